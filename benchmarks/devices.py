"""Lists of meters in simulated cities: is the chance of service true, and how fast is it worked out?

python benchmarks/devices.py chance | speed | sites
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.propagation.geometry import from_plane
from calib.simulation.city import Buildings, Drive, Network, Propagation, simulate
from calib.simulation.samples import demo_city
from calib.simulation.world import ORIGIN

CITIES, MCL_DB = 16, 154


def meters(city, count, rng, shares=(1 / 3, 1 / 3, 1 / 3)):
    """The list, and each meter's position on the plane."""
    points_m = city.world.scatter(count, city.world.network.sites, rng)
    lat, lon = from_plane(*points_m.T, ORIGIN)
    placement = rng.choice(list(city.buildings.mean_db), count, p=shares)
    return pd.DataFrame({"lat": lat, "lon": lon, "placement": placement}).round(6), points_m


def fitted(city):
    return calib.calibrate(city.campaign, calib.Settings().override(radio={"floor_dbm": city.floor_dbm}))[0]


def chance():
    parts = []
    for seed in range(CITIES):
        rng, drive = np.random.default_rng(seed), Drive(70, ("serving", "scanner")[seed % 2], step_m=30)
        city = simulate(200 + seed, propagation=Propagation(140), drive=drive, buildings=Buildings(60), floor_dbm=-135)
        table, points_m = meters(city, 6000, rng)
        loss_db = city.world.network.rs_power_dbm - city.world.best_server(points_m)[1]
        for placement, rows in table.groupby("placement").indices.items():
            loss_db[rows] += city.buildings.loss_db(placement, rng.normal(size=len(rows)))
        result = calib.check_devices(fitted(city), table, calib.Settings().override(check={"mcl_db": MCL_DB}))
        parts.append(result.table.sort_values("row").assign(served=loss_db <= MCL_DB, log=drive.log))
    rows = pd.concat(parts, ignore_index=True)
    for name, own in (("all", rows), *rows.groupby("log")):
        tenths = own.groupby((10 * own.p_served).astype(int)).agg(
            meters=("served", "size"), chance=("p_served", "mean"), served=("served", "mean")
        )
        print(name, tenths.round(3).T.to_string(), sep="\n")
        print(f"Largest gap: {100 * (tenths.chance - tenths.served).abs().max():.1f} points")


def measure(*arguments):
    """Seconds and peak MB of a command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "calib", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def speed():
    for modem in (False, True):
        city = demo_city(modem=modem)
        parameters, table = fitted(city), meters(city, 1_000_000, np.random.default_rng(0))[0]
        with tempfile.TemporaryDirectory() as name:
            folder, base_s = Path(name), None
            calib.save_parameters(parameters, folder)
            for count, flag in ((100_000, "--no-local"), (100_000, "--local"), (1_000_000, "--local"))[: 3 - modem]:
                table[:count].to_csv(folder / "meters.csv", index=False)
                seconds, peak_mb = measure("predict", folder, folder / "meters.csv", flag, "--out", folder / "out.csv")
                times = f"{seconds / base_s:.1f} times the line above" if base_s else f"modem log: {modem}"
                print(f"{count:>9,} {flag:10} {seconds:5.1f} s {peak_mb:5.0f} MB, {times}")
                base_s = seconds


def sites():
    """Beside every nth site of the same 500, for the same 100,000 meters."""
    parameters = fitted(demo_city())
    city = simulate(7, network=Network(500, 450), drive=Drive(route_km=1), buildings=Buildings())
    cells = city.world.cells.assign(cell_id="L" + city.world.cells.cell_id, site_id="L" + city.world.cells.site_id)
    table, settings = (
        meters(city, 100_000, np.random.default_rng(0), (0.6, 0.3, 0.1))[0],
        calib.Settings().override(fit={"local": False}),
    )
    start = time.process_time()
    choice = calib.choose_sites(parameters, cells, settings, devices=table)
    print(f"choose-sites: {choice!r}, {time.process_time() - start:.0f} s")
    for every in range(500 // len(choice.order) + 1, 1, -1):
        asked = settings.override(coverage={"one_in": every, "resolution_m": 400})
        chosen = calib.map_coverage(parameters, asked, cells).summary.what_if.site_ids
        verdict = calib.check(parameters, settings, cells[cells.site_id.isin(chosen)], devices=table)
        print(f"--one-in {every}: {len(chosen)} sites, {verdict!r}")
        if verdict.calibrated.devices.served.value >= choice.verdict.calibrated.devices.served.value:
            break


if __name__ == "__main__":
    {"chance": chance, "speed": speed, "sites": sites}[sys.argv[1]]()
