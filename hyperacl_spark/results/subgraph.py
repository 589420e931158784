"""A cluster's members with their edges, read from only the blocks that hold them, and without Spark.

The flow from u to v by edge e is φ(u)·leave[u,e]·arrive[e,v]. Flows are divided by the cluster's volume, so each is
a share of the steps that start in the cluster. In a graph, edge v is the one that leads to vertex v.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import HyperACLError
from ..walk.blocks import Entries, owners
from ..walk.excerpt import Excerpt
from ..walk.ids import Ids
from ..walk.stored import StoredWalk

MEMBER_COLUMNS = ("vertex", "rank", "score", "is_seed")
MOST_PAIRS = 20_000_000


class Subgraph:
    """A cluster with its edges. It is made from the MEMBER_COLUMNS of its members, as lists in the order of rank."""

    def __init__(self, stored: StoredWalk, members: Mapping[str, list[Any]]) -> None:
        self.walk, self.members, self.ids = Excerpt(stored), members, members["vertex"]
        self.is_graph = stored.manifest["kind"] == "graph"
        self.numbers = self.walk.numbers(self.ids)
        self.phi = self.walk.describe(self.numbers)[1]
        self.volume = float(self.phi.sum())
        self._order = np.argsort(self.numbers)
        self.leave, self.enter = (self._rows(factor) for factor in ("leave", "enter"))
        """A row is a member's place in `ids`, and a column an edge."""

    def _rows(self, factor: str) -> Entries:
        """Return the members' rows of a factor, numbered by their places."""
        row, column, value = self.walk.rows(factor, self.numbers)
        return Entries(self.places(row), column, value).merged()

    def places(self, vertices: np.ndarray) -> np.ndarray:
        """Return where vertices stand among the members, or −1."""
        if not len(self.numbers):
            return np.full(len(vertices), -1)
        at = self._order.take(self.numbers[self._order].searchsorted(vertices), mode="clip")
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
        return about["directed"] or not all(map(np.array_equal, self.leave[:2], self.enter[:2]))

    def is_hyperedge(self, edges: np.ndarray) -> np.ndarray:
        """Return which edges are real ones, and not those by which a vertex of a directed hypergraph stays put."""
        layout = self.walk.layout
        if not self.walk.stored.manifest["directed"]:
            return np.ones(len(edges), bool)
        ends = np.array(layout.edge_cuts[1:]) - np.diff(layout.vertex_cuts)
        return np.asarray(edges < ends[owners(np.array(layout.edge_cuts), edges)])

    def hyperedges(self, edges: np.ndarray) -> tuple[list[Any], list[float]]:
        """Return the ids and weights of some hyperedges. A walk of format 1 has no ids, and gives None."""
        cuts = np.array(self.walk.layout.edge_cuts)
        homes, ids, weights = owners(cuts, edges), np.full(len(edges), None, object), np.zeros(len(edges))
        for index in np.unique(homes).tolist():
            block, at = self.walk.stored.block(index), np.flatnonzero(homes == index)
            weights[at] = block.edge_weights(edges[at] - cuts[index])
            if block.edge_ids is not None:
                ids[at] = Ids(block.edge_ids).listed(edges[at] - cuts[index])
        return ids.tolist(), weights.tolist()

    def links(self) -> Entries:
        """The flow between members; where the input has no direction, both ways together, from the higher rank.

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
        tails, heads = (
            csr_matrix((value, (side.row, edges.searchsorted(side.column))), (len(self.ids), len(edges)))
            for side, value in ((self.leave, self.flow), (self.enter, self.enter.value))
        )
        pairs = min(int(tails.getnnz(axis=0).astype(np.int64) @ heads.getnnz(axis=0)), len(self.ids) ** 2)
        if pairs > MOST_PAIRS:
            raise HyperACLError(
                f"The cluster's hyperedges make up to {pairs:,} pairs of members, and the limit is {MOST_PAIRS:,}. "
                "Export it to a .hif file, which keeps hyperedges whole."
            )
        product = (tails @ heads.T).tocoo()
        return Entries(product.row.astype(np.int64), product.col.astype(np.int64), product.data)
