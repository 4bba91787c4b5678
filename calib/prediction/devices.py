"""The cells that could serve each point, and what devices there get once they have chosen one."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.distribution import PROBABILITIES, Distribution

_DEVICES_AT_ONCE = 2**16
_DRAWS_PER_POINT = 256
_BY_PATH = ("cell", "rsrp_dbm", "coupling_loss_db", "sigma_db", "distance_m", "extrapolated")
_OUTDOORS = Distribution.constant(0)


@dataclass(frozen=True)
class Devices:
    """Random devices, each on the cell that it chose."""

    point: Ints
    cell: Ints
    rsrp_dbm: Floats
    coupling_loss_db: Floats
    shadowing_db: Floats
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
    shortfall_db: Floats
    """For each point: the loss that was added because, by such a model, a weaker cell may be the one that serves."""
    site_correlation: float

    @property
    def cell_id(self) -> pd.Series:
        """The first cell of each point."""
        return self.cells.cell_id.take(self.cell[:, 0]).reset_index(drop=True)

    def columns(self, order: Ints) -> Self:
        """For each point, the given columns in the given order."""
        return replace(self, **{name: getattr(self, name)[np.c_[: len(order)], order] for name in _BY_PATH})

    def draw(self, devices: int, bpl: Distribution = _OUTDOORS, bpl_correlation: float = 1.0, seed: int = 0) -> Devices:
        """Spread devices evenly over the points, give each its shadowing and BPL to every site, and let it choose."""
        points, sites = self.cell.shape
        point = np.arange(devices) * points // devices
        scores, rank, noise = _random_effects(devices, sites, self.site_correlation, bpl_correlation, seed)
        shadowing_db = self.sigma_db[point] * scores
        extra_db = shadowing_db + bpl.values_db[rank]
        choice = (self.rsrp_dbm[point] - extra_db).argmax(axis=1)
        path, own = (point, choice), (np.arange(devices), choice)
        return Devices(
            point=point,
            cell=self.cell[path],
            rsrp_dbm=self.rsrp_dbm[path] - extra_db[own],
            coupling_loss_db=self.coupling_loss_db[path] + extra_db[own],
            shadowing_db=shadowing_db[own],
            bpl_rank=rank[own],
            noise_probability=noise,
            distance_m=self.distance_m[path],
            extrapolated=self.extrapolated[path],
        )

    def share_within(self, limits_db: Floats, bpl: Distribution = _OUTDOORS, bpl_correlation: float = 1.0) -> Floats:
        """For each point, to about 0.02, the share of the devices of `draw` whose coupling loss is within the limit.

        `limits_db` has a row of equally likely limits for each cell. The sites around a point are taken to have the
        power and limits of its strongest, which lets a map skip the choice of cell.
        """
        points, sites = self.cell.shape
        # Every point meets the same devices, so that a map has no speckle.
        scores, rank, noise = _random_effects(_DRAWS_PER_POINT, sites, self.site_correlation, bpl_correlation, 0)
        by_site, bpl_db = (np.array(values.T, np.float32, order="C") for values in (scores, bpl.values_db[rank]))
        limits_db = limits_db[:, (noise * limits_db.shape[1]).astype(np.intp)]
        best, loss_db = self.cell[:, 0], self.coupling_loss_db[:, 0]
        worst_db = (self.sigma_db[:, 0].max(initial=0) * by_site[0] + bpl_db[0]).max()
        at_risk = np.flatnonzero(loss_db + worst_db > limits_db.min(axis=1)[best])
        shares = np.ones(points)
        for rows in np.array_split(at_risk, len(at_risk) * _DRAWS_PER_POINT // _DEVICES_AT_ONCE + 1):
            sigma_db, median_db = (
                values.T[..., None].astype(np.float32)
                for values in (self.sigma_db[rows], (loss_db[rows] + self.rsrp_dbm[rows, 0] - self.rsrp_dbm[rows].T).T)
            )
            least_db = np.full((len(rows), _DRAWS_PER_POINT), np.inf, np.float32)
            for site in range(sites):
                np.minimum(least_db, sigma_db[site] * by_site[site] + bpl_db[site] + median_db[site], out=least_db)
            shares[rows] = (least_db <= limits_db[best[rows]]).mean(axis=1)
        return shares


@lru_cache(maxsize=6)
def _random_effects(
    devices: int, sites: int, site_correlation: float, bpl_correlation: float, seed: int
) -> tuple[Floats, Ints, Floats]:
    """Shadowing in sigmas and the rank of the BPL, by device and site, and each device's probability for the noise.

    Each effect is a part common to all sites plus one for each (3GPP TR 45.820, annex D), and the BPL is tied to its
    normal score by a Gaussian copula. A scrambled Sobol sequence gives steadier shares than random numbers would.
    """
    from scipy.stats import qmc  # slow to import

    uniform = qmc.Sobol(2 * sites + 3, seed=seed).random_base2((devices - 1).bit_length())[:devices]
    normal = ndtri(uniform[:, 1:].clip(1e-12)).reshape(devices, sites + 1, 2)
    shadowing, bpl = (
        floats(np.sqrt(correlation) * part[:, :1] + np.sqrt(1 - correlation) * part[:, 1:])
        for part, correlation in ((normal[..., 0], site_correlation), (normal[..., 1], bpl_correlation))
    )
    return shadowing, (ndtr(bpl) * len(PROBABILITIES)).astype(np.intp).clip(max=len(PROBABILITIES) - 1), uniform[:, 0]
