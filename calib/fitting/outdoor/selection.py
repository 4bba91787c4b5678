"""The path-loss law from a log that holds only the stronger cells, by maximising the selection likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from calib.fitting.censored import CensoredFit, Observations
from calib.fitting.limits import Limit
from calib.fitting.outdoor.design import Design, DesignBuilder, Form, Key
from calib.fitting.outdoor.likelihood import UNLISTED_SCALE_DB, Likelihood
from calib.fitting.outdoor.regression import Regression
from calib.fitting.outdoor.scans import Scans
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.textbook import SITE_CORRELATION
from calib.propagation.arrays import Floats, Ints, floats

_STEP = 1e-6
_MOST_ITERATIONS = 60
_SETTLED = 0.01  # gain in log-likelihood
# For each parameter of the selection: the prior's mean and standard deviation, and the bounds.
# A log of serving cells hardly tells the correlation from the slope, so its prior is tight: 95% within 1/3 to 2/3.
_SITE_CORRELATION = (SITE_CORRELATION, 0.085, 0.05, 0.9)
_NOISE_DB = (2.0, 1.5, 1.0, 15.0)  # hysteresis is commonly set to 2 to 4 dB
_SECTOR_SIGMA_DB = (2.0, 2.0, 0.5, 15.0)
_LOG_ABSENT_SHARE = (np.log(0.02), 1.5, np.log(0.001), np.log(0.9))
# No real network is just as modelled, and more scans do not average that out. So against the priors of the selection
# they count as at most this many, or a large campaign would drive those parameters to their bounds.
_MOST_INDEPENDENT_SCANS = 250
_VAGUE_SD_DB = 10.0
_UNLISTED_SD_DB = 3.0
_LEAST_UNLISTED_SHARE = 0.03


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


def fit_selection(
    scans: Scans, bands: list[BandModel], form: Form, limit: Limit | None, unlisted_share: float, device_height_m: float
) -> Regression:
    """Fit the law and the parameters of the selection together."""
    builder = DesignBuilder(scans.places, scans.links)
    builder.add_law(bands, form, device_height_m)
    law_size = len(builder.columns)
    for key, (mean, sd, low, high) in _selection_priors(scans, len(bands), unlisted_share).items():
        builder.add(key, np.zeros(len(scans.links)), mean, low, high)
        builder.add_prior({key: 1}, sd, max(builder.block_effect, len(scans.places) / _MOST_INDEPENDENT_SCANS))
    design = builder.finish(form)
    floor_dbm = limit.value if limit and limit.unit == "dBm" else None
    likelihood = Likelihood(scans, floor_dbm, truncated=limit is not None and limit.kind == "truncated")
    columns = design.matrix.T.copy()

    def scores(parameters: Floats) -> tuple[Floats, Floats]:
        loss_db, values = (
            design.offset_db + design.matrix @ parameters[:-1],
            _values(design, scans, parameters, law_size),
        )
        steps = (
            (loss_db + _STEP * columns[at], values)
            if at < law_size
            else (loss_db, _values(design, scans, moved, law_size))
            for at, moved in enumerate(parameters + _STEP * np.eye(len(parameters)))
        )
        value, changes = likelihood.scores((loss_db, values), steps)
        return value, changes / _STEP

    logged = scans.logged[np.arange(len(scans.logged)), np.nan_to_num(scans.level_dbm, nan=-np.inf).argmax(axis=1)]
    matrix, offset_db = design.matrix[logged], design.offset_db[logged]
    data = Observations(floats(scans.places.loss_db), scans.places.lost.to_numpy()).less(offset_db)
    parameters, information = _maximise(scores, design, _start(design, matrix, data))
    fit = SelectionFit(matrix, data, design.prior, parameters, scores(parameters)[1], information)
    return Regression(replace(design, matrix=matrix, offset_db=offset_db), fit)


def _selection_priors(scans: Scans, groups: int, unlisted_share: float) -> dict[Key, tuple[float, float, float, float]]:
    priors: dict[Key, tuple[float, float, float, float]] = {
        ("site_correlation", None): _SITE_CORRELATION,
        ("noise_db", None): _NOISE_DB,
        ("sector_sigma_db", None): _SECTOR_SIGMA_DB,
        ("log_absent_share", None): _LOG_ABSENT_SHARE,
    }
    if scans.kind == "scanner":
        window_db = float(np.quantile(scans.strongest_dbm - scans.weakest_dbm, 0.9))
        priors["window_db", None] = (window_db, _VAGUE_SD_DB, 1, np.inf)
    for number in range(groups):
        own = (scans.places.band == number).to_numpy() | (scans.places.band != number).all()
        if scans.kind != "serving":
            priors["floor_dbm", number] = (
                float(np.quantile(scans.weakest_dbm[own], 0.05)),
                _VAGUE_SD_DB,
                -np.inf,
                np.inf,
            )
            continue
        # The logged levels are the strongest of all sites, and a share of the sites has that distribution, moved down.
        share = max(unlisted_share, _LEAST_UNLISTED_SHARE)
        mode_dbm = scans.strongest_dbm[own].mean() + UNLISTED_SCALE_DB * (np.log(share) - np.euler_gamma)
        priors["unlisted_dbm", number] = (float(mode_dbm), _UNLISTED_SD_DB, -np.inf, np.inf)
    return priors


def _values(design: Design, scans: Scans, parameters: Floats, law_size: int) -> dict[str, Floats]:
    """Sigma and the parameters of the selection, as columns with a row for each scan."""
    band = scans.places.band.to_numpy()[:, None]
    values = {"sigma_db": np.full(band.shape, np.exp(parameters[-1]))}
    for (name, number), value in zip(design.keys[law_size:], (design.start + parameters[:-1])[law_size:], strict=True):
        values[name] = values.get(name, 0) + value * (np.ones(band.shape) if number is None else band == number)
    return values | {"absent_share": np.exp(values["log_absent_share"])}


def _start(design: Design, matrix: Floats, data: Observations) -> Floats:
    """The textbook's shape, at the level of the readings."""
    levels = [
        at for at, key in enumerate(design.keys) if np.isin(matrix[:, at], (0, 1)).all() and isinstance(key[1], int)
    ]
    start = np.zeros(len(design.keys) + 1)
    start[levels] = np.linalg.lstsq(matrix[:, levels], data.loss_db + 3)[0]
    start[-1] = np.log(max(float(np.std(data.loss_db - matrix @ start[:-1])), 2))
    return start


def _maximise(
    scores: Callable[[Floats], tuple[Floats, Floats]], design: Design, start: Floats
) -> tuple[Floats, Floats]:
    """The mode of the posterior within the bounds, and the likelihood's information there."""
    precision = np.pad(design.prior.precision, (0, 1))
    low, high = np.append(design.prior.low, 0), np.append(design.prior.high, 4)

    def whitening(parameters: Floats) -> Floats:
        """Takes steps of one standard error, by the scores' outer product, to steps of the parameters."""
        each = scores(parameters)[1]
        return floats(np.linalg.inv(np.linalg.cholesky(each.T @ each + precision + 1e-9 * np.eye(len(start)))).T)

    def cost(steps: Floats) -> tuple[float, Floats]:
        parameters = np.clip(start + scale @ steps, low, high)
        value, each = scores(parameters)
        pull = precision @ parameters
        return float(parameters @ pull / 2 - value.sum()), (pull - each.sum(axis=0)) @ scale

    scale, bounded = whitening(start), np.isfinite(low)
    within = LinearConstraint(scale[bounded], (low - start)[bounded], (high - start)[bounded])
    options = {"maxiter": _MOST_ITERATIONS, "ftol": _SETTLED}
    found = minimize(cost, 0 * start, jac=True, method="SLSQP", constraints=within, options=options)
    mode = np.clip(start + scale @ found.x, low, high)
    each = scores(mode)[1]
    steps = 0.05 / np.sqrt((each**2).sum(axis=0) + np.diag(precision))
    curvature = floats([(each - scores(moved)[1]).sum(axis=0) for moved in mode + np.diag(steps)]) / steps[:, None]
    return mode, (curvature + curvature.T) / 2


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of a symmetric matrix, whose negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(matrix)
    return floats((vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T)
