"""The files of a plan: maps for a GIS, how each device fares, and which sites to switch on."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.features import shapes
from scipy import ndimage

from calib.core.findings import Finding, finding
from calib.core.placement import CLASSES, Placement
from calib.core.tables import write_table, write_workbook
from calib.export.features import write_points
from calib.geodata.plane import Plane
from calib.planning.coverage import CoverageMap
from calib.planning.device_list import DeviceCheck
from calib.planning.network import PlannedNetwork
from calib.planning.site_choice import SiteChoice

_DEGREE_DIGITS = 6

DEVICE_FILES = ("devices.csv", "devices.xlsx", "devices.geojson", "device-buildings.csv")
CHOICE_FILES = (
    "chosen-sites.csv",
    "site-order.csv",
    "unservable-devices.csv",
    "chosen-area.geojson",
    "unservable-areas.geojson",
)
TABLE_SUFFIXES = (".csv", ".xlsx", ".geojson", ".parquet")
_WORKBOOK_ROWS = 50_000  # more take minutes to write and to open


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


def write_devices(check: DeviceCheck, folder: Path) -> list[Finding]:
    """Write `DEVICE_FILES`."""
    *tables, buildings = DEVICE_FILES
    write_table(check.buildings, folder / buildings)
    return [item for name in tables for item in write_device_table(check, folder / name)]


def write_device_table(check: DeviceCheck, path: Path) -> list[Finding]:
    """Write the devices in the format that the name's ending says."""
    if path.suffix.lower() == ".geojson":
        write_points(check.table, check.positions, path)
    elif path.suffix.lower() == ".xlsx":
        write_workbook(
            {"devices": check.table.head(_WORKBOOK_ROWS), "buildings": check.buildings.head(_WORKBOOK_ROWS)}, path
        )
        return [finding("devices_workbook_cut", rows=_WORKBOOK_ROWS)] if len(check.table) > _WORKBOOK_ROWS else []
    else:
        write_table(check.table, path)
    return []


def write_choice(choice: SiteChoice, folder: Path) -> None:
    """Write those of `CHOICE_FILES` that apply."""
    cells, order, unservable, area, weak_areas = (folder / name for name in CHOICE_FILES)
    write_table(choice.cells.dropna(axis=1, how="all"), cells)
    write_table(choice.order, order)
    if choice.unservable is not None:
        write_table(choice.unservable, unservable)
    if choice.all_sites is not None:
        area.write_text(json.dumps(area_feature(choice.all_sites.network)) + "\n", encoding="ascii")
        write_weak_areas(choice.all_sites, weak_areas)
