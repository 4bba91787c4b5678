"""The calibrated outdoor model: its curve, its coefficients and the models that it was chosen from."""

from collections.abc import Iterator
from functools import partial

from calib.core.language import Language
from calib.parameters import curves
from calib.parameters.schema.outdoor import ANTENNA_TERMS, Coefficient, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import Validation
from calib.parameters.textbook import uncalibrated
from calib.planning.results import Results
from calib.propagation.arrays import floats
from calib.propagation.models import MODELS
from calib.report.blocks import Block, Chart, Code, Column, Section, Table, Text, Value
from calib.report.figures.axes import panels_height_in
from calib.report.figures.path_loss import MOST_BANDS, draw_path_loss
from calib.report.headline import has_outdoor_fit, lost_effect
from calib.report.wording import band_name, length, model_title

_SHARED_TERMS = (*ANTENNA_TERMS, "diffraction_weight", "device_height_db")


def model_section(results: Results, t: Language) -> Section:
    """What replaces the default model."""
    parameters, title = results.parameters, t("Path-loss model")
    validation = parameters.validation
    if not has_outdoor_fit(parameters):
        return Section("model", title, missing=t("Needs a drive or walk test outdoors."))
    outdoor = parameters.outdoor
    blocks: list[Block] = [*_reservations(parameters, t), *_chart(results, t), _curves(parameters, t)]
    blocks += [*_selection(parameters, t), _coefficients(outdoor, t), *_formulas(outdoor, t)]
    details: list[Block] = [_corrections(outdoor, t), _buildings(parameters, t), _data_range(outdoor, t)]
    if validation:
        details += [Text(lost_effect(validation.lost_effect, t))] if validation.lost_effect else []
        details += [*_outside_validity(validation, t), _candidates(validation, t)]
    return Section("model", title, blocks, details=details)


def _selection(parameters: ParameterSet, t: Language) -> Iterator[Text]:
    if parameters.selection and parameters.selection.plain and parameters.selection.kind != "unselected":
        yield Text(
            t(
                "A receiver logs a far cell only where it happens to be strong, so a plain regression through the "
                "readings gives too little loss; the calibrated model allows for the weaker links that were not logged."
            )
        )


def _buildings(parameters: ParameterSet, t: Language) -> Table:
    model, trees = parameters.outdoor.buildings, parameters.local and parameters.local.trees
    rows: list[list[Value]] = [
        [name, term.typical, *_coefficient_cells(term.loss_db, t)[1:4]]
        for name, term in (model.terms if model else {}).items()
    ]
    caption = t.sentences(
        t("Each term adds so many dB for each unit by which its feature exceeds the typical value."),
        t("Together they explain {sigma:.1f} dB of the shadowing.", sigma=model.sigma_db) if model else None,
        t(
            "Boosted trees in the local layer gain another {gain:.1f} dB of RMSE in unseen districts.",
            gain=trees.gain_db,
        )
        if trees
        else None,
    )
    return Table(
        t("Terms for buildings"),
        [Column(t("Feature")), Column(t("Typical"), ".2f"), *_coefficient_columns(t)[1:4]],
        rows,
        caption,
    )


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
    for number, default in enumerate(uncalibrated(parameters).outdoor.bands):
        band = parameters.outdoor.bands[number]
        before = (default.loss_1km_db.value, default.slope_db.value, default.sigma_db.value)
        after = (band.loss_1km_db, band.slope_db, band.sigma_db)
        rows.append([band_name(band), t("Default: {model}", model=model_title(default)), *before])
        if parameters.selection and parameters.selection.plain:
            plain = parameters.selection.plain.bands[number]
            rows.append([band_name(band), t("Plain regression"), plain.loss_1km_db, plain.slope_db, plain.sigma_db])
        name = t("Calibrated: {model}", model=model_title(band))
        rows.append(
            [
                band_name(band),
                name if band.slope_source == "data" else t("{name}, with the textbook's slope", name=name),
                *after,
            ]
        )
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
    if knee := outdoor.bands[0].knee:
        yield Text(
            t(
                "The data show a knee at {distance}. The coefficients hold beyond it, where the slope is {slope:.0f} "
                "dB a decade. Nearer to the mast it is flatter by {flatter:.0f}.",
                distance=length(knee.distance_m),
                slope=curves.outer_slope_db(outdoor.bands[0]),
                flatter=knee.flattening_db.value,
            )
        )
    if sight := outdoor.sight:
        near, far = sight.path.chance(floats([100, 500]))
        yield Text(
            t(
                "The data show lines of sight, on {near:.0%} of the paths of 100 m and {far:.0%} of those of 500 m. "
                "The coefficients and sigma are those of the obstructed paths, on which the weakest devices depend.",
                near=near,
                far=far,
            )
        )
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
    numbers = (t("Held-out RMSE (dB)"), t("Behind the best (dB)"), t("Standard error of the gap (dB)"))
    columns = [Column(t("Model")), Column(t("Free coefficients"), "d"), *(Column(label, ".2f") for label in numbers)]
    caption = t(
        "Each model was fitted, then tested on sites or regions that it had not seen. The simplest one within a "
        "standard error of the best is chosen for the plain regression. The accuracy section has the final scores."
    )
    return Table(t("Model comparison"), [*columns, Column(t("Choice"))], rows if len(rows) > 1 else [], caption)
