"""Logs and test sheets in CSV, text, xlsx, xls, ods or Parquet."""

import re
from collections.abc import Sequence

import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import finding
from calib.ingest.decoding import head_text, is_text
from calib.ingest.reader import DamagedError, NotALogError, Reading, SiteTableError, Source
from calib.ingest.tabular.dialects import find_dialect
from calib.ingest.tabular.headers import log_vocabulary, site_vocabulary
from calib.ingest.tabular.levels import LEVEL_FIELDS
from calib.ingest.tabular.linked import CELL_NAMES, SITE_NAMES
from calib.ingest.tabular.loading import is_markup, load_sheets
from calib.ingest.tabular.positions import POSITION_FIELDS
from calib.ingest.tabular.samples import read_samples
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.table import Table, notes_on, shown
from calib.ingest.tabular.workbooks import is_parquet, is_workbook
from calib.settings.campaign import Settings

_SUMMARY_SHEET = re.compile(r"\[[^\[]*(?:summary|statistics|汇总|统计)[^\[]*\]$", re.IGNORECASE)
_OLDER_LEVEL = re.compile(r"rxlev|rscp|ec/?[in]o", re.IGNORECASE)
_COUPLING_LOSS = re.compile("coupling|耦合", re.IGNORECASE)
_RSRP = re.compile("rsrp", re.IGNORECASE)
_LIKE_A_LEVEL = re.compile(r"rsrp|rssi|level|signal|dbm|loss|电平|信号|损耗", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    """Any text may be a table, so the other readers are asked first."""
    return is_workbook(head) or is_parquet(head) or (is_text(head_text(head)) and not is_markup(head))


def read(source: Source, settings: Settings) -> Reading:
    """Read every sheet that has a column of levels or path losses."""
    vocabulary = log_vocabulary(settings.tables)
    return read_sheets(load_sheets(source.stream.read(), source.name, vocabulary, settings.tables), settings)


def read_sheets(sheets: Sequence[Sheet], settings: Settings) -> Reading:
    """Read the sheets of one file, layers of a GIS file, or DataFrames."""
    vocabulary = log_vocabulary(settings.tables)
    tables = [Table(sheet, vocabulary, settings.tables, find_dialect(sheet.header.names)) for sheet in sheets]
    logs = _logs(tables)
    if not logs:
        raise _refusal(max(tables, key=lambda table: len(table.rivals)), settings)
    if not any(table.sheet.cells.size for table in logs):
        raise _no_rows(logs[0])
    for table in tables:
        if table not in logs:
            table.set_all_aside(finding("table_other_sheet"))
    samples = pd.concat([read_samples(table) for table in logs], ignore_index=True)
    return Reading([table.account for table in tables], samples, notes=notes_on(logs))


def _logs(tables: list[Table]) -> list[Table]:
    """The sheets with levels. A legend or a summary beside them may name the level too."""
    with_levels = [table for table in tables if table.has(*LEVEL_FIELDS)]
    logs = [table for table in with_levels if len(table.rivals) > 1 and not _SUMMARY_SHEET.search(table.name)]
    return logs or with_levels


def _no_rows(table: Table) -> CalibError:
    if not table.sheet.malformed:
        return DamagedError(f"{table.name} has a header but no rows. Fill it in, or export it again.")
    return table.fault(
        f"no row has the {len(table.headers)} fields of the header. If numbers have decimal commas, "
        "save the table with semicolons or as xlsx.",
        table.sheet.malformed[0],
    )


def _refusal(table: Table, settings: Settings) -> CalibError:
    """Say what a table with no levels is instead."""
    name, likely = table.name, next(filter(_LIKE_A_LEVEL.search, table.headers), None)
    if table.dialect.name and any(map(_OLDER_LEVEL.search, table.headers)):
        return NotALogError(f"{name} holds only 2G or 3G levels, and no LTE or NB-IoT. Export it again with RSRP.")
    as_sites = Table(table.sheet, site_vocabulary(settings.tables), settings.tables)
    if not table.has("time") and _lists_cells(as_sites, may_have_levels=bool(likely)):
        return SiteTableError(f"{name} is a site table, not a log: it has no levels. Give it with --sites.")
    if not table.rivals and (table.sheet.malformed or len(table.headers) == 1):
        return NotALogError(f"{name} is not a table: no row reads as a header with columns under it.")
    if len(levels := list(filter(_RSRP.search, table.headers))) > 1 and table.has("building_id", "floor", "spot"):
        return CalibError(
            f"{name} has several levels in a row: {', '.join(map(shown, levels))}. Give each reading a row of its own, "
            "with its floor and one RSRP column, as in the sheet that `calib template` writes."
        )
    if likely and _COUPLING_LOSS.search(likely):
        return CalibError(
            f"{name} has {shown(likely)} but no RSRP. Coupling loss includes the antenna, so it is not path loss. "
            "Add a column rsrp_dbm: the cell's power per resource element less the coupling loss."
        )
    is_log = len(table.rivals) > 1 if likely else table.has(*CELL_NAMES) and table.has(*POSITION_FIELDS)
    return (CalibError if is_log else NotALogError)(
        f"{name} has no column of RSRP or path loss that calib knows. Its columns are {table.listed_headers()}. "
        f'Name the one to use, as in --column "rsrp_dbm={shown(likely or "HEADER")}" (or path_loss_db=).'
    )


def _lists_cells(table: Table, *, may_have_levels: bool) -> bool:
    """A site table has a row for each cell, where a log names the same cells again and again."""
    ids = [table.column(field).position for field in (*CELL_NAMES, *SITE_NAMES) if table.has(field)]
    if not ids or table.cells.duplicated(ids).sum() > len(table.cells) / 4:
        return False
    has_masts = table.has("azimuth_deg", "height_m", "antenna", "site_id", "site_name")
    return has_masts or (table.has(*POSITION_FIELDS) and not may_have_levels)
