"""How each device of a list will fare, and which buildings fare worst."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.findings import Finding, gravest_first
from calib.core.placement import CLASSES, class_of
from calib.core.progress import Progress, silent
from calib.core.result import PlottedResult
from calib.planning.capacity.airtime import (
    battery_years,
    bits_per_s,
    header_bytes,
    offered_traffic,
    rate_losses_db,
    rates_for,
)
from calib.planning.capacity.cases import battery_findings
from calib.planning.scenario import Scenario
from calib.planning.simulation import Links, Simulation
from calib.planning.verdict import Verdict
from calib.prediction.devices import Devices, at_each_point, quantiles
from calib.prediction.penetration import PointLosses
from calib.prediction.search import in_blocks
from calib.propagation.arrays import Floats

UNLIKELY = 0.5
"""A device with a lower chance of service is counted as one that will not work."""
_UNNAMED_DIGITS = 4  # devices with no building id share a building if they are within about 10 m


@dataclass(frozen=True, repr=False)
class DeviceCheck(PlottedResult):
    """The verdict on a list of devices, and the outcome for each.

    Attributes
    ----------
    verdict : Verdict
    table : DataFrame
        The list's own columns and then the results, with the worst buildings first. `row` counts the list's rows.
    buildings : DataFrame
        A row for each building, those with the most devices expected to have no service first.
    positions, masts : DataFrame
        `lat` and `lon` in WGS-84 for the rows of `table`, and for the sites.
    notes : list of Finding
    """

    verdict: Verdict
    table: pd.DataFrame
    buildings: pd.DataFrame
    positions: pd.DataFrame
    masts: pd.DataFrame
    notes: list[Finding]

    def _brief(self) -> str:
        return f"{self.verdict._brief()}, {len(self.table):,} devices in .table"


def device_check_of(
    simulation: Simulation, verdict: Verdict, written: pd.DataFrame, progress: Progress = silent
) -> DeviceCheck:
    """Join the `verdict` on the list of `simulation` with each device's outcome, and report the `progress`.

    `written` is the list as the user wrote it. Its rows that could not be judged come last, with no results.
    """
    listed = pd.DataFrame(simulation.scenario.listed)
    results, notes = device_results(simulation, listed, progress)
    buildings, rank = _buildings(listed.join(results))
    order = results.assign(rank=rank).sort_index().sort_values(["rank", "p_served"], kind="stable").index
    table = beside(written, results.reindex(order.append(written.index.difference(order))))
    notes = gravest_first(
        [*verdict.reasons, *verdict.notes, *notes, *battery_findings(simulation.scenario.settings.capacity)]
    )
    return DeviceCheck(
        verdict,
        table,
        buildings,
        listed[["lat", "lon"]].reindex(table.index),
        simulation.network.cells[["lat", "lon"]].drop_duplicates(),
        notes,
    )


def beside(written: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The `written` rows that have `results`, in the order of those, with the number that each has in the list."""
    own = written.drop(columns=["row", *results], errors="ignore").loc[results.index]
    return own.assign(row=own.index + 1).join(results)


def device_results(
    simulation: Simulation, listed: pd.DataFrame, progress: Progress
) -> tuple[pd.DataFrame, list[Finding]]:
    """For each of the `listed` devices in `simulation`: its chance of service, and its medians, class and battery life.

    `progress` is told how many are done.
    """
    parts, losses = list[pd.DataFrame](), simulation.scenario.losses_at(listed)
    for block in in_blocks(listed):
        progress("Checking devices", sum(map(len, parts)), len(listed))
        parts.append(_results(simulation, listed.take(block), losses.take(block)))
    return pd.concat(parts), losses.notes


def _results(simulation: Simulation, listed: pd.DataFrame, losses: PointLosses) -> pd.DataFrame:
    scenario, (uplink_db, downlink_db) = simulation.scenario, simulation.cell_limits_db
    servers, within_db = scenario.at_points(listed).servers(), simulation.served_within_db

    def view(devices: Devices) -> Floats:
        margin_db = devices.limit_db(within_db) - devices.coupling_loss_db
        medians = (quantiles(values, 0.5) for values in (devices.rsrp_dbm, devices.coupling_loss_db, margin_db))
        return np.column_stack([np.count_nonzero(margin_db >= 0, axis=1) / margin_db.shape[1], *medians])

    chance, rsrp_dbm, loss_db, margin_db = at_each_point(servers, losses, view).T
    cell = servers.cell[:, 0]
    links = Links(
        np.ones(len(cell)), rsrp_dbm + loss_db, loss_db, np.median(uplink_db, axis=1)[cell], downlink_db[cell]
    )
    limits_db = pd.DataFrame(
        {"target": scenario.settings.check.mcl_db, "uplink": links.uplink_mcl_db, "downlink": links.downlink_mcl_db}
    )
    columns = {
        "best_cell_id": servers.cell_id.array,
        "p_served": chance.round(3).clip(0.001, 0.999),  # so few draws cannot show certainty
        "pred_rsrp_dbm": rsrp_dbm.round(1),
        "pred_coupling_loss_db": loss_db.round(1),
        "margin_db": margin_db.round(1),
        "coverage_class": np.take(CLASSES, class_of(loss_db, margin_db < 0)),
        "limiting_link": limits_db.idxmin(axis=1).array,
        "battery_years": np.where(margin_db < 0, np.nan, _battery_years(scenario, links).round(1)),
        "extrapolated": pd.array(servers.extrapolated[:, 0], "boolean"),
    }
    return pd.DataFrame(columns, listed.index)


def _battery_years(scenario: Scenario, links: Links) -> Floats:
    settings, wanted = scenario.settings, scenario.settings.capacity
    table, losses_db = pd.DataFrame(rate.model_dump() for rate in rates_for(settings)), rate_losses_db(links, settings)
    up, down = (bits_per_s(losses_db[f"{link}_db"], table, link) for link in ("uplink", "downlink"))
    sessions = offered_traffic(wanted, scenario.spacing_m).sessions[header_bytes(compressed=wanted.header_compression)]
    return battery_years(up, down, sessions["report"], settings.devices.interval_hours, wanted)


def _buildings(devices: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The buildings, worst first, and the place of each device's building among them."""
    unnamed = devices[["lat", "lon"]].round(_UNNAMED_DIGITS).where(devices.building_id.isna(), axis=0)
    group = devices.groupby([devices.building_id, unnamed.lat, unnamed.lon], dropna=False).ngroup()
    buildings = (
        devices.assign(unserved=1 - devices.p_served)
        .groupby(group)
        .agg(
            building_id=("building_id", "first"),
            lat=("lat", "median"),
            lon=("lon", "median"),
            devices=("lat", "size"),
            expected_unserved=("unserved", "sum"),
            least_p_served=("p_served", "min"),
        )
    )
    buildings = buildings.sort_values(["expected_unserved", "least_p_served"], ascending=[False, True], kind="stable")
    rank = pd.Series(buildings.index.get_indexer(group), devices.index)
    return buildings.round({"lat": 6, "lon": 6, "expected_unserved": 2}).reset_index(drop=True), rank
