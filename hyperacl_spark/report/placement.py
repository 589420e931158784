"""Lays out a drawing: the members in the unit disc by stress majorisation, and the boundary on a ring around it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from .sketch import Sketch

ROUNDS = 150
MAX_UNSPREAD_MEMBERS = 12
RING_RADIUS = 1.38
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(sketch: Sketch) -> np.ndarray:
    """Return each vertex's position as a complex number. The same sketch always gets the same positions."""
    count, (tail, head, _) = sketch.members, sketch.links
    inner = head < count
    points = _stress_layout(sparse.csr_matrix((np.ones(inner.sum()), (tail[inner], head[inner])), (count, count)))
    pull = np.zeros(len(sketch.ids) - count, complex)
    np.add.at(pull, head[~inner] - count, points[tail[~inner]])
    return np.concatenate([points, RING_RADIUS * np.exp(1j * _spread_angles(np.angle(pull)))])


def _stress_layout(links: sparse.csr_matrix) -> np.ndarray:
    """Place a graph's vertices in the unit disc, so that their distances follow their shortest paths."""
    count = links.shape[0]
    if count == 1:
        return np.zeros(1, complex)
    hops = shortest_path(links, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    points = np.sqrt(np.arange(count) + 0.5) * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    for _ in range(ROUNDS):
        apart = points[:, None] - points
        points = solve @ (weight * hops * apart / np.maximum(np.abs(apart), 1e-9)).sum(axis=1)
    radius = np.abs(points)
    if count <= MAX_UNSPREAD_MEMBERS:
        return np.asarray(0.8 * points / radius.max())
    evenly = np.sqrt((np.argsort(np.argsort(radius)) + 0.5) / count)  # stress alone crowds the middle
    return np.asarray((0.3 * radius / radius.max() + 0.72 * evenly) * np.exp(1j * np.angle(points)))


def _spread_angles(angles: np.ndarray) -> np.ndarray:
    """Return angles in the same circular order, moved most of the way to even spacing."""
    if not len(angles):
        return angles
    even = np.argsort(np.argsort(angles, kind="stable")) * 2 * np.pi / len(angles)
    return np.asarray(0.75 * (even + np.mean(angles - even)) + 0.25 * angles)
