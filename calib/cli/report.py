"""The report command."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import show_json, show_notes, show_written, use_language
from calib.settings.campaign import Settings

app = typer.Typer()


@app.command(cls=GroupedHelp)
@with_settings("report", "check", "devices", *planning.NETWORK_SETTINGS, *planning.DEVICE_SETTINGS)
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `calib run` or `calib fit` wrote.")],
    settings: Settings,
    out: Annotated[Path | None, out_flag("Write the report here instead.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make the report again, without fitting again.

    Writes report.html, report.xlsx and the folder figures. The settings of the fit apply unless changed here.

    Example: calib report results --lang zh --out results-zh
    """
    from calib.report.document import PAGE_NAME
    from calib.report.style import font_notes
    from calib.workflow.reporting import render_report

    out = out or (folder if folder.is_dir() else folder.parent)
    results = render_report(folder, out, settings)
    use_language(results.settings.report.lang)
    if as_json:
        show_json({"report": str(out / PAGE_NAME), "verdict": results.verdict, "notes": results.notes})
    show_notes(font_notes(results.settings.report.lang))
    show_written([out / PAGE_NAME], as_json=as_json)
