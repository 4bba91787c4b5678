import json

import numpy as np
import pandas as pd
import pytest

TRUE_DB = {"outdoor": 0, "indoor": 14, "basement": 32}


def sheet(loss_db=TRUE_DB, buildings=20):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        [(f"B{number}", name) for number in range(buildings) for name in loss_db], columns=["building_id", "placement"]
    )
    scatter_db = rng.normal(0, np.where(rows.placement.map(loss_db) > 0, 5, 1.5))
    return rows.assign(rsrp_dbm=-70 - rows.placement.map(loss_db) + scatter_db)


def warnings(fit):
    return [note for note in fit.notes if note.kind == "warning"]


@pytest.mark.parametrize("indoor_db", [14, 6], ids=["brick", "timber"])
def test_a_sound_sheet_raises_nothing(fit_sheet, indoor_db):
    assert warnings(fit_sheet(sheet(TRUE_DB | {"indoor": indoor_db}))[0]) == []


def test_rows_that_were_taken_outside_withhold_the_verdict(fit_sheet):
    (found,) = warnings(fit_sheet(sheet(TRUE_DB | {"indoor": 0}))[0])
    assert (found.code, found.effect) == ("penetration_near_zero", "withholds_verdict")
    assert (found.values["placement"], found.values["loss"]) == ("indoor", pytest.approx(0, abs=1))


def test_high_floors_may_be_as_strong_as_the_street(fit_sheet):
    rows = sheet(TRUE_DB | {"indoor": -8})
    assert warnings(fit_sheet(rows.assign(floor=np.where(rows.placement == "indoor", 18, np.nan)))[0]) == []


def test_basements_that_one_of_two_testers_did_not_enter_are_noticed(fit_sheet):
    rows = sheet()
    rows.loc[rows.index[rows.placement == "basement"][::2], "rsrp_dbm"] = -70
    assert [note.code for note in warnings(fit_sheet(rows)[0])] == ["penetration_near_zero"]


def test_swapped_placements_are_noticed(fit_sheet):
    (found,) = warnings(fit_sheet(sheet({"outdoor": 0, "indoor": 32, "basement": 14}))[0])
    assert (found.code, found.effect) == ("penetration_inverted", "withholds_verdict")


def test_inside_and_outside_swapped_gives_no_penetration_loss(fit_sheet):
    fit, _ = fit_sheet(sheet({"outdoor": 30, "basement": 0}))
    assert fit.indoor.penetration == []
    assert {note.code for note in warnings(fit)} == {"penetration_near_zero", "indoor_stronger_inside"}


def test_a_building_that_is_stronger_inside_is_named_and_does_not_move_the_fit(fit_sheet):
    rows = sheet()
    repeater = (rows.building_id == "B7") & (rows.placement != "outdoor")
    fit, without = fit_sheet(rows.assign(rsrp_dbm=rows.rsrp_dbm.mask(repeater, -40)))[0], fit_sheet(rows[~repeater])[0]
    (found,) = warnings(fit)
    assert (found.code, found.values["buildings"], found.effect) == ("indoor_stronger_inside", "B7", "none")
    assert fit.indoor.penetration == without.indoor.penetration
    assert len(fit.spots) == len(without.spots) + 2


@pytest.mark.realdata
def test_the_new_york_walks(calib, real_data, tmp_path):
    outcome = calib("fit", real_data / "tables" / "new-york-buildings.csv.gz", "--out", tmp_path, "--json")
    parameters = json.loads(outcome.out)["parameters"]
    (found,) = [note for note in parameters["notes"] if note["code"].startswith(("indoor_str", "penetration_"))]
    assert found["values"] == {"spots": 1, "gain": pytest.approx(33, abs=0.1), "buildings": "walk-12-07T1903"}
    # The twenty buildings' losses average 11.1 dB, so the other nineteen average 13.4, with a standard error of 3.
    assert parameters["indoor"]["penetration"][0]["mean_db"] == pytest.approx(13.4, abs=2.5)
