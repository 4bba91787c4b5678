"""The traffic model of 3GPP TR 45.820: who sends what, and how often."""

from calib.core.record import Record
from calib.planning.network import SECTORS, site_area_km2
from calib.settings.capacity import CapacitySettings

LOWER_LAYER_BYTES = 15
_UPPER_HEADER_BYTES = {"CoAP": 4, "DTLS": 13, "UDP": 8}
_IP_BYTES, _COMPRESSED_IP_BYTES = 40, 4
_COMMAND_BYTES = _EXCEPTION_BYTES = 20
_ANSWERED_SHARE = 0.5
_UPDATE_HOURS = 180 * 24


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
