import json
from pathlib import Path

import pandas as pd
import pytest

from calib.parameters.storage import save_parameters
from calib.parameters.textbook import textbook_parameters
from calib.simulation.field_files import write_field_files
from calib.simulation.samples import small_city

MEASUREMENTS = Path(__file__).parents[2] / "measurements"


def test_the_demo_recovers_its_truth_and_says_that_it_is_simulated(calib, tmp_path):
    outcome = calib("demo", tmp_path, "--json")
    assert outcome.code == 0
    truth = json.loads(outcome.out)["truth"]
    assert len(truth) == 7
    for row in truth:
        assert row["estimate"] == pytest.approx(row["truth"], abs=15 if "Azimuth" in row["quantity"] else 2), row
    assert json.loads((tmp_path / "parameters.json").read_text(encoding="utf-8"))["simulated"]
    assert "simulated" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()


def test_the_demo_does_not_overwrite_real_files(calib, tmp_path):
    sites = tmp_path / "measurements" / "sites.csv"
    sites.parent.mkdir()
    sites.write_text("cell_id,lat,lon\n")
    outcome = calib("demo", tmp_path)
    assert (outcome.code, sites.read_text()) == (2, "cell_id,lat,lon\n")
    assert "sites.csv" in outcome.err


def test_the_demo_does_not_overwrite_a_real_parameter_set(calib, tmp_path):
    path = save_parameters(textbook_parameters(), tmp_path)
    before = path.read_bytes()
    assert calib("demo", tmp_path).code == 2
    assert path.read_bytes() == before


def test_the_shipped_campaign_is_what_the_simulator_writes(tmp_path):
    city = small_city()
    settings_file = write_field_files(city, tmp_path)
    assert settings_file.read_text() == (MEASUREMENTS / settings_file.name).read_text()
    for name in ("drive-test.csv", "indoor-test.csv", "sites.csv", "meters.csv"):
        fresh, shipped = (pd.read_csv(folder / name, skiprows=1) for folder in (tmp_path, MEASUREMENTS))
        # Another processor may round a level the other way.
        levels = fresh.columns.intersection(["NRSRP (dBm)"])
        pd.testing.assert_frame_equal(fresh[levels], shipped[levels], atol=0.11)
        pd.testing.assert_frame_equal(fresh.drop(columns=levels), shipped.drop(columns=levels), rtol=0, atol=2e-6)
    (turned,) = (cell for cell, kind in city.faulty_cells.items() if kind == "azimuth")
    assert turned in (MEASUREMENTS / "README.md").read_text()
