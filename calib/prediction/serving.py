"""What it does to a level that the receiver chose the strongest of several sites.

Each site's shadowing is a part that all sites share and a part of its own, and only the latter sways the choice.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calib.geodata.cells import without_das
from calib.geodata.masts import group_sites
from calib.geodata.plane import Plane
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import Choice
from calib.parameters.textbook import SITE_CORRELATION
from calib.prediction import curves
from calib.prediction.cell_tables import CellTables
from calib.prediction.devices import Servers
from calib.prediction.strongest import find_strongest
from calib.propagation.arrays import Floats, floats

CANDIDATE_SITES = 8
_GRID = np.arange(-3.5, 8, 0.5)  # in standard deviations of a site's own shadowing
_LEADS = np.linspace(-_GRID[-1], 10, 2001)


def site_correlation(band: BandModel) -> float:
    """The share of shadowing's variance that all sites have in common: the measured one, or else the textbook's."""
    return SITE_CORRELATION if band.site_correlation is None else float(np.clip(band.site_correlation, 0, 0.99))


def given_serving(parameters: ParameterSet, links: pd.DataFrame, sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """For each link, given that its cell serves: the gain over the law's median, and the variance that is taken away.

    The rivals are the other sites on the cell's carrier. Both are NaN for a link with no position.
    """
    choice = parameters.selection.choice if parameters.selection else Choice()
    gain_db, removed_db2 = np.full((2, len(links)), np.nan)
    cells = without_das(sites).dropna(subset=["lat", "lon"])
    for freq_mhz, own in cells.groupby(cells.freq_mhz.fillna(parameters.radio.freq_mhz)):
        cell = pd.Index(own.cell_id).get_indexer(links.cell_id)
        rows = np.flatnonzero((cell >= 0) & links.lat.notna())
        if not len(rows):
            continue
        plane = Plane(links.lat.iloc[rows], links.lon.iloc[rows])
        tables, points_m = CellTables(parameters, own, plane), plane.metres(links.lat.iloc[rows], links.lon.iloc[rows])
        found, site = find_strongest(tables, points_m, CANDIDATE_SITES), group_sites(tables.positions_m)
        is_own = site[found.cell] == site[cell[rows], None]
        site_dbm = np.where(is_own, found.rsrp_dbm, -np.inf).max(axis=1)
        for number, at in pd.Series(rows).groupby(np.where(is_own.any(axis=1), np.nan, cell[rows])).indices.items():
            site_dbm[at] = tables.rsrp_dbm(np.array([int(number)]), points_m[at])[0]
        band = curves.band_for(parameters.outdoor, freq_mhz)
        own_db2 = band.sigma_db.value**2 * (1 - site_correlation(band))
        compared_db = np.sqrt(own_db2 + choice.noise_db**2)
        leads = np.where(is_own, np.inf, site_dbm[:, None] - found.rsrp_dbm) / compared_db
        mean, variance = _given_largest(leads, choice.absent_share)
        gain_db[rows], removed_db2[rows] = mean * own_db2 / compared_db, (1 - variance) * own_db2**2 / compared_db**2
    return gain_db, removed_db2


def _given_largest(leads: Floats, absent_share: float) -> tuple[Floats, Floats]:
    """Mean and variance of a standard normal variable, given that with its lead it exceeds each of several others."""
    weight = np.tile(np.exp(-(_GRID**2) / 2), (len(leads), 1))
    steps = np.rint((np.clip(leads, _LEADS[0], _LEADS[-1]) - _LEADS[0]) / (_LEADS[1] - _LEADS[0])).astype(np.intp)
    below = absent_share + (1 - absent_share) * ndtr(_GRID + _LEADS[:, None])
    for step in steps.T:
        weight *= below[step]
    mean = weight @ _GRID / weight.sum(axis=1)
    return mean, weight @ _GRID**2 / weight.sum(axis=1) - mean**2


def best_server(servers: Servers) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the strongest level at each point.

    The sites are taken in turn by Clark's formulas (Operations Research 9(2), 1961, eqs. 2 and 3).
    """
    own_db2 = servers.sigma_db**2 * (1 - servers.site_correlation)
    mean_db, variance_db2 = np.zeros(len(own_db2)), own_db2[:, 0]
    for rival_db, rival_db2 in zip((servers.rsrp_dbm - servers.rsrp_dbm[:, :1]).T[1:], own_db2.T[1:], strict=True):
        spread_db = np.sqrt(variance_db2 + rival_db2)
        lead = (mean_db - rival_db) / spread_db
        wins, bonus_db = ndtr(lead), spread_db * np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi)
        square_db2 = (mean_db**2 + variance_db2) * wins + (rival_db**2 + rival_db2) * (1 - wins)
        square_db2 += (mean_db + rival_db) * bonus_db
        mean_db = mean_db * wins + rival_db * (1 - wins) + bonus_db
        variance_db2 = square_db2 - mean_db**2
    shared_db2 = servers.sigma_db[:, 0] ** 2 * servers.site_correlation
    return floats(servers.rsrp_dbm[:, 0] + mean_db), np.sqrt(variance_db2 + shared_db2)
