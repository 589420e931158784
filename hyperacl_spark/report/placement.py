"""Lays out a drawing: the members in the unit disc by stress majorisation, and the boundary on a ring around it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from .sketch import Sketch

ROUNDS = 150
"""The layout takes a fixed number of rounds, so that it always ends soon."""
MAX_UNSPREAD_MEMBERS = 12
"""So few members do not crowd the middle, and keep the distances that the layout gave them."""
RING_RADIUS = 1.38
"""The boundary lies this far out, which leaves room for the labels of the outer members."""
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
"""Points that follow each other at this angle on a spiral fill a disc evenly."""


def positions(sketch: Sketch) -> np.ndarray:
    """Return each vertex's position as a complex number. The same sketch always gets the same positions."""
    count = sketch.members
    tail, head, _ = sketch.links
    inner = head < count
    among_members = sparse.csr_matrix((np.ones(inner.sum()), (tail[inner], head[inner])), (count, count))
    members = _stress_layout(among_members)

    # An outsider lies in the direction of the members that lead to it.
    pull = np.zeros(len(sketch.ids) - count, complex)
    np.add.at(pull, head[~inner] - count, members[tail[~inner]])
    boundary = RING_RADIUS * np.exp(1j * _spread_angles(np.angle(pull)))
    return np.concatenate([members, boundary])


def _stress_layout(links: sparse.csr_matrix) -> np.ndarray:
    """Place a graph's vertices in the unit disc, so that their distances follow their shortest paths."""
    count = links.shape[0]
    if count == 1:
        return np.zeros(1, complex)
    hops = shortest_path(links, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    laplacian = np.diag(weight.sum(axis=1)) - weight
    inverse = np.linalg.pinv(laplacian)
    points = np.sqrt(np.arange(count) + 0.5) * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    for _ in range(ROUNDS):
        apart = points[:, None] - points
        distance = np.maximum(np.abs(apart), 1e-9)
        points = inverse @ (weight * hops * apart / distance).sum(axis=1)  # the Guttman transform
    return _fit_into_disc(points)


def _fit_into_disc(points: np.ndarray) -> np.ndarray:
    """Scale points to the unit disc. Many are also moved outwards to an even density, as stress crowds the middle."""
    count = len(points)
    radius = np.abs(points)
    if count <= MAX_UNSPREAD_MEMBERS:
        return np.asarray(0.8 * points / radius.max())
    rank = np.argsort(np.argsort(radius))
    even_radius = np.sqrt((rank + 0.5) / count)
    blended = 0.3 * radius / radius.max() + 0.72 * even_radius
    return np.asarray(blended * np.exp(1j * np.angle(points)))


def _spread_angles(angles: np.ndarray) -> np.ndarray:
    """Return angles in the same circular order, moved most of the way to even spacing."""
    if not len(angles):
        return angles
    rank = np.argsort(np.argsort(angles, kind="stable"))
    even = rank * 2 * np.pi / len(angles)
    even += np.mean(angles - even)  # turn them as near to the given angles as they go
    return np.asarray(0.75 * even + 0.25 * angles)
