"""The path-loss law of any link: corrected for how the log was selected, and held where the data cannot tell it."""

from dataclasses import dataclass, replace

import numpy as np

from calib.core.findings import Finding, finding
from calib.core.record import Z_95, half_width
from calib.fitting.outdoor.coefficients import Solution
from calib.fitting.outdoor.design import LAW_SLOPE_SD_DB, Form, build_design
from calib.fitting.outdoor.intervals import jackknife
from calib.fitting.outdoor.places import Places
from calib.fitting.outdoor.regression import regress
from calib.fitting.outdoor.scans import detect_kind, gather_scans
from calib.fitting.outdoor.selection import fit_selection
from calib.fitting.outdoor.splits import Splits
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.selection import Choice, LogKind, Selection
from calib.propagation.models import hata
from calib.settings.fit import FitSettings

FLATTEST_SLOPE_DB = 22.0
"""Of a macro cell in line of sight, by 3GPP TR 38.901 table 7.4.1-1."""


@dataclass(frozen=True)
class LawFit:
    """The law, the fit that gave it, and what must be said of it."""

    outdoor: Outdoor
    solution: Solution
    selection: Selection
    has_rivals: bool
    """The log is of serving cells, and the site table holds their rivals."""
    notes: list[Finding]


def fit_law(
    measured: Places,
    bands: list[BandModel],
    plain: Solution,
    base: ParameterSet,
    settings: FitSettings,
    surroundings: Surroundings | None,
) -> LawFit:
    """Start from the plain regression, whose columns the places have."""
    places, form, height_m = measured.table, plain.regression.design.form, base.radio.device_height_m
    kind = detect_kind(measured.readings, places) if settings.log == "auto" else settings.log
    regression, notes = plain.outdoor(places, bands, kind), [_kind_note(kind)]
    has_rivals, familiar = False, Form(hata.OKUMURA_HATA.name, effective_height=form.effective_height)
    if kind == "unselected":

        def solve(form: Form) -> Solution:
            found = regress(build_design(places, bands, form, height_m), places, places.used.to_numpy())
            return Solution(found, jackknife(found, Splits.of(places)))

        solution = plain
    else:
        scans = gather_scans(kind, measured.readings, places, base, surroundings)
        has_rivals = kind == "serving" and scans.has_rivals
        unlisted_share = measured.unlisted_share if has_rivals else 1.0

        def solve(form: Form) -> Solution:
            found = fit_selection(scans, bands, form, measured.limit, unlisted_share, height_m)
            return Solution(found, jackknife(found, Splits.of(scans.places)))

        if settings.model == "auto":  # selection bends the plain curve, so what fitted that best says little of the law
            form = familiar
        if kind == "serving" and not has_rivals:
            # Selection only flattens, so a slope that is steeper than the textbook's without it is still the data's.
            flat = [n for n, band in enumerate(regression.bands) if band.slope_db.value < hata.slope_db(band.height_m)]
            form = replace(form, held_slopes=frozenset(flat))
            notes += [finding("slope_rivals_unknown", bands=_names(bands, flat))] if flat else []
        solution = solve(form)
    outdoor = solution.outdoor(places, bands, kind)
    if (
        settings.model == "auto"
        and form.model != familiar.model
        and any(_is_untold(band, kind) for band in outdoor.bands)
    ):
        form = familiar
        solution = solve(form)
        outdoor = solution.outdoor(places, bands, kind)
    while untold := [n for n, band in enumerate(outdoor.bands) if _is_untold(band, kind)]:
        slope_db = outdoor.bands[untold[0]].slope_db
        notes.append(
            finding("slope_not_told", bands=_names(bands, untold), slope=slope_db.value, error=half_width(slope_db))
        )
        form = replace(form, held_slopes=form.held_slopes | set(untold))
        solution = solve(form)
        outdoor = solution.outdoor(places, bands, kind)
    selection = Selection(kind=kind, choice=_choice(solution, kind), plain=None if solution is plain else regression)
    return LawFit(outdoor, solution, selection, has_rivals, notes)


def _is_untold(band: BandModel, kind: LogKind) -> bool:
    """Whether the data fails to tell a slope. That of an unselected log stands, however flat, unless it hit its bound.

    A corrected slope that is still flatter than line of sight shows that the site table does not explain the log.
    """
    if band.slope_source == "prior":
        return False
    is_vague = half_width(band.slope_db) > Z_95 * LAW_SLOPE_SD_DB
    return band.slope_at_bound or (kind != "unselected" and (is_vague or band.slope_db.value < FLATTEST_SLOPE_DB))


def _choice(solution: Solution, kind: LogKind) -> Choice:
    if kind != "serving":
        return Choice()
    value = solution.regression.value
    return Choice(noise_db=value("noise_db"), absent_share=np.exp(value("log_absent_share") or 0))


def _kind_note(kind: LogKind) -> Finding:
    return {
        "serving": finding("log_serving"),
        "neighbours": finding("log_neighbours"),
        "scanner": finding("log_scanner"),
        "heard": finding("log_heard"),
        "unselected": finding("log_unselected"),
    }[kind]


def _names(bands: list[BandModel], numbers: list[int]) -> str:
    return ", ".join(f"{bands[n].band_mhz:g} MHz {bands[n].area_type or ''}".strip() for n in numbers)
