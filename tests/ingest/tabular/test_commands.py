"""Tables through the command line."""

import gzip
import json
import re

import openpyxl
import pandas as pd
import pytest

from calib.core.columns import SAMPLE_COLUMNS, SITE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.tables import write_table
from calib.ingest.points import read_points
from calib.ingest.sites import read_sites
from calib.settings.campaign import Settings


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_own_tables_read_back_unchanged(read_log, tmp_path, ending):
    spot = {"building_id": "=甲", "building_type": "old", "spot": "shaft", "floor": -2, "walls": 3, "depth_m": 4.5}
    rows = [
        {**spot, "placement": "indoor", "lost": True, "limit_dbm": -140, "npi_dbm": -123, "coverage_level": 2},
        {"time": pd.Timestamp("2024-05-01 10:00:00.250"), "lat": 31.123456789, "lon": -1.5, "cell_id": "007"},
        {"cell_id": "7600E00", "origin": "mr", "count": 12, "serving": False, "pci": 0, "earfcn": 0, "clutter": "5"},
        {"distance_m": 1.234, "path_loss_db": 120.5, "freq_mhz": 868, "sinr_db": -1, "rs_power_dbm": 0, "ground_m": 0},
    ]
    samples = conform(pd.DataFrame(rows).assign(rsrp_dbm=[None, -90.25, -100.5, None], file="log.csv"), SAMPLE_COLUMNS)
    write_table(samples, tmp_path / f"samples.{ending}")
    pd.testing.assert_frame_equal(read_log((tmp_path / f"samples.{ending}").read_bytes()).samples, samples)

    numbers = {name: 7.0 for name, kind in SITE_COLUMNS.items() if kind == "float64"} | {"freq_mhz": 900}
    cells = [
        {**numbers, "cell_id": "4321-1", "site_id": "-A", "antenna": "P1", "area_type": "urban", "indoor": False},
        {"cell_id": "2", "site_id": "B", "lat": 1, "lon": 2},
    ]
    sites = conform(pd.DataFrame(cells), SITE_COLUMNS)
    write_table(sites, tmp_path / f"sites.{ending}")
    pd.testing.assert_frame_equal(read_sites(tmp_path / f"sites.{ending}", Settings()).sites, sites)


def test_sites_lists_faults_and_writes_standard_columns(calib, tmp_path):
    rows = ["1,48,9,5,7,300", "2,48,9,5,7,300", "3,48.1,9,7,8,300", "4,48.2,9,9,9,300", "5,9,48,9,9,300", "6,,,,,"]
    table, out = tmp_path / "cells.csv", tmp_path / "sites.csv"
    table.write_text("Cell ID,Lat,Lon,Heading,PCI,EARFCN\n" + "\n".join(rows))
    result = calib("sites", table, "--column", "azimuth_deg=Heading", "--out", out, "--json")
    review = json.loads(result.out)
    assert (result.code, review["cells"], review["rows_read"], review["missing"]["height_m"]) == (0, 5, 6, 5)
    faults = ["site_positions_rounded", "site_unplaced", "site_lonely", "site_same_azimuth", "site_pci_twin"]
    assert [item["code"] for item in review["notes"]] == faults
    assert list(pd.read_csv(out)) == list(SITE_COLUMNS)
    assert "no position: 1 (6)" in calib("sites", table).out
    assert calib("sites", table, "--out", table).code == 2


def test_filled_templates_import(calib, tmp_path):
    assert calib("template", tmp_path).code == 0
    filled = {
        "indoor-test.xlsx": {"building_id": "A", "floor": "B1", "cell_id": 1001, "rsrp_dbm": "no service"},
        "sites.xlsx": {"cell_id": 1001, "lat": 31, "lon": 121},
    }
    for name, row in filled.items():
        book = openpyxl.load_workbook(tmp_path / name)
        book.active.append([row.get(cell.value) for cell in book.active[1]])
        book.save(tmp_path / name)
    assert calib("import", "--config", tmp_path / "calib.toml", "--out", tmp_path / "samples.csv").code == 0
    (sample,) = pd.read_csv(tmp_path / "samples.csv").itertuples()
    assert (sample.placement, sample.lost, sample.cell_id) == ("basement", True, 1001)
    again = calib("template", tmp_path)
    assert (again.code, "already there" in again.err) == (2, True)


def test_the_template_shows_the_true_defaults(calib, tmp_path):
    calib("template", tmp_path)
    config = tmp_path / "calib.toml"
    text, uncommented = re.subn(r"(?m)^# (\w+ = .+)", r"\1", config.read_text(encoding="utf-8"))
    config.write_text(text, encoding="utf-8")
    assert uncommented > 20
    assert Settings.load(config).model_copy(update={"inputs": (), "sites": None}) == Settings()


def test_identifiers_reach_no_output(calib, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("IMSI,IMEI,lat,lon,rsrp,remark\n001010123456789,990000862471854,31,121,-90,007\n")
    result = calib("import", log, "--out", tmp_path / "out" / "samples.csv", "--json")
    wrong = calib("import", log, "--out", tmp_path / "samples.csv", "--column", "rsrp_dbm=IMSI")
    outputs = result.out + wrong.err + "".join(path.read_text() for path in (tmp_path / "out").glob("*.*"))
    assert (result.code, wrong.code) == (0, 2)
    assert not re.search("0123456789|862471854", outputs)
    written = read_points(log, Settings()).written
    assert written.to_dict("records") == [{"lat": 31, "lon": 121, "rsrp": -90, "remark": "007"}]


def test_points_keep_every_row_in_order(read_cells, tmp_path):
    path = tmp_path / "points.csv.gz"
    path.write_bytes(
        gzip.compress("名称,纬度,经度,ECI,楼层\n表1,31,121,1106177,B1\n表2,,,,\n表3,31.1,121,5,\n".encode())
    )
    points = read_points(path, Settings(), read_cells("cell_id,lat,lon\n4321-1,31,121\n").sites)
    assert points.written["名称"].tolist() == ["表1", "表2", "表3"]
    assert points.standard.cell_id.fillna("").tolist() == ["4321-1", "", "5"]
    assert points.standard.lat.fillna(0).tolist() == [31, 0, 31.1]
    assert points.standard.placement.tolist() == ["basement", "outdoor", "outdoor"]
    path.write_text("lat,lon\n31,121\n31,5,121\n")
    with pytest.raises(CalibError, match="line 3"):
        read_points(path, Settings())


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "flags", "rows", "distances", "lost"),
    [
        ("NB-IoT_Brno.csv", ["--unit", "distance_m=km"], 2836, 2836 - 757, 0),
        ("covenant-1800.xlsx", [], 3616, 3616, 0),
        ("dramco-campus.csv.gz", [], 18335, 18335, 7388),
    ],
)
def test_published_tables(calib, real_data, tmp_path, name, flags, rows, distances, lost):
    command = ("import", real_data / "tables" / name, "--out", tmp_path / "samples.parquet")
    assert calib(*command).code == (2 if flags else 0)
    assert calib(*command, *flags).code == 0
    samples = pd.read_parquet(tmp_path / "samples.parquet")
    assert (len(samples), samples.distance_m.count(), samples.lost.sum()) == (rows, distances, lost)
    assert 100 < samples.distance_m.median() < 1000
