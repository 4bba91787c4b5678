"""The local layer's covariance between points."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from calib.parameters.schema.local import Component
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, Singles

_OWNERS = ("band", "site", "cell", "place")
_STEPS_PER_ROOT_M, _STEPS = 32, 4096  # steps of the square root of distance, out to 16 km: 0.3 m wide at 25 m


class Pairs:
    """Each point of a row with each point of the same row of `others`. Results are rows x points x other points."""

    def __init__(self, points: Points, rows: Ints, others: Ints, neighbours: Ints | None = None) -> None:
        """`neighbours` are those that each row is predicted from, if they are not the `others`."""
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
        """A component's correlation between two points that share its field."""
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
    """Each component's correlation between the points of each row: rows x components x points x points."""
    pairs, result = Pairs(points, rows, rows), np.empty((len(rows), len(components), *2 * rows.shape[1:]), np.float32)
    for number, component in enumerate(components):
        np.multiply(pairs.shape(component), pairs.same.get(component.shared_by, True), out=result[:, number])
    return result


class Covariance:
    """The sum of the components. Those that depend on distance alone, which are most, come from one table."""

    def __init__(self, points: Points, components: Sequence[Component]) -> None:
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
        """In dB squared, for the `Pairs` of `rows` and `others`."""
        pairs = Pairs(self._points, rows, others, neighbours)
        sharing = sum(pairs.same[name].view(np.uint8) * np.uint8(2**bit) for bit, name in enumerate(_OWNERS))
        step = np.minimum(np.sqrt(pairs.distance_m) * _STEPS_PER_ROOT_M, _STEPS - 1).astype(np.uint16)
        total_db2 = self._table.take(step + sharing * np.uint16(_STEPS))
        for owner, components in self._others.items():
            part_db2 = reduce(np.add, (item.variance_db2 * pairs.shape(item) for item in components))
            total_db2 += part_db2 if owner == "all" else part_db2 * pairs.same[owner]
        return np.asarray(total_db2, float)
