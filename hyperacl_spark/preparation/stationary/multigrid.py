"""An approximate solver, by aggregation multigrid, for a coarse problem that one process holds.

With W the flows between groups, the problem is (diag(W·1) − Wᵀ)·c = r: by what factor c each group's flow must grow to
balance a surplus r. Nodes are merged by label propagation, level by level, until a dense inverse is cheap.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from . import labels

DENSE_NODES = 500
LABEL_ROUNDS = 3
DAMPING = 0.7
LEAST_SHRINKING = 0.9
"""A level must have at most this share of the nodes of the one before."""
REGULARISATION = 1e-13


class Multigrid:
    """One level, and those above it."""

    def __init__(self, flows: sparse.csr_matrix, mass: np.ndarray) -> None:
        """`flows` has no diagonal. A solution keeps the `mass` of each component."""
        self._inflows, self._out = flows.T.tocsr(), np.asarray(flows.sum(axis=1)).ravel()
        self._scale = np.divide(1, self._out, out=np.zeros(len(mass)), where=self._out > 0)
        self._inverse: np.ndarray | None = None
        self._coarser: Multigrid | None = None
        if len(mass) <= DENSE_NODES:
            self._inverse = self._dense_inverse(mass)
            return
        self._group = _groups(arcs := flows.tocoo())
        if (groups := self._group.max() + 1) <= LEAST_SHRINKING * len(mass):
            tail, head = self._group[arcs.row], self._group[arcs.col]
            crossing = tail != head
            between = sparse.csr_matrix((arcs.data[crossing], (tail[crossing], head[crossing])), (groups, groups))
            self._coarser = Multigrid(between, np.bincount(self._group, mass))
            self._visits = 2 if 2 * between.nnz < flows.nnz else 1

    def solve(self, r: np.ndarray) -> np.ndarray:
        """One cycle, which is linear in r."""
        if self._inverse is not None:
            return np.einsum("ij,j", self._inverse, r)  # type: ignore[no-any-return]
        c = DAMPING * self._scale * r
        for _ in range(self._visits if self._coarser else 0):
            c += self._coarser.solve(np.bincount(self._group, self._left(r, c)))[self._group]  # type: ignore[union-attr]
            c += DAMPING * self._scale * self._left(r, c)
        return c  # type: ignore[no-any-return]

    def _left(self, r: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The surplus that c leaves."""
        return r - self._out * c + self._inflows @ c  # type: ignore[no-any-return]

    def _dense_inverse(self, mass: np.ndarray) -> np.ndarray:
        """The problem is singular in each component, so one term of rank one for each asks that its mass stay."""
        component = connected_components(self._inflows, directed=False)[1]
        share = mass / np.bincount(component, mass)[component]
        system = np.diag(1 + REGULARISATION + 0 * mass) - self._scale[:, None] * self._inflows.toarray()
        return np.linalg.inv(system + (component[:, None] == component) * share) * self._scale  # type: ignore[no-any-return]


def _groups(arcs: sparse.coo_matrix) -> np.ndarray:
    """A group's number for each node. Nodes without arcs share one group, so that they do not stop the shrinking."""
    nodes = arcs.shape[0]
    label = np.where(np.bincount(arcs.row, minlength=nodes), np.arange(nodes), nodes)
    for turn in range(LABEL_ROUNDS):
        label = labels.adopted(label, labels.summed(arcs.row, label[arcs.col], arcs.data, nodes), turn)
    return np.unique(label, return_inverse=True)[1]
