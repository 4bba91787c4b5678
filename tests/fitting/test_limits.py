import numpy as np
import pytest

from calib.fitting.limits import find_limit

LEVELS_DBM = np.random.default_rng(0).normal(-105, 10, 4000).round(1)


def limit_of(levels_dbm, stated=None, truncation=True):
    place = np.arange(len(levels_dbm))
    limit, notes = find_limit(levels_dbm, np.isnan(levels_dbm), place, "dBm", stated, truncation=truncation)
    return limit, [item.code for item in notes]


def test_a_natural_tail_is_no_limit():
    assert limit_of(LEVELS_DBM) == (None, [])


def test_a_log_that_stops_is_truncated_unless_told_otherwise():
    stopped = LEVELS_DBM[LEVELS_DBM >= -112]
    limit, codes = limit_of(stopped)
    assert (limit.kind, limit.value, codes) == ("truncated", -112, ["limit_truncated"])
    assert limit_of(stopped, truncation=False) == (None, [])


def test_readings_piled_at_one_value_are_censored():
    limit, codes = limit_of(np.maximum(LEVELS_DBM, -120))
    assert (limit.kind, limit.value, limit.saturated, codes) == ("censored", -120, True, ["limit_saturated"])


@pytest.mark.parametrize(
    ("stated", "value", "codes"),
    [(None, -115, ["limit_from_weakest"]), (-116, -116, []), (-105, -105, ["limit_contradicted"])],
)
def test_the_limit_of_lost_rows_is_stated_or_assumed_aloud(stated, value, codes):
    limit, found = limit_of(np.where(LEVELS_DBM < -115, np.nan, LEVELS_DBM), stated)
    assert (limit.kind, limit.value, found) == ("censored", value, codes)


def test_a_stated_limit_is_obeyed_with_a_warning_where_the_noise_comes_first():
    rng = np.random.default_rng(1)
    noisy = 10 * np.log10(10 ** (rng.normal(-108, 18, 4000) / 10) + 10 ** (rng.normal(-110, 0.7, 4000) / 10))
    assert limit_of(noisy)[1] == ["limit_noise"]
    limit, codes = limit_of(noisy, -120)
    assert (limit.value, codes) == (-120, ["limit_in_noise"])


def test_a_tail_that_only_just_reaches_a_stated_limit_is_not_truncated():
    assert limit_of(LEVELS_DBM[:100], LEVELS_DBM[:100].min() - 1) == (None, [])
