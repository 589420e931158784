"""What a search found, before it is put into users' ids."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..kernels.sweep import TIE
from ..options import Options
from ..storage.arrays import spans, starts
from .passes import Cut, Search, choose
from .seeds import NO_VERTICES

OK = "ok"
NO_SEEDS = "no known seed"
ISOLATED = "seeds are alone in their components; try --teleport"
NO_CANDIDATE = "no set within max_volume"
TOO_FEW = "fewer members than min_size"
TOO_MANY = "more seeds than max_size"
TOO_HEAVY = "seeds exceed max_volume"

CLEAR = "clear"
WEAK = "weak"
CHANCE = "chance"
COMPONENT = "component"
DIVIDED = "divided"
BUDGET = "budget"
SIZE = "size"
"""The doubt about a weak cluster is its SIZE, or that it is CHANCE."""
SIGNIFICANT = 0.05
"""Up to this p-value, the held-out seeds are taken to lie in a cluster by more than chance."""

NO_STRAYS = np.zeros(0, np.int64)
NO_TIES = np.zeros(0, np.int64)
OF_HELD_OUT_SEEDS = ("held_out", "enrichment", "p_value")
UNKNOWN_WITHOUT_CLUSTER = ("conductance", "cut", "volume", "alpha", "residual", "stop_reason", "verdict", "doubt")


def doubt_of(verdict: str | None, p_value: float | None) -> str | None:
    """Return what is in doubt about a weak cluster, or None for another verdict. One seed has no p-value."""
    if verdict != WEAK:
        return None
    return CHANCE if p_value is not None and p_value > SIGNIFICANT else SIZE


class Paths(NamedTuple):
    """Paths from seeds, end to end. Path i has the vertices from start[i] up to start[i + 1].

    A path without vertices stands for a vertex that no step leads to.
    """

    start: np.ndarray
    vertices: np.ndarray
    edges: np.ndarray
    """The hyperedge by which the path comes to each vertex; −1 for its seed, and for every vertex of a graph."""

    def at(self, places: np.ndarray) -> "Paths":
        """Return the paths at some places."""
        first = self.start[places]
        lengths = self.start[places + 1] - first
        steps = spans(first, lengths)
        return Paths(starts(lengths), self.vertices[steps], self.edges[steps])


class VertexList(NamedTuple):
    """One seed set's rows of the table `members`, `nearby` or `top`, in the order of rank."""

    vertices: np.ndarray
    scores: np.ndarray
    ties: np.ndarray = NO_TIES
    """With `--nearby`, how many hyperedges or arcs join each vertex to another member."""
    paths: Paths = Paths(np.zeros(1, np.int64), NO_VERTICES, NO_VERTICES)
    """With `--paths`, one for each vertex."""


EMPTY_LIST = VertexList(NO_VERTICES, np.zeros(0))


@dataclass(slots=True)
class Answer:
    """The result for one seed set. With a status other than OK it may still hold the set that came closest."""

    search: Search
    status: str
    cuts: list[Cut]
    """The cluster, then its alternatives."""
    lists: dict[str, VertexList] | None = None
    """What `--nearby`, `--top` and `--paths` have added, by the name of its table."""

    @classmethod
    def of(cls, search: Search, options: Options) -> "Answer":
        """Choose the cuts of a search that has ended."""
        return cls.at(search, choose(search, options), options)

    @classmethod
    def at(cls, search: Search, cuts: list[Cut], options: Options) -> "Answer":
        """Make the answer of a search whose cuts have been chosen."""
        return cls(search, _status(search, cuts[0] if cuts else None, options), cuts)

    def trimmed(self) -> "Answer":
        """Return the answer without the passes that were not chosen, so that it takes less memory."""
        listing = self.search.listing
        return replace(self, search=replace(self.search, done=[listing] if listing else []))

    @property
    def verdict(self) -> str | None:
        """How far to trust the cluster. Methods other than auto tell only a whole component."""
        verdict = self.search.evidence and self.search.evidence.verdict
        if not self.cuts:
            return None
        return COMPONENT if self.cuts[0].cut == 0 and verdict != DIVIDED else verdict or None

    @property
    def doubt(self) -> str | None:
        """What is in doubt, if the verdict is weak."""
        return doubt_of(self.verdict, self.search.evidence.p_value) if self.search.evidence else None

    @property
    def strays(self) -> np.ndarray:
        """The seeds that do not seem to belong with the others."""
        return self.search.evidence.strays if self.search.evidence else NO_STRAYS

    @property
    def question(self) -> np.ndarray:
        """The vertex whose membership would tell most, as an array that is empty if there is none."""
        vertex = self.search.evidence.question if self.search.evidence else None
        return NO_VERTICES if vertex is None else np.array([vertex])

    def listed(self, table: str) -> VertexList:
        """Return the answer's rows of `members`, `nearby` or `top`."""
        if self.lists and table in self.lists:
            return self.lists[table]
        if table == "members" and self.cuts:
            return VertexList(self.cuts[0].members, self.cuts[0].scores)
        return EMPTY_LIST

    def held_vertices(self) -> int:
        """Return about how many vertices the answer holds, in its ranking, its lists and their paths."""
        count = len(self.cuts[0].source.sweep.vertices) if self.cuts else 0
        count += len(self.search.evidence.unswept.vertices) if self.search.evidence else 0
        return count + sum(len(rows.vertices) + len(rows.paths.vertices) for rows in (self.lists or {}).values())

    def named_vertices(self) -> np.ndarray:
        """Return every vertex whose id is written for this answer, some of them more than once."""
        seeds = self.search.seeds
        members = [cut.members for cut in self.cuts]
        named = [seeds.vertices, seeds.excluded, *seeds.answers, *members, self.question]
        for rows in (self.lists or {}).values():
            named += [rows.vertices, rows.paths.vertices]
        return np.concatenate(named)

    def named_edges(self) -> np.ndarray:
        """Return every hyperedge whose id is written for this answer, some of them more than once."""
        edges = np.concatenate([NO_VERTICES, *(rows.paths.edges for rows in (self.lists or {}).values())])
        return edges[edges >= 0]

    def summary(self, rank: int = 0) -> dict:
        """Return the figures of the cluster or of an alternative, under the names of their columns."""
        if not self.cuts:
            return {"size": 0} | dict.fromkeys(UNKNOWN_WITHOUT_CLUSTER + OF_HELD_OUT_SEEDS)
        cut = self.cuts[rank]
        evidence = self.search.evidence
        return {
            "size": cut.size,
            "conductance": cut.conductance,
            "cut": cut.cut,
            "volume": cut.volume,
            "alpha": cut.source.asked.alpha,
            "residual": cut.source.residual,
            "stop_reason": cut.source.sweep.stop_reason,
            "verdict": None if rank else self.verdict,
            "doubt": None if rank else self.doubt,
        } | {name: getattr(evidence, name) if evidence and not rank else None for name in OF_HELD_OUT_SEEDS}


def _status(search: Search, cut: Cut | None, options: Options) -> str:
    """Return OK, or why the cut is missing or breaks a bound."""
    if not len(search.seeds.vertices):
        return NO_SEEDS
    if search.isolated:
        return ISOLATED
    if cut is None:
        return NO_CANDIDATE
    if (size := cut.size) < options.min_size:
        return TOO_FEW
    if options.max_size is not None and size > options.max_size:
        return TOO_MANY
    if options.max_volume == 1 or (search.evidence and search.evidence.ignores_true_volume):
        return OK
    return TOO_HEAVY if cut.volume > options.max_volume * (1 + TIE) else OK
