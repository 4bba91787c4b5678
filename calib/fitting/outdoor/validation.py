"""Scores on held-out places, what the calibration changes, and what the data cannot support."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calib.core.evidence import PLACE_COLUMNS
from calib.core.findings import Finding, finding
from calib.core.record import Z_95, Estimate
from calib.fitting.censored import Observations, fit_censored
from calib.fitting.local import LocalFit
from calib.fitting.outdoor.design import LEAST_DISTANCE_DECADES
from calib.fitting.outdoor.model import PathLossResult
from calib.fitting.outdoor.places import Places
from calib.fitting.outdoor.splits import FOLDS, Splits, effective_count
from calib.parameters import curves
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import (
    Candidate,
    LayerScores,
    LostEffect,
    RadiusChange,
    Score,
    SelfCheck,
    Validation,
)
from calib.parameters.textbook import uncalibrated
from calib.prediction.portable import by_band, design_rows
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.geometry import wrap_deg
from calib.propagation.models import MODELS, hata
from calib.settings.fit import FitSettings

FLATTEST_SLOPE_DB = 22.0
"""Of a macro cell in line of sight, by 3GPP TR 38.901 table 7.4.1-1."""
_LEAST_SCORED_PLACES = 10
_CELL_EDGE_QUANTILE = 0.9
_LEAST_PLACES = 50
_MOST_LOST_SHARE = 0.8
_WIDEST_LEVEL_SE_DB = 5.0
_LEAST_TREND = 0.1  # correlation of loss with lg distance
_MANY_OUTLIERS = 0.02


@dataclass(frozen=True)
class Validator:
    """A fit beside its places. Every place is scored, outliers and suspect cells included."""

    measured: Places
    parameters: ParameterSet
    plain: PathLossResult
    """The regression that ignores selection."""
    logged: PathLossResult
    """The regression that best gives the logged losses, about which the places' residuals are taken."""
    splits: Splits
    local: LocalFit | None

    def validate(
        self, candidates: list[Candidate], check: SelfCheck, settings: FitSettings
    ) -> tuple[Validation, list[Finding]]:
        """The scores against the limits in `settings`, the `candidates` and the law's `check`; and the findings."""
        errors, places, objections = self._errors, self.measured.table, self._objections()
        default, posterior = _score(errors, "default", settings), self.parameters.outdoor.posterior
        bias_db = Estimate(value=default.mean_error_db, low=default.mean_error_db, high=default.mean_error_db)
        validation = Validation(
            default=default,
            default_bias_db=posterior.estimate(bias_db.value, self._law[2].mean(axis=0)) if posterior else bias_db,
            streets=_layer_scores(errors, "streets", settings) if errors.streets.notna().any() else None,
            sites=_layer_scores(errors, "sites", settings) if errors.sites.notna().any() else None,
            cells={
                # A cell's mean error may lie off by chance, by so many standard deviations. A block counts once.
                name: _layer_scores(rows, "streets", settings, Z_95 / effective_count(rows.block.to_numpy()) ** 0.5)
                for name, rows in errors.dropna(subset="streets").groupby("cell_id")
                if len(rows) >= _LEAST_SCORED_PLACES
            },
            self_check=check,
            max_mean_error_db=settings.max_mean_error_db,
            max_std_db=settings.max_std_db,
            supported=not objections,
            candidates=candidates,
            radius=self._radius_change(),
            lost_effect=self._lost_effect(),
            outlier_places=int(places.outlier.sum()),
            outside_validity=self._outside_validity(),
        )
        return validation, objections + self._cautions(validation)

    def evidence(self) -> pd.DataFrame:
        """The places in `PLACE_COLUMNS`, as the report shows them."""
        places, errors, (loss_db, antenna_db, _) = self.measured.table, self._errors, self._law
        typical_db = np.empty(len(places))
        for number, rows in places.groupby("band").indices.items():
            band = self.parameters.outdoor.bands[number]
            typical_db[rows] = curves.path_loss_db(band, curves.typical_link(band, places.distance_m.to_numpy()[rows]))
        azimuths_deg = {cell.cell_id: cell.azimuth_deg for cell in self.parameters.cells}
        table = places.assign(
            off_boresight_deg=wrap_deg(places.bearing_deg - places.cell_id.map(azimuths_deg).astype(float)),
            left_out=~places.used,
            rsrp_dbm=places.rs_power_dbm + places.net_gain_db - places.loss_db,
            coupling_loss_db=places.loss_db - places.net_gain_db,
            path_loss_db=places.loss_db - antenna_db,
            curve_loss_db=places.loss_db - loss_db + typical_db,
            default_error_db=errors.default,
            portable_error_db=errors.streets.fillna(errors.fitted),
            local_error_db=errors.local_streets,
        )
        return table[list(PLACE_COLUMNS)].astype(PLACE_COLUMNS)

    @cached_property
    def _law(self) -> tuple[Floats, Floats, Floats]:
        outdoor, height_m = self.parameters.outdoor, self.parameters.radio.device_height_m
        return design_rows(outdoor, self.measured.table, height_m, outdoor.posterior.names if outdoor.posterior else [])

    @cached_property
    def _errors(self) -> pd.DataFrame:
        """Predicted less measured level: by the `default` model, the `fitted` one, and each layer when held out.

        The default model is a law of any link, so it is credited with the selection gain that the fitted law shows.
        """
        places, parameters, logged, local = self.measured.table, self.parameters, self.logged, self.local
        measured_db = floats(places.target_db) + logged.truncation_bias_db()
        gain_db = self._law[0] - logged.fitted_db if parameters.selection and parameters.selection.plain_bias else 0
        default_db = design_rows(uncalibrated(parameters).outdoor, places, parameters.radio.device_height_m, [])[0]
        errors = {
            "default": measured_db + gain_db - default_db,
            "fitted": measured_db - logged.fitted_db,
            "local_streets": local and local.streets_error_db,
            "local_sites": local and local.sites_error_db,
        }
        for name, folds in (("streets", self.splits.street_folds), ("sites", self.splits.site_folds)):
            errors[name] = None if folds is None else measured_db - logged.held_out_db(folds)
        return pd.DataFrame(errors, places.index, dtype=float).join(places[["cell_id", "block", "residual_variance"]])

    def _radius_change(self) -> RadiusChange:
        band, heard = self.parameters.outdoor.bands[0], self.measured.table[~self.measured.table.lost]
        own = heard[heard.band == 0]
        edge_m = float((own if len(own) else heard).distance_m.quantile(_CELL_EDGE_QUANTILE))
        loss_db = float(curves.path_loss_db(band, curves.typical_link(band, edge_m)))
        default_m = curves.radius_m(uncalibrated(self.parameters).outdoor.bands[0], loss_db)
        return RadiusChange(
            path_loss_db=loss_db, default_m=default_m, calibrated_m=edge_m, site_factor=(default_m / edge_m) ** 2
        )

    def _lost_effect(self) -> LostEffect | None:
        """Fit again as a spreadsheet would, to the readings that arrived."""
        band, places, limit = self.parameters.outdoor.bands[0], self.measured.table, self.measured.limit
        if limit is None or band.data is None:
            return None
        model, arrived = self.plain.model, floats(places.used & places.heard_loss_db.notna())
        data = Observations(floats(places.heard_loss_db.fillna(0)), np.zeros(len(places), bool), arrived)
        naive = PathLossResult(model, fit_censored(model.matrix, data.less(model.offset_db), self.plain.solved.prior))
        near_m, far_m = band.data.distance_m
        link = curves.typical_link(band, floats([1000, near_m, far_m]))
        naive_db, plain_db = (
            MODELS[curve.model].loss_db(link, curve.values, curve.environment)
            for curve in (naive.formula.bands[0], self.plain.formula.bands[0])
        )
        return LostEffect(
            kind=limit.kind,
            limit=limit.value,
            limit_unit=limit.unit,
            lost_rows=self.measured.lost_rows,
            loss_1km_db=naive_db[0],
            slope_db=(naive_db[2] - naive_db[1]) / float(lg(far_m / near_m)),
            sigma_db=naive.solved.sigma_db,
            optimism_at_edge_db=plain_db[2] - naive_db[2],
        )

    def _outside_validity(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for band, _, link in by_band(
            self.parameters.outdoor, self.measured.table, self.parameters.radio.device_height_m
        ):
            counts += {name: int(beyond.sum()) for name, beyond in MODELS[band.model].outside_validity(link).items()}
        return dict(counts)

    def _objections(self) -> list[Finding]:
        """The reasons why the data cannot support a calibration, each with its remedy. None, if they can."""
        places, line = self.measured.table, self.parameters.outdoor.bands[0].uncertainty
        heard = places[places.used & ~places.lost]
        near_m, far_m = heard.distance_m.quantile([0.05, 0.95])
        found = []
        if len(heard) < _LEAST_PLACES or self.splits.street_folds is None:
            found.append(finding("unsupported_few_places", places=len(heard), blocks=heard.block.nunique()))
            found.append(finding("measure_more_places"))
        elif line is not None and line.level_db > _WIDEST_LEVEL_SE_DB:
            found += [finding("unsupported_uncertain", error=line.level_db), finding("measure_more_sites")]
        if lg(places.distance_m).std() < LEAST_DISTANCE_DECADES:
            found.append(finding("unsupported_narrow", near=near_m, far=far_m))
            found.append(finding("measure_distances", near=near_m / 3, far=far_m * 3))
        elif not self._grows_with_distance():
            found += [finding("unsupported_no_trend"), finding("check_distances")]
        if places.lost.mean() > _MOST_LOST_SHARE:
            found += [
                finding("unsupported_mostly_lost", share=places.lost.mean()),
                finding("measure_nearer", far=far_m),
            ]
        return found

    def _grows_with_distance(self) -> bool:
        """Judged on the places themselves, since the fitted slope is held within physical bounds."""
        places, selection = self.measured.table, self.parameters.selection
        used, plain = places[places.used], (selection and selection.plain) or self.parameters.outdoor
        decades = lg(used.distance_m) - used.distance_m.apply("log10").groupby(used.band).transform("mean")
        loss_db = used.target_db - self.plain.fitted_db[places.used] + plain.bands[0].slope_db.value * decades
        return bool(loss_db.corr(decades) >= _LEAST_TREND)

    def _cautions(self, validation: Validation) -> list[Finding]:
        """What a reader of a usable calibration must still know."""
        band, places, notes = self.parameters.outdoor.bands[0], self.measured.table, []
        if (share := validation.outlier_places / len(places)) > _MANY_OUTLIERS:
            notes.append(finding("many_outliers", places=validation.outlier_places, share=share))
        if validation.supported and 0 < self.splits.named_sites < FOLDS:
            notes.append(finding("measure_five_sites", sites=self.splits.named_sites))
        if band.data and (slope_db := curves.outer_slope_db(band)) < FLATTEST_SLOPE_DB:
            textbook_db, far_m = float(hata.slope_db(band.height_m)), band.data.distance_m[1]
            notes.append(finding("flat_slope", slope=slope_db, textbook=textbook_db, far=far_m))
        if places.cell_id[places.used].notna().any() and places.pattern_h_db[places.used].isna().all():
            notes.append(finding("no_azimuths"))
        return notes


def _layer_scores(errors: pd.DataFrame, column: str, settings: FitSettings, allowance: float = 0) -> LayerScores:
    has_local = errors[f"local_{column}"].count() >= _LEAST_SCORED_PLACES
    return LayerScores(
        portable=_score(errors, column, settings, allowance),
        local=_score(errors, f"local_{column}", settings, allowance) if has_local else None,
    )


def _score(errors: pd.DataFrame, column: str, settings: FitSettings, allowance: float = 0) -> Score:
    error_db = errors[column].to_numpy()
    known = np.isfinite(error_db)
    mean_db = float(error_db[known].mean())
    std_db = float(np.sqrt(error_db[known].var() + errors.residual_variance.to_numpy()[known].mean()))
    return Score(
        places=int(known.sum()),
        mean_error_db=mean_db,
        std_db=std_db,
        rmse_db=float(np.hypot(mean_db, std_db)),
        accepted=abs(mean_db) <= settings.max_mean_error_db + allowance * settings.max_std_db
        and std_db <= settings.max_std_db * (1 + allowance / np.sqrt(2)),
    )
