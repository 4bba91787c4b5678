"""What a fit gives and stores: named coefficients, their covariance, one law, and whether it converged."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.core.tables import write_table
from calib.parameters.schema.outdoor import Posterior
from calib.simulation.city import Buildings, Drive, Network, Propagation, simulate
from calib.simulation.reports import Reports

QUICK = calib.Settings().override(fit={"local": False, "model": "okumura-hata"}, radio={"floor_dbm": -125})


def calibration(campaign, settings=QUICK):
    return calib.Calibration(*calib.calibrate(campaign, settings), settings)


@pytest.fixture(scope="module")
def city():
    drive, buildings = Drive(30, "serving", step_m=20), Buildings(12, {"basement": 30.0})
    return simulate(4, network=Network(12, 900), drive=drive, buildings=buildings, reports=Reports(per_cell=60))


@pytest.fixture(scope="module")
def fitted(city):
    return calibration(city.campaign)


def test_it_has_the_named_estimates_of_a_statsmodels_result(fitted):
    params, covariance, ends = fitted.params, fitted.cov_params(), fitted.conf_int()
    band = fitted.parameters.outdoor.bands[0]
    assert list(covariance) == list(covariance.index) == list(ends.index) == list(params.index)
    assert np.linalg.eigvalsh(covariance).min() > 0
    truth = {"D[900 MHz]": 38 + 6.55 * np.log10(30), "horizontal_weight": 0.7, "sigma_db[900 MHz]": np.hypot(7, 2.5)}
    assert all(ends.loc[name, 0] < value < ends.loc[name, 1] for name, value in truth.items())
    stored = band.coefficients["D"]
    assert (params["D[900 MHz]"], *ends.loc["D[900 MHz]"]) == pytest.approx((stored.value, stored.low, stored.high))
    times = (stored.high - stored.value) / np.sqrt(covariance.loc["D[900 MHz]", "D[900 MHz]"])
    assert stats.norm.isf(0.025) < times <= stats.t.isf(0.025, band.uncertainty.degrees_of_freedom)
    assert (fitted.conf_int(0.5)[1] < ends[1]).all()
    assert fitted.converged
    with pytest.raises(calib.CalibError, match=r"0\.05"):
        fitted.conf_int(95)


def test_the_covariance_is_the_scatter_of_the_estimates_between_campaigns():
    """Mahalanobis distances of the true level and slope follow chi-squared with two degrees of freedom."""
    truth, squares = Propagation(), []
    for seed in range(12):
        city = simulate(seed, network=Network(12), drive=Drive(25, step_m=50, scanned_sites=1), floor_dbm=-200)
        outdoor = calib.calibrate(city.campaign, QUICK.override(radio={"floor_dbm": None}))[0].outdoor
        band, at = outdoor.bands[0], [outdoor.posterior.names.index(f"{term}[900 MHz]") for term in "AD"]
        at_1km_db, at_100m_db = truth.path_loss_db(np.array([1000, 100]), band.height_m)
        error = np.array([band.loss_1km_db.value - at_1km_db, band.slope_db.value - (at_1km_db - at_100m_db)])
        squares.append(error @ np.linalg.solve(np.array(outdoor.posterior.covariance)[np.ix_(at, at)], error))
    assert 0.7 < np.mean(squares) < 4


def test_a_band_with_few_sites_widens_an_interval_only_as_far_as_it_bears_on_it():
    posterior = Posterior(
        names=["many", "few"],
        covariance=np.eye(2).tolist(),
        assumed_covariance=np.zeros((2, 2)).tolist(),
        degrees_of_freedom=[30, 2],
    )
    widths = [posterior.half_width(np.array(row)) for row in ([1, 0], [1, 0.02], [0, 1])]
    assert widths == pytest.approx(stats.t.isf(0.025, [30, 30, 2]), rel=0.005)


def test_the_file_holds_the_law_once_and_its_posterior(fitted, tmp_path):
    text = calib.save_parameters(fitted, tmp_path).read_text("utf-8")
    assert text.count('"coefficients"') == 1
    loaded = calib.load_parameters(tmp_path)
    assert loaded == fitted.parameters
    assert loaded.selection.plain.bands[0].slope_db.value < loaded.outdoor.bands[0].slope_db.value - 3
    damaged = json.loads(text)
    damaged["outdoor"]["posterior"]["covariance"].pop()
    (tmp_path / "parameters.json").write_text(json.dumps(damaged))
    with pytest.raises(calib.CalibError, match=r"damaged at outdoor\.posterior"):
        calib.load_parameters(tmp_path)


def test_a_set_with_no_outdoor_fit_has_no_estimates():
    empty = calib.Calibration(calib.textbook_parameters(), calib.Evidence(), QUICK)
    assert (empty.params.empty, empty.cov_params().empty, empty.conf_int().empty) == (True, True, True)


def test_the_shift_from_mr_reaches_every_kind_of_prediction():
    drive, rough = Drive(30, "serving", driven_sites=5, step_m=25), Propagation(district_sigma_db=6)
    city = simulate(3, network=Network(24, 1000), propagation=rough, drive=drive, reports=Reports(per_cell=150))
    moved, unmoved = (calibration(city.campaign, QUICK.override(mr={"mr_update": wanted})) for wanted in (True, False))
    shift_db = (
        moved.parameters.outdoor.bands[0].loss_1km_db.value - unmoved.parameters.outdoor.bands[0].loss_1km_db.value
    )
    assert abs(shift_db) > 1
    named = city.campaign.samples[["lat", "lon", "cell_id"]][:300:60]
    cells = city.world.cells
    for points in (
        named,
        named.assign(serving=True),
        named.assign(serving=False),
        named[["lat", "lon"]],
        pd.DataFrame({"distance_m": [500]}),
    ):
        after, before = (calib.predict(item, points, cells).table.pred_rsrp_dbm for item in (moved, unmoved))
        assert (before - after).to_numpy() == pytest.approx(shift_db, abs=0.15)


def test_the_order_of_files_and_of_timed_rows_changes_no_number(city, tmp_path):
    rows = city.campaign.samples.query("origin == 'test'").drop(columns=["file", "origin", "count"])
    drive, indoors = rows[rows.building_id.isna()], rows[rows.building_id.notna()]
    parts = {"a.csv": drive[:700], "b.csv": drive[700:], "indoor.csv": indoors}
    settings, found = QUICK.override(fit={"local": True}), []
    for folder, names in ((tmp_path / "one", list(parts)), (tmp_path / "other", list(parts)[::-1])):
        folder.mkdir()
        for name, part in parts.items():
            is_shuffled = folder.name == "other" and part.time.notna().all()
            write_table(part.sample(frac=1, random_state=1) if is_shuffled else part, folder / name)
        parameters = calib.fit([folder / name for name in names], city.world.cells, settings=settings).parameters
        found.append(parameters)
    first, second = (item.model_dump(exclude={"inputs", "notes"}) for item in found)
    assert first == second
    pd.testing.assert_frame_equal(found[0].shadowing_map, found[1].shadowing_map)


def test_an_indoor_sheet_with_no_times_is_fitted(city, tmp_path):
    rows = city.campaign.samples.dropna(subset="building_id")
    write_table(rows[["building_id", "placement", "rsrp_dbm", "lat", "lon"]].dropna(), tmp_path / "indoor.csv")
    campaign = calib.read_campaign(tmp_path / "indoor.csv")
    untyped = replace(campaign, samples=campaign.samples.astype({"time": object}))
    assert [calibration(item).parameters.indoor.buildings for item in (campaign, untyped)] == [12, 12]


@pytest.mark.parametrize(
    ("limit", "value", "code"),
    [
        ("limits._ROUNDS", 1, "outdoor_not_converged"),
        ("outdoor.outliers._ROUNDS", 1, "outdoor_not_converged"),
        ("outdoor.selection._MOST_ITERATIONS", 1, "outdoor_not_converged"),
        ("local._MOST_STEPS", 1, "local_not_converged"),
        ("mr.mixture._MAX_STEPS", 1, "mr_not_converged"),
        ("indoor.sampler._MIXED_R_HAT", 1.0, "indoor_not_converged"),
        ("indoor.model._MOST_EVALUATIONS", 1, "indoor_not_converged"),
    ],
)
def test_an_estimator_that_is_cut_short_says_so(city, monkeypatch, limit, value, code):
    monkeypatch.setattr(f"calib.fitting.{limit}", value)
    monkeypatch.setattr("calib.fitting.indoor.sampler._THINNINGS", (1,))
    rows, campaign = city.campaign.samples, city.campaign
    is_weak = (rows.origin == "test") & (rows.rsrp_dbm < -88) & rows.building_id.isna()
    rows = rows.assign(lost=rows.lost | is_weak, rsrp_dbm=rows.rsrp_dbm.mask(is_weak))
    if not code.startswith("indoor"):
        rows = rows[rows.building_id.isna()]
    log = "serving" if "selection" in limit else "unselected"
    settings = QUICK.override(fit={"local": code.startswith("local"), "log": log}, radio={"floor_dbm": None})
    result = calibration(replace(campaign, samples=rows), settings)
    assert not result.converged
    assert [item.effect for item in result.parameters.notes if item.code == code] == ["withholds_pass"]
