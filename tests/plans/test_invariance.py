"""Changes of the input's form that must not change the answer, and changes of weights that must."""

import random

import numpy as np
import pytest
from oracle import Dense
from pyspark.sql import functions as F
from samples import assert_same_clusters, clusters_of, graph, hypergraph, phi_of, seed_sets, table

import hyperacl_spark as hacl

ROWS = hypergraph(3)
DENSE = Dense.of_hypergraph(ROWS)
SETS = seed_sets(DENSE, 3, 9)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return clusters_of(hacl.cluster(table(ROWS), SETS, tmp_path_factory.mktemp("plain")).path)


@pytest.mark.parametrize(("partitions", "blocks"), [(1, 2), (7, 1), (3, 11), (2, 24)])
def test_row_order_partitions_and_blocks(spark, tmp_path, expected, partitions, blocks):
    rows = spark.createDataFrame(random.Random(blocks).sample(ROWS, len(ROWS))).repartition(partitions)
    assert_same_clusters(clusters_of(hacl.cluster(rows, SETS, tmp_path, blocks=blocks, batch_size=4).path), expected)


def test_renamed_ids(tmp_path, expected):
    numbers = random.Random(1).sample(range(-(2**62), 2**62 - 1, 2**20), len(DENSE.vertices))
    new = dict(zip(DENSE.vertices, numbers, strict=True))
    rows = [row | {"vertex": new[row["vertex"]], "edge": f"é{-row['edge']}"} for row in ROWS]
    sets = {name: [new[seed] for seed in seeds] for name, seeds in SETS.items()}
    found = clusters_of(hacl.cluster(table(rows), sets, tmp_path, blocks=3).path)
    for name, row in expected.items():
        assert set(found[name]["members"]) == {new[member] for member in row["members"]}
        assert found[name]["conductance"] == pytest.approx(row["conductance"])


@pytest.mark.end_to_end
def test_a_dataframe_whose_order_changes_between_evaluations(spark, tmp_path, expected):
    def shuffle(batches):
        for batch in batches:
            yield batch.take(np.random.default_rng().permutation(len(batch)))

    rows = spark.createDataFrame(ROWS).repartition(3)
    rows = rows.mapInArrow(shuffle, rows.schema)
    assert rows.collect() != rows.collect()
    assert_same_clusters(clusters_of(hacl.cluster(rows, SETS, tmp_path, blocks=3).path), expected)


def test_unit_weights_equal_none_and_every_weight_has_an_effect(spark, tmp_path):
    once = spark.createDataFrame(ROWS).dropDuplicates(["edge", "vertex"])
    arcs = spark.createDataFrame(graph(3))
    inputs = {
        "none": once.select("edge", "vertex"),
        "unit": once.select("edge", "vertex", F.lit(1.0).alias("edge_weight"), F.lit(1).alias("vertex_weight")),
        "repeated": once.select("edge", "vertex").union(once.select("edge", "vertex").where("edge % 3 = 0")),
        "edge": once.drop("vertex_weight"),
        "vertex": once.drop("edge_weight"),
        "arcs": arcs.drop("weight"),
        "weighted arcs": arcs,
    }
    found = {}
    for name, records in inputs.items():
        walk = hacl.prepare(records, tmp_path / name)
        found[name] = walk.pagerank(0 if "arcs" in name else "v0", 0.1, exact=True)
    assert found["unit"] == pytest.approx(found["none"]) == found["repeated"]
    for name, plain in ("edge", "none"), ("vertex", "none"), ("weighted arcs", "arcs"):
        assert sum(abs(mass - found[plain][vertex]) for vertex, mass in found[name].items()) > 0.05


@pytest.mark.parametrize("base", [2, 3.5, 0.5])
def test_position_weights(each_runner, tmp_path, base):
    random_state = np.random.default_rng(2)
    edges = [random_state.choice(25, size, replace=False).tolist() for size in random_state.integers(1, 9, 40)]
    rows = [
        {
            "edge": edge,
            "vertex": vertex,
            "position": 10 * place + 1,
            "vertex_weight": float(base ** np.floor(abs(place - (len(members) - 1) / 2))),
        }
        for edge, members in enumerate(edges)
        for place, vertex in enumerate(members)
    ]
    dense = Dense.of_hypergraph(rows)
    expected = dict(zip(dense.vertices, dense.phi, strict=True))
    by_column = hacl.prepare(table(rows).drop_columns("vertex_weight"), tmp_path / "column", position_base=base)
    assert phi_of(by_column) == pytest.approx(expected)
    assert phi_of(hacl.prepare(edges, tmp_path / "order", position_base=base)) == pytest.approx(expected)


def test_a_paper_with_3000_authors(tmp_path):
    walk = hacl.prepare([list(range(3000))], tmp_path, position_base=2)
    phi = phi_of(walk)
    assert phi[0] == phi[2999] == pytest.approx(0.25) == 2 * phi[1]
    assert phi[1500] == pytest.approx(1e-12 * phi[0], rel=1e-9, abs=0)
