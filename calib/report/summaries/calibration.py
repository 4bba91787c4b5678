"""A calibration in one screen: the verdict, the default beside the calibrated figures, and what to do next."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from calib.core.findings import Finding
from calib.core.language import Language
from calib.core.ledger import Ledger
from calib.core.record import Estimate
from calib.core.summary import Summary
from calib.parameters import curves
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES
from calib.report import headline
from calib.report.cards import level_proviso
from calib.report.wording import (
    band_name,
    default_title,
    interval,
    metres,
    model_title,
    number,
    percent,
    planning_radius,
)

if TYPE_CHECKING:
    from calib.planning.results import Results
    from calib.planning.verdict import Verdict

_MOST_BANDS, _MOST_CAVEATS = 3, 2
_SAID_WITH_THE_VERDICT = ("check_even_grid", "check_mix_assumed", "coverage_area_assumed")


def run_summary(results: Results, t: Language) -> Summary:
    """The verdict, then the calibration."""
    from calib.report.summaries.check import add_outcome  # a fit need not wait for the planning modules

    out, verdict = Summary(), results.verdict
    add_outcome(out, verdict, t)
    _add_figures(out, results.parameters, verdict, results.evidence.ledger, t)
    if results.devices is not None:
        out.say(headline.device_counts(results.devices.table.p_served, t))
    notes = [item for item in results.notes if item not in verdict.reasons]
    _add_advice(out, notes, headline.next_steps(results.parameters, verdict, notes, t), "report.html", t)
    return out


def fit_summary(parameters: ParameterSet, ledger: Ledger, t: Language) -> Summary:
    """How wrong the default model is, and what replaces it."""
    out = Summary()
    _add_figures(out, parameters, None, ledger, t)
    _add_advice(out, parameters.notes, headline.next_steps(parameters, None, parameters.notes, t), "parameters.json", t)
    return out


def _add_figures(out: Summary, parameters: ParameterSet, verdict: Verdict | None, ledger: Ledger, t: Language) -> None:
    rows = [*_outdoor_rows(parameters, t), *_indoor_rows(parameters, t), *(_plan_rows(verdict, t) if verdict else ())]
    out.table(["", t("Default"), t("Calibrated"), t("95% interval")], rows)
    if parameters.validation and (proviso := level_proviso(parameters, t)):
        out.say(f"* {proviso}", "yellow")
    simulated = t("Simulated data.") if parameters.simulated else None
    totals = headline.ledger_totals(ledger, t) if ledger.files else None
    out.say().say(t.sentences(simulated, headline.scope(parameters, t), totals), "dim")


def _outdoor_rows(parameters: ParameterSet, t: Language) -> Iterator[list[str]]:
    bands, validation = parameters.outdoor.bands, parameters.validation
    is_fitted, mark = headline.has_outdoor_fit(parameters), "*" if validation and level_proviso(parameters, t) else ""
    yield [
        t("Outdoor model"),
        default_title(parameters),
        model_title(bands[0]) if is_fitted else t("not calibrated"),
        "",
    ]
    for band, default in zip(bands[:_MOST_BANDS], uncalibrated(parameters).outdoor.bands, strict=False):
        lines = {
            t("Path loss at 1 km, {band} (dB)", band=band_name(band)): ("loss_1km_db", mark),
            "  "
            + (
                t("Slope (dB a decade)")
                if band.slope_source == "data"
                else t("Slope, held at the textbook's (dB a decade)")
            ): ("slope_db", ""),
            "  " + t("Shadowing sigma (dB)"): ("sigma_db", ""),
        }
        for label, (name, suffix) in lines.items():
            value, span = _cells(getattr(band, name), ".1f", t) if is_fitted else ("", "")
            yield [label, f"{getattr(default, name).value:.1f}", value + suffix, span]
            if band.knee and name == "slope_db":
                label = t("Slope beyond the knee at {distance}", distance=metres(band.knee.distance_m))
                yield ["  " + label, "", f"{curves.outer_slope_db(band):.1f}", ""]
    if bands[_MOST_BANDS:]:
        yield [t("Other bands and area types: {count}", count=len(bands[_MOST_BANDS:])), "", "", ""]
    if validation and validation.streets:
        default_db = (
            f"{validation.default.rmse_db:.1f}" if parameters.coupling_loss_absolute or parameters.absolute else "-"
        )
        yield [t("Error on unseen places (dB RMSE)"), default_db, f"{validation.streets.portable.rmse_db:.1f}", ""]
        if validation.streets.local:
            yield ["  " + t("With the map of measured streets"), "", f"{validation.streets.local.rmse_db:.1f}", ""]
    if validation and (check := validation.self_check):
        result = t("agrees") if check.accepted else t("optimistic") if check.optimistic else t("pessimistic")
        yield [t("Self-check against the log"), "", result, ""]
    if parameters.mr and parameters.mr.carriers:
        yield [
            t("Median RSRP in measurement reports (dBm)"),
            "",
            f"{parameters.mr.carriers[0].median_rsrp_dbm:.0f}",
            "",
        ]


def _indoor_rows(parameters: ParameterSet, t: Language) -> Iterator[list[str]]:
    for fit in parameters.indoor.penetration if parameters.indoor else ():
        if parameters.indoor and fit.building_type is None:
            default_db = REFERENCES[DEFAULT_REFERENCE].at(parameters.indoor.freq_mhz).median_db
            label = t("Penetration loss, {placement} (median dB)", placement=t.term(fit.placement))
            yield [label, f"{default_db:.1f}", *_cells(fit.median_db, ".1f", t)]


def _plan_rows(verdict: Verdict, t: Language) -> Iterator[list[str]]:
    default, ours = verdict.default, verdict.calibrated
    served, margin_db = ours.devices.served, ours.devices.margin_db
    rough = None if verdict.is_sound else t("rough guide")
    yield [
        t("Devices served"),
        percent(default.devices.served.value),
        percent(served.value),
        rough or interval(served, ".1%", t),
    ]
    yield [
        t("Margin (dB)"),
        *(number(item.value, "+.1f") for item in (default.devices.margin_db, margin_db)),
        rough or interval(margin_db, "+.1f", t),
    ]
    yield [
        t("Planning radius (m)"),
        *(planning_radius(item.planning_radius_m, verdict.is_sound, t) for item in (default, ours)),
        "",
    ]


def _cells(estimate: Estimate, spec: str, t: Language) -> tuple[str, str]:
    return number(estimate.value, spec), interval(estimate, spec, t)


def _add_advice(out: Summary, notes: Sequence[Finding], steps: Sequence[str], where: str, t: Language) -> None:
    """Every finding that can withhold a verdict shows. Of the other caveats only the gravest do."""
    caveats = [item for item in headline.caveats(notes) if item.code not in _SAID_WITH_THE_VERDICT]
    shown = max(sum(item.effect != "none" for item in caveats), _MOST_CAVEATS)
    out.notes(caveats[:shown], t)
    if caveats[shown:]:
        out.say(
            t("Other warnings and assumptions: {count}, in {file}.", count=len(caveats[shown:]), file=where),
            "dim",
            aside=True,
        )
    for step in steps[: headline.MOST_STEPS]:
        out.say(t("Next: {step}", step=step), "green")
