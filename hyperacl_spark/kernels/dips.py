"""The rim of each dip of a curve: how high one must climb from a point to reach a lower one.

Contract: a point on a slope is its own rim. Of tied points the first is the lower. Before the curve stands a wall.
Invariant: the stack holds rising points, each with the highest value since the one below it.
Cost: two passes over the curve.
"""

import numpy as np

from .jit import kernel
from .sweep import TIE


@kernel
def _climbs(values: np.ndarray, past_ties: bool, walled: bool) -> np.ndarray:
    """Return the highest value between each point and the nearest earlier one that is lower.

    A tied point counts as lower, unless `past_ties`. If there is none, the climb is endless in a `walled` curve.
    """
    climbs = np.empty(len(values))
    stack = np.empty(len(values), np.int64)
    depth = 0
    highest = 0.0
    for i in range(len(values)):
        highest = max(highest, values[i])
        passed_from = values[i] * (1 - TIE) if past_ties else np.nextafter(values[i] * (1 + TIE), np.inf)
        climb = values[i]
        while depth and values[stack[depth - 1]] >= passed_from:
            depth -= 1
            climb = max(climb, climbs[stack[depth]])
        if not depth:
            climb = np.inf if walled else highest
        climbs[i] = climb
        stack[depth] = i
        depth += 1
    return climbs


@kernel
def rims(values: np.ndarray, walled: bool) -> np.ndarray:
    """Return the lower of each point's two climbs. `walled` puts a wall behind the curve too."""
    to_the_left = _climbs(values, False, True)
    to_the_right = _climbs(values[::-1].copy(), True, walled)[::-1]
    return np.minimum(to_the_left, to_the_right)
