"""Settings of a list of real devices."""

from pathlib import Path

from pydantic import Field

from calib.core.placement import Placement
from calib.settings.section import Section, flag


class DeviceSettings(Section):
    """The [devices] table."""

    file: Path | None = flag("--devices", None, "FILE")
    """A table of real devices, with position and placement. The verdict is then about them."""
    placement: Placement | None = flag("--device-placement", None)
    """The placement of listed devices that give none."""
    interval_hours: float = Field(24.0, ge=0.001, le=1e6)
    """Hours between a listed device's reports, for its battery life."""
