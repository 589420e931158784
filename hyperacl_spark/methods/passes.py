"""How α and the cut are chosen.

A method is two pure functions of a search's history, so that both plans drive it alike: `next_passes` names the
PageRank passes to run now, side by side, and `choose` picks from the finished ones.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..kernels.sweep import CONDUCTANCE, CUT, TIE, VOLUME, Rule
from ..options import BASELINES, Options
from . import dip
from .seeds import NO_VERTICES, Seeds
from .sweeps import WHOLE_SET, Sweep, Sweeper, rule_of

EPSILON = 1e-6
"""A plain pass takes this ε unless the user gives one. Its clusters are then mostly those of the exact vector."""
EXACT_RESIDUAL = 1e-10
"""An exact pass leaves at most so much mass unplaced, which is below what counts as a tie."""
ALPHA_RANGE = (0.001, 0.5)
"""An α that is taken from a conductance is held within this: a lower one costs too much, and a higher one stays put."""


class Pass(NamedTuple):
    """One PageRank vector and its sweep. An `epsilon` of 0 means exact."""

    alpha: float
    epsilon: float
    rule: Rule
    lists_outsiders: bool = False
    """Whether the pass only ranks outsiders for `--nearby` and `--top`, after the cluster has been chosen."""

    @property
    def restart(self) -> float:
        """c: the restart of the plain walk that equals the lazy one."""
        return 2 * self.alpha / (1 + self.alpha)

    @property
    def exact_rounds(self) -> int:
        """The number of rounds on all vertices after which the residual (1−c)^rounds is small enough."""
        return 1 if self.alpha == 1 else math.ceil(math.log(EXACT_RESIDUAL) / math.log1p(-self.restart))


class Finished(NamedTuple):
    """A pass that has been run: its sweep, and the mass that its PageRank left unplaced."""

    asked: Pass
    sweep: Sweep
    residual: float


class Cut(NamedTuple):
    """A point on a finished pass's curve, or the set that refinement made of it."""

    source: Finished
    point: int
    refined: Sweep | None = None
    """A curve of one point."""

    @property
    def _on(self) -> tuple[Sweep, int]:
        """The curve that the set is on, and its point there."""
        return (self.refined, 0) if self.refined else (self.source.sweep, self.point)

    @property
    def size(self) -> int:
        """The number of members."""
        return self.refined.size.item(0) if self.refined else self.source.sweep.size.item(self.point)

    @property
    def conductance(self) -> float:
        """The cut over the smaller of the volume and the rest's."""
        sweep, point = self._on
        return sweep.figures.item(CONDUCTANCE, point)

    @property
    def cut(self) -> float:
        """The stationary flow from the members to the other vertices."""
        sweep, point = self._on
        return sweep.figures.item(CUT, point)

    @property
    def volume(self) -> float:
        """The sum of the members' φ."""
        sweep, point = self._on
        return sweep.figures.item(VOLUME, point)

    @property
    def members(self) -> np.ndarray:
        """The vertices of the cluster, in the order of the sweep."""
        return (self.refined or self.source.sweep).vertices[: self.size]

    @property
    def scores(self) -> np.ndarray:
        """The members' sweep scores, in the order of `members`."""
        return self._on[0].scores[: self.size]


class Ranked(NamedTuple):
    """Some vertices in the order of a ranking, with their scores."""

    vertices: np.ndarray
    scores: np.ndarray


NOTHING_RANKED = Ranked(NO_VERTICES, np.zeros(0))


class Evidence(NamedTuple):
    """The cut that method auto chose for a seed set, and what the held-out seeds say of it."""

    cut: Cut | None
    verdict: str | None
    held_out: float | None
    """The share of the seeds that rank within the cluster when they are held out."""
    strays: np.ndarray
    enrichment: float | None = None
    """That share over the one that vertices of the seeds' degrees would have by chance."""
    p_value: float | None = None
    """The probability of so large a share by chance."""
    ignores_true_volume: bool = False
    """The default `max_volume` was held against the volume without loops and heavy vertices alone."""
    outgrown: bool = False
    """No neighbourhood could hold the search, so it is left to the passes of method dip."""
    question: int | None = None
    """The vertex whose membership would tell most, if the options ask for questions and there is one."""
    reached: int = 0
    """About how many vertices the search reached, which follows no jump."""
    unswept: Ranked = NOTHING_RANKED
    """The rest of the ranking, where a bound has ended the cut's sweep. It is kept only for lists and paths."""


@dataclass(slots=True)
class Search:
    """The history of one seed set."""

    seeds: Seeds
    alone: Sweep | None = None
    """The seeds as a set, where their conductance or their φ is needed."""
    isolated: bool = False
    """The walk is directed, and each seed is alone in its component."""
    done: list[Finished] = field(default_factory=list)
    evidence: Evidence | None = None

    @property
    def listing(self) -> Finished | None:
        """The pass that has ranked outsiders, if one has. It is the last."""
        return self.done[-1] if self.done and self.done[-1].asked.lists_outsiders else None

    def needs_passes(self, options: Options) -> bool:
        """Whether PageRank passes must run, as method auto has not already given the answer."""
        if self.evidence is None:
            return bool(len(self.seeds.vertices))
        return bool(next_passes(self, options))


def pass_with(alpha: float, options: Options) -> Pass:
    """Return the plain pass at some α."""
    return Pass(alpha, 0.0 if options.exact else options.epsilon or EPSILON, rule_of(options))


def only_pass(options: Options) -> Pass | None:
    """Return the pass whose lowest cut is the only one chosen, if the options ask for one plain sweep."""
    asks_more = options.exact or options.alternatives or _is_dip(options)
    if options.alpha is None or options.method in BASELINES or asks_more:
        return None
    return pass_with(options.alpha, options)


def clamped(alpha: float) -> float:
    """Return α held within ALPHA_RANGE."""
    return min(max(float(alpha), ALPHA_RANGE[0]), ALPHA_RANGE[1])


def best_cut(finished: Finished) -> Cut | None:
    """Return the lowest point of the curve; failing `min_size`, its last; None if it has no point."""
    sweep = finished.sweep
    point = sweep.best if sweep.best >= 0 else len(sweep.size) - 1
    return Cut(finished, point) if point >= 0 else None


def _is_dip(options: Options) -> bool:
    """Whether the cut is chosen as by method dip. A given α alone asks for the plain sweep."""
    return options.method in ("auto", "dip") and (options.alpha is None or options.size_hint is not None)


def _dip_cut(finished: Finished, options: Options) -> Cut | None:
    """Return the cut that method dip makes in a pass, if there is one."""
    point = dip.best_point(finished.sweep, options)
    return None if point is None else Cut(finished, point)


def _dip_passes(search: Search, options: Options) -> list[Pass]:
    """Return the first pass, and later one more if its cluster is too large for an ε that was not the user's."""
    if not search.done:
        epsilon = 0.0 if options.exact else options.epsilon or dip.epsilon_for(options)
        return [Pass(options.alpha or dip.alpha_for(options), epsilon, dip.rule_for(options))]
    first = search.done[0]
    if len(search.done) > 1 or options.exact or options.epsilon or options.alpha:
        return []
    cut = _dip_cut(first, options)
    epsilon = dip.epsilon_for(options, cut.size if cut else 1)
    is_much_finer = 2 * epsilon < first.asked.epsilon
    return [first.asked._replace(epsilon=epsilon)] if is_much_finer else []


def _exact_pass(search: Search, cut: Cut | None, options: Options) -> list[Pass]:
    """Return the pass for the exact ranking, if `--exact` asks for it and it has not run."""
    if search.done or cut is None or not options.exact:
        return []
    return [Pass(cut.source.asked.alpha, 0.0, dip.rule_for(options)._replace(min_size=cut.size))]


def next_passes(search: Search, options: Options) -> list[Pass]:
    """Return the passes to run next; none once the search is over."""
    if not len(search.seeds.vertices) or search.listing:
        return []
    return _method_passes(search, options) or _listing_passes(search, options)


def listing_pass(like: Pass, count: int) -> Pass:
    """Return a pass that only ranks `count` vertices, by the PageRank of another."""
    return like._replace(rule=WHOLE_SET._replace(max_size=count), lists_outsiders=True)


def _listing_passes(search: Search, options: Options) -> list[Pass]:
    """Return a pass that ranks enough outsiders, where a neighbourhood cannot: it follows no jump, and is not exact."""
    if not ((options.teleport or options.exact) and (options.nearby or options.top)):
        return []
    cuts = choose(search, options)
    if not cuts and not options.top:
        return []
    size = cuts[0].size if cuts else 0
    outsiders = options.outsiders_wanted(len(search.seeds.vertices), 0 if options.refine else size)
    wanted = size + outsiders + len(search.seeds.answers.no)
    if options.refine:  # it may add some of the outsiders
        wanted += size
    ranked = len(cuts[0].source.sweep.vertices) if cuts else 0
    if search.evidence and not options.exact:
        ranked = max(ranked, search.evidence.reached)
    if not outsiders or ranked >= wanted:
        return []
    return [listing_pass(pass_with(ranking_pass(cuts, options).alpha, options), wanted)]


def ranking_pass(cuts: list[Cut], options: Options) -> Pass:
    """Return the pass that has ranked a cluster or, without one, a plain pass that can rank in its place."""
    return cuts[0].source.asked if cuts else pass_with(options.alpha or dip.alpha_for(options), options)


def _method_passes(search: Search, options: Options) -> list[Pass]:
    """Return the passes that the method asks for next."""
    if search.evidence and not search.evidence.outgrown:
        return _exact_pass(search, search.evidence.cut, options)
    if _is_dip(options):
        return _dip_passes(search, options)
    if options.alpha is not None:
        return [] if search.done else [pass_with(options.alpha, options)]
    if not search.done:
        assert search.alone is not None
        return [pass_with(clamped(search.alone.conductance[0]), options)]
    first = best_cut(search.done[0])
    if len(search.done) > 1 or first is None:
        return []
    second = pass_with(clamped(first.conductance), options)
    return [] if second == search.done[0].asked else [second]


def choose(search: Search, options: Options) -> list[Cut]:
    """Return the cluster, then its alternatives; nothing if no pass found a candidate."""
    if search.listing:
        search = replace(search, done=search.done[:-1])
    if search.evidence and not search.evidence.outgrown:
        winner = _exact_cut(search.done[0], options) if search.done else search.evidence.cut
    elif search.done:
        winner = _dip_cut(search.done[-1], options) if _is_dip(options) else _lowest_cut(search, options)
    else:
        return []
    if winner is None:
        return []
    others = dip.other_dips(winner.source.sweep, winner.point, options) if options.alternatives else []
    return [winner, *(Cut(winner.source, point) for point in others)]


def _exact_cut(finished: Finished, options: Options) -> Cut | None:
    """Cut an exact ranking at the size that method auto chose, or as close to it as the bounds allow."""
    within = np.flatnonzero(dip.within_bounds(finished.sweep, options))
    point = min(finished.sweep.size.searchsorted(finished.asked.rule.min_size), within.max(initial=-1))
    return Cut(finished, int(point)) if len(within) else None


def _is_better(cut: Cut, other: Cut, min_size: int) -> bool:
    """Whether a cut reaches `min_size` where another does not, or else has the lower conductance beyond a tie."""
    if (cut.size >= min_size) != (other.size >= min_size):
        return cut.size >= min_size
    return cut.conductance < other.conductance * (1 - TIE)


def _lowest_cut(search: Search, options: Options) -> Cut | None:
    """Return the lowest cut of all passes, the first on a tie. One that reaches `min_size` goes before others."""
    winner = None
    for cut in filter(None, map(best_cut, search.done)):
        if winner is None or _is_better(cut, winner, options.min_size):
            winner = cut
    return winner


def begin(seeds: Seeds, sweeper: Sweeper, directed: bool, measured: bool = True) -> Search:
    """Return a new search. `sweeper` holds at least the seeds' rows."""
    if not len(seeds.vertices):
        return Search(seeds)
    isolated = directed and sweeper.rows.component_size[sweeper.places(seeds.vertices)].max() == 1
    return Search(seeds, sweeper.measure(seeds.vertices) if measured else None, bool(isolated))
