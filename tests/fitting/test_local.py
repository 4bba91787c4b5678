"""The local layer, judged at points of a simulated city where the true level is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calib.core.errors import CalibError
from calib.fitting.calibrate import calibrate
from calib.parameters.storage import load_parameters, save_parameters
from calib.prediction.outdoor import predict_outdoor
from calib.simulation.city import Drive, Network, Propagation, simulate


@pytest.fixture(scope="module")
def city():
    rough = Propagation(district_sigma_db=4, cell_sigma_db=3)
    return simulate(1, network=Network(sites=7), propagation=rough, drive=Drive(70, step_m=25, scanned_sites=1))


@pytest.fixture(scope="module")
def parameters(city):
    return calibrate(city.campaign)[0]


@pytest.fixture(scope="module")
def truth(city):
    points_m = city.world.scatter(500, 7, np.random.default_rng(0))
    cell, level_dbm = city.world.levels(points_m, 1)
    return city.world.readings(np.repeat(points_m, 3, axis=0), cell.ravel(), level_dbm.ravel())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_it_sharpens_predictions_and_its_band_is_honest(parameters, truth):
    local, portable = (predict_outdoor(parameters, truth, local=local) for local in (True, False))
    error_db = local.rsrp_dbm - truth.rsrp_dbm
    assert rms(error_db) < 0.8 * rms(portable.rsrp_dbm - truth.rsrp_dbm)
    assert 0.86 < np.mean(error_db.abs() < 1.645 * local.sigma_db) < 0.96


def test_held_out_scores_do_not_flatter_it(parameters, truth):
    streets = parameters.validation.streets
    true_rmse_db = rms(predict_outdoor(parameters, truth).rsrp_dbm - truth.rsrp_dbm)
    assert streets.local.rmse_db == pytest.approx(true_rmse_db, abs=0.6)
    assert streets.local.rmse_db < streets.portable.rmse_db


def test_it_fades_to_the_portable_layer_as_the_band_widens(city, parameters):
    northmost = city.campaign.samples.loc[city.campaign.samples.lat.idxmax()]
    points = pd.DataFrame(
        {"lat": northmost.lat + np.array([0, 0.002, 0.04]), "lon": northmost.lon, "cell_id": northmost.cell_id}
    )
    local, portable = (predict_outdoor(parameters, points, local=local) for local in (True, False))
    assert local.sigma_db[0] < 0.7 * local.sigma_db[1] < 0.7 * local.sigma_db[2]
    assert local.iloc[2][["rsrp_dbm", "sigma_db"]].equals(portable.iloc[2][["rsrp_dbm", "sigma_db"]])


def test_a_turned_antenna_loses_what_was_learnt_of_it(city, parameters, truth):
    sites = city.campaign.sites
    same, turned = (
        predict_outdoor(parameters, truth, table) for table in (sites, sites.assign(azimuth_deg=sites.azimuth_deg + 40))
    )
    assert turned.sigma_db.mean() > same.sigma_db.mean() + 0.3


def test_it_predicts_the_same_after_saving(parameters, truth, tmp_path):
    loaded = load_parameters(save_parameters(parameters, tmp_path))
    pd.testing.assert_frame_equal(predict_outdoor(loaded, truth), predict_outdoor(parameters, truth))


def test_without_its_map_the_portable_layer_works_and_says_so(parameters, truth, tmp_path):
    save_parameters(parameters, tmp_path)
    (tmp_path / "shadowing.parquet").unlink()
    loaded = load_parameters(tmp_path)
    assert loaded.notes[-1].code == "local_map_missing"
    pd.testing.assert_frame_equal(predict_outdoor(loaded, truth), predict_outdoor(parameters, truth, local=False))


def test_another_fits_map_is_refused(parameters, tmp_path):
    save_parameters(parameters, tmp_path)
    parameters.shadowing_map.head(200).to_parquet(tmp_path / "shadowing.parquet")
    with pytest.raises(CalibError, match="belongs to another fit"):
        load_parameters(tmp_path)


def test_rows_with_a_distance_but_no_position_stay_off_the_map(city):
    samples = city.campaign.samples.iloc[:1500].copy()
    samples.loc[1200:, ["lat", "lon", "distance_m"]] = [np.nan, np.nan, 500]
    parameters, evidence = calibrate(replace(city.campaign, samples=samples))
    assert len(parameters.shadowing_map) == (evidence.places.lat.notna() & ~evidence.places.left_out).sum()
    assert parameters.validation.streets.local.rmse_db < parameters.validation.streets.portable.rmse_db
