"""Runs the paper's baselines. Each ranks the vertices and picks a prefix by its own notion of conductance.

The answer is then measured on the original walk, so its figures compare with those of any other method.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...errors import HyperACLError
from ...kernels.sweep import MAX_SWEPT_VOLUME, TIE
from ...options import Options
from .. import exact
from ..answers import Answer
from ..joined_walk import JoinedWalk
from ..passes import Finished, Pass, Search, begin, best_cut, clamped, listing_pass, pass_with
from ..seeds import Seeds
from ..sweeps import NEVER, WHOLE_SET, Candidates, Sweep, Swept, Vector, leading, rule_of
from . import diffeq
from .expansions import Expansion, clique_graph, simple_graph, star_graph

BUILDERS = {"acl": simple_graph, "clique": clique_graph, "star": star_graph, "diffeq": diffeq.hypergraph}
_graph_cache: "WeakKeyDictionary[JoinedWalk, dict[str, Any]]" = WeakKeyDictionary()


class BaselineCut(NamedTuple):
    """Holds a baseline's ranking of the walk's vertices, and the size of the prefix that it chose."""

    asked: Pass
    residual: float
    swept: Candidates
    phi: np.ndarray
    """The scores of the swept vertices are their PageRank divided by this, the baseline's own φ."""
    size: int
    stop_reason: str
    scores: np.ndarray
    """The score of every node of the baseline's graph, in which the walk's vertices come first."""


def require_fit(method: str, graph: bool, directed: bool, teleport: float | None) -> None:
    """Raise an error if the baseline is not defined for this kind of walk."""
    if teleport:
        raise HyperACLError(f"The baseline {method} has no teleport. Prepare the walk without --teleport.")
    if method == "acl" and not graph:
        raise HyperACLError("The baseline acl is for graphs, but this is a hypergraph. Use clique, star or diffeq.")
    if method != "acl" and graph:
        raise HyperACLError(f"The baseline {method} is for hypergraphs, but this is a graph. Use acl.")
    if method != "acl" and directed:
        raise HyperACLError(f"The baseline {method} knows no heads and tails. Prepare the walk with --undirected.")


def answers(walk: JoinedWalk, seed_sets: Sequence[Seeds], options: Options) -> list[Answer]:
    """Return the answer for each seed set by the baseline that `options.method` names."""
    about = walk.stored.manifest
    require_fit(options.method, about["kind"] == "graph", about["directed"], about["options"]["teleport"])
    built = _graph_cache.setdefault(walk, {})
    if options.method not in built:
        built[options.method] = BUILDERS[options.method](walk)
    pick = _cut_by_diffeq if options.method == "diffeq" else _cut_by_pagerank
    searches = [begin(seeds, walk.sweeper, directed=False) for seeds in seed_sets]
    for search in searches:
        if search.alone and (found := pick(walk, built[options.method], search, options)):
            search.done.append(_measure_on_walk(walk, found))
            if options.top:
                search.done.append(_listing(walk, found, search.seeds, options))
    return [Answer.of(search, options) for search in searches]


def _measure_on_walk(walk: JoinedWalk, pick: BaselineCut) -> Finished:
    """Sweep a baseline's ranking on the original walk, and mark the prefix that the baseline chose as the best."""
    sweep = walk.sweeper.sweep(pick.swept, WHOLE_SET)
    assert sweep is not None
    best = int(sweep.size.searchsorted(pick.size))
    sweep.phi[:] = pick.phi
    return Finished(pick.asked, replace(sweep, best=best, stop_reason=pick.stop_reason), pick.residual)


def _listing(walk: JoinedWalk, pick: BaselineCut, seeds: Seeds, options: Options) -> Finished:
    """Return as much of a baseline's ranking as `--top` needs, whatever has ended its sweep."""
    count = pick.size + len(seeds.vertices) + (options.top or 0)
    vertices = np.flatnonzero(pick.scores[: walk.n])
    scores = pick.scores[vertices]
    order = leading(Vector(vertices, scores, scores, 0, 0.0).without(seeds.excluded), NEVER, False)
    order = _prefix(order, count)
    no_points = np.zeros(0, np.int64)
    listed = Swept(order.vertices, order.scores, walk.phi[order.vertices])
    sweep = Sweep.of(listed, no_points, np.zeros((3, 0)), -1, "exhausted")
    return Finished(listing_pass(pick.asked, count), sweep, pick.residual)


def _prefix(order: Candidates, count: int) -> Candidates:
    """Return the first `count` candidates of a sweep order."""
    return Candidates(order.vertices[:count], order.scores[:count], order.group[:count], order.forced, False)


def _sweep_order(walk: JoinedWalk, scores: np.ndarray, seeds: Seeds, options: Options) -> tuple[Candidates, str]:
    """Rank the nodes that have a score, as far as the size and volume bounds allow. Also return the stop reason."""
    nodes = np.concatenate([seeds.vertices, np.setdiff1d(np.flatnonzero(scores), seeds.vertices)]).astype(np.uint32)
    vector = Vector(nodes, scores[nodes], scores[nodes], len(seeds.vertices), 0.0).without(seeds.excluded)
    order = leading(vector, NEVER, options.keep_seeds)
    is_vertex = order.vertices < walk.n  # the star graph also has nodes for hyperedges, which add nothing to a size
    size = np.cumsum(is_vertex)
    end = int(size.searchsorted(rule_of(options).max_size, "right"))
    stop_reason = "max_size" if end < len(size) else "exhausted"
    volume = np.cumsum(walk.phi.take(order.vertices, mode="clip") * is_vertex)
    max_volume = min(options.max_volume * (1 + TIE), MAX_SWEPT_VOLUME)
    is_too_large = (volume > max_volume) | (size == walk.n)
    if len(beyond := np.flatnonzero(is_too_large[:end])):  # the whole group of ties of the first is left out
        end = int(order.group.searchsorted(order.group[beyond[0]]))
        stop_reason = "max_volume"
    return _prefix(order, max(end, order.forced)), stop_reason


def _default_alpha(walk: JoinedWalk, search: Search, options: Options) -> float:
    """Return the conductance of the cluster that the paper's first pass finds, within the bounds on α."""
    assert search.alone is not None
    asked = pass_with(clamped(search.alone.conductance[0]), options)
    vector = walk.pagerank(search.seeds, asked).without(search.seeds.excluded)
    cut = best_cut(Finished(asked, walk.sweep(vector, asked.rule, options.keep_seeds), 0.0))
    return clamped(cut.conductance) if cut else asked.alpha


def _cut_by_pagerank(walk: JoinedWalk, graph: Expansion, search: Search, options: Options) -> BaselineCut | None:
    """Run ACL, CLIQUE++ or STAR++: sweep the exact PageRank on `graph`. Return None if no vertex is chosen."""
    seeds = search.seeds
    phi = graph.sweeper.rows.phi
    asked = Pass(options.alpha or _default_alpha(walk, search, options), 0.0, rule_of(options))
    start = np.zeros(len(phi))
    if seeds.weights is not None or phi[seeds.vertices].any():
        start[seeds.vertices] = seeds.mass(phi[seeds.vertices])
    scores = np.divide(graph.pagerank(start, asked), phi, out=np.zeros(len(phi)), where=phi > 0)
    order, bound = _sweep_order(walk, scores, seeds, options)
    is_vertex = order.vertices < walk.n  # the star graph also has nodes for hyperedges, which add nothing to a size
    size = np.cumsum(is_vertex)
    fewest = int(size.searchsorted(asked.rule.min_size)) + 1
    own = graph.sweeper.sweep(order, asked.rule._replace(min_size=fewest, max_size=NEVER))
    if own is None or not len(own.size) or not size[own.size[-1] - 1]:
        return None
    kept = np.flatnonzero(is_vertex[: own.size[-1]])
    swept = Candidates(order.vertices[kept], order.scores[kept], order.group[kept], order.forced, False)
    stop_reason = bound if own.stop_reason == "exhausted" else own.stop_reason
    chosen_size = size[own.size[own.best] - 1]
    return BaselineCut(asked, exact.residual(asked), swept, phi[swept.vertices], chosen_size, stop_reason, scores)


def _cut_by_diffeq(walk: JoinedWalk, h: diffeq.Hypergraph, search: Search, options: Options) -> BaselineCut | None:
    """Run DiffEq for each restart probability, and return the cut of lowest all-or-nothing conductance, if any."""
    seeds = search.seeds
    rule = rule_of(options)
    seed_edge_weights = seeds.mass(np.ones(len(seeds.vertices))) * len(seeds.vertices) * h.weight.mean()
    alphas = [options.alpha] if options.alpha else [beta / (2 - beta) for beta in diffeq.restarts(h)]
    best = None
    lowest = np.inf
    for alpha in alphas:
        asked = Pass(alpha, 0.0, rule)
        scores = diffeq.diffuse(h, seeds.vertices, seed_edge_weights, asked.restart) * h.degree.sum()
        cut, conductance = _all_or_nothing_sweep(h, asked, scores, *_sweep_order(walk, scores, seeds, options))
        if cut is not None and (best is None or conductance < lowest * (1 - TIE)):
            best = cut
            lowest = conductance
    return best


def _all_or_nothing_sweep(
    h: diffeq.Hypergraph, asked: Pass, scores: np.ndarray, order: Candidates, stop_reason: str
) -> tuple[BaselineCut | None, float]:
    """Return the best prefix of an order, if any, and its conductance. That is infinite if it misses `min_size`."""
    total = h.degree.sum()
    volumes = np.cumsum(h.degree[order.vertices]) / total
    sizes = np.flatnonzero(np.diff(order.group, append=-1)) + 1  # where the groups of ties end
    sizes = sizes[sizes >= order.forced]
    within = (sizes == order.forced) | (volumes[sizes - 1] <= diffeq.MAX_VOLUME_SHARE * (1 + TIE))
    if not within.any():
        return None, np.inf
    if not within.all():
        stop_reason = "max_volume"
    sizes = sizes[within]
    swept = _prefix(order, sizes[-1])
    sizes = sizes[sizes >= min(asked.rule.min_size, sizes[-1])]

    cut = diffeq.all_or_nothing_cuts(h, swept.vertices)[sizes - 1] / total
    volume = volumes[sizes - 1]
    conductance = cut / np.maximum(np.minimum(volume, 1 - volume), np.finfo(float).tiny)
    point = np.argmax(conductance <= conductance.min() * (1 + TIE))
    phi = h.degree[swept.vertices] / total
    residual = max(1 - swept.scores @ phi, 0.0)
    chosen = BaselineCut(asked, residual, swept, phi, sizes[point], stop_reason, scores)
    return chosen, conductance[point] if sizes[point] >= asked.rule.min_size else np.inf
