import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from calib.fitting.censored import Observations, Prior, fit_censored
from calib.propagation.normal_tail import tail_moments


@pytest.fixture
def line():
    rng = np.random.default_rng(1)
    matrix = np.column_stack([np.ones(3000), rng.uniform(-1, 0.5, 3000)])
    return matrix, matrix @ [130, 35] + rng.normal(0, 8, 3000)


def none_lost(loss_db):
    return Observations(loss_db, np.zeros(len(loss_db), bool))


def test_with_nothing_lost_it_is_least_squares(line):
    matrix, loss_db = line
    peer = sm.OLS(loss_db, matrix).fit()
    fit = fit_censored(matrix, none_lost(loss_db))
    assert fit.coefficients == pytest.approx(peer.params)
    assert fit.sigma_db == pytest.approx(np.sqrt(peer.ssr / len(loss_db)))


@pytest.mark.realdata
def test_censored_regression_matches_survreg(real_data):
    rows = pd.read_csv(real_data / "tables" / "dramco-campus.csv.gz")
    lost = rows.lost.astype(bool).to_numpy()
    matrix = np.column_stack([np.ones(len(rows)), np.log10(rows.distance_m)])
    fit = fit_censored(matrix, Observations(np.where(lost, 148.0, rows.path_loss_db), lost))
    assert [*fit.coefficients, fit.sigma_db] == pytest.approx([72.7728, 30.3728, 15.8670], abs=0.01)


def test_lost_points_do_not_flatten_the_slope(line):
    matrix, loss_db = line
    lost = loss_db > 125
    fit = fit_censored(matrix, Observations(np.minimum(loss_db, 125), lost))
    assert [*fit.coefficients, fit.sigma_db] == pytest.approx([130, 35, 8], abs=1)
    assert sm.OLS(loss_db[~lost], matrix[~lost]).fit().params[1] < 26


def test_truncated_regression_matches_a_general_optimiser(line):
    matrix, loss_db = line
    matrix, loss_db = matrix[loss_db < 128], loss_db[loss_db < 128]

    def cost(p):
        return -stats.truncnorm.logpdf(loss_db, -np.inf, (128 - matrix @ p[:2]) / p[2], matrix @ p[:2], p[2]).sum()

    peer = optimize.minimize(cost, [125, 30, 7], method="Nelder-Mead").x
    fit = fit_censored(matrix, Observations(loss_db, loss_db < 0, cutoff_db=np.full(len(loss_db), 128.0)))
    assert [*fit.coefficients, fit.sigma_db] == pytest.approx(peer, abs=0.01)


def test_bounds_give_bounded_least_squares(line):
    matrix, loss_db = line
    low, high = np.array([-np.inf, 38]), np.array([np.inf, 70])
    fit = fit_censored(matrix, none_lost(loss_db), Prior(np.zeros((2, 2)), low, high))
    assert fit.coefficients == pytest.approx(optimize.lsq_linear(matrix, loss_db, (low, high)).x, abs=1e-4)


def test_leaving_a_group_out_is_close_to_fitting_again(line):
    matrix, loss_db = line
    lost, group = loss_db > 130, np.arange(len(loss_db)) % 5
    quick = fit_censored(matrix, Observations(np.minimum(loss_db, 130), lost)).without_each(group)
    for number in range(5):
        rows = group != number
        again = fit_censored(matrix[rows], Observations(np.minimum(loss_db, 130)[rows], lost[rows]))
        assert quick[number] == pytest.approx(again.parameters, abs=0.02)


@pytest.mark.parametrize("limit", [100.0, 125.0, 190.0])
def test_tail_moments_are_those_of_the_truncated_normal(limit):
    peer = stats.truncnorm((limit - 120) / 8, np.inf, 120, 8)
    mean, variance = tail_moments(np.array([120.0]), 8, np.array([limit]))
    assert [mean[0], variance[0]] == pytest.approx([peer.mean(), peer.var()], rel=1e-5)


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    loss_db = np.random.default_rng(0).normal(0, 8, 2000)
    matrix, data = np.ones((2000, 1)), Observations(np.minimum(loss_db, -5), loss_db > -5)
    assert fit_censored(matrix, data).converged
    monkeypatch.setattr("calib.fitting.censored._MAX_STEPS", 1)
    assert not fit_censored(matrix, data).converged
