"""The distribution of penetration loss for each placement and type of building, and how well it fits."""

import numpy as np
import pandas as pd

from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.fitting.indoor.laws import RESAMPLES, FittedLaw, fit_law
from calib.fitting.indoor.likelihood import READING_SIGMA_DB, spot_weights
from calib.parameters.schema.indoor import BplDistribution, Penetration, Quantile, ReferenceGap
from calib.propagation.arrays import Floats, floats
from calib.propagation.distribution import Distribution
from calib.propagation.penetration import REFERENCES, reference

_LEAST_BUILDINGS_OF_TYPE = 8
_QUANTILES = {"median_db": 0.5, "p90_db": 0.9, "p95_db": 0.95}
_PERCENTS = np.arange(5, 100, 5)
_LEAST_AT_RISK = 0.03  # beyond this the Kaplan-Meier curve jumps at every spot


def fit_groups(
    spots: pd.DataFrame, freq_mhz: float, model_error_db: float
) -> tuple[list[Penetration], dict[Placement, list[BplDistribution]]]:
    """Fit every placement, and every type of building that has enough of them. Return the placements' resamples too.

    `model_error_db` is the standard error of the outdoor model's level, which all spots compared with it share.
    """
    rng = np.random.default_rng(0)
    luck = rng.uniform(size=(RESAMPLES, spots.building.max() + 1))
    model_errors_db = rng.normal(0, model_error_db, RESAMPLES)
    fits, resamples = [], {}
    for placement in INDOOR_PLACEMENTS:
        for building_type, rows in _groups(spots[spots.placement == placement]).items():
            fitted = fit_law(rows, luck, rng)
            fits.append(_described(rows, placement, building_type, fitted, model_errors_db, freq_mhz))
            if building_type is None:
                resamples[placement] = fitted.resamples
    return fits, resamples


def _groups(spots: pd.DataFrame) -> dict[str | None, pd.DataFrame]:
    groups: dict[str | None, pd.DataFrame] = {None: spots} if len(spots) else {}
    for name, rows in spots.groupby("building_type"):
        if _LEAST_BUILDINGS_OF_TYPE <= rows.building.nunique() < spots.building.nunique():
            groups[name] = rows
    return groups


def _described(
    spots: pd.DataFrame,
    placement: Placement,
    building_type: str | None,
    fitted: FittedLaw,
    model_errors_db: Floats,
    freq_mhz: float,
) -> Penetration:
    law, weight = fitted.law.distribution(), spot_weights(spots.building)
    modelled_share = float(np.average(spots.baseline == "model", weights=weight))
    measurable_db = float((spots.limit_db - spots.outdoor_loss_db).quantile(0.9)) if spots.lost.any() else None
    levels = list(_QUANTILES.values())
    resampled_db = floats([item.distribution().quantile_db(levels) for item in fitted.resamples])
    bounds_db = np.quantile(resampled_db + modelled_share * model_errors_db[:, None], [0.025, 0.975], axis=0).T
    loss_db, share = kaplan_meier(spots.bpl_db.to_numpy(), spots.lost.to_numpy(), weight)
    quantiles = {
        name: Quantile(
            value=round(value, 2),
            low=round(min(low, value), 2),
            high=round(max(high, value), 2),
            beyond_receiver=measurable_db is not None and bool(value > measurable_db or spots.lost.all()),
        )
        for name, value, (low, high) in zip(_QUANTILES, law.quantile_db(levels), bounds_db, strict=True)
    }
    reached = _PERCENTS[share.max(initial=0) >= _PERCENTS / 100]
    return Penetration(
        placement=placement,
        building_type=building_type,
        buildings=spots.building.nunique(),
        spots=len(spots),
        lost_spots=int(spots.lost.sum()),
        modelled_share=round(modelled_share, 3),
        law=fitted.law,
        mean_db=round(law.mean_db, 2),
        std_db=round(law.std_db, 2),
        median_db=quantiles["median_db"],
        p90_db=quantiles["p90_db"],
        p95_db=quantiles["p95_db"],
        measurable_db=None if measurable_db is None else round(measurable_db, 1),
        held_out_log_likelihood=fitted.scores,
        observed_db={int(percent): round(loss_db[np.searchsorted(share, percent / 100)], 1) for percent in reached},
        ks_distance=round(_ks_distance(law, spots.outdoor_sigma_db.to_numpy(), weight, loss_db, share), 3),
        references=_reference_gaps(law, freq_mhz),
    )


def kaplan_meier(loss_db: Floats, lost: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The measured losses in order, and the share of spots at or below each."""
    order = np.lexsort((lost, loss_db))
    at_risk = np.cumsum(weight[order][::-1])[::-1]
    heard = (lost[order] == 0) & (at_risk >= _LEAST_AT_RISK * at_risk[0])
    return loss_db[order][heard], floats(1 - np.cumprod(1 - weight[order][heard] / at_risk[heard]))


def _ks_distance(law: Distribution, sigma_db: Floats, weight: Floats, loss_db: Floats, share: Floats) -> float:
    blurs_db, which = np.unique(np.hypot(sigma_db, READING_SIGMA_DB).round(), return_inverse=True)
    curves = [law.plus_normal(blur_db).cdf(loss_db) for blur_db in blurs_db]
    expected = np.average(curves, axis=0, weights=np.bincount(which, weight))
    return float(np.maximum(share - expected, expected - np.append(0, share)[:-1]).max(initial=0))


def _reference_gaps(law: Distribution, freq_mhz: float) -> list[ReferenceGap]:
    gaps = []
    for name in REFERENCES:
        gap_db = pd.Series(law.quantile_db(_PERCENTS / 100) - reference(name, freq_mhz).quantile_db(_PERCENTS / 100))
        gap_db = gap_db.set_axis(_PERCENTS).round(1)
        distance_db = round(gap_db.abs().mean(), 1)
        gaps.append(ReferenceGap(name=name, median_db=gap_db[50], p90_db=gap_db[90], distance_db=distance_db))
    return sorted(gaps, key=lambda gap: gap.distance_db)
