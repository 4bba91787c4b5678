"""The distributions of penetration loss and uplink noise that a parameter set stands for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import Finding, finding
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.core.record import Z_95, half_width
from calib.parameters import curves
from calib.parameters.priors import BPL_CORRELATION
from calib.parameters.schema.indoor import TYPE_PREFIX, BplModel, Penetration, PlacementModel
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import Bools, Floats, Ints, Singles, floats, lg
from calib.propagation.bands import are_far_apart
from calib.propagation.distribution import Distribution
from calib.propagation.geometry import distance_and_bearing
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES, ReferenceName
from calib.settings.plan import PlanSettings

SAME_BUILDING_M = 500.0
"""Every estate has its "Block 1", so a name that turns up again farther away than this is another building."""
_DESCRIPTION = ["placement", "building_type", "building_id", "floor", "walls", "depth_m", "lat", "lon"]
_NO_LOSS = Distribution.constant(0)
_RIDGE = 1e-3  # terms can be collinear, as the types of building are


@dataclass(frozen=True)
class PointLosses:
    """A point's BPL is one of its group's `values_db`, plus its `shift_db`, plus a normal variable of `sigma_db`."""

    values_db: Singles
    """A row of equally likely values for each group."""
    correlation: list[float]
    """For each group, between the losses to two sites."""
    group: Ints
    shift_db: Floats
    sigma_db: Floats
    error_db: Floats
    """The standard error of the measured median that the point rests on, without that of the outdoor model."""
    is_surveyed: Bools
    """The point's own building was measured, so `sigma_db` holds all of its error."""
    notes: list[Finding]

    def take(self, points: Ints | slice) -> Self:
        """The losses at some `points`, given by position."""
        names = ("group", "shift_db", "sigma_db", "error_db", "is_surveyed")
        return replace(self, **{name: getattr(self, name)[points] for name in names})


def measured_penetration(
    parameters: ParameterSet, placement: Placement, building_type: str | None = None
) -> Penetration | None:
    """The fit in `parameters` for a `placement`, in a `building_type` or in all, if it was measured."""
    return parameters.indoor.group(placement, building_type) if parameters.indoor else None


def measured_placements(parameters: ParameterSet) -> list[Placement]:
    """The placements that `parameters` have a fit for, shallowest first."""
    return [placement for placement in INDOOR_PLACEMENTS if measured_penetration(parameters, placement)]


def penetration_for(
    parameters: ParameterSet,
    placement: Placement,
    building_type: str | None = None,
    *,
    reference: ReferenceName | None = None,
    freq_mhz: float | None = None,
) -> Distribution:
    """The loss in dB, by `parameters`, at a random spot of a `placement` and `building_type` over that of the street.

    A published `reference` at `freq_mhz` replaces the measurements. A placement that was not measured gets TR 45.820
    scenario 1, but never less than a shallower one that was.
    """
    if placement == "outdoor":
        return _NO_LOSS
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


def placement_losses(
    parameters: ParameterSet,
    placement: Placement,
    count: int,
    plan: PlanSettings | None = None,
    freq_mhz: float | None = None,
) -> PointLosses:
    """The BPL by `parameters` and `plan` at `count` points of which only the `placement` is known, at `freq_mhz`."""
    values_db, correlation, error_db = _group(parameters, placement, None, plan or PlanSettings(), freq_mhz)
    zero, group, none = np.zeros(count), np.zeros(count, np.intp), np.zeros(count, bool)
    return PointLosses(np.array([values_db], np.float32), [correlation], group, zero, zero, zero + error_db, none, [])


def penetration_at(
    parameters: ParameterSet, points: pd.DataFrame, plan: PlanSettings | None = None, freq_mhz: float | None = None
) -> PointLosses:
    """The BPL by `parameters` and `plan` at `freq_mhz`, by all that is known of each of the `points`.

    That is their `placement`, `building_type`, `floor`, `walls`, `depth_m` and `building_id`. Any column may be blank
    or absent. A point with no more than a placement and a type gets `penetration_for`.
    """
    points = conform(points, {name: SAMPLE_COLUMNS[name] for name in _DESCRIPTION}).reset_index(drop=True)
    plan = plan or PlanSettings()
    indoor = parameters.indoor if plan.bpl is None else None
    types = {fit.building_type for fit in indoor.penetration} if indoor else set()
    groups, group = list[tuple[Floats, float]](), np.zeros(len(points), np.intp)
    shift_db, sigma_db, error_db = np.zeros((3, len(points)))
    keys = [points.placement, points.building_type.where(points.building_type.isin(types), "").fillna("")]
    for (placement, building_type), rows in points.groupby(keys).indices.items():
        values_db, correlation, error_db[rows] = _group(parameters, placement, building_type, plan, freq_mhz)
        group[rows] = len(groups)
        groups.append((values_db, correlation))
    notes = [] if plan.bpl else penetration_notes(parameters, points.placement.unique(), freq_mhz)
    is_surveyed, beyond = np.zeros(len(points), bool), 0
    if indoor is not None and (model := indoor.model) is not None:
        names = [name.removeprefix(TYPE_PREFIX) for name in model.terms if name.startswith(TYPE_PREFIX)]
        values, building = term_values(points, names), _measured_building(model, points)
        for placement, part in model.placements.items():
            here = (points.placement == placement).to_numpy()
            low, high = floats(list(part.ranges.values())).reshape(-1, 2).T
            recorded = values.loc[here, list(part.ranges)].to_numpy()
            beyond += int(((recorded < low) | (recorded > high)).any(axis=1).sum())
            described, shift_db[here], sigma_db[here] = _term_effects(model, part, values[here], building[here] >= 0)
            group[np.flatnonzero(here)[described]] = len(groups)
            rows = here & (building >= 0)
            group[rows], error_db[rows], is_surveyed[rows] = len(groups) + 1, 0, True
            correlation = _correlation(plan, is_measured=True)
            groups += [(item.values_db, correlation) for item in (part.remainder.distribution(), _NO_LOSS)]
            shift_db[rows] += floats([item.loss_db[placement] for item in model.buildings])[building[rows]]
            own_db = floats([item.sigma_db[placement] for item in model.buildings])[building[rows]]
            sigma_db[rows] = np.hypot(sigma_db[rows], own_db)
    if beyond:
        notes.append(finding("penetration_beyond_spots", beyond=beyond, points=len(points)))
    table_db, correlations = np.array([item[0] for item in groups], np.float32), [item[1] for item in groups]
    return PointLosses(table_db, correlations, group, shift_db, sigma_db, error_db, is_surveyed, notes)


def _group(
    parameters: ParameterSet,
    placement: Placement,
    building_type: str | None,
    plan: PlanSettings,
    freq_mhz: float | None,
) -> tuple[Floats, float, float]:
    """The equally likely losses of a placement and type, their correlation between sites, and their standard error."""
    values_db = penetration_for(parameters, placement, building_type, reference=plan.bpl, freq_mhz=freq_mhz).values_db
    fit = None if plan.bpl else measured_penetration(parameters, placement, building_type)
    if parameters.indoor is None or fit is None:
        return values_db, 1.0 if placement == "outdoor" else _correlation(plan, is_measured=False), 0.0
    # The median's interval also holds the error of the outdoor model, which reaches a device through the model itself.
    outdoor_db = fit.modelled_share * outdoor_level_error_db(parameters, parameters.indoor.freq_mhz)
    error_db = np.sqrt(max((half_width(fit.median_db) / Z_95) ** 2 - outdoor_db**2, 0))
    return values_db, _correlation(plan, is_measured=True), float(error_db)


def _correlation(plan: PlanSettings, *, is_measured: bool) -> float:
    """Measured losses were taken to the chosen cell, so they may not gain from a second choice."""
    if plan.bpl_correlation is not None:
        return plan.bpl_correlation
    return 1.0 if is_measured else BPL_CORRELATION


def outdoor_level_error_db(parameters: ParameterSet, freq_mhz: float) -> float:
    """The standard error in dB of the level that the law of `parameters` has at `freq_mhz`, where it is best known."""
    line = curves.band_for(parameters.outdoor, freq_mhz).uncertainty
    return line.level_db if line else 0.0


def term_values(points: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    """What each effect of the model multiplies at `points`, with these `types` of building. NaN where it is unknown."""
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
    """What `penetration_for` has to assume with `parameters` for these `placements` at `freq_mhz`."""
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
    """The uplink noise plus interference of `parameters` in dBm within `bandwidth_hz`, each cell counting alike."""
    noise = parameters.indoor.npi if parameters.indoor else None
    if noise is None:
        return None
    levels_dbm = np.array([cell.deciles_dbm for cell in noise.cells])
    return Distribution.of_sample(levels_dbm + 10 * lg(bandwidth_hz / noise.bandwidth_hz))
