"""The link budget."""

from calib.core.language import Language
from calib.core.summary import Summary
from calib.planning.budget import Budget, Plan, Reach
from calib.report.summaries.compared import add_compared, side_by_side
from calib.report.wording import target_percent


def budget_summary(budget: Budget, t: Language) -> Summary:
    """The radio channels, then the lines from the MCL to the number of sites."""
    out = Summary()
    (_add_study if budget.channels else _add_channels)(out, budget, t)
    plans = side_by_side(budget.default, budget.calibrated, t)
    cell = {"share": target_percent(budget.target_share), "freq": budget.freq_mhz, "height": budget.height_m}
    out.say().say(t("Cells that serve {share} of their devices: {freq:g} MHz, {height:g} m masts", **cell), "bold")
    out.say(
        " / ".join(
            t("{name} ({model}, limited by the {link})", name=name, model=plan.model, link=t.term(plan.limiting_link))
            for name, plan in plans.items()
        )
    )
    add_compared(
        out,
        {
            t.term(name): [_lines(plan, plan.placements[name], budget.area_km2, t) for plan in plans.values()]
            for name in budget.default.placements
        },
    )
    if any(reach.extrapolated for plan in plans.values() for reach in plan.placements.values()):
        out.say("  * " + t("Extrapolated: outside the measured range, or the published range of a textbook model."))
    out.say()
    for name, plan in plans.items():
        found = t("none passes")
        if plan.planning_radius_m:
            found = t(
                "{radius:.0f} m, or {sites:,} sites for {area:g} km2",
                radius=plan.planning_radius_m,
                sites=plan.planning_sites,
                area=budget.area_km2,
            )
        out.say(t("Planning radius for the mix of devices, {name}: {found}", name=name, found=found), "bold")
    return out.notes(budget.notes, t)


def _number(record: object, name: str) -> str:
    value = getattr(record, name)
    if value is None:
        return "-"
    return f"{value:g}" if name.endswith("_hz") else f"{value:z.1f}"


def _add_study(out: Summary, budget: Budget, t: Language) -> None:
    columns = {
        "doppler_hz": t("Doppler Hz"),
        "tx_power_dbm": t("Tx dBm"),
        "bandwidth_hz": t("Width Hz"),
        "noise_figure_db": t("NF dB"),
        "noise_dbm": t("Noise dBm"),
        "sinr_db": "SINR dB",
        "sensitivity_dbm": t("Sens. dBm"),
        "processing_gain_db": t("Gain dB"),
        "mcl_db": "MCL dB",
    }
    out.say(t("Link budgets of 3GPP TR 45.820"), "bold")
    out.table(
        [t("Channel"), *columns.values()],
        ([item.name, *(_number(item, name) for name in columns)] for item in budget.channels),
    )


def _add_channels(out: Summary, budget: Budget, t: Language) -> None:
    lines = (
        "tx_power_dbm",
        "bandwidth_hz",
        "noise_figure_db",
        "npi_dbm",
        "interference_margin_db",
        "noise_dbm",
        "sinr_db",
        "sensitivity_dbm",
        "processing_gain_db",
        "mcl_db",
    )
    plan = budget.calibrated or budget.default
    columns = {t.term("uplink"): plan.uplink, t.term("downlink"): plan.downlink}
    if plan.uplink != budget.default.uplink:
        columns = {t("default uplink"): budget.default.uplink, **columns}
    out.say(
        t(
            "Link budget, preset {preset}: {up} up, {down} down",
            preset=budget.preset,
            up=plan.uplink.name,
            down=plan.downlink.name,
        ),
        "bold",
    )
    rows = ([t.term(name), *(_number(item, name) for item in columns.values())] for name in lines)
    out.table(["", *columns], (row for row in rows if set(row[1:]) != {"-"}))


def _lines(plan: Plan, reach: Reach, area_km2: float, t: Language) -> dict[str, str]:
    radius = reach.radius_m
    gains = {"mcl_db": "", "antenna_gain_dbi": "+ ", "cable_loss_db": "- ", "device_gain_dbi": "+ "}
    losses = ("pattern_loss_db", "shadowing_margin_db", "bpl_db", "bpl_margin_db")
    names = {"antenna_gain_dbi": t.term("gain_dbi"), "device_gain_dbi": t("Device antenna gain (dBi)")}
    return {
        **{sign + names.get(name, t.term(name)): _number(plan, name) for name, sign in gains.items()},
        **{f"- {t.term(name)}": _number(reach, name) for name in losses},
        t.term("allowed_path_loss_db"): _number(reach, "allowed_path_loss_db"),
        t("Single-cell radius (m)"): f"{radius.value:.0f}{'*' * reach.extrapolated}",
        **({"  " + t("95% interval"): f"{radius.low:.0f}-{radius.high:.0f}"} if radius.low < radius.high else {}),
        "+ " + t("Gain of a network (dB)"): _number(reach, "network_gain_db"),
        "- " + t("Margin for uncertainty (dB)"): _number(reach, "confidence_margin_db"),
        t("Planning radius (m)"): f"{reach.planning_radius_m:.0f}" if reach.planning_radius_m else "-",
        t("Sites for {area:g} km2", area=area_km2): str(reach.planning_sites or "-"),
    }
