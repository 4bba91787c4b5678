"""A simulated survey of buildings, and a list of meters in others."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from calib.propagation.arrays import Floats, floats
from calib.propagation.geometry import from_plane
from calib.simulation.drive import START
from calib.simulation.world import ORIGIN, World

_FLOORS = {"outdoor": np.nan, "indoor": 1, "deep_indoor": 1, "basement": -1}
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda z: z,
    "gumbel": lambda z: (-np.log(-log_ndtr(z)) - np.euler_gamma) * np.sqrt(6) / np.pi,
    "laplace": lambda z: -np.sign(z) * (np.log(2) + log_ndtr(-np.abs(z))) / np.sqrt(2),
    "uniform": lambda z: (ndtr(z) - 0.5) * np.sqrt(12),
    "exponential": lambda z: -log_ndtr(-z) - 1,
}
"""Each turns a standard normal variable into one of that shape, with mean 0 and variance 1."""


@dataclass(frozen=True)
class Buildings:
    """The buildings that are visited, and their true penetration loss."""

    count: int = 0
    mean_db: Mapping[str, float] = field(
        default_factory=lambda: {"indoor": 15.0, "deep_indoor": 24.0, "basement": 34.0}
    )
    building_sigma_db: float = 5.0
    spot_sigma_db: float = 4.0
    shape: str = "normal"
    """One of `SHAPES`."""
    spots: int = 2
    """For each placement in each building, and outside it."""
    outside: bool = True
    """Whether readings are taken outside each building."""
    readings: int = 3
    """At each spot."""
    npi_dbm: float = -123.0

    def sigma_db(self, placement: str) -> float:
        """The spread of a placement's penetration loss over all spots."""
        return float(np.hypot(self.building_sigma_db, self.spot_sigma_db)) if placement in self.mean_db else 0.0

    def loss_db(self, placement: str, normal_score: Floats) -> Floats:
        """The true loss at the probability whose standard normal quantile is `normal_score`."""
        return floats(self.mean_db.get(placement, 0) + self.sigma_db(placement) * SHAPES[self.shape](normal_score))


def survey(world: World, buildings: Buildings, rng: np.random.Generator) -> pd.DataFrame:
    """The readings of a modem with no floor, outside each building and at each placement within."""
    points_m = world.scatter(buildings.count, world.network.sites, rng)
    cell, outside_dbm = world.best_server(points_m)
    levels = [
        range(buildings.count),
        ["outdoor"] * buildings.outside + [*buildings.mean_db],
        range(1, buildings.spots + 1),
    ]
    spots = pd.MultiIndex.from_product(levels, names=["building", "placement", "number"]).to_frame(index=False)
    scatter_db = buildings.building_sigma_db * rng.normal(size=buildings.count)[spots.building]
    scatter_db += buildings.spot_sigma_db * rng.normal(size=len(spots))
    spots["loss_db"] = 0.0
    for placement in buildings.mean_db:
        rows = spots.placement == placement
        spots.loc[rows, "loss_db"] = buildings.loss_db(
            placement, scatter_db[rows] / (buildings.sigma_db(placement) or 1)
        )
    visits = spots.loc[spots.index.repeat(buildings.readings)].reset_index(drop=True)
    at = visits.building.to_numpy()
    level_dbm = outside_dbm[at] - visits.loss_db.to_numpy() + world.propagation.fading_db * rng.normal(size=len(at))
    return world.readings(points_m[at], cell[at], level_dbm).assign(
        time=START + np.timedelta64(1, "D") + (20 * np.arange(len(at)) + 900 * at).astype("timedelta64[s]"),
        building_id=[f"B{number + 1:03d}" for number in at],
        placement=visits.placement,
        spot=visits.placement + "-" + visits.number.astype(str),
        floor=visits.placement.map(_FLOORS),
        npi_dbm=(buildings.npi_dbm + 1.5 * rng.normal(size=len(world.cells))).round(1)[cell[at]],
    )


def meter_list(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """A utility's meters: four in each of 25 buildings a site."""
    points_m = world.scatter(25 * world.network.sites, world.network.sites, rng)
    building = np.arange(4 * len(points_m)) // 4
    lat, lon = from_plane(points_m[building, 0], points_m[building, 1], ORIGIN)
    columns = {
        "meter": [f"M{number + 1:04d}" for number in range(len(building))],
        "building_id": [f"H{number + 1:03d}" for number in building],
        "placement": rng.choice(["indoor", "deep_indoor", "basement"], len(building), p=[0.5, 0.3, 0.2]),
    }
    return pd.DataFrame(columns).assign(lat=lat.round(6), lon=lon.round(6))
