"""A map plane in metres that other tools know by its EPSG code."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer

from calib.propagation.arrays import Floats, floats
from calib.propagation.geometry import as_vector, wrap_deg

_OFF_THE_MAP_M = 1e8
_NORTHWARD_DEG = 1e-4


class Plane:
    """The UTM zone in which most of the given positions lie."""

    def __init__(self, lat: ArrayLike, lon: ArrayLike) -> None:
        middle_lon = wrap_deg(np.quantile(floats(lon), 0.5, method="lower"))
        self.epsg = (32601 if np.median(floats(lat)) >= 0 else 32701) + int((middle_lon + 180) // 6)
        self._projection = Transformer.from_crs(4326, self.epsg, always_xy=True)

    def metres(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Rows of easting and northing in metres, for `lat` and `lon` in degrees."""
        projected = self._projection.transform(as_vector(lon), as_vector(lat))
        return floats(np.nan_to_num(np.column_stack(projected), posinf=_OFF_THE_MAP_M))

    def degrees(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes in degrees of `points_m`, which are rows of easting and northing."""
        lon, lat = self._projection.transform(as_vector(points_m[:, 0]), as_vector(points_m[:, 1]), direction="INVERSE")
        return floats(lat), floats(lon)

    def north_deg(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """The bearing in degrees of true north on the plane, at `lat` and `lon`."""
        step_m = self.metres(floats(lat) + _NORTHWARD_DEG, lon) - self.metres(lat, lon)
        return floats(np.degrees(np.arctan2(*step_m.T)))
