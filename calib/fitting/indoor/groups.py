"""The distribution of penetration loss for each placement and type of building, and how well it fits."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calib.core.placement import Placement
from calib.fitting.indoor.model import BplResult, as_stored, quantiles_db, spot_weights
from calib.parameters.schema.indoor import BplDistribution, Penetration, Quantile, ReferenceGap
from calib.propagation.arrays import Bools, Floats, floats
from calib.propagation.distribution import Distribution
from calib.propagation.penetration import REFERENCES, reference

_STORED_DRAWS = np.s_[::2]
_QUANTILES = {"median_db": 0.5, "p90_db": 0.9, "p95_db": 0.95}
_PERCENTS = np.arange(5, 100, 5)
_LEAST_AT_RISK = 0.03  # beyond this the Kaplan-Meier curve jumps at every spot


def describe_groups(
    model: BplResult, freq_mhz: float, model_error_db: float
) -> tuple[list[Penetration], dict[Placement, list[BplDistribution]]]:
    """Describe the loss by `model` at `freq_mhz` in every placement, and in every type of building that has a term.

    `model_error_db` is the standard error of the outdoor model's level, which all spots compared with it share. Returns
    the descriptions, and each placement's draws from the posterior.
    """
    fits, resamples = [], {}
    for placement in model.placements:
        spots = model.spots[model.spots.placement == placement]
        resamples[placement] = [as_stored(draw) for draw in model.mixtures(spots)[_STORED_DRAWS]]
        groups = {None: spots} | {name: spots[spots.building_type == name] for name in sorted(model.types)}
        fits += [
            _described(model, rows, building_type, model_error_db, freq_mhz)
            for building_type, rows in groups.items()
            if len(rows)
        ]
    return fits, resamples


def _described(
    model: BplResult, spots: pd.DataFrame, building_type: str | None, model_error_db: float, freq_mhz: float
) -> Penetration:
    draws = model.mixtures(spots)
    stored, weight, levels = model.best_estimate(draws), spot_weights(spots), list(_QUANTILES.values())
    fitted = stored.distribution()
    modelled_share = float(np.average(spots.baseline == "model", weights=weight))
    measurable_db = float((spots.limit_db - spots.outdoor_loss_db).quantile(0.9)) if spots.lost.any() else None
    drawn_db = floats([Distribution(values_db).quantile_db(levels) for values_db in quantiles_db(draws)])
    drawn_db += np.random.default_rng(0).normal(0, modelled_share * model_error_db, (len(draws), 1))
    bounds_db = np.quantile(drawn_db, [0.025, 0.975], axis=0).T
    quantiles = {
        name: Quantile(
            value=round(value, 2),
            low=round(min(low, value), 2),
            high=round(max(high, value), 2),
            beyond_receiver=measurable_db is not None and bool(value > measurable_db or spots.lost.all()),
        )
        for name, value, (low, high) in zip(_QUANTILES, fitted.quantile_db(levels), bounds_db, strict=True)
    }
    loss_db, share = kaplan_meier(spots.bpl_db.to_numpy(), spots.lost.to_numpy(), weight)
    reached = _PERCENTS[share.max(initial=0) >= _PERCENTS / 100]
    return Penetration(
        placement=spots.placement.iloc[0],
        building_type=building_type,
        buildings=spots.building.nunique(),
        spots=len(spots),
        lost_spots=int(spots.lost.sum()),
        modelled_share=round(modelled_share, 3),
        law=stored,
        mean_db=round(fitted.mean_db, 2),
        std_db=round(fitted.std_db, 2),
        **quantiles,
        measurable_db=None if measurable_db is None else round(measurable_db, 1),
        held_out_log_likelihood={stored.family: round(_held_out_score(spots, draws[_STORED_DRAWS]), 3)},
        observed_db={int(percent): round(loss_db[np.searchsorted(share, percent / 100)], 1) for percent in reached},
        ks_distance=round(_ks_distance(fitted, spots.outdoor_sigma_db.to_numpy(), weight, loss_db, share), 3),
        references=_reference_gaps(fitted, freq_mhz),
    )


def _held_out_score(spots: pd.DataFrame, draws: Floats) -> float:
    """The log-likelihood of a building left out, from the draws: importance sampling, to second order."""
    mean_db, share = draws.T[[0, 2], None], floats([1 - draws[:, 4], draws[:, 4]])[:, None]
    sigma_db = np.hypot(draws.T[[1, 3], None], spots[["outdoor_sigma_db"]].to_numpy())
    z = (spots[["bpl_db"]].to_numpy() - mean_db) / sigma_db
    chance = np.where(spots[["lost"]], ndtr(-z), np.exp(-(z**2) / 2) / (sigma_db * np.sqrt(2 * np.pi)))
    scores = pd.DataFrame(np.log((share * chance).sum(axis=0) + 1e-300), spots.building).groupby("building").mean()
    return float((scores.mean(axis=1) - scores.var(axis=1) / 2).mean())


def kaplan_meier(loss_db: Floats, lost: Bools, weight: Floats) -> tuple[Floats, Floats]:
    """The distinct values of `loss_db` that were not `lost`, and the share of the spots' `weight` at or below each."""
    from statsmodels.duration.survfunc import SurvfuncRight  # slow to import

    curve = SurvfuncRight(loss_db, ~lost, freq_weights=weight)
    is_steady = curve.n_risk >= _LEAST_AT_RISK * weight.sum()
    return floats(curve.surv_times[is_steady]), floats(1 - curve.surv_prob[is_steady]).round(12)


def _ks_distance(fitted: Distribution, sigma_db: Floats, weight: Floats, loss_db: Floats, share: Floats) -> float:
    errors_db, which = np.unique(sigma_db.round(), return_inverse=True)
    curves = [fitted.plus_normal(error_db).cdf(loss_db) for error_db in errors_db]
    expected = np.average(curves, axis=0, weights=np.bincount(which, weight))
    return float(np.maximum(share - expected, expected - np.append(0, share)[:-1]).max(initial=0))


def _reference_gaps(fitted: Distribution, freq_mhz: float) -> list[ReferenceGap]:
    gaps, levels = [], _PERCENTS / 100
    for name in REFERENCES:
        gap_db = pd.Series(fitted.quantile_db(levels) - reference(name, freq_mhz).quantile_db(levels), _PERCENTS).round(
            1
        )
        distance_db = round(gap_db.abs().mean(), 1)
        gaps.append(ReferenceGap(name=name, median_db=gap_db[50], p90_db=gap_db[90], distance_db=distance_db))
    return sorted(gaps, key=lambda gap: gap.distance_db)
