"""The likelihood of a log that holds only the stronger cells: of the logged levels, and that the rest were weaker.

A site's obstructed level is its median, plus shadowing that all sites share, plus its own. Where it has a line of
sight, the stronger of that and the direct path counts. Given the shared shadowing the sites are independent, so a
scan's likelihood is a one-dimensional integral of a product over the sites. docs/method.md has the formulas.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from calib.fitting.outdoor.scans import Scans
from calib.propagation.arrays import Bools, Floats, floats
from calib.propagation.normal_tail import quick_cdf
from calib.propagation.sight import DirectPaths, Sight

# The strongest of sites scattered at random has a Gumbel distribution, of scale slope / (2 ln 10), whatever the
# shadowing: the number of them above a level is Poisson, with a mean that grows as the square of their range.
UNLISTED_SCALE_DB = 35 / (2 * np.log(10))
_GUMBEL_NODES = np.arange(-2.1, 5.7, 0.7)
_GUMBEL_WEIGHTS = np.exp(-_GUMBEL_NODES - np.exp(-_GUMBEL_NODES))
_GUMBEL_WEIGHTS /= _GUMBEL_WEIGHTS.sum()
_GUMBEL_SCALE_PER_SD = np.sqrt(6) / np.pi
# Standard scores of the shared shadowing. Several logged sites pin it down, and so need a finer grid than one does.
_COARSE_NODES, _FINE_NODES = np.linspace(-3.6, 3.6, 11), np.linspace(-3.6, 3.6, 19)
_NO_SITE_DBM = -1000.0
_ROOT_2_PI = float(np.sqrt(2 * np.pi))
_TINY, _NOTHING = 1e-12, 1e-120
_FARTHEST_Z = 8.0
_LEAST_FACTOR = 1e-9  # so that one gross error cannot outweigh a campaign


@dataclass(frozen=True)
class State:
    """All that the likelihood depends on."""

    loss_db: Floats
    """The obstructed median of each of the scans' links."""
    values: Mapping[str, Floats]
    """Sigma and the parameters of the selection, as columns with a row for each scan, or one for all."""
    sight: tuple[Sight, Floats] | None = None
    """With the gain in dB of a line of sight to each scan's sites, over their obstructed medians."""


@dataclass(frozen=True)
class _Integral:
    """For each scan, the sum over nodes x of `weight` times the product over sites of

    `constant` + `below` Phi(z) + `at` phi(z), where z = `intercept` + `slope` x.

    `weight` has a column for each node, and the others one for each site, or one for all.
    """

    weight: Floats
    intercept: Floats
    slope: Floats
    constant: Floats
    below: Floats
    at: Floats

    def over(self, nodes: Floats) -> tuple[Floats, "_Integral"]:
        """The value at these `nodes`, and its derivative by each field."""
        # This is most of a fit's time, so it is done in single precision, with the scans along the last axis.
        weight, intercept, slope, constant, below, at = (
            np.ascontiguousarray(getattr(self, field.name).T, np.float32) for field in fields(self)
        )
        x = nodes.astype(np.float32)
        z = (intercept + slope * x[:, None, None]).clip(-_FARTHEST_Z, _FARTHEST_Z)
        cdf, pdf = quick_cdf(z), np.exp(-0.5 * z * z) / _ROOT_2_PI
        factor = constant + _LEAST_FACTOR + below * cdf + at * pdf
        product = factor.prod(axis=1, dtype=float)
        value = (weight * product).sum(axis=0)
        # As shares of the value, the derivatives stay within the range of single precision.
        by_factor = (weight * product / (value + _NOTHING)).astype(np.float32)[:, None] / factor
        by_pdf = by_factor * pdf
        by_z = by_pdf * (below - at * z)
        shares = (
            by_z.sum(axis=0),
            np.tensordot(x, by_z, 1),
            by_factor.sum(axis=0),
            (by_factor * cdf).sum(axis=0),
            by_pdf.sum(axis=0),
        )
        return value, _Integral(
            *(np.ascontiguousarray(part.T) for part in (product, *(share * value for share in shares)))
        )

    def change(self, before: "_Integral", after: "_Integral") -> Floats:
        """Taking these for derivatives, the change of the value between two sets of inputs that lie close."""
        total = np.zeros(len(self.weight))
        for field in fields(self):
            by, old, new = (getattr(item, field.name) for item in (self, before, after))
            if (step := new - old).any():
                total += np.einsum("nk,nk->n", by, np.broadcast_to(step, by.shape))
        return total


@dataclass(frozen=True)
class _Terms:
    """A scan's likelihood is exp(`log_factor`) x `logged` / (1 - the sum of `unseen`). Each integral has its nodes."""

    log_factor: Floats
    logged: tuple[_Integral, Floats]
    unseen: list[tuple[_Integral, Floats]]
    """The ways in which a scan leaves no trace in the log."""


class Likelihood:
    """The likelihood of the logged levels, given that weaker cells went unlogged."""

    def __init__(self, scans: Scans) -> None:
        """Of these `scans`."""
        self._scans = scans
        self._radiated_dbm = floats(scans.links.rs_power_dbm + scans.links.net_gain_db)
        # Each site's links, with a layer for each sector. -1 stands for none.
        sector = np.arange(len(scans.slot)) - np.searchsorted(scans.slot, scans.slot)
        link = np.full((sector.max() + 1, scans.logged.size), -1)
        link[sector, scans.slot] = np.arange(len(sector))
        self._sector_link = link.reshape(-1, *scans.logged.shape)
        # Sectors with no azimuth cannot be told apart, so together they count as one.
        undirected = np.append(scans.links.pattern_h_db.isna(), True).take(self._sector_link)
        is_link = self._sector_link >= 0
        self._sector_share = 1 / np.where(undirected & is_link, (undirected & is_link).sum(axis=0), 1)
        self._heard: Bools = scans.logged >= 0
        self._is_lost = ~self._heard.any(axis=1, keepdims=True) & (scans.ring[:, None] < 0)
        self._nodes = _FINE_NODES if self._heard.sum(axis=1).max() > 1 else _COARSE_NODES

    def scores(self, at: State, steps: Iterator[State]) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood `at` a state, and a column of its changes for each of the nearby `steps`.

        The integrals are differentiated exactly, and their inputs, which are cheap, by differences.
        """
        base = self._terms(at)
        (density, by_logged), *unseen = (integral.over(nodes) for integral, nodes in [base.logged, *base.unseen])
        density, seen = density + _NOTHING, np.maximum(1 - sum(value for value, _ in unseen), _TINY)
        changes = []
        for moved in map(self._terms, steps):
            change = moved.log_factor - base.log_factor + by_logged.change(base.logged[0], moved.logged[0]) / density
            for (_, by), before, after in zip(unseen, base.unseen, moved.unseen, strict=True):
                change += by.change(before[0], after[0]) / seen
            changes.append(change)
        return base.log_factor + np.log(density / seen), floats(changes).reshape(-1, len(density)).T

    def _terms(self, state: State) -> _Terms:
        scans, heard, values = self._scans, self._heard, state.values
        shared = values["sigma_db"] ** 2 * values["site_correlation"]
        own, absent = values["sigma_db"] ** 2 - shared, values["absent_share"]
        is_serving = scans.kind == "serving"
        noise = values["noise_db"] ** 2 if is_serving else np.zeros((1, 1))
        site_dbm, logged_dbm, log_factor = self._sectors(state.loss_db, values["sector_sigma_db"][0, 0], noise[0, 0])
        # A logged level is put on the scale of its site's median as a rival.
        level_dbm = np.where(heard, scans.level_dbm + site_dbm - logged_dbm, 0)
        noise = noise * ~self._is_lost if self._is_lost.any() else noise
        if is_serving or scans.kind == "unselected":
            logged_dbm = level_dbm.sum(axis=1, keepdims=True)
            least_dbm = np.where(heard.any(axis=1, keepdims=True), logged_dbm, scans.weakest_dbm[:, None])
            softness = noise
        else:
            least_dbm, softness, log_heard = self._threshold(values)
            log_factor += log_heard
        # The integral is over the shared shadowing less the noise on the level that the others are compared with.
        node_db = np.sqrt(shared + noise)
        sigma_db = np.where(heard, np.sqrt(own + shared * noise / node_db**2), np.sqrt(own + softness))
        at_dbm = np.where(heard, level_dbm, least_dbm)
        weight = np.broadcast_to(_normal_weights(self._nodes), (len(heard), len(self._nodes)))
        below, at = (1 - absent) * ~heard, (1 - absent) * heard / sigma_db
        near = rings = None
        if state.sight is not None:
            near, rings = self._direct(*state.sight, site_dbm, softness + noise)
            paths = replace(near, sigma_db=np.where(heard, state.sight[0].sigma_db, near.sigma_db))
            weaker = paths.below(at_dbm)
            below, at = below * weaker + (1 - absent) * heard * paths.density(at_dbm), at * weaker
        if is_serving:
            weight = weight * self._of_the_rest(least_dbm, node_db * self._nodes, values, rings)
        slope = -np.where(heard, shared / node_db, node_db) / sigma_db
        logged = _Integral(weight, (at_dbm - site_dbm) / sigma_db, slope, absent * ~heard, below, at)
        unseen = self._unseen(site_dbm, shared, own, values, near, rings)
        return _Terms(log_factor, (logged, self._nodes), unseen)

    def _sectors(self, loss_db: Floats, sector_sigma_db: float, noise: float) -> tuple[Floats, Floats, Floats]:
        """Each site's median as a rival, the median of its logged cell, and the log chance of the logged sectors.

        The choice of sector is a multinomial logit (Train, Discrete Choice Methods with Simulation, 2009, ch. 3): the
        winner's mean is the log-sum, whichever it is, and the sectors' own shadowing earns its share of that rise.
        """
        median_dbm, logged = self._radiated_dbm - loss_db, self._scans.logged
        scale_db = _GUMBEL_SCALE_PER_SD * np.sqrt(sector_sigma_db**2 + noise)
        sectors_dbm = np.append(median_dbm, _NO_SITE_DBM).take(self._sector_link)
        top_dbm = sectors_dbm.max(axis=0)
        odds = self._sector_share * np.exp(np.maximum((sectors_dbm - top_dbm) / scale_db, -50))
        site_dbm = top_dbm + scale_db * np.log(odds.sum(axis=0))
        behind_db = np.where(self._heard, site_dbm - median_dbm.take(logged), 0)
        logged_dbm = site_dbm - behind_db * (noise / (sector_sigma_db**2 + noise))
        return site_dbm, logged_dbm, -behind_db.sum(axis=1) / scale_db

    def _threshold(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """In a log of several cells: the level below which a site goes unlogged, and the variance that blurs it.

        The third result is the log chance that each scan's readings were logged, given their levels.
        """
        scans, heard, softness_db = self._scans, self._heard, values["threshold_sigma_db"]
        least_dbm = floor_dbm = values["floor_dbm"]
        if scans.kind != "heard":
            least_dbm = np.logaddexp(floor_dbm, scans.strongest_dbm[:, None] - values["window_db"])
        is_strongest = scans.level_dbm == scans.strongest_dbm[:, None]
        clear_db = np.nan_to_num(scans.level_dbm - np.where(is_strongest, floor_dbm, least_dbm))[heard]
        rows, is_full = np.nonzero(heard)[0], scans.is_full[:, None]
        log_heard = np.bincount(rows, log_ndtr(clear_db / softness_db[0, 0]), len(heard))
        return np.where(is_full, scans.weakest_dbm[:, None], least_dbm), softness_db**2 * ~is_full, floats(log_heard)

    def _direct(
        self, sight: Sight, gain_db: Floats, site_dbm: Floats, noise: Floats
    ) -> tuple[DirectPaths, DirectPaths]:
        """The direct paths of the near sites, and of the rings."""
        paths = DirectPaths.of(sight, self._scans.distance_m, site_dbm + gain_db, self._scans.rings)
        paths, sites = replace(paths, sigma_db=np.sqrt(sight.sigma_db**2 + noise)), site_dbm.shape[1]
        return paths.columns(np.s_[:sites]), paths.columns(np.s_[sites:])

    def _of_the_rest(
        self, level_dbm: Floats, shared_db: Floats, values: Mapping[str, Floats], rings: DirectPaths | None
    ) -> Floats:
        """At each node: the chance that all sites but the near ones lie below a level, or the density where one served.

        They are the cells that the site table lacks, and those that it lists farther away.
        """
        ring = self._scans.ring
        weaker, density = _unlisted(level_dbm - shared_db, values)
        density = density * values["far_share"] * self._scans.ring_share[:, None]
        if rings is not None:
            each = rings.below(level_dbm)
            rate = np.take_along_axis(rings.density(level_dbm) / each, ring[:, None].clip(0), axis=1)
            weaker, density = each.prod(axis=1, keepdims=True) * [weaker, density + weaker * rate]
        return np.where(ring[:, None] < 0, weaker, density)

    def _unseen(
        self,
        site_dbm: Floats,
        shared: Floats,
        own: Floats,
        values: Mapping[str, Floats],
        near: DirectPaths | None,
        rings: DirectPaths | None,
    ) -> list[tuple[_Integral, Floats]]:
        """The log is silent where nothing was heard, and a modem's also where an unlisted cell serves."""
        scans, absent, floor_dbm, ways = self._scans, values["absent_share"], self._scans.floor_dbm, []
        zero, shared_db = np.zeros((len(site_dbm), 1)), np.sqrt(shared)

        def silence(floor_dbm: Floats | float, weight: Floats, sigma_db: Floats) -> tuple[_Integral, Floats]:
            below = (1 - absent) * (1 if near is None else near.below(floor_dbm + zero))
            line = (floor_dbm - site_dbm) / sigma_db, -shared_db / sigma_db
            return _Integral(weight * _normal_weights(_COARSE_NODES), *line, absent, below, zero), _COARSE_NODES

        if scans.kind == "unselected":
            return [silence(floor_dbm, zero + 1, np.sqrt(own))] if floor_dbm is not None and scans.is_truncated else []
        if scans.kind != "serving":
            return [silence(values["floor_dbm"], zero + 1, np.sqrt(own + values["threshold_sigma_db"] ** 2))]
        noise = values["noise_db"] ** 2
        weight = (1 - absent) * (1 - values["far_share"]) * _GUMBEL_WEIGHTS + zero
        if floor_dbm is not None:
            unlisted_dbm = values["unlisted_dbm"] + UNLISTED_SCALE_DB * _GUMBEL_NODES
            weight = weight * ndtr((unlisted_dbm - floor_dbm) / shared_db)
        median_dbm, sigma_db, below = site_dbm, np.sqrt(own + noise) + 0 * site_dbm, 1 - absent + 0 * site_dbm
        for direct in filter(None, (near, rings)):
            median_dbm, below = np.hstack([median_dbm, direct.median_dbm]), np.hstack([below, direct.chance])
            sigma_db = np.hstack([sigma_db, np.hypot(direct.sigma_db, shared_db) + 0 * direct.chance])
        line = (values["unlisted_dbm"] - median_dbm) / sigma_db, UNLISTED_SCALE_DB / sigma_db
        ways.append((_Integral(weight, *line, 1 - below, below, zero), _GUMBEL_NODES))
        if floor_dbm is not None and scans.is_truncated:
            weight = _unlisted(floor_dbm - shared_db * _COARSE_NODES, values)[0]
            weight = weight * (1 if rings is None else rings.below(floor_dbm + zero).prod(axis=1, keepdims=True))
            ways.append(silence(floor_dbm, weight, np.sqrt(own)))
        return ways


def _normal_weights(nodes: Floats) -> Floats:
    weights = np.exp(-0.5 * nodes**2)
    return floats(weights / weights.sum())


def _unlisted(level_dbm: Floats, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The chance that no cell beyond the near sites exceeds a level, and the density of the strongest of them there."""
    count = np.exp(np.minimum((values["unlisted_dbm"] - level_dbm) / UNLISTED_SCALE_DB, 10))
    none = (1 - values["absent_share"]) * np.exp(-count)
    return values["absent_share"] + none, none * count / UNLISTED_SCALE_DB
