"""The cells and the area that a plan is about."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, KDTree

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.geodata.masts import neighbour_gaps_m, typical_spacing_m
from calib.geodata.plane import Plane
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.planning.grid import Grid, Polygon, read_boundary, round_resolution_m
from calib.planning.layout import ROW_PER_SPACING, STUDY_SPACING_M, hexagonal_sites
from calib.prediction.devices import Servers
from calib.prediction.servers import Search, outdoor_cells
from calib.prediction.serving import band_of
from calib.propagation.arrays import Floats, floats
from calib.propagation.bands import nominal_band_mhz
from calib.settings.coverage import CoverageSettings

_NOWHERE = (1.0, 3.0)  # latitude and longitude of a layout that has no place: open sea, on a zone's central meridian
_SPANNED_SPACINGS = 3  # ground farther than this from every site is taken to be outside the network
_FARTHEST_BOUNDARY_M = 100_000


@dataclass(frozen=True)
class Network:
    """Outdoor cells in the standard columns, and the pixels that they are to serve."""

    cells: pd.DataFrame
    grid: Grid
    spacing_m: float | None
    """Of a hexagonal layout; None for a site table."""
    local: bool
    """Whether the cells are as they were measured, so that the local layer applies."""
    notes: list[Finding]
    located: bool = True
    """False for a hexagonal layout with no boundary, whose coordinates mean nothing."""

    def servers(
        self, parameters: ParameterSet, surroundings: Surroundings | None = None, points_m: Floats | None = None
    ) -> Servers:
        """The strongest sites at each pixel, or at other points on the grid's plane."""
        points_m = self.grid.points_m if points_m is None else points_m
        return Search(parameters, self.cells, self.grid.plane, points_m, surroundings).servers(local=self.local)

    @property
    def masts_m(self) -> Floats:
        """Where each cell stands on the grid's plane."""
        return self.grid.plane.metres(self.cells.lat, self.cells.lon)

    @property
    def cells_inside(self) -> pd.DataFrame:
        """The cells that stand within the area."""
        return self.cells[self.grid.holds(self.masts_m)]

    def with_cells(self, cells: pd.DataFrame) -> "Network":
        """The same area under changed cells, of which the local layer knows nothing."""
        return replace(self, cells=cells.reset_index(drop=True), local=False)


def plan_network(
    parameters: ParameterSet, settings: CoverageSettings, sites: pd.DataFrame | None = None, pixels: int = 250_000
) -> Network:
    """Take the given sites, else a hexagonal layout if a spacing is set, else the measured sites, else a layout.

    `pixels` sets the resolution where the settings do not.
    """
    if sites is not None and settings.spacing_m:
        raise CalibError("--spacing-m asks for a hexagonal layout, and --sites for a real one. Give one of them.")
    boundary = read_boundary(settings.boundary) if settings.boundary else None
    if sites is None and (settings.spacing_m or not parameters.cells):
        network = _hexagonal(parameters, settings, boundary, pixels)
    else:
        network = _real(parameters, settings, outdoor_cells(parameters, sites), boundary, pixels)
    return _converted(network, settings)


def _hexagonal(
    parameters: ParameterSet, settings: CoverageSettings, boundary: list[Polygon] | None, pixels: int
) -> Network:
    spacing_m = settings.spacing_m or parameters.radio.site_spacing_m or STUDY_SPACING_M
    notes = []
    if not (settings.spacing_m or parameters.radio.site_spacing_m):
        notes.append(finding("coverage_spacing_assumed", spacing_m=spacing_m))
    if boundary:
        plane, polygons = _projected(boundary)
    else:
        # Four columns by four rows repeat without a seam, so every part of a cell gets its due weight.
        sides_m = 4 * spacing_m * np.array([ROW_PER_SPACING, 1])
        sides_m *= np.sqrt(settings.area_km2 * 1e6 / sides_m.prod()) if settings.area_km2 else 1
        plane = Plane(*_NOWHERE)
        polygons = [[plane.metres(*_NOWHERE) + sides_m * [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]]
    grid = Grid.over(polygons, plane, settings.resolution_m or round_resolution_m(polygons, pixels))
    cells = hexagonal_sites(grid.points_m, plane, spacing_m, parameters.radio)
    return Network(cells.assign(freq_mhz=settings.band_mhz or np.nan), grid, spacing_m, False, notes, bool(boundary))


def _real(
    parameters: ParameterSet,
    settings: CoverageSettings,
    cells: pd.DataFrame,
    boundary: list[Polygon] | None,
    pixels: int,
) -> Network:
    if settings.area_km2:
        raise CalibError("--area-km2 sizes a hexagonal layout: add --spacing-m. For real sites, give --boundary.")
    cells, notes = _in_band(parameters, settings, cells)
    if boundary:
        plane, polygons = _projected(boundary)
        grid = Grid.over(polygons, plane, settings.resolution_m or round_resolution_m(polygons, pixels))
        gap_m = KDTree(plane.metres(cells.lat, cells.lon)).query(grid.sample_m(1000))[0].min()
        if gap_m > _FARTHEST_BOUNDARY_M:
            raise CalibError(
                f"{settings.boundary} lies more than {_FARTHEST_BOUNDARY_M / 1000:.0f} km from every site. Check that "
                "it is of this area, and has longitude first."
            )
        return Network(cells, grid, None, True, notes)
    grid, spanned = _spanned(cells, parameters.radio.site_spacing_m, settings.resolution_m, pixels)
    return Network(cells, grid, None, True, [*notes, spanned])


def _in_band(
    parameters: ParameterSet, settings: CoverageSettings, cells: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """The cells of the band that was asked for, or else of the bands that the parameter set has models for."""
    band_mhz = band_of(parameters, cells)
    if settings.band_mhz:
        wanted = band_mhz == nominal_band_mhz(settings.band_mhz)
        if not wanted.any():
            raise CalibError(
                f"No outdoor cell is in the band of --band-mhz {settings.band_mhz:g}; the table has "
                f"{_listed(band_mhz)} MHz. Choose one of those, or move the cells with --carrier-mhz."
            )
        return cells[wanted].reset_index(drop=True), []
    wanted = np.isin(band_mhz, [band.band_mhz for band in parameters.outdoor.bands])
    if settings.carrier_mhz or not wanted.any():
        wanted[:] = True
    if settings.carrier_mhz or len(np.unique(band_mhz)) == 1:
        return cells, []
    mixed = finding("coverage_bands", bands=_listed(band_mhz), used=_listed(band_mhz[wanted]))
    return cells[wanted].reset_index(drop=True), [mixed]


def _listed(band_mhz: Floats) -> str:
    return ", ".join(f"{band:g}" for band in np.unique(band_mhz))


def _projected(boundary: list[Polygon]) -> tuple[Plane, list[Polygon]]:
    plane = Plane(*np.vstack([polygon[0] for polygon in boundary]).T[::-1])
    return plane, [[plane.metres(ring[:, 1], ring[:, 0]) for ring in polygon] for polygon in boundary]


def _spanned(
    cells: pd.DataFrame, measured_spacing_m: float | None, resolution_m: float | None, pixels: int
) -> tuple[Grid, Finding]:
    """The hull of the sites, grown by half their spacing, without the ground that is far from them all."""
    plane = Plane(cells.lat, cells.lon)
    masts_m, gaps_m = neighbour_gaps_m(plane.metres(cells.lat, cells.lon))
    tree, spacing_m = KDTree(masts_m), typical_spacing_m(masts_m) or measured_spacing_m or STUDY_SPACING_M
    # One site with a wrong position must not stretch the map across a continent.
    masts_m = masts_m[(gaps_m[:, :1] <= 2 * _SPANNED_SPACINGS * spacing_m).all(axis=1)]
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    grown_m = (masts_m[:, None] + spacing_m / 2 * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    corners = ConvexHull(grown_m).vertices
    hull = [[floats(grown_m[[*corners, corners[0]]])]]
    reach_m = _SPANNED_SPACINGS * spacing_m
    grid = Grid.over(hull, plane, resolution_m or round_resolution_m(hull, pixels))
    near = grid.inside.copy()
    near[grid.inside] = tree.query(grid.points_m, distance_upper_bound=reach_m + grid.resolution_m)[0] < np.inf
    return replace(grid, inside=near), finding("coverage_area_assumed", rim_m=spacing_m / 2, reach_m=reach_m)


def _converted(network: Network, settings: CoverageSettings) -> Network:
    """Put the carrier and power of the settings on every cell."""
    cells = network.cells
    if settings.carrier_mhz:
        cells = cells.assign(freq_mhz=settings.carrier_mhz).drop_duplicates(["site_id", "lat", "lon", "azimuth_deg"])
    if settings.nrs_power_dbm is not None:
        cells = cells.assign(rs_power_dbm=settings.nrs_power_dbm)
    return replace(network, cells=cells.reset_index(drop=True), local=network.local and not settings.carrier_mhz)
