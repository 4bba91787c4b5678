"""Calibrate path-loss and building-penetration models for NB-IoT from field measurements.

The names in `__all__` are the public API. The modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING

from calib.version import __version__

if TYPE_CHECKING:
    from calib.core.campaign import Campaign
    from calib.core.errors import CalibError
    from calib.export.tables import export_parameters, write_export
    from calib.fitting.calibrate import calibrate
    from calib.geodata.surroundings import Surroundings
    from calib.ingest.campaign import read_campaign
    from calib.ingest.sites import read_sites
    from calib.parameters.schema.root import ParameterSet
    from calib.parameters.storage import load_parameters, save_parameters
    from calib.parameters.textbook import textbook_parameters
    from calib.planning.budget import link_budget
    from calib.planning.capacity import estimate_capacity
    from calib.planning.check import check
    from calib.planning.coverage import map_coverage
    from calib.planning.diff import diff_parameters
    from calib.prediction.predict import predict
    from calib.settings.campaign import Settings
    from calib.workflow.reporting import render_report
    from calib.workflow.run import fit, run

__all__ = [
    "CalibError",
    "Campaign",
    "ParameterSet",
    "Settings",
    "Surroundings",
    "__version__",
    "calibrate",
    "check",
    "diff_parameters",
    "estimate_capacity",
    "export_parameters",
    "fit",
    "link_budget",
    "load_parameters",
    "map_coverage",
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
_HOMES = {
    "CalibError": "core.errors",
    "Campaign": "core.campaign",
    "ParameterSet": "parameters.schema.root",
    "Settings": "settings.campaign",
    "Surroundings": "geodata.surroundings",
    "calibrate": "fitting.calibrate",
    "check": "planning.check",
    "diff_parameters": "planning.diff",
    "estimate_capacity": "planning.capacity",
    "export_parameters": "export.tables",
    "fit": "workflow.run",
    "link_budget": "planning.budget",
    "load_parameters": "parameters.storage",
    "map_coverage": "planning.coverage",
    "predict": "prediction.predict",
    "read_campaign": "ingest.campaign",
    "read_sites": "ingest.sites",
    "render_report": "workflow.reporting",
    "run": "workflow.run",
    "save_parameters": "parameters.storage",
    "textbook_parameters": "parameters.textbook",
    "write_export": "export.tables",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'calib' has no attribute {name!r}")
        return getattr(importlib.import_module(f"calib.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
