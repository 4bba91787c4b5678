"""One question has one answer, whichever command is asked, and it is the simulator's own."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from calib import (
    Evidence,
    ParameterSet,
    Settings,
    check,
    check_devices,
    estimate_capacity,
    link_budget,
    map_coverage,
    predict,
    read_sites,
    save_parameters,
    textbook_parameters,
)
from calib.core.findings import catalogue, finding
from calib.parameters.schema.indoor import BplDistribution
from calib.parameters.schema.outdoor import Coefficient
from calib.planning.caveats import withholding
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.propagation.geometry import from_plane
from calib.simulation.city import Drive, Network, Propagation, simulate
from calib.simulation.world import ORIGIN
from calib.workflow.reporting import gather

PLANS = st.fixed_dictionaries(
    {
        "spacing_m": st.sampled_from([None, 900, 1600]),
        "bpl": st.sampled_from([None, "tr45820-2", "p2109-efficient"]),
        "npi_dbm": st.sampled_from([None, -112]),
    }
)
MIXES = st.sampled_from([{"basement": 1}, {"indoor": 0.7, "basement": 0.3}, {"outdoor": 0.2, "deep_indoor": 0.8}])


@settings(max_examples=3)
@given(plan=PLANS, mix=MIXES)
def test_check_coverage_capacity_and_the_report_agree(town_parameters, plan, mix):
    asked = Settings().override(plan=plan, check={"mix": mix}, coverage={"resolution_m": 100})
    verdict, report = check(town_parameters, asked).calibrated, gather(town_parameters, Evidence(), asked)
    maps = (map_coverage(town_parameters, asked), report.coverage)
    shares = [
        *(sum(share * item.summary.calibrated[name].served.value for name, share in mix.items()) for item in maps),
        1 - estimate_capacity(town_parameters, asked).cases[-1].outage_share,
        report.verdict.calibrated.devices.served.value,
    ]
    assert shares == pytest.approx([verdict.devices.served.value] * 4, abs=0.005)
    plans = (link_budget(town_parameters, asked).calibrated, report.budget.calibrated, report.verdict.calibrated)
    assert {item.planning_radius_m for item in plans} == {verdict.planning_radius_m}


@pytest.fixture(scope="module")
def unequal_cells(town):
    """Every other site is 12 dB weaker, so that its downlink gives out that much sooner."""
    cells = town.world.cells
    return cells.assign(rs_power_dbm=cells.rs_power_dbm - 12 * (cells.index // 3 % 2))


def scattered_meters(town, count, placement):
    lat, lon = from_plane(*town.world.scatter(count, 12, np.random.default_rng(5)).T, ORIGIN)
    return pd.DataFrame({"lat": lat, "lon": lon, "placement": placement})


@pytest.mark.parametrize(
    ("change", "plan"),
    [
        (lambda parameters: parameters, {}),
        (lambda parameters: parameters.updated(indoor=None), {}),
        (lambda parameters: parameters, {"bpl": "p2109-efficient", "device_gain_dbi": -3}),
        (lambda parameters: parameters.updated(radio=parameters.radio.model_copy(update={"device_gain_dbi": 3})), {}),
    ],
    ids=["measured", "assumed", "what-if", "test antenna"],
)
def test_predict_and_check_agree_on_each_meter_and_on_the_shares(town, town_parameters, unequal_cells, change, plan):
    parameters, meters = change(town_parameters), scattered_meters(town, 1500, "basement")
    asked = Settings().override(plan=plan)
    predicted = predict(parameters, meters, unequal_cells, settings=asked).table
    result = check_devices(parameters, meters, asked, unequal_cells)
    rows, shares = result.table.sort_values("row"), result.verdict.calibrated.devices
    for column in ("pred_rsrp_dbm", "pred_coupling_loss_db"):
        assert rows[column].to_numpy() == pytest.approx(predicted[column].to_numpy(), abs=0.06)
    assert list(rows.best_cell_id) == list(predicted.pred_cell_id)
    means = [predicted.p_within_144.mean(), predicted.p_within_154.mean(), rows.p_served.mean()]
    assert means == pytest.approx([shares.within_144.value, shares.within_154.value, shares.served.value], abs=0.005)
    outage = shares.classes["outage"]
    assert (outage.low, outage.high) == pytest.approx((1 - shares.served.high, 1 - shares.served.low), abs=1e-3)


def test_check_coverage_and_capacity_agree_on_the_shares_within_144_and_154_db(town_parameters, unequal_cells):
    asked = Settings().override(check={"mix": {"basement": 1}}, coverage={"resolution_m": 100})
    shares = check(town_parameters, asked, unequal_cells).calibrated.devices
    within = estimate_capacity(town_parameters, asked, unequal_cells).cases[-1].within
    assert [within[144], within[154]] == pytest.approx([shares.within_144.value, shares.within_154.value], abs=1e-4)
    mapped = map_coverage(town_parameters, asked, unequal_cells)
    classes = mapped.summary.calibrated["basement"].classes
    assert classes == pytest.approx({name: share.value for name, share in shares.classes.items()}, abs=1e-4)
    assert mapped.layers["basement"].served_share.mean() == pytest.approx(shares.served.value, abs=0.01)


def test_a_meter_is_held_to_the_power_and_limit_of_the_cell_that_it_takes():
    """Two omni sites are equally strong at the meter. The far one sends 20 dB more, over 20 dB more loss."""
    lat, lon = from_plane(np.array([-1000, 1000 * 10 ** (20 / 37.6), 0]), np.zeros(3), ORIGIN)
    sites = pd.DataFrame({"cell_id": ["near", "far"], "lat": lat[:2], "lon": lon[:2], "rs_power_dbm": [15.0, 35.0]})
    meter, asked = pd.DataFrame({"lat": lat[2:], "lon": lon[2:], "placement": "outdoor"}), {"mcl_db": 110}
    found = check_devices(textbook_parameters("tr45820"), meter, Settings().override(check=asked), sites).table
    rng = np.random.default_rng(0)
    shadowing_db = 8 * np.sqrt(0.5) * (rng.normal(size=(200_000, 1)) + rng.normal(size=(200_000, 2)))
    loss_db = 120.9 - 15 + 20 * shadowing_db.argmin(axis=1) + shadowing_db.min(axis=1)
    assert found.p_served.iloc[0] == pytest.approx(np.mean(loss_db <= 110), abs=0.015)
    assert found.pred_coupling_loss_db.iloc[0] == pytest.approx(np.median(loss_db), abs=0.5)


def lone_site_margin(parameters, placement, tmp_path):
    """Of devices in a small field 1 km from one omni site, whose losses are then a sum of known normal variables."""
    lat, lon = from_plane(np.array([0, 990, 1010]), np.array([0, -10, 10]), ORIGIN)
    (area := tmp_path / "area.geojson").write_text(shapely.to_geojson(shapely.box(lon[1], lat[1], lon[2], lat[2])))
    sites = read_sites(pd.DataFrame({"cell_id": ["a"], "lat": lat[:1], "lon": lon[:1]})).sites
    asked = Settings().override(plan={"boundary": area}, check={"mcl_db": 140, "mix": {placement: 1}})
    return Simulation(Scenario.of(parameters, asked, sites)).margin_db({placement: 1})


def test_the_error_of_the_law_enters_once(tmp_path):
    values = textbook_parameters("tr45820").model_dump(mode="json", exclude={"outdoor": {"posterior"}})
    line = {"pivot_m": 1000, "level_db": 6, "slope_db": 0, "degrees_of_freedom": 1000}
    values["outdoor"]["bands"][0]["uncertainty"] = line
    margin_db = lone_site_margin(ParameterSet.model_validate(values | {"format_version": 2}), "outdoor", tmp_path)
    known_db = 140 - (120.9 - 15) - 1.645 * 8
    assert (margin_db.low, margin_db.high) == pytest.approx((known_db - 1.96 * 6, known_db + 1.96 * 6), abs=1)
    assert margin_db.value == pytest.approx(140 - (120.9 - 15) - 1.645 * np.hypot(8, 6), abs=0.2)


def test_the_error_of_the_penetration_loss_enters_once(town_parameters, tmp_path):
    def normal(mean_db):
        return BplDistribution(family="normal", parameters={"mean_db": mean_db, "sigma_db": 6})

    fit = town_parameters.indoor.group("basement")
    median_db = fit.median_db.model_copy(update={"value": 30, "low": 30 - 1.96 * 6, "high": 30 + 1.96 * 6})
    fit = fit.model_copy(update={"law": normal(30), "median_db": median_db, "modelled_share": 0})
    draws = {"basement": [normal(mean_db) for mean_db in stats.norm.ppf((np.arange(200) + 0.5) / 200, 30, 6)]}
    indoor = town_parameters.indoor.model_copy(
        update={"penetration": [fit], "resamples": draws, "model": None, "npi": None}
    )
    margin_db = lone_site_margin(textbook_parameters("tr45820").updated(indoor=indoor), "basement", tmp_path)
    known_db = 140 - (120.9 - 15) - 30 - 1.645 * np.hypot(8, 6)
    assert (margin_db.low, margin_db.high) == pytest.approx((known_db - 1.96 * 6, known_db + 1.96 * 6), abs=0.6)
    assert margin_db.value == pytest.approx(140 - (120.9 - 15) - 30 - 1.645 * np.sqrt(8**2 + 2 * 6**2), abs=0.25)


def test_the_planning_radius_is_the_largest_that_passes(town_parameters):
    radius_m = check(town_parameters).calibrated.planning_radius_m
    at = [
        Simulation(Scenario.of(town_parameters, Settings().override(plan={"radius_m": radius_m * k})))
        for k in (1, 1.02)
    ]
    assert [item.margin_db(item.scenario.mix).low >= 0 for item in at] == [True, False]


@pytest.mark.parametrize("mcl_db", [118, 126, 134])
def test_with_the_true_parameters_it_counts_what_the_simulator_counts(tmp_path, mcl_db):
    truth = Propagation(loss_1km_db=134, slope_db=38, sigma_db=7, pattern_weight=0.7, correlation_distance_m=10)
    world = simulate(1, network=Network(19), propagation=truth, drive=Drive(route_km=1)).world
    parameters = textbook_parameters("spm", freq_mhz=953.4)
    band, weight = parameters.outdoor.bands[0], Coefficient(value=0.7, textbook=1)
    k2, k3, k5 = 38 + 6.55 * np.log10(30), -13.82 + 3 * 6.55, -6.55
    values = {"K1": 134 - 3 * k2 - (k3 + 3 * k5) * np.log10(30), "K2": k2, "K3": k3, "K5": k5}
    coefficients = {
        name: item.model_copy(update={"value": values.get(name, 0)}) for name, item in band.coefficients.items()
    }
    band = band.model_copy(
        update={
            "coefficients": coefficients,
            "sigma_db": band.sigma_db.model_copy(update=dict.fromkeys(("value", "low", "high"), 7)),
        }
    )
    outdoor = parameters.outdoor.model_copy(
        update={"bands": [band], "horizontal_weight": weight, "vertical_weight": weight}
    )
    lat, lon = from_plane(np.array([-2000, 2000]), np.array([-2000, 2000]), ORIGIN)
    (area := tmp_path / "area.geojson").write_text(shapely.to_geojson(shapely.box(lon[0], lat[0], lon[1], lat[1])))
    asked = Settings().override(plan={"boundary": area}, check={"mcl_db": mcl_db, "mix": {"outdoor": 1}})
    simulation = Simulation(Scenario.of(parameters.updated(outdoor=outdoor), asked, world.cells))
    counted = np.mean(29 - world.best_server(np.random.default_rng(0).uniform(-2000, 2000, (40_000, 2)))[1] <= mcl_db)
    assert simulation.served({"outdoor": 1}).value == pytest.approx(counted, abs=0.01)


def test_radio_keys_end_at_the_fit_and_plan_keys_are_what_ifs(town_parameters):
    def radius_m(**tables):
        return (
            link_budget(town_parameters, Settings().override(**tables)).calibrated.placements["basement"].radius_m.value
        )

    assert radius_m(radio={"height_m": 12}) == radius_m() > 1.2 * radius_m(plan={"height_m": 12})


@pytest.mark.parametrize("preset", ["in-band", "guard-band"])
def test_a_shared_carrier_gains_nothing_from_the_cells_power(preset):
    asked = Settings().override(budget={"preset": preset}, plan={"rs_power_dbm": 32.2})
    assert check(textbook_parameters(), asked).calibrated.downlink_mcl_db == pytest.approx(164, abs=0.1)


STORED = [code for code, entry in catalogue().items() if entry.effect != "none" and entry.bears_on]


@pytest.mark.parametrize("code", STORED)
def test_a_stored_finding_that_blocks_reaches_every_plan(town_parameters, code):
    entry = catalogue()[code]
    stored = finding("simulated_data").model_copy(update={"code": code, "text": entry.text, "effect": entry.effect})
    simulation = Simulation(
        Scenario.of(town_parameters.updated(notes=[stored]), Settings().override(plan={"grid": True}))
    )
    assert code in [item.code for item in withholding(simulation, simulation.scenario.mix)]


def test_a_stored_finding_withholds_the_verdict_and_leads_every_command(calib, town_parameters, tmp_path):
    warning = finding("site_positions_rounded", metres=700)
    save_parameters(town_parameters.updated(notes=[warning]), tmp_path)
    pd.DataFrame({"lat": [30.6], "lon": [114.3]}).to_csv(tmp_path / "points.csv", index=False)
    assert calib("check", tmp_path, "--mix", "outdoor=1").code == 3
    for command in (
        ["budget"],
        ["capacity"],
        ["export"],
        ["coverage", "--resolution-m", 200],
        ["predict", tmp_path / "points.csv", "--out", tmp_path / "p.csv"],
    ):
        assert calib(command[0], tmp_path, *command[1:]).err.startswith(f"Warning: {warning.text}")
    assert pd.read_csv(tmp_path / "export" / "notes.csv").text[0] == warning.text
