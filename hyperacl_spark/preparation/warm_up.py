"""Compile the kernels that preparing a small input needs, by calling them on a walk of three vertices."""

import numpy as np

from ..kernels import connectivity, dense
from ..kernels.sparse import frozen, matrix

STEPS = np.array([[0.1, 0.6, 0.3], [0.5, 0.2, 0.3], [0.2, 0.1, 0.7]])


def warm_up() -> None:
    """Call each kernel once."""
    nodes, rows = frozen(np.arange(3), np.int32), matrix(3 * np.arange(4), np.tile(np.arange(3), 3), STEPS.reshape(-1))
    parent = nodes.copy()
    connectivity.unite_rows(parent, rows, nodes, nodes)
    connectivity.flatten(parent)
    x, sums = np.ones((3, 1)), np.zeros((3, 1))
    dense.multiply(rows, x, sums)
    dense.add_rows(frozen(nodes, np.uint32), frozen(x), sums)
