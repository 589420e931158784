"""Settling: after the cut, a vertex belongs if enough of the flow into it comes from members. See docs/choosing.md.

Contract: the ranked nodes have their rows, and no other row is read. All vertices move at once, and tied ones have one
rank, so neither order nor ids play a part.
Cost: the members' entries once, those of the vertices that move in each round, and the candidates' links.
"""

import numpy as np

from ..jit import kernel
from ..sweep import TIE
from .cuts import empty_side, inflow_from_members, move, own_return
from .neighbourhood import Neighbourhood

ROUNDS, STEP = 6, 0.6
"""In each round a vertex's membership moves this share of the way to 0 or 1, so that it does not oscillate."""
CANDIDATE_SIZES, MORE_CANDIDATES = 2, 20
"""The candidates are the first so many times the cluster's size of the ranking, and so many more."""
LOWEST_RATIO = 0.25
"""The outsiders' mean share is taken to be at least this times the members', or a cluster would grow without end."""
RANK_POWER = 0.3
"""A vertex's threshold is multiplied by this power of its rank over the cluster's size."""
BORDERLINE = 0.4
"""A vertex is borderline if its share differs from the threshold by less than this part of it."""


@kernel
def settle(
    near: Neighbourhood, nodes: np.ndarray, group: np.ndarray, size: int, forced: int, outside_share: float
) -> tuple[np.ndarray, int]:
    """Settle the first `size` of some ranked nodes, of which the first `forced` stay.

    `outside_share` is the share of the flow into the outsiders that comes from members. Returns which of the leading
    nodes are then members, and how many are borderline.
    """
    count = min(CANDIDATE_SIZES * size + MORE_CANDIDATES, len(nodes))
    while count < len(nodes) and group[count] == group[count - 1]:
        count += 1
    side, share, returning, factor = empty_side(near), np.empty(count), np.empty(count), np.empty(count)
    for i in range(count - 1, -1, -1):
        tied = i + 1 < count and i + 1 != size and group[i + 1] == group[i]
        factor[i] = factor[i + 1] if tied else ((i + 1) / size) ** RANK_POWER
        returning[i] = own_return(near, nodes[i])
        if i < size:
            move(near, side, nodes[i], 1.0)
    threshold = 0.0
    for turn in range(ROUNDS + 1):
        total = members = 0.0
        for i in range(count):
            inside = side.inside[nodes[i]]
            from_members = inflow_from_members(near, side, nodes[i]) / near.loopless_phi[nodes[i]]
            share[i] = max(from_members - inside * returning[i], 0.0) / max(1 - returning[i], TIE)
            total, members = total + inside * share[i], members + inside
        if turn == ROUNDS or total <= TIE:
            break
        # The share at which a vertex is as likely to be a member as an outsider, if its ties are Poisson.
        inner = total / members
        outer = min(max(outside_share, LOWEST_RATIO * inner), 0.99 * inner)
        threshold, moved = (inner - outer) / np.log(inner / outer), False
        for i in range(forced, count):
            change = STEP * ((share[i] > threshold * factor[i]) - side.inside[nodes[i]])
            if change:
                move(near, side, nodes[i], change)
                moved = True
        if not moved:
            break
    belongs, borderline = np.empty(count, np.bool_), 0
    for i in range(count):
        belongs[i] = side.inside[nodes[i]] > 0.5
        borderline += abs(share[i] - threshold) < BORDERLINE * threshold
    return belongs, borderline
