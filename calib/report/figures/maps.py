"""Maps on a plane of kilometres."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.core.language import Language
from calib.core.placement import Placement
from calib.planning.coverage import CoverageMap
from calib.report import style
from calib.report.figures.axes import shared_legend
from calib.report.survey import Survey

ERROR_RANGE_DB = 20
_LABELS_IN = 1.3


def map_height_in(width: float, height: float, across: int = 1) -> float:
    """The height of a figure that holds maps of this shape side by side."""
    return 0.9 + float(np.clip((style.WIDTH_IN / across - _LABELS_IN) * height / width, 1.8, 4.6))


def draw_survey(survey: Survey, figure: Figure, t: Language) -> None:
    """The route coloured by the calibrated model's error, with the sites and tested buildings."""
    figure.set_layout_engine("compressed")
    axes, places = figure.subplots(), survey.places
    heard = places[~places.lost]
    size = float(np.clip(20_000 / len(places), 3, 20))
    dots = axes.scatter(
        *_km(heard),
        size,
        heard.portable_error_db,
        cmap=style.ERROR_COLOUR_MAP,
        vmin=-ERROR_RANGE_DB,
        vmax=ERROR_RANGE_DB,
        linewidths=0,
    )
    figure.colorbar(
        dots, label=t("Predicted less measured (dB)"), extend="both", cax=axes.inset_axes((1.03, 0, 0.03, 1))
    )
    _mark(axes, places[places.lost], t("Lost"), marker="x", s=size, color=style.LOST, linewidths=0.4)
    _mark(axes, survey.spots, t("Building tested"), marker="D", s=14, color="white", edgecolors=style.INK)
    mast: dict[str, Any] = {"marker": "^", "edgecolors": "white", "linewidths": 0.6}
    _mark(axes, survey.cells, t("Site"), s=45, color=style.INK, **mast)
    _mark(axes, survey.cells[survey.cells.suspect], t("Site with a suspect cell"), s=80, color=style.SUSPECT, **mast)
    _plane_axes(axes, survey.extent_m, t)
    shared_legend(figure)


def draw_coverage(coverage: CoverageMap, placement: Placement, figure: Figure, t: Language) -> None:
    """The median level in a placement, and the share of its devices that are served."""
    figure.set_layout_engine("compressed")
    grid = coverage.network.grid
    rows, columns = grid.inside.shape
    width_m, height_m = columns * grid.resolution_m, rows * grid.resolution_m
    masts = pd.DataFrame(
        coverage.network.masts_m - [grid.west_m, grid.north_m - height_m], columns=["east_m", "north_m"]
    )
    panels = (
        (coverage.image(placement, "rsrp_dbm"), t("Median RSRP (dBm)"), style.LEVEL_COLOUR_MAP, None),
        (100 * coverage.image(placement, "served_share"), t("Devices served (%)"), "cividis", 100),
    )
    for axes, (image, label, colours, most) in zip(figure.subplots(1, 2), panels, strict=True):
        least = most and min(float(np.nanquantile(image, 0.01)), 90)
        picture = axes.imshow(image, colours, vmin=least, vmax=most, extent=(0, width_m / 1000, 0, height_m / 1000))
        figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
        axes.set_title(f"{label}, {t.term(placement)}")
        _mark(axes, masts, t("Site"), marker="^", s=16, color=style.INK, edgecolors="white", linewidths=0.4)
        _plane_axes(axes, (0, width_m, 0, height_m), t)
        axes.grid(visible=False)


def _km(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return rows.east_m / 1000, rows.north_m / 1000


def _mark(axes: Axes, rows: pd.DataFrame, label: str, **look: Any) -> None:
    if len(rows):
        axes.scatter(*_km(rows), label=label, **look)


def _plane_axes(axes: Axes, extent_m: tuple[float, float, float, float], t: Language) -> None:
    west, east, south, north = np.divide(extent_m, 1000)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel=t("East (km)"), ylabel=t("North (km)"))
