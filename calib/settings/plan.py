"""Settings of the network that is planned for."""

from pydantic import Field

from calib.settings.section import Section


class PlanSettings(Section):
    """The [plan] table: what-ifs. Each value replaces that of the parameter set and the site table."""

    grid: bool = False
    """Plan on a hexagonal grid of typical sites, at the measured spacing, in place of the real sites."""
    freq_mhz: float | None = Field(None, ge=30, le=100_000)
    """Move every cell to this carrier."""
