"""How well a set of azimuths explains which sector of a mast is the strongest where.

The sectors share their path, so shadowing cancels. The evidence is conditional on the mast being heard, so it does not
depend on where the route happened to go, and it is there in a log of serving cells, whose levels say little.
"""

import numpy as np

from calib.diagnostics.audit.cuts import attenuation_db
from calib.diagnostics.audit.patches import pool
from calib.propagation.arrays import Floats, Ints, floats

_MOST_PATCHES = 120
_CORRELATION_M = 55.0
# Softness is the lead in the nominal pattern that makes a sector e times as likely to be the strongest.
_SOFTNESSES_DB, _USUAL_SOFTNESS_DB = floats([2, 3, 4, 6, 9, 14]), 4.0
# Reflections, and the ground under the mast, go to any sector.
_STRAY_SHARE_PER_DB, _UNDER_MAST_M = 0.012, 60.0
_TELLING_GAIN = 2.0


class Sectors:
    """The cells of one carrier on one mast. `members` are their positions in the mast's list of cells."""

    def __init__(self, members: Ints, cuts_db: list[Floats], points_m: np.ndarray, strongest: Ints) -> None:
        self.members, self._cuts_db = members, cuts_db
        self.softness_db = _USUAL_SOFTNESS_DB
        self._patches = pool(points_m, _MOST_PATCHES)
        independent = 1 / np.exp(-self._patches.separation_m() / _CORRELATION_M).sum(axis=1)
        self._wins = independent * np.array([self._patches.mean(floats(strongest == cell)) for cell in members])

    def centre_deg(self) -> Floats:
        """The mean bearing of the area in which each member is the strongest."""
        return floats(np.degrees(np.angle(self._wins @ np.exp(1j * np.angle(self._patches.points_m)))) % 360)

    def score(self, shift_m: np.ndarray, azimuth_deg: Floats, handicap_db: Floats | float = 0.0) -> Floats:
        """The log-likelihood of each pair of a move of the mast and a row of the members' azimuths."""
        path_m = self._patches.points_m - shift_m[:, None, None]
        bearing = np.angle(path_m[:, 0])
        cuts = enumerate(self._cuts_db)
        pattern_db = np.stack([attenuation_db(cut_db, bearing, azimuth_deg[:, [n]]) for n, cut_db in cuts], axis=1)
        odds = np.exp(-pattern_db / self.softness_db) * np.exp(-floats(handicap_db)[..., None] / self.softness_db)
        stray = np.maximum(_STRAY_SHARE_PER_DB * self.softness_db, np.exp(-((np.abs(path_m) / _UNDER_MAST_M) ** 2)))
        chance = (1 - stray) * odds / odds.sum(axis=-2, keepdims=True) + stray / len(self.members)
        return floats((self._wins * np.log(chance)).sum(axis=(-2, -1)))


def learn_softness(carriers: list[tuple[Sectors, Floats]]) -> None:
    """Set how sharp the borders between sectors are in this network, from carriers with their listed azimuths.

    The median keeps faulty masts from blurring them.
    """
    best_db = [_USUAL_SOFTNESS_DB] * 2
    for carrier, azimuth_deg in carriers:
        scores = []
        for softness_db in _SOFTNESSES_DB:
            carrier.softness_db = softness_db
            scores.append(carrier.score(np.zeros(1, complex), azimuth_deg[None])[0])
        if np.ptp(scores) > _TELLING_GAIN and np.isfinite(azimuth_deg).all():
            best_db.append(_SOFTNESSES_DB[np.argmax(scores)])
    for carrier, _ in carriers:
        carrier.softness_db = float(np.median(best_db))
