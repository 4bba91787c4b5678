"""Rows of indoor tests to spots: one coupling loss for each place in a building, and for each cell heard outside it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.fitting.indoor.rows import OF_BUILDING, building_rows
from calib.fitting.limits import Limit, Unit, find_limit
from calib.fitting.outdoor.averaging import local_means
from calib.parameters.schema.root import ParameterSet
from calib.prediction.outdoor import predict_outdoor
from calib.propagation.bands import nominal_band_mhz
from calib.settings.campaign import Settings

_SPOT = ["building", "placement", "floor", "spot", "walls", "depth_m", "band_mhz"]
_LABELS = [*_SPOT, *OF_BUILDING, "building_id", "cell_id", "freq_mhz"]
_AVERAGED = ["sinr_db", "rs_power_dbm", "npi_dbm", "coverage_level", "limit_db"]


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


def survey_buildings(campaign: Campaign, parameters: ParameterSet, settings: Settings) -> Survey:
    """Average the campaign's indoor rows into spots. There may be none."""
    rows, notes = building_rows(campaign, settings.fit.min_distance_m)
    if rows.empty:
        return Survey(rows, rows, False, notes)
    links = predict_outdoor(parameters, rows, local=False)
    rows = rows.assign(rs_power_dbm=links.rs_power_dbm, freq_mhz=links.freq_mhz)
    rows["band_mhz"] = nominal_band_mhz(rows.freq_mhz.to_numpy())
    rows, limit = _with_coupling_loss(rows, links.antenna_db - links.net_gain_db, campaign.samples, settings)
    unbounded = rows.coupling_loss_db.isna()
    reason = finding("indoor_no_limit")
    campaign.ledger.set_samples_aside(rows[unbounded], reason)
    inside, outside = (rows[~unbounded & ((rows.placement == "outdoor") == outdoors)] for outdoors in (False, True))
    # Without a name, nothing says that two rows were taken at one spot.
    inside = inside.assign(unnamed=np.arange(len(inside)) * inside.spot.isna())
    return Survey(
        spots=_averaged(inside, [*_SPOT, "unnamed"]),
        outside=_averaged(outside, ["building", "band_mhz", "cell_id"]),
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
    readings = rows[column].mask(rows.lost)
    unbounded = rows.lost & rows.limit_dbm.isna()
    if readings.isna().all():
        readings = samples[column][(samples.origin == "test") & ~samples.lost]
    limit = None
    if readings.notna().any():
        truncation = settings.fit.truncation == "auto"
        spot = samples.reindex(readings.index).groupby(["building_id", "floor", "spot"], dropna=False).ngroup()
        places = spot.where(samples.spot.reindex(readings.index).notna(), len(spot) + np.arange(len(spot))).to_numpy()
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


def _averaged(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    places = rows.groupby(keys, dropna=False, sort=False).ngroup()
    table = rows[_LABELS].groupby(places).first().join(rows[_AVERAGED].groupby(places).median())
    table["readings"] = rows["count"].groupby(places).sum()
    if rows.empty:
        return table.assign(coupling_loss_db=np.nan, lost=False, error_db=np.nan)
    losses = (rows.coupling_loss_db.to_numpy(), rows.lost.to_numpy(), rows["count"].to_numpy(float))
    means = local_means(places.to_numpy(), *losses, table.limit_db.to_numpy())
    # Where no reading was repeated its error is unknown. It then stays in the spread, which errs on the safe side.
    error_db = means.fading_db / np.sqrt(table.readings) if table.readings.median() > 1 else 0.0
    return table.assign(coupling_loss_db=means.loss_db, lost=means.lost, error_db=error_db)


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
