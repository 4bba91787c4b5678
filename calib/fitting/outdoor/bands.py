"""The bands and area types that each get a model: their measured ranges, and how their shadowing is correlated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.parameters.schema.outdoor import BandModel, DataRange
from calib.parameters.schema.selection import LogKind
from calib.parameters.textbook import textbook_band
from calib.propagation.arrays import Floats, Ints
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.model import Environment
from calib.settings.fit import FitSettings

# The first word found in an area type's name decides its textbook environment.
_ENVIRONMENT_WORDS: dict[Environment, tuple[str, ...]] = {
    "metropolitan": ("metropolitan", "dense", "密集"),
    "suburban": ("suburb", "郊", "县城", "乡镇"),
    "quasi-open": ("quasi", "rural", "农村"),
    "open": ("open", "开阔"),
    "urban": ("urban", "城区", "市区"),
}

_LAG_EDGES_M = np.array([10, 35, 60, 90, 130, 180, 250, 350, 500, 700, 1000])
_MOST_ANCHORS = 1000
_LEAST_PAIRS = 50
_SAME_PLACE_M = 15.0
_LEAST_CLEAR_SHARE = 0.3


def find_bands(places: pd.DataFrame, settings: FitSettings) -> tuple[Ints, list[BandModel]]:
    """The band of each of the `places` as a number, and each band's default model by `settings`, the largest first."""
    keys = [nominal_band_mhz(places.freq_mhz), places.area_type.fillna("")]
    found = sorted(places.groupby(keys).indices.items(), key=lambda item: -len(item[1]))
    number, bands = np.zeros(len(places), np.intp), []
    for position, ((_, area_type), rows) in enumerate(found):
        number[rows] = position
        freq_mhz, height_m = places[["freq_mhz", "height_m"]].iloc[rows].quantile(0.5, interpolation="lower")
        named = (name for name, words in _ENVIRONMENT_WORDS.items() if any(word in area_type.lower() for word in words))
        environment = next(named, settings.environment)
        bands.append(textbook_band(settings.default_model, freq_mhz, height_m, environment, area_type or None))
    return number, bands


def measured_bands(
    places: pd.DataFrame, bands: list[BandModel], kind: LogKind, others: Sequence[pd.DataFrame] = ()
) -> list[BandModel]:
    """The `bands` with the ranges of their `places`, in a log of this `kind`, and the correlations of the residuals.

    The places of `others`, which are logs of other kinds, count toward the ranges.
    """
    heard = _seldom_lost(places[places.used])
    shadowing = {
        "correlation_distance_m": _correlation_distance_m(heard),
        "site_correlation": _site_correlation(heard) if kind == "unselected" else None,
    }
    every = pd.concat([places, *others], ignore_index=True) if others else places
    ranges = (_data_range(every, number, kind) for number in range(len(bands)))
    return [band.model_copy(update={"data": data, **shadowing}) for band, data in zip(bands, ranges, strict=True)]


def _data_range(places: pd.DataFrame, number: int, kind: LogKind) -> DataRange:
    own = places[places.band == number]
    used = places[places.used]
    # Lost places say only that the loss is large there, not how it grows.
    heard = used[~used.lost]
    own_heard = heard[heard.band == number]
    near_m, far_m = _span((own_heard if len(own_heard) else own).distance_m)
    return DataRange(
        distance_m=(near_m, max(far_m, 1.01 * near_m)),
        height_m=_span(own.height_m),
        freq_mhz=_span(own.freq_mhz),
        device_height_m=_span(own.device_height_m),
        places=len(own),
        lost_places=int(own.lost.sum()),
        cells=own.cell_id.nunique(),
        sites=own.site_id.nunique(),
        best_server=kind == "serving",
        selection_corrected=kind != "unselected",
    )


def _span(values: pd.Series) -> tuple[float, float]:
    return float(values.quantile(0.01, "lower")), float(values.quantile(0.99, "higher"))


def _seldom_lost(places: pd.DataFrame) -> pd.DataFrame:
    """The heard places, if possible only those far from the limit: near it, the survivors seem less alike."""
    heard, fitted_db = places[~places.lost], places.target_db - places.residual_db
    clear = heard[fitted_db[~places.lost] < fitted_db[places.lost].quantile(0.05)]
    return clear if len(clear) >= _LEAST_CLEAR_SHARE * len(heard) else heard


def _correlation_distance_m(places: pd.DataFrame) -> float | None:
    """Where the correlation of one cell's `residual_db` first falls to 1/e; None if the data does not show it."""
    places = places.dropna(subset="east_m")
    apart_m = 10 * _LAG_EDGES_M[-1] * places.cell_id.factorize()[0]  # keeps the cells from pairing with each other
    points = np.column_stack([places.east_m, places.north_m, apart_m])
    pairs = _pairs(points, _LAG_EDGES_M[-1], _MOST_ANCHORS)
    residual_db, lag = places.residual_db.to_numpy(), np.digitize(pairs["v"], _LAG_EDGES_M)
    before: tuple[float, float] | None = None
    for number in range(1, len(_LAG_EDGES_M)):
        chosen = pairs[lag == number]
        if len(chosen) < _LEAST_PAIRS:
            continue
        lag_m, value = float(chosen["v"].mean()), _correlation(residual_db[chosen["i"]], residual_db[chosen["j"]])
        if value < np.exp(-1):
            if before is None and number > 2:
                return None
            near_m, near_value = before or (0.0, 1.0)
            return round(float(np.interp(np.exp(-1), [value, near_value], [lag_m, near_m])), 1)
        before = (lag_m, value)
    return None


def _site_correlation(places: pd.DataFrame) -> float | None:
    """The correlation of two sites' `residual_db` at one place; None without enough such places."""
    places = places.dropna(subset=["east_m", "site_id"])
    pairs = _pairs(places[["east_m", "north_m"]].to_numpy(), _SAME_PLACE_M, 20 * _MOST_ANCHORS)
    site, residual_db = places.site_id.factorize()[0], places.residual_db.to_numpy()
    pairs = pairs[site[pairs["i"]] != site[pairs["j"]]]
    if len(pairs) < 4 * _LEAST_PAIRS:
        return None
    return _correlation(residual_db[pairs["i"]], residual_db[pairs["j"]])


def _pairs(points: Floats, within_m: float, most_anchors: int) -> np.ndarray:
    """Rows `i` and `j` of points near each other, and their distance `v`."""
    anchors = np.random.default_rng(0).permutation(len(points))[:most_anchors]
    pairs = KDTree(points[anchors]).sparse_distance_matrix(KDTree(points), within_m, output_type="ndarray")
    pairs["i"] = anchors[pairs["i"]]
    return np.asarray(pairs)


def _correlation(first: Floats, second: Floats) -> float:
    """About the common mean, since a pair has no order."""
    mean = (first.mean() + second.mean()) / 2
    first, second = first - mean, second - mean
    return float(2 * (first @ second) / max(first @ first + second @ second, 1e-12))
