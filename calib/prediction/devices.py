"""The cells that could serve each point, and what devices there get once they have chosen one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from calib.propagation.arrays import Bools, Floats, Ints, floats

_DEVICES_AT_ONCE = 2**16
_DRAWS_PER_POINT = 256
_BY_PATH = ("cell", "rsrp_dbm", "coupling_loss_db", "sigma_db", "distance_m", "extrapolated")

Quantiles = Callable[[Floats], Floats]
"""From probabilities to losses in dB."""


@dataclass(frozen=True)
class Devices:
    """Random devices, each on the cell that it chose."""

    point: Ints
    cell: Ints
    rsrp_dbm: Floats
    coupling_loss_db: Floats
    bpl_db: Floats
    distance_m: Floats
    extrapolated: Bools


@dataclass(frozen=True)
class Servers:
    """Outdoor medians, with a row for each point and a column for the best cell of each site, strongest first.

    A model that was fitted on serving cells gives one column, as it already holds the gain of choosing.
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

    def draw(
        self, devices: int, bpl_db: Quantiles | None = None, bpl_correlation: float = 1.0, seed: int = 0
    ) -> Devices:
        """Spread devices evenly over the points, give each its shadowing and BPL to every site, and let it choose."""
        points, sites = self.cell.shape
        point = np.arange(devices) * points // devices
        normal = np.random.default_rng(seed).standard_normal((devices, sites + 1, 2))
        shadowing, indoors_db = self._luck(normal, bpl_db, bpl_correlation)
        extra_db = self.sigma_db[point] * shadowing + indoors_db
        choice = (self.rsrp_dbm[point] - extra_db).argmax(axis=1)
        path, own = (point, choice), (np.arange(devices), choice)
        return Devices(
            point=point,
            cell=self.cell[path],
            rsrp_dbm=self.rsrp_dbm[path] - extra_db[own],
            coupling_loss_db=self.coupling_loss_db[path] + extra_db[own],
            bpl_db=indoors_db[own],
            distance_m=self.distance_m[path],
            extrapolated=self.extrapolated[path],
        )

    def share_within(self, loss_db: Floats, bpl_db: Quantiles | None = None, bpl_correlation: float = 1.0) -> Floats:
        """For each point, to about 0.02, the share of its devices whose coupling loss is at most its `loss_db`.

        The sites around a point are taken to send with the power of its strongest.
        """
        from scipy.stats import qmc  # slow to import, and needed for maps only

        points, sites = self.cell.shape
        # Every point meets the same evenly spread devices, so that the map has no speckle.
        normal = ndtri(qmc.Sobol(2 * (sites + 1), seed=0).random(_DRAWS_PER_POINT)).reshape(-1, sites + 1, 2)
        luck = self._luck(normal, bpl_db, bpl_correlation)
        shadowing, indoors_db = (np.array(values.T, np.float32, order="C") for values in luck)
        weakest_dbm = self.rsrp_dbm[:, 0] + self.coupling_loss_db[:, 0] - loss_db
        worst_db = (self.sigma_db[:, 0].max(initial=0) * shadowing[0] + indoors_db[0]).max()
        in_doubt = np.flatnonzero(self.rsrp_dbm[:, 0] - worst_db < weakest_dbm)
        shares = np.ones(points)
        for rows in np.array_split(in_doubt, len(in_doubt) * _DRAWS_PER_POINT // _DEVICES_AT_ONCE + 1):
            sigma_db, spare_db = (
                values.T[..., None].astype(np.float32)
                for values in (self.sigma_db[rows], self.rsrp_dbm[rows] - weakest_dbm[rows, None])
            )
            within = np.zeros((len(rows), _DRAWS_PER_POINT), bool)
            for site in range(sites):
                within |= sigma_db[site] * shadowing[site] + indoors_db[site] <= spare_db[site]
            shares[rows] = within.mean(axis=1)
        return shares

    def _luck(self, normal: Floats, bpl_db: Quantiles | None, bpl_correlation: float) -> tuple[Floats, Floats]:
        """Shadowing in sigmas and BPL in dB, by device and site, from two normal draws for all sites and for each."""
        shadowing = _correlated(normal[..., 0], self.site_correlation)
        if bpl_db is None:
            return shadowing, np.zeros(shadowing.shape)
        return shadowing, bpl_db(ndtr(_correlated(normal[..., 1], bpl_correlation)))


def _correlated(normal: Floats, correlation: float) -> Floats:
    return floats(np.sqrt(correlation) * normal[:, :1] + np.sqrt(1 - correlation) * normal[:, 1:])
