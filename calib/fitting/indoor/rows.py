"""Which rows the indoor fit uses, and which building each belongs to."""

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.geodata.cells import das_ids
from calib.prediction.links import carrier_mhz
from calib.prediction.penetration import SAME_BUILDING_M
from calib.propagation.geometry import distance_and_bearing

OF_BUILDING = ["building_type", "lat", "lon", "distance_m", "clutter", "ground_m"]
_SQUARE_DEG = 0.0005  # about 50 m


def building_rows(campaign: Campaign, min_distance_m: float) -> tuple[pd.DataFrame, list[Finding]]:
    """The indoor rows and the readings outside their buildings, with `building`, a number, and their gaps filled.

    Rows that no fit can use go to the ledger.
    """
    samples, sites = campaign.samples, campaign.sites
    rows = samples[(samples.origin == "test") & ((samples.placement != "outdoor") | samples.building_id.notna())]
    rows = rows.assign(building=_building_numbers(rows), freq_mhz=carrier_mhz(rows))
    indoors = rows.placement != "outdoor"
    on_das = rows.cell_id.isin(das_ids(sites)) & ~rows.lost
    neighbour = indoors & ~rows.serving & ~on_das
    used = ~on_das & ~neighbour
    alone = used & ~rows.building.isin(rows.building[indoors & used])
    for which, reason in (
        (on_das, finding("fit_das_cell")),
        (neighbour, finding("indoor_neighbour")),
        (
            alone & ~(_mast_distance_m(rows, sites) >= min_distance_m),
            finding("indoor_outside_only"),
        ),
    ):
        campaign.ledger.set_samples_aside(rows[which], reason)
    return _completed(rows[used & ~alone]), _notes(rows[indoors & on_das], rows[indoors & used])


def _building_numbers(rows: pd.DataFrame) -> pd.Series:
    """A building is known by its name or, without one, by its position, its distance from the mast, or its file."""
    named = rows.building_id.notna()
    by_name = rows[["lat", "lon"]].groupby(rows.building_id.fillna(""))
    here, first = by_name.ffill(), by_name.transform("first")
    is_far = distance_and_bearing(first.lat, first.lon, here.lat, here.lon)[0] > SAME_BUILDING_M
    keys = (rows[["lat", "lon"]] // _SQUARE_DEG).mask(named, here.round(2).where(pd.Series(is_far, rows.index)))
    unplaced = ~named & rows.lat.isna()
    keys = keys.assign(name=rows.building_id, distance=rows.distance_m.where(unplaced), file=rows.file.where(unplaced))
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup()


def _mast_distance_m(rows: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    masts = sites.set_index("cell_id").reindex(rows.cell_id)
    distance_m = distance_and_bearing(masts.lat, masts.lon, rows.lat, rows.lon)[0]
    return pd.Series(distance_m, rows.index).fillna(rows.distance_m)


def _completed(rows: pd.DataFrame) -> pd.DataFrame:
    """Sheets state many things once for a building, and a lost row has no cell of its own."""
    rows = rows.copy()
    rows[OF_BUILDING] = rows[OF_BUILDING].fillna(rows.groupby("building")[OF_BUILDING].transform("first"))
    strongest_first = rows[~rows.lost].sort_values("rsrp_dbm", ascending=False, kind="stable")
    strongest = rows.building.map(strongest_first.groupby("building").cell_id.first())
    rows["cell_id"] = rows.cell_id.mask(strongest.notna() & (rows.lost | rows.cell_id.isna()), strongest)
    for name in ("rs_power_dbm", "freq_mhz"):
        of_cell = rows.groupby(["building", "cell_id"], dropna=False)[name].transform("first")
        rows[name] = rows[name].fillna(of_cell).astype(np.float64)
    return rows


def _notes(on_das: pd.DataFrame, indoors: pd.DataFrame) -> list[Finding]:
    notes = []
    if len(on_das):
        notes.append(finding("indoor_das_spots", rows=len(on_das)))
    if unnamed := indoors.building[indoors.building_id.isna()].nunique():
        notes.append(finding("indoor_unnamed_buildings", buildings=unnamed))
    return notes
