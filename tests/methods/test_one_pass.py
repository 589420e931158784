"""A search that is one plain sweep skips the methods' loop over passes, and must answer as that loop does."""

from itertools import pairwise

import numpy as np
import pytest
import staged
from samples import case, seed_sets, stored_of, table

from hyperacl_spark.methods.in_process import LocalWalk
from hyperacl_spark.options import QUERY, checked, names_in

VALUES = {
    "method": ["paper", "dip"],
    "alpha": [None, 0.4],
    "size_hint": [9],
    "alternatives": [True],
    "nearby": [3],
    "top": [3],
    "paths": [True],
    "refine": [True],
    "budget": [5],
    "epsilon": [0.01],
    "exact": [True],
    "patience": [1, None],
    "min_size": [25, 500],
    "max_size": [1, 7],
    "max_volume": [1e-4, 1.0],
    "keep_seeds": [False],
}


def shown(answer):
    cuts = [(answer.summary(rank), cut.members.tolist()) for rank, cut in enumerate(answer.cuts)]
    return answer.status, cuts, repr(answer.lists)


@pytest.mark.parametrize("kind", ["hypergraph", "graph"])
def test_one_seed_set_is_answered_as_in_a_list_under_every_option(spark, tmp_path, kind):
    rows, options, dense = case(kind, 1)
    local = LocalWalk(stored_of(staged.prepare(spark, table(rows), tmp_path, blocks=2, **options)))
    asked = [*seed_sets(dense, 3).values(), *([vertex] for vertex in dense.vertices[-5:]), ["unknown"]]
    sets = [local.seeds(ids) for ids in asked]
    sets += [seeds.marked([(v, "exclude") for v in (0, 3, 6)], [0, 3, 6]) for seeds in sets]
    for name in names_in(QUERY):
        for value in VALUES[name]:
            settings = checked({"alpha": 0.1, name: value}, QUERY)
            expected = [shown(*local.answers([seeds], settings)) for seeds in sets]
            assert [shown(local.answer(seeds, settings)) for seeds in sets] == expected, (name, value)


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("ids", [range(30), range(-7, 23), range(2**63 - 30, 2**63), [*range(29), 30]], ids=range(4))
def test_ids_are_found_and_listed_with_or_without_a_gap(spark, tmp_path, ids, blocks):
    ids = list(ids)
    path = [{"src": one, "dst": other, "weight": 1.0} for one, other in pairwise(ids)]
    known = staged.prepare(spark, table(path), tmp_path, undirected=True, blocks=blocks)._local.ids
    strangers = [ids[0] - 1, ids[-1] + 1, 2**70, True, 0.5, "x", *set(range(ids[0], ids[-1])).difference(ids)]
    for _ in range(2):  # in the first turn, the blocks are mapped one by one
        assert known.find([*ids, *strangers]) == [*range(30), *[-1] * len(strangers)]
        assert known.find([str(ids[4]), np.int64(ids[5])]) == [4, 5]
        assert known.listed(np.array([29, 0, 11], np.uint32)) == [ids[29], ids[0], ids[11]]
