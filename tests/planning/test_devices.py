"""Lists of real devices, and the choice of sites for them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from calib import CalibError, Settings, check_devices, choose_sites
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.planning.site_choice import Paths, SetCover
from calib.propagation.geometry import from_plane
from calib.simulation.city import Drive, Network, simulate
from calib.simulation.world import ORIGIN


def meters(world, count, sites, placement="basement"):
    points_m = world.scatter(count, sites, np.random.default_rng(1))
    lat, lon = from_plane(*points_m.T, ORIGIN)
    table = {"Meter": [f"=M{row}" for row in range(count)], "Latitude": lat, "Longitude": lon, "Placement": placement}
    return pd.DataFrame(table).round(6), points_m


def test_each_device_gets_its_outcome_and_the_verdict_is_about_them(town, town_parameters):
    table, points_m = meters(town.world, 3000, 12)
    result = check_devices(town_parameters, table)
    rows = result.table.sort_values("row")
    served = result.verdict.calibrated.devices.served
    loss_db = (
        29
        - town.world.best_server(points_m)[1]
        + town.buildings.loss_db("basement", np.random.default_rng(2).normal(size=3000))
    )
    assert served.low < np.mean(loss_db <= 159) < served.high
    assert rows.p_served.mean() == pytest.approx(served.value, abs=0.005)
    assert np.mean(loss_db[rows.p_served < 0.8] <= 159) < np.mean(loss_db[rows.p_served > 0.95] <= 159) - 0.15
    assert rows.Meter.tolist() == table.Meter.tolist()
    assert rows.limiting_link.mode()[0] == "uplink"
    assert rows.battery_years.corr(rows.pred_coupling_loss_db) < -0.8
    assert result.buildings.expected_unserved.is_monotonic_decreasing


def test_the_files_hold_every_row_as_text_with_the_worst_building_first(calib, town, town_folder, tmp_path):
    table = meters(town.world, 40, 12, "indoor")[0].assign(Building=[f"H{row // 4}" for row in range(40)])
    table.loc[20:23, "Placement"] = "basement"
    table.loc[39, ["Latitude", "Longitude", "Building"]] = np.nan, np.nan, "H10"
    table.to_csv(tmp_path / "meters.csv", index=False)
    done = calib("check", town_folder, "--devices", tmp_path / "meters.csv", "--out", tmp_path / "out")
    written, sheet = (
        pd.read_csv(tmp_path / "out/devices.csv"),
        pd.read_excel(tmp_path / "out/devices.xlsx", engine="openpyxl"),
    )
    assert "no position were not judged: 1, the first in data row 40" in done.err
    assert (len(written), written.Building[0], written.p_served.count()) == (40, "H5", 39)
    assert written.Meter[0].startswith("'=M")
    assert sheet.Meter[0].startswith("=M")
    first = json.loads((tmp_path / "out/devices.geojson").read_bytes())["features"][0]
    assert first["geometry"]["coordinates"] == pytest.approx([written.Longitude[0], written.Latitude[0]])


def test_a_list_that_cannot_be_judged_is_refused(town, town_parameters):
    table = meters(town.world, 5, 12)[0]
    for devices, asked, cause in (
        (table.drop(columns="Placement"), None, "--device-placement"),
        (table.assign(Longitude=10.0), None, "from all sites"),
        (table, Settings().override(plan={"grid": True}), "needs real sites"),
    ):
        with pytest.raises(CalibError, match=cause):
            check_devices(town_parameters, devices, asked)


@pytest.fixture(scope="module")
def dense():
    """Thirty candidate sites, far more than are needed."""
    return simulate(4, network=Network(30, 600), drive=Drive(route_km=1)).world


def test_the_choice_keeps_built_sites_and_passes_when_checked_alone(calib, dense, town_folder, tmp_path):
    dense.cells.assign(built=dense.cells.site_id == "700030").to_csv(tmp_path / "lte.csv", index=False)
    table = meters(dense, 1500, 30, "deep_indoor")[0]
    table.loc[0, ["Latitude", "Placement"]] = 30.7, "basement"
    table.to_csv(tmp_path / "meters.csv", index=False)
    devices = ("--devices", tmp_path / "meters.csv")
    done = calib("choose-sites", town_folder, "--sites", tmp_path / "lte.csv", *devices, "--out", tmp_path, "--json")
    choice, order = json.loads(done.out), pd.read_csv(tmp_path / "site-order.csv")
    assert (choice["verdict"]["outcome"], choice["unservable_rows"], order.site_id[0]) == ("pass", [1], 700030)
    assert 3 <= len(order) <= 20
    assert order.served_share.is_monotonic_increasing
    assert calib("check", town_folder, "--sites", tmp_path / "chosen-sites.csv", *devices).code == 0


def test_too_few_candidates_are_said_to_be(town_parameters):
    choice = choose_sites(town_parameters, settings=Settings().override(check={"mix": {"basement": 1}}))
    assert choice.verdict.outcome != "pass"
    assert "sites_cannot_pass" in [note.code for note in choice.notes]


@pytest.mark.parametrize("placement", ["indoor", "deep_indoor", "basement"])
def test_the_search_needs_at_most_one_site_more_than_the_optimum(dense, town_parameters, placement):
    simulation = Simulation(
        Scenario.of(town_parameters, Settings().override(check={"mix": {placement: 1}}), dense.cells)
    )
    covers = Paths.draw(simulation, simulation.network.cells.site_id.factorize()[0], (0,), 400)[0].covers(30, 0)
    chosen = SetCover(covers, np.zeros(30, bool)).solve(380)
    is_site = np.arange(430) < 30
    rules = [LinearConstraint(sparse.hstack([covers, -sparse.eye(400)]), lb=0), LinearConstraint(~is_site, lb=380)]
    optimum = milp(is_site, constraints=rules, integrality=is_site, bounds=Bounds(0, 1)).fun
    assert (covers @ chosen > 0).sum() >= 380
    assert chosen.sum() <= round(optimum) + 1


def test_a_building_alone_tells_no_placement_and_a_total_is_no_device(town, town_parameters):
    table = meters(town.world, 6, 12)[0].drop(columns="Placement").assign(Building=list("AABBCC"))
    table.loc[6, "Meter"] = "Total"
    result = check_devices(town_parameters, table, Settings().override(devices={"placement": "basement"}))
    assert (result.verdict.mix, result.verdict.listed_devices) == ({"basement": 1}, 6)
