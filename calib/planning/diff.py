"""What changed between two parameter sets, in dB and in cell radius."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import hypot

import numpy as np

from calib.core.findings import Finding, finding, gravest_first
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.core.record import Record, half_width
from calib.core.result import Result
from calib.parameters import curves
from calib.parameters.schema.outdoor import SHARED_TERMS
from calib.parameters.schema.root import ParameterSet, trust_notes
from calib.parameters.textbook import uncalibrated
from calib.planning.check import largest_radius_m, planning_radius_m
from calib.planning.scenario import Scenario
from calib.planning.simulation import Simulation
from calib.planning.uncertainty import estimate
from calib.prediction.penetration import measured_penetration
from calib.propagation.model import Link
from calib.settings.campaign import Settings

_DISTANCES_M = (100, 300, 1000, 3000, 10_000)
_CHANGED = 0.005


class Change(Record):
    """A quantity in both sets. Null where a set does not have it."""

    before: float | None
    after: float | None
    beyond_noise: bool | None = None
    """Whether the change exceeds the 95% intervals of two independent fits; null where there are none."""
    extrapolated: bool = False
    """Beyond what either set measured."""
    withheld: bool = False
    """A finding withholds the pass at this radius for either set, so it is a rough guide only."""


class BandDiff(Record):
    """A band and area type of the second set, beside the nearest of the first."""

    freq_mhz: float
    area_type: str | None
    height_m: float
    """The mast for which both path losses are given."""
    model_before: str
    model_after: str
    path_loss_db: dict[int, Change]
    """By distance in metres."""
    sigma_db: Change
    radius_m: dict[str, Change]
    """The planning radius of each placement. The change is beyond noise if that of the radius with zero margin is."""
    coefficients: dict[str, Change]
    """Those that differ, if both use the same model."""


class Diff(Result, Record):
    """The differences between two parameter sets."""

    bands: list[BandDiff]
    bpl_db: dict[str, Change]
    """The median and 90th percentile of each placement that either set measured."""
    other: dict[str, Change]
    """The equipment, pattern weights, clutter losses and NPI that differ."""
    notes: list[Finding]

    def _brief(self) -> str:
        return ", ".join(f"{band.freq_mhz:g} MHz" for band in self.bands)


def diff_of(before: ParameterSet | None, after: ParameterSet, settings: Settings) -> Diff:
    """Compare `after` with `before`, or else with its default model, in dB and in metres of radius under `settings`."""
    before = before or uncalibrated(after)
    return Diff(
        bands=[_band_diff(before, after, number, settings) for number in range(len(after.outdoor.bands))],
        bpl_db=dict(_bpl_changes(Scenario.of(before, settings), Scenario.of(after, settings))),
        other=_differing(_other_values(before), _other_values(after)),
        notes=gravest_first([*_notes(before, after), *_stored_notes(after), *_stored_notes(before)]),
    )


def _band_diff(before: ParameterSet, after: ParameterSet, number: int, settings: Settings) -> BandDiff:
    new = after.outdoor.bands[number]
    old = curves.band_for(before.outdoor, new.freq_mhz, new.area_type)
    simulations = []
    for parameters, band in ((before, old), (after, new)):
        plan = {"grid": True, "carrier_mhz": new.freq_mhz, "area_type": band.area_type}
        scenario = Scenario.of(parameters, settings.override(plan=plan))
        simulations.append(Simulation(replace(scenario, exact=band.data is None and parameters.indoor is None)))
    placements = dict.fromkeys(name for item in simulations[::-1] for name in item.scenario.shown_placements)
    return BandDiff(
        freq_mhz=new.freq_mhz,
        area_type=new.area_type,
        height_m=new.height_m,
        model_before=old.model,
        model_after=new.model,
        path_loss_db={at_m: _loss_change(simulations, curves.typical_link(new, at_m)) for at_m in _DISTANCES_M},
        sigma_db=_change(
            old.sigma_db.value,
            new.sigma_db.value,
            [half_width(band.sigma_db) for band in (old, new)],
        ),
        radius_m={name: _radius_change(simulations, name) for name in placements},
        coefficients=_differing(old.values, new.values) if old.model == new.model else {},
    )


def _change(before: float, after: float, half_widths: list[float], extrapolated: bool = False) -> Change:
    noise = hypot(*half_widths)
    beyond_noise = abs(after - before) > noise if noise else None
    return Change(before=before, after=after, beyond_noise=beyond_noise, extrapolated=extrapolated)


def _radius_change(simulations: list[Simulation], placement: Placement) -> Change:
    first, second = largest_m = [largest_radius_m(item, {placement: 1.0}) for item in simulations]
    found = [(item, radius_m) for item, radius_m in zip(simulations, largest_m, strict=True) if radius_m]
    return Change(
        before=(first and first.low) or None,
        after=(second and second.low) or None,
        beyond_noise=first
        and second
        and _change(first.value, second.value, [*map(half_width, (first, second))]).beyond_noise,
        extrapolated=any(_is_beyond(item, curves.typical_link(item.scenario.band, at_m.low)) for item, at_m in found),
        withheld=any(at_m.low and not planning_radius_m(item, {placement: 1.0}, at_m) for item, at_m in found),
    )


def _loss_change(simulations: list[Simulation], link: Link) -> Change:
    before_db, after_db = (float(curves.path_loss_db(item.scenario.band, link)) for item in simulations)
    errors_db = (item.replicates.curve_db(float(link.distance_m)) for item in simulations)
    half_widths_db = [half_width(estimate(np.append(0, error_db))) for error_db in errors_db]
    return _change(before_db, after_db, half_widths_db, any(_is_beyond(item, link) for item in simulations))


def _is_beyond(simulation: Simulation, link: Link) -> bool:
    return bool(simulation.scenario.band.data and curves.is_extrapolated(simulation.scenario.band, link))


def _bpl_changes(*scenarios: Scenario) -> Iterator[tuple[str, Change]]:
    for placement in INDOOR_PLACEMENTS:
        fits = [fit for scenario in scenarios if (fit := measured_penetration(scenario.parameters, placement))]
        for name, probability in (("median", 0.5), ("p90", 0.9)) if fits else ():
            before_db, after_db = (float(scenario.bpl(placement).quantile_db(probability)) for scenario in scenarios)
            quantiles = [getattr(fit, f"{name}_db") for fit in fits]
            beyond = any(item.beyond_receiver for item in quantiles)
            yield f"{placement} {name}", _change(before_db, after_db, [*map(half_width, quantiles)], beyond)


def _stored_notes(parameters: ParameterSet) -> list[Finding]:
    """The warnings only: the assumptions of two sets would bury the comparison."""
    return [item for item in trust_notes(parameters, "outdoor", "indoor", "uplink") if item.kind == "warning"]


def _other_values(parameters: ParameterSet) -> dict[str, float | None]:
    outdoor, noise = parameters.outdoor, parameters.indoor.npi if parameters.indoor else None
    return {
        **parameters.radio.model_dump(exclude={"assumed"}),
        **{name: getattr(outdoor, name).value for name in SHARED_TERMS},
        **{f"clutter_db {name}": item.value for name, item in outdoor.clutter_db.items()},
        "npi_dbm": noise.median_dbm if noise else None,
    }


def _differing(before: Mapping[str, float | None], after: Mapping[str, float | None]) -> dict[str, Change]:
    pairs = {name: (before.get(name), after.get(name)) for name in {**before, **after}}
    return {
        name: Change(before=old, after=new)
        for name, (old, new) in pairs.items()
        if (old != new if old is None or new is None else abs(new - old) > _CHANGED)
    }


def _notes(before: ParameterSet, after: ParameterSet) -> list[Finding]:
    notes = []
    if before.simulated or after.simulated:
        notes.append(finding("diff_simulated"))
    if not (before.absolute and after.absolute):
        notes.append(finding("diff_not_absolute"))
    if lone := {band.band_mhz for band in before.outdoor.bands} ^ {band.band_mhz for band in after.outdoor.bands}:
        notes.append(finding("diff_bands", bands=", ".join(f"{band_mhz:g}" for band_mhz in sorted(lone))))
    return notes
