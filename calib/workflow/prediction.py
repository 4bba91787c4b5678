"""Predictions at points, as the Python API and the command ask for them."""

from dataclasses import replace

import pandas as pd

from calib.core.findings import gravest_first
from calib.core.progress import Progress, silent
from calib.geodata.surroundings import Surroundings
from calib.ingest.frames import TableSource
from calib.ingest.points import read_points
from calib.planning.predict import Prediction, prediction_of
from calib.settings.campaign import Settings, SettingsSource
from calib.workflow.inputs import Parameters, Sites, parameters_from, sites_from


def predict(
    parameters: Parameters,
    points: TableSource,
    sites: Sites | None = None,
    *,
    surroundings: Surroundings | None = None,
    local: bool = True,
    progress: Progress = silent,
    settings: SettingsSource = None,
) -> Prediction:
    """Predict the level and the losses at points.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path
    points : DataFrame or path
        Each row has a position or a distance. It may name its cell, its placement and its building. At a named cell the
        level is as the fitted log saw it, unless `serving` is true, for the level given that the cell serves, or false,
        for the plain level of the link. A row that names no cell is a device of the plan, and gets the level that
        `check_devices` gives it.
    sites : DataFrame or path, optional
        Default: the cells of the parameter set.
    surroundings : Surroundings, optional
        Default: the maps that the settings name.
    local : bool
        Use the local layer.
    progress : callable, optional
    settings : Settings or path, optional
        Says how to read the tables, and holds the what-ifs of the plan.

    Returns
    -------
    Prediction
        Its `table` has a row for each point, with a DataFrame's own index. Levels and losses are medians.
    """
    fitted, settings = parameters_from(parameters), Settings.of(settings)
    cells, notes = sites_from(sites, settings)
    read = read_points(points, settings, fitted.site_table() if cells is None else cells)
    rows = read.standard.set_axis(points.index) if isinstance(points, pd.DataFrame) else read.standard
    settings = settings.override(fit={"local": local and settings.fit.local})
    result = prediction_of(fitted, rows, cells, settings, surroundings or Surroundings.of(settings.radio), progress)
    return replace(
        result, notes=gravest_first([*notes, *read.notes, *result.notes]), points=read.written.set_axis(rows.index)
    )
