"""The best level after sites are switched off or added, against brute force at one place."""

import numpy as np
import pytest
from scipy.special import ndtr

from calib.prediction.best_level import SCORES, BestLevel, Change, Reshaping
from calib.propagation.sight import DirectPaths

MEDIANS_DBM, SIGMA_DB, COUNT = np.array([-80.0, -86, -88, -91, -93, -84]), 8.0, 600_000
CHANCES, DIRECT_DBM = np.array([0.2, 0.1, 0.1, 0.05, 0.05, 0.1]), MEDIANS_DBM + 22
REMOVED, KEPT, ADDED = [0, 2], [1, 3, 4], [5]
CHECKED = np.abs(SCORES) <= 2


@pytest.fixture(scope="module", params=[False, True], ids=["obstructed", "lines of sight"])
def place(request):
    rng = np.random.default_rng(0)
    scores = (rng.normal(size=(COUNT, 1)) + rng.normal(size=(COUNT, 6))) / 2**0.5
    levels_dbm = MEDIANS_DBM + SIGMA_DB * scores
    if request.param:
        direct_dbm = np.where(rng.random((COUNT, 6)) < CHANCES, rng.normal(DIRECT_DBM, 4, (COUNT, 6)), -np.inf)
        levels_dbm = np.maximum(levels_dbm, direct_dbm)

    def group(sites):
        direct = DirectPaths(CHANCES[None, sites], DIRECT_DBM[None, sites], 4.0) if request.param else None
        return BestLevel.of(MEDIANS_DBM[None, sites], np.full((1, len(sites)), SIGMA_DB), 0.5, direct)

    return levels_dbm, group


def quantiles(levels_dbm):
    return np.quantile(levels_dbm.max(axis=1), ndtr(SCORES))


def planned(groups, measured_dbm, seen, seen_gone, gain_db=0):
    columns = (np.full((1, 1), value, float) for value in (gain_db, seen, seen_gone, 0))
    return Change(*groups, *columns).planned(measured_dbm[None], 0)[0, CHECKED]


def test_the_best_of_all_sites(place):
    levels_dbm, group = place
    assert group([0, 1, 2, 3, 4]).quantiles_dbm[0, CHECKED] == pytest.approx(
        quantiles(levels_dbm[:, :5])[CHECKED], abs=0.6
    )


@pytest.mark.parametrize("added", [[], ADDED])
@pytest.mark.parametrize("logged_dbm", [-85, -70])
def test_where_a_site_served_that_is_now_gone_the_rest_were_weaker(place, logged_dbm, added):
    levels_dbm, group = place
    best_dbm = levels_dbm[:, :5].max(axis=1)
    alike = (np.abs(best_dbm - logged_dbm) < 2) & (levels_dbm[:, REMOVED].max(axis=1) == best_dbm)
    groups = (group(KEPT), group(REMOVED), group(added) if added else None)
    found_dbm = planned(groups, quantiles(levels_dbm[alike, :5]), seen=1, seen_gone=1)
    assert found_dbm == pytest.approx(quantiles(levels_dbm[alike][:, KEPT + added])[CHECKED], abs=1.2)


def test_a_log_that_shows_nothing_leaves_the_kept_sites_their_own_distribution(place):
    levels_dbm, group = place
    found_dbm = planned((group(KEPT), group(REMOVED), None), quantiles(levels_dbm[:, :5]), seen=0, seen_gone=0)
    assert found_dbm == pytest.approx(quantiles(levels_dbm[:, KEPT])[CHECKED], abs=1)


def test_a_site_that_is_kept_keeps_its_level_and_gains_what_the_plan_adds(place):
    _, group = place
    measured_dbm = -77 + 2 * SCORES
    found_dbm = planned((group(KEPT), group(REMOVED), None), measured_dbm, seen=1, seen_gone=0, gain_db=6)
    assert found_dbm == pytest.approx(measured_dbm[CHECKED] + 6, abs=0.05)


def test_normal_levels_are_reshaped_to_any_distribution():
    normal = BestLevel.of(np.array([[-90.0]]), np.array([[7.0]]), 0.5)
    wanted_dbm = -100 + 3 * np.exp(SCORES / 2)
    levels_dbm = np.random.default_rng(0).normal(-90, 7, (COUNT, 1)).astype(np.float32)
    levels_dbm += Reshaping.between(normal, wanted_dbm[None]).added_db(np.zeros((1, 1), int), levels_dbm)
    assert quantiles(levels_dbm)[CHECKED] == pytest.approx(wanted_dbm[CHECKED], abs=0.1)
