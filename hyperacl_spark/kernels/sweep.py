"""The incremental sweep: conductance of each prefix of an order, with early stop.

Contract: the first `forced` vertices are the first candidate. Then vertices enter in groups of tied scores.
Invariant: flows[e, ENTERING] is the flow from the vertices added so far into edge e, and flows[e, INSIDE] the share of
e that arrives at them; so cut = Σ ENTERING·(1 − INSIDE). `flows` is all zeros between calls. An
undirected graph keeps the tallies of upward.py in it instead.
Cost: the incidences of the vertices added.
A set that holds nearly all the volume is measured from outside, as 1 − volume and its running cut are mostly rounding.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, kernel_helper, prefetch
from .sparse import AHEAD, Matrix, fetch_row
from .upward import CUT_STEP, NO_LINKS, VOLUME_STEP, Upward, add_by_links, clear_tallies

TIE = 1e-9
"""Scores, conductances and volumes that differ by no more than this, relatively, are equal."""
MAX_SWEPT_VOLUME = 1 - TIE
"""No set grows beyond this volume, as a sweep that has only the candidates' rows cannot add up the rest's."""

STOPS = ("exhausted", "patience", "max_volume", "max_size")
EXHAUSTED, PATIENCE, MAX_VOLUME, MAX_SIZE, NEEDS_MORE = range(5)
"""Why a sweep ended. STOPS names all but the last, which asks for a longer ranking and another sweep."""
ENTERING, INSIDE = range(2)
CUT, VOLUME, CONDUCTANCE, PHI, SCORE = range(5)
"""The rows of a sweep's figures. The first three have a column for each candidate, and the others for each vertex."""
FIGURES = 5
"""The number of those rows."""

MIN_AHEAD = 16
"""A sweep adds at least so many vertices before it needs them, which spares a call for each."""
MAX_AHEAD = 256
"""A patient sweep adds up to so many. Beyond that, calls cost less than the rows that would be read in vain."""
FEWEST_TRIED = 512
"""Ranking fewer vertices than this saves next to nothing."""
USUAL_SIZE = 200
"""A sweep is expected to end `patience` vertices past a cluster of about this size."""
LAST_TIES = 64
"""So many vertices are ranked beyond `max_size`, since the group of ties that it splits must be known whole."""
BEYOND_ANY_WALK = 2**60
"""No walk has so many vertices, and twice as many still fit an int64."""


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


class Ranking(NamedTuple):
    """The vertices of a sweep, in their order."""

    order: np.ndarray
    """Their numbers in the Rows, as uint32."""
    group: np.ndarray
    """Equal for neighbours whose scores tie."""
    forced: int
    """So many of them are in every candidate."""
    more: bool
    """Whether there are further vertices, of which some may tie with the last."""


class _Prefix(NamedTuple):
    """The first vertices of a ranking, as a set."""

    size: int
    volume: float
    cut: float


class _Best(NamedTuple):
    """The best candidate so far."""

    point: int
    """Its place on the curve, or −1 if there is none."""
    charged: float
    """Its conductance, times the rule's charge for its volume."""


def first_count(rule: Rule) -> int:
    """Return how many vertices to rank for a first try at a sweep: twice as many as it is expected to take."""
    expected = min(max(rule.patience + USUAL_SIZE, rule.min_size), BEYOND_ANY_WALK)
    return min(max(2 * expected, FEWEST_TRIED), rule.max_size + LAST_TIES)


@kernel_helper
def _add_by_flows(rows: Rows, order: np.ndarray, first: int, end: int, flows: np.ndarray, steps: np.ndarray) -> None:
    """Add order[first:end] to the set, and note in `steps` how each changes the volume and the cut."""
    leave = rows.leave
    enter = rows.enter
    for i in range(first, end):
        later = order[min(i + 2 * AHEAD, len(order) - 1)]
        prefetch(leave.start, later)
        prefetch(rows.phi, later)
        fetch_row(leave, order[min(i + AHEAD, len(order) - 1)])
        v = order[i]
        phi = rows.phi[v]
        change = 0.0
        for k in range(leave.start[v], leave.start[v + 1]):
            flow = phi * leave.value[k]
            change += flow * (1 - flows[leave.column[k], INSIDE])
            flows[leave.column[k], ENTERING] += flow
        if len(enter.start) == 1:  # in a graph, edge v stands for the arcs into v
            flows[v, INSIDE] = 1
            change -= flows[v, ENTERING]
        else:
            for k in range(enter.start[v], enter.start[v + 1]):
                change -= flows[enter.column[k], ENTERING] * enter.value[k]
                flows[enter.column[k], INSIDE] += enter.value[k]
        steps[VOLUME_STEP, i] = phi
        steps[CUT_STEP, i] = change


@kernel_helper
def _clear_flows(rows: Rows, added: np.ndarray, flows: np.ndarray) -> None:
    """Set back to zero what `_add_by_flows` has written."""
    for v in added:
        for k in range(rows.leave.start[v], rows.leave.start[v + 1]):
            flows[rows.leave.column[k], ENTERING] = 0
        if len(rows.enter.start) == 1:
            flows[v, INSIDE] = 0
            continue
        for k in range(rows.enter.start[v], rows.enter.start[v + 1]):
            flows[rows.enter.column[k], INSIDE] = 0


@kernel
def _is_closed(rows: Rows, members: np.ndarray) -> bool:
    """Return whether nothing leaves the set. Only whole components are closed, and counting has no rounding."""
    seen = {rows.component[members[0]]}
    total = rows.component_size[members[0]]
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


@inline
def _largest_candidate(ranking: Ranking, max_size: int) -> int:
    """Return the size of the last candidate. It leaves out the last group of ties if `more` may belong to that."""
    size = len(ranking.order)
    while ranking.more and size > ranking.forced and ranking.group[size - 1] == ranking.group[-1]:
        size -= 1
    return max(min(size, max_size), ranking.forced)


@kernel
def _ends_of_candidates(ranking: Ranking, largest: int) -> np.ndarray:
    """Mark the last vertex of each candidate. None ends among the forced vertices, or within a group of ties."""
    is_end = np.empty(largest, np.bool_)
    for i in range(largest - 1):
        is_end[i] = ranking.group[i] != ranking.group[i + 1]
    for i in range(ranking.forced):
        is_end[i] = i == ranking.forced - 1
    if largest:
        is_end[-1] = True
    return is_end


@inline
def _note_figures(figures: np.ndarray, point: np.uint64, cut: float, volume: float, rest: float) -> None:
    """Write the figures of a candidate, outside of which lies the volume `rest`."""
    figures[CUT, point] = max(cut, 0.0)
    figures[VOLUME, point] = volume
    figures[CONDUCTANCE, point] = cut / max(min(volume, rest), cut) if cut > 0 else 0.0


@kernel_helper
def _note_candidates(
    is_end: np.ndarray, prefix: _Prefix, max_volume: float, sizes: np.ndarray, figures: np.ndarray, points: int
) -> tuple[_Prefix, int]:
    """Let a prefix grow by its steps, and note its candidates behind the first `points`. Returns both anew.

    It grows to the end of `is_end`, or to a candidate that has over `max_volume` or next to no cut. Every prefix is
    written to the next point, and kept or not without a branch.
    """
    volume = prefix.volume
    cut = prefix.cut
    size = np.uint64(prefix.size)
    point = np.uint64(points)
    while size < np.uint64(len(is_end)):
        volume += figures[PHI + VOLUME_STEP, size]
        cut += figures[PHI + CUT_STEP, size]
        is_candidate = is_end[size]
        size += np.uint64(1)
        sizes[point] = size
        _note_figures(figures, point, cut, volume, 1 - volume)
        point += np.uint64(is_candidate)
        if (volume > max_volume or cut < TIE * volume) and is_candidate:
            break
    return _Prefix(np.int64(size), volume, cut), np.int64(point)  # type: ignore[arg-type, return-value]


@kernel
def _remeasured(rows: Rows, members: np.ndarray, prefix: _Prefix, n: int, edges: int) -> tuple[float, float]:
    """Return the cut of a set whose running sums may be mostly rounding, and the volume of the rest."""
    rest = 1 - prefix.volume
    if prefix.cut < TIE * prefix.volume and _is_closed(rows, members):
        return 0.0, rest
    if prefix.volume <= MAX_SWEPT_VOLUME:
        return prefix.cut, rest
    if len(rows.phi) == n:
        return _from_outside(rows, members, edges)  # type: ignore[no-any-return]
    return max(prefix.cut, rest, np.finfo(np.float64).tiny), rest  # all that is known is that no conductance exceeds 1


@kernel_helper
def _compare(sizes: np.ndarray, figures: np.ndarray, first: int, rule: Rule, best: _Best) -> tuple[_Best, int]:
    """Compare the candidates from `first` on with the best so far.

    Returns the best then, and the first point at which that has stood for long enough, or else −1.
    """
    best_point, lowest = best
    best_size = sizes[best_point] if best_point >= 0 else 0
    for point in range(np.uint64(first), np.uint64(len(sizes))):
        if sizes[point] < rule.min_size:
            continue
        charged = figures[CONDUCTANCE, point]
        if rule.volume_charge:
            charged *= np.exp(rule.volume_charge * figures[VOLUME, point])
        past_best = sizes[point] - best_size
        if charged < lowest * (1 - TIE):
            best_point = np.int64(point)  # type: ignore[assignment]
            best_size = sizes[point]
            lowest = charged
        elif past_best >= rule.patience and past_best >= rule.growth * best_size:
            return _Best(best_point, lowest), np.int64(point)  # type: ignore[return-value]
    return _Best(best_point, lowest), -1


@kernel
def sweep(rows: Rows, ranking: Ranking, n: int, rule: Rule, flows: np.ndarray) -> tuple:
    """Sweep a ranking in a walk of `n` vertices, a few at a time. `flows` is scratch, with a row for each edge.

    Returns the candidates' sizes; the figures, whose row SCORE is left to the caller; the best candidate's place, or
    −1 if none has `min_size`; and why the sweep ended.
    """
    order, _, forced, more = ranking
    largest = _largest_candidate(ranking, rule.max_size)
    is_end = _ends_of_candidates(ranking, largest)
    sizes = np.empty(len(order), np.int64)
    figures = np.empty((FIGURES, len(order)))
    steps = figures[PHI:]  # the row PHI is also VOLUME_STEP, and the row SCORE serves as CUT_STEP until the end
    by_links = len(rows.upward.vertex) > 0
    tallies = flows.reshape(-1)
    if by_links:
        clear_tallies(rows.upward, order[:largest], tallies)

    max_volume = min(rule.max_volume * (1 + TIE), MAX_SWEPT_VOLUME)
    stop = NEEDS_MORE if more else EXHAUSTED  # unless the rule ends the sweep before
    if largest >= rule.max_size:
        stop = MAX_SIZE
    ahead = min(max(rule.patience // 4, MIN_AHEAD), MAX_AHEAD)
    added = 0
    points = 0
    prefix = _Prefix(0, 0.0, 0.0)
    best = _Best(-1, np.inf)
    while prefix.size < largest:
        if prefix.size == added:  # find out how the next few vertices change the volume and the cut
            added = min(prefix.size + ahead + prefix.size // MIN_AHEAD, largest)
            if by_links:
                add_by_links(rows.upward, order, prefix.size, added, tallies, steps)
            else:
                _add_by_flows(rows, order, prefix.size, added, flows, steps)
        compared = points
        prefix, points = _note_candidates(is_end[:added], prefix, max_volume, sizes, figures, points)

        # Only the last of those candidates can be too large, or have running sums that are mostly rounding.
        size, volume, _ = prefix
        is_too_large = is_end[size - 1] and size > forced and (volume > max_volume or size == n)
        if is_too_large:
            points -= 1
        elif is_end[size - 1]:
            cut, rest = _remeasured(rows, order[:size], prefix, n, len(flows))
            _note_figures(figures, np.uint64(points - 1), cut, volume, rest)
            prefix = _Prefix(size, volume, cut)

        best, last_point = _compare(sizes[:points], figures, compared, rule, best)
        if last_point >= 0:
            points = last_point + 1
            stop = PATIENCE
            break
        if is_too_large:
            stop = MAX_VOLUME
            break

    if by_links:
        clear_tallies(rows.upward, order[:added], tallies)
    else:
        _clear_flows(rows, order[:added], flows)
    return sizes[:points], figures, best.point, stop
