"""How well the models predict, overall and cell by cell."""

import math
from collections.abc import Iterator
from functools import partial

from calib.core.language import Language
from calib.core.record import Estimate
from calib.parameters.schema.validation import Score, SelfCheck, Validation
from calib.planning.results import Results
from calib.report.blocks import Block, Chart, Column, Section, Table, Text, Value
from calib.report.figures.axes import panels_height_in
from calib.report.figures.residuals import draw_cells, draw_residuals, residual_views
from calib.report.figures.self_check import draw_self_check
from calib.report.headline import acceptance

_CELLS_ON_PAGE = 10


def accuracy_section(results: Results, t: Language) -> Section:
    """Held-out scores and residuals."""
    validation, places, title = results.parameters.validation, results.evidence.places, t("Accuracy")
    if validation is None:
        return Section("accuracy", title, missing=t("Needs a drive or walk test outdoors."))
    blocks: list[Block] = [Text(acceptance(results.parameters, t)), *_self_check(validation.self_check, t)]
    blocks += [_introduction(validation, t), _scores(validation, t)]
    if not results.parameters.absolute:
        blocks.append(Text(t("The default model's errors include that of the power or gain that had to be assumed.")))
    if not places.empty:
        caption = t("Mean errors in bins. Above zero the model is optimistic; a good model lies flat along zero.")
        height_in = panels_height_in(len(residual_views(places)))
        blocks.append(Chart("residuals", t("Residuals"), partial(draw_residuals, places), caption, height_in))
    details: list[Block] = []
    if len(validation.cells) > 1:
        accepted = sum(scores.portable.accepted for scores in validation.cells.values())
        caption = t(
            "Each mark is a cell with enough places to score. The calibrated model meets the limits in {accepted:,} "
            "of {cells:,}, allowing for each cell's standard error.",
            accepted=accepted,
            cells=len(validation.cells),
        )
        details += [
            Chart("cells", t("Errors by cell"), partial(draw_cells, validation), caption, 3),
            _cells(validation, t),
        ]
    return Section("accuracy", title, blocks, details=details)


def _self_check(check: SelfCheck | None, t: Language) -> Iterator[Block]:
    if check is None:
        return
    caption = t(
        "The route is driven again in a simulated city that follows the calibrated model, with a receiver that selects "
        "its cells as the real one did. The shaded bands hold 80% of the places."
    )
    yield Chart("self-check", t("Self-check"), partial(draw_self_check, check), caption, 3.1)
    differences = {
        "mean_db": (t("Mean level (dB)"), 1),
        "weak_db": (t("Weakest tenth of the places (dB)"), 1),
        "far_db": (t("Farthest third of the places (dB)"), 1),
        "distance_decades": (t("Distance to the serving site (%)"), 100 * math.log(10)),
        "nearest_share": (t("Nearest site serves (points)"), 100),
    }
    results = dict.fromkeys(check.optimistic, t("optimistic")) | dict.fromkeys(check.pessimistic, t("pessimistic"))
    rows: list[list[Value]] = [
        [label, Estimate(**{end: factor * value for end, value in found}), results.get(name, t("agrees"))]
        for name, (label, factor) in differences.items()
        if (found := getattr(check, name))
    ]
    columns = [Column(t("Compared")), Column(t("Simulated less logged"), "+.1f"), Column(t("Result"))]
    yield Table(t("Differences from the log"), columns, rows, t("Figures in brackets are 95% intervals."))


def _introduction(validation: Validation, t: Language) -> Text:
    sign = t("An error is the predicted less the measured level, so a positive one is optimistic.")
    if validation.streets is None:
        method = t("There are too few separate places to hold any out, so the residuals flatter the calibrated model.")
    else:
        method = t("The calibrated model is scored on places that were held out of its fit in whole blocks.")
    local = t(
        "The local layer adds corrections by cell and a shadowing map; calib uses it, but a planning tool cannot."
    )
    lost = t("A lost place counts by its expected level, given that it lay beyond the receiver's limit.")
    outliers = t("Outlying places that were left out of the curve: {count:,}.", count=validation.outlier_places)
    return Text(
        t.sentences(
            sign,
            method,
            local if validation.streets and validation.streets.local else None,
            lost if validation.lost_effect and validation.lost_effect.kind == "censored" else None,
            outliers if validation.outlier_places else None,
        )
    )


def _score_columns(t: Language) -> list[Column]:
    return [
        Column(t("Places"), ","),
        Column(t("Mean error (dB)"), "+.1f"),
        Column(t("Standard deviation (dB)"), ".1f"),
        Column(t("RMSE (dB)"), ".1f"),
        Column(t("Within the limits")),
    ]


def _score_cells(score: Score, t: Language) -> list[Value]:
    return [score.places, score.mean_error_db, score.std_db, score.rmse_db, t("yes") if score.accepted else t("no")]


def _scores(validation: Validation, t: Language) -> Table:
    rows = [[t.term("default"), t("all places"), *_score_cells(validation.default, t)]]
    for tested_on, scores in ((t("unseen places"), validation.streets), (t("unseen sites"), validation.sites)):
        for layer in ("portable", "local"):
            if score := getattr(scores, layer, None):
                rows.append([t.term(layer), tested_on, *_score_cells(score, t)])
    caption = t(
        "The limits are a mean error within {mean:g} dB and a standard deviation of {std:g} dB or less. These scores "
        "are of levels as the log saw them, so they do not test the links that it left out.",
        mean=validation.max_mean_error_db,
        std=validation.max_std_db,
    )
    return Table(t("Scores"), [Column(t("Model")), Column(t("Tested on")), *_score_columns(t)], rows, caption)


def _cells(validation: Validation, t: Language) -> Table:
    rows = []
    for cell_id, scores in sorted(validation.cells.items(), key=lambda item: -item[1].portable.rmse_db):
        local = scores.local
        sharpened = (
            (local.mean_error_db, local.std_db, t("yes") if local.accepted else t("no")) if local else [None] * 3
        )
        rows.append([cell_id, *_score_cells(scores.portable, t), *sharpened])
    columns = [
        Column(t("Cell")),
        *_score_columns(t),
        Column(t("Local layer: mean (dB)"), "+.1f"),
        Column(t("Local layer: deviation (dB)"), ".1f"),
        Column(t("Local layer: within the limits")),
    ]
    return Table(t("Scores by cell"), columns, rows, t("The worst-predicted cells come first."), _CELLS_ON_PAGE)
