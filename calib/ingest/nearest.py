"""Choosing a cell by where a row is."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.prediction.links import carrier_mhz
from calib.propagation.antenna import horizontal_loss_db
from calib.propagation.arrays import Bools, Floats, Ints, floats, lg
from calib.propagation.geometry import distance_and_bearing

FARTHEST_PCI_M = 35_000.0
_EARTH_RADIUS_M = 6_371_000.0
# A PCI is reused every few kilometres, so a far cell that has it is likelier a twin of one that the table lacks.
_ALWAYS_PLAUSIBLE_M = 3000.0
_PLAUSIBLE_SPACINGS = 6.0
_CLEARLY_NEARER = 1.5
# An NB-IoT carrier lies in or beside the LTE carrier whose channel the site table lists.
_SAME_CARRIER_MHZ = 10.5
_CANDIDATES = 12
_SLOPE_DB = 35.0


def by_pci(rows: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """The nearest cell with each row's PCI and channel, if it is plausibly near and has no close rival."""
    found = np.full(len(rows), -1)
    points, masts = in_space_m(rows), in_space_m(sites)
    located = np.isfinite(points[:, 0])
    reach_m = np.zeros(len(rows))
    reach_m[located] = _reach_m(points[located], masts)
    site_mhz = carrier_mhz(sites).to_numpy()
    keys = pd.DataFrame({"pci": rows.pci, "mhz": carrier_mhz(rows).fillna(0)})
    for (pci, mhz), at in keys.groupby(["pci", "mhz"]).indices.items():
        cells = np.flatnonzero((sites.pci == pci).to_numpy() & _on_carrier(site_mhz, mhz))
        here = at[located[at]]
        if len(cells) == 1:
            found[at[~located[at]]] = cells[0]
        if len(cells) and len(here):
            distance_m, nearest = KDTree(masts[cells]).query(points[here], k=2)
            is_clear = (distance_m[:, 0] <= reach_m[here]) & (distance_m[:, 1] > _CLEARLY_NEARER * distance_m[:, 0])
            found[here] = np.where(is_clear, cells[nearest[:, 0]], -1)
    return _ids(sites, found, rows.index)


def likeliest(rows: pd.DataFrame, cells: pd.DataFrame) -> pd.Series:
    """The cell that distance and azimuth make the strongest at each row's position."""
    found = np.full(len(rows), -1)
    here = np.flatnonzero(rows.lat.notna())
    if len(here) and len(cells):
        ranks = range(1, min(_CANDIDATES, len(cells)) + 1)
        _, near = KDTree(in_space_m(cells)).query(in_space_m(rows)[here], k=list(ranks))
        lat, lon = (rows[axis].to_numpy()[here, None] for axis in ("lat", "lon"))
        distance_m, bearing_deg = distance_and_bearing(cells.lat.to_numpy()[near], cells.lon.to_numpy()[near], lat, lon)
        pattern_db = np.nan_to_num(horizontal_loss_db(bearing_deg - cells.azimuth_deg.to_numpy()[near]))
        best = np.argmin(_SLOPE_DB * lg(np.maximum(distance_m, 1)) + pattern_db, axis=1)
        found[here] = near[np.arange(len(here)), best]
    return _ids(cells, found, rows.index)


def _ids(sites: pd.DataFrame, found: Ints, index: pd.Index) -> pd.Series:
    return pd.Series(sites.cell_id.array.take(found, allow_fill=True), index=index, dtype="str")


def in_space_m(table: pd.DataFrame) -> Floats:
    """Positions as x, y and z on a sphere, between which a k-d tree finds distances anywhere on Earth."""
    lat, lon = np.radians(table.lat.to_numpy(float)), np.radians(table.lon.to_numpy(float))
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return floats(_EARTH_RADIUS_M * unit)


def _reach_m(points: Floats, masts: Floats) -> Floats:
    """How far off a cell may be, going by how far the third nearest site is."""
    third_m, _ = KDTree(np.unique(masts.round(-1), axis=0)).query(points, k=[3])
    return np.asarray(np.clip(_PLAUSIBLE_SPACINGS * third_m[:, 0], _ALWAYS_PLAUSIBLE_M, FARTHEST_PCI_M))


def _on_carrier(site_mhz: Floats, mhz: float) -> Bools:
    """The cells on the table's carrier nearest to a row's, and those whose carrier is not known."""
    gap_mhz = np.nan_to_num(np.abs(site_mhz - mhz), nan=np.inf)
    return np.asarray((mhz == 0) | np.isnan(site_mhz) | (gap_mhz <= min(gap_mhz.min() + 0.05, _SAME_CARRIER_MHZ)))
