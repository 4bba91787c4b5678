"""The portable outdoor layer: what goes into a planning tool."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator
from scipy.special import ndtri, stdtrit

from calib.core.record import Estimate, Record
from calib.propagation.arrays import Floats, floats
from calib.propagation.built_up import FEATURES
from calib.propagation.device_height import HEIGHT_SLOPE_DB
from calib.propagation.model import Environment, Role
from calib.propagation.models import MODELS
from calib.propagation.sight import Sight

ANTENNA_TERMS = ("horizontal_weight", "vertical_weight", "unknown_azimuth_db", "unknown_tilt_db")
SHARED_TERMS = (*ANTENNA_TERMS, "diffraction_weight", "device_height_db")
"""The coefficients of `Outdoor` that stand beside its bands."""
SIGHT_TERMS = ("log_odds", "log_odds_per_decade", "excess_db", "excess_slope_db", "sigma_db")
"""Those of `LineOfSight`. In the posterior their names begin with "sight_"."""
KNEE_TERM = "knee_flattening_db"
_OWN_ROLES = ("level", "distance")
_MANY_DEGREES = 1000.0


class Coefficient(Record):
    """A coefficient before and after calibration."""

    value: float
    textbook: float
    low: float | None = None
    """Lower end of the 95% interval; null for a coefficient that was not estimated."""
    high: float | None = None
    status: Literal["fitted", "held", "at_limit", "chosen"] = "held"
    """held: the data cannot tell it. at_limit: stopped at the edge of the physical range. chosen: the best of a few."""


def held(value: float) -> Coefficient:
    """A coefficient that stays at the textbook's `value`."""
    return Coefficient(value=value, textbook=value)


class Posterior(Record):
    """The joint error of the estimated coefficients, whose means are their stored values.

    A design row has an entry for each of `names`, and says how a quantity depends on those coefficients.
    """

    names: list[str] = Field(min_length=1)
    covariance: list[list[float]]
    assumed_covariance: list[list[float]]
    """The part of `covariance` that comes from priors, and is normal. The rest was estimated from the data."""
    degrees_of_freedom: list[PositiveFloat]
    """For each name, of the Student t distribution that the estimated part follows. A band with few sites has few."""
    converged: bool = True

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        for matrix in (self.covariance, self.assumed_covariance):
            sizes = {len(self.degrees_of_freedom), len(self.names), len(matrix), *map(len, matrix)}
            if sizes != {len(set(self.names))}:
                raise ValueError("each name needs its degrees of freedom, and a row and a column of each covariance")
            if min(np.diag(matrix)) < 0:
                raise ValueError("a variance cannot be negative")
        return self

    @classmethod
    def normal(cls, names: list[str], covariance: Floats) -> Self:
        """An error of the coefficients `names` that is wholly assumed, with this `covariance`."""
        matrix = covariance.tolist()
        return cls(
            names=names, covariance=matrix, assumed_covariance=matrix, degrees_of_freedom=[_MANY_DEGREES] * len(names)
        )

    def plus(self, other: "Posterior") -> Self:
        """The sum with an `other`, independent error, which may be of further coefficients."""
        names, total = list(dict.fromkeys([*self.names, *other.names])), {}
        for field in ("covariance", "assumed_covariance"):
            matrix = np.zeros((len(names), len(names)))
            for part in (self, other):
                at = [names.index(name) for name in part.names]
                matrix[np.ix_(at, at)] += getattr(part, field)
            total[field] = matrix.tolist()
        freedom = [min(part.freedom(part.row_of(name)) for part in (self, other)) for name in names]
        return self.model_copy(update={"names": names, "degrees_of_freedom": freedom, **total})

    def row_of(self, name: str) -> Floats:
        """The design row of the coefficient `name` alone; all zeros if it was not estimated."""
        return floats(np.equal(self.names, name))

    def freedom(self, row: Floats) -> float:
        """The degrees of freedom of a design `row`: its coefficients' harmonic mean, by their shares of its error."""
        shares = np.abs(row * ((floats(self.covariance) - self.assumed_covariance) @ row))
        return float(shares.sum() / (shares / self.degrees_of_freedom).sum()) if shares.any() else _MANY_DEGREES

    def standard_error(self, rows: Floats) -> Floats:
        """The standard error of the quantity of each of the design `rows`, in its own unit."""
        return floats(np.sqrt(np.maximum(np.vecdot(rows @ floats(self.covariance), rows), 0)))

    def half_width(self, row: Floats, alpha: float = 0.05) -> float:
        """Half of the interval for a design `row` that misses the truth with probability `alpha`."""
        assumed = max(float(row @ floats(self.assumed_covariance) @ row), 0)
        estimated = max(float(self.standard_error(row)) ** 2 - assumed, 0)
        student, normal = stdtrit(self.freedom(row), alpha / 2), ndtri(alpha / 2)
        return float(np.sqrt(student**2 * estimated + normal**2 * assumed))

    def estimate(self, value: float, row: Floats) -> Estimate:
        """The `value` of the quantity of a design `row`, with its 95% interval."""
        half = self.half_width(row)
        return Estimate(value=value, low=value - half, high=value + half)


class DataRange(Record):
    """What a model was fitted on. Ranges run from the 1st to the 99th percentile; beyond them it extrapolates."""

    distance_m: tuple[float, float]
    height_m: tuple[float, float]
    freq_mhz: tuple[float, float]
    device_height_m: tuple[float, float] | None = None
    places: int
    lost_places: int
    cells: int
    sites: int
    best_server: bool
    """Only the serving cell was logged at each place."""
    selection_corrected: bool = False
    """The fit allowed for the log's holding only the stronger cells."""
    shortfall_db: float = Field(0.0, ge=0)
    """For a curve of the serving cell: how far its median level lay below that of the band's strongest cell."""
    any_band_shortfall_db: float = Field(0.0, ge=0)
    """The same against the strongest cell of any measured band."""


class LineUncertainty(Record):
    """A summary of the posterior: the standard errors of a curve's slope, and of its level where it is best known."""

    pivot_m: float = Field(gt=0)
    level_db: float = Field(ge=0)
    slope_db: float = Field(ge=0)
    degrees_of_freedom: float = Field(gt=0)
    """Of the Student t distribution that the errors follow."""


class Knee(Record):
    """Nearer to the mast than a knee, loss grows more slowly with distance than the band's formula says."""

    distance_m: float = Field(gt=0)
    flattening_db: Coefficient
    """By how much the slope is flatter there, in dB a decade."""


class BandModel(Record):
    """The median path loss and shadowing in one band and area type."""

    band_mhz: float = Field(gt=0)
    area_type: str | None = None
    """Null where the site table names no area types."""
    freq_mhz: float = Field(gt=0)
    """The typical carrier."""
    height_m: float = Field(gt=0)
    """The typical mast."""
    model: str
    environment: Environment
    coefficients: dict[str, Coefficient]
    knee: Knee | None = None
    """Null where the formula holds at every distance. All bands share one."""
    loss_1km_db: Estimate
    """The fitted curve at 1 km, for the typical carrier and mast."""
    slope_db: Estimate
    """Its growth over a decade of distance within the measured range."""
    slope_source: Literal["data", "prior"] = "data"
    """prior: the data could not tell the slope, so it is held near the textbook's, with a wide interval."""
    sigma_db: Estimate
    """Standard deviation of local means about the median."""
    correlation_distance_m: float | None = Field(None, gt=0)
    """The separation at which shadowing's correlation has fallen to 1/e."""
    site_correlation: float | None = Field(None, ge=-1, le=1)
    """Between the shadowing of two sites at one place; null where the log cannot tell it."""
    uncertainty: LineUncertainty | None = None
    """Null for a textbook model."""
    data: DataRange | None = None
    """Null for a textbook model."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.model not in MODELS:
            raise ValueError(f"unknown model {self.model!r}")
        if set(self.coefficients) != set(MODELS[self.model].terms):
            raise ValueError(f"{self.model} needs the coefficients {', '.join(MODELS[self.model].terms)}")
        if self.sigma_db.value <= 0:
            raise ValueError("sigma_db must be positive")
        return self

    @property
    def holds_selection_gain(self) -> bool:
        """Whether the curve is that of the cell that serves, and not the law of any link."""
        return self.data is not None and self.data.best_server and not self.data.selection_corrected

    @property
    def slope_at_bound(self) -> bool:
        """Whether the slope stopped at the edge of its physical range."""
        terms = MODELS[self.model].terms
        return any(
            terms[name].role == "distance" and item.status == "at_limit" for name, item in self.coefficients.items()
        )

    @property
    def values(self) -> dict[str, float]:
        """The coefficients as plain numbers."""
        return {name: coefficient.value for name, coefficient in self.coefficients.items()}

    @property
    def label(self) -> str:
        """The band and area type in words, such as "900 MHz urban"."""
        return f"{self.band_mhz:g} MHz {self.area_type or ''}".strip()

    def name_of(self, term: str) -> str:
        """The name in the posterior of the band's sigma, or of a `term` of its formula."""
        is_own = term == "sigma_db" or MODELS[self.model].terms[term].role in _OWN_ROLES
        return f"{term}[{self.label}]" if is_own else term

    def names_of(self, *roles: Role) -> list[str]:
        """The names in the posterior of the formula's terms that have one of these `roles`."""
        return [self.name_of(name) for name, term in MODELS[self.model].terms.items() if term.role in roles]

    def textbook_of(self, model: str) -> dict[str, float]:
        """The published coefficients of a named `model`, for this carrier and environment."""
        return MODELS[model].textbook(self.freq_mhz, self.environment)


class BuildingTerm(Record):
    """Adds `loss_db` x (a feature of the buildings - its typical value at that distance)."""

    loss_db: Coefficient
    typical: float
    """At 1 km."""
    per_decade: float
    """How the typical value grows with distance. The band's curve holds that growth, so it needs no buildings."""
    measured: tuple[float, float]
    """A value beyond this range counts as the nearer end."""


class BuildingModel(Record):
    """What a map of buildings adds to the path loss."""

    terms: dict[str, BuildingTerm]
    sigma_db: float = Field(ge=0)
    """The part of each band's shadowing that the terms explain."""

    @model_validator(mode="after")
    def _has_known_terms(self) -> Self:
        if unknown := self.terms.keys() - set(FEATURES):
            raise ValueError(f"unknown feature {min(unknown)!r}")
        return self


class LineOfSight(Record):
    """The share of paths that have a line of sight, and their loss. The bands' curves are of the other paths."""

    log_odds: Coefficient
    """Added to the log odds in the urban macro cell of 3GPP TR 38.901 (table 7.4.2-1), at 300 m."""
    log_odds_per_decade: Coefficient
    """How that grows with each decade of distance."""
    excess_db: Coefficient
    """The loss over that of free space, at 300 m."""
    excess_slope_db: Coefficient
    sigma_db: Coefficient
    reach_m: float = Field(gt=0)
    """The measured range. No longer path is taken to have a line of sight."""

    @property
    def path(self) -> Sight:
        """The same as plain numbers."""
        return Sight(**{name: getattr(self, name).value for name in SIGHT_TERMS}, reach_m=self.reach_m)


class Outdoor(Record):
    """Models by band and area type, and the terms that they share."""

    bands: list[BandModel] = Field(min_length=1)
    """The best-measured comes first."""
    horizontal_weight: Coefficient = held(1)
    """The share of the nominal horizontal pattern that the levels show. 0 where no cell had an azimuth: the mean
    loss of the pattern is then part of the path loss."""
    vertical_weight: Coefficient = held(1)
    """The same for the vertical pattern and the tilts."""
    unknown_azimuth_db: Coefficient = held(0)
    """Stands in for the horizontal pattern of a cell with no azimuth."""
    unknown_tilt_db: Coefficient = held(0)
    """Stands in for the vertical pattern of a cell with no tilt."""
    diffraction_weight: Coefficient = held(0)
    """SPM's K4: the share of the Deygout loss that is added."""
    clutter_db: dict[str, Coefficient] = {}
    """Loss by clutter class, relative to the measured mix of classes."""
    buildings: BuildingModel | None = None
    sight: LineOfSight | None = None
    """Null where the data show no paths that stand out from the shadowing of the rest."""
    device_height_db: Coefficient = held(HEIGHT_SLOPE_DB)
    """SPM's K7: the loss for each decade by which a device is higher than `radio.device_height_m`."""
    effective_height: bool = False
    """Whether the difference in ground height between mast and device is added to the mast's height."""
    uniform_tilt: bool = False
    """Whether mechanical tilt was taken to be alike in all directions, as electrical tilt is."""
    predicts_choice: bool = True
    """Whether `predict` counts the gain of choosing among cells at a point that names none, as a check does."""
    posterior: Posterior | None = None
    """Null for a textbook model."""
