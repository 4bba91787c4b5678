"""Reports and drive tests measured from the same curve: the outdoor model, by distance alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.fitting.mr.mixture import CURVE, Normal, curve_terms
from calib.fitting.mr.reports import distance_from_mast_m
from calib.geodata.cells import das_ids
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import build_links, carrier_mhz
from calib.prediction.portable import design_rows
from calib.propagation import antenna
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.bands import nominal_band_mhz

_NEAREST_M = 20.0
_USUAL_TILT_DEG = 6.0
_ACROSS_BIN = floats([1, 3, 5]) / 6
_SQUARE_DEG, _MAST_DEG, _BLOCK_DEG = 0.00025, 0.001, 0.003
_LEAST_PLACES = 30


@dataclass(frozen=True)
class Anchor:
    """What a drive test says of outdoor users, and the sites that it covered."""

    priors: dict[str, Normal]
    site_ids: list[str]


def _expected_dbm(parameters: ParameterSet, points: pd.DataFrame) -> Floats:
    """The model's level for points that have a cell, a carrier, a power and a distance, but no bearing."""
    points = points[["cell_id", "freq_mhz", "rs_power_dbm"]].assign(distance_m=points.distance_m.clip(lower=_NEAREST_M))
    links = build_links(points, parameters.site_table(), parameters.radio, parameters.patterns)
    if parameters.validation is None:  # a drive test's model already holds the effect of tilts that are not listed
        below_deg = antenna.depression_deg(links.height_m, links.distance_m) - _USUAL_TILT_DEG
        links["pattern_v_db"] = np.where(
            links.pattern_v_db.isna(), antenna.vertical_loss_db(below_deg), links.pattern_v_db
        )
    loss_db = design_rows(parameters.outdoor, links, parameters.radio.device_height_m, [])[0]
    return floats(links.rs_power_dbm + links.net_gain_db - loss_db)


def excess_losses(reports: pd.DataFrame, parameters: ParameterSet, pivot_m: float) -> pd.DataFrame:
    """For bins with a bounded distance, the columns that `fit_mixture` needs of their loss and distance."""
    keys = ["cell_id", "freq_mhz", "rs_power_dbm", "distance_low_m", "distance_high_m"]
    ring = reports.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    rings = reports[keys].iloc[np.unique(ring, return_index=True)[1]].reset_index(drop=True)
    distances_m = [
        rings.distance_low_m + share * (rings.distance_high_m - rings.distance_low_m) for share in _ACROSS_BIN
    ]
    levels_dbm = floats([_expected_dbm(parameters, rings.assign(distance_m=distance_m)) for distance_m in distances_m])
    level_dbm = levels_dbm.mean(axis=0)[ring]
    columns = {
        "low_db": level_dbm - reports.rsrp_high_dbm,
        "high_db": level_dbm - reports.rsrp_low_dbm,
        "blur_db": levels_dbm.std(axis=0)[ring],
        "decades": lg(distances_m[1].clip(lower=_NEAREST_M) / pivot_m)[ring],
    }
    return pd.DataFrame(columns, index=reports.index)


def drive_anchor(samples: pd.DataFrame, parameters: ParameterSet, band: BandModel, pivot_m: float) -> Anchor | None:
    """Fit the outdoor part of the mixture to the drive test.

    A report comes from the best cell, which is stronger than the model's median, so only best cells are compared.
    """
    sites = parameters.site_table()
    rows = _drive_rows(samples, sites, parameters, band)
    rows = rows.assign(square=_numbered(rows, _SQUARE_DEG), block=_numbered(rows, _BLOCK_DEG))
    place = rows.groupby(["square", "cell_id"], dropna=False).rsrp_dbm
    rows = rows.assign(mean_dbm=place.transform("mean"), weight=1 / place.transform("size"))
    rows = rows[rows.mean_dbm == rows.groupby("square").mean_dbm.transform("max")]
    if rows.weight.sum() < _LEAST_PLACES:
        return None
    excess_db = _expected_dbm(parameters, rows) - rows.rsrp_dbm.to_numpy()
    weight = floats(rows.weight * rows.block.nunique() / rows.weight.sum())  # each block counts once
    priors = _outdoor_priors(curve_terms(lg(rows.distance_m / pivot_m)), excess_db, weight)
    # By position, since the LTE and NB-IoT cells of a mast need not share a site id.
    mast = _numbered(sites, _MAST_DEG)
    places = rows.weight.groupby(rows.cell_id.map(mast.set_axis(sites.cell_id))).sum()
    return Anchor(priors, list(sites.site_id[mast.map(places) >= _LEAST_PLACES].unique()))


def _outdoor_priors(terms: Floats, excess_db: Floats, weight: Floats) -> dict[str, Normal]:
    """Weighted least squares, with the shape held in where the distances cannot tell it."""
    weighted = terms.T * weight / max(float(excess_db.var()), 1.0)
    covariance = np.linalg.inv(weighted @ terms + np.diag([PRIORS[f"mr_{name}"].sd ** -2 for name in CURVE]))
    curve_db = covariance @ weighted @ excess_db
    variance = max(float(np.average((excess_db - terms @ curve_db) ** 2, weights=weight)), 1.0)
    errors_db = np.hypot(np.sqrt(np.diag(covariance)), [0, PRIORS["users_slope_db"].sd, PRIORS["users_bend_db"].sd])
    log_sigma = (np.log(variance) / 2, np.sqrt(0.5 / weight.sum() + PRIORS["users_log_sigma"].sd ** 2))
    return dict(zip(CURVE, zip(curve_db, errors_db, strict=True), strict=True)) | {"log_sigma": log_sigma}


def _drive_rows(samples: pd.DataFrame, sites: pd.DataFrame, parameters: ParameterSet, band: BandModel) -> pd.DataFrame:
    left_out = [
        *das_ids(sites),
        *(parameters.audit.suspect_cells if parameters.audit else []),
    ]
    outdoors = (samples.origin == "test") & (samples.placement == "outdoor") & samples.serving
    rows = samples[outdoors & samples.rsrp_dbm.notna() & ~samples.cell_id.isin(left_out)]
    listed_mhz = rows.cell_id.map(carrier_mhz(sites.set_index("cell_id"))).astype(float)
    freq_mhz = carrier_mhz(rows).fillna(listed_mhz).fillna(parameters.radio.freq_mhz)
    rows = rows.assign(freq_mhz=freq_mhz, distance_m=distance_from_mast_m(rows, sites))
    return rows[(rows.distance_m >= _NEAREST_M) & (nominal_band_mhz(rows.freq_mhz) == band.band_mhz)]


def _numbered(rows: pd.DataFrame, side_deg: float) -> pd.Series:
    """The number of each row's square. A row without a position has one to itself."""
    return (rows.lat // side_deg * 2**24 + rows.lon // side_deg).fillna(
        pd.Series(np.arange(len(rows)) + 0.5, rows.index)
    )
