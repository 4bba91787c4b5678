"""What several figures do alike."""

import math
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from calib.core.language import Language
from calib.core.text import printable

MCL_LABEL = "MCL 144 / 154 / 164 dB"
_MOST_DOTS = 20_000


def _across(count: int) -> int:
    return count if count <= 3 else 2 if count == 4 else 3


def panels(figure: Figure, count: int) -> list[Axes]:
    """Axes in rows, on one vertical scale."""
    grid = figure.subplots(math.ceil(count / _across(count)), _across(count), sharey=True, squeeze=False).ravel()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def panels_height_in(count: int) -> float:
    """The height of a figure of so many panels."""
    return 3.8 if count == 1 else 0.7 + 2.5 * math.ceil(count / _across(count))


def label_left_panels(figure: Figure, label: str) -> None:
    """Name the vertical scale once in each row."""
    for axes in figure.axes[:: _across(len(figure.axes))]:
        axes.set_ylabel(label)


def shared_legend(figure: Figure) -> None:
    """One legend under all the panels, in as few rows as fit."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if not entries:
        return
    for rows in range(1, len(entries) + 1):
        figure.legends.clear()
        across = math.ceil(len(entries) / rows)
        legend = figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=across)
        if legend.get_window_extent().width < figure.bbox.width:
            break
    for line in legend.get_lines():
        if line.get_marker() != "None":
            line.set(alpha=1, markersize=5)


def distance_axis(axes: Axes, t: Language) -> None:
    """Make the x axis a logarithmic one of metres, with plain numbers."""
    axes.set_xscale("log")
    axes.set_xlabel(t("Distance from the mast (m)"))
    low, high = axes.get_xlim()
    room = axes.get_position().width / math.log10(high / low)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if room > 0.22 else (1, 3) if room > 0.13 else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def thinned(rows: pd.DataFrame, most: int = _MOST_DOTS) -> pd.DataFrame:
    """A fair sample, the same each time, of rows too many to draw. Shuffled, so that no cell paints over the rest."""
    return rows.sample(min(most, len(rows)), random_state=0)


def dot_style(count: int) -> dict[str, Any]:
    """Dots that get smaller and fainter as there are more of them."""
    size, alpha = (4.0, 0.75) if count < 500 else (2.6, 0.5) if count < 5000 else (1.8, 0.35)
    return {"markersize": size, "alpha": alpha, "markeredgewidth": 0, "zorder": 1.5}


def short_label(name: str, longest: int = 16) -> str:
    """A user's name for something, cut in the middle to fit an axis."""
    name = " ".join(printable(name).split())
    return name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
