"""What becomes of the cut that method auto has chosen: its members settle, and are tested against chance.

They are replaced only on evidence against them. The thresholds are in verdicts.py.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.local import belief, chance
from ...kernels.local.settling import settle
from ...kernels.sweep import TIE
from ..answers import CHANCE, CLEAR, DIVIDED, WEAK
from ..seeds import NO_VERTICES
from . import verdicts
from .levels import Level
from .sizing import ChosenCut, Sizing
from .verdicts import HeldOut, Support

MAX_GROWTH = 1.3
"""Settling is undone if it multiplies the size by more, or divides by more one that held-out seeds have chosen."""


class JudgedCut(NamedTuple):
    """The cluster as a point of a level, with what the evidence says of it."""

    level: Level
    point: int
    ranks: np.ndarray
    """The seeds' held-out ranks."""
    found: HeldOut | None
    verdict: str
    """The verdict, unless the budget was spent or many seeds stray."""
    is_core: bool = False
    """Whether it was not meant to hold most seeds: it is a rich core, or the user's bounds set its size."""
    confirmed: int = 0
    """So many vertices behind the kept seeds are in every set, as the user has answered yes for them."""
    rejected: np.ndarray = NO_VERTICES
    """The nodes that have been taken out of the ranking, as the user has answered no for them."""

    @property
    def size(self) -> int:
        """The number of members."""
        return int(self.level.size[self.point])


def judge(sizing: Sizing, choice: ChosenCut) -> JudgedCut:
    """Let a cut's members settle, and test them. Returns them, or the set that replaces them."""
    level, point, support = _settled(sizing, choice)
    found = held_out_at(sizing, level, point, choice.ranks)
    is_clear = verdicts.is_clear(support, found, choice.ranks.tolist(), sizing.levels.linked)
    judged = JudgedCut(level, point, choice.ranks, found, CLEAR if is_clear else WEAK)
    if found is None or verdicts.is_beyond_replacing(found, sizing.seed_count):
        return judged

    is_apart = bool((choice.ranks == belief.APART).all())
    is_small = judged.size <= belief.SCATTERED_SIZE * sizing.seed_count
    is_sure = found.p_value <= verdicts.SURE_P_VALUE
    is_sized = sizing.bounds.is_sized
    if is_apart and (is_small or is_sized):
        return judged._replace(verdict=DIVIDED)
    if is_sized or (sizing.is_cut_short(choice.level) and (is_small or found.held_out > 0)):
        return judged._replace(is_core=not is_sure)
    core = _core(sizing, choice, judged.size)
    if core is not None:
        return _unsettled(sizing, choice, core, WEAK)._replace(is_core=True)
    if is_sure:
        return judged
    if sizing.seed_count < verdicts.MANY_SEEDS and not is_apart:  # no held-out seed is inside
        if (wider := _up_to_first_seed(sizing, choice)) is not None:
            return _unsettled(sizing, choice, wider, WEAK)
        if judged.size in verdicts.unproven_sizes(sizing.seed_count):
            return judged
        if (smaller := _best_small_cut(sizing, choice)) is not None:
            return _unsettled(sizing, choice, smaller, WEAK)
    seeds_alone = min(int(choice.level.size.searchsorted(sizing.seed_count)), choice.point)
    return _unsettled(sizing, choice, seeds_alone, DIVIDED if is_apart else CHANCE)


def held_out_at(sizing: Sizing, level: Level, point: int, ranks: np.ndarray) -> HeldOut | None:
    """Return how the held-out seeds fall into the set at a point, or None if there are none."""
    if not len(ranks):
        return None
    tests = _tests(sizing, level, level.size[point : point + 1], ranks)
    return HeldOut.of(tests[:, 0], sizing.seed_count)


def _tests(sizing: Sizing, level: Level, sizes: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Test some prefixes of a level, of rising sizes, against chance. The seeds are the first nodes."""
    scope = sizing.levels.scope
    degrees = sizing.levels.space.near.loopless_phi
    classes, seed_classes = chance.classes_of(degrees, level.nodes[: sizes[-1]], sizing.seed_count, scope.n)
    vertices_by_class = scope.census.of_joined[0]
    return chance.compare(classes, seed_classes, vertices_by_class, ranks, sizes)  # type: ignore[no-any-return]


def _unsettled(sizing: Sizing, choice: ChosenCut, point: int, verdict: str) -> JudgedCut:
    """Return another point of a choice's level as the cluster."""
    found = held_out_at(sizing, choice.level, point, choice.ranks)
    return JudgedCut(choice.level, point, choice.ranks, found, verdict)


def _seed_points(sizing: Sizing, choice: ChosenCut) -> np.ndarray:
    """Return the points within the bounds at which a further held-out seed comes to lie inside, rising."""
    sizes = sizing.seed_count + choice.ranks[choice.ranks >= 0]
    points = np.unique(choice.level.size.searchsorted(sizes))
    return points[points < sizing.points_within_bounds(choice.level, choice.curve)]


def _core(sizing: Sizing, choice: ChosenCut, size: int) -> int | None:
    """Return the point of the most significant rich set below a size, if there is one."""
    points = _seed_points(sizing, choice)
    points = points[choice.level.size[points] < size]
    if not len(points):
        return None
    core = verdicts.richest_core(_tests(sizing, choice.level, choice.level.size[points], choice.ranks))
    return None if core is None else int(points[core])


def _up_to_first_seed(sizing: Sizing, choice: ChosenCut) -> int | None:
    """Return the first point from a choice on that holds a held-out seed, if its size is a likely one too."""
    points = _seed_points(sizing, choice)
    if not len(points):
        return None
    point = max(int(points[0]), choice.point)
    return point if sizing.unbounded_f1(choice, point) >= verdicts.LIKELY_F1 else None


def _best_small_cut(sizing: Sizing, choice: ChosenCut) -> int | None:
    """Return the lowest point up to a choice whose size needs no held-out seed inside, if there is one."""
    allowed = verdicts.unproven_sizes(sizing.seed_count)
    first, end = choice.level.size[: choice.point + 1].searchsorted([allowed.start, allowed.stop])
    normalised_cuts = choice.curve[0, first:end]
    if not len(normalised_cuts):
        return None
    is_lowest = normalised_cuts <= normalised_cuts.min() * (1 + TIE)
    return int(first + is_lowest.argmax())


def _settled(sizing: Sizing, choice: ChosenCut) -> tuple[Level, int, Support]:
    """Let a cut's members settle. Returns the level with them ranked first, their point, and their support.

    The level and point are the choice's own unless less of the walk leaves the settled members.
    """
    levels = sizing.levels
    level = choice.level
    size = int(level.size[choice.point])
    normalised_cut, volume = choice.curve[:, choice.point].tolist()
    outside_share = normalised_cut * volume
    belongs = settle(levels.space.handle, level.nodes, level.group, size, levels.forced, outside_share)
    count = int(np.count_nonzero(belongs))
    support = Support(size, normalised_cut, volume, _supported_f1(sizing, choice))
    has_moved = count != size or not belongs[:size].all()
    if has_moved and normalised_cut > 0 and _may_settle(sizing, choice, count):
        settled = sizing.reordered(level, level.order.led_by(belongs), levels.forced)
        point = int(settled.size.searchsorted(count))
        _, _, leaving_before = level.loopless
        _, _, leaving = settled.loopless
        if point < len(settled.size) and leaving[point] < leaving_before[choice.point] * (1 - TIE):
            return settled, point, support
    return level, choice.point, support


def _may_settle(sizing: Sizing, choice: ChosenCut, count: int) -> bool:
    """Whether `count` settled members may take the place of a cut's own."""
    has_jumps = sizing.levels.scope.source.jump >= 0  # a member that few arcs enter would count as an outsider
    if choice.is_sealed or has_jumps:
        return False
    size = int(choice.level.size[choice.point])
    if len(choice.ranks) and MAX_GROWTH * count < size:
        return False
    min_count = max(sizing.bounds.min_size, min(size, sizing.seed_count + 1))
    return min_count <= count <= min(MAX_GROWTH * size, sizing.bounds.max_size)


def _supported_f1(sizing: Sizing, choice: ChosenCut) -> float:
    """Return a choice's expected F1, but no more than it would be without the user's bounds and hint."""
    is_forced = sizing.bounds.is_sized or (sizing.is_cut_short(choice.level) and not choice.is_sealed)
    if is_forced:
        return min(choice.expected_f1, sizing.unbounded_f1(choice, choice.point))
    return choice.expected_f1
