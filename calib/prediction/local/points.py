"""Links as the arrays that kriging works on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.parameters.schema.local import Local
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.geometry import to_plane_m

MAP_COLUMNS = {
    "cell_id": "str",
    "site_id": "str",
    "freq_mhz": "float64",
    "lat": "float64",
    "lon": "float64",
    "distance_m": "float64",
    "bearing_deg": "float64",
    "count": "float64",
    "serving_dbm": "float64",  # the portable layer's level, as the log would show it
    "azimuth_db": "float64",  # what an estimated azimuth adds to the loss of a cell that has none
    "residual_db": "float64",  # measured less portable loss
    "residual_variance": "float64",  # of a lost place's expected residual; otherwise 0
}


@dataclass(frozen=True)
class Points:
    """Measured places and points to predict, in one numbering."""

    east_m: Floats
    north_m: Floats
    toward_east: Floats
    """With `toward_north`, the direction from the mast as a unit vector."""
    toward_north: Floats
    decades: Floats
    """lg of the distance from the mast."""
    scaled_decades: Floats
    """The same within the layer's range, scaled to about -2..2."""
    scaled_level: Floats
    """The portable layer's level, within the layer's range and scaled likewise."""
    count: Floats
    noise_db2: Floats
    serving_dbm: Floats
    """The portable layer's level as it is, which format version 1 compares between serving cells."""
    owners: dict[str, Ints]
    """A number for each point's band, site and cell."""

    @classmethod
    def of(cls, table: pd.DataFrame, layer: Local) -> "Points":
        """From a table of `MAP_COLUMNS`."""
        east_m, north_m = np.nan_to_num(to_plane_m(table.lat, table.lon, layer.origin))
        decades = lg(np.maximum(table.distance_m, 1))
        bearing_rad = np.radians(floats(table.bearing_deg.fillna(0)))
        level_dbm = floats(table.reindex(columns=["serving_dbm"]).serving_dbm)
        return cls(
            east_m,
            north_m,
            np.sin(bearing_rad),
            np.cos(bearing_rad),
            decades,
            _scaled(decades, *lg(layer.distance_m), least_span=0.1),
            _scaled(level_dbm, *layer.level_dbm, least_span=1),
            floats(table["count"].fillna(layer.readings)),
            floats(table.residual_variance.fillna(0)),
            np.where(table.cell_id.notna(), level_dbm, np.nan),
            {
                "band": nominal_band_mhz(table.freq_mhz).astype(np.intp),
                "site": _numbers(table.site_id),
                "cell": _numbers(table.cell_id),
            },
        )


def _scaled(values: Floats, low: float, high: float, *, least_span: float) -> Floats:
    return floats(np.nan_to_num(4 * (np.clip(values, low, high) - (low + high) / 2) / max(high - low, least_span)))


def _numbers(names: pd.Series) -> Ints:
    """A point with no name has a number of its own, and so shares nothing."""
    numbers = names.factorize()[0]
    return np.where(numbers < 0, len(names) + np.arange(len(names)), numbers).astype(np.intp)
