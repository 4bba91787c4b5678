"""The cells that could serve each point, and what devices there get once they have chosen one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from calib.prediction.penetration import PointLosses
from calib.propagation.arrays import Bools, Floats, Ints, Singles, floats
from calib.propagation.distribution import PROBABILITIES, Distribution

_DEVICES_AT_ONCE = 2**16
_DRAWS_PER_PIXEL = 256
_BY_PATH = ("cell", "rsrp_dbm", "coupling_loss_db", "sigma_db", "distance_m", "extrapolated")
_OUTDOORS = Distribution.constant(0)

Bpl = Distribution | PointLosses


@dataclass(frozen=True)
class Devices:
    """Random devices, each on the cell that it chose, or else with a column for each site that it may choose."""

    point: Ints
    cell: Ints
    rsrp_dbm: Floats
    coupling_loss_db: Floats
    shadowing_db: Floats
    bpl_db: Floats
    bpl_rank: Ints
    """The position of its penetration loss among the `values_db` of the distribution."""
    noise_probability: Floats
    """Where the uplink noise that it meets lies in its cell's distribution."""
    distance_m: Floats
    extrapolated: Bools


@dataclass(frozen=True)
class Servers:
    """Outdoor medians, with a row for each point and a column for the best cell of each site, strongest first.

    A model that already holds the gain of choosing a cell gives one column.
    """

    cells: pd.DataFrame
    cell: Ints
    """Positions in `cells`."""
    rsrp_dbm: Floats
    coupling_loss_db: Floats
    sigma_db: Floats
    distance_m: Floats
    extrapolated: Bools
    interference_mw: Floats
    """For each point: the other cells on the carrier of the strongest, per resource element."""
    site_correlation: float

    @property
    def cell_id(self) -> pd.Series:
        """The first cell of each point."""
        return self.cells.cell_id.take(self.cell[:, 0]).reset_index(drop=True)

    def columns(self, order: Ints) -> Self:
        """For each point, the given columns in the given order."""
        return replace(self, **{name: getattr(self, name)[np.c_[: len(order)], order] for name in _BY_PATH})

    def paths(self, devices: int, bpl: Bpl = _OUTDOORS, bpl_correlation: float = 1.0, seed: int = 0) -> Devices:
        """Spread devices evenly over the points, and give each its shadowing and BPL to every site (columns)."""
        points, sites = self.cell.shape
        point = np.arange(devices) * points // devices
        scores, rank, own_score, noise = _random_effects(devices, sites, self.site_correlation, bpl_correlation, seed)
        shadowing_db = self.sigma_db[point] * scores
        bpl_db = self._losses(bpl).loss_db(point[:, None], rank, own_score[:, None])
        return Devices(
            point=point,
            cell=self.cell[point],
            rsrp_dbm=self.rsrp_dbm[point] - shadowing_db - bpl_db,
            coupling_loss_db=self.coupling_loss_db[point] + shadowing_db + bpl_db,
            shadowing_db=shadowing_db,
            bpl_db=bpl_db,
            bpl_rank=rank,
            noise_probability=noise,
            distance_m=self.distance_m[point],
            extrapolated=self.extrapolated[point],
        )

    def draw(self, devices: int, bpl: Bpl = _OUTDOORS, bpl_correlation: float = 1.0, seed: int = 0) -> Devices:
        """Let each device of `paths` choose its strongest cell."""
        paths = self.paths(devices, bpl, bpl_correlation, seed)
        own = (np.arange(devices), paths.rsrp_dbm.argmax(axis=1))
        return replace(paths, **{name: values[own] for name, values in vars(paths).items() if values.ndim == 2})

    def share_within(self, limits_db: Floats, bpl: Distribution = _OUTDOORS, bpl_correlation: float = 1.0) -> Floats:
        """For each point, to about 0.02, the share of the devices of `draw` whose coupling loss is within the limit.

        `limits_db` has a row of equally likely limits for each cell.
        """
        scores, rank, _, _ = _random_effects(
            _DRAWS_PER_PIXEL, self.cell.shape[1], self.site_correlation, bpl_correlation, 0
        )
        worst_db = (self.sigma_db[:, 0].max(initial=0) * scores[:, 0] + bpl.values_db[rank[:, 0]]).max()
        at_risk = np.flatnonzero(self.coupling_loss_db[:, 0] + worst_db > limits_db.min(axis=1)[self.cell[:, 0]])
        shares = np.ones(len(self.cell))
        for rows, _, is_served in self.outcomes(at_risk, _DRAWS_PER_PIXEL, limits_db, bpl, bpl_correlation):
            shares[rows] = is_served.mean(axis=1)
        return shares

    def outcomes(
        self, points: Ints, draws: int, limits_db: Floats, bpl: Bpl, bpl_correlation: float
    ) -> Iterator[tuple[Ints, Singles, Bools]]:
        """For a few of the points at a time: those, and for each draw (columns) the coupling loss and if it is served.

        Every point meets the same draws, so that a map has no speckle. The sites around a point are taken to have the
        power and limits of its strongest, which skips the choice of cell.
        """
        losses, sites = self._losses(bpl), self.cell.shape[1]
        scores, rank, own_score, noise = _random_effects(draws, sites, self.site_correlation, bpl_correlation, 0)
        by_site, own_score = np.array(scores.T, np.float32, order="C"), own_score.astype(np.float32)
        limits_db = limits_db[:, (noise * limits_db.shape[1]).astype(np.intp)].astype(np.float32)
        for group, distribution in enumerate(losses.distributions):
            own, bpl_db = points[losses.group[points] == group], distribution.values_db[rank].T.astype(np.float32, "C")
            for rows in np.array_split(own, len(own) * draws // _DEVICES_AT_ONCE + 1):
                power_dbm = self.coupling_loss_db[rows, 0] + self.rsrp_dbm[rows, 0] + losses.shift_db[rows]
                sigma_db, median_db = (
                    values[..., None].astype(np.float32)
                    for values in (self.sigma_db[rows].T, power_dbm - self.rsrp_dbm[rows].T)
                )
                least_db = np.full((len(rows), draws), np.inf, np.float32)
                for site in range(sites):
                    np.minimum(least_db, sigma_db[site] * by_site[site] + bpl_db[site] + median_db[site], out=least_db)
                if (spread_db := np.hypot(losses.sigma_db[rows], losses.error_db[rows])).any():
                    least_db += spread_db[:, None].astype(np.float32) * own_score
                yield rows, least_db, least_db <= limits_db[self.cell[rows, 0]]

    def _losses(self, bpl: Bpl) -> PointLosses:
        return bpl if isinstance(bpl, PointLosses) else PointLosses.alike(bpl, len(self.cell))


@lru_cache(maxsize=6)
def _random_effects(
    devices: int, sites: int, site_correlation: float, bpl_correlation: float, seed: int
) -> tuple[Floats, Ints, Floats, Floats]:
    """Shadowing in sigmas and the rank of the BPL, by device and site; then for each device a normal score for what
    is known of its own spot, and its probability for the noise.

    Each effect is a part common to all sites plus one for each (3GPP TR 45.820, annex D), and the BPL is tied to its
    normal score by a Gaussian copula. A scrambled Sobol sequence gives steadier shares than random numbers would.
    """
    from scipy.stats import qmc  # slow to import

    uniform = qmc.Sobol(2 * sites + 4, seed=seed).random_base2((devices - 1).bit_length())[:devices]
    scores = ndtri(uniform.clip(1e-12))
    normal = scores[:, 2:].reshape(devices, sites + 1, 2)
    shadowing, bpl = (
        floats(np.sqrt(correlation) * part[:, :1] + np.sqrt(1 - correlation) * part[:, 1:])
        for part, correlation in ((normal[..., 0], site_correlation), (normal[..., 1], bpl_correlation))
    )
    rank = (ndtr(bpl) * len(PROBABILITIES)).astype(np.intp).clip(max=len(PROBABILITIES) - 1)
    return shadowing, rank, scores[:, 1], uniform[:, 0]
