"""The offset coordinates of Chinese maps, back to WGS-84."""

from collections.abc import Callable

import numpy as np

from calib.propagation.arrays import Bools, Floats, floats

Position = tuple[Floats, Floats]
"""Latitude and longitude in degrees."""

_KRASOVSKY_RADIUS_M = 6_378_245.0
_KRASOVSKY_ECCENTRICITY_SQUARED = 0.006693421622965943
_BAIDU_RADIANS_PER_DEG = np.pi * 3000 / 180
_STEPS = 5  # each one gains about two digits
# Longitude and latitude of an outline, some tens of kilometres wide of the area in which the maps shift positions.
_SHIFTED_AREA = (
    "73 39.8, 75 41, 79.5 42.8, 79.4 45.3, 82 46, 82.6 47.6, 85 47.6, 86.5 49.5, 88.5 49.3, 91.5 47, 91.5 45.6, "
    "96 44.7, 97 43.2, 101.5 43, 105 42.2, 110 43.2, 111 45.4, 115 46, 115 48.3, 116.5 50.2, 119 50.8, 120 53.2, "
    "123.5 54, 126.5 53.2, 128 50.2, 131 49.3, 131.5 48.3, 135 48.9, 134.9 48, 133.5 44.7, 131.7 44.6, 131.6 42.5, "
    "130.5 42.1, 128.5 41, 126.9 41.1, 124.5 39.3, 123.5 37, 123.5 30, 122.5 24, 121 21.3, 112 15.5, 108.2 17.8, "
    "107.6 21.1, 106.3 21.8, 105.3 22.8, 103.9 22.2, 102.2 22, 101.9 20.8, 99.8 21.2, 98.8 22, 98.3 23.6, 97.2 23.6, "
    "97.2 25.2, 98.1 26.3, 97.5 27.8, 92 26.6, 88.8 27, 85.7 27.6, 84.9 28.2, 81 29.7, 78.3 31, 78 34.3, 75.3 36.2, "
    "74 36.8, 73 38.5, 73 39.8"
)


def is_shifted(lat: Floats, lon: Floats) -> Bools:
    """Whether each position is in or near China. Elsewhere these maps use WGS-84."""
    import shapely

    area = shapely.from_wkt(f"POLYGON (({_SHIFTED_AREA}))")
    shapely.prepare(area)
    return np.asarray(shapely.contains_xy(area, lon, lat))


def gcj02_to_wgs84(lat: Floats, lon: Floats) -> Position:
    """From the coordinates of Amap and Tencent maps."""
    return _undo(_wgs84_to_gcj02, lat, lon)


def bd09_to_wgs84(lat: Floats, lon: Floats) -> Position:
    """From the coordinates of Baidu maps."""
    return gcj02_to_wgs84(*_undo(_gcj02_to_bd09, lat, lon))


def _undo(shift: Callable[[Floats, Floats], Position], lat: Floats, lon: Floats) -> Position:
    """Neither shift has a closed inverse, but each changes so slowly that iteration settles."""
    true_lat, true_lon, inside = lat, lon, is_shifted(lat, lon)
    for _ in range(_STEPS):
        shifted_lat, shifted_lon = shift(true_lat, true_lon)
        true_lat, true_lon = true_lat + lat - shifted_lat, true_lon + lon - shifted_lon
    return np.where(inside, true_lat, lat), np.where(inside, true_lon, lon)


def _waves(degrees: Floats, *terms: tuple[float, float]) -> Floats:
    return floats(2 / 3 * sum(metres * np.sin(np.pi * degrees * rate) for metres, rate in terms))


def _wgs84_to_gcj02(lat: Floats, lon: Floats) -> Position:
    x, y = lon - 105, lat - 35
    ripple_m = _waves(x, (20, 6), (20, 2)) + 0.1 * x * y
    north_m = -100 + 2 * x + 3 * y + 0.2 * y**2 + 0.2 * np.sqrt(np.abs(x)) + ripple_m
    north_m += _waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    east_m = 300 + x + 2 * y + 0.1 * x**2 + 0.1 * np.sqrt(np.abs(x)) + ripple_m
    east_m += _waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    flattened = 1 - _KRASOVSKY_ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    meridian_m = _KRASOVSKY_RADIUS_M * (1 - _KRASOVSKY_ECCENTRICITY_SQUARED) / flattened**1.5
    parallel_m = _KRASOVSKY_RADIUS_M / np.sqrt(flattened) * np.cos(np.radians(lat))
    return lat + np.degrees(north_m / meridian_m), lon + np.degrees(east_m / parallel_m)


def _gcj02_to_bd09(lat: Floats, lon: Floats) -> Position:
    radius = np.hypot(lon, lat) + 0.00002 * np.sin(lat * _BAIDU_RADIANS_PER_DEG)
    angle = np.arctan2(lat, lon) + 0.000003 * np.cos(lon * _BAIDU_RADIANS_PER_DEG)
    return radius * np.sin(angle) + 0.006, radius * np.cos(angle) + 0.0065
