"""Settings of the outdoor fit."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from calib.settings.section import Section


class FitSettings(Section):
    """The [fit] table."""

    model: str = "auto"
    """auto, or one of: okumura-hata, cost231-hata, log-distance, tr45820, spm, walfisch-ikegami, ericsson-9999,
    tr38901-uma, tr38901-rma, dual-slope."""
    default_model: str = "okumura-hata"
    """The uncalibrated model to compare with. Hata becomes COST-231 Hata above 1500 MHz."""
    environment: Literal["urban", "metropolitan", "suburban", "quasi-open", "open"] = "urban"
    """The textbook environment, where the site table has no area_type."""
    square_m: float = Field(25.0, ge=1, le=1000)
    """Side of the squares in which a cell's readings are averaged."""
    min_distance_m: float = Field(20.0, ge=1)
    """Readings nearer to the mast are set aside: there, errors of position swamp the distance."""
    local: bool = True
    """Fit the local layer: per-cell corrections and a shadowing map."""
    log: Literal["auto", "serving", "neighbours", "scanner", "heard", "unselected"] = "auto"
    """Which cells the receiver logged: the serving one, the few strongest neighbours, those near the strongest
    (scanner), all that were heard, or cells however weak, as in a CW test or when locked to a cell (unselected)."""
    prior: Path | None = None
    """An earlier city's parameter set, to start from."""
    truncation: Literal["auto", "off"] = "auto"
    """Correct for a log that stops at the receiver's floor with no lost rows."""
    max_mean_error_db: float = Field(1.0, gt=0)
    """The limit that the report puts on the held-out mean error."""
    max_std_db: float = Field(8.0, gt=0)
    """The limit that it puts on the held-out standard deviation."""
