"""Places to the portable layer: choose a model, leave out what would drag it, fit it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from calib.diagnostics.audit import audit_sites
from calib.fitting.outdoor.coefficients import Solution
from calib.fitting.outdoor.design import Form, build_design
from calib.fitting.outdoor.groups import find_groups
from calib.fitting.outdoor.intervals import jackknife
from calib.fitting.outdoor.outliers import find_outliers
from calib.fitting.outdoor.places import Places
from calib.fitting.outdoor.selection import choose_form
from calib.fitting.outdoor.splits import Splits
from calib.parameters.schema.audit import Audit
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import Candidate
from calib.parameters.textbook import require_model
from calib.prediction.outdoor import antenna_loss_db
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
    solution: Solution
    places: pd.DataFrame
    splits: Splits
    candidates: list[Candidate] = field(default_factory=list)
    audit: Audit | None = None


def fit_outdoor(measured: Places, base: ParameterSet, settings: Settings) -> OutdoorFit:
    """Fit a model for each band and area type. `base` supplies the network."""
    wanted, device_height_m = settings.fit.model, settings.radio.device_height_m
    if wanted != "auto":
        require_model(wanted)
    splits = Splits.of(measured.table)
    band, bands = find_groups(measured.table, settings.fit)
    places = measured.table.assign(band=band, block=splits.blocks)

    def fitted(form: Form, trusted: Bools) -> OutdoorFit:
        regression, outlier = find_outliers(build_design(places, bands, form, device_height_m), places, trusted)
        target_db, variance = regression.completed()
        table = places.assign(
            outlier=outlier,
            stray=outlier & ~(pd.Series(outlier).groupby(places.cell_id).transform("mean") > _SYSTEMATIC_SHARE),
            used=trusted & ~outlier,
            target_db=target_db,
            residual_db=target_db - regression.fitted_db,
            residual_variance=variance,
        )
        solution = Solution(regression, jackknife(regression, splits))
        return OutdoorFit(solution.outdoor(table, bands, best_server=measured.best_server), solution, table, splits)

    first = fitted(Form(hata.OKUMURA_HATA.name if wanted == "auto" else wanted), np.ones(len(places), bool))
    audit = _audit(first.places, first.outdoor, base) if splits.named_sites else None
    suspect = places.cell_id.isin(audit.suspect_cells if audit else []).to_numpy()
    trusted = ~suspect | (suspect.mean() > _MOST_SUSPECT_SHARE)
    kept = np.flatnonzero(trusted & first.places.used)
    form, candidates = choose_form(first.places.iloc[kept], bands, splits.take(kept), wanted, device_height_m)
    return replace(fitted(form, trusted), candidates=candidates, audit=audit)


def audit_places(measured: Places, base: ParameterSet, settings: Settings) -> Audit | None:
    """The site audit alone."""
    return fit_outdoor(measured, base, settings).audit


def _audit(places: pd.DataFrame, outdoor: Outdoor, base: ParameterSet) -> Audit:
    bands = outdoor.bands
    evidence = places.assign(
        antenna_db=antenna_loss_db(outdoor, places.pattern_h_db.to_numpy(), places.pattern_v_db.to_numpy()),
        slope_db=np.take([band.slope_db.value for band in bands], places.band),
        sigma_db=np.take([band.sigma_db.value for band in bands], places.band),
        residual_db=places.residual_db + places.loss_db - places.target_db,
    )
    return audit_sites(evidence[evidence.bearing_deg.notna() & ~evidence.stray], base.site_table(), base.patterns)
