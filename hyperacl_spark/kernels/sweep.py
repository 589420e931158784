"""The incremental sweep: conductance of each prefix of an order, with early stop.

Contract: the first `forced` vertices are the first candidate. Then vertices enter in groups of tied scores.
Invariant: flows[e] = (a_e, b_e) for the vertices added so far, and cut = Σ a_e·(1 − b_e). All zeros between calls.
Cost: the incidences of the vertices added.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .sparse import Matrix

TIE = 1e-9
"""Scores, conductances and volumes that differ by no more than this, relatively, are equal."""

STOPS = ("exhausted", "patience", "max_volume", "max_size")
EXHAUSTED, PATIENCE, MAX_VOLUME, MAX_SIZE, NEEDS_MORE = range(5)


class Rows(NamedTuple):
    """What a sweep reads of a vertex: of all vertices, or of the candidates alone, numbered in the order of ids."""

    phi: np.ndarray
    component: np.ndarray
    component_size: np.ndarray
    leave: Matrix
    enter: Matrix  # `arrive` transposed; without rows, the identity


class Rule(NamedTuple):
    """When a sweep ends. It waits for the larger of `patience` and `growth` · the best size."""

    patience: int
    growth: float
    min_size: int
    max_size: int
    max_volume: float
    volume_charge: float = 0.0
    """The best set is the one of least conductance · exp(volume_charge · volume)."""


@inline
def _add(rows: Rows, v: int, flows: np.ndarray) -> float:
    """Add a vertex to the set. Returns the change of the cut."""
    leave, enter = rows.leave, rows.enter
    phi, change = rows.phi[v], 0.0
    for k in range(leave.start[v], leave.start[v + 1]):
        flow = phi * leave.value[k]
        change += flow * (1 - flows[leave.column[k], 1])
        flows[leave.column[k], 0] += flow
    if len(enter.start) == 1:
        flows[v, 1] = 1
        return change - flows[v, 0]
    for k in range(enter.start[v], enter.start[v + 1]):
        change -= flows[enter.column[k], 0] * enter.value[k]
        flows[enter.column[k], 1] += enter.value[k]
    return change


@kernel
def _clear(rows: Rows, added: np.ndarray, flows: np.ndarray) -> None:
    entries = 0
    for v in added:
        entries += int(rows.leave.start[v + 1] - rows.leave.start[v])
    if entries > len(flows):
        flows[:] = 0
        return
    for v in added:
        for k in range(rows.leave.start[v], rows.leave.start[v + 1]):
            flows[rows.leave.column[k], 0] = 0
        if len(rows.enter.start) == 1:
            flows[v, 1] = 0
        else:
            for k in range(rows.enter.start[v], rows.enter.start[v + 1]):
                flows[rows.enter.column[k], 1] = 0


@kernel
def _is_closed(rows: Rows, members: np.ndarray) -> bool:
    """Whether nothing leaves the set. That holds for whole components alone, and counting them has no rounding."""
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
def tie_groups(scores: np.ndarray, forced: int) -> np.ndarray:
    """Number the runs of tied neighbours among falling scores. No run crosses the end of the first `forced`."""
    group = np.zeros(len(scores), np.int64)
    for i in range(1, len(scores)):
        group[i] = group[i - 1] + (i == forced or scores[i - 1] - scores[i] > TIE * scores[i - 1])
    return group


@kernel
def sweep(
    rows: Rows, order: np.ndarray, group: np.ndarray, forced: int, more: bool, n: int, rule: Rule, flows: np.ndarray
) -> tuple:
    """Sweep `order`, which has `more` behind it or not, in a walk of `n` vertices. Equal `group` marks ties.

    Returns the candidates' sizes; their cuts, volumes and conductances as three rows; the best one's place, or −1 if
    none has `min_size`; and why the sweep ended.
    """
    sizes, curve = np.empty(len(order), np.int64), np.empty((3, len(order)))
    size, points, best, cut, volume = 0, 0, -1, 0.0, 0.0
    lowest = np.inf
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
        grown = volume
        for i in range(size, end):
            grown += rows.phi[order[i]]
        if size >= forced and (grown > rule.max_volume * (1 + TIE) or end == n):  # all vertices make no cut
            stop = MAX_VOLUME
            break
        for i in range(size, end):
            cut += _add(rows, order[i], flows)
        size, volume = end, grown
        if cut < TIE * volume and _is_closed(rows, order[:size]):
            cut = 0.0
        conductance = cut / max(min(volume, 1 - volume), cut) if cut > 0 else 0.0
        sizes[points] = size
        curve[0, points], curve[1, points], curve[2, points] = max(cut, 0.0), volume, conductance
        points += 1
        if size < rule.min_size:
            continue
        charged = conductance * np.exp(rule.volume_charge * volume) if rule.volume_charge else conductance
        if best < 0 or charged < lowest * (1 - TIE):
            best, lowest = points - 1, charged
        elif size - sizes[best] >= max(rule.patience, rule.growth * sizes[best]):
            stop = PATIENCE
            break
    _clear(rows, order[:size], flows)
    return sizes[:points], curve[:, :points], best, stop
