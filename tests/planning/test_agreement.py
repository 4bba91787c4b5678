"""One question has one answer, whichever command is asked, and it is the simulator's own."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import (
    Evidence,
    Settings,
    check,
    estimate_capacity,
    link_budget,
    map_coverage,
    save_parameters,
    textbook_parameters,
)
from calib.core.findings import catalogue, finding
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


@settings(max_examples=4)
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
