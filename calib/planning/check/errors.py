"""Many versions of a parameter set, each as likely to be the truth as the next. Version 0 is the estimate itself."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.core.placement import Placement
from calib.core.record import Z_95, half_width
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction.penetration import measured_penetration, penetration_for
from calib.propagation.arrays import Floats, floats
from calib.settings.budget import BudgetSettings

_VERSIONS = 400
# The published models' medians run from 14 to 31 dB, and any of them may be the nearest to unmeasured buildings.
_UNMEASURED_ERROR_DB = 5.0
_UNMEASURED_SLOPE_ERROR_DB = 5.0  # urban slopes lie between about 30 and 45 dB a decade
_LEAST_NPI_SPREAD_DB = 2.0


@dataclass(frozen=True)
class Versions:
    """Arrays with a row for each version."""

    level_db: Floats
    slope_db: Floats
    pivot_m: float
    far_slope_db: Floats
    """The further error of the slope beyond the measured range."""
    sigma_ratio: Floats
    npi_db: Floats
    penetration_db: dict[Placement, Floats]
    """Each row holds equally likely losses."""

    def without_penetration_errors(self) -> Self:
        """What would remain in doubt after measuring every building."""
        exact = {name: np.broadcast_to(rows[0], rows.shape) for name, rows in self.penetration_db.items()}
        return replace(self, penetration_db=exact)

    def estimate_only(self) -> Self:
        """Version 0 alone."""
        zero, first = np.zeros(1), {name: rows[:1] for name, rows in self.penetration_db.items()}
        return type(self)(zero, zero, self.pivot_m, zero, np.ones(1), zero, first)


def draw_versions(
    parameters: ParameterSet, band: BandModel, placements: list[Placement], budget: BudgetSettings
) -> Versions:
    """Draw the errors of the outdoor model, the penetration loss and the NPI. What the user states has none."""
    reference = budget.bpl
    rng = np.random.default_rng(0)
    # Each source of error is sampled evenly over its probabilities, which steadies the tails of so few versions.
    even = (np.arange(_VERSIONS) + 0.5) / _VERSIONS
    level, slope, far_slope, sigma, npi, unmeasured = (np.append(0.5, rng.permutation(even)) for _ in range(6))
    line, spread = band.uncertainty, band.sigma_db
    level_db, slope_db = np.zeros((2, len(level)))
    if line is not None:
        level_db = line.level_db * stdtrit(line.degrees_of_freedom, level)
        slope_db = line.slope_db * stdtrit(line.degrees_of_freedom, slope)
    penetration_db = {}
    for placement in placements:
        estimate_db = penetration_for(parameters, placement, reference=reference, freq_mhz=band.freq_mhz).values_db
        if placement == "outdoor" or reference is not None:
            penetration_db[placement] = np.tile(estimate_db, (len(level), 1))
        elif fit := measured_penetration(parameters, placement):
            # Loss measured against the outdoor model is too high by as much as that model is too low.
            rows_db = np.vstack([estimate_db, _resampled_db(parameters, placement)])
            penetration_db[placement] = rows_db - fit.modelled_share * level_db[:, None]
        else:
            penetration_db[placement] = estimate_db + _UNMEASURED_ERROR_DB * ndtri(unmeasured)[:, None]
    return Versions(
        level_db=level_db,
        slope_db=slope_db,
        pivot_m=line.pivot_m if line else 1000.0,
        far_slope_db=_UNMEASURED_SLOPE_ERROR_DB * ndtri(far_slope),
        sigma_ratio=np.exp(ndtri(sigma) * half_width(spread) / spread.value / Z_95),
        npi_db=(budget.npi_dbm is None) * _npi_error_db(parameters) * ndtri(npi),
        penetration_db=penetration_db,
    )


def _resampled_db(parameters: ParameterSet, placement: Placement) -> Floats:
    laws = parameters.indoor.resamples[placement] if parameters.indoor else []
    return floats([law.distribution().values_db for law in laws])[np.arange(_VERSIONS) % len(laws)]


def _npi_error_db(parameters: ParameterSet) -> float:
    """The measured cells are a sample of all."""
    if parameters.indoor is None or parameters.indoor.npi is None:
        return 0.0
    medians_dbm = np.median([cell.deciles_dbm for cell in parameters.indoor.npi.cells], axis=1)
    return float(max(medians_dbm.std(), _LEAST_NPI_SPREAD_DB) / np.sqrt(len(medians_dbm)))
