"""Site tables with one row for each site, and its sectors in lists such as 305/135/255 or in numbered columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.ingest.tabular.headers import Vocabulary
from calib.ingest.tabular.sheet import Header, Sheet
from calib.ingest.tabular.values import cleaned, holds

_MOST_SECTORS = 12
_MARKS = r"\s*[/;|\\、；，\n]\s*"
# Between three numbers or more, these marks can be no decimal mark, sign or grouping of thousands.
_WEAK_MARKS = r"(?<=[\d°])(?:\s*[,-]\s*|\s+)(?=\d)"
_WEAK_LIST = r"^\d{1,3}°?(?:(?:\s*[,-]\s*|\s+)\d{1,3}°?){2,}$"
_SECTOR_NUMBER = re.compile(
    r"(?:(?<![a-z])(?:sector|sec|s|cell)|扇区|小区)?[ _#-]*(?<![\d.])([1-9])(?![\d.])", re.IGNORECASE
)
_OF_THE_SITE = ("lat", "lon", "lat_lon", "lon_lat", "site_id", "site_name", "enodeb_id")


def with_a_row_per_sector(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Repeat a row for each of its azimuths or PCIs, with its share of every list of that length.

    The rows of line 5 are numbered 5, 5.01, 5.02, so that messages still name the line.
    """
    sheet = _numbered_columns_as_lists(sheet, vocabulary)
    fields = {column.position: column.field for column in vocabulary.understand(sheet.header.names)}
    leading = [sheet.cells[at] for at, field in fields.items() if field in ("azimuth_deg", "pci")]
    has_weak_marks = any(holds(column, _WEAK_LIST).any() for column in leading)
    marks = f"{_MARKS}|{_WEAK_MARKS}" if has_weak_marks else _MARKS
    lists = [column[holds(cleaned(column), r"\d\D+\d")] for column in leading]
    counts = [_split(column, marks).map(len) for column in lists if len(column)]
    count = pd.concat(counts).groupby(level=0).max().reindex(sheet.cells.index, fill_value=1) if counts else None
    if count is None or not count.between(2, _MOST_SECTORS).any():
        return sheet
    count = count.where(count <= _MOST_SECTORS, 1)
    cells = sheet.cells.loc[sheet.cells.index.repeat(count)]
    sector = cells.groupby(level=0).cumcount().to_numpy()
    for at in (at for at in cells if fields.get(at) not in _OF_THE_SITE):
        # A comma or hyphen in any other column may be a decimal mark or part of an id.
        is_weak = has_weak_marks and (fields.get(at) in ("azimuth_deg", "pci") or holds(cells[at], _WEAK_LIST).any())
        items = zip(cells[at], _split(cells[at], marks if is_weak else _MARKS), count[cells.index], sector, strict=True)
        cells[at] = pd.array([parts[k] if len(parts) == n > 1 else text for text, parts, n, k in items], dtype="str")
    return replace(sheet, cells=cells.set_axis(cells.index + sector / 100))


def _split(column: pd.Series, marks: str) -> pd.Series:
    pattern = re.compile(marks)
    return pd.Series([pattern.split(text.strip(" []();/")) for text in column], column.index, object)


def _numbered_columns_as_lists(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Join Azimuth 1, Azimuth 2 and Azimuth 3 into one column of lists, and other such columns likewise."""
    groups: dict[str, dict[int, int]] = {}
    names = list(sheet.header.names)
    bare = [_SECTOR_NUMBER.sub("", name, count=1).strip(" _-") for name in names]
    for at, name in enumerate(names):
        if (number := _SECTOR_NUMBER.search(name)) and (column := vocabulary.recognise(bare[at])):
            groups.setdefault(column.field, {})[int(number[1])] = at
    sectors = sorted(groups.get("azimuth_deg", ()))
    has_own = any(
        column and column.field == "azimuth_deg" for column in map(vocabulary.recognise, set(names) & set(bare))
    )
    if len(sectors) < 2 or has_own:
        return sheet
    cells = sheet.cells.copy()
    exists = np.column_stack([cleaned(cells[groups["azimuth_deg"][number]]).notna() for number in sectors])
    for group in (group for group in groups.values() if sorted(group) == sectors):
        first, *others = positions = [group[number] for number in sectors]
        items = cells[positions].apply(cleaned).fillna("?").to_numpy()
        cells[first] = pd.array(["/".join(row[kept]) for row, kept in zip(items, exists, strict=True)], dtype="str")
        cells[others], names[first] = "", bare[first]
    return replace(sheet, cells=cells, header=Header(names, sheet.header.start, titles=sheet.header.titles))
