"""What the evidence says of a cut of method auto: whether it beats chance, whether it is clear, and which seeds stray.

docs/choosing.md gives the rules in words, and how often they are right.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.local.belief import APART
from ...kernels.local.chance import EXPECTED, INSIDE, LOG_P

SIGNIFICANT = 0.05
MANY_SEEDS = 8
"""With so many, the test against chance has the power to find a large cluster, and links among them are no surprise."""
FEW_SEEDS_SUPPORT = 0.75
"""With fewer seeds a cut also stands if its enrichment, times 1 less its normalised cut, is at least this."""
MIN_ENRICHMENT, NEARLY_ALL = 1.75, 0.9
"""With many seeds a cut needs this enrichment, or this share of the held-out seeds."""
CORE_ENRICHMENT, CORE_P_VALUE = 4.0, 0.01
"""A smaller set replaces a cut that fails if it is this much richer than chance, and this surely."""

CLEAR_CUT, CLEAR_HELD_OUT, CLEAR_P_VALUE = 0.65, 0.6, 0.03
"""A clear cluster has at most this normalised cut and, with several seeds, this `held_out` and at most this p."""
CLEAR_F1 = 0.85
"""It has this expected F1 if its seeds are not linked to each other."""
CLEAR_F1_OF_MANY, CLEAR_P_VALUE_OF_MANY = 0.78, 0.001
"""Many seeds, linked or not, need this expected F1 instead; and this p, as they leave more sizes to choose from."""
ADJACENT_F1, ADJACENT_OVERLAP = 0.75, 0.92
"""Otherwise it has this expected F1, and settling left this F1 between the members before and after."""
ADJACENT_VOLUME = 0.06
"""Adjacent seeds cannot rule out a larger cluster, unless theirs has this share of the volume or a sharp boundary."""
SHARP_BORDERLINE, SHARP_VOLUME, SHARP_SIZE, SHARP_CUT = 0.1, 0.02, 64, 0.005
"""A boundary is sharp if so few vertices for each member are borderline, and the cluster is no small clique: it has
this volume or this size, or is cut off as tightly as this."""

STRAY_SIZES, STRAY_SHARE = (2, 5), 0.1
"""A stray ranks, held out, beyond this share of the walk, which is kept within so many cluster sizes; or beyond
both the cluster and half the walk."""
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
    overlap: float
    """The F1 of its members after settling against those before."""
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


def is_clear(support: Support, found: HeldOut | None, seeds: int, linked: bool) -> bool:
    """Whether a user may act on a cluster. `found` is None if no seed can be held out."""
    if support.normalised_cut > CLEAR_CUT:
        return False
    many = seeds >= MANY_SEEDS
    min_f1, max_p_value = (CLEAR_F1_OF_MANY, CLEAR_P_VALUE_OF_MANY) if many else (CLEAR_F1, CLEAR_P_VALUE)
    if found and (found.held_out < CLEAR_HELD_OUT or found.p_value > max_p_value):
        return False
    if found and (many or not linked) and support.expected_f1 >= min_f1:
        return True
    if support.expected_f1 < ADJACENT_F1 or support.overlap < ADJACENT_OVERLAP:
        return False
    no_clique = support.volume >= SHARP_VOLUME or support.size >= SHARP_SIZE or support.normalised_cut <= SHARP_CUT
    is_sharp = support.borderline <= SHARP_BORDERLINE and no_clique
    return is_sharp or (found is not None and linked and support.volume >= ADJACENT_VOLUME)


def stray_places(ranks: list[int], size: int, universe: int) -> list[int]:
    """Return the places of the seeds that lie far from a cluster of this size, by their held-out ranks."""
    others = max(size - len(ranks) + 1, 1)
    if sum(0 <= rank < others for rank in ranks) < AGREEING_SEEDS and set(ranks) != {APART}:
        return []
    far = min(max(STRAY_SHARE * universe, STRAY_SIZES[0] * others), STRAY_SIZES[1] * others, max(others, universe / 2))
    return [place for place, rank in enumerate(ranks) if not 0 <= rank < far]
