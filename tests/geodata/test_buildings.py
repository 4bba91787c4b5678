"""A simulated town whose loss grows with the buildings around the receiver."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

from calib import CalibError, Settings, calibrate, export_parameters, load_parameters, predict, save_parameters
from calib.geodata.buildings import BuildingMap
from calib.propagation.built_up import FEATURES
from calib.propagation.geometry import from_plane, to_plane_m
from calib.simulation.city import Drive, Network, Propagation, simulate
from calib.simulation.world import ORIGIN


def write_footprints(path, boxes_m, **columns):
    features = []
    for row, (west, south, east, north) in enumerate(boxes_m):
        lat, lon = from_plane(np.array([west, east]), np.array([south, north]), ORIGIN)
        geometry = shapely.box(lon[0], lat[0], lon[1], lat[1]).__geo_interface__
        features.append(
            {"type": "Feature", "geometry": geometry, "properties": {k: v[row] for k, v in columns.items()}}
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The fit on the west of the town, the rows of its east, and the settings that name the footprints."""
    city = simulate(
        0,
        network=Network(7, 800),
        propagation=Propagation(sigma_db=4),
        drive=Drive(40, step_m=30, scanned_sites=2),
        floor_dbm=-200,
    )
    rng, centres_m = np.random.default_rng(0), np.mgrid[-1575:1600:50, -1575:1600:50].reshape(2, -1).T
    density = rng.uniform(0.05, 0.95, (17, 17))[*((centres_m + 1600) // 200).T]
    centres_m = centres_m[rng.uniform(size=len(centres_m)) < density]
    path = write_footprints(
        tmp_path_factory.mktemp("town") / "b.geojson",
        np.hstack([centres_m - 16, centres_m + 16]),
        floors=[6] * len(centres_m),
    )
    rows = city.campaign.samples
    points_m = np.column_stack(to_plane_m(rows.lat, rows.lon, ORIGIN))
    rows = rows.assign(
        rsrp_dbm=rows.rsrp_dbm - 2.0 * KDTree(centres_m).query_ball_point(points_m, 90, return_length=True)
    )
    asked = Settings().override(radio={"buildings": path}, fit={"model": "okumura-hata"})
    return (
        calibrate(replace(city.campaign, samples=rows[points_m[:, 0] < 300]), asked)[0],
        rows[points_m[:, 0] > 500],
        asked,
    )


def test_buildings_sharpen_a_district_that_nobody_drove_also_after_saving(built, tmp_path):
    parameters, rows, asked = built
    stored, points = load_parameters(save_parameters(parameters, tmp_path)), rows[["lat", "lon", "cell_id"]]
    seeing, blind = (predict(stored, points, settings=settings) for settings in (asked, None))
    assert (seeing.table.pred_rsrp_dbm - rows.rsrp_dbm).std() < 0.9 * (blind.table.pred_rsrp_dbm - rows.rsrp_dbm).std()
    assert any("Give --buildings" in note.text for note in blind.notes)
    assert export_parameters(stored).buildings


def test_points_that_the_file_does_not_cover_are_said_and_still_predicted(built):
    parameters, _, asked = built
    result = predict(parameters, pd.DataFrame({"lat": [30.6, 30.65], "lon": 114.305}), settings=asked)
    assert result.table.pred_rsrp_dbm.notna().all()
    assert any("does not cover 50%" in note.text for note in result.notes)


def test_a_mast_is_blocked_by_another_building_and_not_by_its_own(tmp_path):
    boxes_m = [
        (-60, -60, 60, 60),
        (250, -20, 280, 20),
        (-500, -500, -490, -490),
        (490, 490, 500, 500),
        (-350, 90, -340, 100),
        (-500, 490, -490, 500),
        (490, -500, 500, -490),
    ]
    buildings = BuildingMap(write_footprints(tmp_path / "b.geojson", boxes_m, height=[40] * len(boxes_m)))
    masts, points = (from_plane(np.array(east_m), np.zeros(2), ORIGIN) for east_m in ([0, 0], [300, -300]))
    blocked = buildings.features(masts, points, np.full(2, 30.0), 1.5)[:, FEATURES.index("blocked_length")]
    assert np.expm1(blocked) == pytest.approx([30, 0], abs=10)


@pytest.mark.parametrize(
    ("columns", "cause"), [({"name": ["a"]}, "no building a height"), ({"height": [540]}, "above the ground")]
)
def test_footprints_with_no_usable_heights_are_refused(tmp_path, columns, cause):
    with pytest.raises(CalibError, match=cause):
        BuildingMap(write_footprints(tmp_path / "b.geojson", [(0, 0, 20, 20)], **columns))
