"""The summary, the main table and the figure of each kind of result."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from calib.core.language import Lang, Language
from calib.core.ledger import Ledger
from calib.core.record import Record
from calib.core.summary import Summary
from calib.export.tables import Export
from calib.parameters.schema.root import ParameterSet
from calib.planning.budget import Budget
from calib.planning.capacity.cases import Capacity
from calib.planning.coverage import Coverage, CoverageMap
from calib.planning.device_list import DeviceCheck
from calib.planning.diff import Diff
from calib.planning.predict import Prediction
from calib.planning.results import Calibration, Results
from calib.planning.site_choice import SiteChoice
from calib.planning.verdict import Verdict
from calib.report.summaries import budget, calibration, capacity, check, coverage, handover

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUMMARIES: dict[type, Any] = {
    ParameterSet: lambda result, t: calibration.fit_summary(result, Ledger(), t),
    Calibration: lambda result, t: calibration.fit_summary(result.parameters, result.evidence.ledger, t),
    Results: calibration.run_summary,
    Verdict: check.verdict_summary,
    DeviceCheck: check.device_summary,
    SiteChoice: check.choice_summary,
    Budget: budget.budget_summary,
    Coverage: coverage.coverage_summary,
    Capacity: capacity.capacity_summary,
    Export: handover.export_summary,
    Diff: handover.diff_summary,
    Prediction: handover.prediction_summary,
}


def summary_of(result: object, lang: Lang) -> Summary:
    """What the result's command prints."""
    summary: Summary = _SUMMARIES[type(result)](result, Language(lang))
    return summary


def plot(result: object, axes: "Axes | None", lang: Lang) -> "Axes":
    """Draw on the given axes, or on those of a new pyplot figure."""
    from calib.report.figures.results import draw_result  # a summary need not wait for the plotting libraries

    return draw_result(result, axes, Language(lang))


def frame_of(result: object) -> pd.DataFrame:
    """The result's main figures."""
    match result:
        case Calibration() | ParameterSet():
            bands = (result if isinstance(result, ParameterSet) else result.parameters).outdoor.bands
            left_out = {"coefficients", "uncertainty", "data"}
            return pd.DataFrame(_flat(band.model_dump(exclude=left_out)) | band.values for band in bands)
        case Verdict() | Budget() | Coverage():
            return _by_placement(result)
        case CoverageMap():
            lat, lon = result.network.grid.plane.degrees(result.network.grid.points_m)
            return pd.concat(
                (pixels.assign(placement=name, lat=lat, lon=lon) for name, pixels in result.layers.items()),
                ignore_index=True,
            )
        case Capacity():
            return pd.DataFrame({"case": case.name, **dict(load)} for case in result.cases for load in case.loads)
        case Diff():
            return pd.DataFrame({"quantity": name, **values} for name, values in _changes(result.model_dump()).items())
        case Export():
            return pd.DataFrame(item.model_dump() for item in result.spm)
        case SiteChoice():
            return result.order
        case DeviceCheck() | Prediction():
            return result.table
    raise TypeError(type(result))


def _by_placement(result: Verdict | Budget | Coverage) -> pd.DataFrame:
    rows: dict[tuple[str, str], Record] = {}
    for model in ("default", "calibrated"):
        if view := getattr(result, model):
            rows |= {(model, name): item for name, item in getattr(view, "placements", view).items()}
            rows |= {(model, "all"): view.devices} if isinstance(result, Verdict) else {}
    index = pd.MultiIndex.from_tuples(rows, names=["model", "placement"])
    return pd.DataFrame([_flat(row.model_dump(exclude={"levels"})) for row in rows.values()], index)


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = prefix if key == "value" else "_".join(filter(None, [prefix, key]))
        flat |= _flat(value, name) if isinstance(value, dict) else {name: value}
    return flat


def _changes(values: Any, name: str = "") -> dict[str, dict[str, Any]]:
    """Each `Change` within a dumped `Diff`, by its path."""
    if isinstance(values, dict) and "before" in values:
        return {name.strip(): values}
    parts = values.items() if isinstance(values, dict) else enumerate(values) if isinstance(values, list) else ()
    return {path: change for key, part in parts for path, change in _changes(part, f"{name} {key}").items()}
