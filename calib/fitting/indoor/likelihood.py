"""Fitting a family to penetration losses that are censored, and blurred by the error of their outdoor baseline.

Cross-validation and resampling need hundreds of fits that differ only in the weight of each building, so all are
climbed together, as rows of one array.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from calib.parameters.schema.indoor import BplDistribution
from calib.propagation.arrays import Floats, floats
from calib.propagation.penetration_families import FAMILIES, LOSSES_DB, FamilyName

MEAN_UNIT_DB = 10.0
"""The first coordinate of every family is its mean, or that of its lower part, in this unit."""
READING_SIGMA_DB = 1.0
_SPOT_CORRELATION = 0.5
_RESOLUTION_DB = 0.25
_STRAY_DENSITY = 1e-7  # a mistyped level must not drag a whole fit after it
_MAX_STEPS = 60
_TOLERANCE = 2e-3
_NUDGE = 1e-5


@dataclass(frozen=True)
class Coordinates:
    """Unbounded coordinates of a family, with a normal prior that matters only where the data says next to nothing."""

    centre: tuple[float, ...]
    spread: tuple[float, ...]
    to_parameters: Callable[..., tuple[Floats, ...]]


def _positive_mean(coordinate: Floats) -> Floats:
    return floats(np.logaddexp(0.5, MEAN_UNIT_DB * coordinate))


def _lognormal(mean: Floats, log_std: Floats) -> tuple[Floats, ...]:
    variance = np.log1p((np.exp(log_std) / _positive_mean(mean)) ** 2)
    return _positive_mean(mean) * np.exp(-variance / 2), np.sqrt(variance)


def _gamma(mean: Floats, log_std: Floats) -> tuple[Floats, ...]:
    scale_db = np.exp(2 * log_std) / _positive_mean(mean)
    return _positive_mean(mean) / scale_db, scale_db


def _mixture(
    low: Floats, log_low_std: Floats, log_gap: Floats, log_high_std: Floats, odds: Floats
) -> tuple[Floats, ...]:
    low_db = MEAN_UNIT_DB * low
    return low_db, np.exp(log_low_std), low_db + np.exp(log_gap), np.exp(log_high_std), expit(np.clip(odds, -6, 6))


_ONE_PART = ((2.5, np.log(8)), (2.0, 0.4))
COORDINATES: dict[FamilyName, Coordinates] = {
    "normal": Coordinates(*_ONE_PART, lambda mean, log_std: (MEAN_UNIT_DB * mean, np.exp(log_std))),
    "lognormal": Coordinates(*_ONE_PART, _lognormal),
    "gamma": Coordinates(*_ONE_PART, _gamma),
    "mixture": Coordinates((2.0, np.log(6), np.log(14), np.log(6), -0.5), (2.0, 0.4, 0.5, 0.4, 1.0), _mixture),
}


def spot_weights(building: pd.Series) -> Floats:
    """Spots of one building are alike, so that fifty of them tell little more than five."""
    return floats(1 / (1 + _SPOT_CORRELATION * (building.groupby(building).transform("size") - 1)))


@dataclass(frozen=True)
class Sample:
    """Spots, reduced to their distinct observations."""

    kernel: Floats
    """The likelihood of each observation (columns) at each true loss (rows)."""
    weight: Floats
    """The weight of each observation (columns) in each building (rows), in the order of their numbers."""

    @classmethod
    def of(cls, spots: pd.DataFrame) -> Self:
        """From `building`, `bpl_db`, `outdoor_sigma_db` and `lost`."""
        seen_db = spots.bpl_db.clip(LOSSES_DB[10], LOSSES_DB[-20])
        rounded = np.rint(np.column_stack([seen_db, spots.outdoor_sigma_db]) / _RESOLUTION_DB) * _RESOLUTION_DB
        distinct, column = np.unique(np.column_stack([rounded, spots.lost]), axis=0, return_inverse=True)
        sigma_db = np.hypot(distinct[:, 1], READING_SIGMA_DB)
        z = (LOSSES_DB[:, None] - distinct[:, 0]) / sigma_db
        density = np.exp(-0.5 * np.minimum(z**2, 100)) / (sigma_db * np.sqrt(2 * np.pi))
        buildings, row = np.unique(spots.building, return_inverse=True)
        weight = np.zeros((len(buildings), len(distinct)))
        np.add.at(weight, (row, column.ravel()), spot_weights(spots.building))
        return cls(np.where(distinct[:, 2], ndtr(np.maximum(z, -10)), density) + _STRAY_DENSITY, weight)

    def log_likelihood(self, family: FamilyName, coordinates: Floats) -> Floats:
        """For each row of coordinates, that of each observation."""
        return np.log(FAMILIES[family].weights(_parameters(family, coordinates)) @ self.kernel)

    def fit(self, family: FamilyName, building_weight: Floats, start: Floats, centre: Floats | None = None) -> Floats:
        """The most probable coordinates for each row of weights, by the method of Berndt, Hall, Hall and Hausman."""
        prior, weight = COORDINATES[family], building_weight @ self.weight
        precision = floats(prior.spread) ** -2
        best = np.tile(start, (len(weight), 1))
        centre = np.broadcast_to(floats(prior.centre) if centre is None else centre, best.shape)
        stride, active = np.ones(len(best)), np.arange(len(best))

        def height(at: Floats, terms: Floats) -> Floats:
            return floats((weight[active] * terms).sum(axis=1) - 0.5 * (at - centre[active]) ** 2 @ precision)

        for _ in range(_MAX_STEPS):
            at = best[active]
            terms = self.log_likelihood(family, at)
            nudged = [self.log_likelihood(family, at + nudge) for nudge in _NUDGE * np.eye(len(start))]
            scores = (np.stack(nudged, axis=1) - terms[:, None]) / _NUDGE
            weighted = scores * weight[active, None]
            gradient = weighted.sum(axis=2) - (at - centre[active]) * precision
            step = np.linalg.solve(weighted @ scores.mT + np.diag(precision), gradient[..., None])[..., 0]
            trial = at + stride[active, None] * step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
            rose = height(trial, self.log_likelihood(family, trial)) > height(at, terms)
            best[active[rose]] = trial[rose]
            stride[active] = np.minimum(stride[active] * np.where(rose, 1.3, 0.3), 2)
            active = active[((gradient * step).sum(axis=1) > _TOLERANCE) & (stride[active] > 1e-3)]
            if not active.size:
                break
        return best


def _parameters(family: FamilyName, coordinates: Floats) -> Floats:
    return np.stack(COORDINATES[family].to_parameters(*coordinates.T), axis=-1)


def as_law(family: FamilyName, coordinates: Floats) -> BplDistribution:
    """The stored form of a fit."""
    values = (float(f"{value:.4g}") for value in _parameters(family, coordinates))
    return BplDistribution(family=family, parameters=dict(zip(FAMILIES[family].parameters, values, strict=True)))
