"""Levels and losses at given points, outdoors or in.

A point that names no link is a device of the plan, as in a check. One that names a cell or a distance is predicted for
the test receiver, on that link alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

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
from calib.planning.scenario import Scenario
from calib.prediction.devices import Devices, at_each_point, quantiles
from calib.prediction.links import antenna_loss_db, as_tilted, band_of, build_links, carrier_mhz, merged_sites
from calib.prediction.outdoor import predict_outdoor
from calib.prediction.penetration import PointLosses, penetration_at
from calib.prediction.portable import building_notes
from calib.prediction.search import in_blocks
from calib.prediction.servers import Servers
from calib.propagation.arrays import Floats
from calib.propagation.bands import nominal_band_mhz
from calib.settings.campaign import Settings

_LEVELS = ["pred_rsrp_dbm", "pred_rsrp_p05_dbm", "pred_rsrp_p95_dbm"]
_WITHIN = [f"p_within_{mcl_db:.0f}" for mcl_db in MCL_CLASSES_DB.values()]
_LINK_COLUMNS = ["lat", "lon", "mast_lat", "mast_lon", "ground_m", "clutter"]
_NO_GRID = {"grid": False, "spacing_m": None, "radius_m": None}


@dataclass(frozen=True, repr=False)
class Prediction(Result):
    """One row for each point, with the same index. A point that cannot be predicted has an empty row."""

    table: pd.DataFrame
    notes: list[Finding]
    points: pd.DataFrame | None = None
    """The points as they were written, but for columns that identify a subscriber or a device."""

    def _brief(self) -> str:
        return f"{len(self.table):,} points in .table"


def prediction_of(
    parameters: ParameterSet,
    points: pd.DataFrame,
    sites: pd.DataFrame | None,
    settings: Settings,
    surroundings: Surroundings | None,
    progress: Progress = silent,
) -> Prediction:
    """Predict by `parameters` at `points` in the standard columns, where `serving` may be blank.

    `sites` defaults to the stored cells. `settings` give the plan, `surroundings` the maps, and `progress` is told how
    many points are done.
    """
    rows = conform(points.reset_index(drop=True), SAMPLE_COLUMNS)
    rows["serving"] = points.reindex(columns=["serving"]).serving.astype("boolean").array
    predictor, parts = _Predictor(parameters, sites, settings, surroundings), []
    for part in chain(predictor.of_links(rows), predictor.of_devices(rows)):
        parts.append(part)
        progress("Predicting", sum(map(len, parts)), len(rows))
    if not parts:
        raise CalibError(
            "No point can be predicted. Each needs lat and lon, with no cell_id or that of an outdoor cell in the site "
            "table (--sites), or else distance_m."
        )
    links = pd.concat(parts)
    table = links.drop(columns=_LINK_COLUMNS).reindex(rows.index).set_axis(points.index)
    subjects: list[Subject] = ["outdoor"] if (rows.placement[links.index] == "outdoor").all() else ["outdoor", "indoor"]
    notes = _notes(parameters, table) + predictor.notes
    notes += [item for item in bearing_on(parameters.notes, *subjects) if item.kind == "warning"]
    return Prediction(table, gravest_first(notes + _ground_notes(parameters, links, surroundings)))


@dataclass
class _Predictor:
    parameters: ParameterSet
    sites: pd.DataFrame | None
    settings: Settings
    surroundings: Surroundings | None
    notes: list[Finding] = field(default_factory=list)

    def of_links(self, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """The rows that name an outdoor cell or a distance, a block at a time."""
        cells = merged_sites(self.parameters, self.sites)
        has_path = (rows.cell_id.isin(cells.cell_id) & rows.lat.notna() & rows.lon.notna()) | (rows.distance_m >= 0)
        if (rows := rows[has_path & ~rows.cell_id.isin(das_ids(cells))]).empty:
            return
        listed_mhz = rows.cell_id.map(cells.set_index("cell_id").freq_mhz).astype(float)
        freq_mhz = carrier_mhz(rows).fillna(listed_mhz).fillna(self.parameters.radio.freq_mhz).median()
        losses = penetration_at(self.parameters, rows, self.settings.merged_plan(), freq_mhz)
        self.notes += losses.notes
        for block in in_blocks(rows):
            for serving, at in pd.Series(block).groupby(rows.serving.array[block], dropna=False):
                links = predict_outdoor(
                    self.parameters,
                    rows.take(at),
                    cells,
                    surroundings=self.surroundings,
                    local=self.settings.fit.local,
                    serving=None if pd.isna(serving) else bool(serving),
                )
                yield _results(Servers.of_links(links), losses.take(at.to_numpy()), links)

    def of_devices(self, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """The rows that choose their own cell, within their band if they state one, a block at a time."""
        rows = rows[rows[["cell_id", "pci", "distance_m"]].isna().all(axis=1) & rows.lat.notna() & rows.lon.notna()]
        if rows.empty or (cells := without_das(merged_sites(self.parameters, self.sites))).empty:
            return
        settings = self.settings.override(plan=_NO_GRID, check={"radius_m": None}, coverage={"spacing_m": None})
        for band_mhz, own in rows.groupby(np.nan_to_num(nominal_band_mhz(carrier_mhz(rows).to_numpy()))):
            is_listed = band_mhz in band_of(self.parameters, cells)
            asked = settings.override(plan={"band_mhz": band_mhz}) if is_listed else settings
            scenario = replace(Scenario.of(self.parameters, asked, self.sites), given_maps=self.surroundings)
            planned, losses = scenario.parameters, scenario.losses_at(own)
            self.notes += [*losses.notes, *scenario.notes]
            self.notes += [] if planned.outdoor.predicts_choice else [finding("predict_one_cell")]
            if planned.radio.device_gain_dbi != self.parameters.radio.device_gain_dbi:
                gains = {"meter": planned.radio.device_gain_dbi, "receiver": self.parameters.radio.device_gain_dbi}
                self.notes.append(finding("predict_meter_gain", **gains))
            for block in in_blocks(own):
                servers = scenario.at_points(points := own.take(block)).servers()
                if not planned.outdoor.predicts_choice:
                    servers = servers.columns(np.zeros((len(block), 1), np.intp))
                paths = points.assign(cell_id=servers.cell_id.array, freq_mhz=np.nan, earfcn=np.nan)
                links = build_links(
                    paths, as_tilted(planned, servers.cells), planned.radio, planned.patterns, self.surroundings
                )
                links["antenna_db"] = antenna_loss_db(
                    planned.outdoor, *links[["pattern_h_db", "pattern_v_db"]].to_numpy().T
                )
                yield _results(servers, losses.take(block), links)


def _results(servers: Servers, losses: PointLosses, links: pd.DataFrame) -> pd.DataFrame:
    """The predicted columns, and `_LINK_COLUMNS`. `links` are the paths from each point's first cell."""

    def view(devices: Devices) -> Floats:
        loss_db = devices.coupling_loss_db
        within = [np.count_nonzero(loss_db <= mcl_db, axis=1) / loss_db.shape[1] for mcl_db in MCL_CLASSES_DB.values()]
        return np.column_stack([quantiles(devices.rsrp_dbm, 0.5, 0.05, 0.95), quantiles(loss_db, 0.5), *within])

    found = pd.DataFrame(
        at_each_point(servers, losses, view), links.index, [*_LEVELS, "pred_coupling_loss_db", *_WITHIN]
    )
    found.insert(len(_LEVELS), "pred_path_loss_db", found.pred_coupling_loss_db + links.net_gain_db - links.antenna_db)
    found = found.round({name: 3 if name in _WITHIN else 2 for name in found})
    extrapolated = pd.array(servers.extrapolated[:, 0], "boolean")
    return found.assign(extrapolated=extrapolated, pred_cell_id=links.cell_id).join(links[_LINK_COLUMNS])


def _notes(parameters: ParameterSet, table: pd.DataFrame) -> list[Finding]:
    notes, is_empty = [], table.pred_rsrp_dbm.isna()
    if is_empty.any():
        notes.append(finding("predict_empty_rows", empty=is_empty.sum(), rows=len(table), first=is_empty.argmax() + 1))
    if beyond := int(table.extrapolated.sum()):
        notes.append(finding("predict_extrapolated", beyond=beyond, rows=len(table)))
    assumed = [] if parameters.absolute else ["pred_path_loss_db"]
    assumed += [] if parameters.coupling_loss_absolute else ["pred_coupling_loss_db", "p_within_*"]
    if assumed:
        notes.append(finding("predict_not_absolute", columns=", ".join(assumed)))
    if parameters.validation is not None and not parameters.validation.supported:
        notes.append(finding("predict_unsupported"))
    return notes


def _ground_notes(parameters: ParameterSet, links: pd.DataFrame, surroundings: Surroundings | None) -> list[Finding]:
    model, has_terrain = parameters.outdoor, surroundings is not None and surroundings.terrain is not None
    lacking = {
        "--terrain": (model.diffraction_weight.value > 0 and not has_terrain)
        or (model.effective_height and links.ground_m.isna().all()),
        "--clutter": bool(model.clutter_db) and links.clutter.isna().all(),
    }
    flags = ", ".join(flag for flag, is_lacking in lacking.items() if is_lacking)
    notes = [finding("predict_flat_ground", flags=flags)] if flags else []
    if surroundings is not None:
        lat, lon, mast_lat, mast_lon = links[_LINK_COLUMNS[:4]].to_numpy().T
        notes += surroundings.check_cover((lat, lon), (mast_lat, mast_lon))
    return notes + building_notes(parameters, surroundings)
