"""Time the coverage map beside plain NumPy, which evaluates every cell at every pixel.

    python benchmarks/coverage_speed.py

The network is simulated: 118 three-sector sites of mixed heights, azimuths and tilts on 85 km2, mapped at 20 m. Both
sides give each pixel's best-server RSRP and its interference. Times are CPU seconds, the least of three runs.
"""

import json
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from calib import map_coverage
from calib.parameters.textbook import textbook_parameters
from calib.planning.scenario import Scenario
from calib.propagation.geometry import from_plane, to_plane_m
from calib.settings.campaign import Settings
from calib.simulation.world import ORIGIN, Network, Propagation, World

SITES, AREA_KM2, RESOLUTION_M = 118, 85.0, 20.0


def city(scale, folder):
    """A site table, and settings with a round boundary."""
    spacing_m = np.sqrt(AREA_KM2 * 1e6 / SITES * 2 / np.sqrt(3))
    cells = World(Network(sites=SITES * scale, spacing_m=spacing_m), Propagation(), np.random.default_rng(0)).cells
    radius_m, angles = np.sqrt(scale * AREA_KM2 * 1e6 / np.pi), np.linspace(0, 2 * np.pi, 721)
    lat, lon = from_plane(radius_m * np.cos(angles), radius_m * np.sin(angles), ORIGIN)
    boundary = folder / f"city-{scale}.geojson"
    boundary.write_text(json.dumps({"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}))
    return cells, Settings().override(coverage={"boundary": boundary, "resolution_m": RESOLUTION_M})


def plain_numpy(cells, east_m, north_m):
    """Okumura-Hata and the 3GPP sector pattern, a cell at a time over whole arrays."""
    best_dbm, total_mw = np.full(east_m.shape, -np.inf), np.zeros(east_m.shape)
    for cell, mast_east_m, mast_north_m in zip(
        cells.itertuples(), *to_plane_m(cells.lat, cells.lon, ORIGIN), strict=True
    ):
        to_east_m, to_north_m = east_m - mast_east_m, north_m - mast_north_m
        distance_m = np.maximum(np.hypot(to_east_m, to_north_m), 1)
        lg_f, lg_h = np.log10(cell.freq_mhz), np.log10(cell.height_m)
        at_1_km_db = 69.55 + 26.16 * lg_f - 13.82 * lg_h - ((1.1 * lg_f - 0.7) * 1.5 - (1.56 * lg_f - 0.8))
        loss_db = at_1_km_db + (44.9 - 6.55 * lg_h) * np.log10(np.maximum(distance_m, 20) / 1000)
        off_deg = (np.degrees(np.arctan2(to_east_m, to_north_m)) - cell.azimuth_deg + 180) % 360 - 180
        down, tilt = np.arctan2(cell.height_m - 1.5, distance_m), np.radians(cell.mech_tilt_deg)
        sine = np.sin(down) * np.cos(tilt) - np.cos(down) * np.sin(tilt) * np.cos(np.radians(off_deg))
        below_deg = np.degrees(np.arcsin(sine)) - cell.elec_tilt_deg
        pattern_db = np.minimum(12 * (off_deg / 65) ** 2 + np.minimum(12 * (below_deg / 10) ** 2, 20), 25)
        level_dbm = cell.rs_power_dbm + cell.gain_dbi - cell.cable_loss_db - loss_db - pattern_db
        np.maximum(best_dbm, level_dbm, out=best_dbm)
        total_mw += np.exp(level_dbm * (np.log(10) / 10))
    return best_dbm, total_mw - 10 ** (best_dbm / 10)


def best_servers(parameters, settings, cells):
    scenario = Scenario.of(parameters, settings, cells)
    network = scenario.build_network().with_pixels(0, RESOLUTION_M)
    return network, scenario.over_pixels(network, network.grid.points_m).servers()


def timed(work):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(folder):
    parameters, (cells, settings) = textbook_parameters(), city(1, folder)
    network, _ = best_servers(parameters, settings, cells)
    pixels_m = to_plane_m(*network.grid.plane.degrees(network.grid.points_m), ORIGIN)
    peer_s, (best_dbm, interference_mw) = timed(lambda: plain_numpy(cells, *pixels_m))
    search_s, (_, servers) = timed(lambda: best_servers(parameters, settings, cells))
    whole_s, _ = timed(lambda: map_coverage(parameters, settings, cells).summary)
    print(f"{len(cells)} cells, {len(best_dbm)} pixels on {network.grid.area_km2:.1f} km2")
    print(f"plain NumPy                 {peer_s:6.2f} s")
    print(f"calib, the same two layers  {search_s:6.2f} s, {peer_s / search_s:.1f} times as fast")
    print(
        f"calib, all of map_coverage  {whole_s:6.2f} s, {peer_s / whole_s:.1f} times as fast, peak {peak_mb():.0f} MB"
    )
    print(f"largest difference: best server {np.abs(servers.rsrp_dbm[:, 0] - best_dbm).max():.3f} dB, ", end="")
    print(f"interference {np.abs(10 * np.log10(servers.interference_mw / interference_mw)).max():.2f} dB")
    cells, settings = city(10, folder)
    large_s, _ = timed(lambda: map_coverage(parameters, settings, cells).summary)
    print(
        f"the same, ten times as big  {large_s:6.2f} s, {large_s / whole_s:.1f} times as long, peak {peak_mb():.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        main(Path(name))
