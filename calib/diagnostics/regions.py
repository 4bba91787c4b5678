"""Campaigns that join regions far from each other."""

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.record import Z_95
from calib.diagnostics.comparison import area_offsets, is_large
from calib.diagnostics.receivers import MINOR_SHARE
from calib.parameters.priors import PRIORS

_GAP_KM = 50.0  # wider than a city, and than the range of a cell
_EARTH_RADIUS_KM = 6371.0
_MOST_REGIONS = 20


def separate_regions(places: pd.DataFrame) -> list[Finding]:
    """Say that regions share a model, and warn if their levels differ by more than their sites do."""
    places = places.dropna(subset=["lat", "lon"])
    if places.empty or np.radians(np.hypot(np.ptp(places.lat), np.ptp(places.lon))) * _EARTH_RADIUS_KM < _GAP_KM:
        return []
    region = _regions(places)
    share = region.value_counts(normalize=True)[:_MOST_REGIONS]
    if len(share) < 2:
        return []
    kept = region.isin(share.index)
    offsets = area_offsets(places[kept], region[kept], share.index[0])
    if offsets.empty:
        return []
    sites = places.site_id.groupby(region).nunique().clip(lower=1)
    between_db = PRIORS["site_level_db"].sd * np.sqrt(1 / sites[offsets.index] + 1 / sites[share.index[0]])
    offsets["error_db"] = np.hypot(offsets.error_db, between_db)
    large = offsets[is_large(offsets, len(offsets))]
    if share[large.index].sum() <= MINOR_SHARE / 2:
        return [finding("regions_pooled", count=len(offsets) + 1, km=_GAP_KM, spread=np.ptp([0, *offsets.offset_db]))]
    other = share[large.index].idxmax()
    offset_db, error_db = large.loc[other]
    return [finding("regions_differ", other=other, main=share.index[0], offset=offset_db, margin=Z_95 * error_db)]


def _regions(places: pd.DataFrame) -> pd.Series:
    """For each place the centre of its region, as text. A chain of shorter gaps joins places in one region."""
    from sklearn.cluster import DBSCAN

    coarse = places[["lat", "lon"]].round(1)
    points = coarse.drop_duplicates()
    clustering = DBSCAN(_GAP_KM / _EARTH_RADIUS_KM, min_samples=1, metric="haversine")
    points = points.assign(number=clustering.fit_predict(np.radians(points.to_numpy())))
    number = coarse.merge(points, how="left").number.set_axis(places.index)
    centres = places[["lat", "lon"]].groupby(number).median()
    return number.map({at: f"{lat:.2f}, {lon:.2f}" for at, lat, lon in centres.itertuples()})
