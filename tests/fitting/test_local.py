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


@pytest.fixture(scope="module")
def misreported():
    """A fit that lacks a quarter of the sites, and their readings. The listed powers are off by 6 dB RMS."""
    city = simulate(2, network=Network(sites=19), drive=Drive(60, step_m=50, scanned_sites=1))
    samples, sites = city.campaign.samples, city.campaign.sites
    site = sites.site_id.factorize()[0]
    sites = sites.assign(rs_power_dbm=sites.rs_power_dbm + np.random.default_rng(0).normal(0, 6, site.max() + 1)[site])
    samples, held_out = samples.assign(rs_power_dbm=np.nan), samples.cell_id.isin(sites.cell_id[site % 4 == 0])
    parameters = calibrate(replace(city.campaign, samples=samples[~held_out], sites=sites))[0]
    return parameters, samples.loc[held_out & ~samples.lost, ["lat", "lon", "cell_id", "rsrp_dbm"]]


def new_site_db(parameters, points, sites=None, **options):
    """What the regression for unmeasured sites adds to the level."""
    kriged = parameters.updated(local=parameters.local.model_copy(update={"new_sites": None}))
    both, alone = (predict_outdoor(item, points, sites, **options).rsrp_dbm for item in (parameters, kriged))
    return both - alone


def test_an_unmeasured_site_is_predicted_better_than_by_kriging_alone(misreported):
    parameters, readings = misreported
    error_db = predict_outdoor(parameters, readings).rsrp_dbm - readings.rsrp_dbm
    assert rms(error_db) < 0.9 * rms(error_db - new_site_db(parameters, readings))


def test_the_regression_for_unmeasured_sites_takes_nothing_from_a_what_if(misreported):
    parameters, readings = misreported
    sites = parameters.site_table()
    as_listed_db = new_site_db(parameters, readings).to_numpy()
    changed = sites.assign(rs_power_dbm=sites.rs_power_dbm + 3, elec_tilt_deg=sites.elec_tilt_deg + 4)
    assert rms(as_listed_db) > 1
    assert new_site_db(parameters, readings, changed).to_numpy() == pytest.approx(as_listed_db, abs=1e-6)
    assert new_site_db(parameters, readings.assign(rs_power_dbm=30)).to_numpy() == pytest.approx(as_listed_db, abs=1e-6)


def test_it_leaves_alone_measured_sites_moved_masts_far_points_and_plain_links(misreported):
    parameters, readings = misreported
    sites, few = parameters.site_table(), readings.head(20)
    assert not new_site_db(parameters, parameters.shadowing_map[["lat", "lon", "cell_id"]].head(20)).any()
    assert not new_site_db(parameters, few, sites.assign(lat=sites.lat + 0.002)).any()
    assert not new_site_db(parameters, few.assign(lat=few.lat + 0.2)).any()
    assert not new_site_db(parameters, few, serving=False).any()
