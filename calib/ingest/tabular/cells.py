"""From a site table's sheet to the standard columns of its cells."""

import re
from functools import partial

import pandas as pd

from calib.core.findings import finding
from calib.ingest.identifiers import CELLS_PER_ENODEB, parse_eci
from calib.ingest.tabular.channels import read_channels
from calib.ingest.tabular.faults import some_cells, that_apply
from calib.ingest.tabular.identity import read_cell_ids, read_ids, read_site_ids
from calib.ingest.tabular.positions import read_positions
from calib.ingest.tabular.power import read_rs_power_dbm
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import by_value, matches, plain, truth

_NUMBERS = ("pci", "height_m", "ground_m", "beamwidth_deg", "gain_dbi", "cable_loss_db")
_DAS = re.compile(r"室分|室内|indoor|\bi?das\b|\bibs\b|in-?building|pico|femto")
_MACRO = re.compile(r"室外|宏|微|outdoor|macro|micro")
_OMNI = re.compile(r"全向|omni")
_TILT_TOLERANCE_DEG = 0.51


def read_cells(table: Table) -> pd.DataFrame:
    """A row for each row in use. Faults that leave a cell usable go to the table's notes."""
    cells = pd.DataFrame({field: table.checked_numbers(field) for field in _NUMBERS})
    cells["freq_mhz"], cells["earfcn"] = read_channels(table)
    cells["lat"], cells["lon"] = read_positions(table)
    cells["site_id"] = read_site_ids(table)
    cells["cell_id"] = _cell_ids(table, cells)
    cells["antenna"], cells["area_type"] = table.text("antenna"), table.text("area_type")
    cells["indoor"] = by_value(table.text("indoor"), _is_das, "boolean")
    cells["mech_tilt_deg"], cells["elec_tilt_deg"] = _tilts_deg(table, cells.cell_id)
    cells["rs_power_dbm"] = read_rs_power_dbm(table, cells.cell_id)
    _add_direction(table, cells)
    if table.has("eci") and table.has("enodeb_id"):
        _check_ecis(table, cells.cell_id)
    return cells


def _cell_ids(table: Table, cells: pd.DataFrame) -> pd.Series:
    """A table that names no cells is one of PCIs, or of sites with one cell each."""
    ids = read_cell_ids(table)
    if ids.count():
        return ids
    pci, earfcn = (cells[name].astype("Int64").astype("str") for name in ("pci", "earfcn"))
    site = cells.site_id.fillna("row " + cells.index.to_series().astype("str"))
    return (site + " PCI " + pci + (" on " + earfcn).fillna("")).fillna(cells.site_id)


def _is_das(text: str) -> bool | None:
    word = plain(text)
    if _DAS.search(word):
        return not word.startswith(("非", "non"))
    return False if _MACRO.search(word) else truth(word)


def _tilts_deg(table: Table, ids: pd.Series) -> tuple[pd.Series, pd.Series]:
    mech, elec, total = (table.checked_numbers(f"{kind}_tilt_deg") for kind in ("mech", "elec", "total"))
    at_odds = some_cells(ids[(mech + elec - total).abs() > _TILT_TOLERANCE_DEG])
    table.notes += that_apply(finding("site_tilt_sum", **at_odds))
    mech = mech.fillna(total - elec)
    # Atoll's additional tilt comes on top of the pattern's own, as a mechanical one does.
    return mech.add(table.checked_numbers("extra_tilt_deg"), fill_value=0), elec.fillna(total - mech.fillna(0))


def _add_direction(table: Table, cells: pd.DataFrame) -> None:
    """Height 0 and azimuth 360 are how tables say that a cell has no mast."""
    azimuth_deg = table.numbers("azimuth_deg")
    is_omni = matches(table.text("pattern_kind"), _OMNI) | matches(table.text("azimuth_deg"), _OMNI)
    table.warn_unreadable("azimuth_deg", azimuth_deg.mask(is_omni, 0))
    no_mast = (cells.height_m == 0) & (azimuth_deg == 360) & cells.indoor.isna()
    table.notes += that_apply(finding("site_das_assumed", **some_cells(cells.cell_id[no_mast])))
    cells["indoor"] = cells.indoor.mask(no_mast, True)
    cells["height_m"] = cells.height_m.where(cells.height_m > 0)
    cells["beamwidth_deg"] = cells.beamwidth_deg.where(cells.beamwidth_deg > 0).mask(is_omni, 360.0)
    points_nowhere = (azimuth_deg == 360) & (cells.indoor.fillna(False) | (cells.beamwidth_deg == 360))
    cells["azimuth_deg"] = azimuth_deg.mask(points_nowhere | (azimuth_deg == -1)) % 360


def _check_ecis(table: Table, ids: pd.Series) -> None:
    written, used = read_ids(table, "eci"), by_value(ids, parse_eci, "float64")
    at_odds = written.notna() & (used >= CELLS_PER_ENODEB)
    for hexadecimal in (False, True):
        at_odds &= used != by_value(written, partial(parse_eci, hexadecimal=hexadecimal), "float64")
    table.notes += that_apply(finding("site_eci", **some_cells(ids[at_odds])))
