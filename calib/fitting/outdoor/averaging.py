"""The local mean of each place, from readings of which some may be lost."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.normal_tail import tail_moments

_DEFAULT_FADING_DB = 3.0
_LEAST_FADING_DB = 0.5
_LEAST_ROWS = 20
_ROUNDS = 25
_STRONG_DB = 20.0  # fading does not carry a reading this far, so one lost there had another cause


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


def local_means(place: Ints, loss_db: Floats, lost: Bools, count: Floats, limit_db: Floats) -> LocalMeans:
    """Average rows, whose loss is a limit where `lost`. `limit_db` is the receiver's limit at each place, or NaN.

    Where most readings were too weak, all that is known is that the median lies beyond the limit. Where fewer were,
    each counts by its expected value: the mean of the survivors would be too good.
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
    mean_db, weak = heard_db, missed
    for _ in range(_ROUNDS if rows.any() else 0):
        chance = ndtr((mean_db[place[rows]] - loss_db[rows]) / fading_db) + 1e-300
        weight = count[rows] * chance * (1 - dropout_share) / (chance + dropout_share * (1 - chance))
        expected_db = tail_moments(mean_db[place[rows]], fading_db, loss_db[rows])[0]
        weak = np.where(heard > 0, total(weight, rows), missed)
        mean_db = (heard_sum_db + total(weight * expected_db, rows)) / np.where(heard > 0, heard + weak, np.nan)
    beyond_db = total((count * loss_db)[lost], lost) / np.maximum(missed, 1)
    return LocalMeans(np.where(weak > heard, beyond_db, mean_db), weak > heard, heard_db, fading_db, dropout_share)


def _fading_db(place: Ints, deviation_db: Floats, uncut: Bools) -> float:
    rows = uncut[place]
    repeats = rows.sum() - uncut.sum()
    if repeats < _LEAST_ROWS:
        return _DEFAULT_FADING_DB
    return max(float(np.sqrt(np.sum(deviation_db[rows] ** 2) / repeats)), _LEAST_FADING_DB)
