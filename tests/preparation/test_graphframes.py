"""With the real GraphFrames. A JVM takes JARs only as it starts, so these run in a pytest of their own:

make test-graphframes
"""

import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pyspark
import pytest
import samples
from manual import run_page
from pyspark.sql import SparkSession
from samples import stored_of

import hyperacl_spark as hacl
from hyperacl_spark.preparation.components import by_graphframes

pytestmark = pytest.mark.classic


@pytest.fixture(scope="module")
def spark(request):
    if not os.environ.get("HYPERACL_JARS"):
        pytest.skip("HYPERACL_JARS is not set, so there is no GraphFrames JAR to test with")
    if any(item.path != request.path for item in request.session.items):
        pytest.skip("the GraphFrames JAR needs a pytest of its own: pytest tests/preparation/test_graphframes.py")
    folder = Path(os.environ["HYPERACL_JARS"]).resolve() / f"spark{pyspark.__version__[0]}"
    jars = [str(jar) for jar in folder.glob("graphframes*.jar")]
    assert jars, f"{folder} has no GraphFrames JAR. Run: mvn -q -f tests/jars/pom.xml -P {folder.name}"
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[2]").config("spark.jars", ",".join(jars))
    for key, value in {"ui.enabled": "false", "ui.showConsoleProgress": "false", "sql.shuffle.partitions": 2}.items():
        builder = builder.config(f"spark.{key}", value)
    session = builder.getOrCreate()
    yield session
    session.stop()


def found_by(walk):
    return stored_of(walk).manifest["components_by"]


def assert_right(walk, dense):
    rows = sorted(samples.rows_of(walk.path, "vertices"), key=lambda row: dense.place[row["vertex"]])
    component = np.array([row["component"] for row in rows])
    assert ((component[:, None] == component) == (dense.component[:, None] == dense.component)).all()
    assert [row["phi"] for row in rows] == pytest.approx(dense.phi)


def assert_steps(graph, members, dense):
    assert [row.id for row in graph.vertices.orderBy("rank").collect()] == members
    steps = {(u, v): dense.P[dense.place[u], dense.place[v]] for u in members for v in members}
    found = {(row.src, row.dst): row.probability for row in graph.edges.collect()}
    assert found == pytest.approx({arc: chance for arc, chance in steps.items() if chance})


def test_a_graphframe_goes_in_and_comes_out(spark, tmp_path):
    from graphframes import GraphFrame

    rows, options, dense = samples.case("vertex-weighted graph", 1)
    vertices = spark.createDataFrame(list(options["vertex_weights"].items()), "id long, weight double")
    seed = dense.vertices[np.argmax(dense.phi)]
    seeds = {7: [seed], 8: [-1]}
    result = hacl.cluster(GraphFrame(vertices, spark.createDataFrame(rows)), seeds, tmp_path, min_size=5, blocks=3)
    walk = hacl.Walk.open(tmp_path)
    assert_right(walk, dense)
    assert found_by(walk) == "native"

    graph = result.to_graphframe(7)
    assert isinstance(graph, GraphFrame) and graph.triplets.count() == graph.edges.count()
    assert_steps(graph, samples.clusters_of(tmp_path)[7]["members"], dense)
    assert [row.id for row in graph.vertices.where("is_seed").collect()] == [seed]
    assert result.to_graphframe(8).vertices.count() == walk.cluster(-1).to_graphframe().edges.count() == 0
    with pytest.raises(hacl.HyperACLError, match="no seed set 'nine'"):
        result.to_graphframe("nine")


def test_the_manuals_page_runs(spark, tmp_path):
    graph = run_page("docs/graphframes.md", tmp_path, spark)["graph"]
    assert sorted(row.id for row in graph.vertices.collect()) == ["ann", "bo"]


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph"])
def test_its_components_are_used_and_the_session_is_left_as_it_was(spark, tmp_path, kind):
    rows, _, dense = samples.case(kind, 0)
    before = sorted(spark.sql("SET").collect())
    walk = hacl.prepare(samples.table(rows), tmp_path, components="graphframes", blocks=8)
    assert found_by(walk) == "graphframes"
    assert_right(walk, dense)
    assert sorted(spark.sql("SET").collect()) == before and spark.sparkContext.getCheckpointDir() is None
    cluster = walk.cluster(dense.vertices[np.argmax(dense.phi)], min_size=5)
    assert_steps(cluster.to_graphframe(), cluster.members, dense)


def test_labels_left_when_its_iterations_run_out_are_not_used(spark, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(by_graphframes, "MAX_ITERATIONS", 1)
    rows, _, dense = samples.case("graph", 0)
    walk = hacl.prepare(samples.table(rows), tmp_path, components="graphframes")
    assert found_by(walk) == "native" and "they split a component" in caplog.text
    assert_right(walk, dense)


def test_it_serves_an_input_too_large_for_one_task(spark, tmp_path):
    arcs = spark.range(4000).selectExpr("id AS src", "id % 5 AS dst")
    walk = hacl.prepare(arcs, tmp_path, undirected=True, worker_memory=1, components="graphframes")
    assert found_by(walk) == "graphframes"
    assert all(row["component"] == row["vertex"] % 5 for row in samples.rows_of(walk.path, "vertices"))


def test_the_notebook_lists_round_trips(spark, tmp_path, monkeypatch, capsys):
    folder = Path(__file__).parents[2] / "notebooks"
    monkeypatch.syspath_prepend(folder)
    for key, value in {"HYPERACL_FOLDER": str(tmp_path), "HYPERACL_INPUT": "", "MPLBACKEND": "agg"}.items():
        monkeypatch.setenv(key, value)
    made = runpy.run_path(str(folder / "directed_graph.py"))
    arcs = {(src, dst) for src, dst, _ in made["rows"] if src.startswith("c3-")}
    trips = {(a, b, c) for a, b in arcs for b2, c in arcs if b2 == b and (c, a) in arcs and a < min(b, c)}
    assert {tuple(row.accounts) for row in made["round_trips"].collect()} == trips != set()
    assert "Skipped" not in capsys.readouterr().out
