"""One band's median path loss as a function of distance, and its inverse."""

import numpy as np

from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.propagation.arrays import Bools, Floats, floats, lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.model import Link
from calib.propagation.models import MODELS, hata

_RADII_M = np.geomspace(1, 1e6, 1201)
_NEAREST_M = 20.0  # unless measured nearer, a path is taken to be this long: the antenna stands above the device
# A model is taken to hold this far beyond the frequencies and heights that it was fitted on.
_FREQUENCY_SLACK = 1.15
HEIGHT_SLACK = 1.5
_KNEE_DECADES = 0.2  # on each side of a knee. Real curves bend gradually, as masts and streets differ


def band_for(outdoor: Outdoor, freq_mhz: float | None = None, area_type: str | None = None) -> BandModel:
    """The model in `outdoor` for the band of `freq_mhz`, or else the nearest, and within it for `area_type`.

    Where either is not given or not found, the best-measured is taken.
    """
    wanted_mhz = freq_mhz or outdoor.bands[0].freq_mhz
    own_mhz = nominal_band_mhz(wanted_mhz)
    nearest = min(outdoor.bands, key=lambda band: (band.band_mhz != own_mhz, abs(np.log(band.freq_mhz / wanted_mhz))))
    in_band = [band for band in outdoor.bands if band.band_mhz == nearest.band_mhz]
    return next((band for band in in_band if band.area_type == area_type), in_band[0])


def typical_link(band: BandModel, distance_m: Floats | float) -> Link:
    """Paths of `distance_m` from the typical mast of `band`."""
    return Link(distance_m, band.freq_mhz, band.height_m)


def path_loss_db(band: BandModel, link: Link) -> Floats:
    """The median path loss in dB of `link` by `band`. Beyond the measured range it grows at least at Hata's slope."""
    model = MODELS[band.model]
    link = link.at(np.maximum(link.distance_m, nearest_m(band)))
    loss_db = model.loss_db(link, band.values, band.environment)
    if band.data is not None:
        edge_m = band.data.distance_m[1]
        edge_db = model.loss_db(link.at(np.minimum(link.distance_m, edge_m)), band.values, band.environment)
        least_growth_db = hata.slope_db(link.height_m) * np.maximum(lg(link.distance_m / edge_m), 0)
        loss_db = np.maximum(loss_db, edge_db + least_growth_db)
    loss_db = loss_db + knee_db(band, link.distance_m)
    return floats(loss_db + model.frequency_shift_db(link, band.freq_mhz, band.environment))


def knee_db(band: BandModel, distance_m: Floats | float) -> Floats | float:
    """The loss that the knee of `band` adds to its formula at `distance_m`."""
    return (
        0.0 if band.knee is None else band.knee.flattening_db.value * decades_within(band.knee.distance_m, distance_m)
    )


def outer_slope_db(band: BandModel) -> float:
    """The growth of loss in dB over a decade of distance, within the measured range of `band` but beyond any knee."""
    if band.knee is None or band.data is None:
        return band.slope_db.value
    near_m, far_m = band.data.distance_m
    return band.slope_db.value + float((knee_db(band, near_m) - knee_db(band, far_m)) / lg(far_m / near_m))


def decades_within(knee_m: float, distance_m: Floats | float) -> Floats:
    """By how many decades `distance_m` is shorter than `knee_m`, or 0, with the corner rounded off."""
    decades = lg(knee_m / floats(distance_m))
    rounded = np.maximum(decades + _KNEE_DECADES, 0) ** 2 / (4 * _KNEE_DECADES)
    return np.where(decades > _KNEE_DECADES, decades, rounded)


def is_extrapolated(band: BandModel, link: Link) -> Bools:
    """Which paths of `link` lie outside what `band` was fitted on or, for a textbook model, its published range."""
    outside = np.zeros(np.broadcast(*vars(link).values()).shape, bool)
    if band.data is None:
        for beyond in MODELS[band.model].outside_validity(link).values():
            outside |= beyond
        return outside
    for name, slack in (("distance_m", 1), ("freq_mhz", _FREQUENCY_SLACK), ("height_m", HEIGHT_SLACK)):
        low, high = getattr(band.data, name)
        outside |= (getattr(link, name) < low / slack) | (getattr(link, name) > high * slack)
    return outside


def radius_m(band: BandModel, loss_db: float, link: Link | None = None) -> float:
    """The distance in metres at which `band` reaches `loss_db`, from its typical mast or from that of `link`."""
    curve_db = path_loss_db(band, (link or typical_link(band, 1)).at(_RADII_M))
    return float(10 ** np.interp(loss_db, np.maximum.accumulate(curve_db), lg(_RADII_M)))


def nearest_m(band: BandModel) -> float:
    """The least length in metres that a path of `band` is taken to have."""
    return float(np.clip(band.data.distance_m[0], 1, _NEAREST_M)) if band.data else _NEAREST_M
