"""A plan's cells, its area and that area's pixels: real sites, or three-sector sites on a hexagonal grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from rasterio.features import geometry_mask

from calib.core.columns import SITE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.geodata.masts import neighbour_gaps_m, typical_spacing_m
from calib.geodata.plane import Plane
from calib.geodata.vector import read_vector
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import band_of
from calib.propagation.arrays import Bools, Floats, floats
from calib.propagation.bands import nominal_band_mhz
from calib.settings.plan import PlanSettings

_ROUND_RESOLUTIONS_M = np.outer(10.0 ** np.arange(5), [1, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
_MOST_PIXELS = 40_000_000

SECTORS = 3
STUDY_SPACING_M = 1732.0  # 3GPP TR 45.820, annex D
_ROW_PER_SPACING = float(np.sqrt(3) / 2)
_OUTER_RINGS = 3  # of grid sites beyond the area, so that its rim is served and disturbed like its middle
_MOST_SITES = 1_000_000
_NOWHERE = (1.0, 3.0)  # latitude and longitude of a grid that has no place: open sea, on a zone's central meridian
_SPANNED_SPACINGS = 3  # ground farther than this from every site is taken to be outside the network
FARTHEST_M = 100_000.0
"""No cell reaches so far, so a boundary or a device beyond it is in the wrong place."""
_AROUND_DEVICES_M = 100.0
_SAMPLE_PIXELS = 4000  # enough to give a share of the area to about 0.1 points
_PIXELS_PER_SPACING = 8.25  # no whole number, or every site of a grid would see the same few points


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
        """The pixels of side `resolution_m` whose centres lie in `area_m` on `plane`."""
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
        """Which of `points_m` lie on a pixel inside."""
        column, row = np.floor((points_m - [self.west_m, self.north_m]) / self.resolution_m * [1, -1]).astype(int).T
        return np.asarray(np.pad(self.inside, 1)[*np.clip([row + 1, column + 1], 0, np.c_[self.inside.shape].T + 1)])

    def image(self, values: Floats) -> Floats:
        """The `values` of the pixels inside as a picture, with NaN outside."""
        picture = np.full(self.inside.shape, np.nan, values.dtype)
        picture[self.inside] = values
        return picture


def round_resolution_m(area_m: shapely.Geometry, pixels: int) -> float:
    """The finest round size in metres at which `area_m` holds at most so many `pixels`, and its frame not too many."""
    least_m = np.sqrt(max(area_m.area / pixels, 10 * area_m.envelope.area / _MOST_PIXELS))
    return float(_ROUND_RESOLUTIONS_M[np.searchsorted(_ROUND_RESOLUTIONS_M[:-1], least_m)])


def read_area(path: Path) -> tuple[Plane, shapely.Geometry]:
    """The union of the polygons in the GIS file at `path`, in metres on the plane that suits them."""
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


@dataclass(frozen=True)
class PlannedNetwork:
    """Outdoor cells in the standard columns, the area that they are to serve, and its pixels."""

    cells: pd.DataFrame
    area: shapely.Geometry
    """In metres on the grid's plane."""
    grid: Grid
    spacing_m: float | None
    """Of a hexagonal grid; None for real sites."""
    notes: list[Finding]
    located: bool = True
    """False for a hexagonal grid with no boundary, whose coordinates mean nothing."""

    @cached_property
    def masts_m(self) -> Floats:
        """Where each cell stands on the grid's plane."""
        return self.grid.plane.metres(self.cells.lat, self.cells.lon)

    @property
    def cells_inside(self) -> pd.DataFrame:
        """The cells that stand within the area."""
        return self.cells[shapely.intersects_xy(self.area, self.masts_m)]

    def with_pixels(self, pixels: int, resolution_m: float | None = None) -> "PlannedNetwork":
        """The same network in pixels of side `resolution_m`, or else in at most so many `pixels`."""
        resolution_m = resolution_m or round_resolution_m(self.area, pixels)
        return replace(self, grid=Grid.over(self.area, self.grid.plane, resolution_m))


def site_area_km2(spacing_m: float) -> float:
    """The area in km2 that each site of a hexagonal grid serves, with sites `spacing_m` apart."""
    return _ROW_PER_SPACING * spacing_m**2 / 1e6


def hexagonal_network(spacing_m: float, plan: PlanSettings, area_km2: float | None, **cell: object) -> PlannedNetwork:
    """Sites `spacing_m` apart over the boundary of `plan` or `area_km2`, with the values in `cell`.

    Each sector is aimed at a neighbouring site, and the typical cell gives the other values.
    """
    if plan.boundary and area_km2:
        raise CalibError("--boundary and --area-km2 each describe the area. Give one of them.")
    if plan.boundary:
        plane, area = read_area(plan.boundary)
        resolution_m = round_resolution_m(area, _SAMPLE_PIXELS)
    else:
        # Four columns by four rows repeat without a seam, so every part of a cell gets its due weight.
        plane, sides_m = Plane(*_NOWHERE), 4 * spacing_m * np.array([_ROW_PER_SPACING, 1])
        scale = np.sqrt(area_km2 * 1e6 / sides_m.prod()) if area_km2 else 1
        resolution_m = scale * spacing_m / _PIXELS_PER_SPACING
        corner_m = plane.metres(*_NOWHERE)[0] // resolution_m * resolution_m
        area = shapely.box(*corner_m, *(corner_m + scale * sides_m))
    lat, lon = plane.degrees(_grid_masts_m(area, spacing_m))
    site, sector = np.divmod(np.arange(SECTORS * len(lat)), SECTORS)
    table = {
        "cell_id": [f"hex{one + 1}-{other + 1}" for one, other in zip(site, sector, strict=True)],
        "site_id": [f"hex{one + 1}" for one in site],
        "lat": lat[site],
        "lon": lon[site],
        "azimuth_deg": (360 / SECTORS * sector - plane.north_deg(lat, lon)[site]) % 360,
    }
    cells = conform(pd.DataFrame(table | cell), SITE_COLUMNS)
    return PlannedNetwork(cells, area, Grid.over(area, plane, resolution_m), spacing_m, [], located=bool(plan.boundary))


def _grid_masts_m(area: shapely.Geometry, spacing_m: float) -> Floats:
    margin_m, steps_m = _OUTER_RINGS * spacing_m, spacing_m * np.array([_ROW_PER_SPACING, 1])
    low_m, high_m = np.reshape(area.bounds, (2, 2))
    reach = np.ceil(((high_m - low_m) / 2 + margin_m) / steps_m).astype(int)
    if 4 * reach.prod() > _MOST_SITES:
        raise CalibError(f"Sites {spacing_m:g} m apart are too many for this area. Raise --spacing-m, or assess less.")
    column, row = (steps.ravel() for steps in np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1])
    masts_m: Floats = (low_m + high_m) / 2 + np.column_stack([column + 0.5, row + column % 2 / 2 + 0.25]) * steps_m
    return masts_m[np.flatnonzero(shapely.intersects_xy(area.buffer(margin_m), masts_m))]


def usable_cells(
    parameters: ParameterSet, plan: PlanSettings, cells: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """The `cells` in the band that `plan` asks for, else in those of `parameters`, with its carrier and power."""
    band_mhz, notes = band_of(parameters, cells), []
    wanted = np.isin(band_mhz, [band.band_mhz for band in parameters.outdoor.bands])
    if plan.band_mhz:
        wanted = band_mhz == nominal_band_mhz(plan.band_mhz)
        if not wanted.any():
            raise CalibError(
                f"No outdoor cell is in the band of --band-mhz {plan.band_mhz:g}; the table has "
                f"{_listed(band_mhz)} MHz. Choose one of those, or move the cells with --carrier-mhz."
            )
    elif plan.carrier_mhz or not wanted.any():
        wanted[:] = True
    if len(np.unique(band_mhz)) > 1 and not (plan.band_mhz or plan.carrier_mhz):
        notes.append(finding("coverage_bands", bands=_listed(band_mhz), used=_listed(band_mhz[wanted])))
    cells = cells[wanted]
    if plan.carrier_mhz:
        cells = cells.assign(freq_mhz=plan.carrier_mhz).drop_duplicates(["site_id", "lat", "lon", "azimuth_deg"])
    if plan.nrs_power_dbm is not None:
        cells = cells.assign(rs_power_dbm=plan.nrs_power_dbm)
    return cells.reset_index(drop=True), notes


def _listed(band_mhz: Floats) -> str:
    return ", ".join(f"{band:g}" for band in np.unique(band_mhz))


def real_network(parameters: ParameterSet, plan: PlanSettings, cells: pd.DataFrame) -> PlannedNetwork:
    """Real `cells` over the boundary of `plan`, or else over the area that those measured in `parameters` span."""
    notes: list[Finding] = []
    if plan.boundary:
        plane, area = read_area(plan.boundary)
        if area.distance(shapely.multipoints(plane.metres(cells.lat, cells.lon))) > FARTHEST_M:
            raise CalibError(
                f"{plan.boundary} lies more than {FARTHEST_M / 1000:.0f} km from every site. Check that "
                "it is of this area, and has longitude first."
            )
    else:
        spanning = cells if plan.whole_network else _without_unmeasured_sites(parameters, cells)
        plane = Plane(spanning.lat, spanning.lon)
        area, notes = _spanned_area(plane.metres(spanning.lat, spanning.lon), parameters.radio.site_spacing_m)
        if left_out := cells.site_id.nunique() - spanning.site_id.nunique():
            notes.append(finding("coverage_measured_area", sites=left_out))
    return PlannedNetwork(cells, area, Grid.over(area, plane, round_resolution_m(area, _SAMPLE_PIXELS)), None, notes)


def network_around(cells: pd.DataFrame, devices: pd.DataFrame) -> PlannedNetwork:
    """Real `cells` over the convex area round a list of `devices`."""
    plane = Plane(devices.lat, devices.lon)
    points_m = np.unique(plane.metres(devices.lat, devices.lon).round(-1), axis=0)
    area = shapely.multipoints(points_m).convex_hull.buffer(_AROUND_DEVICES_M)
    return PlannedNetwork(cells, area, Grid.over(area, plane, round_resolution_m(area, _SAMPLE_PIXELS)), None, [])


def _without_unmeasured_sites(parameters: ParameterSet, cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out the sites that the fit knew and hardly measured. A new site stays, as the plan is about it."""
    scored = parameters.validation.cells if parameters.validation else {}
    measured = {cell.site_id for cell in parameters.cells if cell.cell_id in scored}
    unmeasured = [cell.cell_id for cell in parameters.cells if cell.site_id not in measured]
    kept = cells[~cells.cell_id.isin(unmeasured)]
    return kept if len(kept) else cells


def _spanned_area(positions_m: Floats, measured_spacing_m: float | None) -> tuple[shapely.Geometry, list[Finding]]:
    """The hull of the sites, grown by half their spacing, without the ground that is far from them all."""
    masts_m, gaps_m = neighbour_gaps_m(positions_m)
    known_m = typical_spacing_m(masts_m) or measured_spacing_m
    spacing_m = known_m or STUDY_SPACING_M
    reach_m = _SPANNED_SPACINGS * spacing_m
    # One site with a wrong position must not stretch the map across a continent.
    masts = shapely.points(masts_m[(gaps_m[:, :1] <= 2 * reach_m).all(axis=1)])
    hull = shapely.multipoints(masts).convex_hull.buffer(spacing_m / 2)
    notes = [finding("coverage_area_assumed", rim_m=spacing_m / 2, reach_m=reach_m)]
    notes += [] if known_m else [finding("check_spacing_assumed", spacing=spacing_m)]
    return hull.intersection(shapely.union_all(shapely.buffer(masts, reach_m))), notes
