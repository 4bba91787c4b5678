"""The MCL verdict, and the largest cell radius at which a grid of typical sites passes."""

from typing import get_args

import numpy as np

from calib.core.findings import Finding, finding, gravest_first
from calib.core.placement import MCL_CLASSES_DB, Placement
from calib.core.record import Estimate
from calib.geodata.masts import SPACING_PER_RADIUS
from calib.parameters.schema.outdoor import ANTENNA_TERMS
from calib.planning.caveats import LEAST_BUILDINGS, mix_findings, simulation_findings, withholding
from calib.planning.scenario import Mix, Scenario
from calib.planning.simulation import Links, Simulation
from calib.planning.uncertainty import estimate
from calib.planning.verdict import Assessment, Cause, Curves, Outcome, Shares, Verdict
from calib.prediction.penetration import measured_penetration, measured_placements, penetration_for
from calib.propagation.arrays import Floats, Singles, lg
from calib.propagation.penetration import REFERENCES
from calib.settings.plan import RADII_M

_COUPLING_LOSSES_DB = np.arange(80.0, 191.0)
_PENETRATION_LOSSES_DB = np.arange(-10.0, 81.0)
_FIRST_SURVEY = 20
_MOST_BUILDINGS = 1000
_ONE_BUILDING_DB = 16.0  # the half-width that a single building would leave, at a typical spread of 8 dB
_VAGUE_OUTDOORS_DB = 6.0  # with an outdoor model so unsure, the margin itself will move
_CURED_BY_BUILDINGS = {"check_few_buildings", "check_unmeasured"}

_LADDER_M = np.geomspace(*RADII_M, 16)  # a step of 1.5, over which the margin is linear in lg radius to 0.1 dB
_FIRST_RUNG = 6
_TYPICAL_SLOPE_DB = 35.0  # only speeds the search
_BACK_OFF = 0.995


def verdict_of(simulation: Simulation) -> Verdict:
    """Pass or fail `simulation` only where the margin's whole 95% interval does, and no finding withholds that."""
    scenario, mix = simulation.scenario, simulation.scenario.mix
    calibrated, default = (_assessment(item, mix, scenario.placements) for item in (simulation, simulation.default))
    margin_db = calibrated.devices.margin_db
    found = [_as_reason(item, scenario) for item in simulation_findings(simulation, mix)]
    effects = {"withholds_verdict", "withholds_pass"} if margin_db.high >= 0 else {"withholds_verdict"}
    reasons = [item for item in found if item.effect in effects]
    notes = [item for item in found if item not in reasons] + mix_findings(scenario) + _weak_placements(calibrated)
    is_close, more_buildings = margin_db.low < 0 <= margin_db.high, None
    # While the model itself is in question, so is its margin.
    if (reasons or is_close) and {item.code for item in reasons} <= _CURED_BY_BUILDINGS:
        more_buildings = _more_buildings(simulation, margin_db)
        span = {"low": margin_db.low, "high": margin_db.high}
        if more_buildings:
            reasons.append(finding("check_more_buildings", buildings=more_buildings, **span))
        elif is_close:
            reasons.append(
                finding("check_too_close", **span) if scenario.listed is None else finding("devices_too_close", **span)
            )
    outcome: Outcome = "inconclusive" if reasons else "pass" if margin_db.low >= 0 else "fail"
    return Verdict(
        outcome=outcome,
        reasons=reasons,
        more_buildings=more_buildings,
        target_share=scenario.settings.check.target_share,
        mcl_db=scenario.settings.check.mcl_db,
        mix={name: round(share, 4) for name, share in mix.items()},
        freq_mhz=scenario.freq_mhz,
        area_type=scenario.band.area_type,
        site_spacing_m=round(scenario.spacing_m),
        cell_radius_m=round(scenario.spacing_m / SPACING_PER_RADIUS),
        sites=None if scenario.cells is None else scenario.cells.site_id.nunique(),
        area_km2=round(simulation.network.area.area / 1e6, 2) if simulation.network.located else None,
        listed_devices=None if scenario.listed is None else len(scenario.listed),
        calibrated=calibrated,
        default=default,
        margin_changes_db=_margin_changes_db(simulation, default.devices.margin_db.value, margin_db.value),
        curves=_curves(simulation),
        notes=gravest_first(notes),
    )


def shares_of(simulation: Simulation, mix: Mix) -> Shares:
    """The shares of a `mix` in `simulation` within each MCL and class and served, and its margin in dB."""
    within = (estimate(simulation.share(mix, _coupling_loss_db, limit_db)) for limit_db in MCL_CLASSES_DB.values())
    return Shares(
        **dict(zip(("within_144", "within_154", "within_164"), within, strict=True)),
        classes={name: estimate(share) for name, share in simulation.classes(mix).items()},
        served=simulation.served(mix),
        margin_db=simulation.margin_db(mix),
    )


def _coupling_loss_db(links: Links) -> Floats | Singles:
    return links.coupling_loss_db


def _assessment(simulation: Simulation, mix: Mix, placements: list[Placement]) -> Assessment:
    limits_db, largest_m = simulation.limits_db(placements[0]), largest_radius_m(simulation, mix)
    return Assessment(
        devices=shares_of(simulation, mix),
        placements={name: shares_of(simulation, {name: 1.0}) for name in placements},
        uplink_mcl_db=limits_db["uplink"],
        downlink_mcl_db=limits_db["downlink"],
        limiting_link=min(limits_db, key=limits_db.__getitem__),
        largest_radius_m=largest_m,
        planning_radius_m=planning_radius_m(simulation, mix, largest_m),
    )


def _margin_changes_db(simulation: Simulation, default_db: float, calibrated_db: float) -> dict[Cause, float]:
    """Put each measured part in the default's place in turn. The changes add up, and depend a little on this order."""
    ours, default, mix = simulation.scenario.parameters, simulation.default.scenario.parameters, simulation.scenario.mix
    antennas = default.outdoor.model_copy(update={name: getattr(ours.outdoor, name) for name in ANTENNA_TERMS})
    steps = (
        simulation.with_parameters(default.updated(outdoor=antennas), same_outdoors=False),
        simulation.with_parameters(ours.updated(indoor=None), same_outdoors=True),
        simulation.with_parameters(
            ours.updated(indoor=ours.indoor and ours.indoor.model_copy(update={"npi": None})), same_outdoors=True
        ),
    )
    changes_db = np.diff([default_db, *(step.margin_db(mix).value for step in steps), calibrated_db]).round(2) + 0
    return dict(zip(get_args(Cause), changes_db.tolist(), strict=True))


def _as_reason(item: Finding, scenario: Scenario) -> Finding:
    """A verdict has released codes of its own for these findings."""
    match item.code:
        case "planning_textbook":
            return finding("check_uncalibrated")
        case "planning_unsupported":
            return finding("check_unsupported")
        case "planning_power_assumed":
            return finding(
                "check_not_absolute", flag="--gain-dbi" if scenario.parameters.absolute else "--rs-power-dbm"
            )
        case "coverage_extrapolated":
            return finding("check_extrapolated", **item.values)
    return item


def _weak_placements(calibrated: Assessment) -> list[Finding]:
    """A mix that meets its target can hide a placement that does not."""
    return [
        finding("check_weak_placement", placement=placement, share=shares.served.value)
        for placement, shares in calibrated.placements.items()
        if shares.margin_db.value < 0 <= calibrated.devices.margin_db.value
    ]


def _more_buildings(simulation: Simulation, margin_db: Estimate) -> int | None:
    """How many more would bring the margin's interval clear of zero, if its middle stayed where it is.

    The BPL's part of the variance falls as one over the number of buildings. None where no number would do.
    """
    scenario, room_db = simulation.scenario, abs(margin_db.value)
    fits = [measured_penetration(scenario.parameters, name) for name in scenario.mix if name != "outdoor"]
    if scenario.plan.bpl or not fits:
        return None
    whole_db, outdoor_db = (
        margin.value - margin.low if margin_db.value > 0 else margin.high - margin.value
        for margin in (margin_db, simulation.with_known_bpl().margin_db(scenario.mix))
    )
    if outdoor_db >= min(room_db, _VAGUE_OUTDOORS_DB):
        return None
    have = min(fit.buildings if fit else 0 for fit in fits)
    one_building_db2 = have * (whole_db**2 - outdoor_db**2) if have else _ONE_BUILDING_DB**2
    needed = max(one_building_db2 / (room_db**2 - outdoor_db**2), LEAST_BUILDINGS if have else _FIRST_SURVEY)
    return int(5 * np.ceil((needed - have) / 5)) if have < needed <= _MOST_BUILDINGS else None


def _curves(simulation: Simulation) -> Curves:
    scenario, parameters = simulation.scenario, simulation.scenario.parameters
    calibrated, default = (
        item.cdf(scenario.mix, _coupling_loss_db, _COUPLING_LOSSES_DB) for item in (simulation, simulation.default)
    )
    low, high = np.quantile(calibrated, [0.025, 0.975], axis=0).round(4).tolist()
    measured = measured_placements(parameters)
    freq_mhz = parameters.indoor.freq_mhz if parameters.indoor and measured else scenario.freq_mhz
    return Curves(
        coupling_loss_db=_COUPLING_LOSSES_DB.tolist(),
        calibrated=calibrated[0].round(4).tolist(),
        calibrated_low=low,
        calibrated_high=high,
        default=default[0].round(4).tolist(),
        penetration_db=_PENETRATION_LOSSES_DB.tolist(),
        measured={
            name: penetration_for(parameters, name).cdf(_PENETRATION_LOSSES_DB).round(4).tolist() for name in measured
        },
        references={
            item.title: item.at(freq_mhz).cdf(_PENETRATION_LOSSES_DB).round(4).tolist() for item in REFERENCES.values()
        },
    )


def largest_radius_m(simulation: Simulation, mix: Mix) -> Estimate | None:
    """The radii in metres at which the margin of a `mix` in `simulation`, and both ends of its interval, reach zero.

    None if not even the smallest radius is enough. Every search uses the same ladder of radii, so that they share their
    simulations and none depends on another.
    """
    margins_db: dict[int, Estimate] = {}

    def margin_db(rung: int, end: str) -> float:
        if rung not in margins_db:
            margins_db[rung] = simulation.on_grid(float(_LADDER_M[rung])).margin_db(mix)
        return float(getattr(margins_db[rung], end))

    def root_m(end: str) -> float:
        steps = margin_db(_FIRST_RUNG, end) / _TYPICAL_SLOPE_DB / float(lg(_LADDER_M[1] / _LADDER_M[0]))
        rung = int(np.clip(_FIRST_RUNG + np.floor(steps), 0, len(_LADDER_M) - 2))
        while rung > 0 and margin_db(rung, end) < 0:
            rung -= 1
        while rung < len(_LADDER_M) - 2 and margin_db(rung, end) >= 0 <= margin_db(rung + 1, end):
            rung += 1
        if margin_db(rung, end) < 0:
            return 0.0
        shortfalls_db = np.maximum.accumulate([-margin_db(rung, end), -margin_db(rung + 1, end)])
        return float(np.floor(10 ** np.interp(0, shortfalls_db, lg(_LADDER_M[rung : rung + 2]))))

    value, low, high = (root_m(end) for end in ("value", "low", "high"))
    while low >= RADII_M[0] and not simulation.scenario.exact and simulation.on_grid(low).margin_db(mix).low < 0:
        low = float(np.floor(low * _BACK_OFF))
    low = low if low >= RADII_M[0] else 0
    if simulation.scenario.exact:
        value = high = low
    return Estimate(value=value, low=min(low, value), high=max(high, value)) if value else None


def planning_radius_m(simulation: Simulation, mix: Mix, largest_m: Estimate | None) -> float | None:
    """The low end of `largest_m`, in metres, unless a finding withholds the pass of the `mix` in `simulation` there."""
    if not (largest_m and largest_m.low):
        return None
    is_withheld = not simulation.scenario.exact and withholding(simulation.on_grid(largest_m.low), mix)
    return None if is_withheld else largest_m.low
