"""The words and values by which a column is known when its header is no spelling in `fields`.

Patterns are searched in `words_of(header)`: lower case, with a space between words.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.ingest.tabular.values import by_value, holds, role, truth
from calib.propagation.bands import earfcn_to_mhz

Test = Callable[[pd.Series, pd.Series], bool]
"""Of a sample of a column's text, and of the same as numbers in the field's unit, NaN where it cannot hold them."""

USUAL_MHZ = ((400, 1000), (1700, 2200), (2300, 2400), (2570, 2690))
"""Where a whole number is far likelier to be MHz than an EARFCN."""
LOWEST_MACRO_TOTAL_DBM = 33.0
HIGHEST_RS_POWER_DBM = 38.0
"""That is 76 W over NB-IoT's 12 subcarriers, more than a radio unit gives one carrier."""
NEIGHBOUR = r"neighbou?r|\bneigh|listed|detected|monitored|\bnbr\b|\b(?:n|nb|nc|n ?cell) \d|^nc\b|邻区|邻小区"
OTHER_RADIO = r"gsm|umts|wcdma|cdma|\b[235] g\b|\bnr\b|\b(?:ssb?|csi) ?(?:rsrp|sinr)|nrarfcn|uarfcn|bcch|wi ?fi"
RSSI = r"rssi|\brss\b|\bcsq\b|total power|wideband|rx ?lev|rscp"
DERIVED = (
    r"\b(?:min\w*|max\w*|std\w*|var|diff|delta|err\w*|offset|count|ratio|rate|percent|accuracy|old|prev\w*|target"
    r"|pred\w*|sim\w*|thr\w*|change\w*|conflict)\b|门限|最[大小]|偏[移置差]|误差|占比|率$(?<![功频]率)|预测|冲突"
)
"""Words that make a column a statistic, a limit or a forecast of its quantity."""
OTHER_QUANTITY = (
    rf"{RSSI}|rsrq|sinr|snr|cqi|noise|\b(?:tac|lac|mcc|mnc|plmn|rnc|ta|asu|alt|ms|no|index|year|zip|port|imei|imsi)\b"
    r"|operator|area|altitude|elevation|speed|bearing|heading|rate|put\b|byte|bps|ping|time|code|dist|temp|batt|pressure"
    r"|width|tilt|loss|gain|mod\b|band|跟踪区|海拔|速|距离|倾|宽|序号"
)
"""Words that account for a column, so that its values alone raise no suspicion."""

_NOT_SERVING = rf"{NEIGHBOUR}|{OTHER_RADIO}|\bs ?cell|\bscc\b|secondary|辅"
_NOT_DOWNLINK = rf"{_NOT_SERVING}|uplink|\bul\b|上行"
_MAST = r"\b(?:site|cell|bs|bts|enb|tower|mast|station|gateway|gw|tx|antenna)\b|基站|小区"
_LAT = r"latt?it|lat\b|\blat(?!e)|纬度|широта"
_LON = r"longt?it|(?:lon|lng|long)\b|\b(?:lon|lng)|经度|долгота"
_ID = r"(?:\bid|\bno\b|number|\bcode\b|标识|号)"
_POWER = r"power|pwr|epre|功率|leistung|potencia|puissance"
_TILT = r"tilt|倾"
_POSITIONS = ("lat_lon", "lon_lat")
_CELLS = ("eci", "cell_id", "cell_name", "sector")
_CHANNELS = ("earfcn", "freq_mhz")
_POWERS = ("rs_power_dbm", "total_power_dbm")
_MOST = 0.7


def _most(truths: pd.Series | np.ndarray) -> bool:
    return bool(np.mean(truths) >= _MOST)


def _in_span(_: pd.Series, numbers: pd.Series) -> bool:
    return _most(numbers.notna())


def _anything(*_: pd.Series) -> bool:
    return True


def _whole(_: pd.Series, numbers: pd.Series) -> bool:
    return _most(numbers % 1 == 0)


def _ids(text: pd.Series, _: pd.Series) -> bool:
    return _most(holds(text, r"\d"))


def _shared_names(text: pd.Series, _: pd.Series) -> bool:
    return bool(text.duplicated().any())


def _coordinates(text: pd.Series, _: pd.Series) -> bool:
    return _most(holds(text, r"^\D{0,3}\d{1,3}(?:[.,]\d+\D{0,3}$|\s?[°º度])"))


def _fixes(limit_deg: float) -> Test:
    """Degrees to a few metres, all in one region."""
    return lambda text, numbers: (
        _most(holds(text, r"[.,]\d{3}") & (numbers.abs() <= limit_deg))
        and numbers.quantile(0.9) - numbers.quantile(0.1) < 2
    )


def _times(text: pd.Series, _: pd.Series) -> bool:
    return _most(holds(text, r"\d:\d\d|^\d{4}[-/.]\d\d?[-/.]\d|^1\d{9}(?:\d{3})?(?:\.\d+)?$"))


def _levels(_: pd.Series, numbers: pd.Series) -> bool:
    return _most(numbers < -40) and numbers.nunique() > 1


def _channels(_: pd.Series, numbers: pd.Series) -> bool:
    return _most((numbers % 1 == 0) & np.isfinite(earfcn_to_mhz(numbers)))


def _few_channels(text: pd.Series, numbers: pd.Series) -> bool:
    return _channels(text, numbers) and numbers.median() >= 1000 and numbers.nunique() <= max(3, len(text) / 10)


def _frequencies(_: pd.Series, numbers: pd.Series) -> bool:
    return _most((numbers % 1 > 0) | np.any([numbers.between(*span) for span in USUAL_MHZ], axis=0))


def _ecis(text: pd.Series, numbers: pd.Series) -> bool:
    return _most(numbers.between(2**16, 2**28) & (numbers % 1 == 0)) and bool(text.duplicated().any())


def _truths(text: pd.Series, _: pd.Series) -> bool:
    return _most(by_value(text, truth, "boolean").notna())


def _roles(text: pd.Series, _: pd.Series) -> bool:
    roles = by_value(text.where(holds(text, r"\pL{2}")), role, "boolean")
    return _most(roles.notna()) and roles.nunique() > 1


def _azimuths(_: pd.Series, numbers: pd.Series) -> bool:
    return _most((numbers >= 0) & (numbers % 5 == 0)) and numbers.std() > 60


def _between(low: float, high: float) -> Test:
    return lambda _, numbers: _most(numbers.between(low, high))


def _mast_heights(text: pd.Series, numbers: pd.Series) -> bool:
    return _between(10, 80)(text, numbers) and numbers.median() >= 15 and 2 < numbers.nunique() < len(text)


@dataclass(frozen=True)
class Clue:
    """What betrays a column of one field. A pattern that is left empty matches nothing."""

    field: str
    names: str = ""
    """Unambiguous words. A column that has them is read, if it is the only one and its values fit."""
    hints: str = ""
    """Words that may mean something else. A column that has them is named to the user, if its values fit."""
    but_not: str = ""
    fits: Test = _in_span
    looks: Test | None = None
    """Values by which a column is named to the user, whatever its header."""
    unless: tuple[str, ...] = ()
    """Other fields that make this one needless."""


_SHARED = (
    Clue(
        "freq_mhz",
        r"freq|frecuen|频率|载频|频点.*mhz",
        r"mhz|ghz",
        rf"{_NOT_DOWNLINK}|band|width|\bbw\b|带宽|频段",
        _frequencies,
        unless=_CHANNELS,
    ),
    Clue(
        "earfcn",
        r"e ?u?arfcn|频点|信道号",
        r"arfcn|\bch(?:an\w*|n)?\b|carrier|freq|kanal|canal|载[频波]",
        rf"{_NOT_DOWNLINK}|width|\bbw\b|rssi|mhz|带宽",
        _channels,
        _few_channels,
        _CHANNELS,
    ),
    Clue(
        "pci",
        r"\bn?pci|pci\b|\bpsc\b|\bphy\w* (?:layer )?(?:cell|id)|物理小区",
        but_not=rf"{_NOT_SERVING}|mod\b|模|group|rsrp",
        fits=_whole,
    ),
    Clue("eci", r"\be?cgi\b|\beci\b", but_not=_NOT_SERVING, fits=_ids, unless=("cell_id",)),
    Clue("enodeb_id", rf"\benb\b.*{_ID}|基站{_ID}", but_not=rf"{_NOT_SERVING}|name|cell|ip\b|s 1", fits=_whole),
)

LOG_CLUES = (
    Clue("mast_lat", rf"(?=.*(?:{_MAST}))(?=.*(?:{_LAT}))", "", _NOT_SERVING, _coordinates),
    Clue("mast_lon", rf"(?=.*(?:{_MAST}))(?=.*(?:{_LON}))", "", _NOT_SERVING, _coordinates),
    Clue("lat", _LAT, r"north|\by\b", rf"{_MAST}|{NEIGHBOUR}", _coordinates, _fixes(90), _POSITIONS),
    Clue("lon", _LON, r"east|\bx\b", rf"{_MAST}|{NEIGHBOUR}", _coordinates, _fixes(180), _POSITIONS),
    Clue(
        "rsrp_dbm",
        r"rsrp|reference signal rec\w* power|参考信号接收",
        r"level|signal|dbm|power|pegel|电平|信号|场强",
        rf"{_NOT_SERVING}|{RSSI}|rsrq|noise|\btx\b|outdoor|outside|室外|楼外",
        looks=_levels,
        unless=("path_loss_db",),
    ),
    Clue("path_loss_db", "", r"loss|\bpl\b|损耗", r"coupling|耦合", _between(50, 200), unless=("rsrp_dbm",)),
    *_SHARED,
    Clue(
        "cell_id",
        r"cell ?id|\bc ?id?\b|小区(?: id|标识|号|编号)",
        r"cell|小区",
        rf"{_NOT_SERVING}|phy|物理|name|pci|arfcn|rsr[pq]|rssi|sinr|band|freq|{_LAT}|{_LON}",
        _ids,
        _ecis,
        _CELLS,
    ),
    Clue("serving", r"serving|registered|primary|服务", but_not="neigh", fits=_truths),
    Clue("serving", r"\w", fits=_roles),
    Clue("neighbour", NEIGHBOUR, but_not=r"\d", fits=_truths, unless=("serving",)),
    Clue("time", r"time|\bdate\b|\bat$|\bts\b|时间", r"\w", r"start|end|upload|up ?time", _times, unless=("date",)),
    Clue(
        "rs_power_dbm", rf"(?:\b[nc]?rs\b|ref\w* sig\w*|参考信号).*(?:{_POWER})", "", rf"{_NOT_SERVING}|rec|接收|rsrp"
    ),
    Clue("npi_dbm", r"\bnpi\b|noise.*interference|底噪", r"interference|\brip\b|干扰", r"ratio|downlink|\bdl\b|下行"),
    Clue(
        "device_height_m",
        r"\b(?:rx|receiver|device|ue|mobile|terminal)\b.*(?:height|\bagl\b)",
        r"\bagl\b|above ground|antenna height",
        r"\b(?:tx|bs|site|cell|tower|gateway)\b",
        _between(0, 100),
    ),
    Clue("distance_m", "", r"\bdist|距", rf"{NEIGHBOUR}|wall|墙", unless=("lat", *_POSITIONS)),
)

POINT_CLUES = tuple(
    clue for clue in LOG_CLUES if clue.field in ("lat", "lon", "distance_m", "eci", "cell_id", "device_height_m")
)

SITE_CLUES = (
    Clue("lat", _LAT, r"north|\by\b", "", _coordinates, _fixes(90), _POSITIONS),
    Clue("lon", _LON, r"east|\bx\b", "", _coordinates, _fixes(180), _POSITIONS),
    *_SHARED,
    Clue(
        "cell_id",
        r"cell ?id|\bc ?id?\b|小区(?: id|标识|号|编号)",
        r"^id$",
        rf"{_NOT_SERVING}|phy|物理|name|pci",
        _ids,
        unless=("eci", "sector"),
    ),
    Clue("cell_name", r"(?:cell|sector).*name|小区.*名", but_not=_NOT_SERVING, fits=_anything, unless=_CELLS),
    Clue(
        "site_name",
        rf"(?:site|station|bts|tower|\benb\b).*(?:name|{_ID})|站.*名",
        fits=_shared_names,
        unless=("site_id", "enodeb_id"),
    ),
    Clue(
        "height_m",
        r"(?:\bant\w*|天线).*(?:height|hgt|hang|高)|(?:height|hauteur|altura|altezza).*\bant|挂高|\bagl\b|above ground",
        r"height|hgt|\bht\b|höhe|hauteur|altura|altezza|высота|高|anten",
        r"\bsea\b|\bam?sl\b|altitude|海拔|building|\bmw\b|gain|tilt|azim|count|\bid\b|port",
        looks=_mast_heights,
    ),
    Clue(
        "azimuth_deg",
        r"azimut|acimut|方[位向]角|азимут",
        r"\bazi?m?\b|bearing|\bdir|orient|heading|richtung|方[位向]",
        r"\bmw\b|width|beam|波束",
        looks=_azimuths,
    ),
    Clue("mech_tilt_deg", rf"(?=.*(?:\bmec|\bm\b|机械))(?=.*(?:{_TILT}))"),
    Clue("elec_tilt_deg", rf"(?=.*(?:\bel[eé]|\be\b|\bret\b|电))(?=.*(?:{_TILT}))", but_not="additional"),
    Clue("total_tilt_deg", rf"(?:total|总).*(?:{_TILT})", _TILT, unless=("elec_tilt_deg",)),
    Clue("beamwidth_deg", r"(?=.*(?:\bh(?:or\w*)?\b|水平))(?=.*(?:beam ?width|波[束瓣]宽|半功率))"),
    Clue("gain_dbi", r"(?:\bant\w*|天线).*(?:gain|增益)|\bdbi\b", r"gain|增益"),
    Clue("cable_loss_db", r"(?:cable|feeder|jumper|馈线).*(?:loss|atten|损)", r"loss|损"),
    Clue(
        "rs_power_dbm",
        rf"(?:\b[nc]?rs\b|ref\w* sig\w*|参考信号).*(?:{_POWER})",
        _POWER,
        rf"{OTHER_RADIO}|rec|接收|boost|e?irp|erp|\bw\b|watt|半功率",
        _between(-10, HIGHEST_RS_POWER_DBM),
    ),
    Clue(
        "total_power_dbm",
        "",
        _POWER,
        rf"{OTHER_RADIO}|e?irp|erp|半功率",
        _between(LOWEST_MACRO_TOTAL_DBM, 60),
        unless=_POWERS,
    ),
    Clue("indoor", "", r"indoor|\bi?das\b|\bibs\b|室[分内]", fits=_anything),
)
