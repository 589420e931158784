"""A walk's rows where they lie, in any number of blocks. Arrays are named by their addresses, so none is copied.

Contract: whoever makes a Source keeps its arrays alive, and has checked them. Nothing here checks a bound.
Cost: finding a row takes log2(blocks) steps.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel_helper, kernel_no_alloc, narrow_at, prefetch_address, real_at, wide_at

LARGE_EDGE = GIANT_EDGE = 256
"""A hyperedge with more heads is a giant. Method auto reads its row only once enough mass has entered it."""

LEAVE, ARRIVE = 0, 1
OWN, SHARED = 0, 1
START, COLUMN, VALUE, WIDE = range(4)


class Source(NamedTuple):
    """The addresses of a walk's arrays, or of the part of it that a task has gathered."""

    matrices: np.ndarray
    """[factor, block, OWN or SHARED]: the addresses of START, COLUMN and VALUE, and whether starts are WIDE, of 64
    bits. Columns have 32 bits, and are numbers of the whole walk. Without values, a row's entries share 1 evenly."""
    cuts: np.ndarray
    """[factor]: the first row of each block, and the number of all rows."""
    heavy: np.ndarray
    """The rows that all blocks have a SHARED part of, rising. Edge e counts as the number of vertices plus e."""
    phi: np.ndarray
    """[block]: the address of its vertices' φ."""
    loopless_phi: np.ndarray
    """[block]: the address of its vertices' φ in the walk without loops; see walk/loops.py."""
    partial: np.ndarray
    """Two rows: the giants whose rows have only the entries of held vertices, rising; and their true sizes."""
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


@inline
def _owner(cuts: np.ndarray, width: int, row: int) -> int:
    """Return the last of the first `width` rising cuts that is at most `row`, or 0."""
    low = 0
    while width > 1:
        half = width >> 1
        low += half * (cuts[low + half] <= row)
        width -= half
    return low


@inline
def block_of(source: Source, factor: int, row: int) -> int:
    """Return the block that owns a row."""
    return _owner(source.cuts[factor], len(source.phi), row)  # type: ignore[no-any-return]


@inline
def span(source: Source, factor: int, block: int, part: int, row: int) -> tuple[int, int, int]:
    """Return the addresses of a row's columns and values, and their number. The row is numbered within its matrix."""
    start, value = source.matrices[factor, block, part, START], source.matrices[factor, block, part, VALUE]
    if source.matrices[factor, block, part, WIDE]:
        first, end = wide_at(start, row), wide_at(start, row + 1)
    else:
        first, end = np.int64(narrow_at(start, row)), np.int64(narrow_at(start, row + 1))
    return source.matrices[factor, block, part, COLUMN] + 4 * first, value + 8 * first if value else 0, end - first


@inline
def own_span(source: Source, factor: int, row: int) -> tuple[int, int, int]:
    """Return the `span` of a row in the block that owns it."""
    block = block_of(source, factor, row)
    return span(source, factor, block, OWN, row - source.cuts[factor, block])


@inline
def heavy_place(source: Source, factor: int, row: int) -> int:
    """Return a row's number in the SHARED matrices, or −1 if it is not heavy."""
    before, place = factor * source.cuts[LEAVE, -1], 0
    for other in source.heavy:
        if other == before + row:
            return place
        place += other >= before
    return -1


spread_place = heavy_place


@inline
def part_count(source: Source, place: int) -> int:
    """Return the number of spans of a row with this `heavy_place`: its owner's, and if heavy one in each block."""
    return 1 if place < 0 else 1 + len(source.phi)


@inline
def part_span(source: Source, factor: int, row: int, place: int, piece: int) -> tuple[int, int, int]:
    """Return one of the `part_count` spans of a row."""
    return span(source, factor, piece - 1, SHARED, place) if piece else own_span(source, factor, row)


@inline
def partial_size(source: Source, edge: int) -> int:
    """Return an edge's true number of heads if the source holds only a part of its row, and otherwise 0."""
    count = source.partial.shape[1]
    at = _owner(source.partial[0], count, edge)
    return source.partial[1, at] if count and source.partial[0, at] == edge else 0  # type: ignore[no-any-return]


@kernel_helper
def edge_size(source: Source, edge: int) -> int:
    """Return an edge's number of heads."""
    place, size = heavy_place(source, ARRIVE, edge), 0
    for piece in range(part_count(source, place)):
        size += part_span(source, ARRIVE, edge, place, piece)[2]
    return max(size, partial_size(source, edge))  # type: ignore[no-any-return]


@kernel_helper
def arrival_chance(source: Source, edge: int, vertex: int) -> float:
    """Return the chance that a step through an edge arrives at a vertex, by binary search in the edge's row."""
    place = heavy_place(source, ARRIVE, edge)
    for piece in range(part_count(source, place)):
        columns, values, count = part_span(source, ARRIVE, edge, place, piece)
        at, width = 0, count
        while width > 1:
            half = width >> 1
            at += half * (narrow_at(columns, at + half) <= vertex)
            width -= half
        if count and narrow_at(columns, at) == vertex:
            return real_at(values, at) if values else 1 / count  # type: ignore[no-any-return]
    return 0.0


@inline
def prefetch_bounds(source: Source, factor: int, row: int) -> None:
    """Start loading the cache line that says where a row begins."""
    block = block_of(source, factor, row)
    width = 4 << source.matrices[factor, block, OWN, WIDE]
    prefetch_address(source.matrices[factor, block, OWN, START] + width * (row - source.cuts[factor, block]))


@inline
def prefetch_entries(source: Source, factor: int, row: int) -> None:
    """Start loading a row's first columns, and its first and last values."""
    columns, values, count = own_span(source, factor, row)
    prefetch_address(columns)
    if values:
        prefetch_address(values)
        prefetch_address(values + 8 * count - 8)


@inline
def phi_addresses(source: Source, vertex: int) -> tuple[int, int]:
    """Return the addresses of a vertex's φ and of its loopless φ."""
    block = block_of(source, LEAVE, vertex)
    offset = 8 * (vertex - source.cuts[LEAVE, block])
    return source.phi[block] + offset, source.loopless_phi[block] + offset


@kernel_no_alloc
def gather(addresses: np.ndarray, cuts: np.ndarray, places: np.ndarray, out: np.ndarray) -> int:
    """Read 64-bit integers that lie in blocks. Returns a block that is needed and has no address, or −1."""
    for i in range(len(places)):
        block = _owner(cuts, len(addresses), np.int64(places[i]))
        if not addresses[block]:
            return block
        out[i] = wide_at(addresses[block], np.int64(places[i]) - cuts[block])
    return -1
