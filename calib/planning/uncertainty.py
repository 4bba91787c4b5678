"""How the errors of a parameter set reach a plan: every figure is worked out again for equally likely replicates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from calib.core.placement import Placement
from calib.core.record import Z_95, Estimate, half_width
from calib.geodata.plane import Plane
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.textbook import CORRELATION_DISTANCE_M
from calib.planning.scenario import Scenario
from calib.prediction.penetration import measured_penetration
from calib.propagation.arrays import Floats, Singles, floats, lg

_REPLICATES = 400
# The published models' medians run from 14 to 31 dB, and any of them may be the nearest to unmeasured buildings.
_UNMEASURED_BPL_ERROR_DB = 5.0
_UNMEASURED_SLOPE_ERROR_DB = 5.0  # urban slopes lie between about 30 and 45 dB a decade
_LEAST_NPI_SPREAD_DB = 2.0  # between cells, which a few of them cannot show


@dataclass(frozen=True)
class Replicates:
    """Errors, with a row for each replicate. Row 0 is the estimate itself. What the user states has no error."""

    scenario: Scenario
    probabilities: dict[str, Floats]
    """By the source of error, where in its distribution each replicate lies."""
    known_bpl: bool = False
    """Leave out the error of the penetration loss, as if every building had been measured."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """A Latin hypercube sample (McKay, Beckman and Conover 1979), which steadies the tails of so few replicates."""
        rng, count = np.random.default_rng(0), 0 if scenario.exact else _REPLICATES
        sources = ("level", "slope", "far_slope", "sigma", "npi", "bpl", "list")
        return cls(scenario, {name: np.append(0.5, (rng.permutation(count) + 0.5) / _REPLICATES) for name in sources})

    def with_known_bpl(self) -> Self:
        """The errors that more buildings would leave."""
        return replace(self, known_bpl=True)

    def outdoor_db(self, band: BandModel, distance_m: Floats, shadowing_db: Floats, stretch: float = 1) -> Singles:
        """The error of the loss of each path (columns). `stretch` is the least factor by which it is extrapolated."""
        beyond = np.maximum(distance_m / (band.data.distance_m[1] if band.data else np.inf), max(stretch, 1))
        pivot_m = band.uncertainty.pivot_m if band.uncertainty else 1000
        log_sigma_error = half_width(band.sigma_db) / band.sigma_db.value / Z_95
        terms = [
            (self._line_db(band, "level"), np.ones_like(distance_m)),
            (self._line_db(band, "slope"), lg(np.maximum(distance_m, 1) / pivot_m)),
            (_UNMEASURED_SLOPE_ERROR_DB * ndtri(self.probabilities["far_slope"]), lg(beyond)),
            (np.expm1(log_sigma_error * ndtri(self.probabilities["sigma"])), shadowing_db),
        ]
        by_replicate, by_path = (np.array(side, np.float32) for side in zip(*terms, strict=True))
        return by_replicate.T @ by_path

    def bpl_db(self, placement: Placement) -> Singles:
        """The error of each of the equally likely values (columns) of a placement's penetration loss."""
        scenario, scores = self.scenario, ndtri(self.probabilities["bpl"])[:, None]
        estimate_db, indoor = scenario.bpl(placement).values_db, scenario.parameters.indoor
        error_db = np.zeros((len(scores), len(estimate_db)), np.float32)
        if placement == "outdoor" or scenario.plan.bpl or scenario.exact or self.known_bpl:
            return error_db
        if indoor and (fit := measured_penetration(scenario.parameters, placement)):
            refits_db = floats([refit.distribution().values_db for refit in indoor.resamples[placement]])
            error_db[1:] = refits_db[np.arange(_REPLICATES) % len(refits_db)] - estimate_db
            # Loss measured against the outdoor model is too high by as much as that model is too low.
            error_db -= fit.modelled_share * self._line_db(scenario.band, "level")[:, None]
        else:
            error_db += _UNMEASURED_BPL_ERROR_DB * scores
        return error_db

    @property
    def npi_db(self) -> Singles:
        """The error of the mean NPI, as the measured cells are a sample of all. It is one column."""
        indoor, error_db = self.scenario.parameters.indoor, 0.0
        if indoor and indoor.npi and self.scenario.plan.npi_dbm is None:
            medians_dbm = np.median([cell.deciles_dbm for cell in indoor.npi.cells], axis=1)
            error_db = max(medians_dbm.std(), _LEAST_NPI_SPREAD_DB) / np.sqrt(len(medians_dbm))
        return np.array(error_db * ndtri(self.probabilities["npi"])[:, None], np.float32)

    def realised_share(self, expected: Floats) -> Floats:
        """By replicate, the share of a list that is in fact served. Over an area it is the expected share."""
        if (count := self._independent_devices) is None:
            return expected
        from scipy.stats import binom

        return np.append(expected[0], binom.ppf(self.probabilities["list"][1:], count, expected[1:].clip(0, 1)) / count)

    def needed_share(self) -> Floats:
        """By replicate, the expected share at which `realised_share` meets the target: a beta quantile."""
        target, probabilities = self.scenario.settings.check.target_share, self.probabilities["list"]
        if (count := self._independent_devices) is None:
            return np.full(len(probabilities), target)
        served = np.ceil(target * count - 1e-9)
        return np.append(target, betaincinv(served, count + 1 - served, 1 - probabilities[1:]))

    @cached_property
    def _independent_devices(self) -> int | None:
        """Kish's effective number. Devices within the correlation distance of shadowing are taken to fare alike."""
        if (listed := self.scenario.listed) is None:
            return None
        side_m = self.scenario.band.correlation_distance_m or CORRELATION_DISTANCE_M
        square = Plane(listed.lat, listed.lon).metres(listed.lat, listed.lon) // side_m
        sizes = np.unique(square, axis=0, return_counts=True)[1]
        return max(round(len(listed) ** 2 / float(np.sum(sizes**2.0))), 1)

    def _line_db(self, band: BandModel, part: str) -> Floats:
        line, probabilities = band.uncertainty, self.probabilities[part]
        if line is None:
            return np.zeros(len(probabilities))
        return floats(getattr(line, f"{part}_db") * stdtrit(line.degrees_of_freedom, probabilities))


def estimate(by_replicate: Floats, digits: int = 4) -> Estimate:
    """The value of replicate 0, with the 95% interval of them all."""
    value, (low, high) = by_replicate[0], np.quantile(by_replicate, [0.025, 0.975])
    rounded = (round(float(item), digits) for item in (value, min(low, value), max(high, value)))
    return Estimate(**dict(zip(("value", "low", "high"), rounded, strict=True)))
