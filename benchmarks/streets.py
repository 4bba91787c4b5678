"""The margin with one site in four, from a modem's log, in simulated cities that follow no single law.

python benchmarks/streets.py [CITY...]

The model has no term for the last two kinds of city, and was not developed on them. A positive error is optimistic.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import ndtr

import calib
from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.simulation.drive import Drive, drive_test
from calib.simulation.world import SECTORS, Network, Propagation, World

SEEDS, SITES, INNER_SITES, MCL_DB = 5, 37, 19, 130.0


class ModemWorld(World):
    def best_server(self, points_m):
        cell, level_dbm = self.levels(points_m, 19)
        best = (np.arange(len(cell)), level_dbm.argmax(axis=1))
        return cell[best], level_dbm[best]


class Canyons(ModemWorld):
    """A path that runs along the street grid gains up to 14 dB, and one across the blocks gains nothing."""

    def median_dbm(self, points_m, cell):
        across_m = np.abs(points_m - self.masts_m[cell // SECTORS]).min(axis=-1)
        return super().median_dbm(points_m, cell) + 14 * np.exp(-across_m / 60)


class TallBlocks(ModemWorld):
    """A tall block takes 15 dB off a path. The longer the path, the likelier that is: 30% at 1 km."""

    def levels(self, points_m, sites):
        cell, level_dbm = super().levels(points_m, sites)
        distance_m = np.linalg.norm(points_m[:, None] - self.masts_m[cell // SECTORS], axis=2)
        elsewhere_m = (points_m[:, None] + 5003.0 * (1 + cell[:, :, None] // SECTORS)).reshape(-1, 2)
        chance = ndtr(self._fields[-1][0].at(elsewhere_m).reshape(cell.shape))
        return cell, level_dbm - 15 * (chance > 0.7 ** (distance_m / 1000))


CITIES = {
    "one law": (ModemWorld, Propagation()),
    "lines of sight": (ModemWorld, Propagation(sight_m=200)),
    "a knee": (ModemWorld, Propagation(slope_db=44, near_slope_db=22, knee_m=300)),
    "sites correlated by 0.3": (ModemWorld, Propagation(site_correlation=0.3)),
    "street canyons": (Canyons, Propagation(sigma_db=6)),
    "tall blocks": (TallBlocks, Propagation(sigma_db=6)),
}


def thinned_margin(parameters, world, placement="outdoor", bpl_db=0.0):
    """The margin that calib gives with one site in four, and the true one, at 8,000 meters among the inner sites."""
    rng, grid = np.random.default_rng(0), world.masts_m @ np.linalg.inv([[1, 0], [0.5, 0.75**0.5]])
    kept = np.repeat((np.round(grid / world.network.spacing_m) % 2 == 0).all(axis=1), SECTORS)
    points_m = world.scatter(8000, INNER_SITES, rng)
    cell, level_dbm = world.levels(points_m, world.network.sites)
    best_dbm = np.where(kept[cell], level_dbm, -np.inf).max(axis=1) - bpl_db
    meters = world.readings(points_m, cell[:, 0], best_dbm)[["lat", "lon"]].assign(placement=placement)
    settings = calib.Settings().override(check={"mcl_db": MCL_DB})
    scenario = Scenario.of(parameters, settings, world.cells[kept]).with_devices(conform(meters, SAMPLE_COLUMNS))
    return Simulation(scenario).margin_db(scenario.mix), MCL_DB - world.network.rs_power_dbm + np.quantile(
        best_dbm, 0.05
    )


def trial(name, seed):
    kind, truth = CITIES[name]
    rng = np.random.default_rng([seed, *name.encode()])
    world = kind(Network(SITES, 800), truth, rng)
    log = drive_test(world, Drive(90, "serving"), rng)
    parameters = calib.calibrate(calib.read_campaign(log[["time", "lat", "lon", "cell_id", "rsrp_dbm"]], world.cells))[
        0
    ]
    found, true_db = thinned_margin(parameters, world)
    return {
        "city": name,
        "error": found.value - true_db,
        "held": found.low <= true_db <= found.high,
        "width": found.high - found.low,
        "knee": parameters.outdoor.bands[0].knee is not None,
        "sight": parameters.outdoor.sight is not None,
        "accepted": parameters.validation.self_check.accepted,
    }


if __name__ == "__main__":
    names = sys.argv[1:] or CITIES
    trials = pd.DataFrame(trial(name, seed) for name in names for seed in range(SEEDS)).set_index("city").astype(float)
    print(trials.groupby(level=0, sort=False).mean().round(2).to_string())
    print(f"RMS error {np.sqrt((trials.error**2).mean()):.2f} dB; held in {trials.held.mean():.0%}")
