"""Propagates labels on the entries that one task holds: each node takes the label that it most likely steps to."""

import numpy as np
from scipy import sparse

from ...spark.exchange import mixed
from ...walk.blocks import Entries

NO_GROUP = -1
"""This label gets no votes."""
TIE = 1e-3
"""Votes that differ by less, relatively, are ordered by a hash of their labels."""


def summed(node: np.ndarray, label: np.ndarray, weight: np.ndarray, nodes: int) -> Entries:
    """Return the votes: the total weight of each pair of a node below `nodes` and a label, sorted by node."""
    kept = (weight > 0) & (label != NO_GROUP)
    if not kept.all():
        node = node[kept]
        label = label[kept]
        weight = weight[kept]
    votes = sparse.csr_matrix((weight, (node, label)), (nodes, int(label.max(initial=0)) + 1), np.float64)
    voter = np.repeat(np.arange(nodes, dtype=votes.indices.dtype), np.diff(votes.indptr))
    return Entries(voter, votes.indices, votes.data)


def _strongest(votes: Entries) -> Entries:
    """Return each node's heaviest vote, from `summed` votes."""
    if not len(votes.row):
        return votes
    hash_bits = (mixed(votes.column) >> np.uint64(40)).astype(np.float32)  # the top 24 bits, which a float32 holds
    score = votes.value * (1 + TIE * 2.0**-24 * hash_bits)
    first_of_node = np.flatnonzero(np.diff(votes.row, prepend=-1))
    votes_of_node = np.diff(first_of_node, append=len(score))
    top_score = np.maximum.reduceat(score, first_of_node)
    best = np.flatnonzero(score == np.repeat(top_score, votes_of_node))
    is_first_best = np.diff(votes.row[best], prepend=-1) > 0
    return votes.where(best[is_first_best])


def adopted(label: np.ndarray, votes: Entries, turn: int | None) -> np.ndarray:
    """Return the labels after the nodes have followed their `summed` votes.

    Two neighbours in a graph would swap labels for ever. So in an even `turn` a node takes only a label of lesser hash,
    and in an odd one only one of greater.
    """
    node, offered, _ = _strongest(votes)
    if turn is not None:
        is_lesser = mixed(offered) < mixed(label[node])
        allowed = is_lesser if turn % 2 == 0 else ~is_lesser
        node = node[allowed]
        offered = offered[allowed]
    label = label.copy()
    label[node] = offered
    return label
