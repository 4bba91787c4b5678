"""How the receiver selected what it logged."""

from typing import Literal

from pydantic import Field

from calib.core.record import Record
from calib.parameters.schema.outdoor import Outdoor

LogKind = Literal["serving", "neighbours", "scanner", "heard", "unselected"]


class Choice(Record):
    """How far the cell that serves departs from the strongest one."""

    noise_db: float = Field(0.0, ge=0)
    """Standard deviation of the noise on each level as the receiver compares them. It stands for hysteresis."""
    absent_share: float = Field(0.0, ge=0, lt=1)
    """The chance that a listed site is not to be had at a place, whatever its level should be."""


class Served(Record):
    """The loss to a cell, given that it serves: a regression's, less a share of the law's selection gain."""

    regression: Outdoor
    gain_weight: float


class Selection(Record):
    """The kind of log, and the levels as that log saw them where they differ from the path-loss law."""

    kind: LogKind
    """serving: the serving cell alone. neighbours: the few strongest. scanner: those near the strongest.
    heard: those above the receiver's floor. unselected: cells were logged however weak, as in a CW test."""
    choice: Choice = Choice()
    plain: Outdoor | None = None
    """The regression of the logged losses, which ignores selection. Null where the law is that regression."""
    served: Served | None = None
    """For a log of serving cells whose rivals are listed."""
