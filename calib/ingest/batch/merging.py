"""Merging rows, so that an import's tables grow with the ground covered and not with the bytes read."""

from collections.abc import Callable

import pandas as pd

_LEAST_ROWS_TO_MERGE = 200_000
_MOST_PARTS = 500
_STEPS = {"lat": 1e-4, "lon": 1e-4, "distance_m": 1.0, "rsrp_dbm": 0.5, "path_loss_db": 0.5, "npi_dbm": 0.5}
_NOT_KEYS = {"count": "sum", "time": "min", "sinr_db": "first", "ground_m": "first"}

Merge = Callable[[pd.DataFrame], pd.DataFrame]


class GrowingTable:
    """A table that is added to in parts, and merged whenever it has doubled."""

    def __init__(self, first: pd.DataFrame, merge: Merge | None = None) -> None:
        self.rows = self._merged_rows = len(first)
        self._parts = [first]
        self._merge = merge

    def add(self, part: pd.DataFrame) -> None:
        self._parts.append(part)
        self.rows += len(part)
        if self._merge and self.rows > max(2 * self._merged_rows, _LEAST_ROWS_TO_MERGE):
            self.table()
        elif len(self._parts) > _MOST_PARTS:
            self._parts[1:] = [pd.concat(self._parts[1:], ignore_index=True)]

    def table(self) -> pd.DataFrame:
        """All rows so far. When merging happened makes no difference to them."""
        if len(self._parts) > 1:
            self._parts = [pd.concat([part for part in self._parts if len(part)], ignore_index=True)]
            if self._merge:
                self._parts = [self._merge(self._parts[0])]
            self.rows = self._merged_rows = len(self._parts[0])
        return self._parts[0]


def merge_equal(table: pd.DataFrame) -> pd.DataFrame:
    """Join rows that say the same, add their counts, and sort them."""
    keys = [name for name in table if name not in _NOT_KEYS and table[name].notna().any()]
    if not keys:
        return table
    others = {name: how for name, how in _NOT_KEYS.items() if name in table}
    merged = table.groupby(keys, dropna=False, as_index=False).agg(others)
    return merged.reindex(columns=table.columns).astype(table.dtypes)


def merge_nearby(samples: pd.DataFrame) -> pd.DataFrame:
    """Join outdoor readings of a cell within about 11 m and half a decibel. Other rows are kept as they are."""
    located = samples["lat"].notna() | samples["distance_m"].notna()
    on_street = located & (samples["placement"] == "outdoor") & samples["building_id"].isna()
    street = samples[on_street]
    snapped = street.assign(**{name: ((street[name] / step).round() * step).round(4) for name, step in _STEPS.items()})
    return pd.concat([samples[~on_street], merge_equal(snapped)], ignore_index=True)
