"""What the Python API accepts in place of a parameter set, settings or a table."""

import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from calib.core.columns import SITE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.ingest.frames import TableSource
from calib.ingest.points import Points, read_points
from calib.ingest.sites import SiteTable, read_sites
from calib.parameters.schema.root import ParameterSet
from calib.parameters.storage import load_parameters
from calib.planning.results import Calibration
from calib.settings.campaign import Settings

Parameters = ParameterSet | Calibration | str | os.PathLike[str]
Sites: TypeAlias = TableSource | SiteTable


def parameters_from(given: Parameters) -> ParameterSet:
    """A set as it is, that of a fit, or the one stored at a path."""
    if isinstance(given, ParameterSet):
        return given
    return given.parameters if isinstance(given, Calibration) else load_parameters(given)


def sites_from(given: Sites | None, settings: Settings) -> tuple[pd.DataFrame | None, list[Finding]]:
    """A site table in the standard columns, and what was found in reading it. One that calib gave is taken as it is."""
    if given is None:
        return None, []
    if isinstance(given, pd.DataFrame) and _is_standard(given):
        return conform(given, SITE_COLUMNS), []
    table = given if isinstance(given, SiteTable) else read_sites(given, settings)
    return table.sites, table.notes


def devices_from(given: TableSource | None, settings: Settings) -> Points | None:
    """The list that is given or that the settings name. `standard` keeps only the rows that have a position."""
    if (given := settings.devices.file if given is None else given) is None:
        return None
    points, name = read_points(given, settings), given if isinstance(given, str | Path) else "the list of devices"
    devices, notes = points.standard.dropna(subset=["lat", "lon"]), list(points.notes)
    if devices.empty:
        raise CalibError(f"No device in {name} has a position. Give their latitude and longitude.")
    is_filled = (points.written.astype("str").fillna("") != "").any(axis=1)
    if len(unplaced := points.standard.index[is_filled].difference(devices.index)):
        notes.append(finding("devices_unplaced", count=len(unplaced), row=unplaced[0] + 1))
    if (lacking := ~points.has_placement[devices.index]).any():
        if settings.devices.placement is None:
            raise CalibError(
                f"In {name}, {lacking.sum():,} devices have no placement (data row {lacking.idxmax() + 1} is one). "
                "Add a column placement (outdoor, indoor, deep_indoor or basement), or give --device-placement."
            )
        devices.loc[lacking, "placement"] = settings.devices.placement
        notes.append(finding("devices_placement_assumed", placement=settings.devices.placement, count=lacking.sum()))
    return Points(points.written[is_filled], devices, notes, points.has_placement)


def _is_standard(table: pd.DataFrame) -> bool:
    if not (len(table) and table.columns.is_unique and set(SITE_COLUMNS) - {"built"} <= set(table)):
        return False
    numbers = [name for name, dtype in SITE_COLUMNS.items() if dtype == "float64"]
    is_typed = table.cell_id.dtype == "str" and all(table[name].dtype.kind in "fi" for name in numbers)
    return bool(is_typed and table.cell_id.is_unique)
