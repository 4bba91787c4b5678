"""Write the reference of settings and flags from the code: `python tools/reference.py`."""

from pathlib import Path

import typer
from pydantic import BaseModel

from calib import Settings
from calib.cli.app import app
from calib.settings.plan import table_of

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"
_HEAD = """\
# Settings and flags

<!-- Written by tools/reference.py. -->

Each setting is a flag, and a key in the TOML file that `--config` reads; flags override the file. Its top level may
hold `inputs` and `sites`, and paths are relative to it. `calib template` writes one with every key, and
`calib COMMAND --help-all` shows which flags a command takes. Repeat a flag to give several values.
"""


def page() -> str:
    """A table for each table of settings. A key that [plan] shares with another stands under [plan]."""
    commands = typer.main.get_command(app).commands.values()
    options = {option.name: option for command in commands for option in command.params}
    lines = [_HEAD]
    for table, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            lines += [f"## [{table}]", "", "| Flag | Key, if another | Meaning |", "|---|---|---|"]
            for key in (key for key in type(field.default).model_fields if table_of(table, key) == table):
                option = options[f"{table}__{key}"]
                other = "" if option.opts[0] == "--" + key.replace("_", "-") else f"`{key}`"
                lines.append(f"| `{option.opts[0]}` | {other} | {option.help} |")
            lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
