"""A band's model in Atoll's SPM and in Hata's form, each with the error of the conversion."""

from dataclasses import dataclass
from math import ceil
from typing import Literal

import numpy as np

from calib.core.record import Record
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.model import Environment, Link
from calib.propagation.models import MODELS, hata

_TEXTBOOK_RANGE_M = (100.0, 10_000.0)
_FARTHEST_M = 30_000.0
_HEIGHT_SLACK = 1.25
_SPLITS = 12
_LEAST_SPLIT_GAIN_DB = 0.1
_DIGITS = 3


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
    sigma_db: float


class Spm(Conversion):
    """L = K1 + K2 lg d + K3 lg Htx + K4 diffraction + K5 lg d lg Htx + K6 Hrx + K7 lg Hrx + Kclutter clutter.

    Lengths are in metres. The fit does not tell line of sight apart, so the LOS and NLOS pairs are equal.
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

    def conversion(self, converted_db: Floats) -> dict[str, object]:
        error_db, link = converted_db - self.loss_db, self.link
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
            sigma_db=round(self.band.sigma_db.value, 2),
        ).model_dump()


def to_spm(parameters: ParameterSet, band: BandModel) -> Spm:
    """A `band` of `parameters` as SPM coefficients in dB, for distances in metres.

    The near pair holds the fit. The far pair carries the steeper growth beyond it, or a second slope.
    """
    nearest_m, edge_m = _measured_range_m(band)
    splits_m = [edge_m, band.values.get("break_m", edge_m), *np.geomspace(nearest_m, edge_m, _SPLITS)[2:-1].round()]
    options = [_spm_split_at(parameters, band, split_m) for split_m in splits_m if nearest_m < split_m <= edge_m]
    best_db = min(option.max_error_db for option in options)
    return next(option for option in options if option.max_error_db <= best_db + _LEAST_SPLIT_GAIN_DB)


def _spm_split_at(parameters: ParameterSet, band: BandModel, split_m: float) -> Spm:
    (nearest_m, edge_m), outdoor = _measured_range_m(band), parameters.outdoor
    edges_m = (nearest_m, split_m, split_m + 1e-3, edge_m, max(_FARTHEST_M, 2 * edge_m))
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
    conversion = paths.conversion(np.where(near, terms @ near_k, terms @ far_k))
    split = {"near_up_to_m": split_m, "near_max_error_db": _bound_db((terms @ near_k - paths.loss_db)[near])}
    return Spm.model_validate({**conversion, **split, **pairs, **shared, **ground})


def to_hata(parameters: ParameterSet, band: BandModel) -> Hata:
    """A `band` of `parameters` as Hata's coefficients in dB: one line, which holds within the measured range only."""
    paths = _Paths.of(band, parameters.radio.device_height_m, *_measured_range_m(band))
    is_hata = band.model in (hata.OKUMURA_HATA.name, hata.COST231_HATA.name)
    model = MODELS[band.model] if is_hata else hata.for_frequency(band.freq_mhz)
    own = band.values if is_hata else model.textbook(band.freq_mhz, band.environment)
    _, k2, k3, k5 = _least_squares(paths.terms, paths.loss_db)
    k = {"A": 0.0, "B": round(own["B"], _DIGITS), "C": round(k3 + 3 * k5, _DIGITS), "D": k2, "E": k5}
    k["A"] = round(float(np.mean(paths.loss_db - model.loss_db(paths.link, k, band.environment))), _DIGITS)
    conversion = paths.conversion(model.loss_db(paths.link, k, band.environment))
    return Hata.model_validate({**conversion, "model": model.name, "environment": band.environment, **k})


def _measured_range_m(band: BandModel) -> tuple[float, float]:
    nearest_m, edge_m = band.data.distance_m if band.data else _TEXTBOOK_RANGE_M
    return max(int(min(nearest_m, edge_m / 2)), 1), max(round(edge_m), 2)


def _bound_db(error_db: Floats) -> float:
    """The largest error, rounded up with room for what lies between the paths that were tried."""
    return ceil(float(np.abs(error_db).max()) * 101 + 0.1) / 100


def _least_squares(terms: Floats, loss_db: Floats) -> Floats:
    return floats(np.linalg.lstsq(terms, loss_db)[0].round(_DIGITS) + 0.0)  # adding zero turns -0.0 into 0.0
