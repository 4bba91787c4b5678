"""The link budget: from the MCL to the allowed path loss, the cell radius and the number of sites."""

from collections.abc import Callable
from math import ceil
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from calib.core.findings import Finding, finding
from calib.core.placement import Placement
from calib.core.record import Estimate, Record
from calib.parameters.schema.root import ParameterSet
from calib.planning.basis import Basis
from calib.planning.caveats import basis_notes, flat_ground_note
from calib.planning.layout import SPACING_PER_RADIUS, site_area_km2
from calib.prediction import channels, curves
from calib.prediction.channels import Channel
from calib.prediction.links import typical_vertical_db
from calib.prediction.outdoor import antenna_loss_db
from calib.prediction.servers import uses_surroundings
from calib.prediction.serving import sparseness_db
from calib.propagation.arrays import Floats, floats
from calib.propagation.model import Link
from calib.settings.campaign import Settings

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_RING_RADII = (_NODES + 1) / 2  # as shares of the cell's radius
_RING_AREAS = _WEIGHTS * _RING_RADII
_LG_RADII_M = (0.0, 6.0)
_MARGINS_DB = (-200.0, 300.0)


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
    site_spacing_m: float
    sites: int
    extrapolated: bool
    """The radius, carrier or mast lies outside what was measured, or outside a textbook model's published range."""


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


class Budget(Record):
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


def link_budget(parameters: ParameterSet | None = None, settings: Settings | None = None) -> Budget:
    """Work the budget through for the default model and, given a parameter set, for the calibrated one."""
    settings = settings or Settings()
    basis = Basis.of(parameters, settings)
    plan = plan_cells(basis, basis.placements)
    study = channels.STUDY_CHANNELS if settings.budget.preset == "tr45820" else ()
    return Budget(
        preset=settings.budget.preset,
        freq_mhz=basis.freq_mhz,
        height_m=basis.parameters.radio.height_m,
        target_share=settings.check.target_share,
        area_km2=settings.budget.area_km2,
        channels=[channels.adjusted(channel, settings.budget, basis.npi_dbm_per_hz) for channel in study],
        default=plan_cells(basis.default, basis.placements) if basis.is_calibrated else plan,
        calibrated=plan if basis.is_calibrated else None,
        notes=basis_notes(basis, basis.placements) + _notes(basis, plan),
    )


def area_share(spare_db: Callable[[Floats], Floats], sigma_db: float, bpl_db: Floats | float = 0.0) -> float:
    """The share of a circular cell in which shadowing and BPL together stay within the median's spare dB.

    `spare_db` takes distances as shares of the radius. `bpl_db` holds equally likely losses.
    """
    within = ndtr((spare_db(_RING_RADII)[:, None] - bpl_db) / sigma_db)
    return float(_RING_AREAS @ within.mean(axis=1))


def plan_cells(basis: Basis, placements: list[Placement]) -> Plan:
    """The budget on one basis."""
    radio, budget = basis.parameters.radio, basis.settings.budget
    stated_dbm = (basis.settings.radio.rs_power_dbm, basis.settings.coverage.nrs_power_dbm)
    own_power = budget.preset == "meter" or stated_dbm != (None, None)
    uplink = channels.uplink(budget, basis.npi_dbm_per_hz)
    downlink = channels.downlink(budget, radio.rs_power_dbm if own_power else None)
    limits_db = {"target": basis.settings.check.mcl_db, "uplink": uplink.mcl_db, "downlink": downlink.mcl_db}
    limit = "target" if "mcl_db" in budget.lines else min(limits_db, key=limits_db.__getitem__)
    mcl_db = budget.lines.get("mcl_db", limits_db[limit])
    available_db = mcl_db + radio.gain_dbi - radio.cable_loss_db + radio.device_gain_dbi
    return Plan(
        model=basis.band.model,
        uplink=uplink,
        downlink=downlink,
        mcl_db=mcl_db,
        limiting_link=limit,
        antenna_gain_dbi=radio.gain_dbi,
        cable_loss_db=radio.cable_loss_db,
        device_gain_dbi=radio.device_gain_dbi,
        placements={placement: _reach(basis, placement, available_db) for placement in placements},
    )


def _reach(basis: Basis, placement: Placement, available_db: float) -> Reach:
    lines = _margins(basis, placement, available_db)
    replaceable = ("pattern_loss_db", "shadowing_margin_db") if placement == "outdoor" else tuple(lines)
    lines |= {name: value for name, value in basis.settings.budget.lines.items() if name in replaceable}
    allowed_db, link = available_db - sum(lines.values()), _link(basis, 1.0)
    radius_m = curves.radius_m(basis.band, allowed_db, link)
    doubt_db = float(basis.doubt_db(placement, radius_m))
    low_m, high_m = (curves.radius_m(basis.band, allowed_db + shift_db, link) for shift_db in (-doubt_db, doubt_db))
    return Reach(
        **lines,
        allowed_path_loss_db=allowed_db,
        radius_m=Estimate(value=radius_m, low=low_m, high=high_m),
        site_spacing_m=SPACING_PER_RADIUS * radius_m,
        sites=ceil(basis.settings.budget.area_km2 / site_area_km2(SPACING_PER_RADIUS * radius_m)),
        extrapolated=bool(curves.is_extrapolated(basis.band, link.at(radius_m))),
    )


def _margins(basis: Basis, placement: Placement, available_db: float) -> dict[str, float]:
    """Find the radius at which the target share is just covered, and split the margin at its edge into lines."""
    bpl, sigma_db = basis.penetration(placement), basis.band.sigma_db.value

    def loss_db(distance_m: Floats | float) -> Floats:
        return curves.path_loss_db(basis.band, _link(basis, distance_m)) + _pattern_loss_db(basis, distance_m)

    def served_db(distance_m: Floats, radius_m: float) -> Floats:
        data, measured_m = basis.band.data, basis.parameters.radio.site_spacing_m
        if data is None or not data.best_server:
            return loss_db(distance_m)
        times = SPACING_PER_RADIUS * radius_m / measured_m if measured_m else 1
        return loss_db(distance_m) + sparseness_db(basis.band, distance_m, times)

    def surplus(radius_m: float, limit_db: float, bpl_db: Floats | float) -> float:
        share = area_share(lambda part: limit_db - served_db(part * radius_m, radius_m), sigma_db, bpl_db)
        return share - basis.settings.check.target_share

    edge_m = 10 ** _root(lambda lg_radius: surplus(10**lg_radius, available_db, bpl.values_db), *_LG_RADII_M)
    edge_db = float(loss_db(edge_m))
    shadowing_db = _root(lambda margin_db: surplus(edge_m, edge_db + margin_db, 0), *_MARGINS_DB)
    whole_db = _root(lambda margin_db: surplus(edge_m, edge_db + margin_db, bpl.values_db), *_MARGINS_DB)
    return {
        "pattern_loss_db": float(_pattern_loss_db(basis, edge_m)),
        "shadowing_margin_db": shadowing_db,
        "bpl_db": bpl.median_db,
        "bpl_margin_db": whole_db - shadowing_db - bpl.median_db,
    }


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a monotonic function is zero or, failing that, the end that comes closest."""
    if function(low) * function(high) > 0:
        return min(low, high, key=lambda end: abs(function(end)))
    return float(brentq(function, low, high, xtol=1e-6))


def _link(basis: Basis, distance_m: Floats | float) -> Link:
    radio = basis.parameters.radio
    return Link(distance_m, basis.freq_mhz, radio.height_m, radio.device_height_m)


def _pattern_loss_db(basis: Basis, distance_m: Floats | float) -> Floats:
    vertical_db = typical_vertical_db(basis.parameters.radio, distance_m)
    return antenna_loss_db(basis.parameters.outdoor, floats(0), vertical_db)


def _notes(basis: Basis, plan: Plan) -> list[Finding]:
    notes = [flat_ground_note()] if uses_surroundings(basis.parameters) else []
    beyond = [placement for placement, reach in plan.placements.items() if reach.extrapolated]
    if beyond and basis.band.data:
        notes.append(
            finding(
                "budget_extrapolated",
                placements=", ".join(beyond),
                near_m=basis.band.data.distance_m[0],
                far_m=basis.band.data.distance_m[1],
                freq_mhz=basis.band.freq_mhz,
                height_m=basis.band.height_m,
            )
        )
    return notes
