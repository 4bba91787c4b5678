"""Frequency and channel number, which tables often put under each other's name."""

import re

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.clues import USUAL_MHZ
from calib.ingest.tabular.headers import GIVEN
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.values import by_value, plain
from calib.propagation.bands import earfcn_to_mhz

_BAND_IN_MHZ = re.compile(r"(?<![\d.])(450|[6-9]\d0|[12]\d00)(?![\d.])")
_BAND_IN_GHZ = re.compile(r"([0-3]\.\d)\s?g")


def read_channels(table: Table) -> tuple[pd.Series, pd.Series]:
    """Frequency in MHz, and EARFCN."""
    freq_mhz, earfcn = table.checked_numbers("freq_mhz"), table.checked_numbers("earfcn")
    if (earfcn % 1 > 0).any():  # no channel number has decimals
        return freq_mhz.fillna(earfcn), earfcn * np.nan
    if freq_mhz.count() and not (earfcn.count() or table.unit("freq_mhz") or table.column("freq_mhz").rank == GIVEN):
        _refuse_channel_numbers(table, freq_mhz)
    if table.has("band"):
        of_band_mhz = by_value(table.text("band"), _band_mhz, "float64").where(freq_mhz.isna() & earfcn.isna())
        if of_band_mhz.count():
            table.notes.append(finding("table_band", file=table.name, header=table.header("band")))
        else:
            table.discard("band")
        freq_mhz = freq_mhz.fillna(of_band_mhz)
    return freq_mhz, earfcn


def _refuse_channel_numbers(table: Table, freq_mhz: pd.Series) -> None:
    bare = freq_mhz[table.text("freq_mhz").str.isdigit()]
    is_usual = np.any([bare.between(*span) for span in USUAL_MHZ], axis=0)
    ambiguous = bare[~is_usual & np.isfinite(earfcn_to_mhz(bare))]
    if len(ambiguous):
        header, vocabulary = table.header("freq_mhz"), table.vocabulary
        raise table.fault(
            f"{ambiguous.iloc[0]:g} under {header} could be MHz or a channel number. Give "
            f'{vocabulary.flag("unit")} freq_mhz=MHz or {vocabulary.flag("column")} "earfcn={header}".',
            ambiguous.index[0],
        )


def _band_mhz(text: str) -> float | None:
    """Read 900M, L800 or 1.8GHz."""
    if found := _BAND_IN_GHZ.search(plain(text)):
        return round(1000 * float(found[1])) or None
    found = _BAND_IN_MHZ.search(text)
    return float(found[1]) if found else None
