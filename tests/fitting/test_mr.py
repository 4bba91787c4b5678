import json
from dataclasses import replace

import numpy as np
import pytest

from calib.fitting.calibrate import calibrate
from calib.fitting.mr.fit import fit_mr
from calib.parameters.textbook import uncalibrated
from calib.settings.campaign import Settings
from calib.simulation.city import Drive, Faults, Network, Reports, simulate

SETTINGS = Settings().override(fit={"local": False, "model": "okumura-hata"}, radio={"freq_mhz": Network.freq_mhz})


@pytest.fixture(scope="module")
def city():
    return simulate(
        3,
        network=Network(sites=30, spacing_m=1000),
        drive=Drive(route_km=40, driven_sites=3, step_m=25),
        faults=Faults(das_cells=16, das_marked=False),
        reports=Reports(per_cell=200),
    )


@pytest.fixture(scope="module")
def driven(city):
    return calibrate(city.campaign, SETTINGS.override(mr={"mr_update": False}))[0]


@pytest.fixture
def alone(city):
    return replace(city.campaign, samples=city.campaign.samples.query("origin == 'mr'"))


def error_db(outdoor, city):
    band = outdoor.bands[0]
    return band.loss_1km_db.value - city.world.propagation.path_loss_db(1000, band.height_m)


def codes(notes):
    return {item.code for item in notes}


def test_indoor_users_and_das_cells_stay_out_of_the_outdoor_model(city, driven):
    fit = fit_mr(city.campaign, driven, SETTINGS)
    (carrier,) = fit.summary.carriers
    assert abs(error_db(fit.outdoor, city)) < 2
    assert carrier.indoor_share.value == pytest.approx(0.6, abs=0.08)
    assert carrier.indoor_loss_db.value == pytest.approx(15, abs=2.5)
    assert carrier.power_correction_db == pytest.approx(29 - 18.2)
    assert carrier.frequency_correction_db == pytest.approx(-26.16 * np.log10(1850 / 953.4), abs=0.1)
    found = {cell.cell_id for cell in fit.summary.das_cells}
    assert found <= set(city.faulty_cells)
    assert len(found) >= 14
    assert fit.summary.reports == city.campaign.mr_counts["count"].sum() + (city.campaign.samples.origin == "mr").sum()


def test_more_loss_at_the_undriven_sites_moves_the_model(city, driven):
    counts = city.campaign.mr_counts.copy()
    undriven = counts.cell_id.astype(int) // 256 > int(city.world.cells.site_id[8])
    counts.loc[undriven, ["rsrp_low_dbm", "rsrp_high_dbm"]] -= 6
    campaign = replace(city.campaign, mr_counts=counts)
    fit = fit_mr(campaign, driven, SETTINGS)
    assert error_db(fit.outdoor, city) == pytest.approx(0.9 * 6, abs=2)
    assert {"mr_shifted", "mr_carried_over"} <= codes(fit.notes)
    assert fit_mr(campaign, driven, SETTINGS.override(mr={"mr_update": False})).outdoor == driven.outdoor


def test_reports_from_an_area_type_that_was_not_driven_leave_the_model(city):
    sites, counts = city.campaign.sites.copy(), city.campaign.mr_counts.copy()
    sites["area_type"] = np.where(sites.site_id.astype(int) > int(city.world.cells.site_id[20]), "rural", "urban")
    counts.loc[counts.cell_id.isin(sites.cell_id[sites.area_type == "rural"]), ["rsrp_low_dbm", "rsrp_high_dbm"]] += 15
    parameters, unmoved = (
        calibrate(replace(city.campaign, sites=sites, mr_counts=reports), SETTINGS)[0]
        for reports in (counts, city.campaign.mr_counts)
    )
    assert parameters.mr.carriers[0].anchored
    assert error_db(parameters.outdoor, city) == pytest.approx(error_db(unmoved.outdoor, city), abs=0.1)


def test_mr_alone_gives_a_level_with_a_wide_interval_and_claims_no_mixture(city, alone):
    parameters = calibrate(alone, SETTINGS)[0]
    band, (carrier,) = parameters.outdoor.bands[0], parameters.mr.carriers
    assert abs(error_db(parameters.outdoor, city)) < 4 < band.loss_1km_db.high - band.loss_1km_db.value
    assert band.slope_db.value == pytest.approx(uncalibrated(parameters).outdoor.bands[0].slope_db.value)
    assert (carrier.anchored, carrier.indoor_share, carrier.indoor_loss_db) == (False, None, None)
    assert {"mr_only_model", "mr_unanchored"} <= codes(parameters.notes)


def test_coarse_bins_with_open_ends_give_the_same_level(city, alone):
    counts = alone.mr_counts.copy()
    for low, high, edges in (
        ("rsrp_low_dbm", "rsrp_high_dbm", np.r_[-np.inf, -110:-59:5, np.inf]),
        ("distance_low_m", "distance_high_m", 78.07 * np.r_[0, 3, 6, 9, 12, 18, 24, np.inf]),
    ):
        number = np.searchsorted(edges, counts[low] + 0.1) - 1
        counts[low], counts[high] = edges[number], edges[number + 1]
    fine, coarse = (calibrate(each, SETTINGS)[0] for each in (alone, replace(alone, mr_counts=counts)))
    assert error_db(coarse.outdoor, city) == pytest.approx(error_db(fine.outdoor, city), abs=2)
    assert {cell.cell_id for cell in coarse.mr.das_cells} <= set(city.faulty_cells)


def test_nb_iot_power_is_not_borrowed_for_another_band(city, alone):
    no_table = replace(alone, sites=alone.sites[:0])
    settings = SETTINGS.override(radio={"rs_power_dbm": 29, "gain_dbi": 15, "cable_loss_db": 2})
    parameters = calibrate(no_table, settings)[0]
    assert not parameters.mr.outdoor_updated
    assert "mr_no_power" in codes(parameters.mr.not_identified)
    parameters = calibrate(no_table, settings.override(mr={"lte_power_dbm": 18.2}))[0]
    assert abs(error_db(parameters.outdoor, city)) < 5
    assert parameters.mr.outdoor_updated


def test_the_site_table_overrules_the_signature(city, alone):
    sites = alone.sites.assign(indoor=(alone.sites.cell_id == alone.mr_counts.cell_id[0]).astype("boolean"))
    das_cells = calibrate(replace(alone, sites=sites), SETTINGS)[0].mr.das_cells
    assert [(cell.cell_id, cell.found_by) for cell in das_cells] == [(alone.mr_counts.cell_id[0], "site_table")]


def test_without_distances_nothing_is_fitted(alone):
    counts = alone.mr_counts.assign(distance_low_m=np.nan, distance_high_m=np.nan)
    parameters = calibrate(replace(alone, samples=alone.samples[:0], mr_counts=counts), SETTINGS)[0]
    assert parameters.outdoor == uncalibrated(parameters).outdoor
    assert parameters.mr.reports_with_distance == 0
    assert "mr_no_distance" in codes(parameters.notes)


@pytest.mark.realdata
def test_real_files_without_a_site_table_are_summarised_and_change_nothing(calib, real_data, tmp_path):
    outcome = calib("fit", real_data / "formats" / "mro", "--out", tmp_path, "--json")
    summary = json.loads(outcome.out)["parameters"]["mr"]
    assert summary["reports"] == 1275 + 1862 + 887 + 106 + 315
    assert not summary["outdoor_updated"]
    assert "mr_no_power" in {item["code"] for item in summary["not_identified"]}
