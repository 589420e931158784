"""Defines what the stages of `prepare` share: the kind of walk, and its layout, folders and limits."""

import sys
import uuid
from dataclasses import dataclass

import numpy as np

from ..spark.exchange import Exchange
from ..storage.locations import Location
from ..walk.blocks import Entries, owners
from ..walk.layout import Layout
from .work_files import WorkFiles


@dataclass(frozen=True)
class Kind:
    """What sort of walk the records make."""

    graph: bool
    directed: bool
    teleport: float | None
    repeats_add: bool
    """Vertex weights were given, so those of a repeated pair add. Otherwise the pair weighs as its heaviest record."""

    @classmethod
    def of(cls, columns: list[str], undirected: bool, teleport: float | None) -> "Kind":
        """Return the kind of walk that records with these columns make."""
        graph = "src" in columns
        directed = (graph or "direction" in columns) and not undirected
        return cls(graph, directed, teleport, "vertex_weight" in columns and "position" not in columns)

    @property
    def direct(self) -> bool:
        """Whether a step is one factor, as in a graph without teleport."""
        return self.graph and not self.teleport

    @property
    def own_edges(self) -> bool:
        """Each vertex has an edge that leads to it alone, after its block's hyperedges.

        A graph's arcs end in them. In a directed hypergraph they let a vertex that lost its arcs stay put.
        """
        return self.graph or (self.directed and not self.teleport)

    @property
    def loses_arcs(self) -> bool:
        """Whether arcs between strongly connected components are dropped."""
        return self.directed and not self.teleport


@dataclass(frozen=True)
class Build:
    """The layout, folders and limits of one walk that is being prepared."""

    layout: Layout
    kind: Kind
    work: Location
    """For what one stage leaves to the next."""
    scratch: Location
    attempt: str
    """The name of this run among those that resume each other."""
    capacity: int
    """The entries that one task can hold."""
    whole: int
    """A piece of the walk with at most so many entries is handled whole, in one task."""
    solo: int = 0
    """The bytes that one task may hold to work through all blocks alone; 0 where all tasks share that work."""
    route_reason: str = ""
    """Why `solo` is or is not 0."""
    compressed: bool = False
    """Whether work files are compressed on a local disk too. Exchanges are not: they are gone before the peak."""
    room_under_cap: int = sys.maxsize
    """The bytes that a task may hold and map together, where the platform ends a worker that takes more."""

    @property
    def blocks(self) -> int:
        return self.layout.blocks

    def store(self, name: str) -> WorkFiles:
        """Return the work files of a name, which a resumed run finds again."""
        return WorkFiles(self.work / name, self.layout, self.attempt, self.compressed)

    @property
    def linked(self) -> WorkFiles:
        """The factors whose entries decide the components. Where no arc can be lost, they are the walk's own."""
        return self.store("raw" if self.kind.loses_arcs else "walk")

    def temporary(self) -> Location:
        """Create a folder that a resumed run does not need."""
        return (self.scratch / uuid.uuid4().hex).make()

    def exchange(self, stays: bool = False) -> Exchange:
        """Return a new exchange in the scratch folder, with one sender and one receiver for each block."""
        return Exchange.new(self.scratch, self.blocks, stays=stays)

    def vertices_in(self, index: int) -> int:
        """Return the number of vertices that block `index` owns."""
        return self.layout.vertex_cuts[index + 1] - self.layout.vertex_cuts[index]

    def edges_in(self, index: int) -> int:
        """Return the number of edges that block `index` owns."""
        return self.layout.edge_cuts[index + 1] - self.layout.edge_cuts[index]

    @property
    def node_cuts(self) -> np.ndarray:
        """For components, vertices and edges are all nodes: block by block, its vertices and then its edges."""
        cuts = np.array(self.layout.vertex_cuts)
        return cuts if self.kind.direct else cuts + self.layout.edge_cuts

    def arcs(self, factor: str, entries: Entries) -> tuple[np.ndarray, np.ndarray]:
        """Return the tails and heads of a factor's entries, as nodes."""
        if self.kind.direct:
            return entries.row, entries.column
        if factor == "arrive":
            return self._nodes_of_edges(entries.row), self._nodes_of_vertices(entries.column)
        return self._nodes_of_vertices(entries.row), self._nodes_of_edges(entries.column)

    def _nodes_of_vertices(self, vertices: np.ndarray) -> np.ndarray:
        """Return the nodes of some vertices. The edges of all earlier blocks come before each."""
        block = owners(np.array(self.layout.vertex_cuts), vertices)
        return np.asarray(vertices + np.array(self.layout.edge_cuts)[block])

    def _nodes_of_edges(self, edges: np.ndarray) -> np.ndarray:
        """Return the nodes of some edges. The vertices of its own block and of all earlier ones come before each."""
        block = owners(np.array(self.layout.edge_cuts), edges)
        return np.asarray(edges + np.array(self.layout.vertex_cuts)[block + 1])

    def split_nodes(self, index: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return an array over a block's nodes as one over its vertices and one over its edges."""
        vertices = self.vertices_in(index)
        return (values, values) if self.kind.direct else (values[:vertices], values[vertices:])
