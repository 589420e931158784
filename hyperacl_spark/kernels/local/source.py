"""A walk's rows where they lie, in any number of blocks. Arrays are named by their addresses, so none is copied.

Contract: whoever makes a Source keeps its arrays alive, and has checked them. Nothing here checks a bound.
Cost: finding a row takes log2(blocks) steps.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..jit import emit_prefetch, inline, kernel_no_alloc

LEAVE, ARRIVE = 0, 1
OWN, SHARED = 0, 1
START, COLUMN, VALUE, WIDE = range(4)


class Source(NamedTuple):
    matrices: np.ndarray
    """[factor, block, OWN or SHARED]: the addresses of START, COLUMN and VALUE, and whether starts are WIDE, of 64
    bits. Columns have 32 bits, and are numbers of the whole walk. Without values, a row's entries share 1 evenly."""
    cuts: np.ndarray
    """[factor]: the first row of each block, and the number of all rows."""
    heavy: np.ndarray
    """The rows that all blocks have a SHARED part of, rising. Edge e counts as the number of vertices plus e."""
    phi: np.ndarray
    """[block]: the address of its vertices' φ."""
    held: np.ndarray
    """Which vertices have their rows here. If it is empty, all have."""
    direct: bool
    """The columns of `leave` are vertices, or else the number of vertices plus an edge."""
    jump: int
    """The edge of the teleport, or −1."""


def _reader(kind: Any) -> Any:
    @intrinsic
    def read(_typing: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            array = builder.inttoptr(values[0], context.get_data_type(kind).as_pointer())
            return builder.load(builder.gep(array, [values[1]]), align=1)

        return kind(numba.int64, numba.int64), generate

    return read


@intrinsic
def _expect(_typing: Any, address: Any) -> Any:
    """Ask for the cache line at any address."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        emit_prefetch(builder, builder.inttoptr(values[0], ir.IntType(8).as_pointer()))
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


narrow_at, wide_at, real_at = _reader(numba.uint32), _reader(numba.int64), _reader(numba.float64)
prefetch_address: Any = _expect


@inline
def _owner(cuts: np.ndarray, width: int, row: int) -> int:
    low = 0
    while width > 1:
        half = width >> 1
        low += half * (cuts[low + half] <= row)
        width -= half
    return low


@inline
def block_of(source: Source, factor: int, row: int) -> int:
    return _owner(source.cuts[factor], len(source.phi), row)  # type: ignore[no-any-return]


@inline
def span(source: Source, factor: int, block: int, part: int, row: int) -> tuple[int, int, int]:
    """The addresses of the columns and values of a row, which is numbered within its matrix; and their number."""
    start, value = source.matrices[factor, block, part, START], source.matrices[factor, block, part, VALUE]
    if source.matrices[factor, block, part, WIDE]:
        first, end = wide_at(start, row), wide_at(start, row + 1)
    else:
        first, end = np.int64(narrow_at(start, row)), np.int64(narrow_at(start, row + 1))
    return source.matrices[factor, block, part, COLUMN] + 4 * first, value + 8 * first if value else 0, end - first


@inline
def own_span(source: Source, factor: int, row: int) -> tuple[int, int, int]:
    """The `span` of a row in the block that owns it."""
    block = block_of(source, factor, row)
    return span(source, factor, block, OWN, row - source.cuts[factor, block])


@inline
def heavy_place(source: Source, factor: int, row: int) -> int:
    """The row's number in the SHARED matrices, or −1."""
    before, place = factor * source.cuts[LEAVE, -1], 0
    for other in source.heavy:
        if other == before + row:
            return place
        place += other >= before
    return -1


@inline
def expect_start(source: Source, factor: int, row: int) -> None:
    block = block_of(source, factor, row)
    width = 4 << source.matrices[factor, block, OWN, WIDE]
    prefetch_address(source.matrices[factor, block, OWN, START] + width * (row - source.cuts[factor, block]))


@inline
def expect_entries(source: Source, factor: int, row: int) -> None:
    columns, values, count = own_span(source, factor, row)
    prefetch_address(columns)
    if values:
        prefetch_address(values)
        prefetch_address(values + 8 * count - 8)


@inline
def phi_address(source: Source, vertex: int) -> int:
    block = block_of(source, LEAVE, vertex)
    return source.phi[block] + 8 * (vertex - source.cuts[LEAVE, block])  # type: ignore[no-any-return]


@kernel_no_alloc
def gather(addresses: np.ndarray, cuts: np.ndarray, places: np.ndarray, out: np.ndarray) -> int:
    """Read 64-bit integers that lie in blocks. Returns a block that is needed and has no address, or −1."""
    for i in range(len(places)):
        block = _owner(cuts, len(addresses), np.int64(places[i]))
        if not addresses[block]:
            return block
        out[i] = wide_at(addresses[block], np.int64(places[i]) - cuts[block])
    return -1
