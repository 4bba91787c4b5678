"""The files that tell how each device fares, and which sites to switch on."""

import json
from pathlib import Path

from calib.core.findings import Finding, finding
from calib.core.tables import write_table, write_workbook
from calib.export.features import write_points
from calib.planning.coverage_files import area_feature, write_weak_areas
from calib.planning.device_list import DeviceCheck
from calib.planning.site_choice import SiteChoice

DEVICE_FILES = ("devices.csv", "devices.xlsx", "devices.geojson", "device-buildings.csv")
CHOICE_FILES = (
    "chosen-sites.csv",
    "site-order.csv",
    "unservable-devices.csv",
    "chosen-area.geojson",
    "unservable-areas.geojson",
)
TABLE_SUFFIXES = (".csv", ".xlsx", ".geojson", ".parquet")
_WORKBOOK_ROWS = 50_000  # more take minutes to write and to open


def write_devices(check: DeviceCheck, folder: Path) -> list[Finding]:
    """Write `DEVICE_FILES`."""
    *tables, buildings = DEVICE_FILES
    write_table(check.buildings, folder / buildings)
    return [item for name in tables for item in write_device_table(check, folder / name)]


def write_device_table(check: DeviceCheck, path: Path) -> list[Finding]:
    """Write the devices in the format that the name's ending says."""
    if path.suffix.lower() == ".geojson":
        write_points(check.table, check.positions, path)
    elif path.suffix.lower() == ".xlsx":
        write_workbook(
            {"devices": check.table.head(_WORKBOOK_ROWS), "buildings": check.buildings.head(_WORKBOOK_ROWS)}, path
        )
        return [finding("devices_workbook_cut", rows=_WORKBOOK_ROWS)] if len(check.table) > _WORKBOOK_ROWS else []
    else:
        write_table(check.table, path)
    return []


def write_choice(choice: SiteChoice, folder: Path) -> None:
    """Write those of `CHOICE_FILES` that apply."""
    cells, order, unservable, area, weak_areas = (folder / name for name in CHOICE_FILES)
    write_table(choice.cells.dropna(axis=1, how="all"), cells)
    write_table(choice.order, order)
    if choice.unservable is not None:
        write_table(choice.unservable, unservable)
    if choice.all_sites is not None:
        area.write_text(json.dumps(area_feature(choice.all_sites.network)) + "\n", encoding="ascii")
        write_weak_areas(choice.all_sites, weak_areas)
