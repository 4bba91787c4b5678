"""The one loader of GIS vector files: KML, KMZ, GeoJSON, shapefile, MapInfo TAB and MIF, and GeoPackage.

GDAL opens a hundred formats and follows the links in several, and pyogrio cannot limit it to some. So it never sees a
user's path. The format is settled here from the content, whatever could name another file or a server is removed or
refused, and GDAL is given a copy under a fixed name in an empty folder.
"""

import io
import json
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.core.errors import CalibError

MAX_BYTES = 256 << 20
"""A GIS file is read whole, and takes several times its size in memory."""

EncodingGuess = Callable[[bytes], str]

# For each main file: the format, the sidecar files that it cannot be read without, and those that it may have.
_SEVERAL_FILES = {
    ".shp": ("shapefile", (".shx",), (".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".shp.xml")),
    ".tab": ("MapInfo TAB", (".map", ".id"), (".dat", ".dbf", ".ind")),
    ".mif": ("MapInfo MIF", (), (".mid",)),
}
_READ_SUFFIXES = {".shp", ".shx", ".dbf", ".prj", ".cpg", ".tab", ".map", ".id", ".dat", ".mif", ".mid"}
_SIGNATURES = {
    "shapefile": rb"\x00\x00\x27\x0a",
    "MapInfo TAB": rb"\s*!table\s",
    "MapInfo MIF": rb"\s*version\s+\d+\s+(charset|delimiter|coordsys|columns|index|unique)\s",
    "GeoPackage": rb"SQLite format 3\x00",
}
_TEXT_SIGNATURES = {
    "KML": rb"(\s*<[?!][^>]*>)*\s*<(\w+:)?kml[\s>]",
    "GeoJSON": rb'\s*\{.*?"(type"\s*:\s*"(Feature|Polygon|MultiPolygon|GeometryCollection|Point)|features"\s*:)',
}
_ZIP = b"PK\x03\x04"
_PACKED_STEM = ".layer"
_SIGNATURE_BYTES = 8192
# A MapInfo view or seamless table names other files, and markup in a header would wake another of GDAL's drivers.
_MAPINFO_LINK = re.compile(rb"create\s+view|open\s+table|isseamless|<[a-z?!]", re.IGNORECASE)
_CRS_NAME = re.compile(r"(urn:ogc:def:crs:)?(EPSG|OGC):[\d.]*:?\w+", re.IGNORECASE)
_UNSTATED_CODE_PAGES = (b"\x00", b"\x03", b"\x57")  # byte 29 of a .dbf: none, or the defaults that writers leave
_REMEDY = "Export it again as KML, GeoJSON, shapefile, MapInfo TAB or MIF, or GeoPackage."


@dataclass(frozen=True)
class Layer:
    """The features of one layer."""

    name: str
    format: str
    attributes: pd.DataFrame
    geometries: NDArray[np.object_]
    """A shapely geometry or None for each row: longitude and latitude in WGS-84, or as written if no CRS is stated."""


def read_vector(path: Path, encoding_of: EncodingGuess = json.detect_encoding) -> list[Layer]:
    """Read the layers of a file on this computer. `encoding_of` names the encoding of text that states none."""
    if not path.is_file():
        raise CalibError(f"Cannot find {path}. Give the path of a file on this computer.")
    try:
        refuse_oversize(path.stat().st_size, str(path))
        return read_layers(packed(path) or path.read_bytes(), str(path), encoding_of)
    except OSError as error:
        raise CalibError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def read_layers(raw: bytes, name: str, encoding_of: EncodingGuess = json.detect_encoding) -> list[Layer]:
    """Read the layers in a file's content, or in a zip of files, as a KMZ and the result of `packed` are."""
    refuse_oversize(len(raw), name)
    datasets = _unzipped(raw, name) if raw.startswith(_ZIP) else [{"": raw}]
    layers = [layer for parts in datasets for layer in _read_dataset(parts, name, encoding_of)]
    if not layers:
        raise CalibError(f"{name} holds no layer of map features. {_REMEDY}")
    return layers


def format_of(head: bytes) -> str | None:
    """The GIS format of a file that starts with these bytes, if it has one."""
    head = head[:_SIGNATURE_BYTES].lstrip(b"\xef\xbb\xbf\xff\xfe")
    for signatures, text in ((_SIGNATURES, head), (_TEXT_SIGNATURES, head.replace(b"\0", b""))):
        for kind, signature in signatures.items():
            if re.match(signature, text, re.IGNORECASE | re.DOTALL):
                return kind
    return None


def sidecars(names: Iterable[str]) -> dict[str, list[str]]:
    """For each main file of a shapefile or MapInfo table among the names, the other files that belong to it."""
    by_lower = {name.lower(): name for name in names}
    found = {}
    for lower, name in by_lower.items():
        if lower[-4:] in _SEVERAL_FILES:
            _, needed, optional = _SEVERAL_FILES[lower[-4:]]
            others = [by_lower[lower[:-4] + end] for end in (*needed, *optional) if lower[:-4] + end in by_lower]
            # Text with tabs is called .tab too, and a .dat beside it is then another log.
            if others and (not lower.endswith(".tab") or lower[:-4] + ".map" in by_lower):
                found[name] = others
    return found


def packed(path: Path) -> bytes | None:
    """A shapefile or MapInfo table on disk with its sidecar files, as one zip. None for any other file."""
    if path.suffix.lower() not in _SEVERAL_FILES or not path.is_file():
        return None
    others = sidecars(beside.name for beside in path.parent.iterdir() if beside.is_file()).get(path.name)
    if not others:
        return None
    refuse_oversize(sum(path.with_name(name).stat().st_size for name in [path.name, *others]), path.name)
    return pack({name: path.with_name(name).read_bytes() for name in [path.name, *others]})


def pack(files: Mapping[str, bytes]) -> bytes:
    """Zip a main file and its sidecar files. The same content gives the same bytes, whatever its names."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            if _suffix(name) in _READ_SUFFIXES:
                archive.writestr(zipfile.ZipInfo(_PACKED_STEM + _suffix(name)), content)
    return buffer.getvalue()


def is_packed(head: bytes) -> bool:
    """Whether these are the first bytes of what `pack` made."""
    return head.startswith(_ZIP) and head[30:].startswith(f"{_PACKED_STEM}.".encode())


def refuse_oversize(size_bytes: int, name: str) -> None:
    """Stop before a file outgrows the memory of an ordinary machine."""
    if size_bytes > MAX_BYTES:
        raise CalibError(f"{name} holds over {MAX_BYTES >> 20} MB of map data. Export a part of it, or save it as CSV.")


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _unzipped(raw: bytes, name: str) -> list[dict[str, bytes]]:
    """Each data set of a zip, as its files by their suffixes. The main file has the key ""."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        refuse_oversize(sum(entry.file_size for entry in archive.infolist()), name)
        files = {inner: archive.read(inner) for inner in archive.namelist() if not inner.startswith("__MACOSX")}
    except CalibError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise CalibError(f"{name} is a zip that is cut short, damaged or locked. Copy or unpack it first.") from error
    others = sidecars(files)
    return [
        {"": content} | {_suffix(other): files[other] for other in others.get(inner, [])}
        for inner, content in files.items()
        if format_of(content) and _suffix(inner) not in (".shx", ".sbn", ".sbx")  # which start as a .shp does
    ]


def _read_dataset(parts: dict[str, bytes], name: str, encoding_of: EncodingGuess) -> list[Layer]:
    kind = format_of(parts[""])
    if kind is None:
        raise CalibError(f"{name} is not valid GeoJSON, nor another GIS format that calib reads. {_REMEDY}")
    if kind == "KML":
        from calib.geodata.kml import read_placemarks

        return [Layer("", kind, *read_placemarks(parts[""], name, encoding_of))]
    if kind == "GeoJSON":
        content = _without_links(parts[""], name, encoding_of)
        options = {"FLATTEN_NESTED_ATTRIBUTES": "YES", "DATE_AS_STRING": "YES"}
        return _through_gdal({".json": content}, name, kind, prefix="GeoJSON:", **options)
    if kind == "GeoPackage":
        return _through_gdal({".gpkg": parts[""]}, name, kind, prefix="GPKG:")
    return _read_several_files(parts, name, kind, encoding_of)


def _read_several_files(parts: dict[str, bytes], name: str, kind: str, encoding_of: EncodingGuess) -> list[Layer]:
    suffix, needed = next((suffix, entry[1]) for suffix, entry in _SEVERAL_FILES.items() if entry[0] == kind)
    if kind != "shapefile" and _MAPINFO_LINK.search(parts[""] if suffix == ".tab" else parts[""][:_SIGNATURE_BYTES]):
        raise CalibError(f"{name} refers to other tables or holds markup. In MapInfo, save a copy as a native table.")
    if missing := [end for end in needed if end not in parts]:
        raise CalibError(
            f"{name} is a {kind} without its {' and '.join(missing)}. Keep its files in one folder or zip."
        )
    if kind == "shapefile" and len(parts[""]) < 2 * int.from_bytes(parts[""][24:28]):  # GDAL would read what is left
        raise CalibError(f"{name} is cut short. Copy it again.")
    files = {suffix: parts[""]} | {end: content for end, content in parts.items() if end in _READ_SUFFIXES}
    if suffix == ".shp" and (".cpg" in files or files.get(".dbf", b"")[29:30] not in _UNSTATED_CODE_PAGES):
        return _through_gdal(files, name, kind)
    # Latin-1 hands the bytes over unchanged, so that their encoding can be judged.
    layers = _through_gdal(files, name, kind, encoding="ISO-8859-1")
    return [Layer(layer.name, kind, _decoded(layer.attributes, encoding_of), layer.geometries) for layer in layers]


def _without_links(raw: bytes, name: str, encoding_of: EncodingGuess) -> bytes:
    """GeoJSON in ASCII. A CRS may be named by its code, but GDAL would fetch one that is given as a link."""

    def checked(members: dict[str, Any]) -> dict[str, Any]:
        for key in [key for key in members if key.partition("\0")[0].lower() == "crs"]:
            if isinstance(crs := members[key], dict):
                stated = crs["properties"] if isinstance(crs.get("properties"), dict) else {}
                code = str(stated.get("name") or f"EPSG:{stated.get('code', '')}")
                if not _CRS_NAME.fullmatch(code):
                    raise CalibError(f"{name} gives its CRS by a link, or by no EPSG code. Save it in EPSG:4326.")
                members[key] = {"type": "name", "properties": {"name": code}}
        return members

    # In the double-byte code pages a character may end in the byte of a backslash, so the guess is tried first.
    for encoding in (encoding_of(raw), "gb18030", "cp932"):
        with suppress(json.JSONDecodeError, RecursionError):
            return json.dumps(json.loads(raw.decode(encoding, "replace"), object_hook=checked, strict=False)).encode()
    raise CalibError(f"{name} is not valid GeoJSON: it is cut short or garbled. {_REMEDY}")


def _through_gdal(files: Mapping[str, bytes], name: str, kind: str, prefix: str = "", **options: str) -> list[Layer]:
    """Open the first of the files. A prefix binds GDAL to one driver; the other formats have none."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's remarks name the copy, and are of no use to the user
        for suffix, content in files.items():
            Path(folder, "layer" + suffix).write_bytes(content)
        source = prefix + str(Path(folder, "layer" + next(iter(files))))
        try:
            titles = [title for title, geometry_type in pyogrio.list_layers(source) if geometry_type]
            read = [
                pyogrio.raw.read(source, title, force_2d=True, datetime_as_string=True, **options) for title in titles
            ]
        except (DataSourceError, DataLayerError, UnicodeError) as error:
            raise CalibError(f"{name} is not valid {kind}: it is damaged or lacks a file. {_REMEDY}") from error
    return [
        Layer(title, kind, pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), range(len(shapes))), placed)
        for title, (meta, _, shapes, columns) in zip(titles, read, strict=True)
        for placed in [_in_wgs84(shapes, meta["crs"], name)]
    ]


def _in_wgs84(well_known_binary: NDArray[np.object_], crs: str | None, name: str) -> NDArray[np.object_]:
    import shapely
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    geometries = shapely.from_wkb(well_known_binary, on_invalid="fix")
    try:
        if crs and not CRS(crs).is_engineering:  # which is how MapInfo and GeoPackage say that they know none
            to_wgs84 = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            geometries = shapely.transform(
                geometries, lambda x, y: to_wgs84.transform(list(x), list(y)), interleaved=False
            )
    except ProjError as error:
        raise CalibError(f"{name} has a CRS that cannot be tied to WGS-84. Save it in EPSG:4326.") from error
    return np.asarray(geometries, object)


def _decoded(attributes: pd.DataFrame, encoding_of: EncodingGuess) -> pd.DataFrame:
    """Decode names and text that were read as Latin-1."""
    texts = {*attributes.columns, *attributes.select_dtypes(["object", "str"]).to_numpy().ravel()}
    raw = {text: text.encode("latin-1", "replace") for text in texts if isinstance(text, str) and not text.isascii()}
    if not raw:
        return attributes
    encoding = encoding_of(b" " + b" ".join(sorted(raw.values())))
    decoded = {text: content.decode(encoding, "replace") for text, content in raw.items()}
    return attributes.map(lambda value: decoded.get(value, value)).rename(columns=decoded)
