"""Reasons and subgraphs, against the dense oracle and the records themselves."""

import json
from pathlib import Path

import networkx
import numpy as np
import pytest
import samples
from oracle import Dense

import hyperacl_spark as hacl

FORMAT_1 = Path(__file__).parents[1] / "format1"
KINDS = ["hypergraph", "directed hypergraph", "directed hypergraph with teleport", "undirected graph"]
STORED = {"graph": None, "graph-teleport": 0.1}
ALL = 10**6


@pytest.fixture(scope="module", params=[*KINDS, *STORED])
def case(request, tmp_path_factory):
    """A walk in blocks, a cluster in it, its records and their oracle."""
    if request.param in STORED:
        rows, walk = samples.rows_of(FORMAT_1, "arcs.parquet"), hacl.Walk.open(FORMAT_1 / request.param)
        dense = Dense.of_graph(rows, teleport=STORED[request.param])
    else:
        request.getfixturevalue("spark")
        rows, options, dense = samples.case(request.param, 2)
        walk = hacl.prepare(samples.table(rows), tmp_path_factory.mktemp("why"), blocks=2, **options)
    seed = dense.vertices[np.argsort(dense.phi * (dense.component == np.bincount(dense.component).argmax()))[-5]]
    return walk, walk.cluster(seed, alpha=0.1, exact=True, min_size=8, max_size=20), rows, dense


def steps_of(walk, dense):
    """The flow between vertices that goes by edges, and not by teleport."""
    teleport, n = walk.summary["options"]["teleport"] or 0, len(dense.phi)
    jumps = np.where(np.isclose(dense.P, 1 / n).all(axis=1), 1, teleport) if teleport else np.zeros(n)
    flow = dense.phi[:, None] * (dense.P - jumps[:, None] / n)
    return np.where(flow > 1e-15, flow, 0)


def is_directed(walk, rows):
    return "direction" in rows[0] or ("src" in rows[0] and not walk.summary["options"]["undirected"])


def test_the_shares_of_all_edges_add_up_to_the_flows(case):
    walk, cluster, _, dense = case
    inside, flow, why = dense.indicator(cluster.members), steps_of(walk, dense), cluster.why(top=ALL)
    volume, within = dense.phi[inside].sum(), flow[np.ix_(inside, inside)]
    assert why.leaving == pytest.approx(dense.flow(inside, ~inside) / volume)
    assert sum(edge["share"] for edge in why.leaking) == pytest.approx(flow[np.ix_(inside, ~inside)].sum() / volume)
    assert sum(edge["share"] for edge in why.holding) == pytest.approx((within.sum() - within.trace()) / volume)
    for edges, leading in ((why.holding, cluster.why().holding), (why.leaking, cluster.why().leaking)):
        assert (np.diff([edge["share"] for edge in edges]) < 1e-9).all() and leading == edges[:5]
    assert json.loads(json.dumps(why.to_dict()))["leaking"] == why.leaking


def test_edges_are_in_the_users_ids(case):
    walk, cluster, rows, dense = case
    members, flow = set(cluster.members), steps_of(walk, dense)
    assert cluster.why().leaking
    for edge in cluster.why(top=12).leaking:
        if "src" in edge:
            assert edge["src"] in members and edge["dst"] not in members
            assert edge["share"] * cluster.volume == pytest.approx(
                flow[dense.place[edge["src"]], dense.place[edge["dst"]]]
            )
        else:
            own = {row["vertex"] for row in rows if row["edge"] == edge["edge"]}
            assert set(edge["members"]) <= own & members and set(edge["outsiders"]) <= own - members
            if not is_directed(walk, rows):
                assert (edge["member_count"], edge["outsider_count"]) == (len(own & members), len(own - members))


def test_any_vertex_has_its_rank_and_its_ties(case):
    walk, cluster, _, dense = case
    flow, score = steps_of(walk, dense), dense.pagerank(cluster.seeds, 0.1) / dense.phi
    outside = ~dense.indicator(cluster.members)
    for vertex in dense.vertices[::3] + cluster.seeds:
        why, at = cluster.why(vertex, top=ALL), dense.place[vertex]
        others = dense.indicator(set(cluster.members) - {vertex})
        assert why.share == pytest.approx((flow[at, others].sum() + flow[others, at].sum()) / 2 / dense.phi[at])
        assert why.share == pytest.approx(sum(edge["share"] for edge in why.ties))
        assert (why.vertex, why.is_member, why.is_seed) == (vertex, vertex in cluster.members, vertex in cluster.seeds)
        if why.is_member:
            assert cluster.members[why.rank - 1] == vertex
        elif score[at] == 0:
            assert why.rank is None and "No edge ties it" in str(why)
        else:
            above, level = ((score[outside] > score[at] * slack).sum() for slack in (1 + 1e-6, 1 - 1e-6))
            assert above < why.rank - cluster.size <= level


def test_the_graph_has_the_flows_between_members(case, tmp_path):
    walk, cluster, rows, dense = case
    graph, places = cluster.to_networkx(), [dense.place[vertex] for vertex in cluster.members]
    expected = steps_of(walk, dense)[np.ix_(places, places)] / cluster.volume
    loops = np.diag(expected.diagonal())
    expected = expected - loops if is_directed(walk, rows) else expected + expected.T - 2 * loops
    assert graph.is_directed() == is_directed(walk, rows)
    assert networkx.to_numpy_array(graph, cluster.members) == pytest.approx(expected + loops * ("src" in rows[0]))
    assert [graph.nodes[vertex]["rank"] for vertex in cluster.members] == list(range(1, cluster.size + 1))
    read = networkx.read_graphml(cluster.export(tmp_path / "c.graphml"), type(cluster.members[0]))
    assert dict(read.nodes.items()) == dict(graph.nodes.items()) and read.adj == graph.adj


def test_xgi_reads_the_subgraph(case, tmp_path):
    xgi = pytest.importorskip("xgi")
    walk, cluster, rows, _ = case
    read, members = xgi.read_hif(cluster.export(tmp_path / "c.hif")), set(cluster.members)
    assert set(read.nodes) == members and isinstance(read, xgi.DiHypergraph) == is_directed(walk, rows)
    if "src" in rows[0]:
        assert sorted(map(sorted, read.edges.members())) == sorted(sorted({*e}) for e in cluster.to_networkx().edges)
        return
    inner = [row for row in rows if row["vertex"] in members]
    tails, heads = (
        {
            row["edge"]: {r["vertex"] for r in inner if r["edge"] == row["edge"] and r.get("direction") != other}
            for row in inner
        }
        for other in ("head", "tail")
    )
    linking = {edge for edge in tails if tails[edge] and heads[edge] and len(tails[edge] | heads[edge]) > 1}
    assert linking and linking <= set(read.edges)
    for edge in read.edges:
        assert read.edges.members(edge) == tails[edge] | heads[edge]
        assert not is_directed(walk, rows) or read.edges.dimembers(edge) == (tails[edge], heads[edge])
        assert read.edges[edge]["weight"] == next(row["edge_weight"] for row in rows if row["edge"] == edge)


def test_a_walk_without_hyperedge_ids_tells_hyperedges_by_their_members():
    cluster = hacl.Walk.open(FORMAT_1 / "result").cluster(0, names={0: "Zero"})
    records = samples.rows_of(FORMAT_1 / "data", "incidences")
    edge = cluster.why(0).ties[0]
    assert edge["edge"] is None and "Zero [0] is a seed and a member: rank 1" in str(cluster.why(0))
    listed = {(row["edge"], row["vertex"]) for row in records}
    assert any(all((row["edge"], v) in listed for v in edge["members"] + edge["outsiders"]) for row in records)


def test_questions_without_an_answer_are_refused():
    walk = hacl.Walk.open(FORMAT_1 / "result")
    with pytest.raises(hacl.HyperACLError, match=r"no vertex '007'.*did you mean 7"):
        walk.cluster(0).why("007")
    with pytest.raises(hacl.HyperACLError, match=r"no cluster to explain.*no known seed"):
        walk.cluster(-1).why()
    with pytest.raises(hacl.HyperACLError, match="top must be above 0"):
        walk.cluster(0).why(top=0)


def test_remembered_options_are_still_checked():
    walk = hacl.Walk.open(FORMAT_1 / "result")
    assert walk.cluster(0, max_size=1).size == 1
    for bad in (True, [1]):
        with pytest.raises(hacl.HyperACLError, match="max_size must be a whole number"):
            walk.cluster(0, max_size=bad)
