"""The measured places, sites and buildings on a plane, for the printed map and the one on screen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.evidence import Evidence
from calib.parameters.schema.root import ParameterSet
from calib.propagation.geometry import to_plane_m
from calib.report.figures.axes import thinned

MOST_PLACES = 50_000
_MOST_MARKERS = 2_000
_STRAY_SHARE = 0.002
_LEAST_MARGIN_M = 100.0
_PLANE = ["east_m", "north_m"]


@dataclass(frozen=True)
class Survey:
    """Tables with `east_m` and `north_m`, and the part of the plane that is worth showing."""

    places: pd.DataFrame
    places_in_all: int
    cells: pd.DataFrame
    """Those in and round the extent, with `suspect`."""
    spots: pd.DataFrame
    extent_m: tuple[float, float, float, float]
    """West, east, south and north."""
    origin: tuple[float, float]
    """The latitude and longitude of the plane's middle."""


def survey_of(parameters: ParameterSet, evidence: Evidence) -> Survey | None:
    """Lay a campaign out; None if no outdoor place has a position."""
    places = _positioned(evidence.places)
    if places.empty:
        return None
    origin = (places.lat.median(), places.lon.median())
    drawn = on_plane(thinned(places, MOST_PLACES), origin)
    cells = on_plane(parameters.site_table(), origin)
    cells["suspect"] = cells.cell_id.isin(parameters.audit.suspect_cells if parameters.audit else [])
    spots = on_plane(_positioned(evidence.spots), origin)
    edges_m = extent_m(drawn, pd.concat([cells[cells.cell_id.isin(places.cell_id.unique())][_PLANE], spots[_PLANE]]))
    nearest = np.hypot(cells.east_m, cells.north_m).groupby(cells.site_id).min().nsmallest(_MOST_MARKERS)
    return Survey(drawn, len(places), cells[cells.site_id.isin(nearest.index)], spots, edges_m, origin)


def _positioned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.dropna(subset=["lat", "lon"]) if "lat" in rows else pd.DataFrame({"lat": [], "lon": []})


def on_plane(rows: pd.DataFrame, origin: tuple[float, float]) -> pd.DataFrame:
    """Add `east_m` and `north_m` to rows that have a position."""
    east_m, north_m = to_plane_m(rows.lat, rows.lon, origin)
    return rows.assign(east_m=east_m, north_m=north_m)


def extent_m(places: pd.DataFrame, markers: pd.DataFrame) -> tuple[float, float, float, float]:
    """The route without its stray fixes, widened to take in the markers that lie near it."""
    low, high = (places[_PLANE].quantile(share) for share in (_STRAY_SHARE, 1 - _STRAY_SHARE))
    reach_m = max((high - low).max() / 2, 1000)
    near = markers[((markers >= low - reach_m) & (markers <= high + reach_m)).all(axis=1)]
    low, high = np.fmin(low, near.min()), np.fmax(high, near.max())
    margin_m = max(0.04 * (high - low).max(), _LEAST_MARGIN_M)
    return low.east_m - margin_m, high.east_m + margin_m, low.north_m - margin_m, high.north_m + margin_m
