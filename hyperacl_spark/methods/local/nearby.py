"""The nearest outsiders of a cluster, and how many hyperedges or arcs tie each of them, and each member, to it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...kernels.local.incidences import entries_of_rows
from ...kernels.local.source import ARRIVE, LEAVE, Source
from ..answers import Answer, Nearby
from ..passes import EPSILON, Finished
from ..sweeps import NEVER, leading
from .scope import Scope
from .vectors import pagerank
from .workspace import Workspace

FINER, FINEST_EPSILON = 8, 1e-14
"""While PageRank reaches too few outsiders, ε is divided by the first, down to the second."""


def with_nearby(scope: Scope, space: Workspace, answer: Answer, count: int, manifest: Mapping[str, Any]) -> Answer:
    """Return the answer with up to `count` outsiders and all ties.

    The scope must not be condensed. Raises RowsMissing for rows that it lacks.
    """
    members = answer.cuts[0].members
    outsiders, scores = _outsiders(scope, space, answer, count)
    listed = scope.inward(np.concatenate([members, outsiders]))
    space.run(lambda _: space.begin(scope.source, listed, lazy=True), math.inf)
    space.require_rows()
    if manifest["kind"] == "graph":
        ties = _arc_ties(scope.source, listed, len(members)) // (2 if manifest["options"]["undirected"] else 1)
    else:
        ties = _hyperedge_ties(scope.source, listed, len(members))
    return replace(answer, nearby=Nearby(outsiders, scores, ties[len(members) :], ties[: len(members)]))


def _outsiders(scope: Scope, space: Workspace, answer: Answer, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first outsiders and their scores, in the order of the sweep and, past its end, in that of PageRank."""
    cut, seeds = answer.cuts[0], answer.search.seeds
    sweep, asked = cut.source.sweep, cut.source.asked
    passed = np.concatenate([cut.members, seeds.known_outsiders])
    outside = ~np.isin(sweep.vertices, passed)
    vertices, scores = sweep.vertices[outside][:count], sweep.scores[outside][:count]
    if len(vertices) == count:
        return vertices, scores
    passed = np.concatenate([passed, vertices])
    if listing := answer.search.listing:
        others, their_scores = ranked_by(listing, scope.n)
        more = np.flatnonzero(~np.isin(others, passed))[: count - len(vertices)]
        return np.concatenate([vertices, others[more]]), np.concatenate([scores, their_scores[more]])
    epsilon = asked.epsilon or EPSILON
    while True:
        ranked = leading(pagerank(scope, space, seeds, asked._replace(epsilon=epsilon)), NEVER, False)
        more = np.flatnonzero(~np.isin(ranked.vertices, passed))[: count - len(vertices)]
        reachable = sum(dict(zip(*scope.components(seeds.vertices), strict=True)).values())
        if len(vertices) + len(more) == count or len(ranked.vertices) >= reachable or epsilon <= FINEST_EPSILON:
            return np.concatenate([vertices, ranked.vertices[more]]), np.concatenate([scores, ranked.scores[more]])
        epsilon /= FINER


def ranked_by(listing: Finished, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices and scores of a pass that lists outsiders.

    A sweep stops short of all `n` vertices. If that has ended it, the last ones follow with a score of 0.
    """
    sweep = listing.sweep
    last = np.setdiff1d(np.arange(n if sweep.stop_reason == "max_volume" else 0), sweep.vertices)
    return np.concatenate([sweep.vertices, last]), np.concatenate([sweep.scores, np.zeros(len(last))])


def _places(listed: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return where vertices stand in `listed`, or −1."""
    order = np.argsort(listed)
    at = order.take(listed[order].searchsorted(vertices), mode="clip")
    return np.where(listed[at] == vertices, at, -1)


def _edges_taken(source: Source, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of a listed vertex's place and an edge that it can take, but for the teleport."""
    tails, edges = entries_of_rows(source, LEAVE, listed)
    return tails[edges != source.jump], edges[edges != source.jump]


def _arc_ties(source: Source, listed: np.ndarray, members: int) -> np.ndarray:
    """Count each listed vertex's arcs to and from other members, which are the first so many of `listed`."""
    tails, heads = _edges_taken(source, listed)
    heads = _places(listed, heads if source.direct else entries_of_rows(source, ARRIVE, heads)[1])
    tails, heads = (ends[(heads >= 0) & (heads != tails)] for ends in (tails, heads))
    return np.bincount(np.concatenate([tails[heads < members], heads[tails < members]]), minlength=len(listed))


def _hyperedge_ties(source: Source, listed: np.ndarray, members: int) -> np.ndarray:
    """Count the hyperedges that lead from each listed vertex to another member, or from another member to it."""
    tails, taken = _edges_taken(source, listed)
    edges, taken = np.unique(taken, return_inverse=True)
    entered, heads = entries_of_rows(source, ARRIVE, edges)
    heads = _places(listed, heads)
    as_tail, as_head = taken * len(listed) + tails, (entered * len(listed) + heads)[heads >= 0]
    tying = []
    for own, opposite in (as_tail, as_head), (as_head, as_tail):
        of_members = opposite[opposite % len(listed) < members]
        at_other_end = np.bincount(of_members // len(listed), minlength=len(edges))[own // len(listed)]
        tying.append(own[at_other_end > np.isin(own, of_members)])
    return np.bincount(np.union1d(*tying) % len(listed), minlength=len(listed))
