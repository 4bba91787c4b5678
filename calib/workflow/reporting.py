"""From a calibration to its report."""

from dataclasses import replace
from pathlib import Path
from typing import get_args

from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import refuse_overwrite, staged_folder
from calib.core.findings import finding, gravest_first
from calib.core.progress import Progress, silent
from calib.ingest.points import Points
from calib.parameters.schema.root import ParameterSet
from calib.planning.budget import budget_of
from calib.planning.caveats import simulation_findings
from calib.planning.check import verdict_of
from calib.planning.coverage import coverage_of
from calib.planning.device_list import device_check_of
from calib.planning.results import Results
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.report.blocks import ChartName
from calib.report.document import FIGURES_FOLDER, PAGE_NAME, WORKBOOK_NAME, write_report
from calib.report.style import font_notes
from calib.settings.campaign import Settings, SettingsSource
from calib.settings.plan import CellKeys
from calib.workflow.inputs import devices_from
from calib.workflow.plan_files import DEVICE_FILES, write_devices
from calib.workflow.results import load_results

_REPORTED_TABLES = {"plan", "check", "budget", "coverage", "devices", "report"}


def gather(
    parameters: ParameterSet,
    evidence: Evidence,
    settings: Settings,
    command: str | None = None,
    listed: Points | None = None,
    progress: Progress = silent,
) -> Results:
    """Work out what a calibration means for a plan: the MCL verdict, the link budget and the coverage."""
    planned = settings.override(radio=dict.fromkeys(CellKeys.model_fields), coverage={"area_km2": None})
    is_mapped = bool(parameters.cells)
    try:
        judged, area = _simulations(Scenario.of(parameters, planned), listed)
    except CalibError as error:  # a boundary or raster that has since moved must not cost the whole report
        bare = planned.override(plan={"boundary": None}, radio=dict.fromkeys(("terrain", "clutter", "buildings")))
        unmapped = parameters.updated(notes=[finding("coverage_not_mapped", reason=error)])
        (judged, area), is_mapped = _simulations(Scenario.of(unmapped, bare), listed), False
    verdict = verdict_of(judged)
    return Results(
        parameters,
        evidence,
        settings,
        command,
        verdict=verdict,
        budget=budget_of(area),
        coverage=coverage_of(area, area.network) if is_mapped else None,
        devices=device_check_of(judged, verdict, listed.written, progress) if listed else None,
        notes=gravest_first([*verdict.reasons, *parameters.notes, *verdict.notes, *font_notes(settings.report.lang)]),
    )


def _simulations(scenario: Scenario, listed: Points | None) -> tuple[Simulation, Simulation]:
    """The devices that are judged, and the same mix over the area, whose boundary and maps are read here."""
    judged = area = Simulation(scenario)
    if listed:
        judged = Simulation(scenario.with_devices(listed.standard).with_notes(listed.notes))
        area = Simulation(replace(scenario, settings=judged.scenario.settings))
    simulation_findings(area, area.scenario.mix)
    return judged, area


def write_results(results: Results, stage: Path) -> Results:
    """Write the report and the lists of devices into a staged folder."""
    notes = write_devices(results.devices, stage) if results.devices else []
    write_report(results := replace(results, notes=gravest_first([*results.notes, *notes])), stage)
    return results


def render_report(folder: str | Path, out: str | Path, settings: SettingsSource = None) -> Results:
    """Write the report of a saved fit, without fitting again.

    Parameters
    ----------
    folder : path
        What `run` or `fit` wrote.
    out : path
    settings : Settings or path, optional
        What they set of the plan and the report replaces the fit's own.

    Returns
    -------
    Results
    """
    saved, out = load_results(folder), Path(out)
    settings = _changed(saved.settings, Settings.of(settings))
    inputs = [*saved.settings.inputs, saved.settings.sites, settings.devices.file, *saved.parameters.inputs]
    refuse_overwrite((out / PAGE_NAME, out / WORKBOOK_NAME), inputs)
    results = gather(saved.parameters, saved.evidence, settings, saved.command, devices_from(None, settings))
    with staged_folder(out, inputs=inputs, stale=stale_files(out)) as stage:
        return write_results(results, stage)


def stale_files(out: Path) -> list[str]:
    """What an earlier report may have left in a folder. A list of devices counts only if it is calib's own."""
    figures = [f"{FIGURES_FOLDER}/{name}.png" for name in get_args(ChartName)]
    return [*figures, *(DEVICE_FILES if (out / DEVICE_FILES[-1]).exists() else ())]


def _changed(saved: Settings, given: Settings) -> Settings:
    changes = given.model_dump(include=_REPORTED_TABLES, exclude_unset=True)
    changes["plan"] = given.merged_plan().model_dump(exclude_unset=True)
    if given.merged_plan().wants_grid:  # any way to ask for a grid replaces the saved one
        saved = saved.override(check={"radius_m": None}, coverage={"spacing_m": None})
        changes["plan"] = {"radius_m": None, "spacing_m": None} | changes["plan"]
    return saved.override(**changes)
