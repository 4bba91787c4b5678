"""Capacity of a sector, case by case: by the default and calibrated models, or as in the study."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from calib.core.findings import Finding, finding
from calib.core.placement import Placement
from calib.core.record import Record
from calib.parameters.schema.root import ParameterSet
from calib.planning.basis import Basis
from calib.planning.capacity.airtime import HOUR_S, Cost, Queue, cost, session_bits
from calib.planning.capacity.rates import Rate, read_rates
from calib.planning.capacity.traffic import Session, Traffic, header_bytes, offered_traffic
from calib.planning.caveats import basis_notes, flat_ground_note
from calib.planning.layout import STUDY_SPACING_M
from calib.planning.network import plan_network
from calib.prediction import channels
from calib.prediction.devices import Servers
from calib.prediction.servers import uses_surroundings
from calib.propagation.arrays import Floats, floats
from calib.settings.budget import BudgetSettings
from calib.settings.campaign import Settings
from calib.settings.capacity import CapacitySettings
from calib.settings.coverage import CoverageSettings

STUDY_LOADS = (12_857, 25_714, 52_547, 64_285, 77_142)
CONGESTED_SHARE = 0.01
_LOAD_FACTORS = (0.25, 1, 4, 8, 16)
_DEVICES = 100_000
_PIXELS = 10_000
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
    outage_share: float
    rate_shares: list[float]
    """The share of all devices at each row of the table of rates, in the uplink."""
    loads: list[Load]
    most_devices: int | None
    """In a sector, before congestion loses 1% of sessions: an upper bound. Null where no device is in coverage."""


class Capacity(Record):
    """How many devices a sector can take. An air-time model, not a simulation of the protocol."""

    site_spacing_m: float
    mix: dict[Placement, float]
    traffic: Traffic
    header_bytes: int
    """With which `costs` are worked out."""
    costs: list[Cost]
    cases: list[Case]
    notes: list[Finding]


def estimate_capacity(parameters: ParameterSet | None = None, settings: Settings | None = None) -> Capacity:
    """Work out rates, air time, battery life and failures for a sector of a hexagonal layout."""
    settings = settings or Settings()
    wanted, own = settings.capacity, Basis.of(parameters, settings)
    measured_m = None if wanted.preset else own.parameters.radio.site_spacing_m
    spacing_m = settings.coverage.spacing_m or measured_m or STUDY_SPACING_M
    traffic, rates = offered_traffic(wanted, spacing_m), read_rates(wanted.rates)
    own_loads = tuple(max(round(factor * traffic.devices_per_sector), 1) for factor in _LOAD_FACTORS)
    loads = sorted(set(wanted.loads or (STUDY_LOADS if wanted.preset else own_loads)))
    bases = _study_cases(settings) if wanted.preset else {"default": own.default}
    if own.is_calibrated:
        bases["calibrated"] = own
    header = header_bytes(compressed=wanted.header_compression)
    return Capacity(
        site_spacing_m=spacing_m,
        mix=own.mix,
        traffic=traffic,
        header_bytes=header,
        costs=[cost(rate, traffic.sessions[header], wanted) for rate in rates],
        cases=[
            _case(name, basis, _devices(basis, own.mix, spacing_m), traffic, rates, loads)
            for name, basis in bases.items()
        ],
        notes=(basis_notes(own, list(own.mix)) if own.is_calibrated or not wanted.preset else [])
        + _notes(own, spacing_m),
    )


def _study_cases(settings: Settings) -> dict[str, Basis]:
    bases = {}
    choices = product(("tr45820-1", "tr45820-2"), (0.5, 0.75), (True, False))
    for number, (bpl, correlation, compressed) in enumerate(choices, start=1):
        own = settings.override(
            budget={"preset": "tr45820", "bpl": bpl},
            coverage={"bpl_correlation": correlation},
            capacity={"header_compression": compressed},
        )
        bases[f"case {number}"] = Basis.of(None, own)
    return bases


def _devices(basis: Basis, mix: dict[Placement, float], spacing_m: float) -> pd.DataFrame:
    """Random devices of the mix, with the loss that each link sees as if its budget were the study's."""
    servers = _servers(basis, spacing_m)
    drawn = [basis.draw(servers, placement, max(round(share * _DEVICES), 1)) for placement, share in mix.items()]
    devices = pd.concat(pd.DataFrame(vars(part)) for part in drawn)
    budget, study = basis.settings.budget, BudgetSettings()
    loss_db, power_dbm = devices.coupling_loss_db, (devices.rsrp_dbm + devices.coupling_loss_db).to_numpy()
    return devices.assign(
        served=loss_db <= basis.reach_db(power_dbm),
        uplink_db=loss_db + channels.uplink(study).mcl_db - channels.uplink(budget, basis.npi_dbm_per_hz).mcl_db,
        downlink_db=loss_db + channels.downlink(study).mcl_db - channels.downlink_mcl_db(budget, power_dbm),
    )


def _servers(basis: Basis, spacing_m: float) -> Servers:
    layout = CoverageSettings(spacing_m=spacing_m, carrier_mhz=basis.freq_mhz)
    return basis.in_area_type(plan_network(basis.parameters, layout, pixels=_PIXELS)).servers(basis.parameters)


def _case(
    name: str, basis: Basis, devices: pd.DataFrame, traffic: Traffic, rates: list[Rate], loads: list[int]
) -> Case:
    wanted = basis.settings.capacity
    header = header_bytes(compressed=wanted.header_compression)
    sessions, table = traffic.sessions[header], pd.DataFrame([rate.model_dump() for rate in rates])
    served = devices[devices.served & (devices.coupling_loss_db <= table.coupling_loss_db.max())]
    shares = {link: _rate_shares(served[f"{link}_db"], table) / len(devices) for link in ("uplink", "downlink")}
    up, down = _queues(shares, table, list(sessions.values()), wanted)
    per_hour = sum(sessions[kind].per_hour * sessions[kind].uplink_packets for kind in ("report", "command"))
    outage_share = 1 - len(served) / len(devices)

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
        bpl=basis.settings.budget.bpl,
        bpl_correlation=basis.settings.coverage.bpl_correlation,
        header_bytes=header,
        bpl_db=_percentiles(devices.bpl_db),
        coupling_loss_db=_percentiles(devices.coupling_loss_db),
        outage_share=outage_share,
        rate_shares=shares["uplink"].tolist(),
        loads=[load(count) for count in loads],
        most_devices=int(10 ** brentq(excess, *_LG_DEVICES)) if can_congest else None,
    )


def _rate_shares(loss_db: pd.Series, table: pd.DataFrame) -> Floats:
    return floats(np.bincount(np.searchsorted(table.coupling_loss_db[:-1], loss_db), minlength=len(table)))


def _queues(
    shares: dict[str, Floats], table: pd.DataFrame, sessions: list[Session], settings: CapacitySettings
) -> list[Queue]:
    per_hour = [session.per_hour for session in sessions]
    mean_bits = np.average([session_bits(session, settings) for session in sessions], axis=0, weights=per_hour)
    per_s = sum(per_hour) / HOUR_S
    return [
        Queue.of(shares[link], floats(table[f"{link}_bps"]), floats(table[f"{link}_hz"]), bits, per_s, settings)
        for link, bits in zip(shares, mean_bits, strict=True)
    ]


def _percentiles(values: pd.Series) -> dict[int, float]:
    return dict(zip(_PERCENTS.tolist(), np.percentile(values, _PERCENTS).round(2).tolist(), strict=True))


def _notes(basis: Basis, spacing_m: float) -> list[Finding]:
    wanted = basis.settings.capacity
    notes = [flat_ground_note()] if uses_surroundings(basis.parameters) else []
    notes.append(finding("capacity_air_time", spacing_m=spacing_m))
    if wanted.rates is None:
        notes.append(finding("capacity_rates"))
    notes.append(
        finding(
            "capacity_battery", **wanted.model_dump(include={"battery_wh", "transmit_mw", "receive_mw", "sleep_mw"})
        )
    )
    return notes
