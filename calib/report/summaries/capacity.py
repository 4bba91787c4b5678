"""Traffic, air time and load."""

from calib.core.language import Language
from calib.core.summary import Summary
from calib.planning.capacity.cases import Capacity, Case
from calib.report.wording import device_mix, percent


def capacity_summary(capacity: Capacity, t: Language) -> Summary:
    """What the devices offer, what it costs them, and how much of it gets through."""
    out = Summary()
    for add in (_add_traffic, _add_costs, _add_cases, _add_loads):
        add(out, capacity, t)
    return out.notes(capacity.notes, t)


def case_name(case: Case, t: Language) -> str:
    """The study's cases keep their numbers."""
    return {"default": t("default"), "calibrated": t("calibrated")}.get(case.name, case.name)


def _add_traffic(out: Summary, capacity: Capacity, t: Language) -> None:
    traffic = capacity.traffic
    out.say(
        t(
            "{devices:,} devices a sector, at a site spacing of {spacing:.0f} m",
            devices=traffic.devices_per_sector,
            spacing=capacity.site_spacing_m,
        ),
        "bold",
    )
    out.say(
        t(
            "{sessions:.2f} sessions an hour, mean payload {payload:.0f} bytes; {mix}",
            sessions=traffic.sessions_per_hour,
            payload=traffic.payload_bytes,
            mix=device_mix(capacity.mix, t),
        )
    )
    rows = []
    for header, sessions in traffic.sessions.items():
        sizes = ((sessions[kind].uplink_bytes, sessions[kind].downlink_bytes) for kind in ("report", "command"))
        rows.append([t("header {size}", size=header), *(int(size + 0.5) for pair in sizes for size in pair)])
    out.table([t("Mean bytes a session"), t("report up"), t("report down"), t("command up"), t("command down")], rows)


def _add_costs(out: Summary, capacity: Capacity, t: Language) -> None:
    cases = capacity.cases if capacity.cases[0].name == "default" else []
    intervals = sorted(capacity.costs[0].battery_years, key=float)[-2:]
    out.say().say(t("Uplink by equivalent loss, with a header of {size} bytes", size=capacity.header_bytes), "bold")
    out.say(
        t("Equivalent loss is coupling loss plus what uplink noise costs, so its shares differ from a check's."), "dim"
    )
    header = [
        t("Up to (dB)"),
        t("repeats"),
        "bit/s",
        t("report (s)"),
        *(t("battery, {hours} h (y)", hours=hours) for hours in intervals),
    ]
    rows = (
        [
            f"{cost.rate.coupling_loss_db:g}",
            cost.rate.repetitions,
            f"{cost.rate.uplink_bps:.0f}",
            f"{cost.report_s:.2f}",
            *(f"{cost.battery_years[hours]:.1f}" for hours in intervals),
            *([" / ".join(percent(case.rate_shares[row]) for case in cases)] if cases else []),
        ]
        for row, cost in enumerate(capacity.costs)
    )
    out.table([*header, *([" / ".join(case_name(case, t) for case in cases)] if cases else [])], rows)


def _add_cases(out: Summary, capacity: Capacity, t: Language) -> None:
    out.say().say(t("Building penetration loss (BPL) and outage, after cell selection"), "bold")
    rows = (
        [
            " ".join(filter(None, [case_name(case, t), case.bpl and f"({case.bpl})"])),
            "-" if case.bpl_correlation is None else f"{case.bpl_correlation:g}",
            case.header_bytes,
            f"{case.bpl_db[50]:.1f} / {case.bpl_db[95]:.1f}",
            f"{case.outage_share * 100:.2f}",
            "-" if case.most_devices is None else f"{float(f'{case.most_devices:.2g}'):,.0f}",
        ]
        for case in capacity.cases
    )
    out.table(["", t("BPL corr."), t("header"), "BPL 50% / 95% (dB)", t("outage (%)"), t("devices, at most")], rows)
    rows = ([case_name(case, t), *map(percent, case.within.values())] for case in capacity.cases)
    out.say().table([t("Devices by coupling loss"), *(f"<= {db} dB" for db in capacity.cases[0].within)], rows)


def _add_loads(out: Summary, capacity: Capacity, t: Language) -> None:
    out.say().say(t("Delivered reports per 200 kHz per hour (and failed, in %), by devices in a sector"), "bold")
    loads = capacity.cases[0].loads
    rows = [[t("offered"), *(f"{load.offered_per_hour:.0f}" for load in loads)]]
    rows += [
        [
            case_name(case, t),
            *(f"{load.delivered_per_hour:.0f} ({load.failure_probability * 100:.2f})" for load in case.loads),
        ]
        for case in capacity.cases
    ]
    out.table(["", *(f"{load.devices:,}" for load in loads)], rows)
