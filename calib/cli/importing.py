"""`calib import`."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import InputsArgument, JsonFlag, SitesFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, progress_bars, show, show_json, show_notes
from calib.report.summaries.reading import import_summary
from calib.settings.campaign import Settings

app = typer.Typer()


@app.command("import", cls=GroupedHelp)
@with_settings("radio.freq_mhz", "radio.rs_power_dbm", "radio.height_m", "tables", "modem", "batch")
def import_logs(
    out: Annotated[Path, out_flag("The samples: a .csv or .parquet file.", "FILE")],
    settings: Settings,
    inputs: InputsArgument = None,
    sites: SitesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn logs of any format into one table of samples.

    NAME.ledger.json, beside it, accounts for every unused row. The network's measurement reports (MR) that have
    no position go to NAME.mr.csv.

    Example: calib import logs/ mr.zip --sites sites.xlsx --out samples.csv
    """
    from calib.ingest.output import import_files, output_paths

    with progress_bars() as progress:
        summary = import_files(settings.with_files(inputs or (), sites), out, progress)
    show_notes(summary.notes)
    if as_json:
        show_json(summary)
    else:
        show(import_summary(summary, *output_paths(out), language()))
