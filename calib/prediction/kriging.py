"""The local layer's Gaussian process: its covariance between links, and the prediction from measured neighbours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from calib.core.threads import in_threads
from calib.parameters.schema.local import Component, Local
from calib.propagation.arrays import Floats, Ints, Singles, floats, lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.geometry import to_plane_m

MAP_COLUMNS = {
    "cell_id": "str",
    "site_id": "str",
    "freq_mhz": "float64",
    "lat": "float64",
    "lon": "float64",
    "distance_m": "float64",
    "bearing_deg": "float64",
    "count": "float64",
    "serving_dbm": "float64",  # the portable layer's level, as the log would show it
    "azimuth_db": "float64",  # what an estimated azimuth adds to the loss of a cell that has none
    "residual_db": "float64",  # measured less portable loss
    "residual_variance": "float64",  # of a lost place's expected residual; otherwise 0
}

_OWNERS = ("band", "site", "cell", "place")
_STEPS_PER_ROOT_M, _STEPS = 32, 4096  # steps of the square root of distance, out to 16 km: 0.3 m wide at 25 m

_BATCH = 32  # neighbourhoods whose matrices fit in the processor's cache together
_ABSENT_DB2 = 1e9
_JITTER_DB2 = 0.05


@dataclass(frozen=True)
class Points:
    """Measured places and points to predict, in one numbering."""

    east_m: Floats
    north_m: Floats
    toward_east: Floats
    """With `toward_north`, the direction from the mast as a unit vector."""
    toward_north: Floats
    decades: Floats
    """lg of the distance from the mast."""
    scaled_decades: Floats
    """The same within the layer's range, scaled to about -2..2."""
    scaled_level: Floats
    """The portable layer's level, within the layer's range and scaled likewise."""
    count: Floats
    noise_db2: Floats
    serving_dbm: Floats
    """The portable layer's level as it is, which `Local.levelling` compares between serving cells."""
    owners: dict[str, Ints]
    """A number for each point's band, site and cell."""

    @classmethod
    def of(cls, table: pd.DataFrame, layer: Local) -> "Points":
        """The rows of a `table` of `MAP_COLUMNS`, on the plane and scales of `layer`."""
        east_m, north_m = np.nan_to_num(to_plane_m(table.lat, table.lon, layer.origin))
        decades = lg(np.maximum(table.distance_m, 1))
        bearing_rad = np.radians(floats(table.bearing_deg.fillna(0)))
        level_dbm = floats(table.reindex(columns=["serving_dbm"]).serving_dbm)
        return cls(
            east_m,
            north_m,
            np.sin(bearing_rad),
            np.cos(bearing_rad),
            decades,
            _scaled(decades, *lg(layer.distance_m), least_span=0.1),
            _scaled(level_dbm, *layer.level_dbm, least_span=1),
            floats(table["count"].fillna(layer.readings)),
            floats(table.residual_variance.fillna(0)),
            np.where(table.cell_id.notna(), level_dbm, np.nan),
            {
                "band": nominal_band_mhz(table.freq_mhz).astype(np.intp),
                "site": _numbers(table.site_id),
                "cell": _numbers(table.cell_id),
            },
        )

    def nugget_db2(self, rows: Ints) -> Floats:
        """What is added to the variance of the points in `rows`, in dB squared. Padding, -1, gets no weight."""
        return np.where(rows < 0, _ABSENT_DB2, self.noise_db2[rows] + _JITTER_DB2)


def _scaled(values: Floats, low: float, high: float, *, least_span: float) -> Floats:
    return floats(np.nan_to_num(4 * (np.clip(values, low, high) - (low + high) / 2) / max(high - low, least_span)))


def _numbers(names: pd.Series) -> Ints:
    """A point with no name has a number of its own, and so shares nothing."""
    numbers = names.factorize()[0]
    return np.where(numbers < 0, len(names) + np.arange(len(names)), numbers).astype(np.intp)


class Pairs:
    """Each point of a row with each point of the same row of `others`. Results are rows x points x other points."""

    def __init__(self, points: Points, rows: Ints, others: Ints, neighbours: Ints | None = None) -> None:
        """Pair `rows` with `others`, both of `points`. A row is predicted from those, or from its `neighbours`."""
        self._points, self._rows, self._others = points, rows, others
        self._neighbours = others if neighbours is None else neighbours
        self._decays: dict[tuple[str, float], Singles] = {}

    @cached_property
    def distance_m(self) -> Singles:
        return np.asarray(np.sqrt(self._squared(self._points.east_m) + self._squared(self._points.north_m)))

    @cached_property
    def bearing_deg(self) -> Singles:
        """The chord between two bearings is near their angle, and unlike it gives a valid covariance round a circle."""
        return np.sqrt(self._chord_squared) * np.float32(180 / np.pi)

    @cached_property
    def radial_decades(self) -> Singles:
        return np.asarray(np.abs(np.subtract(*self._sides(self._points.decades))))

    @cached_property
    def same(self) -> dict[str, NDArray[np.bool_]]:
        """Whether the two have each of `_OWNERS` in common."""
        owners = {name: (owner[self._rows], owner[self._others]) for name, owner in self._points.owners.items()}
        owners["place"] = self._rows, self._others
        return {
            name: a.astype(np.int32)[:, :, None] == b.astype(np.int32)[:, None, :] for name, (a, b) in owners.items()
        }

    def shape(self, component: Component) -> Singles:
        """The correlation of a `component` between two points that share its field."""
        scales = ((name, getattr(component, name)) for name in ("distance_m", "bearing_deg", "radial_decades"))
        factors: list[Singles | Floats] = [self._decay(name, scale) for name, scale in scales if scale]
        if component.kind == "cosine":
            factors.append(1 - self._chord_squared / 2)
        elif component.kind == "slope":
            factors.append(np.multiply(*self._sides(self._points.scaled_decades)))
        elif component.kind == "predicted":
            # Counted from the first neighbour, so that only differences within the neighbourhood matter.
            first = np.take_along_axis(self._neighbours, (self._neighbours >= 0).argmax(axis=1, keepdims=True), axis=1)
            factors.append(np.multiply(*self._sides(self._points.scaled_level, self._points.scaled_level[first])))
        elif component.kind == "fading":
            factors.append(1 / self._sides(self._points.count)[0])
        return np.asarray(reduce(np.multiply, factors or [np.ones(1, np.float32)]), np.float32)

    @cached_property
    def _chord_squared(self) -> Singles:
        return self._squared(self._points.toward_east) + self._squared(self._points.toward_north)

    def _decay(self, name: str, scale: float) -> Singles:
        if (name, scale) not in self._decays:
            self._decays[name, scale] = np.exp(getattr(self, name) * np.float32(-1 / scale))
        return self._decays[name, scale]

    def _sides(self, values: Floats, origin: Floats | float = 0) -> tuple[Singles, Singles]:
        left, right = ((values[at] - origin).astype(np.float32) for at in (self._rows, self._others))
        return left[:, :, None], right[:, None, :]

    def _squared(self, values: Floats) -> Singles:
        """Counted from one of the points, the values are small, and so keep their precision as singles."""
        return np.asarray(np.square(np.subtract(*self._sides(values, values[self._rows[:, :1]]))))


def correlations(points: Points, rows: Ints, components: Sequence[Component]) -> Singles:
    """The correlation of all `components` among the `points` of each of `rows`: rows x components x points x points."""
    pairs, result = Pairs(points, rows, rows), np.empty((len(rows), len(components), *2 * rows.shape[1:]), np.float32)
    for number, component in enumerate(components):
        np.multiply(pairs.shape(component), pairs.same.get(component.shared_by, True), out=result[:, number])
    return result


class Covariance:
    """The sum of the components. Those that depend on distance alone, which are most, come from one table."""

    def __init__(self, points: Points, components: Sequence[Component]) -> None:
        """Tabulate the `components` for these `points`."""
        self._points, self._others = points, dict[str, list[Component]]()
        distance_m = ((np.arange(_STEPS) + 0.5).clip(max=_STEPS * np.arange(_STEPS)) / _STEPS_PER_ROOT_M) ** 2
        sharing = np.arange(2 ** len(_OWNERS))[:, None]
        self._table = np.zeros((len(sharing), _STEPS), np.float32)
        for item in components:
            if item.kind != "level" or item.bearing_deg or item.radial_decades:
                self._others.setdefault(item.shared_by, []).append(item)
                continue
            applies = 1 if item.shared_by == "all" else sharing >> _OWNERS.index(item.shared_by) & 1
            self._table += applies * item.variance_db2 * np.exp(-distance_m / (item.distance_m or np.inf))

    def between(self, rows: Ints, others: Ints, neighbours: Ints | None = None) -> Floats:
        """The covariance in dB squared of the `Pairs` of `rows`, `others` and `neighbours`."""
        pairs = Pairs(self._points, rows, others, neighbours)
        sharing = sum(pairs.same[name].view(np.uint8) * np.uint8(2**bit) for bit, name in enumerate(_OWNERS))
        step = np.minimum(np.sqrt(pairs.distance_m) * _STEPS_PER_ROOT_M, _STEPS - 1).astype(np.uint16)
        total_db2 = self._table.take(step + sharing * np.uint16(_STEPS))
        for owner, components in self._others.items():
            part_db2 = reduce(np.add, (item.variance_db2 * pairs.shape(item) for item in components))
            total_db2 += part_db2 if owner == "all" else part_db2 * pairs.same[owner]
        return np.asarray(total_db2, float)


def batches(count: int) -> Iterator[slice]:
    """Slices that cover `count` neighbourhoods."""
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))


def krige(
    points: Points, neighbours: Ints, residual_db: Floats, targets: Ints, group: Ints, layer: Local
) -> tuple[Floats, Floats, Floats]:
    """Simple kriging of `targets` from rows of `neighbours`, whose residuals are `residual_db`.

    Both are positions in `points`, and the fields are those of `layer`. `group` names each target's row, and the
    targets of a row share one Cholesky factor. Returns each target's mean in dB, its variance in dB squared, and that
    variance with no neighbours.
    """
    covariance = Covariance(points, layer.components).between
    order = np.argsort(group, kind="stable")
    ends = np.searchsorted(group[order], np.arange(len(neighbours) + 1))
    blocks = np.array_split(np.arange(len(targets)), len(targets) // 4096 + 1)
    prior_db2 = np.vstack(
        [covariance(targets[at, None], targets[at, None], neighbours[group[at]]) for at in blocks]
    ).ravel()
    prior_db2 += _JITTER_DB2
    size, (mean_db, explained_db2) = neighbours.shape[1], np.empty((2, len(targets)))

    def solve_batch(batch: slice) -> None:
        rows, edges = neighbours[batch], ends[batch.start : batch.stop + 1]
        among = covariance(rows, rows)
        among.reshape(len(rows), -1)[:, :: size + 1] += points.nugget_db2(rows)
        some = order[edges[0] : edges[-1]]
        cross = covariance(targets[some, None], neighbours[group[some]])[:, 0]
        parts = np.split(cross, edges[1:-1] - edges[0])
        weights = np.vstack([dposv(matrix.T, part.T)[1].T for matrix, part in zip(among, parts, strict=True)])
        mean_db[some] = np.vecdot(weights, np.where(rows < 0, 0, residual_db[batch])[group[some] - batch.start])
        explained_db2[some] = np.vecdot(weights, cross)

    in_threads(solve_batch, batches(len(neighbours)))
    return mean_db, prior_db2 - explained_db2, prior_db2
