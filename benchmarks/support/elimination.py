"""φ of a sparse walk by elimination in plain Python, as a reference for walks too large for a dense one."""

import heapq

import numpy as np

from support.hard_walks import eliminated

DENSE_FROM = 60
"""Once every node has so many arcs, the rest is eliminated as a dense matrix."""


def eliminated_sparse(steps):
    """Return a stationary vector of a sparse matrix of chances, with a scale of its own in each component."""
    nodes = steps.shape[0]
    leaving = [{} for _ in range(nodes)]
    entering = [set() for _ in range(nodes)]
    arcs = steps.tocoo()
    for tail, head, chance in zip(arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True):
        if tail != head:
            leaving[tail][head] = chance
            entering[head].add(tail)
    waiting = [(len(row), node) for node, row in enumerate(leaving)]
    heapq.heapify(waiting)
    removed = {}
    while waiting and waiting[0][0] < DENSE_FROM:
        degree, node = heapq.heappop(waiting)
        if node not in removed and degree == len(leaving[node]):
            removed[node] = _remove(node, leaving, entering)
            for tail in removed[node]:
                heapq.heappush(waiting, (len(leaving[tail]), tail))
    phi = np.ones(nodes)
    left = [node for node in range(nodes) if node not in removed]
    phi[left] = _dense(left, leaving)
    for node, shares in reversed(removed.items()):
        phi[node] = sum(phi[tail] * share for tail, share in shares.items()) if shares else 1
    return phi


def _remove(node, leaving, entering):
    """Lead the arcs into a node on to its heads. Returns the factor by which each tail's φ adds to the node's."""
    total = sum(leaving[node].values())
    shares = {tail: leaving[tail].pop(node) / total for tail in entering[node]}
    for head, chance in leaving[node].items():
        entering[head].remove(node)
        for tail, share in shares.items():
            if tail != head:
                leaving[tail][head] = leaving[tail].get(head, 0) + share * chance
                entering[head].add(tail)
    return shares


def _dense(left, leaving):
    """Eliminate the nodes that are left, which must be of one component."""

    place = {node: i for i, node in enumerate(left)}
    steps = np.zeros((len(left), len(left)))
    for node in left:
        steps[place[node], [place[head] for head in leaving[node]]] = list(leaving[node].values())
    return eliminated(steps) if left else []
