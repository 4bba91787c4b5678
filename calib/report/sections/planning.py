"""What the calibration does to the link budget and to coverage."""

from collections.abc import Sequence
from functools import partial

from calib.core.findings import Finding
from calib.core.language import Language
from calib.planning.budget import Budget, Plan
from calib.planning.coverage import Coverage
from calib.planning.results import Results
from calib.prediction.channels import Channel
from calib.report.blocks import Bullets, Chart, Column, Section, Table, Value
from calib.report.figures.maps import draw_coverage, map_height_in
from calib.report.wording import length, target_percent

_CHANNEL_LINES = ("tx_power_dbm", "noise_dbm", "sinr_db", "sensitivity_dbm", "mcl_db")
_REACH_LINES = ("pattern_loss_db", "shadowing_margin_db", "bpl_db", "bpl_margin_db", "allowed_path_loss_db")


def budget_section(results: Results, t: Language) -> Section:
    """From transmit power to the number of sites."""
    budget = results.budget
    plans = {t("Default"): budget.default} | ({t("This campaign"): budget.calibrated} if budget.calibrated else {})
    blocks = (_radii(budget, plans, t), _own_notes(budget.notes, results, t))
    return Section("budget", t("Link budget"), blocks, details=(_channels(plans, t), _reach(budget, plans, t)))


def _channels(plans: dict[str, Plan], t: Language) -> Table:
    users: dict[Channel, list[str]] = {}
    for name, plan in plans.items():
        for channel in (plan.uplink, plan.downlink):
            users.setdefault(channel, []).append(name)
    rows: list[list[Value]] = [
        [
            t.term(channel.direction),
            names[0] if len(names) == 1 else t("both"),
            channel.bandwidth_hz / 1000,
            *(getattr(channel, line) for line in _CHANNEL_LINES),
        ]
        for channel, names in users.items()
    ]
    columns = [Column(t("Link")), Column(t("Model")), Column(t("Bandwidth (kHz)"), "g")]
    return Table(t("Radio links"), [*columns, *(Column(t.term(line), ".1f") for line in _CHANNEL_LINES)], rows)


def _reach(budget: Budget, plans: dict[str, Plan], t: Language) -> Table:
    rows: list[list[Value]] = []
    for placement in budget.default.placements:
        for name, plan in plans.items():
            reach = plan.placements[placement]
            lines = [getattr(reach, line) for line in _REACH_LINES]
            rows.append([t.term(placement), name, plan.mcl_db, *lines, reach.radius_m])
    columns = [
        Column(t("Placement")),
        Column(t("Model")),
        *(Column(t.term(line), ".1f") for line in ("mcl_db", *_REACH_LINES)),
        Column(t("Single-cell radius (m)"), ".0f"),
    ]
    plan = budget.default
    caption = t(
        "The allowed path loss is the MCL, plus {gain:.1f} dB of antenna gains net of cable loss, less the four "
        "columns before it. It is for {height:.0f} m masts at {freq:.0f} MHz, with margins that cover {share} of one "
        "cell's area.",
        gain=plan.antenna_gain_dbi - plan.cable_loss_db + plan.device_gain_dbi,
        height=budget.height_m,
        freq=budget.freq_mhz,
        share=target_percent(budget.target_share),
    )
    return Table(t("Budget of a single cell"), columns, rows, caption)


def _radii(budget: Budget, plans: dict[str, Plan], t: Language) -> Table:
    rows: list[list[Value]] = []
    for placement in budget.default.placements:
        for name, plan in plans.items():
            reach = plan.placements[placement]
            steps = [reach.radius_m.value, reach.network_gain_db, reach.confidence_margin_db]
            rows.append([t.term(placement), name, *steps, reach.planning_radius_m, reach.planning_sites])
    rows += [
        [t("All devices"), name, None, None, None, plan.planning_radius_m, plan.planning_sites]
        for name, plan in plans.items()
    ]
    columns = [
        Column(t("Placement")),
        Column(t("Model")),
        Column(t("Single-cell radius (m)"), ".0f"),
        Column(t("Gain of a network (dB)"), "+.1f"),
        Column(t("Margin for uncertainty (dB)"), ".1f"),
        Column(t("Planning radius (m)"), ".0f"),
        Column(t("Sites for {area:g} km²", area=budget.area_km2), ","),
    ]
    caption = t(
        "In a network a device gains by choosing its cell, and loses by standing off the antenna's boresight. The "
        "planning radius also keeps a margin for the uncertainty of the calibration, and is blank where none passes."
    )
    return Table(t("Planning radius and sites"), columns, rows, caption)


def _own_notes(notes: Sequence[Finding], results: Results, t: Language) -> Bullets:
    """The notes that bear on one section alone, to stand beside its figures."""
    said = {item.code for item in results.notes}
    own = [item for item in notes if item.code not in said and item.kind != "info"]
    return Bullets(t("Bear in mind"), [t.note(item) for item in own])


def coverage_section(results: Results, t: Language) -> Section:
    """The site table's network, mapped for the deepest placement."""
    coverage, title = results.coverage, t("Coverage")
    if coverage is None:
        missing = t("See the warnings.") if results.parameters.cells else t("Needs a site table with positions.")
        return Section("coverage", title, missing=missing)
    summary, placement = coverage.summary, list(coverage.layers)[-1]
    caption = t(
        "The network of the MCL check over {area:,.1f} km², in pixels of {pixel}. `calib coverage` makes finer maps.",
        area=summary.area_km2,
        pixel=length(summary.resolution_m),
    )
    rows, columns = coverage.network.grid.inside.shape
    draw = partial(draw_coverage, coverage, placement)
    chart = Chart("coverage", t("Predicted coverage"), draw, caption, map_height_in(columns, rows, across=2))
    return Section("coverage", title, [chart, _shares(summary, t), _own_notes(summary.notes, results, t)])


def _shares(summary: Coverage, t: Language) -> Table:
    views = {t("Default"): summary.default} | ({t("This campaign"): summary.calibrated} if summary.calibrated else {})
    rows: list[list[Value]] = [
        [t.term(placement), name, *(level.share for level in view[placement].levels), view[placement].served]
        for placement in summary.default
        for name, view in views.items()
    ]
    levels = next(iter(summary.default.values())).levels
    labels = [*(f"RSRP ≥ {level.level_dbm:g} dBm" for level in levels), t("Served")]
    columns = [Column(t("Placement")), Column(t("Model")), *(Column(label, ".1%") for label in labels)]
    return Table(t("Share of the area"), columns, rows)
