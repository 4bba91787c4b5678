"""The capacity command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, SitesFlag, with_settings
from calib.cli.planning import OptionalParams, percent
from calib.cli.terminal import say, show_json, show_notes, show_table
from calib.core.files import refuse_overwrite
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.planning.capacity import Capacity

app = typer.Typer()

_FIGURE = "capacity.png"
_OutFlag = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help=f"Draw the BPL CDF and the load curves in DIR/{_FIGURE}.", show_default=False
    ),
]


@app.command()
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
    from calib.planning.capacity import estimate_capacity

    parameters = planning.read_parameters(params)
    table = planning.read_site_table(sites, settings, parameters) if sites or not settings.capacity.preset else None
    result = estimate_capacity(parameters, settings, table)
    if out:
        from calib.report.capacity_figure import draw_capacity

        refuse_overwrite([out / _FIGURE], [params, sites, settings.capacity.rates])
        draw_capacity(result, out / _FIGURE)
    if as_json:
        show_json(result)
    else:
        _show_traffic(result)
        _show_costs(result, with_shares=settings.capacity.preset is None)
        _show_cases(result)
        _show_loads(result)
    show_notes(result.notes)
    if out:
        say(f"Wrote {out / _FIGURE}", stderr=as_json)


def _show_traffic(result: "Capacity") -> None:
    traffic = result.traffic
    say(f"{traffic.devices_per_sector:,} devices a sector, at a site spacing of {result.site_spacing_m:.0f} m", "bold")
    mix = ", ".join(f"{share:.0%} {placement}" for placement, share in result.mix.items())
    say(f"{traffic.sessions_per_hour:.2f} sessions an hour, mean payload {traffic.payload_bytes:.0f} bytes; {mix}")
    rows = []
    for header, sessions in traffic.sessions.items():
        sizes = ((sessions[kind].uplink_bytes, sessions[kind].downlink_bytes) for kind in ("report", "command"))
        rows.append([f"header {header}", *(int(size + 0.5) for pair in sizes for size in pair)])
    show_table(["Mean bytes a session", "report up", "report down", "command up", "command down"], rows)


def _show_costs(result: "Capacity", *, with_shares: bool) -> None:
    cases = result.cases if with_shares else []
    intervals = sorted(result.costs[0].battery_years, key=float)[-2:]
    say()
    say(f"Uplink by coupling loss, with a header of {result.header_bytes} bytes", "bold")
    header = ["Up to (dB)", "repeats", "bit/s", "report (s)", *(f"battery, {hours} h (y)" for hours in intervals)]
    rows = (
        [
            f"{cost.rate.coupling_loss_db:g}",
            cost.rate.repetitions,
            f"{cost.rate.uplink_bps:.0f}",
            f"{cost.report_s:.2f}",
            *(f"{cost.battery_years[hours]:.1f}" for hours in intervals),
            *([" / ".join(percent(case.rate_shares[row]) for case in cases)] if cases else []),
        ]
        for row, cost in enumerate(result.costs)
    )
    show_table([*header, *([" / ".join(case.name for case in cases) + " (%)"] if cases else [])], rows)


def _show_cases(result: "Capacity") -> None:
    say()
    say("After cell selection", "bold")
    rows = (
        [
            " ".join(filter(None, [case.name, case.bpl and f"({case.bpl})"])),
            "-" if case.bpl_correlation is None else f"{case.bpl_correlation:g}",
            case.header_bytes,
            f"{case.bpl_db[50]:.1f} / {case.bpl_db[95]:.1f}",
            f"{case.outage_share * 100:.2f}",
            "-" if case.most_devices is None else f"{float(f'{case.most_devices:.2g}'):,.0f}",
        ]
        for case in result.cases
    )
    show_table(["", "BPL corr.", "header", "BPL 50% / 95% (dB)", "outage (%)", "devices, at most"], rows)


def _show_loads(result: "Capacity") -> None:
    say()
    say("Delivered reports per 200 kHz per hour (and failed, in %), by devices in a sector", "bold")
    loads = result.cases[0].loads
    rows = [["ideal", *(f"{load.offered_per_hour:.0f}" for load in loads)]]
    rows += [
        [case.name, *(f"{load.delivered_per_hour:.0f} ({load.failure_probability * 100:.2f})" for load in case.loads)]
        for case in result.cases
    ]
    show_table(["", *(f"{load.devices:,}" for load in loads)], rows)
