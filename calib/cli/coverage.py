"""The coverage command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, OptionalParams, SitesFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, progress_bars, show_written
from calib.core.files import InputFile, staged_folder
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.planning.coverage import CoverageMap

app = typer.Typer()

_GEOTIFF, _MAP, _WEAK_AREAS, _SUGGESTED = "coverage.tif", "coverage.png", "weak-areas.geojson", "suggested-sites.csv"
_OutFlag = Annotated[Path | None, out_flag("Write a GeoTIFF, a map and the weak areas here.")]


@app.command(cls=GroupedHelp)
@with_settings(
    "coverage", *planning.SCENARIO_SETTINGS, "budget.preset", *planning.TEXTBOOK_SETTINGS, *planning.SITE_TABLE_SETTINGS
)
def coverage(
    settings: Settings,
    params: OptionalParams = None,
    sites: SitesFlag = None,
    out: _OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Map RSRP, SINR, coupling loss and coverage class.

    Uses --sites, or a hexagonal grid with --grid, --spacing-m or --radius-m, or else the sites of the parameter set.

    Example: calib coverage results --boundary city.geojson --level-dbm -116 --out maps
    """
    from calib.workflow.planning import map_coverage

    parameters = planning.read_parameters(params)
    with progress_bars() as progress:
        result = map_coverage(parameters, settings, planning.site_table(sites, settings, parameters), progress=progress)
    written = _write(result, out, planning.inputs_of(params, parameters, sites, settings)) if out else []
    planning.show_result(result.summary, result.summary.notes, result.summary if as_json else None)
    if written:
        show_written(written, out, as_json=as_json)


def _write(result: "CoverageMap", out: Path, inputs: list[Path | InputFile | None]) -> list[str]:
    from calib.core.tables import write_table
    from calib.report.coverage_map import draw_coverage
    from calib.report.style import language_of_figures
    from calib.workflow.plan_files import write_geotiff, write_weak_areas

    with staged_folder(out, inputs=inputs, stale=[_SUGGESTED]) as stage:
        write_geotiff(result, stage / _GEOTIFF)
        write_weak_areas(result, stage / _WEAK_AREAS)
        draw_coverage(result, stage / _MAP, language_of_figures(language()))
        if result.suggested_cells is not None:
            write_table(result.suggested_cells.dropna(axis=1, how="all"), stage / _SUGGESTED)
        return sorted(path.name for path in stage.iterdir())
