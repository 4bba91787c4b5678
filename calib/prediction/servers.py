"""Find the cells that could serve each point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from calib.core.errors import CalibError
from calib.geodata.cells import without_das
from calib.geodata.plane import Plane
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves, version1
from calib.prediction.cell_tables import CellTables
from calib.prediction.devices import Servers
from calib.prediction.links import band_of
from calib.prediction.outdoor import merged_sites, predict_outdoor
from calib.prediction.serving import CANDIDATE_SITES, best_server, site_correlation
from calib.prediction.strongest import find_strongest
from calib.propagation.arrays import Floats, Ints, floats

_SAME_STREET_M = 200.0
# The local layer is slow. A third site moves a point by 0.3 dB RMS, which averages out over an area.
_LOCAL_SITES_OF_POINTS, _LOCAL_SITES_OF_AREAS = 3, 2
_STRIP_DEG = 0.02
_PATHS_AT_ONCE = 200_000
GROUND_COLUMNS = ["clutter", "ground_m", "device_height_m", "placement"]
_PREDICTED = ["rsrp_dbm", "coupling_loss_db", "sigma_db", "distance_m", "extrapolated", "local_db", "portable_sigma_db"]


def find_servers(
    parameters: ParameterSet,
    points: pd.DataFrame,
    sites: pd.DataFrame | None = None,
    *,
    surroundings: Surroundings | None = None,
    local: bool = True,
    count: int = CANDIDATE_SITES,
) -> Servers:
    """Find the strongest sites at points that have `lat` and `lon`. `sites` defaults to the stored cells."""
    cells = outdoor_cells(parameters, sites)
    plane = Plane(points.lat, points.lon) if len(points) else Plane(cells.lat, cells.lon)
    ground = points.reindex(columns=GROUND_COLUMNS).reset_index(drop=True)
    search = Search(parameters, cells, plane, plane.metres(points.lat, points.lon), surroundings, ground)
    return search.servers(local=local, count=count)


def in_strips(points: pd.DataFrame) -> Ints:
    """An order in which consecutive points lie together, so that a block of them shares its work."""
    return np.lexsort([points.lon, points.lat // _STRIP_DEG])


def outdoor_cells(parameters: ParameterSet, sites: pd.DataFrame | None) -> pd.DataFrame:
    """The cells that serve the streets: all but those of indoor antenna systems."""
    cells = without_das(merged_sites(parameters, sites)).dropna(subset=["lat", "lon"])
    if cells.empty:
        raise CalibError("There is no outdoor cell with a position to choose from. Give a site table with --sites.")
    return cells.reset_index(drop=True)


def uses_surroundings(parameters: ParameterSet) -> bool:
    """Whether terrain or clutter changes a prediction."""
    outdoor = parameters.outdoor
    return bool(outdoor.effective_height or outdoor.diffraction_weight.value or outdoor.clutter_db)


@dataclass(frozen=True)
class Search:
    """Outdoor cells, and the points on a plane at which their levels are wanted."""

    parameters: ParameterSet
    cells: pd.DataFrame
    plane: Plane
    points_m: Floats
    surroundings: Surroundings | None = None
    ground: pd.DataFrame | None = None
    """Each point's `GROUND_COLUMNS`; None for the pixels of an area. A raster wins over them."""

    def servers(self, *, local: bool, count: int = CANDIDATE_SITES) -> Servers:
        """Rank the sites over flat ground, then predict the strongest in full and rank them again."""
        local = local and self.parameters.local is not None
        band = curves.band_for(self.parameters.outdoor, pd.Series(band_of(self.parameters, self.cells)).mode()[0])
        servers = self._over_flat_ground(band, count)
        if self._has_detail():
            servers = self._in_full(servers, servers.cell[:, :CANDIDATE_SITES], local=False)
        if band.holds_selection_gain:
            return self._as_version_1(servers, band, local=local)
        if local and band.data is not None and band.data.best_server:
            return self._as_measured(servers)
        sites = _LOCAL_SITES_OF_AREAS if self.ground is None else _LOCAL_SITES_OF_POINTS
        return self._in_full(servers, servers.cell[:, :sites], local=True) if local else servers

    def _has_detail(self) -> bool:
        """Whether anything is known of the points that the model has a term for."""
        given, maps = pd.DataFrame(self.ground).reindex(columns=GROUND_COLUMNS).notna().any(), self.surroundings
        has_ground = given.clutter or given.ground_m or (maps and (maps.terrain or maps.clutter))
        has_buildings = maps and maps.buildings and self.parameters.outdoor.buildings
        return bool((has_ground and uses_surroundings(self.parameters)) or has_buildings or given.device_height_m)

    def _over_flat_ground(self, band: BandModel, count: int) -> Servers:
        tables = CellTables(self.parameters, self.cells, self.plane)
        found = find_strongest(tables, self.points_m, count)
        east_m, north_m = (tables.positions_m[:, axis].take(found.cell) - self.points_m[:, [axis]] for axis in (0, 1))
        distance_m = np.sqrt(east_m**2 + north_m**2)
        sigma_db, extrapolated = tables.spread(found.cell, distance_m)
        return Servers(
            cells=self.cells,
            cell=found.cell,
            rsrp_dbm=found.rsrp_dbm,
            coupling_loss_db=tables.power_dbm.take(found.cell) - found.rsrp_dbm,
            sigma_db=floats(sigma_db),
            distance_m=distance_m,
            extrapolated=extrapolated,
            interference_mw=np.maximum(found.received_mw - 10 ** (found.rsrp_dbm[:, 0] / 10), 0),
            site_correlation=site_correlation(band),
        )

    def _seen_serving(self, servers: Servers) -> Ints:
        """For each point the cell that served the nearest measured place; -1 far from any, or if it is gone."""
        places = self.parameters.shadowing_map
        if places is None:
            return np.full(len(self.points_m), -1)
        places = places[
            np.isin(band_of(self.parameters, places.assign(earfcn=np.nan)), band_of(self.parameters, self.cells))
        ]
        cell = pd.Index(self.cells.cell_id).get_indexer(places.cell_id)
        if self.parameters.migrated_from == 1:
            places, cell = places[cell >= 0], cell[cell >= 0]
        tree = KDTree(self.plane.metres(places.lat, places.lon))
        nearest = np.asarray(tree.query(self.points_m, distance_upper_bound=_SAME_STREET_M)[1], np.intp)
        # The log says nothing against a cell that has been built since.
        was_there = self.cells.cell_id.isin([cell.cell_id for cell in self.parameters.cells]).to_numpy()
        return np.where(was_there[servers.cell[:, 0]], np.append(cell, -1)[nearest], -1)

    def _as_measured(self, servers: Servers) -> Servers:
        """Apply a local layer that was learnt from serving cells, and so tells of the best level, not of each link's.

        All sites are moved and scaled alike, so that the best of them has the measured mean and spread.
        """
        seen = self._seen_serving(servers)[:, None]
        first = np.where(seen >= 0, seen, servers.cell[:, :1])
        rsrp_dbm, coupling_loss_db, sigma_db, distance_m, extrapolated, local_db, portable_db = self._predict(
            first, local=True, serving=True
        )
        best_dbm, best_sigma_db = (values[:, None] for values in best_server(servers))
        scale = sigma_db / np.where(seen >= 0, best_sigma_db, portable_db)
        levels_dbm = np.where(seen >= 0, rsrp_dbm, best_dbm - local_db) + scale * (servers.rsrp_dbm - best_dbm)

        def led_by(value: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
            return np.hstack([value, np.where(servers.cell == first, values[:, :1], values)[:, 1:]])

        changed = replace(
            servers,
            cell=led_by(first, servers.cell),
            rsrp_dbm=levels_dbm,
            coupling_loss_db=led_by(rsrp_dbm + coupling_loss_db, servers.rsrp_dbm + servers.coupling_loss_db)
            - levels_dbm,
            sigma_db=scale * servers.sigma_db,
            distance_m=led_by(distance_m, servers.distance_m),
            extrapolated=led_by(extrapolated, floats(servers.extrapolated)) > 0,
        )
        return replace(
            changed, interference_mw=servers.interference_mw * 10 ** ((levels_dbm - servers.rsrp_dbm)[:, 0] / 10)
        )

    def _as_version_1(self, servers: Servers, band: BandModel, *, local: bool) -> Servers:
        """The cell that was seen to serve nearby or, failing that, the strongest, less the shortfall that is due."""
        servers = servers.columns(np.zeros((len(self.points_m), 1), np.intp))
        due_db = np.full(len(self.points_m), version1.shortfall_db(self.parameters, self.cells))
        if local:
            seen = self._seen_serving(servers)[:, None]
            servers = self._in_full(servers, np.where(seen >= 0, seen, servers.cell), local=True)
            due_db[seen[:, 0] >= 0] = 0
        times = version1.stretch(self.parameters, self.cells, self.plane)
        due_db += version1.sparseness_db(band, servers.distance_m[:, 0], times)
        return replace(
            servers,
            rsrp_dbm=servers.rsrp_dbm - due_db[:, None],
            coupling_loss_db=servers.coupling_loss_db + due_db[:, None],
            interference_mw=servers.interference_mw * 10 ** (-due_db / 10),
        )

    def _in_full(self, servers: Servers, cell: Ints, *, local: bool) -> Servers:
        """Put full predictions for `cell` in the first columns, and rank again.

        The other columns share their mean change, or they would win wherever that change is for the worse.
        """
        rsrp_dbm, coupling_loss_db, sigma_db, distance_m, extrapolated, *_ = self._predict(cell, local=local)
        first, rest = np.s_[:, : cell.shape[1]], np.s_[:, cell.shape[1] :]
        gain_db = (rsrp_dbm - servers.rsrp_dbm[first]).mean(axis=1, keepdims=True)
        widening = (sigma_db / servers.sigma_db[first]).mean(axis=1, keepdims=True)
        changed = replace(
            servers,
            cell=np.hstack([cell, servers.cell[rest]]),
            rsrp_dbm=np.hstack([rsrp_dbm, servers.rsrp_dbm[rest] + gain_db]),
            coupling_loss_db=np.hstack([coupling_loss_db, servers.coupling_loss_db[rest] - gain_db]),
            sigma_db=np.hstack([sigma_db, servers.sigma_db[rest] * widening]),
            distance_m=np.hstack([distance_m, servers.distance_m[rest]]),
            extrapolated=np.hstack([extrapolated > 0, servers.extrapolated[rest]]),
        )
        changed = changed.columns(np.argsort(-changed.rsrp_dbm, axis=1, kind="stable"))
        return replace(changed, interference_mw=_interference_mw(servers, changed))

    def _predict(self, cell: Ints, *, local: bool, serving: bool = False) -> Floats:
        """Each of `_PREDICTED`, in the shape of `cell`."""
        lat, lon = self.plane.degrees(self.points_m)
        places = pd.DataFrame(self.ground).assign(lat=lat, lon=lon)
        full = np.empty((len(_PREDICTED), cell.size))
        for start in range(0, cell.size, _PATHS_AT_ONCE):
            part = np.arange(start, min(start + _PATHS_AT_ONCE, cell.size))
            paths = places.take(part // cell.shape[1]).reset_index(drop=True)
            paths["cell_id"] = self.cells.cell_id.array.take(cell.take(part))
            predicted = predict_outdoor(
                self.parameters, paths, self.cells, surroundings=self.surroundings, local=local, serving=serving
            )
            full[:, part] = predicted[_PREDICTED].to_numpy(float).T
        return full.reshape(len(_PREDICTED), *cell.shape)


def _interference_mw(before: Servers, after: Servers) -> Floats:
    """Let the interference follow the rival sites, and the serving site for the part that they do not account for."""
    before_mw, after_mw = 10 ** (before.rsrp_dbm / 10), 10 ** (after.rsrp_dbm / 10)
    rivals_before_mw, rivals_after_mw = before_mw[:, 1:].sum(axis=1), after_mw[:, 1:].sum(axis=1)
    from_rivals_mw = np.minimum(before.interference_mw, rivals_before_mw)
    change = np.divide(rivals_after_mw, rivals_before_mw, out=np.ones(len(before_mw)), where=rivals_before_mw > 0)
    own_change = after_mw[:, 0] / before_mw[:, 0]
    return floats(from_rivals_mw * change + (before.interference_mw - from_rivals_mw) * own_change)
