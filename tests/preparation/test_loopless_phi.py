"""φ of the walk without its loops, against that of the walk prepared from the records without them."""

import numpy as np
import pytest
from samples import phi_of, stored_of, table
from without_spark import prepare

from hyperacl_spark.walk.loops import loopless_phi_of

SIZE, HUB = 150, 70


@pytest.mark.parametrize("blocks", [1, 5])
@pytest.mark.parametrize("looping", [[HUB], [3, 99], [HUB, *range(0, SIZE, 3)]])
@pytest.mark.parametrize("kind", ["graph", "hypergraph"])
def test_it_is_phi_of_the_other_records(tmp_path, kind, looping, blocks):
    random = np.random.default_rng(blocks)
    pairs = [(v, (v + 1) % SIZE) for v in range(SIZE)] + [(HUB, v) for v in range(SIZE) if v != HUB]

    def records(pairs, first):
        weights = random.uniform(0.1, 9, (len(pairs), 3)).tolist()
        if kind == "graph":
            return [{"src": a, "dst": b, "weight": w[0]} for (a, b), w in zip(pairs, weights, strict=True)]
        return [
            {"edge": edge, "vertex": vertex, "edge_weight": w[0], "vertex_weight": w[1 + side]}
            for edge, (pair, w) in enumerate(zip(pairs, weights, strict=True), first)
            for side, vertex in enumerate(set(pair))
        ]

    rows, loops = records(pairs, 0), records([(v, v) for v in looping], len(pairs))
    stored = stored_of(prepare(table(rows + loops), tmp_path / "with", blocks=blocks))
    assert stored.layout.hubs == ([HUB] if blocks > 1 else [])
    expected = [value for _, value in sorted(phi_of(prepare(table(rows), tmp_path / "without")).items())]
    np.testing.assert_allclose(np.concatenate(list(map(loopless_phi_of, stored.blocks()))), expected, rtol=1e-8)
