"""The measured network: the site table completed from the logs and settings, and what had to be assumed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.geodata.cells import das_ids, total_tilt_deg, without_das
from calib.geodata.masts import NEIGHBOURS, typical_spacing_m
from calib.geodata.pattern import Pattern
from calib.parameters.schema.network import Cell, Radio
from calib.prediction.links import carrier_mhz
from calib.propagation.arrays import Ints
from calib.propagation.geometry import to_plane_m
from calib.settings.radio import RadioSettings

_FILLED = ("freq_mhz", "height_m", "rs_power_dbm", "gain_dbi", "cable_loss_db")
_LOGGED = ("freq_mhz", "rs_power_dbm")
# A value borrowed from the other cells leaves the calibration absolute if it serves no more of the rows than this.
_BORROWED_SHARE = 0.2


@dataclass(frozen=True)
class MeasuredNetwork:
    """What is known of the cells, and what stands in for the rest."""

    sites: pd.DataFrame
    radio: Radio
    absolute: bool
    coupling_loss_absolute: bool
    notes: list[Finding]

    def cells(self) -> list[Cell]:
        """The site table as it is stored."""
        rows = self.sites.astype(object).where(self.sites.notna(), None).to_dict("records")
        return [Cell.model_validate(row) for row in rows]


def describe_network(
    samples: pd.DataFrame, sites: pd.DataFrame, patterns: dict[str, Pattern], settings: RadioSettings
) -> MeasuredNetwork:
    """Fill the gaps of `sites` from `samples` and `patterns`, else `settings`, else other cells, else the textbook."""
    sites = sites.assign(freq_mhz=carrier_mhz(sites))
    logged = samples[["cell_id", "rs_power_dbm"]].assign(freq_mhz=carrier_mhz(samples))
    for name in _LOGGED:
        if logged[name].notna().any():
            sites[name] = sites[name].fillna(sites.cell_id.map(logged.groupby("cell_id")[name].median()))
    gains = {name: pattern.gain_dbi for name, pattern in patterns.items()}
    cells = without_das(sites.assign(gain_dbi=sites.gain_dbi.fillna(sites.antenna.map(gains).astype(float))))
    samples = _own_rows(samples, sites)
    logged = logged.loc[samples.index]
    row_cell = pd.Index(cells.cell_id).get_indexer(samples.cell_id)
    is_test = (samples.origin == "test").any()  # with MR alone, the settings describe the carrier that is planned
    values, missing = {}, {}
    for name in _FILLED:
        known = np.append(cells[name].to_numpy(), np.nan)[row_cell]
        known = logged[name].fillna(pd.Series(known, samples.index)) if name in _LOGGED else pd.Series(known)
        given = getattr(settings, name)
        values[name] = _typical(known if known.notna().any() else cells[name]) if given is None else given
        missing[name] = float(known.isna().mean()) if given is None and len(known) else float(values[name] is None)
        # Rows that have no cell can get the given value only as the typical one.
        need_typical = (row_cell < 0) & (~samples.lost if name in _LOGGED else samples.distance_m.notna()).to_numpy()
        if given is not None and is_test and known.notna().any() and known[need_typical].notna().all():
            values[name] = _typical(known[(row_cell >= 0) | need_typical].fillna(given))
            sites.loc[cells.index[cells[name].isna()], name] = given
    measured = np.unique(row_cell[row_cell >= 0])
    radio = Radio(
        **{name: value for name, value in values.items() if value is not None},
        tilt_deg=_typical(total_tilt_deg(cells.iloc[measured])),
        site_spacing_m=_site_spacing_m(cells, measured),
        device_height_m=settings.device_height_m,
        device_gain_dbi=settings.device_gain_dbi,
        assumed=[name for name in _FILLED if values[name] is None],
    )
    power_known, gain_known = (missing[name] <= _BORROWED_SHARE for name in ("rs_power_dbm", "gain_dbi"))
    if len(samples) and samples.path_loss_db.notna().sum() > samples.rsrp_dbm.notna().sum():
        return MeasuredNetwork(sites, radio, True, gain_known, _notes(radio, missing))
    return MeasuredNetwork(sites, radio, power_known and gain_known, power_known, _notes(radio, missing))


def _own_rows(samples: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Leave out DAS cells and, where there is a test, MR: it may be of another carrier."""
    rows = samples[~samples.cell_id.isin(das_ids(sites))]
    is_test = rows.origin == "test"
    return rows[is_test] if is_test.any() else rows


def _typical(values: pd.Series) -> float | None:
    """The median, always one of the values: halfway between two carriers is no carrier."""
    return float(values.quantile(0.5, interpolation="lower")) if values.notna().any() else None


def _site_spacing_m(cells: pd.DataFrame, measured: Ints) -> float | None:
    """Around the cells at the given positions in the table."""
    if not len(measured):
        return None
    origin = (cells.lat.iloc[measured[0]], cells.lon.iloc[measured[0]])
    spacing_m = typical_spacing_m(np.column_stack(to_plane_m(cells.lat, cells.lon, origin)), measured, NEIGHBOURS)
    return spacing_m and round(spacing_m)


def _notes(radio: Radio, missing: dict[str, float]) -> list[Finding]:
    notes = []
    if radio.assumed:
        notes.append(finding("radio_assumed", values=", ".join(_as_flag(radio, name) for name in radio.assumed)))
    notes += [
        finding("radio_borrowed", share=max(share, 0.01), column=name, value=getattr(radio, name))
        for name, share in missing.items()
        if share > 0 and name not in radio.assumed
    ]
    return notes


def _as_flag(radio: Radio, name: str) -> str:
    return f"--{name.replace('_', '-')} {getattr(radio, name):g}"
