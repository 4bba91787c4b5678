"""Logs in KML, GeoJSON, shapefile, MapInfo or GeoPackage files."""

from calib.geodata.vector import MAX_BYTES, format_of, is_packed
from calib.ingest.formats.table import read_sheets
from calib.ingest.layers import layer_sheets
from calib.ingest.reader import DamagedError, MapError, NotALogError, Reading, Source
from calib.settings.campaign import Settings


def recognises(head: bytes) -> bool:
    return is_packed(head) or bool(format_of(head))


def read(source: Source, settings: Settings) -> Reading:
    """Read every layer that has a field of levels or path losses."""
    sheets = layer_sheets(source.stream.read(MAX_BYTES + 1), source.name, settings.tables.encoding, bins=True)
    if not any(len(sheet.cells) for sheet in sheets):
        raise DamagedError(f"{source.name} holds no feature. Export it again.")
    try:
        return read_sheets(sheets, settings)
    except NotALogError:
        if any("geometry_lat" in sheet.header.names for sheet in sheets):
            raise
        raise MapError(f"{source.name} holds areas or lines, and no levels. Give a boundary with --boundary.") from None
