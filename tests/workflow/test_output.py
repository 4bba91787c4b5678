"""Results are written whole or not at all, and never over an input."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from calib.core.errors import CalibError
from calib.core.files import staged_folder
from calib.parameters.storage import load_parameters, save_parameters
from calib.workflow.results import load_results, stale_outputs
from calib.workflow.run import fit, run

MEASUREMENTS = Path(__file__).parents[2] / "measurements"
STEPS = ("replace", "mkdir", "fsync", "unlink", "rmdir")
IMSI = "460011234567895"


def contents(folder):
    """What a user sees in a folder."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {name.as_posix(): (folder / name).read_bytes() for name in names if not name.parts[0].startswith(".")}


def before_each_step(patch, action):
    """Call `action` before each change to the file system, but for those that it makes itself."""
    busy = []

    def watched(function):
        def step(*arguments, **options):
            if not busy:
                busy.append(True)
                try:
                    action()
                finally:
                    busy.clear()
            return function(*arguments, **options)

        return step

    for name in STEPS:
        patch.setattr(os, name, watched(getattr(os, name)))


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """A fit, a later run into the same folder, and copies of that folder as a kill at each step would leave it."""
    home = tmp_path_factory.mktemp("rerun")
    lines = (MEASUREMENTS / "drive-test.csv").read_text().splitlines(keepends=True)
    log, sites, out = home / f"{IMSI}.csv", home / f"sites {IMSI}.csv", home / "out"
    shutil.copy(MEASUREMENTS / "sites.csv", sites)
    log.write_text("".join(lines[:700]))
    fit(log, sites, out)
    for name in ("report.html", "report.xlsx", "figures/spots.png", "sites-corrected.csv", "export/export.xlsx"):
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("of an earlier fit")
    shutil.copytree(out, home / "old")
    log.write_text("".join(lines[:900]))
    killed = []
    with pytest.MonkeyPatch.context() as patch:
        before_each_step(patch, lambda: killed.append(shutil.copytree(out, home / f"killed {len(killed)}")))
        run(log, sites, out, command=f"calib run {log} --sites '{sites}'")
    return home / "old", out, killed


def test_a_kill_at_any_step_leaves_the_old_results_or_the_new(rerun):
    old, new, killed = contents(rerun[0]), contents(rerun[1]), rerun[2]
    assert old["shadowing.parquet"] != new["shadowing.parquet"]
    assert "figures/spots.png" not in new
    found = []
    for folder in killed:
        left = contents(folder)
        assert left.items() <= old.items() or left.items() <= new.items()
        assert "parameters.json" not in left or left in (old, new)
        assert load_results(folder).parameters.shadowing_map is not None
        found.append([old, new].index(contents(folder)))
    assert (found == sorted(found), set(found)) == (True, {0, 1})


def test_a_failure_at_any_step_leaves_the_old_results_or_the_new(rerun, tmp_path):
    old, new = contents(rerun[0]), contents(rerun[1])
    for failing in itertools.count():
        out, steps = shutil.copytree(rerun[0], tmp_path / str(failing)), itertools.count()

        def fail(steps=steps, failing=failing):
            if next(steps) == failing:
                raise OSError(errno.EIO, "Input/output error")

        with pytest.MonkeyPatch.context() as patch:
            before_each_step(patch, fail)
            try:
                with staged_folder(out, stale=old) as stage:
                    for name, content in new.items():
                        (stage / name).parent.mkdir(exist_ok=True)
                        (stage / name).write_bytes(content)
                expected = new
            except CalibError:
                expected = old
        assert contents(out) == expected
        if next(steps) <= failing:
            break
    assert failing > 2 * len(new)


def test_a_killed_process_is_cleared_up_after_but_a_running_one_is_left_alone(rerun, tmp_path):
    out = shutil.copytree(rerun[0], tmp_path / "out")
    script = """if True:
        import os, pathlib, shutil, sys
        from calib.core.files import staged_folder
        replace = os.replace
        os.replace = lambda old, new: input("\\n") if str(new).endswith("shadowing.parquet") else replace(old, new)
        with staged_folder(pathlib.Path(sys.argv[1])) as stage:
            shutil.copytree(sys.argv[2], stage, dirs_exist_ok=True)
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, out, rerun[1]], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(CalibError, match="Cannot read the parameter set"):
            load_parameters(out)
        process.kill()
    load_parameters(out)
    assert (contents(out), list(out.glob(".*"))) == (contents(rerun[0]), [])


def test_a_workbook_that_excel_holds_open_costs_nothing(rerun, tmp_path, monkeypatch):
    out, replace = shutil.copytree(rerun[0], tmp_path / "out"), os.replace

    def as_on_windows(path, target):
        if out / "report.xlsx" in (path, target):
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(path, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(CalibError, match=r"report\.xlsx.*Close any program"), staged_folder(out) as stage:
        shutil.copytree(rerun[1], stage, dirs_exist_ok=True)
    assert (contents(out), list(out.glob(".*"))) == (contents(rerun[0]), [])


@pytest.mark.parametrize("command", ["coverage {} --resolution-m 500 --out .", "import {}/../*.csv --out a.parquet"])
def test_a_full_disk_is_one_line(calib, rerun, tmp_path, monkeypatch, command):
    resource = pytest.importorskip("resource")
    monkeypatch.chdir(tmp_path)
    arguments = [word.format(rerun[1]).replace("*", IMSI) for word in command.split()]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        outcome = calib(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (outcome.code, outcome.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert "Make room" in outcome.err


def test_a_log_that_is_called_like_a_result_is_never_replaced(calib, rerun, tmp_path):
    folder = shutil.copytree(rerun[1], tmp_path / "mine")
    log = pd.DataFrame({"distance_m": range(100, 3100, 100), "rsrp_dbm": [-70 - at - at % 3 for at in range(30)]})
    log.to_csv(folder / "notes.csv", index=False)
    (folder / "export/export.xlsx").unlink()
    assert "Warning" not in calib("import", folder, "--out", tmp_path / "a.csv").err  # calib's own report is no log
    log.to_excel(folder / "report.xlsx", index=False)
    assert calib("fit", folder, "--out", folder).code == 0
    before = contents(folder)
    for command in ("run", "export"):
        outcome = calib(command, folder, "--out", folder)
        assert (outcome.code, "is an input" in outcome.err, contents(folder)) == (2, True, before)


def test_an_export_of_an_earlier_fit_is_warned_of(rerun):
    [warning] = stale_outputs(rerun[1])
    assert f"calib export {rerun[1]} --out {rerun[1] / 'export'}" in warning.text


def test_a_missing_map_is_warned_of_until_it_is_back(rerun, tmp_path):
    shutil.copy(rerun[1] / "parameters.json", tmp_path)
    alone = load_parameters(tmp_path)
    assert "local_map_missing" in [item.code for item in alone.notes]
    for source, is_missing in ((rerun[0], True), (rerun[1], False)):
        shutil.copy(source / "shadowing.parquet", tmp_path)
        save_parameters(alone, tmp_path)
        assert ("local_map_missing" in [item.code for item in load_parameters(tmp_path).notes]) == is_missing


def test_an_imsi_in_a_file_name_reaches_no_result(rerun):
    written = contents(rerun[1])
    sheets = pd.read_excel(rerun[1] / "report.xlsx", None, engine="calamine")
    written["report.xlsx"] = [sheet.to_csv() for sheet in sheets.values()]
    assert [name for name, content in written.items() if IMSI in str(content)] == []
    assert b"x" * 15 + b".csv --sites" in written["report.html"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mode bits")
def test_the_stage_has_the_permissions_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with staged_folder(tmp_path) as stage:
        assert {stage.stat().st_mode, stage.parent.stat().st_mode} == {(tmp_path / "plain").stat().st_mode}
