"""The tasks that hold a batch's seed sets in the partitioned plan: they run the method, sweep, and write.

Between stages a holder rests in an exchange. Each stage reads one such exchange and writes the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from ...methods.answers import Answer
from ...methods.local import auto, refinement, vectors
from ...methods.local.workspace import RowsMissing, Workspace
from ...methods.passes import Finished, Pass, Search, begin, next_passes
from ...methods.seeds import Seeds
from ...methods.sweeps import Candidates, Vector, largest, leading
from ...options import Options
from ...results.writer import Writer
from ...spark.exchange import Exchange
from ...storage.locations import Location
from ...walk.blocks import owners
from ...walk.ids import Ids
from ...walk.mapped import Census
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from . import fetch
from .fetch import Leading
from .gathered import Gathered
from .hops import Hop

Job = tuple[Callable[..., Any], tuple]
"""A function of a scope and a workspace, and its further arguments."""


@dataclass
class Holder:
    """Seed sets first … end of the run. A method is one stage, and returns what the driver learns of it."""

    index: int
    first: int
    sets: SeedSets
    walk: StoredWalk
    options: Options
    places: list[int] = field(default_factory=list)
    """The vertices of all sets' ids, end to end; −1 where there is none."""
    searches: list[Search] = field(default_factory=list)
    wave: list[tuple[int, Pass]] = field(default_factory=list)
    """This holder's lanes: a search and its pass."""
    candidates: dict[int, Candidates] = field(default_factory=dict)
    gathered: Gathered = field(default_factory=Gathered)
    jobs: dict[int, Job] = field(default_factory=dict)
    """What is still to be worked out in neighbourhoods."""
    results: dict[int, Any] = field(default_factory=dict)
    """What came of the other jobs."""
    finished: dict[int, Finished] = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)
    entries: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    named: np.ndarray | None = None

    def _homes(self) -> list[tuple[int, Any]]:
        return [self.walk.layout.block_of(value) for ids in self.sets.ids for value in ids]

    def ask_places(self, asked: Exchange) -> None:
        wanted: list[list[Any]] = [[] for _ in range(asked.receivers)]
        for block, value in self._homes():
            if block >= 0:
                wanted[block].append(value)
        kind = pa.large_string() if self.walk.layout.id_type == "string" else pa.int64()
        asked.post(self.index, [{"id": pa.array(ids, kind)} for ids in wanted])

    def _unknown(self) -> list[tuple[int, Any]]:
        return [(i, value) for i, (block, value) in enumerate(self._homes()) if block >= 0 > self.places[i]]

    def take_places(self, told: Exchange) -> bool:
        """Returns whether some text was not found."""
        replies = [iter(section["vertex"].tolist()) for section in told.collect(self.index)]
        self.places = [next(replies[block]) if block >= 0 else -1 for block, _ in self._homes()]
        return self.walk.layout.id_type == "string" and bool(self._unknown())

    def ask_equivalents(self, asked: Exchange) -> None:
        ids = pa.array([value for _, value in self._unknown()], pa.large_string())
        asked.post(self.index, [{"id": ids}] * asked.receivers)

    def take_equivalents(self, told: Exchange) -> None:
        unknown, (number, vertex) = self._unknown(), told.gather(self.index).values()
        for i in np.flatnonzero(np.bincount(number)[number] == 1).tolist():
            self.places[unknown[number[i]][0]] = int(vertex[i])

    def _open_searches(self) -> None:
        if not self.searches:
            places, given = iter(self.places), zip(self.sets.ids, self.sets.weights, strict=True)
            self.searches = [Search(Seeds.of(ids, list(islice(places, len(ids))), w)) for ids, w in given]

    def _ask_rows(self, asked: Exchange, vertices: list[np.ndarray]) -> None:
        fetch.ask_rows(self.index, self.walk, asked, np.setdiff1d(_distinct(vertices), self.gathered.held))

    def open_auto(self, asked: Exchange) -> None:
        self._open_searches()
        known = {i: search.seeds for i, search in enumerate(self.searches) if len(search.seeds.vertices)}
        self.jobs, self.results = {i: (auto.search, (seeds, self.options)) for i, seeds in known.items()}, {}
        self._ask_rows(asked, [seeds.vertices for seeds in known.values()])

    def open_pagerank(self, asked: Exchange) -> None:
        wanted = [(self.searches[i].seeds, one) for i, one in self.wave]
        self.jobs, self.results = {own: (vectors.pagerank, one) for own, one in enumerate(wanted)}, {}
        self._ask_rows(asked, [seeds.vertices for seeds, _ in wanted])

    def open_refinement(self, asked: Exchange) -> None:
        wanted = {i: answer for i, answer in enumerate(self.answers) if refinement.can_be_refined(answer)}
        self.jobs, self.results = {i: (refinement.refined, (one, self.options)) for i, one in wanted.items()}, {}
        self._ask_rows(asked, [answer.cuts[0].members for answer in wanted.values()])

    def hop(self, hop: Hop, census: Census, room: float, asked: Exchange) -> tuple[int, int]:
        """Try each job anew on all that has come. Returns how many still want rows, and the bytes needed."""
        wanted = []
        if self.jobs and self.gathered.take(self.index, hop) and self.gathered.size <= room:
            scope, space = self.gathered.scope(self.walk, census), Workspace()
            for i, (work, arguments) in list(self.jobs.items()):
                try:
                    self.results[i] = work(scope, space, *arguments)
                    del self.jobs[i]
                except RowsMissing as missing:
                    wanted.append(scope.outward(missing.args[0]))
        self._ask_rows(asked, wanted)
        return len(self.jobs), self.gathered.size

    def close_auto(self) -> bool:
        """A search that is not over has outgrown a task. Returns whether any needs passes."""
        for i in self.jobs:
            self.searches[i].evidence = auto.OUTGROWN
        self.searches = [self.results.get(i, search) for i, search in enumerate(self.searches)]
        self._forget_rows()
        return any(search.needs_passes(self.options) for search in self.searches)

    def close_refinement(self) -> None:
        self.answers = [self.results.get(i, answer) for i, answer in enumerate(self.answers)]
        self._forget_rows()

    def _forget_rows(self) -> None:
        self.gathered, self.jobs, self.results = Gathered(), {}, {}

    def ask_seed_rows(self, asked: Exchange) -> None:
        self._open_searches()
        fetch.ask_rows(self.index, self.walk, asked, _distinct([search.seeds.vertices for search in self.searches]))

    def begin(self, told: Exchange, entering: Exchange | None) -> list[Pass]:
        sweeper, directed = fetch.sweeper_of(self.index, self.walk, told, entering), self.walk.manifest["directed"]
        self.searches = [replace(begin(one.seeds, sweeper, directed), evidence=one.evidence) for one in self.searches]
        return self.plan()

    def plan(self) -> list[Pass]:
        """Close the wave that has ended, and name the passes of the next."""
        for lane in sorted(self.finished):
            self.searches[self.wave[lane][0]].done.append(self.finished[lane])
        self.wave = [
            (i, asked) for i, search in enumerate(self.searches) for asked in next_passes(search, self.options)
        ]
        self.finished = {}
        return [asked for _, asked in self.wave]

    def send_seeds(self, lane_cuts: list[int], exchange: Exchange) -> None:
        self._forget_rows()
        searches = [self.searches[i] for i, _ in self.wave]
        vertex = np.concatenate([np.zeros(0, np.int64), *(search.seeds.vertices for search in searches)])
        mass = np.concatenate(
            [np.zeros(0), *(search.seeds.mass(search.alone.phi) for search in searches if search.alone)]
        )
        sizes = np.array([len(search.seeds.vertices) for search in searches], np.int64)
        lane = np.repeat(np.arange(*lane_cuts[self.index : self.index + 2]), sizes)
        cuts = np.array(self.walk.layout.vertex_cuts)
        block = owners(cuts, vertex)
        exchange.post_rows(self.index, block, row=vertex - cuts[block], lane=lane, mass=mass)

    def ask_candidate_rows(self, wanted: Leading, told: Exchange, asked: Exchange) -> None:
        self.candidates = {}
        for lane, got in fetch.leading_entries(self.index, wanted, told).items():
            own = lane - wanted.lane_cuts[self.index]
            is_seed = np.isin(got["vertex"], self.searches[self.wave[own][0]].seeds.vertices)
            order = np.argsort(~is_seed, kind="stable")
            vector = Vector(got["vertex"][order], got["value"][order], got["score"][order], int(is_seed.sum()), 0.0)
            self.candidates[own] = leading(vector, wanted.counts[lane], self.options.keep_seeds, got["more"])
        fetch.ask_rows(self.index, self.walk, asked, _distinct([one.vertices for one in self.candidates.values()]))

    def ask_own_candidate_rows(self, wanted: Leading, asked: Exchange) -> None:
        """As `ask_candidate_rows`, for vectors that came of hops."""
        counts = {lane - wanted.lane_cuts[self.index]: wanted.counts[lane] for lane in wanted.of(self.index)}
        self.candidates = {own: leading(self.results[own], n, self.options.keep_seeds) for own, n in counts.items()}
        fetch.ask_rows(self.index, self.walk, asked, _distinct([one.vertices for one in self.candidates.values()]))

    def sweep(
        self, lane_cuts: list[int], residuals: np.ndarray | None, told: Exchange, entering: Exchange | None
    ) -> list[int]:
        """Returns the lanes that ran out of candidates."""
        sweeper, first = fetch.sweeper_of(self.index, self.walk, told, entering), lane_cuts[self.index]
        for own, candidates in self.candidates.items():
            asked = self.wave[own][1]
            if (found := sweeper.sweep(candidates, asked.rule)) is not None:
                residual = self.results[own].residual if residuals is None else float(residuals[first + own])
                self.finished[own] = Finished(asked, found, residual)
        short, self.candidates = [first + own for own in self.candidates if own not in self.finished], {}
        return short

    def conclude(self) -> list[Pass]:
        """Choose the answers. Returns the winning passes, whose vectors may be wanted."""
        self._forget_rows()
        self.answers = [Answer.of(search, self.options).trimmed() for search in self.searches]
        self.searches = [answer.search for answer in self.answers]
        self.wave = [(i, answer.cuts[0].source.asked) for i, answer in enumerate(self.answers) if answer.cuts]
        return [asked for _, asked in self.wave]

    def lane_sets(self) -> list[int]:
        return [search for search, _ in self.wave]

    def keep_vectors(self, wanted: Leading, told: Exchange) -> None:
        for lane, got in fetch.leading_entries(self.index, wanted, told).items():
            search = self.wave[lane - wanted.lane_cuts[self.index]][0]
            self.entries[search] = largest(got["vertex"], got["value"], wanted.counts[lane])

    def ask_ids(self, asked: Exchange) -> None:
        members = [cut.members for answer in self.answers for cut in answer.cuts]
        members += [answer.strays for answer in self.answers]
        self.named = _distinct(members + [vertices for vertices, _ in self.entries.values()])
        asked.ask(self.index, self.walk.layout.vertex_cuts, self.named)

    def write(self, told: Exchange, folder: Location) -> dict[str, Any]:
        ids, named = Ids(told.gather(self.index)["id"]), self.named
        assert named is not None
        writer = Writer(
            folder, self.first, self.sets, self.walk.layout.id_type, lambda v: ids.take(named.searchsorted(v))
        )
        if self.options.vectors:
            writer.vectors("top", self.entries.items())
        return writer.answers(self.answers, self.options)


def _distinct(parts: list[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))


def start(
    index: int,
    pieces: list[SeedSetRange],
    cuts: list[int],
    walk: StoredWalk,
    options: Options,
    asked: Exchange,
    after: Exchange,
) -> None:
    """The first stage: read the holder's seed sets and ask where their ids are."""
    holder = Holder(index, cuts[index], SeedSets.read(window(pieces, *cuts[index : index + 2])), walk, options)
    holder.ask_places(asked)
    after.keep(index, holder)


def resume(index: int, before: Exchange, after: Exchange, stage: Any, arguments: tuple) -> Any:
    """A later stage: call a method of the holder."""
    holder = before.kept(index)
    result = stage(holder, *arguments)
    after.keep(index, holder)
    return result
