"""All terminal output. Results go to standard output, the rest to standard error, and no text is read as markup."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from calib.core.findings import Finding
from calib.core.language import Lang, Language
from calib.core.progress import Progress
from calib.core.summary import PLAIN_WIDTH, Summary
from calib.core.text import printable

if TYPE_CHECKING:
    import pandas as pd

_language: ContextVar[Lang] = ContextVar("language", default="en")


def use_language(code: Lang) -> None:
    """Set the language of the results and findings that follow."""
    _language.set(code)


def language() -> Language:
    """The language of this command."""
    return Language(_language.get())


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PLAIN_WIDTH
    return console


def show(summary: Summary) -> None:
    """Print a summary."""
    summary.show(_console(), _console(stderr=True))


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    """Print a line."""
    show(Summary().say(text, style, aside=stderr))


def show_notes(notes: Iterable[Finding]) -> None:
    """Print warnings, assumptions and advice on standard error."""
    show(Summary().notes(notes, language()))


def show_written(names: Iterable[object], folder: Path | None = None, *, as_json: bool = False) -> None:
    """Name the files that a command wrote. Beside JSON, that goes to standard error."""
    t = language()
    files = t.listed(map(str, names))
    say(
        t("Wrote {files} in {folder}", files=files, folder=folder) if folder else t("Wrote {files}", files=files),
        stderr=as_json,
    )


def show_json(result: BaseModel | dict[str, object]) -> None:
    """Print ASCII JSON, which survives any console encoding. Values of a dict may be pydantic models."""
    text = json.dumps(result, indent=2, allow_nan=False, default=lambda model: model.model_dump(mode="json"))
    _console().file.write(text + "\n")


def json_rows(table: "pd.DataFrame") -> object:
    """A table's rows as values that `show_json` takes."""
    return json.loads(table.to_json(orient="records"))


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a progress callback that draws bars on a terminal, and nothing in a pipe."""
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def advance(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(printable(task))
            bars.update(tasks[task], completed=done, total=total)

        yield advance
