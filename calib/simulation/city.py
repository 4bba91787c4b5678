"""A simulated NB-IoT city: a campaign as import would give it, and the truth behind it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import finding
from calib.core.ledger import FileAccount, Ledger
from calib.simulation.buildings import Buildings, survey
from calib.simulation.drive import Drive, drive_test
from calib.simulation.faults import Faults, das_leakage, das_table, spoil
from calib.simulation.reports import Reports, lte_table, measurement_reports
from calib.simulation.world import Network, Propagation, World

DRIVE_FILE, INDOOR_FILE, MR_FILE = "drive-test.csv", "indoor-test.csv", "mr.csv"


@dataclass(frozen=True)
class City:
    """A campaign and its truth."""

    campaign: Campaign
    world: World
    """Holds the true `propagation`, the true site table `cells`, and the true level anywhere."""
    buildings: Buildings
    faulty_cells: dict[str, str]
    """By cell: azimuth, swap, position, power or das."""
    floor_dbm: float


def simulate(
    seed: int = 0,
    *,
    network: Network | None = None,
    propagation: Propagation | None = None,
    drive: Drive | None = None,
    buildings: Buildings | None = None,
    faults: Faults | None = None,
    reports: Reports | None = None,
    floor_dbm: float = -125.0,
    truncated: bool = False,
) -> City:
    """Build a city and measure it. Readings below the floor are lost rows or, in a truncated log, absent."""
    buildings, faults = buildings or Buildings(), faults or Faults()
    world_rng, drive_rng, fault_rng, building_rng, report_rng = np.random.default_rng(seed).spawn(5)
    world = World(network or Network(), propagation or Propagation(), world_rng)
    sites, faulty_cells = spoil(world, faults, fault_rng)
    logs = {DRIVE_FILE: drive_test(world, drive or Drive(), drive_rng)}
    das = das_table(world, faults.das_cells, logs[DRIVE_FILE], fault_rng)
    logs[DRIVE_FILE] = das_leakage(logs[DRIVE_FILE], das, fault_rng)
    faulty_cells |= dict.fromkeys(das.cell_id, "das")
    campaign = Campaign(notes=[finding("simulated_data")])
    if reports:
        logs[MR_FILE], campaign.mr_counts = measurement_reports(world, reports, das, report_rng)
        sites = pd.concat([sites, lte_table(sites, reports)])
    sites = pd.concat([sites, das], ignore_index=True)
    if not faults.das_marked:
        sites["indoor"] = pd.Series(pd.NA, sites.index, "boolean")
    if buildings.count:
        logs[INDOOR_FILE] = survey(world, buildings, building_rng)
    samples = _received(pd.concat(rows.assign(file=name) for name, rows in logs.items()), floor_dbm, truncated)
    accounts = [
        FileAccount(name=name, format="simulated", rows_read=rows)
        for name, rows in samples.groupby("file").size().items()
    ]
    campaign.samples, campaign.sites, campaign.ledger = samples, sites, Ledger(files=accounts)
    return City(campaign, world, buildings, faulty_cells, floor_dbm)


def _received(rows: pd.DataFrame, floor_dbm: float, truncated: bool) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    lost = (rows.rsrp_dbm < floor_dbm) & (rows.file != MR_FILE)
    rows = rows[~lost] if truncated else rows.assign(lost=lost, rsrp_dbm=rows.rsrp_dbm.mask(lost))
    return conform(rows.reset_index(drop=True), SAMPLE_COLUMNS)
