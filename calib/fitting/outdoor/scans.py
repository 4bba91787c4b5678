"""A log's scans: what was logged at one moment, beside the listed cells that were not."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.fitting.outdoor.log_kind import list_length
from calib.fitting.outdoor.places import Places
from calib.geodata.masts import group_sites
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import LogKind
from calib.prediction.links import build_links
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.geometry import to_plane_m
from calib.propagation.sight import SITES_IN_SIGHT, Rings

# Scans along a street share their shadowing, so more than this many cost time and tell little more.
_MOST_SCANS = 2000
_NEAR_SITES = 12  # but for lines of sight, under 1% of a city's places are served from farther down the list
# In a whole network, most places have another site within this many times the distance to the one that serves.
_RIVAL_DISTANCE_RATIO = 3.0


@dataclass(frozen=True)
class Scans:
    """Arrays with a row for each scan and a column for each of its nearest sites."""

    kind: LogKind
    places: pd.DataFrame
    """A place that stands for each scan."""
    links: pd.DataFrame
    """The path from every cell of those sites, in the order of `slot`."""
    slot: Ints
    """For each link, its scan and site as a position in the flattened arrays."""
    logged: Ints
    """The link of the site's strongest logged cell; -1 where the site was not logged."""
    level_dbm: Floats
    """The level of that link; NaN where there is none."""
    strongest_dbm: Floats
    weakest_dbm: Floats
    """Of the scan's readings; in a lost scan, the receiver's limit."""
    is_full: Bools
    """The scan holds as many cells as the receiver can list."""
    rings: Rings
    ring: Ints
    """The ring of the site that served; -1 where that was one of the nearest, and in other kinds of log."""
    floor_dbm: float | None = None
    """The receiver's limit, if the log shows one."""
    is_truncated: bool = False
    """Below that limit the log is silent, rather than holding lost rows."""
    unlisted_share: float = 0.0
    """Of the log's readings, those of cells that the site table lacks."""

    @cached_property
    def distance_m(self) -> Floats:
        """To each site; infinite where a scan has fewer."""
        distance_m = np.full(self.logged.shape, np.inf)
        distance_m.flat[self.slot] = self.links.distance_m
        return distance_m

    @cached_property
    def ring_share(self) -> Floats:
        """Of the scans that a farther site served, the share that each scan's ring has."""
        counts = np.bincount(self.ring + 1, minlength=self.rings.sites.shape[1] + 1)[1:]
        return floats(counts[self.ring] / max(counts.sum(), 1))

    @property
    def has_rivals(self) -> bool:
        """Whether the site table holds the sites that a serving cell had to beat."""
        rival_m = np.where(self.logged < 0, self.distance_m, np.inf).min(axis=1)
        return bool(np.mean(rival_m < _RIVAL_DISTANCE_RATIO * self.places.distance_m) > 0.5)


def gather_scans(
    kind: LogKind,
    measured: Places,
    base: ParameterSet,
    surroundings: Surroundings | None,
) -> Scans:
    """Take one scan in each square of the `measured` log of a `kind`, with its sites in `base` on `surroundings`.

    Its places need `used`, `band` and `block`. A listed cell that was never logged is no rival: either it is off air,
    or it is too weak to matter.
    """
    places, limit = measured.table, measured.limit
    places = places.assign(level_dbm=places.rs_power_dbm + places.net_gain_db - places.loss_db)
    drawn = _drawn(measured.readings, places, kind)
    scans = drawn.drop_duplicates("scan").set_index("scan").sort_index()
    logged_cells = places[places.used & ~places.lost & places.bearing_deg.notna()].drop_duplicates("cell_id")
    # Where the log gives a distance and no position, or level did not decide, a scan's own cell is all that counts.
    is_alone = scans.bearing_deg.isna() | (kind == "unselected")
    pairs, rings, ring = _candidates(scans.assign(freq_mhz=scans.freq_mhz.mask(is_alone)), logged_cells)
    points = (
        scans.loc[pairs.scan, ["lat", "lon", "clutter", "ground_m", "device_height_m"]]
        .reset_index(drop=True)
        .join(pairs.cell_id)
    )
    links = build_links(points, base.site_table(), base.radio, base.patterns, surroundings).join(
        pairs[["scan", "site"]]
    )
    links = pd.concat([links, scans[is_alone].reset_index().assign(site=0)[list(links)]])
    heard = drawn[~drawn.lost]
    links = links.merge(heard[["scan", "cell_id", "level_dbm"]].drop_duplicates(["scan", "cell_id"]), how="left")
    # A scan of none of these sites is like one of an unlisted cell, and is left out as those are.
    is_far = pd.Series((ring >= 0) & (kind == "serving"), scans.index) & ~scans.lost
    kept = (links.level_dbm.notna() | links.scan.map(scans.lost | is_far)).groupby(links.scan).transform("any")
    links = links[kept].sort_values(["scan", "site"], kind="stable", ignore_index=True)
    row, numbers = links.scan.factorize()
    shape = (len(numbers), links.site.max() + 1)
    slot = row * shape[1] + links.site.to_numpy()
    best = links.level_dbm.dropna().groupby(slot[links.level_dbm.notna()]).idxmax()
    logged = np.full(shape, -1)
    logged.flat[best.index.to_numpy()] = best.to_numpy()
    levels = drawn.groupby("scan").level_dbm.agg(["max", "min", "size"]).loc[numbers]
    at = scans.index.get_indexer(numbers)
    longest = list_length(levels["size"]) if kind == "neighbours" else None
    found = Scans(
        kind=kind,
        places=scans.loc[numbers].reset_index(drop=True),
        links=links,
        slot=slot,
        logged=logged,
        level_dbm=np.append(links.level_dbm, np.nan)[logged],
        strongest_dbm=floats(levels["max"]),
        weakest_dbm=floats(levels["min"]),
        is_full=np.asarray(levels["size"] >= (longest or np.inf)),
        rings=Rings(rings.distance_m[at], rings.sites[at]),
        ring=np.where(is_far, ring, -1)[at],
        floor_dbm=limit.value if limit and limit.unit == "dBm" else None,
        is_truncated=limit is not None and limit.kind == "truncated",
    )
    return replace(found, unlisted_share=measured.unlisted_share if found.has_rivals else 1.0)


def _drawn(readings: pd.DataFrame, places: pd.DataFrame, kind: LogKind) -> pd.DataFrame:
    """The places of the drawn scans, with their `scan`, the strongest first. A scan of several has none lost."""
    table = readings[["scan", "square", "place"]].drop_duplicates(["scan", "place"])
    if kind == "unselected":
        table = table.drop_duplicates("place").assign(scan=lambda rows: rows.place, square=lambda rows: rows.place)
    usable = places.used & ~(places.lost & (kind not in ("serving", "unselected")))
    table = table[usable.to_numpy()[table.place]]
    # Squares are numbered by position and scans by time, so this sample is spread evenly, whatever the rows' order.
    scans = table.drop_duplicates("scan").groupby("square").scan.quantile(0.5, interpolation="lower")
    count = min(len(scans), _MOST_SCANS)
    scans = scans.take(np.arange(count) * len(scans) // count)
    table = table[table.scan.isin(scans)].join(places, on="place").sort_values(["level_dbm", "place"], ascending=False)
    return table.drop_duplicates("scan") if kind == "serving" else table


def _candidates(scans: pd.DataFrame, cells: pd.DataFrame) -> tuple[pd.DataFrame, Rings, Ints]:
    """A row for each scan and each cell of its nearest sites on its carrier: `scan`, `site` (its rank), `cell_id`.

    The other results are the rings of farther sites, and the ring of each scan's own site.
    """
    found = [pd.DataFrame({"scan": np.empty(0, int), "site": np.empty(0, int), "cell_id": pd.Series(dtype="str")})]
    ends, ring = Rings.ends(_NEAR_SITES), np.full(len(scans), -1)
    rings = Rings(np.ones((len(scans), len(ends) - 1)), np.zeros((len(scans), len(ends) - 1)))
    for freq_mhz, own in cells.groupby("freq_mhz"):
        rows = (scans.freq_mhz == freq_mhz).to_numpy()
        here, origin = scans[rows], (own.mast_lat.iloc[0], own.mast_lon.iloc[0])
        cells_m = np.column_stack(to_plane_m(own.mast_lat, own.mast_lon, origin))
        mast, points_m = group_sites(cells_m), np.column_stack(to_plane_m(here.lat, here.lon, origin))
        tree = KDTree(cells_m[np.unique(mast, return_index=True)[1]])
        nearest = np.asarray(tree.query(points_m, list(range(1, min(SITES_IN_SIGHT, tree.n) + 1)))[1])
        beyond = Rings.beyond(_NEAR_SITES, tree, points_m)
        rings.distance_m[rows], rings.sites[rows] = beyond.distance_m, beyond.sites
        is_own = nearest == np.append(mast, -1)[pd.Index(own.cell_id).get_indexer(here.cell_id), None]
        ring[rows] = np.searchsorted(ends, is_own.argmax(axis=1), "right") - 1
        ranks = np.arange(min(_NEAR_SITES, tree.n))
        near = {"scan": here.index.repeat(len(ranks)), "site": np.tile(ranks, len(here))}
        table = pd.DataFrame(near).assign(mast=nearest[:, ranks].ravel())
        found.append(table.merge(own[["cell_id"]].assign(mast=mast)).drop(columns="mast"))
    return pd.concat(found, ignore_index=True), rings, ring
