"""Further readings in a row: neighbour cells, and the level outside a building."""

import re
from collections.abc import Iterator

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.clues import DERIVED, NEIGHBOUR, OTHER_RADIO
from calib.ingest.tabular.headers import key_of, words_of
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import cleaned

_QUANTITIES = {
    "rsrp_dbm": r"rsrp",
    "earfcn": r"arfcn|频点|channel|\bch\b",
    "pci": r"pci|\bpsc\b|phy\w* (?:layer )?cell|cell identity$|cell identity n|物理",
    "cell_id": r"\be?c[gi]i?\b|cell ?id\b|小区(?: id|标识)",
}
_GNETTRACK = {"nrxlev": "rsrp_dbm", "ncell": "pci", "narfcn": "earfcn", "ntech": "technology"}
_OF_THE_PLACE = ["time", "lat", "lon", "placement", "building_id", "building_type", "spot", "floor", "walls", "depth_m"]


def further_readings(table: Table, samples: pd.DataFrame) -> list[pd.DataFrame]:
    """Samples from the other level columns of these rows. Each one counts as a row read."""
    readings = [_outside(table, samples)] if table.has("outdoor_rsrp_dbm") else []
    readings += [_neighbours(table, samples, group) for group in _neighbour_columns(table)]
    usable = []
    for reading in readings:
        table.account.rows_read += len(reading)
        bad = reading.rsrp_dbm.isna() | reading.get("unusable", False)
        reason = finding("table_bad_neighbour")
        table.account.set_rows_aside(reason, bad.sum(), map(table.sheet.place, reading.index[bad]))
        usable.append(reading[~bad])
    return usable


def _outside(table: Table, samples: pd.DataFrame) -> pd.DataFrame:
    outside = samples[["time", "lat", "lon", "building_id", "building_type", "cell_id", "pci", "earfcn", "freq_mhz"]]
    level_dbm = table.checked_numbers("outdoor_rsrp_dbm")
    outside = outside.assign(rsrp_dbm=level_dbm, rs_power_dbm=samples.rs_power_dbm, placement="outdoor")
    return outside.dropna(subset="rsrp_dbm").drop_duplicates(["building_id", "lat", "lon", "rsrp_dbm"])


def _neighbour_columns(table: Table) -> Iterator[dict[str, int]]:
    """The columns of each neighbour, or list of neighbours, by what they hold."""
    groups: dict[tuple[str, ...], dict[str, int]] = {}
    for position, header in enumerate(table.headers):
        key, words = key_of(header), words_of(header)
        stem, numbers = key.rstrip("0123456789"), re.findall(r"\d+", words)
        field = next((field for field, pattern in _QUANTITIES.items() if re.search(pattern, words)), None)
        kind = re.search(NEIGHBOUR, words)
        if stem in _GNETTRACK and numbers:
            groups.setdefault(tuple(numbers), {})[_GNETTRACK[stem]] = position
        elif kind and field and position not in table.read and not re.search(f"{OTHER_RADIO}|{DERIVED}", words):
            groups.setdefault((kind[0].rstrip(" 0123456789"), *numbers), {}).setdefault(field, position)
    return (group for group in groups.values() if "rsrp_dbm" in group and ("pci" in group or "cell_id" in group))


def _neighbours(table: Table, samples: pd.DataFrame, group: dict[str, int]) -> pd.DataFrame:
    cells = table.cells[cleaned(table.cells[group["rsrp_dbm"]]).notna()]
    lists = {field: _listed(cells[position]) for field, position in group.items()}
    at = lists["rsrp_dbm"].index
    text = {field: cleaned(listed.reindex(at)).droplevel(1) for field, listed in lists.items()}
    own = samples.loc[at.get_level_values(0)]
    heard = own[[*_OF_THE_PLACE, "clutter", "ground_m", "device_height_m"]].assign(serving=False)
    # A list with no channel of its own is measured on the serving one.
    heard = heard.assign(
        earfcn=own.earfcn, freq_mhz=float("nan") if "earfcn" in text else own.freq_mhz, pci=float("nan")
    )
    for field in ("rsrp_dbm", "pci", "earfcn"):
        if field in text:
            heard[field] = table.numbers(field, text[field]).to_numpy()
    heard["cell_id"] = text["cell_id"].to_numpy() if "pci" not in text else None
    table.read |= dict.fromkeys(group.values(), "neighbours") if len(heard) else {}
    is_serving = (heard.pci == own.pci) & ((heard.earfcn == own.earfcn) | own.earfcn.isna() | heard.earfcn.isna())
    is_other = text["technology"].str.upper().ne("4G").to_numpy() if "technology" in text else False
    is_unnamed = heard.pci.isna() & heard.cell_id.isna()
    return heard.assign(unusable=is_unnamed | is_serving | (heard.cell_id == own.cell_id) | is_other)


def _listed(cells: pd.Series) -> pd.Series:
    """Split lists such as -95;-101, indexed by line and place in the list."""
    items = cells.str.strip("; ").str.split(";").explode().astype("str")
    return items.set_axis(pd.MultiIndex.from_arrays([items.index, items.groupby(level=0).cumcount()]))
