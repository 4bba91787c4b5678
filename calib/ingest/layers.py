"""The layers of a GIS file as sheets, which are then read like any other table."""

from functools import partial

import numpy as np
import pandas as pd

from calib.geodata.vector import Layer, format_of, read_layers
from calib.ingest.decoding import detect_encoding
from calib.ingest.tabular.sheet import Sheet, frame_sheet
from calib.ingest.tabular.workbooks import is_workbook
from calib.propagation.geometry import distance_and_bearing

# Drive-test tools export binned readings as small squares or stretches of road.
_LARGEST_BIN_M = 150.0


def is_gis(raw: bytes) -> bool:
    """Whether this is a GIS file, or a zip that can only be of use as one."""
    return bool(format_of(raw)) or (raw.startswith(b"PK\x03\x04") and not is_workbook(raw))


def layer_sheets(raw: bytes, name: str, encoding: str | None, *, bins: bool = False) -> list[Sheet]:
    """A sheet for each layer, with a point's position in `geometry_lat` and `geometry_lon`.

    With `bins`, a small line or area stands for its centre. That is wrong for a site table, whose sectors are drawn as
    wedges beside the mast.
    """
    layers = read_layers(raw, name, partial(detect_encoding, code_page=encoding))
    return [
        frame_sheet(
            _with_positions(layer, bins), f"{name} [{layer.name or at + 1}]" if layers[1:] else name, layer.format
        )
        for at, layer in enumerate(layers)
    ]


def _with_positions(layer: Layer, bins: bool) -> pd.DataFrame:
    import shapely

    lon_lat = np.full((len(layer.geometries), 2), np.nan)
    if bins:
        west, south, east, north = shapely.bounds(layer.geometries).T
        with np.errstate(invalid="ignore"):
            is_small = distance_and_bearing(south, west, north, east)[0] <= _LARGEST_BIN_M
        lon_lat[is_small] = np.column_stack([west + east, south + north])[is_small] / 2
    parts, rows = shapely.get_parts(layer.geometries, return_index=True)
    is_point = (shapely.get_type_id(parts) == shapely.GeometryType.POINT) & ~shapely.is_empty(parts)
    lon_lat[rows[is_point]] = shapely.get_coordinates(parts[is_point])
    if np.isnan(lon_lat).all():
        return layer.attributes
    lon, lat = lon_lat.round(8).T
    return layer.attributes.assign(geometry_lat=lat, geometry_lon=lon)
