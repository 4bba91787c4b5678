"""The coverage command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, SitesFlag, with_settings
from calib.cli.planning import OptionalParams, percent, show_compared
from calib.cli.terminal import progress_bars, say, show_json, show_notes
from calib.core.files import InputFile, staged_folder
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.planning.coverage import Coverage, CoverageMap, PlacementCoverage, WhatIf

app = typer.Typer()

_GEOTIFF, _MAP, _WEAK_AREAS, _SUGGESTED = "coverage.tif", "coverage.png", "weak-areas.geojson", "suggested-sites.csv"
_OutFlag = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write a GeoTIFF, a map and the weak areas here.", show_default=False),
]


@app.command()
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
    """Map best-server RSRP, SINR, coupling loss and coverage class.

    Uses --sites, or a hexagonal grid with --grid, --spacing-m or --radius-m, or else the sites of the parameter set.

    Example: calib coverage results --boundary city.geojson --level-dbm -116 --out maps
    """
    from calib.planning.coverage import map_coverage

    parameters = planning.read_parameters(params)
    table = planning.read_site_table(sites, settings, parameters)
    with progress_bars() as progress:
        result = map_coverage(parameters, settings, table, progress=progress)
    inputs = [params, sites, settings.sites, settings.merged_plan().boundary, *settings.radio.maps]
    written = _write(result, out, [*inputs, *(parameters.inputs if parameters else ())]) if out else []
    if as_json:
        show_json(result.summary)
    else:
        _show(result.summary)
    show_notes(result.summary.notes)
    if written:
        say(f"Wrote {', '.join(written)} in {out}", stderr=as_json)


def _write(result: "CoverageMap", out: Path, inputs: list[Path | InputFile | None]) -> list[str]:
    from calib.core.tables import write_table
    from calib.planning.coverage_files import write_geotiff, write_weak_areas
    from calib.report.coverage_map import draw_coverage

    with staged_folder(out, inputs=inputs, stale=[_SUGGESTED]) as stage:
        write_geotiff(result, stage / _GEOTIFF)
        write_weak_areas(result, stage / _WEAK_AREAS)
        draw_coverage(result, stage / _MAP)
        if result.suggested_cells is not None:
            write_table(result.suggested_cells.dropna(axis=1, how="all"), stage / _SUGGESTED)
        return sorted(path.name for path in stage.iterdir())


def _show(summary: "Coverage") -> None:
    layout = f" on a hexagonal grid {summary.site_spacing_m:.0f} m apart" if summary.site_spacing_m else ""
    say(f"{summary.area_km2:.1f} km2 in pixels of {summary.resolution_m:g} m; sites: {summary.sites}{layout}", "bold")
    views = planning.side_by_side(summary.default, summary.calibrated)
    placement, shares = next(iter((summary.calibrated or summary.default).items()))
    for item in shares.levels:
        say(f"{placement}: RSRP >= {item.level_dbm:g} dBm on {percent(item.share.value)}% of the area")
    say()
    say(" / ".join(views))
    show_compared(
        {name: [_lines(view[name], summary.target_share) for view in views.values()] for name in summary.default}
    )
    if summary.what_if:
        _show_what_if(summary.what_if, summary.target_share)


def _show_what_if(what_if: "WhatIf", target_share: float) -> None:
    say()
    say(f"What-if: {len(what_if.site_ids)} of {what_if.sites_available} sites, {what_if.placement}", "bold")
    columns = {"all sites": what_if.all_sites, "inherited": what_if.inherited, "suggested": what_if.suggested}
    show_compared({name: [_lines(shares, target_share)] for name, shares in columns.items()})
    if what_if.suggestions:
        say(f"Antennas to turn or tilt: {len(what_if.suggestions)}, for {what_if.gain_db:.1f} dB at the weak end.")
        say("Where LTE shares an antenna, its coverage would move too.")
    else:
        say("No turn or tilt was found to help. Antennas with no azimuth or tilt in the site table are not tried.")


def _lines(shares: "PlacementCoverage", target_share: float) -> dict[str, str]:
    served = shares.served
    low, high = percent(served.low), percent(served.high)
    return {
        **{f"RSRP >= {item.level_dbm:g} dBm (%)": percent(item.share.value) for item in shares.levels},
        "MCL (dB)": f"{shares.mcl_db:.1f}",
        "Served within it (%)": percent(served.value),
        **({"  95% interval": f"{low} to {high}"} if low != high else {}),
        **{f"{name.capitalize()} (%)": percent(share) for name, share in shares.classes.items()},
        f"Loss at {target_share * 100:g}% (dB)": f"{shares.coupling_loss_db:.1f}",
        "Median SINR (dB)": f"{shares.median_sinr_db:z.1f}",
        "Weak area (%)": percent(shares.weak_share),
    }
