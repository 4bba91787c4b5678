"""Values that fill what the files lack."""

from pathlib import Path

from pydantic import Field

from calib.settings.section import Section


class RadioSettings(Section):
    """The [radio] table. A value in a log or site table always wins over these."""

    freq_mhz: float | None = Field(None, ge=30, le=100_000)
    """Carrier frequency, where the files give none."""
    rs_power_dbm: float | None = Field(None, ge=-60, le=60)
    """Reference-signal power per resource element, where the files give none."""
    height_m: float | None = Field(None, gt=0, le=1000)
    """Antenna height above ground, where the site table gives none."""
    gain_dbi: float | None = Field(None, ge=-10, le=40)
    """Base-station antenna gain, where the site table gives none."""
    cable_loss_db: float | None = Field(None, ge=0, le=40)
    """Base-station cable loss, where the site table gives none."""
    device_height_m: float = Field(1.5, gt=0, le=100)
    """Height of the test receiver above ground, where the log has no column device_height_m."""
    device_gain_dbi: float = Field(0.0, ge=-40, le=30)
    """Antenna gain of the test receiver, less its cable and vehicle loss."""
    floor_dbm: float | None = Field(None, ge=-200, le=-30)
    """The receiver's limit as a level: lost rows lie below it."""
    max_loss_db: float | None = Field(None, ge=30, le=250)
    """The receiver's limit as a path loss, for logs that hold path loss."""
    terrain: Path | None = None
    """GeoTIFF of ground height in metres, in any CRS."""
    clutter: Path | None = None
    """GeoTIFF of clutter classes, in any CRS."""
    buildings: Path | None = None
    """GIS file of building footprints with heights or storeys, or GeoTIFF of height above ground, in any CRS."""
    antennas: Path | None = None
    """MSI/Planet pattern file, or a folder of them, named by the site table's antenna column."""

    @property
    def maps(self) -> list[Path]:
        """The files of terrain, clutter and buildings that are given."""
        return [path for path in (self.terrain, self.clutter, self.buildings) if path]
