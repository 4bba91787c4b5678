"""Choosing a family on held-out buildings, and resampling the buildings to learn how sure the fit is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri, stdtrit

from calib.fitting.indoor.likelihood import COORDINATES, MEAN_UNIT_DB, Sample, as_law
from calib.parameters.schema.indoor import BplDistribution
from calib.propagation.arrays import Floats, floats
from calib.propagation.penetration_families import FamilyName

RESAMPLES = 200
_FOLDS = 10
_LEAST_BUILDINGS: dict[FamilyName, int] = {"normal": 1, "lognormal": 8, "gamma": 8, "mixture": 20}
_BUILDING_SIGMA_DB = 7.0
_MOST_WIDENING = 2.0
# Resampling understates the error of a tail: without this, 95% intervals held a simulated truth 87% of the time.
_TAIL_WIDENING = 1.3


@dataclass(frozen=True)
class FittedLaw:
    """The chosen law, the held-out score of each family, and the law of each resample."""

    law: BplDistribution
    scores: dict[FamilyName, float]
    resamples: list[BplDistribution]


def fit_law(spots: pd.DataFrame, luck: Floats, rng: np.random.Generator) -> FittedLaw:
    """Fit the spots' penetration loss.

    `luck` holds a uniform number for each resample (rows) and building of the campaign (columns). Sharing it between
    groups of spots keeps their errors as correlated as their buildings make them.
    """
    sample = Sample.of(spots)
    buildings = len(sample.weight)
    families = [family for family, least in _LEAST_BUILDINGS.items() if buildings >= least]
    fits = {family: _fit_all(sample, family, float(spots.bpl_db.median())) for family in families}
    held_out = np.column_stack([_held_out(sample, family, fits[family]) for family in families])
    chosen = families[int(held_out.sum(axis=0).argmax())]
    weight = _resampling_weights(luck[:, np.unique(spots.building)])
    # Each resample chooses again, so that the intervals hold the doubt about the family too.
    choices = (weight @ held_out).argmax(axis=1)
    resamples: dict[int, BplDistribution] = {}
    for position, family in enumerate(families):
        rows = np.flatnonzero(choices == position)
        if rows.size:
            laws = _refit(sample, family, weight[rows], fits[family], rng)
            resamples |= dict(zip(rows, laws, strict=True))
    scores = dict(zip(families, held_out.mean(axis=0).round(3).tolist(), strict=True)) if len(families) > 1 else {}
    return FittedLaw(as_law(chosen, fits[chosen]), scores, [resamples[row] for row in range(len(luck))])


def _fit_all(sample: Sample, family: FamilyName, median_db: float) -> Floats:
    start = floats([max(median_db - 5 * (family == "mixture"), 3) / MEAN_UNIT_DB, *COORDINATES[family].centre[1:]])
    return floats(sample.fit(family, np.ones((1, len(sample.weight))), start)[0])


def _held_out(sample: Sample, family: FamilyName, start: Floats) -> Floats:
    """Each building's log-likelihood under a fit that has not seen it."""
    fold = np.arange(len(sample.weight)) % _FOLDS
    fits = sample.fit(family, floats(fold != np.arange(_FOLDS)[:, None]), start)
    return floats((sample.log_likelihood(family, fits)[fold] * sample.weight).sum(axis=1))


def _resampling_weights(luck: Floats) -> Floats:
    """The Bayesian bootstrap, widened for few buildings as Student's t is."""
    freedom = max(luck.shape[1] - 1, 1)
    student = stdtrit(freedom, 0.975) / ndtri(0.975) * np.sqrt((freedom + 2) / freedom)
    widening = min(_TAIL_WIDENING * student, _MOST_WIDENING)
    weight = gammaincinv(widening**-2, luck) + 1e-9
    return floats(weight / weight.mean(axis=1, keepdims=True))


def _refit(
    sample: Sample, family: FamilyName, weight: Floats, start: Floats, rng: np.random.Generator
) -> list[BplDistribution]:
    prior = COORDINATES[family]
    # Where every spot is lost, all resamples would agree. Drawing the prior afresh shows how little is known.
    centre = rng.normal(prior.centre, prior.spread, (len(weight), len(start)))
    fits = sample.fit(family, weight, start, centre)
    # So would those of a single building. One more, unseen, shifts the mean by its share.
    fits[:, 0] += rng.normal(0, _BUILDING_SIGMA_DB / weight.shape[1] / MEAN_UNIT_DB, len(fits))
    return [as_law(family, fit) for fit in fits]
