"""How large the cluster is, by the curve and the held-out seeds; and where to cut for that. See docs/auto.md.

The hypotheses are sizes, evenly in ln(size): the curve's lowest point in each step, and sizes beyond its end.
Contract: a curve has a size for each point, and two rows: the normalised cut, which is its height, and the volume.
Volumes are shares of the universe, the part of the walk that counts. Ids play no part.
Cost: the curve once, then the hypotheses times the seeds and times themselves.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, kernel_helper
from ..sweep import TIE

STEPS = 8
"""So many hypotheses are weighed for each doubling of the size, on the curve."""
FAR_STEPS = 2
"""Beyond the curve nothing tells close sizes apart, so only so many are weighed for each doubling."""
FAR_DOUBLINGS = 6
"""They reach so many doublings beyond its end."""

CUT_POWER = 0.75
"""A size is charged for this power of its normalised cut. It is below 1, so differences between low cuts count more."""
SIZE_CHARGE = 0.1
"""A size's weight is divided by this power of it, so the smaller of two equally good cuts wins."""
SCATTERED_SIZE = 16
"""A class that is no cluster is taken to have so many members for each seed."""
HINT_PULL = 4.0
"""A size is charged this times the square of ln(size / hint)."""
HINT_REACH = 3.0
"""A size may differ from the hint by this factor."""
OUT_OF_REACH_CHARGE = 100
"""Beyond that it is charged so much more for each unit of ln(size), which rules it out unless no other size is left."""
LOOSE = 0.5
"""Above this normalised cut the seeds alone are no answer."""
MIN_UNREACHED = 0.05
"""At least this part of the range of ln(rank) is taken to lie behind what was reached, as a chance is divided by it."""

SEALED_CUT = 0.05
"""A sealed dip has at most this normalised cut."""
SEALED_RISE = 2.0
"""Behind it, the normalised cut is multiplied by more than this."""
SEALED_WITHIN = 1.3
"""It does so before the size is multiplied by this."""
SEALED_SEEDS = 0.7
"""A sealed dip holds at least this share of the held-out seeds."""

APART = -1
"""In place of a rank: no other fold is in the seed's component."""
UNREACHED = -2
"""In place of a rank: no other fold has reached the seed yet."""
PENDING = -3
"""In place of a rank: another fold has reached a large hyperedge that leads to the seed and is still unread."""


class Constants(NamedTuple):
    """The same for all data. They were chosen on the labelled sets of benchmarks/quality.py.

    benchmarks/leave_one_out.py measures how much a set loses if it has no say in them.
    """

    cut_charge: float = 24.0
    """A size's weight falls by a factor e for each unit of this times its normalised cut to the CUT_POWER."""
    volume_charge: float = 7.0
    """And for each unit of this times its share of the volume, since cuts keep falling as sets grow."""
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
def _fits(size: float, volume: float, setting: Setting) -> bool:
    """Whether a set is within the upper bounds."""
    return size <= setting.max_size and volume <= setting.max_volume * (1 + TIE)


@inline
def _rises_steeply(size: np.ndarray, height: np.ndarray, point: int) -> bool:
    """Whether the curve rises by SEALED_RISE soon after a point, and does not fall below it there."""
    highest = 0.0
    for behind in range(point + 1, len(size)):
        if behind > point + 1 and size[behind] > SEALED_WITHIN * size[point]:
            break
        if height[behind] < height[point] * (1 - TIE):
            return False
        highest = max(highest, height[behind])
    return highest > SEALED_RISE * height[point]  # type: ignore[no-any-return]


@kernel_helper
def _first_sealed(size: np.ndarray, curve: np.ndarray, ranks: np.ndarray, setting: Setting) -> int:
    """Return the first point within the bounds that is a sealed dip, or −1."""
    height = curve[0]
    volume = curve[1]
    for point in range(len(size)):
        is_allowed = size[point] >= max(setting.min_size, 2) and _fits(size[point], volume[point], setting)
        if is_allowed and height[point] <= SEALED_CUT and _rises_steeply(size, height, point):
            inside = 0
            for rank in ranks:
                if 0 <= rank <= size[point] - setting.seeds:
                    inside += 1
            if inside >= SEALED_SEEDS * len(ranks):
                return point
    return -1


@kernel_helper
def _lowest_of_steps(
    size: np.ndarray, height: np.ndarray, volume: np.ndarray, setting: Setting, points: np.ndarray
) -> int:
    """Fill `points` with the lowest point that may be chosen in each step of size. Returns their number."""
    count = 0
    last_step = -1
    for i in range(len(size)):
        if not _fits(size[i], volume[i], setting):
            break
        is_an_answer = size[i] > setting.seeds or (size[i] > 1 and height[i] < LOOSE)
        if is_an_answer and size[i] >= setting.min_size:
            step = int(STEPS * np.log2(size[i]) + TIE)
            if step != last_step:
                points[count] = i
                count += 1
                last_step = step
            elif height[i] < height[points[count - 1]] * (1 - TIE):
                points[count - 1] = i
    return count


@inline
def _log_prior(size: float, height: float, volume: float, setting: Setting) -> float:
    """Return the logarithm of a size's weight before the held-out seeds are seen."""
    constants = setting.constants
    cost = constants.cut_charge * height**CUT_POWER + constants.volume_charge * volume + SIZE_CHARGE * np.log(size)
    if setting.hint:
        off = np.log(size / setting.hint)
        cost += HINT_PULL * off * off + OUT_OF_REACH_CHARGE * max(abs(off) - np.log(HINT_REACH), 0.0)
    return -cost  # type: ignore[no-any-return]


@inline
def _likelihood(size: float, ranks: np.ndarray, reached: int, setting: Setting) -> float:
    """Return the chance of the ranks if the cluster has this size, over that if they were even in ln(rank).

    With x a rank over the number of places in the cluster, a member's x has about the density 1 / (1 + x⁴): even
    up to 1, with a soft end. About 1 / (1 + x + 3x³) of the members lie behind x. Outliers rank anywhere.
    """
    places = max(size - setting.seeds + 1, 1.0)
    span = np.log(setting.universe + 1.0)  # the range of ln(rank)
    outliers = setting.constants.outliers
    log_ratio = 0.0
    for rank in ranks:
        if rank == APART:
            ratio = outliers
        elif rank == PENDING:
            ratio = 1.0
        elif rank == UNREACHED:
            x = (reached - setting.seeds + 1) / places
            behind_by_chance = max(1 - np.log(reached) / span, MIN_UNREACHED)
            ratio = outliers + (1 - outliers) / (1 + x + 3 * x**3) / behind_by_chance
        else:
            x = (rank + 1) / places
            ratio = outliers * min(x, 1.0) + (1 - outliers) * span * x / (1 + x**4)
        log_ratio += np.log(ratio)
    independence = min(1.0, setting.constants.max_effective_seeds / len(ranks))
    return np.exp(log_ratio * independence)  # type: ignore[no-any-return]


@inline
def _list_hypotheses(
    size: np.ndarray, curve: np.ndarray, points: np.ndarray, setting: Setting, sizes: np.ndarray, log_priors: np.ndarray
) -> int:
    """Fill `sizes` and `log_priors` for some points and, in the room that is left, beyond them. Returns how many."""
    height = curve[0]
    volume = curve[1]
    count = len(points)
    for i in range(count):
        sizes[i] = size[points[i]]
        log_priors[i] = _log_prior(sizes[i], height[points[i]], volume[points[i]], setting)
    last = points[-1]
    far_height = setting.constants.extrapolated_cut_ratio * height[last]
    log_spacing = np.log(STEPS / FAR_STEPS)  # a far size stands for several steps
    factor = 1.0
    for _ in range(len(sizes) - len(points)):
        factor *= 2 ** (1 / FAR_STEPS)
        if _fits(factor * size[last], factor * volume[last], setting):
            sizes[count] = factor * size[last]
            log_priors[count] = _log_prior(sizes[count], far_height, factor * volume[last], setting) + log_spacing
            count += 1
    return count


@inline
def _exponentiate(logarithms: np.ndarray) -> None:
    """Turn the logarithms of some weights into the weights, in place, scaled so that the highest is 1."""
    highest = -np.inf
    for logarithm in logarithms:
        highest = max(highest, logarithm)
    for i in range(len(logarithms)):
        logarithms[i] = np.exp(logarithms[i] - highest)


@inline
def _total(values: np.ndarray) -> float:
    """Add up some values in a plain loop, which compiles faster than `sum`."""
    total = 0.0
    for value in values:
        total += value
    return total


@inline
def _heed_ranks(sizes: np.ndarray, weights: np.ndarray, ranks: np.ndarray, reached: int, setting: Setting) -> None:
    """Multiply the weights of some rising sizes by the likelihood of the held-out ranks.

    Linked seeds may have been picked side by side. A size then explains them as well as the best one up to it.
    """
    constants = setting.constants
    side_by_side = 0.0
    if setting.linked:
        side_by_side = constants.clique_prior if setting.is_clique else constants.adjacent_seeds_prior
    best = 0.0
    for i in range(len(sizes)):
        likelihood = _likelihood(sizes[i], ranks, reached, setting)
        best = max(best, likelihood)
        weights[i] *= likelihood + side_by_side * best


@kernel
def weigh(
    size: np.ndarray, curve: np.ndarray, ranks: np.ndarray, reached: int, goes_on: bool, setting: Setting
) -> tuple[np.ndarray, np.ndarray, float]:
    """Weigh the sizes of a curve, which a finer level would extend if it `goes_on`.

    Returns the points that may be chosen, the expected F1 of each, and the belief in a size beyond the curve.
    """
    points = np.empty(len(size), np.int64)
    count = _lowest_of_steps(size, curve[0], curve[1], setting, points)
    points = points[:count]
    goes_on = goes_on and (not len(size) or _fits(size[-1], curve[1, -1], setting))
    expected_f1s = np.empty(count)
    if not count:
        return points, expected_f1s, 1.0 if goes_on else 0.0

    room = count + (FAR_STEPS * FAR_DOUBLINGS if goes_on else 0)
    sizes = np.empty(room)
    weights = np.empty(room)
    hypotheses = _list_hypotheses(size, curve, points, setting, sizes, weights)
    sizes = sizes[:hypotheses]
    weights = weights[:hypotheses]
    _exponentiate(weights)
    scattered = 0.0  # the weight of the idea that the seeds' class is no cluster, so that only the seeds are hits
    if len(ranks):
        if not setting.hint:
            scattered = setting.constants.scattered_prior * _total(weights)
        _heed_ranks(sizes, weights, ranks, reached, setting)
    total = _total(weights) + scattered

    for i in range(count):
        f1 = scattered * 2 * setting.seeds / (sizes[i] + SCATTERED_SIZE * setting.seeds)
        for j in range(len(sizes)):  # of two prefixes of one ranking, the shorter is their intersection
            f1 += weights[j] * 2 * min(sizes[i], sizes[j]) / (sizes[i] + sizes[j])
        expected_f1s[i] = f1 / total
    return points, expected_f1s, _total(weights[count:]) / total


@kernel
def choose(
    size: np.ndarray, curve: np.ndarray, ranks: np.ndarray, reached: int, goes_on: bool, setting: Setting
) -> tuple[int, float, bool, float]:
    """Choose the first sealed dip, unless there is a hint, or else the first point of the highest expected F1.

    Returns the point, or −1 if none may be chosen; its expected F1; whether it is sealed; and the belief in a size
    beyond the curve.
    """
    points, expected_f1s, far = weigh(size, curve, ranks, reached, goes_on, setting)
    if not len(points):
        return -1, 0.0, False, far
    sealed = -1 if setting.hint else _first_sealed(size, curve, ranks, setting)
    if sealed >= 0:
        last_up_to_it = -1
        for point in points:
            last_up_to_it += point <= sealed
        return sealed, expected_f1s[last_up_to_it], True, far
    highest = 0.0
    for f1 in expected_f1s:
        highest = max(highest, f1)
    best = 0
    while expected_f1s[best] < highest * (1 - TIE):
        best += 1
    return points[best], expected_f1s[best], False, far
