"""The area that is assessed, and its pixels."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from affine import Affine
from rasterio.features import geometry_mask

from calib.core.errors import CalibError
from calib.geodata.plane import Plane
from calib.geodata.vector import read_vector
from calib.propagation.arrays import Bools, Floats, floats

_ROUND_RESOLUTIONS_M = np.outer(10.0 ** np.arange(5), [1, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
_MOST_PIXELS = 40_000_000


@dataclass(frozen=True)
class Grid:
    """Square pixels on a plane, in rows from north to south."""

    plane: Plane
    west_m: float
    north_m: float
    resolution_m: float
    inside: Bools

    @classmethod
    def over(cls, area_m: shapely.Geometry, plane: Plane, resolution_m: float) -> Self:
        """The pixels whose centres lie in an area on the plane."""
        corners_m = np.nan_to_num(area_m.bounds).reshape(2, 2)
        low, high = np.floor(corners_m.min(axis=0) / resolution_m), np.ceil(corners_m.max(axis=0) / resolution_m)
        columns, rows = np.maximum(high - low, 1)
        if columns * rows > _MOST_PIXELS:
            raise CalibError(
                f"The area spans {columns * resolution_m / 1000:.0f} km by {rows * resolution_m / 1000:.0f} km, too "
                f"much for pixels of {resolution_m:g} m. Raise --resolution-m, or give a smaller --boundary."
            )
        west_m, north_m = float(low[0] * resolution_m), float(high[1] * resolution_m)
        transform = Affine(resolution_m, 0, west_m, 0, -resolution_m, north_m)
        inside = geometry_mask([area_m], (int(rows), int(columns)), transform, invert=True) if area_m.area else None
        if inside is None or not inside.any():
            raise CalibError(f"The area holds no pixel of {resolution_m:g} m. Lower --resolution-m, or enlarge it.")
        return cls(plane, west_m, north_m, resolution_m, inside)

    @property
    def transform(self) -> Affine:
        """From column and row to the plane."""
        return Affine(self.resolution_m, 0, self.west_m, 0, -self.resolution_m, self.north_m)

    @property
    def area_km2(self) -> float:
        """Of the pixels inside."""
        return float(self.inside.sum() * self.resolution_m**2 / 1e6)

    @cached_property
    def points_m(self) -> Floats:
        """The centres of the pixels inside."""
        row, column = np.nonzero(self.inside)
        return floats([self.west_m, self.north_m] + np.column_stack([column + 0.5, -row - 0.5]) * self.resolution_m)

    def sample_m(self, count: int) -> Floats:
        """At most `count` of the centres, at random, as every nth could fall in step with a regular layout."""
        chosen = np.random.default_rng(0).choice(len(self.points_m), min(count, len(self.points_m)), replace=False)
        return floats(self.points_m[np.sort(chosen)])

    def holds(self, points_m: Floats) -> Bools:
        """Which points lie on a pixel inside."""
        column, row = np.floor((points_m - [self.west_m, self.north_m]) / self.resolution_m * [1, -1]).astype(int).T
        return np.asarray(np.pad(self.inside, 1)[*np.clip([row + 1, column + 1], 0, np.c_[self.inside.shape].T + 1)])

    def image(self, values: Floats) -> Floats:
        """A value for each pixel inside as a picture, with NaN outside."""
        picture = np.full(self.inside.shape, np.nan, values.dtype)
        picture[self.inside] = values
        return picture


def round_resolution_m(area_m: shapely.Geometry, pixels: int) -> float:
    """The finest round size at which an area holds no more than so many pixels, and its frame not too many."""
    least_m = np.sqrt(max(area_m.area / pixels, 10 * area_m.envelope.area / _MOST_PIXELS))
    return float(_ROUND_RESOLUTIONS_M[np.searchsorted(_ROUND_RESOLUTIONS_M[:-1], least_m)])


def read_area(path: Path) -> tuple[Plane, shapely.Geometry]:
    """The union of the polygons in a GIS file, in metres on the plane that suits them."""
    polygons = _read_polygons(path)
    plane = Plane(*shapely.get_coordinates(polygons).T[::-1])
    polygons_m = shapely.transform(polygons, lambda lon_lat: plane.metres(lon_lat[:, 1], lon_lat[:, 0]))
    # Outlines that are drawn by hand often cross themselves.
    return plane, shapely.union_all(shapely.make_valid(polygons_m, method="structure", keep_collapsed=False))


def _read_polygons(path: Path) -> list[shapely.Polygon]:
    """Closed lines stand in for polygons in a file that has none."""
    parts = shapely.get_parts(shapely.get_parts(np.concatenate([layer.geometries for layer in read_vector(path)])))
    polygons = [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]
    polygons = polygons or list(shapely.polygonize(parts).geoms)
    if not polygons:
        raise CalibError(f"{path} holds no polygon and no closed line. Draw the boundary as a polygon.")
    if not (np.abs(shapely.get_coordinates(polygons)) <= [360, 90]).all():
        raise CalibError(
            f"{path} has coordinates that are not longitude and latitude. Save it with its CRS, or in WGS-84 "
            "(EPSG:4326) with longitude first."
        )
    return polygons
