"""The portable outdoor layer: what goes into a planning tool."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calib.core.record import Estimate, Record
from calib.propagation.built_up import FEATURES
from calib.propagation.device_height import HEIGHT_SLOPE_DB
from calib.propagation.model import Environment
from calib.propagation.models import MODELS

ANTENNA_TERMS = ("horizontal_weight", "vertical_weight", "unknown_azimuth_db", "unknown_tilt_db")


class Coefficient(Record):
    """A coefficient before and after calibration."""

    value: float
    textbook: float
    low: float | None = None
    """Lower end of the 95% interval; null for a coefficient that was not estimated."""
    high: float | None = None
    status: Literal["fitted", "held", "at_limit", "chosen"] = "held"
    """held: the data cannot tell it. at_limit: stopped at the edge of the physical range. chosen: the best of a few."""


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
    """The fit allowed for the log's holding only the stronger cells. Format version 1 never did."""
    shortfall_db: float = Field(0.0, ge=0)
    """Format version 1 only: how far the serving cells' median level lay below that of the band's strongest cell."""
    any_band_shortfall_db: float = Field(0.0, ge=0)
    """The same against the strongest cell of any measured band."""


class LineUncertainty(Record):
    """Standard errors of the median loss, as a level and a slope whose errors are uncorrelated at the pivot."""

    pivot_m: float = Field(gt=0)
    level_db: float = Field(ge=0)
    slope_db: float = Field(ge=0)
    degrees_of_freedom: float = Field(gt=0)
    """Of the Student t distribution that the errors follow."""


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
        """Whether the curve is that of the cell that serves, as format version 1 fitted it to serving cells."""
        return self.data is not None and self.data.best_server and not self.data.selection_corrected

    @property
    def slope_at_bound(self) -> bool:
        """Whether the slope stopped at the edge of its physical range. Only format version 1 stored such a slope."""
        terms = MODELS[self.model].terms
        return any(
            terms[name].role == "distance" and item.status == "at_limit" for name, item in self.coefficients.items()
        )

    @property
    def values(self) -> dict[str, float]:
        """The coefficients as plain numbers."""
        return {name: coefficient.value for name, coefficient in self.coefficients.items()}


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


def _held(value: float) -> Coefficient:
    return Coefficient(value=value, textbook=value)


class Outdoor(Record):
    """Models by band and area type, and the terms that they share."""

    bands: list[BandModel] = Field(min_length=1)
    """The best-measured comes first."""
    horizontal_weight: Coefficient = _held(1)
    """The share of the nominal horizontal pattern that the levels show. 0 where no cell had an azimuth: the mean
    loss of the pattern is then part of the path loss."""
    vertical_weight: Coefficient = _held(1)
    """The same for the vertical pattern and the tilts."""
    unknown_azimuth_db: Coefficient = _held(0)
    """Stands in for the horizontal pattern of a cell with no azimuth."""
    unknown_tilt_db: Coefficient = _held(0)
    """Stands in for the vertical pattern of a cell with no tilt."""
    diffraction_weight: Coefficient = _held(0)
    """SPM's K4: the share of the Deygout loss that is added."""
    clutter_db: dict[str, Coefficient] = {}
    """Loss by clutter class, relative to the measured mix of classes."""
    buildings: BuildingModel | None = None
    device_height_db: Coefficient = _held(HEIGHT_SLOPE_DB)
    """SPM's K7: the loss for each decade by which a device is higher than `radio.device_height_m`."""
    effective_height: bool = False
    """Whether the difference in ground height between mast and device is added to the mast's height."""
