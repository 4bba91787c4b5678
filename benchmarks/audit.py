"""What the site-table audit finds in simulated cities, and how its time grows.

python benchmarks/audit.py [CITIES]
"""

import sys
import time
from unittest.mock import patch

import numpy as np
import pandas as pd

from calib.diagnostics.audit import audit_sites
from calib.fitting.calibrate import calibrate
from calib.propagation.geometry import wrap_deg
from calib.settings.campaign import Settings
from calib.simulation.city import Drive, Faults, Network, Propagation, simulate

SETTINGS = Settings().override(fit={"local": False, "model": "okumura-hata"})
ROUGH = Propagation(sector_sigma_db=2.5, district_sigma_db=3, cell_sigma_db=1.5)
FIRST_SEED = 1000
ALL_ROUND_KM, SPARSE_KM = 13, 3  # of route for each site
TABLE_NOISE_DEG = 5
CASES = {
    "40 degrees": Faults(azimuths=6, azimuth_error_deg=40),
    "70 degrees, 500 m, 12 dB": Faults(azimuths=3, swaps=2, positions=2, powers=3),
    "460 m": Faults(datum_shift_m=(400, -230)),
    "no azimuths": Faults(no_azimuths=True),
}


def city_of(seed, log, km, faults, sites=19):
    """Even the correct azimuths are a little off, as they are in a real table."""
    drive = Drive(route_km=km * sites, log=log, step_m=25)
    city = simulate(seed, network=Network(sites=sites), propagation=ROUGH, drive=drive, faults=faults)
    table = city.campaign.sites
    noise_deg = np.random.default_rng(seed).normal(0, TABLE_NOISE_DEG, len(table))
    table["azimuth_deg"] = (table.azimuth_deg + noise_deg * ~table.cell_id.isin(list(city.faulty_cells))) % 360
    return city


def outcomes(city, faults):
    """Pairs of a question and, for one cell or city, its answer."""
    audit = calibrate(city.campaign, SETTINGS)[0].audit
    kinds = {cell: finding.kind for finding in audit.findings for cell in finding.cell_ids}
    yield "datum shift reported", audit.datum_shift is not None
    for cell, true_deg in zip(city.world.cells.cell_id, city.world.cells.azimuth_deg, strict=True):
        if kind := city.faulty_cells.get(cell):
            yield f"{kind} found", kinds.get(cell) == kind
        else:
            yield "correct cell flagged", cell in kinds
        estimate = audit.estimated_azimuths.get(cell)
        if faults.no_azimuths:
            yield "azimuth estimated", estimate is not None
        if estimate:
            error_deg = abs(wrap_deg(estimate.azimuth_deg - true_deg))
            yield "its error in degrees", error_deg
            yield "error within its margin", error_deg <= estimate.margin_deg


def audit_seconds(sites):
    with patch("calib.fitting.outdoor.fit.audit_sites", wraps=audit_sites) as audit:
        calibrate(city_of(FIRST_SEED, "serving", ALL_ROUND_KM, Faults(), sites).campaign, SETTINGS)
    start = time.process_time()
    audit_sites(*audit.call_args.args)
    return time.process_time() - start


def main(cities=8):
    rows = [
        {"log": f"{log}, {km} km", "case": name, "question": question, "answer": float(answer)}
        for log, km in (("serving", ALL_ROUND_KM), ("scanner", ALL_ROUND_KM), ("serving", SPARSE_KM))
        for number, (name, faults) in enumerate(CASES.items())
        for seed in FIRST_SEED + 100 * number + np.arange(cities)
        for question, answer in outcomes(city_of(seed, log, km, faults), faults)
    ]
    print(pd.DataFrame(rows).pivot_table("answer", ["case", "question"], "log").round(3).to_string())
    small_s, large_s = audit_seconds(25), audit_seconds(250)
    print(f"75 cells: {small_s:.2f} s. 750 cells: {large_s:.2f} s, {large_s / small_s:.1f} times as long.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
