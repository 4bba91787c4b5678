"""Scripts that were written against the first release keep working. interface-v1.json was recorded from it."""

import json
import re
from functools import reduce
from pathlib import Path

import pytest
import typer

from calib.cli.app import app

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-v1.json").read_bytes())


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_stays(command):
    options = typer.main.get_command(app).commands[command].params
    assert set(RELEASED["flags"][command].split()) <= {
        name for item in options for name in item.opts + item.secondary_opts
    }


@pytest.mark.parametrize("line", RELEASED["filled_keys"])
def test_every_json_key_that_was_filled_stays_filled(calib, tmp_path, line):
    command, *flags = (tmp_path if word == "OUT" else word for word in line.split())
    printed = json.loads(calib(command, HERE / "v1", *flags, "--json").out)

    def step(value, key):
        return value[int(key)] if isinstance(value, list) else (value or {}).get(key)

    paths = re.split(r" (?=/)", RELEASED["filled_keys"][line])
    assert [path for path in paths if reduce(step, path.split("/")[1:], printed) is None] == []
