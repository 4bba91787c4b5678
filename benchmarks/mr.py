"""Calibration from simulated MR with 60% indoor users and 15% unmarked DAS cells, beside a naive fit.

python benchmarks/mr.py [CITIES]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.fitting.calibrate import calibrate
from calib.fitting.mr.fit import fit_mr
from calib.parameters import curves
from calib.settings.campaign import Settings
from calib.simulation.city import Drive, Faults, Network, Propagation, Reports, simulate

SETTINGS = Settings().override(fit={"local": False}, radio={"freq_mhz": Network.freq_mhz})
DRIVE_ONLY = SETTINGS.override(mr={"mr_update": False})
DISTANCES_M = np.geomspace(250, 1000, 5)


def city_of(seed):
    """The users differ from city to city, so the fit's beliefs about them are wrong by varying amounts."""
    rng = np.random.default_rng(seed)
    return simulate(
        seed,
        network=Network(sites=60, spacing_m=1000),
        propagation=Propagation(district_sigma_db=3, cell_sigma_db=1),
        drive=Drive(route_km=70, driven_sites=6, step_m=25),
        faults=Faults(das_cells=32, das_marked=False),
        reports=Reports(per_cell=300, indoor_loss_db=rng.uniform(10, 22), phone_loss_db=rng.uniform(0, 3)),
    )


def error_db(outdoor, city):
    band = outdoor.bands[0]
    true_db = city.world.propagation.path_loss_db(DISTANCES_M, band.height_m)
    return np.mean(curves.path_loss_db(band, curves.typical_link(band, DISTANCES_M)) - true_db)


def naive_error_db(city, frequency_db):
    """Least squares on every report as if it were a drive test, with the same power and frequency corrections."""
    bins = city.campaign.mr_counts.merge(city.campaign.sites[["cell_id", "rs_power_dbm"]])
    network = city.world.network
    loss_db = bins.rs_power_dbm + network.gain_dbi - network.cable_loss_db - bins.rsrp_low_dbm - 0.5 + frequency_db
    decades = np.log10((bins.distance_low_m + bins.distance_high_m) / 2)
    line = np.polyfit(decades, loss_db, 1, w=np.sqrt(bins["count"]))
    return np.mean(np.polyval(line, np.log10(DISTANCES_M)) - city.world.propagation.path_loss_db(DISTANCES_M))


def trial(seed):
    city = city_of(seed)
    campaign = city.campaign
    driven = calibrate(campaign, DRIVE_ONLY)[0]
    both = fit_mr(campaign, driven, SETTINGS)
    alone = calibrate(replace(campaign, samples=campaign.samples.query("origin == 'mr'")), SETTINGS)[0].outdoor
    carrier, found = both.summary.carriers[0], {cell.cell_id for cell in both.summary.das_cells}
    errors = {
        "drive test and MR": error_db(both.outdoor, city),
        "drive test alone": error_db(driven.outdoor, city),
        "MR alone": error_db(alone, city),
        "MR fitted as a drive test": naive_error_db(city, carrier.frequency_correction_db),
    }
    at_1km = alone.bands[0].loss_1km_db
    true_db = city.world.propagation.path_loss_db(1000, alone.bands[0].height_m)
    shares = {
        "DAS cells found": len(found & set(city.faulty_cells)) / len(city.faulty_cells),
        "mast cells taken for DAS": len(found - set(city.faulty_cells)) / len(city.world.cells),
        "estimated indoor share": carrier.indoor_share.value,
        "its interval holds the truth": carrier.indoor_share.low <= Reports.indoor_share <= carrier.indoor_share.high,
        "MR alone: the interval at 1 km holds the truth": at_1km.low <= true_db <= at_1km.high,
    }
    return errors, shares


def main(cities=40):
    errors, shares = map(pd.DataFrame, zip(*map(trial, range(cities)), strict=True))
    table = {
        "mean_db": errors.mean(),
        "rms_db": (errors**2).mean() ** 0.5,
        "worst_db": errors.abs().max(),
        "within_2_db": (errors.abs() <= 2).mean(),
    }
    print(f"Error of the path loss from 250 m to 1 km, over {cities} cities")
    print(pd.DataFrame(table).round(2), shares.mean().round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
