"""Joining a factor's blocks, and renumbering vertices and edges so that neighbours lie close in memory.

Users' ids say nothing of who is near whom, so work in their order misses the CPU's cache at every entry. There are two
ways to a better order, and any order is valid, as it decides only speed. Searches need compact groups, which label
propagation finds: `adopt_labels`. A sweep over the whole walk needs each vertex to follow its neighbours, and must get
its order in one pass and little memory: `order_by_votes`.
"""

import numpy as np

from .jit import inline, kernel, kernel_no_alloc, prefetch
from .sparse import AHEAD, Matrix, even_share

MAX_COUNTED_LABELS = 12
"""Of a longer row only so many columns count, which bounds the cost of a pass."""

UNMET = 2**32 - 1
"""In place of an edge's new number."""
MAX_VOTING_EDGE = 64
"""A larger edge says little about who is near."""
LEVELS = 3
"""Candidates for the next vertex have one vote, two, or more."""
REMEMBERED = 4096
"""The latest candidates that each level holds. A power of two, as they lie in a ring."""
EPOCH = 512
"""Visits. Votes lapse after the epoch that follows theirs, or all hubs would soon lead."""
VOTE_BITS = 2
"""A vertex's tally has 16 bits. So many of the lowest count its votes, and those above hold the latest vote's epoch."""
VOTE_MASK = 2**VOTE_BITS - 1
"""Keeps the votes of a tally."""
EPOCH_MASK = 2**13 - 1
"""Epochs are counted in 13 bits, so that no tally with votes is `VISITED`."""
VISITED = 2**16 - 1
"""The tally of a vertex that has its place."""

RUN = 2048
"""So many vertices that follow each other share the cache, in whatever order they are."""
LONG_ROW = 48
"""Rows up to this length are sorted by length, so that the processor foresees their ends."""


@kernel_no_alloc
def append_rows(
    m: Matrix, rows: np.ndarray, columns: np.ndarray, free: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """Copy m's row i to the next `free` places of row rows[i]. An empty `column` or `value` is not filled.

    Column j is called columns[j], unless `columns` is empty.
    """
    for i in range(len(rows)):
        at = free[rows[i]]
        for k in range(m.start[i], m.start[i + 1]):
            if len(column):
                column[at] = columns[m.column[k]] if len(columns) else m.column[k]
            if len(value):
                value[at] = m.value[k] if len(m.value) else even_share(m, i)
            at += np.uint64(1)
        free[rows[i]] = at


@kernel_no_alloc
def copy_rows(
    m: Matrix, order: np.ndarray, number: np.ndarray, start: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """Fill a matrix whose row i is row order[i] of m, with each column j called number[j]. Empty arrays stay so."""
    last = len(order) - 1
    at = 0
    start[0] = 0
    for i in range(len(order)):
        prefetch(m.start, order[min(i + 2 * AHEAD, last)])
        soon = m.start[order[min(i + AHEAD, last)]]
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
        prefetch(number, column[min(k + 4 * AHEAD, len(column) - 1)])
        column[k] = number[column[k]]


@kernel
def transpose(m: Matrix, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> None:
    """Fill the arrays of m's transpose. start[j] moves from the end of row j to its beginning."""
    last = len(m.column) - 1
    for j in range(len(start)):
        start[j] = 0
    for k in range(last + 1):
        prefetch(start, m.column[min(k + 4 * AHEAD, last)])
        start[m.column[k]] += np.uint64(1)
    for j in range(1, len(start)):
        start[j] += start[j - 1]
    for row in range(len(m.start) - 2, -1, -1):
        for k in range(np.int64(m.start[row + 1]) - 1, np.int64(m.start[row]) - 1, -1):
            prefetch(start, m.column[max(k - 4 * AHEAD, 0)])
            prefetch(column, start[m.column[max(k - 2 * AHEAD, 0)]])
            prefetch(value, start[m.column[max(k - 2 * AHEAD, 0)]])
            at = start[m.column[k]] - np.uint64(1)
            start[m.column[k]] = at
            column[at] = row
            value[at] = m.value[k]


@kernel
def adopt_labels(m: Matrix, of_column: np.ndarray, of_row: np.ndarray) -> None:
    """Give each row the label that weighs most among its columns. Of a long row only some count, evenly spaced."""
    start, column, value = m
    labels = np.empty(MAX_COUNTED_LABELS, np.uint32)
    weights = np.empty(MAX_COUNTED_LABELS)
    last = len(column) - 1
    for row in range(len(of_row)):
        first = np.int64(start[row])
        end = np.int64(start[row + 1])
        found = 0
        best = 0
        for k in range(first, end, (end - first) // MAX_COUNTED_LABELS + 1):
            prefetch(of_column, column[min(k + 4 * AHEAD, last)])
            label = of_column[column[k]]
            at = 0
            while at < found and labels[at] != label:
                at += 1
            if at == found:
                labels[at] = label
                weights[at] = 0
                found += 1
            weights[at] += value[k]
            if weights[at] > weights[best] or (weights[at] == weights[best] and label < labels[best]):
                best = at
        if found:
            of_row[row] = labels[best]


@inline
def _level_of(tally: int, epoch: int) -> int:
    """Return the level at which a vertex becomes a candidate with one more vote: its votes that have not lapsed."""
    age = (epoch - (tally >> VOTE_BITS)) & EPOCH_MASK
    return min(tally & VOTE_MASK, LEVELS - 1) if age < 2 else 0


@kernel
def order_by_votes(leave: Matrix, arrive: Matrix, tally: np.ndarray, order: np.ndarray, number: np.ndarray) -> None:
    """Fill in the `order` of the vertices, and each edge's `number`. `tally` is zeros of 16 bits for the vertices.

    Each edge of a visited vertex gets the next number and votes for its heads. The next vertex is the latest candidate
    of the highest level. An `arrive` without rows is the identity.
    """
    candidates = np.empty((LEVELS, REMEMBERED), np.uint32)  # for each level, a stack that forgets its oldest
    top = np.zeros(LEVELS, np.int64)
    held = np.zeros(LEVELS, np.int64)
    direct = len(arrive.start) == 0
    edges_met = 0
    first_unvisited = 0
    for edge in range(len(number)):
        number[edge] = UNMET
    for i in range(len(order)):
        vertex = -1
        level = LEVELS - 1
        while vertex < 0 or tally[vertex] == VISITED:
            if level < 0:
                vertex = first_unvisited
                first_unvisited += 1
            elif held[level]:
                top[level] = (top[level] - 1) & (REMEMBERED - 1)
                held[level] -= 1
                vertex = candidates[level, top[level]]
            else:
                level -= 1
        order[i] = vertex
        tally[vertex] = VISITED

        epoch = (i // EPOCH) & EPOCH_MASK
        row = range(leave.start[vertex], leave.start[vertex + 1])
        if not direct:
            for k in row:
                prefetch(number, leave.column[k])
                prefetch(arrive.column, arrive.start[leave.column[k]])
        for k in row:
            edge = leave.column[k]
            first = 0 if direct else np.int64(arrive.start[edge])
            end = 1 if direct else np.int64(arrive.start[edge + 1])
            if number[edge] == UNMET:
                number[edge] = edges_met
                edges_met += 1
            elif end - first > 1:  # an edge votes once, unless it stands for the head of many arcs
                continue
            if end - first > MAX_VOTING_EDGE:
                continue
            for j in range(first, end):
                head = edge if direct else arrive.column[j]
                if tally[head] == VISITED:
                    continue
                level = _level_of(tally[head], epoch)
                tally[head] = (epoch << VOTE_BITS) | (level + 1)
                candidates[level, top[level]] = head
                top[level] = (top[level] + 1) & (REMEMBERED - 1)
                held[level] = min(held[level] + 1, REMEMBERED)
                if level:
                    prefetch(leave.column, leave.start[head])
                else:
                    prefetch(leave.start, head)
    for edge in range(len(number)):
        if number[edge] == UNMET:
            number[edge] = edges_met
            edges_met += 1


@kernel
def sort_runs_by_length(start: np.ndarray, order: np.ndarray) -> None:
    """Sort each run of the vertices in `order` by the length of their rows, by counting."""
    run = np.empty(RUN, np.uint32)
    length = np.empty(RUN, np.int64)
    free = np.empty(LONG_ROW + 2, np.int64)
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
