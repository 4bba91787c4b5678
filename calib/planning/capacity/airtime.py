"""What sessions cost in air time and energy, and how many of them a carrier loses."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from calib.core.record import Record
from calib.planning.capacity.rates import CARRIER_HZ, Rate
from calib.planning.capacity.traffic import LOWER_LAYER_BYTES, Session
from calib.propagation.arrays import Floats, floats
from calib.settings.capacity import CapacitySettings

HOUR_S = 3600.0
_YEAR_HOURS = 365.25 * 24
_LARGEST_EXPONENT = 300.0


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
