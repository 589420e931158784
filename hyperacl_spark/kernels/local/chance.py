"""Whether a set holds more held-out seeds than chance would put there.

By chance, a seed is in the set as often as the walk's vertices of about its degree are. The count is then taken to be
binomial, at the mean of the seeds' chances.

Contract: nodes below the number of seeds are the seeds. Ids play no part.
Cost: the ranking once, and the seeds for each set that is tested.
"""

import math
from typing import Any

import numpy as np

from ..jit import inline, kernel

CLASSES_A_DOUBLING = 4
"""Degrees fall into classes evenly in their logarithm, so many for each doubling."""
CLASSES = 560
"""So many classes reach from 2⁻¹⁰⁰ to 2⁴⁰ times the mean degree."""
CLASS_OF_MEAN = 399.3717
"""The fraction keeps the bounds of classes away from simple ratios, where rounding would decide."""
ALIKE = 2
"""Two degrees are about the same if their classes differ by at most this."""
INSIDE, EXPECTED, LOG_P = range(3)
"""The rows of a test: the held-out seeds in the set, how many chance would put there, and ln of the p-value."""


def _fractional_class(degree: Any, n: int) -> Any:
    """Return the class of a degree, or of each in an array, before it is rounded down."""
    return np.maximum(CLASSES_A_DOUBLING * np.log2(n * degree) + CLASS_OF_MEAN, 0.0)


_compiled_fractional_class = inline(_fractional_class)


def degree_classes(degrees: np.ndarray, n: int) -> np.ndarray:
    """Return the class of each degree in a walk of n vertices. More vertices in other components change no class."""
    return _fractional_class(degrees, n).astype(np.intp)  # type: ignore[no-any-return]


@kernel
def classes_of(degrees: np.ndarray, nodes: np.ndarray, seeds: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return what `compare` takes: the degree classes of some ranked nodes, and those of the seeds."""
    classes = np.empty(len(nodes), np.int64)
    for i in range(len(nodes)):
        classes[i] = -1 if nodes[i] < seeds else int(_compiled_fractional_class(degrees[nodes[i]], n))
    seed_classes = np.empty(seeds, np.int64)
    for seed in range(seeds):
        seed_classes[seed] = int(_compiled_fractional_class(degrees[seed], n))
    return classes, seed_classes


def lowest_degree(degree_class: int, n: int) -> float:
    """Return the degree at which a class begins in a walk of n vertices."""
    return float(2 ** ((degree_class - CLASS_OF_MEAN) / CLASSES_A_DOUBLING)) / n


@inline
def _log_tail(count: int, trials: int, chance: float) -> float:
    """Return the logarithm of the probability of at least `count` successes."""
    if count == 0 or chance >= 1:
        return 0.0
    likeliest = max(count, int(trials * chance))  # the terms are summed as multiples of this one, the largest
    odds = chance / (1 - chance)
    log_term = math.lgamma(trials + 1) - math.lgamma(likeliest + 1) - math.lgamma(trials - likeliest + 1)
    log_term += likeliest * math.log(chance) + (trials - likeliest) * math.log1p(-chance)
    total = 1.0
    term = 1.0
    for successes in range(likeliest, trials):
        term *= odds * (trials - successes) / (successes + 1)
        total += term
    term = 1.0
    for successes in range(likeliest, count, -1):
        term *= successes / (odds * (trials - successes + 1))
        total += term
    return min(log_term + math.log(total), 0.0)


@kernel
def compare(
    classes: np.ndarray, seed_classes: np.ndarray, census: np.ndarray, ranks: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Test the first sizes[i] vertices of a ranking, for rising sizes. Returns the rows INSIDE, EXPECTED and LOG_P.

    `classes` are the ranked vertices' degree classes, or −1 for a seed. `census` counts the walk's vertices by class.
    `ranks` are the seeds' held-out ranks, which are negative where there is none.
    """
    seeds = len(ranks)
    expected_by_class = np.zeros(CLASSES)  # how many seeds chance would put in the place of one vertex of each class
    expected = 0.0
    for own in seed_classes:
        low = max(own - ALIKE, 0)
        high = min(own + ALIKE + 1, CLASSES)
        alike = 0.0
        for other in range(low, high):
            alike += census[other]
        for other in range(low, high):
            expected_by_class[other] += 1 / max(alike, 1.0)
        expected += 1 / max(alike, 1.0)  # the seed's own place
    tests = np.empty((3, len(sizes)))
    swept = 0
    for i in range(len(sizes)):
        for place in range(swept, sizes[i]):
            if classes[place] >= 0:
                expected += expected_by_class[classes[place]]
        swept = sizes[i]
        inside = 0
        for rank in ranks:
            if 0 <= rank <= max(swept - seeds, 0):
                inside += 1
        tests[INSIDE, i] = inside
        tests[EXPECTED, i] = min(expected, seeds)
        tests[LOG_P, i] = _log_tail(inside, seeds, expected / seeds)
    return tests
