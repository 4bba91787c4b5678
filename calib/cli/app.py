"""The `calib` command: its subcommands, and the one place where bad input becomes exit status 2."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from calib.cli import budget, capacity, check, coverage, demo, export, importing, predict, report, run, sites
from calib.cli.terminal import say
from calib.core.errors import CalibError
from calib.version import __version__

BAD_INPUT = 2
_OBJECTS_PER_COLLECTION = 100_000  # at the default, a tenth of a run goes into scanning the libraries for garbage

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in (demo, run, importing, sites, predict, check, budget, coverage, capacity, report, export):
    app.add_typer(_module.app)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"calib {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Calibrate NB-IoT path-loss and building-penetration models from field measurements.

    Try `calib demo`, then `calib run drive.csv --sites sites.xlsx --out results`.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends by raising SystemExit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console cannot show every name
    # The work is many small matrices, for which BLAS threads only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app(arguments, prog_name="calib", obj=sys.argv[1:] if arguments is None else arguments)
    except CalibError as error:
        say(f"Error: {error}", "red", stderr=True)
        sys.exit(BAD_INPUT)
    except OSError as error:
        say(f"Error: {error.filename or 'input or output failed'}: {error.strerror or error}.", "red", stderr=True)
        sys.exit(BAD_INPUT)
