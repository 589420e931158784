"""`top` against dense PageRank, and `paths` against networkx's Dijkstra on a graph that is built from the records."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracle import Dense
from plans import in_driver
from samples import case, opened_anew, rows_of, seed_sets, table

import hyperacl_spark as hacl
from hyperacl_spark.methods.local import condensed, paths

TABLES = ("members", "nearby", "top")


def moves(rows, options):
    """The walk as a graph of vertices and of ("edge", id), all in text, whose weights are −log of a move's chance."""
    graph = nx.DiGraph()

    def add(tail, head, weight):
        graph.add_edge(tail, head, weight=weight + graph.get_edge_data(tail, head, {"weight": 0})["weight"])

    for row in rows:
        if "src" in row:
            ends = {(row["src"], row["dst"])} | ({(row["dst"], row["src"])} if options.get("undirected") else set())
            for tail, head in ends:
                add(str(tail), str(head), row.get("weight", 1) * (options.get("vertex_weights") or {}).get(head, 1))
            continue
        edge = "edge", str(row["edge"])
        if row.get("direction") != "head":
            graph.add_edge(str(row["vertex"]), edge, weight=row.get("edge_weight", 1))
        if row.get("direction") != "tail":
            add(edge, str(row["vertex"]), row.get("vertex_weight", 1))
    graph.remove_nodes_from([node for node in list(graph) if isinstance(node, tuple) and not graph.out_degree(node)])
    if not options.get("teleport"):
        component = {node: i for i, nodes in enumerate(nx.strongly_connected_components(graph)) for node in nodes}
        graph.remove_edges_from([(tail, head) for tail, head in graph.edges if component[tail] != component[head]])
    totals = dict(graph.out_degree(weight="weight"))
    for tail, _, about in graph.edges(data=True):
        staying = 1 if isinstance(tail, tuple) else 1 - (options.get("teleport") or 0)
        about["weight"] = -math.log(staying * about["weight"] / totals[tail])
    return graph


def cost_of(graph, path, is_hypergraph):
    """The cost of a path. networkx raises an error if it is no true path."""
    nodes = [("edge", step) if is_hypergraph and i % 2 else step for i, step in enumerate(path)]
    return nx.path_weight(graph, nodes, "weight")


def assert_likeliest_within_rows(found, graph, is_hypergraph):
    """Each path is true, and none within the rows read is likelier. Only a vertex that no steps reach has none."""
    seeds = set(map(str, found.seeds))
    listed = pd.concat([found.to_pandas(name) for name in found._tables])
    read = set(map(str, [*found._walk.ids.listed(paths.rows_read(found._answer)), *listed["vertex"]]))
    within = nx.multi_source_dijkstra_path_length(
        graph.subgraph(n for n in graph if n in read or type(n) is tuple), seeds
    )
    anywhere = nx.multi_source_dijkstra_path_length(graph, seeds)
    for vertex, path in zip(map(str, listed["vertex"]), listed["path"], strict=True):
        assert (path is None) == (vertex not in anywhere)
        if path is not None:
            assert path[0] in seeds and path[-1] == vertex and found.path(vertex) == path
            cost = cost_of(graph, path, is_hypergraph)
            assert cost == pytest.approx(within.get(vertex, cost), abs=1e-7)


@pytest.fixture
def kind(any_kind, request):
    return request.node.callspec.params["any_kind"]


@pytest.mark.parametrize(
    "options",
    [{"top": 100}, {"nearby": 3, "budget": 4}, {"method": "paper", "top": 9, "max_size": 4, "refine": True}],
    ids=str,
)
def test_paths_are_the_likeliest_within_the_rows_read(any_kind, kind, monkeypatch, options):
    walk, dense = any_kind
    graph = moves(*case(kind, 5)[:2])
    monkeypatch.setattr(condensed, "FEWEST_INCIDENCES_A_VERTEX", 0)
    for seeds in seed_sets(dense, 3, count=4).values():
        found = opened_anew(walk).cluster(seeds, paths=True, **options)
        assert_likeliest_within_rows(found, graph, "hypergraph" in kind)


def test_any_vertex_has_a_path_if_steps_lead_there(any_kind, kind):
    walk, dense = any_kind
    graph = moves(*case(kind, 5)[:2])
    seed = dense.vertices[7]
    found = walk.cluster(seed, alpha=0.3, max_size=1)
    reachable = nx.descendants(graph, str(seed)) | {str(seed)}
    for vertex in dense.vertices:
        path = found.path(vertex)
        assert (path is not None) == (str(vertex) in reachable)
        if path is not None:
            assert (path[0], path[-1]) == (str(seed), str(vertex))
            assert cost_of(graph, path, "hypergraph" in kind) < math.inf


def test_both_plans_write_what_one_search_gives(any_kind, tmp_path):
    walk, dense = any_kind
    sets = seed_sets(dense, 6, count=3) | {"unknown": [dense.vertices[0] * 2 * 1009]}
    excluded = {"s1": [vertex for vertex in dense.vertices[:9] if vertex not in sets["s1"]]}
    options = {"alpha": 0.5, "size_hint": 8, "max_size": 12, "nearby": 5, "top": 30, "paths": True}
    in_driver.assert_plans_agree(walk, sets, tmp_path, excluded=excluded, **options)
    for (name, seeds), title in itertools.product(sets.items(), TABLES):
        expected = walk.cluster(seeds, exclude=excluded.get(name), **options).to_pandas(title).drop(columns="score")
        rows = [row for row in rows_of(tmp_path / "partitioned", title) if row["seed_set"] == name]
        assert [{column: row[column] for column in expected} for row in rows] == expected.to_dict("records")


def shared_devices():
    """Accounts that share a few devices each, with many ties of likelihood, and two large hyperedges."""
    random = np.random.default_rng(1)
    rows = [
        {"edge": f"d{(v + step) % 900}", "vertex": v} for v in range(900) for step in {0, *random.integers(9, size=2)}
    ]
    return rows + [{"edge": f"wifi{first}", "vertex": v} for first in (0, 1) for v in range(first, 900, 3)]


def test_tied_paths_and_large_hyperedges_do_not_depend_on_plan_or_blocks(tmp_path):
    rows = shared_devices()
    sets = {"one": [5], "few": [300, 301, 310], "far": [30, 600]}
    written = []
    for blocks in (1, 7):
        walk = hacl.prepare(table(rows[::-1] if blocks > 1 else rows), tmp_path / f"walk{blocks}", blocks=blocks)
        in_driver.assert_plans_agree(walk, sets, tmp_path / str(blocks), top=20, paths=True, budget=50)
        written.append([row["path"] for row in rows_of(tmp_path / str(blocks) / "replicated", "top")])
    assert written[0] == written[1]
    graph = moves(rows, {})
    for seeds, top in itertools.product(sets.values(), (20, 400)):
        assert_likeliest_within_rows(walk.cluster(seeds, top=top, paths=True, budget=50), graph, True)
    assert walk.cluster(0, alpha=0.5, max_size=2).path(450) == ["0", "wifi0", "450"]


@pytest.mark.parametrize("options", [{"exact": True}, {"keep_seeds": False, "max_volume": 1e-9}], ids=str)
def test_both_plans_list_past_an_exact_sweep_and_without_a_cluster(tmp_path, options):
    walk = hacl.prepare(table(case("hypergraph", 5)[0]), tmp_path / "walk", blocks=2)
    in_driver.assert_plans_agree(walk, {"s": [-500]}, tmp_path, alpha=0.5, max_size=3, top=20, paths=True, **options)
    assert len(rows_of(tmp_path / "partitioned", "top")) == 20


def test_further_rows_are_fetched_for_a_vertex_that_the_search_has_not_reached(tmp_path):
    walk = hacl.prepare(table(shared_devices()), tmp_path / "walk", blocks=4)
    seeds = [{"seed_set": 0, "vertex": v, "answer": answer} for v, answer in ((5, None), (452, "yes"))]
    found = [
        walk.cluster_all(table(seeds), tmp_path / plan, plan=plan, paths=True, budget=5).to_pandas()
        for plan in ("replicated", "partitioned")
    ]
    replicated, partitioned = (dict(zip(rows["vertex"], map(list, rows["path"]), strict=True)) for rows in found)
    assert replicated == partitioned and replicated[452][0] == "5" and "wifi" in "".join(replicated[452])


def test_a_rare_hyperedge_is_preferred_and_an_excluded_vertex_is_passed_through(tmp_path):
    edges = {"a popular": ["ann", "bo", *"pqrstu"], "rare": ["ann", "bo"], "next": ["bo", "cy"]}
    rows = [{"edge": edge, "vertex": vertex} for edge, members in edges.items() for vertex in members]
    found = hacl.prepare(table(rows), tmp_path).cluster("ann", exclude="bo", top=9, paths=True, names={"cy": "Cyrus"})
    assert "bo" not in found.top and found.path("cy") == ["ann", "rare", "bo", "next", "cy"]
    assert str(found.path("cy")) == "ann → rare → bo → next → Cyrus [cy]" and str(found.path("cy")) in str(
        found.why("cy")
    )


@pytest.mark.parametrize("options", [{"alpha": 0.2, "epsilon": 1e-13}, {"exact": True}, {"max_volume": 1e-9}], ids=str)
def test_top_is_the_order_of_pagerank_whatever_the_cut(any_kind, options):
    walk, dense = any_kind
    seed = dense.vertices[int(dense.phi.argmax())]
    if "max_volume" in options:  # no set is within the bounds
        options = options | {"keep_seeds": False, "method": "paper", "alpha": 0.2, "epsilon": 1e-13}
    found = walk.cluster(seed, top=25, max_size=4, **options)
    score = dict(zip(dense.vertices, dense.pagerank([seed], found.alpha or 0.2) / dense.phi, strict=True))
    best = sorted((value for vertex, value in score.items() if vertex != seed and value > 1e-12), reverse=True)[:25]
    rows = found.to_pandas("top")
    assert rows["score"].tolist() == pytest.approx(best, rel=1e-6)
    assert [score[vertex] for vertex in found.top] == pytest.approx(best, rel=1e-6)
    assert rows["is_member"].tolist() == [vertex in found for vertex in found.top]
    assert rows["rank"].tolist() == list(range(1, len(best) + 1))


@pytest.mark.parametrize("bound", [{}, {"max_size": 5}, {"budget": 10}, {"keep_seeds": False}], ids=str)
def test_top_is_the_members_and_then_the_outsiders_of_auto(groups, bound):
    seeds = [0, 1, 2]
    plain = groups.cluster(seeds, **bound)
    for count in (4, 150):
        found = groups.cluster(seeds, top=count, **bound)
        by_hand = groups.cluster(seeds, nearby=count + 3 * ("keep_seeds" in bound), **bound)
        assert (found.members, found.verdict) == (plain.members, plain.verdict)
        assert found.top == [vertex for vertex in by_hand.members + by_hand.nearby if vertex not in seeds][:count]
    assert len(found.top) == 150 and sum(vertex < 120 for vertex in found.top[:117]) > 105
    assert (np.diff(found.to_pandas("top").query("not is_member")["score"]) <= 0).all()


def test_seeds_without_a_cluster_beyond_chance_still_have_a_top_list(groups):
    seeds = list(range(0, 1200, 40))
    found = groups.cluster(seeds, top=50, paths=True)
    assert found.verdict == "chance" and len(set(found.top) - set(seeds)) == 50
    assert not found.to_pandas("top")["is_member"].any()


@pytest.mark.parametrize("method", ["acl", "clique", "star", "diffeq"])
def test_a_baseline_lists_its_own_ranking(tmp_path, method):
    rows, options, dense = case("undirected graph" if method == "acl" else "hypergraph", 5)
    walk = hacl.prepare(table(rows), tmp_path, **options)
    seed = dense.vertices[int(dense.phi.argsort()[30])]
    asked = {"method": method, "alpha": 0.1}
    found = walk.cluster(seed, top=20, paths=True, max_size=3, **asked)
    assert found.members == walk.cluster(seed, max_size=3, **asked).members
    longer = walk.cluster(seed, min_size=21, max_volume=1, **asked).members[1:21]
    assert len(found.top) == 20 and len(longer) > 5 and found.top[: len(longer)] == longer
    assert_likeliest_within_rows(found, moves(rows, options), method != "acl")


def test_under_teleport_only_a_jump_leads_to_some_of_the_top(tmp_path):
    random = np.random.default_rng(0)
    arcs = [{"src": v, "dst": int(random.integers(v)), "weight": random.uniform(1, 3)} for v in [*range(1, 40)] * 2]
    walk = hacl.prepare(table(arcs), tmp_path / "walk", teleport=0.1, blocks=3)
    dense = Dense.of_graph(arcs, teleport=0.1)
    found = walk.cluster(1, top=8, paths=True)
    score = dict(zip(dense.vertices, dense.pagerank([1], found.alpha) / dense.phi, strict=True))
    best = sorted((value for vertex, value in score.items() if vertex not in (0, 1)), reverse=True)
    assert [score[vertex] for vertex in found.top[1:]] == pytest.approx(best[:7], rel=1e-3)
    assert found.to_pandas("top")["path"].tolist() == [["1", "0"], *[None] * 7]
    in_driver.assert_plans_agree(walk, {"sink": [0], "late": [1, 30]}, tmp_path, top=30, paths=True)
