"""The users behind one band's reports: how many are indoors, and what the others say of the outdoor level."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from calib.core.findings import Finding, finding
from calib.core.record import Estimate, interval
from calib.fitting.mr.mixture import CURVE, Mixture, Normal, curve_terms, fit_mixture
from calib.fitting.mr.reference import Anchor, excess_losses
from calib.fitting.mr.reports import middle_m, quantile
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import DataRange
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import floats, lg

_USERS = ("share_logit", "log_indoor_db", "log_indoor_sigma", "undriven_logit", "undriven_db")
_NOBODY_INDOORS = {"share_logit": (-20.0, 1e-3)}
_STRONG_EVIDENCE = 3.0  # the log of a Bayes factor of 20 (Kass and Raftery, JASA 90(430), 1995)
# Reports come from few users, and real losses are not quite normal: more than these would add only false precision.
_MOST_OF_SITE, _MOST_ANCHORED, _MOST_UNANCHORED = 150, 1500, 300
_INNER_SHARE, _UNDER_BEAM_M = 0.2, 250.0


@dataclass(frozen=True)
class Shift:
    """How much more outdoor loss than the model the reports show, with its standard error."""

    value_db: float
    error_db: float
    at_m: float
    data: DataRange


class Users:
    """Reports with a distance and a power. `carried_over`: they are of another band than the model."""

    def __init__(
        self, reports: pd.DataFrame, parameters: ParameterSet, phone_loss_db: float, carried_over: bool
    ) -> None:
        self._reports, self._parameters, self.notes = reports, parameters, list[Finding]()
        self._level_error_db = math.hypot(PRIORS["phone_level_db"].sd, PRIORS["carry_over_db"].sd * carried_over)
        self._weight = _capped(reports["count"], reports.site_id, _MOST_OF_SITE)
        self.pivot_m = self._distance_m(0.5)
        self._bins = excess_losses(reports, parameters, self.pivot_m)
        self._bins[["low_db", "high_db"]] -= phone_loss_db

    def anchored(self, anchor: Anchor) -> tuple[Estimate | None, Estimate | None, Shift | None]:
        """The indoor share and loss, and the shift from the driven sites to all, if there are others to compare.

        Share and loss are None unless the reports are clearly likelier with indoor users than without.
        The shift is a difference between reports, so errors of phones, power and band cancel in it.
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
