"""The released names. This list may grow; nothing in it may be renamed, reordered or removed."""

import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import calib

RELEASED = {
    "run": "inputs sites out settings progress command",
    "fit": "inputs sites out settings progress command",
    "read_campaign": "inputs sites settings progress",
    "read_sites": "path settings",
    "calibrate": "campaign settings progress",
    "load_parameters": "path",
    "save_parameters": "parameters folder",
    "textbook_parameters": "model freq_mhz height_m environment",
    "predict": "parameters points sites surroundings local progress",
    "check": "parameters settings sites",
    "link_budget": "parameters settings",
    "estimate_capacity": "parameters settings",
    "map_coverage": "parameters settings sites pixels",
    "diff_parameters": "before after settings",
    "export_parameters": "parameters",
    "write_export": "export folder",
    "render_report": "folder out settings",
    "Surroundings": "terrain clutter",
    "Campaign": "samples sites mr_counts ledger notes inputs",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_stay(name):
    released = RELEASED[name].split()
    assert list(inspect.signature(getattr(calib, name)).parameters)[: len(released)] == released


def test_only_the_listed_names_are_public():
    assert all(hasattr(calib, name) for name in calib.__all__)
    assert not hasattr(calib, "fit_censored")


def test_bad_input_raises_the_public_error(tmp_path):
    with pytest.raises(calib.CalibError, match=r"absent\.csv"):
        calib.fit(tmp_path / "absent.csv")


MEASUREMENTS = Path(__file__).parent.parent / "measurements"
QUICK = calib.Settings().override(
    fit={"local": False, "model": "spm"}, radio={"floor_dbm": -135}, coverage={"resolution_m": 200}
)


@pytest.fixture(scope="module")
def frames():
    return {
        name: pd.read_csv(MEASUREMENTS / f"{name}.csv", skiprows=1) for name in ("drive-test", "indoor-test", "sites")
    }


@pytest.fixture(scope="module")
def fitted(frames):
    return calib.fit([frames["drive-test"], frames["indoor-test"]], frames["sites"], settings=QUICK)


def test_dataframes_fit_as_their_files_do(frames):
    from_frame = calib.fit(frames["drive-test"], frames["sites"], settings=QUICK)
    from_file = calib.fit(MEASUREMENTS / "drive-test.csv", str(MEASUREMENTS / "sites.csv"), settings=QUICK)
    assert from_frame.parameters.outdoor == from_file.parameters.outdoor


def test_sites_are_a_path_or_a_frame_of_only_ids_and_positions(fitted, frames):
    assert calib.check(fitted, sites=str(MEASUREMENTS / "sites.csv")).sites == 7
    bare = frames["sites"][["ECI", "Latitude", "Longitude"]]
    assert calib.predict(fitted, pd.DataFrame({"lat": [30.6], "lon": [114.31]}), bare).table.pred_rsrp_dbm.notna().all()


def test_integer_ids_beside_a_blank_name_their_cells(fitted):
    points = pd.DataFrame({"Latitude": 30.6, "Longitude": 114.31, "ECI": [179200258, None]}, ["a", "b"])
    table = calib.predict(fitted, points).table
    assert (table.pred_cell_id["a"], table.pred_rsrp_dbm.count()) == ("179200258", 2)


@pytest.mark.parametrize(
    "call",
    [
        lambda fitted: calib.fit(pd.DataFrame({"a": [1]})),
        lambda fitted: calib.fit(pd.DataFrame()),
        lambda fitted: calib.fit(3),
        lambda fitted: calib.check("nowhere"),
        lambda fitted: calib.check(pd.DataFrame()),
        lambda fitted: calib.check(fitted, sites=pd.DataFrame({"cell_id": ["a"]})),
        lambda fitted: calib.check(fitted, "sites.csv"),
        lambda fitted: calib.check(fitted, pd.DataFrame({"cell_id": ["a"]})),
        lambda fitted: calib.predict(fitted, pd.DataFrame({"name": ["a"]})),
        lambda fitted: calib.predict(fitted, [30.6, 114.3]),
        lambda fitted: calib.Settings().override(check={"target_share": 95}),
        lambda fitted: calib.Settings().override(chek={}),
        lambda fitted: calib.path_loss_db(-1),
        lambda fitted: calib.path_loss_db(1000, "hatta"),
        lambda fitted: calib.penetration_loss_db(90),
        lambda fitted: fitted.summary("fr"),
    ],
)
def test_all_bad_input_raises_it(fitted, call):
    with pytest.raises(calib.CalibError):
        call(fitted)


@pytest.mark.parametrize(
    "result",
    [
        lambda fitted: fitted,
        lambda fitted: fitted.parameters,
        lambda fitted: calib.check(fitted),
        lambda fitted: calib.check_devices(fitted, MEASUREMENTS / "meters.csv"),
        lambda fitted: calib.choose_sites(fitted, settings=QUICK.override(check={"mix": {"outdoor": 1}})),
        lambda fitted: calib.link_budget(fitted),
        lambda fitted: calib.estimate_capacity(fitted),
        lambda fitted: calib.map_coverage(fitted, QUICK),
        lambda fitted: calib.diff_parameters(None, fitted),
        lambda fitted: calib.export_parameters(fitted),
        lambda fitted: calib.predict(fitted, MEASUREMENTS / "meters.csv"),
    ],
)
def test_a_result_is_brief_and_has_a_summary_a_table_and_perhaps_a_plot(fitted, result):
    result = result(fitted)
    assert len(repr(result)) < 120
    assert re.search("[\u4e00-\u9fff]", str(result.summary("zh")))
    assert "<p>" in result.summary()._repr_html_()
    assert not result.to_frame().select_dtypes("number").empty
    if hasattr(result, "plot"):
        axes = Figure().subplots()
        assert result.plot(axes) is axes
        assert axes.has_data()


def test_the_formulas_give_the_published_values(fitted):
    assert calib.path_loss_db([1000, 10_000], freq_mhz=900, height_m=30) == pytest.approx([126.4, 161.6], abs=0.05)
    assert calib.penetration_loss_db(0.5, "p2109-traditional", freq_mhz=1000) == pytest.approx(14.3, abs=0.1)
    assert calib.path_loss_db(1000, fitted, height_m=30) == pytest.approx(140, abs=2)
    assert calib.penetration_loss_db(0.5, fitted, placement="basement") == pytest.approx(34, abs=3)


def test_a_program_of_the_first_release_finds_its_attributes(tmp_path):
    results = calib.run([MEASUREMENTS / "drive-test.csv"], MEASUREMENTS / "sites.csv", None, QUICK)
    band, evidence = results.parameters.outdoor.bands[0], results.evidence
    assert (band.model, band.slope_db.low < 38 < band.slope_db.high, "K2" in band.values) == ("spm", True, True)
    assert 0 < results.verdict.calibrated.devices.served.value <= 1
    assert results.budget.calibrated.placements["indoor"].radius_m.value > 100
    assert results.coverage.summary.calibrated["outdoor"].served.value > 0.9
    assert results.coverage.image("outdoor", "rsrp_dbm").ndim == 2
    assert (len(evidence.places) > 1000, len(evidence.spots), len(evidence.ledger.files) > 0) == (True, 0, True)
    assert all(note.kind and note.code and note.text for note in results.notes)
    calib.write_export(calib.export_parameters(results.parameters), tmp_path)
    assert (tmp_path / "spm.csv").exists()
