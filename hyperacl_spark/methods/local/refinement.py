"""Refinement: members are added and removed, one at a time, while that lowers the conductance."""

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
    if not answer.cuts or not answer.cuts[0].cut or answer.cuts[0].volume > MAX_SWEPT_VOLUME:
        return answer
    cut = answer.cuts[0]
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
    rule = rule_of(options)
    fixed = np.isin(cut.members, seeds.known_members if options.keep_seeds else seeds.answers.yes)
    max_changed = math.ceil(CHANGED_SHARE * cut.size)
    min_size = max(rule.min_size, min(cut.size, 2))  # a cluster never shrinks to a single vertex
    max_volume = min(float(rule.max_volume), MAX_SWEPT_VOLUME)
    limits = moves.Limits(cut.size, max_changed, min_size, rule.max_size, max_volume, scope.n)
    members = _restored(scope, space, progress) if progress else np.arange(cut.size)
    rounds = progress.rounds if progress else 0
    while rounds < MAX_ROUNDS:
        side, totals = moves.side_of(near, members)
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
        if not moves.improve(near, side, totals, nodes, fixed, limits):
            break
        members = nodes[side.inside[nodes] > 0]
        rounds += 1
    return _as_sweep(scope, space, cut, members) if rounds else None


def _tried(scope: Scope, space: Workspace, size: int, just_read: np.ndarray) -> np.ndarray:
    """Return the vertices behind the first `size` nodes that had their rows before some others were read."""
    near = space.near
    count = near.counts[NODES]
    is_tried = (near.first[:count] >= 0) & (near.phi[:count] > 0)
    is_tried[:size] = False
    is_tried[just_read] = False
    return scope.outward(near.name[:count][is_tried])


def _restored(scope: Scope, space: Workspace, progress: RefinementProgress) -> np.ndarray:
    """Read again the rows that refinement had read, and return the nodes of its members."""
    tried = np.empty(len(progress.tried), np.int64)
    enter(scope.source, space.near, scope.inward(progress.tried), tried)
    space.require_room()
    load(scope.source, space.near, tried, len(tried))
    members = np.empty(len(progress.members), np.int64)
    enter(scope.source, space.near, scope.inward(progress.members), members)
    space.require_room()
    return members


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
