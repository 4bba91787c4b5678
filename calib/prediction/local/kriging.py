"""Covariances within neighbourhoods, and the prediction that follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from calib.parameters.schema.local import Component, Local
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, floats

Singles = NDArray[np.float32]

_BATCH = 16  # neighbourhoods whose matrices fit in the processor's cache together
_ABSENT_DB2 = 1e9
_JITTER_DB2 = 0.05


@dataclass(frozen=True)
class Kriged:
    """For each neighbourhood, the prediction at its last point from the others."""

    mean_db: Floats
    variance_db2: Floats
    prior_db2: Floats
    """The variance with no neighbours."""
    weights: Floats
    pulls: Floats
    """The neighbours' residuals times their inverse covariance."""


def batches(count: int) -> Iterator[slice]:
    """Slices that cover so many neighbourhoods."""
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))


def correlations(points: Points, rows: Ints, components: Sequence[Component], others: Ints | None = None) -> Singles:
    """Each component's correlation between the points of each row and those of the same row of `others`.

    The shape is rows x components x points x other points. `others` defaults to `rows`.
    """
    columns = rows if others is None else others

    def difference(values: Floats) -> Singles:
        # Differences from one of the points are small, and so keep their precision as singles.
        left, right = ((values[at] - values[rows[:, :1]]).astype(np.float32) for at in (rows, columns))
        return left[:, :, None] - right[:, None, :]

    # The chord between two bearings is near their angle, and unlike it gives a valid covariance round the circle.
    chord_squared = difference(points.toward_east) ** 2 + difference(points.toward_north) ** 2
    separations = {
        "distance_m": np.sqrt(difference(points.east_m) ** 2 + difference(points.north_m) ** 2),
        "bearing_deg": np.sqrt(chord_squared) * np.float32(180 / np.pi),
        "radial_decades": np.abs(difference(points.decades)),
    }
    shared = {name: owner[rows][:, :, None] == owner[columns][:, None, :] for name, owner in points.owners.items()}
    shared["place"] = rows[:, :, None] == columns[:, None, :]
    shared = {name: same.astype(np.float32) for name, same in shared.items()} | {"all": np.ones(1, np.float32)}
    left, right = (points.scaled_decades[at].astype(np.float32) for at in (rows, columns))
    kinds = {
        "cosine": 1 - chord_squared / 2,
        "slope": left[:, :, None] * right[:, None, :],
        "fading": 1 / points.count[rows][:, :, None].astype(np.float32),
    }

    @cache
    def decay(name: str, scale: float) -> Singles:
        return np.asarray(np.exp(separations[name] * np.float32(-1 / scale)))

    result = np.empty((len(rows), len(components), rows.shape[1], columns.shape[1]), np.float32)
    for number, component in enumerate(components):
        factors = [] if component.shared_by == "all" else [shared[component.shared_by]]
        factors += [] if component.kind == "level" else [kinds[component.kind]]
        factors += [decay(name, scale) for name in separations if (scale := getattr(component, name))]
        first, second, *rest = factors + [shared["all"]] * (2 - len(factors))
        np.multiply(first, second, out=result[:, number])
        for factor in rest:
            result[:, number] *= factor
    return result


def solve(points: Points, rows: Ints, residual_db: Floats, parts: Singles, variances_db2: Floats) -> Kriged:
    """Krige a batch. `residual_db` has the shape of `rows`, and `parts` comes from `correlations`."""
    size = rows.shape[1]
    flat = variances_db2.astype(np.float32) @ parts.reshape(len(rows), len(variances_db2), size * size)
    covariance = floats(flat)
    covariance[:, :: size + 1] += np.where(rows < 0, _ABSENT_DB2, points.noise_db2[rows] + _JITTER_DB2)
    covariance = covariance.reshape(len(rows), size, size)
    cross, known_db = covariance[:, :-1, -1], np.where(rows < 0, 0, residual_db)[:, :-1]
    weights, pulls = np.linalg.solve(covariance[:, :-1, :-1], np.stack([cross, known_db], axis=2)).transpose(2, 0, 1)
    prior_db2 = covariance[:, -1, -1]
    return Kriged(
        (weights * known_db).sum(axis=1), prior_db2 - (weights * cross).sum(axis=1), prior_db2, weights, pulls
    )


def krige(points: Points, rows: Ints, residual_db: Floats, layer: Local) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and prior variance at the last point of each row."""
    components = layer.components
    variances_db2 = floats([component.variance_db2 for component in components])
    result = np.empty((3, len(rows)))
    for batch in batches(len(rows)):
        kriged = solve(
            points, rows[batch], residual_db[batch], correlations(points, rows[batch], components), variances_db2
        )
        result[:, batch] = kriged.mean_db, kriged.variance_db2, kriged.prior_db2
    return result[0], result[1], result[2]


def krige_shared(
    points: Points, neighbours: Ints, residual_db: Floats, targets: Ints, group: Ints, layer: Local
) -> tuple[Floats, Floats, Floats]:
    """As `krige`, with one Cholesky factor for all the targets whose `group` names the same row of `neighbours`."""
    variances_db2 = np.array([component.variance_db2 for component in layer.components], np.float32)

    def covariance(rows: Ints, others: Ints) -> Floats:
        parts = correlations(points, rows, layer.components, others)
        return floats(variances_db2 @ parts.reshape(*parts.shape[:2], -1)).reshape(len(rows), *parts.shape[2:])

    order = np.argsort(group, kind="stable")
    ends = np.searchsorted(group[order], np.arange(len(neighbours) + 1))
    prior_db2 = np.concatenate(
        [covariance(some[:, None], some[:, None]).ravel() for some in np.array_split(targets, len(targets) // 4096 + 1)]
    )
    prior_db2 += _JITTER_DB2
    size, (mean_db, explained_db2) = neighbours.shape[1], np.empty((2, len(targets)))
    for batch in batches(len(neighbours)):
        rows, edges = neighbours[batch], ends[batch.start : batch.stop + 1]
        among = covariance(rows, rows)
        among.reshape(len(rows), -1)[:, :: size + 1] += np.where(
            rows < 0, _ABSENT_DB2, points.noise_db2[rows] + _JITTER_DB2
        )
        some = order[edges[0] : edges[-1]]
        cross = covariance(targets[some, None], neighbours[group[some]])[:, 0]
        parts = np.split(cross, edges[1:-1] - edges[0])
        weights = np.vstack([dposv(matrix.T, part.T)[1].T for matrix, part in zip(among, parts, strict=True)])
        mean_db[some] = np.vecdot(weights, np.where(rows < 0, 0, residual_db[rows])[group[some] - batch.start])
        explained_db2[some] = np.vecdot(weights, cross)
    return mean_db, prior_db2 - explained_db2, prior_db2
