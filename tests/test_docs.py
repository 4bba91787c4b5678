"""The manual's commands and examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("README*.md")), ROOT / "measurements" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("calib ")]


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """What a reader has after the tutorial. The kept parameter set is the small campaign's."""
    shutil.copytree(ROOT / "measurements", tmp_path / "measurements")
    shutil.copytree(ROOT / "reports", tmp_path / "results")
    monkeypatch.chdir(tmp_path)


def test_the_readme_leads_from_a_modem_log_to_coefficients_and_failing_meters(calib, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo, export, check = (calib(*arguments) for arguments in commands(ROOT / "README.md"))
    assert (demo.code, export.code, check.code) == (0, 0, 1)
    truth, law, plain = map(
        float, re.search(r"decade\) +([\d.]+) +([\d.]+) .*\n.*regression +\S+ +(\S+)", demo.out).groups()
    )
    assert abs(law - truth) < 4 < truth - plain
    assert Path("calib-demo/export/spm.csv").exists()
    assert pd.read_csv("meters/devices.csv").p_served.min() < 0.5
    assert commands(ROOT / "README.zh.md") == [
        [*arguments, "--lang", "zh"] for arguments in commands(ROOT / "README.md")
    ]


@named([page for page in PAGES if commands(page) and page.parent != ROOT])
def test_commands_run(page, calib, scratch):
    for arguments in commands(page):
        outcome = calib(*arguments)
        assert outcome.code in ((0, 1, 3) if arguments[0] == "check" else (0,)), (arguments, outcome.err)
        assert outcome.out


def test_python_examples_run(scratch, capsys):
    exec("".join(blocks(ROOT / "docs" / "api.md", "python")), {})
    assert "pred_rsrp_dbm" in capsys.readouterr().out


@named(PAGES)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_reference_is_what_the_code_says():
    assert runpy.run_path(ROOT / "tools" / "reference.py")["page"]() == (ROOT / "docs" / "settings.md").read_text(
        "utf-8"
    )


def test_the_notebook_runs():
    notebook = nbformat.read(ROOT / "examples" / "calibration.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert {"text/html", "image/png"} <= shown
