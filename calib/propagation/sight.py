"""Lines of sight along open streets: how often a path has one, and the level of such a direct path."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.model import Link, free_space_loss_db
from calib.propagation.normal_tail import quick_cdf

_PIVOT_M = 300.0
_FREE_SPACE_SLOPE_DB = 20.0
_RINGS = 3
SITES_IN_SIGHT = 64
"""A line of sight is counted to so many of the nearest sites."""


@dataclass(frozen=True)
class Sight:
    """The chance and the loss of a line of sight, as departures from the urban macro cell of 3GPP TR 38.901."""

    log_odds: float
    """Added to the log odds of its table 7.4.2-1, at 300 m."""
    log_odds_per_decade: float
    excess_db: float
    """Over free space, at 300 m."""
    excess_slope_db: float
    sigma_db: float
    reach_m: float
    """No longer path has a line of sight."""

    def chance(self, distance_m: Floats) -> Floats:
        """That a path of `distance_m` has a line of sight."""
        within_m = np.clip(distance_m, 20, max(self.reach_m, 20))
        near = np.exp(-within_m / 63)
        textbook = 18 / within_m * (1 - near) + near
        odds = textbook / (1 - textbook) * np.exp(self.log_odds + self.log_odds_per_decade * lg(within_m / _PIVOT_M))
        return floats(odds / (1 + odds) * (distance_m <= self.reach_m))

    def loss_db(self, link: Link) -> Floats:
        """The median loss in dB of the paths of `link`, where they have one."""
        slant_m = np.hypot(link.distance_m, link.height_m - link.device_height_m)
        return free_space_loss_db(link.at(slant_m)) + self.excess_db + self.excess_slope_db * lg(slant_m / _PIVOT_M)


@dataclass(frozen=True)
class Rings:
    """The sites beyond the nearest few, taken together in rings (columns) round each point (rows)."""

    distance_m: Floats
    sites: Floats

    @staticmethod
    def ends(nearest: int) -> Ints:
        """The ranks by distance at which the rings beyond so many `nearest` sites begin, and the last one ends."""
        return np.geomspace(nearest, max(nearest, SITES_IN_SIGHT), _RINGS + 1).round().astype(np.intp)

    @classmethod
    def beyond(cls, nearest: int, masts: KDTree, points_m: Floats) -> Self:
        """The rings of `masts` beyond so many `nearest` to each of `points_m`."""
        ends = cls.ends(nearest).clip(max=masts.n)
        distance_m = floats(masts.query(points_m, list((ends[:-1] + ends[1:] + 1) // 2))[0])
        return cls(distance_m.clip(1), np.diff(ends) + 0 * distance_m)


@dataclass(frozen=True)
class DirectPaths:
    """For each point (rows), the paths that may have a line of sight (columns), and their levels if they do."""

    chance: Floats
    median_dbm: Floats
    sigma_db: Floats | float

    @classmethod
    def of(cls, sight: Sight, distance_m: Floats, median_dbm: Floats, rings: Rings) -> Self:
        """Those of the nearest sites at `distance_m` (infinite for none) with `median_dbm`, then those of `rings`.

        A ring's sites are taken to be like the outer half of the nearest ones, but for their distance.
        """
        slope_db, outer = _FREE_SPACE_SLOPE_DB + sight.excess_slope_db, np.s_[:, distance_m.shape[1] // 2 :]
        is_site = np.isfinite(distance_m[outer])
        at_1m_dbm = np.where(is_site, median_dbm[outer] + slope_db * lg(distance_m[outer]), 0)
        ring_dbm = (at_1m_dbm.sum(axis=1) / is_site.sum(axis=1).clip(1))[:, None] - slope_db * lg(rings.distance_m)
        ring_chance = 1 - (1 - sight.chance(rings.distance_m)) ** rings.sites
        return cls(
            np.hstack([sight.chance(distance_m), ring_chance]), np.hstack([median_dbm, ring_dbm]), sight.sigma_db
        )

    def below(self, level_dbm: Floats) -> Floats:
        """The chance that each is missing, or weaker than `level_dbm`."""
        return floats(1 - self.chance * quick_cdf((self.median_dbm - level_dbm) / self.sigma_db))

    def density(self, level_dbm: Floats) -> Floats:
        """Of each at `level_dbm`, per dB."""
        z = (self.median_dbm - level_dbm) / self.sigma_db
        return floats(self.chance * np.exp(-0.5 * z * z) / (np.sqrt(2 * np.pi) * self.sigma_db))

    def columns(self, which: slice) -> "DirectPaths":
        """Some of the paths of every point."""
        return DirectPaths(self.chance[:, which], self.median_dbm[:, which], self.sigma_db)
