"""NB-IoT on part of an LTE grid: which sites to use, and how to turn and tilt their antennas."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from calib.core.errors import CalibError
from calib.geodata.cells import total_tilt_deg
from calib.parameters.schema.root import ParameterSet
from calib.planning.network import PlannedNetwork
from calib.prediction.strongest import CellTables
from calib.propagation.arrays import Floats, Ints
from calib.propagation.geometry import wrap_deg
from calib.settings.coverage import CoverageSettings

_POINTS_PER_SITE = 200
_POINTS_TO_CHOOSE = 20  # for each site, where only distances count
_DISTANCE_POWER = 3.5  # the cost of a gap grows like the path loss across it
_TURNS_DEG = (0, -10, 10, -20, 20, -30, 30, -45, 45, -60, 60)
_TILT_STEPS_DEG = (0, -2, 2, -4, -6, -9)
_LEAST_TILT_DEG = 2.0  # a flatter beam mostly feeds interference
_LEAST_SEPARATION_DEG = 70.0
_NEIGHBOUR_SITES = 7
_SWEEPS = 3
_LEAST_GAIN = 0.02  # the share by which a change must cut the risk of the ground nearest to its site
_TAIL_DB = 10.0  # over which outage grows by a factor of e, for shadowing and BPL of the usual spread


def chosen_cells(network: PlannedNetwork, settings: CoverageSettings) -> pd.DataFrame:
    """The cells of `network` at the sites that `settings` list, or at one site in N."""
    cells = network.cells
    if settings.one_in:
        return cells[cells.site_id.isin(_one_in(network, settings.one_in))]
    listed = {name.strip() for names in settings.use_sites for name in names.replace("，", ",").split(",")} - {""}
    unknown = sorted(listed - set(cells.site_id))
    if unknown or not listed:
        raise CalibError(
            f"--use-sites {','.join(unknown[:5])}: no such outdoor site in this band. Use the "
            f"site_id column of the site table, such as {cells.site_id.iloc[0]}."
        )
    return cells[cells.site_id.isin(listed)]


def _one_in(network: PlannedNetwork, every: int) -> list[str]:
    """Thin the sites within the area and those around it apart, or the area would keep more than its share."""
    first = ~network.cells.site_id.duplicated().to_numpy()
    names, masts_m = network.cells.site_id.to_numpy()[first], network.masts_m[first]
    inside, chosen = network.grid.holds(masts_m), []
    for group, ground_m in (
        (inside, network.grid.sample_m(_POINTS_TO_CHOOSE * inside.sum())),
        (~inside, masts_m[~inside]),
    ):
        if group.any():
            chosen += list(names[group][_spread(masts_m[group], ground_m, -(-group.sum() // every))])
    return chosen


def _spread(masts_m: Floats, points_m: Floats, count: int) -> Ints:
    """Choose sites as far apart as can be, then swap each for the neighbour that leaves the least ground far away."""
    gaps_m = np.full(len(masts_m), np.inf)
    chosen = np.empty(count, np.intp)
    for rank in range(count):
        chosen[rank] = gaps_m.argmax()
        gaps_m = np.minimum(gaps_m, np.hypot(*(masts_m - masts_m[chosen[rank]]).T))
        gaps_m[chosen[rank]] = -1
    masts, ground = KDTree(masts_m), KDTree(points_m)
    around = len(masts_m) // count * _NEIGHBOUR_SITES
    for _, rank in product(range(_SWEEPS * 2), range(count)):
        here_m, others = masts_m[chosen[rank]], np.delete(chosen, rank)
        tried = np.setdiff1d(masts.query(here_m, min(around, masts.n))[1], others)
        near_m = points_m[np.atleast_1d(ground.query(here_m, min(2 * around * _POINTS_TO_CHOOSE, ground.n))[1])]
        distance_m = np.minimum(cdist(masts_m[tried], near_m), KDTree(masts_m[others]).query(near_m)[0])
        chosen[rank] = tried[(distance_m**_DISTANCE_POWER).sum(axis=1).argmin()]
    return chosen


def suggest_antennas(parameters: ParameterSet, network: PlannedNetwork) -> pd.DataFrame:
    """The cells of `network`, with the azimuths and tilts that best shrink the weak tail by the law of `parameters`.

    One cell is changed at a time, over flat ground. What the site table does not give, or the fit found to have no
    effect, stays.
    """
    variants = _variants(network.cells)
    tables = CellTables(parameters, variants, network.grid.plane)
    options = len(variants) // len(network.cells)
    current = np.arange(len(network.cells)) * options
    site = pd.factorize(network.cells.site_id)[0]
    masts_m = network.masts_m[np.unique(site, return_index=True)[1]]
    points_m = network.grid.sample_m(_POINTS_PER_SITE * len(masts_m))
    near = KDTree(masts_m).query(points_m, list(range(1, min(_NEIGHBOUR_SITES, len(masts_m)) + 1)))[1]
    azimuth_deg = variants.azimuth_deg.to_numpy()
    for _, number in product(range(_SWEEPS), np.unique(near)):
        ground = (near == number).any(axis=1)
        ground_m, is_own = points_m[ground], near[ground, 0] == number
        rivals = current[np.isin(site, near[ground]) & (site != number)]
        rival_dbm = tables.rsrp_dbm(rivals, ground_m).max(axis=0, initial=-np.inf)
        for cell in (own := np.flatnonzero(site == number)):
            siblings, tried = current[own[own != cell]], cell * options + np.arange(options)
            others_dbm = np.maximum(rival_dbm, tables.rsrp_dbm(siblings, ground_m).max(axis=0, initial=-np.inf))
            risk = np.exp(-np.maximum(tables.rsrp_dbm(tried, ground_m), others_dbm).astype(float) / _TAIL_DB)
            price = _LEAST_GAIN * risk[0, is_own].sum() * (tried != tried[0])
            current[cell] = tried[np.argmin(risk.sum(axis=1) + price + _crowding(azimuth_deg, tried, siblings))]
    return variants.iloc[current].assign(cell_id=network.cells.cell_id.to_numpy()).reset_index(drop=True)


def _variants(cells: pd.DataFrame) -> pd.DataFrame:
    """Each cell with every turn and tilt that is tried, unchanged first."""
    turn_deg, step_deg = np.tile(np.array(list(product(_TURNS_DEG, _TILT_STEPS_DEG))).T, len(cells))
    variants = cells.loc[cells.index.repeat(len(turn_deg) // len(cells))].reset_index(drop=True)
    tilt_deg = total_tilt_deg(variants)
    change_deg = np.maximum(step_deg, np.minimum(_LEAST_TILT_DEG - tilt_deg, 0))
    # Electrical tilt needs no climb, so it takes as much of the change as it has to give.
    electrical_deg = np.maximum(change_deg, -variants.elec_tilt_deg.clip(lower=0))
    return variants.assign(
        cell_id=variants.index.astype("str"),
        azimuth_deg=(variants.azimuth_deg + turn_deg) % 360,
        elec_tilt_deg=variants.elec_tilt_deg + electrical_deg,
        mech_tilt_deg=variants.mech_tilt_deg + change_deg - electrical_deg.fillna(0),
    )


def _crowding(azimuth_deg: Floats, tried: Ints, siblings: Ints) -> Floats:
    """An infinite price on turning a sector too close to another of its site."""
    gaps_deg = np.abs(wrap_deg(azimuth_deg[tried, None] - azimuth_deg[siblings]))
    gap_deg = np.nan_to_num(gaps_deg, nan=180).min(axis=1, initial=180)
    return np.where(gap_deg < min(_LEAST_SEPARATION_DEG, gap_deg[0]), np.inf, 0)
