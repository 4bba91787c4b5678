"""Rows of indoor tests to spots, each with its building, its coupling loss and the outdoor loss to compare it with."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.fitting.limits import Limit, Unit, find_limit, local_means
from calib.geodata.cells import das_ids, without_das
from calib.geodata.surroundings import Surroundings
from calib.parameters import curves
from calib.parameters.schema.root import ParameterSet
from calib.prediction.devices import Devices, at_each_point
from calib.prediction.links import band_of, carrier_mhz, distance_from_mast_m
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.penetration import SAME_BUILDING_M, placement_losses
from calib.prediction.search import Search, outdoor_cells
from calib.propagation.arrays import Floats
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.geometry import distance_and_bearing
from calib.settings.campaign import Settings

_OF_BUILDING = ["building_type", "lat", "lon", "distance_m", "clutter", "ground_m"]
_SPOT = ["building", "placement", "floor", "spot", "walls", "depth_m", "band_mhz"]
_LABELS = [*_SPOT, *_OF_BUILDING, "building_id", "cell_id", "freq_mhz"]
_AVERAGED = ["sinr_db", "rs_power_dbm", "npi_dbm", "coverage_level", "limit_db"]

_SQUARE_DEG = 0.0005  # about 50 m

_COLUMNS = ["outdoor_loss_db", "outdoor_sigma_db"]


@dataclass(frozen=True)
class Survey:
    """Both tables have `building`, `lost` and `coupling_loss_db`, which is only a limit where `lost`.

    `limit_db` is the coupling loss at which a place was lost, or would have been; NaN if none was.
    """

    spots: pd.DataFrame
    outside: pd.DataFrame
    """One row for each building and cell, with `error_db`, the standard error of its mean."""
    truncated: bool
    notes: list[Finding]
    converged: bool = True


def survey_buildings(campaign: Campaign, parameters: ParameterSet, settings: Settings) -> Survey:
    """Average the indoor rows of `campaign` into spots, with the powers of `parameters` and the limit in `settings`."""
    rows, notes = _building_rows(campaign, settings.fit.min_distance_m)
    if rows.empty:
        return Survey(rows, rows, False, notes)
    links = predict_outdoor(parameters, rows, local=False)
    rows = rows.assign(rs_power_dbm=links.rs_power_dbm, freq_mhz=links.freq_mhz)
    rows["band_mhz"] = nominal_band_mhz(rows.freq_mhz.to_numpy())
    # Without a name, nothing says that two rows were taken at one spot.
    rows["unnamed"] = np.arange(len(rows)) * rows.spot.isna()
    rows["number"] = rows.groupby([*_SPOT, "unnamed"], dropna=False, sort=False).ngroup()
    rows, limit = _with_coupling_loss(rows, links.antenna_db - links.net_gain_db, campaign.samples, settings)
    unbounded = rows.coupling_loss_db.isna()
    reason = finding("indoor_no_limit")
    campaign.ledger.set_samples_aside(rows[unbounded], reason)
    inside, outside = (rows[~unbounded & ((rows.placement == "outdoor") == outdoors)] for outdoors in (False, True))
    spots, spots_converged = _averaged(inside, ["number"])
    outside, outside_converged = _averaged(outside, ["building", "band_mhz", "cell_id"])
    return Survey(
        spots=spots,
        outside=outside,
        converged=spots_converged and outside_converged,
        truncated=limit is not None and limit.kind == "truncated",
        notes=notes + _limit_notes(limit, settings),
    )


def _with_coupling_loss(
    rows: pd.DataFrame, antenna_db: pd.Series, samples: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, Limit | None]:
    """`antenna_db` turns a path loss into a coupling loss."""
    unit: Unit = "dB" if rows.path_loss_db.notna().sum() > rows.rsrp_dbm.notna().sum() else "dBm"
    column, stated = (
        ("path_loss_db", settings.radio.max_loss_db) if unit == "dB" else ("rsrp_dbm", settings.radio.floor_dbm)
    )
    readings, places = rows[column].mask(rows.lost), rows.number.to_numpy()
    unbounded = rows.lost & rows.limit_dbm.isna()
    if readings.isna().all():
        readings = samples[column][(samples.origin == "test") & ~samples.lost]
        places = np.arange(len(readings))
    limit = None
    if readings.notna().any():
        truncation = settings.fit.truncation == "auto"
        limit = find_limit(readings.to_numpy(), unbounded.to_numpy(), places, unit, stated, truncation=truncation)[0]
    elif stated is not None:
        limit = Limit(stated, unit, "censored")
    level_dbm = rows.rsrp_dbm.mask(rows.lost, rows.limit_dbm)
    known = pd.DataFrame({"rsrp_dbm": level_dbm, "path_loss_db": rows.path_loss_db.mask(rows.lost)})
    lost = rows.lost
    if limit is not None:
        hidden = limit.hides(rows[column].to_numpy()) & ~lost
        known.loc[unbounded | hidden, column] = limit.value
        lost = lost | hidden
    loss_db = (rows.rs_power_dbm - known.rsrp_dbm).fillna(known.path_loss_db + antenna_db)
    floor_dbm = (rows.rs_power_dbm - loss_db).where(lost)
    limit_db = rows.rs_power_dbm - floor_dbm.fillna(floor_dbm.dropna().median())
    return rows.assign(coupling_loss_db=loss_db, lost=lost, limit_db=limit_db), limit


def _averaged(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, bool]:
    places = rows.groupby(keys, dropna=False, sort=False).ngroup()
    table = rows[_LABELS].groupby(places).first().join(rows[_AVERAGED].groupby(places).median())
    table["readings"] = rows["count"].groupby(places).sum()
    if rows.empty:
        return table.assign(coupling_loss_db=np.nan, lost=False, error_db=np.nan), True
    losses = (rows.coupling_loss_db.to_numpy(), rows.lost.to_numpy(), rows["count"].to_numpy(float))
    means = local_means(places.to_numpy(), *losses, table.limit_db.to_numpy())
    # Where no reading was repeated its error is unknown. It then stays in the spread, which errs on the safe side.
    error_db = means.fading_db / np.sqrt(table.readings) if table.readings.median() > 1 else 0.0
    return table.assign(coupling_loss_db=means.loss_db, lost=means.lost, error_db=error_db), means.converged


def _limit_notes(limit: Limit | None, settings: Settings) -> list[Finding]:
    stated = (settings.radio.floor_dbm, settings.radio.max_loss_db)
    if limit is None or (limit.kind == "censored" and limit.value in stated):
        return []
    if limit.kind == "truncated":
        return [finding("indoor_truncated", limit=limit.value, unit=limit.unit)]
    return [
        finding(
            "indoor_limit",
            limit=limit.value,
            unit=limit.unit,
            flag="--floor-dbm" if limit.unit == "dBm" else "--max-loss-db",
        )
    ]


def _building_rows(campaign: Campaign, min_distance_m: float) -> tuple[pd.DataFrame, list[Finding]]:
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
            alone & ~(distance_from_mast_m(rows, sites) >= min_distance_m),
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


def _completed(rows: pd.DataFrame) -> pd.DataFrame:
    """Sheets state many things once for a building, and a lost row has no cell of its own."""
    rows = rows.copy()
    rows[_OF_BUILDING] = rows[_OF_BUILDING].fillna(rows.groupby("building")[_OF_BUILDING].transform("first"))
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


def with_penetration_loss(survey: Survey, parameters: ParameterSet, surroundings: Surroundings | None) -> pd.DataFrame:
    """The spots of `survey` with `bpl_db`, its `baseline`, and the `outdoor_loss_db` and `outdoor_sigma_db` of that.

    The baseline is the first there is of: `outside`, the same cell outside the building; `model`, the outdoor model of
    `parameters` on the maps of `surroundings`; `other_cell`, the strongest cell outside. Where nothing was heard even
    outside there is none.
    """
    spots = survey.spots.drop(columns="error_db")
    heard = survey.outside[~survey.outside.lost].sort_values("coupling_loss_db", kind="stable")
    heard = heard.rename(columns={"coupling_loss_db": "outdoor_loss_db", "error_db": "outdoor_sigma_db"})
    is_dead = spots.building.isin(survey.outside.building) & ~spots.building.isin(heard.building)
    outside = _looked_up(spots, heard, ["building", "band_mhz", "cell_id"])
    modelled = _modelled(spots[outside.outdoor_loss_db.isna() & ~is_dead], parameters, surroundings)
    baselines = {
        "outside": outside,
        "model": modelled.reindex(spots.index),
        "other_cell": _looked_up(spots, heard, ["building", "band_mhz"]),
    }
    spots = spots.assign(baseline=pd.Series(dtype="str"), **dict.fromkeys(_COLUMNS, np.nan))
    for name, baseline in baselines.items():
        rows = spots.baseline.isna() & baseline.outdoor_loss_db.notna()
        spots.loc[rows, _COLUMNS], spots.loc[rows, "baseline"] = baseline[rows], name
    return spots.assign(bpl_db=spots.coupling_loss_db - spots.outdoor_loss_db)


def _looked_up(spots: pd.DataFrame, outside: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    found = spots[keys].merge(outside.drop_duplicates(keys), on=keys, how="left")
    return found[_COLUMNS].set_axis(spots.index)


def _modelled(spots: pd.DataFrame, parameters: ParameterSet, surroundings: Surroundings | None) -> pd.DataFrame:
    """A textbook model cannot serve: its bias would pass for penetration loss."""
    result = pd.DataFrame(np.nan, index=spots.index, columns=_COLUMNS)
    sites = parameters.site_table()
    site_band_mhz = band_of(parameters, sites)
    for band_mhz, rows in spots.groupby("band_mhz"):
        band = curves.band_for(parameters.outdoor, float(rows.freq_mhz.median()))
        if band.data is None or band.band_mhz != band_mhz:
            continue
        predicted = predict_outdoor(parameters, rows, surroundings=surroundings)
        result.loc[rows.index] = predicted[["coupling_loss_db", "sigma_db"]].to_numpy()
        cells = without_das(sites[site_band_mhz == band_mhz])
        # A device indoors has chosen its cell. Leaving the gain of that choice out would take it off the penetration
        # loss, and a coverage plan would then count it twice.
        chosen = rows[rows.lat.notna()]
        if len(chosen) and len(cells):
            result.loc[chosen.index] = _best_server(chosen, parameters, cells, surroundings)
    return result


def _best_server(
    spots: pd.DataFrame, parameters: ParameterSet, cells: pd.DataFrame, surroundings: Surroundings | None
) -> pd.DataFrame:
    """The mean and spread of the coupling loss that a device would have in the street outside each spot's building."""

    def moments(devices: Devices) -> Floats:
        return np.column_stack([devices.coupling_loss_db.mean(axis=1), devices.coupling_loss_db.std(axis=1)])

    buildings = spots.drop_duplicates("building")
    servers = Search.at(parameters, buildings, outdoor_cells(parameters, cells), surroundings).servers()
    found = at_each_point(servers, placement_losses(parameters, "outdoor", len(buildings)), moments)
    return pd.DataFrame(found, buildings.building, _COLUMNS).reindex(spots.building).set_axis(spots.index)
