"""The few figures that sum a campaign up. Each says only as much as the data behind it can."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from calib.parameters.schema.indoor import Indoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import Validation
from calib.parameters.textbook import uncalibrated
from calib.prediction import curves
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES
from calib.report.headline import NEGLIGIBLE_DB, assumes_penetration, has_note, has_outdoor_fit
from calib.report.language import Language
from calib.report.wording import default_title, length, number

if TYPE_CHECKING:
    from calib.planning.check import Verdict

_MOST_CARDS = 4


@dataclass(frozen=True)
class Card:
    """One figure, what it is, and how to read it."""

    label: str
    figure: str
    text: str
    proviso: str | None = None
    """What must hold for the figure to be right. It is marked with an asterisk, and said once under all the cards."""

    @property
    def marked_figure(self) -> str:
        return self.figure + ("*" if self.proviso else "")


def provisos(cards: Iterable[Card], t: Language) -> str:
    """The footnote to the cards; empty if they need none."""
    text = t.sentences(*dict.fromkeys(card.proviso for card in cards))
    return text and f"*{text}"


def cards_of(parameters: ParameterSet, verdict: Verdict | None, t: Language) -> list[Card]:
    """For a drive test: the default's error, its cost in radius, and the held-out error. Then what else there is."""
    validation, indoor = parameters.validation, parameters.indoor
    if validation is None:
        found = [_uncalibrated_card(parameters, t), *_mr_cards(parameters, t)]
    else:
        radius = _passing_radius_card(parameters, verdict, t) or _range_card(parameters, validation, t)
        found = [_bias_card(parameters, validation, t), radius, _accuracy_card(parameters, validation, t)]
    return [*found, *(_indoor_cards(indoor, t) if indoor else ())][:_MOST_CARDS]


def _power_is_known(parameters: ParameterSet) -> bool:
    """An assumed gain is out by a few dB, but an assumed power can be out by twenty."""
    return parameters.absolute or parameters.coupling_loss_absolute


def _favours_strong_cells(parameters: ParameterSet) -> bool:
    """A phone leaves a cell where it is weak, so its log understates the loss, and most of all far out."""
    data = parameters.outdoor.bands[0].data
    return data is not None and data.best_server


def _proviso(parameters: ParameterSet, t: Language) -> str | None:
    """What puts the level of the calibrated curve in doubt."""
    if parameters.validation and not parameters.validation.supported:
        return t("A rough guide only: the data cannot support a calibration.")
    if has_note(parameters.notes, "level_implausible"):
        return t("So large a gap points to a wrong power, gain or unit.")
    if not parameters.absolute:
        return t("Only if the antenna gain is {gain:g} dBi, as was assumed.", gain=parameters.radio.gain_dbi)
    return None


def _bias_card(parameters: ParameterSet, validation: Validation, t: Language) -> Card:
    bias = validation.default_bias_db
    label = t("Default model ({model})", model=default_title(parameters))
    if not _power_is_known(parameters):
        text = t(
            "It is off by {bias} dB on average, but the cells' power was assumed and may be the cause.",
            bias=number(bias.value, "+.1f"),
        )
        return Card(label, t("Cannot be judged"), text)
    if bias.low <= 0 <= bias.high or abs(bias.value) < NEGLIGIBLE_DB:
        figure = t("No clear bias")
    elif bias.value > 0:
        figure = t("{bias:.1f} dB optimistic", bias=bias.value)
    else:
        figure = t("{bias:.1f} dB pessimistic", bias=-bias.value)
    mean = t(
        "Its mean error is {bias} dB ({low} to {high}).",
        bias=number(bias.value, "+.1f"),
        low=number(bias.low, "+.1f"),
        high=number(bias.high, "+.1f"),
    )
    flattered = bias.high < 0 and _favours_strong_cells(parameters)
    only_strong = t("Only serving cells were logged, which makes the default look more pessimistic than it is.")
    text = t.sentences(mean, _edge_gap(parameters, validation, t), only_strong if flattered else None)
    return Card(label, figure, text, _proviso(parameters, t))


def _edge_gap(parameters: ParameterSet, validation: Validation, t: Language) -> str | None:
    """The mean can hide a wrong slope, or antenna errors that cancel; the cell edge shows what a plan will feel."""
    edge, default = validation.radius, uncalibrated(parameters).outdoor.bands[0]
    gap_db = edge.path_loss_db - float(curves.path_loss_db(default, curves.typical_link(default, edge.calibrated_m)))
    values = {"distance": length(edge.calibrated_m), "gap": abs(gap_db)}
    if abs(gap_db) < NEGLIGIBLE_DB or not validation.supported:
        return None
    if gap_db > 0:
        return t("At {distance} its path loss is {gap:.1f} dB too low.", **values)
    return t("At {distance} its path loss is {gap:.1f} dB too high.", **values)


def _radius_card(label: str, calibrated_m: float, default_m: float, t: Language) -> Card:
    factor = (default_m / calibrated_m) ** 2
    times = f"{factor:,.0f}" if factor >= 10 else f"{factor:.2g}"
    text = t(
        "The default gives {radius}. An area needs {times} times as many sites.", radius=length(default_m), times=times
    )
    return Card(label, length(calibrated_m), text)


def _passing_radius_card(parameters: ParameterSet, verdict: Verdict | None, t: Language) -> Card | None:
    """The radius to plan with, where both the streets and the buildings behind it were measured."""
    if verdict is None or _proviso(parameters, t):
        return None
    calibrated, default = verdict.calibrated.largest_radius_m, verdict.default.largest_radius_m
    if not (calibrated and calibrated.low and default) or not verdict.is_sound or assumes_penetration(verdict):
        return None
    card = _radius_card(t("Cell radius for the target"), calibrated.value, default.value, t)
    interval = t("Between {low} and {high}.", low=length(calibrated.low), high=length(calibrated.high))
    return replace(card, text=t.sentences(interval, card.text))


def _range_card(parameters: ParameterSet, validation: Validation, t: Language) -> Card:
    change = validation.radius
    if not validation.supported:
        return Card(t("Cell radius"), t("Not known"), t("The data cannot support a calibration."))
    if not _power_is_known(parameters):
        return Card(t("Cell radius"), t("Not known"), t("The change in radius needs the cells' true power."))
    if change.calibrated_m > change.default_m and _favours_strong_cells(parameters):
        text = t("The cells seem to reach farther than the default says, but a log of serving cells cannot prove it.")
        return Card(t("Cell radius"), t("Not known"), text)
    label = t(
        "Radius at {loss:.0f} dB path loss, {freq:.0f} MHz",
        loss=change.path_loss_db,
        freq=parameters.outdoor.bands[0].freq_mhz,
    )
    return replace(_radius_card(label, change.calibrated_m, change.default_m, t), proviso=_proviso(parameters, t))


def _accuracy_card(parameters: ParameterSet, validation: Validation, t: Language) -> Card:
    label, streets = t("Error on unseen places"), validation.streets
    if streets is None:
        return Card(label, t("Not tested"), t("There are too few separate places to hold any out."))
    if _power_is_known(parameters):
        text = t("The default has {default:.1f} dB.", default=validation.default.rmse_db)
    else:
        text = t("The default, given the best offset, has {default:.1f} dB.", default=validation.default.std_db)
    local = t("With the local layer: {rmse:.1f} dB.", rmse=streets.local.rmse_db) if streets.local else None
    missed = None if streets.portable.accepted else t("The coefficients alone miss the acceptance limits.")
    return Card(label, f"{streets.portable.rmse_db:.1f} dB RMSE", t.sentences(text, local, missed))


def _uncalibrated_card(parameters: ParameterSet, t: Language) -> Card:
    label, model = t("Outdoor model"), default_title(parameters)
    if has_outdoor_fit(parameters):
        return Card(
            label, t("From MR only"), t("{model}, moved to suit MR. No drive test has checked it.", model=model)
        )
    return Card(label, t("Not calibrated"), t("No drive test was fitted, so {model} stands as published.", model=model))


def _mr_cards(parameters: ParameterSet, t: Language) -> Iterator[Card]:
    if parameters.mr and parameters.mr.carriers:
        carrier = parameters.mr.carriers[0]
        text = t(
            "Of indoor and outdoor users together, in the {reports:,} reports of the busiest band.",
            reports=carrier.reports,
        )
        yield Card(t("Median RSRP in MR"), f"{carrier.median_rsrp_dbm:.0f} dBm", text)


def _indoor_cards(indoor: Indoor, t: Language) -> Iterator[Card]:
    if fits := [fit for fit in indoor.penetration if fit.building_type is None]:
        worst = max(fits, key=lambda fit: fit.median_db.value)
        median = worst.median_db
        text = t("This median lies between {low:.1f} and {high:.1f} dB.", low=median.low, high=median.high)
        default_db = REFERENCES[DEFAULT_REFERENCE].at(indoor.freq_mhz).median_db
        text = t.sentences(text, t("The default has {default:.1f} dB.", default=default_db))
        beyond = t("The penetration loss lies beyond what the receiver could measure.")
        label = t("Penetration loss, {placement}", placement=t.term(worst.placement))
        yield Card(label, f"{median.value:.1f} dB", text, beyond if median.beyond_receiver else None)
    if indoor.spots:
        yield Card(
            t("Indoor spots with no service"),
            t("{lost:,} of {spots:,}", lost=indoor.lost_spots, spots=indoor.spots),
            t("Buildings tested: {buildings:,}.", buildings=indoor.buildings),
        )
