"""`calib sites` and `calib template`."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import JsonFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, say, show, show_json, show_notes
from calib.report.summaries.reading import site_summary
from calib.settings.campaign import Settings

app = typer.Typer()

_FOR_LOGS = ("columns", "units", "crs")
_FOR_SITES = ("site_columns", "site_units", "site_crs", "bandwidth_mhz")


@app.command(cls=GroupedHelp)
@with_settings(*(f"tables.{key}" for key in (*_FOR_LOGS, *_FOR_SITES, "sheets", "encoding", "decimal")))
def sites(
    context: typer.Context,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The site table, or a folder of linked tables.")],
    settings: Settings,
    out: Annotated[Path | None, out_flag("A .csv, .xlsx or .parquet file.", "FILE")] = None,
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
    show(site_summary(review, out, language()))


@app.command(cls=GroupedHelp)
def template(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path("campaign"),
) -> None:
    """Write a blank indoor sheet, site table and settings file.

    Example: calib template campaign
    """
    from calib.ingest.templates import write_templates

    sheet, table, config = write_templates(folder)
    say(f"Wrote {sheet}, {table} and {config}.")
    say(f"Fill them in, then: calib run --config {config} --out results")
