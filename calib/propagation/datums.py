"""The offset coordinates of Chinese maps, back to WGS-84."""

from collections.abc import Callable

import numpy as np

from calib.propagation.arrays import Floats, floats

Position = tuple[Floats, Floats]
"""Latitude and longitude in degrees."""

_KRASOVSKY_RADIUS_M = 6_378_245.0
_KRASOVSKY_ECCENTRICITY_SQUARED = 0.006693421622965943
_BAIDU_RADIANS_PER_DEG = np.pi * 3000 / 180
_STEPS = 5  # each one gains about two digits


def gcj02_to_wgs84(lat: Floats, lon: Floats) -> Position:
    """From the coordinates of Amap and Tencent maps."""
    return _undo(_wgs84_to_gcj02, lat, lon)


def bd09_to_wgs84(lat: Floats, lon: Floats) -> Position:
    """From the coordinates of Baidu maps."""
    return gcj02_to_wgs84(*_undo(_gcj02_to_bd09, lat, lon))


def _undo(shift: Callable[[Floats, Floats], Position], lat: Floats, lon: Floats) -> Position:
    """Neither shift has a closed inverse, but each changes so slowly that iteration settles."""
    true_lat, true_lon = lat, lon
    for _ in range(_STEPS):
        shifted_lat, shifted_lon = shift(true_lat, true_lon)
        true_lat, true_lon = true_lat + lat - shifted_lat, true_lon + lon - shifted_lon
    return true_lat, true_lon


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
    shifted = (lon > 72.004) & (lon < 137.8347) & (lat > 0.8293) & (lat < 55.8271)  # maps shift only China
    return lat + shifted * np.degrees(north_m / meridian_m), lon + shifted * np.degrees(east_m / parallel_m)


def _gcj02_to_bd09(lat: Floats, lon: Floats) -> Position:
    radius = np.hypot(lon, lat) + 0.00002 * np.sin(lat * _BAIDU_RADIANS_PER_DEG)
    angle = np.arctan2(lat, lon) + 0.000003 * np.cos(lon * _BAIDU_RADIANS_PER_DEG)
    return radius * np.sin(angle) + 0.006, radius * np.cos(angle) + 0.0065
