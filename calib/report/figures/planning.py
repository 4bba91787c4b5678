"""Radii, load and the choice of sites."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from calib.core.language import Language
from calib.planning.budget import Budget
from calib.planning.capacity.cases import Capacity
from calib.planning.site_choice import SiteChoice
from calib.report import style
from calib.report.summaries.capacity import case_name
from calib.report.summaries.compared import side_by_side
from calib.report.wording import target_percent

_STUDY_COLOURS = (style.SKY, style.GREEN, style.ORANGE, style.PURPLE)


def draw_radii(budget: Budget, axes: Axes, t: Language) -> None:
    """The planning radius of each placement."""
    plans, at = side_by_side(budget.default, budget.calibrated, t), np.arange(len(budget.default.placements))
    for (name, plan), shift, colour in zip(plans.items(), (-0.2, 0.2), (style.DEFAULT, style.CALIBRATED), strict=False):
        radii_m = [reach.planning_radius_m or 0 for reach in plan.placements.values()]
        axes.bar_label(axes.barh(at + shift, radii_m, 0.4, color=colour, label=name), padding=2)
    axes.set_yticks(at, map(t.term, budget.default.placements))
    axes.set(xlabel=t("Planning radius (m)"), ylim=(len(at) - 0.5, -0.5))


def case_look(capacity: Capacity, number: int) -> dict[str, str]:
    """The study's cases come in pairs that differ in their headers alone."""
    if colour := {"default": style.DEFAULT, "calibrated": style.CALIBRATED}.get(capacity.cases[number].name):
        return {"color": colour}
    return {"color": _STUDY_COLOURS[number // 2], "linestyle": "--" if number % 2 else "-"}


def draw_delivered(capacity: Capacity, axes: Axes, t: Language) -> None:
    """Delivered reports against load."""
    devices = [load.devices for load in capacity.cases[0].loads]
    axes.plot(
        devices, [load.offered_per_hour for load in capacity.cases[0].loads], ":", c=style.GREY, label=t("offered")
    )
    for number, case in enumerate(capacity.cases):
        axes.plot(devices, [load.delivered_per_hour for load in case.loads], label=case_name(case, t))[0].set(
            **case_look(capacity, number)
        )
    axes.set(title=t("Delivered reports per 200 kHz per hour"), xlabel=t("Devices in a sector"), ylim=(0, None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def draw_choice(choice: SiteChoice, axes: Axes, t: Language) -> None:
    """The served share as the chosen sites are added."""
    target = choice.verdict.target_share
    axes.plot(choice.order.order, choice.order.served_share, ".-", color=style.CALIBRATED, label=t("Chosen sites"))
    axes.axhline(choice.most_served, color=style.GREY, linestyle="--", label=t("All candidates"))
    axes.axhline(target, color=style.INK, linestyle=":", label=t("Target {share}", share=target_percent(target)))
    axes.set(xlabel=t("Sites"), ylabel=t("Devices served"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
