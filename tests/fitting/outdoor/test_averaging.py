import numpy as np
import pytest

from calib.fitting.limits import local_means


def averaged(place, loss_db, lost):
    return local_means(place, np.where(lost, 140, loss_db), lost, np.ones(len(place)), np.full(place.max() + 1, 140.0))


def test_dropouts_in_strong_signal_are_not_taken_for_weak_signal():
    rng = np.random.default_rng(0)
    true_db = np.repeat([105.0, 125, 137], 200)
    place = np.repeat(np.arange(len(true_db)), 30)
    loss_db = true_db[place] + rng.normal(0, 4, len(place))
    means = averaged(place, loss_db, (loss_db > 140) | (rng.uniform(size=len(place)) < 0.25))
    assert means.dropout_share == pytest.approx(0.25, abs=0.02)
    assert means.loss_db.reshape(3, -1).mean(axis=1) == pytest.approx([105, 125, 137], abs=0.3)


def test_a_square_with_lost_readings_is_not_the_mean_of_its_survivors():
    rng = np.random.default_rng(0)
    true_db = np.repeat([120.0, 138.5, 150.0], 200)
    place = np.repeat(np.arange(len(true_db)), 30)
    loss_db = true_db[place] + rng.normal(0, 4, len(place))
    lost = loss_db > 140
    means = averaged(place, loss_db, lost)
    mean_db, place_lost = means.loss_db, means.lost
    partly = (true_db == 138.5) & ~place_lost
    assert means.fading_db == pytest.approx(4, abs=0.1)
    assert mean_db[partly].mean() == pytest.approx(138.5, abs=0.25)
    assert loss_db[(true_db[place] == 138.5) & ~lost].mean() < 136.5
    assert place_lost[true_db == 150].all()
    assert mean_db[true_db == 150] == pytest.approx(140)
