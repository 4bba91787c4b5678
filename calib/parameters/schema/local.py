"""The local layer's entry in parameters.json."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calib.core.record import Record


class Component(Record):
    """One random field in the residuals. Its correlation falls exponentially over each scale that is given."""

    shared_by: Literal["all", "band", "site", "cell", "place"]
    """Which links have this field in common."""
    kind: Literal["level", "cosine", "slope", "predicted", "fading"] = "level"
    """cosine: varies as the cosine of bearing, like a turned antenna. slope: grows with lg distance from the mast.
    predicted: grows with the portable layer's level, so that less of its differences may show within one place.
    fading: shrinks with the number of readings that were averaged."""
    distance_m: float | None = Field(None, gt=0)
    """Separation on the ground."""
    bearing_deg: float | None = Field(None, gt=0)
    """Difference in bearing from the mast."""
    radial_decades: float | None = Field(None, gt=0)
    """Difference in lg distance from the mast."""
    variance_db2: float = Field(1.0, ge=0)


class Tree(Record):
    """A full binary regression tree. Node n leads to 2n + 1 if its input is at most its threshold, else to 2n + 2."""

    input: list[int]
    threshold: list[float]
    leaf_db: list[float]


class Trees(Record):
    """Boosted trees on the residuals, for places that a map of buildings covers."""

    inputs: list[str]
    trees: list[Tree]
    gain_db: float
    """By how much they lowered the RMSE in districts that they had not seen."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for tree in self.trees:
            if (
                not len(tree.input) == len(tree.threshold) == len(tree.leaf_db) - 1
                or len(tree.leaf_db).bit_count() != 1
            ):
                raise ValueError("a tree needs 2^k leaves, and an input and a threshold for each of its other nodes")
            if not all(0 <= number < len(self.inputs) for number in tree.input):
                raise ValueError("a tree names an input that is not listed")
        return self


class NewSiteTerm(Record):
    """One input's part in `NewSites`."""

    loss_db: float
    """For each unit by which the input exceeds its typical value."""
    typical: float
    measured: tuple[float, float]
    """The range to which the input is limited."""


class NewSites(Record):
    """A regression of the loss that kriging misses at a site that was not measured, as the log would show it."""

    offset_db: float
    terms: dict[str, NewSiteTerm]


class Local(Record):
    """A Gaussian process on the portable layer's residuals, which are stored in the shadowing map."""

    components: list[Component] = Field(min_length=1)
    origin: tuple[float, float]
    """Latitude and longitude of the plane in which separations are measured."""
    distance_m: tuple[float, float]
    """The range of distance from the mast over which a slope acts."""
    level_dbm: tuple[float, float] = (0, 0)
    """The range of the portable layer's levels at the measured places."""
    readings: float = Field(gt=0)
    """The typical number of readings in a place."""
    places: int
    sites: float = Field(ge=1)
    """The effective number of measured sites. With few, the band at another site is wider."""
    levelling: float = Field(0.0, ge=0, le=1)
    """The share of the formula's difference between two serving cells that is taken back."""
    shared_solves: bool = True
    """Whether points that lie together are kriged from the same measured places, which is much faster."""
    cell_offsets_db: dict[str, float] = {}
    """Each cell's mean extra loss, shrunk where little was measured: for tools that take one correction a cell."""
    trees: Trees | None = None
    """The map holds the residuals that they leave."""
    new_sites: NewSites | None = None
    """Learnt from held-out sites, for the listed sites that the log does not hold."""
    map_sha256: str = ""
    """Of the map's file, so that the two cannot be mixed up with those of another fit. Set on saving."""

    @property
    def fading_db2(self) -> float:
        """The variance that fading leaves in the mean of a typical place's readings."""
        return sum(item.variance_db2 for item in self.components if item.kind == "fading") / self.readings
