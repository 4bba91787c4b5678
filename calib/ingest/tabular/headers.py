"""From headers to the fields that they spell, with the user's --column and --unit applied."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from calib.core.errors import CalibError
from calib.ingest.tabular.fields import SAMPLE_FIELDS, SITE_FIELDS, Fields
from calib.ingest.tabular.units import NO_UNITS, find_unit, is_unit
from calib.settings.tables import TableSettings

_BRACKETS = re.compile(r"[(\[{【]([^()\[\]{}【】]*)[)\]}】]")
_LAST_WORD = re.compile(r"(.*[^\s_/,-])[\s_/,-]+([^\s_/,-]+)")
_JOINED_UNIT = re.compile(r"(.+?)(dbm|dbi|db|mhz|km|deg|°|m)")
_WHOLE_WORDS = re.compile(r"([eE][ _-]?(?i:node[ _-]?b)|[eE]NB)|dB[mid]?|[kMG]Hz|(?i:nb[ _-]?iot)")
_WORD_BREAK = re.compile(
    r"[\W_]|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)"
    r"|(?<=[a-zA-Z])(?=[一-鿿])|(?<=[一-鿿])(?=[a-zA-Z])"
)
_DATUMS = {
    "wgs84": re.compile(r"wgs?[\s_-]*(?:19)?84|wgs|cgcs[\s_-]*2000"),
    "gcj02": re.compile(r"gcj[\s_-]*(?:02)?|高德|腾讯|火星|amap"),
    "bd09": re.compile(r"bd[\s_-]*09(?:ll)?|百度|baidu"),
}
# Ranks, best first. Within a rank, a field's earlier spelling is preferred.
GIVEN, GEOMETRY, STANDARD, SPELT, PADDED, QUALIFIED, WORDED, LOOSE = range(8)
_PADDING_AFTER = ("average", "avg", "mean", "value", "dl", "downlink", "均值", "平均值", "值")
_LONGEST_HEADER = 120
GEOMETRY_HEADERS = {"geometry_lat": "lat", "geometry_lon": "lon"}
"""The points of a GIS layer, which win over any attribute that is called latitude or longitude."""
_RADIO = ("lte", "nbiot", "nb", "4g", "gps", "gnss")
_LOG_PADDING = (
    *_RADIO,
    *("all", "kpi", "pcc", "pcell", "primary", "servingcell", "serving", "serv", "sc", "best", "crs", "ue", "rx"),
    *(
        "dl",
        "downlink",
        "average",
        "avg",
        "mean",
        "measured",
        "主服务小区",
        "服务小区",
        "主小区",
        "平均",
        "实测",
        "测试点",
        "楼宇",
    ),
)
_SITE_PADDING = (
    *_RADIO,
    "antenna",
    "ant",
    "site",
    "cell",
    "sector",
    "tx",
    "bs",
    "dl",
    "downlink",
    "天线",
    "小区",
    "基站",
    "站点",
)


@dataclass(frozen=True)
class Column:
    """A header, understood."""

    field: str
    rank: int
    order: int = 0
    unit: str | None = None
    datum: str | None = None
    position: int = 0


def key_of(text: str) -> str:
    """A header in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())


def words_of(header: str) -> str:
    """A header's words in lower case, parted by spaces: `servingCellRSRP_1` is `serving cell rsrp 1`."""
    text = _WHOLE_WORDS.sub(
        lambda found: " enb " if found[1] else f" {found[0].lower()} ", unicodedata.normalize("NFKC", header)
    )
    return " ".join(_WORD_BREAK.sub(" ", text).lower().split())


@dataclass(frozen=True)
class Vocabulary:
    """The fields of one kind of table, with what the user has said about them."""

    fields: Fields
    padding: tuple[str, ...]
    """Words that tools put before a name without changing its meaning."""
    flag_prefix: str
    columns: Mapping[str, str]
    """For a field, its header."""
    units: Mapping[str, tuple[str, str]]
    """For a field, what the user called it and its unit."""
    crs: str | None

    def flag(self, name: str) -> str:
        """The flag that sets `column`, `unit` or `crs` for this kind of table."""
        return f"--{self.flag_prefix}{name}"

    def field_named(self, name: str) -> str | None:
        """The field that a user means by a standard name, a spelling, or a header mapped with --column."""
        if name in self.fields:
            return name
        mapped = [field for field, header in self.columns.items() if header and key_of(header) == key_of(name)]
        column = self.recognise(name)
        return mapped[0] if mapped else column.field if column else None

    def understand(self, headers: Sequence[str]) -> list[Column]:
        """Every column that has a meaning. Several may compete for one field."""
        given = [
            self.as_field(field, headers, position)
            for field, header in self.columns.items()
            if (position := find_header(header, headers)) is not None
        ]
        taken = {column.position for column in given}
        known = [
            replace(column, position=position)
            for position, header in enumerate(headers)
            if position not in taken and (column := self.recognise(header)) and self.columns.get(column.field) != ""
        ]
        return given + known

    def as_field(self, field: str, headers: Sequence[str], position: int, rank: int = GIVEN) -> Column:
        """Take a column for a field whatever its name, still reading unit and datum from its header."""
        text, datum = _without_datum(headers[position])
        units = (find_unit(unit, self.fields[field].units) for _, unit, _ in _readings(text) if unit)
        return Column(field, rank, 0, next(filter(None, units), None), datum, position)

    def recognise(self, header: str) -> Column | None:
        """The field that a header spells, if any."""
        if not header or len(header) > _LONGEST_HEADER:
            return None
        if header in GEOMETRY_HEADERS:
            return Column(GEOMETRY_HEADERS[header], GEOMETRY)
        text, datum = _without_datum(header)
        for key, unit_text, best_rank in _readings(text):
            for padded, bare in enumerate(self._unpadded(key)):
                column = self._spellings.get(bare)
                units = self.fields[column.field].units if column else NO_UNITS
                if column and (not unit_text or find_unit(unit_text, units)):
                    rank = max(column.rank, PADDED if padded else STANDARD, best_rank)
                    return replace(column, rank=rank, unit=find_unit(unit_text, units) or column.unit, datum=datum)
        return None

    def _unpadded(self, key: str) -> Iterator[str]:
        while key:
            yield key
            shorter = [key.removeprefix(word) for word in self.padding] + [key.removesuffix(w) for w in _PADDING_AFTER]
            key = next((bare for bare in shorter if bare != key), "")

    @cached_property
    def _spellings(self) -> dict[str, Column]:
        known: dict[str, Column] = {}
        for name, field in self.fields.items():
            for rank, words in ((LOOSE, field.loose), (SPELT, field.spellings)):
                known |= {word: Column(name, rank, order) for order, word in enumerate(words.split())}
            if "_" in name:
                known[key_of(name)] = Column(name, STANDARD, unit=find_unit(name.rpartition("_")[2], field.units))
        return known


def find_header(wanted: str, headers: Sequence[str]) -> int | None:
    """Where a header stands that the user has typed, perhaps without its unit, or as #3."""
    if re.fullmatch(r"#[1-9][0-9]*", wanted):
        return int(wanted[1:]) - 1 if int(wanted[1:]) <= len(headers) else None
    for spell in (str.strip, key_of, lambda text: key_of(_BRACKETS.sub("", unicodedata.normalize("NFKC", text)))):
        spelt = [spell(header) for header in headers]
        if spell(wanted) and spell(wanted) in spelt:
            return spelt.index(spell(wanted))
    return None


def _without_datum(header: str) -> tuple[str, str | None]:
    text = unicodedata.normalize("NFKC", header.replace("º", "°")).lower().strip()
    for datum, pattern in _DATUMS.items():
        if pattern.search(text):
            return pattern.sub("", text), datum
    return text, None


def _readings(text: str) -> Iterator[tuple[str, str, int]]:
    """The ways to part a header into a name and a unit, the most literal first, each with the best rank it can have."""
    inside = _BRACKETS.findall(text)
    outside = _BRACKETS.sub(" ", text).strip()
    unit = next(filter(is_unit, [*inside, *" ".join(inside).replace(",", " ").split()]), "")
    remarks = [part for part in inside if part != unit and key_of(part)]
    yield key_of(outside + "".join(remarks)), unit, STANDARD
    if remarks:
        yield key_of(outside), unit, QUALIFIED
        yield key_of(remarks[0]), unit, QUALIFIED
    for pattern in (_LAST_WORD, _JOINED_UNIT):
        parts = pattern.fullmatch(outside.replace(" in ", " "))
        if parts and is_unit(parts[2]):
            yield key_of(parts[1]), parts[2], QUALIFIED if remarks else STANDARD
    yield key_of(text), "", STANDARD  # a name such as Level (dBm), which needs its unit to be understood


_LOGS = Vocabulary(SAMPLE_FIELDS, _LOG_PADDING, "", {}, {}, None)
_SITES = Vocabulary(SITE_FIELDS, _SITE_PADDING, "site-", {}, {}, None)


def log_vocabulary(settings: TableSettings) -> Vocabulary:
    """For drive tests, indoor sheets and points to predict."""
    logs = _with_columns(replace(_LOGS, crs=settings.crs), _not_only_for_sites(settings.columns, _LOGS))
    return _with_units(logs, _not_only_for_sites(settings.units, logs))


def site_vocabulary(settings: TableSettings) -> Vocabulary:
    """For site tables. --column and --unit count too, where they name something that only a site table has."""
    logs = log_vocabulary(settings)
    columns, units = (
        {name: value for name, value in given.items() if not logs.field_named(name)}
        for given in (settings.columns, settings.units)
    )
    sites = _with_columns(replace(_SITES, crs=settings.site_crs), columns | settings.site_columns)
    return _with_units(sites, units | settings.site_units)


def _not_only_for_sites(given: dict[str, str], logs: Vocabulary) -> dict[str, str]:
    return {name: value for name, value in given.items() if logs.field_named(name) or not _SITES.field_named(name)}


def _with_columns(vocabulary: Vocabulary, given: dict[str, str]) -> Vocabulary:
    return replace(vocabulary, columns={_field(vocabulary, name, "column"): header for name, header in given.items()})


def _with_units(vocabulary: Vocabulary, given: dict[str, str]) -> Vocabulary:
    units = {}
    for name, text in given.items():
        field = _field(vocabulary, name, "unit")
        choices = vocabulary.fields[field].units
        unit = find_unit(text, choices)
        if unit is None:
            hint = f"Give one of {', '.join(choices)}." if choices else "It takes no unit."
            raise CalibError(f"{vocabulary.flag('unit')} {name}={text}: that is no unit of {field}. {hint}")
        units[field] = (name, unit)
    return replace(vocabulary, units=units)


def _field(vocabulary: Vocabulary, name: str, flag: str) -> str:
    if field := vocabulary.field_named(name):
        return field
    close = difflib.get_close_matches(name, vocabulary.fields, n=1)
    hint = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(vocabulary.fields)}."
    raise CalibError(f"{vocabulary.flag(flag)} takes calib's name before the = sign, and {name} is none. {hint}")
