"""The portable layer against simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calib.core.campaign import Campaign
from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.fitting.calibrate import calibrate
from calib.parameters import curves
from calib.propagation.models import MODELS
from calib.settings.campaign import Settings
from calib.simulation.city import Drive, Faults, Network, Propagation, simulate

SMALL = {"network": Network(sites=7), "drive": Drive(route_km=30, step_m=25, scanned_sites=1)}


def fitted(campaign, **fit):
    return calibrate(campaign, Settings().override(fit={"local": False, **fit}))[0]


def true_line(city, band):
    near_db, far_db = (city.world.propagation.path_loss_db(d, band.height_m) for d in (1e3, 1e4))
    return near_db, far_db - near_db


def distance_log(distance_m, loss_db, **columns):
    table = pd.DataFrame(
        {"distance_m": distance_m, "path_loss_db": loss_db, "freq_mhz": 900.0, "file": "log", **columns}
    )
    return Campaign(conform(table, SAMPLE_COLUMNS))


def codes(parameters):
    return {item.code for item in parameters.notes}


@pytest.fixture(scope="module")
def city():
    return simulate(3, network=Network(sites=12), drive=Drive(route_km=70, step_m=25, scanned_sites=2), floor_dbm=-106)


@pytest.fixture(scope="module")
def parameters(city):
    return fitted(city.campaign)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_channel_is_recovered_with_a_third_of_the_points_lost(city, parameters):
    band, truth = parameters.outdoor.bands[0], city.world.propagation
    assert band.data.lost_places / band.data.places > 0.28
    assert (band.loss_1km_db.value, band.slope_db.value) == pytest.approx(true_line(city, band), abs=2.5)
    assert band.sigma_db.value == pytest.approx(np.hypot(truth.sigma_db, truth.fading_db), abs=0.6)
    assert band.correlation_distance_m == pytest.approx(truth.correlation_distance_m, rel=0.35)
    assert band.site_correlation == pytest.approx(truth.site_correlation, abs=0.2)
    assert parameters.outdoor.horizontal_weight.value == pytest.approx(truth.pattern_weight, abs=0.06)


def test_the_cost_of_dropping_lost_rows_is_reported(parameters):
    effect = parameters.validation.lost_effect
    assert effect.slope_db < parameters.outdoor.bands[0].slope_db.value - 4
    assert effect.optimism_at_edge_db > 3


def test_the_default_models_bias_and_its_cost_in_radius(parameters):
    # Hata gives 126.4 dB at 1 km from a 30 m mast and the truth 134; the radius shrinks by 10^(8 / 35).
    radius = parameters.validation.radius
    assert radius.default_m / radius.calibrated_m == pytest.approx(1.65, abs=0.2)
    assert parameters.validation.default.rmse_db > parameters.validation.sites.portable.rmse_db


def test_places_outside_the_models_range_are_counted(city):
    parameters, evidence = calibrate(city.campaign, Settings().override(fit={"local": False, "model": "okumura-hata"}))
    assert parameters.validation.outside_validity["distance_m"] == (evidence.places.distance_m < 1000).sum() > 0


def test_acceptance_follows_the_settings(city, parameters):
    assert parameters.validation.streets.portable.accepted
    strict = fitted(city.campaign, max_std_db=5).validation
    assert not strict.streets.portable.accepted
    assert len(strict.cells) > 30


def test_intervals_hold_the_truth_in_most_campaigns():
    held = []
    for seed in range(16):
        city = simulate(seed, **SMALL, floor_dbm=-101)
        band = fitted(city.campaign, model="okumura-hata").outdoor.bands[0]
        for estimate, truth in zip((band.loss_1km_db, band.slope_db), true_line(city, band), strict=True):
            held.append(estimate.low <= truth <= estimate.high)
        assert band.loss_1km_db.high - band.loss_1km_db.low < 12
    assert np.mean(held) >= 0.85


def test_a_log_that_stops_at_the_floor_is_corrected():
    city = simulate(
        1, network=Network(sites=12), drive=Drive(60, step_m=25, scanned_sites=2), floor_dbm=-106, truncated=True
    )
    corrected, naive = fitted(city.campaign), fitted(city.campaign, truncation="off")
    slope_db = true_line(city, corrected.outdoor.bands[0])[1]
    assert (corrected.validation.lost_effect.kind, corrected.validation.lost_effect.limit) == ("truncated", -106)
    assert corrected.outdoor.bands[0].slope_db.value == pytest.approx(slope_db, abs=3.5)
    assert naive.outdoor.bands[0].slope_db.value < slope_db - 5


def test_a_cell_with_a_wrong_azimuth_does_not_drag_the_pattern():
    city = simulate(2, network=Network(sites=7), drive=Drive(60, step_m=25), faults=Faults(swaps=2))
    parameters = fitted(city.campaign)
    assert set(city.faulty_cells) <= set(parameters.audit.suspect_cells)
    assert parameters.outdoor.horizontal_weight.value == pytest.approx(city.world.propagation.pattern_weight, abs=0.05)


def test_waiting_at_one_spot_adds_no_weight():
    campaign = simulate(4, **SMALL).campaign
    waiting = campaign.samples.iloc[[100] * 5000].assign(rsrp_dbm=campaign.samples.rsrp_dbm[100] - 12)
    longer = replace(campaign, samples=pd.concat([campaign.samples, waiting], ignore_index=True))
    before, after = (
        fitted(item, model="log-distance").outdoor.bands[0].loss_1km_db.value for item in (campaign, longer)
    )
    assert after == pytest.approx(before, abs=0.05)


def test_gross_errors_are_left_out_and_counted(rng):
    distance_m = rng.uniform(100, 3000, 2000)
    loss_db = 130 + 35 * np.log10(distance_m / 1000) + rng.normal(0, 6, 2000)
    loss_db[::20] += 55
    parameters = fitted(distance_log(distance_m, loss_db))
    band = parameters.outdoor.bands[0]
    assert (band.loss_1km_db.value, band.sigma_db.value) == pytest.approx((130, 6), abs=0.4)
    assert parameters.validation.outlier_places == pytest.approx(100, abs=5)


def test_jumps_of_the_gps_do_not_flatten_the_slope(rng):
    campaign = simulate(1, **SMALL).campaign
    clean = fitted(campaign).outdoor.bands[0]
    campaign.samples["lat"] += rng.normal(0, 0.3, len(campaign.samples)) * (
        rng.uniform(size=len(campaign.samples)) < 0.04
    )
    parameters = fitted(campaign)
    assert parameters.outdoor.bands[0].slope_db.value == pytest.approx(clean.slope_db.value, abs=1.5)
    assert "many_outliers" in codes(parameters)


def test_one_mast_height_holds_the_height_terms():
    city = simulate(5, network=Network(sites=7, heights_m=(30, 30)), drive=SMALL["drive"])
    coefficients = fitted(city.campaign, model="okumura-hata").outdoor.bands[0].coefficients
    assert {name: item.status for name, item in coefficients.items()} == {
        "A": "fitted", "B": "held", "C": "held", "D": "fitted", "E": "held"
    }  # fmt: skip
    assert coefficients["C"].value == -13.82


def test_a_flat_slope_is_not_extrapolated(rng):
    distance_m = rng.uniform(50, 800, 1500)
    parameters = fitted(distance_log(distance_m, 120 + 14 * np.log10(distance_m / 1000) + rng.normal(0, 6, 1500)))
    band = parameters.outdoor.bands[0]
    link = curves.typical_link(band, np.array([500.0, 1000, 10_000]))
    assert "flat_slope" in codes(parameters)
    assert np.diff(curves.path_loss_db(band, link))[1] == pytest.approx(35.22, abs=0.01)
    assert list(curves.is_extrapolated(band, link)) == [False, True, True]


@pytest.mark.parametrize(("extra_slope_db", "model"), [(0, "okumura-hata"), (30, "dual-slope")])
def test_the_simplest_model_that_fits_is_chosen(rng, extra_slope_db, model):
    distance_m = 10 ** rng.uniform(1.7, 3.6, 3000)
    decades = np.log10(distance_m / 500)
    parameters = fitted(
        distance_log(distance_m, 110 + 22 * decades + extra_slope_db * decades.clip(0) + rng.normal(0, 5, 3000))
    )
    assert [line.model for line in parameters.validation.candidates if line.chosen] == [model]
    assert parameters.outdoor.bands[0].model == model


@pytest.mark.parametrize("model", MODELS)
def test_every_model_can_be_fitted(rng, model):
    distance_m = rng.uniform(200, 3000, 800)
    log = distance_log(distance_m, 131 + 36 * np.log10(distance_m / 1000) + rng.normal(0, 4, 800))
    band = fitted(log, model=model).outdoor.bands[0]
    assert curves.path_loss_db(band, curves.typical_link(band, np.array([300.0, 2000]))) == pytest.approx(
        [112.2, 141.8], abs=1
    )


def test_each_band_gets_a_model_and_a_small_one_leans_on_the_rest(rng):
    freq_mhz = np.repeat([900.0, 1800, 2600], [1500, 1200, 6])
    distance_m = np.where(freq_mhz == 2600, 1000 + np.arange(len(freq_mhz)) % 6, rng.uniform(100, 3000, len(freq_mhz)))
    level_db = np.select([freq_mhz == 900, freq_mhz == 1800], [130, 146], 148)
    loss_db = level_db + 25 * np.log10(distance_m / 1000) + rng.normal(0, 5, len(freq_mhz))
    bands = fitted(distance_log(distance_m, loss_db, freq_mhz=freq_mhz)).outdoor.bands
    assert [band.model for band in bands] == ["okumura-hata", "cost231-hata", "cost231-hata"]
    assert [band.loss_1km_db.value for band in bands[:2]] == pytest.approx([130, 146], abs=0.6)
    assert bands[2].slope_db.value == pytest.approx(25, abs=2)


def test_area_types_get_their_own_levels():
    campaign = simulate(6, network=Network(sites=12), drive=Drive(60, step_m=25, scanned_sites=1)).campaign
    suburban = campaign.sites.site_id.factorize()[0] % 3 == 0
    campaign.sites["area_type"] = np.where(suburban, "郊区", "urban")
    campaign.samples.loc[campaign.samples.cell_id.isin(campaign.sites.cell_id[suburban]), "rsrp_dbm"] += 10
    urban, suburb = fitted(campaign).outdoor.bands
    assert (suburb.area_type, suburb.environment) == ("郊区", "suburban")
    assert urban.loss_1km_db.value - suburb.loss_1km_db.value == pytest.approx(10, abs=2.5)


def test_clutter_classes_get_their_losses(rng):
    distance_m, clutter = rng.uniform(100, 3000, 3000), rng.choice(["park", "towers"], 3000)
    loss_db = 130 + 35 * np.log10(distance_m / 1000) + np.where(clutter == "park", -4, 4) + rng.normal(0, 5, 3000)
    found = fitted(distance_log(distance_m, loss_db, clutter=clutter)).outdoor.clutter_db
    assert {name: item.value for name, item in found.items()} == pytest.approx({"park": -4, "towers": 4}, abs=0.5)


@pytest.mark.parametrize(
    ("span_m", "slope_db", "count", "code"),
    [
        ((100, 3000), 35, 25, "unsupported_few_places"),
        ((900, 1200), 35, 500, "unsupported_narrow"),
        ((100, 3000), 0, 500, "unsupported_no_trend"),
    ],
)
def test_weak_data_is_called_so_with_advice(rng, span_m, slope_db, count, code):
    distance_m = rng.uniform(*span_m, count)
    parameters = fitted(
        distance_log(distance_m, 130 + slope_db * np.log10(distance_m / 1000) + rng.normal(0, 6, count))
    )
    assert not parameters.validation.supported
    assert code in codes(parameters)
    assert any(item.kind == "advice" for item in parameters.notes)


def test_an_unknown_power_is_not_absolute_but_levels_are_kept():
    campaign = simulate(4, **SMALL, propagation=Propagation(sigma_db=4)).campaign
    unknown = replace(campaign, sites=campaign.sites.assign(rs_power_dbm=np.nan))
    known, guessed = fitted(campaign), fitted(unknown)
    assert (known.absolute, guessed.absolute, guessed.coupling_loss_absolute) == (True, False, False)
    levels = [item.radio.rs_power_dbm - item.outdoor.bands[0].loss_1km_db.value for item in (known, guessed)]
    assert levels[0] == pytest.approx(levels[1], abs=0.05)


def test_a_log_that_is_nearly_all_lost_supports_nothing(rng):
    distance_m = rng.uniform(1000, 4000, 150)
    campaign = distance_log(distance_m, 130 + 35 * np.log10(distance_m / 1000) + rng.normal(0, 8, 150))
    samples = campaign.samples
    samples["lost"] = samples.path_loss_db > samples.path_loss_db.quantile(0.12)
    samples["path_loss_db"] = samples.path_loss_db.mask(samples.lost)
    assert "unsupported_mostly_lost" in codes(fitted(campaign))


def test_a_level_that_differs_widely_between_few_districts_supports_nothing():
    city = simulate(
        3,
        network=Network(sites=1, spacing_m=3000),
        propagation=Propagation(district_sigma_db=30),
        drive=Drive(8, step_m=25),
        floor_dbm=-300,
    )
    assert "unsupported_uncertain" in codes(fitted(city.campaign))
