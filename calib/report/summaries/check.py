"""The verdict, a list of devices, and a choice of sites."""

from calib.core.language import Language
from calib.core.record import Estimate
from calib.core.summary import Summary
from calib.planning.device_list import UNLIKELY, DeviceCheck
from calib.planning.site_choice import SiteChoice
from calib.planning.verdict import Assessment, Shares, Verdict
from calib.report import headline
from calib.report.wording import interval, percent, planning_radius

_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
_BUILDINGS_SHOWN, _SITES_SHOWN = 5, 12


def add_outcome(out: Summary, verdict: Verdict, t: Language) -> None:
    """The outcome, every reason why it is inconclusive, and what it is about."""
    outcome = t.term(verdict.outcome).upper()
    out.say(t("{label}: {text}", label=outcome, text=headline.verdict_claim(verdict, t)), _STYLES[verdict.outcome])
    for reason in verdict.reasons:
        out.say(f"  {t.note(reason)}", "yellow")
    out.say(headline.verdict_terms(verdict, t), "dim").say()


def verdict_summary(verdict: Verdict, t: Language) -> Summary:
    """The outcome, then the figures behind it."""
    out = Summary()
    _add_verdict(out, verdict, t)
    return out.notes(verdict.notes, t)


def device_summary(check: DeviceCheck, t: Language) -> Summary:
    """The verdict, then the worst buildings."""
    out, chance = Summary(), check.table.p_served
    _add_verdict(out, check.verdict, t)
    out.say().say(headline.device_counts(chance, t), "bold")
    rows = (
        [
            row.building_id if isinstance(row.building_id, str) else f"{row.lat:.5f}, {row.lon:.5f}",
            row.devices,
            f"{row.expected_unserved:.1f}",
            percent(row.least_p_served),
        ]
        for row in check.buildings.head(_BUILDINGS_SHOWN).itertuples()
    )
    out.table([t("Worst buildings"), t("Devices"), t("Expected with no service"), t("Lowest chance of service")], rows)
    return out.notes((item for item in check.notes if item not in check.verdict.reasons), t)


def choice_summary(choice: SiteChoice, t: Language) -> Summary:
    """How many sites, their verdict, and the order in which to add them."""
    order, out = choice.order, Summary()
    chosen = t("Chosen: {count:,} of {candidates:,} sites.", count=len(order), candidates=choice.candidates)
    built = t("Built already: {count:,}.", count=order.built.sum()) if order.built.any() else None
    out.say(
        t.sentences(chosen, built, t("All the candidates would serve {share}.", share=percent(choice.most_served))),
        "bold",
    )
    add_outcome(out, choice.verdict, t)
    shown = order.iloc[max(order.built.sum() - 1, 0) :]
    rows = [
        [row.order, t("built sites") if row.built else row.site_id, percent(row.served_share)]
        for row in shown.itertuples()
    ]
    rows = rows if len(rows) <= _SITES_SHOWN else [*rows[: _SITES_SHOWN - 3], ["...", "", ""], *rows[-2:]]
    out.table([t("Order"), t("Site"), t("Served")], rows, text_columns=2)
    if choice.unservable is not None:
        counts = {"count": len(choice.unservable), "chance": UNLIKELY}
        out.say().say(t("Devices that no choice can serve (a chance below {chance:.0%}): {count:,}.", **counts))
    return out.notes((item for item in choice.notes if item not in choice.verdict.reasons), t)


def _add_verdict(out: Summary, verdict: Verdict, t: Language) -> None:
    add_outcome(out, verdict, t)
    default, ours = (_lines(item, verdict.is_sound, t) for item in (verdict.default, verdict.calibrated))
    out.table(
        ["", t("Default"), t("Calibrated (95% interval)")], ([label, default[label], ours[label]] for label in ours)
    )
    header = [t("Placement"), "<= 144 dB", "<= 154 dB", "<= 164 dB", t("Served"), t("Margin (dB)")]
    rows = ([t.term(name), *_placement_cells(shares, t)] for name, shares in verdict.calibrated.placements.items())
    out.say().table(header, rows)


def _lines(item: Assessment, is_sound: bool, t: Language) -> dict[str, str]:
    classes, margin_db = item.devices.classes, item.devices.margin_db
    return {
        t("Devices served"): _share(item.devices.served, t),
        t("Normal coverage (to 144 dB)"): _share(classes["normal"], t),
        t("Extended coverage (to 154 dB)"): _share(classes["extended"], t),
        t("Extreme coverage (to 164 dB)"): _share(classes["extreme"], t),
        t("Outage (beyond, or a link fails)"): _share(classes["outage"], t),
        t("Margin (dB)"): _with_interval(f"{margin_db.value:+.1f}", interval(margin_db, "+.1f", t)),
        t("Uplink / downlink MCL (dB)"): f"{item.uplink_mcl_db:.1f} / {item.downlink_mcl_db:.1f}",
        t("Limited by"): t.term(item.limiting_link),
        t("Planning radius (m)"): planning_radius(item.planning_radius_m, is_sound, t),
    }


def _placement_cells(shares: Shares, t: Language) -> list[str]:
    within = (percent(item.value) for item in (shares.within_144, shares.within_154, shares.within_164))
    return [*within, _share(shares.served, t), f"{shares.margin_db.value:+.1f}"]


def _share(share: Estimate, t: Language) -> str:
    return _with_interval(percent(share.value), interval(share, ".1%", t))


def _with_interval(value: str, span: str) -> str:
    return f"{value} ({span})" if span else value
