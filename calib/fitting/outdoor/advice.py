"""What the outdoor data can and cannot support, in words, and what to measure next."""

from calib.core.findings import Finding, finding
from calib.fitting.outdoor.design import LEAST_DISTANCE_DECADES
from calib.fitting.outdoor.fit import OutdoorFit
from calib.fitting.outdoor.law import FLATTEST_SLOPE_DB
from calib.fitting.outdoor.splits import FOLDS
from calib.parameters.schema.validation import Validation
from calib.propagation.arrays import lg
from calib.propagation.models import hata

_LEAST_PLACES = 50
_MOST_LOST_SHARE = 0.8
_WIDEST_LEVEL_SE_DB = 5.0
_LEAST_TREND = 0.1  # correlation of loss with lg distance
_MANY_OUTLIERS = 0.02


def objections(fit: OutdoorFit) -> list[Finding]:
    """The reasons why the data cannot support a calibration, each with its remedy. None, if it can."""
    places, line = fit.places, fit.outdoor.bands[0].uncertainty
    heard = places[places.used & ~places.lost]
    near_m, far_m = heard.distance_m.quantile([0.05, 0.95])
    found = []
    if len(heard) < _LEAST_PLACES or fit.splits.street_folds is None:
        found += [
            finding("unsupported_few_places", places=len(heard), blocks=heard.block.nunique()),
            finding("measure_more_places"),
        ]
    elif line is not None and line.level_db > _WIDEST_LEVEL_SE_DB:
        found += [
            finding("unsupported_uncertain", error=line.level_db),
            finding("measure_more_sites"),
        ]
    if lg(places.distance_m).std() < LEAST_DISTANCE_DECADES:
        found += [
            finding("unsupported_narrow", near=near_m, far=far_m),
            finding("measure_distances", near=near_m / 3, far=far_m * 3),
        ]
    elif not _grows_with_distance(fit):
        found += [
            finding("unsupported_no_trend"),
            finding("check_distances"),
        ]
    if places.lost.mean() > _MOST_LOST_SHARE:
        found += [
            finding("unsupported_mostly_lost", share=places.lost.mean()),
            finding("measure_nearer", far=far_m),
        ]
    return found


def _grows_with_distance(fit: OutdoorFit) -> bool:
    """Judged on the places themselves, since the fitted slope is held within physical bounds."""
    used = fit.places[fit.places.used]
    decades = lg(used.distance_m) - used.distance_m.apply("log10").groupby(used.band).transform("mean")
    plain = fit.selection.plain or fit.outdoor
    loss_db = used.target_db - fit.plain.fitted_db[fit.places.used] + plain.bands[0].slope_db.value * decades
    return bool(loss_db.corr(decades) >= _LEAST_TREND)


def cautions(fit: OutdoorFit, validation: Validation) -> list[Finding]:
    """What a reader of a usable calibration must still know."""
    notes = [*fit.notes, *_sample_notes(fit, validation)]
    band, places = fit.outdoor.bands[0], fit.places[fit.places.used]
    textbook_db = float(hata.slope_db(band.height_m))
    if band.data and band.slope_db.value < FLATTEST_SLOPE_DB:
        notes.append(
            finding("flat_slope", slope=band.slope_db.value, textbook=textbook_db, far=band.data.distance_m[1])
        )
    if places.cell_id.notna().any() and places.pattern_h_db.isna().all():
        notes.append(finding("no_azimuths"))
    return notes


def _sample_notes(fit: OutdoorFit, validation: Validation) -> list[Finding]:
    notes = []
    if validation.outlier_places > _MANY_OUTLIERS * len(fit.places):
        notes.append(
            finding(
                "many_outliers", places=validation.outlier_places, share=validation.outlier_places / len(fit.places)
            )
        )
    if validation.supported and 0 < fit.splits.named_sites < FOLDS:
        notes.append(finding("measure_five_sites", sites=fit.splits.named_sites))
    return notes
