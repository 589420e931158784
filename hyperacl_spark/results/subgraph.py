"""Reads a cluster's members with their edges from only the blocks that hold them, and without Spark.

The flow from u to v by edge e is φ(u)·leave[u,e]·arrive[e,v]. Flows are divided by the cluster's volume, so each is
a share of the steps that start in the cluster. In a graph, edge v is the one that leads to vertex v.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import HyperACLError
from ..walk.blocks import Entries, owners
from ..walk.edge_ids import listed_edges
from ..walk.excerpt import Excerpt
from ..walk.stored import StoredWalk

MEMBER_COLUMNS = ("vertex", "rank", "score", "is_seed")
MAX_PAIRS = 20_000_000
"""Hyperedges are multiplied out to at most so many pairs of members, as one process holds them all."""


class Subgraph:
    """A cluster with its edges. It is made from the MEMBER_COLUMNS of its members, as lists in the order of rank."""

    def __init__(self, stored: StoredWalk, members: Mapping[str, list[Any]]) -> None:
        self.walk = Excerpt(stored)
        self.members = members
        self.ids = members["vertex"]
        self.is_graph = stored.manifest["kind"] == "graph"
        self.numbers = self.walk.numbers(self.ids)
        self.phi = self.walk.describe(self.numbers)[1]
        self.volume = float(self.phi.sum())
        self._order = np.argsort(self.numbers)
        self.leave = self._rows("leave")
        """This has each member's chance to take an edge. A row is a place in `ids`, and a column an edge."""
        self.enter = self._rows("enter")
        """This has, in the same form, each edge's chance to lead to a member."""

    def _rows(self, factor: str) -> Entries:
        """Return the members' rows of a factor, numbered by their places."""
        row, column, value = self.walk.rows(factor, self.numbers)
        return Entries(self.places(row), column, value).merged()

    def places(self, vertices: np.ndarray) -> np.ndarray:
        """Return where vertices stand among the members, or −1."""
        if not len(self.numbers):
            return np.full(len(vertices), -1)
        among_sorted = self.numbers[self._order].searchsorted(vertices)
        at = self._order.take(among_sorted, mode="clip")
        return np.where(self.numbers[at] == vertices, at, -1)

    @cached_property
    def flow(self) -> np.ndarray:
        """The flow along each entry of `leave`."""
        return np.asarray(self.phi[self.leave.row] * self.leave.value / self.volume)

    @cached_property
    def directed(self) -> bool:
        """Whether the input was. With teleport the manifest does not say so of a hypergraph; its members show it."""
        about = self.walk.stored.manifest
        if self.is_graph:
            return not about["options"]["undirected"]
        same_rows = np.array_equal(self.leave.row, self.enter.row)
        tails_are_heads = same_rows and np.array_equal(self.leave.column, self.enter.column)
        return about["directed"] or not tails_are_heads

    def is_hyperedge(self, edges: np.ndarray) -> np.ndarray:
        """Return which edges are real ones, and not those by which a vertex of a directed hypergraph stays put."""
        layout = self.walk.layout
        if not self.walk.stored.manifest["directed"]:
            return np.ones(len(edges), bool)
        # Each block ends with one such edge for each of its vertices.
        ends = np.array(layout.edge_cuts[1:]) - np.diff(layout.vertex_cuts)
        return np.asarray(edges < ends[owners(np.array(layout.edge_cuts), edges)])

    def hyperedges(self, edges: np.ndarray) -> tuple[list[Any], list[float]]:
        """Return the ids and weights of some hyperedges. A walk of format 1 has no ids, and gives None."""
        return listed_edges(self.walk.stored, edges)

    def links(self) -> Entries:
        """Return the flow between members. Without direction, both ways count together, from the higher rank.

        A hyperedge also leads back to the vertex that took it. That is no link, but a graph's self-loop is one.
        """
        if self.is_graph:
            heads = self.places(self.leave.column)
            links = Entries(self.leave.row, heads, self.flow).where(heads >= 0)
        else:
            links = self._pairs()
            links = links.where(links.row != links.column)
        if not self.directed:
            links = Entries(np.minimum(links.row, links.column), np.maximum(links.row, links.column), links.value)
        return links.merged()

    def _pairs(self) -> Entries:
        """Return the flow from each member to each member through all hyperedges."""
        from scipy.sparse import csr_matrix

        edges = np.union1d(self.leave.column, self.enter.column)
        shape = (len(self.ids), len(edges))
        tails = csr_matrix((self.flow, (self.leave.row, edges.searchsorted(self.leave.column))), shape)
        heads = csr_matrix((self.enter.value, (self.enter.row, edges.searchsorted(self.enter.column))), shape)
        pairs_with_repeats = int(tails.getnnz(axis=0).astype(np.int64) @ heads.getnnz(axis=0))
        pairs = min(pairs_with_repeats, len(self.ids) ** 2)
        if pairs > MAX_PAIRS:
            raise HyperACLError(
                f"The cluster's hyperedges make up to {pairs:,} pairs of members, and the limit is {MAX_PAIRS:,}. "
                "Export it to a .hif file, which keeps hyperedges whole."
            )
        product = (tails @ heads.T).tocoo()
        return Entries(product.row.astype(np.int64), product.col.astype(np.int64), product.data)
