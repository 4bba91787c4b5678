"""The portable layer of a whole network as look-up tables, for maps of millions of paths over flat ground.

Cells that are alike share a table. The steps are fine enough to keep a level within 0.1 dB of the formulas.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calib.geodata.pattern import Pattern
from calib.geodata.plane import Plane
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.links import OMNI_FROM_DEG, antenna_loss_db, build_links, pattern_cuts_db
from calib.prediction.version1 import with_uniform_tilt
from calib.propagation import antenna
from calib.propagation.arrays import Floats, Ints, Singles
from calib.propagation.model import Link

_STEPS = 4096  # a power of two, so that a bit mask wraps an angle
_DISTANCE_DECADES = 5.5
_DISTANCES_M = np.logspace(0, _DISTANCE_DECADES, _STEPS)
_OFF_BORESIGHT_DEG = np.arange(_STEPS) * 360 / _STEPS
_DEPRESSIONS_DEG = np.degrees(np.arcsin(np.linspace(-1, 1, _STEPS)))  # below the panel, in even steps of the sine
_COSINES = np.cos(np.radians(_OFF_BORESIGHT_DEG)).astype(np.float32)
_PATTERN_KEYS = ["antenna", "beamwidth_deg", "mech_tilt_deg", "elec_tilt_deg", "azimuth_deg"]


class CellTables:
    """Median levels from `cells`, rows of a site table, at points on a plane."""

    def __init__(self, parameters: ParameterSet, cells: pd.DataFrame, plane: Plane) -> None:
        self._parameters, cells = parameters, with_uniform_tilt(parameters, cells)
        own = build_links(cells[["cell_id"]], cells, parameters.radio, parameters.patterns)
        self.positions_m = plane.metres(cells.lat, cells.lon)
        self.freq_mhz = own.freq_mhz.to_numpy()
        self.undirected = cells.azimuth_deg.isna().to_numpy() | (parameters.outdoor.horizontal_weight.value == 0)
        self.power_dbm = own.rs_power_dbm.to_numpy()
        self._radiated_dbm = (own.rs_power_dbm + own.net_gain_db).to_numpy(np.float32)
        self._drop_m = np.maximum(own.height_m - parameters.radio.device_height_m, 0).to_numpy(np.float32)
        azimuth_deg = cells.azimuth_deg.fillna(0).to_numpy() + plane.north_deg(cells.lat, cells.lon)
        # Two whole turns keep the step positive, so that cutting off the fraction rounds it.
        self._turn = ((720 - azimuth_deg % 360) * _STEPS / 360 + 0.5).astype(np.float32)
        tilt_rad = np.radians(cells.mech_tilt_deg.fillna(0).to_numpy(np.float32))
        self._tilt_cosine, self._tilt_sine = np.cos(tilt_rad), np.sin(tilt_rad)
        self._has_front = (cells.azimuth_deg.notna() & ~(cells.beamwidth_deg >= OMNI_FROM_DEG)).to_numpy()

        paths = own[["freq_mhz", "area_type"]].assign(height_m=own.height_m.round(2))
        self._path_start, (self._loss_db, self._sigma_db, self._outside) = _tabulate(paths, self._path_tables)
        by_kind_db = self._loss_db.reshape(-1, _STEPS)
        self._least_loss_db = np.minimum.accumulate(by_kind_db[:, ::-1], axis=1)[:, ::-1].ravel()
        patterns = cells[_PATTERN_KEYS].assign(azimuth_deg=cells.azimuth_deg * 0, mech_tilt_deg=cells.mech_tilt_deg * 0)
        self._pattern_start, cuts = _tabulate(patterns, self._pattern_tables)
        self._horizontal_db, self._vertical_db, self._vertical_limit_db = cuts
        self._least_pattern_db = self._horizontal_db.min() + min(self._vertical_db.min(), 0)

    def rsrp_dbm(self, cells: Ints, points_m: Floats) -> Singles:
        """A row of levels for each cell, with a column for each point."""
        origin_m = points_m[0]  # single precision is too coarse for whole UTM coordinates
        points, masts = ((where - origin_m).T.astype(np.float32) for where in (points_m, self.positions_m[cells]))
        east_m, north_m = points[0] - masts[0, :, None], points[1] - masts[1, :, None]
        distance_m = np.sqrt(east_m * east_m + north_m * north_m)
        cell = cells[:, None]
        turn = (np.arctan2(east_m, north_m) * (_STEPS / 2 / np.pi) + self._turn[cell]).astype(np.intp) & (_STEPS - 1)
        # The sine of `antenna.panel_depression_deg`.
        drop_m, ahead_m = self._drop_m[cell], distance_m * _COSINES.take(turn * self._has_front[cell])
        sine = drop_m * self._tilt_cosine[cell] - ahead_m * self._tilt_sine[cell]
        sine /= np.sqrt(distance_m * distance_m + (drop_m * drop_m + 1e-6))
        dip = (sine * ((_STEPS - 1) / 2) + _STEPS / 2).astype(np.intp)
        turn += self._pattern_start[cell]
        dip += self._pattern_start[cell]
        loss_db = self._loss_db.take(self._path_step(cell, distance_m)) + self._horizontal_db.take(turn)
        loss_db += np.minimum(self._vertical_db.take(dip), self._vertical_limit_db.take(turn))
        return np.asarray(self._radiated_dbm[cell] - loss_db)

    def ceiling_dbm(self, cells: Ints, distance_m: Floats) -> Singles:
        """A level that each cell cannot exceed at this distance or beyond, in any direction."""
        least_loss_db = self._least_loss_db.take(self._path_step(cells, distance_m)) + self._least_pattern_db
        return np.asarray(self._radiated_dbm[cells] - least_loss_db)

    def spread(self, cells: Ints, distance_m: Floats) -> tuple[Singles, NDArray[np.bool_]]:
        """The sigma of each path, and whether its level is extrapolated."""
        step = self._path_step(cells, distance_m)
        return self._sigma_db.take(step), self._outside.take(step) > 0

    def _path_step(self, cells: Ints, distance_m: Floats | Singles) -> Ints:
        decades = np.log10(np.clip(distance_m, 1.0, float(_DISTANCES_M[-1])))
        return np.asarray(
            (decades * ((_STEPS - 1) / _DISTANCE_DECADES) + 0.5).astype(np.intp) + self._path_start[cells]
        )

    def _path_tables(self, kind: pd.DataFrame) -> list[Floats]:
        freq_mhz, area_type, height_m = kind.iloc[0]
        band = curves.band_for(self._parameters.outdoor, freq_mhz, None if pd.isna(area_type) else area_type)
        link = Link(_DISTANCES_M, freq_mhz, height_m, self._parameters.radio.device_height_m)
        sigma_db = np.hypot(band.sigma_db.value, curves.standard_error_db(band, _DISTANCES_M))
        return [curves.path_loss_db(band, link), sigma_db, curves.is_extrapolated(band, link).astype(float)]

    def _pattern_tables(self, kind: pd.DataFrame) -> list[Floats]:
        outdoor, patterns, zero = self._parameters.outdoor, self._parameters.patterns, np.zeros(_STEPS)
        has_file = kind.antenna.iloc[0] in patterns
        angles = tuple(None if pd.isna(value) else value for value in kind.iloc[0, 1:])
        horizontal_db, vertical_db = _cuts_db(kind, patterns) if has_file else _standard_cuts_db(angles)
        # Only the 3GPP pattern limits the sum of its two cuts.
        unlimited = has_file or np.isnan(vertical_db[0])
        limit_db = outdoor.vertical_weight.value * (antenna.FRONT_TO_BACK_DB - np.nan_to_num(horizontal_db))
        return [
            antenna_loss_db(outdoor, horizontal_db, zero),
            antenna_loss_db(outdoor, zero, vertical_db),
            np.where(unlimited, np.inf, limit_db),
        ]


def _cuts_db(kind: pd.DataFrame, patterns: Mapping[str, Pattern]) -> tuple[Floats, Floats]:
    rows, zero = kind.iloc[np.zeros(_STEPS, int)], np.zeros(_STEPS)
    horizontal_db = pattern_cuts_db(rows, _OFF_BORESIGHT_DEG, zero, patterns)[0]
    return horizontal_db, pattern_cuts_db(rows, zero, _DEPRESSIONS_DEG, patterns)[1]


@lru_cache(maxsize=64)
def _standard_cuts_db(angles: tuple[float | None, ...]) -> tuple[Floats, Floats]:
    """A search for a radius lays out dozens of grids with the same antenna."""
    return _cuts_db(pd.DataFrame([angles], columns=_PATTERN_KEYS[1:], dtype=float), {})


def _tabulate(keys: pd.DataFrame, tables_of: Callable[[pd.DataFrame], list[Floats]]) -> tuple[Ints, Singles]:
    """Make tables for each distinct row of `keys`. Return where each row's tables start, and the tables end to end."""
    kind = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
    _, first = np.unique(kind, return_index=True)
    return kind * _STEPS, np.hstack([np.array(tables_of(keys.iloc[[row]]), np.float32) for row in first])
