"""The site table checked against the measurements."""

from collections.abc import Mapping

import pandas as pd

from calib.diagnostics.audit.azimuths import audit_directions
from calib.diagnostics.audit.masts import gather_masts
from calib.diagnostics.audit.positions import UsualRange, audit_position, datum_masts, find_datum_shift
from calib.diagnostics.audit.power import audit_power
from calib.geodata.pattern import Pattern
from calib.parameters.schema.checks import Audit, AzimuthEstimate


def audit_sites(places: pd.DataFrame, sites: pd.DataFrame, patterns: Mapping[str, Pattern] | None = None) -> Audit:
    """Find the cells whose measurements contradict the site table.

    `places` has the columns of `build_links`, and `east_m`, `north_m`, `band`, `lost`, and from a first fit
    `antenna_db`, `slope_db`, `sigma_db` and `residual_db`: measured less fitted loss, a lower limit where lost.
    """
    masts = gather_masts(places, sites, patterns or {})
    measured = sum(len(mast.cells) for mast in masts)
    best_measured = datum_masts(masts)
    if best_measured and (datum_shift := find_datum_shift(best_measured)):
        # Every bearing and distance is then wrong, so nothing can be said of a single cell.
        return Audit(cells_measured=measured, datum_checked=True, datum_shift=datum_shift)
    findings, checked = [], 0
    estimates: dict[str, AzimuthEstimate] = {}
    usual = UsualRange.of(masts)
    for mast in masts:
        directions = audit_directions(mast)
        checked += directions.checked
        if moved := audit_position(mast, directions.corrected_deg, usual):
            findings.append(moved)
        else:
            findings += directions.findings
            estimates |= directions.estimates
    findings += audit_power(masts, {cell_id for fault in findings for cell_id in fault.cell_ids})
    findings.sort(key=lambda fault: -fault.score)
    return Audit(
        cells_measured=measured,
        cells_checked=checked,
        findings=findings,
        estimated_azimuths=estimates,
        datum_checked=bool(best_measured),
    )
