"""Refines a cluster: adds and removes members, one at a time, while that lowers the conductance.

The work is done in a neighbourhood, `near`, which holds the rows read so far. Its nodes are numbered as they are met,
so the cluster's own members come first. `near.name` gives a node's number in the scope's source, and `scope.outward`
turns that into the walk's number; `scope.inward` goes the other way.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.local import moves
from ...kernels.local.neighbourhood import NODES, enter, load
from ...kernels.sweep import MAX_SWEPT_VOLUME
from ...options import Options
from ..answers import Answer
from ..passes import Cut
from ..seeds import Seeds
from ..sweeps import Sweep, rule_of
from .levels import one_point_sweep
from .scope import Scope
from .workspace import RowsMissing, Workspace

CHANGED_SHARE = 0.25
"""The largest share of the cluster that refinement may change. Unbounded, a set would grow to half the walk."""
MAX_ROUNDS = 8
"""Each round tries every candidate once, and later ones hardly move any."""


class RefinementProgress(NamedTuple):
    """Where refinement stood at the start of a round that lacked rows, in the walk's numbers."""

    rounds: int
    """How many lie behind it. Each has moved some vertex."""
    members: np.ndarray
    tried: np.ndarray
    """The vertices outside the original cluster whose rows it had read."""

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        return self.members.nbytes + self.tried.nbytes


def refined(
    scope: Scope, space: Workspace, answer: Answer, options: Options, progress: RefinementProgress | None = None
) -> Answer:
    """Return the answer with its cluster refined. The scope holds the members' rows.

    Raises RowsMissing for others. Given that error's `progress`, a later call goes on from there.
    """
    if not answer.cuts:
        return answer
    cut = answer.cuts[0]
    if not cut.cut or cut.volume > MAX_SWEPT_VOLUME:  # nothing leaves the cluster, or it is too large to be swept
        return answer
    seeds = answer.search.seeds
    better = space.retry_with_more_room(lambda _: _improved(scope, space, cut, seeds, options, progress))
    if better is None or better.conductance[0] >= cut.conductance:
        return answer
    return replace(answer, cuts=[cut._replace(refined=better), *answer.cuts[1:]])


def _improved(
    scope: Scope, space: Workspace, cut: Cut, seeds: Seeds, options: Options, progress: RefinementProgress | None
) -> Sweep | None:
    """Return the set that rounds of single moves make of a cut, or None if no vertex moved."""
    space.begin(scope.source, scope.inward(cut.members), lazy=options.is_local)
    near = space.near
    fixed = np.isin(cut.members, seeds.known_members if options.keep_seeds else seeds.answers.yes)
    limits = _limits(cut, scope.n, options)
    members = _restored(scope, space, progress) if progress else np.arange(cut.size)
    rounds = progress.rounds if progress else 0
    while rounds < MAX_ROUNDS:
        # `side` marks the nodes that are inside, and `totals` has the sums that give the set's conductance.
        side, totals = moves.side_of(near, members)
        # The nodes to try are the members and the promising outsiders. Those in `unread` still lack their rows.
        nodes, unread = moves.promising(near, side)
        nodes = nodes[~np.isin(scope.outward(near.name[nodes]), seeds.known_outsiders)]
        if len(unread):
            load(scope.source, near, unread, len(unread))
            try:
                space.require_rows()
            except RowsMissing as missing:
                tried = _tried(scope, space, cut.size, unread)
                missing.progress = RefinementProgress(rounds, scope.outward(near.name[members]), tried)
                raise
            side, totals = moves.side_of(near, members)
        moved = moves.improve(near, side, totals, nodes, fixed, limits)
        if not moved:
            break
        members = nodes[side.inside[nodes] > 0]
        rounds += 1
    return _as_sweep(scope, space, cut, members) if rounds else None


def _limits(cut: Cut, vertices: int, options: Options) -> moves.Limits:
    """Return the bounds within which a cut may change, in a walk of so many vertices."""
    rule = rule_of(options)
    max_changed = math.ceil(CHANGED_SHARE * cut.size)
    min_size = max(rule.min_size, min(cut.size, 2))  # a cluster never shrinks to a single vertex
    max_volume = min(float(rule.max_volume), MAX_SWEPT_VOLUME)
    return moves.Limits(cut.size, max_changed, min_size, rule.max_size, max_volume, vertices)


def _tried(scope: Scope, space: Workspace, size: int, just_read: np.ndarray) -> np.ndarray:
    """Return the vertices behind the first `size` nodes that had their rows before some others were read."""
    near = space.near
    count = near.counts[NODES]
    has_row = near.first[:count] >= 0  # where its entries begin is negative until they are read
    is_vertex = near.phi[:count] > 0  # a hyperedge's node has φ = 0
    is_tried = has_row & is_vertex
    is_tried[:size] = False
    is_tried[just_read] = False
    return scope.outward(near.name[:count][is_tried])


def _restored(scope: Scope, space: Workspace, progress: RefinementProgress) -> np.ndarray:
    """Read again the rows that refinement had read, and return the nodes of its members."""
    tried = _nodes_of(scope, space, progress.tried)
    load(scope.source, space.near, tried, len(tried))
    return _nodes_of(scope, space, progress.members)


def _nodes_of(scope: Scope, space: Workspace, vertices: np.ndarray) -> np.ndarray:
    """Return the nodes of some of the walk's vertices. Those that are new to the neighbourhood are added to it."""
    nodes = np.empty(len(vertices), np.int64)
    enter(scope.source, space.near, scope.inward(vertices), nodes)
    space.require_room()
    return nodes


def _as_sweep(scope: Scope, space: Workspace, cut: Cut, nodes: np.ndarray) -> Sweep:
    """Return some nodes as a curve of one point, in the order of the cut's sweep.

    Those that the sweep never came to stand last, with a score of 0.
    """
    sweep = cut.source.sweep
    vertices = scope.outward(space.near.name[nodes])
    # Look up each vertex's rank in the sweep. One that is not there gets the rank after the last.
    by_number = np.argsort(sweep.vertices)
    rank = by_number.take(sweep.vertices[by_number].searchsorted(vertices), mode="clip")
    rank[sweep.vertices[rank] != vertices] = len(sweep.vertices)
    order = np.lexsort((vertices, rank))
    scores = np.append(sweep.scores, 0.0)[rank[order]]
    return one_point_sweep(scope, space, nodes[order], scores, sweep.stop_reason)
