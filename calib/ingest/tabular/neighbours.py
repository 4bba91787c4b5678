"""Further readings in a row: neighbour cells, and the level outside a building."""

import re
from collections.abc import Iterator

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.headers import key_of
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import cleaned

_NEIGHBOUR = re.compile(r"neighbou?r|listed|detected|monitored|^nbr?\d|^nbr|^n\d|^nc(?:ell)?\d*(?=[rpe])|邻区|邻小区")
_NOT_LTE = re.compile(r"gsm|umts|wcdma|^nr|5g|ssrsrp")
_QUANTITIES = {
    "rsrp_dbm": re.compile(r"n?rsrp(?:dbm)?"),
    "pci": re.compile(r"n?pci|identity"),
    "earfcn": re.compile(r"(?:dl)?earfcn(?:dl)?|频点"),
}
_GNETTRACK = {"nrxlev": "rsrp_dbm", "ncell": "pci", "narfcn": "earfcn", "ntech": "technology"}
_OF_THE_PLACE = ["time", "lat", "lon", "placement", "building_id", "building_type", "spot", "floor", "walls", "depth_m"]


def further_readings(table: Table, samples: pd.DataFrame) -> list[pd.DataFrame]:
    """Samples from the other level columns of these rows. Each one counts as a row read."""
    readings = [_outside(table, samples)] if table.has("outdoor_rsrp_dbm") else []
    readings += [_neighbours(table, samples, group) for group in _neighbour_columns(table.headers)]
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


def _neighbour_columns(headers: list[str]) -> Iterator[dict[str, int]]:
    """The columns of each neighbour, or list of neighbours, by what they hold."""
    groups: dict[str, dict[str, int]] = {}
    for position, key in enumerate(map(key_of, headers)):
        word, number = key.rstrip("0123456789"), re.sub(r"^\D*", "", key)
        if word in _GNETTRACK and number:
            groups.setdefault(number, {})[_GNETTRACK[word]] = position
        elif _NEIGHBOUR.search(key) and not _NOT_LTE.search(key):
            for field, pattern in _QUANTITIES.items():
                if pattern.search(key):
                    groups.setdefault(pattern.sub("", key), {}).setdefault(field, position)
                    break
    return (group for group in groups.values() if "rsrp_dbm" in group and "pci" in group)


def _neighbours(table: Table, samples: pd.DataFrame, group: dict[str, int]) -> pd.DataFrame:
    cells = table.cells[cleaned(table.cells[group["rsrp_dbm"]]).notna()]
    lists = {field: _listed(cells[position]) for field, position in group.items()}
    at = lists["rsrp_dbm"].index
    text = {field: cleaned(listed.reindex(at)).droplevel(1) for field, listed in lists.items()}
    own = samples.loc[at.get_level_values(0)]
    heard = own[[*_OF_THE_PLACE, "clutter", "ground_m", "device_height_m"]].assign(serving=False)
    for field in _QUANTITIES:
        # A list with no channel of its own is measured on the serving one.
        heard[field] = table.numbers(field, text[field]).to_numpy() if field in text else own[field].to_numpy()
    is_serving = (heard.pci == own.pci) & ((heard.earfcn == own.earfcn) | own.earfcn.isna() | heard.earfcn.isna())
    is_other = text["technology"].str.upper().ne("4G").to_numpy() if "technology" in text else False
    return heard.assign(unusable=heard.pci.isna() | is_serving | is_other)


def _listed(cells: pd.Series) -> pd.Series:
    """Split lists such as -95;-101, indexed by line and place in the list."""
    items = cells.str.strip("; ").str.split(";").explode().astype("str")
    return items.set_axis(pd.MultiIndex.from_arrays([items.index, items.groupby(level=0).cumcount()]))
