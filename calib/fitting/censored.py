"""Normal regression of losses, where some only exceed a limit, or the log stops at one."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from calib.propagation.arrays import Bools, Floats, Ints
from calib.propagation.normal_tail import hazard

_MAX_STEPS = 60
_TOLERANCE = 1e-9
_NEGLIGIBLE = 0.01  # the square of a last step, in standard errors
_LEAST_LOG_SIGMA = np.log(0.05)  # keeps noiseless data from driving sigma to zero


@dataclass(frozen=True)
class Observations:
    """Losses in dB. Where `lost`, the value is a limit that the true loss exceeds."""

    loss_db: Floats
    lost: Bools
    weight: Floats | float = 1.0
    cutoff_db: Floats | None = None
    """For a truncated log: the loss beyond which the row would not exist."""

    def less(self, offset_db: Floats) -> Self:
        """The same observations, measured from `offset_db`."""
        cutoff_db = None if self.cutoff_db is None else self.cutoff_db - offset_db
        return replace(self, loss_db=self.loss_db - offset_db, cutoff_db=cutoff_db)


@dataclass(frozen=True)
class Prior:
    """A normal prior about zero, and bounds, for the coefficients."""

    precision: Floats
    low: Floats
    high: Floats

    @classmethod
    def flat(cls, size: int) -> Self:
        """No prior knowledge of `size` coefficients: plain maximum likelihood."""
        return cls(np.zeros((size, size)), np.full(size, -np.inf), np.full(size, np.inf))


@dataclass(frozen=True)
class CensoredFit:
    """The estimate, with what it was made from."""

    matrix: Floats
    data: Observations
    prior: Prior
    parameters: Floats
    """The coefficients, then the logarithm of sigma."""
    converged: bool = field(default=True, kw_only=True)

    @property
    def coefficients(self) -> Floats:
        return self.parameters[:-1]

    @property
    def sigma_db(self) -> float:
        return float(np.exp(self.parameters[-1]))

    @property
    def fitted_db(self) -> Floats:
        return self.matrix @ self.coefficients

    def information_of_each(self, group: Ints) -> Floats:
        """The curvature of each group's log-likelihood. `group` gives each row's number."""
        return np.array([information for _, information in self._group_totals(group)])

    def without_each(self, group: Ints) -> Floats:
        """The parameters with each `group` of rows left out in turn, one row for each group number.

        One Newton step from the full fit: exact for plain least squares, and close otherwise.
        """
        parts = self._group_totals(group)
        totals = (np.sum(values, axis=0) for values in zip(*parts, strict=True))
        gradient, information = _with_prior(next(totals), next(totals), self.prior, self.parameters)
        return np.array(
            [_step(self.parameters, gradient - part[0], information - part[1], self.prior) for part in parts]
        )

    def _group_totals(self, group: Ints) -> list[tuple[Floats, Floats]]:
        terms = _row_terms(self.matrix, self.data, self.parameters)[1]
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        return [_totals(self.matrix[rows], terms[:, rows]) for rows in members]


def fit_censored(
    matrix: Floats, data: Observations, prior: Prior | None = None, start: Floats | None = None
) -> CensoredFit:
    """Regress the losses of `data`, in dB, on the design `matrix`, by Newton's method within the bounds of `prior`.

    `start` holds coefficients and log sigma to begin from. Without it least squares gives them.
    """
    prior = prior or Prior.flat(matrix.shape[1])
    parameters = _least_squares(matrix, data, prior) if start is None else start
    value, terms = _posterior(matrix, data, prior, parameters)
    for _ in range(_MAX_STEPS):
        gradient, information = _with_prior(*_totals(matrix, terms), prior, parameters)
        change = _step(parameters, gradient, information, prior) - parameters
        if gradient @ change <= _TOLERANCE * max(1.0, abs(value)):
            parameters = parameters + change
            break
        for share in 0.5 ** np.arange(20):
            new_value, terms = _posterior(matrix, data, prior, parameters + share * change)
            if new_value > value:
                break
        else:
            break
        parameters, value = parameters + share * change, new_value
    return CensoredFit(matrix, data, prior, parameters, converged=bool(gradient @ change < _NEGLIGIBLE))


def _least_squares(matrix: Floats, data: Observations, prior: Prior) -> Floats:
    weight = np.broadcast_to(data.weight, data.loss_db.shape)
    weighted = matrix.T * weight
    spread = max(float(np.var(data.loss_db)), 1.0)
    solution = np.linalg.lstsq(weighted @ matrix + spread * prior.precision, weighted @ data.loss_db)[0]
    solution = np.clip(solution, prior.low, prior.high)
    variance = np.average((data.loss_db - matrix @ solution) ** 2, weights=weight)
    return np.append(solution, max(0.5 * np.log(variance + 1e-12), _LEAST_LOG_SIGMA))


def _posterior(matrix: Floats, data: Observations, prior: Prior, parameters: Floats) -> tuple[float, Floats]:
    value, terms = _row_terms(matrix, data, parameters)
    return value - 0.5 * float(parameters[:-1] @ prior.precision @ parameters[:-1]), terms


def _row_terms(matrix: Floats, data: Observations, parameters: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and each row's two first and three second derivatives by its mean and by log sigma."""
    mean, sigma = matrix @ parameters[:-1], np.exp(parameters[-1])
    z = (data.loss_db - mean) / sigma
    value, first, second = -0.5 * z**2 - parameters[-1], -z, np.full(z.shape, -1.0)
    if data.lost.any():
        tail = z[data.lost]
        excess = hazard(tail)
        value[data.lost], first[data.lost], second[data.lost] = log_ndtr(-tail), -excess, excess * (tail - excess)
    terms = _chain_rule(z, first, second, sigma)
    terms[1] -= ~data.lost
    if data.cutoff_db is not None:
        edge = (data.cutoff_db - mean) / sigma
        excess = hazard(-edge)
        value -= log_ndtr(edge)
        terms += _chain_rule(edge, -excess, excess * (edge + excess), sigma)
    terms *= data.weight
    return float(np.sum(value * data.weight)), terms


def _chain_rule(z: Floats, first: Floats, second: Floats, sigma: float) -> Floats:
    mixed = first + z * second
    return np.array([first / -sigma, -z * first, second / sigma**2, mixed / sigma, z * mixed])


def _totals(matrix: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The gradient and the observed information."""
    size = matrix.shape[1]
    information = np.empty((size + 1, size + 1))
    information[:-1, :-1] = (matrix.T * -terms[2]) @ matrix
    information[-1, :-1] = information[:-1, -1] = -terms[3] @ matrix
    information[-1, -1] = -terms[4].sum()
    return np.append(terms[0] @ matrix, terms[1].sum()), information


def _with_prior(gradient: Floats, information: Floats, prior: Prior, parameters: Floats) -> tuple[Floats, Floats]:
    precision = np.pad(prior.precision, (0, 1))
    return gradient - precision @ parameters, information + precision


def _step(parameters: Floats, gradient: Floats, information: Floats, prior: Prior) -> Floats:
    """The maximum of the quadratic approximation within the bounds, by an active set."""
    low, high = np.append(prior.low, _LEAST_LOG_SIGMA) - parameters, np.append(prior.high, np.inf) - parameters
    # Far from the maximum the information need not be positive; mirroring its eigenvalues keeps the step uphill.
    scale = np.sqrt(np.abs(np.diag(information))) + 1e-12
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    information = (vectors * np.maximum(np.abs(values), 1e-10)) @ vectors.T * np.outer(scale, scale)
    change, free = np.zeros(len(parameters)), np.ones(len(parameters), bool)
    for _ in range(4 * len(parameters)):
        move = np.zeros(len(parameters))
        move[free] = np.linalg.solve(information[np.ix_(free, free)], (gradient - information @ change)[free])
        room = np.divide(np.where(move > 0, high, low) - change, move, out=np.full(move.shape, np.inf), where=move != 0)
        if room.min() < 1:
            change += max(room.min(), 0) * move
            free[room.argmin()] = False
            continue
        change += move
        inward = np.where(high - change < change - low, -1, 1) * (gradient - information @ change) / scale * ~free
        if inward.max() < 1e-8:
            break
        free[inward.argmax()] = True
    return parameters + np.clip(change, low, high)
