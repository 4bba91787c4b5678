"""The first screen says only what the campaign can support."""

import re
from dataclasses import replace

import pytest

from calib.core.findings import finding
from calib.core.language import Language
from calib.core.record import Estimate
from calib.report.overview import overview_of
from calib.report.wording import length, number, percent
from calib.workflow.reporting import gather


def first_screen(results, **changes):
    overview = overview_of(replace(results, parameters=results.parameters.updated(**changes)), Language())
    return " | ".join(" ".join(filter(None, row)) for row in overview.as_table(Language()).rows)


def with_bias(results, value, low, high):
    bias = Estimate(value=value, low=low, high=high)
    return results.parameters.validation.model_copy(update={"default_bias_db": bias})


def checked(results, tables=None, **changes):
    parameters = results.parameters.updated(cells=[], **changes)
    return gather(parameters, results.evidence, results.settings.override(**tables or {}))


@pytest.mark.parametrize(
    ("bias", "words"),
    [((6, 4, 8), "6.0 dB optimistic"), ((-6, -8, -4), "6.0 dB pessimistic"), ((2, -1, 5), "No clear bias")],
)
def test_the_default_is_called_what_its_interval_shows(sample, bias, words):
    text = first_screen(sample, validation=with_bias(sample, *bias))
    assert re.findall(r"[\d.]+ dB \w+istic|No clear bias", text) == [words]


def test_an_assumed_power_leaves_the_bias_and_radius_unknown(sample):
    text = first_screen(checked(sample, absolute=False, coupling_loss_absolute=False))
    assert "Cannot be judged" in text
    assert "Planning radius Not known" in text
    assert "optimistic" not in text
    assert "calib export" not in text


def test_an_assumed_gain_is_a_proviso(sample):
    text = first_screen(sample, absolute=False, validation=with_bias(sample, 6, 4, 8))
    assert "6.0 dB optimistic*" in text
    assert "*Only if the antenna gain is" in text
    assert "--gain-dbi" in text


def test_an_unsupported_calibration_is_not_offered_for_planning(sample):
    objection = finding("unsupported_no_trend")
    unsupported = sample.parameters.validation.model_copy(update={"supported": False})
    text = first_screen(checked(sample, validation=unsupported, notes=[finding("mr_ta_stuck"), objection]))
    assert "Planning radius Not known" in text
    assert "calib export" not in text
    assert "does not grow with distance" in text.partition("Timing advance is 0")[0]


def test_a_failure_says_what_radius_would_pass(sample):
    results = checked(sample, {"check": {"radius_m": 2500}})
    text = first_screen(results)
    assert "Fail" in text
    assert "misses the target of 95%" in text
    passing = re.search(r"from 2500 m down to (\d+) m", text)
    assert f"Planning radius {passing[1]} m" in text
    again = checked(sample, {"check": {"radius_m": float(passing[1])}})
    assert "which meets the target of 95%" in first_screen(again)


def test_a_published_penetration_loss_is_named_beside_the_verdict(sample):
    text = first_screen(checked(sample, {"budget": {"bpl": "tr45820-2"}}))
    assert "penetration loss from a published model" in text
    assert " m* " in text


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (percent(0.99996), ">99.9%"),
        (percent(0.9504), "95.0%"),
        (number(-0.04, "+.1f"), "0.0"),
        (number(-0.06, "+.1f"), "-0.1"),
        (length(996), "1.00 km"),
        (length(354), "350 m"),
        (length(12_798), "13 km"),
    ],
)
def test_rounding_does_not_mislead(written, expected):
    assert written == expected
