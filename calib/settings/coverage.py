"""Settings of the coverage map."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from calib.core.placement import Placement
from calib.settings.plan import NetworkKeys
from calib.settings.section import flag


class CoverageSettings(NetworkKeys):
    """The [coverage] table."""

    area_km2: float | None = Field(None, gt=0, le=1e6)
    """The size of a hexagonal layout that has no boundary. Without it: 16 sites' worth."""
    resolution_m: float | None = Field(None, ge=1, le=10_000)
    """Side of a pixel. Without it: as fine as takes a few seconds."""
    levels_dbm: tuple[Annotated[float, Field(ge=-170, le=-20)], ...] = flag(
        "--level-dbm", (-100.0, -116.0, -123.0), "DBM"
    )
    """An RSRP for which to give the share of the area. Repeat the flag for more."""
    placements: tuple[Placement, ...] = flag("--placement", (), "NAME")
    """outdoor, indoor, deep_indoor or basement. Repeat the flag for more. Without it: outdoor and all that were
    measured, or else indoor."""
    load: float = Field(1.0, ge=0, le=1)
    """The share of the time for which other cells transmit, for SINR."""
    one_in: int | None = Field(None, ge=1, le=100)
    """What-if: put NB-IoT on one site in so many, spread evenly, and suggest azimuths and tilts."""
    use_sites: tuple[str, ...] = flag("--use-sites", (), "ID,ID...")
    """What-if: put NB-IoT on these sites only, and suggest azimuths and tilts."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.one_in and self.use_sites:
            raise ValueError("give one_in or use_sites, not both.")
        return self
