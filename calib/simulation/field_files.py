"""A simulated city as the files that a field team would bring home."""

from pathlib import Path

import numpy as np
import pandas as pd

from calib.core.files import staged_folder
from calib.simulation.buildings import meter_list
from calib.simulation.city import DRIVE_FILE, INDOOR_FILE, City

SITES_FILE, METERS_FILE, SETTINGS_FILE = "sites.csv", "meters.csv", "campaign.toml"
FILES = (DRIVE_FILE, INDOOR_FILE, SITES_FILE, METERS_FILE, SETTINGS_FILE)
LABEL = "# SIMULATED data: nothing here was measured. Delete this line if you use the file as a template.\n"

_POSITION = {"lat": "Latitude", "lon": "Longitude"}
_DRIVE_HEADERS = {
    "time": "Time",
    **_POSITION,
    "earfcn": "EARFCN",
    "pci": "PCI",
    "rsrp_dbm": "NRSRP (dBm)",
    "serving": "Serving",
    "lost": "Lost",
}
_INDOOR_HEADERS = {
    "time": "Time",
    "building_id": "Building",
    **_POSITION,
    "placement": "Placement",
    "floor": "Floor",
    "spot": "Spot",
    "cell_id": "ECI",
    "rsrp_dbm": "NRSRP (dBm)",
    "lost": "Lost",
    "npi_dbm": "NPI (dBm)",
}
_SITE_HEADERS = {
    "cell_id": "ECI",
    "site_id": "eNodeB ID",
    **_POSITION,
    "earfcn": "EARFCN",
    "pci": "PCI",
    "height_m": "Height (m)",
    "azimuth_deg": "Azimuth",
    "mech_tilt_deg": "Mechanical tilt",
    "elec_tilt_deg": "Electrical tilt",
    "gain_dbi": "Gain (dBi)",
    "cable_loss_db": "Cable loss (dB)",
    "rs_power_dbm": "NRS power (dBm)",
    "indoor": "Indoor",
}
_METER_HEADERS = {"meter": "Meter", "building_id": "Building", **_POSITION, "placement": "Placement"}
_SETTINGS = """\
inputs = ["{drive}", "{indoor}"]
sites = "{sites}"

[radio]
floor_dbm = {floor_dbm:g}  # the receiver's limit: lost rows lie below it
"""


def write_field_files(city: City, folder: Path) -> Path:
    """Write both tests, the site table, a list of meters and the settings file, whose path is returned."""
    samples = city.campaign.samples
    texts = {
        DRIVE_FILE: _csv(samples[samples.file == DRIVE_FILE], _DRIVE_HEADERS),
        INDOOR_FILE: _csv(samples[samples.file == INDOOR_FILE], _INDOOR_HEADERS),
        SITES_FILE: _csv(city.campaign.sites, _SITE_HEADERS),
        METERS_FILE: _csv(meter_list(city.world, np.random.default_rng(0)), _METER_HEADERS),
        SETTINGS_FILE: _SETTINGS.format(
            drive=DRIVE_FILE, indoor=INDOOR_FILE, sites=SITES_FILE, floor_dbm=city.floor_dbm
        ),
    }
    with staged_folder(folder) as stage:
        for name, text in texts.items():
            (stage / name).write_text(LABEL + text, encoding="ascii", newline="\n")
    return folder / SETTINGS_FILE


def _csv(table: pd.DataFrame, headers: dict[str, str]) -> str:
    table = table[list(headers)].astype({name: "Int8" for name in headers if table[name].dtype.kind == "b"})
    options = {"float_format": "%.10g", "date_format": "%Y-%m-%d %H:%M:%S", "lineterminator": "\n"}
    return str(table.rename(columns=headers).to_csv(index=False, **options))
