"""The rows that the servers send to a holder in a hop, and the small walk that it puts together from all hops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, get_type_hints

import numpy as np

from ...kernels.gathering import GrowingRows, Places, append_rows, subtract_sorted
from ...kernels.sparse import Matrix, frozen
from ...methods.local.scope import Scope
from ...storage.arrays import joined, starts
from ...walk.blocks import Entries
from ...walk.layout import Layout
from ...walk.mapped import plain_source
from ...walk.stored import StoredWalk
from ...walk.stored_rows import RowList
from .servers import Survey

Table = TypeVar("Table", bound=tuple)
"""A named tuple of arrays."""

BYTES_PER_ENTRY = 48
"""The memory that a gathered entry takes in a task, with all copies of it and its share of the rows' other data."""
NARROW_NUMBERS = 2**32
"""Vertices and edges travel as 32-bit numbers in a walk that has fewer than this of each."""


def number_type(layout: Layout) -> type[np.integer]:
    """Return the type in which the numbers of vertices and edges travel."""
    return np.uint32 if max(layout.vertices, layout.edge_cuts[-1]) < NARROW_NUMBERS else np.int64


def distinct(parts: Sequence[np.ndarray], kind: type[np.integer] = np.int64) -> np.ndarray:
    """Return the distinct numbers of some arrays, sorted. np.unique is several times slower in some versions."""
    numbers = np.concatenate([np.zeros(0, kind), *parts], dtype=kind, casting="unsafe")
    numbers.sort()
    is_first = np.ones(len(numbers), bool)
    np.not_equal(numbers[1:], numbers[:-1], out=is_first[1:])
    return numbers[is_first]


def without(numbers: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return those of some sorted, distinct numbers that are not among some sorted others."""
    kept = np.empty(len(numbers), numbers.dtype)
    return kept[: subtract_sorted(frozen(numbers), frozen(others, numbers.dtype.type), kept)]


def _end_to_end(tables: Sequence[Table]) -> Table:
    """Join named tuples of arrays, field by field."""
    return type(tables[0])(*map(joined, zip(*tables, strict=True)))


class VertexPhi(NamedTuple):
    """φ of some vertices, and their φ in the walk without loops. The latter is empty where the two are the same."""

    vertex: np.ndarray
    phi: np.ndarray
    loopless: np.ndarray

    @property
    def loopless_phi(self) -> np.ndarray:
        """The loopless φ of every vertex, also where it is φ."""
        return self.loopless if len(self.loopless) else self.phi

    @classmethod
    def joined(cls, parts: "list[VertexPhi]") -> "VertexPhi":
        """Lay some end to end. The loopless φ is left out only if all leave it out."""
        if any(len(part.loopless) for part in parts):
            parts = [part._replace(loopless=part.loopless_phi) for part in parts]
        return _end_to_end(parts)


class EdgeSizes(NamedTuple):
    """Large hyperedges whose rows are not sent, and their numbers of heads."""

    edge: np.ndarray
    size: np.ndarray


class VertexComponents(NamedTuple):
    """The component of some vertices, and its size."""

    vertex: np.ndarray
    component: np.ndarray
    size: np.ndarray


class Delivery(NamedTuple):
    """What one hop brings a holder, in the numbers of the walk. Nothing in it has come before."""

    leave: RowList
    """The rows of the vertices that were asked for. A spread row comes in parts, in the order of its columns."""
    arrive: RowList
    """The rows of the edges that these vertices can take. A graph has none."""
    reached: VertexPhi
    """The vertices that were asked for, and those that their edges lead to."""
    components: VertexComponents
    """The vertices that were asked for."""
    large: EdgeSizes
    """The large hyperedges that those vertices can take, in place of their rows."""
    large_heads: Entries
    """Of every large hyperedge's row, the entries that lead to those vertices."""

    @classmethod
    def empty(cls, kind: type[np.integer]) -> "Delivery":
        """Return a delivery of nothing, whose numbers have a type."""
        numbers = np.zeros(0, kind)
        values = np.zeros(0)
        no_rows = RowList(numbers, numbers, numbers, values)
        return cls(
            leave=no_rows,
            arrive=no_rows,
            reached=VertexPhi(numbers, values, values),
            components=VertexComponents(numbers, numbers, numbers),
            large=EdgeSizes(numbers, numbers),
            large_heads=Entries(numbers, numbers, values),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all arrays, under names such as "leave_row", as a message or a file holds them."""
        named: dict[str, np.ndarray] = {}
        for name, table in self._asdict().items():
            named |= {f"{name}_{field}": array for field, array in table._asdict().items()}
        return named

    @classmethod
    def among(cls, arrays: Mapping[str, np.ndarray]) -> "Delivery":
        """Read back what `arrays` returned."""
        tables = []
        for name, table_type in _TABLE_TYPES.items():
            tables.append(table_type(*(arrays[f"{name}_{field}"] for field in table_type._fields)))
        return cls(*tables)

    @classmethod
    def joined(cls, parts: Sequence["Delivery"]) -> "Delivery":
        """Lay some end to end."""
        return cls(
            leave=RowList.joined([part.leave for part in parts]),
            arrive=RowList.joined([part.arrive for part in parts]),
            reached=VertexPhi.joined([part.reached for part in parts]),
            components=_end_to_end([part.components for part in parts]),
            large=_end_to_end([part.large for part in parts]),
            large_heads=_end_to_end([part.large_heads for part in parts]),
        )

    @property
    def entries(self) -> int:
        """The number of entries in its rows."""
        return len(self.leave.column) + len(self.arrive.column) + len(self.large_heads.row)


_TABLE_TYPES: dict[str, Any] = get_type_hints(Delivery)


@dataclass(frozen=True)
class GatheredWalk:
    """All that a holder has been sent, as a scope that searches can run in.

    The scope numbers vertices and edges by their places in `vertices` and `edges`, which have the walk's order.
    """

    scope: Scope
    vertices: np.ndarray
    """The vertices whose φ is here."""
    edges: np.ndarray
    """The hyperedges whose rows are here, whole or in part. A graph has none."""
    held: np.ndarray
    """The vertices whose rows are here."""
    phi: np.ndarray
    """The loopless φ of `vertices`."""
    factors: list[Matrix]
    """The rows of `leave` and, for a hypergraph, of `arrive`, by place."""
    entries: int
    """How many have been sent."""

    @classmethod
    def of(cls, deliveries: Sequence[Delivery], walk: StoredWalk, survey: Survey) -> "GatheredWalk":
        """Put together the deliveries of all hops so far."""
        kind = number_type(walk.layout)
        vertices = Places.among(distinct([one.reached.vertex for one in deliveries], kind))
        leave = [one.leave for one in deliveries]
        if walk.layout.direct:  # in a graph, an edge is the vertex that it leads to
            edges = vertices
            partial = None
            factors = [_matrix(leave, vertices, vertices)]
        else:
            edges, arrive, partial = _edge_rows(deliveries, walk, survey)
            factors = [_matrix(leave, vertices, edges), _matrix(arrive, edges, vertices)]
        phi, loopless_phi = _phi_by_place(deliveries, vertices)
        held = _Held(_end_to_end([one.components for one in deliveries]))
        is_held = np.zeros(len(phi), np.bool_)
        is_held[vertices.of(held.vertices)] = True

        source = plain_source(
            matrices=[[[factor]] for factor in factors],  # one block, without spread rows
            cuts=[[0, len(vertices.numbers)], [0, len(edges.numbers)]],
            phi=[phi],
            loopless_phi=[loopless_phi],
        )
        jump = len(edges.numbers) - 1 if walk.jump >= 0 else -1  # the teleport is the last edge
        source = source._replace(held=is_held, jump=jump, two_way=survey.two_way)
        if partial is not None:
            source = source._replace(partial=np.ascontiguousarray(partial, np.int64))
        scope = Scope(
            source=source,
            arrays=(factors, phi, loopless_phi),
            n=walk.layout.vertices,
            directed=walk.manifest["directed"],
            census=survey.census,
            components=held.components,
            vertices=vertices,
            edges=edges,
        )
        hyperedges = edges.numbers[:0] if walk.layout.direct else edges.numbers
        entries = sum(one.entries for one in deliveries)
        return cls(scope, vertices.numbers, hyperedges, held.vertices, loopless_phi, factors, entries)


class _Held:
    """The vertices whose rows have come, sorted, with their components."""

    def __init__(self, described: VertexComponents) -> None:
        order = described.vertex.argsort(kind="stable")
        self.vertices = described.vertex[order].astype(np.int64)
        self._component = described.component[order]
        self._size = described.size[order]

    def components(self, vertices: np.ndarray) -> tuple[list[int], list[int]]:
        """Return the components of some of these vertices, and their sizes."""
        places = self.vertices.searchsorted(vertices)
        return self._component[places].tolist(), self._size[places].tolist()


def _phi_by_place(deliveries: Sequence[Delivery], vertices: Places) -> tuple[np.ndarray, np.ndarray]:
    """Return φ and the loopless φ of all vertices, in their order. The two are one array if the walk has no loops."""
    has_loops = any(len(one.reached.loopless) for one in deliveries)
    phi = np.empty(len(vertices.numbers))
    loopless_phi = np.empty(len(phi)) if has_loops else phi
    for one in deliveries:
        places = vertices.of(one.reached.vertex)
        phi[places] = one.reached.phi
        if has_loops:
            loopless_phi[places] = one.reached.loopless_phi
    return phi, loopless_phi


def _edge_rows(
    deliveries: Sequence[Delivery], walk: StoredWalk, survey: Survey
) -> tuple[Places, list[RowList], np.ndarray | None]:
    """Return the hyperedges that are known, and all parts of their rows.

    If large ones travel in part, the third result has two rows: the places of those that are incomplete, and their
    true sizes.
    """
    kind = number_type(walk.layout)
    rows = [one.arrive for one in deliveries]
    teleport = np.array([walk.jump] if walk.jump >= 0 else [], kind)
    whole = distinct([teleport, *(one.row for one in rows)], kind)
    if not survey.large_edges_in_part:
        return Places.among(whole), rows, None
    incomplete, their_rows = _incomplete_rows(deliveries, whole)
    edges = Places.among(distinct([whole, incomplete.edge], kind))
    return edges, [*rows, their_rows], np.array([edges.of(incomplete.edge), incomplete.size], np.int64)


def _incomplete_rows(deliveries: Sequence[Delivery], whole: np.ndarray) -> tuple[EdgeSizes, RowList]:
    """Return the large hyperedges that have not come `whole`, sorted, and the entries of their rows that have come."""
    large = _end_to_end([one.large for one in deliveries])
    edges, first = np.unique(large.edge, return_index=True)  # each server has named a spread one
    is_incomplete = np.isin(edges, without(edges, whole))
    incomplete = EdgeSizes(edges[is_incomplete], large.size[first[is_incomplete]])
    heads = _end_to_end([one.large_heads for one in deliveries])
    heads = heads.where(np.isin(heads.row, incomplete.edge))
    heads = heads.where(np.lexsort((heads.column, heads.row)))
    rows, lengths = np.unique(heads.row, return_counts=True)
    return incomplete, RowList(rows, lengths.astype(rows.dtype), heads.column, heads.value)


def _matrix(lists: Sequence[RowList], rows: Places, columns: Places) -> Matrix:
    """Return one matrix of some lists of rows, with places for numbers. The parts of a row keep their order."""
    row_places = [rows.of(one.row) for one in lists]
    lengths = np.bincount(joined(row_places), joined([one.length for one in lists]), len(rows.numbers))
    start = starts(lengths.astype(np.int64))
    has_values = any(len(one.value) for one in lists)
    matrix = GrowingRows(
        row_end=start[:-1].copy(),
        column=np.empty(start[-1], np.uint32),
        value=np.empty(start[-1] if has_values else 0),
    )
    for places, one in zip(row_places, lists, strict=True):
        append_rows(matrix, places, frozen(one.length), columns.of(one.column), frozen(one.value))
    return Matrix(start, matrix.column, matrix.value)
