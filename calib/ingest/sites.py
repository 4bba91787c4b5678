"""The site table: one row for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from calib.core.columns import SITE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.files import InputFile, anonymous, fingerprint
from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount
from calib.geodata.vector import sidecars
from calib.ingest.frames import TableSource, path_or_sheet, sheet_fingerprint
from calib.ingest.omissions import omissions
from calib.ingest.tabular.cells import read_cells, some_cells, that_apply
from calib.ingest.tabular.dialects import ATOLL
from calib.ingest.tabular.headers import log_vocabulary, site_vocabulary
from calib.ingest.tabular.identity import CELL_NAMES, SITE_NAMES
from calib.ingest.tabular.linked import Roles
from calib.ingest.tabular.loading import file_content, load_sheets
from calib.ingest.tabular.positions import POSITION_FIELDS
from calib.ingest.tabular.recognition import open_site_table
from calib.ingest.tabular.screening import OTHER_TECHNOLOGY, other_technologies, set_non_data_aside
from calib.ingest.tabular.sectors import with_a_row_per_sector
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.site_checks import check_cells
from calib.ingest.tabular.table import Table, close_tables, shown
from calib.propagation.geometry import distance_and_bearing
from calib.settings.campaign import Settings, SettingsSource

_SAME_PLACE_M = 100.0


@dataclass(frozen=True, repr=False)
class SiteTable:
    """The cells in `SITE_COLUMNS`, the table's faults, the account of its rows, and the files read from disk."""

    sites: pd.DataFrame
    notes: list[Finding]
    accounts: list[FileAccount]
    inputs: list[InputFile] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<SiteTable: {len(self.sites):,} cells in .sites, {len(self.notes)} findings in .notes>"


def read_sites(path: TableSource, settings: SettingsSource = None) -> SiteTable:
    """Read a site table: a file, a folder of tables that make one up, or a DataFrame with a file's headers."""
    source = path_or_sheet(path, "site table")
    if isinstance(source, Sheet):
        return replace(_read_sheets([source], Settings.of(settings)), inputs=[sheet_fingerprint(source)])
    files = site_files(source)
    parts = {part for names in sidecars(file.name for file in files).values() for part in names}
    contents = [(anonymous(file.name), file_content(file)) for file in files if file.name not in parts]
    table = read_site_files(contents, Settings.of(settings))
    return replace(table, inputs=[fingerprint(file) for file in files])


def site_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder."""
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    if not files:
        raise CalibError(f"The folder {path} holds no site table. Give the file itself.")
    return files


def read_site_files(files: Sequence[tuple[str, bytes]], settings: Settings) -> SiteTable:
    """Read a site table from the name and content of each of its files."""
    vocabulary = site_vocabulary(settings.tables)
    sheets = [sheet for name, raw in files for sheet in load_sheets(raw, name, vocabulary, settings.tables)]
    return _read_sheets(sheets, settings)


def _read_sheets(sheets: Sequence[Sheet], settings: Settings) -> SiteTable:
    vocabulary = site_vocabulary(settings.tables)
    tables = [open_site_table(with_a_row_per_sector(sheet, vocabulary), settings.tables) for sheet in sheets]
    roles = Roles.of(tables)
    if not roles.cells:
        raise _refusal(max(tables, key=lambda table: len(table.rivals)))
    for table in tables:
        if table not in roles.used:
            table.set_all_aside(finding("site_other_sheet"))
    cells = pd.concat([_usable_cells(table, roles) for table in roles.cells], keys=range(len(roles.cells)))
    cells, repeats = _without_repeats(cells, roles.cells)
    if cells.empty:
        raise _no_cells(roles.cells[0])
    sites = conform(cells.assign(site_id=_site_ids(cells)), SITE_COLUMNS).reset_index(drop=True)
    notes, accounts = close_tables(roles.used), [table.account for table in tables]
    return SiteTable(sites, notes + repeats + omissions(accounts), accounts)


def _refusal(table: Table) -> CalibError:
    if table.dialect is ATOLL:
        return table.fault(
            "Atoll's transmitters have no coordinates. Put this file and the export of the Sites table in one folder "
            "or workbook, and give that."
        )
    lacking, fields = ("id", ["cell_id"]) if table.has(*POSITION_FIELDS) else ("position", ["lat", "lon"])
    return table.fault(
        f"a site table needs each cell's {lacking}, and calib knows no such column among: {table.listed_headers()}. "
        f"Name it, as in {table.advice(*fields)}."
    )


def _no_cells(table: Table) -> CalibError:
    reasons = "; ".join(f"{entry.reason.text}: {entry.rows}" for entry in table.account.set_aside)
    return table.fault(f"no row gives a cell with an id and a position ({reasons or 'no rows'}). Mend the table.")


def _refuse_a_log(table: Table) -> None:
    """A site table may quote a level too, but it does not name each cell again and again."""
    levels = [
        column for column in log_vocabulary(table.settings).understand(table.headers) if column.field == "rsrp_dbm"
    ]
    ids = [table.column(field).position for field in (*CELL_NAMES, *SITE_NAMES) if table.has(field)]
    if levels and not table.has("azimuth_deg", "height_m") and table.cells.duplicated(ids).mean() > 0.5:
        header = shown(table.headers[levels[0].position])
        raise table.fault(
            f"this is a log of {header}, not a site table. Give --sites the table with a row for each cell."
        )


def _usable_cells(table: Table, roles: Roles) -> pd.DataFrame:
    _refuse_a_log(table)
    set_non_data_aside(table, next(filter(table.has, (*POSITION_FIELDS, "site_id", "enodeb_id"))))
    is_other = other_technologies(table)
    if not is_other.all():  # NB-IoT is often added to the masts of a GSM network
        table.set_aside(is_other, OTHER_TECHNOLOGY)
    table.set_aside(~table.truths("active").fillna(True), finding("site_inactive"))
    cells = roles.completed(table, read_cells(table))
    unplaced = some_cells(cells.cell_id[cells.lat.isna()].dropna())
    table.notes += that_apply(finding("site_unplaced", **unplaced))
    table.set_aside(cells.cell_id.isna(), finding("site_no_id"))
    table.set_aside(cells.lat.isna(), finding("site_no_position"))
    return check_cells(table, cells.loc[table.cells.index])


def _without_repeats(cells: pd.DataFrame, tables: list[Table]) -> tuple[pd.DataFrame, list[Finding]]:
    """Keep one row for each id. Where its rows disagree on position or azimuth, nothing shows which is right."""
    first = cells[["lat", "lon"]].groupby(cells.cell_id).transform("first")
    apart_m, _ = distance_and_bearing(first.lat, first.lon, cells.lat, cells.lon)
    scattered = cells.cell_id.isin(cells.cell_id[apart_m > _SAME_PLACE_M])
    repeated = cells.cell_id.duplicated() & ~scattered
    for number in cells.index.unique(level=0):
        tables[number].set_aside(scattered[number], finding("site_id_scattered"))
        tables[number].set_aside(repeated[number], finding("site_id_repeated"))
    notes = that_apply(
        finding("site_scattered", **some_cells(cells.cell_id[scattered].drop_duplicates())),
        finding("site_repeated", **some_cells(cells.cell_id[repeated & ~cells.duplicated()].drop_duplicates())),
    )
    has_two_antennas = cells.azimuth_deg.groupby(cells.cell_id).transform("nunique") > 1
    return cells.assign(azimuth_deg=cells.azimuth_deg.mask(has_two_antennas))[~scattered & ~repeated], notes


def _site_ids(cells: pd.DataFrame) -> pd.Series:
    """Cells that name no site share one with those at the same position, named after the first of them."""
    return cells.site_id.fillna(cells.cell_id.groupby([cells.lat.round(4), cells.lon.round(4)]).transform("first"))
