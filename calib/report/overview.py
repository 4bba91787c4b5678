"""The report's first screen."""

from dataclasses import dataclass

from calib.core.language import Language
from calib.planning.results import Results
from calib.planning.verdict import Outcome
from calib.report import headline
from calib.report.blocks import Column, Table, Value
from calib.report.cards import Card, cards_of, provisos

_MOST_STEPS = 4
_MOST_WARNINGS = 3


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
    steps: list[str]
    warnings: list[str]
    more_warnings: int

    def as_table(self, t: Language) -> Table:
        """The same, for the workbook."""
        rows: list[list[Value]] = [[self.title, t("Simulated data") if self.simulated else None, self.scope]]
        rows.append([t("MCL check"), t.term(self.outcome), t.sentences(*self.verdict)])
        rows += [[card.label, card.marked_figure, t.sentences(card.text, provisos([card], t))] for card in self.cards]
        rows += [[t("What to do next"), None, step] for step in self.steps]
        rows += [[t("Before you rely on this"), None, warning] for warning in self.warnings]
        return Table(t("Summary"), [Column(t("Subject")), Column(t("Result")), Column(t("Text"))], rows)


def overview_of(results: Results, t: Language) -> Overview:
    """Choose the few things that go first."""
    parameters, verdict = results.parameters, results.verdict
    cards = cards_of(parameters, verdict, t)
    warnings = [t.note(item) for item in headline.caveats(results.notes)]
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
        steps=headline.next_steps(parameters, verdict, results.notes, t)[:_MOST_STEPS],
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=len(warnings[_MOST_WARNINGS:]),
    )
