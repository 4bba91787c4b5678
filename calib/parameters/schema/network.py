"""The network that was measured."""

from pydantic import Field

from calib.core.record import Record


class Cell(Record):
    """A row of the site table, with null for what is unknown."""

    cell_id: str
    site_id: str
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)
    freq_mhz: float | None = None
    earfcn: float | None = None
    pci: float | None = None
    height_m: float | None = None
    ground_m: float | None = None
    azimuth_deg: float | None = None
    mech_tilt_deg: float | None = None
    elec_tilt_deg: float | None = None
    beamwidth_deg: float | None = None
    gain_dbi: float | None = None
    cable_loss_db: float | None = None
    antenna: str | None = None
    rs_power_dbm: float | None = None
    area_type: str | None = None
    indoor: bool | None = None
    built: bool | None = None


class Radio(Record):
    """The typical cell and the test receiver. They also fill the gaps in a site table.

    The defaults are those of 3GPP TR 45.820, with 43 dBm spread over NB-IoT's 12 subcarriers.
    """

    freq_mhz: float = Field(900.0, gt=0)
    height_m: float = Field(30.0, gt=0)
    rs_power_dbm: float = 32.2
    gain_dbi: float = 18.0
    cable_loss_db: float = 3.0
    tilt_deg: float | None = None
    """Typical total downtilt; null where the site table gave none."""
    site_spacing_m: float | None = Field(None, gt=0)
    """Typical distance between neighbouring measured sites."""
    device_height_m: float = Field(1.5, gt=0)
    device_gain_dbi: float = 0.0
    assumed: list[str] = []
    """The fields above that neither the files nor the settings gave."""
