"""The export and diff commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, OptionalParams, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, say, show_notes, show_written
from calib.core.files import staged_folder
from calib.core.findings import finding
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

_GEOJSON, _KML = "samples.geojson", "samples.kml"
_OutFlag = Annotated[Path | None, out_flag("The folder to write. Default: export, beside PARAMS.")]
_FirstSet = Annotated[Path, typer.Argument(metavar="A", help="parameters.json, or its folder.", show_default=False)]
_SecondSet = Annotated[
    Path | None, typer.Argument(metavar="B", help="Without it: from A's default model to A.", show_default=False)
]


@app.command(cls=GroupedHelp)
@with_settings("radio.freq_mhz", "radio.height_m", "fit.default_model", "fit.environment", "plan.radius_m")
def export(settings: Settings, params: OptionalParams = None, out: _OutFlag = None, as_json: JsonFlag = False) -> None:
    """Hand a parameter set over to planning tools and maps.

    Writes SPM and Hata coefficients and clutter and penetration losses as CSV and xlsx, and the measured places with
    their residuals as GeoJSON and KML. --radius-m fits the Hata form to the paths of such a plan. The other flags
    choose the textbook model, where there is no PARAMS.

    Example: calib export results --out for-atoll
    """
    from calib.export.tables import WORKBOOK, export_of, write_export
    from calib.planning.scenario import Scenario
    from calib.workflow.results import load_results

    calibration = load_results(params) if params else None
    result = export_of(
        calibration.parameters if calibration else Scenario.of(None, settings).parameters,
        settings.merged_plan().radius_m,
    )
    home = params or Path("reports")
    out = out or (home.parent if home.is_file() else home) / "export"
    inputs = planning.inputs_of(home, calibration.parameters, None, settings) if calibration else []
    stale = [_GEOJSON, _KML] if (out / WORKBOOK).exists() else []
    with staged_folder(out, inputs=inputs, stale=stale) as stage:
        write_export(result, stage)
        has_places = calibration is not None and _write_places(calibration.evidence.places, stage)
        written = sorted(path.name for path in stage.iterdir())
    planning.show_result(result, result.notes, result if as_json else None)
    if calibration and not has_places:
        show_notes([finding("export_no_places")])
    show_written(written, out, as_json=as_json)


@app.command(cls=GroupedHelp)
@with_settings("check.target_share", "check.mcl_db", "plan.npi_dbm", "plan.device_gain_dbi")
def diff(settings: Settings, first: _FirstSet, second: _SecondSet = None, as_json: JsonFlag = False) -> None:
    """Compare two parameter sets, in dB and in radius.

    Example: calib diff spring/parameters.json autumn/parameters.json
    """
    from calib.workflow.planning import diff_parameters

    result, t = diff_parameters(first if second else None, second or first, settings), language()
    if not as_json:
        say(
            t("From {before} to {after}", before=first if second else t("the default model"), after=second or first),
            "bold",
        )
    planning.show_result(result, result.notes, result if as_json else None)


def _write_places(places: "pd.DataFrame", folder: Path) -> bool:
    from calib.export.features import located, write_geojson, write_kml

    places = located(places)
    if len(places):
        write_geojson(places, folder / _GEOJSON)
        write_kml(places, folder / _KML)
    return bool(len(places))
