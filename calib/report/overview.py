"""The report's first screen."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

from calib.core.language import Language
from calib.planning.results import Results
from calib.planning.verdict import Cause, Outcome, Verdict
from calib.report import headline
from calib.report.blocks import Column, Table, Value
from calib.report.cards import Card, cards_of, provisos
from calib.report.wording import number

_MOST_WARNINGS = 2
_CAUSES: tuple[Cause, ...] = ("outdoor_model", "antennas", "penetration_loss", "uplink_noise")
_Kind = Literal["default", "loss", "gain", "calibrated"]


@dataclass(frozen=True)
class Bar:
    """A row of the picture of the margin. Its ends are in percent of the picture's width."""

    label: str
    figure: str
    kind: _Kind
    start_percent: float
    width_percent: float


@dataclass(frozen=True)
class Overview:
    """What a manager reads."""

    title: str
    scope: str
    simulated: bool
    outcome: Outcome
    verdict: list[str]
    cards: list[Card]
    provisos: str
    margin: list[Bar]
    zero_percent: float
    """Where a margin of 0 dB lies across the picture."""
    steps: list[str]
    warnings: list[str]
    more_warnings: int

    def as_table(self, t: Language) -> Table:
        """The same, for the workbook."""
        rows: list[list[Value]] = [[self.title, t("Simulated data") if self.simulated else None, self.scope]]
        rows.append([t("MCL check"), t.term(self.outcome), t.sentences(*self.verdict)])
        rows += [[card.label, card.marked_figure, t.sentences(card.text, provisos([card], t))] for card in self.cards]
        rows += [[t("Where the margin went (dB)"), bar.figure, bar.label] for bar in self.margin]
        rows += [[t("What to do next"), None, step] for step in self.steps]
        rows += [[t("Before you rely on this"), None, warning] for warning in self.warnings]
        return Table(t("Summary"), [Column(t("Subject")), Column(t("Result")), Column(t("Text"))], rows)


def overview_of(results: Results, t: Language) -> Overview:
    """Choose the few things that go first."""
    parameters, verdict = results.parameters, results.verdict
    cards, (margin, zero_percent) = cards_of(parameters, verdict, t), _margin_bars(verdict, t)
    caveats = headline.caveats(results.notes)
    warnings, shown = (
        [t.note(item) for item in caveats],
        max(sum(item.effect != "none" for item in caveats), _MOST_WARNINGS),
    )
    return Overview(
        title=results.settings.report.title or t("Propagation calibration report"),
        scope=headline.scope(parameters, t),
        simulated=parameters.simulated,
        outcome=verdict.outcome,
        verdict=[
            word(verdict, t) for word in (headline.verdict_claim, headline.verdict_estimate, headline.verdict_terms)
        ],
        cards=cards,
        provisos=provisos(cards, t),
        margin=margin,
        zero_percent=zero_percent,
        steps=headline.next_steps(parameters, verdict, results.notes, t)[: headline.MOST_STEPS],
        warnings=warnings[:shown],
        more_warnings=len(warnings[shown:]),
    )


def _margin_bars(verdict: Verdict, t: Language) -> tuple[list[Bar], float]:
    """A waterfall from the default's margin to the calibrated one."""
    changes_db = {cause: verdict.margin_changes_db[cause] for cause in _CAUSES}
    levels_db = list(accumulate(changes_db.values(), initial=verdict.default.devices.margin_db.value))
    low_db, span_db = min(0, *levels_db), max(max(0, *levels_db) - min(0, *levels_db), 1)

    def bar(label: str, kind: _Kind, from_db: float, to_db: float) -> Bar:
        start, width = (round(100 * db / span_db, 1) for db in (min(from_db, to_db) - low_db, abs(to_db - from_db)))
        return Bar(label, number(to_db - from_db, "+.1f"), kind, start, width)

    steps = zip(changes_db, pairwise(levels_db), strict=True)
    return [
        bar(t("The default's margin"), "default", 0, levels_db[0]),
        *(bar(t.term(cause), "gain" if after > before else "loss", before, after) for cause, (before, after) in steps),
        bar(t("The calibrated margin"), "calibrated", 0, verdict.calibrated.devices.margin_db.value),
    ], round(-100 * low_db / span_db, 1)
