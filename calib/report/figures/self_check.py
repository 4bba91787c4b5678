"""The log beside the one that the calibrated model gives along the same route."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from calib.core.language import Language
from calib.parameters.schema.validation import SelfCheck
from calib.propagation.arrays import floats
from calib.report import style
from calib.report.figures.axes import distance_axis, shared_legend


def draw_self_check(check: SelfCheck, figure: Figure, t: Language) -> None:
    """Levels by distance and, where sites competed, the distance to the serving one and how often it is the nearest."""
    widths = [3, 3, 1.3] if check.nearest_share else [1]
    levels, *others = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    edges_m = floats(check.edges_m)
    middles_m = np.sqrt(edges_m[:-1] * edges_m[1:])
    logs = (
        (check.logged, style.INK, "o-", t("Logged")),
        (check.simulated, style.CALIBRATED, "s--", t("Simulated from the calibrated model")),
    )
    for number, (log, colour, line, label) in enumerate(logs):
        low_dbm, median_dbm, high_dbm = np.array([log.low_dbm, log.median_dbm, log.high_dbm], float)
        levels.fill_between(middles_m, low_dbm, high_dbm, color=colour, alpha=0.14, linewidth=0)
        levels.plot(middles_m, median_dbm, line, color=colour, markersize=4, label=label)
        if others:
            others[0].plot(edges_m[1:-1], np.cumsum(log.shares)[:-1], line, color=colour, markersize=4)
            others[1].bar_label(others[1].bar(number, log.nearest_share, color=colour), fmt="{:.0%}")
    levels.set(title=t("Level by distance"), ylabel=t("RSRP (dBm)"))
    distance_axis(levels, t)
    if others:
        others[0].set(title=t("Places served from within"), ylim=(0, 1))
        others[1].set(title=t("Nearest site serves"), ylim=(0, 1.08), xticks=[], yticks=[])
        others[0].yaxis.set_major_formatter(PercentFormatter(1))
        distance_axis(others[0], t)
    shared_legend(figure)
