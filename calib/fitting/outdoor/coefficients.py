"""From a regression to the portable layer as it is stored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.record import Estimate
from calib.fitting.outdoor import shadowing
from calib.fitting.outdoor.design import LAW_SLOPE_SD_DB, Key, term_columns
from calib.fitting.outdoor.intervals import Uncertainty
from calib.fitting.outdoor.regression import Regression
from calib.fitting.outdoor.selection import SelectionFit
from calib.fitting.outdoor.splits import FOLDS
from calib.parameters.schema.outdoor import BandModel, BuildingModel, Coefficient, DataRange, LineUncertainty, Outdoor
from calib.parameters.schema.selection import LogKind
from calib.prediction.built_up import building_loss_db, is_mapped
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.device_height import HEIGHT_SLOPE_DB
from calib.propagation.model import Link

# A group with fewer places than this leans on the others for its sigma.
_OWN_PLACES = 200
# How far one site's curve typically lies from its neighbours'. Too few sites cannot show it, so it is allowed for.
_SITE_LEVEL_SD_DB, _SITE_SLOPE_SD_DB = 3.0, 4.0


@dataclass(frozen=True)
class Solution:
    """A fit with its uncertainty."""

    regression: Regression
    uncertainty: Uncertainty

    def outdoor(self, places: pd.DataFrame, bands: list[BandModel], kind: LogKind) -> Outdoor:
        """The portable layer. Places need `band`, `used`, `residual_db` and `residual_variance`."""
        used = places[places.used]
        heard = shadowing.seldom_lost(used)
        site_correlation = self.regression.value("site_correlation")
        shared = {
            "correlation_distance_m": shadowing.correlation_distance_m(heard),
            "site_correlation": shadowing.site_correlation(heard) if kind == "unselected" else site_correlation,
        }
        keys, buildings = self.regression.design.keys, self._buildings(used)
        return Outdoor(
            bands=[
                self._band(number, band, _data_range(places, number, kind), used).model_copy(update=shared)
                for number, band in enumerate(bands)
            ],
            horizontal_weight=self._coefficient(("horizontal_weight", None), 1, places.pattern_h_db.notna().any()),
            vertical_weight=self._coefficient(("vertical_weight", None), 1, places.pattern_v_db.notna().any()),
            unknown_azimuth_db=self._unknown_azimuth_db(used),
            unknown_tilt_db=self._coefficient(("unknown_tilt_db", None), 0, 0),
            diffraction_weight=self._coefficient(("diffraction_weight", None), 0, 0),
            clutter_db={str(key[1]): self._coefficient(key, 0, 0) for key in keys if key[0] == "clutter_db"},
            buildings=buildings,
            device_height_db=self._coefficient(("device_height_db", None), HEIGHT_SLOPE_DB, HEIGHT_SLOPE_DB),
            effective_height=self.regression.design.form.effective_height,
        )

    def _unknown_azimuth_db(self, used: pd.DataFrame) -> Coefficient:
        """The mean attenuation of all cells that the site table gives no azimuth, those with an estimate included.

        The others alone are a poor guide to a cell that was not measured: most were only heard from behind.
        A selection fit knows where they were not heard too, so its own value stands.
        """
        others = self._coefficient(("unknown_azimuth_db", None), 0, 0)
        if isinstance(self.regression.fit, SelectionFit) or not used.azimuth_estimated.any():
            return others
        nominal_db = used.pattern_h_db[used.azimuth_estimated | used.pattern_h_db.isna()]
        weight = self._coefficient(("horizontal_weight", None), 1, 1).value
        return Coefficient(value=(weight * nominal_db).fillna(others.value).mean(), textbook=0, status="fitted")

    def _buildings(self, used: pd.DataFrame) -> BuildingModel | None:
        terms = {
            name: term.model_copy(update={"loss_db": self._coefficient(("buildings", name), 0, 0)})
            for name, term in self.regression.design.building_terms.items()
        }
        if not terms:
            return None
        loss_db = building_loss_db(BuildingModel(terms=terms, sigma_db=0), used[is_mapped(used)])
        return BuildingModel(terms=terms, sigma_db=loss_db.std())

    def _coefficient(self, key: Key, textbook: float, held_at: float) -> Coefficient:
        design, fit = self.regression.design, self.regression.fit
        if key not in design.keys:
            status = "chosen" if key[0] in design.form.shape else "held"
            return Coefficient(value=float(held_at), textbook=textbook, status=status)
        at = design.keys.index(key)
        start, change, bounds = design.start[at], fit.coefficients[at], (fit.prior.low[at], fit.prior.high[at])
        half = self.uncertainty.half_width(np.eye(len(design.keys))[at])
        low, high = start + np.clip([change - half, change + half], *bounds)
        at_limit = np.isclose(change, bounds, atol=1e-4).any()
        return Coefficient(
            value=start + change, textbook=textbook, low=low, high=high, status="at_limit" if at_limit else "fitted"
        )

    def _band(self, number: int, band: BandModel, data: DataRange, used: pd.DataFrame) -> BandModel:
        design = self.regression.design
        model, start = design.form.start(band)
        keys: dict[str, Key] = {name: (name, number if (name, number) in design.keys else None) for name in start}
        textbook = model.textbook(band.freq_mhz, band.environment)
        coefficients = {name: self._coefficient(key, textbook[name], start[name]) for name, key in keys.items()}
        slope_terms = [name for name, term in model.terms.items() if term.role == "distance"]
        is_fixed = not any(keys[name] in design.keys for name in slope_terms)
        is_held = is_fixed or number in design.form.held_slopes
        if is_held:
            coefficients |= {name: coefficients[name].model_copy(update={"status": "held"}) for name in slope_terms}
        few_sites = 1 / max(data.sites, 1) if 0 < used.site_id.nunique() < FOLDS else 0
        fields = {"model": model.name, "coefficients": coefficients, "sigma_db": self._sigma_db(used, number)}
        line = self._line(number, band, data, is_fixed * LAW_SLOPE_SD_DB**2, few_sites)
        return band.model_copy(update={**fields, **line, "data": data, "slope_source": "prior" if is_held else "data"})

    def _line(
        self, number: int, band: BandModel, data: DataRange, held_variance: float, few_sites: float
    ) -> dict[str, object]:
        """The curve as a level and a slope, with their errors."""
        errors = self.uncertainty
        near_m, far_m = data.distance_m
        loss_db, (at_1km, at_near, at_far) = curve_at(self.regression, number, band, floats([1000, near_m, far_m]))
        decades = float(lg(far_m / near_m))
        slope = (at_far - at_near) / decades
        # Level and slope err independently at the distance where the curve is best known.
        shift = (
            decades / 2 if held_variance else np.clip(-errors.of(at_near, slope) / (errors.of(slope) + 1e-12), -3, 3)
        )
        pivot_m, level = near_m * 10**shift, at_near + shift * slope
        return {
            "loss_1km_db": errors.estimate(loss_db[0], at_1km, held_variance * float(lg(1000 / pivot_m)) ** 2),
            "slope_db": errors.estimate((loss_db[2] - loss_db[1]) / decades, slope, held_variance),
            "uncertainty": LineUncertainty(
                pivot_m=pivot_m,
                level_db=np.sqrt(abs(errors.of(level)) + few_sites * _SITE_LEVEL_SD_DB**2),
                slope_db=np.sqrt(abs(errors.of(slope)) + held_variance + few_sites * _SITE_SLOPE_SD_DB**2),
                degrees_of_freedom=errors.degrees_of_freedom(level),
            ),
        }

    def _sigma_db(self, used: pd.DataFrame, number: int) -> Estimate:
        square = used.residual_db**2 + used.residual_variance
        own = square[used.band == number]
        ratio = (own.sum() / max(square.mean(), 1e-12) + _OWN_PLACES) / (len(own) + _OWN_PLACES)
        explained_db2 = building_loss_db(self._buildings(used), used).var()
        sigma_db = float(np.sqrt(self.regression.fit.sigma_db**2 * ratio + explained_db2))
        half = self.uncertainty.half_width(np.eye(len(self.regression.fit.parameters))[-1])
        factor = float(np.exp(min(half * np.sqrt(max(len(used) / (len(own) + _OWN_PLACES), 1)), 3)))
        return Estimate(value=sigma_db, low=sigma_db / factor, high=sigma_db * factor)


def curve_at(regression: Regression, number: int, band: BandModel, distance_m: Floats) -> tuple[Floats, Floats]:
    """A group's fitted loss from its typical mast, and for each distance how that depends on the coefficients."""
    design = regression.design
    model, start = design.form.start(band)
    link = Link(distance_m, band.freq_mhz, band.height_m)
    columns = term_columns(model, link, start, band)
    rows = np.column_stack(
        [columns[name] if name in columns and part in (number, None) else 0 * distance_m for name, part in design.keys]
    )
    return model.loss_db(link, start, band.environment) + rows @ regression.fit.coefficients, rows


def _data_range(places: pd.DataFrame, number: int, kind: LogKind) -> DataRange:
    own = places[places.band == number]
    used = places[places.used]
    # Lost places say only that the loss is large there, not how it grows.
    heard = used[~used.lost]
    own_heard = heard[heard.band == number]
    near_m, far_m = _span((own_heard if len(own_heard) else own).distance_m)
    return DataRange(
        distance_m=(near_m, max(far_m, 1.01 * near_m)),
        height_m=_span(own.height_m),
        freq_mhz=_span(own.freq_mhz),
        device_height_m=_span(own.device_height_m),
        places=len(own),
        lost_places=int(own.lost.sum()),
        cells=own.cell_id.nunique(),
        sites=own.site_id.nunique(),
        best_server=kind == "serving",
        selection_corrected=kind != "unselected",
    )


def _span(values: pd.Series) -> tuple[float, float]:
    return float(values.quantile(0.01, "lower")), float(values.quantile(0.99, "higher"))
