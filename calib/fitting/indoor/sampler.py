"""The hierarchical censored model of penetration loss, and a Gibbs sampler of its posterior.

A spot of placement p in building i shows the loss

    terms @ coefficients  -+ gap[p] / 2  +  effect[i, p]  +  baseline_sigma * error[i]  +  scatter

Each building is in one of two unobserved classes, as in ITU-R P.2109, which lets the loss be skewed or have two peaks.
The class sets the sign of the gap, the covariance of the normal `effect[i]` and the variances of the normal `scatter`.
`error[i]` is standard normal. It is the error of the outdoor baseline, and no part of the penetration loss.

At a lost spot the loss is only known to exceed a limit. It is drawn as a further unknown, as in Chib's sampler for the
Tobit model (Journal of Econometrics 51, 1992), and every other step is then that of a normal mixed model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, log_ndtr, logit, ndtri_exp

from calib.parameters.priors import PRIORS, NormalPrior
from calib.propagation.arrays import Bools, Floats, Ints, floats

SIDES = floats([-0.5, 0.5])
"""What multiplies the gap in each class."""
_DRAWS, _WARM_UP = 400, 100
_THINNINGS = (2, 10)  # sweeps for each draw, at first and if the chain has not mixed
_MIXED_R_HAT = 1.1  # Gelman et al., Bayesian Data Analysis, 3rd ed., section 11.5
_PRIOR_VARIANCE, _PRIOR_FREEDOM = PRIORS["bpl_effect_db"].sd ** 2, 2  # it weighs as much as two observations


@dataclass(frozen=True)
class Spots:
    """A row for each spot. Placements and buildings are numbered from 0."""

    loss_db: Floats
    """Only a limit where `lost`."""
    lost: Bools
    placement: Ints
    building: Ints
    baseline_sigma_db: Floats
    terms: Floats
    """The design matrix. Its first columns mark the placements."""


@dataclass(frozen=True)
class Chain:
    """Equally likely values of the unknowns. The first axis runs over the draws, the last over terms or placements."""

    coefficients: Floats
    gap_db: Floats
    class_share: Floats
    building_variance: Floats
    """For each class, as is the next."""
    spot_variance: Floats
    building_class: Floats
    building_db: Floats
    """What each building adds: its side of the gap and its effect."""

    @property
    def mean_db(self) -> Floats:
        """Each placement's mean loss."""
        return floats(self.coefficients[:, : self.gap_db.shape[1]] + (self.class_share @ SIDES)[:, None] * self.gap_db)

    @property
    def sigma_db(self) -> Floats:
        """The standard deviation of each placement's loss that the terms leave."""
        within = (self.class_share[..., None] * (self.building_variance + self.spot_variance)).sum(axis=1)
        return floats(np.sqrt(within + self.class_share.prod(axis=1, keepdims=True) * self.gap_db**2))

    @property
    def converged(self) -> bool:
        """Whether the quarters of the chain agree on each placement's mean loss, by the split R-hat."""
        # The classes may swap their labels, so their own parameters need not agree.
        quarters = self.mean_db.reshape(4, -1, self.gap_db.shape[1])
        ratio = quarters.mean(axis=1).var(axis=0, ddof=1) / quarters.var(axis=1, ddof=1).mean(axis=0)
        return bool(np.sqrt(1 + ratio).max() < _MIXED_R_HAT)


def sample_posterior(spots: Spots, priors: list[NormalPrior]) -> Chain:
    """Draw from the posterior given the `spots`, under one of the `priors`, in dB, for each term's coefficient."""
    prior_mean, prior_sd = floats([(prior.mean, prior.sd) for prior in priors]).T
    for thinning in _THINNINGS:
        if (chain := _run(spots, prior_mean, prior_sd, thinning)).converged:
            break
    return chain


def _run(spots: Spots, prior_mean: Floats, prior_sd: Floats, thinning: int) -> Chain:
    rng, lost = np.random.default_rng(0), spots.lost
    placements, buildings = spots.placement.max() + 1, spots.building.max() + 1
    marks = spots.terms[:, :placements]
    # First the columns whose coefficients are each building's own, then those of the gaps and terms, then the loss.
    columns = np.column_stack([marks, spots.baseline_sigma_db, marks, spots.terms, spots.loss_db])
    own, rest, each = np.s_[: placements + 1], np.s_[placements + 1 :], np.arange(buildings)
    members = csr_array(
        (np.ones(len(lost)), (spots.placement * buildings + spots.building, np.arange(len(lost)))),
        shape=(placements * buildings, len(lost)),
    )

    def products(column: Floats) -> Floats:
        return floats(members @ (columns * column[:, None])).reshape(placements, buildings, -1)

    gram = np.stack([products(column) for column in columns.T], axis=-1)
    counts = members.sum(axis=1).reshape(placements, buildings)
    prior_mean = np.append(np.zeros(placements), prior_mean)
    prior_precision = np.append(np.full(placements, PRIORS["bpl_class_gap_db"].sd), prior_sd) ** -2.0
    signs = np.column_stack([np.outer(SIDES, np.ones(placements)), np.ones((2, len(prior_sd)))])

    common, share, draws = prior_mean, 0.5, []
    own_precision = np.tile(np.diag([1 / _PRIOR_VARIANCE] * placements + [1]), (2, 1, 1))
    spot_variance = np.full((2, placements), _PRIOR_VARIANCE)
    for _ in range((_WARM_UP + _DRAWS) * thinning):
        # For either class, integrate each building's own coefficients out. Without that the chain would crawl.
        weighted = np.tensordot(1 / spot_variance, gram, 1)
        covariance = np.linalg.inv(weighted[..., own, own] + own_precision[:, None])
        marginal = weighted[..., rest, rest] - weighted[..., rest, own] @ covariance @ weighted[..., own, rest]

        # Each building's class, by its deviance in either.
        to_residual = np.column_stack([-signs * common, np.ones(2)])
        deviance = np.einsum("ci,cbij,cj->cb", to_residual, marginal, to_residual) + np.log(spot_variance) @ counts
        deviance -= np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(own_precision)[1][:, None]
        chosen = (rng.uniform(size=buildings) < expit(logit(share) + (deviance[0] - deviance[1]) / 2)).astype(int)
        share = rng.beta(1 + chosen.sum(), 1 + buildings - chosen.sum())
        weighted, covariance, marginal = (values[chosen, each] for values in (weighted, covariance, marginal))

        # The gaps and the terms' coefficients, then each building's own.
        sign = signs[chosen]
        precision = np.einsum("bi,bij,bj->ij", sign, marginal[:, :-1, :-1], sign) + np.diag(prior_precision)
        score = (sign * marginal[:, :-1, -1]).sum(axis=0) + prior_precision * prior_mean
        common = _draw_normal(np.linalg.inv(precision), score, rng)
        to_residual = np.column_stack([-sign * common, np.ones(buildings)])
        effects = _draw_normal(covariance, np.vecdot(weighted[:, own, rest], to_residual[:, None]), rng)

        # The lost spots' losses, then the variances.
        fitted_db = np.vecdot(columns[:, :-1], np.hstack([effects, sign * common])[spots.building])
        cell = chosen[spots.building] * placements + spots.placement
        columns[lost, -1] = _draw_beyond(spots.loss_db[lost], fitted_db[lost], spot_variance.take(cell[lost]), rng)
        gram[..., -1] = gram[..., -1, :] = products(columns[:, -1])
        spot_variance = _draw_variances(columns[:, -1] - fitted_db, cell, 2 * placements, rng).reshape(2, -1)
        own_precision[:, :-1, :-1] = [_draw_precision(effects[chosen == side, :-1], rng) for side in (0, 1)]

        variance = np.linalg.inv(own_precision).diagonal(axis1=1, axis2=2)[:, :-1]
        coefficients, gap_db = common[placements:], common[:placements]
        building_db = effects[:, :-1] + np.outer(SIDES[chosen], gap_db)
        draws.append((coefficients, gap_db, [1 - share, share], variance, spot_variance, chosen, building_db))
    return Chain(*map(floats, zip(*draws[_WARM_UP * thinning :: thinning], strict=True)))


def _draw_normal(covariance: Floats, score: Floats, rng: np.random.Generator) -> Floats:
    """From the normal distribution whose mean is `covariance @ score`, or from each of a stack of them."""
    noise = np.linalg.cholesky(covariance) @ rng.normal(size=(*score.shape, 1))
    return floats(covariance @ score[..., None] + noise)[..., 0]


def _draw_beyond(limit_db: Floats, mean_db: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """From normal distributions, given that each exceeds its limit."""
    sigma_db = np.sqrt(variance)
    log_tail = log_ndtr((mean_db - limit_db) / sigma_db) - rng.exponential(size=len(limit_db))
    return floats(mean_db - sigma_db * ndtri_exp(log_tail))


def _draw_variances(residual_db: Floats, group: Ints, groups: int, rng: np.random.Generator) -> Floats:
    """The variance of each group's residuals, under a scaled inverse chi-squared prior."""
    squares = _PRIOR_FREEDOM * _PRIOR_VARIANCE + np.bincount(group, residual_db**2, groups)
    return floats(squares / rng.chisquare(_PRIOR_FREEDOM + np.bincount(group, minlength=groups)))


def _draw_precision(effects: Floats, rng: np.random.Generator) -> Floats:
    """The inverse covariance of rows of mean zero, under the Wishart prior that gives each column the prior above."""
    count, size = effects.shape
    squares = _PRIOR_FREEDOM * _PRIOR_VARIANCE * np.eye(size) + effects.T @ effects
    rows = rng.normal(size=(count + _PRIOR_FREEDOM + size - 1, size)) @ np.linalg.inv(np.linalg.cholesky(squares))
    return floats(rows.T @ rows)
