"""The demo command."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from calib.cli.flags import JsonFlag, typed_command, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, progress_bars, say, show, show_json, show_written
from calib.settings.campaign import Settings

app = typer.Typer()

_FolderArgument = Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder for the field files and results.")]
_LogFlag = Annotated[
    Literal["scanner", "modem"],
    typer.Option("--log", help="What the drive test logs: every nearby cell, or only the one that serves."),
]


@app.command(cls=GroupedHelp)
@with_settings("report")
def demo(
    context: typer.Context,
    settings: Settings,
    folder: _FolderArgument = Path("calib-demo"),
    log: _LogFlag = "scanner",
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a simulated city, with the truth beside it.

    Writes the city's field files to DIR/measurements, then DIR/parameters.json and DIR/report.html.

    Example: calib demo
    """
    from calib.report.summaries.calibration import run_summary
    from calib.workflow import demo as workflow

    with progress_bars() as progress:
        done = workflow.demo(folder, settings, progress, command=typed_command(context), modem=log == "modem")
    if as_json:
        show_json({"parameters": done.results.parameters, "verdict": done.results.verdict, "truth": done.comparisons})
        return
    t = language()
    rows = [
        (
            row.quantity,
            f"{row.truth:.1f}",
            t("not found") if row.estimate is None else f"{row.estimate:.1f}",
            "" if row.low is None else t("{low:.1f} to {high:.1f}", low=row.low, high=row.high),
        )
        for row in done.comparisons
    ]
    show(
        run_summary(done.results, t)
        .say()
        .table((t("The simulated city"), t("Truth"), t("Estimate"), t("95% interval")), rows)
        .say()
    )
    show_written(["report.html", "parameters.json"], folder)
    again = shlex.join(["calib", "run", "--config", str(done.settings_file), "--out", str(folder)])
    say(t("The same run from its field files: {command}", command=again))
