"""The selection likelihood against brute force: many receivers at one place, each of which logs what it would."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from calib import Settings, calibrate
from calib.fitting.outdoor.likelihood import UNLISTED_SCALE_DB, Likelihood, State
from calib.fitting.outdoor.scans import Scans
from calib.fitting.outdoor.selection import SelectionModel
from calib.propagation.sight import Rings, Sight
from calib.simulation.city import Drive, Network, simulate

MEDIANS_DBM = np.array([-88.0, -91.0, -95.0, -101.0])
SITES, RECEIVERS = len(MEDIANS_DBM), 400_000
EDGES_DBM = np.arange(-120.0, -55.0, 5)
DISTANCES_M, GAINS_DB = np.array([200.0, 300, 400, 600]), np.array([14.0, 18, 22, 25])
# With no change to its odds, a line of sight has the chance in table 7.4.2-1 of 3GPP TR 38.901.
SIGHT, CHANCES = Sight(0, 0, 0, 0, 4, 1000), np.array([0.128, 0.068, 0.047, 0.030])


def likelihood(kind, level_dbm, values, floor_dbm=None):
    """The density of scans at one place of omni sites, with a row of levels each, NaN where a site was not logged."""
    count = len(level_dbm)
    slot = np.arange(count * SITES)
    scans = Scans(
        kind=kind,
        places=pd.DataFrame(index=range(count)),
        links=pd.DataFrame({"rs_power_dbm": 0.0, "net_gain_db": 0.0, "pattern_h_db": 0.0}, slot).assign(
            distance_m=np.tile(DISTANCES_M, count)
        ),
        slot=slot,
        logged=np.where(np.isnan(level_dbm), -1, slot.reshape(count, SITES)),
        level_dbm=level_dbm,
        strongest_dbm=np.nanmax(level_dbm, axis=1),
        weakest_dbm=np.nanmin(level_dbm, axis=1),
        is_full=np.zeros(count, bool),
        rings=Rings(np.ones((count, 1)), np.zeros((count, 1))),
        ring=np.full(count, -1),
        floor_dbm=floor_dbm,
        is_truncated=floor_dbm is not None,
    )
    columns = {
        name: np.full((1, 1), value) for name, value in (values | {"sector_sigma_db": 1, "far_share": 0}).items()
    }
    at = State(
        np.tile(-MEDIANS_DBM, count), columns, (SIGHT, np.tile(GAINS_DB, (count, 1))) if "sight" in values else None
    )
    return np.exp(Likelihood(scans).scores(at, iter([at]))[0])


def one_site_chances(kind, values, floor_dbm=None):
    """The chance of a scan that holds one site alone, for each site (rows) and each bin of level."""
    step_db = 0.1
    levels_dbm = np.arange(EDGES_DBM[0] + step_db / 2, EDGES_DBM[-1], step_db)
    rows = np.where(np.eye(SITES)[:, None], levels_dbm[:, None], np.nan).reshape(-1, SITES)
    density = likelihood(kind, rows, values, floor_dbm).reshape(SITES, -1) * (levels_dbm > (floor_dbm or -np.inf))
    return density.reshape(SITES, len(EDGES_DBM) - 1, -1).sum(axis=2) * step_db


def world(values):
    """Each receiver's level from each site, -inf where it is off air; the shared shadowing; and the generator."""
    rng, sigma_db, common = np.random.default_rng(0), values["sigma_db"], values["site_correlation"]
    shared_db = rng.normal(0, sigma_db * np.sqrt(common), (RECEIVERS, 1))
    level_dbm = MEDIANS_DBM + shared_db + rng.normal(0, sigma_db * np.sqrt(1 - common), (RECEIVERS, SITES))
    if "sight" in values:
        direct_dbm = MEDIANS_DBM + GAINS_DB + rng.normal(0, 4, level_dbm.shape)
        level_dbm = np.maximum(level_dbm, np.where(rng.uniform(size=level_dbm.shape) < CHANCES, direct_dbm, -np.inf))
    return np.where(rng.uniform(size=level_dbm.shape) < values["absent_share"], -np.inf, level_dbm), shared_db, rng


def counted(site, level_dbm, total):
    return np.histogram2d(site, level_dbm, [np.arange(SITES + 1), EDGES_DBM])[0] / total


@pytest.mark.parametrize(
    ("change", "floor_dbm"),
    [
        ({}, None),
        ({"site_correlation": 0.2, "noise_db": 4.0}, None),
        ({"site_correlation": 0.75, "absent_share": 0.2}, None),
        ({"unlisted_dbm": -100.0}, None),
        ({"noise_db": 0.1}, -90.0),
        ({"sight": 1, "unlisted_dbm": -100.0}, None),
    ],
)
def test_a_modem_logs_each_site_and_level_as_often_as_the_likelihood_says(change, floor_dbm):
    values = {"sigma_db": 8.0, "site_correlation": 0.5, "noise_db": 2.0, "absent_share": 1e-9, "unlisted_dbm": -200.0}
    values |= change
    level_dbm, shared_db, rng = world(values)
    unlisted_dbm = shared_db + rng.gumbel(values["unlisted_dbm"], UNLISTED_SCALE_DB, (RECEIVERS, 1))
    site = np.hstack([level_dbm + rng.normal(0, values["noise_db"], level_dbm.shape), unlisted_dbm]).argmax(axis=1)
    logged_dbm = level_dbm[np.arange(RECEIVERS), site.clip(max=SITES - 1)]
    kept = (site < SITES) & (logged_dbm > (floor_dbm or -np.inf))
    expected = counted(site[kept], logged_dbm[kept], kept.sum())
    assert one_site_chances("serving", values, floor_dbm) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("change", [{}, {"sight": 1}])
def test_a_receiver_that_logs_all_it_hears_holds_one_or_two_sites_as_often_as_the_likelihood_says(change):
    values = {"sigma_db": 8.0, "site_correlation": 0.4, "absent_share": 0.1, "floor_dbm": -87.0}
    values |= {"threshold_sigma_db": 1.5, **change}
    level_dbm, _, rng = world(values)
    heard = level_dbm + rng.normal(0, values["threshold_sigma_db"], level_dbm.shape) > values["floor_dbm"]
    alone, logged = heard.sum(axis=1) == 1, heard.any(axis=1).sum()
    expected = counted(heard[alone].argmax(axis=1), level_dbm[alone][heard[alone]], logged)
    assert one_site_chances("heard", values) == pytest.approx(expected, abs=0.003)
    first, second = (axis.ravel() for axis in np.mgrid[-100:-55:0.5, -100:-55:0.5])
    pairs = np.column_stack([first, second, np.full((len(first), SITES - 2), np.nan)])
    share = (heard == [True, True, False, False]).all(axis=1).sum() / logged
    assert likelihood("heard", pairs, values).sum() * 0.5**2 == pytest.approx(share, abs=0.003)


@pytest.mark.parametrize("kind", ["serving", "scanner"])
def test_its_gradient_is_that_of_central_differences(monkeypatch, kind):
    models, mode = [], SelectionModel.mode
    monkeypatch.setattr(SelectionModel, "mode", lambda model, *args: models.append(model) or mode(model, *args))
    city = simulate(1, network=Network(7, 900), drive=Drive(6, kind, step_m=40), floor_dbm=-95)
    calibrate(city.campaign, Settings().override(fit={"local": False, "model": "spm", "log": kind}))
    model = next(model for model in models if model.design.form.sight)
    at = np.append(np.random.default_rng(0).uniform(0, 0.1, len(model.design.names)), 2)

    def total(parameters):
        return model.scores(parameters)[0].sum()

    differences = (approx_fprime(at, total, 2e-3) + approx_fprime(at, total, -2e-3)) / 2
    assert np.median(np.abs(differences)) > 0.5
    assert model.scores(at)[1].sum(axis=0) == pytest.approx(differences, rel=0.02, abs=0.05)
