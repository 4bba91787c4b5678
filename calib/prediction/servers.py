"""The cells that could serve each point, with their outdoor medians."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr

from calib.core.errors import CalibError
from calib.geodata.cells import without_das
from calib.geodata.plane import Plane
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import serving_curve
from calib.prediction.links import band_of, merged_sites
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.portable import uses_surroundings
from calib.prediction.strongest import CANDIDATE_SITES, CellTables, find_strongest, site_correlation
from calib.propagation.arrays import Bools, Floats, Ints, floats

# The local layer is slow. A third site moves a point by 0.3 dB RMS, which averages out over an area.
LOCAL_SITES_OF_POINTS, LOCAL_SITES_OF_AREAS = 3, 2
_SAME_STREET_M = 200.0
_STRIP_DEG = 0.02
_POINTS_AT_ONCE, _PATHS_AT_ONCE = 50_000, 200_000
_GROUND_COLUMNS = ["clutter", "ground_m", "device_height_m", "placement"]
_PREDICTED = ["rsrp_dbm", "sigma_db", "error_db", "extrapolated", "local_db", "portable_sigma_db"]


@dataclass(frozen=True)
class Servers:
    """Outdoor medians, with a row for each point and a column for the best cell of each site, strongest first."""

    cells: pd.DataFrame
    power_dbm: Floats
    """Of each of the `cells`, per resource element."""
    cell: Ints
    """Positions in `cells`."""
    rsrp_dbm: Floats
    sigma_db: Floats
    """The spread of shadowing."""
    extrapolated: Bools
    error_db: Floats
    """For each point: the standard error of its medians, which all sites share."""
    interference_mw: Floats
    """For each point: the other cells on the carrier of the strongest, per resource element."""
    site_correlation: float

    @classmethod
    def of_links(cls, links: pd.DataFrame) -> Self:
        """Each of the `links` of `predict_outdoor` as a point with no other cell, and so with one spread in all."""
        return cls(
            cells=links,
            power_dbm=floats(links.rs_power_dbm),
            cell=np.arange(len(links))[:, None],
            rsrp_dbm=floats(links[["rsrp_dbm"]]),
            sigma_db=floats(links[["sigma_db"]]),
            extrapolated=links[["extrapolated"]].to_numpy(bool),
            error_db=np.zeros(len(links)),
            interference_mw=np.zeros(len(links)),
            site_correlation=1.0,
        )

    @property
    def cell_id(self) -> pd.Series:
        """The first cell of each point."""
        return self.cells.cell_id.take(self.cell[:, 0]).reset_index(drop=True)

    def columns(self, order: Ints) -> Self:
        """For each point, the columns that its row of `order` lists."""
        names = ("cell", "rsrp_dbm", "sigma_db", "extrapolated")
        return replace(self, **{name: getattr(self, name)[np.c_[: len(order)], order] for name in names})


@dataclass(frozen=True)
class Search:
    """Outdoor cells, and the points on a plane at which their levels are wanted."""

    parameters: ParameterSet
    cells: pd.DataFrame
    plane: Plane
    points_m: Floats
    surroundings: Surroundings | None = None
    local_sites: int = 0
    """To how many of a point's sites the local layer is applied."""
    ground: pd.DataFrame | None = None
    """What the points' own columns say of their clutter, ground and height. A raster wins over them."""

    @classmethod
    def at(
        cls,
        parameters: ParameterSet,
        points: pd.DataFrame,
        cells: pd.DataFrame,
        surroundings: Surroundings | None = None,
        *,
        local: bool = True,
    ) -> Self:
        """The search by `parameters` among `cells` at `points`, with `surroundings` and perhaps the `local` layer."""
        plane = Plane(points.lat, points.lon) if len(points) else Plane(cells.lat, cells.lon)
        points_m, ground = plane.metres(points.lat, points.lon), points.reindex(columns=_GROUND_COLUMNS)
        return cls(parameters, cells, plane, points_m, surroundings, local * LOCAL_SITES_OF_POINTS, ground)

    def servers(self, count: int = CANDIDATE_SITES) -> Servers:
        """Rank `count` sites over flat ground, then predict the strongest in full and rank them again."""
        local = bool(self.local_sites) and self.parameters.local is not None
        band = curves.band_for(self.parameters.outdoor, pd.Series(band_of(self.parameters, self.cells)).mode()[0])
        servers = self._over_flat_ground(band, count)
        if self._has_detail():
            servers = self._in_full(servers, servers.cell[:, :CANDIDATE_SITES], local=False)
        if band.holds_selection_gain:
            return self._by_serving_curve(servers, band, local=local)
        if local and band.data is not None and band.data.best_server:
            return self._as_measured(servers)
        return self._in_full(servers, servers.cell[:, : self.local_sites], local=True) if local else servers

    def paths(self, point: Ints, cell: Ints) -> pd.DataFrame:
        """The table that `build_links` takes, for pairs of a `point` and a `cell`, both given by position."""
        lat, lon = self.plane.degrees(self.points_m[point])
        ground = pd.DataFrame() if self.ground is None else self.ground.take(point).reset_index(drop=True)
        return ground.assign(lat=lat, lon=lon, cell_id=self.cells.cell_id.array.take(cell))

    def _has_detail(self) -> bool:
        """Whether anything is known of the points that the model has a term for."""
        given, maps = pd.DataFrame(self.ground).reindex(columns=_GROUND_COLUMNS).notna().any(), self.surroundings
        has_ground = given.clutter or given.ground_m or (maps and (maps.terrain or maps.clutter))
        outdoor = self.parameters.outdoor
        has_buildings = maps and maps.buildings and outdoor.buildings
        return bool((has_ground and uses_surroundings(outdoor)) or has_buildings or given.device_height_m)

    def _distance_m(self, cell: Ints) -> Floats:
        masts_m = self.plane.metres(self.cells.lat, self.cells.lon)
        east_m, north_m = (masts_m[:, axis].take(cell) - self.points_m[:, [axis]] for axis in (0, 1))
        return np.sqrt(east_m**2 + north_m**2)

    def _over_flat_ground(self, band: BandModel, count: int) -> Servers:
        tables = CellTables(self.parameters, self.cells, self.plane)
        found = find_strongest(tables, self.points_m, count)
        sigma_db, error_db, extrapolated = tables.spread(found.cell, self._distance_m(found.cell))
        return Servers(
            cells=self.cells,
            power_dbm=tables.power_dbm,
            cell=found.cell,
            rsrp_dbm=found.rsrp_dbm,
            sigma_db=floats(sigma_db),
            extrapolated=extrapolated,
            error_db=floats(error_db),
            interference_mw=np.maximum(found.received_mw - 10 ** (found.rsrp_dbm[:, 0] / 10), 0),
            site_correlation=site_correlation(band),
        )

    def _seen_serving(self, servers: Servers, *, skip_gone: bool = False) -> Ints:
        """A column of the cell that served the nearest measured place; -1 far from any, or if it is gone."""
        places, parameters = self.parameters.shadowing_map, self.parameters
        if places is None:
            return np.full((len(self.points_m), 1), -1)
        places = places[np.isin(band_of(parameters, places.assign(earfcn=np.nan)), band_of(parameters, self.cells))]
        cell = pd.Index(self.cells.cell_id).get_indexer(places.cell_id)
        if skip_gone:
            places, cell = places[cell >= 0], cell[cell >= 0]
        tree = KDTree(self.plane.metres(places.lat, places.lon))
        nearest = np.asarray(tree.query(self.points_m, distance_upper_bound=_SAME_STREET_M)[1], np.intp)
        # The log says nothing against a cell that has been built since.
        was_there = self.cells.cell_id.isin([cell.cell_id for cell in parameters.cells]).to_numpy()
        return np.where(was_there[servers.cell[:, 0]], np.append(cell, -1)[nearest], -1)[:, None]

    def _as_measured(self, servers: Servers) -> Servers:
        """Apply a local layer that was learnt from serving cells, and so tells of the best level, not of each link's.

        All sites are moved and scaled alike, so that the best of them has the measured mean and spread.
        """
        seen = self._seen_serving(servers)
        first = np.where(seen >= 0, seen, servers.cell[:, :1])
        rsrp_dbm, sigma_db, _, extrapolated, local_db, portable_db = self._predict(first, local=True, serving=True)
        best_dbm, best_sigma_db = _best_level(servers)
        scale = sigma_db / np.where(seen >= 0, best_sigma_db, portable_db)
        levels_dbm = np.where(seen >= 0, rsrp_dbm, best_dbm - local_db) + scale * (servers.rsrp_dbm - best_dbm)
        # The cell that was seen changes places with the one that was expected.
        swapped = servers.columns(np.where(servers.cell == first, 0, np.arange(servers.cell.shape[1])))
        return replace(
            servers,
            cell=np.hstack([first, swapped.cell[:, 1:]]),
            rsrp_dbm=levels_dbm,
            sigma_db=scale * servers.sigma_db,
            extrapolated=np.hstack([extrapolated > 0, swapped.extrapolated[:, 1:]]),
            error_db=scale[:, 0] * servers.error_db,
            interference_mw=servers.interference_mw * 10 ** ((levels_dbm - servers.rsrp_dbm)[:, 0] / 10),
        )

    def _by_serving_curve(self, servers: Servers, band: BandModel, *, local: bool) -> Servers:
        """One cell for each point: the one that was seen to serve nearby, or else the strongest, less its shortfall."""
        servers = servers.columns(np.zeros((len(self.points_m), 1), np.intp))
        due_db = np.full(servers.cell.shape, serving_curve.shortfall_db(self.parameters, self.cells))
        if local:
            seen = self._seen_serving(servers, skip_gone=True)
            servers = self._in_full(servers, np.where(seen >= 0, seen, servers.cell), local=True)
            due_db[seen >= 0] = 0
        times = serving_curve.stretch(self.parameters, self.cells, self.plane)
        due_db += serving_curve.sparseness_db(band, self._distance_m(servers.cell), times)
        interference_mw = servers.interference_mw * 10 ** (-due_db[:, 0] / 10)
        return replace(servers, rsrp_dbm=servers.rsrp_dbm - due_db, interference_mw=interference_mw)

    def _in_full(self, servers: Servers, cell: Ints, *, local: bool) -> Servers:
        """Put full predictions for `cell` in the first columns, and rank again.

        The other columns share their mean change, or they would win wherever that change is for the worse.
        """
        rsrp_dbm, whole_db, error_db, extrapolated, *_ = self._predict(cell, local=local)
        first, rest = np.s_[:, : cell.shape[1]], np.s_[:, cell.shape[1] :]
        sigma_db = np.sqrt(whole_db**2 - error_db**2)
        gain_db = (rsrp_dbm - servers.rsrp_dbm[first]).mean(axis=1, keepdims=True)
        widening = (sigma_db / servers.sigma_db[first]).mean(axis=1, keepdims=True)
        changed = replace(
            servers,
            cell=np.hstack([cell, servers.cell[rest]]),
            rsrp_dbm=np.hstack([rsrp_dbm, servers.rsrp_dbm[rest] + gain_db]),
            sigma_db=np.hstack([sigma_db, servers.sigma_db[rest] * widening]),
            extrapolated=np.hstack([extrapolated > 0, servers.extrapolated[rest]]),
            error_db=error_db[np.arange(len(cell)), rsrp_dbm.argmax(axis=1)],
        )
        changed = changed.columns(np.argsort(-changed.rsrp_dbm, axis=1, kind="stable"))
        return replace(changed, interference_mw=_interference_mw(servers, changed))

    def _predict(self, cell: Ints, *, local: bool, serving: bool = False) -> Floats:
        """Each of `_PREDICTED`, in the shape of `cell`."""
        full = np.empty((len(_PREDICTED), cell.size))
        for start in range(0, cell.size, _PATHS_AT_ONCE):
            part = np.arange(start, min(start + _PATHS_AT_ONCE, cell.size))
            paths = self.paths(part // cell.shape[1], cell.take(part))
            predicted = predict_outdoor(
                self.parameters, paths, self.cells, surroundings=self.surroundings, local=local, serving=serving
            )
            full[:, part] = predicted[_PREDICTED].to_numpy(float).T
        return full.reshape(len(_PREDICTED), *cell.shape)


def in_blocks(points: pd.DataFrame) -> list[Ints]:
    """The positions of `points` in blocks of a size to work on. A block's points lie together, and so share work."""
    order = np.lexsort([points.lon, points.lat // _STRIP_DEG])
    return np.array_split(order, -(-len(order) // _POINTS_AT_ONCE))


def outdoor_cells(parameters: ParameterSet, sites: pd.DataFrame | None) -> pd.DataFrame:
    """The cells of `sites`, or else of `parameters`, that serve the streets: all but those of indoor systems."""
    cells = without_das(merged_sites(parameters, sites)).dropna(subset=["lat", "lon"])
    if cells.empty:
        raise CalibError("There is no outdoor cell with a position to choose from. Give a site table with --sites.")
    return cells.reset_index(drop=True)


def _best_level(servers: Servers) -> tuple[Floats, Floats]:
    """Columns of the mean and the standard deviation of the strongest level, which `_as_measured` has to match.

    The sites are taken in turn by Clark's formulas (Operations Research 9(2), 1961, eqs. 2 and 3).
    """
    own_db2 = servers.sigma_db**2 * (1 - servers.site_correlation)
    mean_db, variance_db2 = np.zeros(len(own_db2)), own_db2[:, 0]
    for rival_db, rival_db2 in zip((servers.rsrp_dbm - servers.rsrp_dbm[:, :1]).T[1:], own_db2.T[1:], strict=True):
        spread_db = np.sqrt(variance_db2 + rival_db2)
        lead = (mean_db - rival_db) / spread_db
        wins, bonus_db = ndtr(lead), spread_db * np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi)
        square_db2 = (mean_db**2 + variance_db2) * wins + (rival_db**2 + rival_db2) * (1 - wins)
        square_db2 += (mean_db + rival_db) * bonus_db
        mean_db = mean_db * wins + rival_db * (1 - wins) + bonus_db
        variance_db2 = square_db2 - mean_db**2
    shared_db2 = servers.sigma_db[:, 0] ** 2 * servers.site_correlation + servers.error_db**2
    return floats(servers.rsrp_dbm[:, 0] + mean_db)[:, None], np.sqrt(variance_db2 + shared_db2)[:, None]


def _interference_mw(before: Servers, after: Servers) -> Floats:
    """Let the interference follow the rival sites, and the serving site for the part that they do not account for."""
    before_mw, after_mw = 10 ** (before.rsrp_dbm / 10), 10 ** (after.rsrp_dbm / 10)
    rivals_before_mw, rivals_after_mw = before_mw[:, 1:].sum(axis=1), after_mw[:, 1:].sum(axis=1)
    from_rivals_mw = np.minimum(before.interference_mw, rivals_before_mw)
    change = np.divide(rivals_after_mw, rivals_before_mw, out=np.ones(len(before_mw)), where=rivals_before_mw > 0)
    own_change = after_mw[:, 0] / before_mw[:, 0]
    return floats(from_rivals_mw * change + (before.interference_mw - from_rivals_mw) * own_change)
