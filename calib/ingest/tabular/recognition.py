"""Columns whose headers calib does not know: each is read for its words and values, or named, or passed over."""

import re
from collections.abc import Sequence
from itertools import chain

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.clues import DERIVED, LOG_CLUES, OTHER_QUANTITY, SITE_CLUES, Clue, Test
from calib.ingest.tabular.dialects import PLAIN, SITE_DIALECTS, find_dialect
from calib.ingest.tabular.headers import (
    GIVEN,
    LOOSE,
    QUALIFIED,
    WORDED,
    key_of,
    log_vocabulary,
    site_vocabulary,
    words_of,
)
from calib.ingest.tabular.identity import CELL_NAMES, SITE_NAMES
from calib.ingest.tabular.indoor import INDOOR_FLAGS, floor_number, named_placement
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.table import PLACEHOLDERS, Table, shown
from calib.ingest.tabular.values import cleaned, holds, plain, truth, written_numbers
from calib.settings.tables import TableSettings

# B1 and F2 are not enough, as bands and carriers are written so too.
_SURELY_A_FLOOR = re.compile(r"^(?:-?\d{1,2}|b\d)f$|层|地下|basement|floor")
_MAYBE_FLOOR = ("level", "lvl", "fl", "etage", "stockwerk", "层", "层数", "层号")
_MAYBE_BUILDING = ("address", "property", "premises", "block", "地址", "测试地址", "地点", "测试地点", "楼盘")
_OF_THE_CELL = re.compile(r"cell|site|station|antenna|coveragetype|小区|站|天线|覆盖类型")
_DEEPEST_FLOOR = -9
_LEAST_SHARE = 0.7
_SAMPLED_ROWS = 200
_WORD = re.compile(r"[一-鿿]|[^\s一-鿿]+")


def open_log(sheet: Sheet, settings: TableSettings, clues: Sequence[Clue] = LOG_CLUES) -> Table:
    """A sheet of readings or points, with its columns recognised."""
    table = Table(sheet, log_vocabulary(settings), settings, find_dialect(sheet.header.names))
    if not table.dialect.is_own:
        _follow_clues(table, clues)
    return table


def open_site_table(sheet: Sheet, settings: TableSettings) -> Table:
    """A sheet of cells or masts, with its columns recognised."""
    table = Table(sheet, site_vocabulary(settings), settings, find_dialect(sheet.header.names, SITE_DIALECTS))
    _follow_clues(table, SITE_CLUES)
    # Beside any other name of a cell or site, a bare `id` is the number of the row.
    if not table.has(*CELL_NAMES, *SITE_NAMES) and _lacks(table, "cell_id"):
        _adopt(table, "cell_id", [at for at, header in enumerate(table.headers) if key_of(header) == "id"])
    return table


def _follow_clues(table: Table, clues: Sequence[Clue]) -> None:
    words = [words_of(header) for header in table.headers]
    clues = [clue for clue in clues if clue.field not in table.dialect.ignored]
    for clue in clues:
        _drop_lookalikes(table, clue, words)
    spelt = {column.position for columns in table.rivals.values() for column in columns if column.rank < LOOSE}
    spare = {at: text for at, text in enumerate(words) if at not in spelt and not _has(DERIVED, text)}
    for clue in clues:
        candidates = {at: text for at, text in spare.items() if _has(clue.names, text) and not _has(clue.but_not, text)}
        own = {column.position for column in table.rivals.get(clue.field, ())}
        if candidates.keys() - own and _is_wanted(table, clue, LOOSE):
            spare.pop(_read_plainest(table, clue, candidates), None)
    for pair in (("lat", "lon"), ("mast_lat", "mast_lon")):
        for field in filter(table.has, pair):
            # One coordinate alone is a chance likeness, as of `flat` or `long`.
            if not all(map(table.has, pair)) and table.rivals[field][0].rank == WORDED:
                position = table.rivals.pop(field)[0].position
                spare[position] = words[position]
    for field, (column, *_) in table.rivals.items():
        if column.rank == WORDED:
            _say_adopted(table, field)
        spare.pop(column.position, None)
    wanted = [clue for clue in clues if _is_wanted(table, clue, LOOSE + 1)]
    _suspect_by_words(table, wanted, spare)
    _suspect_by_values(table, wanted, spare)


def _has(pattern: str, words: str) -> bool:
    return bool(pattern and re.search(pattern, words))


def _drop_lookalikes(table: Table, clue: Clue, words: list[str]) -> None:
    """What stands in brackets may change the meaning, as in EARFCN (UL) or RSRP (neighbour)."""
    rivals = table.rivals.pop(clue.field, [])
    if kept := [c for c in rivals if c.rank != QUALIFIED or not _has(clue.but_not, words[c.position])]:
        table.rivals[clue.field] = kept


def _is_wanted(table: Table, clue: Clue, worst_rank: int) -> bool:
    """Whether no column of a better rank fills a field, and the user has not said to read none."""
    columns = (column for field in (clue.field, *clue.unless) for column in table.rivals.get(field, ()))
    is_filled = any(c.rank == GIVEN or (c.rank < worst_rank and len(_sample(table, c.position))) for c in columns)
    return not is_filled and table.vocabulary.columns.get(clue.field) != ""


def _read_plainest(table: Table, clue: Clue, candidates: dict[int, str]) -> int:
    """Read the column with the fewest words, among those whose values fit. Return its position, or -1 if they tie."""
    fitting = [at for at in candidates if _passes(table, clue.field, at, clue.fits)]
    lengths = {at: len(_WORD.findall(candidates[at])) for at in fitting}
    plainest = [at for at in fitting if lengths[at] == min(lengths.values())]
    if not plainest or any(not table.cells[at].equals(table.cells[plainest[0]]) for at in plainest[1:]):
        return -1
    table.adopt(table.vocabulary.as_field(clue.field, table.headers, plainest[0], WORDED))
    return plainest[0]


def _suspect_by_words(table: Table, clues: list[Clue], spare: dict[int, str]) -> None:
    """Numbers under a telling name are suspect even if they do not fit, as they may only be in another unit."""
    for position, words in spare.items():
        allowed = [clue for clue in clues if not _has(clue.but_not, words)]
        worded = (clue for clue in allowed if _has(clue.names, words) or _has(clue.hints, words))
        fitting = (clue for clue in worded if _passes(table, clue.field, position, clue.fits))
        named = (clue for clue in allowed if _has(clue.names, words) and _may_have_other_unit(table, clue, position))
        if clue := next(chain(fitting, named), None):
            table.suspects[position] = clue.field


def _may_have_other_unit(table: Table, clue: Clue, position: int) -> bool:
    has_units = table.vocabulary.fields[clue.field].units and clue.field not in ("lat", "lon")
    return bool(has_units and holds(_sample(table, position), r"^[-+]?\d").any())


def _suspect_by_values(table: Table, clues: list[Clue], spare: dict[int, str]) -> None:
    for clue in clues:
        if clue.looks is None or clue.field in table.suspects.values():
            continue
        for position, words in spare.items():
            is_open = position not in table.suspects and not (_has(OTHER_QUANTITY, words) or _has(clue.but_not, words))
            if is_open and _passes(table, clue.field, position, clue.looks):
                table.suspects[position] = clue.field
                break
    coordinates = [position for position, field in table.suspects.items() if field in ("lat", "lon")]
    if len(coordinates) == 1 and not table.has("lat", "lon"):
        del table.suspects[coordinates[0]]


def _sample(table: Table, position: int) -> pd.Series:
    """Some of a column's values, from rows spread over the whole table."""
    column = table.cells[position]
    column = column[column != ""]
    return cleaned(column.iloc[:: len(column) // _SAMPLED_ROWS + 1]).dropna()


def _passes(table: Table, field: str, position: int, test: Test) -> bool:
    spec, text = table.vocabulary.fields[field], _sample(table, position)
    given = table.vocabulary.units.get(field, (field, None))[1]
    unit = given or table.vocabulary.as_field(field, table.headers, position).unit or next(iter(spec.units), None)
    numbers = written_numbers(text, spec.units, unit, "", sums=spec.sums)
    is_possible = numbers.between(*spec.span)
    is_value = is_possible | ~numbers.isin(PLACEHOLDERS)
    return bool(is_value.any()) and test(text[is_value], numbers.where(is_possible)[is_value])


def _say_adopted(table: Table, field: str) -> None:
    flag = table.vocabulary.flag("column")
    table.notes.append(finding("table_adopted", header=shown(table.header(field)), field=field, flag=flag))


def adopt_indoor_columns(table: Table) -> None:
    """Find floors or else placements by their values, and the building by a header that hints at it.

    If they were missed, a basement would become part of a drive test.
    """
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


def _holds_placements(table: Table, position: int, key: str) -> bool:
    words = list(_sample(table, position).unique())
    if key in INDOOR_FLAGS:
        return any(map(truth, words))
    named = list(filter(None, map(named_placement, words)))
    is_mixed = "outdoor" in named and len(set(named)) > 1
    return is_mixed and len(named) >= _LEAST_SHARE * len(words) and not _OF_THE_CELL.search(key)


def _holds_floors(table: Table, position: int, key: str) -> bool:
    words = list(_sample(table, position).unique())
    floors = pd.Series({plain(word): floor_number(word) for word in words}, dtype="float64").dropna()
    outside = sum(named_placement(word) == "outdoor" for word in words)
    if floors.empty or floors.min() < _DEEPEST_FLOOR or len(floors) + outside < _LEAST_SHARE * len(words):
        return False
    # A level of 0 to 4 may be a coverage level or signal bars.
    is_hinted = key in _MAYBE_FLOOR and table.has("building_id", "spot") and not set(floors.index) <= set("01234")
    return bool(is_hinted or outside or any(map(_SURELY_A_FLOOR.search, floors.index)))


def _adopt(table: Table, field: str, positions: list[int]) -> None:
    if positions:
        table.adopt(table.vocabulary.as_field(field, table.headers, positions[0]))
        _say_adopted(table, field)
