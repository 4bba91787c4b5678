"""The cell radius at which a grid of typical sites just meets the target."""

import numpy as np

from calib.core.record import Estimate
from calib.planning.caveats import withholding
from calib.planning.scenario import Mix
from calib.planning.simulation import Simulation
from calib.propagation.arrays import lg
from calib.settings.plan import RADII_M

_LADDER_M = np.geomspace(*RADII_M, 16)  # a step of 1.5, over which the margin is linear in lg radius to 0.1 dB
_FIRST_RUNG = 6
_TYPICAL_SLOPE_DB = 35.0  # only speeds the search
_BACK_OFF = 0.995


def largest_radius_m(simulation: Simulation, mix: Mix) -> Estimate | None:
    """Where the margin and both ends of its interval reach zero; None if not even the smallest radius is enough.

    Every search uses the same ladder of radii, so that they share their simulations and none depends on another.
    """
    margins_db: dict[int, Estimate] = {}

    def margin_db(rung: int, end: str) -> float:
        if rung not in margins_db:
            margins_db[rung] = simulation.on_grid(float(_LADDER_M[rung])).margin_db(mix)
        return float(getattr(margins_db[rung], end))

    def root_m(end: str) -> float:
        steps = margin_db(_FIRST_RUNG, end) / _TYPICAL_SLOPE_DB / float(lg(_LADDER_M[1] / _LADDER_M[0]))
        rung = int(np.clip(_FIRST_RUNG + np.floor(steps), 0, len(_LADDER_M) - 2))
        while rung > 0 and margin_db(rung, end) < 0:
            rung -= 1
        while rung < len(_LADDER_M) - 2 and margin_db(rung, end) >= 0 <= margin_db(rung + 1, end):
            rung += 1
        if margin_db(rung, end) < 0:
            return 0.0
        shortfalls_db = np.maximum.accumulate([-margin_db(rung, end), -margin_db(rung + 1, end)])
        return float(np.floor(10 ** np.interp(0, shortfalls_db, lg(_LADDER_M[rung : rung + 2]))))

    value, low, high = (root_m(end) for end in ("value", "low", "high"))
    while low >= RADII_M[0] and not simulation.scenario.exact and simulation.on_grid(low).margin_db(mix).low < 0:
        low = float(np.floor(low * _BACK_OFF))
    low = low if low >= RADII_M[0] else 0
    if simulation.scenario.exact:
        value = high = low
    return Estimate(value=value, low=min(low, value), high=max(high, value)) if value else None


def planning_radius_m(simulation: Simulation, mix: Mix, largest_m: Estimate | None) -> float | None:
    """The largest radius that passes: the low end of `largest_radius_m`, unless a finding withholds a pass there."""
    if not (largest_m and largest_m.low):
        return None
    is_withheld = not simulation.scenario.exact and withholding(simulation.on_grid(largest_m.low), mix)
    return None if is_withheld else largest_m.low
