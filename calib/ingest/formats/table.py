"""Logs and test sheets in CSV, text, xlsx, xls, ods or Parquet."""

import re
from collections.abc import Sequence

import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import finding
from calib.ingest.batch.merging import merge_nearby
from calib.ingest.decoding import head_text, is_text
from calib.ingest.reader import DamagedError, NotALogError, Reading, SiteTableError, Source
from calib.ingest.tabular.headers import WORDED, log_vocabulary
from calib.ingest.tabular.identity import CELL_NAMES, SITE_NAMES
from calib.ingest.tabular.levels import LEVEL_FIELDS
from calib.ingest.tabular.loading import PART_ROWS, is_markup, load_parts
from calib.ingest.tabular.positions import POSITION_FIELDS
from calib.ingest.tabular.recognition import open_log, open_site_table
from calib.ingest.tabular.samples import read_samples
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.table import Table, close_tables, shown
from calib.ingest.tabular.workbooks import is_parquet, is_workbook
from calib.settings.campaign import Settings

_SUMMARY_SHEET = re.compile(r"\[[^\[]*(?:summary|statistics|汇总|统计)[^\[]*\]$", re.IGNORECASE)
_OLDER_LEVEL = re.compile(r"rxlev|rscp|ec/?[in]o", re.IGNORECASE)
_COUPLING_LOSS = re.compile("coupling|耦合", re.IGNORECASE)
_RSRP = re.compile("rsrp", re.IGNORECASE)
_RSSI = re.compile("rssi", re.IGNORECASE)
_LEVEL_NAMES = {"rsrp_dbm": "RSRP", "path_loss_db": "path loss"}


def recognises(head: bytes) -> bool:
    """Any text may be a table, so the other readers are asked first."""
    return is_workbook(head) or is_parquet(head) or (is_text(head_text(head)) and not is_markup(head))


def read(source: Source, settings: Settings) -> Reading:
    """Read every sheet that has a column of levels or path losses. A very long table is merged as it is read."""
    parts = (
        read_sheets(part, settings) for part in load_parts(source, log_vocabulary(settings.tables), settings.tables)
    )
    whole, most_rows = next(parts), settings.batch.max_rows
    merged = finding("rows_merged")
    for part in parts:
        whole.accounts[0].add(part.accounts[0])
        whole.notes += [item for item in part.notes if item not in whole.notes]
        tables = [whole.samples, part.samples]
        if merged not in whole.notes and sum(map(len, tables)) > most_rows:
            whole.notes.append(merged)
        whole.samples = pd.concat(map(merge_nearby, tables) if merged in whole.notes else tables, ignore_index=True)
        del tables, part
        if len(whole.samples) > max(most_rows, 2 * PART_ROWS):
            raise CalibError(
                f"{source.name} has over {len(whole.samples):,} rows even with nearby readings merged. Raise "
                "--max-rows, which takes about 0.5 GB of memory for each million, or keep only the rows that you need."
            )
    return whole


def read_sheets(sheets: Sequence[Sheet], settings: Settings) -> Reading:
    """Read the sheets of one file, layers of a GIS file, or DataFrames."""
    tables = [open_log(sheet, settings.tables) for sheet in sheets]
    logs = _logs(tables)
    if not logs:
        raise _refusal(max(tables, key=lambda table: len(table.rivals)))
    if not any(table.sheet.cells.size for table in logs):
        raise _no_rows(logs[0])
    for table in tables:
        if table not in logs:
            table.set_all_aside(finding("table_other_sheet"))
    samples = pd.concat([read_samples(table, settings) for table in logs], ignore_index=True)
    return Reading([table.account for table in tables], samples, notes=close_tables(logs))


def _logs(tables: list[Table]) -> list[Table]:
    """The sheets with levels. A legend or a summary beside them may name the level too."""
    with_levels = [table for table in tables if table.has(*LEVEL_FIELDS) and not _has_levels_by_chance(table)]
    logs = [table for table in with_levels if len(table.rivals) > 1 and not _SUMMARY_SHEET.search(table.name)]
    return logs or with_levels


def _has_levels_by_chance(table: Table) -> bool:
    """A site table may quote each cell's mean RSRP, and an indoor sheet may have a column of levels for each floor."""
    if not table.has("rsrp_dbm") or table.rivals["rsrp_dbm"][0].rank != WORDED:
        return False
    return _has_level_for_each_floor(table) or _lists_cells(table, may_have_levels=True)


def _has_level_for_each_floor(table: Table) -> bool:
    levels = len(list(filter(_RSRP.search, table.headers))) - table.has("outdoor_rsrp_dbm")
    return levels > 1 and table.has("building_id", "floor", "spot")


def _no_rows(table: Table) -> CalibError:
    if not table.sheet.malformed:
        return DamagedError(f"{table.name} has a header but no rows. Fill it in, or export it again.")
    return table.fault(
        f"no row has the {len(table.headers)} fields of the header. If numbers have decimal commas, "
        "save the table with semicolons or as xlsx.",
        table.sheet.malformed[0],
    )


def _refusal(table: Table) -> CalibError:
    """Say what a table with no levels is instead."""
    name, likely = table.name, [field for field in LEVEL_FIELDS if field in table.suspects.values()]
    rssi, coupling_loss = (next(filter(words.search, table.headers), "") for words in (_RSSI, _COUPLING_LOSS))
    if table.dialect.name and any(map(_OLDER_LEVEL.search, table.headers)):
        return NotALogError(f"{name} holds only 2G or 3G levels, and no LTE or NB-IoT. Export it again with RSRP.")
    if _lists_cells(table, may_have_levels=bool(likely or rssi)):
        return SiteTableError(f"{name} is a site table, not a log: it has no levels. Give it with --sites.")
    if not table.rivals and (table.sheet.malformed or len(table.headers) == 1):
        return NotALogError(f"{name} is not a table: no row reads as a header with columns under it.")
    if _has_level_for_each_floor(table):
        return CalibError(
            f"{name} has several levels in a row: {', '.join(map(shown, filter(_RSRP.search, table.headers)))}. Give "
            "each reading a row of its own, with its floor and one RSRP column, as in the sheet that `calib template` "
            "writes."
        )
    if coupling_loss and "rsrp_dbm" not in likely:
        return CalibError(
            f"{name} has {shown(coupling_loss)} but no RSRP. Coupling loss includes the antenna, so it is not path "
            "loss. Add a column rsrp_dbm: the cell's power per resource element less the coupling loss."
        )
    is_log = len(table.rivals) > 1 if likely or rssi else table.has(*CELL_NAMES) and table.has(*POSITION_FIELDS)
    remedy = f"If one holds RSRP, name it: {table.advice('rsrp_dbm')}. For a path loss, write path_loss_db= there."
    if likely:
        remedy = f"If one holds {_LEVEL_NAMES[likely[0]]}, name it, as in {table.advice(likely[0])}."
    if rssi:
        cause = f"{shown(rssi)} cannot stand in for RSRP, as it adds up all subcarriers, other cells and noise."
        remedy = f"{cause} {remedy if likely else 'Export the log again with RSRP or NRSRP.'}"
    return (CalibError if is_log else NotALogError)(
        f"{name} has no column of RSRP or path loss that calib knows. Its columns are {table.listed_headers()}. "
        + remedy
    )


def _lists_cells(log: Table, *, may_have_levels: bool) -> bool:
    """A site table has a row for each cell, where a log names the same cells again and again."""
    if log.has("time") and log.rivals["time"][0].rank != WORDED:
        return False
    table = open_site_table(log.sheet, log.settings)
    ids = [table.column(field).position for field in (*CELL_NAMES, *SITE_NAMES) if table.has(field)]
    if not ids or table.cells.duplicated(ids).sum() > len(table.cells) / 4:
        return False
    has_masts = table.has("azimuth_deg", "height_m", "antenna", "site_id", "site_name")
    return has_masts or (table.has(*POSITION_FIELDS) and not may_have_levels)
