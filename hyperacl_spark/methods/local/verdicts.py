"""What the evidence says of a cut of method auto: whether it beats chance, whether it is clear, and which seeds stray.

docs/auto.md gives the rules in words, and docs/figures.md how often they are right.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.local.belief import APART
from ...kernels.local.chance import EXPECTED, INSIDE, LOG_P
from ..answers import SIGNIFICANT

SURE_P_VALUE = 0.01
"""The search flatters its cut, so a claim that rests on the p-value alone needs one as low as this."""
TINY_P_VALUE = 0.001
"""So low a p-value leaves no doubt that the seeds share a cluster, even if they had many sizes to choose from."""
MANY_SEEDS = 10
"""With fewer, the test against chance has no power to find a large cluster, and links among them are a surprise."""
MIN_ENRICHMENT = 1.75
"""A cut of many seeds that is less rich than this gives way to a core, if it has one."""
CORE_ENRICHMENT = 4.0
"""A core is a smaller set that is surely this much richer than chance."""

CLEAR_CUT = 0.65
"""A clear cluster has at most this normalised cut."""
CLEAR_HELD_OUT = 0.6
"""It holds at least this share of the held-out seeds."""
CLEAR_F1 = 0.85
"""This expected F1 makes a cluster clear without other support."""
SUPPORTED_F1 = 0.75
"""This one is enough with a sharp boundary, or with linked seeds that all lie inside and span a small cluster."""
LIKELY_F1 = 0.6
"""This one is enough if the seeds are not linked and all lie inside. Below it, a size is no more than a guess."""
CROWDED = 0.2
"""If all held-out seeds rank within this first share of the cluster, they may stand for a tighter group within it."""
SPREAD = 0.5
"""Linked seeds rank early wherever they were picked. They say something of the size if one ranks beyond this share."""
LARGE_VOLUME = 0.06
"""A cluster with this share of the volume is hardly a small part of a larger one."""
SHARP_BORDERLINE = 0.1
"""A boundary is sharp if at most so many vertices for each member are borderline, and the cluster is no clique."""
SMALL_SIZE = 64
"""A smaller cluster may be a mere clique within a larger one; and any few of its members may happen to be linked."""
SHARP_CUT = 0.002
"""A small cluster that is cut off as tightly as this is no mere clique."""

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


def is_beyond_replacing(found: HeldOut, seeds: int) -> bool:
    """Whether a cut is the answer whatever cores it has. A few seeds give no evidence against one that holds any."""
    if seeds < MANY_SEEDS:
        return found.held_out > 0
    return found.p_value <= SIGNIFICANT and found.enrichment >= MIN_ENRICHMENT


def richest_core(tests: np.ndarray) -> int | None:
    """Return the most significant of some tested sets that is rich and sure enough to be the answer, if one is."""
    rich = (tests[INSIDE] >= CORE_ENRICHMENT * tests[EXPECTED]) & (tests[LOG_P] <= math.log(SURE_P_VALUE))
    return int(np.where(rich, tests[LOG_P], 0).argmin()) if rich.any() else None


def is_clear(support: Support, found: HeldOut | None, ranks: list[int], linked: bool) -> bool:
    """Whether a user may act on a cluster. If no seed can be held out, `found` is None and there are no `ranks`."""
    if support.normalised_cut > CLEAR_CUT:
        return False
    is_large = support.volume >= LARGE_VOLUME
    is_small = support.size < SMALL_SIZE
    is_no_clique = is_large or not is_small or support.normalised_cut <= SHARP_CUT
    is_sharp = support.borderline <= SHARP_BORDERLINE and is_no_clique
    if found is None:
        return is_sharp and support.expected_f1 >= SUPPORTED_F1

    many = len(ranks) >= MANY_SEEDS
    if found.p_value > (TINY_P_VALUE if many else SURE_P_VALUE) or found.held_out < CLEAR_HELD_OUT:
        return False
    if _all_rank_within(CROWDED, ranks, support.size):
        return False
    holds_all = found.held_out == 1 and found.p_value <= TINY_P_VALUE
    if holds_all and not linked:
        return support.expected_f1 >= LIKELY_F1
    is_spanned = holds_all and is_small and not _all_rank_within(SPREAD, ranks, support.size)
    if is_sharp or is_spanned:
        return support.expected_f1 >= SUPPORTED_F1
    return (many or is_large or not linked) and support.expected_f1 >= CLEAR_F1


def _all_rank_within(share: float, ranks: list[int], size: int) -> bool:
    """Whether all held-out seeds rank within a first share of the members that are no seeds."""
    return all(0 <= rank < share * (size - len(ranks)) - 1 for rank in ranks)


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
