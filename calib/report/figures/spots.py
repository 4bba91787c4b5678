"""The coupling loss of each indoor spot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.core.language import Language
from calib.core.placement import INDOOR_PLACEMENTS, MCL_CLASSES_DB
from calib.report import style
from calib.report.figures.axes import MCL_LABEL, dot_style, shared_legend


def draw_spots(spots: pd.DataFrame, figure: Figure, t: Language) -> None:
    """A strip for each placement, across the three MCL lines."""
    axes = figure.subplots()
    placements = [name for name in INDOOR_PLACEMENTS if (spots.placement == name).any()]
    strip = spots.placement.map(placements.index) + np.random.default_rng(0).uniform(-0.3, 0.3, len(spots))
    kinds = (
        (~spots.lost, "o", style.BLUE, t("Measured spot")),
        (spots.lost, ">", style.LOST, t("Lost: the loss is higher")),
    )
    for rows, marker, colour, label in kinds:
        if rows.any():
            axes.plot(
                spots.coupling_loss_db[rows], strip[rows], marker, color=colour, label=label, **dot_style(len(spots))
            )
    for limit_db in MCL_CLASSES_DB.values():
        axes.axvline(limit_db, color=style.GREY, linewidth=1, label=MCL_LABEL)
    axes.set_yticks(range(len(placements)), map(t.term, placements))
    axes.set(xlabel=t("Coupling loss (dB)"), ylim=(len(placements) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
    shared_legend(figure)
