"""The calibrated outdoor model: its curve, its coefficients and the models that it was chosen from."""

from collections.abc import Iterator
from functools import partial

from calib.core.language import Language
from calib.parameters.schema.outdoor import Coefficient, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import Validation
from calib.parameters.textbook import uncalibrated
from calib.planning.results import Results
from calib.propagation.models import MODELS
from calib.report.blocks import Block, Chart, Code, Column, Section, Table, Text, Value
from calib.report.figures.axes import panels_height_in
from calib.report.figures.path_loss import MOST_BANDS, draw_path_loss
from calib.report.headline import has_outdoor_fit, lost_effect
from calib.report.wording import band_name, length, model_title

_SHARED_TERMS = ("horizontal_weight", "vertical_weight", "unknown_azimuth_db", "unknown_tilt_db", "diffraction_weight")


def model_section(results: Results, t: Language) -> Section:
    """What replaces the default model."""
    parameters, title = results.parameters, t("Path-loss model")
    validation = parameters.validation
    if not has_outdoor_fit(parameters):
        return Section("model", title, missing=t("Needs a drive or walk test outdoors."))
    blocks: list[Block] = [*_reservations(parameters, t), *_chart(results, t), _curves(parameters, t)]
    if validation and validation.lost_effect:
        blocks.append(Text(lost_effect(validation.lost_effect, t)))
    blocks += [_coefficients(parameters.outdoor, t), *_formulas(parameters.outdoor, t)]
    blocks += [_corrections(parameters.outdoor, t), _data_range(parameters.outdoor, t)]
    if validation:
        blocks += [*_outside_validity(validation, t), _candidates(validation, t)]
    return Section("model", title, blocks)


def _reservations(parameters: ParameterSet, t: Language) -> Iterator[Text]:
    if parameters.validation and not parameters.validation.supported:
        yield Text(t("The data cannot support a calibration. The fit is shown for diagnosis; do not plan with it."))
    if not parameters.absolute:
        yield Text(
            t(
                "The power or the antenna gain was assumed, so all path losses here are off by the error in that "
                "assumption. Slopes, spreads and predicted levels are not affected."
            )
        )


def _chart(results: Results, t: Language) -> Iterator[Chart]:
    parameters, places = results.parameters, results.evidence.places
    if places.empty:
        return
    outdoor = parameters.outdoor
    caption = t(
        "Each mark is a place, with the antenna's gain and pattern taken out, brought to the band's typical mast and "
        "clutter. The shaded band should hold 90% of places."
    )
    antennas = t(
        "The default model's mean error also holds the error of the nominal antenna patterns, so it differs from the "
        "gap between the curves."
    )
    more = (
        t("Only the {count} best-measured models are drawn.", count=MOST_BANDS) if outdoor.bands[MOST_BANDS:] else None
    )
    refitted = any(term.value != term.textbook for term in (outdoor.horizontal_weight, outdoor.vertical_weight))
    yield Chart(
        "path-loss",
        t("Loss against distance"),
        partial(draw_path_loss, parameters, places),
        t.sentences(caption, antennas if refitted and places.off_boresight_deg.notna().any() else None, more),
        panels_height_in(min(len(outdoor.bands), MOST_BANDS)),
    )


def _curves(parameters: ParameterSet, t: Language) -> Table:
    rows: list[list[Value]] = []
    for band, default in zip(parameters.outdoor.bands, uncalibrated(parameters).outdoor.bands, strict=True):
        before = (default.loss_1km_db.value, default.slope_db.value, default.sigma_db.value)
        after = (band.loss_1km_db, band.slope_db, band.sigma_db)
        rows.append([band_name(band), t("Default: {model}", model=model_title(default)), *before])
        rows.append([band_name(band), t("Calibrated: {model}", model=model_title(band)), *after])
    columns = [
        Column(t("Band")),
        Column(t("Model")),
        Column(t("Loss at 1 km (dB)"), ".1f"),
        Column(t("Slope (dB a decade)"), ".1f"),
        Column(t("Shadowing sigma (dB)"), ".1f"),
    ]
    caption = t("For each band's typical mast. Figures in brackets are 95% intervals.")
    return Table(t("Before and after"), columns, rows, caption)


def _coefficient_columns(t: Language) -> list[Column]:
    numbers = (t("Textbook"), t("Calibrated"), t("95% low"), t("95% high"))
    return [*(Column(label, ".2f") for label in numbers), Column(t("Status"))]


def _coefficient_cells(coefficient: Coefficient, t: Language) -> list[Value]:
    return [coefficient.textbook, coefficient.value, coefficient.low, coefficient.high, t.term(coefficient.status)]


def _coefficients(outdoor: Outdoor, t: Language) -> Table:
    rows = [
        [band_name(band), name, *_coefficient_cells(coefficient, t)]
        for band in outdoor.bands
        for name, coefficient in band.coefficients.items()
    ]
    columns = [Column(t("Band")), Column(t("Coefficient")), *_coefficient_columns(t)]
    any_held = any(term.status == "held" for band in outdoor.bands for term in band.coefficients.values())
    caption = t("A held coefficient was not fitted, because these data cannot tell it.") if any_held else ""
    return Table(t("Coefficients"), columns, rows, caption, page_rows=60)


def _formulas(outdoor: Outdoor, t: Language) -> Iterator[Block]:
    for name in dict.fromkeys(band.model for band in outdoor.bands):
        yield Code(f"{MODELS[name].title}: {MODELS[name].formula}")
    if outdoor.effective_height:
        yield Text(t("The mast height is the effective one: the difference in ground height is added to it."))


def _corrections(outdoor: Outdoor, t: Language) -> Table:
    terms = {t.term(name): getattr(outdoor, name) for name in _SHARED_TERMS}
    clutter = sorted(outdoor.clutter_db.items(), key=lambda item: -item[1].value)
    terms |= {t("Clutter {name} (dB)", name=name): term for name, term in clutter}
    rows = [
        [name, *_coefficient_cells(term, t)]
        for name, term in terms.items()
        if term.status != "held" or term.value != term.textbook
    ]
    caption = t(
        "A pattern weight is the share of the nominal attenuation that the model applies. It is held at 0 where "
        "no azimuth or tilt is known: the pattern's mean loss is then part of the path loss."
    )
    return Table(t("Antennas and surroundings"), [Column(t("Term")), *_coefficient_columns(t)], rows, caption)


def _data_range(outdoor: Outdoor, t: Language) -> Table:
    rows: list[list[Value]] = [
        [
            band_name(band),
            t("{low} to {high}", low=length(data.distance_m[0]), high=length(data.distance_m[1])),
            band.height_m,
            data.places or None,
            data.lost_places if data.places else None,
            data.cells or None,
            data.sites or None,
            band.correlation_distance_m if data.places else None,  # MR alone leaves the textbook's values
            band.site_correlation if data.places else None,
        ]
        for band in outdoor.bands
        if (data := band.data)
    ]
    columns = [
        Column(t("Band")),
        Column(t("Distances")),
        Column(t("Typical mast (m)"), ".0f"),
        *(Column(label, ",") for label in (t("Places"), t("Lost"), t("Cells"), t("Sites"))),
        Column(t("Correlation distance (m)"), ".0f"),
        Column(t("Correlation between sites"), ".2f"),
    ]
    caption = t(
        "Beyond these distances calib lets the loss grow at least at the textbook slope. The bare coefficients do not."
    )
    return Table(t("Range of the data"), columns, rows, caption)


def _outside_validity(validation: Validation, t: Language) -> Iterator[Text]:
    counts = [
        t("{quantity} at {count:,} places", quantity=t.term(f"{name}_range"), count=count)
        for name, count in validation.outside_validity.items()
        if count
    ]
    if counts:
        yield Text(t("The model was fitted outside its published range of {counts}.", counts=t.listed(counts)))


def _candidates(validation: Validation, t: Language) -> Table:
    rows: list[list[Value]] = [
        [
            MODELS[line.model].title if line.model in MODELS else line.model,
            line.free_coefficients,
            line.rmse_db,
            line.behind_best_db,
            line.noise_db,
            t("chosen") if line.chosen else None,
        ]
        for line in validation.candidates
    ]
    numbers = (t("Held-out RMSE (dB)"), t("Behind the best (dB)"), t("Noise of that gap (dB)"))
    columns = [Column(t("Model")), Column(t("Free coefficients"), "d"), *(Column(label, ".2f") for label in numbers)]
    caption = t(
        "Each model was fitted, then tested on sites or regions that it had not seen. The simplest one within noise "
        "of the best is chosen. These scores serve to compare the models; the accuracy section has the final ones."
    )
    return Table(t("Model comparison"), [*columns, Column(t("Choice"))], rows if len(rows) > 1 else [], caption)
