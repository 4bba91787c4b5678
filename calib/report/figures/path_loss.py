"""Loss against distance: the places, the calibrated curve and the default."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.core.language import Language
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.prediction import curves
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
_BAND_SIGMAS = NormalDist().inv_cdf(0.95)


def draw_path_loss(parameters: ParameterSet, places: pd.DataFrame, figure: Figure, t: Language) -> None:
    """A panel for each of the best-measured bands."""
    bands, defaults = parameters.outdoor.bands[:MOST_BANDS], uncalibrated(parameters).outdoor.bands
    for number, axes in enumerate(panels(figure, len(bands))):
        own = places[places.band == number]
        _draw_places(axes, thinned(own), t)
        _draw_curves(axes, bands[number], defaults[number], own.distance_m, t)
        axes.set_title(short_label(band_name(bands[number]), _LONGEST_TITLE))
        distance_axis(axes, t)
    label_left_panels(figure, t("Path loss (dB)"))
    shared_legend(figure)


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


def _draw_curves(axes: Axes, band: BandModel, default: BandModel, measured_m: pd.Series, t: Language) -> None:
    distance_m = np.geomspace(measured_m.min() / 1.1, measured_m.max() * 1.5, 300)
    loss_db = _curve_db(band, distance_m)
    spread_db = _BAND_SIGMAS * np.hypot(band.sigma_db.value, curves.standard_error_db(band, distance_m))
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
