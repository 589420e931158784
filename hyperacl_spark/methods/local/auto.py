"""Method auto: the seeds choose the cut. docs/choosing.md explains the rule.

Folds of the seeds push side by side. After each level the ranking is swept, and the next, finer level is run only
while the evidence points to a cluster larger than what has been ranked. The cut's members then settle, and are tested
against chance. The user's answers, if there are any, move the cut last of all.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.local import belief, chance
from ...kernels.local.settling import settle
from ...kernels.sweep import TIE
from ...options import DECLARED, Options
from .. import dip
from ..answers import BUDGET, CHANCE, CLEAR, DIVIDED, NO_STRAYS, WEAK
from ..passes import Cut, Evidence, Pass, Search
from ..seeds import NO_VERTICES, Seeds
from ..sweeps import rule_of
from . import verdicts
from .levels import Level, Levels, Order
from .pushing import PushProgress
from .questions import EndBelief, Ranking
from .scope import Scope
from .verdicts import HeldOut, Support
from .workspace import RowsMissing, Workspace, WorkspaceFull

FINER, MOST_LEVELS = 3, 40
"""Each level's threshold is so many times lower than the last, for at most so many levels."""
MAX_FAR_BELIEF = 0.25
"""The search ends once the belief in a cluster beyond the curve is below this."""
FINAL_RESIDUAL = 0.2
"""A curve that cannot go on is final once its volume holds at most this much residual. The search goes straight to
that threshold, unless it is more than two levels away."""
USUAL_VOLUME = DECLARED["max_volume"].default
TRUE_VOLUME_FROM, MOST_SHIFTED = 0.8, 0.02
"""The default `max_volume` bounds the true volume too, unless heavy vertices leave less than the first share of it, or
loops shift more than the second."""
MOST_GROWTH = 1.3
"""Settling is undone if it multiplies the size by more, or divides by more one that held-out seeds have chosen."""
NEAR_THE_END = 1.25
"""A cut lies near the end of its sweep if that has at most this times its size."""
NODES_A_RANKED, FEWEST_NODES = 50, 1 << 18
"""A neighbourhood may have so many times the budget in nodes, and always so many."""
LOOK_AHEAD = 8
"""For alternatives, so many times the cluster is ranked; for questions, also so many times the rank of the last yes."""
FEWEST_AHEAD = 1000
"""For both, at least so many vertices are ranked."""
CLIQUE_SEEDS = 5
"""Fewer seeds are often all linked to each other even if they were picked side by side."""
CLIQUE_SHARE = 0.85
"""Seeds are nearly a clique if this share of their pairs is linked."""
FLOORED_PHI = 1e-240
"""Preparing raises a smaller φ to about 10⁻²⁵⁰, so the figures of a set that holds such a vertex may be wrong."""

OUTGROWN = Evidence(None, BUDGET, None, NO_STRAYS, outgrown=True)


def search(
    scope: Scope, space: Workspace, seeds: Seeds, options: Options, progress: PushProgress | None = None
) -> Search:
    """Find a seed set's cluster. The scope holds the seeds' rows.

    Raises RowsMissing for others that it lacks. Given that error's `progress`, a later call goes on from there.
    """
    run = _AutoSearch(scope, space, seeds, options)
    try:
        evidence = space.run(partial(run.evidence, progress), run.most_nodes)
    except WorkspaceFull:
        evidence = OUTGROWN
        seeds = seeds.obeying()
    return Search(seeds, isolated=scope.directed and max(run.component_sizes) == 1, evidence=evidence)


class ChosenCut(NamedTuple):
    """The point at which a level is to be cut, and what it was chosen on."""

    level: Level
    curve: np.ndarray
    """The level's normalised cuts and shares of the universe's volume."""
    ranks: np.ndarray
    """The seeds' held-out ranks; none if there is one fold."""
    point: int
    expected_f1: float
    is_sealed: bool
    is_final: bool
    """Whether the evidence asks for no larger cluster."""


class JudgedCut(NamedTuple):
    """The cluster as a point of a level, with what the evidence says of it."""

    level: Level
    point: int
    ranks: np.ndarray
    """The seeds' held-out ranks."""
    found: HeldOut | None
    verdict: str
    """The verdict, unless the budget was spent or many seeds stray."""
    is_core: bool = False
    """Whether it was not meant to hold most seeds: it is a rich core, or the user's bounds set its size."""

    @property
    def size(self) -> int:
        """The number of members."""
        return int(self.level.size[self.point])


class _AutoSearch:
    """One seed set's search, which starts again if its workspace has to grow."""

    def __init__(self, scope: Scope, space: Workspace, seeds: Seeds, options: Options) -> None:
        self.scope, self.space, self.seeds, self.options, self.k = scope, space, seeds, options, len(seeds.vertices)
        self.components, self.component_sizes = scope.components(seeds.vertices)
        self.universe = scope.census.universe(dict(zip(self.components, self.component_sizes, strict=True)))
        self.asked = Pass(options.alpha or dip.alpha_for(options), 0.0, rule := rule_of(options))
        self.fewest = min(2 * (options.size_hint or 0), rule.max_size)
        self.budget = self.k + max(options.budget, rule.min_size, self.fewest)
        self.most_nodes = max(NODES_A_RANKED * self.budget, FEWEST_NODES)
        self.is_sized = bool(options.size_hint) or rule.min_size > 1
        self.share = max(rule.max_volume, USUAL_VOLUME)
        """A cluster has at most this share of the universe's volume and, unless a size is asked for, its vertices."""
        true_volume = self.universe.size / scope.n
        self.max_volume = rule.max_volume if self.is_sized else min(rule.max_volume, self.share * true_volume)
        """The true volume at which a sweep ends."""
        distorted = self.universe.volume < TRUE_VOLUME_FROM * true_volume or scope.census.shifted > MOST_SHIFTED
        if rule.max_volume == USUAL_VOLUME and distorted:
            self.max_volume = 1.0

    def evidence(self, progress: PushProgress | None, last_try: bool) -> Evidence:
        """Choose the cut, judge it, and heed the user's answers. `last_try` says that the workspace cannot grow."""
        self._start()
        choice = self._deepened(progress, last_try)
        if choice is None:
            return self.evidence(None, last_try)
        if not len(choice.level.size):
            return Evidence(None, None, None, NO_STRAYS)
        may_deepen = choice.is_final and not self.options.epsilon
        judged = self._judged(choice)
        question = None
        if self.options.questions:
            level = self._ranked_for_questions(judged, last_try) if may_deepen else judged.level
            judged, question = self._answered(judged._replace(level=level))
            if judged.point < 0:
                return Evidence(None, None, None, NO_STRAYS)
        if may_deepen:
            judged = judged._replace(level=self._ranked_for_listing(judged, last_try))
        strays = self.seeds.vertices[verdicts.stray_places(judged.ranks.tolist(), judged.size, self.universe.size)]
        held_out, enrichment, p_value = judged.found or (None, None, None)
        return Evidence(
            self._cut(judged.level, judged.point),
            self._verdict(judged, len(strays)) if choice.is_final else BUDGET,
            held_out,
            strays,
            enrichment,
            p_value,
            ignores_true_volume=self.max_volume > self.asked.rule.max_volume,
            question=question,
            reached=self.levels.latest.reached,
        )

    def _start(self) -> None:
        """Begin the levels in the workspace, and note what the belief in a size depends on."""
        options = self.options
        rule = self.asked.rule
        self.levels = Levels(self.scope, self.space, self.seeds, self.asked, options.keep_seeds, self.most_nodes)
        self.forced = self.levels.forced
        """So many vertices are in every set: the seeds that are kept, and then those that were answered with yes."""
        self.rejected = NO_VERTICES
        """The nodes that were answered with no, once the answers have been obeyed."""
        is_clique = self.k >= CLIQUE_SEEDS and self.levels.seed_links >= CLIQUE_SHARE * self.k * (self.k - 1)
        size = self.universe.size
        usual_size = int(self.share * size + TIE)
        self.unbounded = belief.Setting(self.k, self.levels.linked, is_clique, size, 1, usual_size, self.share, 0.0)
        max_size = rule.max_size if self.is_sized else min(rule.max_size, usual_size)
        hint = float(options.size_hint or 0)
        self.setting = self.unbounded._replace(min_size=rule.min_size, max_size=max_size, hint=hint)

    def _verdict(self, judged: JudgedCut, strays: int) -> str:
        """Return the verdict on a search that ended within its budget."""
        if 2 * strays >= self.k and not judged.is_core:
            return DIVIDED
        if judged.verdict == CLEAR and self.space.near.phi[judged.level.nodes[: judged.size]].min() <= FLOORED_PHI:
            return WEAK
        return judged.verdict

    def _cut(self, level: Level, point: int) -> Cut:
        """Return a point of a level as a cut. The default `max_volume` is its stop reason only if it lies near that."""
        finished, is_near = self.levels.finished(level), level.size[-1] <= NEAR_THE_END * level.size[point]
        if finished.sweep.stop_reason == "max_volume" and not is_near and not self._is_cut_short(level):
            finished = finished._replace(sweep=replace(finished.sweep, stop_reason="patience"))
        return Cut(finished, point)

    def _deepened(self, progress: PushProgress | None, last_try: bool) -> ChosenCut | None:
        """Run ever finer levels until the evidence asks for no more or the budget is spent. Returns the last choice.

        That is None if the workspace fills up in the level that `progress` goes on with: the one before is the answer.
        """
        epsilon, choice = self.options.epsilon, None
        limit = progress.limit if progress else epsilon * self.scope.n if epsilon else self.levels.first_limit
        for number in range(progress.level if progress else 0, 1 if epsilon else MOST_LEVELS):
            try:
                level = self.levels.run(limit, self.max_volume, None if choice else progress)
            except RowsMissing as missing:
                missing.progress = missing.progress._replace(level=number)
                raise
            except WorkspaceFull:
                if not number or not last_try:
                    raise
                return choice and choice._replace(is_final=False)
            curve = self._normalised(level)
            within = self._points_within_bounds(level, curve)
            goes_on = within == len(level.size) and self.levels.stop_reason(level) == "patience"
            choice = self._chosen(level, curve, goes_on)
            residual = 0 if goes_on or choice.is_sealed else limit * level.loopless[1, :within].max(initial=0)
            if (choice.is_final and residual <= FINAL_RESIDUAL) or len(level.nodes) > self.budget:
                return choice
            limit /= min(FINER**2, 1.01 * residual / FINAL_RESIDUAL) if residual else FINER
        assert choice is not None
        return choice._replace(is_final=True)

    def _normalised(self, level: Level) -> np.ndarray:
        """Return a level's normalised cuts and shares of volume, on which loops and heavy vertices have no bearing."""
        degrees, (_, volume, heavy) = self.space.near.loopless_phi, self.universe
        leaving = np.ascontiguousarray(level.loopless[2])
        return belief.normalised(degrees, level.nodes, level.size, leaving, heavy, volume)  # type: ignore[no-any-return]

    def _points_within_bounds(self, level: Level, curve: np.ndarray) -> int:
        """Return how many of a level's points are within the upper bounds."""
        by_size = level.size.searchsorted(self.setting.max_size, "right")
        return int(min(by_size, curve[1].searchsorted(self.share * (1 + TIE), "right")))

    def _chosen(self, level: Level, curve: np.ndarray, goes_on: bool) -> ChosenCut:
        """Choose the first sealed dip or else the point of the highest expected F1."""
        ranks, setting = self.levels.held_out(self.components), self.setting
        points, gains, far = belief.weigh(level.size, curve, ranks, level.reached, goes_on, setting)
        is_final = not goes_on or (far < MAX_FAR_BELIEF and len(level.nodes) >= self.fewest)
        if not len(points):  # the set that comes closest to the bounds
            point = max(self._points_within_bounds(level, curve) - 1, int(level.size.searchsorted(setting.min_size)))
            return ChosenCut(level, curve, ranks, min(point, len(level.size) - 1), 0.0, False, is_final)
        if not setting.hint and (point := belief.first_sealed(level.size, curve, ranks, setting)) >= 0:
            gain = max(float(gains[points.searchsorted(point, "right") - 1]), verdicts.SUPPORTED_F1)
            return ChosenCut(level, curve, ranks, point, gain, True, True)
        best = (gains >= gains.max() * (1 - TIE)).argmax()
        return ChosenCut(level, curve, ranks, int(points[best]), float(gains[best]), False, is_final)

    def _tests(self, level: Level, sizes: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """Test some prefixes of a level, of rising sizes, against chance."""
        degrees, nodes, census = self.space.near.loopless_phi, level.nodes[: sizes[-1]], self.scope.census.of_joined[0]
        classes = np.where(nodes < self.k, -1, chance.degree_classes(degrees[nodes], self.scope.n))
        return chance.compare(classes, chance.degree_classes(degrees[: self.k], self.scope.n), census, ranks, sizes)  # type: ignore[no-any-return]

    def _held_out(self, level: Level, point: int, ranks: np.ndarray) -> HeldOut | None:
        """Return how the held-out seeds fall into the set at a point, or None if there are none."""
        return (
            HeldOut.of(self._tests(level, level.size[point : point + 1], ranks)[:, 0], self.k) if len(ranks) else None
        )

    def _is_cut_short(self, level: Level) -> bool:
        """Whether an upper bound of the user's ended a level's sweep."""
        reason = self.levels.stop_reason(level)
        return reason == "max_size" or (reason == "max_volume" and self.options.max_volume < USUAL_VOLUME)

    def _judged(self, choice: ChosenCut) -> JudgedCut:
        """Let a cut's members settle and test them. They are replaced only on evidence against them."""
        ranks = choice.ranks
        level, point, support = self._settled(choice)
        found = self._held_out(level, point, ranks)
        is_clear = verdicts.is_clear(support, found, ranks.tolist(), self.levels.linked)
        judged = JudgedCut(level, point, ranks, found, CLEAR if is_clear else WEAK)
        if found is None or verdicts.is_beyond_replacing(found, self.k):
            return judged
        is_apart = bool((ranks == belief.APART).all())
        is_bounded = self._is_cut_short(choice.level)
        is_small = judged.size <= belief.SCATTERED_SIZE * self.k
        if is_apart and (is_small or self.is_sized):
            return judged._replace(verdict=DIVIDED)
        if self.is_sized or (is_bounded and (is_small or found.held_out > 0)):
            return judged if found.p_value <= verdicts.SURE_P_VALUE else judged._replace(is_core=True)
        if (core := self._core(choice, judged.size)) is not None:
            return self._unsettled(choice, core, WEAK)._replace(is_core=True)
        if found.p_value <= verdicts.SURE_P_VALUE:
            return judged
        if self.k < verdicts.MANY_SEEDS and (wider := self._up_to_first_seed(choice)) is not None:
            return self._unsettled(choice, wider, WEAK)
        seeds_alone = min(int(choice.level.size.searchsorted(self.k)), choice.point)
        return self._unsettled(choice, seeds_alone, DIVIDED if is_apart else CHANCE)

    def _unsettled(self, choice: ChosenCut, point: int, verdict: str) -> JudgedCut:
        """Return another point of a choice's level as the cluster."""
        return JudgedCut(choice.level, point, choice.ranks, self._held_out(choice.level, point, choice.ranks), verdict)

    def _seed_points(self, choice: ChosenCut) -> np.ndarray:
        """Return the points at which a further held-out seed comes to lie inside, rising."""
        points = np.unique(choice.level.size.searchsorted(self.k + choice.ranks[choice.ranks >= 0]))
        return points[points < self._points_within_bounds(choice.level, choice.curve)]

    def _core(self, choice: ChosenCut, size: int) -> int | None:
        """Return the point of the most significant rich set below a size, if there is one."""
        points = self._seed_points(choice)
        points = points[choice.level.size[points] < size]
        if not len(points):
            return None
        core = verdicts.richest_core(self._tests(choice.level, choice.level.size[points], choice.ranks))
        return None if core is None else int(points[core])

    def _up_to_first_seed(self, choice: ChosenCut) -> int | None:
        """Return the first point from a choice on that holds a held-out seed, if its size is a likely one too."""
        points = self._seed_points(choice)
        if not len(points):
            return None
        point = max(int(points[0]), choice.point)
        return point if self._expected_f1(choice, point) >= verdicts.LIKELY_F1 else None

    def _settled(self, choice: ChosenCut) -> tuple[Level, int, Support]:
        """Let a cut's members settle. Returns the level with them ranked first, their point, and their support."""
        level, point, size = choice.level, choice.point, int(choice.level.size[choice.point])
        (height, volume), forced = choice.curve[:, point].tolist(), self.k if self.options.keep_seeds else 0
        belongs, borderline = settle(self.space.near, level.nodes, level.group, size, forced, height * volume)
        count = np.count_nonzero(belongs)
        has_moved = count != size or not belongs[:size].all()
        support = Support(size, height, volume, self._unforced_f1(choice), borderline / max(count, 1))
        fewest = max(self.setting.min_size, min(size, self.k + 1))
        has_collapsed = len(choice.ranks) > 0 and MOST_GROWTH * count < size
        fits = fewest <= count <= min(MOST_GROWTH * size, self.setting.max_size) and not has_collapsed
        has_jumps = self.scope.source.jump >= 0  # a member that few arcs enter would count as an outsider
        if has_moved and fits and height > 0 and not choice.is_sealed and not has_jumps:
            settled = self._reordered(level, level.order.at(np.flatnonzero(belongs)).followed_by(level.order))
            at = int(settled.size.searchsorted(count))
            if at < len(settled.size) and settled.loopless[2, at] < level.loopless[2, point] * (1 - TIE):
                return settled, at, support
        return level, point, support

    def _unforced_f1(self, choice: ChosenCut) -> float:
        """Return a choice's expected F1, but no more than it would be without the user's bounds and hint."""
        if not self.is_sized and (choice.is_sealed or not self._is_cut_short(choice.level)):
            return choice.expected_f1
        return min(choice.expected_f1, self._expected_f1(choice, choice.point))

    def _expected_f1(self, choice: ChosenCut, point: int) -> float:
        """Return the expected F1 at any point of a choice's level, without the user's bounds and hint."""
        level = choice.level
        goes_on = bool(level.size[-1] < level.reached)
        points, gains, _ = belief.weigh(level.size, choice.curve, choice.ranks, level.reached, goes_on, self.unbounded)
        return float(np.interp(level.size[point], level.size[points], gains, 0, 0)) if len(points) else 0.0

    def _reordered(self, level: Level, order: Order) -> Level:
        """Sweep a level's vertices in another order."""
        return self.levels.reordered(level, order, self.forced, self.max_volume)

    def _ranked_for_listing(self, judged: JudgedCut, last_try: bool) -> Level:
        """Return the cut's level with as many vertices ranked behind it as `alternatives` and `nearby` need."""
        wanted = 0
        if self.options.alternatives:
            wanted = max(LOOK_AHEAD * judged.size, FEWEST_AHEAD)
        if self.options.nearby:
            wanted = max(wanted, 2 * (judged.size + self.options.nearby))
        return self._ranked_further(judged, lambda _: wanted, last_try) if wanted else judged.level

    def _ranked_for_questions(self, judged: JudgedCut, last_try: bool) -> Level:
        """Return the cut's level with the ranking going on well past the cluster, and past every yes."""
        yes = self.seeds.answers.yes

        def wanted(level: Level) -> int:
            places = np.flatnonzero(np.isin(self.levels.vertices(level.nodes), yes))
            last_yes = places.max(initial=-1) + 1 if len(places) == len(yes) else len(level.nodes)
            return max(LOOK_AHEAD * max(judged.size, int(last_yes)), FEWEST_AHEAD)

        return self._ranked_further(judged, wanted, last_try)

    def _ranked_further(self, judged: JudgedCut, wanted: Callable[[Level], int], last_try: bool) -> Level:
        """Run finer levels until one ranks as many as are `wanted` of it. Returns the cluster, followed by those."""
        finer = before = self.levels.latest
        for _ in range(MOST_LEVELS):
            if len(finer.nodes) >= min(wanted(finer), self.budget) or self.levels.stop_reason(finer) != "patience":
                break
            try:
                finer = self.levels.run(finer.limit / FINER, self.max_volume)
            except RowsMissing as missing:
                missing.progress = None  # going on from here would need the level that was chosen
                raise
            except WorkspaceFull:
                if not last_try:
                    raise
                break
        if finer is before:
            return judged.level
        order = judged.level.order.at(slice(judged.size)).followed_by(finer.order.without(self.rejected))
        return self._reordered(judged.level._replace(reached=finer.reached - len(self.rejected)), order)

    def _answered(self, judged: JudgedCut) -> tuple[JudgedCut, int | None]:
        """Return the cluster that the user's answers point to, and the vertex to ask about next."""
        level = judged.level
        answers = self.seeds.answers
        vertices = self.levels.vertices(level.nodes)
        ranks = level.order.ranks()

        def ranks_of(answered: np.ndarray) -> np.ndarray:
            ranked = ranks[np.isin(vertices, answered)]
            return np.append(ranked, np.full(len(answered) - len(ranked), len(ranks) + 1))

        curve = self._normalised(level)
        points = max(self._points_within_bounds(level, curve), judged.point + 1)
        ranking = Ranking(level.size[:points], curve[0, :points], judged.size, self.forced)
        end = EndBelief(ranking, ranks_of(answers.yes), ranks_of(answers.no))
        is_open = ~np.isin(vertices, np.concatenate([self.seeds.vertices, *answers]))
        place = end.best_question(ranks[is_open])
        question = None if place is None else int(vertices[is_open][place])
        if len(answers.yes) or len(answers.no):
            judged = self._moved(judged, *end.best_cut())
        return judged, question

    def _moved(self, judged: JudgedCut, size: int, expected_f1: float) -> JudgedCut:
        """Return the first `size` vertices of a cut's level, with every yes and without any no, and judge them."""
        level, members = self._obeying(judged.level, size)
        curve = self._normalised(level)
        point = min(int(level.size.searchsorted(members)), self._points_within_bounds(level, curve) - 1)
        point = min(max(point, int(level.size.searchsorted(self.setting.min_size))), len(level.size) - 1)
        if point < 0:  # the seeds need not be kept, and no other set is within the bounds
            return judged._replace(point=point)
        is_same = size == judged.size
        ranks = judged.ranks if is_same else self.levels.held_out(self.components)
        is_likely = expected_f1 >= verdicts.CLEAR_F1 or (is_same and judged.verdict == CLEAR)
        if is_same and judged.verdict in (CHANCE, DIVIDED) and not len(self.seeds.answers.yes):
            verdict = judged.verdict
        else:
            verdict = CLEAR if is_likely and curve[0, point] <= verdicts.CLEAR_CUT else WEAK
        return JudgedCut(level, point, ranks, self._held_out(level, point, ranks), verdict, is_same and judged.is_core)

    def _obeying(self, level: Level, size: int) -> tuple[Level, int]:
        """Put every yes behind the kept seeds, and drop every no. Returns that level, and what `size` becomes in it.

        A yes that the search has not ranked scores 0.
        """
        answers = self.seeds.answers
        vertices = self.levels.vertices(level.nodes)
        is_yes = np.isin(vertices, answers.yes)
        is_no = np.isin(vertices, answers.no)
        unranked = self.levels.read(np.setdiff1d(answers.yes, vertices))
        known = level.order.at(slice(self.forced)).followed_by(level.order.at(is_yes))
        known = known.followed_by(Order(unranked, np.zeros(len(unranked)), np.zeros(len(unranked), np.int64)))
        members = len(known.nodes) + np.count_nonzero(~(is_yes | is_no)[self.forced : size])
        self.forced = len(known.nodes)
        self.rejected = level.nodes[is_no]
        order = known.followed_by(level.order.at(~is_no))
        return self._reordered(level._replace(reached=level.reached - len(self.rejected)), order), int(members)
