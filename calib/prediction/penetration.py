"""The distributions of penetration loss and uplink noise that a parameter set stands for."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import Finding, finding
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.core.record import Z_95, half_width
from calib.parameters.schema.indoor import TYPE_PREFIX, BplModel, Penetration, PlacementModel
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import Bools, Floats, Ints, floats, lg
from calib.propagation.bands import are_far_apart
from calib.propagation.distribution import Distribution
from calib.propagation.geometry import distance_and_bearing
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES, ReferenceName

SAME_BUILDING_M = 500.0
"""Every estate has its "Block 1", so a name that turns up again farther away than this is another building."""
_DESCRIPTION = ["placement", "building_type", "building_id", "floor", "walls", "depth_m", "lat", "lon"]
_RIDGE = 1e-3  # terms can be collinear, as the types of building are


@dataclass(frozen=True)
class PointLosses:
    """The BPL at point i is `distributions[group[i]]`, plus `shift_db[i]`, plus a normal variable of `sigma_db[i]`."""

    distributions: list[Distribution]
    group: Ints
    shift_db: Floats
    sigma_db: Floats
    error_db: Floats
    """The standard error of the placement's median. Points share it, and `Indoor.resamples` holds it too."""
    notes: list[Finding]

    @classmethod
    def alike(cls, distribution: Distribution, points: int) -> "PointLosses":
        """One distribution at every point."""
        return cls([distribution], np.zeros(points, np.intp), np.zeros(points), np.zeros(points), np.zeros(points), [])

    def loss_db(self, point: Ints, rank: Ints, score: Floats) -> Floats:
        """At a rank among the `values_db` of each point's distribution, and a normal score for the rest."""
        values_db = floats([item.values_db for item in self.distributions])
        return floats(values_db[self.group[point], rank] + self.shift_db[point] + self.sigma_db[point] * score)


def measured_penetration(
    parameters: ParameterSet, placement: Placement, building_type: str | None = None
) -> Penetration | None:
    """The fit for a placement, if it was measured."""
    return parameters.indoor.group(placement, building_type) if parameters.indoor else None


def measured_placements(parameters: ParameterSet) -> list[Placement]:
    """Those that have a fit, shallowest first."""
    return [placement for placement in INDOOR_PLACEMENTS if measured_penetration(parameters, placement)]


def penetration_for(
    parameters: ParameterSet,
    placement: Placement,
    building_type: str | None = None,
    *,
    reference: ReferenceName | None = None,
    freq_mhz: float | None = None,
) -> Distribution:
    """The loss at a random spot over that of the street outside. A `reference` replaces the measurements.

    A placement that was not measured gets TR 45.820 scenario 1, but never less than a shallower one that was.
    """
    if placement == "outdoor":
        return Distribution.constant(0)
    published = REFERENCES[reference or DEFAULT_REFERENCE]
    freq_mhz = freq_mhz or parameters.outdoor.bands[0].freq_mhz
    if reference is not None:
        return published.at(freq_mhz)
    if fit := measured_penetration(parameters, placement, building_type):
        return fit.law.distribution()
    shallower = INDOOR_PLACEMENTS[: INDOOR_PLACEMENTS.index(placement)]
    fits = filter(None, (measured_penetration(parameters, other, building_type) for other in shallower))
    candidates = [published.at(freq_mhz), *(fit.law.distribution() for fit in fits)]
    return Distribution(np.max([candidate.values_db for candidate in candidates], axis=0))


def penetration_at(
    parameters: ParameterSet,
    points: pd.DataFrame,
    *,
    reference: ReferenceName | None = None,
    freq_mhz: float | None = None,
) -> PointLosses:
    """The BPL at points, as far as `placement`, `building_type`, `floor`, `walls`, `depth_m` and `building_id` tell it.

    Any column may be blank or absent. A point with no more than a placement and a type gets `penetration_for`.
    """
    points = conform(points, {name: SAMPLE_COLUMNS[name] for name in _DESCRIPTION}).reset_index(drop=True)
    indoor = parameters.indoor if reference is None else None
    types = {fit.building_type for fit in indoor.penetration} if indoor else set()
    distributions, group = list[Distribution](), np.zeros(len(points), np.intp)
    shift_db, sigma_db, error_db = np.zeros((3, len(points)))
    keys = [points.placement, points.building_type.where(points.building_type.isin(types), "").fillna("")]
    for (placement, building_type), rows in points.groupby(keys).indices.items():
        group[rows] = len(distributions)
        distributions.append(
            penetration_for(parameters, placement, building_type, reference=reference, freq_mhz=freq_mhz)
        )
        if fit := indoor and indoor.group(placement, building_type):
            error_db[rows] = half_width(fit.median_db) / Z_95
    notes = [] if reference else penetration_notes(parameters, points.placement.unique(), freq_mhz)
    if indoor is None or (model := indoor.model) is None:
        return PointLosses(distributions, group, shift_db, sigma_db, error_db, notes)

    values = term_values(
        points, [name.removeprefix(TYPE_PREFIX) for name in model.terms if name.startswith(TYPE_PREFIX)]
    )
    building, beyond = _measured_building(model, points), 0
    for placement, part in model.placements.items():
        here = (points.placement == placement).to_numpy()
        low, high = floats(list(part.ranges.values())).reshape(-1, 2).T
        recorded = values.loc[here, list(part.ranges)].to_numpy()
        beyond += int(((recorded < low) | (recorded > high)).any(axis=1).sum())
        described, shift_db[here], sigma_db[here] = _term_effects(model, part, values[here], building[here] >= 0)
        group[np.flatnonzero(here)[described]] = len(distributions)
        rows = here & (building >= 0)
        group[rows], error_db[rows] = len(distributions) + 1, 0
        distributions += [part.remainder.distribution(), Distribution.constant(0)]
        shift_db[rows] += floats([item.loss_db[placement] for item in model.buildings])[building[rows]]
        own_db = floats([item.sigma_db[placement] for item in model.buildings])[building[rows]]
        sigma_db[rows] = np.hypot(sigma_db[rows], own_db)
    if beyond:
        notes.append(finding("penetration_beyond_spots", beyond=beyond, points=len(points)))
    return PointLosses(distributions, group, shift_db, sigma_db, error_db, notes)


def term_values(points: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    """What each effect of the model multiplies. NaN where it is not known."""
    values = {
        "per_basement_level": (-1 - points.floor).clip(lower=0),
        "per_floor": (points.floor - 1).clip(lower=0),
        "per_wall": points.walls,
        "per_depth_m": points.depth_m,
    }
    has_type = points.building_type.isin(types)
    return pd.DataFrame(
        values | {TYPE_PREFIX + name: (points.building_type == name).astype(float).where(has_type) for name in types}
    )


def _measured_building(model: BplModel, points: pd.DataFrame) -> Ints:
    """Each point's place in `model.buildings`, or -1."""
    number = pd.Index([item.building_id for item in model.buildings], dtype="str").get_indexer(points.building_id)
    rows = np.flatnonzero(number >= 0)
    lat, lon = floats([item.position or (np.nan, np.nan) for item in model.buildings]).reshape(-1, 2)[number[rows]].T
    number[rows[distance_and_bearing(lat, lon, points.lat[rows], points.lon[rows])[0] > SAME_BUILDING_M]] = -1
    return np.asarray(number, np.intp)


def _term_effects(
    model: BplModel, part: PlacementModel, values: pd.DataFrame, is_measured: Bools
) -> tuple[Bools, Floats, Floats]:
    """Which points say more than their type, and for those the mean and the spread of what the terms add.

    A blank term follows its linear regression on the known ones. A measured building's loss holds its type already.
    """
    size, effects_db = len(model.terms), floats(model.effects_db)
    covariance, errors = (
        floats(matrix).reshape(size, size) for matrix in (part.term_covariance, model.effects_covariance)
    )
    is_type = np.array([name.startswith(TYPE_PREFIX) for name in model.terms], bool)
    # Beyond the measured range a term may add loss, but is never credited with a gain.
    low, high = floats([part.ranges.get(name, (0, 1)) for name in model.terms]).reshape(-1, 2).T
    terms = (
        values[model.terms]
        .to_numpy(float)
        .clip(np.where(effects_db > 0, low, -np.inf), np.where(effects_db < 0, high, np.inf))
    )
    terms = np.where(is_measured[:, None] & is_type, 0, terms - part.term_means)
    known = np.isfinite(terms) & (covariance.diagonal() > 0)
    described = (known & ~is_type).any(axis=1) | is_measured
    shift_db, variance = np.zeros((2, len(terms)))
    pattern = np.where(
        described, known[:, ~is_type] @ 2 ** np.arange(1, 1 + (~is_type).sum()) + known[:, is_type].any(axis=1), -1
    )
    for number in np.unique(pattern[described]):
        rows = np.flatnonzero(pattern == number)
        given = known[rows[0]]
        slopes = np.linalg.solve(covariance[given][:, given] + _RIDGE * np.eye(given.sum()), covariance[given])
        filled = np.where(given, terms[rows], terms[rows][:, given] @ slopes)
        shift_db[rows] = filled @ effects_db
        variance[rows] = effects_db @ (covariance - covariance[:, given] @ slopes) @ effects_db + np.vecdot(
            filled @ errors, filled
        )
    return described, shift_db, np.sqrt(variance.clip(0))


def penetration_notes(
    parameters: ParameterSet, placements: Iterable[Placement], freq_mhz: float | None = None
) -> list[Finding]:
    """What `penetration_for` has to assume for these placements at this frequency."""
    wanted = set(placements)
    indoors = [placement for placement in INDOOR_PLACEMENTS if placement in wanted]
    missing = [placement for placement in indoors if not measured_penetration(parameters, placement)]
    notes = [_stand_in_note(parameters, missing)] if missing else []
    measured_mhz = parameters.indoor.freq_mhz if parameters.indoor and missing != indoors else None
    if measured_mhz and freq_mhz and are_far_apart(freq_mhz, measured_mhz):
        notes.append(finding("penetration_other_band", measured=measured_mhz, used=freq_mhz))
    return notes


def _stand_in_note(parameters: ParameterSet, missing: list[Placement]) -> Finding:
    if parameters.indoor and parameters.indoor.penetration:
        return finding("penetration_partly_assumed", placements=", ".join(missing))
    return finding("penetration_assumed")


def npi_dbm(parameters: ParameterSet, bandwidth_hz: float) -> Distribution | None:
    """The measured uplink noise plus interference within a bandwidth, with equal weight for each cell."""
    noise = parameters.indoor.npi if parameters.indoor else None
    if noise is None:
        return None
    levels_dbm = np.array([cell.deciles_dbm for cell in noise.cells])
    return Distribution.of_sample(levels_dbm + 10 * lg(bandwidth_hz / noise.bandwidth_hz))
