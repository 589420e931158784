"""Refinement: members are added and removed, one at a time, while that lowers the conductance."""

import math
from dataclasses import replace

import numpy as np

from ...kernels.local import moves
from ...kernels.local.neighbourhood import load
from ...kernels.sweep import MAX_SWEPT_VOLUME
from ...options import Options
from ..answers import Answer
from ..passes import Cut
from ..seeds import Seeds
from ..sweeps import Sweep, rule_of
from .levels import one_point_sweep
from .scope import Scope
from .workspace import Workspace

CHANGED_SHARE = 0.25
"""The largest share of the cluster that refinement may change. Unbounded, a set would grow to half the walk."""
MAX_ROUNDS = 8
"""Each round tries every candidate once, and later ones hardly move any."""


def refined(scope: Scope, space: Workspace, answer: Answer, options: Options) -> Answer:
    """Return the answer with its cluster refined. The scope holds the members' rows; raises RowsMissing for others."""
    if not answer.cuts or not answer.cuts[0].cut or answer.cuts[0].volume > MAX_SWEPT_VOLUME:
        return answer
    cut = answer.cuts[0]
    better = space.retry_with_more_room(lambda _: _improved(scope, space, cut, answer.search.seeds, options))
    if better is None or better.conductance[0] >= cut.conductance:
        return answer
    return replace(answer, cuts=[cut._replace(refined=better), *answer.cuts[1:]])


def _improved(scope: Scope, space: Workspace, cut: Cut, seeds: Seeds, options: Options) -> Sweep | None:
    """Return the set that rounds of single moves make of a cut, or None if no vertex moved."""
    space.begin(scope.source, scope.inward(cut.members), lazy=options.is_local)
    near = space.near
    rule = rule_of(options)
    fixed = np.isin(cut.members, seeds.known_members if options.keep_seeds else seeds.answers.yes)
    max_changed = math.ceil(CHANGED_SHARE * cut.size)
    min_size = max(rule.min_size, min(cut.size, 2))  # a cluster never shrinks to a single vertex
    max_volume = min(float(rule.max_volume), MAX_SWEPT_VOLUME)
    limits = moves.Limits(cut.size, max_changed, min_size, rule.max_size, max_volume, scope.n)
    members = np.arange(cut.size)
    has_moved = False
    for _ in range(MAX_ROUNDS):
        side, totals = moves.side_of(near, members)
        nodes, unread = moves.promising(near, side)
        nodes = nodes[~np.isin(scope.outward(near.name[nodes]), seeds.known_outsiders)]
        if len(unread):
            load(scope.source, near, unread, len(unread))
            space.require_rows()
            side, totals = moves.side_of(near, members)
        if not moves.improve(near, side, totals, nodes, fixed, limits):
            break
        members = nodes[side.inside[nodes] > 0]
        has_moved = True
    return _as_sweep(scope, space, cut, members) if has_moved else None


def _as_sweep(scope: Scope, space: Workspace, cut: Cut, nodes: np.ndarray) -> Sweep:
    """Return some nodes as a curve of one point, in the order of the cut's sweep.

    Those that the sweep never came to stand last, with a score of 0.
    """
    sweep = cut.source.sweep
    vertices = scope.outward(space.near.name[nodes])
    by_number = np.argsort(sweep.vertices)
    rank = by_number.take(sweep.vertices[by_number].searchsorted(vertices), mode="clip")
    rank[sweep.vertices[rank] != vertices] = len(sweep.vertices)
    order = np.lexsort((vertices, rank))
    scores = np.append(sweep.scores, 0.0)[rank[order]]
    return one_point_sweep(scope, space, nodes[order], scores, sweep.stop_reason)
