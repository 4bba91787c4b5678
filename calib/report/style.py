"""The look that all figures share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import font_manager
from matplotlib.figure import Figure

from calib.core.files import staged_file
from calib.core.findings import Finding, finding
from calib.core.language import Lang, Language

BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, GREY, INK = "#56b4e9", "#cc79a7", "#7a8591", "#1c2733"
CALIBRATED, DEFAULT, MEASURED, LOST, SUSPECT = BLUE, VERMILION, GREY, INK, ORANGE
PLACEMENT_COLOURS = {"outdoor": GREEN, "indoor": SKY, "deep_indoor": ORANGE, "basement": PURPLE}
LEVEL_COLOUR_MAP = "viridis"
ERROR_COLOUR_MAP = "coolwarm"  # grey in the middle, so that small errors still show on white
SERVED_COLOUR_MAP = "RdYlBu"
WIDTH_IN = 8.2
DPI = 170

_CHINESE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "SimHei",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Noto Sans CJK JP",
    "Arial Unicode MS",
)
_RC = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "normal",
    "axes.titlelocation": "left",
    "axes.edgecolor": "#b8c0c8",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.3,
    "legend.handletextpad": 0.5,
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "axes.formatter.use_mathtext": False,
}


@cache
def chinese_font() -> str | None:
    """The name of an installed font with Chinese characters."""
    fonts = font_manager.fontManager
    if not any(font.name in _CHINESE_FONTS for font in fonts.ttflist):
        # matplotlib keeps its list of fonts for good, and so misses one that was installed since.
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in fonts.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):
                fonts.addfont(path)
    installed = {font.name for font in fonts.ttflist}
    return next((name for name in _CHINESE_FONTS if name in installed), None)


def font_notes(lang: Lang) -> list[Finding]:
    """A warning, if the figures cannot be labelled in this language."""
    return [] if lang != "zh" or chinese_font() else [finding("no_chinese_font")]


def language_of_figures(t: Language) -> Language:
    """English, where no font has the reader's script."""
    return Language() if font_notes(t.code) else t


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save figures inside this block. It leaves the caller's own matplotlib settings as they were."""
    fonts = ["DejaVu Sans", *filter(None, [chinese_font()])]
    rc: dict[Any, Any] = {**sns.axes_style("whitegrid"), **_RC, "font.family": fonts}
    with mpl.rc_context(rc), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # a name in a script that no font has
        yield


def new_figure(height_in: float = 3.6) -> Figure:
    """An empty figure for the width of an A4 page. It needs no display, as it does not go through pyplot."""
    return Figure(figsize=(WIDTH_IN, height_in), dpi=DPI, layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a PNG file."""
    if engine := figure.get_layout_engine():  # left to savefig, the layout costs a whole further drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    with staged_file(path) as staged:
        figure.savefig(staged, format="png", metadata={"Software": None})
