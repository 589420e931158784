"""A neighbourhood's numbering of names, while its table is hashed, grows, and at last has a slot for every name."""

import numpy as np
import pytest

from hyperacl_spark.kernels.local.neighbourhood import NAMES, NODES, SLOTS, clear, enter, neighbourhood
from hyperacl_spark.kernels.sparse import Matrix
from hyperacl_spark.walk.mapped import plain_source

VERTICES = 300_000


@pytest.mark.parametrize(("room", "ends_unhashed"), [(30_000, False), (100_000, True)])
def test_names_are_numbered_as_they_are_met(room, ends_unhashed):
    random = np.random.default_rng(0)
    phi = random.random(VERTICES)
    no_arcs = Matrix(np.zeros(VERTICES + 1, np.uint32), np.zeros(0, np.uint32), np.zeros(0))
    source = plain_source([[[no_arcs]]], [[0, VERTICES], [0, VERTICES]], [phi], [phi])
    near = neighbourhood(room, 1)
    for _ in range(2):  # the second search finds the slots as the first has left them
        clear(near)
        expected = {}
        hashed_sizes = set()
        for count in 3, 900, 900, 900, 4000, 8000, 14_000, room // 100, room // 2 - 15_000:
            names = np.concatenate([random.integers(VERTICES, size=count), [0, VERTICES - 1], list(expected)[:50]])
            names = names.astype(np.int64)
            nodes = np.empty(len(names), np.int64)
            enter(source, near, names, nodes)
            assert nodes.tolist() == [expected.setdefault(name, len(expected)) for name in names.tolist()]
            if near.counts[SLOTS] < near.counts[NAMES]:
                hashed_sizes.add(near.counts[SLOTS])
        assert len(hashed_sizes) >= 2 and (near.counts[SLOTS] == VERTICES) == ends_unhashed
        assert near.phi[: near.counts[NODES]].tolist() == phi[list(expected)].tolist()
