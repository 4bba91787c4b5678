"""Capacity of a sector, case by case: by the default and calibrated models, or as in the study."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from calib.core.findings import Finding, finding, gravest_first
from calib.core.placement import MCL_CLASSES_DB, Placement
from calib.core.record import Record
from calib.core.result import PlottedResult
from calib.planning.capacity.airtime import (
    HOUR_S,
    Cost,
    Queue,
    Rate,
    Session,
    Traffic,
    bits_per_s,
    cost,
    header_bytes,
    offered_traffic,
    rate_losses_db,
    rate_rows,
    rates_for,
    session_bits,
)
from calib.planning.caveats import mix_findings, simulation_findings
from calib.planning.network import STUDY_SPACING_M
from calib.planning.scenario import Mix, Scenario
from calib.planning.simulation import Simulation
from calib.propagation.arrays import floats
from calib.settings.campaign import Settings
from calib.settings.capacity import CapacitySettings

STUDY_LOADS = (12_857, 25_714, 52_547, 64_285, 77_142)
CONGESTED_SHARE = 0.01
_LOAD_FACTORS = (0.25, 1, 4, 8, 16)
_PERCENTS = np.arange(1, 100)
_LG_DEVICES = (-6, 12)


class Load(Record):
    """A sector with so many devices on one carrier of 200 kHz."""

    devices: int
    offered_per_hour: float
    """Sessions with data to send up: all reports, and the replies to commands."""
    delivered_per_hour: float
    failure_probability: float
    """Of such a session: the device is out of coverage, or it queues too long in either direction."""
    uplink_busy_share: float
    downlink_busy_share: float


class Case(Record):
    """One set of assumptions, and what follows from it."""

    name: str
    bpl: str | None
    """The published model that was asked for, if any."""
    bpl_correlation: float | None
    header_bytes: int
    bpl_db: dict[int, float]
    """Percentiles of the penetration loss to the cell that each device chose."""
    coupling_loss_db: dict[int, float]
    within: dict[int, float]
    """The share of devices whose coupling loss is at most 144, 154 and 164 dB, as in a check."""
    outage_share: float
    rate_shares: list[float]
    """The share of all devices at each row of the table of rates, in the uplink. A device's row goes by its equivalent
    loss: its coupling loss, plus as much as noise and budget leave its uplink short of the study's."""
    loads: list[Load]
    most_devices: int | None
    """In a sector, before congestion loses 1% of sessions: an upper bound. Null where no device is in coverage."""


class Capacity(PlottedResult, Record):
    """How many devices a sector can take. An air-time model, not a simulation of the protocol."""

    site_spacing_m: float
    """Of the grid, or typical of the real sites."""
    sites: int | None
    """How many real sites there are; null for a grid."""
    mix: dict[Placement, float]
    traffic: Traffic
    header_bytes: int
    """With which `costs` are worked out."""
    costs: list[Cost]
    cases: list[Case]
    notes: list[Finding]

    def _brief(self) -> str:
        return f"{self.traffic.devices_per_sector:,} devices a sector, {len(self.cases)} cases"


def with_study_grid(settings: Settings) -> Settings:
    """The `settings` with the study's own site spacing, where they ask for its cases and for no other spacing."""
    plan = settings.merged_plan()
    is_unset = settings.capacity.preset and not (plan.spacing_m or plan.radius_m)
    return settings.override(plan={"spacing_m": STUDY_SPACING_M}) if is_unset else settings


def capacity_of(scenario: Scenario) -> Capacity:
    """Work out rates, air time, battery life and failures for the average sector of `scenario`."""
    own, settings, wanted = Simulation(scenario), scenario.settings, scenario.settings.capacity
    traffic = offered_traffic(wanted, scenario.spacing_m)
    rates = rates_for(settings)
    own_loads = tuple(max(round(factor * traffic.devices_per_sector), 1) for factor in _LOAD_FACTORS)
    loads = sorted(set(wanted.loads or (STUDY_LOADS if wanted.preset else own_loads)))
    simulations = _study_cases(settings) if wanted.preset else {"default": own.default}
    if scenario.is_calibrated:
        simulations["calibrated"] = own
    header, notes = header_bytes(compressed=wanted.header_compression), _notes(scenario)
    if scenario.is_calibrated or not wanted.preset:
        notes = simulation_findings(simulations.get("calibrated", own.default), scenario.mix) + notes
    return Capacity(
        site_spacing_m=scenario.spacing_m,
        sites=None if scenario.cells is None else scenario.cells.site_id.nunique(),
        mix=scenario.mix,
        traffic=traffic,
        header_bytes=header,
        costs=[cost(rate, traffic.sessions[header], wanted) for rate in rates],
        cases=[_case(name, item, scenario.mix, traffic, rates, loads) for name, item in simulations.items()],
        notes=gravest_first([*notes, *mix_findings(scenario)]),
    )


def _study_cases(settings: Settings) -> dict[str, Simulation]:
    cases = {}
    choices = product(("tr45820-1", "tr45820-2"), (0.5, 0.75), (True, False))
    for number, (bpl, correlation, compressed) in enumerate(choices, start=1):
        own = settings.override(
            budget={"preset": "tr45820"},
            plan={"bpl": bpl, "bpl_correlation": correlation},
            capacity={"header_compression": compressed},
        )
        cases[f"case {number}"] = Simulation(Scenario.of(None, own)).default
    return cases


def _devices(simulation: Simulation, placement: Placement, share: float) -> pd.DataFrame:
    settings, links = simulation.scenario.settings, simulation.links(placement)
    columns = {
        "served": links.excess_db(settings.check.mcl_db) <= 0,
        "coupling_loss_db": links.coupling_loss_db,
        "bpl_db": simulation.devices(placement).bpl_db,
    }
    return pd.DataFrame({"weight": share * links.weight, **columns, **rate_losses_db(links, settings)})


def _case(name: str, simulation: Simulation, mix: Mix, traffic: Traffic, rates: list[Rate], loads: list[int]) -> Case:
    scenario, wanted = simulation.scenario, simulation.scenario.settings.capacity
    header = header_bytes(compressed=wanted.header_compression)
    sessions, table = traffic.sessions[header], pd.DataFrame([rate.model_dump() for rate in rates])
    devices = pd.concat(_devices(simulation, placement, share) for placement, share in mix.items())
    served = devices[devices.served]
    if wanted.rates:  # the user's table says how far the links reach
        served = served[served.coupling_loss_db <= table.coupling_loss_db.max()]
    up, down = (_queue(served, link, table, list(sessions.values()), wanted) for link in ("uplink", "downlink"))
    per_hour = sum(sessions[kind].per_hour * sessions[kind].uplink_packets for kind in ("report", "command"))
    outage_share = max(1 - served.weight.sum(), 0)

    def congestion(count: float) -> float:
        return 1 - (1 - up.lost_share(count)) * (1 - down.lost_share(count))

    def load(count: int) -> Load:
        delivered_share = (1 - outage_share) * (1 - congestion(count))
        return Load(
            devices=count,
            offered_per_hour=count * per_hour,
            delivered_per_hour=count * per_hour * delivered_share,
            failure_probability=1 - delivered_share,
            uplink_busy_share=up.busy_share(count),
            downlink_busy_share=down.busy_share(count),
        )

    def excess(lg_count: float) -> float:
        return congestion(10**lg_count) - CONGESTED_SHARE

    can_congest = excess(_LG_DEVICES[0]) < 0 < excess(_LG_DEVICES[1])
    return Case(
        name=name,
        bpl=scenario.plan.bpl,
        bpl_correlation=scenario.plan.bpl_correlation,
        header_bytes=header,
        bpl_db=_percentiles(devices.bpl_db, devices.weight),
        coupling_loss_db=_percentiles(devices.coupling_loss_db, devices.weight),
        within={round(db): devices.weight[devices.coupling_loss_db <= db].sum() for db in MCL_CLASSES_DB.values()},
        outage_share=outage_share,
        rate_shares=np.bincount(rate_rows(served.uplink_db, table), served.weight, len(table)).tolist(),
        loads=[load(count) for count in loads],
        most_devices=int(10 ** brentq(excess, *_LG_DEVICES)) if can_congest else None,
    )


def _queue(
    served: pd.DataFrame, link: str, table: pd.DataFrame, sessions: list[Session], settings: CapacitySettings
) -> Queue:
    per_hour = [session.per_hour for session in sessions]
    bits = np.average([session_bits(session, settings)[link == "downlink"] for session in sessions], weights=per_hour)
    hz = floats(table[f"{link}_hz"])
    hz_s = bits * hz[rate_rows(served[f"{link}_db"], table)] / bits_per_s(served[f"{link}_db"], table, link)
    mean_hz_s = (
        np.average(hz_s, weights=served.weight) if len(served) else bits * hz[-1] / table[f"{link}_bps"].iloc[-1]
    )
    return Queue.of(float(mean_hz_s), float(hz.min()), sum(per_hour) / HOUR_S * served.weight.sum(), settings)


def _percentiles(values: pd.Series, weights: pd.Series) -> dict[int, float]:
    found = np.percentile(values, _PERCENTS, method="inverted_cdf", weights=weights)
    return dict(zip(_PERCENTS.tolist(), found.round(2).tolist(), strict=True))


def _notes(scenario: Scenario) -> list[Finding]:
    return [finding("capacity_air_time", spacing_m=scenario.spacing_m), *battery_findings(scenario.settings.capacity)]


def battery_findings(wanted: CapacitySettings) -> list[Finding]:
    """What a battery life under the `wanted` settings rests on."""
    battery = wanted.model_dump(include={"battery_wh", "transmit_mw", "receive_mw", "sleep_mw"})
    return [*([] if wanted.rates else [finding("capacity_rates")]), finding("capacity_battery", **battery)]
