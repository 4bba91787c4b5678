"""The result of an MCL check."""

from typing import Literal

from calib.core.findings import Finding
from calib.core.placement import Placement
from calib.core.record import Estimate, Record
from calib.core.result import PlottedResult

Outcome = Literal["pass", "fail", "inconclusive"]
Cause = Literal["antennas", "outdoor_model", "penetration_loss", "uplink_noise"]
LimitingLink = Literal["uplink", "downlink", "target"]


class Shares(Record):
    """How a population of devices fares. Shares run from 0 to 1."""

    within_144: Estimate
    """By coupling loss alone, whatever the links can bridge."""
    within_154: Estimate
    within_164: Estimate
    classes: dict[str, Estimate]
    """normal, extended, extreme and outage, which add up to 1. Outage is beyond 164 dB or beyond either link's MCL."""
    served: Estimate
    """Within the target MCL and the MCL of both links. The verdict is on this share."""
    margin_db: Estimate
    """How much more loss every device could bear before `served` fell below the target share."""


class Assessment(Record):
    """The network as one parameter set sees it."""

    devices: Shares
    """The whole device mix."""
    placements: dict[Placement, Shares]
    """Outdoors, and each placement that is measured or in the mix."""
    uplink_mcl_db: float
    """At the median NPI."""
    downlink_mcl_db: float
    limiting_link: LimitingLink
    """target: both links reach beyond the target MCL."""
    largest_radius_m: Estimate | None
    """The cell radius at which the margin of a grid is zero: beyond `high` it fails. Null if none is so small."""
    planning_radius_m: float | None
    """The largest cell radius at which a grid passes. Null where none does, or a finding withholds the pass."""

    @property
    def limit_db(self) -> float | None:
        """The MCL of the uplink or downlink, where that and not the target limits the median device."""
        return {"uplink": self.uplink_mcl_db, "downlink": self.downlink_mcl_db}.get(self.limiting_link)


class Curves(Record):
    """Cumulative distributions to draw: the share at or below each loss."""

    coupling_loss_db: list[float]
    calibrated: list[float]
    calibrated_low: list[float]
    calibrated_high: list[float]
    default: list[float]
    penetration_db: list[float]
    measured: dict[Placement, list[float]]
    references: dict[str, list[float]]
    """By the title of the published model."""


class Verdict(PlottedResult, Record):
    """Whether the target share of devices lies within the MCL."""

    outcome: Outcome
    reasons: list[Finding]
    """Why the outcome is inconclusive, and what would settle it. Empty otherwise."""
    more_buildings: int | None
    """An estimate of the buildings still to measure; null where buildings alone cannot decide, or none are needed."""
    target_share: float
    mcl_db: float
    mix: dict[Placement, float]
    freq_mhz: float
    area_type: str | None
    """Whose model a grid uses; null where the site table names none."""
    site_spacing_m: float
    """Of the hexagonal grid of three-sector sites, or typical of the real sites."""
    cell_radius_m: float
    """Two thirds of the spacing."""
    sites: int | None
    """How many real sites may serve the area; null for a grid."""
    area_km2: float | None
    """Null for a grid with no boundary."""
    listed_devices: int | None
    """How many real devices the verdict is about; null for a mix that is spread over the area."""
    calibrated: Assessment
    default: Assessment
    """The default model, nominal antennas, TR 45.820 scenario 1 and thermal noise. Its intervals have no width."""
    margin_changes_db: dict[Cause, float]
    """What each measured part does to the default's margin. They add up to the calibrated margin less that one."""
    curves: Curves
    notes: list[Finding]
    """Assumptions and warnings."""

    @property
    def is_sound(self) -> bool:
        """Whether the intervals hold all the uncertainty, so that a radius can be said to pass."""
        return all(
            reason.code in ("check_too_close", "check_more_buildings", "devices_too_close") for reason in self.reasons
        )

    def _brief(self) -> str:
        return f"{self.outcome}, {self.calibrated.devices.served.value:.1%} served"
