"""Floors, buildings and placements under unknown headers. Missed, they would make a basement part of a drive test."""

import re

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.dialects import PLAIN
from calib.ingest.tabular.headers import key_of
from calib.ingest.tabular.indoor import INDOOR_FLAGS, floor_number, named_placement
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import cleaned, plain, truth

# B1 and F2 are not enough, as bands and carriers are written so too.
_SURELY_A_FLOOR = re.compile(r"^(?:-?\d{1,2}|b\d)f$|层|地下|basement|floor")
_MAYBE_FLOOR = ("level", "lvl", "fl", "etage", "stockwerk", "层", "层数", "层号")
_MAYBE_BUILDING = ("address", "property", "premises", "block", "地址", "测试地址", "地点", "测试地点", "楼盘")
_OF_THE_CELL = re.compile(r"cell|site|station|antenna|coveragetype|小区|站|天线|覆盖类型")
_DEEPEST_FLOOR = -9
_LEAST_SHARE = 0.7
_SAMPLED_ROWS = 200


def adopt_indoor_columns(table: Table) -> None:
    """Find floors or else placements by their values, and the building by a header that hints at it."""
    if table.dialect is not PLAIN:
        return
    known = {column.position for columns in table.rivals.values() for column in columns}
    spare = {position: key_of(name) for position, name in enumerate(table.headers) if position not in known}
    if _lacks(table, "floor"):
        _adopt(table, "floor", [position for position, key in spare.items() if _holds_floors(table, position, key)])
    if table.has("floor") and _lacks(table, "building_id"):
        _adopt(table, "building_id", [position for position, key in spare.items() if key in _MAYBE_BUILDING])
    if not table.has("floor") and _lacks(table, "placement"):
        _adopt(table, "placement", [at for at, key in spare.items() if _holds_placements(table, at, key)])


def _lacks(table: Table, field: str) -> bool:
    return not table.has(field) and field not in table.vocabulary.columns


def _words(table: Table, position: int) -> list[str]:
    """A column's distinct values, from rows spread over the whole table."""
    column = table.cells[position]
    return list(cleaned(column.iloc[:: len(column) // _SAMPLED_ROWS + 1]).dropna().unique())


def _holds_placements(table: Table, position: int, key: str) -> bool:
    words = _words(table, position)
    if key in INDOOR_FLAGS:
        return any(map(truth, words))
    named = list(filter(None, map(named_placement, words)))
    is_mixed = "outdoor" in named and len(set(named)) > 1
    return is_mixed and len(named) >= _LEAST_SHARE * len(words) and not _OF_THE_CELL.search(key)


def _holds_floors(table: Table, position: int, key: str) -> bool:
    words = _words(table, position)
    floors = pd.Series({plain(word): floor_number(word) for word in words}, dtype="float64").dropna()
    outside = sum(named_placement(word) == "outdoor" for word in words)
    if floors.empty or floors.min() < _DEEPEST_FLOOR or len(floors) + outside < _LEAST_SHARE * len(words):
        return False
    # A level of 0 to 4 may be a coverage level or signal bars.
    is_hinted = key in _MAYBE_FLOOR and table.has("building_id", "spot") and not set(floors.index) <= set("01234")
    return bool(is_hinted or outside or any(map(_SURELY_A_FLOOR.search, floors.index)))


def _adopt(table: Table, field: str, positions: list[int]) -> None:
    if positions:
        table.rivals[field] = [table.vocabulary.as_field(field, table.headers, positions[0])]
        table.notes.append(finding("table_adopted", file=table.name, header=table.header(field), field=field))
