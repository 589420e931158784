"""Which rows a holder asks for in a hop: those that its jobs lack, and those that they are likely to need next.

A row's *urgency* is its residual over its push threshold, in the job where that is highest. A row that comes ahead may
spare a hop, and may be wasted. So the urgent rows are asked for, and further ones only to fill a hop that is so small
that its fixed cost would dominate.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.pagerank import PushRule
from ...kernels.scouting import Masses, Scouted, note_rows, scout
from ...kernels.sparse import matrix
from ...methods.local.pushing import PushStopped
from ...methods.local.workspace import RowsMissing, Workspace
from ...storage.arrays import starts
from .gathered import BYTES_PER_ENTRY, GatheredWalk

URGENT_VERTEX = 1 / 6
"""Method auto's next level has a third of the threshold, and residuals about double until it gets there."""
URGENT_EDGE = 1 / 3
"""A large hyperedge's row is long, so it comes ahead only if the next level is sure to need it."""
LONGEST_EDGE_AHEAD = 4096
"""A longer hyperedge than this is fetched only once it is needed."""
ENTRIES_A_HOP = 400_000
"""A hop is filled up to so many entries a holder. They take less time than its stages do when empty."""
SHARE_OF_FREE_MEMORY = 0.1
"""Rows that fill a hop may take this much of what is free. Their size is only estimated, and later ones must fit."""
SCOUT_ROUNDS = 10
"""A scout runs so many rounds. Later ones would add little mass outside the rows that are held."""
SHARE_GOING_FURTHER = 0.75
"""Scouts go only as far as this share of the pilots has gone, as a search that falls behind costs less than rows."""
ENTRIES_WORTH_DROPPING = 1_000_000
"""Joining fewer entries costs little beside a hop."""
MAX_SHARE_IN_USE = 1 / 3
"""Fetching this share of a holder's rows again takes about as long as joining all of them once more."""


class Lacking(NamedTuple):
    """What a holder asks for, as sorted numbers of the walk."""

    vertex_rows: np.ndarray
    edge_rows: np.ndarray
    phi: np.ndarray
    """Vertices that need only a number and φ."""


class _Stop(NamedTuple):
    """A push that has stopped: its seeds, its restart and its limit."""

    seeds: np.ndarray
    c: float
    limit: float


class Asking:
    """Notes what the waiting jobs have read and missed in one try, in a task that has so many bytes `free`.

    Its arrays are by name: a vertex's place in the gathered walk, or the number of vertices plus an edge's place.
    """

    def __init__(self, gathered: GatheredWalk, free: float) -> None:
        self._gathered = gathered
        self._free = free
        self._first_edge = len(gathered.vertices)
        names = self._first_edge + len(gathered.edges)
        self._is_needed = np.zeros(names, np.bool_)
        self._is_read = np.zeros(names, np.bool_)
        self._urgency = np.zeros(names, np.float32)
        self._knows_all_reads = True
        self._stops: list[_Stop] = []

    def add(self, missing: RowsMissing, space: Workspace, seeds: np.ndarray) -> None:
        """Note the rows of a job from some seeds that has just stopped in a workspace."""
        self._is_needed[missing.names] = True
        if isinstance(missing, PushStopped):
            note_rows(space.near, space.lanes, missing.limit, self._is_read, self._urgency)
            self._stops.append(_Stop(seeds, missing.c, missing.limit))
        else:
            self._knows_all_reads = False

    def can_scout(self) -> bool:
        """Return whether scouts can stand in for jobs like those that have stopped. They follow no large hyperedge."""
        return bool(self._stops) and not self._is_needed[self._first_edge :].any()

    def scout(self, seed_sets: list[np.ndarray]) -> None:
        """Note what searches from some seed sets would lack, if they came as far as most jobs that have stopped."""
        gathered = self._gathered
        inward = gathered.scope.inward
        limits = sorted(stop.limit * gathered.phi[inward(stop.seeds)].sum() for stop in self._stops)
        limit = float(limits[int(SHARE_GOING_FURTHER * len(limits))])
        rule = PushRule(self._stops[0].c, limit, SCOUT_ROUNDS)
        walk = Scouted(
            leave=matrix(*gathered.factors[0]),
            arrive=matrix(*gathered.factors[-1]),
            phi=gathered.phi,
            held=gathered.scope.source.held,
            vertices=Masses.empty(len(gathered.vertices)),
            edges=Masses.empty(len(gathered.edges)),
        )
        seeds = inward(np.concatenate(seed_sets))
        scout(walk, seeds, starts([len(own) for own in seed_sets]), rule, self._urgency)
        self._knows_all_reads = False

    def are_few_in_use(self) -> bool:
        """Return whether the jobs use so few of the holder's rows that it had better begin anew with those."""
        gathered = self._gathered
        if not self._knows_all_reads or gathered.entries < ENTRIES_WORTH_DROPPING:
            return False
        is_in_use = (self._is_read | self._is_urgent())[: self._first_edge] & gathered.scope.source.held
        return bool(np.count_nonzero(is_in_use) <= MAX_SHARE_IN_USE * len(gathered.held))

    def further(self) -> Lacking:
        """Return what the jobs lack, beside the rows that the holder has."""
        is_unheld = ~self._gathered.scope.source.held
        is_asked = self._is_needed | self._is_urgent()
        is_asked[: self._first_edge] &= is_unheld
        return self._filled(is_asked, is_unheld)

    def anew(self) -> Lacking:
        """Return what the jobs lack once the holder has dropped all rows."""
        is_asked = self._is_needed | self._is_urgent() | self._is_read
        return self._filled(is_asked, self._urgency[: self._first_edge] > 0)

    def _is_urgent(self) -> np.ndarray:
        """Return which rows are worth fetching ahead, however large the hop is."""
        is_urgent = self._urgency > URGENT_VERTEX
        incomplete, sizes = self._gathered.scope.source.partial
        edges = self._first_edge + incomplete[sizes <= LONGEST_EDGE_AHEAD]
        is_urgent[self._first_edge :] = False
        is_urgent[edges] = self._urgency[edges] > URGENT_EDGE
        return is_urgent

    def _filled(self, is_asked: np.ndarray, is_candidate: np.ndarray) -> Lacking:
        """Return the rows asked for, and as many candidate vertices as fill a hop."""
        gathered = self._gathered
        is_vertex_asked = is_asked[: self._first_edge]
        entries_a_row = max(gathered.entries / len(gathered.held), 1)
        fitting_rows = SHARE_OF_FREE_MEMORY * self._free / (BYTES_PER_ENTRY * entries_a_row)
        rows = min(ENTRIES_A_HOP / entries_a_row, fitting_rows) - np.count_nonzero(is_vertex_asked)
        if rows >= 1:
            is_vertex_asked[self._most_urgent(np.flatnonzero(is_candidate & ~is_vertex_asked), int(rows))] = True
        vertices = gathered.vertices[is_vertex_asked]
        return Lacking(vertices, gathered.edges[is_asked[self._first_edge :]], vertices[:0])

    def _most_urgent(self, vertices: np.ndarray, rows: int) -> np.ndarray:
        """Choose among some vertices, up to so many rows. One of a large φ counts for several, as its row is long.

        Those that no mass has reached come last, and the short ones of them first.
        """
        phi = self._gathered.phi
        cost = np.maximum(phi[vertices] / phi[self._gathered.scope.source.held].mean(), 1)
        urgency = self._urgency[vertices]
        rank = np.where(urgency > 0, -urgency, cost)
        chosen = np.flatnonzero(rank <= np.partition(rank, rows)[rows]) if rows < len(rank) else np.arange(len(rank))
        chosen = chosen[rank[chosen].argsort(kind="stable")]
        return vertices[chosen[cost[chosen].cumsum() <= rows]]  # type: ignore[no-any-return]
