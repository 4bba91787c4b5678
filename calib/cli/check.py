"""The check command."""

from typing import TYPE_CHECKING

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, ParamsArgument, SitesFlag, with_settings
from calib.cli.terminal import say, show_json, show_notes, show_table
from calib.core.record import Estimate
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.planning.verdict import Assessment, Shares, Verdict

app = typer.Typer()

_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}


@app.command()
@with_settings(*planning.SCENARIO_SETTINGS, "budget.preset", *planning.SITE_TABLE_SETTINGS)
def check(settings: Settings, params: ParamsArgument, sites: SitesFlag = None, as_json: JsonFlag = False) -> None:
    """Give the MCL verdict: exit 0 pass, 1 fail, 3 inconclusive.

    Checks the real sites over the measured area. --grid, --spacing-m or --radius-m checks a hexagonal grid instead.

    Example: calib check results --target-share 0.99 --mix indoor=70 --mix basement=30
    """
    from calib.parameters.storage import load_parameters
    from calib.planning.check import check as check_network

    parameters = load_parameters(params)
    verdict = check_network(parameters, settings, planning.read_site_table(sites, settings, parameters))
    show_notes(verdict.notes)
    if as_json:
        show_json(verdict)
    else:
        show_verdict(verdict, simulated=parameters.simulated)
    raise typer.Exit(_EXIT_STATUS[verdict.outcome])


def show_verdict(verdict: "Verdict", *, simulated: bool) -> None:
    """Print the outcome, then the figures behind it."""
    ours, default = verdict.calibrated, verdict.default
    limit = f"{ours.limit_db:.1f} dB, the {ours.limiting_link}'s MCL" if ours.limit_db else f"{verdict.mcl_db:g} dB"
    say(
        f"{verdict.outcome.upper()}: {_percent(ours.devices.served)} of the devices are served within {limit}; "
        f"the target is {100 * verdict.target_share:g}%.",
        _STYLES[verdict.outcome],
    )
    for reason in verdict.reasons:
        say(f"  {reason.text}")
    say()
    say(f"{_network(verdict)}, {verdict.freq_mhz:.0f} MHz{', from simulated data' if simulated else ''}.")
    say("Devices: " + ", ".join(f"{share:.0%} {name}" for name, share in verdict.mix.items()) + ".")
    say()
    columns = [_summary(item) for item in (ours, default)]
    rows = [(label, value, columns[1][label]) for label, value in columns[0].items()]
    show_table(["", "Calibrated (95% interval)", "Default model"], rows)
    say()
    header = ["Placement", "144 dB", "154 dB", "164 dB", "Served", "Margin, dB"]
    show_table(header, [(name, *_placement_cells(shares)) for name, shares in ours.placements.items()])


def _network(verdict: "Verdict") -> str:
    if verdict.sites is not None:
        spacing = f"about {verdict.site_spacing_m:.0f} m apart"
        return f"Network: {verdict.sites} real sites {spacing}, over {verdict.area_km2:g} km2"
    sites = " ".join(filter(None, [verdict.area_type, "sites"]))
    return (
        f"Network: a grid of {sites} {verdict.site_spacing_m:.0f} m apart (cell radius {verdict.cell_radius_m:.0f} m)"
    )


def _summary(item: "Assessment") -> dict[str, str]:
    classes = item.devices.classes
    return {
        "Normal (to 144 dB)": _percent(classes["normal"]),
        "Extended (to 154 dB)": _percent(classes["extended"]),
        "Extreme (to 164 dB)": _percent(classes["extreme"]),
        "Outage (beyond, or a link fails)": _percent(classes["outage"]),
        "Margin, dB": _with_interval(item.devices.margin_db, "+.1f"),
        "Uplink / downlink MCL, dB": f"{item.uplink_mcl_db:.1f} / {item.downlink_mcl_db:.1f}",
        "Limited by the": item.limiting_link,
        "Planning radius, m": f"{item.planning_radius_m:.0f}" if item.planning_radius_m else "none passes",
    }


def _placement_cells(shares: "Shares") -> list[str]:
    within = (f"{item.value:.1%}" for item in (shares.within_144, shares.within_154, shares.within_164))
    return [*within, _percent(shares.served), f"{shares.margin_db.value:+.1f}"]


def _percent(share: Estimate) -> str:
    interval = f" ({100 * share.low:.1f}-{100 * share.high:.1f})" if share.high > share.low else ""
    return f"{share.value:.1%}{interval}"


def _with_interval(item: Estimate, form: str) -> str:
    return f"{item.value:{form}}" + (f" ({item.low:{form}} to {item.high:{form}})" if item.high > item.low else "")
