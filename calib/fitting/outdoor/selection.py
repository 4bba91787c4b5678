"""The path-loss law from a log that holds only the stronger cells, by maximising the selection likelihood.

A scan's likelihood is the density of the levels that were logged, times the chance that the rest were weaker. A site's
level is its median, plus shadowing that all sites share, plus its own. Given the shared part the sites are independent,
so each chance is a one-dimensional integral of a product. docs/method.md has the formulas.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, minimize
from scipy.special import log_ndtr, ndtr

from calib.fitting.censored import CensoredFit, Observations, Prior
from calib.fitting.limits import Limit
from calib.fitting.outdoor.design import Design, Form
from calib.fitting.outdoor.model import PathLossModel, PathLossResult
from calib.fitting.outdoor.scans import Scans
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.propagation.arrays import Bools, Floats, Ints, floats

_STEP = 1e-6
_MOST_ITERATIONS = 200
_SETTLED = 0.01  # gain in log-likelihood
# No real network is just as modelled, and more scans do not average that out. So against the priors of the selection
# they count as at most this many, or a large campaign would drive those parameters to their bounds.
_MOST_INDEPENDENT_SCANS = 250
_LEAST_UNLISTED_SHARE = 0.03
_USUAL_GAIN_DB = 3.0  # of being the strongest cell; only speeds the search
_LOG_SIGMAS = (0.0, 4.0)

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
class SelectionFit(CensoredFit):
    """A fit whose observations are scans. Its `matrix` has a row for each scan's strongest logged link."""

    scores: Floats
    """Each scan's gradient."""
    information: Floats

    def _group_totals(self, group: Ints) -> list[tuple[Floats, Floats]]:
        """A group's share of the information is taken to be its share of the scores' outer product."""
        scale = 1 / np.sqrt((self.scores**2).sum(axis=0) + 1e-12)
        outer = (self.scores * scale).T @ (self.scores * scale) + 1e-9 * np.eye(len(scale))
        root = _power(self.information * np.outer(scale, scale), 0.5) @ _power(outer, -0.5) * scale / scale[:, None]
        parts = (self.scores[group == number] for number in range(group.max() + 1))
        return [(part.sum(axis=0), root @ part.T @ part @ root.T) for part in parts]


class SelectionModel(PathLossModel):
    """The law together with how the receiver selected what it logged. Each of its places stands for a scan."""

    def __init__(
        self,
        scans: Scans,
        bands: list[BandModel],
        form: Form,
        device_height_m: float,
        limit: Limit | None = None,
        unlisted_share: float = 0.0,
    ) -> None:
        """The model `form` in these `bands` of the `scans` of a receiver at `device_height_m` with this `limit`.

        `unlisted_share` of the log's readings were of cells that the site table lacks.
        """
        self.places, self.design = scans.places, Design(scans.places, scans.links, bands, form, device_height_m)
        self._law_size = len(self.design.names)
        effect = max(self.design.block_effect, len(scans.places) / _MOST_INDEPENDENT_SCANS)
        for name, guess in _first_guesses(scans, len(bands), unlisted_share).items():
            self.design.free(name, guess, effect)
        self._link_offset_db, matrix = self.design.rows(scans.links)
        self._link_columns = matrix.T.copy()
        logged = scans.logged[np.arange(len(scans.logged)), np.nan_to_num(scans.level_dbm, nan=-np.inf).argmax(axis=1)]
        self.offset_db, self.matrix = self._link_offset_db[logged], matrix[logged]
        floor_dbm = limit.value if limit and limit.unit == "dBm" else None
        self._likelihood = Likelihood(scans, floor_dbm, truncated=limit is not None and limit.kind == "truncated")

    def scores(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood and its gradient, at `parameters`: the changes from the start, then log sigma."""
        loss_db, values = self._link_offset_db + parameters[:-1] @ self._link_columns, self._values(parameters)
        steps = (
            (loss_db + _STEP * self._link_columns[at], values)
            if at < self._law_size
            else (loss_db, self._values(moved))
            for at, moved in enumerate(parameters + _STEP * np.eye(len(parameters)))
        )
        value, changes = self._likelihood.scores((loss_db, values), steps)
        return value, changes / _STEP

    def fit(self, used: Bools | None = None, start: Floats | None = None) -> PathLossResult:
        """Maximise the posterior from `start`, or else from the textbook's shape. Scans are of `used` places only."""
        data = Observations(floats(self.places.loss_db), self.places.lost.to_numpy()).less(self.offset_db)
        if start is None:
            levels = [self.design.names.index(band.names_of("level")[0]) for band in self.design.law.bands]
            start = np.zeros(len(self.design.names) + 1)
            start[levels] = np.linalg.lstsq(self.matrix[:, levels], data.loss_db + _USUAL_GAIN_DB)[0]
            start[-1] = np.log(max(float(np.std(data.loss_db - self.matrix @ start[:-1])), 2))
        prior = self.design.prior()[0]
        mode, converged = _maximise(self.scores, prior, start)
        if not converged:  # the scale of the steps was taken too far from the mode
            mode, converged = _maximise(self.scores, prior, mode)
        each = self.scores(mode)[1]
        steps = 0.05 / np.sqrt((each**2).sum(axis=0) + np.append(np.diag(prior.precision), 0))
        curvature = floats([(each - self.scores(at)[1]).sum(axis=0) for at in mode + np.diag(steps)]) / steps[:, None]
        information = (curvature + curvature.T) / 2
        return PathLossResult(
            self, SelectionFit(self.matrix, data, prior, mode, each, information, converged=converged)
        )

    def unknown_azimuth_db(self, law: Outdoor, used: pd.DataFrame) -> float:
        """The stand-in of `law` itself, in dB: beside the `used` places, this model knows where cells went unheard."""
        return law.unknown_azimuth_db.value

    def _values(self, parameters: Floats) -> dict[str, Floats]:
        """Sigma and the parameters of the selection, as columns with a row for each scan."""
        band = self.places.band.to_numpy()[:, None]
        values = {"sigma_db": np.full(band.shape, np.exp(parameters[-1]))}
        own = np.s_[self._law_size :]
        for name, value in zip(self.design.names[own], (self.design.start + parameters[:-1])[own], strict=True):
            name, _, number = name.removesuffix("]").partition("[")
            values[name] = values.get(name, 0) + value * (band == int(number) if number else np.ones(band.shape))
        return values | {"absent_share": np.exp(values["log_absent_share"])}


def _first_guesses(scans: Scans, bands: int, unlisted_share: float) -> dict[str, float]:
    """The parameters of the selection, each with what the log itself adds to the mean of its prior."""
    guesses = dict.fromkeys(("site_correlation", "noise_db", "sector_sigma_db", "log_absent_share"), 0.0)
    if scans.kind == "scanner":
        guesses["window_db"] = max(float(np.quantile(scans.strongest_dbm - scans.weakest_dbm, 0.9)), 1)
    for number in range(bands):
        own = (scans.places.band == number).to_numpy() | (scans.places.band != number).all()
        if scans.kind == "serving":
            # The logged levels are the strongest of all sites, and a share of the sites has that distribution, lowered.
            lowered_db = UNLISTED_SCALE_DB * (np.log(max(unlisted_share, _LEAST_UNLISTED_SHARE)) - np.euler_gamma)
            guesses[f"unlisted_dbm[{number}]"] = float(scans.strongest_dbm[own].mean() + lowered_db)
        else:
            guesses[f"floor_dbm[{number}]"] = float(np.quantile(scans.weakest_dbm[own], 0.05))
    return guesses


def _maximise(scores: Callable[[Floats], tuple[Floats, Floats]], prior: Prior, start: Floats) -> tuple[Floats, bool]:
    """The mode of the posterior within the bounds, and whether it was reached."""
    precision, each = np.pad(prior.precision, (0, 1)), scores(start)[1]
    low, high = np.append(prior.low, _LOG_SIGMAS[0]), np.append(prior.high, _LOG_SIGMAS[1])
    # This takes steps of one standard error, by the scores' outer product, to steps of the parameters.
    scale = np.linalg.inv(np.linalg.cholesky(each.T @ each + precision + 1e-9 * np.eye(len(start)))).T

    def cost(steps: Floats) -> tuple[float, Floats]:
        parameters = np.clip(start + scale @ steps, low, high)
        value, each = scores(parameters)
        pull = precision @ parameters
        return float(parameters @ pull / 2 - value.sum()), (pull - each.sum(axis=0)) @ scale

    bounded = np.isfinite(low)
    within = LinearConstraint(scale[bounded], (low - start)[bounded], (high - start)[bounded])
    options = {"maxiter": _MOST_ITERATIONS, "ftol": _SETTLED}
    found = minimize(cost, 0 * start, jac=True, method="SLSQP", constraints=within, options=options)
    return np.clip(start + scale @ found.x, low, high), bool(found.success)


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of a symmetric matrix, whose negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(matrix)
    return floats((vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T)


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
    """The likelihood of the logged levels, given that weaker cells went unlogged."""

    def __init__(self, scans: Scans, floor_dbm: float | None, *, truncated: bool) -> None:
        """Of `scans`. `floor_dbm` is a serving log's limit, if any, below which it is silent if `truncated`."""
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
        """Each scan's log-likelihood `at` the links' losses in dB and the other parameters, and its change at `steps`.

        Each step is such a pair too, and lies close. The integrals are differentiated exactly, and their inputs, which
        are cheap, by differences.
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
