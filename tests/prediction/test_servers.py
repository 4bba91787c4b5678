import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib.core.errors import CalibError
from calib.fitting.calibrate import calibrate
from calib.geodata.pattern import Pattern
from calib.parameters.schema.outdoor import Coefficient
from calib.parameters.textbook import textbook_parameters
from calib.prediction.devices import Devices, served_share
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.penetration import placement_losses
from calib.prediction.search import Search, outdoor_cells
from calib.propagation.geometry import from_plane
from calib.simulation.city import Buildings, Drive, simulate
from calib.simulation.world import ORIGIN, Network, Propagation, World


def positions(points_m):
    return pd.DataFrame(dict(zip(["lat", "lon"], from_plane(*np.transpose(points_m), ORIGIN), strict=True)))


def find_servers(parameters, points, sites=None, local=True):
    return Search.at(parameters, points, outdoor_cells(parameters, sites), local=local).servers()


def outdoors(servers):
    return placement_losses(textbook_parameters(), "outdoor", len(servers.cell))


def drawn_levels_dbm(servers, count):
    return Devices.spread(servers, outdoors(servers), count).rsrp_dbm


def network(sites):
    return World(Network(sites=sites, spacing_m=700), Propagation(), np.random.default_rng(0)).cells


def test_the_search_agrees_with_predicting_every_cell():
    rng, cells = np.random.default_rng(1), network(40)
    cells.loc[::7, "azimuth_deg"] = np.nan
    cells.loc[::5, ["mech_tilt_deg", "elec_tilt_deg"]] = np.nan
    cells.loc[::4, "antenna"] = "panel"
    cells.loc[::2, "freq_mhz"] = 1850.0
    cells.loc[119, ["rs_power_dbm", "height_m"]] = 55.0, 120.0  # it serves far beyond its neighbours
    turn = np.radians(np.arange(360))
    panel = Pattern(horizontal_db=list(15 - 15 * np.cos(turn)), vertical_db=list(20 * np.sin(turn) ** 2))
    textbook = textbook_parameters()
    fitted = {"horizontal_weight": 0.6, "vertical_weight": 0.8, "unknown_azimuth_db": 3, "unknown_tilt_db": 2}
    terms = {name: Coefficient(value=value, textbook=1) for name, value in fitted.items()}
    parameters = textbook.updated(outdoor=textbook.outdoor.model_copy(update=terms), patterns={"panel": panel})
    points = positions(rng.uniform(-2500, 2500, (8000, 2)))
    servers = find_servers(parameters, points, cells)
    every = predict_outdoor(parameters, points[:400].merge(cells.cell_id, how="cross"), cells)
    by_site_dbm = every.rsrp_dbm.to_numpy().reshape(400, 40, 3).max(axis=2)
    assert servers.rsrp_dbm[:400] == pytest.approx(-np.sort(-by_site_dbm)[:, :8], abs=0.1)


def test_interference_comes_from_the_other_cells_of_the_carrier():
    cells = network(30)
    cells.loc[::3, "freq_mhz"] = 953.6
    points = positions(np.random.default_rng(1).uniform(-800, 800, (3000, 2)))
    servers = find_servers(textbook_parameters(), points, cells)
    every = predict_outdoor(textbook_parameters(), points[:200].merge(cells.cell_id, how="cross"), cells)
    power_mw, carrier = 10 ** (every.rsrp_dbm.to_numpy().reshape(200, -1) / 10), cells.freq_mhz.to_numpy()
    others_mw = (power_mw * (carrier == carrier[servers.cell[:200, :1]])).sum(axis=1) - power_mw.max(axis=1)
    assert servers.interference_mw[:200] == pytest.approx(others_mw, rel=0.1)


def test_sectors_with_no_azimuth_do_not_jam_each_other():
    servers = find_servers(textbook_parameters(), positions([[500, 0]]), network(1).assign(azimuth_deg=np.nan))
    assert servers.interference_mw[0] < 1e-4 * 10 ** (servers.rsrp_dbm[0, 0] / 10)


def test_the_gain_of_choosing_between_two_equal_sites():
    masts = positions([[-500, 0], [500, 0]])
    cells = network(1)[:2].assign(lat=masts.lat, lon=masts.lon, azimuth_deg=np.nan, mech_tilt_deg=0, elec_tilt_deg=0)
    servers = find_servers(textbook_parameters(), positions([[0, 0]]), cells)
    # The mean of the larger of two normal variables is sigma sqrt((1 - correlation) / pi).
    gain_db = drawn_levels_dbm(servers, 100_000).mean() - servers.rsrp_dbm[0, 0]
    assert gain_db == pytest.approx(8 * np.sqrt(0.5 / np.pi), abs=0.1)
    # Both lie below their median with probability 1/4 + arcsin(correlation) / 2 pi.
    assert served_share(servers, outdoors(servers), np.full((2, 1), servers.power_dbm[0] - servers.rsrp_dbm[0, 0]))[
        0
    ] == pytest.approx(2 / 3, abs=0.02)


def test_no_points_and_no_cells():
    assert find_servers(textbook_parameters(), positions(np.empty((0, 2))), network(2)).cell_id.empty
    with pytest.raises(CalibError, match="--sites"):
        find_servers(textbook_parameters(), positions([[0, 0]]))


@pytest.fixture(scope="module")
def serving():
    city = simulate(2, drive=Drive(route_km=60, step_m=25, log="serving"), buildings=Buildings(count=0))
    return city, calibrate(city.campaign)[0]


def test_a_serving_cell_fit_does_not_gain_twice(serving):
    city, parameters = serving
    points_m = city.world.scatter(3000, 7, np.random.default_rng(0))
    drawn_dbm = drawn_levels_dbm(find_servers(parameters, positions(points_m), local=False), 30_000)
    truth_dbm = city.world.best_server(points_m)[1]
    assert np.median(drawn_dbm) == pytest.approx(np.median(truth_dbm), abs=1.5)
    # The best of several cells has a thinner weak tail than a normal variable, so there the error is on the safe side.
    assert -3 < np.percentile(drawn_dbm, 5) - np.percentile(truth_dbm, 5) < 0


def test_measured_streets_keep_the_cell_that_served_unless_a_site_is_added(serving):
    city, parameters = serving
    places = parameters.shadowing_map[::10].reset_index(drop=True)
    assert (find_servers(parameters, places).cell_id == places.cell_id).all()
    built = city.world.cells[:1].assign(cell_id="new", site_id="new", lat=places.lat[0] - 0.001, lon=places.lon[0])
    table = pd.concat([city.world.cells, built.assign(azimuth_deg=0.0, rs_power_dbm=50.0)], ignore_index=True)
    assert find_servers(parameters, places[:1], table).cell_id[0] == "new"


def test_a_sparser_network_is_predicted_from_a_log_of_the_dense_one(serving):
    city, parameters = serving
    points_m, kept = city.world.scatter(2000, 7, np.random.default_rng(0)), city.world.cells.index // 3 % 4 == 0
    cell, level_dbm = city.world.levels(points_m, 19)
    truth_dbm = np.where(kept[cell], level_dbm, -np.inf).max(axis=1)
    drawn_dbm = drawn_levels_dbm(
        find_servers(parameters, positions(points_m), city.world.cells[kept], local=False), 30_000
    )
    assert np.percentile(drawn_dbm, [5, 50]) == pytest.approx(np.percentile(truth_dbm, [5, 50]), abs=2.5)


@pytest.mark.realdata
def test_dortmund_shares_on_held_out_streets(real_data):
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "coverage_shares.py"))
    shares = benchmark["held_out_shares"](real_data / "sets" / "dortmund-b", folds=2).loc[[-100, -110]]
    assert shares["both layers"].to_numpy() == pytest.approx(shares["measured"].to_numpy(), abs=3)
    assert list(shares["portable, carrier known"]) == pytest.approx(list(shares["measured"]), abs=6)
