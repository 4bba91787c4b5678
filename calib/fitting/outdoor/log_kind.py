"""How a receiver selected what it logged, told from the log itself."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.fitting.outdoor.splits import group_numbers
from calib.parameters.schema.selection import LogKind
from calib.propagation.arrays import Ints
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.geometry import to_plane_m

_SEVERAL_CELLS_SHARE = 0.25
_NEARLY_ALL = 0.9
_FULL_LIST_SHARE = 0.2
_FOLLOWS_STRONGEST = 0.25  # dB by which the weakest reading of a scan rises for each dB of the strongest
_LONG_STAY_PLACES = 50
# A CW transmitter takes this long to move. A phone pauses too, where it leaves the band, but it returns to its sites.
_PAUSE, _MOST_VISITS = pd.Timedelta(minutes=10), 2
_LEAST_SQUARES_APART = 50  # fewer cannot show their kind
_LEAST_SERVING_SHARE = 0.1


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
    if list_length(scans["size"]) is not None:
        return "neighbours"
    several = scans[scans["count"] > 1]
    return "scanner" if several["min"].cov(several["max"]) > _FOLLOWS_STRONGEST * several["max"].var() else "heard"


def files_by_kind(readings: pd.DataFrame, places: pd.DataFrame) -> list[tuple[LogKind, list[str]]]:
    """The kinds of log among the `readings` at `places`, each with its files, and the most widely driven first.

    A modem's log may come with that of a scanner or of a locked cell, in files of their own and in the same bands.
    """
    nearer_sites, looks = _site_rank(places), {}
    for name, own in readings.groupby("file"):
        has_several = (own.groupby("scan").place.nunique() > 1).mean() > _SEVERAL_CELLS_SHARE
        is_locked = _stays(own, places)[0] >= _LONG_STAY_PLACES and (nearer_sites[own.place.unique()] > 0).mean() > 0.5
        looks[name] = "several" if has_several else "locked" if is_locked else "serving"
    look = readings.file.map(looks)
    bands = pd.Series(
        group_numbers(pd.Series(nominal_band_mhz(places.freq_mhz)), places.area_type)[readings.place], look.index
    )
    squares = readings.square.groupby(look).nunique().sort_values(ascending=False, kind="stable")
    main = squares.index[0]

    def stands_apart(other: str) -> bool:
        """A few readings of serving cells, as outside the buildings of a survey, do another kind of log no harm."""
        least = _LEAST_SERVING_SHARE * squares[main] if other == "serving" else 0
        in_same_bands = set(bands[look == other]) <= set(bands[look == main])
        return "serving" in (main, other) and in_same_bands and squares[other] >= max(least, _LEAST_SQUARES_APART)

    apart = [other for other in squares.index[1:] if stands_apart(other)]
    found = []
    for name, part in ((main, readings[~look.isin(apart)]), *((other, readings[look == other]) for other in apart)):
        kind: LogKind = "unselected" if apart and name == "locked" else detect_kind(part, places)
        found.append((kind, sorted(part.file.unique())))
    return found


def _is_locked(readings: pd.DataFrame, places: pd.DataFrame) -> bool:
    """Whether the receiver stayed long on each cell, and either took the sites one by one or drove past nearer ones."""
    stay, one_by_one = _stays(readings, places)
    if places.site_id.isna().all() or stay < _LONG_STAY_PLACES:
        return False
    return bool(one_by_one or (_site_rank(places)[readings.place.unique()] > 0).mean() > 2 / 3)


def _stays(readings: pd.DataFrame, places: pd.DataFrame) -> tuple[float, bool]:
    """For how many places the receiver typically stayed on a site, and whether it took the sites one by one."""
    ordered = readings.sort_values("time", kind="stable")
    site = ordered.place.map(places.site_id.factorize()[0].take)
    changes = site.diff().fillna(0) != 0
    stays = ordered.place.groupby(changes.cumsum()).transform("nunique")
    one_by_one = (ordered.time.diff()[changes] > _PAUSE).mean() > 0.5 and changes.sum() < _MOST_VISITS * site.nunique()
    return float(stays.median()), bool(one_by_one)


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


def list_length(sizes: pd.Series) -> int | None:
    """How many cells the receiver can list, if its scans often reach that many."""
    longest = int(sizes.quantile(0.99, "lower"))
    return longest if (sizes == longest).mean() >= _FULL_LIST_SHARE else None
