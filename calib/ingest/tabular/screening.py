"""Rows that are no part of a table's data."""

import re

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import holds, matches

OTHER_TECHNOLOGY = finding("table_other_technology")

_LTE = re.compile(r"4g|lte|nb|e-?utra|cat-?m|emtc")
_NOT_LTE = re.compile(r"[235]g|gsm|umts|cdma|hs[du]?pa|edge|gprs|evdo|1xrtt|wi-?fi|wlan|^nr")
_TOTALS = "(?:sub|grand )?totals?|sum|average|avg|mean|median|min|max|合计|总计|小计|平均值?|均值|最[大小]值"
_TOTAL = rf"(?i)^\s*(?:{_TOTALS})\s*[:：]?\s*$"
_FOOTERS = "notes?|remarks?|tester|tested by|signed|备?注|说明|(?:测试|记录|审核|填表)(?:人员?|日期|时间)"
_COMMENT = rf"(?i)^\s*(?:#\s|#\pL\pL.* |//|(?:{_FOOTERS})\s*[:：])"
_MOST_WORDS = 1000


def set_non_data_aside(table: Table, field: str) -> None:
    """Set aside comments, totals, and the header where it stands again, as known by a name in `field`'s column."""
    is_summary = holds(table.cells[0], f"{_COMMENT}|{_TOTAL}")
    for label in filter(table.has, ("building_id", "floor", "spot")):
        is_summary |= holds(table.cells[table.column(label).position], _TOTAL)
    table.set_aside(is_summary, finding("table_summary"))
    position, vocabulary = table.column(field).position, table.vocabulary
    written = table.cells[position]
    words = written[holds(written, r"^\D*\pL")].unique()[:_MOST_WORDS]
    is_header = written.isin([word for word in words if word == table.headers[position] or vocabulary.recognise(word)])
    own = {column.position: column.field for column in vocabulary.understand(table.headers)}
    for line, row in table.cells[is_header].drop_duplicates().iterrows():
        named = vocabulary.understand(row.tolist())
        if len(named) > 1 and any(own.get(column.position, column.field) != column.field for column in named):
            raise table.fault("a second table starts here, with other columns. Give each its own file or sheet.", line)
        if len(named) <= 1 and row[position] != table.headers[position]:
            is_header &= written != row[position]
    table.set_aside(is_header, finding("table_header_again"))


def other_technologies(table: Table) -> pd.Series:
    """The 2G, 3G and 5G rows, whose level is not RSRP and whose ids are not ECIs."""
    technology = table.text("technology")
    return matches(technology, _NOT_LTE) & ~matches(technology, _LTE)
