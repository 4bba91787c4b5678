"""The report command."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import with_settings
from calib.cli.planning import DEVICE_SETTINGS, NETWORK_SETTINGS
from calib.cli.terminal import say, show_notes
from calib.settings.campaign import Settings

app = typer.Typer()


@app.command()
@with_settings("report", "check", *NETWORK_SETTINGS, *DEVICE_SETTINGS)
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `calib run` or `calib fit` wrote.")],
    settings: Settings,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write the report here instead.", show_default=False)
    ] = None,
) -> None:
    """Make the report again, without fitting again.

    Writes report.html, report.xlsx and the folder figures. The settings of the fit apply unless changed here.

    Example: calib report results --lang zh --out results-zh
    """
    from calib.report.document import PAGE_NAME, font_notes
    from calib.workflow.reporting import render_report

    out = out or (folder if folder.is_dir() else folder.parent)
    results = render_report(folder, out, settings)
    show_notes(font_notes(results.settings.report.lang))
    say(f"Wrote {out / PAGE_NAME}")
