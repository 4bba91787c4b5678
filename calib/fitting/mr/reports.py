"""All reports as one table of bins, with what is known of each one's cell, and which cells are indoor systems (DAS)."""

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.columns import MR_COUNT_COLUMNS
from calib.core.findings import finding
from calib.parameters.schema.checks import DasCell
from calib.parameters.schema.network import Radio
from calib.prediction.links import carrier_mhz, distance_from_mast_m
from calib.propagation.arrays import Floats, floats
from calib.propagation.bands import earfcn_to_mhz, nominal_band_mhz
from calib.propagation.geometry import distance_and_bearing
from calib.settings.campaign import Settings

TA_STEP_M = 78.07
_CELLS_PER_ENODEB = 256
_OPEN_BIN_DB = 2.5

_LEAST_REPORTS, _LEAST_POSITIONS = 30, 10
_LONGEST_BUILDING_M = 150.0
# One building lies within a step or two of timing advance, although fibre may add a constant delay.
_WIDEST_SPREAD_M = 2.1 * TA_STEP_M
_NEAR_M = 2.5 * TA_STEP_M
_LEAST_NEAR_DBM, _LEAST_FAR_DBM = -97.0, -87.0
# Where small cells are the rule, a narrow cell is no exception.
_LEAST_CELLS, _MOST_OF_USUAL_SPREAD = 8, 0.5


def gather_reports(campaign: Campaign) -> pd.DataFrame:
    """The reports of `campaign` in `MR_COUNT_COLUMNS`, with `positioned`, and a sample's place, carrier and power."""
    rows = campaign.samples[campaign.samples.origin == "mr"]
    blank = rows.rsrp_dbm.isna() & rows.limit_dbm.isna()
    campaign.ledger.set_samples_aside(rows[blank], finding("mr_no_level"))
    rows = rows[~blank]
    distance_m = distance_from_mast_m(rows, campaign.sites)
    single = rows.assign(
        distance_low_m=distance_m,
        distance_high_m=distance_m,
        rsrp_low_dbm=(rows.rsrp_dbm - 0.5).fillna(-np.inf),
        rsrp_high_dbm=(rows.rsrp_dbm + 0.5).fillna(rows.limit_dbm),
        positioned=rows.lat.notna(),
    )[[*MR_COUNT_COLUMNS, "positioned", "lat", "lon", "freq_mhz", "rs_power_dbm"]]
    binned = campaign.mr_counts.assign(positioned=False)
    # Timing advance is rounded to the nearest step, so a bin begins half a step before its index.
    for edge in ("distance_low_m", "distance_high_m"):
        binned[edge] = (binned[edge] - TA_STEP_M / 2).clip(lower=0)
    reports = pd.concat([single, binned], ignore_index=True)
    bounded = np.isfinite(reports.rsrp_low_dbm) | np.isfinite(reports.rsrp_high_dbm)
    return reports[(reports["count"] > 0) & bounded].fillna({"cell_id": ""}).reset_index(drop=True)


def with_cells(reports: pd.DataFrame, sites: pd.DataFrame, radio: Radio, settings: Settings) -> pd.DataFrame:
    """Add `site_id` and `band_mhz` to `reports`, and fill `freq_mhz` and `rs_power_dbm` from `sites` and `settings`.

    The reports are LTE's. A power given for another band, that of `radio`, is some 15 dB higher and is never borrowed.
    """
    cell = sites.assign(freq_mhz=carrier_mhz(sites)).set_index("cell_id")[["site_id", "freq_mhz", "rs_power_dbm"]]
    number, ids = pd.factorize(reports.cell_id)
    cell = cell.reindex(ids)
    enodeb = (pd.to_numeric(ids.to_series(), errors="coerce") // _CELLS_PER_ENODEB).map("{:.0f}".format, "ignore")
    cell["site_id"] = cell.site_id.fillna(enodeb.astype("str")).fillna(ids.to_series())
    cell = cell.iloc[number].set_axis(reports.index)
    freq_mhz = reports.freq_mhz.fillna(pd.Series(earfcn_to_mhz(reports.earfcn))).fillna(cell.freq_mhz)
    freq_mhz = freq_mhz.fillna(settings.mr.lte_freq_mhz or settings.radio.freq_mhz or np.nan)
    band_mhz = pd.Series(nominal_band_mhz(freq_mhz)).where(freq_mhz.notna())
    listed = cell.rs_power_dbm.where(cell.freq_mhz.isna() | (nominal_band_mhz(cell.freq_mhz) == band_mhz))
    power_dbm = reports.rs_power_dbm.fillna(listed)
    if settings.mr.lte_power_dbm is not None:
        power_dbm = power_dbm.fillna(settings.mr.lte_power_dbm)
    elif settings.radio.rs_power_dbm is not None:
        same_band = band_mhz == nominal_band_mhz(radio.freq_mhz)
        power_dbm = power_dbm.mask(power_dbm.isna() & same_band, settings.radio.rs_power_dbm)
    return reports.assign(site_id=cell.site_id, freq_mhz=freq_mhz, band_mhz=band_mhz, rs_power_dbm=power_dbm)


def middle_m(reports: pd.DataFrame) -> Floats:
    """The middle of the distances of each bin of `reports`, in metres; infinite for an open bin."""
    return floats((reports.distance_low_m + reports.distance_high_m) / 2)


def middle_dbm(reports: pd.DataFrame) -> Floats:
    """The middle of the levels of each bin of `reports`, in dBm; just beyond the edge for an open bin."""
    low, high = reports.rsrp_low_dbm.to_numpy(), reports.rsrp_high_dbm.to_numpy()
    return floats(
        np.select([np.isinf(low), np.isinf(high)], [high - _OPEN_BIN_DB, low + _OPEN_BIN_DB], (low + high) / 2)
    )


def quantile(values: Floats, weight: Floats | pd.Series, share: float) -> float:
    """The one of `values` at or below which lies this `share` of their `weight`."""
    return float(np.quantile(values, share, weights=floats(weight), method="inverted_cdf"))


def find_das_cells(reports: pd.DataFrame, sites: pd.DataFrame) -> list[DasCell]:
    """The indoor systems among the cells of `reports`: by `sites`, or else by strong reports from one distance."""
    marked = sites.set_index("cell_id").indoor.dropna().to_dict()
    totals = reports.groupby("cell_id")["count"].sum()
    by_table = [cell_id for cell_id in totals.index if marked.get(cell_id)]
    settled = marked.keys() | _spread_along_streets(reports)
    by_signature = [cell_id for cell_id in _look_like_das(reports) if cell_id not in settled]
    return [
        *(DasCell(cell_id=cell_id, found_by="site_table", reports=totals[cell_id]) for cell_id in by_table),
        *(DasCell(cell_id=cell_id, found_by="signature", reports=totals[cell_id]) for cell_id in by_signature),
    ]


def _spread_along_streets(reports: pd.DataFrame) -> set[str]:
    """The cells whose reports' positions span more than a building. A street can keep its distance from a mast."""
    cells = reports[reports.positioned].groupby("cell_id")[["lat", "lon"]]
    low, high = cells.quantile(0.05), cells.quantile(0.95)
    span_m = distance_and_bearing(low.lat, low.lon, high.lat, high.lon)[0]
    return set(low.index[(span_m > _LONGEST_BUILDING_M) & (cells.size() >= _LEAST_POSITIONS)])


def _look_like_das(reports: pd.DataFrame) -> list[str]:
    ranged = reports[reports.distance_low_m.notna()]
    distance_m, level_dbm, count = middle_m(ranged), middle_dbm(ranged), ranged["count"].to_numpy()
    near_m = ranged.distance_low_m.to_numpy()
    distance_m = np.where(np.isfinite(distance_m), distance_m, 2 * near_m)
    spreads_m, strong = {}, set()
    for cell_id, rows in ranged.groupby("cell_id").indices.items():
        if count[rows].sum() >= _LEAST_REPORTS:
            inner_m, outer_m = (quantile(distance_m[rows], count[rows], share) for share in (0.05, 0.95))
            spreads_m[cell_id] = outer_m - inner_m
            if quantile(level_dbm[rows], count[rows], 0.5) >= (
                _LEAST_NEAR_DBM if outer_m <= _NEAR_M else _LEAST_FAR_DBM
            ):
                strong.add(cell_id)
    widest_m = _WIDEST_SPREAD_M
    if len(spreads_m) >= _LEAST_CELLS:
        widest_m = min(widest_m, _MOST_OF_USUAL_SPREAD * float(np.quantile(list(spreads_m.values()), 0.75)))
    return [cell_id for cell_id, spread_m in spreads_m.items() if spread_m <= widest_m and cell_id in strong]
