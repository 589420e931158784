"""Refinement: members are added and removed, one at a time, while that lowers the conductance."""

import math
from dataclasses import replace

import numpy as np

from ...kernels.local import moves
from ...kernels.local.cuts import curve
from ...kernels.local.neighbourhood import load
from ...kernels.sweep import MOST_VOLUME
from ...options import Options
from ..answers import Answer
from ..passes import Cut
from ..seeds import Seeds
from ..sweeps import Sweep, rule_of
from .scope import Scope
from .workspace import Workspace

CHANGED_SHARE = 0.25
"""The largest share of the cluster that refinement may change. Unbounded, a set would grow to half the walk."""
MOST_ROUNDS = 8


def refined(scope: Scope, space: Workspace, answer: Answer, options: Options) -> Answer:
    """Return the answer with its cluster refined. The scope holds the members' rows; raises RowsMissing for others."""
    if not answer.cuts or not answer.cuts[0].cut or answer.cuts[0].volume > MOST_VOLUME:
        return answer
    cut = answer.cuts[0]
    better = space.run(lambda _: _improved(scope, space, cut, answer.search.seeds, options), math.inf)
    if better is None or better.conductance[0] >= cut.conductance:
        return answer
    return replace(answer, cuts=[cut._replace(refined=better), *answer.cuts[1:]])


def _improved(scope: Scope, space: Workspace, cut: Cut, seeds: Seeds, options: Options) -> Sweep | None:
    """Return the set that rounds of single moves make of a cut, or None if no vertex moved."""
    space.begin(scope.source, scope.inward(cut.members), lazy=options.is_local)
    near, rule, members, moved = space.near, rule_of(options), np.arange(cut.size), 0
    fixed = np.isin(cut.members, seeds.known_members if options.keep_seeds else seeds.answers.yes)
    smallest, most = max(rule.min_size, min(cut.size, 2)), math.ceil(CHANGED_SHARE * cut.size)
    limits = moves.Limits(cut.size, most, smallest, rule.max_size, min(float(rule.max_volume), MOST_VOLUME), scope.n)
    for _ in range(MOST_ROUNDS):
        side, totals = moves.side_of(near, members)
        nodes, unread = moves.promising(near, side)
        nodes = nodes[~np.isin(scope.outward(near.name[nodes]), seeds.known_outsiders)]
        if len(unread):
            load(scope.source, near, unread, len(unread))
            space.require_rows()
            side, totals = moves.side_of(near, members)
        if not (now := moves.improve(near, side, totals, nodes, fixed, limits)):
            break
        members, moved = nodes[side.inside[nodes] > 0], moved + now
    return _as_sweep(scope, space, cut, members) if moved else None


def _as_sweep(scope: Scope, space: Workspace, cut: Cut, nodes: np.ndarray) -> Sweep:
    """Return some nodes as a curve of one point, in the order of the cut's sweep.

    Those that the sweep never came to stand last, with a score of 0.
    """
    swept, vertices = cut.source.sweep, scope.outward(space.near.name[nodes])
    by_number = np.argsort(swept.vertices)
    rank = by_number.take(swept.vertices[by_number].searchsorted(vertices), mode="clip")
    rank[swept.vertices[rank] != vertices] = len(swept.vertices)
    order = np.lexsort((vertices, rank))
    nodes, scores = nodes[order], np.append(swept.scores, 0.0)[rank[order]]
    size, figures = curve(space.near, nodes, nodes, len(nodes), scope.n, len(nodes), 1.0)
    return Sweep.of(vertices[order], scores, space.near.phi[nodes], size, figures[:3], 0, swept.stop_reason)
