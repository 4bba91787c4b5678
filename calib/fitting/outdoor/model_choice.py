"""The choice of model, by the error at sites or in regions that the fit has not seen."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.fitting.outdoor.design import LEAST_DISTANCE_DECADES, Form
from calib.fitting.outdoor.model import PathLossModel
from calib.fitting.outdoor.splits import FOLDS, Splits, random_folds
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.validation import Candidate
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.models import MODELS, hata, log_distance, model_for

_MOST_PLACES = 12_000
_MOST_FOLDS = 30
_COMMON = (hata.OKUMURA_HATA.name, log_distance.LOG_DISTANCE.name)
_LEAST_HEIGHT_DECADES = 0.06
_LEAST_GAIN_DB = 0.05  # a smaller gain is not worth a less familiar model, however certain it is


@dataclass(frozen=True)
class _Trial:
    form: Form
    free_terms: int
    squares: Floats
    """The sum of squared held-out errors in each fold."""


def choose_form(
    places: pd.DataFrame, bands: list[BandModel], splits: Splits, wanted: Form, device_height_m: float
) -> tuple[Form, list[Candidate]]:
    """The simplest variant of `wanted`, or of any if "auto", that predicts held-out `places` within noise of the best.

    The places need `target_db`, and are divided by `splits`. `bands` and `device_height_m` are as for `PathLossModel`.
    Also returns the comparison.
    """
    rows = np.sort(np.random.default_rng(0).permutation(len(places))[:_MOST_PLACES])
    places, splits = places.iloc[rows], splits.take(rows)
    folds = random_folds(splits.sites if splits.named_sites >= FOLDS else splits.regions, _MOST_FOLDS)
    names = _suitable_models(bands) if wanted.model == "auto" else [wanted.model]
    if folds.max() + 1 < FOLDS:
        return replace(wanted, model=names[0]), []
    sizes = np.bincount(folds)
    finalists = []
    for name in names:
        trials = [
            _try(form, places, bands, folds, device_height_m) for form in _forms(replace(wanted, model=name), places)
        ]
        if trials:
            finalists.append(_simplest_good(trials, sizes))
    chosen, best = _simplest_good(finalists, sizes), _best(finalists)
    table = [
        Candidate(
            model=model_for(trial.form.model, bands[0].freq_mhz).name,
            free_coefficients=trial.free_terms,
            rmse_db=_rmse_db(trial, sizes),
            behind_best_db=_rmse_db(trial, sizes) - _rmse_db(best, sizes),
            noise_db=_noise_db(trial, best, sizes),
            chosen=trial is chosen,
        )
        for trial in finalists
    ]
    return chosen.form, sorted(table, key=lambda line: line.rmse_db)


def _suitable_models(bands: list[BandModel]) -> list[str]:
    """Hata's family always, being what planners know; the others if made for every measured band."""
    names = [hata.OKUMURA_HATA.name]
    for name, model in MODELS.items():
        low, high = model.validity.get("freq_mhz", (0, np.inf))
        if model not in (hata.OKUMURA_HATA, hata.COST231_HATA) and all(low <= band.freq_mhz <= high for band in bands):
            names.append(name)
    return names


def _forms(plainest: Form, places: pd.DataFrame) -> Iterator[Form]:
    """The variants of a model that these places could tell apart, the plainest first."""
    terms = MODELS[plainest.model].terms
    has_height_term = any(term.role == "height" for term in terms.values())
    has_relief = (places.effective_height_m != places.height_m).any()
    for effective in [False, True] if has_relief else [False]:
        spread = lg(places.effective_height_m if effective else places.height_m).std()
        tells_height = spread >= _LEAST_HEIGHT_DECADES and (effective or places.site_id.nunique() >= FOLDS)
        for free_height in [False, True] if has_height_term and tells_height else [False]:
            form = replace(plainest, free_height=free_height, effective_height=effective)
            yield from (replace(form, shape=shape) for shape in _shapes(form.model, places))


def _shapes(name: str, places: pd.DataFrame) -> list[dict[str, float]]:
    """The values to try of shape coefficients, which are distances: those with data on both sides."""
    near_m, far_m = places.distance_m.quantile([0.1, 0.9])
    spread = lg(places.distance_m).std() >= LEAST_DISTANCE_DECADES
    choices = {
        key: [value for value in term.tried if spread and near_m < value < far_m]
        for key, term in MODELS[name].terms.items()
        if term.tried
    }
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())] or [{}]


def _try(form: Form, places: pd.DataFrame, bands: list[BandModel], folds: Ints, device_height_m: float) -> _Trial:
    model = PathLossModel(places, bands, form, device_height_m)
    squares = np.bincount(folds, (model.fit().held_out_db(folds) - places.target_db) ** 2)
    # The count is of one band's coefficients, and of the choices that were made for it.
    free_terms = len(model.design.names) - 2 * (len(bands) - 1) + len(form.shape) + form.effective_height
    return _Trial(form, free_terms, floats(squares))


def _best(trials: list[_Trial]) -> _Trial:
    return min(trials, key=lambda trial: trial.squares.sum())


def _simplest_good(trials: list[_Trial], sizes: Ints) -> _Trial:
    best = _best(trials)
    good = [
        trial
        for trial in trials
        if _rmse_db(trial, sizes) - _rmse_db(best, sizes) <= max(_noise_db(trial, best, sizes), _LEAST_GAIN_DB)
    ]
    fewest = min(trial.free_terms for trial in good)
    simplest = [trial for trial in good if trial.free_terms == fewest]
    # Among equally simple ones, a model that every planning tool has wins a tie; between those, the error decides.
    simplest = [trial for trial in simplest if trial.form.model in _COMMON] or simplest
    enough_db = _rmse_db(_best(simplest), sizes) + _LEAST_GAIN_DB
    return next(trial for trial in simplest if _rmse_db(trial, sizes) <= enough_db)


def _rmse_db(trial: _Trial, sizes: Ints) -> float:
    return float(np.sqrt(trial.squares.sum() / sizes.sum()))


def _noise_db(trial: _Trial, best: _Trial, sizes: Ints) -> float:
    """The standard error of the difference in RMSE, from how it varies between folds."""
    difference = trial.squares - best.squares
    spread = np.std(difference - sizes * difference.sum() / sizes.sum(), ddof=1) * np.sqrt(len(sizes)) / sizes.sum()
    return float(spread / max(_rmse_db(trial, sizes) + _rmse_db(best, sizes), 1e-9))
