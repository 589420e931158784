"""The incremental sweep: conductance of each prefix of an order, with early stop.

Contract: the first `forced` vertices are the first candidate. Then vertices enter in groups of tied scores.
Invariant: flows[e] = (a, b), where a is the flow from the vertices added so far into edge e, and b is the share of e
that arrives at them; so cut = Σ a·(1 − b). All zeros between calls.
Cost: the incidences of the vertices added.
A set that holds nearly all the volume is measured from outside, as 1 − volume and its running cut are mostly rounding.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel, kernel_no_alloc, prefetch
from .sparse import AHEAD, Matrix, fetch_row
from .upward import NO_LINKS, Upward, add

TIE = 1e-9
"""Scores, conductances and volumes that differ by no more than this, relatively, are equal."""
MAX_SWEPT_VOLUME = MOST_VOLUME = 1 - TIE
"""No set grows beyond this volume, as a sweep that has only the candidates' rows cannot add up the rest's."""

STOPS = ("exhausted", "patience", "max_volume", "max_size")
EXHAUSTED, PATIENCE, MAX_VOLUME, MAX_SIZE, NEEDS_MORE = range(5)
CUT, VOLUME, CONDUCTANCE, PHI, SCORE = range(5)
"""The rows of a sweep's figures. The first three have a column for each candidate, and the others for each vertex."""


class Rows(NamedTuple):
    """What a sweep reads of a vertex: of all vertices, or of the candidates alone, numbered in the order of ids."""

    phi: np.ndarray
    component: np.ndarray
    component_size: np.ndarray
    leave: Matrix
    enter: Matrix  # `arrive` transposed; without rows, the identity
    upward: Upward = NO_LINKS
    """The links of an undirected graph of all vertices. If it has them, the sweep reads them in place of `leave`."""


class Rule(NamedTuple):
    """When a sweep ends. It waits for the larger of `patience` and `growth` · the best size."""

    patience: int
    growth: float
    min_size: int
    max_size: int
    max_volume: float
    volume_charge: float = 0.0
    """The best set is the one of least conductance · exp(volume_charge · volume)."""


@kernel_no_alloc
def _add(rows: Rows, order: np.ndarray, first: int, end: int, flows: np.ndarray, steps: np.ndarray) -> None:
    """Add order[first:end] to the set, and note in `steps` how each changes the volume and the cut."""
    leave, enter = rows.leave, rows.enter
    for i in range(first, end):
        later = order[min(i + 2 * AHEAD, len(order) - 1)]
        prefetch(leave.start, later)
        prefetch(rows.phi, later)
        fetch_row(leave, order[min(i + AHEAD, len(order) - 1)])
        v = order[i]
        phi, change = rows.phi[v], 0.0
        for k in range(leave.start[v], leave.start[v + 1]):
            flow = phi * leave.value[k]
            change += flow * (1 - flows[leave.column[k], 1])
            flows[leave.column[k], 0] += flow
        if len(enter.start) == 1:
            flows[v, 1] = 1
            change -= flows[v, 0]
        else:
            for k in range(enter.start[v], enter.start[v + 1]):
                change -= flows[enter.column[k], 0] * enter.value[k]
                flows[enter.column[k], 1] += enter.value[k]
        steps[0, i], steps[1, i] = phi, change


@kernel_no_alloc
def _clear(rows: Rows, added: np.ndarray, flows: np.ndarray) -> None:
    """Set back to zero what `_add` has written."""
    for v in added:
        for k in range(rows.leave.start[v], rows.leave.start[v + 1]):
            flows[rows.leave.column[k], 0] = 0
        if len(rows.enter.start) == 1:
            flows[v, 1] = 0
            continue
        for k in range(rows.enter.start[v], rows.enter.start[v + 1]):
            flows[rows.enter.column[k], 1] = 0


@kernel
def _is_closed(rows: Rows, members: np.ndarray) -> bool:
    """Return whether nothing leaves the set. Only whole components are closed, and counting has no rounding."""
    first = rows.component[members[0]]
    seen, total = {first}, rows.component_size[members[0]]
    for v in members:
        if total > len(members):
            return False
        if rows.component[v] not in seen:
            seen.add(rows.component[v])
            total += rows.component_size[v]
    return total == len(members)


@kernel
def _from_outside(rows: Rows, members: np.ndarray, edges: int) -> tuple[float, float]:
    """Return the cut of a set as the flow into it, and the volume of the rest. The rows are those of all vertices."""
    inside = np.zeros(len(rows.phi))
    for v in members:
        inside[v] = 1
    arriving = inside
    if len(rows.enter.start) > 1:
        arriving = np.zeros(edges)
        for v in members:
            for k in range(rows.enter.start[v], rows.enter.start[v + 1]):
                arriving[rows.enter.column[k]] += rows.enter.value[k]
    cut = 0.0
    rest = 0.0
    for v in range(len(inside)):
        if not inside[v]:
            rest += rows.phi[v]
            for k in range(rows.leave.start[v], rows.leave.start[v + 1]):
                cut += rows.phi[v] * rows.leave.value[k] * arriving[rows.leave.column[k]]
    return cut, rest


@kernel
def sweep(
    rows: Rows,
    order: np.ndarray,
    group: np.ndarray,
    forced: int,
    more: bool,
    n: int,
    rule: Rule,
    flows: np.ndarray,
    rank: np.ndarray,
) -> tuple:
    """Sweep `order`, which has `more` behind it or not, in a walk of `n` vertices. Equal `group` marks ties.

    The scratch is `rank` if the rows have `upward`, and otherwise `flows`. The other is empty.
    Returns the candidates' sizes; the figures, whose row SCORE is left to the caller; the best candidate's place, or
    −1 if none has `min_size`; and why the sweep ended.
    """
    sizes, figures = np.empty(len(order), np.int64), np.empty((5, len(order)))
    size, points, best, cut, volume = 0, 0, -1, 0.0, 0.0
    lowest, added = np.inf, 0
    steps = figures[PHI:]  # until the end, the row SCORE holds how each vertex changes the cut
    ranked = order[: len(order) if len(rank) else 0]
    credit = np.zeros(len(ranked) + 1)
    for i in range(len(ranked)):
        rank[ranked[i]] = i + 1
    while True:
        end = forced
        if size >= forced:
            end = size
            while end < len(order) and group[end] == group[size]:
                end += 1
            if size >= rule.max_size or (end == len(order) and more) or end == size:
                stop = MAX_SIZE if size >= rule.max_size else NEEDS_MORE if more else EXHAUSTED
                break
            end = min(end, rule.max_size)
        if end > added:  # a few vertices ahead, which spares a call for each
            first, added = added, min(end + 16 + end // 16, len(order))
            if len(rank):
                add(rows.upward, order, first, added, rank, credit, steps)
            else:
                _add(rows, order, first, added, flows, steps)
        grown = volume
        for i in range(size, end):
            grown += steps[0, i]
            cut += steps[1, i]
        if size >= forced and (
            grown > min(rule.max_volume * (1 + TIE), MOST_VOLUME) or end == n
        ):  # all vertices make no cut
            stop = MAX_VOLUME
            break
        size, volume = end, grown
        rest = 1 - volume
        if cut < TIE * volume and _is_closed(rows, order[:size]):
            cut = 0.0
        elif volume > MOST_VOLUME and len(rows.phi) == n:
            cut, rest = _from_outside(rows, order[:size], len(flows))
        elif volume > MOST_VOLUME:  # nothing better is known than that no conductance exceeds 1
            cut = max(cut, rest, np.finfo(np.float64).tiny)
        conductance = cut / max(min(volume, rest), cut) if cut > 0 else 0.0
        sizes[points] = size
        figures[CUT, points], figures[VOLUME, points], figures[CONDUCTANCE, points] = max(cut, 0.0), volume, conductance
        points += 1
        if size < rule.min_size:
            continue
        charged = conductance * np.exp(rule.volume_charge * volume) if rule.volume_charge else conductance
        if best < 0 or charged < lowest * (1 - TIE):
            best, lowest = points - 1, charged
        elif size - sizes[best] >= max(rule.patience, rule.growth * sizes[best]):
            stop = PATIENCE
            break
    for v in ranked:
        rank[v] = 0
    _clear(rows, order[: 0 if len(rank) else added], flows)
    return sizes[:points], figures, best, stop
