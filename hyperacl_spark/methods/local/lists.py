"""The lists of an answer: its members, its nearest outsiders and its top vertices, with their ties and paths.

All three are parts of one ranking, in which the outsiders follow the last member.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...options import BASELINES, Options
from ..answers import Answer, VertexList
from ..passes import EPSILON, Finished, Pass, Ranked, ranking_pass
from ..seeds import Seeds
from ..sweeps import NEVER, leading
from . import paths
from .nearby import count_ties
from .pushing import PushProgress
from .scope import Scope
from .vectors import pagerank
from .workspace import Workspace

RETRY_STEP = 8
"""While PageRank reaches too few outsiders, ε is divided by this. Each try then costs far more than all before."""
FINEST_EPSILON = 1e-14
"""Below this, what PageRank passes on is lost in rounding."""


def with_lists(
    scope: Scope,
    space: Workspace,
    answer: Answer,
    options: Options,
    manifest: Mapping[str, Any],
    progress: PushProgress | None = None,
) -> Answer:
    """Return the answer with the lists that the options ask for. Without a cluster it has only `top`.

    The scope must not be condensed. Raises RowsMissing for rows that it lacks, and goes on from its `progress`.
    """
    size = answer.cuts[0].size if answer.cuts else 0
    ranking = _ranking(scope, space, answer, options, progress)
    places = {"members": np.arange(size)}
    if options.nearby and answer.cuts:
        places["nearby"] = np.arange(size, min(size + options.nearby, len(ranking.vertices)))
    if options.top:
        places["top"] = np.flatnonzero(~np.isin(ranking.vertices, answer.search.seeds.vertices))[: options.top]
    lists = {table: VertexList(ranking.vertices[at], ranking.scores[at]) for table, at in places.items()}

    if "nearby" in lists:
        ties = count_ties(scope, space, lists["members"].vertices, lists["nearby"].vertices, manifest)
        for table in ("members", "nearby"):
            lists[table] = lists[table]._replace(ties=ties[places[table]])
    if options.paths:
        count = max(at[-1] + 1 if len(at) else 0 for at in places.values())
        found = paths.likeliest(scope, answer, ranking.vertices[:count], manifest)
        for table, at in places.items():
            lists[table] = lists[table]._replace(paths=found if len(at) == count else found.at(at))
    return replace(answer, lists=lists)


def known_rankings(answer: Answer, options: Options, n: int) -> Iterator[Ranked]:
    """Yield what the search has ranked of a walk's `n` vertices. Each ranking goes on where those before it end."""
    search = answer.search
    if answer.cuts:
        sweep = answer.cuts[0].source.sweep
        yield Ranked(sweep.vertices, sweep.scores)
    if search.evidence and not options.exact:
        yield search.evidence.unswept
    if search.listing:
        yield _ranked_by(search.listing, n)


def _ranking(scope: Scope, space: Workspace, answer: Answer, options: Options, progress: PushProgress | None) -> Ranked:
    """Return the members, followed by as many outsiders as the options may list, or by all that can be reached."""
    seeds = answer.search.seeds
    members = answer.listed("members")
    ranking = Ranked(members.vertices, members.scores)
    outsiders = options.outsiders_wanted(len(seeds.vertices), len(members.vertices))
    if not outsiders:
        return ranking
    count = len(members.vertices) + outsiders
    for more in known_rankings(answer, options, scope.n):
        ranking = _followed_by(ranking, more, seeds.known_outsiders, count)
        if len(ranking.vertices) == count:
            return ranking
    if answer.search.listing or options.method in BASELINES:
        return ranking
    asked = ranking_pass(answer.cuts, options)
    reachable = sum(dict(zip(*scope.components(seeds.vertices), strict=True)).values())
    for reached in _finer_pageranks(scope, space, seeds, asked, progress):
        longer = _followed_by(ranking, reached, seeds.known_outsiders, count)
        if len(longer.vertices) == count or len(reached.vertices) >= reachable:
            break
    return longer


def _finer_pageranks(
    scope: Scope, space: Workspace, seeds: Seeds, asked: Pass, progress: PushProgress | None
) -> Iterator[Ranked]:
    """Yield the order of PageRank over φ at an ever smaller ε: from the pass's own on, or from that of `progress`."""
    epsilon = asked.epsilon or EPSILON
    while progress and epsilon * scope.n > progress.limit:
        epsilon /= RETRY_STEP
    while True:
        reached = leading(pagerank(scope, space, seeds, asked._replace(epsilon=epsilon), progress), NEVER, False)
        yield Ranked(reached.vertices, reached.scores)
        if epsilon <= FINEST_EPSILON:
            return
        epsilon /= RETRY_STEP
        progress = None


def _followed_by(ranking: Ranked, more: Ranked, barred: np.ndarray, count: int) -> Ranked:
    """Lengthen a ranking to at most `count` vertices, by those of another that are neither in it nor `barred`."""
    is_new = ~np.isin(more.vertices[: count + len(barred)], np.concatenate([ranking.vertices, barred]))
    new = np.flatnonzero(is_new)[: count - len(ranking.vertices)]
    vertices = np.concatenate([ranking.vertices, more.vertices[new]])
    return Ranked(vertices, np.concatenate([ranking.scores, more.scores[new]]))


def _ranked_by(listing: Finished, n: int) -> Ranked:
    """Return the ranking of a pass that lists outsiders.

    A sweep stops short of all `n` vertices. If that has ended it, the last ones follow with a score of 0.
    """
    sweep = listing.sweep
    last = np.setdiff1d(np.arange(n if sweep.stop_reason == "max_volume" else 0), sweep.vertices)
    return Ranked(np.concatenate([sweep.vertices, last]), np.concatenate([sweep.scores, np.zeros(len(last))]))
