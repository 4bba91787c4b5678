"""A simulated network and the levels that it gives. The formulas are written out here so that no fit marks itself."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr

from calib.core.columns import SITE_COLUMNS, conform
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.geometry import from_plane
from calib.simulation.shadowing import Field

ORIGIN = (30.6, 114.3)
SECTORS = 3
FIRST_ENODEB = 700_001
_DISTRICT_M = 1000.0
_SECTOR_OFFSET_M, _SECTOR_FIELDS = 7919.0, 64


@dataclass(frozen=True)
class Network:
    """Three-sector sites on a rough hexagonal grid, numbered from the centre outward."""

    sites: int = 19
    spacing_m: float = 1400.0
    heights_m: tuple[float, float] = (24.0, 38.0)
    freq_mhz: float = 953.4
    earfcn: int = 3734
    rs_power_dbm: float = 29.0
    gain_dbi: float = 15.0
    cable_loss_db: float = 2.0


@dataclass(frozen=True)
class Propagation:
    """The true radio channel. Loss and slope hold for a 30 m mast, and vary with its height as in Hata's model."""

    loss_1km_db: float = 134.0
    slope_db: float = 38.0
    sigma_db: float = 7.0
    correlation_distance_m: float = 110.0
    site_correlation: float = 0.5
    sector_sigma_db: float = 0.0
    """Further shadowing that each sector has to itself."""
    district_sigma_db: float = 0.0
    """Further shadowing that varies over a kilometre."""
    cell_sigma_db: float = 0.0
    """A further constant offset for each cell."""
    near_slope_db: float | None = None
    """The slope within `knee_m` of the mast, where it is another."""
    knee_m: float = 400.0
    sight_m: float = 0.0
    """The chance of a line of sight falls by a factor of e over this distance. 0 stands for none."""
    fading_db: float = 2.5
    """Spread of single readings about the local mean."""
    pattern_weight: float = 0.7
    """The share of the nominal antenna pattern that scattering leaves."""

    def path_loss_db(self, distance_m: Floats | float, height_m: Floats | float = 30.0) -> Floats:
        """The median path loss."""
        lg_height = lg(height_m / 30)
        loss_db = self.loss_1km_db - 13.82 * lg_height + (self.slope_db - 6.55 * lg_height) * lg(distance_m / 1000)
        if self.near_slope_db is None:
            return loss_db
        return floats(loss_db + (self.slope_db - self.near_slope_db) * np.maximum(lg(self.knee_m / distance_m), 0))


class World:
    """A network in its channel. Positions are rows of metres (east, north) from `ORIGIN`."""

    def __init__(self, network: Network, propagation: Propagation, rng: np.random.Generator) -> None:
        self.network, self.propagation = network, propagation
        self.masts_m = network.spacing_m * (_hexagonal_grid(network.sites) + rng.normal(0, 0.08, (network.sites, 2)))
        self.cells = _cell_table(network, self.masts_m, rng)
        self._tree = KDTree(self.masts_m)
        self._cell_offset_db = propagation.cell_sigma_db * rng.normal(size=len(self.cells))
        # The last of each is shared by all sites.
        self._fields = [
            (Field(propagation.correlation_distance_m, rng), Field(_DISTRICT_M, rng)) for _ in range(network.sites + 1)
        ]

    def nearest_sites(self, points_m: Floats, count: int = 1) -> Ints:
        """For each point a row of site numbers, nearest first."""
        ranks = list(range(1, min(count, self.network.sites) + 1))
        return np.asarray(self._tree.query(points_m, k=ranks)[1], dtype=np.intp)

    def scatter(self, count: int, sites: int, rng: np.random.Generator) -> Floats:
        """Points spread evenly over the area that the first few sites serve."""
        points_m, reach_m = np.empty((0, 2)), self.network.spacing_m * 0.7
        while len(points_m) < count:
            site = rng.integers(sites, size=2 * count + 10)
            tried_m = self.masts_m[site] + rng.uniform(-reach_m, reach_m, (len(site), 2))
            points_m = np.vstack([points_m, tried_m[self.nearest_sites(tried_m)[:, 0] == site]])
        return points_m[:count]

    def levels(self, points_m: Floats, sites: int) -> tuple[Ints, Floats]:
        """For each point, the cells of its nearest sites (rows of `cells`) and their outdoor local means in dBm."""
        site = self.nearest_sites(points_m, sites)
        cell = (SECTORS * site[:, :, None] + np.arange(SECTORS)).reshape(len(points_m), SECTORS * site.shape[1])
        shadowing_db = np.repeat(self._shadowing_db(points_m, site), SECTORS, axis=1)
        if self.propagation.sector_sigma_db:
            # Far-apart stretches of one field are as good as separate fields.
            apart_m = points_m[:, None, :] + _SECTOR_OFFSET_M * (1 + cell[:, :, None] % _SECTOR_FIELDS)
            own = self._fields[-1][0].at(apart_m.reshape(-1, 2)).reshape(cell.shape)
            shadowing_db += self.propagation.sector_sigma_db * own
        if self.propagation.sight_m:
            shadowing_db = self._with_sight_db(points_m, cell, shadowing_db)
        return cell, self.median_dbm(points_m[:, None, :], cell) - shadowing_db - self._cell_offset_db[cell]

    def best_server(self, points_m: Floats) -> tuple[Ints, Floats]:
        """For each point, the strongest cell and its outdoor local mean in dBm."""
        cell, level_dbm = self.levels(points_m, sites=7)
        best = (np.arange(len(cell)), level_dbm.argmax(axis=1))
        return cell[best], level_dbm[best]

    def median_dbm(self, points_m: Floats, cell: Ints) -> Floats:
        """The level without shadowing, through the sector pattern of 3GPP TR 36.814."""
        east_m, north_m = np.moveaxis(points_m - self.masts_m[cell // SECTORS], -1, 0)
        distance_m = np.maximum(np.hypot(east_m, north_m), 10)
        height_m = self.cells.height_m.to_numpy()[cell]
        off_deg = (np.degrees(np.arctan2(east_m, north_m)) - self.cells.azimuth_deg.to_numpy()[cell] + 180) % 360 - 180
        tilt_deg = (self.cells.mech_tilt_deg + self.cells.elec_tilt_deg).to_numpy()[cell]
        below_deg = np.degrees(np.arctan2(height_m - 1.5, distance_m)) - tilt_deg
        pattern_db = np.minimum(12 * (off_deg / 65) ** 2 + np.minimum(12 * (below_deg / 10) ** 2, 20), 25)
        radiated_dbm = self.network.rs_power_dbm + self.network.gain_dbi - self.network.cable_loss_db
        loss_db = self.propagation.path_loss_db(distance_m, height_m) + self.propagation.pattern_weight * pattern_db
        return floats(radiated_dbm - loss_db)

    def readings(self, points_m: Floats, cell: Ints, level_dbm: Floats) -> pd.DataFrame:
        """Rows of samples, with the position and identities that a receiver logs."""
        lat, lon = from_plane(points_m[:, 0], points_m[:, 1], ORIGIN)
        identities = self.cells[["cell_id", "pci", "earfcn"]].iloc[cell].reset_index(drop=True)
        return identities.assign(lat=lat.round(6), lon=lon.round(6), rsrp_dbm=level_dbm.round(1))

    def _with_sight_db(self, points_m: Floats, cell: Ints, shadowing_db: Floats) -> Floats:
        """A path with a line of sight loses 6 dB more than free space, and has half of the shadowing."""
        site, height_m = cell // SECTORS, self.cells.height_m.to_numpy()[cell]
        distance_m = np.linalg.norm(points_m[:, None, :] - self.masts_m[site], axis=2).clip(10)
        apart_m = points_m[:, None, :] - _SECTOR_OFFSET_M * (1 + site[:, :, None])
        openness = ndtr(self._fields[-1][0].at(apart_m.reshape(-1, 2)).reshape(cell.shape))
        direct_db = 20 * lg(distance_m * self.network.freq_mhz) - 27.55 + 6 + shadowing_db / 2
        saved_db = np.minimum(direct_db - self.propagation.path_loss_db(distance_m, height_m), shadowing_db)
        return np.where(openness < np.exp(-distance_m / self.propagation.sight_m), saved_db, shadowing_db)

    def _shadowing_db(self, points_m: Floats, site: Ints) -> Floats:
        own_db = np.empty(site.size)
        for number, where in pd.Series(site.ravel()).groupby(site.ravel()).indices.items():
            own_db[where] = self._field_db(number, points_m[where // site.shape[1]])
        shared = self.propagation.site_correlation
        shared_db = self._field_db(-1, points_m)[:, None]
        return floats(np.sqrt(shared) * shared_db + np.sqrt(1 - shared) * own_db.reshape(site.shape))

    def _field_db(self, number: int, points_m: Floats) -> Floats:
        street, district = self._fields[number]
        values_db = self.propagation.sigma_db * street.at(points_m)
        if self.propagation.district_sigma_db:
            values_db += self.propagation.district_sigma_db * district.at(points_m)
        return values_db


def _hexagonal_grid(count: int) -> Floats:
    reach = int(np.sqrt(count)) + 1
    column, row = (steps.ravel() for steps in np.mgrid[-reach : reach + 1, -reach : reach + 1])
    nearest = np.argsort(column**2 + column * row + row**2, kind="stable")[:count]
    return np.column_stack([column + row / 2, row * np.sqrt(3) / 2])[nearest]


def _cell_table(network: Network, masts_m: Floats, rng: np.random.Generator) -> pd.DataFrame:
    site, sector = np.divmod(np.arange(SECTORS * network.sites), SECTORS)
    lat, lon = from_plane(masts_m[:, 0], masts_m[:, 1], ORIGIN)
    azimuth_deg = rng.uniform(0, 120, network.sites)[site] + 120 * sector + rng.uniform(-10, 10, len(site))
    table = {
        "cell_id": (FIRST_ENODEB + site) * 256 + sector + 1,
        "site_id": FIRST_ENODEB + site,
        "lat": lat.round(6)[site],
        "lon": lon.round(6)[site],
        "pci": (SECTORS * site + sector) % 480,
        "height_m": rng.uniform(*network.heights_m, network.sites).round()[site],
        "azimuth_deg": 5 * np.round(azimuth_deg / 5) % 360,
        "mech_tilt_deg": rng.integers(0, 3, len(site)),
        "elec_tilt_deg": rng.integers(2, 5, len(site)),
        "beamwidth_deg": 65,
        "indoor": False,
    }
    shared = ("freq_mhz", "earfcn", "rs_power_dbm", "gain_dbi", "cable_loss_db")
    return conform(pd.DataFrame(table | {name: getattr(network, name) for name in shared}), SITE_COLUMNS)
