"""The MCL check in full."""

from functools import partial

from calib.core.language import Language
from calib.planning.results import Results
from calib.planning.verdict import Assessment, Shares, Verdict
from calib.report.blocks import Block, Bullets, Chart, Column, Section, Table, Text, Value
from calib.report.figures.distributions import draw_coupling_loss
from calib.report.figures.maps import draw_device_map
from calib.report.headline import checked_network, device_counts

_WORST_BUILDINGS = 15


def check_section(results: Results, t: Language) -> Section:
    """The shares of devices in each coverage class, default beside calibrated."""
    verdict = results.verdict
    definition = t(
        "Coupling loss is all the loss between the base station's antenna port and the device's. NB-IoT works up to a "
        "maximum coupling loss (MCL) of 144 dB in normal coverage, 154 dB in extended and 164 dB in extreme coverage."
    )
    blocks: list[Block] = [Bullets(t("Why it is inconclusive"), [t.note(item) for item in verdict.reasons])]
    if not verdict.is_sound:
        blocks.append(Text(t("The figures below are a rough guide: their intervals do not allow for all of this.")))
    blocks += [
        Chart(
            "coupling-loss",
            t("Coupling loss of the devices"),
            partial(draw_coupling_loss, verdict),
            t.sentences(definition, checked_network(verdict, t)),
            height_in=3.2,
        ),
        _comparison(verdict, t),
        _limits(verdict, t),
        _classes(verdict, t),
    ]
    return Section("check", t("MCL check"), blocks)


def devices_section(results: Results, t: Language) -> Section:
    """The listed devices on a map, and their worst buildings."""
    check, title = results.devices, t("Listed devices")
    if check is None:
        return Section("devices", title, missing=t("Needs a list of devices, given with --devices."))
    files = t("devices.csv gives each one's best cell, chance of service, coverage class and battery life.")
    chart = Chart("devices", t("Chance of service"), partial(draw_device_map, check), height_in=5)
    columns = [
        Column(t("Building")),
        *(Column(label, ".5f") for label in (t("Latitude"), t("Longitude"))),
        Column(t("Devices"), ","),
        Column(t("Expected with no service"), ".1f"),
        Column(t("Lowest chance of service"), ".1%"),
    ]
    worst = check.buildings.head(_WORST_BUILDINGS)
    rows = worst.astype(object).where(worst.notna(), None).to_numpy().tolist()
    table = Table(t("Worst buildings"), columns, rows, t("device-buildings.csv lists every building."))
    return Section("devices", title, [Text(t.sentences(device_counts(check.table.p_served, t), files)), chart, table])


def _assessments(verdict: Verdict, t: Language) -> list[tuple[str, Assessment]]:
    return [(t("Default"), verdict.default), (t("This campaign"), verdict.calibrated)]


def _comparison(verdict: Verdict, t: Language) -> Table:
    rows: list[list[Value]] = [
        [name, found.devices.within_144, found.devices.within_154, found.devices.within_164, found.devices.served]
        for name, found in _assessments(verdict, t)
    ]
    labels = ("≤ 144 dB", "≤ 154 dB", "≤ 164 dB", t("Served"))
    caption = t(
        "Served: within the target MCL and within that of both links. Unless set otherwise, the default has nominal "
        "antennas, the penetration loss of TR 45.820 scenario 1, and thermal noise. Brackets hold 95% intervals."
    )
    columns = [Column(t("Model")), *(Column(label, ".1%") for label in labels)]
    return Table(t("Devices within the MCL"), columns, rows, caption)


def _limits(verdict: Verdict, t: Language) -> Table:
    rows: list[list[Value]] = [
        [
            name,
            found.uplink_mcl_db,
            found.downlink_mcl_db,
            t.term(found.limiting_link),
            found.devices.margin_db,
            verdict.cell_radius_m,
            found.planning_radius_m or t("none"),
        ]
        for name, found in _assessments(verdict, t)
    ]
    columns = [
        Column(t("Model")),
        Column(t("Uplink MCL (dB)"), ".1f"),
        Column(t("Downlink MCL (dB)"), ".1f"),
        Column(t("Limited by")),
        Column(t("Margin (dB)"), "+.1f"),
        Column(t("Present cell radius (m)"), ".0f"),
        Column(t("Planning radius (m)"), ".0f"),
    ]
    caption = t(
        "The margin is the further loss that all devices could bear before the target is missed. The planning radius "
        "is the largest cell radius at which a regular grid of such sites passes."
    )
    return Table(t("Margin and cell radius"), columns, rows, caption)


def _classes(verdict: Verdict, t: Language) -> Table:
    names = list(verdict.calibrated.devices.classes)

    def cells(shares: Shares) -> list[Value]:
        return [*(shares.classes[name] for name in names), shares.margin_db]

    rows: list[list[Value]] = [
        [t.term(placement), verdict.mix.get(placement, 0), *cells(shares)]
        for placement, shares in verdict.calibrated.placements.items()
    ]
    rows.append([t("All devices"), 1, *cells(verdict.calibrated.devices)])
    columns = [
        Column(t("Placement")),
        Column(t("Share of devices"), ".0%"),
        *(Column(t.term(name), ".1%") for name in names),
        Column(t("Margin (dB)"), "+.1f"),
    ]
    caption = t("Outage is beyond 164 dB, or beyond the MCL of either link.")
    return Table(t("Coverage classes"), columns, rows, caption)
