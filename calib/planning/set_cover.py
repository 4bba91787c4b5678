"""The partial set cover problem: the fewest columns of a 0/1 matrix that cover a given number of its rows."""

import numpy as np
from scipy import sparse

from calib.propagation.arrays import Bools, Floats

_SWAPS = 60  # tried in vain before a size is given up
_TABU_SWAPS = 5


class SetCover:
    """Greedy choice, then tabu search (Glover, ORSA J. Computing 1(3), 1989) with one column fewer each time."""

    def __init__(self, covers: sparse.csr_array, kept: Bools) -> None:
        """The columns that are `kept` are in every solution."""
        self._kept, self._covered = kept, covers @ kept.astype(np.float32) > 0
        self._rows = covers[~self._covered].astype(np.float32)
        self._columns = self._rows.T.tocsr()

    def solve(self, goal: float) -> Bools:
        """The chosen columns. If the goal cannot be met, enough to cover every row that can be."""
        goal -= self._covered.sum()
        order = self.greedy_order(~self._kept, goal)
        best = np.isin(np.arange(len(self._kept)), order)
        while best.any() and (smaller := self._with_one_fewer(best, goal)) is not None:
            best = smaller
        return best | self._kept

    def greedy_order(self, allowed: Bools, goal: float = np.inf) -> list[int]:
        """Allowed columns, each the one that covers most new rows, until `goal` rows more than the kept ones' are."""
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
