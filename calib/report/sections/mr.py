"""What the network's measurement reports showed."""

from calib.core.language import Language
from calib.parameters.schema.checks import MrCarrier, MrSummary
from calib.planning.results import Results
from calib.report.blocks import Bullets, Column, Section, Table, Text, Value


def mr_section(results: Results, t: Language) -> Section:
    """The mixture of users on each carrier, and the cells that were left out."""
    summary, title = results.parameters.mr, t("Measurement reports (MR)")
    if summary is None:
        return Section("mr", title, missing=t("Needs MRO or MRS files from the network."))
    counts = t(
        "Reports: {reports:,}. With a position: {placed:,}. With a position or a timing advance: {ranged:,}.",
        reports=summary.reports,
        placed=summary.reports_with_position,
        ranged=summary.reports_with_distance,
    )
    effect = (
        t("They changed the outdoor model.") if summary.outdoor_updated else t("They left the outdoor model as it was.")
    )
    limits = Bullets(t("What these reports cannot tell"), [t.note(item) for item in summary.not_identified])
    tables = (_users(summary, t), _outdoor_loss(summary, t), _das(summary, t))
    return Section("mr", title, [Text(t.sentences(counts, effect)), *tables, limits])


def _band(carrier: MrCarrier, t: Language) -> str:
    return t("not named") if carrier.freq_mhz is None else f"{carrier.freq_mhz:.0f} MHz"


def _users(summary: MrSummary, t: Language) -> Table:
    rows: list[list[Value]] = [
        [_band(line, t), line.cells, line.reports, line.median_rsrp_dbm, line.indoor_share, line.indoor_loss_db]
        for line in summary.carriers
    ]
    columns = [
        Column(t("Band")),
        Column(t("Cells"), ","),
        Column(t("Reports"), ","),
        Column(t("Median RSRP (dBm)"), ".1f"),
        Column(t("Indoor users"), ".0%"),
        Column(t("Their extra loss (dB)"), ".1f"),
    ]
    return Table(t("Users in MR"), columns, rows)


def _outdoor_loss(summary: MrSummary, t: Language) -> Table:
    rows: list[list[Value]] = [
        [
            _band(line, t),
            line.outdoor_loss_1km_db,
            line.frequency_correction_db,
            line.power_correction_db,
            t("yes") if line.anchored else t("no"),
        ]
        for line in summary.carriers
        if line.outdoor_loss_1km_db
    ]
    columns = [
        Column(t("Band")),
        Column(t("Loss at 1 km (dB)"), ".1f"),
        Column(t("Frequency correction (dB)"), "+.1f"),
        Column(t("Power correction (dB)"), "+.1f"),
        Column(t("Anchored on a drive test")),
    ]
    caption = t("The corrections carry a band's figures over to the calibrated band.")
    return Table(t("Outdoor loss from MR"), columns, rows, caption)


def _das(summary: MrSummary, t: Language) -> Table:
    rows: list[list[Value]] = [[cell.cell_id, t.term(cell.found_by), cell.reports] for cell in summary.das_cells]
    columns = [Column(t("Cell")), Column(t("Known by")), Column(t("Reports"), ",")]
    caption = t("Cells of indoor distributed antenna systems say nothing of outdoor masts, and were left out.")
    return Table(t("DAS cells"), columns, rows, caption, page_rows=10)
