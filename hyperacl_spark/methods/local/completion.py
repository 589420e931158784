"""What is done in a neighbourhood to the answer of any method: `--refine`, and then `--nearby`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...options import Options
from ..answers import Answer
from .nearby import ranked_by, with_nearby
from .refinement import CHANGED_SHARE, refined
from .scope import Scope
from .workspace import Workspace


def is_wanted(options: Options) -> bool:
    """Whether the options ask for anything that `completed` does."""
    return bool(options.refine or options.nearby)


def first_vertices(answer: Answer, options: Options, n: int) -> np.ndarray:
    """Return the vertices whose rows a scope must hold before `completed` is called, in a walk of `n` vertices.

    The answer has a cluster.
    """
    cut = answer.cuts[0]
    if not options.nearby:
        return cut.members
    listed = cut.size + options.nearby + (math.ceil(CHANGED_SHARE * cut.size) if options.refine else 0)
    vertices = np.union1d(cut.source.sweep.vertices[:listed], answer.search.seeds.vertices)
    listing = answer.search.listing
    return np.union1d(vertices, ranked_by(listing, n)[0]) if listing else vertices


def completed(scope: Scope, space: Workspace, answer: Answer, options: Options, manifest: Mapping[str, Any]) -> Answer:
    """Refine an answer and list its outsiders, as the options ask. Raises RowsMissing for rows that the scope lacks."""
    if options.refine:
        answer = refined(scope, space, answer, options)
    if options.nearby and answer.cuts:
        answer = with_nearby(scope, space, answer, options.nearby, manifest)
    return answer
