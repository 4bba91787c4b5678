"""Building penetration loss (BPL) and uplink noise plus interference (NPI)."""

from collections.abc import Sized
from itertools import chain
from typing import Self

from pydantic import Field, model_validator

from calib.core.placement import Placement
from calib.core.record import Estimate, Record
from calib.propagation.distribution import Distribution
from calib.propagation.penetration import ReferenceName
from calib.propagation.penetration_families import FAMILIES, FamilyName

TYPE_PREFIX = "type:"
"""Begins the name of the term for a type of building."""


class BplDistribution(Record):
    """A distribution of BPL in dB: a family and its parameters. A mixture is of two normal parts."""

    family: FamilyName
    parameters: dict[str, float]

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        names = FAMILIES[self.family].parameters
        if set(self.parameters) != set(names):
            raise ValueError(f"{self.family} needs the parameters {', '.join(names)}")
        for name, value in self.parameters.items():
            if (value <= 0 and not name.endswith("mean_db")) or (value >= 1 and name.endswith("share")):
                raise ValueError(f"{name} cannot be {value:g}")
        return self

    def distribution(self) -> Distribution:
        """As quantiles."""
        return FAMILIES[self.family].distribution(self.parameters)


class Quantile(Estimate):
    """A quantile of BPL in dB."""

    beyond_receiver: bool
    """The receiver could not measure so much loss: the figure comes from the shape of the family."""


class ReferenceGap(Record):
    """How far a published model lies from the measurements. Positive: it gives too little loss."""

    name: ReferenceName
    median_db: float
    p90_db: float
    distance_db: float
    """The mean absolute gap between the 5th and the 95th percentile."""


class Penetration(Record):
    """The BPL of one placement, in one type of building or in all."""

    placement: Placement
    building_type: str | None = None
    buildings: int = Field(ge=1)
    spots: int
    lost_spots: int
    modelled_share: float = Field(ge=0, le=1)
    """The share of the evidence that is measured against the outdoor model, not against a reading outside."""
    law: BplDistribution
    mean_db: float
    std_db: float
    median_db: Quantile
    p90_db: Quantile
    p95_db: Quantile
    measurable_db: float | None = None
    """The loss that the receiver could still have measured at a tenth of the spots; null if no spot was lost."""
    held_out_log_likelihood: dict[FamilyName, float] = {}
    """For each family tried, the mean log-likelihood of a spot in a building that is left out. Higher is better."""
    observed_db: dict[int, float] = {}
    """Kaplan-Meier quantiles of the spots by percent, as far as they reach. They include the outdoor model's error."""
    ks_distance: float
    """Goodness of fit: the largest gap between the Kaplan-Meier curve and what the fit predicts for it."""
    references: list[ReferenceGap] = Field(min_length=1)
    """The nearest comes first."""


class BplRegression(Record):
    """The model of BPL as a table to read: effects that add up, and the spread that they leave."""

    effects_db: dict[str, Estimate]
    """intercept, deep_indoor, basement, per_floor, per_basement_level, per_wall, per_depth_m and type:NAME, as far as
    they vary in the sheets."""
    baseline_type: str | None = None
    """The type of building that the others are compared with."""
    building_sigma_db: float
    spot_sigma_db: float


class PlacementModel(Record):
    """The part of the model of BPL that belongs to one placement. Lists run over the model's terms."""

    remainder: BplDistribution
    """The loss in a building that was not measured, with every term at its mean."""
    term_means: list[float]
    term_covariance: list[list[float]]
    """How the terms vary among the measured spots. A term that does not vary here has no effect here."""
    ranges: dict[str, tuple[float, float]]
    """The least and the greatest value that was recorded, by term."""


class MeasuredBuilding(Record):
    """The BPL of a random spot in a building of the campaign, with every term but its type at the placement's mean."""

    building_id: str
    position: tuple[float, float] | None
    """Latitude and longitude."""
    loss_db: dict[Placement, float]
    sigma_db: dict[Placement, float]
    """The scatter of its spots and the error of `loss_db` together."""


class BplModel(Record):
    """The model of BPL as predictions use it."""

    terms: list[str]
    """Named as in `BplRegression.effects_db`."""
    effects_db: list[float]
    effects_covariance: list[list[float]]
    placements: dict[Placement, PlacementModel]
    buildings: list[MeasuredBuilding]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        parts = self.placements.values()
        matrices = [self.effects_covariance, *(part.term_covariance for part in parts)]
        lists: list[Sized] = [self.effects_db, *(part.term_means for part in parts), *matrices, *chain(*matrices)]
        if any(len(values) != len(self.terms) for values in lists):
            raise ValueError("every list needs one value for each term")
        if any(not item.loss_db.keys() == item.sigma_db.keys() == self.placements.keys() for item in self.buildings):
            raise ValueError("every building needs its loss for each placement")
        if len({item.building_id for item in self.buildings}) < len(self.buildings):
            raise ValueError("a building is listed twice")
        return self


class CellNoise(Record):
    """The NPI readings of one cell."""

    cell_id: str | None
    """Null for readings that name no cell."""
    readings: int
    deciles_dbm: list[float] = Field(min_length=10, max_length=10)
    """The middle of each tenth of the readings: the 5th, 15th ... 95th percentile."""


class Noise(Record):
    """Uplink noise plus interference at the base station, its noise figure included."""

    bandwidth_hz: float = Field(gt=0)
    """The bandwidth that the readings are taken to refer to."""
    median_dbm: float
    cells: list[CellNoise] = Field(min_length=1)


class Indoor(Record):
    """What the indoor tests showed."""

    freq_mhz: float = Field(gt=0)
    """The typical carrier of the tests."""
    buildings: int
    spots: int
    lost_spots: int
    spot_classes: dict[str, int] = {}
    """How many of the measured spots are normal, extended, extreme and in outage."""
    truncated: bool = False
    """The readings stop at a floor and no lost spot is listed, so the worst spots seem to be missing."""
    penetration: list[Penetration] = []
    regression: BplRegression | None = None
    model: BplModel | None = None
    """Without it, predictions use `penetration` alone."""
    npi: Noise | None = None
    resamples: dict[Placement, list[BplDistribution]] = {}
    """Equally likely draws of each placement's distribution. Entries at one position belong to the same draw."""

    @model_validator(mode="after")
    def _has_resamples(self) -> Self:
        if not all(self.resamples.get(fit.placement) for fit in self.penetration):
            raise ValueError("every fitted placement needs its resamples")
        return self

    def group(self, placement: Placement, building_type: str | None = None) -> Penetration | None:
        """The fit for a type of building or, failing that, for all types."""
        fits = {item.building_type: item for item in self.penetration if item.placement == placement}
        return fits.get(building_type) or fits.get(None)
