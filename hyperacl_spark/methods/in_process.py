"""A walk in this process: what `query`, `Walk.cluster` and the tasks of the replicated plan ask."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..options import BASELINES, Options
from ..storage.locations import Location
from ..walk.census import Census
from ..walk.joined import require_narrow
from ..walk.mapped import mapped_source
from ..walk.seed_edges import seed_edges
from ..walk.stored import StoredWalk
from ..walk.walk_ids import WalkIds
from .answers import Answer, Paths
from .joined_walk import JoinedWalk
from .local import auto, completion, paths
from .local.condensed import condensed, is_worth_condensing
from .local.scope import Scope
from .local.workspace import Workspace
from .passes import Pass, Search, best_cut, only_pass
from .seeds import Marks, Seeds
from .spares import Spares
from .sweeps import Vector

_in_use: "WeakValueDictionary[tuple[Location, str], LocalWalk]" = WeakValueDictionary()


class LocalWalk:
    """Answers seed sets on one walk. Several threads may ask at once, each in scratch of its own.

    Method auto and refinement read the blocks where they lie. The other methods join them first.
    """

    def __init__(self, stored: StoredWalk) -> None:
        self.stored = stored
        self.ids = WalkIds(stored)
        self._spaces: Spares[Workspace] = Spares()
        self._latest: tuple[Options | None, Pass | None] = None, None
        """The options of the latest call of `answer`, and their only pass if nothing follows it."""

    @classmethod
    def shared(cls, stored: StoredWalk) -> "LocalWalk":
        """Return the one that all handles of this version of a walk use, with its maps and its scratch."""
        key = stored.folder, stored.manifest["checksum"]
        local = _in_use.get(key)
        if local is None or not local.stored.is_in_place():
            local = _in_use[key] = cls(stored)
        return local

    def __reduce__(self) -> tuple:
        """Pickle the walk's folder and version alone."""
        return LocalWalk.shared, (self.stored,)

    @cached_property
    def joined(self) -> JoinedWalk:
        """The walk as whole arrays."""
        return JoinedWalk(self.stored)

    @cached_property
    def _scope(self) -> Scope:
        """The scope of all blocks."""
        require_narrow(self.stored)
        stored = self.stored
        blocks = self.stored.blocks()
        source = mapped_source(blocks, stored.jump)
        census = Census.total(map(Census.of, blocks))
        components = partial(_components, stored)  # a method would make a cycle, and keep a closed walk mapped
        scope = Scope(source, blocks, stored.layout.vertices, stored.manifest["directed"], census, components)
        return condensed(scope, stored) if is_worth_condensing(stored) else scope

    @cached_property
    def _stored_scope(self) -> Scope:
        """The scope with the rows as they are stored. Condensed ones have lost their loops and small hyperedges."""
        if self._scope.source.condensed:
            return replace(self._scope, source=mapped_source(self.stored.blocks(), self.stored.jump))
        return self._scope

    def seeds(self, ids: Sequence[Any], weights: Sequence[float] | None = None, marks: Marks = ()) -> Seeds:
        """Look up the ids of a seed set, and of its exclusions and answers."""
        places = self.ids.match([*ids, *(value for value, _ in marks)] if marks else ids)
        if not marks and -1 not in places:
            return Seeds.of(ids, places, weights)
        unknown = dict.fromkeys(value for value, place in zip(ids, places, strict=False) if place < 0)
        return Seeds.looked_up(ids, weights, marks, places, seed_edges(self.stored, unknown))

    def pagerank(self, seeds: Seeds, asked: Pass) -> Vector:
        """Compute one pass's vector."""
        return self.joined.pagerank(seeds, asked)

    def answer(self, seeds: Seeds, options: Options) -> Answer:
        """Run the method on one seed set. Options that ask for one plain sweep go straight to it."""
        latest, asked = self._latest
        if options is not latest:
            asked = None if completion.is_wanted(options) else only_pass(options)
            self._latest = options, asked
        if asked is None or not len(seeds.vertices):
            return self.answers([seeds], options)[0]
        search = self.joined.begin(seeds, options)
        finished = self.joined.run(seeds, asked, options)
        search.done.append(finished)
        cut = best_cut(finished)
        return Answer.at(search, [cut] if cut else [], options)

    def answers(self, seed_sets: Sequence[Seeds], options: Options) -> list[Answer]:
        """Run the method on some seed sets."""
        options = options.on_walk(self.stored.manifest)
        if options.method in BASELINES:
            from .baselines import answering

            answers = answering.answers(self.joined, seed_sets, options)
        else:
            searches = [self._begin(seeds, options) for seeds in seed_sets]
            if unfinished := [search for search in searches if search.needs_passes(options)]:
                self.joined.finish(unfinished, options)
            answers = [Answer.of(search, options) for search in searches]
        if completion.is_wanted(options):
            scope = self._stored_scope
            space = self._spaces.take(Workspace)
            answers = [completion.completed(scope, space, one, options, self.stored.manifest) for one in answers]
            self._spaces.put_back(space)
        return answers

    def path(self, answer: Answer, vertex: int) -> Paths:
        """Return the path of any one vertex from an answer's seeds: that of its lists, or else one found now."""
        for rows in (answer.lists or {}).values():
            places = np.flatnonzero(rows.vertices == vertex)
            if len(places) and len(rows.paths.start) > 1:
                return rows.paths.at(places)
        return paths.likeliest(self._stored_scope, answer, np.array([vertex]), self.stored.manifest)

    def _begin(self, seeds: Seeds, options: Options) -> Search:
        """Start a search. Method auto runs to its end here, and the others are left to their passes."""
        if not len(seeds.vertices):
            return Search(seeds)
        if not options.is_local:
            return self.joined.begin(seeds, options)
        space = self._spaces.take(Workspace)
        search = auto.search(self._scope, space, seeds, options)
        self._spaces.put_back(space)
        return search


def _components(stored: StoredWalk, vertices: np.ndarray) -> tuple[list[int], list[int]]:
    """Return the components of some vertices, and the sizes of those."""
    cuts = stored.layout.vertex_cuts
    pairs = [stored.block(bisect.bisect_right(cuts, v) - 1).component_of(v) for v in vertices.tolist()]
    return [name for name, _ in pairs], [size for _, size in pairs]
