"""Cumulative distributions of coupling loss and penetration loss."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from calib.core.language import Language
from calib.core.placement import MCL_CLASSES_DB
from calib.parameters.schema.indoor import Indoor
from calib.planning.verdict import Curves, Verdict
from calib.report import style
from calib.report.figures.axes import MCL_LABEL, shared_legend
from calib.report.wording import target_percent

_REFERENCE_LINES = [(colour, dashes) for colour in (style.INK, style.GREY) for dashes in ("--", ":", "-.")]
_TAIL_FROM_DB = 4


def draw_coupling_loss(verdict: Verdict, figure: Figure, t: Language) -> None:
    """The whole distribution, and beside it the tail on which the verdict turns."""
    whole, tail = figure.subplots(1, 2, width_ratios=(3, 2))
    curves, limits_db = verdict.curves, list(MCL_CLASSES_DB.values())
    for axes in (whole, tail):
        draw_shares(verdict, axes, t)
    shown = np.flatnonzero(np.maximum(curves.calibrated, curves.default) > 0.002)
    start_db = curves.coupling_loss_db[shown[0]] if len(shown) else limits_db[0]
    end_db = np.interp(0.98, curves.calibrated, curves.coupling_loss_db)
    whole.set(xlim=(min(start_db, limits_db[0] - 10), max(end_db, limits_db[-1] + 10)), ylim=(0, 1.02))
    whole.set(title=t("All devices"), ylabel=t("Share of devices at or below"))
    lowest = min(np.interp(limits_db[1], curves.coupling_loss_db, curves.calibrated_low), verdict.target_share)
    room = max(1 - lowest, 0.02)
    tail.set(xlim=(limits_db[0] - _TAIL_FROM_DB, limits_db[-1] + 10), ylim=(max(1 - 1.5 * room, 0), 1 + room / 30))
    tail.set(title=t("Enlarged"), xticks=limits_db)
    shared_legend(figure)


def draw_shares(verdict: Verdict, axes: Axes, t: Language) -> None:
    """The share of devices within each coupling loss."""
    curves = verdict.curves
    loss_db = curves.coupling_loss_db
    axes.plot(loss_db, curves.calibrated, color=style.CALIBRATED, linewidth=2.2, label=t("This campaign"))
    low, high = curves.calibrated_low, curves.calibrated_high
    if low != high:
        axes.fill_between(loss_db, low, high, color=style.CALIBRATED, alpha=0.18, linewidth=0, label=t("95% interval"))
    axes.plot(loss_db, curves.default, "--", color=style.DEFAULT, linewidth=2, label=t("Default"))
    target = t("Target {share}", share=target_percent(verdict.target_share))
    axes.axhline(verdict.target_share, color=style.INK, linewidth=1, linestyle=":", label=target)
    for limit_db in MCL_CLASSES_DB.values():
        axes.axvline(limit_db, color=style.GREY, linewidth=1, label=MCL_LABEL)
    if (link_mcl_db := verdict.calibrated.limit_db) is not None:
        label = t("MCL of the {link}", link=t.term(verdict.calibrated.limiting_link))
        axes.axvline(link_mcl_db, color=style.PURPLE, linewidth=1.5, linestyle="-.", label=label)
    axes.set_xlabel(t("Coupling loss (dB)"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def draw_penetration(indoor: Indoor, curves: Curves, figure: Figure, t: Language) -> None:
    """Each placement's fitted distribution and observed quantiles, beside the published models."""
    axes, loss_db = figure.subplots(), np.array(curves.penetration_db)
    for fit in indoor.penetration:
        if fit.building_type is not None:
            continue
        colour, shares = style.PLACEMENT_COLOURS[fit.placement], fit.law.distribution().cdf(loss_db)
        measurable = loss_db <= (np.inf if fit.measurable_db is None else fit.measurable_db)
        axes.plot(loss_db[measurable], shares[measurable], color=colour, linewidth=2.6, label=t.term(fit.placement))
        axes.plot(loss_db, shares, color=colour, linewidth=0.9)
        observed = list(fit.observed_db.values()), np.divide(list(fit.observed_db), 100)
        axes.plot(*observed, "o", color=colour, markersize=3.5, markerfacecolor="white")
    for (title, published), (colour, dashes) in zip(curves.references.items(), cycle(_REFERENCE_LINES)):
        axes.plot(loss_db, published, dashes, color=colour, linewidth=1, zorder=1.8, label=t.term(title))
    axes.set(xlabel=t("Penetration loss (dB)"), ylabel=t("Share of spots at or below"), xlim=loss_db[[0, -1]])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    shared_legend(figure)
