"""Cities that follow no single law, the fit's check of itself, a locked cell, and an earlier city as the prior."""

import numpy as np
import pytest

import calib
from calib.core.files import fingerprint
from calib.core.findings import finding
from calib.core.language import Language
from calib.core.record import half_width
from calib.fitting.outdoor import fit, self_check
from calib.parameters.curves import outer_slope_db
from calib.parameters.posterior import line_changes, revised
from calib.propagation.geometry import to_plane_m
from calib.report.headline import acceptance
from calib.simulation.city import Buildings, Drive, Network, Propagation, simulate
from calib.simulation.world import ORIGIN

NO_LOCAL = calib.Settings().override(fit={"local": False})


def city_of(seed=3, route_km=40, buildings=0, **physics):
    drive = Drive(route_km, "serving", step_m=40)
    survey = Buildings(buildings)
    return simulate(
        seed,
        network=Network(19, 800),
        propagation=Propagation(**physics),
        drive=drive,
        buildings=survey,
        floor_dbm=-200,
    )


def codes(parameters):
    return {note.code for note in parameters.notes}


@pytest.fixture(scope="module")
def plain():
    """A city of one law, its fit, and what its self-check was given."""
    city, calls = city_of(), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "check_law", lambda *args: calls.append(args) or self_check.check_law(*args))
        return city, calib.calibrate(city.campaign)[0], calls[0]


def true_loss_db(city, distance_m):
    return float(city.world.propagation.path_loss_db(distance_m))


def test_one_law_gets_no_further_terms_and_is_accepted(plain):
    parameters = plain[1]
    assert (parameters.outdoor.sight, parameters.outdoor.bands[0].knee) == (None, None)
    assert acceptance(parameters, Language("en")).startswith("The model is accepted")
    assert "not accepted" in acceptance(parameters.updated([finding("outdoor_not_converged")]), Language("en"))


def test_lines_of_sight_are_told_from_the_law_of_the_obstructed_paths():
    city = city_of(sight_m=200)
    parameters = calib.calibrate(city.campaign, NO_LOCAL)[0]
    assert parameters.outdoor.sight.path.chance(np.array([200.0, 400])) == pytest.approx(np.exp([-1, -2]), abs=0.1)
    assert calib.path_loss_db(1000, parameters, height_m=30) == pytest.approx(true_loss_db(city, 1000), abs=4)
    assert parameters.outdoor.bands[0].sigma_db.value < 9 < parameters.selection.plain.bands[0].sigma_db.value
    points_m = city.world.scatter(1500, 7, np.random.default_rng(0))
    real = city.world.readings(points_m, *city.world.best_server(points_m))
    predicted = calib.predict(parameters, real[["lat", "lon"]]).table
    shares = [(real.rsrp_dbm < predicted[f"pred_rsrp{name}_dbm"]).mean() for name in ("_p05", "", "_p95")]
    assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.06)


def test_a_knee_is_found_and_the_export_follows_the_paths_of_the_plan():
    city = city_of(slope_db=44, near_slope_db=18, knee_m=350)
    parameters = calib.calibrate(city.campaign, NO_LOCAL)[0]
    assert outer_slope_db(parameters.outdoor.bands[0]) == pytest.approx(44, abs=7)
    export = calib.export_parameters(parameters, radius_m=1000)
    line = export.hata[0]
    assert line.D + line.E * np.log10(30) == pytest.approx(44, abs=7)
    assert (line.plan_from_m, line.plan_to_m) == (line.min_distance_m, line.max_distance_m) == (500, 1250)
    assert line.plan_error_db < calib.export_parameters(parameters, radius_m=500).hata[0].plan_error_db
    assert "export_bent" in codes(export)


@pytest.mark.parametrize(
    ("level_db", "slope_db", "code"),
    [(-5, 0, "self_check_too_strong"), (5, 0, "self_check_cautious"), (0, -20, "self_check_too_far")],
)
def test_the_self_check_finds_a_planted_error(plain, level_db, slope_db, code):
    law, *rest = plain[2]
    names, changes = line_changes(law.bands[0], 300)
    check = self_check.check_law(revised(law, dict(zip(names, changes @ [level_db, slope_db], strict=True))), *rest)
    found = {item.code: item.effect for item in self_check.self_check_findings(check)}
    assert not check.accepted
    assert found[code] == ("none" if level_db > 0 else "withholds_pass")
    assert slope_db or check.mean_db.value == pytest.approx(-level_db, abs=1)


def test_what_is_left_of_a_thinned_network_holds_on_the_measured_streets(plain):
    city, parameters, _ = plain
    places = parameters.shadowing_map.iloc[::3]
    points_m = np.column_stack(to_plane_m(places.lat, places.lon, ORIGIN))
    cell, level_dbm = city.world.levels(points_m, 19)
    kept = city.world.cells.site_id.astype(int) % 3 == 0
    real_dbm = np.where(kept.to_numpy()[cell], level_dbm, -np.inf).max(axis=1)
    predicted = calib.predict(parameters, places[["lat", "lon"]], city.world.cells[kept]).table
    assert (real_dbm >= predicted.pred_rsrp_p05_dbm.to_numpy()).mean() > 0.9
    assert (real_dbm >= predicted.pred_rsrp_dbm.to_numpy()).mean() == pytest.approx(0.5, abs=0.15)
    assert (predicted.pred_rsrp_p95_dbm - predicted.pred_rsrp_p05_dbm).mean() < 17  # shadowing alone spans 23


def test_a_sparser_plan_names_a_cell_to_lock_whose_log_then_tells_the_law():
    city = city_of(site_correlation=0.15)
    modem = calib.calibrate(city.campaign, NO_LOCAL)[0]
    kept = city.world.cells[city.world.cells.site_id.astype(int) % 4 == 1]
    settings = NO_LOCAL.override(check={"mix": {"outdoor": 1}})
    assert "planning_sparser_than_log" not in codes(calib.map_coverage(modem, settings=settings).summary)
    notes = calib.map_coverage(modem, sites=kept, settings=settings).summary.notes
    advice = next(note.values for note in notes if note.code == "planning_sparser_than_log")
    assert advice["cell_id"] in set(kept.cell_id)

    own = np.flatnonzero(city.world.cells.cell_id == advice["cell_id"])[0]
    points_m = city.world.scatter(3000, 19, np.random.default_rng(0))
    points_m = points_m[np.hypot(*(points_m - city.world.masts_m[own // 3]).T) < advice["far_m"]][:400]
    cell, level_dbm = city.world.levels(points_m, 19)
    locked = city.world.readings(points_m, cell[cell == own], level_dbm[cell == own])
    logs = [rows[["lat", "lon", "cell_id", "rsrp_dbm"]] for rows in (city.campaign.samples, locked)]
    both = calib.calibrate(calib.read_campaign(logs, city.campaign.sites), NO_LOCAL)[0]
    assert (both.selection.kind, both.selection.other_kinds) == ("serving", ["unselected"])
    before, after = (item.outdoor.bands[0] for item in (modem, both))
    assert after.site_correlation < 0.4 < before.site_correlation
    assert abs(after.slope_db.value - 38) < abs(before.slope_db.value - 38)
    assert both.validation.self_check.accepted


@pytest.fixture(scope="module")
def small():
    city = city_of(5, route_km=10, buildings=12)
    return city, calib.calibrate(city.campaign, NO_LOCAL)[0]


def with_prior(small, tmp_path, earlier):
    calib.save_parameters(earlier, tmp_path)
    return calib.calibrate(small[0].campaign, NO_LOCAL.override(fit={"prior": tmp_path}))[0]


@pytest.fixture(scope="module")
def twin():
    return calib.calibrate(city_of(6, buildings=60).campaign, NO_LOCAL)[0]


def test_a_similar_city_narrows_the_intervals_and_they_still_hold(small, twin, tmp_path):
    alone, helped = small[1], with_prior(small, tmp_path, twin)
    slope_db = helped.outdoor.bands[0].slope_db
    assert half_width(slope_db) < half_width(alone.outdoor.bands[0].slope_db)
    assert abs(slope_db.value - 38) < abs(alone.outdoor.bands[0].slope_db.value - 38) - 1
    assert slope_db.low < 38 < slope_db.high
    assert half_width(helped.indoor.group("indoor").median_db) < half_width(alone.indoor.group("indoor").median_db)
    assert "prior_used" in codes(helped)
    assert "prior_contradicted" not in codes(helped)


def test_a_city_that_the_data_contradict_gives_way(small, twin, tmp_path):
    wrong = twin.updated(outdoor=revised(twin.outdoor, {twin.outdoor.bands[0].name_of("A"): -20.0}))
    found = with_prior(small, tmp_path, wrong)
    note = next(note for note in found.notes if note.code == "prior_contradicted")
    assert note.values["quantity"] == "outdoor level"
    assert calib.path_loss_db(400, found, height_m=30) == pytest.approx(true_loss_db(small[0], 400), abs=3)


def test_a_prior_with_nothing_measured_is_refused(small, tmp_path):
    with pytest.raises(calib.CalibError, match="nothing that was measured"):
        with_prior(small, tmp_path, calib.textbook_parameters())


def test_a_prior_is_neither_overwritten_nor_fitted_to_the_same_log(small, twin, tmp_path):
    log, sites = tmp_path / "log.csv", small[0].campaign.sites
    small[0].campaign.samples.query("building_id.isna()")[["lat", "lon", "cell_id", "rsrp_dbm"]].to_csv(
        log, index=False
    )
    stored, settings = (
        calib.save_parameters(twin, tmp_path / "first"),
        NO_LOCAL.override(fit={"prior": tmp_path / "first"}),
    )
    before = stored.read_bytes()
    with pytest.raises(calib.CalibError, match="would be overwritten"):
        calib.fit(log, sites, tmp_path / "first", settings)
    assert stored.read_bytes() == before
    calib.save_parameters(twin.updated(inputs=[fingerprint(log)]), tmp_path / "first")
    with pytest.raises(calib.CalibError, match="count twice"):
        calib.fit(log, sites, settings=settings)
