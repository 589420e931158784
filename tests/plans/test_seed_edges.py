"""A hyperedge as a seed gives what its members give, by their weights, in process and under both plans."""

import numpy as np
import pyarrow as pa
import pytest
import staged
from in_driver import assert_plans_agree
from samples import clusters_of, stored_of

import hyperacl_spark as hacl

VERTICES = 120
SPREAD = 150
"""The hyperedge of all vertices, whose row is spread over the blocks."""


@pytest.fixture(scope="module", params=[int, str])
def made(request, tmp_path_factory):
    """A walk whose vertices and hyperedges share their ids, and each hyperedge's weights by member."""
    as_id = request.param
    random = np.random.default_rng(3)
    members = [edge % 6 * 20 + random.choice(20, random.integers(2, 6), replace=False) for edge in range(SPREAD)]
    members.append(np.arange(VERTICES))
    edges = [{as_id(vertex): random.uniform(0.1, 5) for vertex in some.tolist()} for some in members]
    rows = [
        {"edge": as_id(edge), "vertex": vertex, "vertex_weight": weight}
        for edge, weights in enumerate(edges)
        for vertex, weight in weights.items()
    ]
    walk = staged.prepare(None, pa.Table.from_pylist(rows), tmp_path_factory.mktemp("seed-edges"), blocks=4)
    assert stored_of(walk).layout.spread_edges
    return walk, edges, as_id


def shares(weights, total=1.0):
    return {vertex: total * weight / sum(weights.values()) for vertex, weight in weights.items()}


@pytest.mark.parametrize("edge", [0, 7, 77, 149, SPREAD])
def test_the_start_is_that_of_the_members_by_their_weights(made, edge):
    walk, edges, _ = made
    found = walk.pagerank(f"edge={edge}", alpha=0.2, exact=True)
    assert found == pytest.approx(walk.pagerank(edges[edge], alpha=0.2, exact=True), rel=1e-9)


def test_a_hyperedge_weighs_as_much_as_one_vertex_or_as_given(made):
    walk, edges, as_id = made
    vertex = as_id(100)
    for given, total in ([vertex, "edge=7"], 1), ({vertex: 1, "edge=7": 3}, 3):
        expected = walk.pagerank({vertex: 1} | shares(edges[7], total), alpha=0.2, exact=True)
        assert walk.pagerank(given, alpha=0.2, exact=True) == pytest.approx(expected, rel=1e-9)


def test_an_excluded_member_is_no_seed(made):
    walk, edges, _ = made
    refused, *others = edges[7]
    for found in walk.cluster("edge=7", exclude=[refused]), walk.cluster("edge=7", answers={refused: False}):
        assert sorted(found.seeds) == sorted(others) and refused not in found
    assert walk.cluster("edge=7", exclude=list(edges[7])).status != "ok"


def test_a_bare_id_and_an_unknown_hyperedge_are_missing(made):
    walk, _, as_id = made
    assert walk.cluster([as_id(140)]).missing_seeds == [as_id(140)]
    assert walk.cluster([as_id(3), "edge=999"]).missing_seeds == ["edge=999"]


def test_both_plans_give_the_clusters_of_a_query(made, tmp_path):
    walk, edges, _ = made
    sets = {"one": ["edge=7"], "mixed": ["edge=8", "edge=14", "41", "edge=999"], "all": [f"edge={SPREAD}"], "no": ["5"]}
    excluded = {"one": [str(next(iter(edges[7])))]}
    assert_plans_agree(walk, sets, tmp_path, excluded=excluded)
    for name, row in clusters_of(tmp_path / "partitioned").items():
        expected = walk.cluster(sets[name], exclude=excluded.get(name))
        assert (list(row["members"]), row["missing_seeds"]) == (expected.members, expected.missing_seeds)


def test_with_several_edge_columns_the_id_of_a_device_will_do(tmp_path):
    rows = pa.table({"account": list("abcde"), "device": list("xxyyz"), "card": list("yqqrr")})
    walk = hacl.prepare(rows, tmp_path / "walk", columns="vertex=account,edge=device,edge=card")
    assert sorted(walk.cluster("device=y").seeds) == ["c", "d"]
    assert walk.cluster("card=y").seeds == ["a"]
    assert "write 'device=x'" in " ".join(walk.cluster_all({"bare": ["x"]}, tmp_path / "bare").warnings)


def test_a_vertex_of_that_name_comes_first(tmp_path):
    walk = hacl.prepare({"p": ["a", "b"], "q": ["b", "edge=p"]}, tmp_path / "walk")
    assert walk.cluster("edge=p").seeds == ["edge=p"]
