"""Shapes on which local clustering tools go wrong."""

import numpy as np
import pyarrow as pa
import pytest
import staged
from oracle import Dense
from samples import assert_same_clusters, case, clusters_of, graph, phi_of, rows_of, seed_sets, stored_of, table
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from without_spark import prepare

import hyperacl_spark as hacl
from hyperacl_spark.methods.joined_walk import JoinedWalk
from hyperacl_spark.spark import sizing
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk import joined
from hyperacl_spark.walk.blocks import Block, Entries, Shape


def arcs(tails, heads, weights=None):
    return pa.table({"src": tails, "dst": heads} | ({} if weights is None else {"weight": weights}))


def components_of(walk):
    return {row["vertex"]: row["component"] for row in rows_of(walk.path, "vertices")}


@pytest.mark.parametrize("form", ["arcs", "hyperedges"])
def test_a_path_is_one_component_after_few_rounds(tmp_path, form):
    class Counting(LocalRunner):
        def map(self, task, *arguments, **keywords):
            stages.append(task.__module__)
            return super().map(task, *arguments, **keywords)

    stages, path = [], np.random.default_rng(0).permutation(1000)
    records = (
        arcs(path[:-1], path[1:])
        if form == "arcs"
        else pa.table({"edge": np.tile(np.arange(999), 2), "vertex": np.r_[path[:-1], path[1:]]})
    )
    walk = prepare(records, tmp_path, Counting(), undirected=True, blocks=7, plan="partitioned")
    assert set(components_of(walk).values()) == {0}
    assert 2 < stages.count("hyperacl_spark.preparation.components.weak") < 25
    assert walk.conductance(path[:100].tolist()) == pytest.approx(1 / 199 / (1 if form == "arcs" else 2))


def test_no_block_gets_most_of_the_links_between_labels(tmp_path):
    class Weighing(LocalRunner):
        def map(self, task, count, *arguments, **keywords):
            results = super().map(task, count, *arguments, **keywords)
            if task.__module__.endswith("weak"):
                received.append([len(arguments[1].links.gather(index)["node"]) for index in range(count)])
            return results

    received = []
    ends = np.random.default_rng(0).integers(10_000, size=(2, 40_000))
    prepare(arcs(*ends), tmp_path, Weighing(), undirected=True, blocks=16, plan="partitioned")
    assert np.max(received) < 1.5 * np.mean(received, axis=1).max()


@pytest.mark.parametrize("undirected", [True, False])
@pytest.mark.parametrize("random_state", range(3))
def test_components_of_sparse_random_graphs(tmp_path, monkeypatch, undirected, random_state):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    tails, heads = np.random.default_rng(random_state).integers(400, size=(2, 230 if undirected else 560))
    spread = {"blocks": 3 + 4 * random_state, "plan": "partitioned"}
    walk = prepare(arcs(tails, heads), tmp_path, undirected=undirected, phi_tolerance=0.5, **spread)
    graph = coo_matrix((np.ones(len(tails)), (tails, heads)), (400, 400))
    expected = connected_components(graph, connection="weak" if undirected else "strong")[1]
    found = components_of(walk)
    assert (
        len({(label, expected[vertex]) for vertex, label in found.items()})
        == len(set(found.values()))
        == len({expected[v] for v in found})
    )
    assert walk.summary["dropped"] == len(
        {(u, v) for u, v in zip(tails, heads, strict=True) if expected[u] != expected[v]}
    )


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("length", [2, 7, 1000])
def test_a_weighted_cycle_converges(tmp_path, length, blocks):
    random = np.random.default_rng(length)
    order = random.permutation(length)
    walk = prepare(arcs(order, np.roll(order, 1), random.lognormal(size=length)), tmp_path, blocks=blocks)
    np.testing.assert_allclose(list(phi_of(walk).values()), 1 / length, rtol=1e-9)
    mass = walk.pagerank(int(order[0]), 0.2, exact=True)
    assert mass[int(order[-1])] == pytest.approx(mass[int(order[0])] * 2 / 3)


@pytest.mark.parametrize("period", [2, 5])
def test_periodic_graphs_converge_over_blocks(tmp_path, monkeypatch, period):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    random = np.random.default_rng(period)
    tails = np.repeat(np.arange(100), 4)
    rows = arcs(
        tails, random.integers(100 // period, size=400) * period + (tails + 1) % period, random.lognormal(size=400)
    )
    walk, dense = prepare(rows, tmp_path, blocks=3, plan="partitioned"), Dense.of_graph(rows.to_pylist())
    assert walk.summary["phi"]["method"].startswith("distributed")
    np.testing.assert_allclose([phi_of(walk)[vertex] for vertex in dense.vertices], dense.phi, rtol=1e-8)


@pytest.mark.parametrize("blocks", [1, 3])
def test_phi_is_right_where_it_is_tiny(tmp_path, monkeypatch, blocks):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    core = np.random.default_rng(0).integers(250, size=(2, 1500)).tolist()
    chain = [0, *range(300, 330)]
    rows = arcs(
        core[0] + chain[:-1] + chain[1:], core[1] + chain[1:] + [1] * 30, [1.0] * 1500 + [0.1] * 30 + [1.0] * 30
    )
    walk, dense = (
        prepare(rows, tmp_path, blocks=blocks, plan="partitioned"),
        Dense.of_graph(rows.to_pylist()),
    )
    assert dense.phi.min() < 1e-30
    np.testing.assert_allclose([phi_of(walk)[vertex] for vertex in dense.vertices], dense.phi, rtol=1e-4)


def test_phi_that_does_not_converge_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    with pytest.raises(hacl.HyperACLError, match=r"φ did not converge in \d rounds.*phi.rounds"):
        prepare(table(graph(0)), tmp_path / "walk", blocks=3, plan="partitioned", phi_rounds=8)
    assert not (tmp_path / "walk" / "walk.json").exists()


def test_one_vertex_hyperedges(spark, tmp_path):
    result = hacl.cluster(
        [["a"], ["a", "b"], ["b", "c"], ["c", "d"], ["z"], ["z"]], {"a": ["a"], "z": ["z"]}, tmp_path, max_size=1
    )
    found = clusters_of(result.path)
    assert (found["a"]["status"], found["a"]["conductance"]) == ("ok", pytest.approx(0.25))
    assert (found["z"]["status"], found["z"]["conductance"], found["z"]["members"]) == ("ok", 0, ["z"])


def test_a_seed_alone_in_its_component_points_to_teleport(spark, tmp_path):
    citations = arcs(list("aabcdde"), list("bccfefd"))
    result = hacl.cluster(citations, {"s": ["a"], "t": ["d"]}, tmp_path / "dropped")
    found = clusters_of(result.path)
    assert "--teleport" in found["s"]["status"] and found["t"]["status"] == "ok"
    assert "Dropped 5 of 7 arcs (71.4%)" in result.warnings[0] and "4 of 6 vertices alone" in result.warnings[0]
    assert (
        clusters_of(hacl.cluster(citations, {"s": ["a"]}, tmp_path / "kept", teleport=0.1).path)["s"]["status"] == "ok"
    )


def test_hubs_and_giant_hyperedges_are_spread_over_the_blocks(spark, tmp_path):
    n = 20_000
    edge = np.concatenate([np.zeros(n, int), np.arange(1, n + 1), np.arange(1, n + 1)])
    vertex = np.concatenate([np.arange(1, n + 1), np.zeros(n, int), np.arange(1, n + 1)])
    walk = prepare(pa.table({"edge": edge, "vertex": vertex}), tmp_path / "walk", blocks=8)
    for factor in "leave", "arrive", "enter":
        entries = [len(stored_of(walk).block(index).rows(factor).entries().row) for index in range(8)]
        assert sum(entries) == 3 * n and max(entries) < 1.2 * 3 * n / 8

    # All other members tie, so the first candidates fetched are too few, and only the size bound may split them.
    options = {"alpha": 0.3, "min_size": 10, "max_size": 10}
    staged.partitioned(spark, walk, {"s": [5]}, tmp_path / "out", **options)
    assert (
        clusters_of(tmp_path / "out")["s"]["members"]
        == walk.cluster(5, **options).members
        == [5, 0, 1, 2, 3, 4, 6, 7, 8, 9]
    )


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("second", [0.0, 1.0])
def test_phi_of_giant_hyperedges_despite_rounding(tmp_path, blocks, second):
    """Two hyperedges of all vertices, the second perhaps of no weight. Each gets a fixed share of any flow."""
    n = 300_000
    weights = np.array([np.full(n, 0.1), 0.1 + np.arange(n) % 7])
    rows = {"edge": np.repeat([0, 1], n), "vertex": np.tile(np.arange(n), 2), "vertex_weight": weights.ravel()}
    walk = prepare(pa.table(rows | {"edge_weight": np.repeat([3, second], n)}), tmp_path, blocks=blocks)
    expected = np.array([3, second]) / (3 + second) @ (weights / weights.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(JoinedWalk(stored_of(walk)).phi, expected, rtol=1e-9)
    assert walk.summary["phi"]["rounds"] < 10 and (walk.summary["phi"]["method"] == "closed form") == (not second)


def test_a_sweep_fetches_more_candidates_until_its_rule_ends_it(spark, tmp_path):
    hacl.generate(tmp_path / "data", incidences=30_000, cluster_size=1200, mixing=0.02, seed_sets=3)
    walk = hacl.prepare(tmp_path / "data" / "incidences", tmp_path / "walk", blocks=3)
    options = {"alpha": 0.05, "method": "paper", "patience": 300, "max_volume": 0.45}
    staged.partitioned(spark, walk, tmp_path / "data" / "seeds", tmp_path / "partitioned", **options)
    walk.cluster_all(tmp_path / "data" / "seeds", tmp_path / "replicated", **options)
    found = clusters_of(tmp_path / "partitioned")
    assert min(row["size"] for row in found.values()) > 1100
    assert_same_clusters(found, clusters_of(tmp_path / "replicated"))


def test_numbers_past_32_bits_survive_a_block(tmp_path):
    cuts = np.array([0, 2**31 + 5, 2**32 + 7, 2**32 + 10, 2**32 + 2**31, 2**33])
    shape = Shape(cuts, cuts, np.array([2**33 - 1]))
    row = np.array([2**32 + 9, 2**32 + 7, 2**33 - 1, 2**32 + 7])
    entries = Entries(row, np.array([2**33 - 2, 2**31 + 4, 2**32 + 8, 2**32 + 6]), np.arange(4.0))
    assert shape.home(entries).tolist() == [2] * 4
    Block.of(shape, 2, entries.merged()).write(Location.of(tmp_path / "block"))
    block = Block.read(shape, 2, Location.of(tmp_path / "block"))
    assert block.own.start.dtype == np.uint64
    assert sorted(zip(*block.entries(), strict=True)) == sorted(zip(*entries, strict=True))


@pytest.mark.parametrize("kind", ["hypergraph", "graph", "undirected graph", "directed hypergraph with teleport"])
def test_a_large_walk_is_joined_and_renumbered_once_on_a_host(tmp_path, monkeypatch, kind):
    rows, options, dense = case(kind, 2)
    walk = prepare(table(rows), tmp_path / "walk", blocks=3, **options)
    monkeypatch.setattr(joined, "IN_MEMORY_ENTRIES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(joined, "CACHED_VERTICES", 0)
    made = set()
    for seeds in seed_sets(dense, 2).values():
        opened = hacl.Walk.open(walk.path)
        found = opened.pagerank(seeds, 0.1, epsilon=1e-4)
        np.testing.assert_allclose([found.get(v, 0) for v in dense.vertices], dense.frontier(seeds, 0.1, 1e-4))
        assert set(opened.cluster(seeds, method="paper").members) == dense.paper(seeds, 1e-6)[0]
        made |= {path.stat().st_mtime_ns for path in tmp_path.glob("hyperacl-*/walks/*/renumbered/leave_value")}
    assert len(made) == 1


def test_an_unweighted_undirected_graph_with_self_loops(tmp_path):
    pairs = sorted({tuple(sorted((row["src"], row["dst"]))) for row in graph(1)})
    rows = arcs(*map(list, zip(*pairs, strict=True)))
    walk, dense = prepare(rows, tmp_path, undirected=True), Dense.of_graph(rows.to_pylist(), undirected=True)
    upward = JoinedWalk(stored_of(walk)).sweeper.rows.upward
    assert len(upward.column) == len(pairs)
    for seeds in seed_sets(dense, 1).values():
        found, (members, conductance) = walk.cluster(seeds, method="paper"), dense.paper(seeds, 1e-6)
        assert (set(found.members), found.conductance) == (members, pytest.approx(conductance))
