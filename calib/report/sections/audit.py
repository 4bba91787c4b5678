"""The checks of the campaign, and where its measurements contradict the site table."""

from calib.core.findings import Finding, gravest_first
from calib.core.language import Language
from calib.parameters.schema.checks import Audit, Checks, SiteFault
from calib.planning.results import Results
from calib.report.blocks import Column, Section, Table, Text, Value

_AZIMUTHS_ON_PAGE = 8
_NOTES_IN_ROW = 2


def checks_section(results: Results, t: Language) -> Section:
    """Every check with its result, and the receivers."""
    checks, title = results.parameters.checks, t("Checks of the campaign")
    if checks is None:
        return Section("checks", title, missing=t("Needs a parameter set that this version of calib has fitted."))
    return Section("checks", title, [_results(checks, results.parameters.notes, t), _receivers(checks, t)])


def _results(checks: Checks, notes: list[Finding], t: Language) -> Table:
    questions = {
        "level_column": t("The level is RSRP, not RSSI"),
        "frozen_levels": t("No level is frozen while the receiver moves"),
        "level_steps": t("No receiver changes its level during a log"),
        "log_positions": t("The logs' positions are precise"),
        "receivers": t("The receivers agree"),
        "regions": t("The campaign covers one region"),
        "site_table": t("There is a site table"),
        "powers": t("Powers are per resource element"),
        "heights": t("Heights are above ground"),
        "site_positions": t("The masts' positions are precise"),
        "azimuths": t("Sectors have azimuths of their own"),
        "datum": t("The logs and the site table share a datum"),
        "cells": t("The measurements bear out the site table"),
        "path_loss": t("Path loss is physically plausible"),
        "penetration_loss": t("Levels are weaker indoors than outside"),
        "uplink_noise": t("Uplink noise lies above thermal noise"),
    }
    effects = {"withholds_verdict": t("No verdict"), "withholds_pass": t("No pass"), "none": t("Noted")}
    rows: list[list[Value]] = []
    for check in checks.results:
        found = gravest_first(item for item in notes if item.code in check.codes)
        result = effects[found[0].effect] if found else t("Passed") if check.outcome == "passed" else t("Not tested")
        rows.append([questions.get(check.name, check.name), result, t.sentences(*map(t.note, found[:_NOTES_IN_ROW]))])
    caption = t("A check is not tested where the campaign lacks the data for it.")
    return Table(t("Checks"), [Column(t("Check")), Column(t("Result")), Column(t("Evidence"))], rows, caption)


def _receivers(checks: Checks, t: Language) -> Table:
    roles = {"reference": t("basis of comparison"), "corrected": t("corrected"), "unchanged": t("left as it is")}
    rows: list[list[Value]] = [
        [item.name, item.places, item.stated_db or None, item.offset_db, roles[item.role]]
        for item in checks.receivers
        if len(checks.receivers) > 1 or item.stated_db
    ]
    columns = [
        Column(t("Receiver")),
        Column(t("Places"), ","),
        Column(t("Stated correction (dB)"), "+.1f"),
        Column(t("Offset (dB)"), "+.1f"),
        Column(t("Treatment")),
    ]
    caption = t("The offset is how much higher a receiver reads in the same streets and cells, with its 95% interval.")
    return Table(t("Receivers"), columns, rows, caption, page_rows=10)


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
    return Section(
        "audit", title, [Text(t.sentences(scope, shift)), _findings(audit, t)], details=[_azimuths(audit, t)]
    )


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
    caption = t("Strength is in standard errors. The suggestions are in sites-corrected.csv: confirm them on site.")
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
    caption = t("The fit uses these for cells that have no azimuth in the site table. The surest come first.")
    return Table(t("Estimated azimuths"), columns, rows, caption, _AZIMUTHS_ON_PAGE)
