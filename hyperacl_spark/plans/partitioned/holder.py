"""A holder: the task that has a share of a batch's seed sets, from their ids to their answers.

It is mostly state, which is pickled from one stage to the next. Its `Gatherer` does the hops,
waves.py the passes and sweeps, and seeds.py and naming.py the ids.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...methods.answers import Answer
from ...methods.local import auto, completion
from ...methods.local.scope import Scope
from ...methods.local.workspace import Workspace
from ...methods.passes import Finished, Pass, Search
from ...methods.seeds import SeedEdges, Seeds
from ...methods.sweeps import Candidates
from ...options import Options
from ...results.writer import CURVES_KEPT
from ...storage.locations import Location
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from .gatherer import Gatherer, Job


class HeldSets(NamedTuple):
    """Which seed sets each holder of a batch has."""

    pieces: list[SeedSetRange]
    """Where all seed sets of the run lie."""
    cuts: list[int]
    """Holder h has those from number cuts[h] up to cuts[h+1]."""


class Lane(NamedTuple):
    """A pass of one of a holder's searches."""

    search: int
    asked: Pass


@dataclass
class Wave:
    """The passes that a holder's searches run side by side, and what is known of them so far, by place in `lanes`."""

    lanes: list[Lane] = field(default_factory=list)
    candidates: dict[int, Candidates] = field(default_factory=dict)
    residuals: dict[int, float] = field(default_factory=dict)
    finished: dict[int, Finished] = field(default_factory=dict)


@dataclass
class Holder:
    """Holder `index` of a batch. Its first seed set is number `first` of the run."""

    index: int
    first: int
    sets: SeedSets
    walk: StoredWalk
    options: Options
    gatherer: Gatherer
    wave: Wave = field(default_factory=Wave)
    places: list[int] = field(default_factory=list)
    """The vertex of each id of the seed sets, end to end; −1 where the walk has none."""
    seed_edges: SeedEdges = field(default_factory=dict)
    """The members of the hyperedges that are seeds, until the searches begin."""
    searches: list[Search] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    without_job: dict[int, Any] = field(default_factory=dict)
    """During hops, the searches or answers that have no job. All others are in the gatherer's work files."""
    vectors: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """By search, the vertices and values of the leading entries that are to be written."""
    named: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """The vertices whose ids it has asked for, sorted."""

    @classmethod
    def new(cls, held: HeldSets, walk: StoredWalk, options: Options, work: Location, index: int) -> "Holder":
        """Make a holder, and read its seed sets. Its work files go below `work`."""
        first, end = held.cuts[index : index + 2]
        sets = SeedSets.read(window(held.pieces, first, end))
        return cls(index, first, sets, walk, options.on_walk(walk.manifest), Gatherer(index, work))

    def begin_auto(self) -> None:
        """Make a job of method auto for each seed set that has a known seed."""
        reads_ranking = self.options.alternatives or completion.is_wanted(self.options)
        jobs = {}
        for i, search in enumerate(self.searches):
            seeds = search.seeds
            if len(seeds.vertices):
                keeps_ranking = reads_ranking or self.first + i < CURVES_KEPT
                jobs[i] = Job(_search, (seeds, self.options, keeps_ranking), seeds.known_members, seeds.excluded)
            else:
                self.without_job[i] = search
        self.gatherer.begin(jobs, may_scout=True)
        self.searches = []

    def end_auto(self) -> None:
        """Take the searches from their jobs. One that has no result is left to the passes of method dip."""
        found = self.gatherer.results()
        for i, job in self.gatherer.jobs_without_result().items():
            seeds, _, _ = job.arguments
            found[i] = Search(seeds.obeying(), evidence=auto.OUTGROWN)
        self.searches = self._in_order(found)

    def choose_answers(self) -> list[Pass]:
        """Choose each search's answer. The passes that won become the wave, in case their vectors are wanted."""
        self.answers = [Answer.of(search, self.options).trimmed() for search in self.searches]
        self.searches = [answer.search for answer in self.answers]
        self.wave = Wave([Lane(i, answer.cuts[0].source.asked) for i, answer in enumerate(self.answers) if answer.cuts])
        return [lane.asked for lane in self.wave.lanes]

    def begin_completion(self) -> None:
        """Make a job for each answer that is to be refined, or to get lists."""
        jobs = {}
        for i, answer in enumerate(self.answers):
            if completion.applies_to(answer, self.options):
                vertices = completion.first_vertices(answer, self.options, self.walk.layout.vertices)
                arguments = (answer, self.options, self.walk.manifest)
                jobs[i] = Job(completion.completed, arguments, vertices, answer.search.seeds.known_outsiders)
            else:
                self.without_job[i] = answer
        self.gatherer.begin(jobs)
        self.answers = []
        self.searches = []

    def end_completion(self) -> None:
        """Take the completed answers from their jobs."""
        self.answers = self._in_order(self.gatherer.results())

    def _in_order(self, of_jobs: dict[int, Any]) -> list[Any]:
        """Return a search or an answer for each seed set, from those that had jobs and those that had none."""
        by_set = of_jobs | self.without_job
        self.without_job = {}
        return [by_set[i] for i in range(len(self.sets.ids))]


def _search(
    scope: Scope, space: Workspace, seeds: Seeds, options: Options, keeps_ranking: bool, progress: auto.Progress | None
) -> Search | None:
    """Run method auto, and give up if no neighbourhood can hold the search.

    The ranking behind the cluster, which may be a thousand times as long, is dropped unless `keeps_ranking`.
    """
    found = auto.search(scope, space, seeds, options, progress)
    assert found.evidence is not None
    if found.evidence.outgrown:
        return None
    cut = found.evidence.cut
    if cut and not keeps_ranking:
        source = cut.source._replace(sweep=cut.source.sweep.up_to(cut.point))
        found.evidence = found.evidence._replace(cut=cut._replace(source=source))
    return found
