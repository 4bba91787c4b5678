"""From a calibration to its report."""

from pathlib import Path

from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import refuse_overwrite
from calib.core.findings import finding, gravest_first
from calib.parameters.schema.root import ParameterSet
from calib.planning.budget import budget_of
from calib.planning.check import verdict_of
from calib.planning.coverage import coverage_of
from calib.planning.results import Results
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.report.document import PAGE_NAME, WORKBOOK_NAME, font_notes, remove_stale_figures, write_report
from calib.settings.campaign import Settings
from calib.settings.plan import CellKeys
from calib.workflow.results import load_results

__all__ = ["gather", "remove_stale_figures", "render_report", "write_report"]

_REPORTED_TABLES = {"plan", "check", "budget", "coverage", "report"}


def gather(parameters: ParameterSet, evidence: Evidence, settings: Settings, command: str | None = None) -> Results:
    """Work out what a calibration means for a plan: the MCL verdict, the link budget and the coverage."""
    planned = settings.override(radio=dict.fromkeys(CellKeys.model_fields), coverage={"area_km2": None})
    simulation, is_mapped = Simulation(Scenario.of(parameters, planned)), bool(parameters.cells)
    try:
        verdict = verdict_of(simulation)
    except CalibError as error:  # a boundary or raster that has since moved must not cost the whole report
        bare = planned.override(plan={"boundary": None}, radio=dict.fromkeys(("terrain", "clutter", "buildings")))
        unmapped = parameters.updated(notes=[finding("coverage_not_mapped", reason=error)])
        simulation, is_mapped = Simulation(Scenario.of(unmapped, bare)), False
        verdict = verdict_of(simulation)
    return Results(
        parameters,
        evidence,
        settings,
        command,
        verdict=verdict,
        budget=budget_of(simulation),
        coverage=coverage_of(simulation, simulation.network) if is_mapped else None,
        notes=gravest_first([*verdict.reasons, *parameters.notes, *verdict.notes, *font_notes(settings.report.lang)]),
    )


def render_report(folder: str | Path, out: str | Path, settings: Settings | None = None) -> Results:
    """Write into `out` the report of a saved fit. What `settings` sets of verdict and report replaces the fit's own."""
    saved, out = load_results(folder), Path(out)
    refuse_overwrite((out / PAGE_NAME, out / WORKBOOK_NAME), (*saved.settings.inputs, saved.settings.sites))
    results = gather(saved.parameters, saved.evidence, _changed(saved.settings, settings or Settings()), saved.command)
    write_report(results, out)
    return results


def _changed(saved: Settings, given: Settings) -> Settings:
    changes = given.model_dump(include=_REPORTED_TABLES, exclude_unset=True)
    changes["plan"] = given.merged_plan().model_dump(exclude_unset=True)
    if given.merged_plan().wants_grid:  # any way to ask for a grid replaces the saved one
        saved = saved.override(check={"radius_m": None}, coverage={"spacing_m": None})
        changes["plan"] = {"radius_m": None, "spacing_m": None} | changes["plan"]
    return saved.override(**changes)
