"""The check and choose-sites commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, ParamsArgument, SitesFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import json_rows, language, progress_bars, say, show_notes, show_written
from calib.core.errors import CalibError
from calib.core.files import InputFile, staged_folder
from calib.core.findings import Finding
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.planning.device_list import DeviceCheck

app = typer.Typer()

_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
_SETTINGS = (*planning.SCENARIO_SETTINGS, "budget.preset", *planning.SITE_TABLE_SETTINGS, *planning.LIST_SETTINGS)
_DevicesOut = Annotated[
    Path | None, out_flag("With --devices: a folder for each one's result, or one .csv, .xlsx or .geojson file.")
]
_ChoiceOut = Annotated[
    Path | None, out_flag("Write the chosen site table, the order, and what no choice can serve here.")
]
_WORST_BUILDINGS = 20


@app.command(cls=GroupedHelp)
@with_settings(*_SETTINGS, "capacity.battery_wh", "capacity.payload_bytes")
def check(
    settings: Settings,
    params: ParamsArgument,
    sites: SitesFlag = None,
    out: _DevicesOut = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the verdict: exit 0 pass, 1 fail, 3 inconclusive.

    Are enough devices within the maximum coupling loss (MCL)? It checks the real sites over the measured area, or for
    the devices of a list. --spacing-m checks a hexagonal grid instead.

    Example: calib check results --devices meters.csv --out results
    """
    from calib.parameters.storage import load_parameters
    from calib.workflow import planning as workflow

    parameters = load_parameters(params)
    table = planning.site_table(sites, settings, parameters)
    if settings.devices.file is None:
        if out:
            raise CalibError("--out is for the results of a list of devices. Give --devices too.")
        verdict = workflow.check(parameters, settings, table)
        planning.show_result(verdict, verdict.notes, verdict if as_json else None)
        raise typer.Exit(_EXIT_STATUS[verdict.outcome])
    with progress_bars() as progress:
        result = workflow.check_devices(parameters, None, settings, table, progress=progress)
    written, notes = (
        _write_devices(result, out, planning.inputs_of(params, parameters, sites, settings)) if out else ([], [])
    )
    worst = {"worst_buildings": json_rows(result.buildings.head(_WORST_BUILDINGS))}
    planning.show_result(result, result.notes, result.verdict.model_dump(mode="json") | worst if as_json else None)
    show_notes(notes)
    if out:
        show_written(written, as_json=as_json)
    else:
        t = language()
        say(t("Give --out to write each device's result."), "dim", stderr=True)
    raise typer.Exit(_EXIT_STATUS[result.verdict.outcome])


@app.command("choose-sites", cls=GroupedHelp)
@with_settings(*_SETTINGS)
def choose_sites(
    settings: Settings,
    params: ParamsArgument,
    sites: SitesFlag = None,
    out: _ChoiceOut = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the fewest candidate sites that pass the target.

    --sites lists the candidates; those whose column built says yes are kept. They are to serve --devices, or a mix of
    devices over --boundary or over the area that they span.

    Example: calib choose-sites results --sites lte-sites.csv --devices meters.csv --out plan
    """
    from calib.parameters.storage import load_parameters
    from calib.workflow import planning as workflow
    from calib.workflow.plan_files import CHOICE_FILES, write_choice

    parameters = load_parameters(params)
    with progress_bars() as progress:
        choice = workflow.choose_sites(
            parameters, planning.site_table(sites, settings, parameters), settings, progress=progress
        )
    written = []
    if out:
        inputs = planning.inputs_of(params, parameters, sites, settings)
        stale = CHOICE_FILES if (out / CHOICE_FILES[1]).exists() else ()
        with staged_folder(out, inputs=inputs, stale=stale) as stage:
            write_choice(choice, stage)
            written = sorted(path.name for path in stage.iterdir())
    figures = {
        "candidates": choice.candidates,
        "most_served": choice.most_served,
        "order": json_rows(choice.order),
        "unservable_rows": None if choice.unservable is None else choice.unservable.row.tolist(),
        "verdict": choice.verdict,
        "notes": choice.notes,
    }
    planning.show_result(choice, choice.notes, figures if as_json else None)
    if out:
        show_written(written, out, as_json=as_json)
    else:
        t = language()
        say(t("Give --out to write the site table and the whole order."), "dim", stderr=True)


def _write_devices(
    result: "DeviceCheck", out: Path, inputs: list[Path | InputFile | None]
) -> tuple[list[Path], list[Finding]]:
    from calib.workflow.plan_files import DEVICE_FILES, TABLE_SUFFIXES, write_device_table, write_devices

    if out.suffix.lower() in TABLE_SUFFIXES:
        with staged_folder(out.parent, inputs=inputs) as stage:
            return [out], write_device_table(result, stage / out.name)
    with staged_folder(out, inputs=inputs) as stage:
        return [out / name for name in DEVICE_FILES], write_devices(result, stage)
