"""The one calculation from a place and a placement to a device's level, serving cell and limit.

A random device draws its shadowing and penetration loss (BPL) to every site, and takes the strongest. A point's
prediction, a chance of service and the share of an area are all counts over such devices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from calib.core.threads import in_threads
from calib.prediction.penetration import PointLosses
from calib.prediction.servers import Servers
from calib.propagation.arrays import Bools, Floats, Ints, Singles, floats
from calib.propagation.distribution import PROBABILITIES

POINT_DRAWS = 1024
"""So many devices at one point give its median to about 0.1 dB, its band to 0.3 dB and a chance near 95% to 0.003."""
_PIXEL_DRAWS = 256
_DEVICES_AT_ONCE = 2**18  # with fewer, the threads wait for the interpreter


@dataclass(frozen=True)
class Draws:
    """The random effects of some devices, which run along the last axis."""

    shadowing: Singles
    """A normal score for each site."""
    common_shadowing: Floats
    """The part of those scores that all sites have in common."""
    bpl_rank: Ints
    """The position among the equally likely values of the BPL: a row for each site, or one if they are all alike."""
    shared: Singles
    """A normal score for what is the same to all sites: the scatter of a spot, and the error of the parameter set."""
    noise: Floats
    """Where the uplink noise that a device meets lies in its cell's distribution, from 0 to 1."""


class Devices:
    """Random devices, each on the cell that it hears best. Arrays have the shape of points by draws."""

    def __init__(self, servers: Servers, losses: PointLosses, point: Ints, draws: Draws) -> None:
        """`point` holds rows of `servers` and `losses`: one for each of the `draws`, or a column that all meet."""
        self.servers, self.losses, self.point, self.draws = servers, losses, point, draws

    @classmethod
    def spread(cls, servers: Servers, losses: PointLosses, count: int, seed: int = 0) -> Self:
        """`count` devices of one placement, spread evenly over the points of `servers` and `losses`, from a `seed`."""
        draws = _draws(
            count, servers.cell.shape[1], servers.site_correlation, losses.correlation[losses.group[0]], seed
        )
        return cls(servers, losses, np.arange(count) * len(servers.cell) // count, draws)

    @cached_property
    def rsrp_dbm(self) -> Singles:
        """The level from the cell that serves."""
        return self._choice[1] - self._shared_db

    @cached_property
    def cell(self) -> Ints:
        """The cell that serves, as a position in the servers' `cells`."""
        return self.servers.cell.take(self._path)

    @cached_property
    def coupling_loss_db(self) -> Singles:
        """To the cell that serves."""
        power_dbm = self.servers.power_dbm.astype(np.float32)
        return np.asarray((power_dbm.take(self.cell) if np.ptp(power_dbm) else power_dbm[0]) - self.rsrp_dbm)

    def limit_db(self, limits_db: Floats | Singles, cell: Ints | None = None) -> Singles:
        """Each device's draw from `limits_db`, which has a row of limits for each cell, on its own cell or `cell`."""
        count, cell = limits_db.shape[1], self.cell if cell is None else cell
        at = cell * count + (self.draws.noise * count).astype(np.intp)
        return np.asarray(np.asarray(limits_db, np.float32).take(at))

    def site_rsrp_dbm(self) -> Singles:
        """The level from every site (first axis), before the choice."""
        return np.stack([self._from_site_dbm(site) for site in range(len(self.draws.shadowing))]) - self._shared_db

    @property
    def extrapolated(self) -> Bools:
        """Whether the path to the cell that serves lies outside what was measured."""
        return self.servers.extrapolated.take(self._path)

    @property
    def shadowing_db(self) -> Floats:
        """On the path to the cell that serves, in two rows: the part common to all sites, and that site's own."""
        common, whole = self.draws.common_shadowing, self._chosen(self.draws.shadowing)
        return floats(self.servers.sigma_db.take(self._path) * [common, whole - common])

    @property
    def bpl_rank(self) -> Ints:
        """The position of the BPL to the cell that serves among the equally likely values of its distribution."""
        return np.asarray(self._chosen(self.draws.bpl_rank), np.intp)

    @property
    def bpl_db(self) -> Floats:
        """To the cell that serves."""
        losses, point = self.losses, self.point
        return floats(self._bpl_db(self.bpl_rank) + losses.shift_db[point] + losses.sigma_db[point] * self.draws.shared)

    @property
    def error_db(self) -> Floats:
        """The part of the loss that stands for the parameter set's error. A replicate puts its own in its place."""
        return floats((self._shared_sigma_db - self.losses.sigma_db[self.point]) * self.draws.shared)

    @cached_property
    def _choice(self) -> tuple[np.ndarray, Singles]:
        """The strongest site's column, and its level before the losses that are the same to all sites."""
        best_dbm = self._from_site_dbm(0)
        column = np.zeros(best_dbm.shape, np.uint8)
        for site in range(1, len(self.draws.shadowing)):
            level_dbm = self._from_site_dbm(site)
            np.maximum(column, (level_dbm > best_dbm).view(np.uint8) * np.uint8(site), out=column)
            np.maximum(best_dbm, level_dbm, out=best_dbm)
        return column, best_dbm

    @cached_property
    def _path(self) -> Ints:
        return np.asarray(self.point * self.servers.cell.shape[1] + self._choice[0])

    def _chosen(self, by_site: np.ndarray) -> np.ndarray:
        return np.asarray(by_site[np.minimum(self._choice[0], len(by_site) - 1), np.arange(by_site.shape[1])])

    def _from_site_dbm(self, site: int) -> Singles:
        level_dbm = self._outdoor_dbm(site)
        if len(self.draws.bpl_rank) > 1:
            level_dbm -= self._bpl_db(self.draws.bpl_rank[site])
        return level_dbm

    def _outdoor_dbm(self, site: int) -> Singles:
        level_dbm = -self.servers.sigma_db[self.point, site].astype(np.float32) * self.draws.shadowing[site]
        level_dbm += self.servers.rsrp_dbm[self.point, site].astype(np.float32)
        return np.asarray(level_dbm)

    @property
    def _shared_sigma_db(self) -> Floats:
        parts_db = (self.losses.sigma_db, self.losses.error_db, self.servers.error_db)
        return floats(np.sqrt(sum(part_db[self.point] ** 2 for part_db in parts_db)))

    @property
    def _shared_db(self) -> Singles:
        loss_db = self._shared_sigma_db.astype(np.float32) * self.draws.shared
        loss_db += self.losses.shift_db[self.point].astype(np.float32)
        if len(self.draws.bpl_rank) == 1:
            loss_db += self._bpl_db(self.draws.bpl_rank[0])
        if reshaping := self.servers.reshaping:
            sites = range(len(self.draws.shadowing))
            is_same_choice = len(self.draws.bpl_rank) == 1
            best_dbm = self._choice[1] if is_same_choice else reduce(np.maximum, map(self._outdoor_dbm, sites))
            loss_db -= reshaping.added_db(self.point, best_dbm)
        return np.asarray(loss_db)

    def _bpl_db(self, rank: Ints) -> Singles:
        group = self.losses.group[self.point]
        return np.asarray(self.losses.values_db[group if np.ptp(group) else group.flat[0], rank])


def at_each_point(
    servers: Servers,
    losses: PointLosses,
    view: Callable[[Devices], Floats],
    count: int = POINT_DRAWS,
    points: Ints | None = None,
) -> Floats:
    """Put `count` devices at every point of `servers` and `losses`, or at some `points`, and sum them up by `view`.

    The view is given a few points (rows) at a time, and returns a row for each. Every point meets the same draws, so
    that a map has no speckle, and a point's result does not depend on which others are asked for.
    """
    points, parts = np.arange(len(servers.cell)) if points is None else points, []
    for group in np.unique(losses.group[points]):
        own = points[losses.group[points] == group]
        draws = _draws(count, servers.cell.shape[1], servers.site_correlation, losses.correlation[group], 0)
        parts += [(rows, draws) for rows in np.array_split(own, -(-len(own) * count // _DEVICES_AT_ONCE))]
    found = in_threads(lambda part: view(Devices(servers, losses, part[0][:, None], part[1])), parts)
    return floats(np.concatenate(found)[np.argsort(np.concatenate([rows for rows, _ in parts]))])


def quantiles(values: Singles, *probabilities: float) -> Floats:
    """For each row of equally likely `values`, its quantiles at the `probabilities`, in the unit of the values."""
    ordered, position = np.sort(values), floats(probabilities) * values.shape[1] - 0.5
    below = position.astype(np.intp)
    return floats(ordered[:, below] + (position - below) * (ordered[:, below + 1] - ordered[:, below]))


def served_share(servers: Servers, losses: PointLosses, limits_db: Singles) -> Floats:
    """For each pixel of `servers`, to about 0.02, the share of devices with these `losses` that are served.

    `limits_db` has a row of equally likely coupling losses for each cell. `losses` must be alike at all pixels.
    """
    draws = _draws(_PIXEL_DRAWS, servers.cell.shape[1], servers.site_correlation, losses.correlation[0], 0)
    # Where even the first site reaches the unluckiest device at the level that any site needs, all are served.
    error_db = np.hypot(servers.error_db.max(), losses.error_db[0]) * draws.shared.clip(0)
    shadowing_db = servers.sigma_db[:, 0].max() * draws.shadowing[0].clip(0)
    worst_db = (shadowing_db + error_db + losses.values_db[0, draws.bpl_rank[0]]).max()
    needed_dbm = (servers.power_dbm - limits_db.min(axis=1)).take(servers.cell).max(axis=1)
    if servers.reshaping:
        needed_dbm -= servers.reshaping.change_db.min(axis=1)
    shares, at_risk = np.ones(len(needed_dbm)), np.flatnonzero(servers.rsrp_dbm[:, 0] - worst_db < needed_dbm)

    def share(devices: Devices) -> Floats:
        return floats((devices.coupling_loss_db <= devices.limit_db(limits_db)).mean(axis=1))

    if len(at_risk):
        shares[at_risk] = at_each_point(servers, losses, share, _PIXEL_DRAWS, at_risk)
    return shares


@lru_cache(maxsize=8)
def _draws(count: int, sites: int, site_correlation: float, bpl_correlation: float, seed: int) -> Draws:
    """Each effect is a part common to all sites plus one for each (3GPP TR 45.820, annex D).

    The BPL is tied to its normal score by a Gaussian copula. A scrambled Sobol sequence, with every coordinate moved to
    the middle of its stratum, gives far steadier shares than random numbers would.
    """
    from scipy.stats import qmc  # slow to import

    uniform = qmc.Sobol(2 * sites + 4, seed=seed).random_base2((count - 1).bit_length())[:count].T
    uniform = (uniform.argsort().argsort() + 0.5) / count
    scores = ndtri(uniform)

    def by_site(first: Floats, rest: Floats, correlation: float) -> tuple[Floats, Floats]:
        """The sites' scores and their common part. The first site matters most, so it gets a coordinate of its own."""
        common = correlation * first + np.sqrt(correlation * (1 - correlation)) * rest[0]
        return np.vstack([first, common + np.sqrt(1 - correlation) * rest[1:]]), common

    shadowing, common = by_site(scores[0], scores[4::2], site_correlation)
    bpl = scores[1:2] if bpl_correlation == 1 else by_site(scores[1], scores[5::2], bpl_correlation)[0]
    rank = (ndtr(bpl) * len(PROBABILITIES)).astype(np.intp).clip(max=len(PROBABILITIES) - 1)
    return Draws(
        shadowing=shadowing.astype(np.float32),
        common_shadowing=common,
        bpl_rank=rank,
        shared=scores[2].astype(np.float32),
        noise=uniform[3],
    )
