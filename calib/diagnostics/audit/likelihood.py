"""The likelihood of a mast's position and azimuths: from each cell's levels, and from which sector is the strongest.

A point is a complex number of metres from the listed mast, north + i east, so that its angle is a bearing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from calib.geodata.pattern import Pattern
from calib.parameters.priors import PRIORS
from calib.prediction.links import OMNI_FROM_DEG
from calib.propagation import antenna
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.geometry import wrap_deg

NO_SHIFT = np.zeros(1, complex)
_MEAN_PATTERN_DB = 8.0  # stands in for the pattern of a cell whose azimuth is unknown
_BACK_DB, _LOBE_DEG = 22.0, 45.0
_FLAT_WITHIN_HEIGHTS = 4.0  # nearer than this the path passes under the beam, and the level stops rising

# Places are binned, so that the cost of a cell does not grow with its log.
_SMALLEST_BIN_M, _BIN_GROWTH = 50.0, 1.3
_MOST_LEVEL_BINS, _MOST_SECTOR_BINS = 80, 120

# The shares of shadowing's variance: two with their correlation distances, and the nuggets of a bin and of a place.
_SCALES = ((0.55, 120.0), (0.2, 600.0))
_BIN_NUGGET, _PLACE_NUGGET = 0.05, 0.2
_SIGMA_FREEDOM = 10.0  # a cell's sigma is the network's, as firmly as so many places would tell it

_BORDER_CORRELATION_M = 55.0
_LOGIT_SCALES_DB, _USUAL_LOGIT_SCALE_DB = floats([2, 3, 4, 6, 9, 14]), 4.0
_INFORMATIVE_LOG_RATIO = 2.0
# Reflections, and the ground under the mast, go to any sector.
_RANDOM_SHARE_PER_DB, _UNDER_MAST_M = 0.012, 60.0


def horizontal_cut_db(pattern: Pattern | None, beamwidth_deg: float) -> Floats:
    """The attenuation in dB at each whole degree from boresight.

    It is that of a file's `pattern`, or else of 3GPP TR 36.814, table A.2.1.1-2, at `beamwidth_deg`.
    """
    if pattern is not None:
        return floats(pattern.horizontal_db)
    if beamwidth_deg >= OMNI_FROM_DEG:
        return np.zeros(360)
    return antenna.horizontal_loss_db(np.arange(360), beamwidth_deg if beamwidth_deg > 0 else antenna.BEAMWIDTH_DEG)


def attenuation_db(cut_db: Floats, bearing_rad: Floats, azimuth_deg: Floats) -> Floats:
    """The attenuation in dB by `cut_db` at `bearing_rad` from an antenna at `azimuth_deg`. The two broadcast."""
    off_deg = np.rint(np.degrees(bearing_rad) - np.nan_to_num(azimuth_deg)).astype(int)
    return np.where(np.isnan(azimuth_deg), _MEAN_PATTERN_DB, cut_db.take(off_deg, mode="wrap"))


def lg_distance(distance_m: Floats, height_m: Floats | float, pivot_m: Floats | float) -> Floats:
    """lg of `distance_m` over `pivot_m`, flattened near a mast of `height_m`, where a path passes under the beam."""
    return lg(np.hypot(distance_m, _FLAT_WITHIN_HEIGHTS * height_m) / pivot_m)


class Bins:
    """Places in the smallest squares of which no more than `most` are needed."""

    def __init__(self, points_m: np.ndarray, most: int) -> None:
        """Put `points_m` into at `most` so many bins."""
        side_m = _SMALLEST_BIN_M
        while True:
            key = points_m.real // side_m * 2**24 + points_m.imag // side_m
            _, self._of_place, self.count = np.unique(key, return_inverse=True, return_counts=True)
            if len(self.count) <= most:
                break
            side_m *= max(_BIN_GROWTH, np.sqrt(len(self.count) / most))
        self.points_m = self.mean(points_m.real) + 1j * self.mean(points_m.imag)

    def mean(self, values: Floats) -> Floats:
        """Average the places' `values` over each bin."""
        return floats(np.bincount(self._of_place, values) / self.count)

    def separation_m(self) -> Floats:
        """The distance between each two bins."""
        plane_m = np.column_stack([self.points_m.real, self.points_m.imag])
        return floats(cdist(plane_m, plane_m))


@dataclass(frozen=True)
class ExpectedCell:
    """What the site table and the fit of the whole network say of a cell."""

    height_m: float
    pivot_m: float
    slope_db: float
    pattern_weight: float
    sigma_db: float


class Levels:
    """A cell's losses, relative to the network's at `pivot_m`, as a Gaussian process.

    Shadowing is correlated exponentially with distance (Gudmundson, Electronics Letters 27(23), 1991).
    """

    def __init__(self, points_m: np.ndarray, loss_db: Floats, cut_db: Floats, expected: ExpectedCell) -> None:
        """Bin the `loss_db` at `points_m` of a cell with the horizontal `cut_db`, which should be as `expected`."""
        self._cut_db = np.minimum(cut_db, _BACK_DB)
        self.bins, self._expected = Bins(points_m, _MOST_LEVEL_BINS), expected
        separation_m = self.bins.separation_m()
        correlation = sum(share * np.exp(-separation_m / scale_m) for share, scale_m in _SCALES)
        self._shadowing = expected.sigma_db**2 * (correlation + np.diag(_BIN_NUGGET + _PLACE_NUGGET / self.bins.count))
        root = np.linalg.cholesky(self._shadowing + PRIORS["cell_level_db"].sd ** 2)
        self._whitener = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False).T
        self._loss_db = self.bins.mean(loss_db)
        self.strongest_m = complex(self.bins.points_m[self._loss_db.argmin()])

    def mean_db(self, values_db: Floats) -> tuple[float, float]:
        """The mean of the places' `values_db`, and the variance in dB squared that shadowing gives it."""
        share = np.sqrt(self.bins.count) / np.sqrt(self.bins.count).sum()
        return float(share @ self.bins.mean(values_db)), float(share @ self._shadowing @ share)

    def main_lobe_share(self, azimuth_deg: Floats) -> Floats:
        """For each `azimuth_deg`, the share of the cell's measured area that lies in its main lobe."""
        off_deg = wrap_deg(np.degrees(np.angle(self.bins.points_m)) - azimuth_deg[:, None])
        return floats(np.exp(-((off_deg / _LOBE_DEG) ** 2)).mean(axis=1))

    def log_likelihood(self, shift_m: np.ndarray, azimuth_deg: Floats) -> Floats:
        """The log-likelihood, up to a constant, of each pair of a mast's `shift_m` and an `azimuth_deg` or NaN.

        The cell's own coefficients are integrated out (Rasmussen and Williams, Gaussian Processes for Machine Learning,
        2006, section 2.7). So is its variance, which turns the normal density into Student's.
        """
        expected = self._expected
        path_m = self.bins.points_m - shift_m[:, None]
        bearing = np.angle(path_m)
        pattern_db = attenuation_db(self._cut_db, bearing, azimuth_deg[:, None]) - _MEAN_PATTERN_DB
        radial = lg_distance(np.abs(path_m), expected.height_m, expected.pivot_m)
        harmonic_db = PRIORS["antenna_harmonic_db" if np.isnan(azimuth_deg).all() else "surroundings_harmonic_db"].sd
        # The residual, then what one standard deviation of each uncertain coefficient adds to it.
        terms = np.broadcast_arrays(
            self._loss_db - expected.slope_db * radial - expected.pattern_weight * pattern_db,
            PRIORS["cell_slope_db"].sd * radial,
            PRIORS["cell_pattern_weight"].sd * pattern_db,
            harmonic_db * np.cos(bearing),
            harmonic_db * np.sin(bearing),
        )
        stacked = np.stack(terms, axis=1)
        white = (stacked.reshape(-1, len(self._loss_db)) @ self._whitener).reshape(stacked.shape)
        products = white @ white.swapaxes(1, 2)
        precision, cross = products[:, 1:, 1:] + np.eye(len(terms) - 1), products[:, 1:, :1]
        squares = products[:, 0, 0] - (cross * np.linalg.solve(precision, cross)).sum(axis=(1, 2))
        freedom = len(self._loss_db) + _SIGMA_FREEDOM
        return floats(-0.5 * (freedom * np.log1p(squares / _SIGMA_FREEDOM) + np.linalg.slogdet(precision)[1]))


class Sectors:
    """Which of the cells of one carrier on one mast is the strongest where. `members` index the mast's cells.

    The sectors share their path, so shadowing cancels. The choice among them is a conditional logit in their nominal
    patterns (McFadden, in Frontiers in Econometrics, 1974). It does not depend on where the route went, and it is there
    in a log of serving cells, whose levels say little.
    """

    def __init__(self, members: Ints, cuts_db: list[Floats], points_m: np.ndarray, strongest: Ints) -> None:
        """Bin which of a mast's `members`, with these horizontal `cuts_db`, was the `strongest` at `points_m`."""
        self.members, self._cuts_db = members, cuts_db
        self.scale_db = _USUAL_LOGIT_SCALE_DB
        """The lead in the nominal pattern that makes a sector e times as likely to be the strongest."""
        self._bins = Bins(points_m, _MOST_SECTOR_BINS)
        independent = 1 / np.exp(-self._bins.separation_m() / _BORDER_CORRELATION_M).sum(axis=1)
        self._counts = independent * np.array([self._bins.mean(floats(strongest == cell)) for cell in members])

    def centre_deg(self) -> Floats:
        """The mean bearing of the area in which each member is the strongest."""
        return floats(np.degrees(np.angle(self._counts @ np.exp(1j * np.angle(self._bins.points_m)))) % 360)

    def log_likelihood(self, shift_m: np.ndarray, azimuth_deg: Floats, offset_db: Floats | float = 0.0) -> Floats:
        """The log-likelihood of each `shift_m` with its row of `azimuth_deg`. `offset_db` weakens members."""
        path_m = self._bins.points_m - shift_m[:, None, None]
        bearing = np.angle(path_m[:, 0])
        cuts = enumerate(self._cuts_db)
        pattern_db = np.stack([attenuation_db(cut_db, bearing, azimuth_deg[:, [n]]) for n, cut_db in cuts], axis=1)
        odds = np.exp(-pattern_db / self.scale_db) * np.exp(-floats(offset_db)[..., None] / self.scale_db)
        random = np.maximum(_RANDOM_SHARE_PER_DB * self.scale_db, np.exp(-((np.abs(path_m) / _UNDER_MAST_M) ** 2)))
        probability = (1 - random) * odds / odds.sum(axis=-2, keepdims=True) + random / len(self.members)
        return floats((self._counts * np.log(probability)).sum(axis=(-2, -1)))


def fit_logit_scale(carriers: list[tuple[Sectors, Floats]]) -> None:
    """Set how sharp, in dB, the borders between sectors are, from `carriers` with their listed azimuths.

    The median keeps faulty masts from blurring them.
    """
    best_db = [_USUAL_LOGIT_SCALE_DB] * 2
    for carrier, azimuth_deg in carriers:
        values = []
        for scale_db in _LOGIT_SCALES_DB:
            carrier.scale_db = scale_db
            values.append(carrier.log_likelihood(NO_SHIFT, azimuth_deg[None])[0])
        if np.ptp(values) > _INFORMATIVE_LOG_RATIO and np.isfinite(azimuth_deg).all():
            best_db.append(_LOGIT_SCALES_DB[np.argmax(values)])
    for carrier, _ in carriers:
        carrier.scale_db = float(np.median(best_db))
