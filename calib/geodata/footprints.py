"""Building footprints with their heights, from a GIS file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from rasterio.features import geometry_mask, rasterize
from rasterio.transform import array_bounds
from scipy.ndimage import distance_transform_edt

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.geodata.plane import Plane
from calib.geodata.vector import read_vector
from calib.propagation.arrays import Floats, floats

STOREY_M = 3.0
HIGHEST_M = 900.0
_HEIGHT = re.compile(
    r"(building|bldg|measured|roof)?(height|hgt|h(oe|ö|o)he|hauteur|altura)(roof)?(agl)?(m|ft)?|(建筑)?高度|楼高"
)
_STOREYS = re.compile(r"(building|num|no|n)?(of)?(levels?|floors?|store?ys?|stories)(aboveground)?|(楼层|层)数|楼层")
_FEET = re.compile(r"ft|feet|'")
_FOOT_M = 0.3048
_HIGHEST_MEDIAN_M = 150.0  # no town is typically so tall, so such heights are altitudes
# A file does not say where it ends. It is taken to cover its footprints' hull, but for wide gaps within it.
_RIM_M, _GAP_M = 30.0, 300.0


@dataclass(frozen=True)
class Footprints:
    """Polygons in metres on a plane, lowest first."""

    plane: Plane
    tree: shapely.STRtree
    height_m: Floats
    hull: shapely.Geometry
    notes: list[Finding]

    @classmethod
    def read(cls, path: Path) -> "Footprints":
        """Take each height from a column of heights, else from one of storeys, else from the other buildings."""
        layers = read_vector(path)
        shapes = np.concatenate([layer.geometries for layer in layers])
        is_area = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
        if not is_area.any():
            raise CalibError(f"{path} holds no polygon. Give the buildings' footprints, or a GeoTIFF of their heights.")
        lon, lat = shapely.get_coordinates(shapes[is_area]).T
        if np.abs(lon).max() > 360 or np.abs(lat).max() > 90:
            raise CalibError(f"{path} has coordinates that are not longitude and latitude. Save it with its CRS.")
        attributes = pd.concat([layer.attributes for layer in layers], ignore_index=True)[is_area]
        height_m, notes = _heights_m(attributes, path)
        notes += [] if is_area.all() else [finding("buildings_not_areas", file=path.name, count=(~is_area).sum())]
        plane, order = Plane(lat, lon), np.argsort(height_m, kind="stable")
        shapes_m = shapely.transform(shapes[is_area][order], lambda at: plane.metres(at[:, 1], at[:, 0]))
        hull = shapely.convex_hull(shapely.geometrycollections(shapely.envelope(shapes_m))).buffer(_RIM_M)
        return cls(plane, shapely.STRtree(shapes_m), height_m[order], hull, notes)

    def image(self, transform: Affine, shape: tuple[int, int]) -> Floats:
        """The height at each pixel of a window on the plane: 0 on open ground, and NaN where nothing is known."""
        near = np.sort(self.tree.query(shapely.box(*array_bounds(*shape, transform))))
        if not len(near):
            return np.full(shape, np.nan)
        shapes = zip(self.tree.geometries[near], self.height_m[near], strict=True)
        height_m = rasterize(shapes, shape, transform=transform, dtype="float32")
        is_near = distance_transform_edt(height_m == 0, transform.a) <= _GAP_M
        return np.where(is_near & geometry_mask([self.hull], shape, transform, invert=True), height_m, np.nan)


def _heights_m(attributes: pd.DataFrame, path: Path) -> tuple[Floats, list[Finding]]:
    stated_m, storeys = (_numbers(attributes, pattern) for pattern in (_HEIGHT, _STOREYS))
    stated_m, from_storeys_m = (
        values.where(values.between(0, HIGHEST_M, "right")) for values in (stated_m, STOREY_M * storeys)
    )
    height_m = stated_m.fillna(from_storeys_m)
    if height_m.isna().all():
        raise CalibError(
            f"{path} gives no building a height or a number of storeys. Its columns are: "
            f"{', '.join(map(str, attributes.columns[:20])) or 'none'}. Name one of them height_m or storeys."
        )
    if height_m.median() > _HIGHEST_MEDIAN_M:
        raise CalibError(
            f"The buildings in {path} are typically {height_m.median():.0f} m high. Give metres above the ground."
        )
    notes = []
    if count := (stated_m.isna() & from_storeys_m.notna()).sum():
        notes.append(finding("buildings_from_storeys", file=path.name, count=count, storey_m=STOREY_M))
    if count := height_m.isna().sum():
        notes.append(finding("buildings_no_height", file=path.name, count=count, height_m=height_m.median()))
    return floats(height_m.fillna(height_m.median())), notes


def _numbers(attributes: pd.DataFrame, pattern: re.Pattern[str]) -> pd.Series:
    """From the columns whose names fit, the first number in each row. A length in feet is turned into metres."""
    found = pd.Series(np.nan, attributes.index)
    for name in attributes:
        if pattern.fullmatch(key := re.sub(r"[\W_]", "", str(name).lower())):
            text = attributes[name].astype("str")
            number = text.str.replace(",", ".").str.extract(r"^\s*(\d+\.?\d*)", expand=False).astype(float)
            found = found.fillna(number.mask(text.str.contains(_FEET) | key.endswith("ft"), number * _FOOT_M))
    return found
