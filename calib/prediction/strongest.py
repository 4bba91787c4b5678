"""Each point's strongest sites over flat ground, and what it does to a level that its site was the strongest.

Levels come from look-up tables, which cells that are alike share, and lie within 0.1 dB of the formulas. Points are
taken in compact groups, so the cost grows in step with the area. A site is left out of a group only when it cannot be
among the strongest anywhere in it; its interference is then taken at the group's centre.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtr

from calib.geodata.cells import without_das
from calib.geodata.masts import group_sites
from calib.geodata.pattern import Pattern
from calib.geodata.plane import Plane
from calib.parameters import curves
from calib.parameters.posterior import curve_error_db
from calib.parameters.priors import SITE_CORRELATION
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import Choice
from calib.prediction.links import OMNI_FROM_DEG, antenna_loss_db, as_tilted, build_links, pattern_cuts_db
from calib.propagation import antenna
from calib.propagation.arrays import Floats, Ints, Singles
from calib.propagation.model import Link

_STEPS = 4096  # a power of two, so that a bit mask wraps an angle
_DISTANCE_DECADES = 5.5
_DISTANCES_M = np.logspace(0, _DISTANCE_DECADES, _STEPS)
_OFF_BORESIGHT_DEG = np.arange(_STEPS) * 360 / _STEPS
_DEPRESSIONS_DEG = np.degrees(np.arcsin(np.linspace(-1, 1, _STEPS)))  # below the panel, in even steps of the sine
_COSINES = np.cos(np.radians(_OFF_BORESIGHT_DEG)).astype(np.float32)
_PATTERN_KEYS = ["antenna", "beamwidth_deg", "mech_tilt_deg", "elec_tilt_deg", "azimuth_deg"]

_GROUP_POINTS = 1280
_HORIZON_SITES = 120  # sites beyond this many nearer ones neither serve nor interfere
_SPARE_SITES = 7
_NEPERS_PER_DB = float(np.log(10) / 10)

CANDIDATE_SITES = 8
_GRID = np.arange(-3.5, 8, 0.5)  # in standard deviations of a site's own shadowing
_LEADS = np.linspace(-_GRID[-1], 10, 2001)


class CellTables:
    """The portable layer of a whole network as look-up tables, for millions of paths over flat ground."""

    def __init__(self, parameters: ParameterSet, cells: pd.DataFrame, plane: Plane) -> None:
        """Tabulate the law of `parameters` for `cells`, rows of a site table, on `plane`."""
        self._parameters, cells = parameters, as_tilted(parameters, cells)
        own = build_links(cells[["cell_id"]], cells, parameters.radio, parameters.patterns)
        self.positions_m = plane.metres(cells.lat, cells.lon)
        self.freq_mhz = own.freq_mhz.to_numpy()
        self.undirected = cells.azimuth_deg.isna().to_numpy() | (parameters.outdoor.horizontal_weight.value == 0)
        self.power_dbm = own.rs_power_dbm.to_numpy()
        self._radiated_dbm = (own.rs_power_dbm + own.net_gain_db).to_numpy(np.float32)
        self._drop_m = np.maximum(own.height_m - parameters.radio.device_height_m, 0).to_numpy(np.float32)
        azimuth_deg = cells.azimuth_deg.fillna(0).to_numpy() + plane.north_deg(cells.lat, cells.lon)
        # Two whole turns keep the step positive, so that cutting off the fraction rounds it.
        self._turn = ((720 - azimuth_deg % 360) * _STEPS / 360 + 0.5).astype(np.float32)
        tilt_rad = np.radians(cells.mech_tilt_deg.fillna(0).to_numpy(np.float32))
        self._tilt_cosine, self._tilt_sine = np.cos(tilt_rad), np.sin(tilt_rad)
        self._has_front = (cells.azimuth_deg.notna() & ~(cells.beamwidth_deg >= OMNI_FROM_DEG)).to_numpy()

        paths = own[["freq_mhz", "area_type"]].assign(height_m=own.height_m.round(2))
        self._path_start, by_distance = _tabulate(paths, self._path_tables)
        self._loss_db, self._sigma_db, self._error_db, self._outside = by_distance
        by_kind_db = self._loss_db.reshape(-1, _STEPS)
        self._least_loss_db = np.minimum.accumulate(by_kind_db[:, ::-1], axis=1)[:, ::-1].ravel()
        patterns = cells[_PATTERN_KEYS].assign(azimuth_deg=cells.azimuth_deg * 0, mech_tilt_deg=cells.mech_tilt_deg * 0)
        self._pattern_start, cuts = _tabulate(patterns, self._pattern_tables)
        self._horizontal_db, self._vertical_db, self._vertical_limit_db = cuts
        self._least_pattern_db = self._horizontal_db.min() + min(self._vertical_db.min(), 0)

    def rsrp_dbm(self, cells: Ints, points_m: Floats) -> Singles:
        """A row of median levels in dBm for each of `cells`, by position, with a column for each of `points_m`."""
        origin_m = points_m[0]  # single precision is too coarse for whole UTM coordinates
        points, masts = ((where - origin_m).T.astype(np.float32) for where in (points_m, self.positions_m[cells]))
        east_m, north_m = points[0] - masts[0, :, None], points[1] - masts[1, :, None]
        distance_m = np.sqrt(east_m * east_m + north_m * north_m)
        cell = cells[:, None]
        turn = (np.arctan2(east_m, north_m) * (_STEPS / 2 / np.pi) + self._turn[cell]).astype(np.intp) & (_STEPS - 1)
        # The sine of `antenna.panel_depression_deg`.
        drop_m, ahead_m = self._drop_m[cell], distance_m * _COSINES.take(turn * self._has_front[cell])
        sine = drop_m * self._tilt_cosine[cell] - ahead_m * self._tilt_sine[cell]
        sine /= np.sqrt(distance_m * distance_m + (drop_m * drop_m + 1e-6))
        dip = (sine * ((_STEPS - 1) / 2) + _STEPS / 2).astype(np.intp)
        turn += self._pattern_start[cell]
        dip += self._pattern_start[cell]
        loss_db = self._loss_db.take(self._path_step(cell, distance_m)) + self._horizontal_db.take(turn)
        loss_db += np.minimum(self._vertical_db.take(dip), self._vertical_limit_db.take(turn))
        return np.asarray(self._radiated_dbm[cell] - loss_db)

    def ceiling_dbm(self, cells: Ints, distance_m: Floats) -> Singles:
        """A level in dBm that each of `cells` cannot exceed at its `distance_m` or beyond, in any direction."""
        least_loss_db = self._least_loss_db.take(self._path_step(cells, distance_m)) + self._least_pattern_db
        return np.asarray(self._radiated_dbm[cells] - least_loss_db)

    def spread(self, cells: Ints, distance_m: Floats) -> tuple[Singles, Singles, NDArray[np.bool_]]:
        """For rows of `cells` at `distance_m`: sigma in dB, the first one's standard error, and if extrapolated."""
        step = self._path_step(cells, distance_m)
        return self._sigma_db.take(step), self._error_db.take(step[:, 0]), self._outside.take(step) > 0

    def _path_step(self, cells: Ints, distance_m: Floats | Singles) -> Ints:
        decades = np.log10(np.clip(distance_m, 1.0, float(_DISTANCES_M[-1])))
        return np.asarray(
            (decades * ((_STEPS - 1) / _DISTANCE_DECADES) + 0.5).astype(np.intp) + self._path_start[cells]
        )

    def _path_tables(self, kind: pd.DataFrame) -> list[Floats]:
        freq_mhz, area_type, height_m = kind.iloc[0]
        band = curves.band_for(self._parameters.outdoor, freq_mhz, None if pd.isna(area_type) else area_type)
        link = Link(_DISTANCES_M, freq_mhz, height_m, self._parameters.radio.device_height_m)
        return [
            curves.path_loss_db(band, link),
            np.full(_STEPS, band.sigma_db.value),
            curve_error_db(self._parameters.outdoor, band, _DISTANCES_M),
            curves.is_extrapolated(band, link).astype(float),
        ]

    def _pattern_tables(self, kind: pd.DataFrame) -> list[Floats]:
        outdoor, patterns, zero = self._parameters.outdoor, self._parameters.patterns, np.zeros(_STEPS)
        has_file = kind.antenna.iloc[0] in patterns
        angles = tuple(None if pd.isna(value) else value for value in kind.iloc[0, 1:])
        horizontal_db, vertical_db = _cuts_db(kind, patterns) if has_file else _standard_cuts_db(angles)
        # Only the 3GPP pattern limits the sum of its two cuts.
        unlimited = has_file or np.isnan(vertical_db[0])
        limit_db = outdoor.vertical_weight.value * (antenna.FRONT_TO_BACK_DB - np.nan_to_num(horizontal_db))
        return [
            antenna_loss_db(outdoor, horizontal_db, zero),
            antenna_loss_db(outdoor, zero, vertical_db),
            np.where(unlimited, np.inf, limit_db),
        ]


def _cuts_db(kind: pd.DataFrame, patterns: Mapping[str, Pattern]) -> tuple[Floats, Floats]:
    rows, zero = kind.iloc[np.zeros(_STEPS, int)], np.zeros(_STEPS)
    horizontal_db = pattern_cuts_db(rows, _OFF_BORESIGHT_DEG, zero, patterns)[0]
    return horizontal_db, pattern_cuts_db(rows, zero, _DEPRESSIONS_DEG, patterns)[1]


@lru_cache(maxsize=64)
def _standard_cuts_db(angles: tuple[float | None, ...]) -> tuple[Floats, Floats]:
    """A search for a radius lays out dozens of grids with the same antenna."""
    return _cuts_db(pd.DataFrame([angles], columns=_PATTERN_KEYS[1:], dtype=float), {})


def _tabulate(keys: pd.DataFrame, tables_of: Callable[[pd.DataFrame], list[Floats]]) -> tuple[Ints, Singles]:
    """Make tables for each distinct row of `keys`. Return where each row's tables start, and the tables end to end."""
    kind = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
    _, first = np.unique(kind, return_index=True)
    return kind * _STEPS, np.hstack([np.array(tables_of(keys.iloc[[row]]), np.float32) for row in first])


@dataclass(frozen=True)
class Strongest:
    """For each point, the best cell of each of its strongest sites, strongest first."""

    cell: Ints
    rsrp_dbm: Floats
    received_mw: Floats
    """The sum over all cells on the carrier of the strongest, per resource element."""


def find_strongest(tables: CellTables, points_m: Floats, count: int) -> Strongest:
    """The `count` strongest sites in `tables`, or all if there are fewer, at `points_m` on the tables' plane."""
    search = _Search(tables, count)
    shape = (len(points_m), search.count)
    found = Strongest(np.empty(shape, np.intp), np.empty(shape), np.empty(len(points_m)))
    for rows in _compact_groups(points_m.T.copy(), np.arange(len(points_m))):
        found.cell[rows], found.rsrp_dbm[rows], found.received_mw[rows] = search.among(points_m[rows])
    return found


class _Search:
    def __init__(self, tables: CellTables, count: int) -> None:
        self.tables = tables
        site = group_sites(tables.positions_m)
        self.by_site = np.argsort(site, kind="stable")
        _, self.first, self.sizes = np.unique(site[self.by_site], return_index=True, return_counts=True)
        self.tree = KDTree(tables.positions_m[self.by_site[self.first]])
        self.count = min(count, len(self.sizes))
        # With no direction to tell them apart, a site's sectors on one carrier each stand for the whole site.
        alike = pd.Series(tables.undirected).groupby([site, tables.freq_mhz]).transform("sum")
        self.weight = (1 / alike.where(tables.undirected, 1)).to_numpy(np.float32)

    def among(self, points_m: Floats) -> tuple[Ints, Singles, Singles]:
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        centre_m = (low_m + high_m) / 2
        sites, ceiling_dbm = self._by_promise(centre_m, (high_m - low_m) / 2)
        tried = self.count + _SPARE_SITES
        parts = [self._evaluate(sites[:tried], points_m)]
        to_beat_dbm = np.sort(parts[0][2].T)[:, -self.count].min()
        needed = max(tried, int((ceiling_dbm > to_beat_dbm).sum()))
        if needed > tried:
            parts.append(self._evaluate(sites[tried:needed], points_m))
        cells, levels_dbm, site_dbm, site_cell = map(np.concatenate, zip(*parts, strict=True))
        ranked = np.argsort(-site_dbm.T)[:, : self.count] * len(points_m) + np.arange(len(points_m))[:, None]
        strongest = site_cell.take(ranked)
        far = self._cells_of(sites[needed:])[0]
        freq_mhz = self.tables.freq_mhz[strongest[:, 0]]
        received_mw = self._sum_mw(cells, levels_dbm, freq_mhz)
        received_mw += self._sum_mw(far, self.tables.rsrp_dbm(far, centre_m[None]), freq_mhz)
        return strongest, site_dbm.take(ranked), received_mw

    def _by_promise(self, centre_m: Floats, half_sides_m: Floats) -> tuple[Ints, Singles]:
        """The sites around a box, and the most that each could give within it, highest first."""
        inside = self.tree.query_ball_point(centre_m, np.hypot(*half_sides_m), return_length=True)
        sites = np.atleast_1d(self.tree.query(centre_m, min(inside + _HORIZON_SITES, self.tree.n))[1])
        cells, starts = self._cells_of(sites)
        gap_m = np.maximum(np.abs(self.tables.positions_m[cells] - centre_m) - half_sides_m, 0)
        ceiling_dbm = np.maximum.reduceat(self.tables.ceiling_dbm(cells, np.hypot(*gap_m.T)), starts)
        order = np.argsort(-ceiling_dbm, kind="stable")
        return sites[order], ceiling_dbm[order]

    def _cells_of(self, sites: Ints) -> tuple[Ints, Ints]:
        """The sites' cells end to end, and where each site's begin."""
        sizes = self.sizes[sites]
        starts = np.cumsum(sizes) - sizes
        return self.by_site[np.repeat(self.first[sites] - starts, sizes) + np.arange(sizes.sum())], starts

    def _evaluate(self, sites: Ints, points_m: Floats) -> tuple[Ints, Singles, Singles, Ints]:
        """The sites' cells and their levels, then each site's highest level and the cell that gives it."""
        cells, starts = self._cells_of(sites)
        levels_dbm, sizes = self.tables.rsrp_dbm(cells, points_m), self.sizes[sites]
        best_dbm, best = levels_dbm[starts], np.repeat(cells[starts, None], len(points_m), axis=1)
        for sector in range(1, sizes.max()):
            rows = starts + np.minimum(sector, sizes - 1)
            np.copyto(best, cells[rows, None], where=levels_dbm[rows] > best_dbm)
            np.maximum(best_dbm, levels_dbm[rows], out=best_dbm)
        return cells, levels_dbm, best_dbm, best

    def _sum_mw(self, cells: Ints, levels_dbm: Singles, freq_mhz: Floats) -> Singles:
        """At each point, the power of those cells that are on the carrier given for it."""
        power_mw, total_mw = np.exp(levels_dbm * _NEPERS_PER_DB), np.zeros(len(freq_mhz), np.float32)
        for carrier_mhz in np.unique(freq_mhz):
            weights = self.weight[cells] * (self.tables.freq_mhz[cells] == carrier_mhz)
            total_mw += (freq_mhz == carrier_mhz) * (weights @ power_mw)
        return total_mw


def _compact_groups(columns_m: Floats, rows: Ints) -> Iterator[Ints]:
    """Halve the points across their longer side until the groups are small."""
    if len(rows) <= _GROUP_POINTS:
        yield from [rows] if len(rows) else []
        return
    own_m = columns_m.take(rows, axis=1)
    half = -(-len(rows) // _GROUP_POINTS) // 2 * _GROUP_POINTS
    order = np.argpartition(own_m[np.ptp(own_m, axis=1).argmax()], half)
    yield from _compact_groups(columns_m, rows[order[:half]])
    yield from _compact_groups(columns_m, rows[order[half:]])


def site_correlation(band: BandModel) -> float:
    """The share of shadowing's variance in `band` that all sites have in common: as measured, or the textbook's."""
    return SITE_CORRELATION if band.site_correlation is None else float(np.clip(band.site_correlation, 0, 0.99))


def given_serving(parameters: ParameterSet, links: pd.DataFrame, sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """For each of `links`, given that its cell serves: the gain in dB over the median, and the variance taken away.

    The law is that of `parameters`, and the rivals are the other `sites` on the cell's carrier. Only a site's own part
    of the shadowing sways the choice. Both results are NaN for a link with no position.
    """
    choice = parameters.selection.choice if parameters.selection else Choice()
    gain_db, removed_db2 = np.full((2, len(links)), np.nan)
    cells = without_das(sites).dropna(subset=["lat", "lon"])
    for freq_mhz, own in cells.groupby(cells.freq_mhz.fillna(parameters.radio.freq_mhz)):
        cell = pd.Index(own.cell_id).get_indexer(links.cell_id)
        rows = np.flatnonzero((cell >= 0) & links.lat.notna())
        if not len(rows):
            continue
        plane = Plane(links.lat.iloc[rows], links.lon.iloc[rows])
        tables, points_m = CellTables(parameters, own, plane), plane.metres(links.lat.iloc[rows], links.lon.iloc[rows])
        found, site = find_strongest(tables, points_m, CANDIDATE_SITES), group_sites(tables.positions_m)
        is_own = site[found.cell] == site[cell[rows], None]
        site_dbm = np.where(is_own, found.rsrp_dbm, -np.inf).max(axis=1)
        for number, at in pd.Series(rows).groupby(np.where(is_own.any(axis=1), np.nan, cell[rows])).indices.items():
            site_dbm[at] = tables.rsrp_dbm(np.array([int(number)]), points_m[at])[0]
        band = curves.band_for(parameters.outdoor, freq_mhz)
        own_db2 = band.sigma_db.value**2 * (1 - site_correlation(band))
        compared_db = np.sqrt(own_db2 + choice.noise_db**2)
        leads = np.where(is_own, np.inf, site_dbm[:, None] - found.rsrp_dbm) / compared_db
        mean, variance = _given_largest(leads, choice.absent_share)
        gain_db[rows], removed_db2[rows] = mean * own_db2 / compared_db, (1 - variance) * own_db2**2 / compared_db**2
    return gain_db, removed_db2


def _given_largest(leads: Floats, absent_share: float) -> tuple[Floats, Floats]:
    """Mean and variance of a standard normal variable, given that with its lead it exceeds each of several others."""
    weight = np.tile(np.exp(-(_GRID**2) / 2), (len(leads), 1))
    steps = np.rint((np.clip(leads, _LEADS[0], _LEADS[-1]) - _LEADS[0]) / (_LEADS[1] - _LEADS[0])).astype(np.intp)
    below = absent_share + (1 - absent_share) * ndtr(_GRID + _LEADS[:, None])
    for step in steps.T:
        weight *= below[step]
    mean = weight @ _GRID / weight.sum(axis=1)
    return mean, weight @ _GRID**2 / weight.sum(axis=1) - mean**2
