"""The search for each point's servers: by the portable layer, then by all that is known of the point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.core.errors import CalibError
from calib.core.record import Z_95, half_width
from calib.geodata.cells import without_das
from calib.geodata.masts import neighbour_gaps_m, on_masts
from calib.geodata.plane import Plane
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import serving_curve
from calib.prediction.best_level import SCORES, BestLevel, Change, less_variance, moments
from calib.prediction.links import band_of, build_links, merged_sites
from calib.prediction.logged_nearby import LoggedNearby
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.portable import sight_gain_db, uses_surroundings
from calib.prediction.servers import Servers
from calib.prediction.strongest import CANDIDATE_SITES, CellTables, find_strongest, site_correlation
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.sight import DirectPaths, Rings

# The local layer is slow. A third site moves a point by 0.3 dB RMS, which averages out over an area.
LOCAL_SITES_OF_POINTS, LOCAL_SITES_OF_AREAS = 3, 2
_CURVE_COLUMNS = ["freq_mhz", "height_m", "effective_height_m", "area_type"]
_STRIP_DEG = 0.02
_POINTS_AT_ONCE, _PATHS_AT_ONCE = 50_000, 200_000
_GROUND_COLUMNS = ["clutter", "ground_m", "device_height_m", "placement"]
_PREDICTED = ["rsrp_dbm", "sigma_db", "error_db", "extrapolated", "local_db", "portable_sigma_db"]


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
        layer, band = self.parameters.local if self.local_sites else None, self._band
        servers = self._portable(count)
        if band.holds_selection_gain:
            return self._by_serving_curve(servers, band, local=layer is not None)
        if layer is not None and band.data is not None and band.data.best_server and len(stored := self._on_air()):
            return self._as_measured(servers, stored, layer.fading_db2)
        if layer is not None:
            servers = self._in_full(servers, servers.cell[:, : self.local_sites], local=True)
        if self.parameters.outdoor.sight is None:
            return servers
        unknown = 1.0 if layer is None else 1 - self._logged_nearby().closeness
        return servers.with_best_level(self._best_level(servers, unknown).quantiles_dbm)

    @cached_property
    def _band(self) -> BandModel:
        return curves.band_for(self.parameters.outdoor, pd.Series(band_of(self.parameters, self.cells)).mode()[0])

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

    def _logged_nearby(self, *, many: bool = False) -> LoggedNearby:
        return LoggedNearby.of(
            self.parameters.shadowing_map, self._band, self.cells, self.plane, self.points_m, many=many
        )

    def _portable(self, count: int = CANDIDATE_SITES) -> Servers:
        """By the portable layer, and as if no path had a line of sight."""
        servers = self._over_flat_ground(self._band, count)
        return self._in_full(servers, servers.cell[:, :CANDIDATE_SITES], local=False) if self._has_detail() else servers

    def _best_level(self, servers: Servers, unknown: Floats | float = 1.0) -> BestLevel:
        """Of `servers`. Only the share `unknown` of the lines of sight is not in their medians already."""
        direct, outdoor, radio = None, self.parameters.outdoor, self.parameters.radio
        if outdoor.sight is not None:
            distance_m = self._distance_m(servers.cell).clip(1)
            cells = build_links(self.cells[["cell_id"]], self.cells, radio, self.parameters.patterns)
            links = cells[_CURVE_COLUMNS].take(servers.cell.ravel()).assign(distance_m=distance_m.ravel())
            gain_db = sight_gain_db(outdoor, links, radio.device_height_m).reshape(distance_m.shape)
            masts = KDTree(neighbour_gaps_m(self.plane.metres(self.cells.lat, self.cells.lon))[0])
            rings = Rings.beyond(servers.cell.shape[1], masts, self.points_m)
            direct = DirectPaths.of(outdoor.sight.path, distance_m, servers.rsrp_dbm + gain_db, rings)
            direct = replace(direct, chance=direct.chance * unknown)
        return BestLevel.of(servers.rsrp_dbm, servers.sigma_db, servers.site_correlation, direct)

    def _on_air(self) -> pd.DataFrame:
        """The cells of these bands that the receiver of the log could choose from."""
        stored = without_das(self.parameters.site_table()).dropna(subset=["lat", "lon"])
        in_band = np.isin(band_of(self.parameters, stored), band_of(self.parameters, self.cells))
        was_logged = stored.site_id.isin(pd.DataFrame(self.parameters.shadowing_map, columns=["site_id"]).site_id)
        return stored[in_band & (stored.built.fillna(True) | was_logged)].reset_index(drop=True)

    def _as_measured(self, servers: Servers, stored: pd.DataFrame, fading_db2: float) -> Servers:
        """Apply a local layer that was learnt from the cells that served, among the `stored` ones.

        It tells the best level of that network, and that every site which did not serve was weaker. A measured place's
        local mean is known but for its error, so the variance `fading_db2` of the readings about it counts no more.
        """
        found = [(self.cells, servers, self._best_level(servers))]

        def among(cells: pd.DataFrame) -> tuple[Servers, BestLevel]:
            search = replace(self, cells=cells.reset_index(drop=True))
            if not any(search.cells.equals(known) for known, *_ in found):
                found.append((search.cells, own := search._portable(), search._best_level(own)))
            return next((own, best) for known, own, best in found if search.cells.equals(known))

        stored_m, planned_m = (self.plane.metres(cells.lat, cells.lon) for cells in (stored, self.cells))
        is_kept, is_old = on_masts(stored_m, planned_m), on_masts(planned_m, stored_m)
        search, (measured, best) = replace(self, cells=stored), among(stored)
        nearby = search._logged_nearby(many=not is_kept.all())
        known_db2 = nearby.closeness * fading_db2
        measured_dbm, extrapolated = search._measured_level(measured, best, nearby, known_db2)

        # Over the error of the correlation between sites, the weak end of what is left comes from its lower values.
        common, posterior, slope_db = servers.site_correlation, self.parameters.outdoor.posterior, self._band.slope_db
        error = posterior.standard_error(posterior.row_of("site_correlation")) if posterior else 0
        weaker = max(common - float(error), common / 2)
        groups = (stored[is_kept], stored[~is_kept], self.cells[is_old], self.cells[~is_old])
        kept, removed, old, added = (
            among(cells)[1].at_a_place(known_db2, common, weaker) if len(cells) else None for cells in groups
        )
        change = Change(
            kept=kept,
            removed=removed,
            added=added,
            gain_db=old.mean_dbm - kept.mean_dbm if old and kept else 0 * known_db2,
            seen=nearby.closeness,
            seen_removed=nearby.share_of(~is_kept),
            lead_db=nearby.lead(~is_kept) * measured.sigma_db[:, :1] * np.sqrt(1 - weaker),
        )
        quantiles_dbm = change.planned(measured_dbm, half_width(slope_db) / Z_95 / slope_db.value)

        # Devices draw the parameter set's error apart. On a measured street the spread holds it, so it is taken out.
        (mean_dbm, spread_db), seen = moments(quantiles_dbm), nearby.same_street
        error_ratio = servers.error_db[:, None] / moments(found[0][2].quantiles_dbm)[1]
        kept_share = np.where(seen >= 0, 1 / np.hypot(1, error_ratio), 1)
        servers = replace(servers, error_db=(kept_share * spread_db * error_ratio)[:, 0])
        # The log says nothing against a site that has been built since.
        seen = np.append(pd.Index(self.cells.cell_id).get_indexer(stored.cell_id), -1)[seen]
        servers = servers.led_by(np.where(is_old[servers.cell[:, :1]], seen, -1), extrapolated)
        return servers.with_best_level(mean_dbm + kept_share * (quantiles_dbm - mean_dbm))

    def _measured_level(
        self, servers: Servers, best: BestLevel, nearby: LoggedNearby, known_db2: Floats
    ) -> tuple[Floats, Bools]:
        """The quantiles of the best level by the local layer, and whether the path that gives it is extrapolated."""
        is_seen, (mean_dbm, spread_db) = nearby.same_street >= 0, moments(best.quantiles_dbm)
        first = np.where(is_seen, nearby.same_street, servers.cell[:, :1])
        rsrp_dbm, sigma_db, _, extrapolated, local_db, portable_db = self._predict(first, local=True, serving=True)
        # Near a measured place the level is normal. Far from any, it has the shape that the portable layer gives it.
        scatter_db = nearby.closeness * spread_db * SCORES + (1 - nearby.closeness) * (best.quantiles_dbm - mean_dbm)
        scatter_db *= less_variance(sigma_db, known_db2) / np.where(is_seen, spread_db, portable_db)
        return np.where(is_seen, rsrp_dbm, mean_dbm - local_db) + scatter_db, extrapolated > 0

    def _by_serving_curve(self, servers: Servers, band: BandModel, *, local: bool) -> Servers:
        """One cell for each point: the one that was seen to serve nearby, or else the strongest, less its shortfall."""
        servers = servers.columns(np.zeros((len(self.points_m), 1), np.intp))
        due_db = np.full(servers.cell.shape, serving_curve.shortfall_db(self.parameters, self.cells))
        if local:
            # The log says nothing against a cell that has been built since.
            was_there = self.cells.cell_id.isin([cell.cell_id for cell in self.parameters.cells]).to_numpy()
            seen = np.where(was_there[servers.cell], self._logged_nearby().same_street, -1)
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
                self.parameters,
                paths,
                self.cells,
                surroundings=self.surroundings,
                local=local,
                serving=serving,
                obstructed=True,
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


def _interference_mw(before: Servers, after: Servers) -> Floats:
    """Let the interference follow the rival sites, and the serving site for the part that they do not account for."""
    before_mw, after_mw = 10 ** (before.rsrp_dbm / 10), 10 ** (after.rsrp_dbm / 10)
    rivals_before_mw, rivals_after_mw = before_mw[:, 1:].sum(axis=1), after_mw[:, 1:].sum(axis=1)
    from_rivals_mw = np.minimum(before.interference_mw, rivals_before_mw)
    change = np.divide(rivals_after_mw, rivals_before_mw, out=np.ones(len(before_mw)), where=rivals_before_mw > 0)
    own_change = after_mw[:, 0] / before_mw[:, 0]
    return floats(from_rivals_mw * change + (before.interference_mw - from_rivals_mw) * own_change)
