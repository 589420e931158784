"""What is done in a neighbourhood to the answer of any method: `--refine`, and then its lists."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...options import Options
from ..answers import Answer
from . import paths
from .lists import known_rankings, with_lists
from .refinement import CHANGED_SHARE, refined
from .scope import Scope
from .workspace import Workspace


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


def completed(scope: Scope, space: Workspace, answer: Answer, options: Options, manifest: Mapping[str, Any]) -> Answer:
    """Refine an answer and make its lists, as the options ask. Raises RowsMissing for rows that the scope lacks."""
    if options.refine:
        answer = refined(scope, space, answer, options)
    if options.has_lists and applies_to(answer, options):
        answer = with_lists(scope, space, answer, options, manifest)
    return answer
