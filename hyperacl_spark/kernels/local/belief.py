"""How large the cluster is, by the curve and the held-out seeds; and where to cut for that. See docs/choosing.md.

The hypotheses are sizes, evenly in ln(size): the curve's lowest point in each step, and sizes beyond its end.
Contract: a curve has a size, a normalised cut and a volume for each point. Volumes are shares of the universe, the part
of the walk that counts. Ids play no part.
Cost: the curve once, then the hypotheses times the seeds and times themselves.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, kernel_helper
from ..sweep import TIE

STEPS = 8
"""So many hypotheses are weighed for each doubling of the size, on the curve."""
FAR_STEPS, FAR_DOUBLINGS = 2, 6
"""Beyond the curve, so many are weighed for each of so many doublings."""

CUT_POWER, SIZE_CHARGE, SCATTERED_SIZE = 0.75, 0.1, 16
HINT_PULL, HINT_REACH = 4.0, 3.0
LOOSE = 0.5
"""Above this normalised cut the seeds alone are no answer."""
SEALED_CUT, SEALED_RISE, SEALED_WITHIN, SEALED_SEEDS = 0.05, 2.0, 1.3, 0.7
"""A dip is sealed if its normalised cut is at most the first, is multiplied by the second before the size is by the
third, and it holds that share of the held-out seeds."""

APART = -1
"""In place of a rank: no other fold is in the seed's component."""
UNREACHED = -2
"""In place of a rank: no other fold has reached the seed yet."""
PENDING = -3
"""In place of a rank: another fold has reached a giant that leads to the seed, and the giant is still unread."""


class Constants(NamedTuple):
    """The same for all data. benchmarks/leave_one_out.py checks that no data set has shaped them."""

    cut_charge: float = 24.0
    volume_charge: float = 7.0
    extrapolated_cut_ratio: float = 0.65
    """Beyond the curve, a cluster's normalised cut is taken to be this share of the last one."""
    outliers: float = 0.15
    """The share of a cluster's members that the ranking puts anywhere."""
    max_effective_seeds: float = 4.0
    """All seeds together count as at most so many independent ones."""
    adjacent_seeds_prior: float = 0.05
    """The prior weight that linked seeds were picked side by side, so that they give only a lower bound on the size."""
    clique_prior: float = 0.01
    """That weight if nearly every pair of seeds is linked, as any members of a dense cluster would be."""
    scattered_prior: float = 0.02
    """The prior weight that the seeds' class is no cluster at all, and SCATTERED_SIZE times their number."""


CONSTANTS = Constants()


class Setting(NamedTuple):
    """What stays the same over the levels of a search."""

    seeds: int
    linked: bool
    """Whether one step joins every seed to another."""
    is_clique: bool
    """Whether it joins nearly every pair of them, and they are too many for that to be a matter of course."""
    universe: int
    min_size: int
    max_size: int
    max_volume: float
    hint: float
    """The size hint, or 0 if there is none."""
    constants: Constants = CONSTANTS


@kernel
def normalised(
    degrees: np.ndarray, nodes: np.ndarray, size: np.ndarray, leaving: np.ndarray, heavy: float, whole: float
) -> np.ndarray:
    """Return two rows for a ranking's prefixes: their normalised cuts, and their volumes as shares of `whole`.

    `leaving` is each one's cut over its volume. Nodes whose degree is at least `heavy` add nothing to a share, but a
    prefix that holds nearly all degrees through them is not well cut for that.
    """
    curve = np.empty((2, len(size)))
    share = 0.0
    volume = 0.0
    swept = 0
    for i in range(len(size)):
        for place in range(swept, size[i]):
            degree = degrees[nodes[place]]
            volume += degree
            share += degree / whole if degree < heavy else 0.0
        swept = size[i]
        rest = 1 - max(share, volume)
        if rest > TIE:
            curve[0, i] = leaving[i] / rest
        else:  # what is left is rounding, so only a closed set counts as well cut
            curve[0, i] = 1.0 if leaving[i] else 0.0
        curve[1, i] = share
    return curve


@inline
def _fits(size: float, volume: float, s: Setting) -> bool:
    """Whether a set is within the upper bounds."""
    return size <= s.max_size and volume <= s.max_volume * (1 + TIE)


@kernel
def first_sealed(size: np.ndarray, curve: np.ndarray, ranks: np.ndarray, s: Setting) -> int:
    """Return the first point within the bounds that is a sealed dip, or −1."""
    height = curve[0]
    for i in range(len(size)):
        if height[i] <= SEALED_CUT and size[i] >= max(s.min_size, 2) and _fits(size[i], curve[1, i], s):
            inside, behind, highest = 0, i + 1, 0.0
            while behind < len(size) and (behind == i + 1 or size[behind] <= SEALED_WITHIN * size[i]):
                if height[behind] < height[i] * (1 - TIE):
                    highest = 0.0
                    break
                highest, behind = max(highest, height[behind]), behind + 1
            if highest > SEALED_RISE * height[i]:
                for rank in ranks:
                    inside += 0 <= rank <= size[i] - s.seeds
                if inside >= SEALED_SEEDS * len(ranks):
                    return i
    return -1


@kernel_helper
def _lowest_of_steps(size: np.ndarray, height: np.ndarray, volume: np.ndarray, s: Setting, points: np.ndarray) -> int:
    """Fill `points` with the lowest point that may be chosen in each step of size. Returns their number."""
    count, last = 0, -1
    for i in range(len(size)):
        if not _fits(size[i], volume[i], s):
            break
        if size[i] >= s.min_size and (size[i] > s.seeds or (size[i] > 1 and height[i] < LOOSE)):
            step = int(STEPS * np.log2(size[i]) + TIE)
            if step != last:
                points[count], count, last = i, count + 1, step
            elif height[i] < height[points[count - 1]] * (1 - TIE):
                points[count - 1] = i
    return count


@inline
def _log_prior(size: float, height: float, volume: float, s: Setting) -> float:
    """Return the logarithm of a size's weight before the held-out seeds are seen."""
    cost = s.constants.cut_charge * height**CUT_POWER + s.constants.volume_charge * volume + SIZE_CHARGE * np.log(size)
    if s.hint:
        off = np.log(size / s.hint)
        cost += HINT_PULL * off * off + 100 * max(abs(off) - np.log(HINT_REACH), 0.0)
    return -cost  # type: ignore[no-any-return]


@inline
def _likelihood(size: float, ranks: np.ndarray, reached: int, s: Setting) -> float:
    """Return the chance of the ranks if the cluster has this size, over that if they were even in ln(rank)."""
    others, span, total = max(size - s.seeds + 1, 1.0), np.log(s.universe + 1.0), 0.0
    outliers = s.constants.outliers
    for rank in ranks:
        if rank == APART:
            chance = outliers
        elif rank == PENDING:
            chance = 1.0
        elif rank == UNREACHED:
            x = (reached - s.seeds + 1) / others
            chance = outliers + (1 - outliers) / (1 + x + 3 * x**3) / max(1 - np.log(reached) / span, 0.05)
        else:
            x = (rank + 1) / others
            chance = outliers * min(x, 1.0) + (1 - outliers) * span * x / (1 + x**4)
        total += np.log(chance)
    return np.exp(total * min(1.0, s.constants.max_effective_seeds / len(ranks)))  # type: ignore[no-any-return]


@kernel
def weigh(
    size: np.ndarray, curve: np.ndarray, ranks: np.ndarray, reached: int, goes_on: bool, s: Setting
) -> tuple[np.ndarray, np.ndarray, float]:
    """Weigh the sizes of a curve, which a finer level would extend if it `goes_on`.

    Returns the points that may be chosen, the expected F1 of each, and the belief in a size beyond the curve.
    """
    height, volume, points = curve[0], curve[1], np.empty(len(size), np.int64)
    points = points[: _lowest_of_steps(size, height, volume, s, points)]
    count, goes_on = len(points), goes_on and (not len(size) or _fits(size[-1], volume[-1], s))
    gains = np.empty(count)
    if not count:
        return points, gains, 1.0 * goes_on
    sizes, belief = np.empty(count + FAR_STEPS * FAR_DOUBLINGS), np.empty(count + FAR_STEPS * FAR_DOUBLINGS)
    for i in range(count):
        sizes[i] = size[points[i]]
        belief[i] = _log_prior(sizes[i], height[points[i]], volume[points[i]], s)
    last, factor, far_height = points[-1], 1.0, s.constants.extrapolated_cut_ratio * height[points[-1]]
    for _ in range(FAR_STEPS * FAR_DOUBLINGS if goes_on else 0):
        factor *= 2 ** (1 / FAR_STEPS)
        if _fits(factor * size[last], factor * volume[last], s):
            sizes[count] = factor * size[last]
            belief[count] = _log_prior(sizes[count], far_height, factor * volume[last], s) + np.log(STEPS / FAR_STEPS)
            count += 1

    adjacent = s.constants.clique_prior if s.is_clique else s.constants.adjacent_seeds_prior
    highest, prior, best, total, far = -np.inf, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        highest = max(highest, belief[i])
    for i in range(count):
        belief[i] = np.exp(belief[i] - highest)
        prior += belief[i]
        if len(ranks):
            likelihood = _likelihood(sizes[i], ranks, reached, s)
            best = max(best, likelihood)
            belief[i] *= likelihood + adjacent * best * s.linked
        total += belief[i]
        far += belief[i] * (i >= len(points))
    scattered = s.constants.scattered_prior * prior if len(ranks) and not s.hint else 0.0

    for i in range(len(points)):
        gain = scattered * 2 * s.seeds / (sizes[i] + SCATTERED_SIZE * s.seeds)
        for j in range(count):
            gain += belief[j] * 2 * min(sizes[i], sizes[j]) / (sizes[i] + sizes[j])
        gains[i] = gain / (total + scattered)
    return points, gains, far / (total + scattered)
