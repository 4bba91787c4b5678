"""The run and fit commands."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import InputsArgument, JsonFlag, SitesFlag, out_flag, typed_command, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.planning import DEVICE_SETTINGS, NETWORK_SETTINGS
from calib.cli.terminal import language, progress_bars, show, show_json, show_notes, show_written
from calib.settings.campaign import Settings

app = typer.Typer()

_FIT_TABLES = ("radio", "receivers", "tables", "modem", "batch", "fit", "mr", "indoor")
_OutFlag = Annotated[Path, out_flag("The folder for the results. Default: reports.")]
_DEFAULT_OUT = Path("reports")


@app.command(cls=GroupedHelp)
@with_settings(*_FIT_TABLES, "check", *NETWORK_SETTINGS, *DEVICE_SETTINGS, "devices", "report")
def run(
    context: typer.Context,
    settings: Settings,
    inputs: InputsArgument = None,
    sites: SitesFlag = None,
    out: _OutFlag = _DEFAULT_OUT,
    as_json: JsonFlag = False,
) -> None:
    """The main job: import, fit, check the coverage, report.

    Writes report.html and parameters.json in DIR. A failed check still exits 0.

    Example: calib run drive.csv indoor.xlsx --sites sites.xlsx --out results
    """
    from calib.report.summaries.calibration import run_summary
    from calib.workflow import run as workflow
    from calib.workflow.results import stale_outputs

    with progress_bars() as progress:
        results = workflow.run(inputs or (), sites, out, settings, progress, command=typed_command(context))
    if as_json:
        show_json({"parameters": results.parameters, "verdict": results.verdict, "ledger": results.evidence.ledger})
    else:
        show(run_summary(results, language()))
        show_written(["report.html", "parameters.json", *["devices.csv"] * (results.devices is not None)], out)
    show_notes(stale_outputs(out))


@app.command(cls=GroupedHelp)
@with_settings(*_FIT_TABLES)
def fit(
    context: typer.Context,
    settings: Settings,
    inputs: InputsArgument = None,
    sites: SitesFlag = None,
    out: _OutFlag = _DEFAULT_OUT,
    as_json: JsonFlag = False,
) -> None:
    """Fit a parameter set, with no verdict or report.

    Example: calib fit drive.csv --sites sites.xlsx --model spm --out results
    """
    from calib.report.summaries.calibration import fit_summary
    from calib.workflow import run as workflow
    from calib.workflow.results import stale_outputs

    with progress_bars() as progress:
        calibration = workflow.fit(inputs or (), sites, out, settings, progress, command=typed_command(context))
    if as_json:
        show_json({"parameters": calibration.parameters, "ledger": calibration.evidence.ledger})
    else:
        show(fit_summary(calibration.parameters, calibration.evidence.ledger, language()))
        show_written([out / "parameters.json"])
    show_notes(stale_outputs(out))
