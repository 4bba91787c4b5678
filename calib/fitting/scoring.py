"""Fisher scoring within a trust region, for likelihoods whose information comes cheaply with their gradient."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from calib.propagation.arrays import Floats, floats

Scored = tuple[float, Floats, Floats]
"""A log-posterior, its gradient and its information."""


def maximise(score: Callable[[Floats], Scored], start: Floats, tolerance: float, steps: int) -> tuple[Floats, bool]:
    """Climb `score` from `start` in at most so many `steps`, until one more promises less than `tolerance`.

    The parameters should be scaled so that a change of 1 is moderate. Returns the mode, and whether it was reached.
    """
    scored = lru_cache(maxsize=None)(lambda at: score(floats(at)))

    def has_converged(at: Floats) -> bool:
        _, gradient, information = scored(tuple(at))
        return bool(gradient @ np.linalg.solve(information, gradient) / 2 < tolerance)

    def stop_if_converged(intermediate_result: OptimizeResult) -> None:
        if has_converged(intermediate_result.x):
            raise StopIteration

    found = minimize(
        lambda at: (-scored(tuple(at))[0], -scored(tuple(at))[1]),
        start,
        jac=True,
        hess=lambda at: scored(tuple(at))[2],
        method="trust-exact",
        callback=stop_if_converged,
        options={"maxiter": steps, "initial_trust_radius": np.sqrt(len(start))},
    )
    return floats(found.x), has_converged(found.x)
