"""What the evidence says of a cut of method auto: whether it beats chance, whether it is clear, and which seeds stray.

docs/auto.md gives the rules in words, and docs/figures.md how often they are right.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.local.belief import APART, SCATTERED_SIZE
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
CLEAR_SPREAD = 0.25
"""Their mean rank is at least this share of it. Members at random have 0.5; less suggests a tighter group within."""
CLEAR_F1 = 0.9
"""This expected F1 makes a cluster clear without other support."""
SUPPORTED_F1 = 0.75
"""This one is enough for a small cluster that its seeds vouch for, or that is all but cut off."""
LIKELY_F1 = 0.6
"""Below this one, a size is no more than a guess."""
SMALL_SIZE = 64
"""A cluster with fewer members is small: a few seeds are a fair sample of it, and a user can check all of it."""
MIN_MEMBERS_A_SEED = 3
"""A set with fewer is little more than the seeds, and says little beyond how they were picked."""
SHARP_CUT = 0.002
"""A cluster with at most this normalised cut is all but cut off."""
LARGE_VOLUME = 0.06
"""A cluster with this share of the volume is hardly a mere clique within a larger one."""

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
    """What the curve says of a cluster."""

    size: int
    normalised_cut: float
    volume: float
    """Its share of the universe."""
    expected_f1: float


def is_beyond_replacing(found: HeldOut, seeds: int) -> bool:
    """Whether a cut is the answer whatever cores it has. A few seeds give no evidence against one that holds any."""
    if seeds < MANY_SEEDS:
        return found.held_out > 0
    return found.p_value <= SIGNIFICANT and found.enrichment >= MIN_ENRICHMENT


def richest_core(tests: np.ndarray) -> int | None:
    """Return the most significant of some tested sets that is rich and sure enough to be the answer, if one is."""
    rich = (tests[INSIDE] >= CORE_ENRICHMENT * tests[EXPECTED]) & (tests[LOG_P] <= math.log(SURE_P_VALUE))
    return int(np.where(rich, tests[LOG_P], 0).argmin()) if rich.any() else None


def unproven_sizes(seeds: int) -> range:
    """Return the sizes at which a cut that holds none of a few held-out seeds is still offered.

    So few seeds give no evidence against a small cluster. It has at most the size of a class that is no cluster.
    """
    return range(MIN_MEMBERS_A_SEED * seeds, min(SCATTERED_SIZE * seeds + 1, SMALL_SIZE))


def is_clear(support: Support, found: HeldOut | None, ranks: list[int], linked: bool) -> bool:
    """Whether a user may act on a cluster. If no seed can be held out, `found` is None and there are no `ranks`.

    `linked` says that one step joins every seed to another, so that they may have been picked side by side.
    """
    if support.normalised_cut > CLEAR_CUT or support.expected_f1 < SUPPORTED_F1:
        return False
    if found is not None and not _seeds_agree(found, ranks, support.size):
        return False
    is_small = support.size < SMALL_SIZE
    is_likely = support.expected_f1 >= CLEAR_F1
    is_no_clique = support.volume >= LARGE_VOLUME
    if is_small and support.normalised_cut <= SHARP_CUT:
        return True
    if found is None:
        return is_small and is_likely and is_no_clique
    if not linked:
        return is_small or is_likely
    holds_all = found.held_out == 1 and found.p_value <= TINY_P_VALUE
    if is_small and holds_all and support.size >= MIN_MEMBERS_A_SEED * len(ranks):
        return True
    return is_likely and (holds_all or is_no_clique or len(ranks) >= MANY_SEEDS)


def _seeds_agree(found: HeldOut, ranks: list[int], size: int) -> bool:
    """Whether most held-out seeds lie in a cluster, surely by more than chance, and not just in its first part."""
    max_p_value = TINY_P_VALUE if len(ranks) >= MANY_SEEDS else SURE_P_VALUE
    if found.p_value > max_p_value or found.held_out < CLEAR_HELD_OUT:
        return False
    others = max(size - len(ranks), 1)
    places = [rank + 1 if 0 <= rank < others else others for rank in ranks]  # a seed outside counts as the last
    return sum(places) / len(places) >= CLEAR_SPREAD * others


def stray_places(ranks: list[int], size: int, universe: int) -> list[int]:
    """Return the places of the seeds that lie far from a cluster of this size, by their held-out ranks.

    The fewer seeds agree on the cluster, the farther a stray must be. Beyond half the walk is always far.
    """
    others = max(size - len(ranks) + 1, 1)
    inside = sum(0 <= rank < others for rank in ranks)
    if inside < AGREEING_SEEDS:
        return list(range(len(ranks))) if set(ranks) == {APART} else []
    disagreement = len(ranks) / inside
    far = others * max(disagreement**1.5, STRAY_SIZES)
    far = min(far, max(others, universe / 2))
    return [place for place, rank in enumerate(ranks) if not 0 <= rank < far]
