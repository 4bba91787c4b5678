"""The page, the workbook and the figure files."""

import json
import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from calib.core.evidence import Evidence
from calib.core.language import Language
from calib.core.text import printable
from calib.parameters.storage import load_parameters
from calib.report import document, style
from calib.report.sections.route import route_section
from calib.report.survey import MOST_PLACES
from calib.workflow.results import load_results


def sheet_rows(folder, name):
    header, *rows = openpyxl.load_workbook(folder / "report.xlsx")[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_a_full_campaign_has_every_section_but_mr(hostile_folder, page_in):
    page = page_in(hostile_folder)
    evidence = ["check", "model", "accuracy", "map", "indoor", "budget", "coverage", "checks", "audit"]
    assert page.sections == ["summary", *evidence, "ledger", "assumptions", "inputs", "left-out", "signatures"]
    assert "Needs MRO or MRS files" in page.text("left-out")
    assert "calib <i>" in page.text("inputs")
    for item in load_parameters(hostile_folder).inputs:
        assert item.sha256 in page.text("inputs")
    shown = {figure.get("id").removeprefix("figure-") + ".png" for figure in page.tree.iter("figure")}
    assert {path.name for path in (hostile_folder / "figures").iterdir()} == shown


def test_page_and_workbook_give_the_numbers_of_the_parameter_set(hostile_folder, page_in):
    saved = load_results(hostile_folder)
    band = saved.parameters.outdoor.bands[0]
    slope = band.slope_db
    assert f"{slope.value:.1f} ({slope.low:.1f}–{slope.high:.1f})" in page_in(hostile_folder).text("model")
    written = {row["Coefficient"]: row["Calibrated"] for row in sheet_rows(hostile_folder, "Coefficients")}
    assert written == pytest.approx(band.values, abs=1e-6)
    calibrated = sheet_rows(hostile_folder, "Before and after")[1]
    assert calibrated["Slope (dB a decade): 95% high"] == pytest.approx(slope.high, abs=1e-6)
    served = sheet_rows(hostile_folder, "Devices within the MCL")[1]["Served (%)"]
    assert f"{served:.1f}% (" in page_in(hostile_folder).text("check")
    assert len(sheet_rows(hostile_folder, "Measured spots")) == len(saved.evidence.spots)
    assert len(sheet_rows(hostile_folder, "Scores by cell")) == len(saved.parameters.validation.cells) > 10


def test_hostile_names_stay_text_in_the_page(hostile_folder, hostile_names, page_in):
    page = page_in(hostile_folder)
    assert page.tree.findtext(".//h1") == hostile_names[0]
    assert len(page.tree.xpath("//script")) == 2
    assert page.tree.xpath("//*[@onerror] | //pre//i | //code//i") == []
    assert {printable(name) for name in hostile_names} <= set(
        json.loads(page.tree.get_element_by_id("map-data").text)["cells"]
    )
    assert b"\x1b" not in (hostile_folder / "report.html").read_bytes()


def test_hostile_names_stay_text_in_the_workbook(hostile_folder, hostile_names):
    for sheet, column in (("Buildings", "Building"), ("Scores by cell", "Cell")):
        assert set(map(printable, hostile_names)) <= {row[column] for row in sheet_rows(hostile_folder, sheet)}
    book = openpyxl.load_workbook(hostile_folder / "report.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_the_chinese_report_has_the_same_parts_and_no_english_sentence(hostile_folder, chinese_folder, page_in):
    english, chinese = page_in(hostile_folder), page_in(chinese_folder)
    assert chinese.sections == english.sections
    assert chinese.tree.get("lang") == "zh-CN"
    for section in chinese.sections:
        assert not re.search(r"\b(the|and|of|is|with)\b", chinese.text(section)), section
    sheets = [openpyxl.load_workbook(folder / "report.xlsx").sheetnames for folder in (hostile_folder, chinese_folder)]
    assert len(sheets[0]) == len(sheets[1])
    assert not any(name.isascii() for name in sheets[1])


def test_figures_are_in_chinese_too(hostile_folder, chinese_folder):
    if not style.chinese_font():
        pytest.skip("no Chinese font is installed")
    for path in (hostile_folder / "figures").iterdir():
        assert path.read_bytes() != (chinese_folder / "figures" / path.name).read_bytes()


def test_without_a_chinese_font_the_figures_are_english_and_the_user_is_told(
    calib, hostile_folder, tmp_path, monkeypatch, page_in
):
    (tmp_path / "parameters.json").write_text(
        load_parameters(hostile_folder).updated(cells=[], local=None, indoor=None, audit=None).model_dump_json()
    )
    monkeypatch.setattr(style, "chinese_font", lambda: None)
    labels = []
    monkeypatch.setattr(
        style,
        "save_figure",
        lambda figure, path, save=style.save_figure: (labels.append(figure.axes[0].get_xlabel()), save(figure, path)),
    )
    done = calib("report", tmp_path, "--lang", "zh")
    assert done.code == 0
    assert "请安装 Noto Sans CJK" in done.err
    assert "未安装中文字体" in page_in(tmp_path).text("assumptions")
    assert labels[0] == "Coupling loss (dB)"


def test_the_map_of_a_million_places_leaves_the_page_under_10_mb(sample, hostile_folder):
    places = sample.evidence.places.sample(1_000_000, replace=True, random_state=0, ignore_index=True)
    results = replace(sample, evidence=Evidence(places.assign(local_error_db=-10.1), pd.DataFrame()))
    chart = route_section(results, Language()).blocks[0]
    assert f"{MOST_PLACES:,} of the 1,000,000 places" in chart.caption
    rest = (hostile_folder / document.PAGE_NAME).stat().st_size
    assert len(json.dumps(chart.live, separators=(",", ":"))) + 2 * rest < 10e6
