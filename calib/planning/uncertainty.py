"""How the errors of a parameter set reach a plan: every figure is worked out again for draws from the posterior."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from calib.core.placement import Placement
from calib.core.record import Estimate
from calib.parameters import curves
from calib.parameters.posterior import curve_rows
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import BandModel
from calib.planning.scenario import Scenario
from calib.prediction.penetration import measured_penetration
from calib.prediction.portable import by_band, design_rows
from calib.prediction.strongest import site_correlation
from calib.propagation.arrays import Floats, Singles, floats, lg

_REPLICATES = 400
_WIDEST_LOG_SIGMA = 1.5


class Replicates:
    """Equally likely errors of a scenario's parameter set, with a row for each. What the user states has no error."""

    def __init__(self, scenario: Scenario) -> None:
        """Draw a Latin hypercube sample (McKay, Beckman and Conover 1979) for `scenario`, or none if it is exact."""
        self._scenario, self._posterior = scenario, scenario.parameters.outdoor.posterior
        self._names = self._posterior.names if self._posterior else []
        self._bpl_db: dict[Placement, Singles] = {}
        self._has_bpl_error = not scenario.plan.bpl
        rng, count = np.random.default_rng(0), 0 if scenario.exact else _REPLICATES
        uniform = floats([(rng.permutation(count) + 0.5) / _REPLICATES for _ in range(5 + 2 * len(self._names))])
        self.list_probability, self._spread_probability = uniform[:2]
        scores = ndtri(uniform[2:])
        if count:  # so few draws would be correlated by chance
            scores = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
        self._far_slope, self._npi, self._bpl = scores[:3, :, None]
        self._law = self._law_errors(*np.split(scores[3:], 2))

    def with_known_bpl(self) -> Self:
        """The errors that would be left if every building had been measured."""
        other = copy(self)
        other._bpl_db, other._has_bpl_error = {}, False
        return other

    def outdoor_db(self, links: pd.DataFrame, shadowing_db: Floats, stretch: float = 1) -> Singles:
        """The error in dB of the loss of `links` (columns), which have the two rows of `shadowing_db` of `Devices`.

        `stretch` is the least factor by which a link counts as lying beyond the measured range.
        """
        outdoor, height_m = self._scenario.parameters.outdoor, self._scenario.parameters.radio.device_height_m
        design, error_db = design_rows(outdoor, links, height_m, self._names)[2], np.empty((len(self._law), len(links)))
        for band, rows, link in by_band(outdoor, links, height_m):
            error_db[:, rows] = self._error_db(
                band, design[rows], floats(link.distance_m), shadowing_db[:, rows], stretch
            )
        return error_db.astype(np.float32)

    def curve_db(self, distance_m: float, shadowing_db: float = 0.0) -> Floats:
        """The error in dB of the scenario's curve at `distance_m`, with a margin of `shadowing_db` on top of it."""
        band, at_m = self._scenario.band, floats([distance_m])
        common = site_correlation(band)
        design = curve_rows(band, curves.typical_link(band, at_m), self._names)
        return self._error_db(band, design, at_m, np.outer([common, 1 - common], shadowing_db), 1)[:, 0]

    def bpl_db(self, placement: Placement) -> Singles:
        """The error in dB of each of the equally likely values (columns) of the penetration loss of a `placement`."""
        if placement not in self._bpl_db:
            self._bpl_db[placement] = self._bpl_errors(placement).astype(np.float32)
        return self._bpl_db[placement]

    @property
    def npi_db(self) -> Singles:
        """The error of the mean NPI, as the measured cells are a sample of all. It is one column."""
        indoor, error_db = self._scenario.parameters.indoor, 0.0
        if indoor and indoor.npi and self._scenario.plan.npi_dbm is None:
            medians_dbm = np.median([cell.deciles_dbm for cell in indoor.npi.cells], axis=1)
            error_db = max(medians_dbm.std(), PRIORS["cell_npi_db"].sd) / np.sqrt(len(medians_dbm))
        return np.array(error_db * self._npi, np.float32)

    def _law_errors(self, estimated: Floats, assumed: Floats) -> Floats:
        """Draws from the posterior less its mean, from two sets of normal scores."""
        if (posterior := self._posterior) is None:
            return estimated.T
        whole = floats(posterior.covariance)
        freedom = posterior.freedom(floats(np.isin(posterior.names, self._scenario.band.names_of("level"))))
        student = estimated * np.sqrt(freedom / chdtri(freedom, self._spread_probability))
        parts = ((whole - posterior.assumed_covariance, student), (floats(posterior.assumed_covariance), assumed))
        return floats(sum(_square_root(covariance) @ scores for covariance, scores in parts)).T

    def _error_db(self, band: BandModel, design: Floats, at_m: Floats, shadowing_db: Floats, stretch: float) -> Floats:
        beyond = np.maximum(at_m / (band.data.distance_m[1] if band.data else np.inf), stretch)
        error_db = self._law @ design.T + PRIORS["unmeasured_slope_db"].sd * self._far_slope * lg(beyond)
        drawn, none = dict(zip(self._names, self._law.T, strict=True)), np.zeros(len(self._law))
        log_ratio = (drawn.get(band.name_of("sigma_db"), none) / band.sigma_db.value).clip(
            -_WIDEST_LOG_SIGMA, _WIDEST_LOG_SIGMA
        )
        # The correlation between sites moves variance between the common part of shadowing and each site's own.
        ratios = np.ones((len(self._law), 2))
        if "site_correlation" in drawn and (common := band.site_correlation):
            other = (common + drawn["site_correlation"]).clip(0, 1)
            ratios = np.column_stack([other / common, (1 - other) / (1 - common)])
        return floats(error_db + (np.exp(log_ratio)[:, None] * np.sqrt(ratios) - 1) @ shadowing_db)

    def _bpl_errors(self, placement: Placement) -> Floats:
        scenario, count = self._scenario, len(self._law)
        estimate_db, indoor, line = (
            scenario.bpl(placement).values_db,
            scenario.parameters.indoor,
            scenario.band.uncertainty,
        )
        if placement == "outdoor" or not (self._has_bpl_error and count):
            return np.zeros((count, len(estimate_db)))
        if indoor is None or (fit := measured_penetration(scenario.parameters, placement)) is None:
            return np.tile(PRIORS["unmeasured_bpl_db"].sd * self._bpl, len(estimate_db))
        drawn_db = floats([item.distribution().values_db for item in indoor.resamples[placement]])
        # Loss measured against the outdoor model is too high by as much as that model is too low.
        outdoor_db = fit.modelled_share * self.curve_db(line.pivot_m)[:, None] if line else 0
        return floats(drawn_db[np.arange(count) % len(drawn_db)] - estimate_db - outdoor_db)


def estimate(values: Floats, digits: int = 4) -> Estimate:
    """The first of the `values`, with the 95% interval of them all, rounded to so many `digits`."""
    value, (low, high) = values[0], np.quantile(values, [0.025, 0.975])
    value, low, high = (round(float(item), digits) for item in (value, min(low, value), max(high, value)))
    return Estimate(value=value, low=low, high=high)


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root of the correlations, which unlike Cholesky's allows for a coefficient with no error."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-18))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return floats(scale[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T)
