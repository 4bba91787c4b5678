import subprocess
import sys

import pytest
from typer.main import get_command

from calib.cli.app import app

COMMANDS = sorted(get_command(app).commands)


def test_help_needs_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "calib", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "scipy", "matplotlib", "pyarrow", "sklearn", "statsmodels"}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_shows_an_example_within_70_lines(calib, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    outcome = calib(command, "--help")
    assert outcome.code == 0
    assert f"calib {command}" in outcome.out.partition("Example")[2]
    assert len(outcome.out.splitlines()) <= 70


def test_help_all_shows_the_rest(calib):
    assert ("--square-m" in calib("run", "--help").out, "--square-m" in calib("run", "--help-all").out) == (False, True)


def test_shell_completion_offers_commands(calib, monkeypatch):
    monkeypatch.setenv("_CALIB_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "calib pre")
    monkeypatch.setenv("COMP_CWORD", "1")
    assert calib().out.split() == ["predict"]
