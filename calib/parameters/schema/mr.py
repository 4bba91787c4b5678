"""What measurement reports showed."""

from typing import Literal

from calib.core.findings import Finding
from calib.core.record import Estimate, Record


class DasCell(Record):
    """A cell left out as an indoor distributed antenna system."""

    cell_id: str
    found_by: Literal["site_table", "signature"]
    reports: int


class MrCarrier(Record):
    """The mixture of outdoor and indoor users on one band. What the reports cannot identify is null."""

    freq_mhz: float | None
    cells: int
    reports: int
    median_rsrp_dbm: float
    """Over all users; a fact of the reports that rests on no model."""
    anchored: bool = False
    """A drive test fixed the level of the outdoor users."""
    indoor_share: Estimate | None = None
    indoor_loss_db: Estimate | None = None
    """The mean extra loss of indoor phones. They sit where people do, so it is no penetration loss for meters."""
    outdoor_loss_1km_db: Estimate | None = None
    frequency_correction_db: float = 0.0
    """Added to this band's path loss to carry it over to the calibrated band."""
    power_correction_db: float = 0.0
    """The calibrated band's reference-signal power less this band's."""


class MrSummary(Record):
    """What measurement reports showed."""

    reports: int
    reports_with_position: int
    reports_with_distance: int
    """By position or timing advance."""
    carriers: list[MrCarrier] = []
    """The one with most reports comes first."""
    das_cells: list[DasCell] = []
    outdoor_updated: bool = False
    """Whether the reports changed the outdoor model."""
    not_identified: list[Finding] = []
    """What these reports cannot tell, and why."""
