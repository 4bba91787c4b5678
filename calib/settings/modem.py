"""Settings of where a log was taken, for logs that do not say."""

import re

from pydantic import Field, field_validator

from calib.core.placement import Placement
from calib.settings.section import Section, flag


class ModemSettings(Section):
    """The [modem] table: where modem captures, and tables that do not say, were taken.

    A `# spot=...` line in a capture wins over these.
    """

    position: str | None = flag("--position", None, "LAT,LON")
    """Where a capture or a table without positions was taken, in WGS-84."""
    placement: Placement | None = None
    """The placement of a capture, or of a table that gives none."""
    building_id: str | None = flag("--building", None)
    """The building in or beside which such a log was taken."""
    building_type: str | None = None
    """That building's type."""
    floor: int | None = Field(None, ge=-20, le=200)
    """The storey of such a log: 1 is the ground floor and -1 the first basement."""
    spot: str | None = None
    """A name for the spot of such a log. Without it, each file in a building is a spot."""
    cell_id: str | None = flag("--cell", None)
    """The serving cell, for readings that name none."""
    utc_offset_h: float | None = Field(None, ge=-24, le=24)
    """Hours by which a log's clock is ahead of the GPX or NMEA track that places it."""

    @field_validator("position")
    @classmethod
    def _is_position(cls, text: str | None) -> str | None:
        if text is None:
            return None
        found = re.fullmatch(r"\s*([+-]?\d+(?:\.\d+)?)\s*[,，; ]\s*([+-]?\d+(?:\.\d+)?)\s*", text)
        if not found or abs(float(found[1])) > 90 or abs(float(found[2])) > 180:
            raise ValueError(f"{text!r} is not a latitude and then a longitude, such as 31.23,121.47.")
        return f"{found[1]},{found[2]}"
