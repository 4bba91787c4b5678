"""`calib sites` and `calib template`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli.flags import JsonFlag, with_settings
from calib.cli.importing import show_columns
from calib.cli.terminal import note_line, say, show_json, show_notes, show_table
from calib.settings.campaign import Settings

if TYPE_CHECKING:
    from calib.ingest.site_review import SiteReview

app = typer.Typer()

_FOR_LOGS = ("columns", "units", "crs")
_FOR_SITES = ("site_columns", "site_units", "site_crs", "bandwidth_mhz")


@app.command()
@with_settings(*(f"tables.{key}" for key in (*_FOR_LOGS, *_FOR_SITES, "sheets", "encoding", "decimal")))
def sites(
    context: typer.Context,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The site table, or a folder of linked tables.")],
    settings: Settings,
    out: Annotated[Path | None, typer.Option(help="A .csv, .xlsx or .parquet file.", show_default=False)] = None,
    as_json: JsonFlag = False,
) -> None:
    """List a site table's faults; write it in standard columns.

    With no log to read, --column, --unit and --crs mean the same here as their --site- forms.

    Example: calib sites cells.xlsx --site-crs gcj02 --out sites.csv
    """
    from calib.ingest.site_review import review_sites

    # Only what is typed moves over: in a settings file these keys describe the logs.
    typed = {f"site_{key}": getattr(settings.tables, key) for key in _FOR_LOGS if context.params[f"tables__{key}"]}
    review = review_sites(table, out, settings.override(tables={"columns": {}, "units": {}, **typed} if typed else {}))
    if as_json:
        show_notes(review.notes)
        show_json(review)
        return
    _show(review)
    if out:
        say(f"\nWrote {review.cells:,} cells to {out}.")


@app.command()
def template(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path("campaign"),
) -> None:
    """Write a blank indoor test sheet, site table and settings file.

    Example: calib template campaign
    """
    from calib.ingest.templates import write_templates

    sheet, table, config = write_templates(folder)
    say(f"Wrote {sheet}, {table} and {config}.")
    say(f"Fill them in, then: calib run --config {config} --out results")


def _show(review: "SiteReview") -> None:
    say(
        f"{review.rows_read:,} rows: {review.cells:,} cells ({review.indoor_cells:,} indoor) at {review.sites:,} sites."
    )
    show_columns(review.files)
    if review.set_aside:
        say()
        rows = [(entry.reason.text, entry.examples[0], f"{entry.rows:,}") for entry in review.set_aside]
        show_table(("Set aside because", "First at", "Rows"), rows, text_columns=2)
    if missing := [(name, f"{cells:,}") for name, cells in review.missing.items() if cells]:
        say()
        show_table(("Not given", "Outdoor cells"), missing)
    say()
    # The faults are this command's result, so they go to standard output.
    for item in review.notes:
        say(note_line(item), "yellow" if item.kind == "warning" else "")
    if not any(item.kind == "warning" for item in review.notes):
        say("No faults found. `calib run` also checks positions and azimuths against the measurements.")
