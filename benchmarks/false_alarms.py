"""How often a sound simulated campaign gets a finding that withholds its verdict, or fails its self-check.

python benchmarks/false_alarms.py
"""

from collections import Counter

import numpy as np

import calib
from calib.simulation.city import Buildings, Drive, Network, Propagation, simulate

CAMPAIGNS = 100


def blocking_codes(seed):
    rng = np.random.default_rng(2000 + seed)
    sites, floor_dbm = int(rng.choice([3, 7, 12, 19, 37])), float(rng.choice([-125, -135, -141]))
    city = simulate(
        2000 + seed,
        network=Network(sites, spacing_m=rng.uniform(500, 2000)),
        propagation=Propagation(
            loss_1km_db=rng.uniform(120, 142),
            slope_db=rng.uniform(30, 43),
            sigma_db=rng.uniform(5, 9),
            district_sigma_db=rng.uniform(0, 3),
            sector_sigma_db=rng.uniform(0, 2),
            cell_sigma_db=rng.uniform(0, 2),
        ),
        drive=Drive(rng.uniform(15, 70), rng.choice(["serving", "scanner"]), scanned_sites=2, step_m=30),
        buildings=Buildings(int(rng.choice([0, 12, 30, 60])), outside=rng.random() < 0.7),
        floor_dbm=floor_dbm,
    )
    campaign = city.campaign
    if rng.random() < 0.4:  # three days' logs, from receivers within a dB or so of each other
        drive = campaign.samples[campaign.samples.building_id.isna()]
        day = np.arange(len(drive)) * 3 // len(drive)
        logs = [part.assign(rsrp_dbm=part.rsrp_dbm + rng.normal(0, 0.7)) for _, part in drive.groupby(day)]
        logs = [log.drop(columns="file") for log in (*logs, campaign.samples.drop(drive.index)) if len(log)]
        campaign = calib.read_campaign(logs, campaign.sites)
    settings = calib.Settings().override(fit={"local": False}, radio={"floor_dbm": floor_dbm})
    notes = calib.calibrate(campaign, settings)[0].notes
    return {note.code for note in notes if note.effect != "none" or note.code.startswith("self_check")}


if __name__ == "__main__":
    found = [blocking_codes(seed) for seed in range(CAMPAIGNS)]
    print(f"{sum(map(bool, found))} of {CAMPAIGNS}:", dict(Counter(code for codes in found for code in codes)))
    print("Seeds:", [seed for seed, codes in enumerate(found) if codes])
