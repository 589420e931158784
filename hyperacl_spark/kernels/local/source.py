"""A walk's rows where they lie, in any number of blocks. Arrays are named by their addresses, so none is copied.

Contract: whoever makes a Source keeps its arrays alive, and has checked them. Nothing here checks a bound.
Cost: finding a row takes log2(blocks) steps.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel_helper, kernel_no_alloc, narrow_at, prefetch_address, real_at, wide_at
from ..sparse import owner_of

LARGE_EDGE = 256
"""A hyperedge with more heads is large. Method auto reads its row only once enough mass has entered it."""

LEAVE, ARRIVE = range(2)
"""The walk's two factors: a vertex's row of LEAVE has its edges, and an edge's row of ARRIVE has its heads."""
OWN, SHARED = range(2)
"""A block has two matrices of a factor: its OWN rows, and its part of the rows that are spread over all blocks."""
START, COLUMN, VALUE, WIDE = range(4)
"""What `Source.matrices` has of each matrix."""
COLUMN_BYTES = 4
"""A column is a uint32, and so is the start of a row unless it is WIDE."""
NUMBER_BYTES = 8
"""A value or a φ is a double, and a WIDE start an int64."""
NOT_SPREAD = -1
"""The `spread_place` of a row that lies whole in one block."""


class Source(NamedTuple):
    """The addresses of a walk's arrays, or of the part of it that a task has gathered."""

    matrices: np.ndarray
    """[factor, block, OWN or SHARED]: the addresses of START, COLUMN and VALUE, and whether starts are WIDE, of 64
    bits. Columns have 32 bits, and are numbers of the whole walk. Without values, a row's entries share 1 evenly."""
    cuts: np.ndarray
    """[factor]: the first row of each block, and the number of all rows."""
    spread: np.ndarray
    """The rows that all blocks have a SHARED part of, rising. Edge e counts as the number of vertices plus e."""
    phi: np.ndarray
    """[block]: the address of its vertices' φ."""
    loopless_phi: np.ndarray
    """[block]: the address of its vertices' φ in the walk without loops; see walk/loops.py."""
    partial: np.ndarray
    """Two rows: the large hyperedges that have only the entries of held vertices, rising; and their true sizes."""
    held: np.ndarray
    """Which vertices have their rows here. If it is empty, all have."""
    direct: bool
    """The columns of `leave` are vertices, or else the number of vertices plus an edge."""
    jump: int
    """The edge of the teleport, or −1."""
    two_way: bool
    """Every head of an edge is also one of its tails, so a vertex's row names all edges that lead to it."""
    condensed: bool = False
    """Small hyperedges are multiplied out in `leave`, and its rows lack their loops. Read it only as LOOPLESS."""


class Span(NamedTuple):
    """Entries of a row that lie side by side: the addresses of their columns and of their values, and their number."""

    columns: int
    values: int
    """0 if the entries share 1 evenly."""
    size: int


@inline
def vertex_count(source: Source) -> int:
    """Return how many vertices the source has. The name of an edge is this plus its number."""
    return source.cuts[LEAVE, -1]  # type: ignore[no-any-return]


@inline
def block_of(source: Source, factor: int, row: int) -> int:
    """Return the block that owns a row."""
    return owner_of(source.cuts[factor], len(source.phi), row)  # type: ignore[no-any-return]


@inline
def span(source: Source, factor: int, block: int, part: int, row: int) -> Span:
    """Return a row of a block's OWN or SHARED matrix. The row is numbered within that matrix."""
    starts = source.matrices[factor, block, part, START]
    columns = source.matrices[factor, block, part, COLUMN]
    values = source.matrices[factor, block, part, VALUE]
    if source.matrices[factor, block, part, WIDE]:
        first = wide_at(starts, row)
        end = wide_at(starts, row + 1)
    else:
        first = np.int64(narrow_at(starts, row))
        end = np.int64(narrow_at(starts, row + 1))
    return Span(columns + COLUMN_BYTES * first, values + NUMBER_BYTES * first if values else 0, end - first)


@inline
def own_span(source: Source, factor: int, row: int) -> Span:
    """Return a row's entries in the block that owns it."""
    block = block_of(source, factor, row)
    return span(source, factor, block, OWN, row - source.cuts[factor, block])  # type: ignore[no-any-return]


@inline
def spread_place(source: Source, factor: int, row: int) -> int:
    """Return a row's number in the SHARED matrices of its factor, or NOT_SPREAD."""
    first_name = vertex_count(source) if factor == ARRIVE else 0
    place = 0
    for name in source.spread:
        if name == first_name + row:
            return place
        if name >= first_name:
            place += 1
    return NOT_SPREAD


@inline
def part_count(source: Source, place: int) -> int:
    """Return the number of spans of a row with this `spread_place`: its owner's, and if spread one in each block."""
    return 1 if place == NOT_SPREAD else 1 + len(source.phi)


@inline
def part_span(source: Source, factor: int, row: int, place: int, piece: int) -> Span:
    """Return one of the `part_count` spans of a row."""
    return span(source, factor, piece - 1, SHARED, place) if piece else own_span(source, factor, row)  # type: ignore[no-any-return]


@inline
def partial_size(source: Source, edge: int) -> int:
    """Return an edge's true number of heads if the source holds only a part of its row, and otherwise 0."""
    count = source.partial.shape[1]
    at = owner_of(source.partial[0], count, edge)
    return source.partial[1, at] if count and source.partial[0, at] == edge else 0  # type: ignore[no-any-return]


@kernel_helper
def held_entries(source: Source, factor: int, row: int) -> int:
    """Return how many of a row's entries the source has, in all blocks."""
    place = spread_place(source, factor, row)
    size = 0
    for piece in range(part_count(source, place)):
        size += part_span(source, factor, row, place, piece).size
    return size


@kernel_helper
def edge_size(source: Source, edge: int) -> int:
    """Return an edge's number of heads in the whole walk."""
    return max(held_entries(source, ARRIVE, edge), partial_size(source, edge))  # type: ignore[no-any-return]


@kernel_helper
def arrival_chance(source: Source, edge: int, vertex: int) -> float:
    """Return the chance that a step through an edge arrives at a vertex, by binary search in the edge's row."""
    place = spread_place(source, ARRIVE, edge)
    for piece in range(part_count(source, place)):
        columns, values, size = part_span(source, ARRIVE, edge, place, piece)
        at = 0
        count = size
        while count > 1:  # as `owner_of`
            half = count >> 1
            at += half * (narrow_at(columns, at + half) <= vertex)
            count -= half
        if size and narrow_at(columns, at) == vertex:
            return real_at(values, at) if values else 1 / size  # type: ignore[no-any-return]
    return 0.0


@inline
def prefetch_bounds(source: Source, factor: int, row: int) -> None:
    """Start loading the cache line that says where a row begins."""
    block = block_of(source, factor, row)
    width = NUMBER_BYTES if source.matrices[factor, block, OWN, WIDE] else COLUMN_BYTES
    prefetch_address(source.matrices[factor, block, OWN, START] + width * (row - source.cuts[factor, block]))


@inline
def prefetch_entries(source: Source, factor: int, row: int) -> None:
    """Start loading a row's first columns, and its first and last values."""
    columns, values, size = own_span(source, factor, row)
    prefetch_address(columns)
    if values:
        prefetch_address(values)
        prefetch_address(values + NUMBER_BYTES * (size - 1))


@inline
def phi_addresses(source: Source, vertex: int) -> tuple[int, int]:
    """Return the addresses of a vertex's φ and of its loopless φ."""
    block = block_of(source, LEAVE, vertex)
    offset = NUMBER_BYTES * (vertex - source.cuts[LEAVE, block])
    return source.phi[block] + offset, source.loopless_phi[block] + offset


@kernel_no_alloc
def gather(addresses: np.ndarray, cuts: np.ndarray, places: np.ndarray, out: np.ndarray) -> int:
    """Read 64-bit integers that lie in blocks. Returns a block that is needed and has no address, or −1."""
    for i in range(len(places)):
        block = owner_of(cuts, len(addresses), np.int64(places[i]))
        if not addresses[block]:
            return block  # type: ignore[no-any-return]
        out[i] = wide_at(addresses[block], np.int64(places[i]) - cuts[block])
    return -1
