"""Levels that the stated powers, gains and distances cannot produce."""

import pandas as pd

from calib.core.findings import Finding, finding
from calib.parameters import curves
from calib.parameters.schema.root import ParameterSet
from calib.propagation.model import free_space_loss_db
from calib.propagation.models import hata

_REFLECTION_DB = 6.0  # a reflection in phase with the direct ray doubles the field
# At 900 MHz Hata's suburbs lie 10 dB below his city, and his open country 24 to 29 dB. Masts this close mean a town.
_BELOW_HATA_DB, _TOWN_SPACING_M = 18.0, 2500.0
_ABOVE_HATA_DB = 30.0  # more than a building's whole penetration loss
_POWER_GAP_DB = 3.0


def implausible_losses(parameters: ParameterSet) -> list[Finding] | None:
    """Judge each fitted curve in the middle of its data. None where it rests on an assumed power."""
    bands = [(band, band.uncertainty.pivot_m) for band in parameters.outdoor.bands if band.uncertainty]
    if not bands or not (parameters.absolute or parameters.coupling_loss_absolute):
        return None
    is_town = (parameters.radio.site_spacing_m or _TOWN_SPACING_M) < _TOWN_SPACING_M
    notes = []
    for band, distance_m in bands:
        link = curves.typical_link(band, distance_m)
        loss_db, free_db = float(curves.path_loss_db(band, link)), float(free_space_loss_db(link))
        excess_db = loss_db - max(float(hata.textbook_loss_db(link, band.freq_mhz, band.environment)), free_db)
        where = {"band": band.band_mhz, "distance": distance_m, "loss": loss_db}
        if loss_db < free_db - _REFLECTION_DB:
            notes.append(finding("loss_below_free_space", **where, gap=free_db - loss_db))
        elif excess_db < -_BELOW_HATA_DB and is_town:
            notes.append(finding("loss_too_low", **where, gap=-excess_db))
        elif excess_db > _ABOVE_HATA_DB:
            notes.append(finding("loss_too_high", **where, gap=excess_db))
    return notes


def contradicted_powers(samples: pd.DataFrame, sites: pd.DataFrame) -> list[Finding] | None:
    """Compare the power that cells broadcast, as logged, with the site table's. None where no cell has both."""
    gap_db = (sites.set_index("cell_id").rs_power_dbm - samples.groupby("cell_id").rs_power_dbm.median()).dropna()
    if gap_db.empty:
        return None
    if abs(gap_db.median()) <= _POWER_GAP_DB:
        return []
    return [finding("power_contradicted", cells=len(gap_db), gap=gap_db.median())]
