"""Penetration losses that walls cannot have caused."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from calib.core.findings import Finding, finding
from calib.core.record import Z_95
from calib.core.text import some
from calib.parameters.schema.indoor import Indoor
from calib.propagation.penetration import FLOOR_GAIN_DB, FLOORS, LIGHTEST_WALL_DB, reference

_SIGNIFICANCE = 0.001
_SHADED_DOOR_DB = 10.0  # how much weaker a door on the far side can be than a window that faces the site
_NAMED = 5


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
