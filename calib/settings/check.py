"""Settings of the MCL check."""

from typing import Annotated

from pydantic import Field, field_validator

from calib.core.placement import Placement
from calib.settings.plan import RadiusKeys


class CheckSettings(RadiusKeys):
    """The [check] table."""

    target_share: float = Field(0.95, ge=0.5, le=0.999)
    """The share of devices that must be served, such as 0.99."""
    mcl_db: float = Field(164.0, ge=100, le=180)
    """The coupling loss within which a device counts as served, if both links reach that far."""
    mix: dict[Placement, Annotated[float, Field(ge=0, le=1e12)]] = {}
    """Devices in a placement, in any unit: --mix indoor=70 --mix basement=30. Without it: equal shares of the indoor
    placements that were measured."""

    @field_validator("mix")
    @classmethod
    def _has_devices(cls, mix: dict[Placement, float]) -> dict[Placement, float]:
        if mix and not sum(mix.values()):
            raise ValueError("at least one placement needs a share above 0.")
        return mix
