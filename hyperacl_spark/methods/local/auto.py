"""Method auto: the seeds choose the cut. docs/choosing.md explains the rule.

Folds of the seeds push side by side. After each level the ranking is swept, and the next, finer level is run only
while the evidence points to a cluster larger than what has been ranked.
"""

import numpy as np

from ...kernels.local import belief
from ...options import Options
from .. import dip
from ..answers import BUDGET, CLEAR, DIVIDED, NO_STRAYS, WEAK
from ..passes import Cut, Evidence, Pass, Search
from ..seeds import Seeds
from ..sweeps import rule_of
from .levels import Level, Levels
from .scope import Scope
from .workspace import Workspace, WorkspaceFull

FINER = 3
MOST_LEVELS = 40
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
        self.fewest = min(2 * (options.size_hint or 0), self.asked.rule.max_size)
        self.budget = self.k + max(options.budget, self.asked.rule.min_size, self.fewest)
        self.most_nodes = max(NODES_A_RANKED * self.budget, FEWEST_NODES)

    def _start(self) -> belief.Setting:
        scope, rule = self.scope, self.asked.rule
        self.levels = Levels(scope, self.space, self.seeds, self.asked, self.options.keep_seeds, self.most_nodes)
        linked = self.levels.linked
        universe = scope.census.universe(dict(zip(self.components, self.component_sizes, strict=True)))
        volume, hint = max(rule.max_volume, USUAL_VOLUME), float(self.options.size_hint or 0)
        sized = hint or rule.min_size > 1
        self.max_volume = rule.max_volume if sized else min(rule.max_volume, volume * universe / scope.n)
        return belief.Setting(self.k, linked, universe, universe / scope.n, rule.min_size, rule.max_size, volume, hint)

    def evidence(self, last_try: bool) -> Evidence:
        setting, epsilon, level, spent = self._start(), self.options.epsilon, None, False
        limit = epsilon * self.scope.n if epsilon else self.levels.first_limit
        for _ in range(1 if epsilon else MOST_LEVELS):
            try:
                level = self.levels.run(limit, self.max_volume)
            except WorkspaceFull:
                if level is None or not last_try:
                    raise
                spent = True
                break
            held, goes_on = self.levels.held_out(self.components), self.levels.stop_reason(level) == "patience"
            point, sure, height, far = belief.choose(level.size, level.loopless, held, level.reached, goes_on, setting)
            settled = not goes_on or (far < SETTLED and len(level.nodes) >= self.fewest)
            fine = goes_on or limit * level.loopless[1].max(initial=0) <= FINE
            if (settled and fine) or len(level.nodes) > self.budget:
                spent = not settled
                break
            limit /= FINER
        assert level is not None
        if not len(level.size):
            return Evidence(None, None, None, NO_STRAYS)
        if point < 0:  # the nearest thing to a cluster
            point = max(int(level.loopless[1].searchsorted(setting.max_volume * setting.share, "right")) - 1, 0)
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
        return Evidence(Cut(self.levels.finished(level), point), verdict, share, strays)

    def _with_more_behind(self, level: Level, size: int, last_try: bool) -> Level:
        """The cluster, and then the other vertices in the order of a finer level."""
        finer, wanted = level, min(max(OTHER_DIPS_WITHIN[0] * size, OTHER_DIPS_WITHIN[1]), self.budget)
        for _ in range(MOST_LEVELS):
            if len(finer.nodes) >= wanted or self.levels.stop_reason(finer) != "patience":
                break
            try:
                finer = self.levels.run(finer.limit / FINER, self.max_volume)
            except WorkspaceFull:
                if not last_try:
                    raise
                break
        behind = ~np.isin(finer.nodes, level.nodes[:size])
        nodes = np.concatenate([level.nodes[:size], finer.nodes[behind]])
        scores = np.concatenate([level.scores[:size], finer.scores[behind]])
        group = np.concatenate([level.group[:size], finer.group[behind] + len(nodes)])
        return self.levels.swept(level.limit, nodes, scores, group, finer.reached, level.residual, self.max_volume)
