"""The law of any link, from logs that hold only the stronger cells. The truth is 134 + 38 lg(d / km) dB."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calib import Settings, calibrate, export_parameters, predict
from calib.core.record import half_width
from calib.simulation.city import Drive, Network, simulate

SETTINGS = Settings().override(fit={"local": False, "model": "okumura-hata"})


@pytest.fixture(scope="module")
def city():
    return simulate(2, network=Network(19, 900), drive=Drive(70, step_m=30, scanned_sites=12), floor_dbm=-200)


def fitted(city, rows, **fit):
    campaign = replace(
        city.campaign, samples=rows.reset_index(drop=True), ledger=city.campaign.ledger.model_copy(deep=True)
    )
    return calibrate(campaign, SETTINGS.override(fit=fit))[0]


def thinned(city, kind):
    rows = city.campaign.samples
    scans = rows.rsrp_dbm.groupby([rows.time])
    kept = {
        "serving": scans.rank("first", ascending=False) == 1,
        "neighbours": scans.rank("first", ascending=False) <= 4,
        "scanner": rows.rsrp_dbm > scans.transform("max") - 12,
        "heard": rows.rsrp_dbm > -100,
    }
    return rows[kept[kind]].assign(serving=(rows.rsrp_dbm == scans.transform("max")))


@pytest.fixture(scope="module")
def modem(city):
    return fitted(city, thinned(city, "serving"))


@pytest.fixture(scope="module")
def whole(city):
    return fitted(city, city.campaign.samples[city.campaign.samples.time.dt.second % 6 == 0])


@pytest.mark.parametrize("kind", ["serving", "neighbours", "scanner", "heard"])
def test_each_kind_of_log_is_told_and_gives_the_law_of_the_whole_log(city, modem, whole, kind):
    parameters = modem if kind == "serving" else fitted(city, thinned(city, kind))
    band, plain, known = parameters.outdoor.bands[0], parameters.selection.plain.bands[0], whole.outdoor.bands[0]
    assert (parameters.selection.kind, whole.selection.kind, band.slope_source) == (kind, "unselected", "data")
    assert abs(band.slope_db.value - known.slope_db.value) < np.hypot(*map(half_width, (band.slope_db, known.slope_db)))
    assert band.loss_1km_db.value == pytest.approx(known.loss_1km_db.value, abs=2)
    assert band.slope_db.value == pytest.approx(38, abs=4)
    assert plain.slope_db.value < 32 or kind == "heard"  # a fixed floor is allowed for by truncation alone


def test_the_export_carries_the_law_and_not_the_plain_regression(modem):
    spm = export_parameters(modem).spm[0]
    assert spm.K2_near_nlos + spm.K5 * np.log10(30) == pytest.approx(38, abs=4)


def test_a_flag_sets_the_kind(city, modem):
    parameters = fitted(city, thinned(city, "serving"), log="unselected")
    assert parameters.outdoor.bands[0].slope_db.value < modem.outdoor.bands[0].slope_db.value - 5


def test_with_unknown_rivals_the_slope_is_held_and_said_to_be(city):
    rows = thinned(city, "serving")
    sites = city.campaign.sites[city.campaign.sites.site_id.isin(["700001"])]
    lone = replace(city, campaign=replace(city.campaign, sites=sites))
    parameters = fitted(lone, rows[rows.cell_id.isin(sites.cell_id)], log="serving")
    band = parameters.outdoor.bands[0]
    assert (band.slope_source, export_parameters(parameters).spm[0].slope_source) == ("prior", "prior")
    assert band.slope_db.low < 38 < band.slope_db.high


def test_a_slope_that_a_short_drive_tells_less_well_than_the_prior_is_held():
    short = simulate(1, network=Network(7, 900), drive=Drive(4, "serving", step_m=25))
    parameters = calibrate(short.campaign, Settings().override(fit={"local": False}))[0]
    (note,) = (item for item in parameters.notes if item.code == "slope_not_told")
    assert note.values["slope"] > 25, "it is held for being vague, and not for being flat"
    assert parameters.outdoor.bands[0].slope_source == "prior"


def test_a_point_chooses_between_the_level_as_served_and_the_plain_one(city, modem):
    served, every = thinned(city, "serving")[::5], city.campaign.samples[::47]
    for rows, serving in ((served, None), (served, True), (every, False)):
        points = rows[["lat", "lon", "cell_id"]].assign(**{} if serving is None else {"serving": serving})
        assert (predict(modem, points).table.pred_rsrp_dbm - rows.rsrp_dbm).mean() == pytest.approx(0, abs=1.5)
    best = predict(modem, served[["lat", "lon"]]).table
    assert served.rsrp_dbm.between(best.pred_rsrp_p05_dbm, best.pred_rsrp_p95_dbm).mean() == pytest.approx(
        0.9, abs=0.06
    )


@pytest.fixture(scope="module")
def town():
    return simulate(1, network=Network(7), drive=Drive(40, step_m=40, scanned_sites=2), floor_dbm=-200)


def test_a_deep_shadow_that_neighbouring_places_share_stays_in_the_spread(town):
    rows = town.campaign.samples
    block = pd.Series(list(zip(rows.lat // 0.002, rows.lon // 0.002, strict=True))).factorize()[0]
    is_shaded = block % 35 == 7
    clear, shaded = (fitted(town, rows.assign(rsrp_dbm=rows.rsrp_dbm - loss_db * is_shaded)) for loss_db in (0, 30))
    expected_db = np.hypot(clear.outdoor.bands[0].sigma_db.value, 30 * is_shaded.std())
    assert shaded.outdoor.bands[0].sigma_db.value == pytest.approx(expected_db, abs=0.6)
    assert shaded.validation.streets.portable.rmse_db == pytest.approx(expected_db, abs=0.8)


def test_readings_that_flatten_onto_the_noise_are_censored(town):
    rows = town.campaign.samples
    noise_dbm = -105 + np.random.default_rng(0).normal(0, 0.7, len(rows))
    parameters = fitted(
        town, rows.assign(rsrp_dbm=(10 * np.log10(10 ** (rows.rsrp_dbm / 10) + 10 ** (noise_dbm / 10))).round(1))
    )
    assert parameters.outdoor.bands[0].slope_db.value == pytest.approx(
        fitted(town, rows).outdoor.bands[0].slope_db.value, abs=3
    )


def test_one_stray_reading_does_not_set_the_receivers_limit(town):
    rows = town.campaign.samples
    rows = rows.assign(lost=rows.rsrp_dbm < -105, rsrp_dbm=rows.rsrp_dbm.mask(rows.rsrp_dbm < -105))
    stray = rows.assign(rsrp_dbm=rows.rsrp_dbm.mask(rows.index == rows.rsrp_dbm.idxmin(), -139))
    with_stray, without = (fitted(town, log).outdoor.bands[0].loss_1km_db.value for log in (stray, rows))
    assert with_stray == pytest.approx(without, abs=0.3)


def test_each_area_type_keeps_its_own_measured_range(town):
    rows, sites = town.campaign.samples, town.campaign.sites
    sites = sites.assign(area_type=np.where(sites.site_id < "700004", "urban", "suburban"))
    mast = sites.set_index("cell_id").loc[rows.cell_id].set_axis(rows.index)
    is_far = np.hypot(rows.lat - mast.lat, 0.86 * (rows.lon - mast.lon)) > 0.006
    parameters = fitted(
        replace(town, campaign=replace(town.campaign, sites=sites)), rows[~(is_far & (mast.area_type == "urban"))]
    )
    points = pd.DataFrame({"cell_id": sites.cell_id.iloc[[0, -1]], "distance_m": 1000})
    assert predict(parameters, points).table.extrapolated.tolist() == [True, False]


def test_a_gain_with_the_devices_height_is_fitted_and_predicted(town):
    rows = town.campaign.samples
    height_m = np.random.default_rng(0).choice([0.3, 1.5, 3.0], rows.time.nunique())[rows.time.factorize()[0]]
    parameters = fitted(
        town, rows.assign(device_height_m=height_m, rsrp_dbm=rows.rsrp_dbm + 12 * np.log10(height_m / 1.5))
    )
    assert pytest.approx(-12, abs=2.5) == export_parameters(parameters).spm[0].K7
    points = rows[["lat", "lon", "cell_id"]].iloc[[0, 0]].assign(device_height_m=[0.3, 3.0])
    assert np.diff(predict(parameters, points).table.pred_rsrp_dbm)[0] == pytest.approx(12, abs=2.5)
