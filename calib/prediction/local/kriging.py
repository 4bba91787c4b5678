"""The prediction at a point from its neighbourhood of measured places."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from calib.core.threads import in_threads
from calib.parameters.schema.local import Local
from calib.prediction.local.covariance import Covariance
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, Singles, floats

_BATCH = 32  # neighbourhoods whose matrices fit in the processor's cache together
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
    """The mean, variance and prior variance at the last point of each row. `residual_db` has the shape of `rows`."""
    return krige_shared(points, rows[:, :-1], residual_db[:, :-1], rows[:, -1], np.arange(len(rows)), layer)


def krige_shared(
    points: Points, neighbours: Ints, residual_db: Floats, targets: Ints, group: Ints, layer: Local
) -> tuple[Floats, Floats, Floats]:
    """As `krige`, with one Cholesky factor for all the targets whose `group` names the same row of `neighbours`."""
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
        among.reshape(len(rows), -1)[:, :: size + 1] += np.where(
            rows < 0, _ABSENT_DB2, points.noise_db2[rows] + _JITTER_DB2
        )
        some = order[edges[0] : edges[-1]]
        cross = covariance(targets[some, None], neighbours[group[some]])[:, 0]
        parts = np.split(cross, edges[1:-1] - edges[0])
        weights = np.vstack([dposv(matrix.T, part.T)[1].T for matrix, part in zip(among, parts, strict=True)])
        mean_db[some] = np.vecdot(weights, np.where(rows < 0, 0, residual_db[batch])[group[some] - batch.start])
        explained_db2[some] = np.vecdot(weights, cross)

    in_threads(solve_batch, batches(len(neighbours)))
    return mean_db, prior_db2 - explained_db2, prior_db2
