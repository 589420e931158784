"""The likeliest path from a seed to each listed vertex, within the rows that the search has read.

Those are the rows of the vertices that it has ranked or listed, and of the known outsiders, which the walk passes
through although they have no rank. They are the same under both plans, whatever else a task has gathered.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...kernels.local.incidences import entries_of_rows
from ...kernels.local.paths import cheapest_paths
from ...kernels.local.source import ARRIVE, LEAVE, Source
from ...storage.arrays import spans, starts
from ..answers import Answer, Paths
from .scope import Scope
from .workspace import RowsMissing


def rows_read(answer: Answer) -> np.ndarray:
    """Return the vertices that a path may pass through, the best ranked first. Some come more than once."""
    search = answer.search
    parts = []
    if answer.cuts:
        parts += [answer.cuts[0].members, answer.cuts[0].source.sweep.vertices]
    if search.evidence:
        parts.append(search.evidence.unswept.vertices)
    return np.concatenate([*parts, search.seeds.vertices, search.seeds.known_outsiders], dtype=np.int64)


def likeliest(scope: Scope, answer: Answer, targets: np.ndarray, manifest: Mapping[str, Any]) -> Paths:
    """Return the paths to some distinct vertices.

    While a vertex has no path within the rows, those one step further are added. So it stays without one only if no
    steps lead there. The scope must not be condensed. Raises RowsMissing for rows that it lacks.
    """
    seeds = answer.search.seeds.vertices
    within = scope.inward(np.concatenate([targets, rows_read(answer)]))
    paths, reached = _search(scope.source, within, len(targets), scope.inward(seeds))
    lost = np.flatnonzero(paths.start[1:] == paths.start[:-1])
    if len(lost):
        lost = lost[_share_component(scope, targets[lost], seeds)]
    while len(lost):
        further = np.setdiff1d(_heads(scope.source, reached), within)
        if not len(further):
            break
        within = np.concatenate([within, further])
        wider, reached = _search(scope.source, within, len(targets), scope.inward(seeds))
        paths = _replaced(paths, lost, wider)
        lost = lost[paths.start[lost + 1] == paths.start[lost]]
    return _outward(scope, paths, is_graph=manifest["kind"] == "graph")


def _search(source: Source, within: np.ndarray, targets: int, seeds: np.ndarray) -> tuple[Paths, np.ndarray]:
    """Return the paths to the first of the vertices `within`, and the vertices reached, in the source's numbers."""
    if len(source.held) and not source.held[within].all():
        raise RowsMissing(within[~source.held[within]])
    *paths, reached = cheapest_paths(source, within, targets, seeds)
    return Paths(*paths), reached


def _share_component(scope: Scope, vertices: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return which vertices lie in the component of a seed."""
    rising, places = np.unique(vertices, return_inverse=True)
    return np.isin(scope.components(rising)[0], scope.components(seeds)[0])[places]


def _heads(source: Source, vertices: np.ndarray) -> np.ndarray:
    """Return the vertices that one step leads to from some others, but for a jump."""
    edges = np.unique(entries_of_rows(source, LEAVE, vertices)[1])
    if source.direct:
        return edges
    edges = edges[edges != source.jump]
    if len(incomplete := np.intersect1d(edges, source.partial[0])):
        raise RowsMissing(source.cuts[LEAVE, -1] + incomplete)
    return entries_of_rows(source, ARRIVE, edges)[1]  # type: ignore[no-any-return]


def _replaced(paths: Paths, places: np.ndarray, others: Paths) -> Paths:
    """Return the paths, with those at some places taken from as many others."""
    first = paths.start[:-1].copy()
    first[places] = len(paths.vertices) + others.start[places]
    lengths = np.diff(paths.start)
    lengths[places] = np.diff(others.start)[places]
    steps = spans(first, lengths)
    vertices = np.concatenate([paths.vertices, others.vertices])
    edges = np.concatenate([paths.edges, others.edges])
    return Paths(starts(lengths), vertices[steps], edges[steps])


def _outward(scope: Scope, paths: Paths, is_graph: bool) -> Paths:
    """Return paths in the walk's own numbers. The edges that a graph has under teleport are left out."""
    edges = paths.edges
    if is_graph:
        edges = np.full(len(edges), -1)
    elif scope.edges is not None:
        edges = np.where(edges < 0, -1, scope.edges.numbers[edges].astype(np.int64))
    return Paths(paths.start, scope.outward(paths.vertices), edges)
