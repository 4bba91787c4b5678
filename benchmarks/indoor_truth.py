"""Score the indoor fit and the verdict against the truth of simulated campaigns.

    python benchmarks/indoor_truth.py [--campaigns 120]

Each campaign has a drive test and 60 buildings, and its receiver loses a quarter of the basement spots. The campaigns
take turns in the shape of the true loss, the kind of drive log, whether readings were taken outside the buildings,
and the network that is checked.
"""

import argparse
import copy
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calib.fitting.calibrate import calibrate
from calib.fitting.indoor.fit import fit_indoor
from calib.planning.check import shares_of
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.propagation.geometry import to_plane_m
from calib.settings.campaign import Settings
from calib.simulation.buildings import SHAPES, Buildings
from calib.simulation.city import simulate
from calib.simulation.drive import Drive
from calib.simulation.world import ORIGIN

DEVICES = 100_000
NEAR_MISS = 0.002  # the target is set this far above the true share, the hardest case for a verdict
SETTINGS = Settings().override(fit={"local": False}, check={"mix": {"basement": 1}}, budget={"npi_dbm": -123})
UPLINK_MCL_DB = 159.02
NETWORKS = ("measured grid", "sparser grid", "real")
FIRST_SEED = 1000  # the widening of the intervals was chosen on seeds below this


def campaign(seed, shape, log, outside):
    buildings = Buildings(60, {"basement": 34.0}, 7.0, 5.0, shape, outside=outside)
    options = {"buildings": buildings, "drive": Drive(route_km=60, log=log, step_m=25)}
    unlimited = simulate(seed, floor_dbm=-300, **options).campaign.samples
    floor_dbm = unlimited[unlimited.placement == "basement"].rsrp_dbm.quantile(0.25)
    return simulate(seed, floor_dbm=round(floor_dbm), **options)


def grid_losses_db(city, radio, spacing_m, rng):
    """The true outdoor coupling losses on an even grid of the typical site."""
    world = copy.copy(city.world)
    column, row = np.mgrid[-2:4, -2:4].reshape(2, -1)
    axes_m = spacing_m * np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
    world.masts_m = np.column_stack([column, row]) @ axes_m
    cell = np.arange(3 * len(column))
    world.cells = pd.DataFrame({"azimuth_deg": 90.0 + 120 * (cell % 3)}).assign(
        height_m=radio.height_m, mech_tilt_deg=0, elec_tilt_deg=radio.tilt_deg
    )
    points_m = rng.uniform(size=(DEVICES // 20, 2)) @ axes_m
    median_dbm = world.median_dbm(points_m[:, None], cell).reshape(len(points_m), -1, 3).max(axis=2).repeat(20, axis=0)
    shared = world.propagation.site_correlation
    shadowing = np.sqrt(shared) * rng.normal(size=(DEVICES, 1)) + np.sqrt(1 - shared) * rng.normal(
        size=median_dbm.shape
    )
    return world.network.rs_power_dbm - (median_dbm + world.propagation.sigma_db * shadowing).max(axis=1)


def real_losses_db(city, parameters):
    """The true outdoor coupling losses over the area that the check assesses."""
    grid = Scenario.of(parameters, SETTINGS).build_network().with_pixels(10_000).grid
    points_m = np.column_stack(to_plane_m(*grid.plane.degrees(grid.points_m), ORIGIN))
    return np.resize(city.world.network.rs_power_dbm - city.world.best_server(points_m)[1], DEVICES)


def score_verdict(city, parameters, network, rng):
    """Uses the core of `check`, with no search for the radius and none of the findings that only withhold a pass."""
    spacing_m = None
    if network == "real":
        outdoor_db = real_losses_db(city, parameters)
    else:
        spacing_m = parameters.radio.site_spacing_m * (1.5 if network == "sparser grid" else 1)
        outdoor_db = grid_losses_db(city, parameters.radio, spacing_m, rng)
    loss_db = outdoor_db + city.buildings.loss_db("basement", rng.normal(size=DEVICES))
    within, served = np.mean(loss_db <= 164), np.mean(loss_db <= UPLINK_MCL_DB)
    settings = SETTINGS.override(check={"target_share": served + NEAR_MISS}, plan={"spacing_m": spacing_m})
    shares = shares_of(Simulation(Scenario.of(parameters, settings)), {"basement": 1.0})
    found = shares.within_164
    return {
        "network": network,
        "true %": 100 * within,
        "error, points": 100 * (found.value - within),
        "width, points": 100 * (found.high - found.low),
        "holds truth %": 100 * (found.low <= within <= found.high),
        "false pass %": 100 * (shares.margin_db.low >= 0),
    }


def score_penetration(city, parameters):
    samples = city.campaign.samples
    survivors = replace(city.campaign, samples=samples[~samples.lost])
    fit = parameters.indoor.group("basement")
    naive = fit_indoor(survivors, parameters, SETTINGS).indoor.group("basement")
    median_db, p90_db = city.buildings.loss_db("basement", ndtri([0.5, 0.9]))
    return {
        "lost %": 100 * fit.lost_spots / fit.spots,
        "median bias": fit.median_db.value - median_db,
        "p90 bias": fit.p90_db.value - p90_db,
        "p90 held %": 100 * (fit.p90_db.low <= p90_db <= fit.p90_db.high),
        "dropped: median": naive.median_db.value - median_db,
        "dropped: p90": naive.p90_db.value - p90_db,
    }


def show(lines, *groupings):
    table = pd.DataFrame(lines)
    means = [table.groupby(key).mean(numeric_only=True) for key in groupings]
    print(pd.concat([*means, table.mean(numeric_only=True).to_frame("all").T]).round(2).to_string(), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--campaigns", type=int, default=120)
    kinds = itertools.cycle(itertools.product(NETWORKS, SHAPES, ("scanner", "serving"), (True, False)))
    fits, verdicts = [], []
    for seed, (network, shape, log, outside) in enumerate(
        itertools.islice(kinds, parser.parse_args().campaigns), FIRST_SEED
    ):
        city = campaign(seed, shape, log, outside)
        parameters, _ = calibrate(city.campaign, SETTINGS)
        labels = {"shape": shape, "data": f"{log} log, {'read outside' if outside else 'model outside'}"}
        fits.append(labels | score_penetration(city, parameters))
        verdicts.append(labels | score_verdict(city, parameters, network, np.random.default_rng(seed)))
    print("Basement penetration loss in dB, and the same fit with the lost spots dropped")
    show(fits, "shape", "data")
    print("Share of basement devices within 164 dB, and passes of a network that just misses its target")
    show(verdicts, "network", "data")


if __name__ == "__main__":
    main()
