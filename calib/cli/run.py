"""The run and fit commands."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import InputsArgument, JsonFlag, SitesFlag, typed_command, with_settings
from calib.cli.planning import DEVICE_SETTINGS, NETWORK_SETTINGS
from calib.cli.terminal import progress_bars, say, show_json, show_notes
from calib.settings.campaign import Settings

app = typer.Typer()

_FIT_TABLES = ("radio", "receivers", "tables", "modem", "batch", "fit", "mr", "indoor")
_OutFlag = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder for the results. Default: reports.", show_default=False)
]
_DEFAULT_OUT = Path("reports")


@app.command()
@with_settings(*_FIT_TABLES, "check", *NETWORK_SETTINGS, *DEVICE_SETTINGS, "report")
def run(
    context: typer.Context,
    settings: Settings,
    inputs: InputsArgument = None,
    sites: SitesFlag = None,
    out: _OutFlag = _DEFAULT_OUT,
    as_json: JsonFlag = False,
) -> None:
    """The main job: import, fit, check against MCL, report.

    The results are report.html and parameters.json in DIR. A failed check is no error: the exit status stays 0.

    Example: calib run drive.csv indoor.xlsx --sites sites.xlsx --out results
    """
    from calib.cli.summary import show_summary
    from calib.workflow import run as workflow
    from calib.workflow.results import stale_outputs

    with progress_bars() as progress:
        results = workflow.run(inputs or (), sites, out, settings, progress, command=typed_command(context))
    if as_json:
        show_json({"parameters": results.parameters, "verdict": results.verdict, "ledger": results.evidence.ledger})
    else:
        show_summary(results)
        say(f"Wrote {out / 'report.html'} and {out / 'parameters.json'}")
    show_notes(stale_outputs(out))


@app.command()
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
    from calib.cli.summary import show_fit_summary
    from calib.workflow import run as workflow
    from calib.workflow.results import stale_outputs

    with progress_bars() as progress:
        calibration = workflow.fit(inputs or (), sites, out, settings, progress, command=typed_command(context))
    if as_json:
        show_json({"parameters": calibration.parameters, "ledger": calibration.evidence.ledger})
    else:
        show_fit_summary(calibration.parameters, calibration.evidence)
        say(f"Wrote {out / 'parameters.json'}")
    show_notes(stale_outputs(out))
