"""The likelihood of a scan: the density of the levels that were logged, times the chance that the rest were weaker.

A site's level is its median, plus shadowing that all sites share, plus its own. Given the shared part the sites are
independent, so each chance is a one-dimensional integral of a product. docs/method.md has the formulas.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import log_ndtr, ndtr

from calib.fitting.outdoor.scans import Scans
from calib.propagation.arrays import Bools, Floats, floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
# The strongest of sites scattered at random has a Gumbel distribution, of scale slope / (2 ln 10), whatever the
# shadowing: the number of them above a level is Poisson, with a mean that grows as the square of their range.
UNLISTED_SCALE_DB = 35 / (2 * np.log(10))
_GUMBEL_NODES = np.arange(-2.1, 5.7, 0.7)
_GUMBEL_WEIGHTS = np.exp(-_GUMBEL_NODES - np.exp(-_GUMBEL_NODES))
_GUMBEL_WEIGHTS /= _GUMBEL_WEIGHTS.sum()
_GUMBEL_SCALE_PER_SD = np.sqrt(6) / np.pi
_NO_SITE_DBM = -1000.0
_TINY = 1e-12


@dataclass(frozen=True)
class _AllBelow:
    """For each scan: the sum over nodes of weight x the chance that every site is absent, or below the threshold."""

    weight: Floats
    threshold_dbm: Floats
    """With `weight`, a column for each node."""
    median_dbm: Floats
    """A column for each site."""
    sigma_db: Floats
    absent_share: Floats
    """With `sigma_db`, one column."""

    def chance(self) -> tuple[Floats, "_AllBelow"]:
        """The chance, and its derivative by each field."""
        z = (self.threshold_dbm[:, :, None] - self.median_dbm[:, None, :]) / self.sigma_db[:, :, None]
        absent, above = self.absent_share[:, :, None], ndtr(-z)
        factor = 1 - (1 - absent) * above
        product = factor.prod(axis=2)
        by_factor = (self.weight * product)[:, :, None] / factor
        by_level = by_factor * np.exp(-0.5 * z * z) * ((1 - absent) / np.sqrt(2 * np.pi) / self.sigma_db[:, :, None])
        by_sigma, by_absent = (np.einsum("nqk,nqk->n", *pair)[:, None] for pair in ((by_level, z), (by_factor, above)))
        derivatives = _AllBelow(product, by_level.sum(axis=2), -by_level.sum(axis=1), -by_sigma, by_absent)
        return (self.weight * product).sum(axis=1), derivatives

    def change(self, before: "_AllBelow", after: "_AllBelow") -> Floats:
        """Taking these for derivatives, the change of the chance between two sets of inputs that lie close."""
        parts = ([getattr(item, field.name) for item in (self, before, after)] for field in fields(self))
        return floats(sum(np.einsum("nk,nk->n", by, new - old) for by, old, new in parts))


@dataclass(frozen=True)
class _Terms:
    """A scan's likelihood is exp(`log_density`) x the chance of `unlogged` / (1 - the chances of `unseen`)."""

    log_density: Floats
    unlogged: _AllBelow
    unseen: list[_AllBelow]
    """The ways in which a scan leaves no trace in the log."""


class Likelihood:
    """Of a log's scans. `floor_dbm` is the receiver's limit in a log of serving cells, if it has one."""

    def __init__(self, scans: Scans, floor_dbm: float | None, *, truncated: bool) -> None:
        self._scans, self._floor_dbm, self._truncated = scans, floor_dbm, truncated
        self._radiated_dbm = floats(scans.links.rs_power_dbm + scans.links.net_gain_db)
        self._slots, self._first, self._site = np.unique(scans.slot, return_index=True, return_inverse=True)
        # Sectors with no azimuth cannot be told apart, so together they count as one.
        undirected = scans.links.pattern_h_db.isna().to_numpy()
        self._share = 1 / np.where(undirected, np.bincount(self._site, undirected)[self._site], 1)
        self._heard: Bools = scans.logged >= 0
        self._count = self._heard.sum(axis=1, keepdims=True)

    def scores(
        self, at: tuple[Floats, Mapping[str, Floats]], steps: Iterator[tuple[Floats, Mapping[str, Floats]]]
    ) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood at the links' losses and the other parameters, and its change at each small step.

        The integrals are differentiated exactly, and their inputs, which are cheap, by differences.
        """
        base = self._terms(*at)
        chance, by_unlogged = base.unlogged.chance()
        unseen = [way.chance() for way in base.unseen]
        chance, seen = chance + _TINY, np.maximum(1 - sum(value for value, _ in unseen), _TINY)
        changes = []
        for step in steps:
            moved = self._terms(*step)
            change = moved.log_density - base.log_density + by_unlogged.change(base.unlogged, moved.unlogged) / chance
            for (_, by), before, after in zip(unseen, base.unseen, moved.unseen, strict=True):
                change += by.change(before, after) / seen
            changes.append(change)
        return base.log_density + np.log(chance / seen), np.column_stack(changes)

    def _terms(self, loss_db: Floats, values: Mapping[str, Floats]) -> _Terms:
        """`values` are columns, with a row for each scan."""
        scans, heard, count = self._scans, self._heard, self._count
        shared = values["sigma_db"] ** 2 * values["site_correlation"]
        own = values["sigma_db"] ** 2 - shared
        noise = values["noise_db"] ** 2 * (scans.kind == "serving")
        site_dbm, logged_dbm, log_density = self._sectors(loss_db, values["sector_sigma_db"][0, 0], noise[0, 0])
        excess_db = np.where(heard, scans.level_dbm - logged_dbm, 0)
        total_db, joint = excess_db.sum(axis=1, keepdims=True), own + count * shared
        squares = ((excess_db**2).sum(axis=1, keepdims=True) - shared * total_db**2 / joint) / own
        log_density += count * np.log1p(-values["absent_share"])
        log_density -= (squares + (count - 1) * np.log(own) + np.log(joint)) / 2
        # What the logged levels say of the shared shadowing, at the nodes of the integral over it.
        shared_db = shared * total_db / joint + np.sqrt(shared * own / joint + noise * count) * _NODES
        rivals_dbm = np.where(heard, _NO_SITE_DBM, site_dbm)
        if scans.kind == "serving":
            served_dbm = np.where(heard, site_dbm + excess_db, 0).sum(axis=1, keepdims=True)
            threshold_dbm = np.where(count, served_dbm, scans.weakest_dbm[:, None]) - shared_db
            weight = _WEIGHTS * _unlisted_below(threshold_dbm, values)
            unlogged = _AllBelow(
                weight, threshold_dbm, rivals_dbm, np.sqrt(own + noise * count), values["absent_share"]
            )
            return _Terms(log_density[:, 0], unlogged, self._not_served(site_dbm, shared, own, values))
        floor_dbm, softness_db = values["floor_dbm"], values["noise_db"]
        least_dbm = floor_dbm
        if "window_db" in values:
            least_dbm = np.logaddexp(floor_dbm, scans.strongest_dbm[:, None] - values["window_db"])
        is_strongest = scans.level_dbm == scans.strongest_dbm[:, None]
        clear_db = np.nan_to_num(scans.level_dbm - np.where(is_strongest, floor_dbm, least_dbm))[heard]
        rows, is_full = np.nonzero(heard)[0], scans.is_full[:, None]
        log_density[:, 0] += np.bincount(rows, log_ndtr(clear_db / softness_db[rows, 0]), len(heard))
        weight, sigma_db = np.broadcast_to(_WEIGHTS, shared_db.shape), np.sqrt(own + softness_db**2)
        threshold_dbm = np.where(is_full, scans.weakest_dbm[:, None], least_dbm) - shared_db
        absent = values["absent_share"]
        unlogged = _AllBelow(weight, threshold_dbm, rivals_dbm, np.where(is_full, np.sqrt(own), sigma_db), absent)
        silence = _AllBelow(weight, floor_dbm - np.sqrt(shared) * _NODES, site_dbm, sigma_db, absent)
        return _Terms(log_density[:, 0], unlogged, [silence])

    def _sectors(self, loss_db: Floats, sector_sigma_db: float, noise: float) -> tuple[Floats, Floats, Floats]:
        """Each site's median as a rival, the median of its logged cell, and the log chance of the logged sectors.

        The choice of sector is a multinomial logit (Train, Discrete Choice Methods with Simulation, 2009, ch. 3): the
        winner's mean is the log-sum, whichever it is, and the sectors' own shadowing earns its share of that rise.
        """
        median_dbm, logged = self._radiated_dbm - loss_db, self._scans.logged
        scale_db = _GUMBEL_SCALE_PER_SD * np.sqrt(sector_sigma_db**2 + noise)
        top_dbm = np.maximum.reduceat(median_dbm, self._first)
        odds = self._share * np.exp((median_dbm - top_dbm[self._site]) / scale_db)
        site_dbm = np.full(logged.shape, _NO_SITE_DBM)
        site_dbm.flat[self._slots] = top_dbm + scale_db * np.log(np.add.reduceat(odds, self._first))
        behind_db = np.where(self._heard, site_dbm - median_dbm[logged], 0)
        logged_dbm = site_dbm - behind_db * noise / (sector_sigma_db**2 + noise)
        return site_dbm, logged_dbm, -behind_db.sum(axis=1, keepdims=True) / scale_db

    def _not_served(
        self, site_dbm: Floats, shared: Floats, own: Floats, values: Mapping[str, Floats]
    ) -> list[_AllBelow]:
        """An unlisted cell serves, or the log is silent where nothing was heard."""
        absent = values["absent_share"]
        unlisted_dbm = values["unlisted_dbm"] + UNLISTED_SCALE_DB * _GUMBEL_NODES
        weight = (1 - absent) * _GUMBEL_WEIGHTS
        if self._floor_dbm is not None:
            weight = weight * ndtr((unlisted_dbm - self._floor_dbm) / np.sqrt(shared))
        ways = [_AllBelow(weight, unlisted_dbm, site_dbm, np.sqrt(own + values["noise_db"] ** 2), absent)]
        if self._floor_dbm is not None and self._truncated:
            floor_dbm = self._floor_dbm - np.sqrt(shared) * _NODES
            ways.append(
                _AllBelow(_WEIGHTS * _unlisted_below(floor_dbm, values), floor_dbm, site_dbm, np.sqrt(own), absent)
            )
        return ways


def _unlisted_below(level_dbm: Floats, values: Mapping[str, Floats]) -> Floats:
    """The chance that no cell missing from the site table exceeds a level."""
    reduced = np.minimum((values["unlisted_dbm"] - level_dbm) / UNLISTED_SCALE_DB, 10)
    return floats(values["absent_share"] + (1 - values["absent_share"]) * np.exp(-np.exp(reduced)))
