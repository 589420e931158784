"""Sorting and selecting, against Python's own."""

from itertools import pairwise

import numpy as np
import pytest

from hyperacl_spark.kernels.order import sweep_order
from hyperacl_spark.kernels.radix import highest, sort_by


def near_ties(random, count):
    levels = random.choice([0, 1e-300, 0.5, 3, *random.random(count // 20)], count)
    return levels * (1 + random.choice([0, 1e-15, 3e-13, 6e-10, 1.3e-9, 2.5e-9, 5e-9], count))


def in_groups(vertices, scores):
    score = dict(zip(vertices.tolist(), scores, strict=True))
    falling = sorted(score, key=lambda v: -score[v])
    steps = [score[a] - score[b] > 1e-9 * score[a] for a, b in pairwise(falling)]
    return sorted(zip(np.cumsum([0, *steps]), falling, strict=False))


def spread_out(random, count):
    return np.exp(random.normal(0, 2, count // 2 + 1))[random.integers(count // 2 + 1, size=count)]


def close_together(random, count):
    return 1 + 1e-7 * random.integers(count + 1, size=count)


@pytest.mark.parametrize("draw", [near_ties, spread_out, close_together])
@pytest.mark.parametrize(("count", "forced"), [(0, 0), (1, 1), (25, 0), (50, 0), (50, 3), (5000, 0), (5000, 700)])
def test_the_order_of_a_sweep(count, forced, draw):
    random = np.random.default_rng(count)
    vertices, scores = random.permutation(count) * 2**40, draw(random, count)
    places, group = sweep_order(vertices, scores, forced)
    ordered = vertices[places]
    for part in slice(forced), slice(forced, None):
        expected = in_groups(vertices[part], scores[part])
        assert ordered[part].tolist() == [v for _, v in expected]
        assert (np.diff(group[part]) != 0).tolist() == [a[0] != b[0] for a, b in pairwise(expected)]


@pytest.mark.parametrize("count", [0, 24, 25, 3000])
@pytest.mark.parametrize("bound", [1, 7, 2**20, 2**63 - 1])
def test_sorting_is_stable(count, bound):
    random = np.random.default_rng(count)
    values = random.choice(random.integers(bound, size=500), count) ^ random.integers(min(bound, 2), size=count)
    places = random.permutation(count).astype(np.uint32)
    expected = sorted(places.tolist(), key=values.__getitem__)
    sort_by(values, places)
    assert places.tolist() == expected


@pytest.mark.parametrize("count", [1, 2, 500, 2999])
def test_the_highest(count):
    for scores in near_ties(np.random.default_rng(count), 3000), np.ones(3000), np.r_[np.inf, np.arange(2999.0)]:
        chosen = highest(scores.view(np.int64), count)
        assert len(set(chosen)) == count and sorted(scores[chosen]) == sorted(scores)[-count:]
