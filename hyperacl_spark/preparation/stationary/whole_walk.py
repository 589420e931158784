"""The factors of all blocks joined for one task, and renumbered so that neighbours lie close in memory.

Users' ids say nothing of who is near whom, and a sweep in their order misses the cache at every entry. Here the next
vertex is one that many of the latest edges lead to, and edges are numbered as they are met. The order decides only
speed. Arrays that the task's memory does not hold are mapped from files of its host.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel, kernel_no_alloc, prefetch
from ...kernels.sparse import Matrix, frozen, matrix
from ...walk.blocks import COLUMNS, VALUES
from .allocator import ArrayAllocator
from .nodes import Factors

IDENTITY = matrix(np.zeros(0), np.zeros(0), np.zeros(0))
UNMET = 2**32 - 1
VISITED = 2**16 - 1
EPOCH = 512
"""Visits. A vertex's votes are kept with their epoch and lapse after the next, or all hubs would soon lead."""
LEVELS = 3
REMEMBERED = 4096
"""The latest vertices with one vote, with two, and with more."""
MOST_VOTERS = 64
"""A larger edge says little about who is near."""
RUN = 2048
LONG_ROW = 48
"""Within each run of vertices, rows up to this length go by length, so that the processor foresees their ends."""


class WholeWalk(NamedTuple):
    """The two factors whose rows are vertices, in the new numbers."""

    leave: Matrix
    enter: Matrix
    """IDENTITY where the walk is direct."""
    edge_number: np.ndarray
    """Each edge's new number."""

    @classmethod
    def of(cls, walk: Factors, room: ArrayAllocator, scratch: np.ndarray) -> "WholeWalk":
        """`scratch` has four bytes or more for each edge."""
        layout, edges = walk.layout, walk.layout.edge_cuts[-1]
        leave = _joined(walk, "leave", room, values=False)
        arrive = IDENTITY if layout.direct else _joined(walk, "arrive", room, values=False)
        order, number = room.zeros(layout.vertices, np.uint32), scratch.view(np.uint32)[:edges]
        _order(leave, arrive, room.zeros(layout.vertices, np.uint16), order, number)
        del arrive
        _by_length(leave.start, order)
        if layout.direct:
            number[order] = np.arange(len(order), dtype=np.uint32)
        leave = _renumbered(leave, order, number, room)
        leave = leave._replace(
            value=_renumbered(_joined(walk, "leave", room, columns=False), order, number, room).value
        )
        enter = IDENTITY
        if not layout.direct:
            same = all(_same_columns(walk, index) for index in range(layout.blocks))
            enter = _renumbered(_joined(walk, "enter", room, columns=not same), order, number, room)
            enter = leave._replace(value=enter.value) if same else enter
        edge_number = room.zeros(edges, np.uint32)
        edge_number[:] = number
        return cls(leave, enter, edge_number)


def _joined(walk: Factors, name: str, room: ArrayAllocator, columns: bool = True, values: bool = True) -> Matrix:
    """All blocks of a factor as one matrix, with or without its columns and its values."""
    blocks = range(walk.layout.blocks)
    start = room.zeros(walk.layout.shape(name).row_cuts[-1] + 2, np.uint64)
    for index in blocks:
        for m, rows, _ in walk.factor(name, index, COLUMNS + VALUES).parts(with_columns=False):
            start[rows + 2] += np.diff(m.start)
    np.cumsum(start, out=start)
    entries = int(start[-1])
    column, value = room.zeros(entries * columns, np.uint32), room.zeros(entries * values, np.float64)
    unused = (() if columns else COLUMNS) + (() if values else VALUES)
    for index in blocks:  # start[row + 1] moves from the beginning of a row to its end
        for m, rows, numbers in walk.factor(name, index, unused).parts(with_columns=columns):
            _append(m, frozen(rows), frozen(numbers, np.uint32), start[1:], column, value)
    return matrix(start[:-1], column, value)


def _same_columns(walk: Factors, index: int) -> bool:
    """Whether `leave` and `enter` have their entries in the same places in a block."""
    one, other = (walk.factor(name, index, VALUES).arrays() for name in ("leave", "enter"))
    return all(np.array_equal(one[name], other[name]) for name in one)


def _renumbered(m: Matrix, order: np.ndarray, number: np.ndarray, room: ArrayAllocator) -> Matrix:
    """A copy of a matrix with its rows in a new order, and new numbers for its columns."""
    parts = [room.zeros(len(array), array.dtype.type) for array in m]
    _copy_rows(m, order, number, *parts)
    return matrix(*parts)


@kernel_no_alloc
def _append(
    m: Matrix, rows: np.ndarray, columns: np.ndarray, free: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """Copy a block's rows to the next free places of the joined matrix."""
    for i in range(len(rows)):
        at = free[rows[i]]
        for k in range(m.start[i], m.start[i + 1]):
            if len(column):
                column[at] = columns[m.column[k]]
            if len(value):
                value[at] = m.value[k]
            at += np.uint64(1)
        free[rows[i]] = at


@kernel_no_alloc
def _copy_rows(
    m: Matrix, order: np.ndarray, number: np.ndarray, start: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """Fill in the arrays of `_renumbered`."""
    at, last = 0, len(order) - 1
    for i in range(len(order)):
        prefetch(m.start, order[min(i + 16, last)])
        soon = m.start[order[min(i + 8, last)]]
        prefetch(m.column, soon if len(column) else 0)
        prefetch(m.value, soon if len(value) else 0)
        for k in range(m.start[order[i]], m.start[order[i] + 1]):
            if len(column):
                column[at] = m.column[k]
            if len(value):
                value[at] = m.value[k]
            at += 1
        start[i + 1] = at
    for k in range(len(column)):
        column[k] = number[column[k]]


@kernel
def _order(leave: Matrix, arrive: Matrix, votes: np.ndarray, order: np.ndarray, number: np.ndarray) -> None:
    """Fill in the order of the vertices and the numbers of the edges."""
    latest, top, held = (
        np.empty((LEVELS, REMEMBERED), np.uint32),
        np.zeros(LEVELS, np.int64),
        np.zeros(LEVELS, np.int64),
    )
    direct, met, unvisited = len(arrive.start) == 0, 0, 0
    for edge in range(len(number)):
        number[edge] = UNMET
    for i in range(len(order)):
        vertex, level = -1, LEVELS - 1
        while vertex < 0 or votes[vertex] == VISITED:
            if level < 0:
                vertex, unvisited = unvisited, unvisited + 1
            elif held[level]:
                top[level], held[level] = (top[level] - 1) & (REMEMBERED - 1), held[level] - 1
                vertex = latest[level, top[level]]
            else:
                level -= 1
        order[i], votes[vertex] = vertex, VISITED
        epoch = i // EPOCH & 0x1FFF
        row = range(leave.start[vertex], leave.start[vertex + 1])
        if not direct:
            for k in row:
                prefetch(number, leave.column[k])
                prefetch(arrive.column, arrive.start[leave.column[k]])
        for k in row:
            edge = leave.column[k]
            first, end = (0, 1) if direct else (np.int64(arrive.start[edge]), np.int64(arrive.start[edge + 1]))
            if number[edge] == UNMET:
                number[edge], met = met, met + 1
            elif end - first > 1:  # an edge votes once, unless it stands for the head of many arcs
                continue
            for j in range(first, end if end - first <= MOST_VOTERS else first):
                near = edge if direct else arrive.column[j]
                if votes[near] != VISITED:
                    level = min(votes[near] & 3, LEVELS - 1) if (epoch - (votes[near] >> 2)) & 0x1FFF < 2 else 0
                    latest[level, top[level]], votes[near] = near, epoch << 2 | level + 1
                    top[level], held[level] = (top[level] + 1) & (REMEMBERED - 1), min(held[level] + 1, REMEMBERED)
                    if level:
                        prefetch(leave.column, leave.start[near])
                    else:
                        prefetch(leave.start, near)
    for edge in range(len(number)):
        if number[edge] == UNMET:
            number[edge], met = met, met + 1


@kernel
def _by_length(start: np.ndarray, order: np.ndarray) -> None:
    """Sort each run of vertices by the length of their rows."""
    run, length, free = np.empty(RUN, np.uint32), np.empty(RUN, np.int64), np.empty(LONG_ROW + 2, np.int64)
    for first in range(0, len(order), RUN):
        count = min(RUN, len(order) - first)
        for i in range(len(free)):
            free[i] = 0
        for i in range(count):
            run[i] = order[first + i]
            length[i] = np.minimum(np.int64(start[run[i] + 1] - start[run[i]]), LONG_ROW)
        for i in range(count):
            free[length[i] + 1] += 1
        for i in range(1, len(free)):
            free[i] += free[i - 1]
        for i in range(count):
            order[first + free[length[i]]] = run[i]
            free[length[i]] += 1
