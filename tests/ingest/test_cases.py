"""Small files that are easy to misread, as a user would give them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from calib.propagation.geometry import distance_and_bearing

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture
def imported(calib, tmp_path):
    """The samples and the standard error of `calib import`, with the folder's site table if it has one."""

    def run(name, *flags):
        sites = CASES / Path(name).parts[0] / "sites.csv"
        done = calib(
            "import", CASES / name, *(("--sites", sites) * sites.exists()), *flags, "--out", tmp_path / "s.csv"
        )
        assert done.code == 0, done.err
        return pd.read_csv(tmp_path / "s.csv"), done.err

    return run


@pytest.fixture
def cells(calib, tmp_path):
    def run(name):
        done = calib("sites", CASES / name, "--out", tmp_path / "cells.csv")
        assert done.code == 0, done.err
        return pd.read_csv(tmp_path / "cells.csv"), done.out

    return run


@pytest.mark.parametrize(
    ("name", "serving", "neighbours"),
    [
        ("site-downlink-earfcn/drive.csv", (6, -98.0), None),
        ("gnettrack-extra-fields/log.txt", (6, -91.0), (6, -102.5)),
        ("gnettrack-extra-fields/cut-last-line.txt", (20, -105.0), (19, -109.0)),
        ("nemo-analyze-export/export.csv", (5, -82.0), (10, -97.0)),
        ("towercollector-neighboring/export.csv", (3, -86.0), (3, -106.0)),
        ("one-file-per-spot/spots", (9, -80.0), None),
        ("dotted-cell-id/log.csv", (5, -92.0), None),
        ("kml-log/log.kml", (5, -92.0), None),
        ("ublox-ucged/capture.log", (3, -103.0), None),
        ("modem-other-replies/nrf91.log", (3, -95.5), (1, -105.5)),
        ("modem-other-replies/router-cli.log", (3, -92.0), None),
        ("modem-other-replies/mbed-trace.log", (5, -98.5), None),
    ],
)
def test_counts_and_mean_levels(imported, name, serving, neighbours):
    samples = imported(name)[0]
    found = {role: (len(own), round(own.mean(), 1)) for role, own in samples.rsrp_dbm.groupby(samples.serving)}
    assert (found[True], found.get(False), samples.lost.any()) == (serving, neighbours, False)


@pytest.mark.parametrize(
    ("name", "column", "values"),
    [
        ("site-downlink-earfcn/drive.csv", "cell_id", [1280257, 1280277, 1280769, 1280769, 1280523, 1281025]),
        ("dotted-cell-id/log.csv", "cell_id", [1280267, 1280267, 1280257, 1280266, 1280266]),
        ("nemo-analyze-export/export.csv", "cell_id", [1280267] * 5),
        ("towercollector-neighboring/export.csv", "pci", [40] * 3),
        ("ublox-ucged/capture.log", "pci", [40] * 3),
        ("ublox-ucged/capture.log", "earfcn", [6200] * 3),
    ],
)
def test_the_serving_cells(imported, name, column, values):
    assert imported(name)[0].query("serving")[column].tolist() == values


def test_neighbours_keep_their_pci_and_time(imported):
    samples = imported("towercollector-neighboring/export.csv")[0]
    assert set(samples.pci[~samples.serving]) == {77}
    assert samples.time.notna().all()


def test_positions_in_file_names_under_odd_headers_and_in_kml(imported):
    spots = imported("one-file-per-spot/spots")[0]
    distance_m = distance_and_bearing(-12.1, -77.0, spots.lat, spots.lon)[0]
    assert sorted(set(distance_m)) == pytest.approx([111, 334, 667], rel=0.01)
    odd = imported("one-file-per-spot/unknown-position-headers.csv", "--column", "rsrp_dbm=measured")[0]
    assert (odd.lat.count(), odd.rsrp_dbm.mean()) == (5, -73.5)
    assert imported("kml-log/log.kml")[0].lat.mean() == pytest.approx(45.002)


def test_nrsrp_and_negative_indices_have_their_own_scales(imported, tmp_path):
    (path := tmp_path / "both.csv").write_text("lat,lon,NRSRP\n31.2,121.4,37\n31.2,121.4,100\n31.2,121.4,0\n")
    narrow = imported(path, "--unit", "rsrp_dbm=index")[0]
    assert (narrow.rsrp_dbm[:2].tolist(), narrow.lost[2], narrow.limit_dbm[2]) == ([-119.5, -56.5], True, -156)
    path.write_text("lat,lon,RSRP\n31.2,121.4,-5\n31.2,121.4,-17\n31.2,121.4,60\n")
    extended = imported(path, "--unit", "rsrp_dbm=index")[0]
    assert (extended.rsrp_dbm[0], extended.limit_dbm[extended.lost].tolist()) == (-144.5, [-156])
    assert imported("nrsrp-index/nrsrp.csv", "--unit", "rsrp_dbm=index")[0].rsrp_dbm[0] == -119.5
    assert imported("nrsrp-index/extended.csv", "--unit", "rsrp_dbm=index")[0].rsrp_dbm[1] == -144.5


@pytest.mark.parametrize("name", ["five-g.log", "registered.log", "sleep.log"])
def test_an_unknown_level_is_no_lost_point(calib, tmp_path, name):
    done = calib("import", CASES / "modem-asleep" / name, CASES / "kml-log", "--out", tmp_path / "s.csv")
    assert done.code == 0
    assert not pd.read_csv(tmp_path / "s.csv").lost.any()


def test_band_24_is_known_and_an_unknown_channel_is_named(calib, tmp_path):
    fitted = json.loads(calib("fit", CASES / "band-24/log.csv", "--out", tmp_path, "--json").out)["parameters"]
    assert fitted["outdoor"]["bands"][0]["freq_mhz"] == 1535
    (path := tmp_path / "log.csv").write_text((CASES / "band-24/log.csv").read_text().replace("7800", "64999"))
    assert "64999" in calib("import", path, "--out", tmp_path / "s.csv").err


def test_doubtful_datums_and_code_pages_are_said(imported):
    assert "outside China" in imported("gcj-outside-china/log.csv", "--crs", "gcj02")[1]
    samples, err = imported("cp1251-as-gbk/indoor2.csv")
    assert re.search("[а-я]", samples.building_id[0]) or "--encoding" in err


@pytest.mark.parametrize(("name", "size"), [("site-local-cell-ids", (6, 2)), ("sector-lists", (21, 7))])
def test_site_tables_that_name_their_cells_loosely(cells, name, size):
    table = cells(f"{name}/sites.csv")[0]
    assert (table.cell_id.nunique(), table.site_id.nunique()) == size


def test_a_chinese_channel_column_and_altitudes(cells):
    assert cells("site-downlink-earfcn/sites-zh.csv")[0].earfcn.tolist() == [38400] * 5
    assert re.search("altitudes.*--site-column height_m=", cells("height-above-sea/sites.csv")[1])


def test_lone_cells_with_azimuth_360_are_omnidirectional(calib, tmp_path):
    log, sites = (CASES / "omni-360" / name for name in ("drive.csv.gz", "sites.csv"))
    done = calib("fit", log, "--sites", sites, "--floor-dbm", -135, "--no-local", "--out", tmp_path, "--json")
    assert json.loads(done.out)["parameters"]["validation"]["default"]["mean_error_db"] == pytest.approx(13.2, abs=0.3)


def test_a_frozen_level_is_not_fitted(calib, tmp_path):
    folder = CASES / "frozen-level"
    done = calib("run", folder / "walk.txt", "--sites", folder / "sites.csv", "--out", tmp_path)
    assert re.search(r"walk\.txt.*(frozen|same|still)", done.err)
    assert "201.8" not in done.out


@pytest.mark.parametrize("name", ["far-AZ.xlsx", "far-XFD5000.xlsx", "far-corner.xlsx"])
def test_a_far_cell_costs_no_rows_or_is_named(calib, tmp_path, name):
    done = calib("import", CASES / "far-cell-xlsx" / name, "--out", tmp_path / "s.csv")
    assert re.search(r"\b[A-Z]{1,3}\d{4,}", done.err) if done.code else len(pd.read_csv(tmp_path / "s.csv")) == 40


def test_a_prediction_has_one_decimal_mark(calib, tmp_path):
    frozen = CASES.parents[1] / "frozen" / "v1"
    assert calib("predict", frozen, CASES / "predict-decimal-comma/points.csv", "--out", tmp_path / "p.csv").code == 0
    assert pd.read_csv(tmp_path / "p.csv").Latitude[0] == 30.595046


def test_other_inputs_are_read_like_any_table_or_refused_in_a_line(calib):
    assert calib("capacity", "--rates", CASES / "rates-blank-line/rates.csv").code == 0
    boundary = CASES / "boundary-cp932/boundary.geojson"
    assert calib("coverage", "--spacing-m", 1500, "--resolution-m", 200, "--boundary", boundary).code == 0
    done = calib("budget", "--config", CASES / "deep-toml/deep.toml")
    assert (done.code, len(done.err.splitlines())) == (2, 1)
