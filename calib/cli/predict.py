"""The predict command."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli import planning
from calib.cli.flags import JsonFlag, ParamsArgument, SitesFlag, out_flag, with_settings
from calib.cli.help import GroupedHelp
from calib.cli.terminal import language, progress_bars, show, show_json, show_notes, show_written
from calib.core.files import refuse_overwrite
from calib.core.findings import finding
from calib.settings.campaign import Settings

app = typer.Typer()


@app.command(cls=GroupedHelp)
@with_settings(
    "tables", "radio.terrain", "radio.clutter", "radio.buildings", "fit.local", "plan.device_gain_dbi", "plan.bpl"
)
def predict(
    settings: Settings,
    params: ParamsArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help="A table of points.", show_default=False)],
    out: Annotated[Path, out_flag("The .csv, .xlsx or .parquet file to write.", "FILE")],
    sites: SitesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict the level and losses at points.

    One row comes out for each row in. A point needs lat and lon, or distance_m. It may name its cell_id (default: the
    best server), placement (default: outdoor), building and device_height_m. Without --sites the cells of the parameter
    set are used.

    Example: calib predict results/parameters.json meters.csv --out predicted.csv
    """
    import pandas as pd

    from calib.core.tables import write_table
    from calib.ingest.sites import site_files
    from calib.parameters.storage import load_parameters
    from calib.report.summaries.handover import prediction_summary
    from calib.workflow.prediction import predict as predict_points

    parameters = load_parameters(params)
    table = planning.site_table(sites, settings, parameters)
    inputs = planning.inputs_of(params, parameters, sites, settings)
    refuse_overwrite([out], [*inputs, points, *(site_files(table) if table else [])])
    with progress_bars() as progress:
        result = predict_points(parameters, points, table, progress=progress, settings=settings)
    written = pd.DataFrame(result.points)
    if stale := [name for name in result.table if name in written]:
        result.notes.append(finding("predict_replaced", names=", ".join(stale)))
    write_table(pd.concat([written.drop(columns=stale), result.table], axis=1), out)
    if as_json:
        counts = {"points": len(result.table), "predicted": int(result.table.pred_rsrp_dbm.count())}
        show_json(
            {**counts, "extrapolated": int(result.table.extrapolated.sum()), "out": str(out), "notes": result.notes}
        )
        show_notes(result.notes)
    else:
        show(prediction_summary(result, language()))
    show_written([out], as_json=as_json)
