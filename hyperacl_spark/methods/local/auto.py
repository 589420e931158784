"""Method auto: the seeds choose the cut. docs/choosing.md explains the rule.

Folds of the seeds push side by side. After each level the ranking is swept, and the next, finer level is run only
while the evidence points to a cluster larger than what has been ranked. The cut is then tested against chance, and
its members settle.
"""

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
from ..seeds import Seeds
from ..sweeps import rule_of
from . import verdicts
from .levels import Level, Levels
from .pushing import PushProgress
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
"""Settling is undone if it multiplies the size by more."""
NEAR_THE_END = 1.25
"""A cut lies near the end of its sweep if that has at most this times its size."""
NODES_A_RANKED, FEWEST_NODES = 50, 1 << 18
"""A neighbourhood may have so many times the budget in nodes, and always so many."""
OTHER_DIPS_WITHIN = 8, 1000
"""For alternatives, so many times the cluster is ranked, and at least so many vertices."""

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
        """Choose the cut, test it, let it settle and judge it. `last_try` says that the workspace cannot grow."""
        options, rule, size = self.options, self.asked.rule, self.universe.size
        self.levels = Levels(self.scope, self.space, self.seeds, self.asked, options.keep_seeds, self.most_nodes)
        usual_size, hint = int(self.share * size + TIE), float(options.size_hint or 0)
        self.unbounded = belief.Setting(self.k, self.levels.linked, size, 1, usual_size, self.share, 0.0)
        max_size = rule.max_size if self.is_sized else min(rule.max_size, usual_size)
        self.setting = self.unbounded._replace(min_size=rule.min_size, max_size=max_size, hint=hint)
        choice = self._deepened(progress, last_try)
        if choice is None:
            return self.evidence(None, last_try)
        if not len(choice.level.size):
            return Evidence(None, None, None, NO_STRAYS)
        level, point, ranks = choice.level, choice.point, choice.ranks
        found, verdict = self._held_out(level, point, ranks), None
        if found and not verdicts.beats_chance(found, self.k, choice.curve[0, point]):
            point, verdict = self._instead_of_chance(choice)
        if verdict is None:
            level, point, support = self._settled(choice)
        if level is not choice.level or point != choice.point:
            found = self._held_out(level, point, ranks)
        strays = self.seeds.vertices[verdicts.stray_places(ranks.tolist(), int(level.size[point]), size)]
        if not choice.is_final:
            verdict = BUDGET
        elif 2 * len(strays) >= self.k and verdict != WEAK:
            verdict = DIVIDED
        elif verdict is None:
            verdict = CLEAR if verdicts.is_clear(support, found, ranks.tolist(), self.levels.linked) else WEAK
        if choice.is_final and not options.epsilon:
            level = self._with_more_behind(level, int(level.size[point]), last_try)
        held_out, enrichment, p_value = found or (None, None, None)
        cut = self._cut(level, point)
        return Evidence(cut, verdict, held_out, strays, enrichment, p_value, self.max_volume > rule.max_volume)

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

    def _instead_of_chance(self, choice: ChosenCut) -> tuple[int, str]:
        """Return the point and the verdict for a cut that does not beat chance: a rich core, or else the seeds alone.

        The cut stays if the user's bounds or hint set its size, or if no two folds are in one component.
        """
        level, ranks = choice.level, choice.ranks
        if (ranks == belief.APART).all():
            return choice.point, DIVIDED
        if self.is_sized or self._is_cut_short(level):
            return choice.point, WEAK
        points = np.unique(level.size.searchsorted(self.k + ranks[ranks >= 0]))
        points = points[points < choice.point]
        core = verdicts.richest_core(self._tests(level, level.size[points], ranks)) if len(points) else None
        if core is None:
            return min(int(level.size.searchsorted(self.k)), choice.point), CHANCE
        return int(points[core]), WEAK

    def _settled(self, choice: ChosenCut) -> tuple[Level, int, Support]:
        """Let a cut's members settle. Returns the level with them ranked first, their point, and their support."""
        level, point, size = choice.level, choice.point, int(choice.level.size[choice.point])
        (height, volume), forced = choice.curve[:, point].tolist(), self.k if self.options.keep_seeds else 0
        belongs, borderline = settle(self.space.near, level.nodes, level.group, size, forced, height * volume)
        count = np.count_nonzero(belongs)
        has_moved = count != size or not belongs[:size].all()
        support = Support(size, height, volume, self._unforced_f1(choice), borderline / max(count, 1))
        fits = (
            max(self.setting.min_size, min(size, self.k + 1)) <= count <= min(MOST_GROWTH * size, self.setting.max_size)
        )
        has_jumps = self.scope.source.jump >= 0  # a member that few arcs enter would count as an outsider
        if has_moved and fits and height > 0 and not choice.is_sealed and not has_jumps:
            settled = self._with_members_first(level, np.flatnonzero(belongs), level)
            at = int(settled.size.searchsorted(count))
            if at < len(settled.size) and settled.loopless[2, at] < level.loopless[2, point] * (1 - TIE):
                return settled, at, support
        return level, point, support

    def _unforced_f1(self, choice: ChosenCut) -> float:
        """Return a choice's expected F1, but no more than it would be without the user's bounds and hint."""
        level = choice.level
        if not (self.is_sized or self._is_cut_short(level)) or (choice.is_sealed and not self.is_sized):
            return choice.expected_f1
        goes_on = bool(level.size[-1] < level.reached)
        points, gains, _ = belief.weigh(level.size, choice.curve, choice.ranks, level.reached, goes_on, self.unbounded)
        if not len(points):
            return 0.0
        return min(choice.expected_f1, float(np.interp(level.size[choice.point], level.size[points], gains, 0, 0)))

    def _with_more_behind(self, level: Level, size: int, last_try: bool) -> Level:
        """Return the level with as many vertices ranked behind the cluster as `alternatives` and `nearby` need."""
        wanted = max(OTHER_DIPS_WITHIN[0] * size, OTHER_DIPS_WITHIN[1]) if self.options.alternatives else 0
        wanted = max(wanted, 2 * (size + self.options.nearby) if self.options.nearby else 0)
        finer = level
        for _ in range(MOST_LEVELS):
            if len(finer.nodes) >= min(wanted, self.budget) or self.levels.stop_reason(finer) != "patience":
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
        return level if finer is level else self._with_members_first(level, np.arange(size), finer)

    def _with_members_first(self, level: Level, places: np.ndarray, others: Level) -> Level:
        """Sweep the vertices at some places of a level, and then the other vertices in the order of `others`."""
        is_other = np.ones(others.nodes.max() + 1, np.bool_)
        is_other[level.nodes[places]] = False
        behind = is_other[others.nodes]
        nodes = np.concatenate([level.nodes[places], others.nodes[behind]])
        scores = np.concatenate([level.scores[places], others.scores[behind]])
        group = np.concatenate([level.group[places], others.group[behind] + len(nodes)])
        return self.levels.swept(level.limit, nodes, scores, group, others.reached, level.residual, self.max_volume)
