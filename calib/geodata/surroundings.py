"""Terrain, clutter and buildings along radio paths."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.propagation.arrays import Floats
from calib.propagation.diffraction import deygout_db
from calib.propagation.geometry import distance_and_bearing
from calib.settings.radio import RadioSettings

if TYPE_CHECKING:
    from calib.geodata.buildings import BuildingMap
    from calib.geodata.raster import Raster

Positions = tuple[Floats, Floats]
"""Latitudes and longitudes."""

_GROUND_RANGE_M = (-450, 9000)
_CLASS_RANGE = (0, 65534)
# A profile takes the first of these that gives it a step for each pixel that it crosses.
_PROFILE_STEPS = np.array([8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 512])
_HEIGHTS_AT_ONCE = 2**19


class Surroundings:
    """Optional maps of the ground. Positions are WGS-84, and may be NaN.

    Parameters
    ----------
    terrain, clutter : path, optional
        GeoTIFF of ground height in metres, and of clutter classes.
    buildings : path, optional
        GIS file of footprints with heights or storeys, or GeoTIFF of height above ground.
    """

    def __init__(
        self, terrain: str | Path | None = None, clutter: str | Path | None = None, buildings: str | Path | None = None
    ) -> None:
        self.terrain, self.clutter, self.buildings = (path and Path(path) for path in (terrain, clutter, buildings))
        self.building_map = _open_buildings(buildings)
        self._terrain = _open(terrain, smooth=True, valid=_GROUND_RANGE_M)
        self._clutter = _open(clutter, smooth=False, valid=_CLASS_RANGE)

    @classmethod
    def of(cls, radio: RadioSettings) -> "Surroundings | None":
        """The maps that the settings name, if any."""
        return cls(radio.terrain, radio.clutter, radio.buildings) if radio.maps else None

    def check_cover(self, points: Positions, masts: Positions) -> list[Finding]:
        """Refuse a raster that covers none of a job's points, and warn of one that misses some.

        `masts` holds each point's mast, as terrain is of use only where it covers both ends of a path.
        """
        placed = np.isfinite(points[0] + points[1] + masts[0] + masts[1])
        if not placed.any():
            return []
        points, masts = (points[0][placed], points[1][placed]), (masts[0][placed], masts[1][placed])
        notes = []
        if self._terrain:
            ends_m = self.ground_m(*points) + self.ground_m(*masts)
            notes += _cover_notes(self._terrain, ends_m, points, "both ends of any path")
        if self._clutter:
            notes += _cover_notes(self._clutter, self.clutter_class(*points), points, "any of the points")
        if buildings := self.building_map:
            notes += buildings.notes + _cover_notes(buildings, buildings.cover(*points), points, "any of the points")
        return notes

    def ground_m(self, lat: Floats, lon: Floats) -> Floats:
        """The ground height in metres at `lat` and `lon`; NaN off the raster or without one."""
        return _look_up(self._terrain, lat, lon)

    def clutter_class(self, lat: Floats, lon: Floats) -> Floats:
        """The whole-numbered class at `lat` and `lon`; NaN off the raster or without one."""
        classes = _look_up(self._clutter, lat, lon)
        if (fractions := classes[classes % 1 > 0]).size:
            raise CalibError(
                f"{self.clutter} holds values such as {fractions[0]:g}, but clutter classes are whole numbers. "
                "Give heights with --terrain, and resample classes by nearest neighbour."
            )
        return classes

    def diffraction_db(
        self, masts: Positions, points: Positions, height_m: Floats, device_height_m: float, freq_mhz: Floats
    ) -> Floats:
        """The Deygout loss in dB at `freq_mhz`, from `masts` of `height_m` to `points` at `device_height_m`.

        Both ends are given as latitude and longitude. The loss is 0 where the terrain is unknown.
        """
        loss_db = np.zeros(height_m.shape)
        if self._terrain is None:
            return loss_db
        distance_m, _ = distance_and_bearing(*masts, *points)
        start, end = self._terrain.pixels(*masts), self._terrain.pixels(*points)
        crossed = np.hypot(*(end - start))
        steps = _PROFILE_STEPS[np.searchsorted(_PROFILE_STEPS[:-1], crossed)]
        by_mast = np.lexsort(start)  # so that paths taken together lie in few windows
        for count in _PROFILE_STEPS:
            paths = by_mast[((steps == count) & (crossed > 0))[by_mast]]
            along = np.linspace(0, 1, count + 1)
            for part in np.array_split(paths, len(paths) * count // _HEIGHTS_AT_ONCE + 1):
                ground_m = self._terrain.values(
                    start[:, part, None] + (end[:, part] - start[:, part])[..., None] * along
                )
                loss_db[part] = deygout_db(ground_m, distance_m[part], height_m[part], device_height_m, freq_mhz[part])
        return np.nan_to_num(loss_db)


def _open_buildings(path: str | Path | None) -> "BuildingMap | None":
    if path is None:
        return None
    from calib.geodata.buildings import BuildingMap

    return BuildingMap(Path(path))


def _open(path: str | Path | None, *, smooth: bool, valid: tuple[float, float]) -> "Raster | None":
    if path is None:
        return None
    from calib.geodata.raster import Raster  # GDAL is slow to load, and most runs have no raster

    return Raster(Path(path), smooth=smooth, valid=valid)


def _look_up(raster: "Raster | None", lat: Floats, lon: Floats) -> Floats:
    return raster.values(raster.pixels(lat, lon)) if raster else np.full(lat.shape, np.nan)


def _cover_notes(raster: "Raster | BuildingMap", values: Floats, points: Positions, needed: str) -> list[Finding]:
    missed = np.isnan(values)
    if missed.all():
        lat, lon = raster.centre()
        raise CalibError(
            f"{raster.path} has no values for {needed}: it lies around latitude {lat:.3f}, longitude {lon:.3f}, and "
            f"the points around {np.median(points[0]):.3f}, {np.median(points[1]):.3f}. Give a map of this area, "
            "and check its CRS."
        )
    if not missed.any():
        return []
    return [finding("raster_partial", file=raster.path.name, share=min(max(missed.mean(), 0.01), 0.99))]
