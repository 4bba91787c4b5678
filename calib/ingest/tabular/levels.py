"""What each row of a log received: a level, a path loss, nothing at all, or no word on it."""

import re
from collections.abc import Iterator

import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.ingest.level_indices import RSRP_SCALE
from calib.ingest.tabular.clues import RSSI
from calib.ingest.tabular.headers import LOOSE, STANDARD, words_of
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.units import INDEX_SCALES, NO_UNITS
from calib.ingest.tabular.values import by_value, holds, matches, plain, written_numbers

LEVEL_FIELDS = ("rsrp_dbm", "path_loss_db")
NO_SERVICE = re.compile(
    r"无服务|脱网|无信号|无覆盖|无网络|没有?信号|掉网|(?:无法|不能|未)(?:入网|接入|附着|驻留|注册|连接|联网)|搜不到"
    r"|(?:入网|接入|附着|驻留|注册|搜网)失败|\b(?:attach|registration)[\s_-]*fail|\bnot[\s_-]*(?:registered|attached)\b"
    r"|\b(?:no|cannot|can't|failed to|unable to) (?:attach|register)\b|^no cells?(?: found)?$"
    r"|\bno[\s_-]*(?:service|signal|coverage|network)\b|\bout[\s_-]*of[\s_-]*(?:service|coverage)\b|^(?:oos|lost)$"
)
_BELOW = r"^\s*(?:<=?|≤|＜|低于|小于)\s*"
_ABOVE = r"^\s*(?:>=?|≥|＞|高于|大于)\s*\d"
_PAIR = r"^(-\d[\d.]*)\s*(?:[~～/至到]|to)\s*(-\d.*)$"
_LOWEST_REPORTED_DBM = -140.0


def read_levels(table: Table, events: pd.Series) -> pd.DataFrame:
    """`rsrp_dbm`, `path_loss_db`, `lost` and `limit_dbm`. A blank level is never lost on a row that `events` marks."""
    table.notes += _on_the_level_column(table)
    text = table.text("rsrp_dbm")
    levels = pd.DataFrame({field: table.numbers(field) for field in (*LEVEL_FIELDS, "limit_dbm")})
    levels["rsrp_dbm"] = levels.rsrp_dbm.fillna(_midpoints_dbm(table, text[levels.rsrp_dbm.isna()].dropna()))
    if levels.rsrp_dbm.count() and table.has("path_loss_db") and table.column("path_loss_db").rank > STANDARD:
        levels["path_loss_db"] = float("nan")  # what a device calls path loss is coupling loss, made from the level
        table.discard("path_loss_db")
    unread = levels.rsrp_dbm.isna() & levels.path_loss_db.isna()
    bounds = text[unread][holds(text[unread], _BELOW)].str.replace(_BELOW, "", regex=True)
    bounds_dbm = table.numbers("rsrp_dbm", bounds).reindex(text.index)
    if scale := table.index_scale("rsrp_dbm"):
        index = written_numbers(text, NO_UNITS, None, "")
        bounds_dbm = bounds_dbm.fillna(pd.Series(INDEX_SCALES[scale].limit_dbm(index), text.index))
    levels["limit_dbm"] = levels.limit_dbm.fillna(bounds_dbm)
    stated = by_value(table.text("lost"), lambda word: bool(NO_SERVICE.search(plain(word))) or None, "boolean")
    stated = table.truths("lost").fillna(stated)
    table.warn_unreadable("lost", stated)
    # With nothing to measure, many receivers show the bottom of their scale.
    may_be_lost = unread | (levels.rsrp_dbm <= _LOWEST_REPORTED_DBM)
    says_so = _says_no_service(table.cells[may_be_lost & ~stated.fillna(False)]).reindex(text.index, fill_value=False)
    is_beyond = bounds_dbm.notna() | (unread & holds(table.text("path_loss_db"), _ABOVE))
    levels["lost"] = stated.fillna(False).astype(bool) | says_so | is_beyond | _has_lost_value(table, events)
    levels.loc[levels.lost, list(LEVEL_FIELDS)] = float("nan")
    return levels


def level_field(table: Table) -> str:
    """The field that carries the log's readings."""
    return next(filter(table.has, LEVEL_FIELDS))


def impossible_levels(table: Table, text: pd.Series) -> CalibError:
    """The error for a log in which no level is possible, with the unit that would make them so."""
    field = level_field(table)
    typical = pd.to_numeric(text.str.replace(",", "."), errors="coerce").median()
    remedy = "Name the right column with --column, or its unit with --unit."
    if field == "rsrp_dbm" and -1600 <= typical <= -250:
        remedy = "If they are tenths of a dBm, give --unit rsrp_dbm=0.1dBm."
    elif field == "rsrp_dbm" and RSRP_SCALE.lowest <= typical <= 160:
        remedy = (
            "Give --unit rsrp_dbm=-dBm if the minus sign was left out, or rsrp_dbm=index for reported indices, "
            "which are on NB-IoT's scale under a header that says NRSRP and otherwise on LTE's."
        )
    cause = f"{table.header(field)} holds values such as {shown(text.iloc[0])}, which {field} cannot be"
    return table.fault(f"{cause}. {remedy}", text.index[0])


def _on_the_level_column(table: Table) -> Iterator[Finding]:
    if not table.has("rsrp_dbm"):
        return
    header = shown(table.header("rsrp_dbm"))
    words = words_of(header)
    if ("rsrp" not in words and re.search(RSSI, words)) or table.truths("level_is_rssi").any():
        yield finding("table_rssi", file=table.name, header=header)
    elif "rsrp" not in words and table.column("rsrp_dbm").rank == LOOSE:
        yield finding("table_level_taken", header=header)
    if scale := table.index_scale("rsrp_dbm"):
        yield finding("table_index_scale", header=header, scale=scale, level=INDEX_SCALES[scale].level_dbm(1).item())


def _midpoints_dbm(table: Table, text: pd.Series) -> pd.Series:
    """A person who watches the level swing writes down both ends, as in -118~-122."""
    ends = text[holds(text, _PAIR)].str.extract(_PAIR)
    return (table.numbers("rsrp_dbm", ends[0]) + table.numbers("rsrp_dbm", ends[1])) / 2


def _says_no_service(cells: pd.DataFrame) -> pd.Series:
    """The words may stand in place of the level, or in any column for state or remarks."""
    says_so = pd.Series(False, index=cells.index)
    for position in cells if len(cells) else ():
        words = cells[position][holds(cells[position], r"\pL{2}")]
        says_so |= matches(words, NO_SERVICE).reindex(cells.index, fill_value=False)
    return says_so


def _has_lost_value(table: Table, events: pd.Series) -> pd.Series | bool:
    given = [plain(value) for value in (*table.settings.lost_values, *table.dialect.lost_values)]
    if not given:
        return False
    field = level_field(table)
    written = by_value(table.cells[table.column(field).position], plain, "str")
    numbers = pd.to_numeric(pd.Series(given), errors="coerce").dropna()
    is_number = pd.to_numeric(written.str.replace(",", "."), errors="coerce").isin(numbers)
    return written.isin(given) | is_number | (table.text(field).isna() & ~events & ("blank" in given))
