"""Where the measurements contradict the site table."""

from calib.parameters.schema.audit import Audit, SiteFault
from calib.planning.results import Results
from calib.report.blocks import Column, Section, Table, Text, Value
from calib.report.language import Language

_AZIMUTHS_ON_PAGE = 8


def audit_section(results: Results, t: Language) -> Section:
    """Suspect cells, and the azimuths that the table lacks."""
    audit, title = results.parameters.audit, t("Site audit")
    if audit is None or not (audit.cells_checked or audit.findings or audit.estimated_azimuths or audit.datum_shift):
        return Section(
            "audit", title, missing=t("Needs a site table, and a drive test with positions round its masts.")
        )
    scope = t(
        "Cells measured: {measured:,}. Measured widely enough for a large fault to show: {checked:,}. "
        "Contradicted by the measurements: {suspects:,}.",
        measured=audit.cells_measured,
        checked=audit.cells_checked,
        suspects=len(audit.suspect_cells),
    )
    shift = t.note(audit.datum_shift.evidence) if audit.datum_shift else None
    return Section("audit", title, [Text(t.sentences(scope, shift)), _findings(audit, t), _azimuths(audit, t)])


def _findings(audit: Audit, t: Language) -> Table:
    rows: list[list[Value]] = [
        [t.listed(item.cell_ids), t.term(item.kind), t.note(item.evidence), _suggested(item), item.places, item.score]
        for item in audit.findings
    ]
    columns = [
        *(Column(label) for label in (t("Cells"), t("Fault"), t("Evidence"), t("Suggested"))),
        Column(t("Places"), ","),
        Column(t("Strength"), ".1f"),
    ]
    caption = t("Strength is in standard errors. The site table was not changed: confirm each value on site first.")
    return Table(t("Suspect cells"), columns, rows, caption, page_rows=20)


def _suggested(fault: SiteFault) -> str:
    changes = {
        cell_id: ", ".join(f"{column} {value:.8g}" for column, value in values.items())
        for cell_id, values in fault.suggested.items()
    }
    if len(set(changes.values())) == 1:
        return next(iter(changes.values()))
    return "; ".join(f"{cell_id}: {change}" for cell_id, change in changes.items())


def _azimuths(audit: Audit, t: Language) -> Table:
    estimates = sorted(audit.estimated_azimuths.items(), key=lambda item: item[1].margin_deg)
    rows: list[list[Value]] = [[cell_id, found.azimuth_deg, found.margin_deg] for cell_id, found in estimates]
    columns = [Column(t("Cell")), Column(t("Azimuth (°)"), ".0f"), Column(t("95% margin (°)"), ".0f")]
    caption = t("For cells that have no azimuth in the site table; the surest come first.")
    return Table(t("Estimated azimuths"), columns, rows, caption, _AZIMUTHS_ON_PAGE)
