"""Ranks from the lanes: the order of the vertices that have pushed, and each seed's rank without its own fold.

A vertex that has not pushed scores at most c·limit, and one that has scores more, so these lead the ranking.
`excluded` marks the nodes that are in no ranking. It is empty if there is none.
Cost: a few passes over the neighbourhood.
"""

from typing import NamedTuple

import numpy as np

from ..handles import Handle
from ..jit import inline, kernel, kernel_helper
from ..order import sweep_order
from ..sweep import TIE
from .belief import PENDING, UNREACHED
from .folds import FOLDS, SUM, Lanes
from .neighbourhood import NO_LINK, NODES, Neighbourhood
from .source import LARGE_EDGE, Source, edge_size, vertex_count

ALIKE_SEEDS = 1e-7
"""Of many seeds, those whose keys differ by less, relatively, share a fold. That is far above the error of φ."""
MARK_WEIGHT = 0.01
"""A seed's surroundings change its key by about this share, so they order only seeds of like φ."""
NOBODY = -1
"""In place of the seed whose row leads to a node: none does."""
SEVERAL = -2
"""In the same place: more than one does."""
NO_FOLD = -1
"""A score without this fold has them all."""


class Scoring(NamedTuple):
    """How a search turns its lanes into a ranking."""

    seeds: int
    """So many first nodes are ranked whether or not they have pushed."""
    forced: int
    """So many of them lead the ranking."""
    c: float
    """The share of what it pushes that a vertex keeps."""
    discount: float
    """A vertex's mass loses this share of what the strongest fold gave."""
    scale: float
    """A score is this times that mass, over φ."""


@inline
def _size_of(source: Source, near: Neighbourhood, edge_node: int) -> int:
    return edge_size(source, near.name[edge_node] - vertex_count(source))  # type: ignore[no-any-return]


@inline
def _key(source: Source, near: Neighbourhood, seed: int, seeds: int) -> float:
    """Return a seed's φ, changed a little by its steps' chances, its neighbours' φ and its hyperedges' sizes."""
    phi = near.loopless_phi[seed]
    mark = 0.0
    for k in range(near.first[seed], near.end[seed]):
        node = np.int64(near.target[k])
        if near.phi[node]:
            trait = phi / (phi + near.loopless_phi[node])
        else:
            trait = 1 / np.log2(1 + _size_of(source, near, node))
        mark += near.value[k] * (near.value[k] + (node < seeds) + trait)
    return phi * (1 + MARK_WEIGHT * mark)  # type: ignore[no-any-return]


@inline
def _links_among_seeds(
    source: Source, near: Neighbourhood, max_heads: int, is_linked: np.ndarray, taken_by: np.ndarray
) -> int:
    """Mark the seeds that one step joins to another. Returns how many entries lead from one seed to another.

    `taken_by` is scratch for each node, and all NOBODY at first.
    """
    seeds = len(is_linked)
    entries = 0
    for seed in range(seeds):
        for k in range(near.first[seed], near.end[seed]):
            node = np.int64(near.target[k])
            taken_by[node] = seed if taken_by[node] == NOBODY else SEVERAL
            if node < seeds and node != seed:
                is_linked[seed] = True
                is_linked[node] = True
                entries += 1
    for seed in range(seeds):
        link = near.entered[seed]
        while link != NO_LINK:
            edge = np.int64(near.edge[link])
            joins = near.first[edge] >= 0 or _size_of(source, near, edge) <= max_heads
            if joins and taken_by[edge] != seed:
                is_linked[seed] = True
            link = near.earlier[link]
    return entries


@kernel
def deal(space: Handle, seeds: int, max_heads: int) -> tuple[np.ndarray, bool, int]:
    """Deal the seeds to the folds in turn, in the order of a key, so that ids never decide.

    Returns each seed's fold; whether one step joins each seed to another, where a large hyperedge of over `max_heads`
    joins none; and how many entries of their rows lead from one seed to another.
    """
    source, near, _ = space.value
    key = np.empty(seeds)
    for seed in range(seeds):
        key[seed] = _key(source, near, seed, seeds)
    order = np.empty(seeds, np.int64)
    _sort(key, order)
    fold = np.empty(seeds, np.int64)
    turn = 0
    for i in range(seeds):
        if i > 0 and (seeds <= FOLDS or key[order[i]] > key[order[i - 1]] * (1 + ALIKE_SEEDS)):
            turn += 1
        fold[order[i]] = turn % FOLDS

    is_linked = np.zeros(seeds, np.bool_)
    entries = _links_among_seeds(source, near, max_heads, is_linked, np.full(near.counts[NODES], NOBODY))
    all_are_linked = True
    for seed in range(seeds):
        all_are_linked &= is_linked[seed]
    return fold, all_are_linked, entries


@kernel_helper
def _sort(values: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` with the places of the values, rising. Seeds are few, and Shell's sort is quickly compiled."""
    gap = 1  # Knuth's gaps are 1, 4, 13, 40, …; the first to be used is about a third of the length at most
    for i in range(len(order)):
        order[i] = i
        if 9 * gap < i:
            gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(order)):
            while i >= gap and values[order[i - gap]] > values[order[i]]:
                order[i - gap], order[i] = order[i], order[i - gap]
                i -= gap
        gap //= 3


@inline
def _mass(lanes: Lanes, node: int, lane: int) -> float:
    """Return all that a node has received in one lane."""
    return lanes.sent[node, lane] + lanes.residual[node, lane]  # type: ignore[no-any-return]


@inline
def _discounted_mass(lanes: Lanes, node: int, without: int, discount: float) -> float:
    """Return what a vertex got from all folds but `without`, less a share of what the strongest of them gave."""
    total = 0.0
    strongest = 0.0
    for lane in range(FOLDS):
        amount = _mass(lanes, node, lane) if lane != without else 0.0
        total += amount
        strongest = max(strongest, amount)
    return total - discount * strongest


@kernel
def leading(space: Handle, excluded: np.ndarray, scoring: Scoring) -> tuple:
    """Rank the seeds and the vertices that have pushed.

    Returns their nodes, scores and groups of ties; how many vertices were reached; and the sum of the residuals.
    """
    _, near, lanes = space.value
    nodes = np.empty(lanes.zeroed[0], np.uint32)
    count = 0
    reached = 0
    kept = 0.0
    for node in range(np.uint64(lanes.zeroed[0])):
        if near.phi[node]:
            kept += scoring.c * lanes.sent[node, SUM]
            if len(excluded) and excluded[node]:
                continue
            reached += _mass(lanes, node, SUM) > 0
            nodes[np.uint64(count)] = node  # it is kept or not without a branch
            count += (lanes.sent[node, SUM] > 0) | (node < scoring.seeds)
        elif near.first[node] < 0:  # an unread hyperedge counts as the largest one that is read at once
            reached += LARGE_EDGE

    names = np.empty(count, np.int64)
    scores = np.empty(count)
    for i in range(count):
        names[i] = near.name[nodes[i]]
        mass = _discounted_mass(lanes, nodes[i], NO_FOLD, scoring.discount)
        scores[i] = scoring.scale * mass / near.loopless_phi[nodes[i]]
    places, group = sweep_order(names, scores, scoring.forced)
    ranked = np.empty(count, np.int64)
    ranked_scores = np.empty(count)
    for i in range(count):
        ranked[i] = nodes[places[i]]
        ranked_scores[i] = scores[places[i]]
    return ranked, ranked_scores, group, reached, max(1 - kept, 0.0)


@inline
def _count_below(rising: np.ndarray, first: int, end: int, score: float) -> int:
    """Return how many of rising[first:end] are below a score. The range is not empty, and no branch is taken."""
    low = first
    count = end - first
    while count > 1:
        half = count >> 1
        low += half * (rising[np.uint64(low + half)] < score)
        count -= half
    return low - first + (rising[np.uint64(low)] < score)  # type: ignore[no-any-return]


@kernel_helper
def _awaits_large_edge(near: Neighbourhood, lanes: Lanes, seed: int, fold: int) -> bool:
    """Return whether mass of another fold waits on an unread hyperedge that leads to a seed."""
    link = near.entered[seed]
    while link != NO_LINK:
        edge = near.edge[link]
        if near.first[edge] < 0 and _discounted_mass(lanes, edge, fold, 0.0) > 0:
            return True
        link = near.earlier[link]
    return False


class _HeldOutSeeds(NamedTuple):
    """The seeds that have a score without their folds. Those of fold f are first[f] to first[f+1], by rising score."""

    first: np.ndarray
    seed: np.ndarray
    """It is as long as there are seeds, of which the last places may be unused."""
    score: np.ndarray
    """A little lower than the true one, so that a vertex that ties with the seed counts as ahead of it."""


@kernel
def _held_out_seeds(near: Neighbourhood, lanes: Lanes, fold: np.ndarray, discount: float) -> _HeldOutSeeds:
    """Score each seed without its own fold, and sort those that have a score."""
    seeds = len(fold)
    scores = np.empty(seeds)
    for seed in range(seeds):
        scores[seed] = _discounted_mass(lanes, seed, fold[seed], discount) / near.loopless_phi[seed] * (1 - TIE)
    order = np.empty(seeds, np.int64)
    _sort(scores, order)
    held = _HeldOutSeeds(np.zeros(FOLDS + 1, np.int64), np.empty(seeds, np.int64), np.empty(seeds))
    at = 0
    for lane in range(FOLDS):
        for seed in order:  # type: ignore[assignment]
            if fold[seed] == lane and scores[seed] > 0:
                held.seed[at] = seed
                held.score[at] = scores[seed]
                at += 1
        held.first[lane + 1] = at
    return held


@inline
def _two_strongest(lanes: Lanes, node: int) -> tuple[float, float, float]:
    """Return what a vertex got from its strongest fold, from the next, and from all folds but the strongest."""
    strongest = 0.0
    second = 0.0
    others = 0.0
    for lane in range(FOLDS):
        amount = _mass(lanes, node, lane)
        weaker = min(amount, strongest)
        strongest = max(amount, strongest)
        second = max(second, weaker)
        others += weaker
    return strongest, second, others


@kernel_helper
def _count_passing(
    near: Neighbourhood, lanes: Lanes, excluded: np.ndarray, held: _HeldOutSeeds, discount: float, passed: np.ndarray
) -> None:
    """Count in passed[first[f] + f + j] the vertices that, without fold f, score above exactly j of its seeds."""
    first = held.first
    lowest = np.inf
    for at in range(first[FOLDS]):
        lowest = min(lowest, held.score[at])
    for node in range(np.uint64(len(held.seed)), np.uint64(lanes.zeroed[0])):
        phi = near.loopless_phi[node]
        if not near.phi[node] or _mass(lanes, node, SUM) <= lowest * phi or (len(excluded) and excluded[node]):
            continue
        strongest, second, others = _two_strongest(lanes, node)
        without_strongest = others - discount * second  # a subtraction from the sum of all would lose its digits
        with_all = others + (1 - discount) * strongest
        per_phi = 1 / phi
        for lane in range(FOLDS):
            if first[lane] < first[lane + 1]:
                own = _mass(lanes, node, lane)
                score = (without_strongest if own == strongest else with_all - own) * per_phi
                below = _count_below(held.score, first[lane], first[lane + 1], score)
                passed[np.uint64(first[lane] + lane + below)] += 1


@kernel
def held_out(space: Handle, excluded: np.ndarray, fold: np.ndarray, discount: float) -> np.ndarray:
    """Count, for each seed, the other vertices that score at least as high without its fold.

    A seed that has no score without its fold gets PENDING or UNREACHED.
    """
    _, near, lanes = space.value
    seeds = len(fold)
    held = _held_out_seeds(near, lanes, fold, discount)
    first = held.first
    passed = np.zeros(seeds + FOLDS, np.int64)
    _count_passing(near, lanes, excluded, held, discount, passed)

    ranks = np.empty(seeds, np.int64)
    for seed in range(seeds):
        ranks[seed] = PENDING if _awaits_large_edge(near, lanes, seed, fold[seed]) else UNREACHED
    for lane in range(FOLDS):
        ahead = 0
        for at in range(first[lane + 1] - 1, first[lane] - 1, -1):
            ahead += passed[at + lane + 1]
            ranks[held.seed[at]] = ahead
    return ranks
