"""Calibrate path-loss and building-penetration models for NB-IoT from field measurements.

The names in `__all__` are the public API. The modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING

from calib.core.result import Presenter as _Presenter
from calib.core.result import Result as _Result
from calib.version import __version__

if TYPE_CHECKING:
    from calib.core.campaign import Campaign
    from calib.core.errors import CalibError
    from calib.core.evidence import Evidence
    from calib.core.findings import Finding
    from calib.core.record import Estimate
    from calib.core.summary import Summary
    from calib.export.tables import Export, write_export
    from calib.fitting.calibrate import calibrate
    from calib.geodata.surroundings import Surroundings
    from calib.ingest.campaign import read_campaign
    from calib.ingest.sites import SiteTable, read_sites
    from calib.parameters.schema.root import ParameterSet
    from calib.parameters.storage import load_parameters
    from calib.parameters.textbook import textbook_parameters
    from calib.planning.budget import Budget
    from calib.planning.capacity.cases import Capacity
    from calib.planning.coverage import Coverage, CoverageMap
    from calib.planning.device_list import DeviceCheck
    from calib.planning.diff import Diff
    from calib.planning.predict import Prediction
    from calib.planning.results import Calibration, Results
    from calib.planning.site_choice import SiteChoice
    from calib.planning.verdict import Verdict
    from calib.settings.campaign import Settings
    from calib.workflow.formulas import path_loss_db, penetration_loss_db
    from calib.workflow.planning import (
        check,
        check_devices,
        choose_sites,
        diff_parameters,
        estimate_capacity,
        export_parameters,
        link_budget,
        map_coverage,
        save_parameters,
    )
    from calib.workflow.prediction import predict
    from calib.workflow.reporting import render_report
    from calib.workflow.run import fit, run

__all__ = [
    "Budget",
    "CalibError",
    "Calibration",
    "Campaign",
    "Capacity",
    "Coverage",
    "CoverageMap",
    "DeviceCheck",
    "Diff",
    "Estimate",
    "Evidence",
    "Export",
    "Finding",
    "ParameterSet",
    "Prediction",
    "Results",
    "Settings",
    "SiteChoice",
    "SiteTable",
    "Summary",
    "Surroundings",
    "Verdict",
    "__version__",
    "calibrate",
    "check",
    "check_devices",
    "choose_sites",
    "diff_parameters",
    "estimate_capacity",
    "export_parameters",
    "fit",
    "link_budget",
    "load_parameters",
    "map_coverage",
    "path_loss_db",
    "penetration_loss_db",
    "predict",
    "read_campaign",
    "read_sites",
    "render_report",
    "run",
    "save_parameters",
    "textbook_parameters",
    "write_export",
]

# Each name is imported on first use, so that `calib --help` does not wait for pandas.
_NAMES = {
    "core.campaign": "Campaign",
    "core.errors": "CalibError",
    "core.evidence": "Evidence",
    "core.findings": "Finding",
    "core.record": "Estimate",
    "export.tables": "Export write_export",
    "fitting.calibrate": "calibrate",
    "geodata.surroundings": "Surroundings",
    "ingest.campaign": "read_campaign",
    "ingest.sites": "SiteTable read_sites",
    "parameters.schema.root": "ParameterSet",
    "parameters.storage": "load_parameters",
    "parameters.textbook": "textbook_parameters",
    "planning.budget": "Budget",
    "planning.capacity.cases": "Capacity",
    "planning.coverage": "Coverage CoverageMap",
    "planning.device_list": "DeviceCheck",
    "planning.diff": "Diff",
    "planning.results": "Calibration Results",
    "planning.site_choice": "SiteChoice",
    "planning.verdict": "Verdict",
    "planning.predict": "Prediction",
    "core.summary": "Summary",
    "settings.campaign": "Settings",
    "workflow.formulas": "path_loss_db penetration_loss_db",
    "workflow.planning": "check check_devices choose_sites diff_parameters estimate_capacity export_parameters "
    "link_budget map_coverage save_parameters",
    "workflow.prediction": "predict",
    "workflow.reporting": "render_report",
    "workflow.run": "fit run",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}


def _load_presenter() -> _Presenter:
    from calib.report import presentation

    return presentation


_Result._presenter = _load_presenter

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'calib' has no attribute {name!r}")
        return getattr(importlib.import_module(f"calib.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
