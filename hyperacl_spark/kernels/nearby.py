"""Numbering vertices and edges so that neighbours lie close in memory, by label propagation.

Contract: any labels are valid, as they decide only speed. Cost: at most VOTERS entries a row and pass.
"""

import numpy as np

from .jit import kernel, prefetch
from .sparse import AHEAD, Matrix, fetch_row

VOTERS = 12
"""The most columns of a row whose labels are counted."""


@kernel
def adopt_labels(m: Matrix, of_column: np.ndarray, of_row: np.ndarray) -> None:
    """Give each row the label that weighs most among its columns. Of a long row only some count, evenly spaced."""
    start, column, value = m
    labels, weights, last = np.empty(VOTERS, np.uint32), np.empty(VOTERS), len(column) - 1
    for row in range(len(of_row)):
        first, end = np.int64(start[row]), np.int64(start[row + 1])
        found = best = 0
        for k in range(first, end, (end - first) // VOTERS + 1):
            prefetch(of_column, column[min(k + 4 * AHEAD, last)])
            label, at = of_column[column[k]], 0
            while at < found and labels[at] != label:
                at += 1
            if at == found:
                labels[at], weights[at], found = label, 0, found + 1
            weights[at] += value[k]
            if weights[at] > weights[best] or (weights[at] == weights[best] and label < labels[best]):
                best = at
        if found:
            of_row[row] = labels[best]


@kernel
def renumber(
    m: Matrix, rows: np.ndarray, columns: np.ndarray, start: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """Fill a matrix whose row i is row rows[i] of m, with each column j called columns[j]."""
    at = start[0] = 0
    for i in range(len(rows)):
        prefetch(m.start, rows[min(i + 2 * AHEAD, len(rows) - 1)])
        fetch_row(m, rows[min(i + AHEAD, len(rows) - 1)])
        for k in range(m.start[rows[i]], m.start[rows[i] + 1]):
            column[at], value[at] = m.column[k], m.value[k]
            at += 1
        start[i + 1] = at
    for k in range(at):
        prefetch(columns, column[min(k + 4 * AHEAD, at - 1)])
        column[k] = columns[column[k]]


@kernel
def transpose(m: Matrix, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> None:
    """Fill the arrays of m's transpose."""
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
            at = start[m.column[k]] = start[m.column[k]] - np.uint64(1)
            column[at], value[at] = row, m.value[k]
