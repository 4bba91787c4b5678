"""Air time: the traffic model of 3GPP TR 45.820, data rates, what sessions cost, and how many a carrier loses.

Both built-in tables of rates have the study's uplink: 246.4 bit/s at 164 dB, doubled for every 3 dB less.
rates-tr45820.csv has the study's 15 kHz downlink too. rates.csv has Release 13's 180 kHz NPDSCH, whose largest
transport block of 680 bits takes 8 subframes at I_TBS 5 and 4 at I_TBS 10 (TS 36.213, table 16.4.1.5.1-1). The
8 subframes are taken to be sent 32 times at 164 dB, and half as often for every 3 dB less.
"""

import csv
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError
from scipy.special import exprel

from calib.core.errors import CalibError
from calib.core.record import Record
from calib.planning.network import SECTORS, site_area_km2
from calib.planning.simulation import Links
from calib.prediction import channels
from calib.propagation.arrays import Floats, Ints, floats
from calib.settings.budget import BudgetSettings
from calib.settings.campaign import Settings
from calib.settings.capacity import CapacitySettings

CARRIER_HZ = 180_000.0
_DOUBLING_DB = 3.0  # the loss that twice the repetitions make up for

LOWER_LAYER_BYTES = 15
_UPPER_HEADER_BYTES = {"CoAP": 4, "DTLS": 13, "UDP": 8}
_IP_BYTES, _COMPRESSED_IP_BYTES = 40, 4
_COMMAND_BYTES = _EXCEPTION_BYTES = 20
_ANSWERED_SHARE = 0.5
_UPDATE_HOURS = 180 * 24

HOUR_S = 3600.0
_YEAR_HOURS = 365.25 * 24
_LARGEST_EXPONENT = 300.0


class Rate(Record):
    """What a device gets up to a coupling loss, with the study's link budget."""

    coupling_loss_db: float = Field(gt=0, le=250)
    repetitions: int = Field(ge=1)
    uplink_bps: float = Field(ge=1)
    """After repetitions, within `uplink_hz`."""
    uplink_hz: float = Field(ge=1000, le=CARRIER_HZ)
    downlink_bps: float = Field(ge=1)
    downlink_hz: float = Field(ge=1000, le=CARRIER_HZ)


_REMEDY = f"Give a CSV with a row for each coupling loss and the columns {', '.join(Rate.model_fields)}."


def rates_for(settings: Settings) -> list[Rate]:
    """The table of rates that `settings` name or imply."""
    return read_rates(settings.capacity.rates, study="tr45820" in (settings.capacity.preset, settings.budget.preset))


def rate_losses_db(links: Links, settings: Settings) -> dict[str, Floats]:
    """The equivalent losses in dB of `links` under `settings`: where the study's link would have the same SINR."""
    study, loss_db = BudgetSettings(), floats(links.coupling_loss_db)
    own, reference = channels.downlink(settings.budget), channels.downlink(study)
    return {
        "uplink_db": loss_db + channels.uplink(study).mcl_db - links.uplink_mcl_db,
        "downlink_db": loss_db + reference.mcl_db + reference.sinr_db - links.downlink_mcl_db - own.sinr_db,
    }


def rate_rows(loss_db: ArrayLike, table: pd.DataFrame) -> Ints:
    """The row of a `table` of `Rate` that holds for each `loss_db`."""
    return np.searchsorted(floats(table.coupling_loss_db[:-1]), floats(loss_db))


def bits_per_s(loss_db: ArrayLike, table: pd.DataFrame, link: str) -> Floats:
    """The rate of a `link` at `loss_db` by `table`. Beyond the last row, as in-band, it halves for every 3 dB."""
    repetitions = 2 ** (np.maximum(floats(loss_db) - table.coupling_loss_db.max(), 0) // _DOUBLING_DB)
    return floats(floats(table[f"{link}_bps"])[rate_rows(loss_db, table)] / repetitions)


def read_rates(path: Path | None = None, *, study: bool = False) -> list[Rate]:
    """The table at `path`, or else Release 13's or the `study`'s, by rising loss. Text above the header is ignored."""
    raw = (path or files(__package__) / ("rates-tr45820.csv" if study else "rates.csv")).read_bytes()
    lines = str(from_bytes(raw, cp_isolation=["utf_8", "utf_16", "gb18030", "cp1252"]).best() or "").splitlines()
    first = next((number for number, line in enumerate(lines) if "coupling_loss_db" in line.lower()), len(lines))
    delimiter = max(",;\t", key="".join(lines[first : first + 1]).count)
    try:
        fields = csv.reader(lines[first:], delimiter=delimiter)
        rows = [(line, row) for line, row in enumerate(fields, first + 1) if "".join(row).strip()]
    except csv.Error:
        rows = []
    if len(rows) < 2:
        raise CalibError(f"{path} holds no table of rates. {_REMEDY}")
    names, rates = [name.strip().lower() for name in rows[0][1]], []
    for line, row in rows[1:]:
        given = {name: value.replace(",", ".") for name, value in zip(names, row, strict=False)}
        try:
            rates.append(Rate.model_validate({name: given[name] for name in given.keys() & Rate.model_fields.keys()}))
        except ValidationError as error:
            fault = error.errors()[0]
            raise CalibError(f"{path}, line {line}, {fault['loc'][0]}: {fault['msg'].lower()}. {_REMEDY}") from None
    if len({rate.coupling_loss_db for rate in rates}) < len(rates):
        raise CalibError(f"{path} gives a coupling loss twice. {_REMEDY}")
    return sorted(rates, key=lambda rate: rate.coupling_loss_db)


class Session(Record):
    """A kind of session, with its mean bytes each way, headers down to IP included."""

    per_hour: float
    """For the average device."""
    uplink_bytes: float
    uplink_packets: float
    downlink_bytes: float
    downlink_packets: float


class Traffic(Record):
    """What the devices of a sector offer."""

    devices_per_sector: int
    sessions_per_hour: float
    """Reports and commands, for the average device."""
    payload_bytes: float
    """The mean of a report."""
    sessions: dict[int, dict[str, Session]]
    """By the bytes of the headers, then report, command, exception and update."""


def header_bytes(*, compressed: bool) -> int:
    """The bytes of all headers from the application down to IP, which may be `compressed`."""
    return sum(_UPPER_HEADER_BYTES.values()) + (_COMPRESSED_IP_BYTES if compressed else _IP_BYTES)


def pareto_mean(alpha: float, least: float, most: float) -> float:
    """The mean of a Pareto distribution of shape `alpha` from `least`, whose larger values are cut down to `most`."""
    return float(least * (alpha - (least / most) ** (alpha - 1)) / (alpha - 1))


def offered_traffic(settings: CapacitySettings, spacing_m: float) -> Traffic:
    """The devices and sessions of a sector by `settings`, with sites `spacing_m` apart, for both sizes of header."""
    shares = settings.intervals
    per_hour = sum(share / float(hours) for hours, share in shares.items()) / sum(shares.values())
    payload_bytes = settings.payload_bytes or pareto_mean(2.5, 20, 200)
    per_km2 = settings.households_per_km2 * settings.devices_per_household
    # Each kind's rate, then its packets and their payload: up, and down.
    kinds = {
        "report": (per_hour * settings.report_share, (1, payload_bytes), (_ANSWERED_SHARE, 0)),
        "command": (per_hour * (1 - settings.report_share), (_ANSWERED_SHARE, payload_bytes), (1, _COMMAND_BYTES)),
        "exception": (0, (1, _EXCEPTION_BYTES), (1, 0)),
        "update": (1 / _UPDATE_HOURS, (1, 0), (1, pareto_mean(1.5, 200, 2000))),
    }
    return Traffic(
        devices_per_sector=max(round(per_km2 * site_area_km2(spacing_m) / SECTORS), 1),
        sessions_per_hour=per_hour,
        payload_bytes=payload_bytes,
        sessions={
            header: {name: _session(header, *kind) for name, kind in kinds.items()}
            for header in (header_bytes(compressed=False), header_bytes(compressed=True))
        },
    )


def _session(header: int, per_hour: float, up: tuple[float, float], down: tuple[float, float]) -> Session:
    return Session(
        per_hour=per_hour,
        uplink_bytes=up[0] * (up[1] + header),
        uplink_packets=up[0],
        downlink_bytes=down[0] * (down[1] + header),
        downlink_packets=down[0],
    )


class Cost(Record):
    """What a device pays at one row of the table of rates."""

    rate: Rate
    report_s: float
    """Uplink air time of the mean report, signalling included."""
    exception_s: float
    """Uplink air time of an exception report, signalling included."""
    battery_years: dict[str, float]
    """By the hours between reports. Self-discharge and the sensor's own draw are left out."""


def session_bits(session: Session, settings: CapacitySettings) -> tuple[float, float]:
    """All bits that go over the air in a `session`, up and down, with the signalling in `settings`."""
    up = session.uplink_bytes + session.uplink_packets * LOWER_LAYER_BYTES + settings.signalling_bytes
    down = session.downlink_bytes + session.downlink_packets * LOWER_LAYER_BYTES + settings.signalling_bytes
    return 8 * up, 8 * down


def battery_years(
    uplink_bps: ArrayLike, downlink_bps: ArrayLike, report: Session, interval_h: float, settings: CapacitySettings
) -> Floats:
    """Years of the battery in `settings`, for a `report` every `interval_h` at `uplink_bps` and `downlink_bps`."""
    up_bits, down_bits = session_bits(report, settings)
    up_s, down_s = up_bits / floats(uplink_bps), down_bits / floats(downlink_bps)
    report_mwh = (up_s * settings.transmit_mw + (down_s + settings.listen_s) * settings.receive_mw) / HOUR_S
    return floats(1000 * settings.battery_wh / (report_mwh / interval_h + settings.sleep_mw) / _YEAR_HOURS)


def cost(rate: Rate, sessions: dict[str, Session], settings: CapacitySettings) -> Cost:
    """The air time in seconds of `sessions` at a `rate`, and the battery life in years under `settings`."""
    return Cost(
        rate=rate,
        report_s=session_bits(sessions["report"], settings)[0] / rate.uplink_bps,
        exception_s=session_bits(sessions["exception"], settings)[0] / rate.uplink_bps,
        battery_years={
            hours: float(battery_years(rate.uplink_bps, rate.downlink_bps, sessions["report"], float(hours), settings))
            for hours in settings.intervals
        },
    )


@dataclass(frozen=True)
class Queue:
    """One direction of a carrier, as equal channels that the sessions of all devices queue for."""

    channels: int
    holding_s: float
    """The mean time for which a session would hold one channel."""
    per_s: float
    """Sessions that each device starts."""
    wait_s: float

    @classmethod
    def of(cls, hz_s: float, narrowest_hz: float, per_s: float, settings: CapacitySettings) -> Self:
        """A queue by `settings` of channels of `narrowest_hz`, for sessions of `hz_s` that a device starts `per_s`."""
        usable_hz = settings.usable_share * CARRIER_HZ
        channels = max(int(usable_hz / narrowest_hz), 1)
        return cls(channels, hz_s * channels / usable_hz, per_s, settings.wait_s)

    def busy_share(self, devices: float) -> float:
        """The load that so many `devices` offer, as a share of what the channels can carry."""
        return devices * self.per_s * self.holding_s / self.channels

    def lost_share(self, devices: float) -> float:
        """With so many `devices`, the share of sessions that give up: M/M/c with a fixed patience (Barrer 1957)."""
        busy = self.busy_share(devices)
        if busy < 1e-9:
            return 0.0
        blocked = 1.0  # Erlang's B formula, for one channel fewer
        for count in range(1, self.channels):
            blocked = blocked / (blocked + count / (busy * self.channels))
        served = self.channels * self.wait_s / self.holding_s  # sessions that end while one waits
        slack = min((1 - busy) * served, _LARGEST_EXPONENT)
        inverse = floats(np.exp(slack) / busy) / max(blocked, 1e-100) + served * exprel(slack) + 1
        return float(1 / inverse)
