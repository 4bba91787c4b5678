"""GIS files are written here by GDAL, so that the loader is checked against another program's output."""

import json
import sqlite3
import threading
import zipfile
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Geod, Transformer

from calib.core.errors import CalibError
from calib.geodata.vector import read_vector
from calib.planning.network import Grid, read_area
from calib.workflow.plan_files import write_weak_areas

DRIVERS = {
    "shp": "ESRI Shapefile",
    "tab": "MapInfo File",
    "mif": "MapInfo File",
    "gpkg": "GPKG",
    "geojson": "GeoJSON",
    "kml": "KML",
}
FRAME = shapely.box(114.29, 30.59, 114.31, 30.61) - shapely.box(114.295, 30.595, 114.3, 30.6)


def write(path, shapes, crs="EPSG:4326", **fields):
    to_crs = Transformer.from_crs(4326, crs, always_xy=True).transform
    binary = shapely.to_wkb(shapely.transform(shapes, to_crs, interleaved=False))
    columns = [np.array(values, object) for values in fields.values()]
    options = {
        "driver": DRIVERS[path.suffix[1:]],
        "geometry_type": shapes[0].geom_type,
        "crs": crs,
        "layer": path.stem[-1] if path.suffix == ".kml" else None,
    }
    pyogrio.raw.write(path, binary, columns, list(fields), **options)
    return path


def area_km2(shape):
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32650"])
@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_boundary_with_a_hole_is_read_from_each_format_and_from_a_zip_of_it(tmp_path, suffix, crs):
    path = write(tmp_path / f"市区 a.{suffix}", [FRAME], crs, name=["centre"])
    files = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "area!.zip", "w") as archive:
        for file in files:
            archive.write(file, f"maps/{file.name.upper()}")
    for given in (path, tmp_path / "area!.zip"):
        plane, area_m = read_area(given)
        assert area_m.area / 1e6 == pytest.approx(area_km2(FRAME), rel=0.002)
        assert plane.degrees(np.array([area_m.envelope.centroid.coords[0]]))[0] == pytest.approx(30.6, abs=1e-5)


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "big5", "cp1252", "utf-16", "utf-8-sig"])
def test_a_name_in_any_encoding_does_not_hide_the_geometry(tmp_path, encoding):
    # In the first three encodings, one of these characters ends in the byte of a backslash.
    feature = {"type": "Feature", "properties": {"name": "表示 功 診é"}, "geometry": shapely.geometry.mapping(FRAME)}
    (tmp_path / "a.json").write_text(json.dumps(feature, ensure_ascii=False), encoding, errors="ignore")
    assert read_area(tmp_path / "a.json")[1].area / 1e6 == pytest.approx(area_km2(FRAME), rel=0.002)


@pytest.mark.parametrize(
    ("shapes", "share"),
    [
        ([shapely.box(0, 0, 1, 1), shapely.box(0, 0, 1, 0.5)], 1),
        ([shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])], 0.5),
        ([shapely.LineString([(0, 0), (1, 0), (1, 1)]), shapely.LineString([(1, 1), (0, 1), (0, 0)])], 1),
    ],
    ids=["overlap", "crossing", "lines"],
)
def test_outlines_as_people_draw_them(tmp_path, shapes, share):
    placed = shapely.transform(shapes, lambda at: at / 100 + [3, 45])
    whole_km2 = area_km2(shapely.box(3, 45, 3.01, 45.01))
    assert read_area(write(tmp_path / "a.kml", placed))[1].area / 1e6 == pytest.approx(share * whole_km2, rel=0.002)


def test_an_area_across_the_180th_meridian_is_read_whole_and_written_in_two(tmp_path):
    halves = [shapely.box(179.99, -17, 180, -16.99), shapely.box(-180, -17, -179.98, -16.99)]
    plane, area_m = read_area(write(tmp_path / "fiji.geojson", halves))
    grid = Grid.over(area_m, plane, 20)
    coverage = SimpleNamespace(
        network=SimpleNamespace(grid=grid),
        layers={"indoor": None},
        image=lambda *_: grid.image(np.zeros(len(grid.points_m))),
        summary=SimpleNamespace(target_share=0.95),
    )
    write_weak_areas(coverage, tmp_path / "weak.geojson")
    [feature] = json.loads((tmp_path / "weak.geojson").read_text())["features"]
    parts = shapely.geometry.shape(feature["geometry"]).geoms
    assert [area_km2(part) for part in parts] == pytest.approx([area_km2(half) for half in halves], rel=0.03)
    assert all(part.exterior.is_ccw and part.bounds[2] - part.bounds[0] < 0.03 for part in parts)


def test_a_shapefile_without_its_index_says_so(tmp_path):
    write(tmp_path / "a.shp", [FRAME])
    (tmp_path / "a.shx").unlink()
    with pytest.raises(CalibError, match=r"without its \.shx"):
        read_vector(tmp_path / "a.shp")


@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_file_that_is_cut_short_is_named(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", [FRAME] * 3, name=["a", "b", "c"])
    cut = path.with_suffix(".map") if suffix == "tab" else path
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    with pytest.raises(CalibError, match=rf"a\.{suffix} .*(damaged|cut short)"):
        read_area(path)


@pytest.fixture
def server(monkeypatch):
    """A server on this machine that notes what it is asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        thread = threading.Thread(target=listening.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{listening.server_port}/a.json", asked
        listening.shutdown()
        thread.join()


def test_no_link_is_followed(tmp_path, server):
    url, asked = server
    virtual = (
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    )
    linked = json.dumps(shapely.geometry.mapping(FRAME) | {"crs": {"type": "link", "properties": {"href": url}}})
    contents = {
        "a.vrt": virtual,
        "vrt.shp": virtual,
        "vrt.mif": f"Version 300\nCharset {virtual}",
        "crs.geojson": linked,
        "escaped.geojson": linked.replace('"crs"', r'"\u0043RS"'),
        "link.kml": f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink></kml>",
        "view.tab": f'!table\n!version 100\nOpen Table "/vsicurl/{url}" Hide\nCreate View a As Select * From a',
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
    for path in [*tmp_path.iterdir(), Path(url), Path(f"/vsicurl/{url}")]:
        with pytest.raises(CalibError):
            read_vector(path)
    with closing(sqlite3.connect(write(tmp_path / "a.gpkg", [FRAME]))) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE a USING VirtualOGR('{url}')"
        database.execute("UPDATE sqlite_master SET sql = ?, rootpage = 0 WHERE name = 'a'", [statement])
    with suppress(CalibError):
        read_vector(tmp_path / "a.gpkg")
    assert not asked
    with suppress(pyogrio.errors.DataSourceError):
        pyogrio.read_info(tmp_path / "crs.geojson")
    assert asked  # GDAL alone does follow the link, so the server would have noticed
