"""The traffic model of 3GPP TR 45.820, what its sessions cost in air time and energy, and how many a carrier loses."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from calib.core.record import Record
from calib.planning.capacity.rates import CARRIER_HZ, Rate
from calib.planning.network import SECTORS, site_area_km2
from calib.propagation.arrays import Floats, floats
from calib.settings.capacity import CapacitySettings

LOWER_LAYER_BYTES = 15
_UPPER_HEADER_BYTES = {"CoAP": 4, "DTLS": 13, "UDP": 8}
_IP_BYTES, _COMPRESSED_IP_BYTES = 40, 4
_COMMAND_BYTES = _EXCEPTION_BYTES = 20
_ANSWERED_SHARE = 0.5
_UPDATE_HOURS = 180 * 24

HOUR_S = 3600.0
_YEAR_HOURS = 365.25 * 24
_LARGEST_EXPONENT = 300.0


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
    """All headers from the application down to IP."""
    return sum(_UPPER_HEADER_BYTES.values()) + (_COMPRESSED_IP_BYTES if compressed else _IP_BYTES)


def pareto_mean(alpha: float, least: float, most: float) -> float:
    """The mean of a Pareto distribution whose larger values are cut down to `most`."""
    return float(least * (alpha - (least / most) ** (alpha - 1)) / (alpha - 1))


def offered_traffic(settings: CapacitySettings, spacing_m: float) -> Traffic:
    """Work the density and the sessions out, with and without header compression."""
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
    """All that goes over the air in a session, up and down."""
    up = session.uplink_bytes + session.uplink_packets * LOWER_LAYER_BYTES + settings.signalling_bytes
    down = session.downlink_bytes + session.downlink_packets * LOWER_LAYER_BYTES + settings.signalling_bytes
    return 8 * up, 8 * down


def battery_years(
    uplink_bps: ArrayLike, downlink_bps: ArrayLike, report: Session, interval_h: float, settings: CapacitySettings
) -> Floats:
    """For a device that sends a report every so many hours."""
    up_bits, down_bits = session_bits(report, settings)
    up_s, down_s = up_bits / floats(uplink_bps), down_bits / floats(downlink_bps)
    report_mwh = (up_s * settings.transmit_mw + (down_s + settings.listen_s) * settings.receive_mw) / HOUR_S
    return floats(1000 * settings.battery_wh / (report_mwh / interval_h + settings.sleep_mw) / _YEAR_HOURS)


def cost(rate: Rate, sessions: dict[str, Session], settings: CapacitySettings) -> Cost:
    """Air time and battery life of a device that sends periodic reports."""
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
        """From the bandwidth times the duration of the mean session. A channel is as narrow as any rate's."""
        usable_hz = settings.usable_share * CARRIER_HZ
        channels = max(int(usable_hz / narrowest_hz), 1)
        return cls(channels, hz_s * channels / usable_hz, per_s, settings.wait_s)

    def busy_share(self, devices: float) -> float:
        """The offered load, as a share of what the channels can carry."""
        return devices * self.per_s * self.holding_s / self.channels

    def lost_share(self, devices: float) -> float:
        """The share of sessions that give up waiting: an M/M/c queue with a fixed patience (Barrer 1957)."""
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
