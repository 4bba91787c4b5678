from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calib.fitting.calibrate import calibrate
from calib.fitting.indoor.fit import fit_indoor
from calib.fitting.indoor.groups import kaplan_meier
from calib.propagation.penetration import reference
from calib.settings.campaign import Settings
from calib.simulation.buildings import Buildings
from calib.simulation.city import simulate
from calib.simulation.drive import Drive

FLOOR = {"floor_dbm": -130}


def sheet(loss_db, outside_dbm=-70.0, **columns):
    """A reading outside each building (rows of `loss_db`), and one for each of its basement spots (columns)."""
    buildings, spots = loss_db.shape
    level_dbm = np.reshape(outside_dbm, (-1, 1)) - np.column_stack([np.zeros(buildings), loss_db])
    return {
        "building_id": np.repeat(np.arange(buildings), spots + 1),
        "placement": (["outdoor"] + ["basement"] * spots) * buildings,
        "rsrp_dbm": np.where(level_dbm > FLOOR["floor_dbm"], level_dbm, np.nan).ravel(),
    } | {name: np.repeat(values, spots + 1) for name, values in columns.items()}


@pytest.mark.parametrize("truth", [stats.gumbel_r(30, 7), stats.uniform(18, 32)], ids=["gumbel", "uniform"])
def test_lost_spots_do_not_bias_a_shape_that_no_family_has(fit_sheet, truth):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(sheet(truth.rvs((300, 2), random_state=rng), rng.normal(-87, 9, 300)))
    fit = fit_sheet(rows, radio=FLOOR)[0].indoor.group("basement")
    survivors = fit_sheet(rows.dropna(), radio=FLOOR)[0].indoor.group("basement")
    assert 0.2 < fit.lost_spots / fit.spots < 0.3
    assert fit.median_db.value == pytest.approx(truth.median(), abs=1)
    assert fit.p90_db.value == pytest.approx(truth.ppf(0.9), abs=2)
    assert survivors.p90_db.value < truth.ppf(0.9) - 2
    assert fit.ks_distance < 1.36 / np.sqrt(300)  # the 5% point of the test, for as many buildings


def test_two_types_of_building_give_two_peaks_and_each_type_its_own_distribution(fit_sheet):
    kind = np.array(["brick", "steel"] * 25)
    loss_db = np.random.default_rng(2).normal(np.where(kind == "brick", 12, 38)[:, None], 3, (50, 2))
    indoor = fit_sheet(sheet(loss_db, building_type=kind))[0].indoor
    assert indoor.group("basement").law.distribution().cdf([12, 20, 30, 38]) == pytest.approx(
        [0.25, 0.5, 0.5, 0.75], abs=0.07
    )
    assert indoor.group("basement", "brick").median_db.value == pytest.approx(12, abs=1.2)
    assert indoor.group("basement", "steel").median_db.value == pytest.approx(38, abs=1.2)
    assert indoor.group("basement", "timber") == indoor.group("basement")


def test_two_peaks_are_found_where_no_type_was_recorded(fit_sheet):
    loss_db = np.random.default_rng(2).normal(np.repeat([12, 38], [40, 20])[:, None], 3, (60, 2))
    fitted = fit_sheet(sheet(loss_db))[0].indoor.group("basement").law.distribution()
    assert fitted.cdf([12, 22, 28, 38]) == pytest.approx([1 / 3, 2 / 3, 2 / 3, 5 / 6], abs=0.06)


def test_more_spots_in_the_same_buildings_do_not_narrow_the_interval(fit_sheet):
    rng = np.random.default_rng(3)
    building_db = 25 + 8 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    median = fit_sheet(sheet(rng.normal(building_db[:, None], 2, (12, 40))))[0].indoor.group("basement").median_db
    assert median.high - median.low == pytest.approx(2 * stats.t.ppf(0.975, 11) * 8 / np.sqrt(12), rel=0.35)


def test_a_placement_where_every_spot_is_lost_is_only_bounded(fit_sheet):
    result, _ = fit_sheet(sheet(np.full((12, 2), 99.0), -90), radio=FLOOR)
    median = result.indoor.group("basement").median_db
    assert median.beyond_receiver
    assert median.low > 40
    assert median.high - median.low > 15
    assert "penetration_beyond_receiver" in {note.code for note in result.notes}


def test_the_nearest_reference_is_named_with_its_offset(fit_sheet):
    loss_db = reference("p2109-efficient").draw(np.random.default_rng(4), (400, 1)) + 2
    nearest = fit_sheet(sheet(loss_db, -30))[0].indoor.group("basement").references[0]
    assert nearest.name == "p2109-efficient"
    assert nearest.median_db == pytest.approx(2, abs=1.5)


def test_the_outdoor_model_adds_neither_its_spread_nor_the_gain_of_choosing_a_cell():
    buildings = Buildings(400, {"indoor": 20.0}, 5.0, 4.0, outside=False)
    city = simulate(5, buildings=buildings, drive=Drive(route_km=60, step_m=25), floor_dbm=-140)
    parameters, evidence = calibrate(city.campaign, Settings().override(fit={"local": False}))
    fit = parameters.indoor.group("indoor")
    assert fit.modelled_share == 1
    assert fit.mean_db == pytest.approx(20, abs=1.3)
    assert fit.std_db == pytest.approx(buildings.sigma_db("indoor"), abs=1)
    assert evidence.spots.bpl_db.std() > 8

    textbook = parameters.outdoor.bands[0].model_copy(update={"data": None})
    uncalibrated = parameters.updated(outdoor=parameters.outdoor.model_copy(update={"bands": [textbook]}))
    assert fit_indoor(replace(city.campaign), uncalibrated, Settings()).indoor.penetration == []


def test_kaplan_meier_matches_scipy():
    rng = np.random.default_rng(6)
    loss_db, lost = rng.normal(30, 8, 30), rng.uniform(size=30) < 0.3
    at_db, share = kaplan_meier(loss_db, lost, np.ones(30))
    assert share == pytest.approx(stats.ecdf(stats.CensoredData.right_censored(loss_db, lost)).cdf.evaluate(at_db))
