"""How the receiver selected what it logged, and how the logged levels therefore differ from the law."""

from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from calib.core.record import Record
from calib.parameters.posterior import coefficients, line_changes, revised
from calib.parameters.schema.outdoor import BandModel, BuildingModel, Coefficient, Outdoor, Posterior, held
from calib.propagation.arrays import floats
from calib.propagation.model import Link
from calib.propagation.models import MODELS

LogKind = Literal["serving", "neighbours", "scanner", "heard", "unselected"]


class Choice(Record):
    """How far the cell that serves departs from the strongest one."""

    noise_db: float = Field(0.0, ge=0)
    """Standard deviation of the noise on each level as the receiver compares them. It stands for hysteresis."""
    absent_share: float = Field(0.0, ge=0, lt=1)
    """The chance that a listed site is not to be had at a place, whatever its level should be."""


class SelectionBias(Record):
    """How a regression through the logged losses differs from the law. Whatever moves the law moves it too."""

    models: list[str]
    """Its formula for each band, as selection can bend the curve out of the law's own."""
    changes: dict[str, float]
    """By name, what it adds to the coefficients that the law has when it is written in those formulas."""
    buildings: BuildingModel | None = None
    """Its terms for buildings, which count from what is typical of the logged links."""
    posterior: Posterior | None = None
    gain_weight: float = 0.0
    """The share of each link's expected selection gain that is taken off its loss."""

    @model_validator(mode="after")
    def _has_known_models(self) -> Self:
        if unknown := set(self.models) - MODELS.keys():
            raise ValueError(f"unknown model {min(unknown)!r}")
        return self

    @classmethod
    def between(cls, law: Outdoor, regression: Outdoor, gain_weight: float = 0.0) -> Self:
        """The bias that leads from `law` to `regression`, which took off the share `gain_weight` of the gain."""
        bias = cls(models=[band.model for band in regression.bands], changes={}, buildings=regression.buildings)
        start, end = coefficients(bias.applied_to(law)), coefficients(regression)
        changes = {name: end.get(name, 0) - start.get(name, 0) for name in {**start, **end}}
        changes = {name: change for name, change in changes.items() if change and name != "site_correlation"}
        errors = {"posterior": regression.posterior, "gain_weight": gain_weight}
        return bias.model_copy(update={"changes": changes, **errors})

    def applied_to(self, law: Outdoor) -> Outdoor:
        """The regression that lies this far from `law`."""
        # A caller may have dropped bands of the law, or added some.
        models = [*self.models, *(band.model for band in law.bands[len(self.models) :])]
        bands = [_written_as(band, model) for band, model in zip(law.bands, models, strict=False)]
        names = (name.partition("[") for name in self.changes)
        classes = {part.removesuffix("]"): held(0) for term, _, part in names if term == "clutter_db"}
        update = {"bands": bands, "clutter_db": classes | law.clutter_db, "buildings": self.buildings, "sight": None}
        return revised(law.model_copy(update=update | {"posterior": self.posterior}), self.changes)


class Served(Record):
    """The loss to a cell, given that it serves: a regression's, less a share of the law's selection gain."""

    regression: Outdoor
    gain_weight: float


class Selection(Record):
    """The kind of log, and how the levels as that log saw them differ from the path-loss law."""

    kind: LogKind
    """serving: the serving cell alone. neighbours: the few strongest. scanner: those near the strongest.
    heard: those above the receiver's floor. unselected: cells were logged however weak, as in a CW test."""
    other_kinds: list[LogKind] = []
    """Of further files, which informed the law alone."""
    choice: Choice = Choice()
    plain_bias: SelectionBias | None = None
    """Of the plain regression, which ignores selection. Null where the law is that regression."""
    served_bias: SelectionBias | None = None
    """Of the regression that is told each link's selection gain, in a log of serving cells whose rivals are listed."""

    _law: Outdoor | None = PrivateAttr(None)

    def about(self, law: Outdoor) -> Self:
        """A copy whose regressions are derived from `law`."""
        copy = self.model_copy()
        copy._law = law
        return copy

    @property
    def is_serving_only(self) -> bool:
        """Whether no file logged any cell but the one that served."""
        return {self.kind, *self.other_kinds} == {"serving"}

    @property
    def plain(self) -> Outdoor | None:
        """The plain regression of the logged losses."""
        return self.plain_bias.applied_to(self._law) if self.plain_bias and self._law else None

    @property
    def served(self) -> Served | None:
        """The regression of the losses to serving cells."""
        if self.served_bias is None or self._law is None:
            return None
        return Served(regression=self.served_bias.applied_to(self._law), gain_weight=self.served_bias.gain_weight)


def _written_as(band: BandModel, name: str) -> BandModel:
    """The band in another formula and without its knee, with the same loss at 1 and 10 km from its typical mast."""
    band = band.model_copy(update={"slope_source": "data", "knee": None})
    if name == band.model:
        return band
    link, values = Link(floats([1e3, 1e4]), band.freq_mhz, band.height_m), band.textbook_of(name)
    other = band.model_copy(update={"model": name, "coefficients": {term: held(values[term]) for term in values}})
    near_db, far_db = floats(
        MODELS[band.model].loss_db(link, band.values, band.environment)
        - MODELS[name].loss_db(link, values, band.environment)
    )
    names, matrix = line_changes(other, 1e3)
    changes = dict(zip(names, matrix @ [near_db, far_db - near_db], strict=True))
    moved = {
        term: Coefficient(value=value + changes.get(other.name_of(term), 0), textbook=value)
        for term, value in values.items()
    }
    return other.model_copy(update={"coefficients": moved})
