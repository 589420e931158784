"""One task or all blocks, files or messages, in one go or resumed: the walk is the same."""

import numpy as np
import pyarrow as pa
import pytest
from oracle import Dense
from samples import KINDS, case, phi_of, rows_of, stored_of, table
from without_spark import prepare

import hyperacl_spark as hacl
from hyperacl_spark.preparation.stationary import allocator, checkpoint, gauss_seidel, over_blocks
from hyperacl_spark.spark import sizing
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.spark.routes import by_rdds
from hyperacl_spark.spark.spark_runner import SparkRunner


@pytest.fixture(autouse=True)
def no_component_is_small(monkeypatch):
    monkeypatch.setattr(sizing, "whole_entries", lambda *_: 8)


def assert_right(walk, dense):
    rows = {row["vertex"]: row for row in rows_of(walk.path, "vertices")}
    np.testing.assert_allclose([rows[vertex]["phi"] for vertex in dense.vertices], dense.phi, rtol=1e-8)
    first = [dense.component.tolist().index(label) for label in dense.component]
    assert [rows[vertex]["component"] for vertex in dense.vertices] == first


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("plan", "method"), [("auto", "in one task"), ("partitioned", "distributed")])
def test_messages_in_place_of_files(tmp_path, kind, plan, method):
    rows, options, dense = case(kind, 1)
    walk = prepare(table(rows), tmp_path, in_memory(), blocks=4, plan=plan, **options)
    assert_right(walk, dense)
    assert walk.summary["phi"]["method"].startswith("closed form" if options.get("undirected") else method)


@pytest.mark.end_to_end
def test_sparks_shuffle_gives_the_very_walk_that_files_give(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(by_rdds, "MAX_STAGES", 10)  # so that what is wanted is stored several times
    records, options = table(case("hypergraph", 1)[0]), {"blocks": 2, "plan": "partitioned", "phi_tolerance": 1e-3}
    found = prepare(records, tmp_path / "shuffle", SparkRunner(spark, exchange="shuffle"), **options)
    assert found.summary["phi"]["method"].startswith("distributed")
    assert (
        stored_of(found).manifest["files"]
        == stored_of(prepare(records, tmp_path / "files", **options)).manifest["files"]
    )


@pytest.fixture(scope="module")
def slow():
    """A hub, and groups that the walk seldom leaves."""
    random = np.random.default_rng(0)
    tails = np.concatenate([np.repeat(np.arange(200), 3), np.zeros(200, int), np.arange(200)])
    heads = np.concatenate(
        [tails[:600] // 10 * 10 + random.integers(10, size=600), np.arange(200), random.permutation(200)]
    )
    weights = random.lognormal(size=1000) * np.repeat([1, 0.05], [600, 400])
    rows = pa.table(
        {
            "src": np.append(tails, np.arange(200)),
            "dst": np.append(heads, np.zeros(200, int)),
            "weight": np.append(weights, np.full(200, 0.01)),
        }
    )
    return rows, Dense.of_graph(rows.to_pylist())


@pytest.mark.end_to_end
@pytest.mark.classic
def test_phi_goes_on_when_executors_lose_the_solvers_vectors(spark, tmp_path, monkeypatch, caplog):
    def multiply(iteration, scalars):
        sums = real(iteration, scalars)
        rounds.append(None)
        if len(rounds) % 4 == 0:
            for rdd in spark.sparkContext._jsc.getPersistentRDDs().values():
                if rdd.isCheckpointed():
                    rdd.unpersist(True)
        return sums

    rounds = []
    real = over_blocks.BlockIteration.multiply
    monkeypatch.setattr(over_blocks.BlockIteration, "multiply", multiply)
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN", 0)
    random = np.random.default_rng(0)
    arcs = {"src": np.repeat(np.arange(50), 40), "dst": random.integers(50, size=2000), "weight": random.random(2000)}
    runner = SparkRunner(spark, exchange="shuffle")
    walk = prepare(pa.table(arcs), tmp_path, runner, blocks=2, plan="partitioned")
    assert len(rounds) > 8 and caplog.text.count("An executor was lost") == 1
    assert_right(walk, Dense.of_graph(pa.table(arcs).to_pylist()))


def in_memory():
    """A runner for hundreds of rounds, which would spend most of their time on files."""
    return LocalRunner(exchange="shuffle")


def test_one_task_maps_what_its_memory_does_not_hold(tmp_path, monkeypatch, slow):
    monkeypatch.setattr(sizing, "solo_route", lambda *_: (8 * 200, ""))
    walk = prepare(slow[0], tmp_path / "mapped", blocks=4)
    assert walk.summary["phi"]["method"] == "in one task" and walk._stored.layout.hubs == [0]
    assert_right(walk, slow[1])
    monkeypatch.setattr(allocator, "mappable_memory", lambda: 0)
    walk = prepare(slow[0], tmp_path / "no room", in_memory(), blocks=4)
    assert walk.summary["phi"]["method"] == "distributed"
    assert_right(walk, slow[1])


def test_the_correction_finishes_what_one_task_left(tmp_path, monkeypatch, slow):
    monkeypatch.setattr(gauss_seidel, "MARGIN", 1e6)
    walk = prepare(slow[0], tmp_path, blocks=4)
    assert walk.summary["phi"]["check"] == "passed after correction" and walk.summary["phi"]["residual"] <= 1e-12
    assert_right(walk, slow[1])


@pytest.mark.parametrize("plan", ["auto", "partitioned"])
def test_phi_resumes_where_it_stopped(tmp_path, monkeypatch, slow, plan):
    def attempt(name):
        products.clear()
        return prepare(slow[0], tmp_path / name, in_memory(), blocks=3, plan=plan)

    def counted(*arguments):
        products.append(None)
        if len(products) > allowed:
            raise KeyboardInterrupt
        return real(*arguments)

    owner, name = (gauss_seidel._Sweeps, "_product") if plan == "auto" else (over_blocks.BlockIteration, "multiply")
    products, allowed, real = [], np.inf, getattr(owner, name)
    monkeypatch.setattr(owner, name, counted)
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN", 0)
    undisturbed, in_one_go = phi_of(attempt("undisturbed")), len(products)
    allowed = 0.9 * in_one_go
    with pytest.raises(KeyboardInterrupt):
        attempt("resumed")
    assert phi_of(attempt("resumed")) == pytest.approx(undisturbed, rel=1e-9)
    assert len(products) < 0.6 * in_one_go


def test_more_rounds_go_on_from_those_spent(tmp_path, slow):
    needed = prepare(slow[0], tmp_path / "a", in_memory(), blocks=3, plan="partitioned").summary["phi"]["rounds"]
    with pytest.raises(hacl.HyperACLError, match="did not converge"):
        prepare(slow[0], tmp_path / "b", in_memory(), blocks=3, plan="partitioned", phi_rounds=needed - 10)
    walk = prepare(slow[0], tmp_path / "b", in_memory(), blocks=3, plan="partitioned")
    assert needed - 10 < walk.summary["phi"]["rounds"] != needed
    assert_right(walk, slow[1])
