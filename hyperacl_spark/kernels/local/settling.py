"""Settling: after the cut, a vertex belongs if enough of the flow into it comes from members. See docs/auto.md.

Contract: the ranked nodes have their rows, and no other row is read. All vertices move at once, and tied ones have one
rank, so neither order nor ids play a part. They are visited in the order in which their rows lie in memory.
Cost: the members' entries once, those of the vertices that move in each round, and the candidates' links.
"""

import numpy as np

from ..handles import Handle
from ..jit import inline, kernel
from ..radix import sort_roughly
from ..sweep import TIE
from .cuts import INSIDE, Side, empty_side, inflow_from_members, move, own_return
from .neighbourhood import Neighbourhood

ROUNDS = 6
"""After so many rounds of STEP, a vertex that has kept its direction is within 1% of its end."""
STEP = 0.6
"""In each round a vertex's membership moves this share of the way to 0 or 1, so that it does not oscillate."""
CANDIDATE_SIZES = 2
"""The candidates are the first so many times the cluster's size of the ranking. Later vertices hardly ever belong."""
MORE_CANDIDATES = 20
"""So many more are candidates, so that a tiny cluster has some too."""
LOWEST_RATIO = 0.25
"""The outsiders' mean share is taken to be at least this times the members', or a cluster would grow without end."""
HIGHEST_RATIO = 0.99
"""It is taken to be at most this times the members', as equal means have no threshold between them."""
RANK_POWER = 0.3
"""A vertex's threshold is multiplied by this power of its rank over the cluster's size."""


@inline
def _fill_rank_factors(group: np.ndarray, size: int, factor: np.ndarray) -> None:
    """Fill in what each candidate's threshold is multiplied by. Ties on one side of the cut share the last rank."""
    for i in range(len(factor) - 1, -1, -1):
        is_tied = i + 1 < len(factor) and i + 1 != size and group[i + 1] == group[i]
        factor[i] = factor[i + 1] if is_tied else ((i + 1) / size) ** RANK_POWER


@inline
def _share_from_members(near: Neighbourhood, side: Side, node: int, returning: float) -> float:
    """Return the share of a vertex's inflow that comes from members, without the `returning` share that is its own."""
    from_members = inflow_from_members(near, side, node) / near.loopless_phi[node]
    return max(from_members - side.state[node, INSIDE] * returning, 0.0) / max(1 - returning, TIE)  # type: ignore[no-any-return]


@inline
def _threshold(inner: float, outside_share: float) -> float:
    """Return the share at which a vertex is as likely to be a member as an outsider, if its ties are Poisson.

    That is the logarithmic mean of the members' mean share, `inner`, and the outsiders'.
    """
    outer = min(max(outside_share, LOWEST_RATIO * inner), HIGHEST_RATIO * inner)
    return (inner - outer) / np.log(inner / outer)  # type: ignore[no-any-return]


@kernel
def _in_order_of_rows(near: Neighbourhood, nodes: np.ndarray) -> np.ndarray:
    """Return the places of some nodes, about in the order in which their rows lie."""
    firsts = np.empty(len(nodes), np.int64)
    for i in range(len(nodes)):
        firsts[i] = near.first[nodes[i]]
    places = np.empty(len(nodes), np.uint32)
    sort_roughly(firsts, places)
    return places


@kernel
def settle(
    space: Handle, nodes: np.ndarray, group: np.ndarray, size: int, forced: int, outside_share: float
) -> np.ndarray:
    """Settle the first `size` of some ranked nodes, of which the first `forced` stay.

    `outside_share` is the share of the flow into the outsiders that comes from members. Returns which of the leading
    nodes are then members.
    """
    near = space.value.near
    count = min(CANDIDATE_SIZES * size + MORE_CANDIDATES, len(nodes))
    while count < len(nodes) and group[count] == group[count - 1]:
        count += 1
    factor_by_rank = np.empty(count)
    _fill_rank_factors(group, size, factor_by_rank)
    ranks = _in_order_of_rows(near, nodes[:count])

    candidates = np.empty(count, np.uint32)
    factor = np.empty(count)
    returning = np.empty(count)
    side = empty_side(near)
    for i in range(count):
        candidates[i] = nodes[ranks[i]]
        factor[i] = factor_by_rank[ranks[i]]
        returning[i] = own_return(near, candidates[i])
        if ranks[i] < size:
            move(near, side, candidates[i], 1.0)

    share = np.empty(count)
    for _ in range(ROUNDS):
        members = 0.0
        members_shares = 0.0
        for i in range(count):
            share[i] = _share_from_members(near, side, candidates[i], returning[i])
            members += side.state[candidates[i], INSIDE]
            members_shares += side.state[candidates[i], INSIDE] * share[i]
        if members_shares <= TIE:
            break
        threshold = _threshold(members_shares / members, outside_share)
        has_moved = False
        for i in range(count):
            goal = 1.0 if share[i] > threshold * factor[i] else 0.0
            change = STEP * (goal - side.state[candidates[i], INSIDE])
            if change and ranks[i] >= forced:
                move(near, side, candidates[i], change)
                has_moved = True
        if not has_moved:
            break

    belongs = np.empty(count, np.bool_)
    for i in range(count):
        belongs[i] = side.state[nodes[i], INSIDE] > 0.5
    return belongs
