"""Method auto: the seeds choose the cut. docs/choosing.md explains the rule.

Folds of the seeds push side by side. After each level the ranking is swept, and the next, finer level is run only
while the evidence points to a cluster larger than what has been ranked.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.local import belief, folds, ranks
from ...kernels.local.cuts import curve
from ...kernels.local.neighbourhood import ENTRIES, NODES
from ...options import Options
from .. import dip
from ..answers import BUDGET, CLEAR, DIVIDED, NO_STRAYS, WEAK
from ..passes import Cut, Evidence, Finished, Pass, Search
from ..seeds import Seeds
from ..sweeps import Sweep, rule_of
from .scope import Scope
from .workspace import ENTRIES_A_NODE, Workspace, WorkspaceFull

FIRST_LIMIT, FINER = 0.05, 3
"""At first a vertex pushes above this share of the seeds' mass over their volume."""
MOST_LEVELS = 40
ONLY_SEEDS = 1e200
"""A limit that no vertex passes."""
DISCOUNT = 0.9
"""Of what a vertex gets from its strongest fold: a member is known to several seeds."""
SETTLED = 0.25
"""The search ends once the belief in a larger cluster is below this."""
FINE = 0.2
"""A curve that cannot go on is final once its volume holds at most this much residual."""
USUAL_VOLUME = 2 / 3
NODES_A_RANKED = 50
"""A neighbourhood may have this times the budget, and always FEWEST_NODES."""
FEWEST_NODES = 1 << 18

SURE, TIGHT, HELD = 0.8, 0.65, 0.7
"""A clear cluster has this expected F1, at most this normalised cut, and holds this share of held-out seeds."""
STRAY_SIZES, STRAY_SHARE = (1.5, 5), 0.1
"""A stray ranks, held out, beyond this share of the walk, which is kept within so many cluster sizes; or beyond
both the cluster and half the walk."""
OTHER_DIPS_WITHIN = 8, 1000
"""For alternatives, so many times the cluster is ranked, and at least so many vertices."""

OUTGROWN = Evidence(None, BUDGET, None, NO_STRAYS, outgrown=True)


class Level(NamedTuple):
    limit: float
    nodes: np.ndarray
    scores: np.ndarray
    group: np.ndarray
    reached: int
    residual: float
    size: np.ndarray
    figures: np.ndarray

    @property
    def exhausted(self) -> bool:
        return len(self.nodes) == self.reached


def search(scope: Scope, space: Workspace, seeds: Seeds, options: Options) -> Search:
    """The scope holds the seeds' rows. Raises RowsMissing for others that it lacks."""
    run = _Run(scope, space, seeds, options)
    try:
        evidence = space.run(run.evidence, run.most_nodes)
    except WorkspaceFull:
        evidence = OUTGROWN
    return Search(seeds, isolated=scope.directed and max(run.component_sizes) == 1, evidence=evidence)


class _Run:
    def __init__(self, scope: Scope, space: Workspace, seeds: Seeds, options: Options) -> None:
        self.scope, self.space, self.seeds, self.options, self.k = scope, space, seeds, options, len(seeds.vertices)
        self.components, self.component_sizes = scope.components(seeds.vertices)
        self.asked = Pass(options.alpha or dip.alpha_for(options), 0.0, rule_of(options))
        self.forced = self.k if options.keep_seeds else 0
        self.fewest = min(2 * (options.size_hint or 0), self.asked.rule.max_size)
        self.budget = self.k + max(options.budget, self.asked.rule.min_size, self.fewest)
        self.most_nodes = max(NODES_A_RANKED * self.budget, FEWEST_NODES)

    def _start(self) -> belief.Setting:
        space, scope, rule = self.space, self.scope, self.asked.rule
        space.begin(scope.source, scope.inward(self.seeds.vertices))
        self.fold, linked = ranks.deal(space.near, self.k)
        folds.start(space.near, space.lanes, self.fold, self.seeds.mass(np.ones(self.k)))
        self.folds = len(set(self.fold.tolist()))
        self.discount = DISCOUNT if self.folds > 1 else 0.0
        if self.folds == 1:
            self._discount_first_step()
        universe = scope.census.universe(dict(zip(self.components, self.component_sizes, strict=True)))
        volume, hint = max(rule.max_volume, USUAL_VOLUME), float(self.options.size_hint or 0)
        sized = hint or rule.min_size > 1
        self.max_volume = rule.max_volume if sized else min(rule.max_volume, volume * universe / scope.n)
        return belief.Setting(self.k, linked, universe, universe / scope.n, rule.min_size, rule.max_size, volume, hint)

    def _discount_first_step(self) -> None:
        """With one fold, a member is one that longer ways lead to as well. A spare lane takes the debt."""
        lanes = self.space.lanes
        self.space.push(self.scope.source, self.k, self.asked.restart, ONLY_SEEDS)
        lanes.sent[: lanes.zeroed[0], 1] = -DISCOUNT * lanes.residual[: lanes.zeroed[0], 0]

    def _level(self, limit: float) -> Level:
        space, c = self.space, self.asked.restart
        space.push(self.scope.source, self.k, c, limit)
        if max(space.near.counts[NODES], space.near.counts[ENTRIES] // ENTRIES_A_NODE) > self.most_nodes:
            raise WorkspaceFull
        scale = c / (1 - self.discount / self.folds)  # where all folds agree, a score is PageRank over φ
        ranking = ranks.leading(space.near, space.lanes, self.k, self.forced, c, self.discount, scale)
        return Level(limit, *ranking, *self._curve(ranking[0], ranking[2]))  # type: ignore[call-arg]

    def _curve(self, nodes: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rule = self.asked.rule
        return curve(self.space.near, nodes, group, self.forced, self.scope.n, rule.max_size, self.max_volume)  # type: ignore[no-any-return]

    def _stop_reason(self, level: Level) -> str:
        swept = level.size[-1] if len(level.size) else 0
        if swept >= self.asked.rule.max_size:
            return "max_size"
        return "max_volume" if swept < len(level.nodes) else "exhausted" if level.exhausted else "patience"

    def _held_out(self) -> np.ndarray:
        if self.folds == 1:
            return NO_STRAYS
        found = ranks.held_out(self.space.near, self.space.lanes, self.fold, self.discount)
        if len(set(self.components)) > 1:
            pairs = set(zip(self.components, self.fold.tolist(), strict=True))
            names, counts = np.unique([name for name, _ in pairs], return_counts=True)
            found[np.isin(self.components, names[counts == 1])] = belief.APART
        return found  # type: ignore[no-any-return]

    def evidence(self, last_try: bool) -> Evidence:
        setting, epsilon, level, spent = self._start(), self.options.epsilon, None, False
        limit = epsilon * self.scope.n if epsilon else FIRST_LIMIT / float(self.space.near.phi[: self.k].sum())
        for _ in range(1 if epsilon else MOST_LEVELS):
            try:
                level = self._level(limit)
            except WorkspaceFull:
                if level is None or not last_try:
                    raise
                spent = True
                break
            held, goes_on = self._held_out(), self._stop_reason(level) == "patience"
            point, sure, height, far = belief.choose(level.size, level.figures, held, level.reached, goes_on, setting)
            settled = not goes_on or (far < SETTLED and len(level.nodes) >= self.fewest)
            fine = goes_on or limit * level.figures[1].max(initial=0) <= FINE
            if (settled and fine) or len(level.nodes) > self.budget:
                spent = not settled
                break
            limit /= FINER
        assert level is not None
        if not len(level.size):
            return Evidence(None, None, None, NO_STRAYS)
        if point < 0:  # the nearest thing to a cluster
            point = max(int(level.figures[1].searchsorted(setting.max_volume * setting.share, "right")) - 1, 0)
            point = max(point, min(int(level.size.searchsorted(setting.min_size)), len(level.size) - 1))
        if self.options.alternatives and not (epsilon or spent):
            level = self._with_more_behind(level, int(level.size[point]), last_try)
        others = max(int(level.size[point]) - self.k + 1, 1)
        stray = min(max(STRAY_SHARE * setting.universe, STRAY_SIZES[0] * others), STRAY_SIZES[1] * others)
        stray = min(stray, max(others, setting.universe / 2))
        ranked = held.tolist()
        strays = self.seeds.vertices[[i for i, rank in enumerate(ranked) if not 0 <= rank < stray]]
        share = sum(0 <= rank < others for rank in ranked) / self.k if ranked else None
        verdict = CLEAR if sure >= SURE and height <= TIGHT and (share is None or share >= HELD) else WEAK
        verdict = BUDGET if spent else DIVIDED if 2 * len(strays) >= self.k else verdict
        return Evidence(Cut(self._finished(level), point), verdict, share, strays)

    def _with_more_behind(self, level: Level, size: int, last_try: bool) -> Level:
        """The cluster, and then the other vertices in the order of a finer level."""
        finer, wanted = level, min(max(OTHER_DIPS_WITHIN[0] * size, OTHER_DIPS_WITHIN[1]), self.budget)
        for _ in range(MOST_LEVELS):
            if len(finer.nodes) >= wanted or self._stop_reason(finer) != "patience":
                break
            try:
                finer = self._level(finer.limit / FINER)
            except WorkspaceFull:
                if not last_try:
                    raise
                break
        behind = ~np.isin(finer.nodes, level.nodes[:size])
        nodes = np.concatenate([level.nodes[:size], finer.nodes[behind]])
        scores = np.concatenate([level.scores[:size], finer.scores[behind]])
        group = np.concatenate([level.group[:size], finer.group[behind] + len(nodes)])
        return Level(level.limit, nodes, scores, group, finer.reached, level.residual, *self._curve(nodes, group))

    def _finished(self, level: Level) -> Finished:
        near, nodes = self.space.near, level.nodes[: level.size[-1]]
        vertices, scores, (cut, volume, conductance) = self.scope.outward(near.name[nodes]), level.scores, level.figures
        sweep = Sweep(
            vertices,
            scores[: len(nodes)],
            near.phi[nodes],
            level.size,
            cut,
            volume,
            conductance,
            -1,
            self._stop_reason(level),
        )
        return Finished(self.asked._replace(epsilon=level.limit / self.scope.n), sweep, level.residual)
