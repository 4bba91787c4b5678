"""The what-ifs of a plan. Some may also stand in [check], [budget] or [coverage], where [plan] overrides them."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from calib.propagation.penetration import ReferenceName
from calib.settings.section import Section

RADII_M = (70.0, 33_000.0)
"""The cell radii that a grid may have, which give site spacings of about 100 m to 50 km."""


class RadiusKeys(Section):
    """The key that [plan] shares with [check]."""

    radius_m: float | None = Field(None, ge=RADII_M[0], le=RADII_M[1])
    """Plan on a hexagonal grid with this cell radius, which is two thirds of the site spacing."""


class NetworkKeys(Section):
    """The keys that [plan] shares with [coverage]."""

    boundary: Path | None = None
    """The area to assess: a KML, GeoJSON, shapefile, MapInfo or GeoPackage file. Without it: the area that the
    measured sites span."""
    spacing_m: float | None = Field(None, ge=100, le=50_000)
    """Plan on a hexagonal grid of three-sector sites this far apart, in place of the real sites."""
    band_mhz: float | None = Field(None, ge=30, le=100_000)
    """Use only the cells of this band. Without it: those of every band that was measured."""
    carrier_mhz: float | None = Field(None, ge=30, le=100_000)
    """Move every cell to this carrier, whatever the site table says: NB-IoT on the masts of an LTE grid."""
    nrs_power_dbm: float | None = Field(None, ge=-60, le=60)
    """Give every cell this power per resource element, whatever the site table says."""
    bpl_correlation: float | None = Field(None, ge=0, le=1)
    """Between a device's penetration losses to two sites. Without it: 0.5 for a published model, and 1 for measured
    losses, which were already taken to the best cell."""


class DeviceKeys(Section):
    """The keys that [plan] shares with [budget]."""

    npi_dbm: float | None = Field(None, ge=-160, le=-40)
    """Uplink noise plus interference, in place of thermal noise or the measured NPI."""
    device_gain_dbi: float = Field(0.0, ge=-40, le=30, json_schema_extra={"flag": "--meter-gain-dbi"})
    """Antenna gain of the devices that are planned for."""
    bpl: ReferenceName | None = None
    """A published penetration loss, in place of the measured one."""
    area_type: str | None = None
    """The area type whose model to use. Without it: each cell's own, and on a grid the best-measured."""


class CellKeys(Section):
    """Values that replace those of the parameter set's cells. A site table that is given keeps its own."""

    freq_mhz: float | None = Field(None, ge=30, le=100_000)
    """What-if: the cells' carrier frequency."""
    rs_power_dbm: float | None = Field(None, ge=-60, le=60)
    """What-if: their reference-signal power per resource element."""
    height_m: float | None = Field(None, gt=0, le=1000)
    """What-if: their antenna height above ground."""
    gain_dbi: float | None = Field(None, ge=-10, le=40)
    """What-if: their antenna gain."""
    cable_loss_db: float | None = Field(None, ge=0, le=40)
    """What-if: their cable loss."""


class PlanSettings(CellKeys, DeviceKeys, NetworkKeys, RadiusKeys):
    """The [plan] table."""

    grid: bool = False
    """Plan on a hexagonal grid at the measured site spacing, in place of the real sites."""
    whole_network: bool = False
    """Assess the area that all sites span, and not only the measured ones."""

    @model_validator(mode="after")
    def _has_one_grid(self) -> Self:
        if self.spacing_m and self.radius_m:
            raise ValueError("--spacing-m and --radius-m each describe the grid. Give one of them.")
        return self

    @property
    def wants_grid(self) -> bool:
        """Whether a hexagonal grid was asked for."""
        return bool(self.grid or self.spacing_m or self.radius_m)


SHARED_KEYS: dict[str, type[Section]] = {"check": RadiusKeys, "coverage": NetworkKeys, "budget": DeviceKeys}


def table_of(table: str, key: str) -> str:
    """The table that a flag sets: [plan] for a shared key, so that the flag overrides both."""
    return "plan" if table in SHARED_KEYS and key in SHARED_KEYS[table].model_fields else table
