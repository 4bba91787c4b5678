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
    count: Floats
    noise_db2: Floats
    serving_dbm: Floats
    """Format version 1 only: the portable layer's level, in a log of serving cells."""
    owners: dict[str, Ints]
    """A number for each point's band, site and cell."""

    @classmethod
    def of(cls, table: pd.DataFrame, layer: Local) -> "Points":
        """From a table of `MAP_COLUMNS`."""
        east_m, north_m = np.nan_to_num(to_plane_m(table.lat, table.lon, layer.origin))
        decades, (near, far) = lg(np.maximum(table.distance_m, 1)), lg(layer.distance_m)
        bearing_rad = np.radians(floats(table.bearing_deg.fillna(0)))
        return cls(
            east_m,
            north_m,
            np.sin(bearing_rad),
            np.cos(bearing_rad),
            decades,
            4 * (np.clip(decades, near, far) - (near + far) / 2) / max(far - near, 0.1),
            floats(table["count"].fillna(layer.readings)),
            floats(table.residual_variance.fillna(0)),
            floats(table.reindex(columns=["serving_dbm"]).serving_dbm.where(table.cell_id.notna())),
            {
                "band": nominal_band_mhz(table.freq_mhz).astype(np.intp),
                "site": _numbers(table.site_id),
                "cell": _numbers(table.cell_id),
            },
        )


def _numbers(names: pd.Series) -> Ints:
    """A point with no name has a number of its own, and so shares nothing."""
    numbers = names.factorize()[0]
    return np.where(numbers < 0, len(names) + np.arange(len(names)), numbers).astype(np.intp)
