"""Points as GeoJSON, and the measured places with their residuals as KML too."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from calib.core.text import printable

_PROPERTIES = [
    "cell_id",
    "site_id",
    "distance_m",
    "count",
    "lost",
    "left_out",
    "rsrp_dbm",
    "coupling_loss_db",
    "path_loss_db",
    "default_error_db",
    "portable_error_db",
    "local_error_db",
]
_KML = "http://www.opengis.net/kml/2.2"
_ERROR_EDGES_DB = (-10, -4, 4, 10)
# KML writes a colour as alpha, blue, green, red. Red marks where the model promises too much.
_COLOURS = {
    "much-stronger": "ffb27200",
    "stronger": "ffe9b456",
    "close": "ffdddddd",
    "weaker": "ff009fe6",
    "much-weaker": "ff005ed5",
    "lost": "ff33271c",
}
# A balloon is HTML, so it shows the numbers only and none of the user's names.
_BALLOON = "<br>".join(f"{name}: $[{name}]" for name in _PROPERTIES if not name.endswith("_id"))


def located(places: pd.DataFrame) -> pd.DataFrame:
    """The places of the evidence that have a position."""
    return places.reindex(columns=["lat", "lon", *_PROPERTIES]).dropna(subset=["lat", "lon"])


def write_geojson(places: pd.DataFrame, path: Path) -> None:
    """A point for each measured place."""
    write_points(places[_PROPERTIES].round(1), places, path)


def write_points(table: pd.DataFrame, positions: pd.DataFrame, path: Path) -> None:
    """A GeoJSON feature for each row of a table. `positions` has their `lat` and `lon`, which may be blank."""
    with path.open("w", encoding="ascii") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for number, (position, properties) in enumerate(_points(table, positions)):
            feature = {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": position} if np.isfinite(position[0]) else None,
                "properties": properties,
            }
            stream.write(("," if number else "") + "\n" + json.dumps(feature, allow_nan=False))
        stream.write("\n]}\n")


def write_kml(places: pd.DataFrame, path: Path) -> None:
    """A placemark for each place, coloured by the portable model's error."""
    by_error = np.digitize(places.portable_error_db.fillna(0), _ERROR_EDGES_DB)
    styles = np.where(places.lost, "lost", np.take(list(_COLOURS), by_error))
    with path.open("w", encoding="utf-8") as stream:
        stream.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="{_KML}"><Document>\n')
        for name, colour in _COLOURS.items():
            stream.write(
                f'<Style id="{name}"><IconStyle><color>{colour}</color><scale>0.5</scale></IconStyle>'
                "<LabelStyle><scale>0</scale></LabelStyle>"
                f"<BalloonStyle><text>{escape(_BALLOON)}</text></BalloonStyle></Style>\n"
            )
        for style, ((lon, lat), properties) in zip(styles, _points(places[_PROPERTIES].round(1), places), strict=True):
            texts = {name: "" if value is None else escape(printable(str(value))) for name, value in properties.items()}
            data = "".join(f'<Data name="{name}"><value>{text}</value></Data>' for name, text in texts.items())
            stream.write(
                f"<Placemark><name>{texts['cell_id']}</name><styleUrl>#{style}</styleUrl>"
                f"<ExtendedData>{data}</ExtendedData><Point><coordinates>{lon:.6f},{lat:.6f}</coordinates></Point>"
                "</Placemark>\n"
            )
        stream.write("</Document></kml>\n")


def _points(table: pd.DataFrame, positions: pd.DataFrame) -> Iterator[tuple[list[float], dict[str, Any]]]:
    values = table.replace([np.inf, -np.inf], np.nan)
    rows = values.astype(object).where(values.notna(), None).itertuples(index=False, name=None)
    for position, row in zip(positions[["lon", "lat"]].round(6).to_numpy().tolist(), rows, strict=True):
        yield position, dict(zip(map(str, table), row, strict=True))
