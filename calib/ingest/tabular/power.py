"""The reference signal's power per resource element, from whichever power a site table gives."""

import re

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.faults import some_cells, that_apply
from calib.ingest.tabular.headers import key_of
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import matches

# Resource blocks by bandwidth in MHz: 3GPP TS 36.101 table 5.6-1, and one for NB-IoT.
_PRBS = {0.18: 1, 0.2: 1, 1.4: 6, 3.0: 15, 5.0: 25, 10.0: 50, 15.0: 75, 20.0: 100}
_SUBCARRIERS_PER_PRB = 12
_HIGHEST_RS_POWER_DBM = 40.0
_LOWEST_MACRO_TOTAL_DBM = 33.0
_NB_IOT = re.compile("nb")


def read_rs_power_dbm(table: Table, ids: pd.Series) -> pd.Series:
    """As given, or else the total power spread evenly over the subcarriers."""
    given_dbm = table.checked_numbers("rs_power_dbm")
    table.notes += that_apply(
        finding("site_power_high", limit=_HIGHEST_RS_POWER_DBM, **some_cells(ids[given_dbm > _HIGHEST_RS_POWER_DBM]))
    )
    if not table.has("total_power_dbm") or not given_dbm.hasnans:
        return given_dbm
    total_dbm = table.checked_numbers("total_power_dbm").where(given_dbm.isna())
    return given_dbm.fillna(total_dbm if _is_per_element(table, total_dbm) else _spread_dbm(table, ids, total_dbm))


def _is_per_element(table: Table, power_dbm: pd.Series) -> bool:
    """Huawei tables put the reference signal's power, in tenths, under the header for a cell's power."""
    is_huawei = key_of(table.header("total_power_dbm")) == "小区功率01毫瓦分贝"
    is_mapped = "total_power_dbm" in table.vocabulary.columns
    return bool(is_huawei and not is_mapped and power_dbm.median() < _LOWEST_MACRO_TOTAL_DBM)


def _spread_dbm(table: Table, ids: pd.Series, total_dbm: pd.Series) -> pd.Series:
    # 40 is as likely in watts as in dBm, and they are 6 dB apart.
    unitless = total_dbm.notna() & table.text("total_power_dbm").str.contains(r"\d$")
    unitless &= table.unit("total_power_dbm") is None
    total_dbm, prbs = total_dbm.mask(unitless), _prbs(table)
    spread_dbm = (total_dbm - 10 * np.log10(_SUBCARRIERS_PER_PRB * prbs)).round(2)
    table.notes += that_apply(
        finding("site_power_unit", **some_cells(ids[unitless])),
        finding("site_no_bandwidth", **some_cells(ids[total_dbm.notna() & prbs.isna()])),
        finding("site_power_spread", **some_cells(ids[spread_dbm.notna()])),
    )
    return spread_dbm


def _prbs(table: Table) -> pd.Series:
    prbs = table.checked_numbers("prbs").fillna(table.numbers("bandwidth_mhz").round(2).map(_PRBS))
    prbs = prbs.mask(prbs.isna() & matches(table.text("technology"), _NB_IOT), 1)
    given_mhz = table.settings.bandwidth_mhz
    return prbs if given_mhz is None else prbs.fillna(_PRBS.get(given_mhz, round(5 * given_mhz)))
