import json
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

MEASUREMENTS = Path(__file__).parents[2] / "measurements"
SITES = "cell_id,lat,lon\nA,30.6,114.3\n"


def log(count=60, **columns):
    north = np.linspace(0.001, 0.02, count)
    level_dbm = -95 - 35 * np.log10(111 * north) + np.random.default_rng(0).normal(0, 4, count)
    table = pd.DataFrame({"lat": 30.6 + north, "lon": 114.3, "cell_id": "A", "rsrp_dbm": level_dbm.round(1)})
    return table.assign(**columns).to_csv(index=False).encode()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text(SITES)
    Path("good.csv").write_bytes(log())
    return tmp_path


def test_the_main_job_writes_a_valid_parameter_set_and_a_report(calib, tmp_path):
    outcome = calib("run", "--config", MEASUREMENTS / "campaign.toml", "--out", tmp_path, "--json")
    stored, schema = (
        json.loads((tmp_path / name).read_text("utf-8")) for name in ("parameters.json", "parameters.schema.json")
    )
    jsonschema.validate(stored, schema)
    printed = json.loads(outcome.out)
    assert outcome.code == 0
    assert printed["parameters"]["outdoor"] == stored["outdoor"]
    assert stored["simulated"]
    assert {item["name"] for item in stored["inputs"]} == {"drive-test.csv", "indoor-test.csv", "sites.csv"}
    assert "calib run --config" in (tmp_path / "report.html").read_text("utf-8")


def test_the_same_input_gives_the_same_file(calib, here):
    Path("good.csv").write_bytes(log(300).replace(b"114.3,", b"114.301,", 150))
    for out in ("a", "b"):
        assert calib("fit", "good.csv", "--sites", "sites.csv", "--out", out).code == 0
    assert Path("a/parameters.json").read_bytes() == Path("b/parameters.json").read_bytes()


def test_flags_override_the_config(calib, here):
    Path("c.toml").write_text('inputs = ["good.csv"]\nsites = "sites.csv"\n[radio]\nfreq_mhz = 800\nheight_m = 20\n')
    radio = json.loads(calib("fit", "--config", "c.toml", "--height-m", 40, "--json").out)["parameters"]["radio"]
    assert (radio["freq_mhz"], radio["height_m"]) == (800, 40)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (log(5), "Too few points"),
        (log(lat=30.6 + 0.009 * np.cos(np.arange(60)), lon=114.3 + 0.01042 * np.sin(np.arange(60))), "one distance"),
        (log(rsrp_dbm=None, lost=True), "Every outdoor point was lost"),
        (log(cell_id="B"), "site table"),
        (b"", "empty"),
        (bytes(range(256)) * 20, "binary"),
        (log().replace(b"lat,lon", b"lon,lat"), "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_explained_and_earlier_output_stays_whole(calib, here, content, cause):
    assert calib("fit", "good.csv", "--sites", "sites.csv", "--out", "out").code == 0
    before = contents(here / "out")
    Path("bad.csv").write_bytes(content)
    outcome = calib("run", "bad.csv", "--sites", "sites.csv", "--out", "out")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert contents(here / "out") == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "No input was given"),
        (["good.csv"], "--sites"),
        (["good.csv", "--sites", "sites.csv", "--model", "hatta"], "no model named 'hatta'"),
        (["good.csv", "--sites", "sites.csv", "--square-m", "0"], "square_m"),
    ],
)
def test_bad_arguments_are_explained(calib, here, arguments, cause):
    outcome = calib("fit", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err


def test_an_input_is_never_overwritten(calib, here):
    Path("parameters.json").write_bytes(log())
    outcome = calib("fit", "parameters.json", "--sites", "sites.csv", "--out", ".")
    assert (outcome.code, Path("parameters.json").read_bytes()) == (2, log())


def test_rows_that_the_fit_cannot_use_are_in_the_ledger(calib, here):
    Path("good.csv").write_bytes(log() + b"30.60001,114.3,A,-50\n" * 3)
    ledger = json.loads(calib("fit", "good.csv", "--sites", "sites.csv", "--json").out)["ledger"]
    set_aside = [
        (entry["reason"]["code"], entry["rows"]) for account in ledger["files"] for entry in account["set_aside"]
    ]
    assert set_aside == [("fit_too_near", 3)]


@pytest.mark.realdata
def test_lost_packets_change_the_fit_of_a_real_log(calib, real_data, tmp_path):
    outcome = calib(
        "fit", real_data / "tables" / "dramco-campus.csv.gz", "--max-loss-db", 148, "--out", tmp_path, "--json"
    )
    parameters = json.loads(outcome.out)["parameters"]
    band, naive = parameters["outdoor"]["bands"][0], parameters["validation"]["lost_effect"]
    assert naive["lost_rows"] == pytest.approx(7388, rel=0.02)
    assert naive["slope_db"] < band["slope_db"]["value"]
    assert naive["optimism_at_edge_db"] > 1
    assert band["sigma_db"]["value"] > naive["sigma_db"]
    assert parameters["validation"]["outlier_places"] < 10


@pytest.mark.realdata
def test_a_real_log_in_unnamed_kilometres(calib, real_data, tmp_path):
    arguments = ("fit", real_data / "tables" / "NB-IoT_Brno.csv", "--freq-mhz", 860, "--out", tmp_path, "--json")
    assert "--unit" in calib(*arguments).err
    parameters = json.loads(calib(*arguments, "--unit", "distance_m=km").out)["parameters"]
    pd.DataFrame({"distance_m": [100, 1000]}).to_csv(tmp_path / "points.csv", index=False)
    calib("predict", tmp_path, tmp_path / "points.csv", "--out", tmp_path / "out.csv")
    near_dbm, far_dbm = pd.read_csv(tmp_path / "out.csv").pred_rsrp_dbm
    assert (far_dbm, near_dbm - far_dbm) == pytest.approx((-81.6, 21.9), abs=2.5)  # least squares on the rows
    assert parameters["outdoor"]["bands"][0]["slope_source"] == "prior"
