"""Buildings that share a name, as every estate has a number 1."""

import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.text import some
from calib.propagation.geometry import distance_and_bearing

WIDEST_BUILDING_M = 500.0
_MOST_OF_ONE_NAME = 100


def separate_buildings(samples: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Number the buildings of one name that stand apart, so that each has its own outdoor reference."""
    spots = samples.loc[samples.building_id.notna(), ["building_id", "file", "lat", "lon"]]
    places = spots.dropna(subset=["lat", "lon"])
    number = pd.Series(index=spots.index, dtype="float64")
    for turn in range(1, _MOST_OF_ONE_NAME + 1):
        if places.empty:
            break
        first = places.groupby("building_id")[["lat", "lon"]].transform("first")
        is_near = distance_and_bearing(first.lat, first.lon, places.lat, places.lon)[0] <= WIDEST_BUILDING_M
        number[places.index[is_near]] = turn
        places = places[~is_near]
    shared = spots.building_id[number > 1].unique()
    if not len(shared):
        return samples, []
    number = number.groupby([spots.file, spots.building_id], dropna=False).ffill().fillna(1)
    names = (spots.building_id + " #" + number.astype(int).astype("str"))[spots.building_id.isin(shared)]
    parted = samples.assign(building_id=names.reindex(samples.index).fillna(samples.building_id))
    return parted, [finding("building_namesakes", metres=WIDEST_BUILDING_M, names=some(shared))]
