"""A coverage map as files for a GIS."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.features import shapes
from scipy import ndimage

from calib.core.placement import CLASSES, Placement
from calib.geodata.plane import Plane
from calib.planning.coverage import CoverageMap
from calib.planning.network import PlannedNetwork

_DEGREE_DIGITS = 6


def write_geotiff(coverage: CoverageMap, path: Path) -> None:
    """Write a band for each placement and layer, named like `basement_rsrp_dbm`."""
    grid = coverage.network.grid
    bands = [(placement, layer) for placement, layers in coverage.layers.items() for layer in layers]
    height, width = grid.inside.shape
    layout = {"count": len(bands), "dtype": "float32", "nodata": np.nan, "compress": "deflate", "interleave": "band"}
    # In memory first, because GDAL closes a file that a full disk has cut short without raising an error.
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", width, height, crs=grid.plane.epsg, transform=grid.transform, **layout) as out:
            out.update_tags(classes=", ".join(f"{code}={name}" for code, name in enumerate(CLASSES)))
            for number, (placement, layer) in enumerate(bands, start=1):
                out.write(coverage.image(placement, layer), number)
                out.set_band_description(number, f"{placement}_{layer}")
        path.write_bytes(memory.getbuffer())


def write_weak_areas(coverage: CoverageMap, path: Path) -> None:
    """Write as GeoJSON where fewer than the target share of devices are served, largest first for each placement."""
    features = [feature for placement in coverage.layers for feature in _weak_areas(coverage, placement)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", encoding="ascii")


def area_feature(network: PlannedNetwork) -> dict[str, Any]:
    """A network's area as GeoJSON, which --boundary reads."""
    geometry = shapely.geometry.mapping(_in_degrees(network.area, network.grid.plane))
    return {"type": "Feature", "properties": {}, "geometry": geometry}


def _weak_areas(coverage: CoverageMap, placement: Placement) -> list[dict[str, Any]]:
    grid, served = coverage.network.grid, coverage.image(placement, "served_share")
    patch, count = ndimage.label(served < coverage.summary.target_share)
    sizes = np.bincount(patch.ravel())
    mean_served = np.bincount(patch.ravel(), np.nan_to_num(served).ravel()) / np.maximum(sizes, 1)
    outlines = shapes(patch, patch > 0, transform=grid.transform) if count else []
    features = []
    for outline, value in sorted(outlines, key=lambda item: -sizes[int(item[1])]):
        properties = {
            "placement": placement,
            "area_km2": round(sizes[int(value)] * grid.resolution_m**2 / 1e6, 6),
            "served_share": round(mean_served[int(value)], 3),
        }
        geometry = shapely.geometry.mapping(_in_degrees(shapely.geometry.shape(outline), grid.plane))
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return features


def _in_degrees(area_m: shapely.Geometry, plane: Plane) -> shapely.Geometry:
    """As RFC 7946 asks: cut in two at the 180th meridian (3.1.9), with outer rings anticlockwise (3.1.6)."""
    area = shapely.transform(area_m, lambda points_m: np.column_stack(plane.degrees(points_m)[::-1]))
    west, _, east, _ = area.bounds
    if east - west > 180:
        whole = shapely.make_valid(shapely.transform(area, lambda at: np.column_stack([at[:, 0] % 360, at[:, 1]])))
        before, beyond = (whole & shapely.box(start, -90, start + 180, 90) for start in (0, 180))
        parts = shapely.get_parts([before, shapely.transform(beyond, lambda at: at - [360, 0])])
        area = shapely.MultiPolygon([part for part in parts if part.area])
    return shapely.orient_polygons(shapely.transform(area, lambda at: at.round(_DEGREE_DIGITS)))
