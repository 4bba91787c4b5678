import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Transformer

from calib import map_coverage
from calib.ingest.sites import read_sites
from calib.parameters.schema.outdoor import Coefficient
from calib.parameters.textbook import textbook_parameters
from calib.prediction.outdoor import predict_outdoor
from calib.propagation.geometry import from_plane, to_plane_m
from calib.settings.campaign import Settings
from calib.simulation.world import ORIGIN

COARSE = ("--resolution-m", 150)


def ring(half_m, east_m=0):
    lat, lon = from_plane(east_m + half_m * np.array([-1, 1, 1, -1, -1]), half_m * np.array([-1, -1, 1, 1, -1]), ORIGIN)
    return np.column_stack([lon, lat]).tolist()


def write_boundary(folder, *rings):
    geometry = {"type": "Polygon", "coordinates": rings}
    feature = {"type": "Feature", "properties": {"name": "市区"}, "geometry": geometry}
    path = folder / "boundary.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}, ensure_ascii=False), "gbk")
    return path


def mapped(parameters, sites=None, **coverage):
    return map_coverage(parameters, Settings().override(coverage=coverage), sites, pixels=2000)


def test_shares_are_those_of_the_simulated_truth_and_the_default_is_optimistic(town, town_parameters):
    result = mapped(town_parameters, levels_dbm=(-90,), placements=("outdoor",))
    grid = result.network.grid
    points_m = np.column_stack(to_plane_m(*grid.plane.degrees(grid.points_m), ORIGIN))
    truth = np.mean(town.world.best_server(points_m)[1] >= -90)
    assert result.summary.calibrated["outdoor"].levels[0].share.value == pytest.approx(truth, abs=0.05)
    assert result.summary.default["outdoor"].levels[0].share.value > truth + 0.1


def test_the_pixels_average_to_the_headline(town_parameters):
    result = mapped(town_parameters, placements=("basement",), bpl_correlation=0.5)
    shares = result.summary.calibrated["basement"]
    assert result.layers["basement"].served_share.mean() == pytest.approx(shares.served.value, abs=0.01)
    assert sum(shares.classes.values()) == pytest.approx(1)
    assert shares.classes["outage"] == pytest.approx(1 - shares.served.value, abs=1e-4)
    assert shares.served.low < shares.served.value < shares.served.high


def test_measured_bpl_does_not_gain_from_a_second_choice_of_cell(town_parameters):
    as_measured, independent = (
        mapped(town_parameters, placements=("basement",), bpl_correlation=correlation).summary.calibrated["basement"]
        for correlation in (None, 0)
    )
    assert as_measured.coupling_loss_db > independent.coupling_loss_db + 1


def test_files_lie_where_they_should(calib, town_folder, town_parameters, tmp_path):
    boundary = write_boundary(tmp_path, ring(1500), ring(500))
    outcome = calib("coverage", town_folder, "--boundary", boundary, "--resolution-m", 50, "--out", tmp_path / "map")
    assert "8.0 km2" in outcome.out
    assert "RSRP >= -116 dBm on" in outcome.out
    assert (tmp_path / "map" / "coverage.png").read_bytes().startswith(b"\x89PNG")
    with rasterio.open(tmp_path / "map" / "coverage.tif") as raster:
        bands = dict(zip(raster.descriptions, raster.read(), strict=True))
        row, column = np.argwhere(np.isfinite(bands["outdoor_rsrp_dbm"]))[700]
        lon, lat = Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(*raster.xy(row, column))
    every_cell = town_parameters.site_table()[["cell_id"]].assign(lat=lat, lon=lon)
    best_dbm = predict_outdoor(town_parameters, every_cell).rsrp_dbm.max()
    assert bands["outdoor_rsrp_dbm"][row, column] == pytest.approx(best_dbm, abs=0.1)
    features = json.loads((tmp_path / "map" / "weak-areas.geojson").read_text())["features"]
    weak = [item for item in features if item["properties"]["placement"] == "basement"]
    weak_km2 = (bands["basement_served_share"] < 0.95).sum() * 0.05**2
    assert sum(item["properties"]["area_km2"] for item in weak) == pytest.approx(weak_km2)
    corners = np.array(weak[0]["geometry"]["coordinates"][0])
    assert np.abs(to_plane_m(corners[:, 1], corners[:, 0], ORIGIN)).max() < 1550


def test_a_hexagonal_layout_has_its_density_and_scales_with_the_slope(ask):
    near, far = (
        ask("coverage", "--default-model", "tr45820", "--spacing-m", spacing_m, "--resolution-m", spacing_m / 10)
        for spacing_m in (1000, 2000)
    )
    assert near["area_km2"] / near["sites"] == pytest.approx(0.866, rel=0.03)
    drop_db = near["default"]["outdoor"]["median_rsrp_dbm"] - far["default"]["outdoor"]["median_rsrp_dbm"]
    assert drop_db == pytest.approx(37.6 * np.log10(2), abs=0.2)


def test_sinr_without_load_is_the_level_over_thermal_noise():
    pixels = mapped(None, load=0).layers["indoor"]
    assert (pixels.rsrp_dbm - pixels.sinr_db).to_numpy() == pytest.approx(-174 + 41.76 + 5, abs=0.01)


def test_a_ridge_casts_a_shadow(town, tmp_path):
    ground_m = np.zeros((200, 200), "float32")
    ground_m[:, 110:112] = 120  # about 500 m east of the middle
    corner = rasterio.Affine(0.0005, 0, ORIGIN[1] - 0.05, 0, -0.0005, ORIGIN[0] + 0.05)
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 200, 200, 1, 4326, corner, "float32") as raster:
        raster.write(ground_m, 1)
    parameters = textbook_parameters()
    outdoor = parameters.outdoor.model_copy(update={"diffraction_weight": Coefficient(value=1, textbook=0)})
    settings = Settings().override(coverage={"boundary": write_boundary(tmp_path, ring(300, east_m=1200))})
    flat, hilly = (
        map_coverage(parameters.updated(outdoor=outdoor), used, town.world.cells[:3], pixels=100).summary
        for used in (settings, settings.override(radio={"terrain": tmp_path / "dem.tif"}))
    )
    assert hilly.calibrated["outdoor"].median_rsrp_dbm < flat.calibrated["outdoor"].median_rsrp_dbm - 20
    assert "planning_flat_ground" in [item.code for item in flat.notes]


def test_indoor_cells_other_bands_and_a_stray_site_do_not_count(town):
    cells = town.world.cells
    extra = cells[:3].assign(
        cell_id=["das", "lte", "stray"],
        site_id=["a", "b", "c"],
        rs_power_dbm=60.0,
        indoor=pd.array([True, False, False]),
        freq_mhz=[953.4, 1850, 953.4],
    )
    extra.loc[2, "lat"] = 3.06
    clean, mixed = (mapped(None, table).summary for table in (cells, pd.concat([cells, extra], ignore_index=True)))
    assert mixed.area_km2 == pytest.approx(clean.area_km2, rel=0.05)
    assert mixed.default["outdoor"].median_rsrp_dbm == pytest.approx(clean.default["outdoor"].median_rsrp_dbm, abs=0.3)
    assert "coverage_bands" in [item.code for item in mixed.notes]


def test_an_lte_grid_can_be_moved_to_the_nb_iot_carrier(town):
    cells = town.world.cells
    carriers = (
        cells.assign(cell_id=cells.cell_id + name, freq_mhz=mhz) for name, mhz in (("a", 1850.0), ("b", 2600.0))
    )
    lte = pd.concat(carriers, ignore_index=True).assign(rs_power_dbm=15.2)
    moved = mapped(None, lte, carrier_mhz=953.4, nrs_power_dbm=29)
    pd.testing.assert_frame_equal(moved.layers["indoor"], mapped(None, cells).layers["indoor"])


def test_one_site_in_three_with_suggested_antennas(ask, town, tmp_path):
    town.world.cells.assign(elec_tilt_deg=10.0).to_csv(tmp_path / "lte.csv", index=False)
    what_if = ask("coverage", "--sites", tmp_path / "lte.csv", *COARSE, "--one-in", 3, "--out", tmp_path)["what_if"]
    assert (len(what_if["site_ids"]), what_if["sites_available"]) == (4, 12)
    assert what_if["inherited"]["coupling_loss_db"] > what_if["all_sites"]["coupling_loss_db"] + 5
    # A beam 11 degrees down loses about 12 dB at the horizon, where the larger cells now end.
    assert 7 < what_if["gain_db"] < 16
    assert all(2 <= item["suggested_tilt_deg"] < item["tilt_deg"] for item in what_if["suggestions"])
    suggested = read_sites(tmp_path / "suggested-sites.csv", Settings()).sites
    assert set(suggested.site_id) == set(what_if["site_ids"])
    assert (suggested.mech_tilt_deg + suggested.elec_tilt_deg).median() < 6


def test_the_area_keeps_only_its_share_of_the_sites():
    summary = mapped(None, spacing_m=1000, one_in=4, placements=("outdoor",)).summary
    assert summary.sites == 4
    # A regular grid with a quarter of the sites would lose 35.2 lg 2 = 10.6 dB.
    assert 9 < summary.what_if.inherited.coupling_loss_db - summary.what_if.all_sites.coupling_loss_db < 13


def test_a_sector_that_faces_away_is_turned_towards_the_area(town, tmp_path):
    cells = town.world.cells[:1].assign(azimuth_deg=30.0, lat=ORIGIN[0], lon=ORIGIN[1])
    boundary = write_boundary(tmp_path, ring(300, east_m=2000))
    what_if = mapped(None, cells, boundary=boundary, use_sites=(cells.site_id[0],)).summary.what_if
    assert what_if.suggestions[0].suggested_azimuth_deg == 90


def test_the_cities_example_finds_the_textbook_optimistic(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "cities.py"))
    example["main"](["ningbo"])
    assert "94.50%" in capsys.readouterr().out
    _, level_dbm, published, share, extra_db = next(example["compare"](example["CITIES"]["ningbo"], 849))
    lossier = Settings().override(
        radio={"cable_loss_db": 3 + extra_db}, coverage={"spacing_m": 849, "levels_dbm": (level_dbm,)}
    )
    reconciled = map_coverage(settings=lossier, pixels=5000).summary.default["outdoor"].levels[0].share.value
    assert share > published == pytest.approx(reconciled, abs=0.005)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid GeoJSON"),
        ("[1, 2]", "not valid GeoJSON"),
        ('{"type": "Point", "coordinates": [114, 30]}', "no polygon"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 3e6], [6e5, 3e6], [5e5, 4e6]]]}', "not longitude and latitude"),
        ('{"type": "Polygon", "coordinates": [[[100, 10], [100.1, 10], [100, 10.1]]]}', "from every site"),
        ('{"type": "Polygon", "coordinates": [[[114, 30], [114, 30], [114, 30]]]}', "holds no pixel"),
    ],
)
def test_a_bad_boundary_is_explained_and_nothing_is_written(calib, town_folder, tmp_path, content, message):
    (tmp_path / "area.json").write_text(content)
    outcome = calib("coverage", town_folder, "--boundary", tmp_path / "area.json", "--out", tmp_path / "map")
    assert (outcome.code, message in outcome.err, (tmp_path / "map").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--use-sites", "700001,nowhere"], "nowhere: no such outdoor site"),
        (["--band-mhz", 1800], "the table has 900 MHz"),
        (["--one-in", 2, "--use-sites", "700001"], "not both"),
        (["--spacing-m", 1000, "--area-km2", 1000, "--resolution-m", 1], "Raise --resolution-m"),
        (["--area-km2", 10], "add --spacing-m"),
    ],
)
def test_bad_settings_are_explained(calib, town_folder, flags, message):
    outcome = calib("coverage", town_folder, *flags)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize("command", [["budget"], ["capacity"], ["coverage", "--resolution-m", "500"]])
def test_every_plan_says_when_it_has_no_npi(ask, command):
    assert "budget_thermal_noise" in [item["code"] for item in ask(*command)["notes"]]
