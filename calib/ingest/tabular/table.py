"""A sheet whose columns are known, read field by field."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.ledger import MAX_EXAMPLES, FileAccount, Unread
from calib.ingest.decoding import CHINESE_ENCODING, FALLBACK_ENCODING
from calib.ingest.tabular import values
from calib.ingest.tabular.dialects import PLAIN, Dialect
from calib.ingest.tabular.headers import GIVEN, Column, Vocabulary, find_header, words_of
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.units import INDEX_SCALES
from calib.settings.tables import TableSettings

# What tools write for "unknown". Where a field's span holds one of these, it is a value.
PLACEHOLDERS = (-1, 0, 99, 127, 255, -200, -255, 999, -999, 9999, -9999, 32767, -32768, 65535, 2**31 - 1, 2**32 - 1)

_SHOWN_HEADERS = 20
_SAMPLED_ROWS = 200
_MOST_UNREAD = 100
_SIMULATED = re.compile(r"(?<!not )\bsimulated\b|仿真数据|模拟数据", re.IGNORECASE)


class Table:
    """Values come back on the rows still in use, and `set_aside` moves rows from there to the account."""

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, settings: TableSettings, dialect: Dialect = PLAIN) -> None:
        if dialect.is_own:
            vocabulary = replace(vocabulary, columns={}, units={})
        self.sheet, self.vocabulary, self.settings, self.dialect = sheet, vocabulary, settings, dialect
        self.name, self.headers = sheet.name, list(sheet.header.names)
        self.account = FileAccount(name=sheet.name, format=dialect.name or sheet.format, rows_read=sheet.rows_read)
        self.notes: list[Finding] = []
        self.rivals: dict[str, list[Column]] = {}
        columns = dialect.revise(vocabulary.understand(self.headers), self.headers, vocabulary)
        for column in sorted(columns, key=self._preference):
            self.rivals.setdefault(column.field, []).append(column)
        self.suspects: dict[int, str] = {}
        """For an unread column, by its position, the field that it looks as if it holds."""
        self.read: dict[int, str] = {}
        """For a column whose values were taken, by its position, what they became."""
        self._chosen: dict[str, Column] = {}
        self._use(sheet.cells)
        reason = finding("table_malformed")
        self.account.set_rows_aside(reason, len(sheet.malformed), map(sheet.place, sheet.malformed))

    def has(self, *fields: str) -> bool:
        """Whether there is a column for any of the fields."""
        return any(field in self.rivals for field in fields)

    def adopt(self, column: Column) -> None:
        """Read a column as its field, in place of any other."""
        self.rivals[column.field] = [column]
        self._chosen.pop(column.field, None)
        self._texts.pop(column.field, None)

    def supply(self, field: str, value: str, source: str, datum: str | None = None) -> None:
        """Add a column that has one value throughout, under the name of where that came from."""
        position = len(self.headers)
        self.headers.append(source)
        self._use(pd.concat([self.cells, pd.Series(value, self.cells.index, "str", position)], axis="columns"))
        self.adopt(Column(field, GIVEN, datum=datum, position=position))

    def discard(self, field: str) -> None:
        """Record that a field's column was looked at, but is not used."""
        if self.has(field):
            self.read.pop(self.column(field).position, None)

    def column(self, field: str) -> Column:
        """The column that holds a field: the best named of those that are not empty."""
        if field not in self._chosen:
            self._chosen[field] = self._choose(field)
        return self._chosen[field]

    def header(self, field: str) -> str:
        """The header of a field's column, on one line."""
        return " ".join(self.headers[self.column(field).position].split())

    def unit(self, field: str) -> str | None:
        """The unit that the user states, or else the header or the dialect."""
        in_header = self.column(field).unit if self.has(field) else None
        name, given = self.vocabulary.units.get(field, (field, None))
        # --unit Dist=km is not meant for another file's Distance (m).
        if in_header and name != field and find_header(name, [self.header(field)]) is None:
            return in_header
        return given or in_header or self.dialect.units.get(field)

    def index_scale(self, field: str) -> str | None:
        """The reporting range, if a field is in indices. A bare `index` is NB-IoT's under a header that says NRSRP."""
        unit = self.unit(field)
        if unit == "index" and self.has(field):
            return "nrsrp-index" if re.search(r"\bn ?rsrp", words_of(self.header(field))) else "rsrp-index"
        return unit if unit in INDEX_SCALES else None

    def text(self, field: str) -> pd.Series:
        """A field's text, NaN where it is blank or there is no such column."""
        if not self.has(field):
            return self._no_text
        if field not in self._texts:
            self._texts[field] = values.cleaned(self.cells[self.column(field).position])
            if self._texts[field].count():
                self.read[self.column(field).position] = field
        return self._texts[field]

    def names(self, field: str) -> pd.Series:
        """A field's text, for telling rows of one thing from those of another."""
        return values.by_value(self.text(field), values.same_name, "str") if self.has(field) else self.text(field)

    def truths(self, field: str) -> pd.Series:
        """A field of yes and no, NA where it is neither."""
        return values.by_value(self.text(field), values.truth, "boolean")

    def numbers(self, field: str, text: pd.Series | None = None) -> pd.Series:
        """A field's numbers in its standard unit, NaN where they are unreadable or impossible."""
        text = self.text(field) if text is None else text
        if text.array.isna().all():
            return pd.Series(np.nan, index=text.index)
        spec = self.vocabulary.fields[field]
        unit = self.index_scale(field) or self.unit(field) or next(iter(spec.units), None)
        grouping = self._grouping(field, text) if spec.span[1] > 1000 and field not in ("lat", "lon") else ""
        numbers = values.plain_numbers(text) if grouping != "." else None
        if numbers is None and not grouping:
            numbers = values.plain_numbers(text.str.replace(",", "."))
        if numbers is None:
            numbers = values.written_numbers(text, spec.units, unit, grouping, sums=spec.sums)
        elif unit is not None:
            with np.errstate(all="ignore"):
                numbers = pd.Series(spec.units[unit](numbers.to_numpy()), index=text.index)
        read, (low, high) = numbers.to_numpy(), spec.span
        return pd.Series(np.where(np.isfinite(read) & (read >= low) & (read <= high), read, np.nan), text.index)

    def checked_numbers(self, field: str) -> pd.Series:
        """As `numbers`, with a warning about the values that it leaves blank."""
        numbers = self.numbers(field)
        self.warn_unreadable(field, numbers)
        return numbers

    def warn_unreadable(self, field: str, read: pd.Series) -> None:
        """Warn of the cells that hold something, yet gave no value."""
        if not (self.has(field) and read.hasnans):
            return
        text = self.text(field)[read.isna()].dropna()
        text = text[~pd.to_numeric(text, errors="coerce").isin(PLACEHOLDERS)]
        if len(text):
            self.notes.append(
                finding(
                    "table_unreadable",
                    file=self.name,
                    rows=len(text),
                    header=self.header(field),
                    field=field,
                    value=shown(text.iloc[0]),
                    row=int(text.index[0]),
                    column_flag=self.vocabulary.flag("column"),
                    unit_flag=self.vocabulary.flag("unit"),
                )
            )

    def set_aside(self, which: pd.Series, reason: Finding) -> None:
        """Count the rows still in use for which `which` is true, and use them no more."""
        chosen = which.reindex(self.cells.index, fill_value=False).to_numpy(bool)
        if chosen.any():
            lines = self.cells.index[chosen]
            self.account.set_rows_aside(reason, len(lines), map(self.sheet.place, lines[:MAX_EXAMPLES]))
            self._use(self.cells[~chosen])

    def set_all_aside(self, reason: Finding) -> None:
        """Count every row still in use, and use none."""
        self.set_aside(pd.Series(True, index=self.cells.index), reason)

    def fault(self, cause_and_remedy: str, line: int | None = None) -> CalibError:
        """An error that names the file and the place."""
        return CalibError(f"{self.name}{'' if line is None else ', ' + self.sheet.place(line)}: {cause_and_remedy}")

    def column_flag(self, field: str, position: int) -> str:
        """What to type to have a column read as a field."""
        header = self.headers[position]
        is_safe = header == shown(header) and find_header(header, self.headers) == position and header[:1] != "#"
        is_safe = is_safe and not re.search(r'["$`!%\\]', header)  # which a shell would not pass on
        return f'{self.vocabulary.flag("column")} "{field}={header if is_safe else f"#{position + 1}"}"'

    def advice(self, *fields: str) -> str:
        """The flags that would read these fields, with the header that looks like each, if one does."""
        likely = {field: position for position, field in reversed(self.suspects.items())}
        blank = f"{self.vocabulary.flag('column')} {{}}=HEADER"
        return " ".join(self.column_flag(f, likely[f]) if f in likely else blank.format(f) for f in fields)

    def listed_headers(self) -> str:
        """The first headers, for a message."""
        names = [shown(name) for name in self.headers if name]
        return ", ".join(names[:_SHOWN_HEADERS]) + (", ..." if len(names) > _SHOWN_HEADERS else "")

    def _use(self, cells: pd.DataFrame) -> None:
        self.cells = cells
        self._texts: dict[str, pd.Series] = {}
        self._no_text = pd.Series(index=cells.index, dtype="str")

    def _preference(self, column: Column) -> tuple[bool, int, int, int]:
        datums = ["wgs84", self.vocabulary.crs or "wgs84", None, column.datum]
        return column.rank != GIVEN, datums.index(column.datum), column.rank, column.order

    def _choose(self, field: str) -> Column:
        rivals = self.rivals[field]
        if len(rivals) == 1 or rivals[0].rank == GIVEN:
            return rivals[0]
        texts = {column: values.cleaned(self.sheet.cells[column.position]) for column in rivals}
        best, *others = [column for column in rivals if texts[column].count()] or rivals
        for other in others:
            is_tied = (other.rank, other.datum) == (best.rank, best.datum) and other.unit in (best.unit, None)
            if self.vocabulary.fields[field].decisive and is_tied and not texts[other].equals(texts[best]):
                first, second = (shown(self.headers[column.position]) for column in (best, other))
                choice = f"#{best.position + 1}" if first == second else first
                raise self.fault(
                    f"both {first} (column {best.position + 1}) and {second} (column {other.position + 1}) could be "
                    f'{field}. Choose one, as in {self.vocabulary.flag("column")} "{field}={choice}".'
                )
        return best

    def _grouping(self, field: str, text: pd.Series) -> str:
        """The mark between the thousands of a column that may reach them: a comma, a point, or none."""
        if self.settings.decimal:
            return "." if self.settings.decimal == "comma" else ","
        distinct = text.dropna().drop_duplicates()
        ambiguous = {mark: distinct[values.could_be_grouped(distinct, mark)] for mark in ",."}
        mark = next((mark for mark, numbers in ambiguous.items() if len(numbers)), "")
        if not mark or not self.vocabulary.fields[field].units:
            return mark
        known = self.cells.head(_SAMPLED_ROWS)[[columns[0].position for columns in self.rivals.values()]]
        decimals = values.decimal_marks(distinct) or values.decimal_marks(known.stack().str.strip())
        if len(decimals) == 1 or (not decimals and mark == "."):
            return "." if decimals == {","} else ","
        raise self.fault(
            f"{shown(ambiguous[mark].iloc[0])} under {self.header(field)} could have a decimal or a thousands mark. "
            "Say which is the decimal one with --decimal comma or --decimal point.",
            ambiguous[mark].index[0],
        )


def shown(text: str) -> str:
    """A cell's text for a message: short, and with nothing that could be a subscriber's or a device's number."""
    text = re.sub(r"(?<![.,\d])\d{11,}", "#", " ".join(text.split()))
    return text if len(text) <= 40 else text[:37] + "..."


def close_tables(tables: Iterable[Table]) -> list[Finding]:
    """Enter in each table's account which columns were read, and return the findings on all, with none said twice."""
    notes = []
    for table in tables:
        _account_for_columns(table)
        notes += [*table.notes, *_on_the_file(table), *_on_the_flags(table)]
    return list({item.text: item for item in notes}.values())


def _account_for_columns(table: Table) -> None:
    account = table.account
    counts = Counter(table.read.values())
    for position, field in sorted(table.read.items()):
        more = f" and {counts[field] - 1} more" if counts[field] > 1 else ""
        account.columns.setdefault(field, shown(table.headers[position]) + more)
    unread = [at for at in table.sheet.cells if at not in table.read and at not in table.suspects]
    filled = (at for at in unread if (table.sheet.cells[at] != "").any())
    for position in sorted([*table.suspects, *islice(filled, _MOST_UNREAD)]):
        field = table.suspects.get(position, "")
        if position not in table.read:
            flag = field and table.column_flag(field, position)
            name = shown(table.headers[position]) or f"#{position + 1}"
            account.unread.append(Unread(name=name, field=field, flag=flag))


def _on_the_file(table: Table) -> Iterator[Finding]:
    if any(map(_SIMULATED.search, table.sheet.header.titles)) or table.truths("simulated").any():
        yield finding("simulated_data")
    if table.sheet.encoding == FALLBACK_ENCODING and not table.settings.encoding:
        yield finding("table_code_page")
    # Other code pages can pass for GBK, but they do not spell Chinese headers that calib knows.
    is_guess = table.sheet.encoding == CHINESE_ENCODING and not table.settings.encoding
    if is_guess and all(table.headers[position].isascii() for position in table.read):
        yield finding("table_gbk_guessed", file=table.name)


def _on_the_flags(table: Table) -> Iterator[Finding]:
    """A flag covers every file of a campaign, so it may miss the one meant, or hit another."""
    vocabulary = table.vocabulary
    for field, header in vocabulary.columns.items():
        if header and find_header(header, table.headers) is None:
            yield finding(
                "table_no_such_header", file=table.name, header=header, flag=vocabulary.flag("column"), field=field
            )
    for field in filter(table.has, vocabulary.units):
        if table.column(field).unit not in (None, table.unit(field)):
            yield finding(
                "table_unit_overruled",
                file=table.name,
                header=table.header(field),
                unit=table.unit(field),
                flag=vocabulary.flag("unit"),
            )
    if table.dialect.is_own and vocabulary.crs not in (None, "wgs84"):
        yield finding("table_crs_twice", file=table.name)
