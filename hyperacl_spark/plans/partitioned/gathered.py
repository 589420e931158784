"""The rows that the blocks send to a holder in a hop, and the small walk that it puts together from all hops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...kernels.gathering import Places, append_rows
from ...kernels.sparse import frozen
from ...methods.local.scope import Scope
from ...storage.arrays import joined, starts
from ...walk.blocks import Entries
from ...walk.layout import Layout
from ...walk.mapped import source_of
from ...walk.stored import StoredWalk
from ...walk.stored_rows import Csr, RowList
from .survey import Survey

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
    """Return the numbers that are not among some sorted others."""
    return numbers[others.take(others.searchsorted(numbers), mode="clip") != numbers] if len(others) else numbers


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
        """Lay some end to end."""
        if any(len(part.loopless) for part in parts):
            parts = [part._replace(loopless=part.loopless_phi) for part in parts]
        return cls(*_end_to_end(parts))


class GiantSizes(NamedTuple):
    """Giant edges whose rows are not sent, and their numbers of heads."""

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
    """The rows of the vertices that were asked for. A hub's row comes in parts, in the order of its columns."""
    arrive: RowList
    """The rows of the edges that these vertices can take. A graph has none."""
    reached: VertexPhi
    """The vertices that were asked for, and those that their edges lead to."""
    components: VertexComponents
    """The vertices that were asked for."""
    giants: GiantSizes
    """The giant edges that those vertices can take, in place of their rows."""
    giant_heads: Entries
    """Of every giant edge's row, the entries that lead to those vertices."""

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all arrays by name, as a message or a file holds them."""
        parts = self._asdict().items()
        return {f"{name}_{field}": array for name, part in parts for field, array in part._asdict().items()}

    @classmethod
    def among(cls, arrays: Mapping[str, np.ndarray]) -> "Delivery":
        """Read back what `arrays` returned."""
        kinds: Any = zip(cls._fields, (RowList, RowList, VertexPhi, VertexComponents, GiantSizes, Entries), strict=True)
        return cls(*(kind(*(arrays[f"{name}_{field}"] for field in kind._fields)) for name, kind in kinds))

    @classmethod
    def joined(cls, parts: Sequence["Delivery"]) -> "Delivery":
        """Join what several blocks sent."""
        leave, arrive, reached, *tables = map(list, zip(*parts, strict=True))
        return cls(RowList.joined(leave), RowList.joined(arrive), VertexPhi.joined(reached), *map(_end_to_end, tables))

    @property
    def entries(self) -> int:
        """The number of entries in its rows."""
        return len(self.leave.column) + len(self.arrive.column) + len(self.giant_heads.row)


def _end_to_end(tables: Sequence[Any]) -> Any:
    """Join named tuples of arrays, field by field."""
    return type(tables[0])(*map(joined, zip(*tables, strict=True)))


@dataclass(frozen=True)
class GatheredWalk:
    """All that a holder has been sent, as a scope that searches can run in.

    The scope numbers vertices and edges by their places in `vertices` and `edges`, which have the walk's order.
    """

    scope: Scope
    vertices: np.ndarray
    """The vertices whose φ is here."""
    edges: np.ndarray
    held: np.ndarray
    """The vertices whose rows are here."""

    @classmethod
    def of(cls, deliveries: Sequence[Delivery], walk: StoredWalk, survey: Survey) -> "GatheredWalk":
        """Put together the deliveries of all hops so far."""
        kind, direct = number_type(walk.layout), walk.layout.direct
        vertices = edges = Places.among(distinct([one.reached.vertex for one in deliveries], kind))
        arrive, partial = [one.arrive for one in deliveries], None
        if not direct:
            teleport = np.array([walk.jump] if walk.jump >= 0 else [], kind)
            edges = Places.among(distinct([teleport, *(one.row for one in arrive)], kind))
        if survey.partial_giants:
            giants, heads = _partial_rows(deliveries, edges.numbers)
            edges = Places.among(distinct([edges.numbers, giants.edge], kind))
            arrive, partial = [*arrive, heads], np.array([edges.of(giants.edge), giants.size], np.int64)
        factors = [_matrix([one.leave for one in deliveries], vertices, edges)]
        factors += [] if direct else [_matrix(arrive, edges, vertices)]

        n, reached = len(vertices.numbers), VertexPhi.joined([one.reached for one in deliveries])
        places, phi = vertices.of(reached.vertex), np.empty(n)
        loopless = np.empty(n) if len(reached.loopless) else phi
        loopless[places], phi[places] = reached.loopless_phi, reached.phi

        described, is_held = _end_to_end([one.components for one in deliveries]), np.zeros(n, np.bool_)
        is_held[vertices.of(described.vertex)] = True
        order = described.vertex.argsort(kind="stable")
        held = described.vertex[order].astype(np.int64)

        def components(wanted: np.ndarray) -> tuple[list[int], list[int]]:
            at = order[held.searchsorted(wanted)]
            return described.component[at].tolist(), described.size[at].tolist()

        cuts, jump = [[0, n], [0, len(edges.numbers)]], len(edges.numbers) - 1 if walk.jump >= 0 else -1
        matrices = [[[one]] for one in factors]
        source = source_of(
            matrices, cuts, [], [phi], jump, is_held, loopless_phi=[loopless], partial=partial, two_way=survey.two_way
        )
        about = walk.layout.vertices, walk.manifest["directed"], survey.census, components
        scope = Scope(source, (factors, phi, loopless), *about, vertices, edges)
        return cls(scope, vertices.numbers, edges.numbers[: 0 if direct else None], held)


def _partial_rows(deliveries: Sequence[Delivery], whole: np.ndarray) -> tuple[GiantSizes, RowList]:
    """Return the giant edges that have not come `whole`, sorted, and their rows' entries that have come."""
    giants, heads = _end_to_end([one.giants for one in deliveries]), Entries.joined([d.giant_heads for d in deliveries])
    edges, first = np.unique(giants.edge, return_index=True)
    kept = np.isin(edges, without(edges, whole))
    heads = heads.where(np.isin(heads.row, edges[kept]))
    heads = heads.where(np.lexsort((heads.column, heads.row)))
    rows, lengths = np.unique(heads.row, return_counts=True)
    sizes = GiantSizes(edges[kept], giants.size[first[kept]])
    return sizes, RowList(rows, lengths.astype(rows.dtype), heads.column, heads.value)


def _matrix(lists: Sequence[RowList], rows: Places, columns: Places) -> Csr:
    """Return one matrix of some lists of rows, with places for numbers. The parts of a row keep their order."""
    places = [rows.of(one.row) for one in lists]
    lengths = np.bincount(joined(places), joined([one.length for one in lists]), len(rows.numbers))
    start = starts(lengths.astype(np.int64))
    column = np.empty(start[-1], np.uint32)
    value, row_end = np.empty(start[-1] if any(len(one.value) for one in lists) else 0), start[:-1].copy()
    for row, one in zip(places, lists, strict=True):
        append_rows(row, frozen(one.length), columns.of(one.column), frozen(one.value), row_end, column, value)
    return Csr(start, column, value)
