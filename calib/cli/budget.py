"""The budget command."""

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, OptionalParams, with_settings
from calib.cli.help import GroupedHelp
from calib.settings.campaign import Settings
from calib.settings.plan import CellKeys

app = typer.Typer()


@app.command(cls=GroupedHelp)
@with_settings(
    "budget",
    *(f"plan.{key}" for key in (*CellKeys.model_fields, "band_mhz", "carrier_mhz", "nrs_power_dbm", "bpl_correlation")),
    *("coverage.placements", "check.target_share", "check.mcl_db", "check.mix", "indoor.npi_bandwidth_hz"),
    *planning.TEXTBOOK_SETTINGS,
)
def budget(settings: Settings, params: OptionalParams = None, as_json: JsonFlag = False) -> None:
    """Link budgets, from transmit power to cell radius and sites.

    The lines give the radius of a single cell. Plan with the planning radius, the largest that passes `calib check`.

    Example: calib budget results --npi-dbm -123 --uplink tx_power_dbm=20 --area-km2 85
    """
    from calib.workflow.planning import link_budget

    result = link_budget(params, settings)
    planning.show_result(result, result.notes, result if as_json else None)
