"""Settings of the capacity model."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from calib.settings.section import Section, flag


class CapacitySettings(Section):
    """The [capacity] table. Density and traffic default to those of 3GPP TR 45.820."""

    preset: Literal["tr45820"] | None = None
    """tr45820: the study's eight system cases, at its five loads and with its downlink rates."""
    households_per_km2: float = Field(1517.0, gt=0, le=1e6)
    """Density of households."""
    devices_per_household: float = Field(40.0, gt=0, le=1e4)
    """Devices in each."""
    loads: tuple[Annotated[int, Field(gt=0, le=10**9)], ...] = flag("--devices", (), "N")
    """Devices in a sector for which to give the failure probability. Repeat the flag for more."""
    intervals: dict[str, Annotated[float, Field(ge=0, le=1e12)]] = flag(
        "--interval", {"24": 0.40, "2": 0.40, "1": 0.15, "0.5": 0.05}, "HOURS=SHARE"
    )
    """How many devices have a session every so many hours. Repeat the flag for each interval."""
    report_share: float = Field(0.8, ge=0, le=1)
    """The share of devices that send periodic reports; the others receive commands."""
    payload_bytes: float | None = Field(None, gt=0, le=1e6)
    """Mean payload of a report. Without it: a Pareto distribution from 20 to 200 bytes."""
    header_compression: bool = False
    """Compress the IP header from 40 bytes to 4."""
    signalling_bytes: float = Field(50.0, ge=0, le=1e4)
    """Sent each way in every session, to set the connection up and release it."""
    usable_share: float = Field(0.75, ge=0.1, le=1)
    """The share of a carrier that random access, broadcast and control leave for sessions."""
    wait_s: float = Field(10.0, ge=0, le=3600)
    """A transmission fails if it has to queue for longer."""
    rates: Path | None = None
    """CSV of data rates by coupling loss, in place of the built-in table."""
    battery_wh: float = Field(5.0, gt=0, le=1e6)
    """Usable energy of the battery."""
    transmit_mw: float = Field(500.0, gt=0, le=1e6)
    """Drawn while transmitting."""
    receive_mw: float = Field(80.0, ge=0, le=1e6)
    """Drawn while receiving or listening."""
    sleep_mw: float = Field(0.015, ge=0, le=1e6)
    """Drawn between sessions."""
    listen_s: float = Field(2.0, ge=0, le=1e5)
    """Spent in each session on finding the cell and waiting for it."""

    @field_validator("intervals")
    @classmethod
    def _has_intervals(cls, intervals: dict[str, float]) -> dict[str, float]:
        for hours in intervals:
            if not hours.replace(".", "", 1).isdecimal() or not 0.001 <= float(hours) <= 1e6:
                raise ValueError(f"{hours!r} is not a number of hours above 0. Write, for example, 24=0.4.")
        if not sum(intervals.values()):
            raise ValueError("at least one interval needs a share above 0.")
        return intervals
