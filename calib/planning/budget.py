"""The link budget: from the MCL to the allowed path loss, the cell radius and the number of sites."""

from collections.abc import Callable
from math import ceil
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from calib.core.findings import Finding, finding, gravest_first
from calib.core.placement import Placement
from calib.core.record import Estimate, Record
from calib.core.result import PlottedResult
from calib.geodata.masts import SPACING_PER_RADIUS
from calib.parameters import curves
from calib.planning.caveats import flat_ground_findings, mix_findings, scenario_findings
from calib.planning.check import largest_radius_m, planning_radius_m
from calib.planning.network import site_area_km2
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.planning.uncertainty import estimate
from calib.prediction import channels
from calib.prediction.channels import Channel
from calib.prediction.links import antenna_loss_db, typical_vertical_db
from calib.prediction.serving_curve import sparseness_db
from calib.propagation.arrays import Floats, floats
from calib.propagation.model import Link

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_RING_RADII = (_NODES + 1) / 2  # as shares of the cell's radius
_RING_AREAS = _WEIGHTS * _RING_RADII
_LG_RADII_M = (0.0, 6.0)
_MARGINS_DB = (-200.0, 300.0)
_EDGE_BPL_PROBABILITY = 0.9  # about where in their distribution the losses of the devices at the limit lie


class Reach(Record):
    """The lines that depend on where the device sits. Each is taken off the coupling loss."""

    pattern_loss_db: float
    """Of the antenna, on boresight at the cell edge."""
    shadowing_margin_db: float
    bpl_db: float
    """The median."""
    bpl_margin_db: float
    """What the spread of the BPL adds to the shadowing margin."""
    allowed_path_loss_db: float
    radius_m: Estimate
    """The single-cell radius: of one circular cell on boresight, with no neighbours. Spacing and sites are for it."""
    site_spacing_m: float
    sites: int
    extrapolated: bool
    """The radius, carrier or mast lies outside what was measured, or outside a textbook model's published range."""
    network_gain_db: float | None
    """What a grid adds to the allowed path loss: the choice among cells, less the loss off boresight."""
    confidence_margin_db: float | None
    """What must then be kept in hand for the uncertainty of the parameter set."""
    planning_radius_m: float | None
    """The largest radius at which `check` passes this placement on a grid. Null where it passes at none."""
    planning_sites: int | None


class Plan(Record):
    """The budget according to one parameter set."""

    model: str
    uplink: Channel
    downlink: Channel
    mcl_db: float
    limiting_link: Literal["uplink", "downlink", "target"]
    antenna_gain_dbi: float
    cable_loss_db: float
    device_gain_dbi: float
    placements: dict[Placement, Reach]
    planning_radius_m: float | None
    """For the whole mix of devices, as in the verdict."""
    planning_sites: int | None


class Budget(PlottedResult, Record):
    """Link budgets, and the sites that they call for."""

    preset: str
    freq_mhz: float
    height_m: float
    target_share: float
    """Of a cell's area, which the margins are sized to cover."""
    area_km2: float
    channels: list[Channel]
    """The 13 budgets of the study for the preset tr45820; otherwise empty."""
    default: Plan
    calibrated: Plan | None
    """Null where nothing was measured."""
    notes: list[Finding]

    def _brief(self) -> str:
        radius_m = (self.calibrated or self.default).planning_radius_m
        return f"planning radius {radius_m:.0f} m" if radius_m else "no radius passes"


def budget_of(simulation: Simulation) -> Budget:
    """The link budget of the typical cell of `simulation`, by the default model and the calibrated one."""
    scenario, settings = simulation.scenario, simulation.scenario.settings
    placements = scenario.shown_placements
    default = _plan(simulation.default, placements)
    calibrated = _plan(simulation, placements) if scenario.is_calibrated else None
    study = channels.STUDY_CHANNELS if settings.budget.preset == "tr45820" else ()
    notes = scenario_findings(scenario, {*placements, *scenario.mix}) + flat_ground_findings(scenario)
    return Budget(
        preset=settings.budget.preset,
        freq_mhz=scenario.freq_mhz,
        height_m=scenario.parameters.radio.height_m,
        target_share=settings.check.target_share,
        area_km2=settings.budget.area_km2,
        channels=[channels.adjusted(channel, settings.budget, scenario.median_npi_dbm_per_hz) for channel in study],
        default=default,
        calibrated=calibrated,
        notes=gravest_first([*notes, *mix_findings(scenario), *_notes(scenario, calibrated or default)]),
    )


def area_share(spare_db: Callable[[Floats], Floats], sigma_db: float, bpl_db: Floats | float = 0.0) -> float:
    """The share of a circular cell in which shadowing of `sigma_db` and BPL stay within the median's `spare_db`.

    That function takes distances as shares of the radius. `bpl_db` holds equally likely losses. This is the area
    coverage integral of Jakes (Microwave Mobile Communications, 1974), by Gauss-Legendre quadrature.
    """
    within = ndtr((spare_db(_RING_RADII)[:, None] - bpl_db) / sigma_db)
    return float(_RING_AREAS @ within.mean(axis=1))


def _plan(simulation: Simulation, placements: list[Placement]) -> Plan:
    scenario = simulation.scenario
    radio, budget = scenario.parameters.radio, scenario.settings.budget
    uplink = channels.uplink(budget, scenario.median_npi_dbm_per_hz)
    downlink = channels.downlink(budget, radio.rs_power_dbm)
    limits_db = {"target": scenario.settings.check.mcl_db, "uplink": uplink.mcl_db, "downlink": downlink.mcl_db}
    limit = "target" if "mcl_db" in budget.lines else min(limits_db, key=limits_db.__getitem__)
    mcl_db = budget.lines.get("mcl_db", limits_db[limit])
    available_db = mcl_db + radio.gain_dbi - radio.cable_loss_db + radio.device_gain_dbi
    planning_m = planning_radius_m(simulation, scenario.mix, largest_radius_m(simulation, scenario.mix))
    return Plan(
        model=scenario.band.model,
        uplink=uplink,
        downlink=downlink,
        mcl_db=mcl_db,
        limiting_link=limit,
        antenna_gain_dbi=radio.gain_dbi,
        cable_loss_db=radio.cable_loss_db,
        device_gain_dbi=radio.device_gain_dbi,
        placements={placement: _reach(simulation, placement, available_db) for placement in placements},
        planning_radius_m=planning_m,
        planning_sites=planning_m and _sites(scenario, planning_m),
    )


def _reach(simulation: Simulation, placement: Placement, available_db: float) -> Reach:
    scenario, band = simulation.scenario, simulation.scenario.band
    lines = _margins(scenario, placement, available_db)
    replaceable = ("pattern_loss_db", "shadowing_margin_db") if placement == "outdoor" else tuple(lines)
    lines |= {name: value for name, value in scenario.settings.budget.lines.items() if name in replaceable}
    allowed_db, link = available_db - sum(lines.values()), _link(scenario, 1.0)
    radius_m = curves.radius_m(band, allowed_db, link)
    error_db = simulation.replicates.curve_db(radius_m, lines["shadowing_margin_db"])
    bpl_error_db = simulation.replicates.bpl_db(placement)
    gain_db = estimate(-np.append(0, error_db + bpl_error_db[:, int(_EDGE_BPL_PROBABILITY * bpl_error_db.shape[1])]))
    low_m, high_m = (curves.radius_m(band, allowed_db + shift_db, link) for shift_db in (gain_db.low, gain_db.high))
    largest_m = largest_radius_m(simulation, {placement: 1.0})
    planning_m = planning_radius_m(simulation, {placement: 1.0}, largest_m)
    grid_db = largest_m and float(curves.path_loss_db(band, link.at(largest_m.value)))
    return Reach(
        **lines,
        allowed_path_loss_db=allowed_db,
        radius_m=Estimate(value=radius_m, low=low_m, high=high_m),
        site_spacing_m=SPACING_PER_RADIUS * radius_m,
        sites=_sites(scenario, radius_m),
        extrapolated=bool(curves.is_extrapolated(band, link.at(radius_m))),
        network_gain_db=grid_db and grid_db - allowed_db,
        confidence_margin_db=planning_m and grid_db and grid_db - float(curves.path_loss_db(band, link.at(planning_m))),
        planning_radius_m=planning_m,
        planning_sites=planning_m and _sites(scenario, planning_m),
    )


def _sites(scenario: Scenario, radius_m: float) -> int:
    return ceil(scenario.settings.budget.area_km2 / site_area_km2(SPACING_PER_RADIUS * radius_m))


def _margins(scenario: Scenario, placement: Placement, available_db: float) -> dict[str, float]:
    """Find the radius at which the target share is just covered, and split the margin at its edge into lines."""
    bpl, sigma_db = scenario.bpl(placement), scenario.band.sigma_db.value

    def loss_db(distance_m: Floats | float) -> Floats:
        return curves.path_loss_db(scenario.band, _link(scenario, distance_m)) + _pattern_loss_db(scenario, distance_m)

    def served_db(distance_m: Floats, radius_m: float) -> Floats:
        measured_m = scenario.parameters.radio.site_spacing_m
        times = SPACING_PER_RADIUS * radius_m / measured_m if measured_m else 1
        return loss_db(distance_m) + sparseness_db(scenario.band, distance_m, times)

    def surplus(radius_m: float, limit_db: float, bpl_db: Floats | float) -> float:
        share = area_share(lambda part: limit_db - served_db(part * radius_m, radius_m), sigma_db, bpl_db)
        return share - scenario.settings.check.target_share

    edge_m = 10 ** _root(lambda lg_radius: surplus(10**lg_radius, available_db, bpl.values_db), *_LG_RADII_M)
    edge_db = float(loss_db(edge_m))
    shadowing_db = _root(lambda margin_db: surplus(edge_m, edge_db + margin_db, 0), *_MARGINS_DB)
    whole_db = _root(lambda margin_db: surplus(edge_m, edge_db + margin_db, bpl.values_db), *_MARGINS_DB)
    return {
        "pattern_loss_db": float(_pattern_loss_db(scenario, edge_m)),
        "shadowing_margin_db": shadowing_db,
        "bpl_db": bpl.median_db,
        "bpl_margin_db": whole_db - shadowing_db - bpl.median_db,
    }


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a monotonic function is zero or, failing that, the end that comes closest."""
    if function(low) * function(high) > 0:
        return min(low, high, key=lambda end: abs(function(end)))
    return float(brentq(function, low, high, xtol=1e-6))


def _link(scenario: Scenario, distance_m: Floats | float) -> Link:
    radio = scenario.parameters.radio
    return Link(distance_m, scenario.freq_mhz, radio.height_m, radio.device_height_m)


def _pattern_loss_db(scenario: Scenario, distance_m: Floats | float) -> Floats:
    vertical_db = typical_vertical_db(scenario.parameters.radio, distance_m)
    return antenna_loss_db(scenario.parameters.outdoor, floats(0), vertical_db)


def _notes(scenario: Scenario, plan: Plan) -> list[Finding]:
    notes = [finding("budget_lines_replaced")] if scenario.settings.budget.lines else []
    beyond = [placement for placement, reach in plan.placements.items() if reach.extrapolated]
    if beyond and scenario.band.data:
        notes.append(
            finding(
                "budget_extrapolated",
                placements=", ".join(beyond),
                near_m=scenario.band.data.distance_m[0],
                far_m=scenario.band.data.distance_m[1],
                freq_mhz=scenario.band.freq_mhz,
                height_m=scenario.band.height_m,
            )
        )
    return notes
