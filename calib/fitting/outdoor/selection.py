"""The path-loss law from a log that holds only the stronger cells, by maximising the selection likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, minimize
from scipy.special import expit, logit

from calib.fitting.censored import CensoredFit, Observations, Prior
from calib.fitting.outdoor.design import HELD, Design, Form
from calib.fitting.outdoor.likelihood import UNLISTED_SCALE_DB, Likelihood, State
from calib.fitting.outdoor.model import PathLossModel, PathLossResult
from calib.fitting.outdoor.scans import Scans
from calib.parameters import curves
from calib.parameters.posterior import curve_rows
from calib.parameters.schema.outdoor import SIGHT_TERMS, BandModel, Outdoor
from calib.prediction.portable import by_band
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.model import Link
from calib.propagation.sight import Sight

_STEP = 1e-6
_MOST_ITERATIONS = 200
_SETTLED, _ROUGHLY_SETTLED = 0.01, 1.0  # gains in log-likelihood: for the fit, and for comparing two models
# No real network is just as modelled, and more scans do not average that out. So against the priors of the selection
# they count as at most this many, or a large campaign would drive those parameters to their bounds.
_MOST_INDEPENDENT_SCANS = 250
_LEAST_UNLISTED_SHARE = 0.03
_USUAL_GAIN_DB = 3.0  # of being the strongest cell; only speeds the search
_LOG_SIGMAS = (0.0, 4.0)
_LEAST_CURVATURE = 0.25
_BY_BAND = ("unlisted_dbm", "floor_dbm")
# The data hardly tell where a knee lies, only how the slope differs between the nearer and the farther places.
_KNEE_QUANTILE = 0.6
# Half of chi squared at 5%, for the one coefficient of a knee and the five of the lines of sight.
_LEAST_KNEE_GAIN, _LEAST_SIGHT_GAIN = 1.92, 5.54


@dataclass(frozen=True)
class SelectionFit(CensoredFit):
    """A fit whose observations are scans. Its `matrix` has a row for each scan's strongest logged link."""

    scores: Floats
    """Each scan's gradient."""
    information: Floats
    """Each scan's curvature."""

    def _group_totals(self, group: Ints) -> list[tuple[Floats, Floats]]:
        """A few scans can curve the wrong way, and all of them at a bound. Leaving a group out would then go astray.

        So the total is kept above a share of the scores' outer product, which it should equal, and is divided among the
        groups by the positive parts of their own curvatures.
        """
        members = [group == number for number in range(group.max() + 1)]
        scale = np.sqrt((self.scores**2).sum(axis=0) + 1e-12)
        outer = (self.scores / scale).T @ (self.scores / scale) + 1e-9 * np.eye(len(scale))
        to_round, back = _power(outer, -0.5) / scale, _power(outer, 0.5) * scale
        own = [to_round @ self.information[rows].sum(axis=0) @ to_round.T for rows in members]
        parts = [_power(part, 1) for part in own]
        root = back.T @ _power(np.sum(own, axis=0), 0.5, _LEAST_CURVATURE) @ _power(np.sum(parts, axis=0), -0.5)
        return [
            (self.scores[rows].sum(axis=0), root @ part @ root.T) for rows, part in zip(members, parts, strict=True)
        ]


class SelectionModel(PathLossModel):
    """The law together with how the receivers selected what they logged. Each of its places stands for a scan."""

    def __init__(self, logs: list[Scans], bands: list[BandModel], form: Form, device_height_m: float) -> None:
        """The model `form` in these `bands` of the `logs` of receivers at `device_height_m`."""
        self.places = pd.concat([scans.places for scans in logs], ignore_index=True)
        links = pd.concat([scans.links for scans in logs], ignore_index=True)
        self.design = Design(self.places, links, bands, form, device_height_m)
        self._law_size = len(self.design.names)
        effect = max(self.design.block_effect, len(self.places) / _MOST_INDEPENDENT_SCANS)
        # In serving cells alone, a weaker correlation between sites looks like a steeper slope. What they seem to tell
        # of it comes from whatever else the model lacks, so it is held, and its prior's error goes into the posterior.
        self.design.free("site_correlation", 0, HELD if {scans.kind for scans in logs} == {"serving"} else effect)
        for name, guess in {name: guess for scans in logs for name, guess in _first_guesses(scans).items()}.items():
            self.design.free(name, guess, effect)
        self._logs = [_Log(scans, self.design, device_height_m) for scans in logs]
        self.offset_db, self.matrix = self.design.rows(self.places)
        self.data = Observations(floats(self.places.loss_db), self.places.lost.to_numpy()).less(self.offset_db)

    def scores(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood and its gradient, at `parameters`: the changes from the start, then log sigma."""
        values, changes = zip(*(log.scores(parameters, self._law_size) for log in self._logs), strict=True)
        return np.concatenate(values), np.vstack(changes) / _STEP

    def mode(self, start: "Mode | None" = None, tolerance: float = _SETTLED) -> "Mode":
        """Maximise the log posterior to a `tolerance`, from a similar model's mode `start` or the textbook's shape."""
        design, prior = self.design, self.design.prior()[0]
        if start is None:
            levels = [design.names.index(band.names_of("level")[0]) for band in design.law.bands]
            first, loss_db = np.zeros(len(design.names) + 1), self.data.loss_db
            first[levels] = np.linalg.lstsq(self.matrix[:, levels], loss_db + _USUAL_GAIN_DB)[0]
            first[-1] = np.log(max(float(np.std(loss_db - self.matrix @ first[:-1])), 2))
        else:
            known = pd.Series(start.parameters[:-1], start.model.design.names)
            first = np.append(known.reindex(design.names, fill_value=0), start.parameters[-1])
        found, cost, converged = _maximise(self.scores, prior, first, tolerance)
        if not converged:  # the scale of the steps was taken too far from the mode
            found, cost, converged = _maximise(self.scores, prior, found, tolerance)
        return Mode(self, found, -cost, converged)

    def fit(self, used: Bools | None = None, start: Floats | None = None) -> PathLossResult:
        """The fit at the mode of the posterior. The scans are of `used` places only, and need no `start`."""
        return self.mode().result()

    def unknown_azimuth_db(self, law: Outdoor, used: pd.DataFrame) -> float:
        """The stand-in of `law` itself, in dB: beside the `used` places, this model knows where cells went unheard."""
        return law.unknown_azimuth_db.value


@dataclass(frozen=True)
class Mode:
    """The peak of a model's posterior."""

    model: SelectionModel
    parameters: Floats
    log_posterior: float
    converged: bool

    def result(self) -> PathLossResult:
        """The fit, with the curvature of the likelihood here."""
        model, prior = self.model, self.model.design.prior()[0]
        each = model.scores(self.parameters)[1]
        steps = 0.05 / np.sqrt((each**2).sum(axis=0) + np.append(np.diag(prior.precision), 0))
        moved = (model.scores(at)[1] for at in self.parameters + np.diag(steps))
        curvature = np.stack([each - scores for scores in moved], axis=2) / steps
        information = (curvature + curvature.swapaxes(1, 2)) / 2
        solved = SelectionFit(
            model.matrix, model.data, prior, self.parameters, each, information, converged=self.converged
        )
        return PathLossResult(model, solved)


def fit_streets(logs: list[Scans], bands: list[BandModel], form: Form, device_height_m: float) -> PathLossResult:
    """Fit the `SelectionModel` of these arguments, with lines of sight and a knee where the `logs` support them.

    Each is a likelihood-ratio test. The likelihood takes correlated places for independent ones, so its gain is divided
    by their design effect. A log with no rivals or a slope that is held can tell neither.
    """
    best = SelectionModel(logs, bands, form, device_height_m).mode()
    if form.held_slopes or not any(scans.has_rivals for scans in logs):
        return best.result()
    knee_m = float(best.model.places.distance_m.quantile(_KNEE_QUANTILE))
    for has_sight, least_gain in ((True, _LEAST_SIGHT_GAIN), (False, _LEAST_KNEE_GAIN)):
        form = best.model.design.form
        form = replace(form, sight=True) if has_sight else replace(form, knee_m=knee_m)
        model = SelectionModel(logs, bands, form, device_height_m)
        tried = model.mode(best, _ROUGHLY_SETTLED)
        if tried.log_posterior - best.log_posterior > least_gain * model.design.block_effect:
            best = model.mode(tried)
    return best.result()


def selection_values(params: Mapping[str, float], band: Ints) -> dict[str, Floats]:
    """The parameters of the selection among `params`, as columns for scans in these `band` numbers, or one for all."""
    values: dict[str, Floats] = {}
    for name, value in params.items():
        name, _, number = name.removesuffix("]").partition("[")
        if name in _BY_BAND:
            values[name] = values.get(name, 0) + value * (band[:, None] == int(number))
        elif not number:
            values[name] = np.full((1, 1), value)
    shares = {"absent_share": np.exp(values["log_absent_share"]), "far_share": expit(values.get("far_share_logit", 0))}
    return values | shares


class _Log:
    """One log's likelihood as a function of the model's parameters."""

    def __init__(self, scans: Scans, design: Design, device_height_m: float) -> None:
        self._design, self._likelihood, self._band = design, Likelihood(scans), scans.places.band.to_numpy()
        self._start_db, matrix = design.rows(scans.links)
        self._columns = matrix.T.copy()
        if design.law.sight is None:
            return
        # The gain of a line of sight counts from the band's curve alone, which is the same for all of a site's links.
        self._slots, first = np.unique(scans.slot, return_index=True)
        links, self._shape = scans.links.iloc[first], scans.logged.shape
        self._link = Link(floats(links.distance_m), floats(links.freq_mhz), floats(links.height_m), device_height_m)
        self._curve_db, self._curve_rows = np.empty(len(links)), np.empty((len(links), len(design.names)))
        for band, rows, link in by_band(design.law, links, device_height_m):
            self._curve_db[rows] = curves.path_loss_db(band, link)
            as_taken = link.at(np.maximum(link.distance_m, curves.nearest_m(band)))
            self._curve_rows[rows] = curve_rows(band, as_taken, design.names)

    def scores(self, parameters: Floats, law_size: int) -> tuple[Floats, Floats]:
        """Each scan's log-likelihood, and its change for a step in each parameter. The first so many are the law's."""
        loss_db = self._start_db + parameters[:-1] @ self._columns
        base = State(loss_db, self._values(parameters), self._sight(parameters))
        steps = (
            State(loss_db + _STEP * self._columns[at], base.values, self._sight(moved))
            if at < law_size
            else replace(base, values=self._values(moved))
            for at, moved in enumerate(parameters + _STEP * np.eye(len(parameters)))
        )
        return self._likelihood.scores(base, steps)

    def _named(self, parameters: Floats) -> dict[str, float]:
        return dict(zip(self._design.names, self._design.start + parameters[:-1], strict=True))

    def _values(self, parameters: Floats) -> dict[str, Floats]:
        return selection_values(self._named(parameters), self._band) | {"sigma_db": np.exp(parameters[None, -1:])}

    def _sight(self, parameters: Floats) -> tuple[Sight, Floats] | None:
        if (start := self._design.law.sight) is None:
            return None
        named, gain_db = self._named(parameters), np.zeros(self._shape)
        sight = Sight(**{name: named[f"sight_{name}"] for name in SIGHT_TERMS}, reach_m=start.reach_m)
        gain_db.flat[self._slots] = self._curve_db + self._curve_rows @ parameters[:-1] - sight.loss_db(self._link)
        return sight, gain_db


def _first_guesses(scans: Scans) -> dict[str, float]:
    """The parameters of a log's selection, each with what the log itself adds to the mean of its prior."""
    guesses, bands = dict.fromkeys(("sector_sigma_db", "log_absent_share"), 0.0), scans.places.band.to_numpy()
    if scans.kind == "serving":
        far_share = float(np.mean(scans.ring >= 0))
        share = max(scans.unlisted_share + far_share * (1 - scans.unlisted_share), _LEAST_UNLISTED_SHARE)
        guesses |= {"noise_db": 0.0, "far_share_logit": float(logit(np.clip(far_share / share, 0.01, 0.99)))}
        # The logged levels are the strongest of all sites, and a share of the sites has that distribution, lowered.
        lowered_db = UNLISTED_SCALE_DB * (np.log(share) - np.euler_gamma)
        for band in np.unique(bands):
            guesses[f"unlisted_dbm[{band}]"] = float(scans.strongest_dbm[bands == band].mean() + lowered_db)
    elif scans.kind != "unselected":
        guesses["threshold_sigma_db"] = 0.0
        if scans.kind != "heard":
            guesses["window_db"] = max(float(np.quantile(scans.strongest_dbm - scans.weakest_dbm, 0.9)), 1)
        for band in np.unique(bands):
            guesses[f"floor_dbm[{band}]"] = float(np.quantile(scans.weakest_dbm[bands == band], 0.05))
    return guesses


def _maximise(
    scores: Callable[[Floats], tuple[Floats, Floats]], prior: Prior, start: Floats, tolerance: float
) -> tuple[Floats, float, bool]:
    """The mode of the posterior within the bounds, its negative logarithm there, and whether it was reached."""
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
    options = {"maxiter": _MOST_ITERATIONS, "ftol": tolerance}
    found = minimize(cost, 0 * start, jac=True, method="SLSQP", constraints=within, options=options)
    return np.clip(start + scale @ found.x, low, high), float(found.fun), bool(found.success)


def _power(matrix: Floats, exponent: float, least: float = 1e-12) -> Floats:
    """Of a symmetric matrix, whose eigenvalues count as at `least` so much."""
    values, vectors = np.linalg.eigh(matrix)
    return floats((vectors * np.maximum(values, least) ** exponent) @ vectors.T)
