"""The questions that a parameter set answers, as the Python API and the commands ask them.

A table may be a path or a DataFrame, with any headers that a file may have.
"""

from pathlib import Path

from calib.core.errors import CalibError
from calib.core.progress import Progress, silent
from calib.export import tables
from calib.ingest.frames import TableSource
from calib.ingest.points import Points
from calib.parameters import storage
from calib.planning import diff
from calib.planning.budget import Budget, budget_of
from calib.planning.capacity.cases import Capacity, capacity_of, with_study_grid
from calib.planning.check import verdict_of
from calib.planning.coverage import CoverageMap, coverage_map_of
from calib.planning.device_list import DeviceCheck, device_check_of
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.planning.site_choice import SiteChoice, site_choice_of
from calib.planning.verdict import Verdict
from calib.settings.campaign import Settings, SettingsSource
from calib.workflow.inputs import Parameters, Sites, devices_from, parameters_from, sites_from


def check(
    parameters: Parameters,
    settings: SettingsSource = None,
    sites: Sites | None = None,
    *,
    devices: TableSource | None = None,
) -> Verdict:
    """Check the target share of devices against the MCL.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path
    settings : Settings or path, optional
    sites : DataFrame or path, optional
        Default: the cells of the parameter set or, if it has none or the settings ask for one, a hexagonal grid.
    devices : DataFrame or path, optional
        Real devices, in place of a mix over the area. `check_devices` gives the outcome for each.

    Returns
    -------
    Verdict
    """
    return verdict_of(_simulation(parameters, settings, sites, devices)[0])


def check_devices(
    parameters: Parameters,
    devices: TableSource | None = None,
    settings: SettingsSource = None,
    sites: Sites | None = None,
    *,
    progress: Progress = silent,
) -> DeviceCheck:
    """Tell which of a list of devices will work.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path
    devices : DataFrame or path
        Each has a position and a placement, and perhaps a building, its type, a floor, walls, a depth or a height.
        Default: the file that the settings name.
    settings : Settings or path, optional
    sites : DataFrame or path, optional
        Default: the cells of the parameter set.
    progress : callable, optional

    Returns
    -------
    DeviceCheck
    """
    simulation, listed = _simulation(parameters, settings, sites, devices)
    if listed is None:
        raise CalibError("No list of devices was given.")
    return device_check_of(simulation, verdict_of(simulation), listed.written, progress)


def choose_sites(
    parameters: Parameters,
    sites: Sites | None = None,
    settings: SettingsSource = None,
    *,
    devices: TableSource | None = None,
    progress: Progress = silent,
) -> SiteChoice:
    """Choose the fewest candidate sites that pass the target.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path
    sites : DataFrame or path, optional
        The candidates. Those whose column `built` is true are kept. Default: the cells of the parameter set.
    settings : Settings or path, optional
    devices : DataFrame or path, optional
        The devices to serve. Default: a mix over the boundary, or over the area that the candidates span.
    progress : callable, optional

    Returns
    -------
    SiteChoice
    """
    simulation, listed = _simulation(parameters, settings, sites, devices)
    return site_choice_of(simulation, listed and listed.written, progress)


def link_budget(parameters: Parameters | None = None, settings: SettingsSource = None) -> Budget:
    """Work the link budget through, for the default model and for the calibrated one.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path, optional
        Without it there is only the default model.
    settings : Settings or path, optional

    Returns
    -------
    Budget
    """
    return budget_of(Simulation(_scenario(parameters, settings)))


def estimate_capacity(
    parameters: Parameters | None = None, settings: SettingsSource = None, sites: Sites | None = None
) -> Capacity:
    """Work out rates, air time, battery life and failed reports for the average sector.

    Parameters
    ----------
    parameters, settings, sites
        As for `check`. Without a parameter set there is only the default model.

    Returns
    -------
    Capacity
    """
    return capacity_of(_scenario(parameters, with_study_grid(Settings.of(settings)), sites))


def map_coverage(
    parameters: Parameters | None = None,
    settings: SettingsSource = None,
    sites: Sites | None = None,
    *,
    pixels: int | None = None,
    progress: Progress = silent,
) -> CoverageMap:
    """Map the level, SINR, coupling loss and served share of a network.

    Parameters
    ----------
    parameters, settings, sites
        As for `check`. Without a parameter set there is only the default model.
    pixels : int, optional
        The most pixels, where the settings give no resolution.
    progress : callable, optional

    Returns
    -------
    CoverageMap
    """
    return coverage_map_of(_scenario(parameters, settings, sites), pixels, progress)


def diff_parameters(before: Parameters | None, after: Parameters, settings: SettingsSource = None) -> diff.Diff:
    """Compare two parameter sets, in dB and in cell radius.

    Parameters
    ----------
    before : ParameterSet, Calibration, path or None
        None stands for the default model of `after`.
    after : ParameterSet, Calibration or path
    settings : Settings or path, optional

    Returns
    -------
    Diff
    """
    first = None if before is None else parameters_from(before)
    return diff.diff_of(first, parameters_from(after), Settings.of(settings))


def export_parameters(parameters: Parameters, radius_m: float | None = None) -> tables.Export:
    """Convert a parameter set to SPM and Hata coefficients and tables of penetration loss.

    Parameters
    ----------
    parameters : ParameterSet, Calibration or path
    radius_m : float, optional
        The plan's cell radius, to whose paths the Hata form is fitted.

    Returns
    -------
    Export
        `write_export` writes it as files.
    """
    return tables.export_of(parameters_from(parameters), Settings().override(plan={"radius_m": radius_m}).plan.radius_m)


def save_parameters(parameters: Parameters, folder: str | Path) -> Path:
    """Write parameters.json, its JSON Schema and the local layer's map into a folder.

    Returns
    -------
    Path
        Of parameters.json.
    """
    return storage.save_parameters(parameters_from(parameters), folder)


def _scenario(parameters: Parameters | None, settings: SettingsSource, sites: Sites | None = None) -> Scenario:
    fitted, settings = None if parameters is None else parameters_from(parameters), Settings.of(settings)
    cells, notes = sites_from(sites, settings)
    return Scenario.of(fitted, settings, cells).with_notes(notes)


def _simulation(
    parameters: Parameters, settings: SettingsSource, sites: Sites | None, devices: TableSource | None
) -> tuple[Simulation, Points | None]:
    scenario = _scenario(parameters_from(parameters), settings, sites)
    listed = devices_from(devices, scenario.settings)
    return Simulation(scenario.with_devices(listed.standard).with_notes(listed.notes) if listed else scenario), listed
