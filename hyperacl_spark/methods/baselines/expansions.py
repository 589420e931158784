"""Builds the undirected graphs that ACL, CLIQUE++ and STAR++ walk on, and computes their exact PageRank.

Each graph is W = ends · shares, less that product's diagonal. So a clique is never formed: memory and the cost of a
step follow the incidences, however large a hyperedge is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...kernels.sparse import NO_ROWS, Matrix, frozen, matrix
from ...kernels.sweep import Rows
from ...walk.blocks import Entries
from ...walk.joined import joined_factor
from ..joined_walk import JoinedWalk
from ..passes import Pass
from ..sweeps import Sweeper


@dataclass(frozen=True)
class Expansion:
    """Holds an undirected graph as the product of two sparse matrices. Its first nodes are the walk's vertices."""

    ends: Any
    """The left factor has a row for each node and a column for each edge."""
    shares: Any
    """The right factor has a row for each edge and a column for each node. None stands for the identity."""
    loops: np.ndarray
    degree: np.ndarray
    sweeper: Sweeper
    """This sweeps by the graph's own conductance."""

    @classmethod
    def of(cls, ends: Any, shares: Any = None) -> "Expansion":
        """Build the graph whose weights are ends · shares without the diagonal."""
        nodes = ends.shape[0]
        loops = np.zeros(nodes) if shares is None else _row_sums(ends.multiply(shares.T))
        degree = np.maximum(_row_sums(ends) - loops, 0)
        linked = ends if shares is None else sparse.bmat([[None, ends], [shares, None]])
        component = connected_components(linked, directed=False)[1][:nodes]
        # A sweep adds φ(u)·leave[u,e], which for an undirected graph is ends[u,e] over the total degree.
        leave = sparse.diags(_reciprocal(degree)) @ ends
        rows = Rows(
            frozen(degree / (degree.sum() or 1)),
            frozen(component, np.int64),
            frozen(np.bincount(component)[component], np.int64),
            as_matrix(leave),
            NO_ROWS if shares is None else as_matrix(shares.T),
        )
        return cls(ends, shares, loops, degree, Sweeper(rows, ends.shape[1], nodes))

    def pagerank(self, start: np.ndarray, asked: Pass) -> np.ndarray:
        """Return Σ c·(1−c)^k · start·P^k, with the restart c and the number of terms that `asked` gives."""
        x = start
        inverse = _reciprocal(self.degree)
        across = self.ends.T
        for _ in range(asked.exact_rounds):
            level = x * inverse
            arrived = across @ level
            if self.shares is not None:
                arrived = np.maximum(self.shares.T @ arrived - self.loops * level, 0)
            x = start + (1 - asked.restart) * arrived
        return asked.restart * x


def simple_graph(walk: JoinedWalk) -> Expansion:
    """Build ACL's graph: an edge of weight 1 for each pair with an arc, even one that the directed walk dropped."""
    parts = (block.rows(name) for block in walk.stored.blocks() for name in ("leave", "dropped") if block.has(name))
    arcs = Entries.joined([rows.entries() for rows in parts])
    tail, head, _ = arcs.where(arcs.row != arcs.column)
    joined = sparse.csr_matrix((np.ones(len(tail)), (tail, head)), (walk.n, walk.n))
    return Expansion.of((joined + joined.T).sign())


def clique_graph(walk: JoinedWalk) -> Expansion:
    """Build CLIQUE++'s graph, in which a hyperedge adds its weight between each two of its members."""
    member, weight, size = incidence_matrix(walk)
    member = member[:, size > 1]
    weight = weight[size > 1]
    size = size[size > 1]
    return Expansion.of(member @ _diagonal(weight * size), (_diagonal(1 / size) @ member.T).tocsr())


def star_graph(walk: JoinedWalk) -> Expansion:
    """Build STAR++'s graph, with a node for each hyperedge e, joined to each member by the weight ω(e)/|e|."""
    member, weight, size = incidence_matrix(walk)
    spokes = member @ _diagonal(weight / size)
    return Expansion.of(sparse.bmat([[None, spokes], [spokes.T, None]], "csr"))


def incidence_matrix(walk: JoinedWalk) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the 0/1 matrix of vertices by hyperedges, the hyperedges' weights and their sizes."""
    stored = walk.stored
    start, column, _ = joined_factor(walk.stored, "leave")
    weight = np.concatenate([block.edge_weights() for block in stored.blocks()])
    entries = np.ones(len(column)), column.astype(np.int64), start.astype(np.int64)
    size = np.bincount(entries[1], minlength=walk.edges)
    return sparse.csr_matrix(entries, (walk.n, walk.edges))[:, size > 0], weight[size > 0], size[size > 0]


def as_matrix(rows: Any) -> Matrix:
    """Convert a scipy sparse matrix to the CSR arrays that kernels take."""
    rows = rows.tocsr()
    return matrix(rows.indptr, rows.indices, rows.data)


def _diagonal(values: np.ndarray) -> Any:
    """Return a sparse diagonal matrix, which may be empty."""
    places = np.arange(len(values))
    return sparse.csr_matrix((values, (places, places)), (len(values), len(values)))


def _row_sums(rows: Any) -> np.ndarray:
    """Return the row sums of a sparse matrix as a flat array."""
    return np.asarray(rows.sum(axis=1), np.float64).ravel()


def _reciprocal(values: np.ndarray) -> np.ndarray:
    """Return 1/x for each positive value, and 0 for the others."""
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
