"""The capacity command."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, OptionalParams, SitesFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, show_written
from calib.core.files import refuse_overwrite
from calib.settings.campaign import Settings

app = typer.Typer()

_FIGURE = "capacity.png"
_OutFlag = Annotated[Path | None, out_flag(f"Draw the losses and the load curves in DIR/{_FIGURE}.")]


@app.command(cls=GroupedHelp)
@with_settings("capacity", *planning.SCENARIO_SETTINGS, *planning.TEXTBOOK_SETTINGS, *planning.SITE_TABLE_SETTINGS)
def capacity(
    settings: Settings,
    params: OptionalParams = None,
    sites: SitesFlag = None,
    out: _OutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Air time, battery life and failed reports against load.

    An air-time model of the average sector, not a simulation of the protocol.

    Example: calib capacity results --mix basement=1 --devices 20000 --devices 50000 --out figures
    """
    from calib.workflow.planning import estimate_capacity

    parameters = planning.read_parameters(params)
    table = sites if settings.capacity.preset else planning.site_table(sites, settings, parameters)
    result = estimate_capacity(parameters, settings, table)
    if out:
        from calib.report.capacity_figure import draw_capacity
        from calib.report.style import language_of_figures

        refuse_overwrite([out / _FIGURE], planning.inputs_of(params, parameters, sites, settings))
        draw_capacity(result, out / _FIGURE, language_of_figures(language()))
    planning.show_result(result, result.notes, result if as_json else None)
    if out:
        show_written([out / _FIGURE], as_json=as_json)
