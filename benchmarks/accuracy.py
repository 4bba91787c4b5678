"""Error on held-out streets and sites of real drive tests, beside ridge regression and boosted trees.

python benchmarks/accuracy.py SET_DIR...    # samples.csv[.gz] and sites.csv in the standard columns; numeric site ids
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold

import calib

SQUARE_M, BLOCK_M, NEAREST_M, FOLDS = 25, 200, 30, 5


def plane_m(table, centre):
    metres_east = 111_320 * np.cos(np.radians(centre.lat))
    return (table.lon - centre.lon) * metres_east, (table.lat - centre.lat) * 111_200


def features_of(truth, masts, centre):
    """What the peers learn from. A column that the set lacks becomes a constant, and is dropped."""
    (east_m, north_m), (mast_east_m, mast_north_m) = plane_m(truth, centre), plane_m(masts, centre)
    distance_m, height_m = np.hypot(east_m - mast_east_m, north_m - mast_north_m), masts.height_m.fillna(30)
    bearing_deg = np.degrees(np.arctan2(east_m - mast_east_m, north_m - mast_north_m))
    off_beam_deg = np.degrees(np.arctan2(height_m - 1.5, distance_m)) - masts.elec_tilt_deg - masts.mech_tilt_deg
    columns = {
        "distance": np.log10(distance_m / 1000),
        "frequency": np.log10(masts.freq_mhz / 900),
        "height": np.log10(height_m / 30),
        "horizontal": (12 * (((bearing_deg - masts.azimuth_deg + 180) % 360 - 180) / 65) ** 2).clip(upper=25),
        "vertical": (12 * (off_beam_deg / 10) ** 2).clip(upper=20),
        "bearing": bearing_deg,
        "east": east_m,
        "north": north_m,
        "mast_east": mast_east_m,
        "mast_north": mast_north_m,
        "clutter": truth.clutter.astype(float),
        "ground": truth.ground_m,
    }
    return pd.DataFrame(columns).fillna(0)


def peer_levels_dbm(features, truth, power_dbm, train, test):
    linear = features.loc[:, :"vertical"].assign(both=features.distance * features.height)
    linear = linear.join(pd.get_dummies(truth.clutter, dtype=float))
    loss_db = (power_dbm - truth.rsrp_dbm).iloc[train]
    peers = {"regression": (Ridge(0.5), linear), "trees": (HistGradientBoostingRegressor(random_state=0), features)}
    return {
        name: power_dbm.iloc[test] - model.fit(table.iloc[train], loss_db).predict(table.iloc[test])
        for name, (model, table) in peers.items()
    }


def lines_for(folder, tasks, seed):
    campaign = calib.read_campaign(next(folder.glob("samples.csv*")), folder / "sites.csv")
    rows, centre = campaign.samples, campaign.samples[["lat", "lon"]].mean()
    squares = rows.groupby([rows.cell_id, *(axis_m // SQUARE_M for axis_m in plane_m(rows, centre))])
    truth = squares[["lat", "lon", "rsrp_dbm"]].mean().join(squares[["cell_id", "clutter", "ground_m"]].first())
    truth = truth.reset_index(drop=True)
    masts = campaign.sites.set_index("cell_id").loc[truth.cell_id].reset_index()
    features = features_of(truth, masts, centre)
    far = features.distance > np.log10(NEAREST_M / 1000)
    truth, masts, features, square = truth[far], masts[far], features[far], squares.ngroup()
    blocks = features.groupby([features.east // BLOCK_M, features.north // BLOCK_M]).ngroup()
    for task in tasks:
        groups = blocks if task == "streets" else pd.to_numeric(masts.site_id)
        if groups.nunique() < FOLDS:
            continue
        folds = []
        for train, test in GroupKFold(FOLDS, shuffle=True, random_state=seed).split(truth, groups=groups):
            parameters, _ = calib.calibrate(replace(campaign, samples=rows[square.isin(truth.index[train])]))
            points = truth.iloc[test].drop(columns="rsrp_dbm").dropna(axis=1, how="all")
            both, alone = (calib.predict(parameters, points, local=local).table for local in (True, False))
            peers = peer_levels_dbm(features, truth, masts.rs_power_dbm.fillna(0), train, test)
            folds.append(both.assign(**peers, portable=alone.pred_rsrp_dbm, calib=both.pred_rsrp_dbm))
        found = pd.concat(folds).sort_index()
        rmse_db = (found[["regression", "trees", "portable", "calib"]].sub(truth.rsrp_dbm, axis=0) ** 2).mean(
            skipna=False
        ) ** 0.5
        in_band = truth.rsrp_dbm.between(found.pred_rsrp_p05_dbm, found.pred_rsrp_p95_dbm).mean()
        yield {
            "task": task,
            "set": folder.name,
            **rmse_db,
            "ratio": rmse_db.calib / rmse_db[:2].min(),
            "in band": in_band,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path)
    parser.add_argument("--tasks", nargs="+", choices=["streets", "sites"], default=["streets", "sites"])
    parser.add_argument("--seeds", type=int, default=3, help="how many random divisions into folds to average")
    asked = parser.parse_args()
    runs = [(folder, asked.tasks, seed) for folder in asked.sets for seed in range(asked.seeds)]
    lines = pd.DataFrame([line for run in runs for line in lines_for(*run)]).groupby(["task", "set"])
    table = lines.mean().assign(worst=lines.ratio.max()).reset_index()
    print(table.sort_values("task", ascending=False, kind="stable").round(2).to_string(index=False))
    print("Geometric mean of the ratios:", np.exp(np.log(table.ratio).groupby(table.task).mean()).round(2).to_dict())
