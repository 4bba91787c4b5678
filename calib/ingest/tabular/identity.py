"""One id for each row's cell, from whichever columns name it."""

import re

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.ingest.identifiers import CELLS_PER_ENODEB, are_hexadecimal, eci_of, parse_eci
from calib.ingest.tabular.headers import GIVEN
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import by_value, could_be_grouped, holds, role, same_name

CELL_NAMES = ("cell_id", "eci", "sector", "cell_name", "pci")
SITE_NAMES = ("site_id", "site_name", "enodeb_id")
_ID_FIELDS = ("eci", "cell_id", "enodeb_id", "sector")
_UNKNOWN = {"-1", "-9999", str(2**28 - 1), str(2**31 - 1), str(2**32 - 1), str(2**63 - 1), "FFFFFFF", "FFFFFFFF"}
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,. ']\d{3})+)(?:[.,]00?)?")
_DOTTED = re.compile(r"(\d{3,7})(?:\.(\d{1,3})0?)?")  # `cell_text` puts a 0 after three decimals
_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d?")


def read_ids(table: Table, field: str) -> pd.Series:
    """A field's ids as text, without what a spreadsheet adds to a number."""
    text = table.text(field)
    if field in ("eci", "cell_id") and _are_dotted(text):
        if table.sheet.encoding is None and not holds(text, r"\.\d?\d0$").any():
            table.notes.append(finding("table_dotted_numbers", file=table.name, header=table.header(field)))
        return by_value(text, _undotted, "str")
    return by_value(text, _tidy, "str") if table.has(field) else text


def _are_dotted(text: pd.Series) -> bool:
    """Whether ids are eNodeB.cell, and not numbers with a thousands mark or a needless .0."""
    return bool((holds(text, r"^\d{3,7}\.\d*[1-9]\d*$") & ~could_be_grouped(text, ".")).any())


def _undotted(text: str) -> str | None:
    parts = _DOTTED.fullmatch(text)
    eci = parts and eci_of(int(parts[1]), int(parts[2] or 0))
    return str(eci) if eci else _tidy(text)


def read_site_ids(table: Table) -> pd.Series:
    """Each row's site, by its id, its eNodeB or its name."""
    return read_ids(table, "site_id").fillna(read_ids(table, "enodeb_id")).fillna(read_ids(table, "site_name"))


def read_cell_ids(table: Table) -> pd.Series:
    """The ECI in decimal where the columns give one, otherwise the id or name as written."""
    ids = _combined(table, _id_fields(table))
    if not ids.count():
        return _names(table)
    # Numbers such as 1, 2, 3 that start again at every site name a cell only together with it.
    if table.has("site_id", "site_name") and are_local(ids):
        sites = read_site_ids(table)
        return sites + "-" + ids if (sites.groupby(ids).nunique() > 1).any() else ids
    return ids


def are_local(ids: pd.Series) -> bool:
    """Whether ids are short enough to be those of cells within their site."""
    return bool(holds(ids.dropna(), r"^(?:\d{1,3}|[A-Za-z])$").all())


def _id_fields(table: Table) -> list[str]:
    """A column that the user maps to cell_id, or one of names under that very header, is not overruled by an ECI."""
    present = [field for field in _ID_FIELDS if table.has(field)]
    if table.has("cell_id") and table.has("eci", "sector"):
        is_named = table.header("cell_id") == "cell_id" and holds(table.text("cell_id"), r"\pL").any()
        if is_named or table.column("cell_id").rank == GIVEN:
            return [field for field in present if field in ("cell_id", "enodeb_id")]
    return present


def _combined(table: Table, fields: list[str]) -> pd.Series:
    if not fields:
        return table.text("cell_id")
    parts = pd.DataFrame({field: read_ids(table, field) for field in fields})
    group = parts.groupby(fields, dropna=False, sort=False).ngroup().to_numpy()
    distinct = parts.iloc[np.unique(group, return_index=True)[1]].reindex(columns=_ID_FIELDS).astype("str").fillna("")
    is_hex = {field: _is_hexadecimal(table, field, distinct) for field in ("eci", "cell_id")}
    named = [_cell_id(is_hex, *row) for row in distinct.itertuples(index=False)]
    return pd.Series(pd.array(named, dtype="str").take(group), index=parts.index)


def _names(table: Table) -> pd.Series:
    """A column headed Serving Cell may hold ids. In a Chinese indoor sheet, the word for cell also means estate."""
    if table.text("serving").count() and read_serving(table).isna().all():
        return read_ids(table, "serving")
    names = table.names("cell_name")
    return names[:0].reindex(names.index) if table.has("building_id") and table.has("pci") else names


def read_serving(table: Table) -> pd.Series:
    """Whether each row is of the serving cell; NA where it does not say, and throughout if the column is of ids."""
    text = table.text("serving")
    if not text.count():
        return ~table.truths("neighbour")
    serving = by_value(text, role, "boolean").fillna(table.truths("serving"))
    return serving if serving.count() >= 0.9 * text.count() else serving.mask(serving.notna())


def _tidy(text: str) -> str | None:
    text = same_name(text)
    if grouped := _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", grouped[1])
    elif _EXPONENT.fullmatch(text):
        text = f"{float(text.replace(',', '.')):.0f}"
    text = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)
    return None if text.upper() in _UNKNOWN else text


def _is_hexadecimal(table: Table, field: str, distinct: pd.DataFrame) -> bool:
    """An id column that is not called ECI may hold names, which stand as written unless the user says otherwise."""
    if unit := table.unit(field):
        return unit == "hex"
    return field == "eci" and are_hexadecimal(distinct.eci)


def _cell_id(is_hex: dict[str, bool], eci: str, cell: str, enodeb: str, sector: str) -> str | None:
    node = int(enodeb) if enodeb.isdecimal() and len(enodeb) < 9 else None
    cell_number = parse_eci(cell, hexadecimal=is_hex["cell_id"])
    whole = parse_eci(eci, hexadecimal=is_hex["eci"])
    number = whole if node is None else _with_enodeb(node, whole, cell, cell_number, sector)
    if number is None and is_hex["cell_id"]:
        number = cell_number
    if number:
        return str(number)
    if enodeb and node is None and cell.isdecimal() and len(cell) <= 3:
        return f"{enodeb}-{cell}"
    if number == 0 or not (eci or cell or sector):
        return None
    return eci or cell or (f"{enodeb}-{sector}" if enodeb and sector.isdecimal() else sector)


def _with_enodeb(node: int, whole: int | None, cell: str, cell_number: int | None, sector: str) -> int | None:
    """Prefer eNodeB and cell, which a spreadsheet cannot mangle. A sector's number need not be the ECI's low byte."""
    local = cell_number if cell else whole
    if local is not None and local < CELLS_PER_ENODEB:
        return eci_of(node, local)
    sector_number = parse_eci(sector)
    for number in (whole, cell_number, sector_number):
        if number is not None and number // CELLS_PER_ENODEB == node:
            return number
    beside = cell.removeprefix(str(node))
    if beside != cell and beside.isdecimal() and len(beside) <= 3:  # Dingli writes the two numbers side by side
        return eci_of(node, int(beside))
    return eci_of(node, sector_number) if whole is None and not cell and sector_number is not None else whole
