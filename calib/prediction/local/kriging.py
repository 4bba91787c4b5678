"""Covariances within neighbourhoods, and the prediction that follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from calib.parameters.schema.local import Component, Local
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, floats

Singles = NDArray[np.float32]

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


def correlations(points: Points, rows: Ints, components: Sequence[Component]) -> Singles:
    """Each component's correlation between the points of each row: rows x components x points x points."""

    def difference(values: Floats) -> Singles:
        near = (values[rows] - values[rows[:, -1:]]).astype(np.float32)  # small numbers keep their precision
        return near[:, :, None] - near[:, None, :]

    # The chord between two bearings is near their angle, and unlike it gives a valid covariance round the circle.
    chord_squared = difference(points.toward_east) ** 2 + difference(points.toward_north) ** 2
    separations = {
        "distance_m": np.sqrt(difference(points.east_m) ** 2 + difference(points.north_m) ** 2),
        "bearing_deg": np.degrees(np.sqrt(chord_squared)),
        "radial_decades": np.abs(difference(points.decades)),
    }
    shared = {
        name: (owner[rows][:, :, None] == owner[rows][:, None, :]).astype(np.float32)
        for name, owner in points.owners.items()
    }
    shared |= {"all": np.ones((1, 1, 1), np.float32), "place": np.eye(rows.shape[1], dtype=np.float32)}
    decades = points.scaled_decades[rows].astype(np.float32)
    kinds = {
        "cosine": 1 - chord_squared / 2,
        "slope": decades[:, :, None] * decades[:, None, :],
        "fading": 1 / points.count[rows][:, :, None].astype(np.float32),
    }

    @cache
    def decay(name: str, scale: float) -> Singles:
        return np.asarray(np.exp(separations[name] * np.float32(-1 / scale)))

    result = np.empty((len(rows), len(components), rows.shape[1], rows.shape[1]), np.float32)
    for number, component in enumerate(components):
        result[:, number] = shared[component.shared_by]
        if component.kind != "level":
            result[:, number] *= kinds[component.kind]
        for name in separations:
            if scale := getattr(component, name):
                result[:, number] *= decay(name, scale)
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
