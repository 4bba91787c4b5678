"""From a calibration to its report."""

from pathlib import Path

from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import refuse_overwrite
from calib.core.findings import Finding, finding
from calib.parameters.schema.root import ParameterSet
from calib.planning.budget import link_budget
from calib.planning.check import check
from calib.planning.coverage import CoverageMap, map_coverage
from calib.report.document import PAGE_NAME, WORKBOOK_NAME, font_notes, remove_stale_figures, write_report
from calib.report.results import Results
from calib.settings.campaign import Settings
from calib.workflow.results import load_results

__all__ = ["gather", "remove_stale_figures", "render_report", "write_report"]

_REPORTED_TABLES = {"check", "budget", "coverage", "report"}
_GAP_FILLERS = ("freq_mhz", "rs_power_dbm", "height_m", "gain_dbi", "cable_loss_db")
_PIXELS = 8_000
# The report maps the network as it stands, at a glance. `calib coverage` has what-ifs, fine pixels and the local layer.
_AS_IT_STANDS = {"spacing_m": None, "area_km2": None, "resolution_m": None, "one_in": None, "use_sites": ()}


def gather(parameters: ParameterSet, evidence: Evidence, settings: Settings, command: str | None = None) -> Results:
    """Work out what a calibration means for a plan: the MCL verdict, the link budget and the coverage."""
    verdict = check(parameters, settings)
    # In the fit these only filled gaps, but in a plan they would replace what the site table says.
    as_fitted = settings.override(radio=dict.fromkeys(_GAP_FILLERS))
    coverage, coverage_notes = _coverage(parameters, as_fitted)
    notes = [*verdict.reasons, *parameters.notes, *verdict.notes, *coverage_notes, *font_notes(settings.report.lang)]
    return Results(
        parameters,
        evidence,
        settings,
        command,
        verdict=verdict,
        budget=link_budget(parameters, as_fitted),
        coverage=coverage,
        notes=list({item.text: item for item in notes}.values()),
    )


def render_report(folder: str | Path, out: str | Path, settings: Settings | None = None) -> Results:
    """Write into `out` the report of a saved fit. What `settings` sets of verdict and report replaces the fit's own."""
    saved, out = load_results(folder), Path(out)
    refuse_overwrite((out / PAGE_NAME, out / WORKBOOK_NAME), (*saved.settings.inputs, saved.settings.sites))
    results = gather(saved.parameters, saved.evidence, _changed(saved.settings, settings or Settings()), saved.command)
    write_report(results, out)
    return results


def _changed(saved: Settings, given: Settings) -> Settings:
    if given.check.radius_m or given.coverage.spacing_m:  # either one replaces the other
        saved = saved.override(check={"radius_m": None}, coverage={"spacing_m": None})
    return saved.override(**given.model_dump(include=_REPORTED_TABLES, exclude_unset=True))


def _coverage(parameters: ParameterSet, settings: Settings) -> tuple[CoverageMap | None, list[Finding]]:
    """A map that cannot be made, say for a raster that has since moved, must not cost the rest of the report."""
    if not parameters.cells:
        return None, []
    settings = settings.override(coverage=_AS_IT_STANDS, fit={"local": False})
    try:
        return map_coverage(parameters, settings, pixels=_PIXELS), []
    except CalibError as error:
        return None, [finding("coverage_not_mapped", reason=error)]
