"""What changed between two parameter sets, in dB and in cell radius."""

from collections.abc import Iterator, Mapping
from math import hypot

from calib.core.findings import Finding, finding
from calib.core.placement import INDOOR_PLACEMENTS
from calib.core.record import Record, half_width
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.planning.basis import Basis
from calib.planning.budget import plan_cells
from calib.prediction import curves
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
    """By placement, from each set's own link budget."""
    coefficients: dict[str, Change]
    """Those that differ, if both use the same model."""


class Diff(Record):
    """The differences between two parameter sets."""

    bands: list[BandDiff]
    bpl_db: dict[str, Change]
    """The median and 90th percentile of each placement that either set measured."""
    other: dict[str, Change]
    """The equipment, pattern weights, clutter losses and NPI that differ."""
    notes: list[Finding]


def diff_parameters(before: ParameterSet | None, after: ParameterSet, settings: Settings | None = None) -> Diff:
    """Compare two sets. With no first one, compare the second with its default model."""
    settings, before = settings or Settings(), before or uncalibrated(after)
    return Diff(
        bands=[_band_diff(before, after, number, settings) for number in range(len(after.outdoor.bands))],
        bpl_db=dict(_bpl_changes(Basis(before, settings), Basis(after, settings))),
        other=_differing(_other_values(before), _other_values(after)),
        notes=_notes(before, after),
    )


def _band_diff(before: ParameterSet, after: ParameterSet, number: int, settings: Settings) -> BandDiff:
    new = after.outdoor.bands[number]
    old = curves.band_for(before.outdoor, new.freq_mhz, new.area_type)
    bases = [
        Basis.of(parameters, settings.override(radio={"freq_mhz": new.freq_mhz}, budget={"area_type": band.area_type}))
        for parameters, band in ((before, old), (after, new))
    ]
    placements = list(dict.fromkeys([*bases[1].placements, *bases[0].placements]))
    plans = [plan_cells(basis, placements).placements for basis in bases]
    radius_m = {}
    for placement in placements:
        reaches = [plan[placement] for plan in plans]
        first, second = (reach.radius_m for reach in reaches)
        doubts_m = [half_width(radius) for radius in (first, second)]
        beyond = any(basis.band.data and reach.extrapolated for basis, reach in zip(bases, reaches, strict=True))
        radius_m[placement] = _change(first.value, second.value, doubts_m, beyond)
    return BandDiff(
        freq_mhz=new.freq_mhz,
        area_type=new.area_type,
        height_m=new.height_m,
        model_before=old.model,
        model_after=new.model,
        path_loss_db={at_m: _loss_change(bases, curves.typical_link(new, at_m)) for at_m in _DISTANCES_M},
        sigma_db=_change(
            old.sigma_db.value,
            new.sigma_db.value,
            [half_width(band.sigma_db) for band in (old, new)],
        ),
        radius_m=radius_m,
        coefficients=_differing(old.values, new.values) if old.model == new.model else {},
    )


def _change(before: float, after: float, doubts: list[float], extrapolated: bool = False) -> Change:
    noise = hypot(*doubts)
    beyond_noise = abs(after - before) > noise if noise else None
    return Change(before=before, after=after, beyond_noise=beyond_noise, extrapolated=extrapolated)


def _loss_change(bases: list[Basis], link: Link) -> Change:
    before_db, after_db = (float(curves.path_loss_db(basis.band, link)) for basis in bases)
    doubts_db = [float(basis.doubt_db("outdoor", link.distance_m)) for basis in bases]
    beyond = any(basis.band.data and curves.is_extrapolated(basis.band, link) for basis in bases)
    return _change(before_db, after_db, doubts_db, beyond)


def _bpl_changes(*bases: Basis) -> Iterator[tuple[str, Change]]:
    for placement in INDOOR_PLACEMENTS:
        fits = [fit for basis in bases if (fit := measured_penetration(basis.parameters, placement))]
        for name, probability in (("median", 0.5), ("p90", 0.9)) if fits else ():
            before_db, after_db = (float(basis.penetration(placement).quantile_db(probability)) for basis in bases)
            quantiles = [getattr(fit, f"{name}_db") for fit in fits]
            doubts_db = [half_width(item) for item in quantiles]
            beyond = any(item.beyond_receiver for item in quantiles)
            yield f"{placement} {name}", _change(before_db, after_db, doubts_db, beyond)


def _other_values(parameters: ParameterSet) -> dict[str, float | None]:
    outdoor, noise = parameters.outdoor, parameters.indoor.npi if parameters.indoor else None
    terms = ("horizontal_weight", "vertical_weight", "unknown_azimuth_db", "unknown_tilt_db", "diffraction_weight")
    return {
        **parameters.radio.model_dump(exclude={"assumed"}),
        **{name: getattr(outdoor, name).value for name in terms},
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
