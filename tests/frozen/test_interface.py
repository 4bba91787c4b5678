"""Scripts that were written against a release keep working. Each interface-v*.json holds what its release added."""

import json
import re
from functools import reduce
from pathlib import Path

import pytest
import typer

from calib.cli.app import app

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-v1.json").read_bytes())
FLAGS = [
    item for path in sorted(HERE.glob("interface-v*.json")) for item in json.loads(path.read_bytes())["flags"].items()
]


@pytest.mark.parametrize(("command", "flags"), FLAGS, ids=[command for command, _ in FLAGS])
def test_every_flag_stays(command, flags):
    options = typer.main.get_command(app).commands[command].params
    assert set(flags.split()) <= {name for item in options for name in item.opts + item.secondary_opts}


@pytest.mark.parametrize("line", RELEASED["filled_keys"])
def test_every_json_key_that_was_filled_stays_filled(calib, tmp_path, line):
    command, *flags = (tmp_path if word == "OUT" else word for word in line.split())
    printed = json.loads(calib(command, HERE / "v1", *flags, "--json").out)

    def step(value, key):
        return value[int(key)] if isinstance(value, list) else (value or {}).get(key)

    paths = re.split(r" (?=/)", RELEASED["filled_keys"][line])
    assert [path for path in paths if reduce(step, path.split("/")[1:], printed) is None] == []
