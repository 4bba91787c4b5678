"""The law from a log of serving cells, in simulated cities that break the likelihood's assumptions.

python benchmarks/selection.py
"""

import numpy as np
import pandas as pd

import calib
from calib.simulation.city import Drive, Network, Propagation, simulate

SEEDS = 6
CITIES = {
    "as assumed": Propagation(),
    "steep": Propagation(loss_1km_db=140, slope_db=44),
    "flat": Propagation(loss_1km_db=126, slope_db=29),
    "districts, sectors and cells differ": Propagation(district_sigma_db=3, sector_sigma_db=2.5, cell_sigma_db=2),
    "sites correlated by 0.3": Propagation(site_correlation=0.3),
    "sites correlated by 0.7": Propagation(site_correlation=0.7),
    "a fifth of the sites unlisted": Propagation(),
}


def trial(name, seed):
    truth = CITIES[name]
    drive = Drive(route_km=80, step_m=25, log="serving")
    campaign = simulate(100 + seed, network=Network(37, 900), propagation=truth, drive=drive, floor_dbm=-200).campaign
    if "unlisted" in name:
        sites = campaign.sites[campaign.sites.site_id.astype(int) % 5 != 0]
        campaign = calib.read_campaign(campaign.samples[["time", "lat", "lon", "cell_id", "rsrp_dbm"]], sites)
    parameters = calib.calibrate(campaign, calib.Settings().override(fit={"local": False}))[0]
    band, plain = parameters.outdoor.bands[0], parameters.selection.plain.bands[0]
    at_1km_db, at_100m_db = truth.path_loss_db(np.array([1000, 100]), band.height_m)
    line = {"city": name, "plain slope": plain.slope_db.value - (at_1km_db - at_100m_db)}
    for label, found, true_db in (
        ("slope", band.slope_db, at_1km_db - at_100m_db),
        ("1 km", band.loss_1km_db, at_1km_db),
    ):
        line |= {label: found.value - true_db, f"{label} held": found.low <= true_db <= found.high}
    return line


if __name__ == "__main__":
    trials = pd.DataFrame(trial(name, seed) for name in CITIES for seed in range(SEEDS)).set_index("city").astype(float)
    print(trials.groupby(level=0, sort=False).mean().round(2).to_string())
    print("RMS errors:", np.sqrt((trials[["plain slope", "slope", "1 km"]] ** 2).mean()).round(2).to_dict())
    print("Held:", trials.filter(like="held").mean().round(2).to_dict())
