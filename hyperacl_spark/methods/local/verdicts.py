"""What the evidence says of a cut of method auto: whether it beats chance, whether it is clear, and which seeds stray.

docs/choosing.md gives the rules in words, and how often they are right.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.local.belief import APART
from ...kernels.local.chance import EXPECTED, INSIDE, LOG_P
from ..answers import SIGNIFICANT

MANY_SEEDS = 8
"""With so many, the test against chance has the power to find a large cluster, and links among them are no surprise."""
FEW_SEEDS_SUPPORT = 0.75
"""With fewer seeds a cut also stands if its enrichment, times 1 less its normalised cut, is at least this."""
MIN_ENRICHMENT, NEARLY_ALL = 1.75, 0.9
"""With many seeds a cut needs this enrichment, or this share of the held-out seeds."""
CORE_ENRICHMENT, CORE_P_VALUE = 4.0, 0.01
"""A smaller set replaces a cut that fails if it is this much richer than chance, and this surely."""

CLEAR_CUT, CLEAR_HELD_OUT = 0.65, 0.6
"""A clear cluster has at most this normalised cut and, with several seeds, at least this `held_out`."""
CLEAR_P_VALUE, CLEAR_P_VALUE_OF_MANY = 0.02, 0.001
"""It has at most this p. Many seeds need a lower one, as they leave more sizes to choose from."""
CLEAR_F1, CLEAR_F1_OF_MANY, SUPPORTED_F1 = 0.85, 0.78, 0.75
"""It has this expected F1: from a few unlinked seeds, from many, or with other support."""
CROWDED = 0.2
"""If all held-out seeds rank within this first share of the cluster, they may stand for a tighter group within it."""
LARGE_VOLUME = 0.06
"""A few linked seeds cannot rule out a larger cluster, unless theirs has this share of the volume."""
SHARP_BORDERLINE, SHARP_SIZE, SHARP_CUT = 0.1, 64, 0.002
"""A boundary is sharp if so few vertices for each member are borderline, and the cluster is no small clique: it has
LARGE_VOLUME or this size, or is cut off as tightly as this."""

STRAY_SIZES = 1.5
"""A stray ranks, held out, beyond at least so many cluster sizes."""
AGREEING_SEEDS = 2
"""Strays are named only where so many held-out seeds are inside the cluster."""


class HeldOut(NamedTuple):
    """How the held-out seeds fall into one set. The fields are named as the columns of `clusters`."""

    held_out: float
    enrichment: float
    p_value: float

    @classmethod
    def of(cls, test: np.ndarray, seeds: int) -> "HeldOut":
        """Read one column of what `chance.compare` returns."""
        inside, expected, log_p = test.tolist()
        return cls(inside / seeds, inside / expected, math.exp(log_p))


class Support(NamedTuple):
    """What the curve and settling say of a cluster."""

    size: int
    normalised_cut: float
    volume: float
    """Its share of the universe."""
    expected_f1: float
    borderline: float
    """How many vertices were close to the threshold of settling, for each member."""


def beats_chance(found: HeldOut, seeds: int, normalised_cut: float) -> bool:
    """Whether a cut may be the answer. A few seeds seldom prove a large cluster, so a tight cut counts for them."""
    if seeds < MANY_SEEDS:
        return found.p_value <= SIGNIFICANT or found.enrichment * (1 - normalised_cut) >= FEW_SEEDS_SUPPORT
    return found.p_value <= SIGNIFICANT and (found.enrichment >= MIN_ENRICHMENT or found.held_out >= NEARLY_ALL)


def richest_core(tests: np.ndarray) -> int | None:
    """Return the most significant of some tested sets that is rich and sure enough to be the answer, if one is."""
    rich = (tests[INSIDE] >= CORE_ENRICHMENT * tests[EXPECTED]) & (tests[LOG_P] <= math.log(CORE_P_VALUE))
    return int(np.where(rich, tests[LOG_P], 0).argmin()) if rich.any() else None


def is_clear(support: Support, found: HeldOut | None, ranks: list[int], linked: bool) -> bool:
    """Whether a user may act on a cluster. If no seed can be held out, `found` is None and there are no `ranks`."""
    if support.normalised_cut > CLEAR_CUT:
        return False
    many, is_large = len(ranks) >= MANY_SEEDS, support.volume >= LARGE_VOLUME
    if found:
        is_crowded = all(0 <= rank < CROWDED * (support.size - len(ranks)) - 1 for rank in ranks)
        is_sure = found.p_value <= (CLEAR_P_VALUE_OF_MANY if many else CLEAR_P_VALUE)
        if is_crowded or not is_sure or found.held_out < CLEAR_HELD_OUT:
            return False
    no_clique = is_large or support.size >= SHARP_SIZE or support.normalised_cut <= SHARP_CUT
    if support.borderline <= SHARP_BORDERLINE and no_clique:
        return support.expected_f1 >= SUPPORTED_F1
    if not found:
        return False
    if linked and not many:
        return is_large and support.expected_f1 >= SUPPORTED_F1
    return support.expected_f1 >= (CLEAR_F1_OF_MANY if many else CLEAR_F1)


def stray_places(ranks: list[int], size: int, universe: int) -> list[int]:
    """Return the places of the seeds that lie far from a cluster of this size, by their held-out ranks.

    The fewer seeds agree on the cluster, the farther a stray must be. Beyond half the walk is always far.
    """
    others = max(size - len(ranks) + 1, 1)
    inside = sum(0 <= rank < others for rank in ranks)
    if inside < AGREEING_SEEDS:
        return list(range(len(ranks))) if set(ranks) == {APART} else []
    far = min(others * max((len(ranks) / inside) ** 1.5, STRAY_SIZES), max(others, universe / 2))
    return [place for place, rank in enumerate(ranks) if not 0 <= rank < far]
