"""The path-loss law from a log that holds only the stronger cells, by maximising the selection likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, minimize

from calib.fitting.censored import CensoredFit, Observations, Prior
from calib.fitting.limits import Limit
from calib.fitting.outdoor.design import Design, Form
from calib.fitting.outdoor.likelihood import UNLISTED_SCALE_DB, Likelihood
from calib.fitting.outdoor.model import PathLossModel, PathLossResult
from calib.fitting.outdoor.scans import Scans
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.propagation.arrays import Bools, Floats, Ints, floats

_STEP = 1e-6
_MOST_ITERATIONS = 200
_SETTLED = 0.01  # gain in log-likelihood
# No real network is just as modelled, and more scans do not average that out. So against the priors of the selection
# they count as at most this many, or a large campaign would drive those parameters to their bounds.
_MOST_INDEPENDENT_SCANS = 250
_LEAST_UNLISTED_SHARE = 0.03
_USUAL_GAIN_DB = 3.0  # of being the strongest cell; only speeds the search
_LOG_SIGMAS = (0.0, 4.0)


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


class SelectionModel(PathLossModel):
    """The law together with how the receiver selected what it logged. Each of its places stands for a scan."""

    def __init__(
        self,
        scans: Scans,
        bands: list[BandModel],
        form: Form,
        device_height_m: float,
        limit: Limit | None = None,
        unlisted_share: float = 0.0,
    ) -> None:
        """The model `form` in these `bands` of the `scans` of a receiver at `device_height_m` with this `limit`.

        `unlisted_share` of the log's readings were of cells that the site table lacks.
        """
        self.places, self.design = scans.places, Design(scans.places, scans.links, bands, form, device_height_m)
        self._law_size = len(self.design.names)
        effect = max(self.design.block_effect, len(scans.places) / _MOST_INDEPENDENT_SCANS)
        for name, guess in _first_guesses(scans, len(bands), unlisted_share).items():
            self.design.free(name, guess, effect)
        self._link_offset_db, matrix = self.design.rows(scans.links)
        self._link_columns = matrix.T.copy()
        logged = scans.logged[np.arange(len(scans.logged)), np.nan_to_num(scans.level_dbm, nan=-np.inf).argmax(axis=1)]
        self.offset_db, self.matrix = self._link_offset_db[logged], matrix[logged]
        floor_dbm = limit.value if limit and limit.unit == "dBm" else None
        self._likelihood = Likelihood(scans, floor_dbm, truncated=limit is not None and limit.kind == "truncated")

    def scores(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood and its gradient, at `parameters`: the changes from the start, then log sigma."""
        loss_db, values = self._link_offset_db + parameters[:-1] @ self._link_columns, self._values(parameters)
        steps = (
            (loss_db + _STEP * self._link_columns[at], values)
            if at < self._law_size
            else (loss_db, self._values(moved))
            for at, moved in enumerate(parameters + _STEP * np.eye(len(parameters)))
        )
        value, changes = self._likelihood.scores((loss_db, values), steps)
        return value, changes / _STEP

    def fit(self, used: Bools | None = None, start: Floats | None = None) -> PathLossResult:
        """Maximise the posterior from `start`, or else from the textbook's shape. Scans are of `used` places only."""
        data = Observations(floats(self.places.loss_db), self.places.lost.to_numpy()).less(self.offset_db)
        if start is None:
            levels = [self.design.names.index(band.names_of("level")[0]) for band in self.design.law.bands]
            start = np.zeros(len(self.design.names) + 1)
            start[levels] = np.linalg.lstsq(self.matrix[:, levels], data.loss_db + _USUAL_GAIN_DB)[0]
            start[-1] = np.log(max(float(np.std(data.loss_db - self.matrix @ start[:-1])), 2))
        prior = self.design.prior()[0]
        mode, converged = _maximise(self.scores, prior, start)
        if not converged:  # the scale of the steps was taken too far from the mode
            mode, converged = _maximise(self.scores, prior, mode)
        each = self.scores(mode)[1]
        steps = 0.05 / np.sqrt((each**2).sum(axis=0) + np.append(np.diag(prior.precision), 0))
        curvature = floats([(each - self.scores(at)[1]).sum(axis=0) for at in mode + np.diag(steps)]) / steps[:, None]
        information = (curvature + curvature.T) / 2
        return PathLossResult(
            self, SelectionFit(self.matrix, data, prior, mode, each, information, converged=converged)
        )

    def unknown_azimuth_db(self, law: Outdoor, used: pd.DataFrame) -> float:
        """The stand-in of `law` itself, in dB: beside the `used` places, this model knows where cells went unheard."""
        return law.unknown_azimuth_db.value

    def _values(self, parameters: Floats) -> dict[str, Floats]:
        """Sigma and the parameters of the selection, as columns with a row for each scan."""
        band = self.places.band.to_numpy()[:, None]
        values = {"sigma_db": np.full(band.shape, np.exp(parameters[-1]))}
        for name, value in list(zip(self.design.names, self.design.start + parameters[:-1], strict=True))[
            self._law_size :
        ]:
            name, _, number = name.removesuffix("]").partition("[")
            values[name] = values.get(name, 0) + value * (band == int(number) if number else np.ones(band.shape))
        return values | {"absent_share": np.exp(values["log_absent_share"])}


def _first_guesses(scans: Scans, bands: int, unlisted_share: float) -> dict[str, float]:
    """The parameters of the selection, each with what the log itself adds to the mean of its prior."""
    guesses = dict.fromkeys(("site_correlation", "noise_db", "sector_sigma_db", "log_absent_share"), 0.0)
    if scans.kind == "scanner":
        guesses["window_db"] = max(float(np.quantile(scans.strongest_dbm - scans.weakest_dbm, 0.9)), 1)
    for number in range(bands):
        own = (scans.places.band == number).to_numpy() | (scans.places.band != number).all()
        if scans.kind == "serving":
            # The logged levels are the strongest of all sites, and a share of the sites has that distribution, lowered.
            lowered_db = UNLISTED_SCALE_DB * (np.log(max(unlisted_share, _LEAST_UNLISTED_SHARE)) - np.euler_gamma)
            guesses[f"unlisted_dbm[{number}]"] = float(scans.strongest_dbm[own].mean() + lowered_db)
        else:
            guesses[f"floor_dbm[{number}]"] = float(np.quantile(scans.weakest_dbm[own], 0.05))
    return guesses


def _maximise(scores: Callable[[Floats], tuple[Floats, Floats]], prior: Prior, start: Floats) -> tuple[Floats, bool]:
    """The mode of the posterior within the bounds, and whether it was reached."""
    precision, each = np.pad(prior.precision, (0, 1)), scores(start)[1]
    low, high = np.append(prior.low, _LOG_SIGMAS[0]), np.append(prior.high, _LOG_SIGMAS[1])
    # This takes steps of one standard error, by the scores' outer product, to steps of the parameters.
    scale = np.linalg.inv(np.linalg.cholesky(each.T @ each + precision + 1e-9 * np.eye(len(start)))).T

    def cost(steps: Floats) -> tuple[float, Floats]:
        parameters = np.clip(start + scale @ steps, low, high)
        value, each = scores(parameters)
        pull = precision @ parameters
        return float(parameters @ pull / 2 - value.sum()), (pull - each.sum(axis=0)) @ scale

    bounded = np.isfinite(low)
    within = LinearConstraint(scale[bounded], (low - start)[bounded], (high - start)[bounded])
    options = {"maxiter": _MOST_ITERATIONS, "ftol": _SETTLED}
    found = minimize(cost, 0 * start, jac=True, method="SLSQP", constraints=within, options=options)
    return np.clip(start + scale @ found.x, low, high), bool(found.success)


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of a symmetric matrix, whose negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(matrix)
    return floats((vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T)
