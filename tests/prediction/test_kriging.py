"""Nearest-neighbour kriging against a dense solve of the same Gaussian process, written out from its definition."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from calib.parameters.schema.local import Component, Local
from calib.prediction.kriging import Points, krige
from calib.prediction.local import find_neighbours
from calib.propagation.geometry import from_plane

ORIGIN, KNOWN, TARGETS = (30.6, 114.3), 600, 60
FIELDS = [
    Component(shared_by="place", variance_db2=4),
    Component(shared_by="all", distance_m=150, variance_db2=20),
    Component(shared_by="site", distance_m=100, variance_db2=12),
    Component(shared_by="cell", variance_db2=3),
    Component(shared_by="cell", kind="cosine", variance_db2=5),
]
LAYER = Local(components=FIELDS, origin=ORIGIN, distance_m=(50, 2000), readings=1, places=KNOWN, sites=3)


@pytest.fixture(scope="module")
def field():
    """Points on the nearer of three two-sector sites, their covariance, and one draw of the process."""
    rng, count = np.random.default_rng(0), KNOWN + TARGETS
    at_m, masts_m = rng.uniform(-400, 400, (count, 2)), np.array([[-300, -200], [300, -200], [0, 300]])
    site = (cdist(at_m, masts_m) + rng.normal(0, 50, (count, 3))).argmin(axis=1)
    bearing = np.degrees(np.arctan2(*(at_m - masts_m[site]).T)) % 360
    cell = 2 * site + (bearing > 180)
    apart_m, same_site, same_cell = cdist(at_m, at_m), cell[:, None] // 2 == cell // 2, cell[:, None] == cell
    covariance = 4 * np.eye(count) + 20 * np.exp(-apart_m / 150) + 12 * same_site * np.exp(-apart_m / 100)
    covariance += same_cell * (3 + 5 * np.cos(np.radians(bearing[:, None] - bearing)))
    lat, lon = from_plane(*at_m.T, ORIGIN)
    table = pd.DataFrame({"cell_id": cell, "site_id": cell // 2, "lat": lat, "lon": lon, "bearing_deg": bearing})
    table = table.assign(freq_mhz=900.0, distance_m=500.0, count=1.0, residual_variance=0.0)
    return Points.of(table, LAYER), covariance, np.linalg.cholesky(covariance) @ rng.normal(size=count)


def dense(covariance, residual_db, known, targets):
    weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, targets)])
    explained = (weights * covariance[np.ix_(known, targets)]).sum(axis=0)
    return residual_db[known] @ weights, covariance[targets, targets] - explained


def test_given_the_same_places_it_is_the_dense_solve_and_ignores_padding(field):
    points, covariance, residual_db = field
    known, targets = np.arange(80), np.arange(KNOWN, KNOWN + TARGETS)
    rows = np.append(known, [-1, -1])[None]
    mean_db, variance_db2, _ = krige(points, rows, residual_db[rows], targets, np.zeros(TARGETS, int), LAYER)
    exact_db, exact_db2 = dense(covariance, residual_db, known, targets)
    assert mean_db == pytest.approx(exact_db, abs=0.06)
    assert variance_db2 == pytest.approx(exact_db2, rel=0.02)


def test_a_few_dozen_neighbours_tell_nearly_all_that_every_place_does(field):
    points, covariance, residual_db = field
    known, targets = np.arange(KNOWN), np.arange(KNOWN, KNOWN + TARGETS)
    rows = find_neighbours(points, known, targets)[:, :-1]
    mean_db, variance_db2, _ = krige(points, rows, residual_db[rows], targets, np.arange(TARGETS), LAYER)
    exact_db, exact_db2 = dense(covariance, residual_db, known, targets)
    assert np.sqrt(np.mean((mean_db - exact_db) ** 2)) < 0.15 * np.sqrt(exact_db2.mean())
    assert (exact_db2 < variance_db2).all()
    assert variance_db2.mean() == pytest.approx(exact_db2.mean(), rel=0.03)
