"""Label propagation on the entries that one task holds: each node takes the label that it most likely steps to."""

import numpy as np
from scipy import sparse

from ...spark.exchange import mixed
from ...walk.blocks import Entries

NO_GROUP = -1
TIE = 1e-3
"""Votes that differ by less, relatively, are ordered by a hash of their labels."""


def summed(node: np.ndarray, label: np.ndarray, weight: np.ndarray, nodes: int) -> Entries:
    """The total weight of each pair of a node below `nodes` and a label, sorted by node, where there is any."""
    kept = (weight > 0) & (label != NO_GROUP)
    if not kept.all():
        node, label, weight = node[kept], label[kept], weight[kept]
    votes = sparse.csr_matrix((weight, (node, label)), (nodes, int(label.max(initial=0)) + 1), np.float64)
    return Entries(
        np.repeat(np.arange(nodes, dtype=votes.indices.dtype), np.diff(votes.indptr)), votes.indices, votes.data
    )


def _strongest(votes: Entries) -> Entries:
    """Each node's heaviest vote, from `summed` votes."""
    if not len(votes.row):
        return votes
    score = votes.value * (1 + TIE * 2.0**-24 * (mixed(votes.column) >> np.uint64(40)).astype(np.float32))
    first = np.flatnonzero(np.diff(votes.row, prepend=-1))
    best = np.flatnonzero(score == np.repeat(np.maximum.reduceat(score, first), np.diff(first, append=len(score))))
    return votes.where(best[np.diff(votes.row[best], prepend=-1) > 0])


def adopted(label: np.ndarray, votes: Entries, turn: int | None) -> np.ndarray:
    """The labels after the nodes have followed their `summed` votes.

    Two neighbours in a graph would swap labels for ever. So in an even `turn` a node takes only a label of lesser hash,
    and in an odd one only one of greater.
    """
    node, offered, _ = _strongest(votes)
    if turn is not None:
        allowed = (mixed(offered) < mixed(label[node])) == (turn % 2 == 0)
        node, offered = node[allowed], offered[allowed]
    label = label.copy()
    label[node] = offered
    return label
