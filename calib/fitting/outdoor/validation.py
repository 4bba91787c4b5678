"""Scores on held-out places, and what the calibration changes."""

from collections import Counter

import numpy as np
import pandas as pd

from calib.core.record import Z_95, Estimate
from calib.fitting.outdoor.coefficients import curve_at
from calib.fitting.outdoor.fit import OutdoorFit
from calib.fitting.outdoor.places import Places
from calib.fitting.outdoor.regression import regress
from calib.fitting.outdoor.splits import effective_count
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import LayerScores, LostEffect, RadiusChange, Score, Validation
from calib.parameters.textbook import uncalibrated
from calib.prediction import curves
from calib.propagation.arrays import floats, lg
from calib.propagation.model import Link
from calib.propagation.models import MODELS
from calib.settings.fit import FitSettings

_LEAST_SCORED_PLACES = 10
_CELL_EDGE_QUANTILE = 0.9


def validate(
    fit: OutdoorFit,
    measured: Places,
    parameters: ParameterSet,
    errors: pd.DataFrame,
    settings: FitSettings,
    *,
    supported: bool,
) -> Validation:
    """Score the fit at every place, outliers and suspect cells included. `errors` come from `place_errors`."""
    errors = errors.join(fit.places[["cell_id", "block", "residual_variance"]])
    default = _score(errors, "default", settings)
    cells = errors.dropna(subset="streets").groupby("cell_id")
    return Validation(
        default=default,
        default_bias_db=_bias_db(fit, default.mean_error_db),
        streets=_layer_scores(errors, "streets", settings) if errors.streets.notna().any() else None,
        sites=_layer_scores(errors, "sites", settings) if errors.sites.notna().any() else None,
        cells={
            name: _layer_scores(rows, "streets", settings, _chance_allowance(rows))
            for name, rows in cells
            if len(rows) >= _LEAST_SCORED_PLACES
        },
        max_mean_error_db=settings.max_mean_error_db,
        max_std_db=settings.max_std_db,
        supported=supported,
        candidates=fit.candidates,
        radius=_radius_change(fit, parameters),
        lost_effect=_lost_effect(fit, measured),
        outlier_places=int(fit.places.outlier.sum()),
        outside_validity=_outside_validity(fit, parameters.radio.device_height_m),
    )


def _chance_allowance(rows: pd.DataFrame) -> float:
    """How far a cell's mean error may lie off by chance, in standard deviations of one place. A block counts once."""
    return float(Z_95 / np.sqrt(effective_count(rows.block.to_numpy())))


def _layer_scores(errors: pd.DataFrame, column: str, settings: FitSettings, allowance: float = 0) -> LayerScores:
    has_local = errors[f"local_{column}"].count() >= _LEAST_SCORED_PLACES
    return LayerScores(
        portable=_score(errors, column, settings, allowance),
        local=_score(errors, f"local_{column}", settings, allowance) if has_local else None,
    )


def _score(errors: pd.DataFrame, column: str, settings: FitSettings, allowance: float = 0) -> Score:
    error_db = errors[column].to_numpy()
    known = np.isfinite(error_db)
    mean_db = float(error_db[known].mean())
    std_db = float(np.sqrt(error_db[known].var() + errors.residual_variance.to_numpy()[known].mean()))
    return Score(
        places=int(known.sum()),
        mean_error_db=mean_db,
        std_db=std_db,
        rmse_db=float(np.hypot(mean_db, std_db)),
        accepted=abs(mean_db) <= settings.max_mean_error_db + allowance * settings.max_std_db
        and std_db <= settings.max_std_db * (1 + allowance / np.sqrt(2)),
    )


def _bias_db(fit: OutdoorFit, mean_db: float) -> Estimate:
    average = fit.solution.regression.design.matrix.mean(axis=0)
    return fit.solution.uncertainty.estimate(mean_db, average)


def _edge_m(fit: OutdoorFit) -> float:
    heard = fit.places[~fit.places.lost]
    own = heard[heard.band == 0]
    return float((own if len(own) else heard).distance_m.quantile(_CELL_EDGE_QUANTILE))


def _radius_change(fit: OutdoorFit, parameters: ParameterSet) -> RadiusChange:
    band, edge_m = fit.outdoor.bands[0], _edge_m(fit)
    loss_db = float(curves.path_loss_db(band, curves.typical_link(band, edge_m)))
    default_m = curves.radius_m(uncalibrated(parameters).outdoor.bands[0], loss_db)
    return RadiusChange(
        path_loss_db=loss_db, default_m=default_m, calibrated_m=edge_m, site_factor=(default_m / edge_m) ** 2
    )


def _lost_effect(fit: OutdoorFit, measured: Places) -> LostEffect | None:
    """Fit again as a spreadsheet would, to the readings that arrived."""
    band, places, limit = fit.outdoor.bands[0], fit.places, measured.limit
    if limit is None or band.data is None:
        return None
    survivors = places.assign(loss_db=places.heard_loss_db.fillna(0), lost=False, cutoff_db=np.nan)
    naive = regress(fit.plain.design, survivors, (places.used & places.heard_loss_db.notna()).to_numpy())
    distance_m = floats([1000, *band.data.distance_m])
    naive_db = curve_at(naive, 0, band, distance_m)[0]
    return LostEffect(
        kind=limit.kind,
        limit=limit.value,
        limit_unit=limit.unit,
        lost_rows=measured.lost_rows,
        loss_1km_db=naive_db[0],
        slope_db=(naive_db[2] - naive_db[1]) / float(lg(distance_m[2] / distance_m[1])),
        sigma_db=naive.fit.sigma_db,
        optimism_at_edge_db=curve_at(fit.plain, 0, band, distance_m)[0][2] - naive_db[2],
    )


def _outside_validity(fit: OutdoorFit, device_height_m: float) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for number, rows in fit.places.groupby("band"):
        link = Link(rows.distance_m.to_numpy(), rows.freq_mhz.to_numpy(), rows.height_m.to_numpy(), device_height_m)
        outside = MODELS[fit.outdoor.bands[number].model].outside_validity(link)
        counts += {name: int(beyond.sum()) for name, beyond in outside.items()}
    return dict(counts)
