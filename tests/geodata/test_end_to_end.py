"""A simulated valley whose truth is worked out in closed form, through `calib fit` and `calib predict`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import fresnel

from calib.cli.app import main
from calib.propagation.geometry import from_plane

ORIGIN = (46.5, 9.0)
RIDGE_EAST_M, RIDGE_M, K4 = 1200, 60, 0.8
CLUTTER_DB = {3: -4.0, 7: 0.0, 12: 6.0}
TILT_DEG, GAIN_DBI, POWER_DBM, MAST_M = 6, 14.0, 29, 30
MASTS_M = np.array([(-1500, -1500), (-300, 0), (-1200, 1600), (2600, -900), (2900, 1300)])


def ground_m(east_m, north_m):
    return 500 + north_m / 100 + RIDGE_M * np.clip(1.05 - abs(east_m - RIDGE_EAST_M) / 150, 0, 1)


def clutter(east_m, north_m):
    return np.array(list(CLUTTER_DB))[((east_m // 400 + north_m // 400) % 3).astype(int)]


def horizontal_db(off_deg):
    """Narrower than the default sector, and lopsided so that a mirrored pattern would show."""
    off_deg = (off_deg + 180) % 360 - 180
    return np.minimum(12 * (off_deg / np.where(off_deg > 0, 35, 60)) ** 2, 22)


def vertical_db(depression_deg):
    return np.minimum(12 * (((depression_deg + 180) % 360 - 180 - TILT_DEG) / 7) ** 2, 18)


def ridge_loss_db(mast, point, distance_m):
    share = (RIDGE_EAST_M - mast[0]) / (point[0] - mast[0])
    crosses = (share > 0) & (share < 1)
    share = np.where(crosses, share, 0.5)
    above_m = RIDGE_M - MAST_M * (1 - share) - 1.5 * share
    sine, cosine = fresnel(above_m * np.sqrt(2 / (0.333 * distance_m * share * (1 - share))))
    return -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2) * crosses


def drive(seed, rows):
    """Points off the ridge, each measuring a random cell, with the true median level."""
    rng = np.random.default_rng(seed)
    point, cell = rng.uniform(-3500, 3500, (2, rows)), rng.integers(3 * len(MASTS_M), size=rows)
    mast = MASTS_M[cell // 3].T
    distance_m = np.hypot(*(point - mast))
    effective_m = MAST_M + ground_m(*mast) - ground_m(*point)
    loss_db = 128 + 34 * np.log10(distance_m / 1000) + K4 * ridge_loss_db(mast, point, distance_m)
    loss_db += pd.Series(clutter(*point)).map(CLUTTER_DB)
    loss_db += horizontal_db(np.degrees(np.arctan2(*(point - mast))) - 120 * (cell % 3))
    loss_db += vertical_db(np.degrees(np.arctan2(effective_m - 1.5, distance_m)))
    lat, lon = from_plane(*point, ORIGIN)
    table = pd.DataFrame({"lat": lat, "lon": lon, "cell_id": [f"C{number}" for number in cell]})
    table["rsrp_dbm"] = POWER_DBM + GAIN_DBI - loss_db
    return table[(abs(point[0] - RIDGE_EAST_M) > 200) & (distance_m > 100) & (distance_m < 3000)]


@pytest.fixture(scope="module")
def valley(tmp_path_factory, write_raster):
    folder = tmp_path_factory.mktemp("valley")
    write_raster(folder / "terrain.tif", ground_m, ORIGIN, "EPSG:2056", pixels=700)
    write_raster(folder / "clutter.tif", clutter, ORIGIN, "EPSG:4326", pixels=700, dtype="uint8")
    angles = np.arange(360)
    cuts = [
        f"{name} 360\n" + "".join(f"{angle} {loss:.2f}\n" for angle, loss in zip(angles, cut(angles), strict=True))
        for name, cut in (("HORIZONTAL", horizontal_db), ("VERTICAL", vertical_db))
    ]
    (folder / "panel.msi").write_text(f"FREQUENCY 900\nGAIN {GAIN_DBI - 2.15:.2f}\nTILT ELECTRICAL\n" + "".join(cuts))
    cell = np.arange(3 * len(MASTS_M))
    lat, lon = from_plane(*MASTS_M[cell // 3].T, ORIGIN)
    sites = pd.DataFrame({"cell_id": [f"C{number}" for number in cell], "lat": lat, "lon": lon})
    sites = sites.assign(azimuth_deg=120 * (cell % 3), elec_tilt_deg=TILT_DEG, mech_tilt_deg=0, antenna="panel")
    sites = sites.assign(freq_mhz=900, height_m=MAST_M, rs_power_dbm=POWER_DBM, cable_loss_db=0)
    sites.to_csv(folder / "sites.csv", index=False)
    log = drive(1, 4000)
    log["rsrp_dbm"] += np.random.default_rng(2).normal(0, 4, len(log))
    log.assign(lost=log.rsrp_dbm < -150).round(6).to_csv(folder / "log.csv", index=False)
    drive(3, 1500).drop(columns="rsrp_dbm").to_csv(folder / "points.csv", index=False)
    files = {"sites": "sites.csv", "terrain": "terrain.tif", "clutter": "clutter.tif", "antennas": "panel.msi"}
    flags = [f"--{flag}={folder / name}" for flag, name in (files | {"out": "fit"}).items()]
    with pytest.raises(SystemExit) as stop:
        main(["fit", str(folder / "log.csv"), *flags, "--no-local", "--floor-dbm=-150", "--log=unselected"])
    assert not stop.value.code
    return folder


def test_the_fit_recovers_the_truth(valley):
    outdoor = json.loads((valley / "fit" / "parameters.json").read_text())["outdoor"]
    weights = [outdoor[f"{name}_weight"]["value"] for name in ("diffraction", "horizontal", "vertical")]
    assert weights == pytest.approx([K4, 1, 1], abs=0.1)
    clutter_db = {int(name): item["value"] for name, item in outdoor["clutter_db"].items()}
    assert {name: loss_db - clutter_db[7] for name, loss_db in clutter_db.items()} == pytest.approx(CLUTTER_DB, abs=0.8)
    band = outdoor["bands"][0]
    assert band["loss_1km_db"]["value"] + clutter_db[7] == pytest.approx(128, abs=1)
    assert band["slope_db"]["value"] == pytest.approx(34, abs=1.5)


def test_predictions_follow_the_truth_at_new_points(valley, calib, tmp_path):
    rasters = ["--terrain", valley / "terrain.tif", "--clutter", valley / "clutter.tif"]
    assert calib("predict", valley / "fit", valley / "points.csv", *rasters, "--out", tmp_path / "out.csv").code == 0
    error_db = pd.read_csv(tmp_path / "out.csv").pred_rsrp_dbm - drive(3, 1500).rsrp_dbm.to_numpy()
    assert abs(error_db.mean()) < 0.4
    assert error_db.std() < 1.2


def test_predicting_without_the_rasters_is_warned_of(valley, calib, tmp_path):
    assert "--terrain" in calib("predict", valley / "fit", valley / "points.csv", "--out", tmp_path / "out.csv").err


def test_a_raster_of_another_area_stops_the_fit(valley, calib, tmp_path, write_raster):
    terrain = write_raster(tmp_path / "elsewhere.tif", ground_m, (31.2, 121.4), pixels=20)
    outcome = calib("fit", valley / "log.csv", "--sites", valley / "sites.csv", "--terrain", terrain, "--out", tmp_path)
    assert outcome.code == 2
    assert "elsewhere.tif has no values" in outcome.err
