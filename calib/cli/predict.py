"""The predict command."""

from pathlib import Path
from typing import Annotated

import typer

from calib.cli.flags import ParamsArgument, SitesFlag, with_settings
from calib.cli.terminal import progress_bars, say, show_notes
from calib.core.files import refuse_overwrite
from calib.core.findings import finding, gravest_first
from calib.settings.campaign import Settings

app = typer.Typer()


@app.command()
@with_settings("tables", "radio.terrain", "radio.clutter", "radio.buildings", "fit.local")
def predict(
    settings: Settings,
    params: ParamsArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS", help="A table of points.", show_default=False)],
    out: Annotated[Path, typer.Option("--out", help="The .csv, .xlsx or .parquet file to write.", show_default=False)],
    sites: SitesFlag = None,
) -> None:
    """Predict the level and losses at points, one row out for each row in.

    A point needs lat and lon, or distance_m. It may name its cell_id (default: the strongest cell), placement
    (default: outdoor) and building_type. Without --sites the cells of the parameter set are used.

    Example: calib predict results/parameters.json meters.csv --out predicted.csv
    """
    import pandas as pd

    from calib.core.tables import write_table
    from calib.geodata.surroundings import Surroundings
    from calib.ingest.points import read_points
    from calib.ingest.sites import read_sites, site_files
    from calib.parameters.storage import load_parameters
    from calib.prediction import predict as model
    from calib.workflow.results import saved_files

    sites, radio = sites or settings.sites, settings.radio
    parameters = load_parameters(params)
    refuse_overwrite([out], [*saved_files(params), *parameters.inputs, points, *(site_files(sites) if sites else [])])
    site_table = read_sites(sites, settings) if sites else None
    cells = site_table.sites if site_table else parameters.site_table()
    table = read_points(points, settings, cells)
    surroundings = Surroundings.of(radio)
    with progress_bars() as progress:
        result = model.predict(
            parameters, table.standard, cells, surroundings=surroundings, local=settings.fit.local, progress=progress
        )
    notes = [*(site_table.notes if site_table else []), *table.notes, *result.notes]
    stale = [name for name in result.table.columns if name in table.written.columns]
    if stale:
        notes.append(finding("predict_replaced", names=", ".join(stale)))
    write_table(pd.concat([table.written.drop(columns=stale), result.table], axis=1), out)
    show_notes(gravest_first(notes))
    say(f"Predicted {result.table.pred_rsrp_dbm.count()} of {len(result.table)} points. Wrote {out}")
