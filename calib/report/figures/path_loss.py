"""Loss against distance: the places, the calibrated curve and the default."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.core.language import Language
from calib.parameters import curves
from calib.parameters.posterior import curve_error_db
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.propagation.arrays import Floats
from calib.report import style
from calib.report.figures.axes import (
    distance_axis,
    dot_style,
    label_left_panels,
    panels,
    shared_legend,
    short_label,
    thinned,
)
from calib.report.wording import band_name

MOST_BANDS = 6
_LONGEST_TITLE = 28
_TEXTBOOK_RANGE_M = (100.0, 10_000.0)
_BAND_SIGMAS = NormalDist().inv_cdf(0.95)


def draw_path_loss(parameters: ParameterSet, places: pd.DataFrame, figure: Figure, t: Language) -> None:
    """A panel for each of the best-measured bands."""
    for number, axes in enumerate(panels(figure, min(len(parameters.outdoor.bands), MOST_BANDS))):
        draw_band(axes, parameters, number, places, t)
        axes.set_ylabel("")
    label_left_panels(figure, t("Path loss (dB)"))
    shared_legend(figure)


def draw_band(axes: Axes, parameters: ParameterSet, number: int, places: pd.DataFrame, t: Language) -> None:
    """One band's curves, and its places if there are any."""
    band, selection = parameters.outdoor.bands[number], parameters.selection
    near_m, far_m = band.data.distance_m if band.data else _TEXTBOOK_RANGE_M
    if len(places):
        _draw_places(axes, thinned(own := places[places.band == number]), t)
        near_m, far_m = own.distance_m.min(), own.distance_m.max()
    distance_m = np.geomspace(near_m / 1.1, far_m * 1.5, 300)
    _draw_curves(
        axes,
        band,
        curve_error_db(parameters.outdoor, band, distance_m),
        uncalibrated(parameters).outdoor.bands[number],
        distance_m,
        t,
    )
    if selection and selection.plain and band.data:
        within_m = np.geomspace(*band.data.distance_m)
        plain_db = _curve_db(selection.plain.bands[number], within_m)
        axes.plot(within_m, plain_db, "-.", color=style.GREEN, linewidth=1.8, label=t("Plain regression"))
    if sight := parameters.outdoor.sight:
        direct_db = np.minimum(sight.path.loss_db(curves.typical_link(band, distance_m)), _curve_db(band, distance_m))
        axes.plot(distance_m, direct_db, color=style.SKY, linewidth=1.8, label=t("Line of sight"))
    axes.set(title=short_label(band_name(band), _LONGEST_TITLE), ylabel=t("Path loss (dB)"))
    distance_axis(axes, t)


def _draw_places(axes: Axes, places: pd.DataFrame, t: Language) -> None:
    heard = places[~places.lost]
    kinds = (
        (heard[~heard.left_out], style.MEASURED, "o", t("Measured place")),
        (heard[heard.left_out], style.ORANGE, "s", t("Left out of the fit")),
        (places[places.lost], style.LOST, "^", t("Lost: the loss is higher")),
    )
    for rows, colour, marker, label in kinds:
        if len(rows):
            axes.plot(rows.distance_m, rows.curve_loss_db, marker, color=colour, label=label, **dot_style(len(places)))


def _draw_curves(
    axes: Axes, band: BandModel, error_db: Floats, default: BandModel, distance_m: Floats, t: Language
) -> None:
    loss_db = _curve_db(band, distance_m)
    spread_db = _BAND_SIGMAS * np.hypot(band.sigma_db.value, error_db)
    beyond = curves.is_extrapolated(band, curves.typical_link(band, distance_m))
    colour = style.CALIBRATED
    axes.plot(distance_m, np.where(beyond, np.nan, loss_db), color=colour, linewidth=2.2, label=t("Calibrated"))
    axes.plot(distance_m, loss_db, ":", color=colour, linewidth=1.5, label=t("Extrapolated"))
    axes.fill_between(
        distance_m, loss_db - spread_db, loss_db + spread_db, color=colour, alpha=0.13, linewidth=0, label=t("90% band")
    )
    axes.plot(distance_m, _curve_db(default, distance_m), "--", color=style.DEFAULT, linewidth=2, label=t("Default"))
    axes.margins(x=0)


def _curve_db(band: BandModel, distance_m: Floats) -> Floats:
    return curves.path_loss_db(band, curves.typical_link(band, distance_m))
