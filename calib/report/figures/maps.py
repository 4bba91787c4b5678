"""Maps on a plane of kilometres."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import PercentFormatter

from calib.core.language import Language
from calib.core.placement import Placement
from calib.planning.coverage import CoverageMap
from calib.planning.device_list import DeviceCheck
from calib.propagation.arrays import Floats
from calib.report import style
from calib.report.figures.axes import shared_legend, thinned
from calib.report.survey import Survey, extent_m, on_plane

ERROR_RANGE_DB = 20
SERVED_STEPS = (0, 0.5, 0.8, 0.9, 0.95, 0.99, 1)
_LABELS_IN = 1.3
_MOST_DEVICES = 100_000
_PLANE = ["east_m", "north_m"]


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
    level, served = figure.subplots(1, 2)
    _draw_layer(coverage, coverage.image(placement, "rsrp_dbm"), level, t).set(cmap=style.LEVEL_COLOUR_MAP)
    level.set_title(f"{t('Median RSRP (dBm)')}, {t.term(placement)}")
    draw_served(coverage, served, t)


def draw_served(coverage: CoverageMap, axes: Axes, t: Language) -> None:
    """The share of the devices in the deepest placement that are served."""
    placement = list(coverage.layers)[-1]
    image = 100 * coverage.image(placement, "served_share")
    _draw_layer(coverage, image, axes, t).set(cmap="cividis", clim=(min(float(np.nanquantile(image, 0.01)), 90), 100))
    axes.set_title(f"{t('Devices served (%)')}, {t.term(placement)}")


def _draw_layer(coverage: CoverageMap, image: Floats, axes: Axes, t: Language) -> AxesImage:
    grid = coverage.network.grid
    height_m, width_m = np.multiply(grid.inside.shape, grid.resolution_m)
    masts = pd.DataFrame(coverage.network.masts_m - [grid.west_m, grid.north_m - height_m], columns=_PLANE)
    picture = axes.imshow(image, extent=(0, width_m / 1000, 0, height_m / 1000))
    axes.figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    _mark(axes, masts, t("Site"), marker="^", s=16, color=style.INK, edgecolors="white", linewidths=0.4)
    _plane_axes(axes, (0, width_m, 0, height_m), t)
    axes.grid(visible=False)
    return picture


def draw_devices(check: DeviceCheck, axes: Axes, t: Language) -> None:
    """Each device by its chance of service, the worst on top."""
    devices = check.positions.assign(chance=check.table.p_served).dropna()
    origin = (devices.lat.median(), devices.lon.median())
    devices, masts = (on_plane(rows, origin) for rows in (thinned(devices, _MOST_DEVICES), check.masts))
    devices = devices.sort_values("chance", ascending=False, kind="stable")
    size, steps = float(np.clip(30_000 / len(devices), 1.5, 30)), sorted({*SERVED_STEPS, check.verdict.target_share})
    dots = axes.scatter(
        *_km(devices), size, devices.chance, cmap=style.SERVED_COLOUR_MAP, norm=BoundaryNorm(steps, 256), linewidths=0
    )
    axes.figure.colorbar(
        dots,
        cax=axes.inset_axes((1.03, 0, 0.03, 1)),
        label=t("Chance of service"),
        ticks=steps,
        format=PercentFormatter(1, 1),
    )
    _mark(axes, masts, t("Site"), marker="^", s=40, color=style.INK, edgecolors="white", linewidths=0.6)
    _plane_axes(axes, extent_m(devices, masts[_PLANE][:0]), t)


def draw_device_map(check: DeviceCheck, figure: Figure, t: Language) -> None:
    """`draw_devices` as a figure of its own."""
    figure.set_layout_engine("compressed")
    draw_devices(check, figure.subplots(), t)
    shared_legend(figure)


def _km(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return rows.east_m / 1000, rows.north_m / 1000


def _mark(axes: Axes, rows: pd.DataFrame, label: str, **look: Any) -> None:
    if len(rows):
        axes.scatter(*_km(rows), label=label, **look)


def _plane_axes(axes: Axes, edges_m: tuple[float, float, float, float], t: Language) -> None:
    west, east, south, north = np.divide(edges_m, 1000)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel=t("East (km)"), ylabel=t("North (km)"))
