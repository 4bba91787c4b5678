"""What a release stored must open whole in every later one. The files hold simulated data, and never change."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib import Settings, load_parameters, predict, read_campaign, save_parameters
from calib.parameters.posterior import curve_error_db

VERSIONS = sorted(Path(__file__).parent.glob("v*"))
"""v1-serving and v2-serving were fitted to serving cells by the releases 4a2e94b and 8229e31 themselves."""


def each_with(name):
    folders = [folder for folder in VERSIONS if (folder / name).exists()]
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


def assert_holds(now, stored):
    """Later releases may add fields, but may lose or change none."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format_version", "migrated_from", "plain", "served"}:
            assert_holds(now[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(now, stored, strict=True):
            assert_holds(*pair)
    else:
        assert now == stored


def test_the_current_version_is_frozen():
    assert VERSIONS[-1].name == f"v{load_parameters(VERSIONS[-1]).format_version}"


@each_with("parameters.json")
def test_a_parameter_set_opens_whole_and_predicts_the_same_even_when_saved_again(folder, tmp_path):
    parameters, points = load_parameters(folder), pd.read_csv(folder / "predictions.csv", dtype={"cell_id": str})
    assert_holds(parameters.model_dump(mode="json"), json.loads((folder / "parameters.json").read_bytes()))
    first, again = (predict(item, points).table for item in (parameters, save_parameters(parameters, tmp_path)))
    assert list(first.pred_rsrp_dbm) == pytest.approx(list(points.pred_rsrp_dbm), abs=0.5)
    pd.testing.assert_frame_equal(first, again)


@pytest.mark.parametrize("name", ["v2", "v2-serving"])
def test_the_regressions_that_version_2_stored_are_derived_from_its_law(name):
    folder = VERSIONS[0].with_name(name)
    stored, selection = (
        json.loads((folder / "parameters.json").read_bytes())["selection"],
        load_parameters(folder).selection,
    )
    assert selection.served.gain_weight == stored["served"]["gain_weight"]
    for derived, was in (
        (selection.plain, stored["plain"]),
        (selection.served.regression, stored["served"]["regression"]),
    ):
        band, old = derived.bands[0], was["bands"][0]
        assert band.model == old["model"]
        assert band.values == pytest.approx({term: item["value"] for term, item in old["coefficients"].items()})
        assert derived.horizontal_weight.value == pytest.approx(was["horizontal_weight"]["value"])
        for figure in ("loss_1km_db", "slope_db", "sigma_db"):
            assert getattr(band, figure).value == pytest.approx(old[figure]["value"])
            assert dict(getattr(band, figure)) == pytest.approx(old[figure], abs=1)


@each_with("parameters.json")
def test_the_posterior_holds_the_errors_that_were_stored(folder):
    outdoor = load_parameters(folder).outdoor
    band, line = outdoor.bands[0], outdoor.bands[0].uncertainty
    at_pivot_db, beyond_db = curve_error_db(outdoor, band, np.array([1, 10]) * line.pivot_m)
    assert (at_pivot_db, beyond_db) == pytest.approx((line.level_db, np.hypot(line.level_db, line.slope_db)))


@each_with("evidence")
def test_its_evidence_still_makes_a_report(folder, calib, tmp_path):
    assert calib("report", folder, "--out", tmp_path).code == 0
    assert (tmp_path / "figures" / "residuals.png").exists()


@each_with("settings.toml")
def test_settings_open_whole(folder):
    stored = tomllib.loads((folder / "settings.toml").read_text("utf-8"))
    settings = Settings.load(folder / "settings.toml")
    assert settings.sites == folder / stored.pop("sites")
    assert settings.inputs == tuple(folder / name for name in stored.pop("inputs"))
    assert_holds(settings.model_dump(mode="json"), stored)


@each_with("samples.csv")
@pytest.mark.parametrize("name", ["samples.csv", "samples.parquet"])
def test_samples_open_whole(folder, name):
    stored = pd.read_parquet(folder / "samples.parquet").drop(columns=["file", "simulated"])
    pd.testing.assert_frame_equal(read_campaign(folder / name).samples[list(stored)], stored, check_dtype=False)


@each_with("samples.mr.csv")
def test_mr_counts_open_whole(folder):
    path = folder / "samples.mr.csv"
    assert read_campaign(path).mr_counts["count"].sum() == pd.read_csv(path)["count"].sum()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged, or is not JSON"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade calib"),
        (lambda text: text.replace('"sigma_db"', '"sigma"', 1), "damaged at outdoor.bands.0"),
        (lambda text: "[]", "not a parameter set"),
    ],
)
def test_a_damaged_or_newer_set_is_refused_and_output_stays(calib, tmp_path, change, cause):
    folder = shutil.copytree(VERSIONS[0], tmp_path / "set")
    path, out = folder / "parameters.json", tmp_path / "out.csv"
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    out.write_text("earlier")
    outcome = calib("predict", path, folder / "predictions.csv", "--out", out)
    assert (outcome.code, out.read_text()) == (2, "earlier")
    assert cause in outcome.err
