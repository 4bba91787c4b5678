"""The budget of each radio channel, from transmit power to maximum coupling loss (MCL)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import computed_field

from calib.core.record import Record
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.noise import thermal_noise_dbm
from calib.settings.budget import BudgetSettings, Preset

SUBCARRIER_HZ = 15_000.0


class Channel(Record):
    """One column of a link budget, in the lines of the MCL calculation of 3GPP TR 45.820."""

    name: str
    direction: Literal["uplink", "downlink"]
    doppler_hz: float | None = None
    tx_power_dbm: float
    bandwidth_hz: float
    noise_figure_db: float
    npi_dbm: float | None = None
    """Noise plus interference within `bandwidth_hz`. It replaces thermal noise and the noise figure."""
    interference_margin_db: float = 0.0
    sinr_db: float
    processing_gain_db: float = 0.0

    @computed_field  # type: ignore[prop-decorator]
    @property
    def noise_dbm(self) -> float:
        """What the signal competes with, the interference margin included."""
        thermal_dbm = thermal_noise_dbm(self.bandwidth_hz, self.noise_figure_db)
        return (thermal_dbm if self.npi_dbm is None else self.npi_dbm) + self.interference_margin_db

    @computed_field  # type: ignore[prop-decorator]
    @property
    def sensitivity_dbm(self) -> float:
        """The weakest signal that meets the required SINR."""
        return self.noise_dbm + self.sinr_db

    @computed_field  # type: ignore[prop-decorator]
    @property
    def mcl_db(self) -> float:
        """The most coupling loss that the channel can bridge."""
        return self.tx_power_dbm - self.sensitivity_dbm + self.processing_gain_db


def _up(name: str, tx_power_dbm: float, bandwidth_hz: float, sinr_db: float, **more: float) -> Channel:
    lines = {"tx_power_dbm": tx_power_dbm, "bandwidth_hz": bandwidth_hz, "sinr_db": sinr_db, "noise_figure_db": 3}
    return Channel.model_validate({"name": name, "direction": "uplink", **lines, **more})


def _down(name: str, tx_power_dbm: float, bandwidth_hz: float, sinr_db: float, **more: float) -> Channel:
    channel = _up(name, tx_power_dbm, bandwidth_hz, sinr_db, **more, noise_figure_db=5)
    return channel.model_copy(update={"direction": "downlink"})


_STATIC_UPLINK = _up("PUSCH class 1", 23, 3750, -7.0, doppler_hz=1)
_STATIC_DOWNLINK = _down("PDSCH", 32.5, 15_000, -6.0, doppler_hz=1)
STUDY_CHANNELS = (
    _up("GPRS", 33, 180_000, 12.4, processing_gain_db=5),
    _STATIC_UPLINK,
    _up("PUSCH class 1", 23, 3750, -6.3, doppler_hz=25),
    _up("PUSCH class 2", 23, 3750, -7.0, doppler_hz=1),
    _up("PUSCH class 2", 23, 3750, -7.2, doppler_hz=25),
    _STATIC_DOWNLINK,
    _down("PBCH PSI", 38.2, 56_250, -7.4, doppler_hz=1),
    _down("PBCH SSI", 38.2, 56_250, -6.8, doppler_hz=1),
    _down("PDCCH", 32.5, 15_000, -4.9, doppler_hz=1),
    _down("PDSCH", 32.5, 15_000, -4.8, doppler_hz=25),
    _down("PBCH PSI", 38.2, 56_250, -5.0, doppler_hz=25),
    _down("PBCH SSI", 38.2, 56_250, -4.8, doppler_hz=25),
    _down("PDCCH", 32.5, 15_000, -6.3, doppler_hz=25),
)
"""The budgets of the NB-CIoT study in 3GPP TR 45.820."""

_NPUSCH = _up("NPUSCH", 23, 15_000, -11.8)
_SHARED_CARRIER = _down("NPDSCH", 35, 180_000, -12.6)
_PAIRS: dict[Preset, tuple[Channel, Channel]] = {
    "meter": (_STATIC_UPLINK, _STATIC_DOWNLINK),
    "tr45820": (_STATIC_UPLINK, _STATIC_DOWNLINK),
    "standalone": (_NPUSCH, _down("NPDSCH", 43, 180_000, -4.6)),
    "guard-band": (_NPUSCH, _SHARED_CARRIER),
    "in-band": (_NPUSCH, _SHARED_CARRIER),
}


def adjusted(channel: Channel, settings: BudgetSettings, npi_dbm_per_hz: float | None = None) -> Channel:
    """The `channel` with the lines in `settings` and, in the uplink, noise plus interference of `npi_dbm_per_hz`."""
    channel = channel.model_copy(update=getattr(settings, channel.direction))
    if npi_dbm_per_hz is None or channel.direction == "downlink":
        return channel
    return channel.model_copy(update={"npi_dbm": npi_dbm_per_hz + 10 * float(lg(channel.bandwidth_hz))})


def uplink(settings: BudgetSettings, npi_dbm_per_hz: float | None = None) -> Channel:
    """The uplink of the preset in `settings`, with the user's lines, against `npi_dbm_per_hz` or thermal noise."""
    return adjusted(_PAIRS[settings.preset][0], settings, npi_dbm_per_hz)


def downlink(settings: BudgetSettings, rs_power_dbm: float | None = None) -> Channel:
    """The downlink of the preset in `settings`, with the user's lines, and at `rs_power_dbm` if given."""
    channel = adjusted(_PAIRS[settings.preset][1], settings)
    if rs_power_dbm is None or "tx_power_dbm" in settings.downlink:
        return channel
    power_dbm = min(rs_power_dbm, most_power_dbm(settings)) + _subcarriers_db(channel)
    return channel.model_copy(update={"tx_power_dbm": power_dbm})


def preset_power_dbm(settings: BudgetSettings) -> float:
    """The power in dBm per resource element that the preset in `settings` is meant for."""
    channel = _PAIRS["standalone" if settings.preset == "meter" else settings.preset][1]
    return round(channel.tx_power_dbm - _subcarriers_db(channel), 1)


def most_power_dbm(settings: BudgetSettings) -> float:
    """The most power in dBm per resource element that counts under `settings`.

    In-band and guard-band carriers share LTE's amplifier. Their SINR is the one that closes the link at 164 dB with
    that carrier's 35 dBm, so it must not be paired with a standalone carrier's power.
    """
    is_shared = _PAIRS[settings.preset][1] is _SHARED_CARRIER and "tx_power_dbm" not in settings.downlink
    return preset_power_dbm(settings) if is_shared else np.inf


def _subcarriers_db(channel: Channel) -> float:
    return 10 * float(lg(channel.bandwidth_hz / SUBCARRIER_HZ))


def uplink_mcl_db(
    settings: BudgetSettings, npi_dbm: ArrayLike | None = None, npi_bandwidth_hz: float = SUBCARRIER_HZ
) -> Floats:
    """The uplink's MCL in dB by `settings`: against thermal noise, or each `npi_dbm` within `npi_bandwidth_hz`."""
    if npi_dbm is None:
        return floats(uplink(settings).mcl_db)
    return floats(uplink(settings, -10 * float(lg(npi_bandwidth_hz))).mcl_db - floats(npi_dbm))


def downlink_mcl_db(settings: BudgetSettings, rs_power_dbm: ArrayLike) -> Floats:
    """The downlink's MCL in dB by `settings`, for each `rs_power_dbm` per resource element."""
    follows_power = "tx_power_dbm" not in settings.downlink
    return floats(downlink(settings, 0).mcl_db + follows_power * np.minimum(rs_power_dbm, most_power_dbm(settings)))
