"""Levels and losses at given points, outdoors or in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.core.findings import Finding, Subject, bearing_on, finding, gravest_first
from calib.core.placement import MCL_CLASSES_DB
from calib.core.progress import Progress, silent
from calib.core.result import Result
from calib.geodata.cells import das_ids, without_das
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.prediction.built_up import building_notes
from calib.prediction.links import band_of, carrier_mhz
from calib.prediction.outdoor import merged_sites, predict_outdoor
from calib.prediction.penetration import PointLosses, penetration_at
from calib.prediction.servers import find_servers, in_strips
from calib.prediction.serving import best_server
from calib.propagation.bands import nominal_band_mhz

_WITHIN = {f"p_within_{mcl_db:.0f}": mcl_db for mcl_db in MCL_CLASSES_DB.values()}
_BAND = {"median_db": 0.5, "best_db": 0.05, "worst_db": 0.95}
_POINTS_AT_ONCE = 20_000
_SIGMA_STEP_DB = 0.05


@dataclass(frozen=True, repr=False)
class Prediction(Result):
    """One row for each point, with the same index. A point that cannot be predicted has an empty row."""

    table: pd.DataFrame
    notes: list[Finding]
    points: pd.DataFrame | None = None
    """The points as they were written, but for columns that identify a subscriber or a device."""

    def _brief(self) -> str:
        return f"{len(self.table):,} points in .table"


def predict(
    parameters: ParameterSet,
    points: pd.DataFrame,
    sites: pd.DataFrame | None = None,
    *,
    surroundings: Surroundings | None = None,
    local: bool = True,
    progress: Progress = silent,
) -> Prediction:
    """Predict at points in the standard columns, where `serving` may be blank."""
    rows = conform(points.reset_index(drop=True), SAMPLE_COLUMNS)
    rows["serving"] = points.reindex(columns=["serving"]).serving.astype("boolean").array
    cells = merged_sites(parameters, sites)
    parts, ordered = [], rows.take(in_strips(rows))
    for start in range(0, len(rows), _POINTS_AT_ONCE):
        progress("Predicting", start, len(rows))
        parts.append(_outdoors(parameters, ordered[start : start + _POINTS_AT_ONCE], cells, surroundings, local=local))
    if all(part is None for part in parts):
        raise CalibError(
            "No point can be predicted. Each needs lat and lon, with no cell_id or that of an outdoor cell in the site "
            "table (--sites), or else distance_m."
        )
    outdoor = pd.concat(parts)
    usable = rows.loc[outdoor.index]
    losses = penetration_at(parameters, usable, freq_mhz=outdoor.freq_mhz.median())
    table = _with_penetration(outdoor, losses).reindex(rows.index).set_axis(points.index)
    subjects: list[Subject] = ["outdoor"] if (usable.placement == "outdoor").all() else ["outdoor", "indoor"]
    notes = _notes(parameters, table) + losses.notes
    notes += [item for item in bearing_on(parameters.notes, *subjects) if item.kind == "warning"]
    notes += _missing_surroundings(parameters, outdoor, surroundings)
    if surroundings is not None:
        lat, lon, mast_lat, mast_lon = (outdoor[name].to_numpy() for name in ("lat", "lon", "mast_lat", "mast_lon"))
        notes += surroundings.check_cover((lat, lon), (mast_lat, mast_lon))
    return Prediction(table, gravest_first(notes))


def _outdoors(
    parameters: ParameterSet, rows: pd.DataFrame, cells: pd.DataFrame, surroundings: Surroundings | None, *, local: bool
) -> pd.DataFrame | None:
    """The outdoor prediction for those rows that have a path from an outdoor cell, if any has."""
    best = _best_servers(parameters, rows, cells, surroundings, local=local)
    cell_id = rows.cell_id.fillna(best.cell_id)
    has_path = (cell_id.isin(cells.cell_id) & rows.lat.notna() & rows.lon.notna()) | (rows.distance_m >= 0)
    usable = rows.assign(cell_id=cell_id)[has_path & ~cell_id.isin(das_ids(cells))]
    if usable.empty:
        return None
    is_chosen = pd.Series(usable.index.isin(best.index), usable.index)
    parts = []
    for (serving, chosen), some in usable.groupby([usable.serving.mask(is_chosen, False), is_chosen], dropna=False):
        serving = None if pd.isna(serving) else bool(serving)
        part = predict_outdoor(
            parameters, some, cells, surroundings=surroundings, local=local and not chosen, serving=serving
        )
        if chosen:
            gain_db = best.rsrp_dbm - part.rsrp_dbm
            part[["path_loss_db", "coupling_loss_db"]] = part[["path_loss_db", "coupling_loss_db"]].sub(gain_db, axis=0)
            part[["rsrp_dbm", "sigma_db"]] = best[["rsrp_dbm", "sigma_db"]]
        parts.append(part)
    return pd.concat(parts).sort_index()


def _best_servers(
    parameters: ParameterSet, rows: pd.DataFrame, cells: pd.DataFrame, surroundings: Surroundings | None, *, local: bool
) -> pd.DataFrame:
    """For rows that name no cell: the likeliest server, within their band if they state one, and the best level."""
    rows = rows[rows[["cell_id", "pci", "distance_m"]].isna().all(axis=1) & rows.lat.notna() & rows.lon.notna()]
    cells = without_das(cells)
    best = rows[["cell_id"]].assign(rsrp_dbm=np.nan, sigma_db=np.nan)
    if rows.empty or cells.empty:
        return best[:0]
    cell_band_mhz = band_of(parameters, cells)
    for band_mhz, some in rows.groupby(np.nan_to_num(nominal_band_mhz(carrier_mhz(rows).to_numpy()))):
        in_band = cells[cell_band_mhz == band_mhz] if band_mhz in cell_band_mhz else cells
        servers = find_servers(parameters, some, in_band, surroundings=surroundings, local=local)
        if parameters.migrated_from == 1:
            servers = servers.columns(np.zeros((len(some), 1), np.intp))
        best.loc[some.index, "cell_id"] = servers.cell_id.array
        best.loc[some.index, ["rsrp_dbm", "sigma_db"]] = np.column_stack(best_server(servers))
    return best


def _with_penetration(outdoor: pd.DataFrame, losses: PointLosses) -> pd.DataFrame:
    extra = {name: np.full(len(outdoor), np.nan) for name in (*_BAND, *_WITHIN)}
    loss_db = outdoor.coupling_loss_db.to_numpy() + losses.shift_db
    sigma_db = np.sqrt(outdoor.sigma_db.to_numpy() ** 2 + losses.sigma_db**2 + losses.error_db**2)
    for (group, step), at in outdoor.groupby([losses.group, np.rint(sigma_db / _SIGMA_STEP_DB)]).indices.items():
        spread = losses.distributions[group].plus_normal(step * _SIGMA_STEP_DB)
        for name, probability in _BAND.items():
            extra[name][at] = losses.shift_db[at] + spread.quantile_db(probability)
        for name, mcl_db in _WITHIN.items():
            extra[name][at] = spread.cdf(mcl_db - loss_db[at])
    levels = {
        "pred_rsrp_dbm": outdoor.rsrp_dbm - extra["median_db"],
        "pred_rsrp_p05_dbm": outdoor.rsrp_dbm - extra["worst_db"],
        "pred_rsrp_p95_dbm": outdoor.rsrp_dbm - extra["best_db"],
        "pred_path_loss_db": outdoor.path_loss_db + extra["median_db"],
        "pred_coupling_loss_db": outdoor.coupling_loss_db + extra["median_db"],
    }
    shares = {name: extra[name].round(3) for name in _WITHIN}
    flags = {"extrapolated": outdoor.extrapolated.astype("boolean"), "pred_cell_id": outdoor.cell_id}
    return pd.DataFrame(levels).round(2).assign(**shares, **flags)


def _notes(parameters: ParameterSet, table: pd.DataFrame) -> list[Finding]:
    notes = []
    if empty := int(table.pred_rsrp_dbm.isna().sum()):
        notes.append(
            finding("predict_empty_rows", empty=empty, rows=len(table), first=table.pred_rsrp_dbm.isna().argmax() + 1)
        )
    if beyond := int(table.extrapolated.sum()):
        notes.append(finding("predict_extrapolated", beyond=beyond, rows=len(table)))
    if not (parameters.absolute and parameters.coupling_loss_absolute):
        notes.append(finding("predict_not_absolute", columns=", ".join(_assumed_columns(parameters))))
    if parameters.validation is not None and not parameters.validation.supported:
        notes.append(finding("predict_unsupported"))
    return notes


def _missing_surroundings(
    parameters: ParameterSet, outdoor: pd.DataFrame, surroundings: Surroundings | None
) -> list[Finding]:
    model, has_terrain = parameters.outdoor, surroundings is not None and surroundings.terrain is not None
    lacking = {
        "--terrain": (model.diffraction_weight.value > 0 and not has_terrain)
        or (model.effective_height and outdoor.ground_m.isna().all()),
        "--clutter": bool(model.clutter_db) and outdoor.clutter.isna().all(),
    }
    flags = ", ".join(flag for flag, is_lacking in lacking.items() if is_lacking)
    return [
        *([finding("predict_flat_ground", flags=flags)] if flags else []),
        *building_notes(parameters, surroundings),
    ]


def _assumed_columns(parameters: ParameterSet) -> list[str]:
    path_loss = [] if parameters.absolute else ["pred_path_loss_db"]
    return path_loss + ([] if parameters.coupling_loss_absolute else ["pred_coupling_loss_db", "p_within_*"])
