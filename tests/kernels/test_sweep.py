"""The sweep of an undirected graph, which reads each link once, against cuts of the dense flow matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hyperacl_spark.kernels.sparse import NO_ROWS, frozen, has_even_rows, matrix
from hyperacl_spark.kernels.sweep import Rows
from hyperacl_spark.methods.sweeps import WHOLE_SET, Candidates, Sweeper
from hyperacl_spark.walk import joined


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_prefix_of_an_undirected_graph(weighted, loops):
    random, n = np.random.default_rng(0), 120
    degree, side = random.pareto(1.5, n) + 1, np.arange(n) % 2
    links = np.triu(random.random((n, n)) < 0.02 * np.outer(degree, degree), 0 if loops else 1) | np.eye(
        n, k=2, dtype=bool
    )
    links = links * (side[:, None] == side) * (random.lognormal(0, 2, (n, n)) if weighted else 1.0)
    weights = np.maximum(links, links.T)
    flow = weights / np.bincount(side, weights.sum(axis=1))[side, None] / 2
    steps, phi = sparse.csr_matrix(weights / weights.sum(axis=1, keepdims=True)), flow.sum(axis=1)
    leave = matrix(steps.indptr, steps.indices, steps.data)
    found = {f"leave_{part}": array for part, array in leave._asdict().items()}
    found |= {"phi": phi, "even": [has_even_rows(leave)]}
    joined._add_upward(found, lambda name, size, kind: found.setdefault(name, np.empty(size, kind)))
    upward, component = joined.whole_links(found), connected_components(steps)[1].astype(np.int64)
    assert len(upward.column) == np.count_nonzero(links) and bool(len(upward.value)) == (weighted or loops)
    rows = Rows(frozen(phi), frozen(component), frozen(np.bincount(component)[component]), leave, NO_ROWS, upward)
    sweeper = Sweeper(rows, n, n)
    for count, rule in (40, WHOLE_SET._replace(max_size=9)), (100, WHOLE_SET), (70, WHOLE_SET):
        order = random.permutation(n)[:count]
        sweep = sweeper.sweep(Candidates(order, np.ones(count), np.arange(count), 0, False), rule)
        inside = np.array([np.isin(np.arange(n), order[:size]) for size in range(1, min(count, rule.max_size) + 1)])
        assert sweep.cut == pytest.approx(((inside @ flow) * ~inside).sum(axis=1), abs=1e-14)


@pytest.mark.parametrize(
    ("forced", "more", "max_size", "sizes", "stop_reason"),
    [
        (0, False, 99, [1, 3, 4, 7], "exhausted"),
        (2, False, 99, [2, 3, 4, 7], "exhausted"),
        (0, False, 6, [1, 3, 4, 6], "max_size"),
        (3, False, 2, [3], "max_size"),
        (0, True, 4, [1, 3, 4], "max_size"),
        (0, True, 5, None, None),  # the group that `max_size` splits may have more vertices
        (0, True, 99, None, None),
    ],
)
def test_candidates_end_with_groups_of_ties(forced, more, max_size, sizes, stop_reason):
    n = 20
    cycle = matrix(np.arange(n + 1), (np.arange(n) + 1) % n, np.ones(n))
    rows = Rows(frozen(np.full(n, 1 / n)), frozen(np.zeros(n), np.int64), frozen(np.full(n, n)), cycle, NO_ROWS)
    candidates = Candidates(np.arange(7), np.ones(7), np.array([0, 1, 1, 2, 3, 3, 3]), forced, more)
    sweep = Sweeper(rows, n, n).sweep(candidates, WHOLE_SET._replace(max_size=max_size))
    if sizes is None:
        assert sweep is None
    else:
        assert (sweep.size.tolist(), sweep.stop_reason) == (sizes, stop_reason)
        assert sweep.conductance == pytest.approx(1 / sweep.size)
