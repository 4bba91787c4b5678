"""Places to the portable layer: choose a model, leave out what would drag it, fit it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.findings import Finding
from calib.diagnostics.audit import audit_sites
from calib.fitting.outdoor.coefficients import Solution
from calib.fitting.outdoor.design import Form, build_design
from calib.fitting.outdoor.groups import find_groups
from calib.fitting.outdoor.intervals import jackknife
from calib.fitting.outdoor.law import fit_law
from calib.fitting.outdoor.model_choice import choose_form
from calib.fitting.outdoor.outliers import find_outliers
from calib.fitting.outdoor.places import Places
from calib.fitting.outdoor.regression import Regression, regress
from calib.fitting.outdoor.splits import Splits
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.audit import Audit
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import Selection, Served
from calib.parameters.schema.validation import Candidate
from calib.parameters.textbook import require_model
from calib.prediction.links import antenna_loss_db
from calib.prediction.serving import given_serving
from calib.propagation.arrays import Bools
from calib.propagation.models import hata
from calib.settings.campaign import Settings

# If suspects held more of the places than this, the fault is not theirs alone, and what is left would be a poor sample.
_MOST_SUSPECT_SHARE = 0.4
_SYSTEMATIC_SHARE = 0.3


@dataclass(frozen=True)
class OutdoorFit:
    """The portable layer, and how it was reached.

    `places` has the columns of `Places.table`, and `band`, `block`, `outlier`, `stray` (an outlier in a cell where they
    are not the rule), `used`, `target_db` (the loss, or its expected value where lost), `residual_db` and
    `residual_variance`.
    """

    outdoor: Outdoor
    """The law of any link."""
    solution: Solution
    """The fit that gave the law."""
    selection: Selection
    plain: Regression
    """The regression that ignores selection."""
    logged: Regression
    """The regression that best gives the logged losses, about which the places' residuals are taken."""
    places: pd.DataFrame
    splits: Splits
    candidates: list[Candidate]
    audit: Audit | None
    notes: list[Finding]


@dataclass(frozen=True)
class _Grouped:
    """Places that have their `band` and `block`, and plain regressions on them."""

    places: pd.DataFrame
    bands: list[BandModel]
    splits: Splits
    settings: Settings

    @classmethod
    def of(cls, measured: Places, base: ParameterSet, settings: Settings) -> "_Grouped":
        if settings.fit.model != "auto":
            require_model(settings.fit.model)
        splits = Splits.of(measured.table)
        band, bands = find_groups(measured.table, settings.fit)
        is_estimated = measured.table.cell_id.isin(list(base.audit.estimated_azimuths) if base.audit else [])
        return cls(
            measured.table.assign(band=band, block=splits.blocks, azimuth_estimated=is_estimated),
            bands,
            splits,
            settings,
        )

    def without_outliers(self, form: Form, trusted: Bools) -> tuple[Solution, pd.DataFrame]:
        design = build_design(self.places, self.bands, form, self.settings.radio.device_height_m)
        regression, outlier = find_outliers(design, self.places, trusted)
        is_rule = pd.Series(outlier).groupby(self.places.cell_id).transform("mean") > _SYSTEMATIC_SHARE
        places = self.places.assign(outlier=outlier, stray=outlier & ~is_rule, used=trusted & ~outlier)
        return Solution(regression, jackknife(regression, self.splits)), _with_residuals(places, regression)

    def first_fit(self, base: ParameterSet) -> tuple[pd.DataFrame, Audit | None]:
        """The places about a first curve, and the site audit that they give, unless `base` has one already."""
        wanted = self.settings.fit.model
        form = Form(hata.OKUMURA_HATA.name if wanted == "auto" else wanted)
        solution, places = self.without_outliers(form, np.ones(len(self.places), bool))
        if base.audit or not self.splits.named_sites:
            return places, base.audit
        return places, _audit(places, solution.outdoor(places, self.bands, "serving"), base)


def audit_places(measured: Places, base: ParameterSet, settings: Settings) -> Audit | None:
    """The site audit alone."""
    return _Grouped.of(measured, base, settings).first_fit(base)[1]


def fit_outdoor(
    measured: Places, base: ParameterSet, settings: Settings, surroundings: Surroundings | None
) -> OutdoorFit:
    """Fit a model for each band and area type. `base` supplies the network."""
    grouped, height_m = _Grouped.of(measured, base, settings), settings.radio.device_height_m
    bands, splits = grouped.bands, grouped.splits
    places, audit = grouped.first_fit(base)
    suspect = places.cell_id.isin(audit.suspect_cells if audit else []).to_numpy()
    trusted = ~suspect | (suspect.mean() > _MOST_SUSPECT_SHARE)
    kept = np.flatnonzero(trusted & places.used)
    form, candidates = choose_form(places.iloc[kept], bands, splits.take(kept), settings.fit.model, height_m)
    plain, places = grouped.without_outliers(form, trusted)
    law = fit_law(replace(measured, table=places), bands, plain, base, settings.fit, surroundings)
    selection, logged = law.selection, plain.regression
    if law.has_rivals:
        gain_db = given_serving(base.updated(outdoor=law.outdoor, selection=selection), places, base.site_table())[0]
        design = build_design(places.assign(gain_db=np.nan_to_num(gain_db)), bands, form, height_m)
        logged = regress(design, places, places.used.to_numpy())
        places = _with_residuals(places, logged)
        regression = Solution(logged, jackknife(logged, splits)).outdoor(places, bands, "serving")
        served = Served(regression=regression, gain_weight=logged.value("gain_weight"))
        selection = selection.model_copy(update={"served": served})
    return OutdoorFit(
        law.outdoor, law.solution, selection, plain.regression, logged, places, splits, candidates, audit, law.notes
    )


def _with_residuals(places: pd.DataFrame, regression: Regression) -> pd.DataFrame:
    target_db, variance = regression.completed()
    return places.assign(target_db=target_db, residual_db=target_db - regression.fitted_db, residual_variance=variance)


def _audit(places: pd.DataFrame, outdoor: Outdoor, base: ParameterSet) -> Audit:
    bands = outdoor.bands
    evidence = places.assign(
        antenna_db=antenna_loss_db(outdoor, places.pattern_h_db.to_numpy(), places.pattern_v_db.to_numpy()),
        slope_db=np.take([band.slope_db.value for band in bands], places.band),
        sigma_db=np.take([band.sigma_db.value for band in bands], places.band),
        residual_db=places.residual_db + places.loss_db - places.target_db,
    )
    return audit_sites(evidence[evidence.bearing_deg.notna() & ~evidence.stray], base.site_table(), base.patterns)
