"""Published models of building penetration loss (BPL)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.distribution import NORMAL_SCORES, PROBABILITIES, Distribution

ReferenceName = Literal["tr45820-1", "tr45820-2", "p2109-traditional", "p2109-efficient", "tr38901-low", "tr38901-high"]
DEFAULT_REFERENCE: ReferenceName = "tr45820-1"

# TR 45.820: the least loss of an outer wall, the gain for each floor above the ground, and the floors that it covers.
LIGHTEST_WALL_DB, FLOOR_GAIN_DB, FLOORS = 4.0, 1.5, 5

_DRAWS = 200_000
_OUTER_WALL_DB = np.array([LIGHTEST_WALL_DB, 11.0, 19.0, 23.0])
# r, s, t, u, v, w, x, y, z of Recommendation ITU-R P.2109, table 1.
_P2109_TRADITIONAL = (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0)
_P2109_EFFICIENT = (28.19, -3.00, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1)


@cache
def tr45820(
    scenario: Literal[1, 2], *, floor_gain_db: float = FLOOR_GAIN_DB, equal_walls: bool = False
) -> Distribution:
    """3GPP TR 45.820, annex D: the outer wall, plus the greater of inner walls and depth, less a gain for each floor.

    The inner walls of a building are all alike in scenario 2, or with `equal_walls`.
    """
    outer_shares, three_walls = ((0.25, 0.65, 0.10), 0.15) if scenario == 1 else ((0.25, 0.50, 0.25), 0.20)
    rng = np.random.default_rng(0)
    outer_db = np.interp((np.arange(_DRAWS) + 0.5) / _DRAWS, np.cumsum([0, *outer_shares]), _OUTER_WALL_DB)
    walls = rng.choice(4, _DRAWS, p=[(1 - three_walls) / 3] * 3 + [three_walls])
    wall_db = rng.uniform(4, 10, (1 if equal_walls or scenario == 2 else 3, _DRAWS))
    inner_db = (wall_db * (np.arange(3)[:, None] < walls)).sum(axis=0)
    depth_db = 0.6 * rng.uniform(0, 15, _DRAWS)
    return Distribution.of_sample(
        outer_db + np.maximum(inner_db, depth_db) - floor_gain_db * rng.integers(FLOORS, size=_DRAWS)
    )


def p2109_db(normal_score: ArrayLike, freq_mhz: float, *, efficient: bool, elevation_deg: float = 0.0) -> Floats:
    """ITU-R P.2109 entry loss, at the probability whose standard normal quantile is `normal_score`."""
    r, s, t, u, v, w, x, y, z = _P2109_EFFICIENT if efficient else _P2109_TRADITIONAL
    q, lg_f = floats(normal_score), lg(freq_mhz / 1000)
    a_db = q * (u + v * lg_f) + r + s * lg_f + t * lg_f**2 + 0.212 * abs(elevation_deg)
    b_db = q * (y + z * lg_f) + w + x * lg_f
    return 10 * lg(10 ** (a_db / 10) + 10 ** (b_db / 10) + 10**-0.3)


def tr38901_wall_db(freq_mhz: float, *, high_loss: bool) -> float:
    """The loss through the outer wall in 3GPP TR 38.901 v19, table 7.4.3-2."""
    ghz = freq_mhz / 1000
    glass_share, glass_db = (0.7, 25.4 + 0.11 * ghz) if high_loss else (0.3, 2 + 0.2 * ghz)
    return float(5 - 10 * lg(glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-(5 + 4 * ghz) / 10)))


def _tr38901(freq_mhz: float, *, high_loss: bool) -> Distribution:
    depth_m = 25 * (1 - np.sqrt(1 - PROBABILITIES))  # the smaller of two draws from 0-25 m
    loss_db = tr38901_wall_db(freq_mhz, high_loss=high_loss) + 0.5 * depth_m
    return Distribution(loss_db).plus_normal(6.5 if high_loss else 4.4)


@dataclass(frozen=True)
class Reference:
    """A published model: its title, and its distribution at a frequency in MHz."""

    title: str
    at: Callable[[float], Distribution]


REFERENCES: dict[ReferenceName, Reference] = {
    "tr45820-1": Reference("TR 45.820 scenario 1", lambda _: tr45820(1)),
    "tr45820-2": Reference("TR 45.820 scenario 2", lambda _: tr45820(2)),
    "p2109-traditional": Reference(
        "ITU-R P.2109 traditional", lambda mhz: Distribution(p2109_db(NORMAL_SCORES, mhz, efficient=False))
    ),
    "p2109-efficient": Reference(
        "ITU-R P.2109 thermally efficient", lambda mhz: Distribution(p2109_db(NORMAL_SCORES, mhz, efficient=True))
    ),
    "tr38901-low": Reference("TR 38.901 low loss", lambda mhz: _tr38901(mhz, high_loss=False)),
    "tr38901-high": Reference("TR 38.901 high loss", lambda mhz: _tr38901(mhz, high_loss=True)),
}


def reference(name: ReferenceName, freq_mhz: float = 900.0) -> Distribution:
    """A published distribution, by its name."""
    return REFERENCES[name].at(freq_mhz)
