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
    """The highest value between each point and the nearest earlier one that is lower, or tied unless `past_ties`."""
    climbs, stack, depth, highest = np.empty(len(values)), np.empty(len(values), np.int64), 0, 0.0
    for i in range(len(values)):
        climb, highest = values[i], max(highest, values[i])
        higher = values[i] * (1 - TIE) if past_ties else np.nextafter(values[i] * (1 + TIE), np.inf)
        while depth and values[stack[depth - 1]] >= higher:
            depth -= 1
            climb = max(climb, climbs[stack[depth]])
        climbs[i] = climb if depth else np.inf if walled else highest
        stack[depth] = i
        depth += 1
    return climbs


@kernel
def rims(values: np.ndarray, walled: bool) -> np.ndarray:
    """The lower of each point's two climbs. `walled` puts a wall behind the curve too."""
    return np.minimum(_climbs(values, False, True), _climbs(values[::-1].copy(), True, walled)[::-1])
