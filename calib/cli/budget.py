"""The budget command."""

from typing import TYPE_CHECKING

import typer

from calib.cli.flags import JsonFlag, with_settings
from calib.cli.planning import TEXTBOOK_SETTINGS, OptionalParams, read_parameters, show_compared, side_by_side
from calib.cli.terminal import say, show_json, show_notes, show_table
from calib.settings.campaign import Settings
from calib.settings.plan import CellKeys

if TYPE_CHECKING:
    from calib.planning.budget import Budget, Plan, Reach
    from calib.prediction.channels import Channel

app = typer.Typer()

_CHANNEL_LINES = {
    "tx_power_dbm": "Transmit power (dBm)",
    "bandwidth_hz": "Bandwidth (Hz)",
    "noise_figure_db": "Noise figure (dB)",
    "npi_dbm": "NPI in that bandwidth (dBm)",
    "interference_margin_db": "Interference margin (dB)",
    "noise_dbm": "Noise (dBm)",
    "sinr_db": "Required SINR (dB)",
    "sensitivity_dbm": "Sensitivity (dBm)",
    "processing_gain_db": "Processing gain (dB)",
    "mcl_db": "MCL (dB)",
}
_STUDY_COLUMNS = {
    "doppler_hz": "Doppler Hz",
    "tx_power_dbm": "Tx dBm",
    "bandwidth_hz": "Width Hz",
    "noise_figure_db": "NF dB",
    "noise_dbm": "Noise dBm",
    "sinr_db": "SINR dB",
    "sensitivity_dbm": "Sens. dBm",
    "processing_gain_db": "Gain dB",
    "mcl_db": "MCL dB",
}
_PLAN_LINES = {
    "mcl_db": "MCL (dB)",
    "antenna_gain_dbi": "+ antenna gain (dBi)",
    "cable_loss_db": "- cable loss (dB)",
    "device_gain_dbi": "+ device gain (dBi)",
}
_REACH_LINES = {
    "pattern_loss_db": "- pattern loss at the edge (dB)",
    "shadowing_margin_db": "- shadowing margin (dB)",
    "bpl_db": "- median BPL (dB)",
    "bpl_margin_db": "- margin for BPL spread (dB)",
    "allowed_path_loss_db": "Allowed path loss (dB)",
}


@app.command()
@with_settings(
    "budget",
    *(f"plan.{key}" for key in (*CellKeys.model_fields, "band_mhz", "carrier_mhz", "nrs_power_dbm", "bpl_correlation")),
    *("coverage.placements", "check.target_share", "check.mcl_db", "check.mix", "indoor.npi_bandwidth_hz"),
    *TEXTBOOK_SETTINGS,
)
def budget(settings: Settings, params: OptionalParams = None, as_json: JsonFlag = False) -> None:
    """Link budgets, from transmit power to cell radius and sites.

    The lines give the radius of a single cell. Plan with the planning radius, the largest that passes `calib check`.

    Example: calib budget results --npi-dbm -123 --uplink tx_power_dbm=20 --area-km2 85
    """
    from calib.planning.budget import link_budget

    result = link_budget(read_parameters(params), settings)
    if as_json:
        show_json(result)
    else:
        _show_channels(result)
        _show_plans(result)
    show_notes(result.notes)


def _number(record: object, name: str) -> str:
    value = getattr(record, name)
    if value is None:
        return "-"
    return f"{value:g}" if name.endswith("_hz") else f"{value:z.1f}"


def _show_channels(result: "Budget") -> None:
    if result.channels:
        say("Link budgets of 3GPP TR 45.820", "bold")
        rows = ([item.name, *(_number(item, name) for name in _STUDY_COLUMNS)] for item in result.channels)
        show_table(["Channel", *_STUDY_COLUMNS.values()], rows)
        return
    plan = result.calibrated or result.default
    columns: dict[str, Channel] = {"uplink": plan.uplink, "downlink": plan.downlink}
    if plan.uplink != result.default.uplink:
        columns = {"default uplink": result.default.uplink, **columns}
    say(f"Link budget, preset {result.preset}: {plan.uplink.name} up, {plan.downlink.name} down", "bold")
    rows = ([label, *(_number(item, name) for item in columns.values())] for name, label in _CHANNEL_LINES.items())
    show_table(["", *columns], (row for row in rows if set(row[1:]) != {"-"}))


def _show_plans(result: "Budget") -> None:
    plans = side_by_side(result.default, result.calibrated)
    say()
    cell = f"{result.freq_mhz:g} MHz, {result.height_m:g} m masts"
    say(f"Cells that serve {result.target_share * 100:g}% of their devices: {cell}", "bold")
    say(" / ".join(f"{name} ({plan.model}, MCL set by the {plan.limiting_link})" for name, plan in plans.items()))
    show_compared(
        {
            placement: [_lines(plan, plan.placements[placement], result.area_km2) for plan in plans.values()]
            for placement in result.default.placements
        }
    )
    if any(reach.extrapolated for plan in plans.values() for reach in plan.placements.values()):
        say("  * Extrapolated: outside the measured range, or the published range of a textbook model.")
    say()
    for name, plan in plans.items():
        found = "none passes"
        if plan.planning_radius_m:
            found = f"{plan.planning_radius_m:.0f} m, or {plan.planning_sites:,} sites for {result.area_km2:g} km2"
        say(f"Planning radius for the mix of devices, {name}: {found}", "bold")


def _lines(plan: "Plan", reach: "Reach", area_km2: float) -> dict[str, str]:
    radius = reach.radius_m
    return {
        **{label: _number(plan, name) for name, label in _PLAN_LINES.items()},
        **{label: _number(reach, name) for name, label in _REACH_LINES.items()},
        "Single-cell radius (m)": f"{radius.value:.0f}{'*' * reach.extrapolated}",
        **({"  95% interval": f"{radius.low:.0f}-{radius.high:.0f}"} if radius.low < radius.high else {}),
        "+ gain of a network (dB)": _number(reach, "network_gain_db"),
        "- margin for uncertainty (dB)": _number(reach, "confidence_margin_db"),
        "Planning radius (m)": f"{reach.planning_radius_m:.0f}" if reach.planning_radius_m else "-",
        f"Sites for {area_km2:g} km2": str(reach.planning_sites or "-"),
    }
