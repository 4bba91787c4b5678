"""The buildings around a receiver and along its path, from footprints or from a GeoTIFF of height above ground."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine
from numpy.typing import NDArray
from scipy import ndimage

from calib.core.errors import CalibError
from calib.geodata.footprints import HIGHEST_M, Footprints
from calib.geodata.plane import Plane
from calib.geodata.raster import Raster
from calib.propagation.arrays import Floats, Ints, Singles
from calib.propagation.built_up import FEATURES, PATH_STEPS_M, SCALES_M, path_features

_PIXEL_M = 5.0  # a street is a few pixels wide
_TILE = 800  # pixels
_MARGIN = int(PATH_STEPS_M[-1] / _PIXEL_M) + 10
_TILES_KEPT = 6
_PATHS_AT_ONCE = 10_000
_LEAST_BUILDING_M = 2.0  # what is lower is a wall, a car or noise
_MOST_BUILT_SHARE = 0.95
_AT_MAST_M, _SAME_ROOF_M = 15.0, 3.0
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class _Tile:
    """A square of the map with a margin. Each array is indexed by row and column."""

    height_m: NDArray[np.float32]
    is_known: NDArray[np.bool_]
    block: NDArray[np.int32]
    """A number for each group of buildings that touch; 0 on open ground."""
    street: NDArray[np.int16]
    """The row and the column of the nearest open ground."""
    around: NDArray[np.float32]
    """The built share and the mean height at each of `SCALES_M`."""


class BuildingMap:
    """A map of any size, which is drawn a tile at a time on a fixed grid."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise CalibError(f"Cannot find {path}. Give --buildings a GIS file of footprints, or a GeoTIFF of heights.")
        with path.open("rb") as stream:
            is_raster = stream.read(4) in _TIFF_SIGNATURES
        self.path, self.notes = path, []
        if is_raster:
            raster = Raster(path, smooth=False, valid=(-_LEAST_BUILDING_M, HIGHEST_M))
            self._centre = raster.centre()
            self._plane = Plane(*self._centre)
            self._image: Callable[[Affine, tuple[int, int]], Floats | Singles] = partial(raster.image, self._plane.epsg)
        else:
            footprints = Footprints.read(path)
            self._plane, self._image, self.notes = footprints.plane, footprints.image, footprints.notes
            lat, lon = self._plane.degrees(np.array(footprints.hull.centroid.coords))
            self._centre = float(lat[0]), float(lon[0])
        self._origin_m = self._plane.metres(*self._centre)[0] // _PIXEL_M * _PIXEL_M + _PIXEL_M * _TILE / 2 * np.array(
            [-1, 1]
        )
        self._tile = lru_cache(_TILES_KEPT)(self._drawn_tile)

    def centre(self) -> tuple[float, float]:
        """The (lat, lon) of the map's middle."""
        return self._centre

    def features(
        self, masts: tuple[Floats, Floats], points: tuple[Floats, Floats], height_m: Floats, device_height_m: float
    ) -> Floats:
        """A row of `FEATURES` for each path from `masts` of `height_m` to `points` at `device_height_m`.

        Both ends are given as latitude and longitude. A row is NaN where the map does not cover its point. A point
        within a building stands for the nearest open ground, which is what penetration loss is counted from.
        """
        result = np.full((len(height_m), len(FEATURES)), np.nan)
        placed = np.flatnonzero(np.isfinite(masts[0] + masts[1] + points[0] + points[1]))
        start, end = (self._pixels(lat[placed], lon[placed]) for lat, lon in (points, masts))
        for tile, corner, own in self._tiles(start):
            for some in np.array_split(own, len(own) // _PATHS_AT_ONCE + 1):
                rows, near, far = placed[some], start[:, some] - corner, end[:, some] - corner
                result[rows] = _features(tile, near, far, height_m[rows], device_height_m)
        return result

    def cover(self, lat: Floats, lon: Floats) -> Floats:
        """1 where the map covers a point, and NaN elsewhere."""
        result, pixels = np.full(len(lat), np.nan), self._pixels(lat, lon)
        for tile, corner, own in self._tiles(pixels):
            result[own] = np.where(tile.is_known[*(pixels[:, own] - corner).astype(np.intp)], 1, np.nan)
        return result

    def _tiles(self, pixels: Floats) -> Iterator[tuple[_Tile, Ints, Ints]]:
        """Each tile that covers some of the points, the row and column of its corner, and those points."""
        for key, own in pd.DataFrame((pixels // _TILE).astype(int).T).groupby([0, 1]).indices.items():
            if tile := self._tile(*key):
                yield tile, np.array(key)[:, None] * _TILE - _MARGIN, own

    def _pixels(self, lat: Floats, lon: Floats) -> Floats:
        east_m, north_m = (self._plane.metres(lat, lon) - self._origin_m).T
        return np.asarray(np.array([-north_m, east_m]) / _PIXEL_M)

    def _drawn_tile(self, row: int, column: int) -> _Tile | None:
        west_m, north_m = self._origin_m + _PIXEL_M * (np.array([column, row]) * _TILE - _MARGIN) * [1, -1]
        side = _TILE + 2 * _MARGIN
        image = self._image(Affine(_PIXEL_M, 0, west_m, 0, -_PIXEL_M, north_m), (side, side))
        is_known, is_built = np.isfinite(image), image >= _LEAST_BUILDING_M
        if not is_known[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN].any():
            return None
        if is_built.sum() > _MOST_BUILT_SHARE * is_known.sum() > side:
            raise CalibError(f"{self.path} shows no open ground. Give heights above the ground, not above the sea.")
        height_m = np.where(is_built, image, 0).astype(np.float32)
        layers = np.array([is_known, is_built, height_m], np.float32)
        sums = (ndimage.gaussian_filter(layers, scale_m / _PIXEL_M, truncate=3, axes=(1, 2)) for scale_m in SCALES_M)
        street = ndimage.distance_transform_edt(is_built, return_distances=False, return_indices=True)
        around = np.concatenate([part[1:] / np.maximum(part[0], 1e-6) for part in sums])
        return _Tile(height_m, is_known, ndimage.label(is_built)[0], street.astype(np.int16), around)


def _features(tile: _Tile, start: Floats, end: Floats, height_m: Floats, device_height_m: float) -> Floats:
    """`start` and `end` are the rows and columns of the receivers and of their masts."""

    def flat(pixels: Floats) -> Ints:
        row, column = pixels.astype(np.intp).clip(0, len(tile.height_m) - 1)
        return np.asarray(row * len(tile.height_m) + column)

    here, mast = flat(start), flat(end)[:, None]
    start = np.where(tile.block.take(here) > 0, tile.street.reshape(2, -1)[:, here] + 0.5, start)
    distance_m = _PIXEL_M * np.maximum(np.hypot(*(end - start)), 1)
    step = ((end - start) / distance_m).astype(np.float32)
    path = flat(start.astype(np.float32)[..., None] + step[..., None] * PATH_STEPS_M.astype(np.float32))
    roofs_m = tile.height_m.take(path)
    is_own = (tile.block.take(path) == tile.block.take(mast)) & (roofs_m < tile.height_m.take(mast) + _SAME_ROOF_M)
    is_own &= (distance_m < PATH_STEPS_M[-1])[:, None]
    roofs_m[is_own | (distance_m[:, None] - _AT_MAST_M < PATH_STEPS_M)] = 0
    around = tile.around.reshape(len(tile.around), -1)[:, flat(start)].T
    features = np.hstack((around, path_features(roofs_m, distance_m, height_m, device_height_m)))
    return np.where(tile.is_known.take(here)[:, None], features, np.nan)
