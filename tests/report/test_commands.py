"""`calib report`, and what `calib run` prints and writes for each kind of campaign."""

import io
import json
import re
import shutil
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib.cli.app import main
from calib.cli.terminal import show
from calib.core.findings import Finding
from calib.workflow.reporting import gather

MEASUREMENTS = Path(__file__).parents[2] / "measurements"


@pytest.fixture
def folder(hostile_folder, tmp_path):
    return shutil.copytree(hostile_folder, tmp_path / "results")


def distance_log(folder):
    rng = np.random.default_rng(0)
    distance_m = np.geomspace(100, 3000, 300)
    rsrp_dbm = -80 - 35 * np.log10(distance_m / 1000) + rng.normal(0, 6, 300)
    pd.DataFrame({"distance_m": distance_m, "rsrp_dbm": rsrp_dbm}).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "parameters.json").unlink(), "Cannot read the parameter set"),
        (lambda folder: edit_json(folder / "parameters.json", simulated=True), "it was changed"),
        (lambda folder: edit_json(folder / "evidence/run.json", format_version=2), "Upgrade calib"),
        (lambda folder: edit_json(folder / "evidence/run.json", ledger=3), "run.json is damaged at ledger"),
        (lambda folder: (folder / "evidence/run.json").write_text("{"), "run.json is damaged"),
        (lambda folder: (folder / "evidence/places.parquet").write_text("x"), "places.parquet is missing or damaged"),
        (lambda folder: (folder / "evidence/spots.parquet").unlink(), "spots.parquet is missing or damaged"),
        (lambda folder: pd.DataFrame({"a": [1]}).to_parquet(folder / "evidence/places.parquet"), "or damaged"),
    ],
)
def test_damage_is_named_and_the_earlier_report_stays(calib, folder, hostile_folder, damage, message):
    damage(folder)
    done = calib("report", folder)
    assert done.code == 2
    assert message in done.err
    assert (folder / "report.html").read_bytes() == (hostile_folder / "report.html").read_bytes()


def test_a_log_of_distances_has_no_map_and_is_reported_again_byte_for_byte(calib, folder, tmp_path, page_in):
    (folder / "figures" / "mine.png").write_bytes(b"")
    done = calib("run", distance_log(tmp_path), "--target-share", 0.9, "--out", folder)
    page = page_in(folder)
    assert done.out.startswith("INCONCLUSIVE: The data cannot settle whether 90% of devices")
    assert "Cannot be judged" in page.text("summary")
    assert {"map", "indoor", "coverage", "audit"}.isdisjoint(page.sections)
    assert "Map – Needs a drive or walk test with latitude and longitude." in page.text("left-out")
    figures = {path.stem for path in (folder / "figures").iterdir()}
    assert figures == {"coupling-loss", "path-loss", "self-check", "residuals", "mine"}, (
        "the earlier campaign's map is gone"
    )

    (tmp_path / "log.csv").unlink()
    assert calib("report", folder, "--out", tmp_path / "again").code == 0
    assert (tmp_path / "again" / "report.html").read_bytes() == (folder / "report.html").read_bytes()


def test_the_report_does_not_replace_a_log_of_the_same_name(calib, tmp_path):
    pd.read_csv(distance_log(tmp_path)).to_excel(tmp_path / "report.xlsx", index=False)
    before = (tmp_path / "report.xlsx").read_bytes()
    assert calib("fit", tmp_path / "report.xlsx", "--out", tmp_path).code == 0
    assert "would be overwritten" in calib("report", tmp_path).err
    assert (tmp_path / "report.xlsx").read_bytes() == before


def test_indoor_sheets_alone_claim_no_outdoor_calibration(calib, tmp_path, page_in):
    done = calib("run", MEASUREMENTS / "indoor-test.csv", "--out", tmp_path)
    page = page_in(tmp_path)
    for text in (done.out, page.text("summary")):
        assert "not calibrated" in text.lower()
        assert "Penetration loss, basement" in text
        assert "RMSE" not in text
    assert "Simulated data" in page.tree.find(".//header").text_content()
    assert {"model", "accuracy", "map"}.isdisjoint(page.sections)
    assert "The cells' power was assumed" in page.text("indoor")


def test_mr_alone_gives_its_level_and_no_verdict(calib, tmp_path, page_in):
    header = "cell_id,earfcn,distance_low_m,distance_high_m,rsrp_low_dbm,rsrp_high_dbm,count"
    rows = [f"25601,,,,{level},{level + 1},100" for level in range(-110, -90)]
    (tmp_path / "mr.csv").write_text("\n".join([header, *rows]))
    done = calib("run", tmp_path / "mr.csv", "--out", tmp_path / "out")
    assert done.out.startswith("INCONCLUSIVE")
    assert re.search(r"Median RSRP in measurement reports \(dBm\) +-10[01]", done.out)
    assert "Reports: 2,000." in page_in(tmp_path / "out").text("mr")


def test_the_summary_leads_with_the_verdict_and_fits_a_screen(sample, capsys):
    many = [Finding(kind="warning", code="any", text=f"Warning {number}: " + "word " * 20) for number in range(30)]
    show(replace(sample, notes=many).summary())
    out, err = capsys.readouterr()
    assert out.startswith(sample.verdict.outcome.upper())
    assert err.startswith("Warning: Warning 0")
    assert f"Other warnings and assumptions: {30 - err.count('Warning:')}," in err
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in (out + err).splitlines()) <= 32


def test_terminal_escapes_in_a_name_are_spelled_out(sample, capsys, hostile_names):
    band = sample.parameters.outdoor.bands[0].model_copy(update={"area_type": hostile_names[2]})
    parameters = sample.parameters.updated(outdoor=sample.parameters.outdoor.model_copy(update={"bands": [band]}))
    notes = [
        Finding(kind="warning", code="any", text=hostile_names[2]),
        Finding(kind="advice", code="any", text=hostile_names[2]),
    ]
    show(replace(sample, parameters=parameters, notes=notes).summary())
    text = "".join(capsys.readouterr())
    assert "\x1b" not in text
    assert text.count(r"\x1b[2J\x1b]0;title\x07[red]") == 3


def test_a_gbk_console_shows_the_summary_and_chinese_names(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="gbk")
    monkeypatch.setattr(sys, "stdout", console)
    with pytest.raises(SystemExit) as stop:
        main(["fit", str(distance_log(tmp_path)), "--out", str(tmp_path / "结果😀")])
    console.flush()
    summary, _, last = console.buffer.getvalue().decode("gbk").partition("Wrote")
    assert not stop.value.code
    assert summary.isascii()
    assert "dB a decade" in summary
    assert r"结果\U0001f600" in last


@pytest.mark.realdata
def test_brno_as_published_says_that_its_power_is_not_known(calib, real_data, tmp_path, page_in):
    log = real_data / "tables" / "NB-IoT_Brno.csv"
    assert calib("run", log, "--unit", "distance_m=km", "--freq-mhz", 860, "--out", tmp_path).code == 0
    page = page_in(tmp_path)
    assert "Cannot be judged" in page.text("summary")
    assert "of 2,836 rows." in page.text("ledger")


def test_an_export_among_the_logs_is_passed_over(calib, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    distance_log(logs)
    calib("fit", logs, "--out", logs / "fit")
    assert calib("export", logs / "fit", "--out", logs / "export").code == 0
    done = calib("import", logs, "--out", tmp_path / "samples.csv")
    assert done.code == 0
    assert "left out" not in done.err


def test_flags_that_fill_gaps_leave_the_reported_budget_to_the_site_table(sample):
    plain, filled = (
        gather(sample.parameters, sample.evidence, sample.settings.override(radio=radio))
        for radio in ({}, {"gain_dbi": 3.0, "height_m": 60.0})
    )
    assert filled.budget == plain.budget
