"""Levels that the stated powers, gains and distances cannot produce, and penetration losses that walls cannot."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from calib.core.findings import Finding, finding
from calib.core.record import Z_95
from calib.core.text import some
from calib.parameters import curves
from calib.parameters.schema.indoor import Indoor
from calib.parameters.schema.root import ParameterSet
from calib.propagation.model import free_space_loss_db
from calib.propagation.models import hata
from calib.propagation.penetration import FLOOR_GAIN_DB, FLOORS, LIGHTEST_WALL_DB, reference

_REFLECTION_DB = 6.0  # a reflection in phase with the direct ray doubles the field
# At 900 MHz Hata's suburbs lie 10 dB below his city, and his open country 24 to 29 dB. Masts this close mean a town.
_BELOW_HATA_DB, _TOWN_SPACING_M = 18.0, 2500.0
_ABOVE_HATA_DB = 30.0  # more than a building's whole penetration loss
_POWER_GAP_DB = 3.0

_SIGNIFICANCE = 0.001
_SHADED_DOOR_DB = 10.0  # how much weaker a door on the far side can be than a window that faces the site
_NAMED = 5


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


def is_stronger_inside(spots: pd.DataFrame) -> pd.Series:
    """Spots stronger than the street by more than their height, a shaded door and the baseline's error explain."""
    height_db = FLOOR_GAIN_DB * (spots.floor - 1).clip(lower=0).fillna(0)
    return ~spots.lost & (-spots.bpl_db > height_db + _SHADED_DOOR_DB + Z_95 * spots.outdoor_sigma_db)


def stronger_inside_findings(spots: pd.DataFrame) -> list[Finding]:
    """Name the buildings of those spots, the strongest first."""
    if spots.empty:
        return []
    names = spots.sort_values("bpl_db", kind="stable").building_id.fillna("?").unique()
    listed = some(list(names), _NAMED)
    return [finding("indoor_stronger_inside", spots=len(spots), gain=-spots.bpl_db.min(), buildings=listed)]


def near_zero_findings(spots: pd.DataFrame, freq_mhz: float) -> list[Finding]:
    """Placements where too many buildings take less than the lightest outer wall does.

    Too many is significantly more than in the lightest published model. Above ground, where light construction and
    windows do give such losses, it must also be most of them. High floors are not judged.
    """
    judged = spots[~(spots.floor > FLOORS)]
    judged = judged.assign(bpl_db=judged.bpl_db.mask(judged.lost, np.inf))
    found = []
    for placement, rows in judged.groupby("placement"):
        loss_db = rows.groupby("building").bpl_db.median()
        light_db = loss_db[loss_db < LIGHTEST_WALL_DB]
        expected = reference("p2109-traditional", freq_mhz).plus_normal(rows.outdoor_sigma_db.mean())
        chance = bdtrc(len(light_db) - 1, len(loss_db), expected.cdf(LIGHTEST_WALL_DB))
        if chance < _SIGNIFICANCE and (placement == "basement" or len(light_db) > len(loss_db) / 2):
            counts = {"light": len(light_db), "buildings": len(loss_db)}
            found.append(finding("penetration_near_zero", placement=placement, loss=light_db.median(), **counts))
    return found


def order_findings(indoor: Indoor) -> list[Finding]:
    """Basements that clearly lose less than the rooms above ground."""
    rooms, basements = indoor.group("indoor"), indoor.group("basement")
    if rooms is None or basements is None or basements.median_db.high + LIGHTEST_WALL_DB >= rooms.median_db.low:
        return []
    return [finding("penetration_inverted", basement=basements.median_db.value, indoor=rooms.median_db.value)]
