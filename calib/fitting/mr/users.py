"""The users behind one band's reports: how many are indoors, and what the others say of the outdoor level.

Reports and drive tests are measured from the same curve, which is the outdoor model by distance alone.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from calib.core.findings import Finding, finding
from calib.core.record import Estimate, interval
from calib.fitting.mr.mixture import CURVE, Mixture, Normal, curve_terms, fit_mixture
from calib.fitting.mr.reports import middle_m, quantile
from calib.geodata.cells import das_ids
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import BandModel, DataRange
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import build_links, carrier_mhz, distance_from_mast_m
from calib.prediction.portable import design_rows
from calib.propagation import antenna
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.bands import nominal_band_mhz

_NEAREST_M = 20.0
_USUAL_TILT_DEG = 6.0
_ACROSS_BIN = floats([1, 3, 5]) / 6
_SQUARE_DEG, _MAST_DEG, _BLOCK_DEG = 0.00025, 0.001, 0.003
_LEAST_PLACES = 30

_USERS = ("share_logit", "log_indoor_db", "log_indoor_sigma", "undriven_logit", "undriven_db")
_NOBODY_INDOORS = {"share_logit": (-20.0, 1e-3)}
_STRONG_EVIDENCE = 3.0  # the log of a Bayes factor of 20 (Kass and Raftery, JASA 90(430), 1995)
# Reports come from few users, and real losses are not quite normal: more than these would add only false precision.
_MOST_OF_SITE, _MOST_ANCHORED, _MOST_UNANCHORED = 150, 1500, 300
_INNER_SHARE, _UNDER_BEAM_M = 0.2, 250.0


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


def _excess_losses(reports: pd.DataFrame, parameters: ParameterSet, pivot_m: float) -> pd.DataFrame:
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
    """Fit the outdoor users' curve about `pivot_m` to the drive test among `samples`, against `band` of `parameters`.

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


@dataclass(frozen=True)
class Shift:
    """How much more outdoor loss than the model the reports show, with its standard error."""

    value_db: float
    error_db: float
    at_m: float
    data: DataRange


class Users:
    """The users behind reports that have a distance and a power."""

    def __init__(
        self, reports: pd.DataFrame, parameters: ParameterSet, phone_loss_db: float, carried_over: bool
    ) -> None:
        """Measure `reports` from the law of `parameters`, less `phone_loss_db`; `carried_over` if of another band."""
        self._reports, self._parameters, self.notes = reports, parameters, list[Finding]()
        self._level_error_db = math.hypot(PRIORS["phone_level_db"].sd, PRIORS["carry_over_db"].sd * carried_over)
        self._weight = _capped(reports["count"], reports.site_id, _MOST_OF_SITE)
        self.pivot_m = self._distance_m(0.5)
        self._bins = _excess_losses(reports, parameters, self.pivot_m)
        self._bins[["low_db", "high_db"]] -= phone_loss_db

    def anchored(self, anchor: Anchor) -> tuple[Estimate | None, Estimate | None, Shift | None]:
        """Given the `anchor`: the indoor share, its loss in dB, and the shift from the driven sites to all.

        Share and loss are None unless the reports are clearly likelier with indoor users than without. The shift needs
        undriven sites. It is a difference between reports, so errors of phones, power and band cancel in it.
        """
        undriven = ~self._reports.site_id.isin(anchor.site_ids)
        level_db, error_db = anchor.priors["level_db"]
        outdoors = anchor.priors | {"level_db": (level_db, math.hypot(error_db, self._level_error_db))}
        mixed, plain = (self._fit(outdoors | more, undriven, _MOST_ANCHORED) for more in ({}, _NOBODY_INDOORS))
        mixture = mixed if mixed.log_evidence > plain.log_evidence + _STRONG_EVIDENCE else plain
        part = float(np.average(undriven, weights=self._weight))
        shift = None
        if min(self._weight[undriven].sum(), self._weight[~undriven].sum()) >= _MOST_OF_SITE / 2:
            gap_db, error_db = mixture.combined(undriven_db=part)
            trust = PRIORS["undriven_db"].sd ** 2 / (PRIORS["undriven_db"].sd ** 2 + PRIORS["habits_db"].sd ** 2)
            shift = self._shift(trust * gap_db, math.hypot(error_db, part * PRIORS["habits_db"].sd), self.pivot_m)
        if mixture is plain:
            return None, None, shift
        odds, log_db = (
            interval(*mixed.combined(share_logit=1, undriven_logit=part)),
            interval(*mixed.combined(log_indoor_db=1)),
        )
        return (
            Estimate(**{name: expit(x) for name, x in odds}),
            Estimate(**{name: np.exp(x) for name, x in log_db}),
            shift,
        )

    def unanchored(self) -> Shift:
        """The outdoor level near the masts, where being the best cell adds little, under the priors for users."""
        outdoors = {name: _normal(f"mr_{name}") for name in (*CURVE, "log_sigma")}
        mixture = self._fit(outdoors, pd.Series(False, self._reports.index), _MOST_UNANCHORED)
        inner_m = max(self._distance_m(_INNER_SHARE), min(_UNDER_BEAM_M, self._distance_m(1 - _INNER_SHARE)))
        terms = curve_terms(lg([inner_m / self.pivot_m]))[0]
        level_db, error_db = mixture.combined(**dict(zip(CURVE, terms, strict=True)))
        few_sites_db = PRIORS["site_level_db"].sd / math.sqrt(self._reports.site_id.nunique())
        return self._shift(
            level_db, math.hypot(error_db, self._level_error_db, PRIORS["near_mast_db"].sd, few_sites_db), inner_m
        )

    def _fit(self, outdoors: dict[str, Normal], undriven: pd.Series, most: float) -> Mixture:
        bins = self._bins.assign(weight=_capped(self._weight, undriven, most), undriven=floats(undriven))
        mixture = fit_mixture(bins, {name: _normal(name) for name in _USERS} | outdoors)
        self.notes += [] if mixture.converged else [finding("mr_not_converged")]
        return mixture

    def _distance_m(self, share: float) -> float:
        return max(quantile(middle_m(self._reports), self._weight, share), 1.0)

    def _shift(self, value_db: float, error_db: float, at_m: float) -> Shift:
        radio, cell_ids = self._parameters.radio, set(self._reports.cell_id.unique())
        heights_m = [cell.height_m or radio.height_m for cell in self._parameters.cells if cell.cell_id in cell_ids]
        data = DataRange(
            distance_m=(self._distance_m(0.01), self._distance_m(0.9)),
            height_m=(min(heights_m, default=radio.height_m), max(heights_m, default=radio.height_m)),
            freq_mhz=(radio.freq_mhz, radio.freq_mhz),
            places=0,
            lost_places=0,
            cells=len(cell_ids),
            sites=self._reports.site_id.nunique(),
            best_server=False,
        )
        return Shift(value_db, error_db, at_m, data)


def _normal(name: str) -> Normal:
    return PRIORS[name].mean, PRIORS[name].sd


def _capped(weight: pd.Series, group: pd.Series, most: float) -> pd.Series:
    """Scale weights down so that no group counts for more than `most`."""
    return weight * np.minimum(1, most / weight.groupby(group).transform("sum"))
