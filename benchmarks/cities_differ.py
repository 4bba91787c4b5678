"""How much two cities differ: the median absolute difference between the fits of real drive tests.

python benchmarks/cities_differ.py SET_DIR...    # each with samples.csv[.gz] and sites.csv
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.parameters import curves
from calib.parameters.textbook import uncalibrated


def figures(folder):
    """Of the best-measured band. The level is that over Hata's, and needs a known power."""
    campaign = calib.read_campaign(next(folder.glob("samples.csv*")), folder / "sites.csv")
    parameters = calib.calibrate(campaign, calib.Settings().override(fit={"local": False}))[0]
    band, default = parameters.outdoor.bands[0], uncalibrated(parameters).outdoor.bands[0]
    link = curves.typical_link(band, np.sqrt(np.prod(band.data.distance_m)))
    level_db = float(curves.path_loss_db(band, link) - curves.path_loss_db(default, link))
    return {
        "level_db": level_db if parameters.absolute or parameters.coupling_loss_absolute else np.nan,
        "slope_db": band.slope_db.value if band.slope_source == "data" else np.nan,
        "log_sigma": np.log(band.sigma_db.value) if band.slope_source == "data" else np.nan,
        "site_correlation": np.nan if parameters.selection.kind == "serving" else band.site_correlation,
    }


if __name__ == "__main__":
    table = pd.DataFrame({folder.name: figures(folder) for folder in map(Path, sys.argv[1:])}, dtype=float).T
    medians = {name: np.median([abs(a - b) for a, b in combinations(table[name].dropna(), 2)]) for name in table}
    print(pd.concat([table, pd.DataFrame(medians, ["median difference"])]).round(2).to_string(na_rep=""))
