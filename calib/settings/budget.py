"""Settings of the link budget."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from calib.settings.plan import DeviceKeys
from calib.settings.section import flag

Preset = Literal["meter", "standalone", "guard-band", "in-band", "tr45820"]

STUDY_DEVICE_GAIN_DBI = -4.0
_CHANNEL_LINES = {
    "tx_power_dbm": (-40, 70),
    "bandwidth_hz": (100, 1e8),
    "noise_figure_db": (0, 40),
    "interference_margin_db": (0, 60),
    "sinr_db": (-50, 50),
    "processing_gain_db": (-20, 60),
}
_PATH_LINES = {
    "mcl_db": (60, 220),
    "pattern_loss_db": (-10, 40),
    "shadowing_margin_db": (-30, 60),
    "bpl_db": (0, 100),
    "bpl_margin_db": (-30, 60),
}


class BudgetSettings(DeviceKeys):
    """The [budget] table."""

    preset: Preset = "meter"
    """meter: a static device with the SINRs of TR 45.820, and the cell's own NRS power. standalone, guard-band,
    in-band: deployed NB-IoT at 164 dB. tr45820: the study's 13 budgets and its device."""
    uplink: dict[str, float] = {}
    """Replace a line of the uplink: tx_power_dbm, bandwidth_hz, noise_figure_db, interference_margin_db, sinr_db or
    processing_gain_db."""
    downlink: dict[str, float] = {}
    """Replace a line of the downlink, by the same names."""
    lines: dict[str, float] = flag("--set", {})
    """Replace a line from the MCL on: mcl_db, pattern_loss_db, shadowing_margin_db, bpl_db or bpl_margin_db."""
    area_km2: float = Field(100.0, gt=0, le=1e8)
    """The area for which sites are counted."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_study_device(cls, values: Any) -> Any:
        is_study = isinstance(values, dict) and values.get("preset") == "tr45820"
        return {"device_gain_dbi": STUDY_DEVICE_GAIN_DBI, **values} if is_study else values

    @model_validator(mode="after")
    def _has_known_lines(self) -> Self:
        for given, known in ((self.uplink, _CHANNEL_LINES), (self.downlink, _CHANNEL_LINES), (self.lines, _PATH_LINES)):
            for name, value in given.items():
                if name not in known:
                    raise ValueError(f"there is no line named {name!r}. Choose from: {', '.join(known)}.")
                if not known[name][0] <= value <= known[name][1]:
                    raise ValueError(f"{name} must lie between {known[name][0]:g} and {known[name][1]:g}.")
        return self
