import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calib import predict as predict_points
from calib.geodata.pattern import Pattern
from calib.parameters.schema.network import Cell
from calib.parameters.schema.outdoor import DataRange, Outdoor
from calib.parameters.storage import load_parameters, save_parameters
from calib.parameters.textbook import textbook_parameters
from calib.prediction.links import merged_sites

HATA_1KM_DB = 126.40  # urban, 900 MHz, a 30 m mast
COUPLING_LOSS_DB = HATA_1KM_DB - 18 + 3


@pytest.fixture
def predict(calib, tmp_path):
    cells = [
        Cell(cell_id="south", site_id="1", lat=31.0, lon=121.0),
        Cell(cell_id="north", site_id="2", lat=31.1, lon=121.0),
        Cell(cell_id="mall", site_id="3", lat=31.09, lon=121.0, indoor=True),
    ]
    save_parameters(textbook_parameters().updated(cells=cells), tmp_path)

    def run(text, out="out.csv"):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        result = calib("predict", tmp_path, tmp_path / "points.csv", "--out", tmp_path / out)
        return result, None if result.code else pd.read_csv(tmp_path / out, dtype={"name": str})

    return run


def test_an_outdoor_point_gets_the_median_and_a_normal_band(predict):
    row = predict("distance_m\n1000\n")[1].iloc[0]
    assert (row.pred_path_loss_db, row.pred_coupling_loss_db) == pytest.approx(
        (HATA_1KM_DB, COUPLING_LOSS_DB), abs=0.02
    )
    assert [row.pred_rsrp_p05_dbm, row.pred_rsrp_dbm, row.pred_rsrp_p95_dbm] == pytest.approx(
        stats.norm.ppf([0.05, 0.5, 0.95], 32.2 - COUPLING_LOSS_DB, 8), abs=0.03
    )


def test_the_chance_of_each_class_follows_the_shadowing(predict):
    row = predict("distance_m\n10000\n")[1].iloc[0]
    expected = stats.norm.cdf([144, 154, 164], COUPLING_LOSS_DB + 35.22, 8)
    assert [row.p_within_144, row.p_within_154, row.p_within_164] == pytest.approx(expected, abs=0.002)


def test_an_indoor_point_with_no_indoor_data_gets_the_study_s_loss_and_says_so(predict):
    result, table = predict("distance_m,placement\n1000,outdoor\n1000,basement\n")
    assert table.pred_rsrp_dbm[0] - table.pred_rsrp_dbm[1] == pytest.approx(21.1, abs=0.2)
    assert table.pred_rsrp_p95_dbm[1] - table.pred_rsrp_p05_dbm[1] == pytest.approx(
        3.29 * (8**2 + 8**2) ** 0.5, abs=0.5
    )
    assert "TR 45.820 scenario 1" in result.err


def test_every_row_keeps_its_place_and_its_text(predict):
    result, table = predict(
        "name,lat,lon,cell_id\n007,31.089,121,\n010,31.089,121,south\n011,,,south\n012,31.05,121,gone\n013,31.09,121,mall\n"
    )
    assert list(table.name) == ["007", "010", "011", "012", "013"]
    assert list(table.pred_cell_id.fillna("")) == ["north", "south", "", "", ""]
    assert list(table.pred_rsrp_dbm.notna()) == [True, True, False, False, False]
    assert "3 of 5 rows are left empty" in result.err


def test_a_log_of_serving_cells_weakens_a_point_that_names_no_cell(predict, tmp_path):
    parameters = load_parameters(tmp_path)
    ranges = {"distance_m": (50, 5000), "height_m": (30, 30), "freq_mhz": (900, 900)}
    counts = {"places": 500, "lost_places": 0, "cells": 2, "sites": 2}
    data = DataRange(**ranges, **counts, best_server=True, shortfall_db=4)
    band = parameters.outdoor.bands[0].model_copy(update={"data": data})
    save_parameters(parameters.updated(outdoor=Outdoor(bands=[band])), tmp_path)
    table = predict("lat,lon,cell_id\n31.01,121,south\n31.01,121,\n")[1]
    assert table.pred_rsrp_dbm[0] - table.pred_rsrp_dbm[1] == pytest.approx(4, abs=0.02)


def test_its_own_output_can_be_predicted_again(predict, tmp_path):
    first = predict("distance_m\n1000\n")[1]
    result, second = predict((tmp_path / "out.csv").read_text())
    assert second.equals(first)
    assert "Replaced the columns" in result.err


@pytest.mark.parametrize(
    ("text", "out", "cause"),
    [("lat,lon,cell_id\n31.09,121,mall\n", "out.csv", "No point"), ("distance_m\n1000\n", "points.csv", "overwritten")],
)
def test_bad_input_writes_nothing(predict, tmp_path, text, out, cause):
    result, _ = predict(text, out)
    assert (result.code, cause in result.err) == (2, True)
    assert not (tmp_path / "out.csv").exists()
    assert (tmp_path / "points.csv").read_text() == text


@pytest.mark.parametrize("point", [{"cell_id": "a"}, {}])
def test_a_new_earfcn_in_a_site_table_moves_the_cell_to_its_band(point):
    stored = Cell(cell_id="a", site_id="1", lat=31.0, lon=121.0, earfcn=3734, freq_mhz=953.4)
    parameters, points = (
        textbook_parameters().updated(cells=[stored]),
        pd.DataFrame([{"lat": 31.01, "lon": 121} | point]),
    )
    table = parameters.site_table()[["cell_id", "lat", "lon"]]
    before, kept, moved = (
        predict_points(parameters, points, sites).table.pred_rsrp_dbm[0]
        for sites in (None, table, table.assign(earfcn=1575))
    )
    assert (before - kept, before - moved) == pytest.approx((0, 26.16 * np.log10(1842.5 / 953.4)), abs=0.05)


def test_a_moved_mast_or_a_new_antenna_does_not_keep_the_old_one_s_values():
    stored = Cell(cell_id="a", site_id="1", lat=31.0, lon=121.0, ground_m=300, gain_dbi=18, height_m=25, antenna="old")
    omni = Pattern(horizontal_db=[0] * 360, vertical_db=[0] * 360, gain_dbi=8)
    parameters = textbook_parameters().updated(cells=[stored], patterns={"omni": omni})
    table = parameters.site_table().assign(ground_m=np.nan, gain_dbi=np.nan, height_m=np.nan)
    same, other = (merged_sites(parameters, sites).iloc[0] for sites in (table, table.assign(lat=31.1, antenna="omni")))
    assert (same.ground_m, same.gain_dbi, other.height_m) == (300, 18, 25)
    assert other[["ground_m", "gain_dbi"]].isna().all()
