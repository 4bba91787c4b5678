"""The map that `calib coverage` draws."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import PercentFormatter

from calib.core.language import Language
from calib.core.placement import Placement
from calib.planning.coverage import CoverageMap
from calib.report.figures.maps import SERVED_STEPS
from calib.report.style import INK, LEVEL_COLOUR_MAP, SERVED_COLOUR_MAP, figure_style, new_figure, save_figure

_MOST_MARKED_SITES = 600


def draw_coverage(coverage: CoverageMap, path: Path, t: Language) -> None:
    """Draw RSRP and SINR for the shallowest placement, and coupling loss and served share for the deepest."""
    first, last = next(iter(coverage.layers)), next(reversed(coverage.layers))
    rows, columns = coverage.network.grid.inside.shape
    with figure_style():
        figure = new_figure(1.4 + 5.2 * float(np.clip(rows / columns, 0.4, 1.3)))
        figure.suptitle(t("Calibrated model") if coverage.summary.calibrated else t("Default model, not calibrated"))
        axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
        medians = (
            (first, "rsrp_dbm", t("Strongest cell: median RSRP (dBm)"), LEVEL_COLOUR_MAP),
            (first, "sinr_db", t("Median SINR (dB)"), LEVEL_COLOUR_MAP),
            (last, "coupling_loss_db", t("Strongest cell: median coupling loss (dB)"), LEVEL_COLOUR_MAP + "_r"),
        )
        for panel, (placement, layer, title, colours) in zip(axes, medians, strict=False):
            image = _show(panel, coverage, placement, layer, f"{title}\n{t.term(placement)}")
            image.set(cmap=colours, clim=tuple(coverage.layers[placement][layer].quantile([0.002, 0.98])))
            figure.colorbar(image, shrink=0.8)
        image = _show(axes[-1], coverage, last, "served_share", f"{t('Devices served')}\n{t.term(last)}")
        steps = sorted({*SERVED_STEPS, coverage.summary.target_share})
        image.set(cmap=SERVED_COLOUR_MAP, norm=BoundaryNorm(steps, 256))
        figure.colorbar(image, shrink=0.8, ticks=steps, format=PercentFormatter(1, 1))
        figure.supxlabel(t("East (km)"), fontsize="medium")
        figure.supylabel(t("North (km)"), fontsize="medium")
        save_figure(figure, path)


def _show(panel: Axes, coverage: CoverageMap, placement: Placement, layer: str, title: str) -> AxesImage:
    grid = coverage.network.grid
    north_km, east_km = np.array(grid.inside.shape) * grid.resolution_m / 1000
    image = panel.imshow(coverage.image(placement, layer), extent=(0, east_km, 0, north_km), interpolation="nearest")
    masts_km = np.unique(coverage.network.masts_m - [grid.west_m, grid.north_m], axis=0) / 1000 + [0, north_km]
    if coverage.summary.sites <= _MOST_MARKED_SITES:
        panel.scatter(masts_km[:, 0], masts_km[:, 1], s=12, marker="^", c=INK, edgecolors="white", linewidths=0.4)
    panel.set(title=title, xlim=(0, east_km), ylim=(0, north_km))
    panel.grid(visible=False)
    return image
