"""A band's model in Atoll's SPM and in Hata's form, each with the error of the conversion."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Literal

import numpy as np

from calib.core.record import Record
from calib.geodata.masts import SPACING_PER_RADIUS
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel, LineOfSight
from calib.parameters.schema.root import ParameterSet
from calib.prediction.best_level import with_sight
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.model import Environment, Link
from calib.propagation.models import MODELS, hata

_TEXTBOOK_RANGE_M = (100.0, 10_000.0)
_FARTHEST_M = 30_000.0
_HEIGHT_SLACK = 1.25
_SPLITS = 12
_LEAST_SPLIT_GAIN_DB = 0.1
_DIGITS = 3
# In cell radii: a plan's weakest devices are served from so far. By default it may keep one measured site in four.
_PLAN_RADII, _MOST_THINNING = (0.5, 1.25), 2


class Conversion(Record):
    """Where a converted model holds, and how well."""

    band_mhz: float
    area_type: str | None
    from_model: str
    slope_source: Literal["data", "prior"]
    """prior: the data could not tell the slope, which is the textbook's."""
    freq_mhz: float
    device_height_m: float
    min_height_m: float
    max_height_m: float
    min_distance_m: float
    max_distance_m: float
    max_error_db: float
    """Against the portable layer's path loss, anywhere within those ranges."""
    rms_error_db: float
    plan_from_m: float
    """With `plan_to_m`, the lengths of the paths on which a plan turns."""
    plan_to_m: float
    plan_error_db: float
    """The largest departure there from the model's median, which counts any lines of sight."""
    sigma_db: float


class Spm(Conversion):
    """L = K1 + K2 lg d + K3 lg Htx + K4 diffraction + K5 lg d lg Htx + K6 Hrx + K7 lg Hrx + Kclutter clutter.

    Lengths are in metres. A tool's line of sight is over the terrain, not along streets, so both its pairs are equal.
    """

    near_up_to_m: float
    near_max_error_db: float
    """The far pair shares K3 and K5 with the near one, so most of the error often lies beyond `near_up_to_m`."""
    K1_near_los: float
    K2_near_los: float
    K1_near_nlos: float
    K2_near_nlos: float
    K1_far_los: float
    K2_far_los: float
    K1_far_nlos: float
    K2_far_nlos: float
    K3: float
    K4: float
    K5: float
    K6: float = 0.0
    K7: float = 0.0
    Kclutter: float
    effective_height: bool
    """Whether Htx includes the difference in ground height between mast and device."""


class Hata(Conversion):
    """L = A + B lg f + C lg hb + (D + E lg hb) lg d - a(hm) + environment correction, with d in km."""

    model: str
    environment: Environment
    A: float
    B: float
    C: float
    D: float
    E: float


@dataclass(frozen=True)
class _Paths:
    """A band's losses for all heights that it holds for, over a range of distance."""

    band: BandModel
    link: Link
    loss_db: Floats

    @classmethod
    def of(cls, band: BandModel, device_height_m: float, *edges_m: float) -> "_Paths":
        low_m, high_m = band.data.height_m if band.data else (band.height_m, band.height_m)
        heights_m = np.geomspace(round(low_m / _HEIGHT_SLACK, 1), round(high_m * _HEIGHT_SLACK, 1), 15)
        distances_m = np.union1d(np.geomspace(min(edges_m), max(edges_m), 600), edges_m)
        distance_m, height_m = (values.ravel() for values in np.meshgrid(distances_m, heights_m))
        link = Link(distance_m, band.freq_mhz, height_m, device_height_m)
        return cls(band, link, curves.path_loss_db(band, link))

    @property
    def terms(self) -> Floats:
        """What K1, K2, K3 and K5 multiply."""
        lg_d, lg_h = lg(self.link.distance_m), lg(self.link.height_m)
        return np.column_stack([np.ones_like(lg_d), lg_d, lg_h, lg_d * lg_h])

    def median_db(self, sight: LineOfSight | None) -> Floats:
        """The losses, less what the chance of a line of `sight` takes off their medians."""
        if sight is None:
            return self.loss_db
        gain_db, sigma_db = (
            self.loss_db - sight.path.loss_db(self.link),
            np.full(len(self.loss_db), self.band.sigma_db.value),
        )
        return self.loss_db - with_sight(sight.path, floats(self.link.distance_m), gain_db, sigma_db)[0]

    def conversion(
        self, converted: Callable[["_Paths"], Floats], plan: "_Paths", sight: LineOfSight | None
    ) -> dict[str, object]:
        error_db, link = converted(self) - self.loss_db, self.link
        return Conversion(
            band_mhz=self.band.band_mhz,
            area_type=self.band.area_type,
            from_model=self.band.model,
            slope_source=self.band.slope_source if self.band.data else "prior",
            freq_mhz=self.band.freq_mhz,
            device_height_m=float(link.device_height_m),
            min_height_m=np.min(link.height_m),
            max_height_m=np.max(link.height_m),
            min_distance_m=np.min(link.distance_m),
            max_distance_m=np.max(link.distance_m),
            max_error_db=_bound_db(error_db),
            rms_error_db=round(float(np.sqrt(np.mean(error_db**2))), 2),
            plan_from_m=np.min(plan.link.distance_m),
            plan_to_m=np.max(plan.link.distance_m),
            plan_error_db=_bound_db(converted(plan) - plan.median_db(sight)),
            sigma_db=round(self.band.sigma_db.value, 2),
        ).model_dump()


def to_spm(parameters: ParameterSet, band: BandModel, radius_m: float | None = None) -> Spm:
    """A `band` of `parameters` as SPM coefficients in dB, for distances in metres.

    The near pair holds the fit. The far pair carries the steeper growth beyond it, or a second slope. The error is
    also given for a plan with the cell radius `radius_m`.
    """
    nearest_m, edge_m = _measured_range_m(band)
    splits_m = [edge_m, band.values.get("break_m", edge_m), *np.geomspace(nearest_m, edge_m, _SPLITS)[2:-1].round()]
    splits_m = [round(band.knee.distance_m)] if band.knee and nearest_m < band.knee.distance_m < edge_m else splits_m
    plan = _plan_paths(parameters, band, radius_m)
    options = [_spm_split_at(parameters, plan, split_m) for split_m in splits_m if nearest_m < split_m <= edge_m]
    best_db = min(option.max_error_db for option in options)
    return next(option for option in options if option.max_error_db <= best_db + _LEAST_SPLIT_GAIN_DB)


def _spm_split_at(parameters: ParameterSet, plan: _Paths, split_m: float) -> Spm:
    band, outdoor = plan.band, parameters.outdoor
    nearest_m, edge_m = _measured_range_m(band)
    # A knee takes the breakpoint, so the far pair cannot also follow a change of slope beyond the measured range.
    farthest_m = max(edge_m, np.max(plan.link.distance_m)) if band.knee else max(_FARTHEST_M, 2 * edge_m)
    edges_m = (nearest_m, split_m, split_m + 1e-3, edge_m, farthest_m)
    paths = _Paths.of(band, parameters.radio.device_height_m, *edges_m)
    terms, near = paths.terms, floats(paths.link.distance_m) <= split_m
    near_k = _least_squares(terms[near], paths.loss_db[near])
    far_k = near_k.copy()
    far_k[:2] = _least_squares(terms[~near, :2], (paths.loss_db - terms[:, 2:] @ near_k[2:])[~near])
    # K7 lg Hrx is given only where it was measured, and is then taken out of K1 at the height of the test.
    k7 = round(outdoor.device_height_db.value, _DIGITS) if outdoor.device_height_db.status != "held" else 0.0
    taken_db = (round(k7 * float(lg(parameters.radio.device_height_m)), _DIGITS), 0)
    pairs = {
        f"K{number + 1}_{zone}_{sight}": round(k[number] - taken_db[number], _DIGITS)
        for zone, k in (("near", near_k), ("far", far_k))
        for sight in ("los", "nlos")
        for number in (0, 1)
    }
    shared = {"K3": near_k[2], "K4": round(outdoor.diffraction_weight.value, _DIGITS), "K5": near_k[3], "K7": k7}
    ground = {"Kclutter": float(bool(outdoor.clutter_db)), "effective_height": outdoor.effective_height}
    conversion = paths.conversion(
        lambda some: np.where(floats(some.link.distance_m) <= split_m, some.terms @ near_k, some.terms @ far_k),
        plan,
        outdoor.sight,
    )
    split = {"near_up_to_m": split_m, "near_max_error_db": _bound_db((terms @ near_k - paths.loss_db)[near])}
    return Spm.model_validate({**conversion, **split, **pairs, **shared, **ground})


def to_hata(parameters: ParameterSet, band: BandModel, radius_m: float | None = None) -> Hata:
    """A `band` of `parameters` as Hata's coefficients in dB: one line, which holds within the measured range only.

    Where the band has a knee, or a cell radius `radius_m` is given, the line is that of the plan's paths instead.
    """
    paths = plan = _plan_paths(parameters, band, radius_m)
    if band.knee is None and radius_m is None:
        paths = _Paths.of(band, parameters.radio.device_height_m, *_measured_range_m(band))
    is_hata = band.model in (hata.OKUMURA_HATA.name, hata.COST231_HATA.name)
    model = MODELS[band.model] if is_hata else hata.for_frequency(band.freq_mhz)
    own = band.values if is_hata else model.textbook(band.freq_mhz, band.environment)
    _, k2, k3, k5 = _least_squares(paths.terms, paths.loss_db)
    k = {"A": 0.0, "B": round(own["B"], _DIGITS), "C": round(k3 + 3 * k5, _DIGITS), "D": k2, "E": k5}
    k["A"] = round(float(np.mean(paths.loss_db - model.loss_db(paths.link, k, band.environment))), _DIGITS)
    conversion = paths.conversion(
        lambda some: model.loss_db(some.link, k, band.environment), plan, parameters.outdoor.sight
    )
    return Hata.model_validate({**conversion, "model": model.name, "environment": band.environment, **k})


def _plan_paths(parameters: ParameterSet, band: BandModel, radius_m: float | None) -> _Paths:
    spacing_m = parameters.radio.site_spacing_m
    own_m = radius_m or (spacing_m / SPACING_PER_RADIUS if spacing_m else _measured_range_m(band)[1] / _MOST_THINNING)
    edges_m = own_m * floats(_PLAN_RADII) * [1, 1 if radius_m else _MOST_THINNING]
    return _Paths.of(band, parameters.radio.device_height_m, *edges_m.round().clip(1))


def _measured_range_m(band: BandModel) -> tuple[float, float]:
    nearest_m, edge_m = band.data.distance_m if band.data else _TEXTBOOK_RANGE_M
    return max(int(min(nearest_m, edge_m / 2)), 1), max(round(edge_m), 2)


def _bound_db(error_db: Floats) -> float:
    """The largest error, rounded up with room for what lies between the paths that were tried."""
    return ceil(float(np.abs(error_db).max()) * 101 + 0.1) / 100


def _least_squares(terms: Floats, loss_db: Floats) -> Floats:
    return floats(np.linalg.lstsq(terms, loss_db)[0].round(_DIGITS) + 0.0)  # adding zero turns -0.0 into 0.0
