"""Distances, bearings and a local plane on the WGS-84 ellipsoid."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from calib.propagation.arrays import Floats, floats

_WGS84 = Geod(ellps="WGS84")


def distance_and_bearing(
    from_lat: ArrayLike, from_lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike
) -> tuple[Floats, Floats]:
    """Geodesic distance in metres, and bearing in degrees clockwise from north. NaN in gives NaN out."""
    arrays = np.broadcast_arrays(*map(floats, (from_lon, from_lat, to_lon, to_lat)))
    lon1, lat1, lon2, lat2 = map(as_vector, arrays)
    bearing_deg, _, distance_m = _WGS84.inv(lon1, lat1, lon2, lat2)
    return floats(distance_m).reshape(arrays[0].shape), floats(bearing_deg).reshape(arrays[0].shape) % 360


def to_plane_m(lat: ArrayLike, lon: ArrayLike, origin: tuple[float, float]) -> tuple[Floats, Floats]:
    """Metres east and north of a (lat, lon) origin, in the azimuthal equidistant projection."""
    distance_m, bearing_deg = distance_and_bearing(*origin, lat, lon)
    return distance_m * np.sin(np.radians(bearing_deg)), distance_m * np.cos(np.radians(bearing_deg))


def from_plane(east_m: ArrayLike, north_m: ArrayLike, origin: tuple[float, float]) -> tuple[Floats, Floats]:
    """Undo `to_plane_m`: return (lat, lon)."""
    east, north = floats(east_m), floats(north_m)
    arrays = np.broadcast_arrays(origin[1], origin[0], np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    from_lon, from_lat, bearing_deg, distance_m = map(as_vector, arrays)
    lon, lat, _ = _WGS84.fwd(from_lon, from_lat, bearing_deg, distance_m)
    return floats(lat).reshape(arrays[0].shape), floats(lon).reshape(arrays[0].shape)


def curvature_radii_m(lat: float) -> tuple[float, float]:
    """The ellipsoid's radii of curvature at a latitude: east to west, and north to south."""
    flattened = 1 - _WGS84.es * float(np.sin(np.radians(lat))) ** 2
    return _WGS84.a / flattened**0.5, _WGS84.a * (1 - _WGS84.es) / flattened**1.5


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle within [-180, 180)."""
    return (floats(angle_deg) + 180) % 360 - 180


def as_vector(values: ArrayLike) -> Floats | list[float]:
    """Values for pyproj, which takes a one-element array for a scalar by a conversion that NumPy warns about."""
    vector = floats(values).ravel()
    return [float(vector[0])] if vector.size == 1 else vector
