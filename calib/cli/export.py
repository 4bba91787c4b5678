"""The export and diff commands."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli.flags import JsonFlag, with_settings
from calib.cli.planning import OptionalParams
from calib.cli.terminal import say, show_json, show_notes, show_table
from calib.core.files import staged_folder
from calib.core.findings import finding
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    import pandas as pd

    from calib.export.tables import Export
    from calib.planning.diff import Change, Diff

app = typer.Typer()

_GEOJSON, _KML = "samples.geojson", "samples.kml"
_OutFlag = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder to write. Default: export, beside PARAMS.", show_default=False
    ),
]
_FirstSet = Annotated[Path, typer.Argument(metavar="A", help="parameters.json, or its folder.", show_default=False)]
_SecondSet = Annotated[
    Path | None, typer.Argument(metavar="B", help="Without it: from A's default model to A.", show_default=False)
]


@app.command()
@with_settings("radio.freq_mhz", "radio.height_m", "fit.default_model", "fit.environment")
def export(settings: Settings, params: OptionalParams = None, out: _OutFlag = None, as_json: JsonFlag = False) -> None:
    """Hand a parameter set over to planning tools and maps.

    Writes SPM and Hata coefficients, clutter losses and BPL percentiles as CSV and xlsx, and the measured places with
    their residuals as GeoJSON and KML. The flags choose the textbook model, where there is no PARAMS.

    Example: calib export results --out for-atoll
    """
    from calib.export.tables import WORKBOOK, export_parameters, write_export
    from calib.planning.scenario import Scenario
    from calib.workflow.results import load_results, saved_files

    calibration = load_results(params) if params else None
    result = export_parameters(calibration.parameters if calibration else Scenario.of(None, settings).parameters)
    home = params or Path("reports")
    out = out or (home.parent if home.is_file() else home) / "export"
    inputs = [*saved_files(home), *calibration.parameters.inputs] if calibration else []
    stale = [_GEOJSON, _KML] if (out / WORKBOOK).exists() else []
    with staged_folder(out, inputs=inputs, stale=stale) as stage:
        write_export(result, stage)
        has_places = calibration is not None and _write_places(calibration.evidence.places, stage)
        written = sorted(path.name for path in stage.iterdir())
    if as_json:
        show_json(result)
    else:
        _show_export(result)
    show_notes(result.notes)
    if calibration and not has_places:
        show_notes([finding("export_no_places")])
    say(f"Wrote {', '.join(written)} in {out}", stderr=as_json)


@app.command()
@with_settings("check.target_share", "check.mcl_db", "plan.npi_dbm", "plan.device_gain_dbi")
def diff(settings: Settings, first: _FirstSet, second: _SecondSet = None, as_json: JsonFlag = False) -> None:
    """What changed between two parameter sets, in dB and in radius.

    Example: calib diff spring/parameters.json autumn/parameters.json
    """
    from calib.parameters.storage import load_parameters
    from calib.planning.diff import diff_parameters

    result = diff_parameters(load_parameters(first) if second else None, load_parameters(second or first), settings)
    if as_json:
        show_json(result)
    else:
        say(f"From {first if second else 'the default model'} to {second or first}", "bold")
        _show_diff(result)
    show_notes(result.notes)


def _write_places(places: "pd.DataFrame", folder: Path) -> bool:
    from calib.export.features import located, write_geojson, write_kml

    places = located(places)
    if len(places):
        write_geojson(places, folder / _GEOJSON)
        write_kml(places, folder / _KML)
    return bool(len(places))


def _show_export(result: "Export") -> None:
    say("Standard Propagation Model, distance in metres", "bold")
    columns = [
        {
            "": f"{spm.freq_mhz:g} MHz {spm.area_type or ''}".strip(),
            "Converted from": spm.from_model,
            "Near up to (m)": f"{spm.near_up_to_m:g}",
            "K1, K2 near": f"{spm.K1_near_nlos:.2f}, {spm.K2_near_nlos:.2f}",
            "K1, K2 far": f"{spm.K1_far_nlos:.2f}, {spm.K2_far_nlos:.2f}",
            "K3, K4, K5": f"{spm.K3:.2f}, {spm.K4:.2f}, {spm.K5:.2f}",
            "Largest error, near (dB)": f"{spm.near_max_error_db:.2f}",
            "  near and far": f"{spm.max_error_db:.2f}",
            "  as Hata, measured range": f"{hata.max_error_db:.2f}",
        }
        for spm, hata in zip(result.spm, result.hata, strict=True)
    ]
    header, *rows = ([label, *(column[label] for column in columns)] for label in columns[0])
    show_table(header, rows)


def _show_diff(result: "Diff") -> None:
    for band in result.bands:
        say()
        title = " ".join(filter(None, [f"{band.freq_mhz:g} MHz", band.area_type]))
        models = " to ".join(dict.fromkeys([band.model_before, band.model_after]))
        say(f"{title}, {band.height_m:g} m mast: {models}")
        _show_changes(
            [
                *_rows("Path loss at {} m (dB)", band.path_loss_db.items()),
                *_rows("{}", [("Shadowing sigma (dB)", band.sigma_db)]),
                *_rows("Planning radius, {} (m)", band.radius_m.items(), relative=True),
                *_rows("Coefficient {}", band.coefficients.items()),
            ]
        )
    if result.bpl_db or result.other:
        say()
        _show_changes([*_rows("BPL, {} (dB)", result.bpl_db.items()), *_rows("{}", result.other.items())])


def _show_changes(rows: list[list[str]]) -> None:
    show_table(["", "before", "after", "change", ""], rows)


def _rows(label: str, changes: Iterable[tuple[object, "Change"]], *, relative: bool = False) -> Iterator[list[str]]:
    for name, change in changes:
        before, after, step = change.before, change.after, ""
        if before is not None and after is not None:
            step = f"{after / before - 1:+z.0%}" if relative else f"{after - before:+z.2f}"
        values = ("-" if value is None else f"{value:.{0 if relative else 2}f}" for value in (before, after))
        remarks = ["within noise"] * (change.beyond_noise is False) + ["extrapolated"] * change.extrapolated
        remarks += ["rough guide"] * change.withheld
        yield [label.format(name), *values, step, ", ".join(remarks)]
