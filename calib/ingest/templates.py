"""Blank files to start a campaign from."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from calib.core.errors import CalibError
from calib.core.files import staged_folder
from calib.core.tables import write_workbook
from calib.ingest.tabular.fields import SAMPLE_FIELDS, SITE_FIELDS, Fields
from calib.settings.campaign import CONFIG_VERSION, Settings

INDOOR_SHEET, SITE_TABLE, CONFIG = "indoor-test.xlsx", "sites.xlsx", "calib.toml"

_INDOOR_COLUMNS = {
    "building_id": "The building's name. This, its type and its position are needed only on its first row.",
    "building_type": "Your own classes, such as residential, office or old brick.",
    "lat": "Latitude at the door, in WGS-84 degrees.",
    "lon": "Longitude at the door.",
    "floor": "1 is the ground floor and B1 or -1 the first basement. Write outside for a reading in the street.",
    "spot": "Where on the floor, such as corridor or meter room.",
    "placement": "outdoor, indoor, deep_indoor or basement. If blank, it follows from floor, spot, walls and depth.",
    "walls": "Walls between the spot and the open air, counting the outer one.",
    "depth_m": "Metres from the nearest outer wall.",
    "cell_id": "The serving cell, as in the site table. If blank, the cell of the row above.",
    "rsrp_dbm": "NRSRP. Where the device finds no cell, write: no service. Never leave such a spot out.",
    "sinr_db": "SINR.",
    "rs_power_dbm": "The cell's NRS power per resource element, as it broadcasts it.",
    "npi_dbm": "Uplink noise plus interference at the cell.",
    "coverage_level": "Coverage enhancement level: 0, 1 or 2.",
}
_SITE_COLUMNS = {
    "cell_id": "Required. The ECI, eNodeB-cell, or any name that the logs use too.",
    "site_id": "The same for all cells of one mast.",
    "lat": "Required. Latitude in WGS-84 degrees; for other coordinates set site_crs.",
    "lon": "Required. Longitude.",
    "freq_mhz": "Downlink frequency. The EARFCN will do instead.",
    "earfcn": "Downlink channel number.",
    "pci": "Physical cell id, needed for logs that name cells by it.",
    "height_m": "Antenna height above ground.",
    "azimuth_deg": "Clockwise from north.",
    "mech_tilt_deg": "Mechanical tilt, positive downward.",
    "elec_tilt_deg": "Electrical tilt, positive downward.",
    "beamwidth_deg": "Horizontal half-power beamwidth; 360 for an omni antenna.",
    "gain_dbi": "Antenna gain.",
    "cable_loss_db": "Feeder and connector loss.",
    "antenna": "The name of a pattern file given with --antennas.",
    "rs_power_dbm": "NRS or RS power per resource element, not the total power.",
    "indoor": "yes for a cell of an indoor antenna system (DAS).",
    "built": "yes for a cell that is on air already, which `calib choose-sites` then keeps.",
}


def write_templates(folder: Path) -> list[Path]:
    """Write an indoor test sheet, a site table and a settings file, never over files that may have been filled in."""
    paths = [folder / name for name in (INDOOR_SHEET, SITE_TABLE, CONFIG)]
    for path in paths:
        if path.exists():
            raise CalibError(f"{path} is already there, and may hold your data. Name another folder.")
    with staged_folder(folder) as stage:
        write_workbook(_with_legend("spots", _INDOOR_COLUMNS, SAMPLE_FIELDS), stage / INDOOR_SHEET)
        write_workbook(_with_legend("cells", _SITE_COLUMNS, SITE_FIELDS), stage / SITE_TABLE)
        (stage / CONFIG).write_text("\n".join(_config_lines()) + "\n", encoding="utf-8")
    return paths


def _with_legend(title: str, columns: Mapping[str, str], fields: Fields) -> dict[str, pd.DataFrame]:
    chinese = [next((word for word in fields[name].spellings.split() if not word.isascii()), "") for name in columns]
    legend = pd.DataFrame({"column": list(columns), "中文": chinese, "meaning": list(columns.values())})
    return {title: pd.DataFrame(columns=list(columns)), "legend": legend}


def _config_lines() -> Iterator[str]:
    yield f"# Use with: calib run --config {CONFIG} --out results"
    yield "# Paths are relative to this file, and flags override it. To change a setting, remove the # before its name."
    yield f"format_version = {CONFIG_VERSION}"
    yield f'inputs = ["{INDOOR_SHEET}"]  # add drive tests, MR files, folders and archives'
    yield f'sites = "{SITE_TABLE}"'
    for table, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield f"\n[{table}]"
            defaults = field.default.model_dump(mode="json")
            for key, setting in type(field.default).model_fields.items():
                yield ""
                yield from textwrap.wrap(setting.description or "", 110, initial_indent="## ", subsequent_indent="## ")
                yield f"# {key} = {_toml(defaults[key])}".rstrip()


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return "" if value is None else json.dumps(value)
