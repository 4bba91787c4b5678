"""From the text of cells to numbers, words and truth values."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from calib.core.tables import unguard_formulas
from calib.ingest.tabular.units import Units, find_unit

_BLANKS = (
    "",
    "-",
    "--",
    "---",
    "—",
    "——",
    "–",
    "/",
    "\\",
    "?",
    "无",
    "空",
    "未知",
    "#N/A",
    "#VALUE!",
    "#REF!",
    "#DIV/0!",
)
_BLANK_WORDS = ("n/a", "na", "nan", "null", "none", "nil")
_ALL_BLANKS = [
    *_BLANKS,
    "NaN",
    "NaT",
    "\\N",
    "<NA>",
    *(f(w) for w in _BLANK_WORDS for f in (str, str.upper, str.title)),
]
_SPACE = " \0\t\n\xa0\u3000\u200b\ufeff"
_TRUE = "true yes y t 1 1.0 x ✓ √ 是 wahr ja vrai oui"
_FALSE = "false no n f 0 0.0 否 falsch nein faux non"
_TRUTH = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_SERVING = re.compile(r"^s$|serving|[ps]cell|primary|服务小区|主小区")
_NEIGHBOUR = re.compile(r"^n$|neighbou?r|non?[ _-]?serving|listed|detected|monitored|邻")
_PLUS = re.compile(r"(?<=[^\s+eE])\s*[+＋]\s*(?=[-\d])")
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)(\D*)", re.ASCII)
_MINUS_ELSEWHERE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")  # a spreadsheet's accounting formats
_SPACING = re.compile(r"(?<=\d)[ '’](?=\d{3})|(?<=^[-+]) | (?=\D)")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"
_DASHES = str.maketrans("−–—‐‑", "-----")


def cleaned(cells: pd.Series) -> pd.Series:
    """Trim the cells, and make NaN of every way to write that there is no value."""
    text = cells.str.strip(_SPACE)
    if text.str.startswith("'").any() or text.str.startswith('="').any():
        # Both an apostrophe and ="007" keep a spreadsheet from changing a value.
        text = unguard_formulas(text).str.replace(r"""^(?:="(.*)"|'([\d.]+))$""", r"\1\2", regex=True)
    return text.mask(text.isin(_ALL_BLANKS))


def by_value(text: pd.Series, convert: Callable[[str], object], dtype: str) -> pd.Series:
    """Convert each distinct text once. What is blank, or converts to None, becomes missing."""
    codes, distinct = text.factorize()
    converted = pd.array([convert(value) for value in distinct.tolist()], dtype=dtype)
    return pd.Series(converted.take(codes, allow_fill=True), index=text.index, dtype=dtype)


def plain(text: str) -> str:
    """Text in lower case, with full-width and typographic characters as their ASCII forms."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_DASHES).lower().strip()


def same_name(text: str) -> str:
    """One form for names that look alike, whichever system typed them."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def matches(text: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    """Whether each text, made plain, holds the pattern."""
    codes, distinct = text.factorize()
    found = [bool(pattern.search(plain(value))) for value in distinct.tolist()]
    return pd.Series(np.array([*found, False])[codes], index=text.index)


def holds(text: pd.Series, pattern: str) -> pd.Series:
    """Whether each text holds an RE2 pattern. On a long column pandas may take ten times as long."""
    found = compute.match_substring_regex(pa.array(text, pa.large_string()), pattern).fill_null(False)
    return pd.Series(found.to_numpy(zero_copy_only=False), index=text.index)


def truth(text: str) -> bool | None:
    """Yes or no, in the usual spellings."""
    return _TRUTH.get(plain(text))


def role(text: str) -> bool | None:
    """Whether a word calls a cell the serving one or a neighbour."""
    word = plain(text)
    return False if _NEIGHBOUR.search(word) else True if _SERVING.search(word) else None


def plain_numbers(text: pd.Series) -> pd.Series | None:
    """The numbers of a column in which all are written as a program writes them; otherwise None."""
    try:
        return pd.Series(pa.array(text).cast(pa.float64()).to_numpy(zero_copy_only=False), index=text.index)
    except pa.ArrowInvalid:
        return None


def decimal_marks(text: pd.Series) -> set[str]:
    """The marks that some number shows to be a decimal one: 1,5 and 1.000.000 show the comma, and 1,500 nothing."""
    marks = set()
    for mark, other in (",.", ".,"):
        decimals = holds(text, rf"^[-+−]?[\d{other} ']*[{mark}]\d+[^\d.,:]*$") & ~could_be_grouped(text, mark)
        if decimals.any() or holds(text, rf"^-?\d+[{other}]\d{{3}}[{other}]\d{{3}}$").any():
            marks.add(mark)
    return marks


def could_be_grouped(text: pd.Series, mark: str) -> pd.Series:
    """Whether each number would make sense with this mark between its thousands."""
    return holds(text, rf"^{_GROUPED.format(mark=mark)}[^\d.,]*$")


def number_and_unit(text: str, grouping: str) -> tuple[float, str] | None:
    """Read -95,5 dBm or 1 234.5. A lone mark parts thousands only if it is `grouping` and three digits follow."""
    signed = _MINUS_ELSEWHERE.sub(r"-\1\2", plain(text))
    parts = _NUMBER_AND_UNIT.fullmatch(_SPACING.sub("", signed))
    if parts is None:
        return None
    digits = parts[1]
    for mark in ",.":
        parts_thousands = mark == grouping or digits.count(mark) > 1 or ("," in digits and "." in digits)
        if parts_thousands and re.fullmatch(_GROUPED.format(mark=mark) + rf"(?:[^\d{mark}]\d*)?", digits):
            digits = digits.replace(mark, "")
            break
    try:
        return float(digits.replace(",", ".")), parts[2]
    except ValueError:
        return None


def _sum_and_unit(text: str, grouping: str) -> tuple[float, str] | None:
    terms = [number_and_unit(term, grouping) for term in _PLUS.split(text)]
    known = [term for term in terms if term]
    return (sum(number for number, _ in known), known[-1][1]) if len(known) == len(terms) else None


def written_numbers(text: pd.Series, units: Units, unit: str | None, grouping: str, *, sums: bool = False) -> pd.Series:
    """Read numbers as people write them, into the standard unit. A unit beside a number wins over `unit`."""
    codes, distinct = text.factorize()
    read = _sum_and_unit if sums else number_and_unit
    pairs = [read(value, grouping) or (np.nan, "") for value in distinct.tolist()]
    numbers, suffixes = np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
    converted = np.full(len(pairs) + 1, np.nan)  # the code of a blank is -1
    for suffix in set(suffixes.tolist()):
        at = np.flatnonzero(suffixes == suffix)
        own = find_unit(suffix, units) if suffix else unit
        if own is not None:
            converted[at] = units[own](numbers[at])
        elif not units:
            converted[at] = numbers[at] if suffix in ("", "堵", "面", "道", "级") else np.nan
    return pd.Series(converted[codes], index=text.index)
