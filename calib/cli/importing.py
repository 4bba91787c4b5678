"""`calib import`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli.flags import InputsArgument, JsonFlag, SitesFlag, with_settings
from calib.cli.terminal import progress_bars, say, show_json, show_notes, show_table
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.core.ledger import FileAccount
    from calib.ingest.output import ImportSummary

app = typer.Typer()

_MAX_LINES = 8
_MAX_NAMES = 30


@app.command("import")
@with_settings("radio.freq_mhz", "radio.rs_power_dbm", "radio.height_m", "tables", "modem", "batch")
def import_logs(
    out: Annotated[Path, typer.Option(help="The samples: a .csv or .parquet file.", show_default=False)],
    settings: Settings,
    inputs: InputsArgument = None,
    sites: SitesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn logs of any format into one table of samples.

    NAME.ledger.json, beside it, accounts for every unused row. MR reports without a position go to NAME.mr.csv.

    Example: calib import logs/ mr.zip --sites sites.xlsx --out samples.csv
    """
    from calib.ingest.output import import_files

    with progress_bars() as progress:
        summary = import_files(settings.with_files(inputs or (), sites), out, progress)
    show_notes(summary.notes)
    if as_json:
        show_json(summary)
    else:
        _show(summary, out)


def show_columns(accounts: Sequence["FileAccount"]) -> None:
    """Print which column became what, once for all the files that have the same layout."""
    layouts: dict[tuple[tuple[str, str], ...], list[FileAccount]] = {}
    for account in (account for account in accounts if account.columns):
        layouts.setdefault(tuple(account.columns.items()), []).append(account)
    for first, *others in list(layouts.values())[:_MAX_LINES]:
        say()
        title = f"In {first.name}" + (f" and {len(others):,} more" if others else "")
        show_table((title, "Read as"), [(name, field) for field, name in first.columns.items()], text_columns=2)
        if unread := [entry.name for entry in first.unread]:
            say(f"  Not read: {', '.join(unread[:_MAX_NAMES])}{', ...' if unread[_MAX_NAMES:] else ''}", "dim")


def _show(summary: "ImportSummary", out: Path) -> None:
    from calib.ingest.output import output_paths

    files = sorted(summary.files, key=lambda account: -account.rows_read)
    rows = [(file.name, file.format, f"{file.rows_read:,}", f"{file.rows_used:,}") for file in files[:_MAX_LINES]]
    if len(files) > 1:
        rows.append((f"All {len(files):,}", "", f"{summary.rows_read:,}", f"{summary.rows_used:,}"))
    show_table(("File", "Format", "Rows read", "Used"), rows, text_columns=2)
    show_columns(files)
    if summary.set_aside:
        say()
        reasons = [(entry.reason.text, f"{entry.rows:,}") for entry in summary.set_aside[:_MAX_LINES]]
        show_table(("Set aside because", "Rows"), reasons)
    _, counts_path, ledger_path = output_paths(out)
    say()
    say(f"Wrote {summary.samples:,} rows of samples to {out}, and the full ledger to {ledger_path}.")
    if summary.mr_reports:
        say(f"Wrote {summary.mr_reports:,} MR reports without a position to {counts_path}. Give it to `calib run` too.")
