"""The receiver's limit, and the local mean of readings of which some lie beyond it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calib.core.findings import Finding, finding
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.normal_tail import tail_moments

Unit = Literal["dBm", "dB"]

# A natural tail ends in a few stragglers. This many places crowded into the weakest few dB mark a wall.
_WALL_WIDTH_DB = 3.0
_WALL_PLACES = 15
_WALL_SHARE = 0.01
_WALL_HEIGHT = 0.4
_PLACES_AT_STATED = 10  # with fewer near a stated limit, a natural tail may well have none beyond it
_SATURATED_PLACES = 10
_SATURATED_RATIO = 3.0
# Noise shows as a narrow peak at the weak end, far denser than the readings before it. A signal 5 dB above the noise
# reads 1.2 dB too high, and is the weakest that counts.
_NOISE_WIDTH_DB, _NOISE_SHARE, _NOISE_RATIO, _ABOVE_NOISE_DB = 6.0, 0.2, 3.0, 5.0
# In a log of this many places, up to a few that lie this far beyond all others are glitches.
_MANY_PLACES, _GLITCHES, _GLITCH_GAP_DB = 100, 3, 5.0
_STRAY_SHARE = 0.01

_DEFAULT_FADING_DB = 3.0
_LEAST_FADING_DB = 0.5
_LEAST_ROWS = 20
_ROUNDS, _SETTLED_DB = 200, 0.01
_STRONG_DB = 20.0  # fading does not carry a reading this far, so one lost there had another cause


@dataclass(frozen=True)
class Limit:
    """The weakest reading that the receiver could log, as a level in dBm or a path loss in dB."""

    value: float
    unit: Unit
    kind: Literal["censored", "truncated"]
    saturated: bool = False
    """Weaker signals were logged as this value, or as the noise beyond it."""

    def hides(self, readings: Floats) -> Bools:
        """Which `readings`, in the limit's unit, say only that the signal was at the limit or weaker."""
        return np.asarray(self.saturated & (weakness_db(readings, self.unit) >= weakness_db(self.value, self.unit)))


def weakness_db(values: Floats | float, unit: Unit) -> Floats:
    """Turn `values` in dBm or dB, as `unit` says, to a scale that grows as the signal fades. Its own inverse."""
    return floats(-values if unit == "dBm" else values)


def find_limit(
    readings: Floats, unbounded: Bools, place: Ints, unit: Unit, stated: float | None, *, truncation: bool
) -> tuple[Limit | None, list[Finding]]:
    """Find the weakest value that a receiver could log, from its `readings` in `unit`, which are NaN where lost.

    `unbounded` marks the lost rows that carry no limit of their own, and `place` numbers each row's place. `stated` is
    the user's limit in the same unit. With `truncation`, a log that just stops at a level counts as truncated.
    """
    heard = np.isfinite(readings)
    weak_db, place = weakness_db(readings[heard], unit), place[heard]
    sound = weak_db <= _weakest_sound_db(weak_db, place)
    weak_db, place = weak_db[sound], place[sound]
    weakest = float(weakness_db(weak_db.max(), unit))
    flag = "--floor-dbm" if unit == "dBm" else "--max-loss-db"
    if (noise_db := _noise_db(weak_db, place)) is not None:
        noise, limit = (round(float(weakness_db(db, unit)), 1) for db in (noise_db, noise_db - _ABOVE_NOISE_DB))
        if stated is not None and weakness_db(stated, unit) >= noise_db:
            found = finding("limit_in_noise", noise=noise, stated=stated, limit=limit, unit=unit, flag=flag)
            return Limit(stated, unit, "censored"), [found]
        limit = limit if stated is None else stated
        found = finding("limit_noise", noise=noise, limit=limit, unit=unit, flag=flag)
        return Limit(limit, unit, "censored", saturated=True), [found]
    if unbounded.any():
        if stated is None:
            found = finding("limit_from_weakest", limit=weakest, unit=unit, flag=flag)
            return Limit(weakest, unit, "censored"), [found]
        return Limit(stated, unit, "censored"), _contradiction(weak_db, stated, unit, flag)
    if _is_saturated(weak_db, place):
        found = finding("limit_saturated", limit=weakest, unit=unit)
        return Limit(weakest, unit, "censored", saturated=True), [found]
    if not truncation or not heard.all():
        return None, []
    return _wall(weak_db, place, unit, stated, flag)


def _weakest_sound_db(weak_db: Floats, place: Ints) -> float:
    by_place_db = pd.Series(weak_db).groupby(place).max()
    last_db = np.sort(by_place_db.nlargest(1 + _GLITCHES * (len(by_place_db) >= _MANY_PLACES)))
    return float(last_db[np.argmax(np.diff(last_db, append=np.inf) > _GLITCH_GAP_DB)])


def _noise_db(weak_db: Floats, place: Ints) -> float | None:
    """The level onto which the weak readings flatten, if they do."""
    by_place_db = floats(pd.Series(weak_db).groupby(place).median())
    below_db = np.quantile(by_place_db, 0.99) - by_place_db
    peak, before, earlier = (np.mean(np.clip(below_db // _NOISE_WIDTH_DB, 0, 2) == step) for step in range(3))
    if len(by_place_db) < _MANY_PLACES or peak < max(_NOISE_SHARE, _NOISE_RATIO * before) or earlier < before:
        return None
    noise_db = float(np.median(by_place_db[below_db < _NOISE_WIDTH_DB]))
    # Noise scatters about its level, whereas a receiver that clips puts all on one value.
    return noise_db if weak_db.max() > noise_db + 0.5 else None


def _wall(
    weak_db: Floats, place: Ints, unit: Unit, stated: float | None, flag: str
) -> tuple[Limit | None, list[Finding]]:
    if _is_wall(weak_db, place):
        value = float(weakness_db(weak_db.max(), unit))
    elif stated is None:
        return None, []
    elif notes := _contradiction(weak_db, stated, unit, flag):
        return None, notes
    elif (
        weak_db.max() < weakness_db(stated, unit) - _WALL_WIDTH_DB
        or _places_between(weak_db, place, 0, 2 * _WALL_WIDTH_DB) < _PLACES_AT_STATED
    ):
        return None, []
    else:
        value = stated
    found = finding("limit_truncated", limit=value, unit=unit)
    return Limit(value, unit, "truncated"), [found]


def _contradiction(weak_db: Floats, stated: float, unit: Unit, flag: str) -> list[Finding]:
    share = float(np.mean(weak_db > weakness_db(stated, unit)))
    if share <= _STRAY_SHARE:
        return []
    return [finding("limit_contradicted", share=share, limit=stated, unit=unit, flag=flag)]


def _places_between(weak_db: Floats, place: Ints, from_db: float, to_db: float) -> int:
    """How many places have a reading between two distances from the weakest."""
    gap_db = weak_db.max() - weak_db
    return len(pd.unique(place[(gap_db >= from_db) & (gap_db < to_db)]))


def _is_saturated(weak_db: Floats, place: Ints) -> bool:
    at_end = _places_between(weak_db, place, 0, 0.01)
    beside = max(_places_between(weak_db, place, start, start + 1) for start in (0.01, 1.01))
    return _SATURATED_PLACES <= at_end < 0.9 * len(pd.unique(place)) and at_end > _SATURATED_RATIO * max(beside, 1)


def _is_wall(weak_db: Floats, place: Ints) -> bool:
    last = _places_between(weak_db, place, 0, _WALL_WIDTH_DB)
    before = _places_between(weak_db, place, _WALL_WIDTH_DB, 2 * _WALL_WIDTH_DB)
    return last >= max(_WALL_PLACES, _WALL_SHARE * len(pd.unique(place)), _WALL_HEIGHT * before)


@dataclass(frozen=True)
class LocalMeans:
    """For each place its loss, whether that is only a limit, and the mean of the readings that arrived."""

    loss_db: Floats
    lost: Bools
    heard_db: Floats
    fading_db: float
    """The spread of readings within a place."""
    dropout_share: float
    """The share of readings lost however strong the signal, as to interference or a restart."""
    converged: bool


def local_means(place: Ints, loss_db: Floats, lost: Bools, count: Floats, limit_db: Floats) -> LocalMeans:
    """Average `loss_db` over the rows of each `place`. A row stands for `count` readings, and is a limit if `lost`.

    `limit_db` is the receiver's limit at each place, or NaN. Where most readings were too weak, all that is known is
    that the median lies beyond it. Where fewer were, each counts by its expected value, as the survivors would be too
    good.
    """

    def total(values: Floats, rows: Bools) -> Floats:
        return floats(np.bincount(place[rows], values, len(limit_db)))

    heard, missed = total(count[~lost], ~lost), total(count[lost], lost)
    heard_sum_db = total((count * loss_db)[~lost], ~lost)
    heard_db = heard_sum_db / np.where(heard > 0, heard, np.nan)
    strong = heard_db < limit_db - _STRONG_DB
    fading_db = _fading_db(place[~lost], (loss_db - heard_db[place])[~lost], strong | (missed == 0))
    tried = (heard + missed)[strong].sum()
    dropout_share = float(missed[strong].sum() / tried) if tried >= _LEAST_ROWS else 0.0

    rows = lost & (heard > 0)[place]
    mean_db, weak, converged = heard_db, missed, not rows.any()
    for _ in range(_ROUNDS):
        if converged:
            break
        chance = ndtr((mean_db[place[rows]] - loss_db[rows]) / fading_db) + 1e-300
        weight = count[rows] * chance * (1 - dropout_share) / (chance + dropout_share * (1 - chance))
        expected_db = tail_moments(mean_db[place[rows]], fading_db, loss_db[rows])[0]
        weak = np.where(heard > 0, total(weight, rows), missed)
        before_db = mean_db
        mean_db = (heard_sum_db + total(weight * expected_db, rows)) / np.where(heard > 0, heard + weak, np.nan)
        converged = not (np.abs(mean_db - before_db)[weak <= heard] > _SETTLED_DB).any()
    beyond_db = total((count * loss_db)[lost], lost) / np.maximum(missed, 1)
    is_lost = weak > heard
    return LocalMeans(np.where(is_lost, beyond_db, mean_db), is_lost, heard_db, fading_db, dropout_share, converged)


def _fading_db(place: Ints, deviation_db: Floats, uncut: Bools) -> float:
    rows = uncut[place]
    repeats = rows.sum() - uncut.sum()
    if repeats < _LEAST_ROWS:
        return _DEFAULT_FADING_DB
    return max(float(np.sqrt(np.sum(deviation_db[rows] ** 2) / repeats)), _LEAST_FADING_DB)
