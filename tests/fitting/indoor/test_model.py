"""The model's terms and building effects, against a truth that is written out here."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pydantic import ValidationError

from calib import predict
from calib.fitting.indoor.groups import describe_groups
from calib.fitting.indoor.model import BplResult
from calib.parameters.schema.indoor import BplModel, Indoor
from calib.parameters.textbook import textbook_parameters
from calib.prediction.penetration import penetration_at, penetration_for
from calib.settings.plan import PlanSettings

TRUTH_DB = {"intercept": 12, "basement": 14, "per_basement_level": 8, "per_floor": -1.5, "per_wall": 4, "type:mall": 6}


def survey(buildings, seed=0, first=0):
    """Six spots a building. A building's number fixes its type and its own loss, whatever the seed."""
    rng = np.random.default_rng(seed)
    building = np.repeat(np.arange(first, first + buildings), 6)
    own_db = np.random.default_rng(99).normal(0, 5, first + buildings)[building]
    floor, walls = rng.choice([-2, -1, 1, 3, 6], len(building)), rng.integers(0, 4, len(building))
    terms = [np.ones(len(floor)), floor < 0, floor == -2, (floor - 1).clip(0), walls, building % 3 == 0]
    columns = {
        "building": building,
        "building_id": building.astype(str),
        "building_type": np.where(building % 3 == 0, "mall", "flats"),
        "placement": np.where(floor < 0, "basement", "indoor"),
        "floor": floor,
        "walls": walls,
        "bpl_db": np.dot(list(TRUTH_DB.values()), terms) + rng.normal(own_db, 3),
    }
    return pd.DataFrame(columns).assign(
        depth_m=np.nan, lat=31.0, lon=121.0, lost=False, outdoor_sigma_db=0.0, baseline="outside"
    )


@pytest.fixture(scope="module")
def model():
    spots = survey(120)
    return BplResult(spots.assign(depth_m=4.0 * spots.walls + np.random.default_rng(1).uniform(0, 2, len(spots))))


@pytest.fixture(scope="module")
def parameters(model):
    fits, resamples = describe_groups(model, 900, 0)
    counts = {"buildings": 120, "spots": 720, "lost_spots": 0}
    indoor = Indoor(freq_mhz=900, **counts, penetration=fits, resamples=resamples, model=model.stored())
    return textbook_parameters().updated(indoor=Indoor.model_validate_json(indoor.model_dump_json()))


def scores(parameters, spots, columns):
    """The RMS error of the predicted mean, and the share of spots within the predicted 90% band."""
    losses = penetration_at(parameters, spots[["placement", *columns]])
    values_db = losses.values_db[losses.group] + losses.shift_db[:, None]
    values_db += losses.sigma_db[:, None] * np.random.default_rng(0).normal(size=values_db.shape[1])
    low_db, high_db = np.quantile(values_db, [0.05, 0.95], axis=1)
    return np.sqrt(np.mean((values_db.mean(axis=1) - spots.bpl_db) ** 2)), spots.bpl_db.between(low_db, high_db).mean()


def test_without_lost_spots_it_agrees_with_the_mixed_model_of_statsmodels():
    spots = survey(60)
    formula = "bpl_db ~ I(1 * (floor < 0)) + I(1 * (floor == -2)) + I((floor - 1).clip(0)) + walls + I(1 * mall)"
    peer = smf.mixedlm(formula, spots.assign(mall=spots.building_type == "mall"), groups="building").fit()
    found = BplResult(spots).regression()
    assert list(found.effects_db) == list(TRUTH_DB)
    values, low, high = np.array([(item.value, item.low, item.high) for item in found.effects_db.values()]).T
    assert np.abs((values - peer.fe_params) / peer.bse_fe).max() < 0.6
    # The peer gives a building one effect for all placements, so it is surer of the basement's.
    assert np.delete((high - low) / 3.92 / peer.bse_fe, 1) == pytest.approx(1, abs=0.25)
    assert found.building_sigma_db == pytest.approx(np.sqrt(peer.cov_re.iloc[0, 0]), abs=0.7)
    assert 0 < found.spot_sigma_db - np.sqrt(peer.scale) < 0.3  # the prior of 6 dB, which the peer lacks, pulls it up
    assert found.baseline_type == "flats"


def test_it_recovers_the_truth_through_lost_spots_and_an_uncertain_baseline():
    spots = survey(300)
    seen_db = spots.bpl_db + np.random.default_rng(1).normal(0, 6, 300)[spots.building]
    found = BplResult(spots.assign(bpl_db=seen_db.clip(upper=36), lost=seen_db > 36, outdoor_sigma_db=6.0)).regression()
    for name, item in found.effects_db.items():
        assert abs(item.value - TRUTH_DB[name]) < 0.7 * (item.high - item.low) < 3.2
    assert (found.building_sigma_db, found.spot_sigma_db) == pytest.approx((5, 3), abs=1)


def test_a_term_needs_three_buildings():
    spots = survey(12)
    found = BplResult(spots.assign(walls=spots.walls.where(spots.building < 2, 0)))
    assert set(found.regression().effects_db) == set(TRUTH_DB) - {"per_wall", "type:mall"}


@pytest.mark.parametrize(
    ("columns", "first", "true_sigma_db"),
    [
        ([], 120, 8.7),
        (["building_type"], 120, 8.3),
        (["walls"], 120, 7.5),  # the depth, left blank, shares the walls' effect
        (["floor", "walls", "building_type", "building_id"], 120, 5.8),
        (["floor", "walls", "building_id"], 0, 3.3),
    ],
)
def test_each_thing_known_of_a_point_narrows_its_band_and_the_band_holds(parameters, columns, first, true_sigma_db):
    rms_db, held = scores(parameters, survey(400 if first else 120, seed=7, first=first), columns)
    assert rms_db == pytest.approx(true_sigma_db, abs=0.6)
    assert held == pytest.approx(0.9, abs=0.05)


def test_a_point_with_only_a_placement_and_a_type_gets_that_distribution(parameters):
    points = pd.DataFrame(
        {"placement": ["basement", "basement", "deep_indoor", None], "building_type": ["mall", "hut", None, None]}
    )
    losses = penetration_at(parameters, points)
    for group, wanted in zip(
        losses.group, [("basement", "mall"), ("basement",), ("deep_indoor",), ("outdoor",)], strict=True
    ):
        assert losses.values_db[group] == pytest.approx(penetration_for(parameters, *wanted).values_db)
    assert not np.any([losses.shift_db, losses.sigma_db])
    published = penetration_at(parameters, points.assign(floor=-2, building_id="3"), PlanSettings(bpl="tr45820-1"))
    assert np.median(published.values_db[published.group[0]]) + published.shift_db[0] == pytest.approx(20.8, abs=0.2)


def test_beyond_the_measured_range_loss_is_added_and_no_gain_is(parameters):
    points = pd.DataFrame({"placement": ["indoor"] * 2 + ["basement"] * 2, "floor": [6, 30, -2, -4], "distance_m": 500})
    found = predict(parameters, points)
    assert np.diff(found.table.pred_rsrp_dbm)[::2] == pytest.approx([0, -16], abs=2)
    assert {note.code: note.values for note in found.notes}["penetration_beyond_spots"]["beyond"] == 2


def test_a_building_of_the_same_name_elsewhere_is_not_the_measured_one(parameters):
    points = pd.DataFrame({"placement": "indoor", "building_id": ["3", "3", "3", "new"], "lat": [31, None, 31.1, 31]})
    here, unplaced, far, new = penetration_at(parameters, points.assign(lon=121)).shift_db
    assert here == unplaced != far == new == 0


def test_a_damaged_model_is_refused(parameters):
    stored = parameters.indoor.model.model_dump()
    for damage in ({"effects_db": [1.0]}, {"buildings": stored["buildings"][:1] * 2}, {"placements": {}}):
        with pytest.raises(ValidationError):
            BplModel.model_validate(stored | damage)
