"""A holder: the task that has a share of a batch's seed sets, from their ids to their answers.

It is mostly state. Its `Gatherer` does the hops, waves.py the passes and sweeps, and naming.py the ids.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...methods.answers import Answer
from ...methods.local import auto, completion
from ...methods.local.pushing import PushProgress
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
    vectors: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """By search, the vertices and values of the leading entries that are to be written."""
    named: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """The vertices whose ids it has asked for, sorted."""

    @classmethod
    def new(
        cls, pieces: list[SeedSetRange], cuts: list[int], walk: StoredWalk, options: Options, work: Location, index: int
    ) -> "Holder":
        """Read seed sets cuts[index] … cuts[index + 1] of the run. The holder's work files go below `work`."""
        sets = SeedSets.read(window(pieces, *cuts[index : index + 2]))
        return cls(index, cuts[index], sets, walk, options.on_walk(walk.manifest), Gatherer(index, walk, work))

    def begin_auto(self) -> None:
        """Make a job of method auto for each seed set that has a known seed."""
        options, jobs = self.options, {}
        reads_ranking = options.alternatives or completion.is_wanted(options)
        for i, seeds in enumerate(search.seeds for search in self.searches):
            if len(seeds.vertices):
                arguments = seeds, options, reads_ranking or self.first + i < CURVES_KEPT
                jobs[i] = Job(_search, arguments, seeds.known_members, seeds.excluded, resumes=True)
        self.gatherer.begin(jobs)

    def end_auto(self) -> None:
        """Take the searches from their jobs. One that has no result is left to the passes of method dip."""
        found = self.gatherer.results()
        for i, search in enumerate(self.searches):
            if len(search.seeds.vertices):
                self.searches[i] = found.get(i) or Search(search.seeds.obeying(), evidence=auto.OUTGROWN)
        self.gatherer.begin({})

    def choose_answers(self) -> list[Pass]:
        """Choose each search's answer. The passes that won become the wave, in case their vectors are wanted."""
        self.answers = [Answer.of(search, self.options).trimmed() for search in self.searches]
        self.searches = [answer.search for answer in self.answers]
        self.wave = Wave([Lane(i, answer.cuts[0].source.asked) for i, answer in enumerate(self.answers) if answer.cuts])
        return [lane.asked for lane in self.wave.lanes]

    def begin_completion(self) -> None:
        """Make a job for each answer, to refine it or to make its lists."""
        options, jobs = self.options, {}
        for i, answer in enumerate(self.answers):
            if completion.applies_to(answer, options):
                vertices = completion.first_vertices(answer, options, self.walk.layout.vertices)
                excluded = answer.search.seeds.known_outsiders
                jobs[i] = Job(completion.completed, (answer, options, self.walk.manifest), vertices, excluded)
        self.gatherer.begin(jobs)

    def end_completion(self) -> None:
        """Take the completed answers from their jobs."""
        completed = self.gatherer.results()
        self.answers, self.searches = [completed.get(i, answer) for i, answer in enumerate(self.answers)], []


def _search(
    scope: Scope, space: Workspace, seeds: Seeds, options: Options, keeps_ranking: bool, progress: PushProgress | None
) -> Search | None:
    """Run method auto, and give up if no neighbourhood can hold the search.

    The ranking behind the cluster, which may be a thousand times as long, is dropped unless `keeps_ranking`.
    """
    found = auto.search(scope, space, seeds, options, progress)
    assert found.evidence is not None
    if (cut := found.evidence.cut) and not keeps_ranking:
        source = cut.source._replace(sweep=cut.source.sweep.up_to(cut.point))
        found.evidence = found.evidence._replace(cut=cut._replace(source=source))
    return None if found.evidence.outgrown else found
