"""What a verdict, budget, map or capacity must be read with."""

from calib.core.findings import Finding, finding
from calib.core.placement import Placement
from calib.parameters.trust import trust_notes
from calib.planning.basis import Basis
from calib.prediction.penetration import penetration_notes
from calib.propagation.models import hata

MUCH_EXTRAPOLATED_SHARE = 0.1
_FLAT_SHARE = 0.55  # of Hata's slope: about that of free space
_LEAST_NRS_POWER_DBM = 22.0  # in-band NB-IoT has 24 dBm


def basis_notes(basis: Basis, placements: list[Placement]) -> list[Finding]:
    """All that holds for every result on a basis."""
    indoors = [] if basis.settings.budget.bpl else penetration_notes(basis.parameters, placements, basis.freq_mhz)
    return trust_notes(basis.parameters) + indoors + _model_notes(basis) + link_notes(basis)


def link_notes(basis: Basis) -> list[Finding]:
    """Where the downlink's power or the uplink's noise may not be that of an NB-IoT network."""
    notes, power_dbm = [], basis.parameters.radio.rs_power_dbm
    if power_dbm < _LEAST_NRS_POWER_DBM and basis.settings.coverage.nrs_power_dbm is None:
        notes.append(finding("planning_lte_power", power_dbm=power_dbm))
    if basis.npi_dbm_per_hz is None:
        notes.append(finding("budget_thermal_noise"))
    return notes


def _model_notes(basis: Basis) -> list[Finding]:
    notes, band, textbook_db = [], basis.band, float(hata.slope_db(basis.band.height_m))
    if band.data and band.data.best_server:
        notes.append(finding("planning_serving_model"))
    if band.data and band.slope_db.value < _FLAT_SHARE * textbook_db:
        notes.append(finding("planning_flat_slope", slope_db=band.slope_db.value, textbook_db=textbook_db))
    return notes


def flat_ground_note() -> Finding:
    """For a plan with no rasters, from a model that has terms for them."""
    return finding("planning_flat_ground")
