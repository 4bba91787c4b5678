"""The few figures that sum a campaign up. Each says only as much as the data behind it can."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from calib.core.language import Language
from calib.parameters import curves
from calib.parameters.schema.indoor import Indoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.schema.validation import Validation
from calib.parameters.textbook import uncalibrated
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES
from calib.report.headline import NEGLIGIBLE_DB, acceptance, assumes_penetration, has_outdoor_fit, is_outdoor_withheld
from calib.report.wording import default_title, length, metres, number

if TYPE_CHECKING:
    from calib.planning.verdict import Verdict

_MOST_CARDS = 4
_MANY_TIMES = 2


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
        radius = [_radius_card(parameters, verdict, t)] if verdict else []
        found = [_bias_card(parameters, validation, t), *radius, _accuracy_card(parameters, validation, t)]
    return [*found, *(_indoor_cards(indoor, t) if indoor else ())][:_MOST_CARDS]


def _power_is_known(parameters: ParameterSet) -> bool:
    """An assumed gain is out by a few dB, but an assumed power can be out by twenty."""
    return parameters.absolute or parameters.coupling_loss_absolute


def level_proviso(parameters: ParameterSet, t: Language) -> str | None:
    """What the level of the calibrated curve depends on."""
    if parameters.validation and not parameters.validation.supported:
        return t("A rough guide only: the data cannot support a calibration.")
    if is_outdoor_withheld(parameters):
        return t("A rough guide only: a check of the campaign has failed.")
    if not _power_is_known(parameters):
        return t("Only if the cells' power is {power:g} dBm, as was assumed.", power=parameters.radio.rs_power_dbm)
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
    text = t.sentences(mean, _edge_gap(parameters, validation, t))
    return Card(label, figure, text, level_proviso(parameters, t))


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


def _radius_card(parameters: ParameterSet, verdict: Verdict, t: Language) -> Card:
    label, radius_m, default_m = (
        t("Planning radius"),
        *(item.planning_radius_m for item in (verdict.calibrated, verdict.default)),
    )
    if radius_m is None:
        return Card(label, t("Not known"), t("No cell radius passes the check as things stand."))
    text = t("The largest cell radius that passes on a regular grid.")
    if default_m and _power_is_known(parameters):
        factor = (default_m / radius_m) ** 2
        sites = t("That changes the number of sites by {change:+.0%}.", change=factor - 1)
        if factor >= _MANY_TIMES:
            sites = t("An area needs {times:,.1f} times as many sites.", times=factor)
        text = t.sentences(text, t("The default gives {radius}.", radius=metres(default_m)), sites)
    published = t("It takes penetration loss from a published model.") if assumes_penetration(verdict) else None
    return Card(label, metres(radius_m), text, level_proviso(parameters, t) or published)


def _accuracy_card(parameters: ParameterSet, validation: Validation, t: Language) -> Card:
    label, streets = t("Error on unseen places"), validation.streets
    if streets is None:
        return Card(label, t("Not tested"), t("There are too few separate places to hold any out."))
    if _power_is_known(parameters):
        text = t("The default has {default:.1f} dB.", default=validation.default.rmse_db)
    else:
        text = t("The default, given the best offset, has {default:.1f} dB.", default=validation.default.std_db)
    local = t("With the local layer: {rmse:.1f} dB.", rmse=streets.local.rmse_db) if streets.local else None
    accepted = acceptance(parameters, t) if validation.self_check else None
    return Card(label, f"{streets.portable.rmse_db:.1f} dB RMSE", t.sentences(text, local, accepted))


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
