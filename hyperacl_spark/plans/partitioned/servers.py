"""Divides a walk among the servers: the tasks that read rows from the blocks for the holders.

There are about as many servers as slots, however many blocks there are. Each owns an equal share of the blocks, which
may be many blocks or a part of one, and maps one block at a time. So the tasks and messages of a hop follow the slots.

A spread row has entries in every block. Those in a block that does not own the row are read by the server that owns
the beginning of that block.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.local.source import LARGE_EDGE
from ...spark.runner import Runner
from ...walk.blocks import Shape
from ...walk.census import Census
from ...walk.packing import StoredBlock
from ...walk.stored import StoredWalk


def by_owner(numbers: np.ndarray, cuts: np.ndarray | list[int], spread: np.ndarray | None = None) -> list[np.ndarray]:
    """Split sorted numbers into the ranges between some cuts. Those among the `spread` rows go into every part."""
    bounds = numbers.searchsorted(np.asarray(cuts, numbers.dtype))
    parts = [numbers[first:end] for first, end in pairwise(bounds)]
    to_all = numbers[:0] if spread is None else _among(spread, numbers)
    return [np.union1d(part, to_all) for part in parts] if len(to_all) else parts


def _among(few: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return those of a few numbers that are among many sorted ones, in the type of the latter."""
    if not len(few) or not len(numbers):
        return numbers[:0]
    few = few.astype(numbers.dtype)
    return few[numbers.take(numbers.searchsorted(few), mode="clip") == few]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Servers:
    """A walk's division among `count` servers. With B blocks, server s begins s·B / count blocks into the walk."""

    walk: StoredWalk
    count: int

    @cached_property
    def vertex_cuts(self) -> np.ndarray:
        """Each server's first vertex, and then the number of all vertices."""
        return self._cuts(self.walk.layout.vertex_cuts)

    @cached_property
    def edge_cuts(self) -> np.ndarray:
        """Each server's first edge, and then the number of all edges."""
        return self._cuts(self.walk.layout.edge_cuts)

    def _cuts(self, block_cuts: list[int]) -> np.ndarray:
        """Return the servers' cuts, given those of the blocks."""
        sizes = np.append(np.diff(block_cuts), 0)
        block, remainder = np.divmod(np.arange(self.count + 1) * self.walk.layout.blocks, self.count)
        return np.array(block_cuts)[block] + sizes[block] * remainder // self.count  # type: ignore[no-any-return]

    def shape(self, factor: str) -> Shape:
        """Return the servers' cuts of a factor's rows and columns, and its spread rows."""
        layout = self.walk.layout
        if factor == "arrive":
            return Shape(self.edge_cuts, self.vertex_cuts, np.array(layout.spread_edges, np.int64))
        return Shape(self.vertex_cuts, self.edge_cuts, np.array(layout.hubs, np.int64))

    def split_rows(self, factor: str, rows: np.ndarray) -> list[np.ndarray]:
        """Return for each server those of some sorted rows of a factor that it may have entries of."""
        shape = self.shape(factor)
        return by_owner(rows, shape.row_cuts, shape.spread_rows)

    def parts(self, server: int) -> Iterator["BlockPart"]:
        """Yield a server's part of each of its blocks, in order. A block stays mapped as long as its part is kept."""
        layout = self.walk.layout
        hubs = np.array(layout.hubs, np.int64)
        spread_edges = np.array(layout.spread_edges, np.int64)
        first = server * layout.blocks // self.count
        end = -(-(server + 1) * layout.blocks // self.count)
        for index in range(first, end):
            has_beginning = index * self.count >= server * layout.blocks
            vertices = RowShare.of(layout.vertex_cuts[index:], self.vertex_cuts[server:], hubs, has_beginning)
            edges = RowShare.of(layout.edge_cuts[index:], self.edge_cuts[server:], spread_edges, has_beginning)
            yield BlockPart(self.walk, index, vertices, edges)


class RowShare(NamedTuple):
    """The vertices, or the edges, whose rows one server reads in one block."""

    first: int
    end: int
    spread: np.ndarray
    """The spread rows of other blocks, if this server reads their entries in this block."""

    @classmethod
    def of(cls, of_block: list[int], of_server: np.ndarray, spread: np.ndarray, has_beginning: bool) -> "RowShare":
        """Intersect the range of a block with that of a server. Each is given by the first two of some cuts."""
        of_others = spread[(spread < of_block[0]) | (spread >= of_block[1])]
        first = max(of_block[0], int(of_server[0]))
        end = min(of_block[1], int(of_server[1]))
        return cls(first, end, of_others if has_beginning else spread[:0])

    def places(self, rows: np.ndarray) -> slice:
        """Return where, among some sorted rows, those of this range stand."""
        return slice(*rows.searchsorted(np.array([self.first, self.end], rows.dtype)))

    def owned(self, rows: np.ndarray) -> np.ndarray:
        """Return those of some sorted rows that lie in this range."""
        return rows[self.places(rows)]

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return those of some sorted rows whose entries in the block this server reads, sorted."""
        spread = _among(self.spread, rows)
        return np.union1d(self.owned(rows), spread) if len(spread) else self.owned(rows)


@dataclass(frozen=True)
class BlockPart:
    """What one server reads of block `index`."""

    walk: StoredWalk
    index: int
    vertices: RowShare
    edges: RowShare

    @cached_property
    def block(self) -> StoredBlock:
        """The block, mapped at first use."""
        return self.walk.block_apart(self.index)

    def rows_read(self, factor: str, rows: np.ndarray) -> np.ndarray:
        """Return those of some sorted rows of a factor that are read here."""
        return (self.edges if factor == "arrive" else self.vertices).read(rows)


class Survey(NamedTuple):
    """What hops need to know of a whole walk, or of one of its blocks."""

    census: Census
    two_way: bool
    """Every head of an edge is also a tail of it, and the reverse."""
    spread_sizes: np.ndarray
    """The number of heads of each edge whose row is spread over the blocks."""
    large_edges_in_part: bool
    """Whether the walk has large hyperedges, and these travel only in part until a search needs them whole."""


def survey_walk(runner: Runner, walk: StoredWalk, may_send_in_part: bool) -> Survey:
    """Survey all blocks. Only method auto can use large hyperedges in part; the others would ask for each again."""
    parts = runner.map(survey_block, walk.layout.blocks, walk)
    spread_sizes = np.sum([part.spread_sizes for part in parts], axis=0)
    is_followed = np.array(walk.layout.spread_edges, np.int64) != walk.jump
    has_large_spread_edge = bool((spread_sizes[is_followed] > LARGE_EDGE).any())
    has_large_edge = has_large_spread_edge or any(part.large_edges_in_part for part in parts)
    return Survey(
        census=Census.total(part.census for part in parts),
        two_way=all(part.two_way for part in parts),
        spread_sizes=spread_sizes,
        large_edges_in_part=may_send_in_part and has_large_edge,
    )


def survey_block(index: int, walk: StoredWalk) -> Survey:
    """Return one block's part of the survey."""
    block = walk.block_apart(index)
    spread_sizes = np.zeros(len(walk.layout.spread_edges), np.int64)
    largest = 0
    if not walk.layout.direct:
        arrive = block.rows("arrive")
        sizes = np.diff(arrive.own.start)
        places, own_rows = arrive.shape.own_spread_rows(index)
        spread_sizes += np.diff(arrive.shared.start)
        spread_sizes[places] += sizes[own_rows]
        teleport = arrive.owned(np.array([walk.jump])) - arrive.first
        largest = np.delete(sizes, teleport).max(initial=0)
    return Survey(Census.of(block), not block.has("enter"), spread_sizes, bool(largest > LARGE_EDGE))
