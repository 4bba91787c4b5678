"""Cells whose measurements contradict the site table."""

from typing import Literal

from calib.core.findings import Finding, finding
from calib.core.record import Record

_NAMED = 4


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
                    cells=", ".join(suspects[:_NAMED]) + (", ..." if len(suspects) > _NAMED else ""),
                )
            )
        return notes
