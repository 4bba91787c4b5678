"""Prediction errors by distance, bearing, clutter and cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.core.language import Language
from calib.parameters.schema.validation import Validation
from calib.report import style
from calib.report.figures.axes import distance_axis, label_left_panels, panels, shared_legend, short_label

_DISTANCE_BINS = 12
_ANGLE_STEP_DEG = 30
_MOST_CLASSES = 10
_LEAST_IN_BIN = 3
_LINES = {
    "default_error_db": (style.DEFAULT, "--", "s"),
    "portable_error_db": (style.CALIBRATED, "-", "o"),
    "local_error_db": (style.GREEN, "-.", "^"),
}


def residual_views(places: pd.DataFrame) -> list[str]:
    """The columns that the errors can be shown against."""
    columns = ("bearing_deg", "off_boresight_deg", "clutter")
    return ["distance_m", *(column for column in columns if places[column].nunique() > 1)]


def draw_residuals(places: pd.DataFrame, figure: Figure, t: Language) -> None:
    """Each model's mean error in bins, a panel for each view."""
    views = residual_views(places)
    for view, axes in zip(views, panels(figure, len(views)), strict=True):
        axes.axhline(0, color=style.INK, linewidth=0.8)
        if view == "distance_m":
            decades = np.log10(places.distance_m)
            _draw_bins(axes, places, 10 ** decades.groupby(pd.cut(decades, _DISTANCE_BINS)).transform("mean"), t)
            distance_axis(axes, t)
        elif view == "clutter":
            classes = sorted(places.clutter.value_counts().index[:_MOST_CLASSES], key=lambda name: (len(name), name))
            _draw_bins(axes, places, places.clutter.map({name: at for at, name in enumerate(classes)}), t, joined=False)
            labels = [short_label(name) for name in classes]
            slanted = sum(map(len, labels)) > 30
            axes.set_xticks(range(len(labels)), labels, rotation=35 * slanted, ha="right" if slanted else "center")
            axes.set_xlabel(t.term(view))
        else:
            _draw_bins(axes, places, (places[view] // _ANGLE_STEP_DEG + 0.5) * _ANGLE_STEP_DEG, t)
            ticks = np.arange(0, 361, 90) - (0 if view == "bearing_deg" else 180)
            axes.set(xlabel=t.term(view), xticks=ticks, xlim=ticks[[0, -1]])
    label_left_panels(figure, t("Predicted less measured (dB)"))
    shared_legend(figure)


def _draw_bins(axes: Axes, places: pd.DataFrame, bins: pd.Series, t: Language, *, joined: bool = True) -> None:
    least = _LEAST_IN_BIN if len(places) >= _LEAST_IN_BIN * _DISTANCE_BINS else 1
    for column, (colour, dashes, marker) in _LINES.items():
        groups = places[column].groupby(bins)
        kept = groups.count() >= least
        if not kept.any():
            continue
        mean = groups.mean()[kept]
        line = marker + (dashes if joined else "")
        axes.plot(mean.index, mean, line, color=colour, markersize=4, label=t.term(column.removesuffix("_error_db")))
        if column == "portable_error_db":
            low, high = (groups.quantile(share)[kept] for share in (0.1, 0.9))
            axes.vlines(mean.index, low, high, colour, linewidth=6, alpha=0.18, label=t("Middle 80% of places"))


def draw_cells(validation: Validation, figure: Figure, t: Language) -> None:
    """Each cell's held-out mean error and standard deviation, with the box in which a cell is accepted."""
    axes = figure.subplots()
    layers: Mapping[str, tuple[str, str]] = {"portable": (style.CALIBRATED, "o"), "local": (style.GREEN, "^")}
    for layer, (colour, marker) in layers.items():
        if scores := [score for cell in validation.cells.values() if (score := getattr(cell, layer))]:
            mean_db, std_db = [score.mean_error_db for score in scores], [score.std_db for score in scores]
            sns.scatterplot(
                x=mean_db, y=std_db, color=colour, marker=marker, alpha=0.8, label=t.term(layer), legend=False, ax=axes
            )
    limit_db = validation.max_mean_error_db
    axes.fill_between(
        [-limit_db, limit_db], 0, validation.max_std_db, color=style.GREY, alpha=0.25, zorder=0.8, label=t("Accepted")
    )
    axes.set(xlabel=t("Mean error of the cell (dB)"), ylabel=t("Standard deviation (dB)"), ylim=(0, None))
    shared_legend(figure)
