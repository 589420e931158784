"""Refinement: members are added and removed, one at a time, while that lowers the conductance."""

import math
from dataclasses import replace

import numpy as np

from ...kernels.local import moves
from ...kernels.local.cuts import curve
from ...kernels.local.neighbourhood import load
from ...options import Options
from ..answers import Answer
from ..passes import Cut
from ..sweeps import Sweep, rule_of
from .scope import Scope
from .workspace import Workspace

CHANGED_SHARE = 0.25
"""Of the cluster's size. Unbounded, a set would swallow the graph."""
MOST_ROUNDS = 8


def can_be_refined(answer: Answer) -> bool:
    return bool(answer.cuts) and answer.cuts[0].cut > 0


def refined(scope: Scope, space: Workspace, answer: Answer, options: Options) -> Answer:
    """The scope holds the members' rows. Raises RowsMissing for others that it lacks."""
    if not can_be_refined(answer):
        return answer
    cut = answer.cuts[0]
    better = space.run(lambda _: _improved(scope, space, cut, answer.search.seeds.vertices, options), math.inf)
    if better is None or better.conductance[0] >= cut.conductance:
        return answer
    return replace(answer, cuts=[cut._replace(refined=better), *answer.cuts[1:]])


def _improved(scope: Scope, space: Workspace, cut: Cut, seeds: np.ndarray, options: Options) -> Sweep | None:
    space.begin(scope.source, scope.inward(cut.members))
    near, rule, members, moved = space.near, rule_of(options), np.arange(cut.size), 0
    fixed = np.isin(cut.members, seeds) & options.keep_seeds
    smallest, most = max(rule.min_size, min(cut.size, 2)), math.ceil(CHANGED_SHARE * cut.size)
    limits = moves.Limits(cut.size, most, smallest, rule.max_size, float(rule.max_volume), scope.n)
    for _ in range(MOST_ROUNDS):
        side, totals = moves.side_of(near, members)
        nodes, unread = moves.promising(near, side)
        if len(unread):
            load(scope.source, near, unread, len(unread))
            space.require_rows()
            side, totals = moves.side_of(near, members)
        if not (now := moves.improve(near, side, totals, nodes, fixed, limits)):
            break
        members, moved = nodes[side.inside[nodes] > 0], moved + now
    return _as_sweep(scope, space, cut, members) if moved else None


def _as_sweep(scope: Scope, space: Workspace, cut: Cut, nodes: np.ndarray) -> Sweep:
    """Members keep their order and scores. Those that the sweep never came to stand last, with a score of 0."""
    swept, vertices = cut.source.sweep, scope.outward(space.near.name[nodes])
    by_number = np.argsort(swept.vertices)
    rank = by_number.take(swept.vertices[by_number].searchsorted(vertices), mode="clip")
    rank[swept.vertices[rank] != vertices] = len(swept.vertices)
    order = np.lexsort((vertices, rank))
    nodes, scores = nodes[order], np.append(swept.scores, 0.0)[rank[order]]
    size, figures = curve(space.near, nodes, nodes, len(nodes), scope.n, len(nodes), 1.0)
    return Sweep(vertices[order], scores, space.near.phi[nodes], size, *figures[:3], 0, swept.stop_reason)  # type: ignore[call-arg]
