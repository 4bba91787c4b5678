"""What a campaign showed beside the model: its checks, the audit of its site table, and its measurement reports."""

from typing import Literal

from calib.core.findings import Finding, finding
from calib.core.record import Estimate, Record
from calib.core.text import some

_NAMED = 4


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


class SiteFault(Record):
    """One contradiction. The user's site table is never changed: the suggestion is for someone to check on the mast."""

    kind: Literal["azimuth", "swap", "position", "power"]
    site_id: str
    cell_ids: list[str]
    places: int
    score: float
    """The strength of the evidence, in standard errors."""
    evidence: Finding
    """What the table says, what the measurements say, and how much better that fits."""
    suggested: dict[str, dict[str, float]]
    """By cell, new values under the site table's column names."""


class AzimuthEstimate(Record):
    """The direction of a cell that has no azimuth in the site table."""

    azimuth_deg: float
    margin_deg: float
    """Half the width of the 95% interval."""


class DatumShift(Record):
    """The one shift of all masts that fits the measurements best."""

    east_m: float
    north_m: float
    sites: int
    evidence: Finding
    flag: str | None = None
    """The flag that would undo it, where a known datum gives such a shift here."""


class Audit(Record):
    """The site table checked against the measurements."""

    cells_measured: int = 0
    cells_checked: int = 0
    """Those measured widely enough for a large fault to show."""
    findings: list[SiteFault] = []
    """Strongest first."""
    estimated_azimuths: dict[str, AzimuthEstimate] = {}
    """The fit uses them, and the stored cells hold them."""
    datum_checked: bool = False
    """Enough masts were measured widely enough to look for a shift of them all."""
    datum_shift: DatumShift | None = None

    @property
    def suspect_cells(self) -> list[str]:
        """The cells of all findings."""
        return sorted({cell_id for fault in self.findings for cell_id in fault.cell_ids})

    def notes(self) -> list[Finding]:
        """The audit in a line or two."""
        notes = [] if self.datum_shift is None else [self.datum_shift.evidence]
        if self.datum_shift and self.datum_shift.flag:
            notes.append(finding("audit_datum_named", flag=self.datum_shift.flag))
        if suspects := self.suspect_cells:
            notes.append(
                finding(
                    "audit_suspects",
                    count=len(suspects),
                    measured=self.cells_measured,
                    cells=some(suspects, _NAMED),
                )
            )
        return notes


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
