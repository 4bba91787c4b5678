"""The one figure of each kind of result, for its method `plot`."""

from typing import Any

import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

from calib.core.errors import CalibError
from calib.core.language import Language
from calib.parameters.schema.root import ParameterSet
from calib.planning.budget import Budget
from calib.planning.capacity.cases import Capacity
from calib.planning.coverage import CoverageMap
from calib.planning.device_list import DeviceCheck
from calib.planning.results import Calibration, Results
from calib.planning.site_choice import SiteChoice
from calib.planning.verdict import Verdict
from calib.report.figures import distributions, maps, path_loss, planning
from calib.report.style import figure_style, language_of_figures

_FIGURES: dict[type, Any] = {
    ParameterSet: lambda result, axes, t: path_loss.draw_band(axes, result, 0, pd.DataFrame(), t),
    **dict.fromkeys(
        (Calibration, Results),
        lambda result, axes, t: path_loss.draw_band(axes, result.parameters, 0, result.evidence.places, t),
    ),
    Verdict: distributions.draw_shares,
    DeviceCheck: maps.draw_devices,
    CoverageMap: maps.draw_served,
    SiteChoice: planning.draw_choice,
    Budget: planning.draw_radii,
    Capacity: planning.draw_delivered,
}


def draw_result(result: object, axes: Axes | None, t: Language) -> Axes:
    """Draw on the given axes, or on those of a new pyplot figure."""
    if not isinstance(axes, Axes | None):
        raise CalibError(f"plot takes matplotlib Axes, not {type(axes).__name__}.")
    with figure_style():
        axes = axes or pyplot.subplots(layout="constrained")[1]
        _FIGURES[type(result)](result, axes, language_of_figures(t))
        if entries := {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}:
            axes.legend(list(entries.values()), list(entries))
    return axes
