"""From a site table's sheet to the standard columns of its cells."""

import re
from functools import partial

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.ingest.identifiers import CELLS_PER_ENODEB, parse_eci
from calib.ingest.tabular.channels import read_channels
from calib.ingest.tabular.clues import LOWEST_MACRO_TOTAL_DBM
from calib.ingest.tabular.headers import GIVEN, key_of
from calib.ingest.tabular.identity import are_local, read_cell_ids, read_ids, read_site_ids
from calib.ingest.tabular.positions import read_positions
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.values import by_value, matches, plain, truth

_NUMBERS = ("pci", "height_m", "ground_m", "beamwidth_deg", "gain_dbi", "cable_loss_db")
_DAS = re.compile(r"室分|室内|indoor|\bi?das\b|\bibs\b|in-?building|pico|femto")
_MACRO = re.compile(r"室外|宏|微|outdoor|macro|micro")
_BUILT = re.compile(r"built|exist|on.?air|in.?service|^live|^active|operational|已建|开通|在网|现网|在用")
_NOT_BUILT = re.compile(
    r"plan|candidate|propos|future|^new|^not?\b|^unbuilt|^to be|off.?air|[未待拟在新]建|[未待]开通|规划|候选|备选"
)
_OMNI = re.compile(r"全向|omni")
_TILT_TOLERANCE_DEG = 0.51
_SHOWN_CELLS = 3
# Resource blocks by bandwidth in MHz: 3GPP TS 36.101 table 5.6-1, and one for NB-IoT.
_PRBS = {0.18: 1, 0.2: 1, 1.4: 6, 3.0: 15, 5.0: 25, 10.0: 50, 15.0: 75, 20.0: 100}
_SUBCARRIERS_PER_PRB = 12
_LOWEST_TOTAL_DBM = 30.0  # a micro cell has a watt or more
_NB_IOT = re.compile("nb")


def read_cells(table: Table) -> pd.DataFrame:
    """A row for each row in use. Faults that leave a cell usable go to the table's notes."""
    cells = pd.DataFrame({field: table.checked_numbers(field) for field in _NUMBERS})
    cells["freq_mhz"], cells["earfcn"] = read_channels(table)
    cells["lat"], cells["lon"] = read_positions(table)
    cells["site_id"] = read_site_ids(table)
    cells["cell_id"] = _cell_ids(table, cells)
    cells["antenna"], cells["area_type"] = table.text("antenna"), table.text("area_type")
    cells["indoor"] = by_value(table.text("indoor"), _is_das, "boolean")
    cells["built"] = by_value(table.text("built"), _is_built, "boolean")
    if not cells.built.count():
        table.discard("built")
    cells["mech_tilt_deg"], cells["elec_tilt_deg"] = _tilts_deg(table, cells.cell_id)
    cells["rs_power_dbm"] = _rs_power_dbm(table, cells.cell_id)
    _add_direction(table, cells)
    if table.has("eci") and table.has("enodeb_id"):
        _check_ecis(table, cells.cell_id)
    return cells


def _cell_ids(table: Table, cells: pd.DataFrame) -> pd.Series:
    """A table that names no cells is one of PCIs, or of sites with one cell each."""
    ids = read_cell_ids(table)
    if ids.count():
        return _with_masts(table, ids, cells) if are_local(ids) else ids
    pci, earfcn = (cells[name].astype("Int64").astype("str") for name in ("pci", "earfcn"))
    site = cells.site_id.fillna("row " + cells.index.to_series().astype("str"))
    azimuth = table.text("azimuth_deg").where(cells.site_id.duplicated(keep=False))
    sector = (" PCI " + pci).fillna(" azimuth " + azimuth) + (" on " + earfcn).fillna("")
    return (site + sector).fillna(cells.site_id)


def _with_masts(table: Table, ids: pd.Series, cells: pd.DataFrame) -> pd.Series:
    """Numbers that start again at every mast name a cell only together with it. Name such a mast by its position."""
    mast = cells.lat.round(4).astype("str") + "/" + cells.lon.round(4).astype("str")
    if (mast.groupby(ids).transform("nunique") > 1).mean() <= 0.5:
        return ids
    table.notes.append(finding("site_local_ids", file=table.name))
    cells["site_id"] = cells.site_id.fillna(mast)
    return cells.site_id + "-" + ids


def _is_das(text: str) -> bool | None:
    word = plain(text)
    if _DAS.search(word):
        return not word.startswith(("非", "non"))
    return False if _MACRO.search(word) else truth(word)


def _is_built(text: str) -> bool | None:
    word = plain(text)
    return False if _NOT_BUILT.search(word) else True if _BUILT.search(word) else truth(word)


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


def some_cells(ids: pd.Series) -> dict[str, object]:
    """The values of such a note: how many `cells`, and the `first` few."""
    first = ", ".join(shown(text) for text in ids.dropna().unique()[:_SHOWN_CELLS])
    return {"cells": len(ids), "first": first + (", ..." if len(ids) > _SHOWN_CELLS else "")}


def that_apply(*notes: Finding) -> list[Finding]:
    """The notes that are about at least one cell."""
    return [item for item in notes if item.values["cells"]]


def _rs_power_dbm(table: Table, ids: pd.Series) -> pd.Series:
    """As given, or else the total power spread evenly over the subcarriers."""
    given_dbm = table.checked_numbers("rs_power_dbm")
    if not table.has("total_power_dbm") or not given_dbm.hasnans:
        return given_dbm
    total_dbm = table.checked_numbers("total_power_dbm").where(given_dbm.isna())
    return given_dbm.fillna(total_dbm if _is_per_element(table, total_dbm) else _spread_dbm(table, ids, total_dbm))


def _is_per_element(table: Table, power_dbm: pd.Series) -> bool:
    """Huawei tables put the reference signal's power, in tenths, under the header for a cell's power."""
    is_huawei = key_of(table.header("total_power_dbm")) == "小区功率01毫瓦分贝"
    is_mapped = "total_power_dbm" in table.vocabulary.columns
    return bool(is_huawei and not is_mapped and power_dbm.median() < LOWEST_MACRO_TOTAL_DBM)


def _spread_dbm(table: Table, ids: pd.Series, total_dbm: pd.Series) -> pd.Series:
    # 40 is as likely in watts as in dBm, and they are 6 dB apart.
    unitless = total_dbm.notna() & table.text("total_power_dbm").str.contains(r"\d$")
    unitless &= table.unit("total_power_dbm") is None
    total_dbm, prbs = total_dbm.mask(unitless), _prbs(table)
    if total_dbm.median() < _LOWEST_TOTAL_DBM and table.column("total_power_dbm").rank != GIVEN:
        position = table.column("total_power_dbm").position
        as_rs, as_total = (table.column_flag(field, position) for field in ("rs_power_dbm", "total_power_dbm"))
        header = table.header("total_power_dbm")
        table.notes.append(
            finding("site_power_low", header=header, power=total_dbm.median(), as_rs=as_rs, as_total=as_total)
        )
    spread_dbm = (total_dbm - 10 * np.log10(_SUBCARRIERS_PER_PRB * prbs)).round(2)
    table.notes += that_apply(
        finding("site_power_unit", **some_cells(ids[unitless])),
        finding("site_no_bandwidth", **some_cells(ids[total_dbm.notna() & prbs.isna()])),
        finding("site_power_spread", **some_cells(ids[spread_dbm.notna()])),
    )
    return spread_dbm


def _prbs(table: Table) -> pd.Series:
    prbs = table.checked_numbers("prbs").fillna(table.numbers("bandwidth_mhz").round(2).map(_PRBS))
    prbs = prbs.mask(prbs.isna() & matches(table.text("technology"), _NB_IOT), 1)
    given_mhz = table.settings.bandwidth_mhz
    return prbs if given_mhz is None else prbs.fillna(_PRBS.get(given_mhz, round(5 * given_mhz)))
