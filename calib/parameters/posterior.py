"""The law as named coefficients with a posterior. Every stored interval is restated from that posterior, here.

A band's own coefficient is named like `A[900 MHz]`. One that all bands share has its plain name, like `C`.
"""

from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from calib.core.record import Estimate
from calib.parameters import curves
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import (
    KNEE_TERM,
    SHARED_TERMS,
    SIGHT_TERMS,
    BandModel,
    Coefficient,
    LineUncertainty,
    Outdoor,
    Posterior,
)
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.model import Link
from calib.propagation.models import MODELS

_TEXTBOOK_RANGE_M = (1000.0, 10_000.0)
_AT_BOUND = 1e-4
_WIDEST_LOG_SIGMA = 3.0


def coefficients(outdoor: Outdoor) -> dict[str, float]:
    """Every coefficient of `outdoor` by its name, with each band's sigma in dB and the correlation between sites."""
    values = {}

    def collect(name: str, item: Coefficient) -> Coefficient:
        values[name] = item.value
        return item

    _with_each(outdoor, collect)
    values |= {band.name_of("sigma_db"): band.sigma_db.value for band in outdoor.bands}
    correlation = outdoor.bands[0].site_correlation
    return values if correlation is None else values | {"site_correlation": correlation}


def curve_columns(band: BandModel, link: Link, names: list[str]) -> dict[str, Floats]:
    """By name, the loss in dB that a rise of 1 in each of the `names` of `band` adds to the paths of `link`."""
    model, values = MODELS[band.model], band.values
    base_db = model.loss_db(link, values, band.environment)
    knee = band.knee if KNEE_TERM in names else None
    return ({KNEE_TERM: curves.decades_within(knee.distance_m, link.distance_m)} if knee else {}) | {
        band.name_of(name): model.loss_db(link, values | {name: values[name] + 1}, band.environment) - base_db
        for name in model.terms
        if band.name_of(name) in names
    }


def curve_rows(band: BandModel, link: Link, names: list[str]) -> Floats:
    """The design rows of the paths of `link` on boresight over flat ground: `curve_columns` of `band` for `names`."""
    rows = np.zeros((*np.shape(link.distance_m), len(names)))
    for name, column in curve_columns(band, link, names).items():
        rows[..., names.index(name)] = column
    return rows


def curve_error_db(outdoor: Outdoor, band: BandModel, distance_m: Floats) -> Floats:
    """The standard error of the curve of `band` in `outdoor` at `distance_m`; 0 for a textbook model."""
    if (posterior := outdoor.posterior) is None:
        return np.zeros(np.shape(distance_m))
    link = curves.typical_link(band, np.maximum(distance_m, curves.nearest_m(band)))
    return posterior.standard_error(curve_rows(band, link, posterior.names))


def line_changes(band: BandModel, pivot_m: float) -> tuple[list[str], Floats]:
    """The names of the level and distance coefficients of `band`, and a matrix of changes to them.

    Its first column raises the curve by 1 dB. Its second steepens the curve by 1 dB a decade about `pivot_m`.
    """
    roles = {term.role: name for name, term in MODELS[band.model].terms.items()}
    names = [band.name_of(roles["level"]), band.name_of(roles["distance"])]
    rows = curve_rows(band, curves.typical_link(band, floats([pivot_m, 10 * pivot_m])), names)
    return names, floats(np.linalg.solve(rows, [[1, 0], [1, 1]]))


def line_error(band: BandModel, level_db: float, slope_db: float = 0.0, pivot_m: float = 1000.0) -> Posterior:
    """A normal error of the curve of `band`, of `level_db` at `pivot_m` and of `slope_db` a decade about it."""
    names, changes = line_changes(band, pivot_m)
    return Posterior.normal(names, (changes * np.square([level_db, slope_db])) @ changes.T)


def shared_error(names: list[str], error_db: float) -> Posterior:
    """One normal error of `error_db`, which moves all the coefficients `names` alike."""
    return Posterior.normal(names, np.full((len(names), len(names)), error_db**2))


def widened(outdoor: Outdoor, level_db: float) -> Outdoor:
    """`outdoor` with a further standard error of `level_db`, which the levels of all its measured bands share."""
    if outdoor.posterior is None or not level_db:
        return outdoor
    names = [name for band in outdoor.bands if band.data for name in band.names_of("level")]
    return revised(outdoor, {}, shared_error(names, level_db))


def revised(outdoor: Outdoor, changes: Mapping[str, float], error: Posterior | None = None) -> Outdoor:
    """`outdoor` with named `changes` added to its coefficients and an independent `error` to its posterior."""
    posterior = outdoor.posterior.plus(error) if outdoor.posterior and error else outdoor.posterior or error
    held = {name for band in outdoor.bands if band.slope_source == "prior" for name in band.names_of("distance")}
    bounds = _bounds(outdoor)

    def restated(name: str, item: Coefficient) -> Coefficient:
        value = item.value + changes.get(name, 0.0)
        if posterior is None or name not in posterior.names:
            return Coefficient(value=value, textbook=item.textbook, status=item.status)
        found = _interval(posterior, name, value, bounds)
        at_limit = np.isclose(value, bounds.get(name, inf), rtol=0, atol=_AT_BOUND).any()
        status = "held" if name in held else "at_limit" if at_limit else "fitted"
        return Coefficient(**dict(found), textbook=item.textbook, status=status)

    moved = _with_each(outdoor, restated)
    bands = [_summarised(band, changes.get(band.name_of("sigma_db"), 0.0), posterior) for band in moved.bands]
    if (common := bands[0].site_correlation) is not None and "site_correlation" in changes:
        bands = [band.model_copy(update={"site_correlation": common + changes["site_correlation"]}) for band in bands]
    return moved.model_copy(update={"bands": bands, "posterior": posterior})


def updated_along(outdoor: Outdoor, row: Floats, change: float, variance_ratio: float) -> Outdoor:
    """`outdoor` after learning more of the quantity of a design `row`: a `change` to it, and its `variance_ratio`.

    The other coefficients follow as far as their errors go with that quantity's, as in a Kalman filter.
    """
    if (posterior := outdoor.posterior) is None:
        return outdoor
    whole, assumed = floats(posterior.covariance), floats(posterior.assumed_covariance)
    gain = whole @ row / (row @ whole @ row)
    shrink = np.eye(len(row)) - (1 - np.sqrt(variance_ratio)) * np.outer(gain, row)
    covariances = {"covariance": shrink @ whole @ shrink.T, "assumed_covariance": shrink @ assumed @ shrink.T}
    posterior = posterior.model_copy(update={name: matrix.tolist() for name, matrix in covariances.items()})
    values, bounds = coefficients(outdoor), _bounds(outdoor)
    changes = {
        name: float(np.clip(values[name] + step, *bounds.get(name, (-inf, inf)))) - values[name]
        for name, step in zip(posterior.names, gain * change, strict=True)
    }
    return revised(outdoor.model_copy(update={"posterior": posterior}), changes)


def intervals(outdoor: Outdoor, alpha: float = 0.05) -> dict[str, Estimate]:
    """Each estimated coefficient of `outdoor`, with the interval that misses the truth with probability `alpha`."""
    if (posterior := outdoor.posterior) is None:
        return {}
    values, bounds = coefficients(outdoor), _bounds(outdoor)
    return {name: _interval(posterior, name, values[name], bounds, alpha) for name in posterior.names}


def _interval(
    posterior: Posterior, name: str, value: float, bounds: Mapping[str, tuple[float, float]], alpha: float = 0.05
) -> Estimate:
    half = posterior.half_width(posterior.row_of(name), alpha)
    if name.startswith("sigma_db"):  # it is the logarithm whose error is symmetric
        factor = np.exp(min(half / value, _WIDEST_LOG_SIGMA))
        return Estimate(value=value, low=value / factor, high=value * factor)
    low, high = np.clip([value - half, value + half], *bounds.get(name, (-inf, inf)))
    return Estimate(value=value, low=min(low, value), high=max(high, value))


def _bounds(outdoor: Outdoor) -> dict[str, tuple[float, float]]:
    names = (*SHARED_TERMS, KNEE_TERM, *(f"sight_{name}" for name in SIGHT_TERMS), "site_correlation")
    bounds = {name: (PRIORS[name].low, PRIORS[name].high) for name in names}
    for band in outdoor.bands:
        bounds |= {band.name_of(name): (term.low, term.high) for name, term in MODELS[band.model].terms.items()}
    return bounds


def _summarised(band: BandModel, sigma_change_db: float, posterior: Posterior | None) -> BandModel:
    """The band with its loss at 1 km, slope and sigma worked out again."""
    near_m, far_m = band.data.distance_m if band.data else _TEXTBOOK_RANGE_M
    decades, link = max(float(lg(far_m / near_m)), 0.01), curves.typical_link(band, floats([1000, near_m, near_m]))
    link = link.at(link.distance_m * floats([1, 1, 10**decades]))
    loss_db = MODELS[band.model].loss_db(link, band.values, band.environment) + curves.knee_db(band, link.distance_m)
    known = posterior or line_error(band, 0)
    at_1km, at_near, at_far = curve_rows(band, link, known.names)
    slope = (at_far - at_near) / decades
    # The curve is best known where the errors of its level and its slope are uncorrelated.
    covariance = floats(known.covariance)
    shift = np.clip(-(at_near @ covariance @ slope) / (slope @ covariance @ slope + 1e-12), 0, decades)
    level_db, slope_db = known.standard_error(floats([at_near + shift * slope, slope]))
    line = LineUncertainty(
        pivot_m=near_m * 10**shift, level_db=level_db, slope_db=slope_db, degrees_of_freedom=known.freedom(at_near)
    )
    summary = {
        "loss_1km_db": known.estimate(loss_db[0], at_1km),
        "slope_db": known.estimate((loss_db[2] - loss_db[1]) / decades, slope),
        "sigma_db": _interval(known, band.name_of("sigma_db"), band.sigma_db.value + sigma_change_db, {}),
        "uncertainty": line if level_db or slope_db else None,
    }
    return band.model_copy(update=summary)


def _with_each(outdoor: Outdoor, change: Callable[[str, Coefficient], Coefficient]) -> Outdoor:
    """The law with a function applied to each coefficient, which is also given its name."""
    bands = []
    for band in outdoor.bands:
        own = {term: change(band.name_of(term), item) for term, item in band.coefficients.items()}
        knee = band.knee and band.knee.model_copy(update={"flattening_db": change(KNEE_TERM, band.knee.flattening_db)})
        bands.append(band.model_copy(update={"coefficients": own, "knee": knee}))
    if sight := outdoor.sight:
        sight = sight.model_copy(update={name: change(f"sight_{name}", getattr(sight, name)) for name in SIGHT_TERMS})
    shared = {name: change(name, getattr(outdoor, name)) for name in SHARED_TERMS}
    clutter_db = {name: change(f"clutter_db[{name}]", item) for name, item in outdoor.clutter_db.items()}
    if buildings := outdoor.buildings:
        terms = {
            name: term.model_copy(update={"loss_db": change(f"buildings[{name}]", term.loss_db)})
            for name, term in buildings.terms.items()
        }
        buildings = buildings.model_copy(update={"terms": terms})
    parts = {"bands": bands, "clutter_db": clutter_db, "buildings": buildings, "sight": sight}
    return outdoor.model_copy(update=parts | shared)
