"""Solves approximately, by aggregation multigrid, a coarse problem that one process holds.

With W the flows between groups, the problem is (diag(W·1) − Wᵀ)·c = r: by what factor c each group's flow must grow to
balance a surplus r. Nodes are merged by label propagation, level by level, until a dense inverse is cheap.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...kernels.sparse import matrix
from . import labels

DENSE_NODES = 500
"""A level of up to so many nodes is inverted as a dense matrix, of 2 MB at most."""
LABEL_ROUNDS = 3
"""Labels are propagated only so often, which keeps the groups small."""
DAMPING = 0.7
"""A Jacobi step goes only this share of the way, as whole steps may swing for ever."""
REGULARISATION = 1e-13
"""This is added to the diagonal, so that a level whose parts are barely linked can still be inverted."""


class Multigrid:
    """One level, and those above it."""

    def __init__(self, flows: sparse.csr_matrix, mass: np.ndarray) -> None:
        """`flows` has no diagonal. A solution keeps the `mass` of each component."""
        self._inflows = flows.T.tocsr()
        self._outflow = np.asarray(flows.sum(axis=1)).ravel()
        self._inverse_outflow = np.divide(1, self._outflow, out=np.zeros(len(mass)), where=self._outflow > 0)
        self._inverse: np.ndarray | None = None
        self._coarser: Multigrid | None = None
        if len(mass) <= DENSE_NODES:
            self._inverse = self._dense_inverse(mass)
            return
        self._group = _groups(flows)
        groups = self._group.max() + 1
        if groups <= labels.LEAST_SHRINKING * len(mass):
            arcs = flows.tocoo()
            tail = self._group[arcs.row]
            head = self._group[arcs.col]
            crossing = tail != head
            between = sparse.csr_matrix((arcs.data[crossing], (tail[crossing], head[crossing])), (groups, groups))
            self._coarser = Multigrid(between, np.bincount(self._group, mass))
            self._visits = 2 if 2 * between.nnz < flows.nnz else 1  # a W-cycle, where the level above is cheap

    def solve(self, r: np.ndarray) -> np.ndarray:
        """Return c after one cycle, which is linear in r."""
        if self._inverse is not None:
            return np.einsum("ij,j", self._inverse, r)  # type: ignore[no-any-return]
        c = DAMPING * self._inverse_outflow * r
        if self._coarser is not None:
            for _ in range(self._visits):
                surplus_of_groups = np.bincount(self._group, self._residual(r, c))
                c += self._coarser.solve(surplus_of_groups)[self._group]
                c += DAMPING * self._inverse_outflow * self._residual(r, c)
        return c  # type: ignore[no-any-return]

    def _residual(self, r: np.ndarray, c: np.ndarray) -> np.ndarray:
        """Return the surplus that c leaves."""
        return r - self._outflow * c + self._inflows @ c  # type: ignore[no-any-return]

    def _dense_inverse(self, mass: np.ndarray) -> np.ndarray:
        """Invert the problem. It is singular in each component, so a term of rank one asks that its mass stay."""
        component = connected_components(self._inflows, directed=False)[1]
        share = mass / np.bincount(component, mass)[component]
        keeps_mass = np.where(component[:, None] == component, share, 0)
        diagonal = (1 + REGULARISATION) * np.eye(len(mass))
        system = diagonal - self._inverse_outflow[:, None] * self._inflows.toarray()
        return np.linalg.inv(system + keeps_mass) * self._inverse_outflow  # type: ignore[no-any-return]


def _groups(flows: sparse.csr_matrix) -> np.ndarray:
    """Return each node's group. Nodes without arcs share one group, so that they do not stop the shrinking."""
    nodes = flows.shape[0]
    steps = matrix(flows.indptr, flows.indices, flows.data)
    label = np.where(np.diff(flows.indptr), np.arange(nodes), nodes)
    for turn in range(LABEL_ROUNDS):
        label = labels.adopted(label, labels.chances(steps, label), turn)
    return np.unique(label, return_inverse=True)[1]
