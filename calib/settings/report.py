"""Settings of the report."""

import re

from pydantic import field_validator

from calib.core.language import Lang
from calib.settings.section import Section

_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_ADDRESS = re.compile(r"https?://[A-Za-z0-9.-]+(:\d+)?/\S+")


class ReportSettings(Section):
    """The [report] table."""

    lang: Lang = "en"
    """Language of the results: English or Chinese."""
    title: str | None = None
    """The campaign's name, for the head of the report."""
    tile_url: str = _OPENSTREETMAP
    """Tiles for the report's street map, which the reader may switch on. Empty for none."""
    tile_credit: str | None = None
    """The credit that those tiles need."""

    @field_validator("tile_url")
    @classmethod
    def _is_tile_address(cls, url: str) -> str:
        if url and not (_ADDRESS.fullmatch(url) and all(part in url for part in ("{z}", "{x}", "{y}"))):
            raise ValueError(f"{url!r} is not an address of tiles, such as {_OPENSTREETMAP}.")
        return url

    @property
    def tile_origin(self) -> str:
        """The scheme, host and port of the tiles; empty if there are none."""
        return "/".join(self.tile_url.split("/")[:3])

    @property
    def credit(self) -> str:
        """What the map says of its tiles."""
        return self.tile_credit or (
            "© OpenStreetMap contributors" if self.tile_url == _OPENSTREETMAP else self.tile_origin
        )
