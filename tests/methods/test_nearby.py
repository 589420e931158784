"""`nearby`: the order of the outsiders against dense solves, and ties against a count over the records."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from oracle import Dense
from plans import in_driver
from samples import case, opened_anew, rows_of, seed_sets

import hyperacl_spark as hacl
from hyperacl_spark.methods.local import condensed


def answer_of(walk, seeds, **options):
    """The members, the outsiders, and the ties of both, in the user's ids."""
    found = opened_anew(walk).cluster(seeds, **options)
    ties = dict(zip(found.members + found.nearby, found.ties + found.nearby_ties, strict=True))
    return found.members, found.nearby, ties


def counted_ties(kind, dense, vertex, members):
    """Count the hyperedges or arcs of the records by which the walk steps between a vertex and another member."""
    rows, others = case(kind, 5)[0], set(members) - {vertex}
    if "teleport" not in kind:
        others = {one for one in others if dense.component[dense.place[one]] == dense.component[dense.place[vertex]]}
    if "hypergraph" not in kind:
        arcs = {(frozenset if "undirected" in kind else tuple)((row["src"], row["dst"])) for row in rows}
        return sum(vertex in arc and bool(others & set(arc)) for arc in arcs)
    tails, heads = defaultdict(set), defaultdict(set)
    for row in rows:
        for side, direction in (tails, "tail"), (heads, "head"):
            if row.get("direction", direction) == direction:
                side[row["edge"]].add(row["vertex"])
    return sum(
        bool((vertex in tails[edge] and others & heads[edge]) or (vertex in heads[edge] and others & tails[edge]))
        for edge in list(tails)
    )


@pytest.mark.parametrize("options", [{}, {"method": "paper", "refine": True}], ids=str)
def test_ties_are_those_of_the_records(any_kind, request, monkeypatch, options):
    (walk, dense), kind = any_kind, request.node.callspec.params["any_kind"]
    monkeypatch.setattr(condensed, "FEWEST_INCIDENCES_A_VERTEX", 0)
    for seeds in list(seed_sets(dense, 2).values())[:3]:
        members, outsiders, ties = answer_of(walk, seeds, nearby=8, **options)
        assert members == walk.cluster(seeds, **options).members and not set(members) & set(outsiders)
        assert ties == {vertex: counted_ties(kind, dense, vertex, members) for vertex in members + outsiders}


def test_outsiders_go_on_in_the_order_of_pagerank_where_the_sweep_ends(any_kind):
    walk, dense = any_kind
    seed = dense.vertices[int(dense.phi.argmax())]
    if not walk.summary["options"]["teleport"]:
        members, outsiders, _ = answer_of(walk, [seed], nearby=1000, alpha=0.2, epsilon=1e-13, max_size=4)
        score = dense.pagerank([seed], 0.2) / dense.phi
        reachable = np.flatnonzero(dense.component == dense.component[dense.place[seed]])
        assert sorted(dense.place[one] for one in members + outsiders) == reachable.tolist()
        assert (np.diff(score[[dense.place[one] for one in outsiders]]) <= 1e-9).all()


def test_the_tables_of_both_plans_hold_the_same(any_kind, tmp_path):
    walk, dense = any_kind
    sets = dict(list(seed_sets(dense, 6).items())[:3])
    in_driver.run("partitioned", walk, sets, tmp_path, nearby=30, max_size=12)
    for name, seeds in sets.items():
        members, outsiders, ties = answer_of(walk, seeds, nearby=30, max_size=12)
        rows = [row for table in ("members", "nearby") for row in rows_of(tmp_path, table) if row["seed_set"] == name]
        expected = [(vertex, rank, ties[vertex]) for rank, vertex in enumerate(members + outsiders, 1)]
        assert [(row["vertex"], row["rank"], row["ties"]) for row in rows] == expected


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"method": "paper", "max_size": 3, "refine": True}], ids=str)
def test_under_teleport_outsiders_that_only_a_jump_reaches_are_listed(tmp_path, options):
    random = np.random.default_rng(0)
    arcs = [{"src": v, "dst": int(random.integers(v)), "weight": random.uniform(1, 3)} for v in [*range(1, 40)] * 2]
    walk = hacl.prepare(pd.DataFrame(arcs), tmp_path / "walk", teleport=0.1, blocks=3)
    dense = Dense.of_graph(arcs, teleport=0.1)
    found = walk.cluster(1, nearby=6, **options)
    score = dict(zip(dense.vertices, dense.pagerank([1], found.alpha) / dense.phi, strict=True))
    best = sorted((value for vertex, value in score.items() if vertex not in found), reverse=True)
    assert [score[vertex] for vertex in found.nearby] == pytest.approx(best[:6], rel=1e-3)
    assert found.members == walk.cluster(1, **options).members
    everything = walk.cluster(1, nearby=100, **options)
    assert sorted(everything.members + everything.nearby) == list(range(40))
    in_driver.assert_plans_agree(walk, {"sink": [0], "late": [1, 30]}, tmp_path, nearby=6, **options)
