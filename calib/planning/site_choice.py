"""The fewest of some candidate sites that pass the target.

The sites are chosen on one set of random devices. The verdict and the served shares come from other sets.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding, gravest_first
from calib.core.progress import Progress, silent
from calib.core.result import PlottedResult
from calib.planning.check import verdict_of
from calib.planning.coverage import CoverageMap, coverage_of
from calib.planning.device_list import UNLIKELY, beside, device_results
from calib.planning.simulation import Simulation
from calib.planning.verdict import Verdict
from calib.prediction.devices import Devices
from calib.propagation.arrays import Bools, Floats, Ints

_DEVICES = 2**15
_NEAREST_SITES = 64  # a device still hears several chosen sites where only one candidate in twenty is chosen
_CHOICE_SEED, _ORDER_SEED = 1, 2
_TRIALS = 8
_NEAR_ENOUGH_DB = 0.15
_SHORT_OF_ALL = 0.005  # where even all sites do not pass, the choice may serve this much less than they do
_TASK = "Choosing sites"

_SWAPS = 60  # tried in vain before a size is given up
_TABU_SWAPS = 5


@dataclass(frozen=True, repr=False)
class SiteChoice(PlottedResult):
    """The sites to switch on.

    Attributes
    ----------
    order : DataFrame
        The chosen sites, the built ones first, with the share of devices that is served once each is added.
    cells : DataFrame
        Their rows of the site table.
    verdict : Verdict
        The check of those cells, on draws that the sites were not chosen on.
    candidates : int
    most_served : float
        The share that all candidates together would serve.
    unservable : DataFrame or None
        The listed devices that would probably have no service even then. None for an area.
    all_sites : CoverageMap or None
        The map of all candidates. None for a list of devices.
    notes : list of Finding
    """

    order: pd.DataFrame
    cells: pd.DataFrame
    verdict: Verdict
    candidates: int
    most_served: float
    unservable: pd.DataFrame | None
    all_sites: CoverageMap | None
    notes: list[Finding]

    def _brief(self) -> str:
        return f"{len(self.order):,} of {self.candidates:,} sites, {self.verdict._brief()}"


@dataclass(frozen=True)
class Paths:
    """Random devices of the whole mix (rows), each with its strongest candidate sites (columns)."""

    site: Ints
    rsrp_dbm: Floats
    excess_db: Floats
    """By how much the coupling loss exceeds the least of the limits."""

    @classmethod
    def draw(
        cls, simulation: Simulation, site_of_cell: Ints, seeds: tuple[int, ...], devices: int = _DEVICES
    ) -> list["Paths"]:
        """So many `devices` of `simulation` for each of the `seeds`. `site_of_cell` numbers each cell's site."""
        scenario, parts = simulation.scenario, []
        for number, (placement, share) in enumerate(scenario.mix.items()):
            count = max(round(share * devices), 1)
            _, servers, losses = simulation.ground(placement, count, _NEAREST_SITES)
            for seed in seeds:
                drawn = Devices.spread(servers, losses, count, seed + 10 * number)
                cell, rsrp_dbm = servers.cell[drawn.point].T, drawn.site_rsrp_dbm()
                excess_db = servers.power_dbm[cell] - rsrp_dbm - drawn.limit_db(simulation.served_within_db, cell)
                parts.append((site_of_cell[cell.T], rsrp_dbm.T, excess_db.T))
        return [cls(*map(np.vstack, zip(*parts[at :: len(seeds)], strict=True))) for at in range(len(seeds))]

    def covers(self, sites: int, reserve_db: float) -> sparse.csr_array:
        """Which of so many `sites` (columns) reach each device with `reserve_db` to spare."""
        device, column = np.nonzero(self.excess_db + reserve_db <= 0)
        matrix = sparse.csr_array((np.ones(len(device)), (device, self.site[device, column])), (len(self.site), sites))
        return matrix.sign()

    def running_share(self, order: list[int]) -> Floats:
        """The served share after each site in `order` is added, with every device on its strongest."""
        best_dbm, is_served, shares = np.full(len(self.site), -np.inf), np.zeros(len(self.site), bool), []
        for site in order:
            device, column = np.nonzero(self.site == site)
            stronger = self.rsrp_dbm[device, column] > best_dbm[device]
            path = device[stronger], column[stronger]
            best_dbm[path[0]], is_served[path[0]] = self.rsrp_dbm[path], self.excess_db[path] <= 0
            shares.append(is_served.mean())
        return np.array(shares)


def site_choice_of(everything: Simulation, written: pd.DataFrame | None, progress: Progress = silent) -> SiteChoice:
    """Choose among the cells of `everything`, reporting `progress`. `written` is its list as the user wrote it."""
    scenario, cells = everything.scenario, everything.network.cells
    if scenario.cells is None:
        raise CalibError("There are no candidate sites. Give their table with --sites, and ask for no grid.")
    if scenario.band.holds_selection_gain:
        raise CalibError("This parameter set describes the serving cell only, and so cannot compare sites. Fit again.")
    site, names = pd.factorize(cells.site_id)
    built = np.bincount(site, cells.built.fillna(False).to_numpy(float)) > 0
    progress(_TASK, 0, _TRIALS)
    training, fresh = Paths.draw(everything, site, (_CHOICE_SEED, _ORDER_SEED))
    chosen, reserve_db, notes = _search(everything, training, site, built, progress)
    added = SetCover(training.covers(len(built), reserve_db), built).greedy_order(chosen & ~built)
    order = list(dict.fromkeys([*np.flatnonzero(built), *added, *np.flatnonzero(chosen)]))
    verdict = verdict_of(everything.with_cells(cells[chosen[site]], local=True))
    served = verdict.calibrated.devices.served.value
    table = {"order": np.arange(len(order)) + 1, "site_id": names[order], "built": built[order]}
    shares = np.append(np.minimum(fresh.running_share(order[:-1]), served), served).round(4)
    return SiteChoice(
        order=pd.DataFrame(table).assign(served_share=shares),
        cells=cells[chosen[site]].reset_index(drop=True),
        verdict=verdict,
        candidates=len(names),
        most_served=everything.served(scenario.mix).value,
        unservable=None if written is None else _unservable(everything, written, progress),
        all_sites=coverage_of(everything, everything.network) if written is None else None,
        notes=gravest_first([*notes, *verdict.reasons, *verdict.notes]),
    )


def _search(
    everything: Simulation, paths: Paths, site: Ints, built: Bools, progress: Progress
) -> tuple[Bools, float, list[Finding]]:
    """The chosen sites, and the reserve that they were chosen with.

    A pass needs the low end of the margin's interval, so the devices must be reached with about that much to spare.
    """
    mix, goal = everything.scenario.mix, everything.scenario.settings.check.target_share * len(paths.site)

    def solve(reserve_db: float, goal: float) -> Bools:
        chosen = SetCover(paths.covers(len(built), reserve_db), built).solve(goal)
        return chosen if chosen.any() else ~chosen

    margin_db = everything.margin_db(mix)
    if margin_db.low < 0:
        reachable = (paths.excess_db <= 0).any(axis=1).sum()
        note = finding("sites_cannot_pass", share=everything.served(mix).value, points=100 * _SHORT_OF_ALL)
        return solve(0, reachable - _SHORT_OF_ALL * len(paths.site)), 0, [note]
    best, best_db = np.ones(len(built), bool), margin_db.value
    reserve_db, too_little_db, enough_db = margin_db.value - margin_db.low, -np.inf, margin_db.value
    for trial in range(_TRIALS):
        progress(_TASK, trial + 1, _TRIALS)
        chosen = solve(reserve_db, goal)
        low_db = everything.with_cells(everything.network.cells[chosen[site]], local=True).margin_db(mix).low
        if low_db >= 0 and chosen.sum() < best.sum():
            best, best_db = chosen, reserve_db
        too_little_db, enough_db = (too_little_db, reserve_db) if low_db >= 0 else (reserve_db, enough_db)
        if (
            0 <= low_db < _NEAR_ENOUGH_DB
            or enough_db - too_little_db < _NEAR_ENOUGH_DB
            or best.sum() <= max(built.sum(), 1)
        ):
            break
        reserve_db += _NEAR_ENOUGH_DB / 2 - low_db
        reserve_db = reserve_db if too_little_db < reserve_db < enough_db else (too_little_db + enough_db) / 2
    return best, best_db, []


def _unservable(everything: Simulation, written: pd.DataFrame, progress: Progress) -> pd.DataFrame:
    results = device_results(everything, everything.scenario.listed, progress)[0]
    return beside(written, results[results.p_served < UNLIKELY].sort_index().sort_values("p_served", kind="stable"))


class SetCover:
    """Greedy choice, then tabu search (Glover, ORSA J. Computing 1(3), 1989) with one column fewer each time."""

    def __init__(self, covers: sparse.csr_array, kept: Bools) -> None:
        """`covers` is the 0/1 matrix. The columns that are `kept` are in every solution."""
        self._kept, self._covered = kept, covers @ kept.astype(np.float32) > 0
        self._rows = covers[~self._covered].astype(np.float32)
        self._columns = self._rows.T.tocsr()

    def solve(self, goal: float) -> Bools:
        """The fewest columns found that cover `goal` rows or, if none do, every row that can be covered."""
        goal -= self._covered.sum()
        order = self.greedy_order(~self._kept, goal)
        best = np.isin(np.arange(len(self._kept)), order)
        while best.any() and (smaller := self._with_one_fewer(best, goal)) is not None:
            best = smaller
        return best | self._kept

    def greedy_order(self, allowed: Bools, goal: float = np.inf) -> list[int]:
        """The `allowed` columns that each cover most new rows, until `goal` rows more than the kept ones' are."""
        order: list[int] = []
        is_open = np.ones(self._rows.shape[0], np.float32)
        while len(is_open) - is_open.sum() < goal and (gain := self._columns @ is_open * allowed).any():
            order.append(int(gain.argmax()))
            is_open[self._columns[[order[-1]]].indices] = 0
        return order

    def _with_one_fewer(self, start: Bools, goal: float) -> Bools | None:
        chosen, free_from = start.copy(), np.zeros(len(start))
        chosen[np.where(chosen, self._alone(self._times(chosen)), np.inf).argmin()] = False
        for step in range(_SWAPS):
            times = self._times(chosen)
            if (times > 0).sum() >= goal:
                return chosen
            out, into = (
                np.flatnonzero(chosen & (free_from <= step)),
                np.flatnonzero(~chosen & ~self._kept & (free_from <= step)),
            )
            if not (len(out) and len(into)):
                continue
            # A swap gains the open rows of the new column, and loses the old one's own rows that the new one lacks.
            once = self._rows[times == 1]
            change = (once[:, out].T @ once).toarray() + self._columns @ (times == 0).astype(np.float32)
            change = (change - self._alone(times)[out, None])[:, into]
            old, new = np.unravel_index(change.argmax(), change.shape)
            chosen[[out[old], into[new]]] = False, True
            free_from[[out[old], into[new]]] = step + 1 + _TABU_SWAPS, step + 2
        return None

    def _times(self, chosen: Bools) -> Floats:
        return np.asarray(self._rows @ chosen.astype(np.float32))

    def _alone(self, times: Floats) -> Floats:
        """For each chosen column, the rows that no other covers."""
        return np.asarray(self._columns @ (times == 1).astype(np.float32))
