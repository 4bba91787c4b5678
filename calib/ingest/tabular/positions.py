"""The positions of a table's rows, in WGS-84."""

import re

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from calib.core.findings import finding
from calib.ingest.tabular.headers import LOOSE
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.values import by_value, plain
from calib.propagation.arrays import Bools, Floats
from calib.propagation.datums import Position, bd09_to_wgs84, gcj02_to_wgs84, is_shifted

POSITION_FIELDS = ("lat", "lat_lon", "lon_lat")
_NO_FIX = (-1, 999, -999, 9999, -9999, 2**31 - 1)
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""{_PART}\s*["′'”’秒]*"""
_MINUTES = rf"{_PART}\s*(?:['′’分m: ]\s*(?:{_SECONDS})?)?"
_SEXAGESIMAL = re.compile(rf"([-nsew]|北纬|南纬|东经|西经)?\s*{_PART}(?:\s*[°度d: ]\s*(?:{_MINUTES})?)?\s*([nsew])?")
_PAIR = r"^[^\d-]*(-?\d+\.?\d*)\s*[,;，/ ]\s*(-?\d+\.?\d*)\D*$"
_IN_NAME = (
    r"(?:(?<![a-z])(lat(?:itude)?|lon(?:g|gitude)?|lng|[nsew])[_= ]?)?"
    r"((?:(?<![a-z\d])-|(?<=lat|lon|lng)-)?(?<![\d.])\d{1,3}\.\d{3,})([nsew](?![a-z\d]))?"
)
_PAIR_IN_NAME = re.compile(rf"{_IN_NAME}[-_,; ]{{0,3}}?{_IN_NAME}", re.IGNORECASE)
_AREA_MARGIN_DEG = 5.0


def read_positions(table: Table, lat_field: str = "lat", lon_field: str = "lon") -> tuple[pd.Series, pd.Series]:
    """Latitude and longitude, both NaN where there is no fix."""
    if table.has(lat_field) != table.has(lon_field):
        known, lacking = (lat_field, lon_field) if table.has(lat_field) else (lon_field, lat_field)
        if table.column(known).rank < LOOSE:
            cause = f"{table.header(known)} is {known}, but calib knows no {lacking} among: {table.listed_headers()}"
            raise table.fault(f"{cause}. Name it, as in {table.advice(lacking)}.")
    north_text, east_text = table.text(lat_field), table.text(lon_field)
    pair = next((field for field in ("lat_lon", "lon_lat") if table.has(field)), None)
    if pair and lat_field == "lat" and not table.has("lat"):
        parts = table.text(pair).str.extract(_PAIR)
        north_text, east_text = (parts[0], parts[1]) if pair == "lat_lon" else (parts[1], parts[0])
        lat_field = lon_field = pair
    north, east = _coordinates(table, "lat", north_text), _coordinates(table, "lon", east_text)
    no_fix = np.isnan(north + east) | ((north == 0) & (east == 0)) | (np.isin(north, _NO_FIX) & np.isin(east, _NO_FIX))
    lat, lon = np.where(no_fix, np.nan, north), np.where(no_fix, np.nan, east)
    if not no_fix.all():
        lat, lon = _to_wgs84(table, lat, lon, (lat_field, lon_field))
        table.warn_unreadable(lat_field, pd.Series(np.where(no_fix, north, lat), index=north_text.index))
    table.warn_unreadable(lon_field, pd.Series(east, index=east_text.index))
    return pd.Series(lat, index=north_text.index), pd.Series(lon, index=north_text.index)


def position_in_name(name: str) -> tuple[float, float] | None:
    """The latitude and longitude in a name such as -12.10100_-77.00000.csv or lon77.001W_lat12.101S/log.txt.

    Unless letters or a number beyond 90 say otherwise, the latitude comes first.
    """
    pairs = list(_PAIR_IN_NAME.finditer(name))
    if not pairs:
        return None
    before, first, after, between, second, last = (part.lower() for part in pairs[-1].groups(""))
    one = -abs(float(first)) if {before, after} & {"s", "w"} else float(first)
    other = -abs(float(second)) if {between, last} & {"s", "w"} else float(second)
    is_lon_first = abs(one) > 90 or before.startswith(("lo", "ln")) or {before, after} & {"e", "w"}
    lat, lon = (other, one) if is_lon_first else (one, other)
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None


def _coordinates(table: Table, field: str, text: pd.Series) -> Floats:
    numbers = table.numbers(field, text)
    return np.asarray(numbers.fillna(by_value(text[numbers.isna()], _sexagesimal, "float64")), dtype=float)


def _sexagesimal(text: str) -> float | None:
    """Read 31°10'38.7"N, N 31 10.645 or 31.1774N."""
    parts = _SEXAGESIMAL.fullmatch(plain(text))
    if parts is None:
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups()[1:4])
    sign = -1 if (parts[1] or parts[5]) in ("-", "s", "w", "南纬", "西经") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else None


def _on_earth(lat: Floats, lon: Floats) -> Bools:
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 180)


def _to_wgs84(table: Table, north: Floats, east: Floats, fields: tuple[str, str]) -> Position:
    crs = _crs(table, fields[0])
    known = np.isfinite(north)
    most = known.sum() / 2
    if crs.startswith("EPSG"):
        north, east = _transformed(table, crs, north, east, fields)
    valid = _on_earth(north, east)
    if valid.sum() < most:
        if _on_earth(east, north).sum() >= most:
            raise table.fault(_swapped(table, fields, "latitudes reach beyond 90 degrees"))
        line = table.cells.index[known & ~valid][0]
        raise table.fault(
            f"{shown(table.text(fields[0])[line])} under {table.header(fields[0])} is not in degrees. "
            f"Name a projection, as in {table.vocabulary.flag('crs')} EPSG:32650, or a unit, as in "
            f"{table.vocabulary.flag('unit')} lat=ddmm or lat=1e-6deg, and the same for lon.",
            line,
        )
    lat, lon = np.where(valid, north, np.nan), np.where(valid, east, np.nan)
    if crs not in ("gcj02", "bd09"):
        return lat, lon
    if outside := (valid & ~is_shifted(lat, lon)).sum():
        table.notes.append(finding("table_outside_china", file=table.name, rows=outside, crs=crs))
    return gcj02_to_wgs84(lat, lon) if crs == "gcj02" else bd09_to_wgs84(lat, lon)


def _crs(table: Table, field: str) -> str:
    """A header that names its datum wins, as the flag covers every file of a campaign."""
    stated, given = table.column(field).datum, table.vocabulary.crs
    if stated and given and stated != given and not given.startswith("EPSG"):
        table.notes.append(
            finding("table_datum_in_header", file=table.name, stated=stated, header=table.header(field), given=given)
        )
    return given if given and given.startswith("EPSG") else stated or given or "wgs84"


def _transformed(table: Table, code: str, north: Floats, east: Floats, fields: tuple[str, str]) -> Position:
    flag = f"{table.vocabulary.flag('crs')} {code}"
    try:
        crs = CRS.from_user_input(code)
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise table.fault(f"{flag} is not a known coordinate system. Check the code.") from None
    if crs.is_projected and _on_earth(north, east)[np.isfinite(north)].all():
        table.notes.append(finding("table_not_projected", file=table.name, flag=flag))
        return north, east
    (lon, lat), (other_lon, other_lat) = (
        np.asarray(transformer.transform(list(x), list(y))) for x, y in ((east, north), (north, east))
    )
    if not _within(crs, lat, lon):
        cause = f"the positions fall outside the area of {flag}"
        raise table.fault(
            _swapped(table, fields, cause) if _within(crs, other_lat, other_lon) else f"{cause}. Check the code."
        )
    return lat, lon


def _within(crs: CRS, lat: Floats, lon: Floats) -> bool:
    finite = np.isfinite(lat + lon)
    if crs.area_of_use is None or not finite.any():
        return bool(finite.any())
    west, south, east, north = crs.area_of_use.bounds
    margin = _AREA_MARGIN_DEG
    spans_lon = west > east or west - margin <= np.median(lon[finite]) <= east + margin
    return bool(spans_lon and south - margin <= np.median(lat[finite]) <= north + margin)


def _swapped(table: Table, fields: tuple[str, str], cause: str) -> str:
    flag, (lat, lon) = table.vocabulary.flag("column"), map(table.header, fields)
    remedy = f'{flag} "{fields[0]}={lon}" {flag} "{fields[1]}={lat}"'
    if fields[0] == fields[1]:
        remedy = f'{flag} "{"_".join(reversed(fields[0].split("_")))}={lat}"'
    return f"{cause}: latitude and longitude look swapped. If so, give {remedy}."
