import json

import numpy as np
import pytest

from calib import check
from calib.core.record import Estimate
from calib.fitting.calibrate import calibrate
from calib.fitting.indoor.fit import fit_indoor
from calib.parameters.storage import save_parameters
from calib.parameters.textbook import textbook_parameters
from calib.planning.caveats import withholding
from calib.planning.check import planning_radius_m
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.settings.campaign import Settings
from calib.simulation.buildings import Buildings
from calib.simulation.city import simulate
from calib.simulation.drive import Drive

BASEMENTS = Buildings(60, {"basement": 34.0}, 7.0, 5.0)


@pytest.fixture(scope="module")
def city():
    return simulate(0, buildings=BASEMENTS, drive=Drive(route_km=60, step_m=25))


@pytest.fixture(scope="module")
def parameters(city):
    return calibrate(city.campaign, Settings().override(fit={"local": False}))[0]


@pytest.fixture(scope="module")
def verdict(parameters):
    return check(parameters, Settings().override(check={"target_share": 0.75}))


def reasons(verdict):
    return [reason.code for reason in verdict.reasons]


def on_sites(parameters, **tables):
    """A check with no search for the radius, which is most of the work."""
    return check(parameters, Settings().override(**tables), parameters.site_table())


def test_the_intervals_hold_the_true_shares_which_the_default_model_overstates(city, parameters):
    rng = np.random.default_rng(0)
    outdoor_db = 29 - city.world.best_server(city.world.scatter(20_000, 19, rng))[1]
    loss_db = outdoor_db + BASEMENTS.loss_db("basement", rng.normal(size=20_000))
    found = on_sites(parameters)
    devices = found.calibrated.devices
    for share, limit_db in ((devices.within_144, 144), (devices.within_164, 164), (devices.served, 159)):
        assert share.low < np.mean(loss_db <= limit_db) < share.high < share.low + 0.25
    assert devices.margin_db.low < 159 - np.quantile(loss_db, 0.95) < devices.margin_db.high
    assert found.default.devices.served.value > 0.99
    assert (found.outcome, found.sites) == ("fail", 19)


def test_measured_npi_limits_the_uplink_and_puts_devices_within_164_db_in_outage(verdict):
    found = verdict.calibrated
    assert (found.limiting_link, verdict.default.limiting_link) == ("uplink", "downlink")
    assert found.uplink_mcl_db == pytest.approx(159.0, abs=0.5)
    assert found.devices.classes["outage"].value > 1.5 * (1 - found.devices.within_164.value)
    assert sum(share.value for share in found.devices.classes.values()) == pytest.approx(1, abs=1e-3)


def test_the_verdict_turns_at_the_radii_that_it_gives(parameters, verdict):
    radius_m = verdict.calibrated.largest_radius_m
    outcomes = [
        check(parameters, Settings().override(check={"target_share": 0.75, "radius_m": at_m})).outcome
        for at_m in (0.97 * radius_m.low, radius_m.value, 1.03 * radius_m.high)
    ]
    assert outcomes == ["pass", "inconclusive", "fail"]


def test_a_close_call_says_how_many_more_buildings_it_needs(parameters):
    served = on_sites(parameters).calibrated.devices.served
    close = on_sites(parameters, check={"target_share": (served.value + served.low) / 2})
    assert reasons(close) == ["check_more_buildings"]
    assert 150 <= close.more_buildings <= 500  # half the interval takes at least four times the 60 buildings


def test_three_buildings_are_inconclusive_however_wide_the_margin(city, parameters):
    samples = city.campaign.samples
    few = type(city.campaign)(samples[samples.building_id.isin(["B001", "B002", "B003"])], city.campaign.sites)
    found = check(
        parameters.updated(indoor=fit_indoor(few, parameters, Settings()).indoor),
        Settings().override(check={"radius_m": 150, "target_share": 0.5}),
    )
    assert found.calibrated.devices.margin_db.low > 0
    assert (found.outcome, reasons(found)[0], found.more_buildings) == ("inconclusive", "check_few_buildings", 10)


def test_what_no_interval_holds_withholds_the_verdict_but_an_assumed_gain_does_not(parameters):
    unsupported = parameters.validation.model_copy(update={"supported": False})
    assert reasons(on_sites(parameters.updated(validation=unsupported))) == ["check_unsupported"]
    assert reasons(on_sites(parameters.updated(coupling_loss_absolute=False))) == ["check_not_absolute"]
    assert on_sites(parameters.updated(absolute=False)).outcome == "fail"


def test_a_model_with_hills_cannot_pass_on_flat_ground(parameters):
    weight = parameters.outdoor.diffraction_weight.model_copy(update={"value": 0.5})
    hilly = parameters.updated(outdoor=parameters.outdoor.model_copy(update={"diffraction_weight": weight}))
    assert reasons(on_sites(hilly, check={"target_share": 0.5})) == ["check_no_terrain"]


def test_with_no_indoor_data_the_study_stands_in_but_cannot_pass_basements(parameters):
    outdoors_only, goal = parameters.updated(indoor=None), {"target_share": 0.8}
    indoors = on_sites(outdoors_only, check=goal)
    assert indoors.outcome == "pass"
    assert any("TR 45.820 scenario 1" in note.text for note in indoors.notes)
    goal["mix"] = {"basement": 1}
    assert reasons(on_sites(outdoors_only, check=goal))[0] == "check_unmeasured"
    assert on_sites(outdoors_only, check=goal, budget={"bpl": "tr45820-2"}).outcome == "pass"


def test_a_mix_weighs_its_placements_and_a_weak_one_is_named(parameters):
    found = on_sites(parameters, check={"mix": {"outdoor": 900, "basement": 100}})
    each = {name: shares.served.value for name, shares in found.calibrated.placements.items()}
    assert found.calibrated.devices.served.value == pytest.approx(
        0.9 * each["outdoor"] + 0.1 * each["basement"], abs=1e-3
    )
    assert found.outcome == "pass"
    assert "check_weak_placement" in {note.code for note in found.notes}


@pytest.mark.parametrize(("spacing_m", "status", "word"), [(400, 0, "PASS"), (2500, 1, "FAIL")])
def test_the_exit_status_is_the_verdict(calib, parameters, tmp_path, spacing_m, status, word):
    result = calib("check", save_parameters(parameters, tmp_path), "--spacing-m", spacing_m)
    assert (result.code, result.out[:4]) == (status, word)


def test_a_textbook_model_is_inconclusive(calib, tmp_path):
    result = calib("check", save_parameters(textbook_parameters(), tmp_path), "--json")
    assert result.code == 3
    assert [item["code"] for item in json.loads(result.out)["reasons"]] == [
        "check_uncalibrated",
        "check_spacing_assumed",
    ]


@pytest.mark.parametrize(
    "flags",
    [("--mix", "attic=1"), ("--mix", "indoor=0"), ("--target-share", 95), ("--radius-m", 500, "--spacing-m", 900)],
)
def test_bad_settings_are_refused(calib, tmp_path, flags):
    result = calib("check", save_parameters(textbook_parameters(), tmp_path), *flags)
    assert (result.code, result.out) == (2, "")


def test_values_that_fill_gaps_in_the_files_do_not_replace_the_measured_cells(parameters, verdict):
    settings = Settings().override(check={"target_share": 0.75}, radio={"gain_dbi": 30, "height_m": 80})
    assert check(parameters, settings).calibrated == verdict.calibrated


def changed(record, **changes):
    return record.model_copy(update=changes)


def at_its_bound(parameters):
    band = parameters.outdoor.bands[0]
    coefficients = {name: changed(item, status="at_limit") for name, item in band.coefficients.items()}
    return parameters.updated(outdoor=changed(parameters.outdoor, bands=[changed(band, coefficients=coefficients)]))


@pytest.mark.parametrize(
    ("code", "change", "plan"),
    [
        ("check_other_band", lambda p: p, {"carrier_mhz": 1800}),
        ("check_power_assumed", lambda p: p.updated(radio=changed(p.radio, assumed=["rs_power_dbm"])), {}),
        ("check_truncated", lambda p: p.updated(indoor=changed(p.indoor, truncated=True)), {}),
        ("planning_power_assumed", lambda p: p.updated(coupling_loss_absolute=False), {}),
        ("planning_slope_at_bound", at_its_bound, {}),
        ("planning_textbook", lambda p: p.updated(outdoor=textbook_parameters().outdoor), {}),
        ("planning_unsupported", lambda p: p.updated(validation=changed(p.validation, supported=False)), {}),
    ],
)
def test_a_finding_takes_away_a_radius_that_would_pass(parameters, code, change, plan):
    sound, flawed = (
        Simulation(Scenario.of(*case))
        for case in ((parameters, None), (change(parameters), Settings().override(plan=plan)))
    )
    radius_m, mix = Estimate(value=400, low=400, high=400), {"basement": 1.0}
    assert code in [item.code for item in withholding(flawed, mix)]
    assert (planning_radius_m(sound, mix, radius_m), planning_radius_m(flawed, mix, radius_m)) == (400, None)


def test_a_close_call_that_no_survey_can_settle_says_so(parameters):
    asked = {"plan": {"bpl": "p2109-efficient"}}
    target = {"target_share": on_sites(parameters, **asked).calibrated.devices.served.value}
    assert reasons(on_sites(parameters, check=target, **asked)) == ["check_too_close"]
    few = parameters.site_table()[["lat", "lon"]][::9].add(0.005).assign(placement="basement")
    assert reasons(check(parameters, Settings().override(check={"target_share": 0.8}, **asked), devices=few)) == [
        "devices_too_close"
    ]
