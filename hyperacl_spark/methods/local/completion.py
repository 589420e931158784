"""What is done in a neighbourhood to the answer of any method: `--refine`, and then its lists."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...options import Options
from ..answers import Answer
from ..sweeps import Sweep
from . import paths
from .lists import known_rankings, with_lists
from .pushing import PushProgress
from .refinement import CHANGED_SHARE, RefinementProgress, refined
from .scope import Scope
from .workspace import RowsMissing, Workspace


def is_wanted(options: Options) -> bool:
    """Whether the options ask for anything that `completed` does."""
    return options.refine or options.has_lists


def applies_to(answer: Answer, options: Options) -> bool:
    """Whether `completed` has work to do on an answer. `--top` needs no cluster, only a known seed."""
    return bool(answer.cuts or (options.top and len(answer.search.seeds.vertices)))


def first_vertices(answer: Answer, options: Options, n: int) -> np.ndarray:
    """Return the vertices whose rows a scope must hold before `completed` is called, in a walk of `n` vertices."""
    seeds = answer.search.seeds
    members = answer.listed("members").vertices
    needed = [members]
    if options.nearby or options.top:
        changed = math.ceil(CHANGED_SHARE * len(members)) if options.refine else 0
        outsiders = options.outsiders_wanted(len(seeds.vertices), len(members) - changed)
        count = len(members) + changed + outsiders + len(seeds.known_outsiders)
        needed += [seeds.vertices, *(ranking.vertices[:count] for ranking in known_rankings(answer, options, n))]
    if options.paths:
        needed.append(paths.rows_read(answer))
    return np.concatenate(needed)


class ListsProgress(NamedTuple):
    """Where an answer stood that was refined already, and lacked rows for its lists."""

    refined: Sweep | None
    """What refinement made of the cluster, if it changed it."""
    push: PushProgress | None
    """How far PageRank had come, if the lists need one."""

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        of_refined = self.refined.vertices.nbytes + self.refined.scores.nbytes if self.refined else 0
        return of_refined + (self.push.size if self.push else 0)


def completed(
    scope: Scope,
    space: Workspace,
    answer: Answer,
    options: Options,
    manifest: Mapping[str, Any],
    progress: RefinementProgress | ListsProgress | None = None,
) -> Answer:
    """Refine an answer and make its lists, as the options ask.

    Raises RowsMissing for rows that the scope lacks. Given that error's `progress`, a later call goes on from there.
    """
    push = None
    if isinstance(progress, ListsProgress):
        push = progress.push
        if progress.refined:
            answer = replace(answer, cuts=[answer.cuts[0]._replace(refined=progress.refined), *answer.cuts[1:]])
    elif options.refine:
        answer = refined(scope, space, answer, options, progress)
    if not options.has_lists or not applies_to(answer, options):
        return answer
    try:
        return with_lists(scope, space, answer, options, manifest, push)
    except RowsMissing as missing:
        missing.progress = ListsProgress(answer.cuts[0].refined if answer.cuts else None, missing.progress or push)
        raise
