"""The units that a column may be in, each with its conversion to the standard one."""

import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np

from calib.ingest.level_indices import NRSRP_SCALE, RSRP_SCALE
from calib.propagation.arrays import Floats

Conversion = Callable[[Floats], Floats]
Units = Mapping[str, Conversion]
"""The first is the standard unit."""

_DIPOLE_DBI = 2.15
_BANDWIDTHS_HZ = {"(?:per)?p?rb|resource block": 180e3, "re|sub-?carrier|tone|子载波": 15e3, "hz": 1.0}
_SYNONYMS = {
    "m": "meter meters metre metres 米 magl",
    "km": "kilometer kilometers kilometre kilometres 公里 千米",
    "ft": "feet foot",
    "mi": "mile miles",
    "deg": "° degree degrees decimaldegrees dd 度",
    "0.1deg": "0.1° 0.1度 0.1degree",
    "dBm": "毫瓦分贝 dbm/re dbm/15khz",
    "0.1dBm": "0.1毫瓦分贝 dbm*10 dbmx10 cbm",
    "dB": "分贝",
    "0.1dB": "0.1分贝 db*10 dbx10 cb",
    "W": "watt watts 瓦",
    "MHz": "兆赫 兆赫兹",
}


def _times(factor: float, offset: float = 0.0) -> Conversion:
    return lambda values: (values * factor + offset).round(10)


def _same(values: Floats) -> Floats:
    return values


def _milliwatts(factor: float) -> Conversion:
    return lambda values: 10 * np.log10(np.where(values > 0, values * factor, np.nan))


def _degrees_and_minutes(values: Floats) -> Floats:
    return np.trunc(values / 100) + np.fmod(values, 100) / 60


INDEX_SCALES = {"rsrp-index": RSRP_SCALE, "nrsrp-index": NRSRP_SCALE}
LENGTH: Units = {"m": _same, "km": _times(1000), "cm": _times(0.01), "ft": _times(0.3048), "mi": _times(1609.344)}
FREQUENCY: Units = {"MHz": _same, "GHz": _times(1000), "kHz": _times(1e-3), "Hz": _times(1e-6)}
BANDWIDTH: Units = {**FREQUENCY, "M": _same, "k": _times(1e-3)}
POWER: Units = {"dBm": _same, "0.1dBm": _times(0.1), "dBW": _times(1, 30), "W": _milliwatts(1e3), "mW": _milliwatts(1)}
LEVEL: Units = {
    "dBm": _same,
    "0.1dBm": _times(0.1),
    "-dBm": _times(-1),
    "index": RSRP_SCALE.level_dbm,
    **{name: scale.level_dbm for name, scale in INDEX_SCALES.items()},
    "dB": _same,
}
RATIO: Units = {"dB": _same, "0.1dB": _times(0.1)}
GAIN: Units = {"dBi": _same, "dBd": _times(1, _DIPOLE_DBI), "dB": _same}
ANGLE: Units = {"deg": _same, "0.1deg": _times(0.1), "rad": np.degrees}
COORDINATE: Units = {
    "deg": _same,
    "rad": np.degrees,
    "ddmm": _degrees_and_minutes,
    "1e-6deg": _times(1e-6),
    "1e-7deg": _times(1e-7),
    "m": _same,
}
IDENTIFIER: Units = {"dec": _same, "hex": _same}
NO_UNITS: Units = {}

_KINDS = (LENGTH, FREQUENCY, POWER, LEVEL, RATIO, GAIN, ANGLE, COORDINATE, IDENTIFIER)
_ALL = {unit.lower() for units in _KINDS for unit in units}
_PLAIN = {word: unit.lower() for unit, words in _SYNONYMS.items() for word in words.split()}


def find_unit(text: str, units: Units) -> str | None:
    """The one of `units` that the text spells, if any."""
    word = _word(text)
    return next((unit for unit in units if unit.lower() == word), None)


def is_unit(text: str) -> bool:
    """Whether the text spells a unit of any quantity."""
    return _word(text) in _ALL


def stated_bandwidth_hz(header: str) -> float | None:
    """The bandwidth to which a header refers a power, as in dBm/180kHz, dBm/PRB or dBm/Hz."""
    text = unicodedata.normalize("NFKC", header).lower()
    if found := re.search(r"(\d+(?:[.,]\d+)?)[ _]?(khz|mhz|hz|k(?![a-z]))", text):
        return float(found[1].replace(",", ".")) * {"k": 1e3, "m": 1e6, "h": 1}[found[2][0]] or None
    return next(
        (hz for words, hz in _BANDWIDTHS_HZ.items() if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text)), None
    )


def _word(text: str) -> str:
    word = re.sub(r"\s|^in\s|^单位:?", "", unicodedata.normalize("NFKC", text.replace("º", "°")).lower())
    return _PLAIN.get(word, word)
