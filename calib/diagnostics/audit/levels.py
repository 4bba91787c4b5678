"""How well a position and an azimuth explain the levels of one cell."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from calib.diagnostics.audit.cuts import TYPICAL_DB, attenuation_db
from calib.diagnostics.audit.patches import pool
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.geometry import wrap_deg

_MOST_PATCHES = 80
# Shadowing's variance, as (share, correlation distance), and the shares that no two patches or places have in common.
_SCALES = ((0.55, 120.0), (0.2, 600.0))
_PATCH_SHARE, _PLACE_SHARE = 0.05, 0.2
_OFFSET_SD_DB = 7.0
# How firmly the stated spread is believed, in patches. A cell that is noisier than that gives weaker evidence.
_SPREAD_BELIEF = 10.0
# How far a cell's own slope and pattern weight lie from the network's.
_SLOPE_SD_DB, _WEIGHT_SD = 9.0, 0.2
# A lean toward one side: that of the surroundings, or that of an antenna whose azimuth is unknown.
_LEAN_SD_DB, _UNKNOWN_LEAN_SD_DB = 1.5, 6.0
_BACK_DB, _LOBE_DEG = 22.0, 45.0
# Within a few mast heights the path passes under the beam, and the level stops rising.
_FLAT_WITHIN_HEIGHTS = 4.0


def decades(distance_m: Floats, height_m: Floats | float, pivot_m: Floats | float) -> Floats:
    """The measure of distance in which loss, with the vertical pattern, is near linear."""
    return lg(np.hypot(distance_m, _FLAT_WITHIN_HEIGHTS * height_m) / pivot_m)


@dataclass(frozen=True)
class Expected:
    """What the site table and the rest of the network lead one to expect of a cell."""

    height_m: float
    pivot_m: float
    slope_db: float
    pattern_weight: float
    sigma_db: float


class Levels:
    """A cell's losses, relative to the network's at `pivot_m`, under spatially correlated shadowing."""

    def __init__(self, points_m: np.ndarray, loss_db: Floats, cut_db: Floats, expected: Expected) -> None:
        self._cut_db = np.minimum(cut_db, _BACK_DB)
        self.patches, self._expected = pool(points_m, _MOST_PATCHES), expected
        separation_m = self.patches.separation_m()
        correlation = sum(share * np.exp(-separation_m / scale_m) for share, scale_m in _SCALES)
        self._shadowing = expected.sigma_db**2 * (
            correlation + np.diag(_PATCH_SHARE + _PLACE_SHARE / self.patches.count)
        )
        root = np.linalg.cholesky(self._shadowing + _OFFSET_SD_DB**2)
        self._whitener = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False).T
        self._loss_db = self.patches.mean(loss_db)
        self.loudest_m = complex(self.patches.points_m[self._loss_db.argmin()])

    def mean_db(self, values_db: Floats) -> tuple[float, float]:
        """The mean of a value of the places, and the variance that shadowing gives it."""
        share = np.sqrt(self.patches.count) / np.sqrt(self.patches.count).sum()
        return float(share @ self.patches.mean(values_db)), float(share @ self._shadowing @ share)

    def heard_toward(self, azimuth_deg: Floats) -> Floats:
        """For each azimuth, the share of the cell's measured area that lies in its main lobe."""
        off_deg = wrap_deg(np.degrees(np.angle(self.patches.points_m)) - azimuth_deg[:, None])
        return floats(np.exp(-((off_deg / _LOBE_DEG) ** 2)).mean(axis=1))

    def score(self, shift_m: np.ndarray, azimuth_deg: Floats) -> Floats:
        """The log-likelihood of each pair of a move of the mast and an azimuth. The azimuths may all be NaN."""
        expected = self._expected
        path_m = self.patches.points_m - shift_m[:, None]
        bearing = np.angle(path_m)
        unknown = bool(np.isnan(azimuth_deg).all())
        pattern_db = attenuation_db(self._cut_db, bearing, azimuth_deg[:, None]) - TYPICAL_DB
        radial = decades(np.abs(path_m), expected.height_m, expected.pivot_m)
        lean_db = _UNKNOWN_LEAN_SD_DB if unknown else _LEAN_SD_DB
        # The residual, then what one standard deviation of each uncertain coefficient adds to it.
        terms = np.broadcast_arrays(
            self._loss_db - expected.slope_db * radial - expected.pattern_weight * pattern_db,
            _SLOPE_SD_DB * radial,
            _WEIGHT_SD * pattern_db,
            lean_db * np.cos(bearing),
            lean_db * np.sin(bearing),
        )
        stacked = np.stack(terms, axis=1)
        white = (stacked.reshape(-1, len(self._loss_db)) @ self._whitener).reshape(stacked.shape)
        products = white @ white.swapaxes(1, 2)
        precision, cross = products[:, 1:, 1:] + np.eye(len(terms) - 1), products[:, 1:, :1]
        misfit = products[:, 0, 0] - (cross * np.linalg.solve(precision, cross)).sum(axis=(1, 2))
        freedom = len(self._loss_db) + _SPREAD_BELIEF
        return floats(-0.5 * (freedom * np.log1p(misfit / _SPREAD_BELIEF) + np.linalg.slogdet(precision)[1]))
