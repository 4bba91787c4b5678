"""The kind of a log, and its scans: what was logged at one moment, beside the listed cells that were not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.geodata.masts import group_sites
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import LogKind
from calib.prediction.links import build_links
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.geometry import to_plane_m

# Scans along a street share their shadowing, so more than this many cost time and tell little more.
_MOST_SCANS = 2000
_CANDIDATE_SITES = 12  # in a city, under 1% of the places are served from farther down the list
# In a whole network, most places have another site within this many times the distance to the one that serves.
_RIVAL_DISTANCE_RATIO = 3.0
_SEVERAL_CELLS_SHARE = 0.25
_NEARLY_ALL = 0.9
_FULL_LIST_SHARE = 0.2
_FOLLOWS_STRONGEST = 0.25  # dB by which the weakest reading of a scan rises for each dB of the strongest
_LONG_STAY_PLACES = 50
# A CW transmitter takes this long to move. A phone pauses too, where it leaves the band, but it returns to its sites.
_PAUSE, _MOST_VISITS = pd.Timedelta(minutes=10), 2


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

    @property
    def has_rivals(self) -> bool:
        """Whether the site table holds the sites that a serving cell had to beat."""
        distance_m = np.full(self.logged.shape, np.inf)
        distance_m.flat[self.slot] = self.links.distance_m
        rival_m = np.where(self.logged < 0, distance_m, np.inf).min(axis=1)
        return bool(np.mean(rival_m < _RIVAL_DISTANCE_RATIO * self.places.distance_m) > 0.5)


def detect_kind(readings: pd.DataFrame, places: pd.DataFrame) -> LogKind:
    """Tell how the `readings` at `places` were selected. To be cautious, by default a receiver chose its cell."""
    table = readings.drop_duplicates(["scan", "place"]).join(places[["cell_id", "site_id", "freq_mhz"]], on="place")
    if readings.gives_path_loss.mean() > 0.5 or places.site_id.nunique() == 1:
        return "unselected"
    scans = table[table.cell_id.notna()].groupby("scan").level_dbm.agg(["size", "count", "min", "max"])
    if max((scans["size"] > 1).sum() / max(len(scans), 1), 1 - readings.serving.mean()) <= _SEVERAL_CELLS_SHARE:
        return "unselected" if _is_locked(readings, places) else "serving"
    heard_in_part = scans["count"].between(1, scans["size"] - 1).mean() > 1 - _NEARLY_ALL
    if heard_in_part or _lists_whole_sites(table) or _lists_nearest_sites(table, places):
        return "unselected"
    if _list_length(scans["size"]) is not None:
        return "neighbours"
    several = scans[scans["count"] > 1]
    return "scanner" if several["min"].cov(several["max"]) > _FOLLOWS_STRONGEST * several["max"].var() else "heard"


def _is_locked(readings: pd.DataFrame, places: pd.DataFrame) -> bool:
    """Whether the receiver stayed long on each cell, and either took the sites one by one or drove past nearer ones."""
    ordered = readings.sort_values("time", kind="stable")
    site = ordered.place.map(places.site_id.factorize()[0].take)
    changes = site.diff().fillna(0) != 0
    stays = ordered.place.groupby(changes.cumsum()).transform("nunique")
    if places.site_id.isna().all() or stays.median() < _LONG_STAY_PLACES:
        return False
    one_by_one = (ordered.time.diff()[changes] > _PAUSE).mean() > 0.5 and changes.sum() < _MOST_VISITS * site.nunique()
    return bool(one_by_one or (_site_rank(places) > 0).mean() > 2 / 3)


def _lists_whole_sites(table: pd.DataFrame) -> bool:
    """Whether a scan holds every sector of its sites, even those that face away, as it would not if level decided."""
    site = [table.site_id, table.freq_mhz]
    sectors, listed = (table.cell_id.groupby(keys).transform("nunique") for keys in (site, [*site, table.scan]))
    return bool(((listed == sectors) & (sectors > 2)).mean() > _NEARLY_ALL)


def _lists_nearest_sites(table: pd.DataFrame, places: pd.DataFrame) -> bool:
    """Whether the scans hold just their nearest sites, which shadowing would not allow if level decided."""
    rank = table.place.map(_site_rank(places).take).groupby(table.scan).max()
    return bool((rank < table.groupby("scan").site_id.nunique()).mean() > _NEARLY_ALL)


def _site_rank(places: pd.DataFrame) -> Ints:
    """For each place, how many of its carrier's logged sites are nearer than its own."""
    rank = np.zeros(len(places), np.intp)
    for rows in places.groupby(places.freq_mhz.where(places.bearing_deg.notna())).indices.values():
        own = places.iloc[rows]
        masts, origin = own.drop_duplicates("site_id"), (own.lat.iloc[0], own.lon.iloc[0])
        tree = KDTree(np.column_stack(to_plane_m(masts.mast_lat, masts.mast_lon, origin)))
        points_m = np.column_stack(to_plane_m(own.lat, own.lon, origin))
        rank[rows] = tree.query_ball_point(points_m, 0.99 * own.distance_m.to_numpy(), return_length=True)
    return rank


def _list_length(sizes: pd.Series) -> int | None:
    """How many cells the receiver can list, if its scans often reach that many."""
    longest = int(sizes.quantile(0.99, "lower"))
    return longest if (sizes == longest).mean() >= _FULL_LIST_SHARE else None


def gather_scans(
    kind: LogKind,
    readings: pd.DataFrame,
    places: pd.DataFrame,
    base: ParameterSet,
    surroundings: Surroundings | None,
) -> Scans:
    """Take one scan in each square from `readings` of this `kind`, with its nearest sites in `base` on `surroundings`.

    `places` need `used`, `band` and `block`. A listed cell that was never logged is no rival: either it is off air, or
    it is too weak to matter.
    """
    places = places.assign(level_dbm=places.rs_power_dbm + places.net_gain_db - places.loss_db)
    drawn = _drawn(readings, places, kind)
    scans = drawn.drop_duplicates("scan").set_index("scan").sort_index()
    logged_cells = places[places.used & ~places.lost & places.bearing_deg.notna()].drop_duplicates("cell_id")
    pairs = _candidates(scans[scans.bearing_deg.notna()], logged_cells)
    points = (
        scans.loc[pairs.scan, ["lat", "lon", "clutter", "ground_m", "device_height_m"]]
        .reset_index(drop=True)
        .join(pairs.cell_id)
    )
    links = build_links(points, base.site_table(), base.radio, base.patterns, surroundings).join(
        pairs[["scan", "site"]]
    )
    # Where the log gives a distance and no position, its own cell is all that is known.
    links = pd.concat([links, scans[scans.bearing_deg.isna()].reset_index().assign(site=0)[list(links)]])
    heard = drawn[~drawn.lost]
    links = links.merge(heard[["scan", "cell_id", "level_dbm"]].drop_duplicates(["scan", "cell_id"]), how="left")
    # A scan of none of its nearest sites is like one of an unlisted cell, and is left out as those are.
    kept = (links.level_dbm.notna() | links.scan.map(scans.lost)).groupby(links.scan).transform("any")
    links = links[kept].sort_values(["scan", "site"], kind="stable", ignore_index=True)
    row, numbers = links.scan.factorize()
    shape = (len(numbers), links.site.max() + 1)
    slot = row * shape[1] + links.site.to_numpy()
    best = links.level_dbm.dropna().groupby(slot[links.level_dbm.notna()]).idxmax()
    logged = np.full(shape, -1)
    logged.flat[best.index.to_numpy()] = best.to_numpy()
    levels = drawn.groupby("scan").level_dbm.agg(["max", "min", "size"]).loc[numbers]
    longest = _list_length(levels["size"]) if kind == "neighbours" else None
    return Scans(
        kind=kind,
        places=scans.loc[numbers].reset_index(drop=True),
        links=links,
        slot=slot,
        logged=logged,
        level_dbm=np.append(links.level_dbm, np.nan)[logged],
        strongest_dbm=floats(levels["max"]),
        weakest_dbm=floats(levels["min"]),
        is_full=np.asarray(levels["size"] >= (longest or np.inf)),
    )


def _drawn(readings: pd.DataFrame, places: pd.DataFrame, kind: LogKind) -> pd.DataFrame:
    """The places of the drawn scans, with their `scan`, the strongest first. Only a serving cell's can be lost."""
    table = readings[["scan", "square", "place"]].drop_duplicates(["scan", "place"])
    usable = places.used & ~(places.lost & (kind != "serving"))
    table = table[usable.to_numpy()[table.place]]
    # Squares are numbered by position and scans by time, so this sample is spread evenly, whatever the rows' order.
    scans = table.drop_duplicates("scan").groupby("square").scan.quantile(0.5, interpolation="lower")
    count = min(len(scans), _MOST_SCANS)
    scans = scans.take(np.arange(count) * len(scans) // count)
    table = table[table.scan.isin(scans)].join(places, on="place").sort_values(["level_dbm", "place"], ascending=False)
    return table.drop_duplicates("scan") if kind == "serving" else table


def _candidates(scans: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each scan and each cell of its nearest sites on its carrier: `scan`, `site` (its rank), `cell_id`."""
    found = [pd.DataFrame({"scan": np.empty(0, int), "site": np.empty(0, int), "cell_id": pd.Series(dtype="str")})]
    for freq_mhz, own in cells.groupby("freq_mhz"):
        here, origin = scans[scans.freq_mhz == freq_mhz], (own.mast_lat.iloc[0], own.mast_lon.iloc[0])
        cells_m = np.column_stack(to_plane_m(own.mast_lat, own.mast_lon, origin))
        mast = group_sites(cells_m)
        tree = KDTree(cells_m[np.unique(mast, return_index=True)[1]])
        ranks = np.arange(min(_CANDIDATE_SITES, tree.n))
        nearest = tree.query(np.column_stack(to_plane_m(here.lat, here.lon, origin)), list(ranks + 1))[1]
        near = {"scan": here.index.repeat(len(ranks)), "site": np.tile(ranks, len(here)), "mast": np.ravel(nearest)}
        found.append(pd.DataFrame(near).merge(own[["cell_id"]].assign(mast=mast)).drop(columns="mast"))
    return pd.concat(found, ignore_index=True)
