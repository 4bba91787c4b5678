"""Dates and times in the usual spellings."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from calib.core.findings import finding
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.values import holds, plain_numbers

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_STAMP = (
    r"^(?:(?P<a>\d{1,4})(?P<mark>[-/. ])(?P<b>\d{1,2})[-/. ](?P<c>\d{4}|\d{1,2})\.?)?[ t_,-]*(?P<early>[ap]m)? ?"
    r"(?:(?P<hour>\d{1,2})[:.h-](?P<minute>\d\d)(?:[:.-](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)? ?"
    r"(?P<late>[ap]m)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?$"
)
_REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)( |$)", r"\1-\2-\3\4"),
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", ""),
    (r"(\d)(?:st|nd|rd|th)\b", r"\1"),
    (r"^([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})", r"\3-\1-\2"),
    (r"^(\d\d?)[-/. ]*([a-z]{3})[a-z]*[-/., ]*(\d{4})", r"\3-\2-\1"),
    (r"^(\d\d?)[-/ ]([a-z]{3})[-/ ](\d\d)\b", r"20\3-\2-\1"),
    *((f"-{month}-", f"-{number}-") for number, month in enumerate(_MONTHS.split(), 1)),
    ("[年月]", "-"),
    ("[时分：]", ":"),
    ("日|秒|:$", " "),
    ("上午", "am"),
    ("下午", "pm"),
    (r"\s+", " "),
)
_DAY_MS = 86_400_000
_SPREADSHEET_DAYS_TO_1970 = 25_569
_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-._]?(0[1-9]|1[0-2])[-._]?(0[1-9]|[12]\d|3[01])")


def read_times(table: Table) -> pd.Series:
    """Each row's time: in UTC where it has a zone, otherwise as written. NaT where it cannot be read."""
    clock, date = table.text("time"), table.text("date")
    text = clock.fillna(date)
    if not text.count():
        return pd.Series(pd.NaT, index=text.index, dtype="datetime64[ms]")
    if date.count():
        only_clock = clock.str.len().le(15) & clock.str.contains(":")
        text = text.mask(only_clock, date.ffill().str.replace(r"[T ]00:00:00$", "", regex=True) + " " + clock)
    times = _iso_times(text)
    if times is None:
        numbers = plain_numbers(text)
        is_count = numbers is not None and not holds(text, r"^(?:19|20)\d{6}(?:\d{6})?$").any()
        times = _counted_times(numbers) if is_count else _written_times(table, text)
    return times.astype("datetime64[ms]")


def time_to_nearest(times: pd.Series, chosen: pd.Series) -> pd.Series:
    """How far in time each row is from the nearer of the chosen rows before and after it."""
    at = times.where(chosen)
    return pd.concat([(times - at.ffill()).abs(), (at.bfill() - times).abs()], axis="columns").min(axis="columns")


def _iso_times(text: pd.Series) -> pd.Series | None:
    for zone in (None, "UTC"):
        try:
            stamps = pa.array(text).cast(pa.timestamp("ns", zone)).cast(pa.timestamp("ns"))
        except pa.ArrowInvalid:
            continue
        return pd.Series(stamps.to_numpy(zero_copy_only=False), index=text.index)
    return None


def _counted_times(numbers: pd.Series) -> pd.Series:
    """Seconds or their fractions since 1970, or a spreadsheet's days. Time since a log began is no time of day."""
    typical = numbers.median()
    if 36_526 <= typical < 60_000 and numbers.max() - numbers.min() < 400:
        return _from_ms((numbers - _SPREADSHEET_DAYS_TO_1970) * _DAY_MS)
    scale = next((ms for ms in (1e3, 1, 1e-3, 1e-6) if 9e11 < typical * ms < 4e12), np.nan)
    return _from_ms(numbers * scale)


def _from_ms(ms: pd.Series) -> pd.Series:
    return pd.to_datetime(ms.where(ms.abs() < 9e12).round(), unit="ms")


def _written_times(table: Table, text: pd.Series) -> pd.Series:
    codes, distinct = text.factorize()
    spelt = pd.Series(distinct).str.lower()
    if not holds(spelt, _STAMP).all():
        for pattern, replacement in _REWRITES:
            spelt = pd.Series(compute.replace_substring_regex(pa.array(spelt), pattern, replacement), dtype="str")
    found = compute.extract_regex(pa.array(spelt.str.strip()), _STAMP)
    parts = pa.table(found.flatten(), names=[field.name for field in found.type]).to_pandas().replace("", np.nan)
    number = parts.drop(columns=["mark", "early", "late", "sign"]).apply(plain_numbers)
    half = parts.early.fillna(parts.late)
    hour = number.hour.mask(half.notna(), number.hour % 12 + 12 * (half == "pm"))
    zone_minutes = (60 * number.zone_hour + number.zone_minute.fillna(0)) * np.where(parts.sign == "-", -1, 1)
    seconds = number.second.fillna(0) + (number.fraction / 10 ** parts.fraction.str.len()).fillna(0)
    clock_ms = 1000 * (60 * (60 * hour + number.minute - zone_minutes.fillna(0)) + seconds)
    if number.a.count():
        ms = _days(table, parts, number, distinct[parts.a.notna()][0]) * _DAY_MS + clock_ms.fillna(0)
        times = _from_ms(pd.Series(ms.reindex(codes).to_numpy(), index=text.index))
    else:
        times = _from_ms(_past_midnights(table, pd.Series(clock_ms.reindex(codes).to_numpy(), index=text.index)))
    return times


def _days(table: Table, parts: pd.DataFrame, number: pd.DataFrame, example: str) -> pd.Series:
    """Days since 1970. Where the order of day and month is open, the times are left blank."""
    year_first = parts.a.str.len() == 4
    rest, marks = number[~year_first].dropna(subset="a"), parts.mark[~year_first].dropna()
    order = table.settings.date_order
    if order is None and (rest.c > 99).all():
        day_first = (rest.a > 12).any() or (rest.a == rest.b).all() or (marks == ".").all()
        order = "mdy" if (rest.b > 12).any() else "dmy" if day_first else None
    elif order is None and (rest.b > 12).any():
        order = "mdy"  # in the other two orders the month stands in the middle
    if order is None:
        table.notes.append(finding("table_date_order", file=table.name, value=shown(example)))
        return pd.Series(np.nan, index=number.index)
    year, month, day = (
        number[first].where(year_first, number["abc"[order.index(letter)]])
        for first, letter in zip("abc", "ymd", strict=True)
    )
    fields = pd.DataFrame({"year": year.mask(year < 100, year + 2000), "month": month, "day": day})
    return (pd.to_datetime(fields, errors="coerce") - pd.Timestamp(0)).dt.days


def _past_midnights(table: Table, clock_ms: pd.Series) -> pd.Series:
    """Date clock times from the file's name or title, or else from 1970, adding a day when the clock starts over."""
    named = _DATE_IN_NAME.search(" ".join([table.name, *table.sheet.header.titles]))
    start = pd.to_datetime("-".join(named.groups()) if named else None, errors="coerce")
    first_day = 0 if pd.isna(start) else (start - pd.Timestamp(0)).days
    step_ms = clock_ms.ffill().diff()
    midnights = (step_ms < -_DAY_MS / 2).cumsum() - (step_ms > _DAY_MS * 0.99).cumsum()
    return clock_ms + (first_day + midnights) * _DAY_MS
