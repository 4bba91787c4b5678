"""The terminal's summary of a calibration: the answer first, and no more than a screen."""

import textwrap
from collections.abc import Sequence

from calib.cli.terminal import note_line, say, show_notes, show_table
from calib.core.evidence import Evidence
from calib.core.findings import Finding
from calib.core.language import Language
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.planning.results import Results
from calib.report import headline
from calib.report.cards import Card, cards_of, provisos
from calib.report.wording import band_name, model_title

_SCREEN_COLUMNS = 100
_SCREEN_LINES = 23  # the command adds one, for the files that it wrote
_MOST_BANDS = 3
_MOST_STEPS = 2
_OUTCOME_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
_SAID_WITH_THE_VERDICT = ("check_even_grid", "check_mix_assumed", "coverage_area_assumed")
_ENGLISH = Language()


def show_summary(results: Results) -> None:
    """Print the verdict, then the calibration."""
    verdict, parameters = results.verdict, results.parameters
    claim = f"{verdict.outcome.upper()}: {headline.verdict_claim(verdict, _ENGLISH)}"
    used = _show(claim, _OUTCOME_STYLES[verdict.outcome])
    used += _show(headline.verdict_estimate(verdict, _ENGLISH))
    used += _show(headline.verdict_terms(verdict, _ENGLISH), "dim")
    used += _show("")
    used += _show_calibration(cards_of(parameters, verdict, _ENGLISH), parameters, results.evidence)
    steps = headline.next_steps(parameters, verdict, results.notes, _ENGLISH)
    _show_advice(results.notes, steps, "the report", _SCREEN_LINES - used)


def show_fit_summary(parameters: ParameterSet, evidence: Evidence) -> None:
    """Print how wrong the default model is, and what replaces it."""
    used = _show_calibration(cards_of(parameters, None, _ENGLISH), parameters, evidence)
    steps = headline.next_steps(parameters, None, parameters.notes, _ENGLISH)
    _show_advice(parameters.notes, steps, "parameters.json", _SCREEN_LINES - used)


def _height(*texts: str) -> int:
    return sum(len(textwrap.wrap(text, _SCREEN_COLUMNS, break_on_hyphens=False)) or 1 for text in texts)


def _show(text: str, style: str = "") -> int:
    """Print a paragraph. Like the functions below, return the lines that it takes."""
    say(text, style)
    return _height(text)


def _show_calibration(cards: Sequence[Card], parameters: ParameterSet, evidence: Evidence) -> int:
    used = sum(_show(f"{card.label}: {_mid_sentence(card.marked_figure)}. {card.text}") for card in cards)
    if footnote := provisos(cards, _ENGLISH):
        used += _show(footnote, "yellow")
    if headline.has_outdoor_fit(parameters):
        used += _show_curves(parameters)
    effect = parameters.validation.lost_effect if parameters.validation else None
    if effect and (optimism := headline.lost_optimism(effect, _ENGLISH)):
        used += _show(optimism)
    simulated = "Simulated data." if parameters.simulated else None
    totals = headline.ledger_totals(evidence.ledger, _ENGLISH) if evidence.ledger.files else None
    return used + _show(_ENGLISH.sentences(simulated, headline.scope(parameters, _ENGLISH), totals), "dim")


def _mid_sentence(words: str) -> str:
    return words[:1].lower() + words[1:]


def _show_curves(parameters: ParameterSet) -> int:
    bands = parameters.outdoor.bands
    rows = [
        (
            band_name(band),
            model_title(band),
            f"{band.loss_1km_db.value:.1f} ({default.loss_1km_db.value:.1f})",
            f"{band.slope_db.value:.1f} ({default.slope_db.value:.1f})",
            f"{band.sigma_db.value:.1f}",
        )
        for band, default in zip(bands[:_MOST_BANDS], uncalibrated(parameters).outdoor.bands, strict=False)
    ]
    if len(bands) > _MOST_BANDS:
        rows.append((f"{len(bands) - _MOST_BANDS} more", "", "", "", ""))
    show_table(("Band", "Calibrated (default)", "dB at 1 km", "dB a decade", "Sigma dB"), rows, text_columns=2)
    return 1 + len(rows)


def _show_advice(notes: Sequence[Finding], steps: Sequence[str], where: str, room: int) -> None:
    """The first step and the gravest caveat always show. Other caveats, then other steps, show if there is room."""
    caveats = [item for item in headline.caveats(notes) if item.code not in _SAID_WITH_THE_VERDICT]
    advice = [f"Next: {step}" for step in steps[:_MOST_STEPS]]
    room -= _show("")

    def fits(caveat_count: int, step_count: int) -> bool:
        texts = [*map(note_line, caveats[:caveat_count]), *advice[:step_count]]
        return _height(*texts) + (caveat_count < len(caveats)) <= room

    shown = max((count for count in range(min(len(caveats), room) + 1) if count and fits(count, 1)), default=1)
    show_notes(caveats[:shown])
    if caveats[shown:]:
        say(f"See {where} for the other warnings and assumptions ({len(caveats[shown:])}).", "dim", stderr=True)
    for step in advice if fits(shown, len(advice)) else advice[:1]:
        say(step, "green")
