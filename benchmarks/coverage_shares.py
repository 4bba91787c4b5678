"""Predicted against measured coverage, on streets that the fit has not seen.

    python benchmarks/coverage_shares.py SET_DIR...

A set is a folder with samples.csv[.gz] and sites.csv in calib's columns. Blocks of 200 m are held out in five folds.
The truth is a cell's mean level in a 25 m square. The prediction is told only where the square is, not which cell or
band served there, and goes through the same choice of cell as `calib coverage`. A phone prefers some bands to a
stronger one, which only the local layer learns, so the last column is told the carrier.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.columns import SAMPLE_COLUMNS, SITE_COLUMNS, conform
from calib.fitting.calibrate import calibrate
from calib.prediction.devices import Devices
from calib.prediction.penetration import placement_losses
from calib.prediction.search import Search, outdoor_cells
from calib.propagation.geometry import to_plane_m

LEVELS_DBM = (-90, -100, -110)
DRAWS = 50


def drawn_levels_dbm(parameters, points, cells, local):
    servers = Search.at(parameters, points, outdoor_cells(parameters, cells), local=local).servers()
    return Devices.spread(servers, placement_losses(parameters, "outdoor", len(points)), DRAWS * len(points)).rsrp_dbm


def held_out_shares(folder, folds=5):
    """The share of squares at or above each level, in percent: measured, and predicted in three ways."""
    names = {"cell_id": str, "site_id": str}
    rows = pd.read_csv(next(folder.glob("samples.csv*")), dtype=names).drop(columns="time", errors="ignore")
    sites = conform(pd.read_csv(folder / "sites.csv", dtype=names), SITE_COLUMNS)
    east_m, north_m = to_plane_m(rows.lat, rows.lon, (rows.lat.mean(), rows.lon.mean()))
    rows = rows.assign(column=east_m // 25, row=north_m // 25, file=folder.name)
    block = rows.groupby([east_m // 200, north_m // 200]).ngroup()
    fold = np.random.default_rng(0).permutation(block.max() + 1)[block] % folds
    levels_dbm = {"measured": [], "both layers": [], "portable layer": [], "portable, carrier known": []}
    for held in range(folds):
        parameters, _ = calibrate(Campaign(conform(rows[fold != held].reset_index(), SAMPLE_COLUMNS), sites))
        squares = rows[fold == held].groupby(["cell_id", "column", "row"])[["lat", "lon", "rsrp_dbm"]].mean()
        levels_dbm["measured"].append(squares.rsrp_dbm)
        for name, local in (("both layers", True), ("portable layer", False)):
            levels_dbm[name].append(drawn_levels_dbm(parameters, squares, None, local))
        cells = parameters.site_table()
        carrier = squares.index.get_level_values("cell_id").map(cells.set_index("cell_id").freq_mhz)
        for freq_mhz, own in squares.groupby(carrier):
            drawn_dbm = drawn_levels_dbm(parameters, own, cells[cells.freq_mhz == freq_mhz], local=False)
            levels_dbm["portable, carrier known"].append(drawn_dbm)
    shares = {name: (np.concatenate(parts)[:, None] >= LEVELS_DBM).mean(axis=0) for name, parts in levels_dbm.items()}
    return 100 * pd.DataFrame(shares, LEVELS_DBM)


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        print(held_out_shares(Path(name)).rename_axis(f"{Path(name).name}, dBm").round(1).to_string())
