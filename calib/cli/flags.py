"""Turning tables of settings into flags, so that the settings file and the command line cannot drift apart."""

import functools
import inspect
import shlex
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Union, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from calib.cli.help import HelpAllFlag
from calib.cli.terminal import use_language
from calib.core.errors import CalibError
from calib.settings.campaign import Settings
from calib.settings.plan import table_of

Command = Callable[..., None]
_LONGEST_CHOICES = 16

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SitesFlag = Annotated[Path | None, typer.Option("--sites", metavar="FILE", help="The site table.", show_default=False)]
InputsArgument = Annotated[
    list[Path] | None, typer.Argument(metavar="INPUT...", help="Files, folders or archives.", show_default=False)
]
ParamsArgument = Annotated[
    Path, typer.Argument(metavar="PARAMS", help="parameters.json, or the folder that holds it.", show_default=False)
]
OptionalParams = Annotated[
    Path | None,
    typer.Argument(
        metavar="PARAMS", help="parameters.json, or its folder. Without it: the textbook model.", show_default=False
    ),
]
_ConfigFlag = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="TOML file of settings; flags override it.", show_default=False),
]


def out_flag(text: str, metavar: str = "DIR") -> Any:
    """The option --out."""
    return typer.Option("--out", metavar=metavar, help=text, show_default=False)


def typed_command(context: typer.Context) -> str:
    """The command line as it was typed, to record how a result can be made again."""
    return shlex.join(["calib", *(context.obj or ())])


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command --config, --lang and a flag for each named setting, and pass it the result as `settings`.

    A name is a whole table ("radio") or one key ("radio.terrain").
    """
    fields = {}
    for name in (*names, "report.lang"):
        table, _, only = name.partition(".")
        for key, field in type(Settings.model_fields[table].default).model_fields.items():
            if only in ("", key):
                fields[f"{table_of(table, key)}__{key}"] = field

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(config: Path | None = None, help_all: bool | None = None, **arguments: Any) -> None:
            changes: dict[str, dict[str, object]] = {}
            for name, field in fields.items():
                table, key = name.split("__")
                given = arguments.pop(name)
                if given is not None and given != []:
                    is_dict = get_origin(_without_none(field.annotation)) is dict
                    changes.setdefault(table, {})[key] = _pairs(given, _flag_name(key, field)) if is_dict else given
            settings = Settings.of(config).override(**changes)
            use_language(settings.report.lang)
            command(**arguments, settings=settings)

        own = [item for item in inspect.signature(command).parameters.values() if item.name != "settings"]
        added = {"config": _ConfigFlag, "help_all": HelpAllFlag} | {
            name: _option(name, field) for name, field in fields.items()
        }
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = own + [inspect.Parameter(name, keyword, default=None, annotation=added[name]) for name in added]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {item.name: item.annotation for item in parameters}
        return wrapper

    return decorate


def _option(name: str, field: FieldInfo) -> Any:
    key = name.partition("__")[2]
    kind = _without_none(field.annotation)
    spelling = _flag_name(key, field)
    metavar = _extra(field).get("metavar")
    if get_origin(kind) in (dict, tuple):
        metavar = metavar or ("KEY=VALUE" if get_origin(kind) is dict else None)
        kind = list[str]
    elif kind is bool:
        spelling += f"/--no-{spelling[2:]}"
    elif not metavar and kind in (int, float, Path, str):
        metavar = {Path: "FILE", str: "TEXT"}.get(kind, "N")
    elif not metavar:
        choices = ", ".join(get_args(kind))
        metavar = "NAME" if len(choices) > _LONGEST_CHOICES else choices.replace(", ", "|")
    text = " ".join((field.description or "").split())
    if metavar == "NAME" and any(isinstance(choice, str) and choice not in text for choice in get_args(kind)):
        text += f" One of: {', '.join(get_args(kind))}."
    if field.default not in (None, (), {}, False):
        text += f" Default: {_shown(field.default)}."
    option = typer.Option(spelling, help=text, metavar=metavar, show_default=False)
    return Annotated[kind | None, option]


def _shown(default: object) -> str:
    if isinstance(default, dict):
        return ", ".join(f"{key}={_shown(value)}" for key, value in default.items())
    if isinstance(default, tuple):
        return ", ".join(map(_shown, default))
    if default is True:
        return "on"
    return f"{default:g}" if isinstance(default, float) else str(default)


def _extra(field: FieldInfo) -> dict[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def _flag_name(key: str, field: FieldInfo) -> str:
    return str(_extra(field).get("flag") or "--" + key.replace("_", "-"))


def _without_none(kind: Any) -> Any:
    if get_origin(kind) in (Union, types.UnionType):
        return next(option for option in get_args(kind) if option is not type(None))
    return kind


def _pairs(items: list[str], spelling: str) -> dict[str, str]:
    for item in items:
        if "=" not in item:
            raise CalibError(f"{spelling} {item}: write it as KEY=VALUE, and repeat the flag for each pair.")
    return {key.strip(): value.strip() for key, _, value in (item.partition("=") for item in items)}
