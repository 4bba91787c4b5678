"""The placemarks of a KML file, in whichever folders they stand.

GDAL is not used: its KML driver drops extended data, and its LIBKML driver parses the file again for each folder.
Network links, styles and entities are never followed.
"""

import html
import io
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely
from lxml import etree
from numpy.typing import NDArray

from calib.core.errors import CalibError
from calib.propagation.arrays import Floats, floats

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w-]+)""", re.IGNORECASE)
_LINE_END = re.compile(r"<br\s*/?>|</(?:tr|p|li|div)>", re.IGNORECASE)
_CELL_END = re.compile(r"</t[dh]>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
_NAMED_VALUE = re.compile(r"\s*([^\W\d][^\t:：=]{0,39}?)\s*[\t:：=][\s:：=]*([^\t]*?)\s*")
_MOST_FIELDS = 500


def read_placemarks(
    raw: bytes, name: str, encoding_of: Callable[[bytes], str]
) -> tuple[pd.DataFrame, NDArray[np.object_]]:
    """The attributes and the geometry of each placemark."""
    declared = _DECLARED.match(raw)
    rows, geometries, fields = [], [], set[str]()
    try:
        text = raw.decode(declared[1].decode() if declared else encoding_of(raw), "replace").lstrip("\ufeff \r\n\t")
        stream = io.BytesIO(text.encode())
        for _, mark in etree.iterparse(stream, tag="{*}Placemark", encoding="utf-8", resolve_entities=False):
            rows.append(_attributes(mark))
            geometries.append(_geometry(mark))
            fields.update(rows[-1])
            mark.clear()
    except etree.XMLSyntaxError as error:
        raise CalibError(f"{name} is cut short or garbled at line {error.lineno}. Export the KML again.") from None
    except LookupError as error:
        raise CalibError(f"{name} declares an {error}. Save it as UTF-8.") from None
    if not rows:
        raise CalibError(f"{name} holds no placemark, and calib follows no network link. Save the places themselves.")
    if len(fields) > _MOST_FIELDS:
        raise CalibError(f"{name} names over {_MOST_FIELDS} fields in its placemarks. Export it as CSV.")
    return pd.DataFrame(rows, dtype="str"), np.fromiter(geometries, object)


def _attributes(mark: etree._Element) -> dict[str, str]:
    """Many tools write the fields only into the description, as an HTML table or as lines of `name: value`."""
    values = {"name": mark.findtext("{*}name"), "time": mark.findtext("{*}TimeStamp/{*}when")}
    if description := mark.findtext("{*}description"):
        if _CELL_END.search(description):
            description = _CELL_END.sub("\t", " ".join(description.split()))
        lines = html.unescape(_TAG.sub("", _LINE_END.sub("\n", description))).splitlines()
        values |= {found[1]: found[2] for line in lines if (found := _NAMED_VALUE.fullmatch(line[:200]))}
    for data in mark.iter("{*}Data", "{*}SimpleData"):
        values[data.get("name", "")] = data.findtext("{*}value", data.text)
    return {field: value.strip() for field, value in values.items() if field and value is not None}


def _geometry(mark: etree._Element) -> shapely.Geometry | None:
    """None where the coordinates are missing or are not numbers."""
    try:
        parts = [_part(element) for element in mark.iter("{*}Point", "{*}LineString", "{*}Polygon")]
    except (ValueError, IndexError, shapely.errors.GEOSException):
        return None
    return shapely.GeometryCollection(parts) if parts[1:] else next(iter(parts), None)


def _part(element: etree._Element) -> shapely.Geometry:
    first, *holes = map(_coordinates, element.iter("{*}coordinates"))
    kind = etree.QName(element).localname
    if kind == "Polygon":
        return shapely.polygons(first, [shapely.linearrings(hole) for hole in holes] or None)
    return shapely.points(first[0]) if kind == "Point" else shapely.linestrings(first)


def _coordinates(element: etree._Element) -> Floats:
    tuples = " ".join((element.text or "").split()).replace(", ", ",").replace(" ,", ",").split()
    return floats([(float(lon), float(lat)) for lon, lat, *_ in (item.split(",") for item in tuples)])
