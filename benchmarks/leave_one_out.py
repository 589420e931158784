"""Would auto do as well on a data set that had no say in its constants? python benchmarks/leave_one_out.py

All levels of some searches are recorded once. Constants are then drawn at random, over a fourfold range of each. For
each data set, the draw that does best on the other eleven is scored on it.
"""

from unittest import mock

import numpy as np
from support.datasets import DATA_SETS, LABELLED
from support.draws import Draws
from support.measure import print_table

from hyperacl_spark.kernels.local import belief
from hyperacl_spark.methods.local import sizing
from hyperacl_spark.methods.local.levels import Levels

SEED_SETS = {"five": 60, "one": 20, "neighbours": 20}
BUDGET = 8000
TRIALS = 400
LOWEST = belief.Constants(10, 3, 0.3, 0.08, 1.5, 0.025, 0.005, 0.01)


def recorded(draws, one):
    """Return for each level: the arguments of `weigh` at the lowest point of each step, and the F1 of those points."""
    levels = []
    order = []
    rank = Levels.rank
    wanted = draws.ids.find(sorted(draws.classes[one.label]))

    def recorded_rank(self, *arguments):
        ranked = rank(self, *arguments)
        order[:] = [self.vertices(ranked.nodes)]
        return ranked

    def choose(size, curve, held, reached, goes_on, setting):
        step = np.floor(belief.STEPS * np.log2(size) + 1e-9)
        kept = np.lexsort((curve[0], step))[np.diff(step, prepend=-1) > 0]
        f1 = 2 * np.cumsum(np.isin(order[0], wanted))[size[kept] - 1] / (size[kept] + len(wanted))
        levels.append(((size[kept], curve[:, kept].copy(), held, reached, goes_on), setting, f1))
        return -1, 0.0, False, 1.0

    with mock.patch.object(Levels, "rank", recorded_rank), mock.patch.object(belief, "choose", choose):
        draws.walk.cluster(one.seeds, budget=BUDGET)
    return levels


def replayed(levels, constants):
    """Return the F1 of the cut that some constants choose, before the test against chance and before settling."""
    for level in levels:
        points, gains, far = belief.weigh(*level[0], level[1]._replace(constants=constants))
        if far < sizing.MAX_FAR_BELIEF:
            break
    return level[2][points[gains.argmax()] if len(points) else 0]


def main():
    searches = []
    for name in LABELLED:
        draws = Draws(DATA_SETS[name], 7)
        searches.append([[recorded(draws, one) for one in draws.of(kind, n)] for kind, n in SEED_SETS.items()])
    factors = 4 ** np.random.default_rng(0).random((TRIALS, len(LOWEST)))
    trials = [belief.CONSTANTS, *(belief.Constants(*(row * LOWEST).tolist()) for row in factors)]
    f1 = np.array(
        [[[np.mean([replayed(one, c) for one in kind]) for kind in data] for data in searches] for c in trials]
    )
    merit = f1[1:] @ np.array([*SEED_SETS.values()])
    best = 1 + (merit.sum(axis=1, keepdims=True) - merit).argmax(axis=0)
    values = np.hstack([f1[0], f1[best, np.arange(len(LABELLED))]])
    names = [f"{kind}, {how}" for how in ("as shipped", "left out") for kind in SEED_SETS]
    rows = zip([*LABELLED, "mean"], [*values, values.mean(axis=0)], strict=True)
    print_table("F1", ["data", *names], [[name, *(f"{x:.3f}" for x in row)] for name, row in rows])
    print(
        "Mean F1 with five seeds over all draws, quartiles:", np.quantile(f1[1:, :, 0].mean(axis=1), [0.25, 0.5, 0.75])
    )


if __name__ == "__main__":
    main()
