"""The search for each point's strongest sites, at a cost that grows in step with the area.

Points are taken in compact groups. A site is left out of a group only when it cannot be among the strongest anywhere in
it; its interference is then taken at the group's centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.geodata.masts import group_sites
from calib.prediction.cell_tables import CellTables
from calib.propagation.arrays import Floats, Ints, Singles

_GROUP_POINTS = 1280
_HORIZON_SITES = 120  # sites beyond this many nearer ones neither serve nor interfere
_SPARE_SITES = 7
_NEPERS_PER_DB = float(np.log(10) / 10)


@dataclass(frozen=True)
class Strongest:
    """For each point, the best cell of each of its strongest sites, strongest first."""

    cell: Ints
    rsrp_dbm: Floats
    received_mw: Floats
    """The sum over all cells on the carrier of the strongest, per resource element."""


def find_strongest(tables: CellTables, points_m: Floats, count: int) -> Strongest:
    """Search the network at rows of easting and northing. With fewer sites than `count`, there are fewer columns."""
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
