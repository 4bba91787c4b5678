"""What an earlier city's set is worth as a prior, in simulated cities with a modem's log and an indoor survey.

python benchmarks/earlier_city.py

A whole campaign is 80 km and 60 buildings. The margin is that of indoor meters on one site in four.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from streets import thinned_margin

import calib
from calib.simulation.city import Buildings, Drive, Network, Propagation, simulate

SEEDS = 12
SETTINGS = calib.Settings().override(fit={"local": False})
OURS = Propagation(slope_db=41), Buildings(mean_db={"indoor": 15.0})
# About a dB from ours in each figure, and then 10 dB too kind both outdoors and through the walls.
EARLIER = {
    "similar": (Propagation(loss_1km_db=133, slope_db=40), Buildings(mean_db={"indoor": 16.0})),
    "10 dB off": (Propagation(loss_1km_db=124, slope_db=41), Buildings(mean_db={"indoor": 5.0})),
}


def fitted(seed, share, truth, prior=None):
    drive, buildings = Drive(80 * share, "serving", step_m=30), replace(truth[1], count=round(60 * share))
    city = simulate(
        seed, network=Network(37, 800), propagation=truth[0], drive=drive, buildings=buildings, floor_dbm=-200
    )
    return calib.calibrate(city.campaign, SETTINGS.override(fit={"prior": prior}))[0], city.world


def errors(parameters, world):
    band, bpl_db = parameters.outdoor.bands[0], OURS[1].loss_db("indoor", np.random.default_rng(1).normal(size=8000))
    at_1km_db, at_100m_db = world.propagation.path_loss_db(np.array([1000, 100]), band.height_m)
    line = {"contradicted": any(note.code == "prior_contradicted" for note in parameters.notes)}
    for name, found, true_db in (
        ("slope", band.slope_db, at_1km_db - at_100m_db),
        ("1 km", band.loss_1km_db, at_1km_db),
        ("BPL", parameters.indoor.group("indoor").median_db, 15),
        ("margin", *thinned_margin(parameters, world, "indoor", bpl_db)),
    ):
        line |= {name: found.value - true_db, f"{name} held": found.low <= true_db <= found.high}
    return line


def trials(seed, scratch):
    yield {"campaign": "half", **errors(*fitted(seed, 0.5, OURS))}
    yield {"campaign": "quarter", **errors(*fitted(seed, 0.25, OURS))}
    for name, truth in EARLIER.items():
        prior = calib.save_parameters(fitted(100 + seed, 1, truth)[0], scratch / name)
        yield {"campaign": f"quarter, prior {name}", **errors(*fitted(seed, 0.25, OURS, prior))}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(line for seed in range(SEEDS) for line in trials(seed, Path(folder)))
    table, figures = table.set_index("campaign").astype(float), ["slope", "1 km", "BPL", "margin"]
    print("RMS errors in dB:", np.sqrt((table[figures] ** 2).groupby(level=0, sort=False).mean()).round(2), sep="\n")
    print(table.drop(columns=figures).groupby(level=0, sort=False).mean().round(2).to_string())
