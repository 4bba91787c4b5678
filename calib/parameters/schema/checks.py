"""Whether the campaign agrees with itself and with physics."""

from typing import Literal

from calib.core.record import Estimate, Record


class Receiver(Record):
    """A receiver, or a log that was not assigned to one."""

    name: str
    places: int
    stated_db: float = 0.0
    """Added to its levels for the gain, vehicle loss and height that the settings give it."""
    offset_db: Estimate | None = None
    """How much higher it then reads than the receiver that it was compared with; null where they cannot be compared."""
    role: Literal["reference", "corrected", "unchanged"] = "unchanged"
    """reference: the others were compared with it. corrected: `offset_db` was taken off its levels."""


class Check(Record):
    """One question asked of the campaign."""

    name: str
    outcome: Literal["passed", "found", "not_tested"]
    codes: list[str] = []
    """Of the findings in the parameter set's `notes` that answer it."""


class Checks(Record):
    """The checks of a campaign, passed ones included."""

    results: list[Check] = []
    receivers: list[Receiver] = []
