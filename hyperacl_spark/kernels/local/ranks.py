"""Ranks from the lanes: the order of the vertices that have pushed, and each seed's rank without its own fold.

A vertex that has not pushed scores at most c·limit, and one that has scores more, so these lead the ranking.
`excluded` marks the nodes that are in no ranking. It is empty if there is none.
Cost: a few passes over the neighbourhood.
"""

import numpy as np

from ..jit import kernel, kernel_helper
from ..order import sweep_order
from ..sweep import TIE
from .belief import PENDING, UNREACHED
from .folds import FOLDS, SUM, Lanes
from .neighbourhood import NODES, Neighbourhood
from .source import GIANT_EDGE, LEAVE, Source, edge_size

ALIKE_SEEDS = 1e-7
"""Of many seeds, those whose keys differ by less, relatively, share a fold. That is far above the error of φ."""
MARK_WEIGHT = 0.01
"""A seed's surroundings change its key by about this share, so they order only seeds of like φ."""


@kernel
def deal(source: Source, near: Neighbourhood, seeds: int, most_heads: int) -> tuple[np.ndarray, bool, int]:
    """Deal the seeds to the folds in turn, in the order of a key, so that ids never decide.

    The key is a seed's φ, changed a little by its neighbours' φ and its large hyperedges' sizes.
    Returns each seed's fold; whether one step joins each seed to another, where a giant of over `most_heads` joins
    none; and how many entries of their rows lead from one seed to another.
    """
    key, linked, taken_by = np.empty(seeds), np.zeros(seeds, np.int64), np.zeros(near.counts[NODES], np.int64)
    links = 0
    for seed in range(seeds):
        phi, mark = near.loopless_phi[seed], 0.0
        for k in range(near.first[seed], near.end[seed]):
            node, chance = np.int64(near.target[k]), near.value[k]
            if near.phi[node]:
                trait = phi / (phi + near.loopless_phi[node])
            else:
                trait = 1 / np.log2(1 + edge_size(source, near.name[node] - source.cuts[LEAVE, -1]))
            mark += chance * (chance + (node < seeds) + trait)
            taken_by[node] = -1 if taken_by[node] else seed + 1
            if node < seeds and node != seed:
                linked[node] = linked[seed] = True
                links += 1
        key[seed] = phi * (1 + MARK_WEIGHT * mark)
    for seed in range(seeds):
        k = near.entered[seed]
        while k >= 0:
            edge = near.edge[k]
            joins = near.first[edge] >= 0 or edge_size(source, near.name[edge] - source.cuts[LEAVE, -1]) <= most_heads
            linked[seed] |= joins and taken_by[edge] != seed + 1
            k = near.earlier[k]
    fold, order, turn = np.empty(seeds, np.int64), np.empty(seeds, np.int64), 0
    _sort(key, order)
    all_linked = True
    for i in range(seeds):
        turn += i > 0 and (seeds <= FOLDS or key[order[i]] > key[order[i - 1]] * (1 + ALIKE_SEEDS))
        fold[order[i]] = turn % FOLDS
        all_linked &= linked[i] > 0
    return fold, all_linked, links


@kernel_helper
def _sort(values: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` with the places of the values, rising. Seeds are few, and Shell's sort is quickly compiled."""
    gap = 1
    for i in range(len(order)):
        order[i] = i
        gap = 3 * gap + 1 if 9 * gap < i else gap
    while gap:
        for i in range(gap, len(order)):
            while i >= gap and values[order[i - gap]] > values[order[i]]:
                order[i - gap], order[i] = order[i], order[i - gap]
                i -= gap
        gap //= 3


@kernel_helper
def _discounted_mass(lanes: Lanes, node: int, without: int, discount: float) -> float:
    """Return what a vertex got from all folds but `without`, less a share of what the strongest of them gave."""
    total = most = 0.0
    for lane in range(FOLDS):
        amount = (lanes.sent[node, lane] + lanes.residual[node, lane]) * (lane != without)
        total, most = total + amount, max(most, amount)
    return total - discount * most


@kernel
def leading(
    near: Neighbourhood,
    lanes: Lanes,
    excluded: np.ndarray,
    seeds: int,
    forced: int,
    c: float,
    discount: float,
    scale: float,
) -> tuple:
    """Rank the vertices that have pushed, with the first `forced` nodes ahead.

    Returns their nodes, scores and groups of ties; how many vertices were reached; and the sum of the residuals.
    """
    nodes, scores = np.empty(lanes.zeroed[0], np.int64), np.empty(lanes.zeroed[0])
    count, reached, kept = 0, 0, 0.0
    for node in range(lanes.zeroed[0]):
        if near.phi[node]:
            sent, left = lanes.sent[node, SUM], lanes.residual[node, SUM]
            kept += c * sent
            if len(excluded) and excluded[node]:
                continue
            reached += sent + left > 0
            if sent > 0 or node < seeds:
                nodes[count], scores[count] = (
                    node,
                    scale * _discounted_mass(lanes, node, -1, discount) / near.loopless_phi[node],
                )
                count += 1
        elif near.first[node] < 0:  # an unread giant counts as the largest hyperedge that is read at once
            reached += GIANT_EDGE
    names = np.empty(count, np.int64)
    for i in range(count):
        names[i] = near.name[nodes[i]]
    places, group = sweep_order(names, scores[:count], forced)
    ranked, their_scores = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        ranked[i], their_scores[i] = nodes[places[i]], scores[places[i]]
    return ranked, their_scores, group, reached, max(1 - kept, 0.0)


@kernel_helper
def _first_not_below(scores: np.ndarray, rising: np.ndarray, low: int, high: int, score: float) -> int:
    """Return the first place in `rising`, from `low` to `high`, whose score is not below this one."""
    while low < high:
        middle = (low + high) // 2
        if scores[rising[middle]] < score:
            low = middle + 1
        else:
            high = middle
    return low


@kernel_helper
def _awaits_giant(near: Neighbourhood, lanes: Lanes, seed: int, fold: int) -> bool:
    """Return whether mass of another fold waits on an unread giant that leads to a seed."""
    k = near.entered[seed]
    while k >= 0:
        edge = near.edge[k]
        if near.first[edge] < 0 and _discounted_mass(lanes, edge, fold, 0.0) > 0:
            return True
        k = near.earlier[k]
    return False


@kernel
def held_out(near: Neighbourhood, lanes: Lanes, excluded: np.ndarray, fold: np.ndarray, discount: float) -> np.ndarray:
    """Count, for each seed, the other vertices that score at least as high without its fold.

    A seed that has no score without its fold gets PENDING or UNREACHED.
    """
    seeds = len(fold)
    ranks, own = np.empty(seeds, np.int64), np.empty(seeds)
    for seed in range(seeds):
        ranks[seed] = PENDING if _awaits_giant(near, lanes, seed, fold[seed]) else UNREACHED
        own[seed] = _discounted_mass(lanes, seed, fold[seed], discount) / near.loopless_phi[seed] * (1 - TIE)
    # The seeds of fold f that were reached are mine[first[f] : first[f + 1]], by rising score.
    order, mine, first = np.empty(seeds, np.int64), np.empty(seeds, np.int64), np.zeros(FOLDS + 1, np.int64)
    _sort(own, order)
    for lane in range(FOLDS):
        first[lane + 1] = first[lane]
        for one in order:
            if fold[one] == lane and own[one] > 0:
                mine[first[lane + 1]] = one
                first[lane + 1] += 1
    passed = np.zeros(seeds, np.int64)
    for node in range(seeds, lanes.zeroed[0]):
        phi = near.loopless_phi[node]
        if near.phi[node] and not (len(excluded) and excluded[node]):
            for lane in range(FOLDS):
                low, high = first[lane], first[lane + 1]
                if low < high and lanes.sent[node, SUM] + lanes.residual[node, SUM] > own[mine[low]] * phi:
                    below = _first_not_below(own, mine, low, high, _discounted_mass(lanes, node, lane, discount) / phi)
                    passed[below - 1] += below > low
    for lane in range(FOLDS):
        count = 0
        for at in range(first[lane + 1] - 1, first[lane] - 1, -1):
            count += passed[at]
            ranks[mine[at]] = count
    return ranks
