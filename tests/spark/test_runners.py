"""Which runner a run takes, that both give the same, and what works where Java and pyspark are absent."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.csv
import pytest
from samples import assert_same_clusters, case, clusters_of, phi_of, rows_of, seed_sets, table

import hyperacl_spark as hacl
from hyperacl_spark.options import Options
from hyperacl_spark.spark import choosing, pool, session
from hyperacl_spark.spark.choosing import Work, spark_needed_for
from hyperacl_spark.storage.locations import Location

PAPERS = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"]]


@pytest.fixture
def on_a_laptop(monkeypatch):
    monkeypatch.setattr(choosing, "provided_by", lambda: None)


@pytest.mark.parametrize(
    ("work", "options", "need"),
    [
        (Work(PAPERS, {"a": ["ann"]}, folders=(Location("/data/out"),)), {"plan": "partitioned"}, None),
        (Work(PAPERS, ["main.ann", "main.bo"]), {}, None),
        (Work(PAPERS), {"master": "local[2]"}, "--master"),
        (Work(PAPERS), {"where": "year > 2000"}, "--where"),
        (Work(PAPERS), {"merge": 0.5}, "--merge"),
        (Work(PAPERS), {"output_table": "found"}, "--output-table"),
        (Work("main.papers"), {}, "the catalog table main.papers"),
        (Work(PAPERS), {"vertex_weights": "s3a://bucket/weights.csv"}, "remote storage"),
        (Work(PAPERS, folders=(Location("hdfs:///out"),)), {}, "remote storage"),
        (Work(PAPERS, streamed_bytes=choosing.MAX_STREAMED_BYTES), {}, "more than 1,024 MiB of data"),
        (Work(labels={1: 2}, held_bytes=choosing.MAX_HELD_BYTES), {}, "more than 128 MiB of seeds, labels or members"),
    ],
)
def test_what_needs_spark(on_a_laptop, work, options, need):
    assert spark_needed_for(work, Options(**options)) == need


def test_a_platform_always_gets_spark(monkeypatch):
    for variable in session.PROVIDERS:
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "1")
    assert spark_needed_for(Work(PAPERS), Options()) == "spark-submit"


def test_a_container_bounds_the_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(choosing, "CGROUPS", tmp_path)
    monkeypatch.setattr(choosing, "total_memory", lambda: 6 << 30)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert [choosing.local_cores(Options(worker_memory=mib)) for mib in (256, 1024, 8192)] == [16, 6, 1]
    (tmp_path / "cpu.max").write_text("250000 100000\n")
    assert choosing.local_cores(Options()) == 3


@pytest.mark.end_to_end
@pytest.mark.parametrize(("kind", "plan"), [("hypergraph", "replicated"), ("graph", "partitioned")])
def test_both_runners_give_the_same_walk_clusters_and_scores(spark, on_a_laptop, tmp_path, monkeypatch, kind, plan):
    monkeypatch.setattr(pool, "PATIENCE_SECONDS", 0)
    rows, _, dense = case(kind, 2)
    pyarrow.csv.write_csv(table(rows), tmp_path / "input.csv")
    sets = seed_sets(dense, 2, 30) | {"unknown": ["nobody"] if kind == "hypergraph" else [-1]}
    labels = {vertex: place % 3 for place, vertex in enumerate(dense.vertices)}
    walks, results, means = [], [], []
    for name, master in ("local", None), ("Spark", "local[2]"):
        walk = hacl.prepare(tmp_path / "input.csv", tmp_path / f"walk-{name}", blocks=3, master=master)
        result = walk.cluster_all(sets, tmp_path / name, plan=plan, nearby=3, master=master)
        assert (walk.summary["runner"], result.summary["runner"], result.summary["plan"]) == (name, name, plan)
        walks.append(walk)
        results.append(result)
        means.append(hacl.evaluate(result, labels, master=master).means)
    assert results[1].summary["runner_reason"] == "for --master"
    assert phi_of(walks[0]) == pytest.approx(phi_of(walks[1]), rel=1e-10)
    assert_same_clusters(clusters_of(results[0].path), clusters_of(results[1].path))
    for name in "nearby", "curves":
        ours, sparks = ([row["seed_set"] for row in rows_of(result.path, name)] for result in results)
        assert sorted(ours) == sorted(sparks)
    assert results[0].warnings == results[1].warnings != []
    assert means[0] == pytest.approx(means[1])
    assert results[0].clusters.count() == len(sets)


@pytest.mark.parametrize("plan", ["replicated", "partitioned"])
def test_an_unknown_excluded_id_is_warned_of(tmp_path, plan):
    (tmp_path / "seeds.csv").write_text("seed_set,vertex,exclude\nleft,ann,false\nleft,Cy,true\n")
    result = hacl.cluster(PAPERS, tmp_path / "seeds.csv", tmp_path / "out", plan=plan)
    (warning,) = result.warnings
    assert "exclude" in warning and "'Cy'" in warning


WITHOUT_JAVA = """
import json, sys
import hyperacl_spark as hacl
from hyperacl_spark.cli import execute

for command in [
    "demo --output demo --incidences 4000 --seed-sets 3",
    "report --results demo --output demo/report.html --labels demo/data/labels",
    "run --input papers.csv --seeds seeds.csv --output out",
    "prepare --input papers.csv --output walk --blocks 2",
    "cluster --walk walk --every-vertex --output all --plan partitioned",
    "export --results all --output all.xlsx",
]:
    execute(command.split())
result = hacl.cluster([["ann", "bo"], ["bo", "cy"], ["cy", "di"]], {"left": ["ann"]})
assert hacl.evaluate(result, {"ann": 1, "bo": 1}).seed_sets == len(result.to_pandas("clusters")) == 1
found = {"imported": [name for name in ("pyspark", "py4j") if name in sys.modules], "refusals": []}
for call in lambda: result.clusters, lambda: hacl.cluster("papers.csv", "seeds.csv", merge=0.5):
    try:
        call()
    except hacl.HyperACLError as error:
        found["refusals"].append(str(error))
print(json.dumps(found))
"""


def run_script(script, folder, **variables):
    """Run a script in a process to which no Spark is provided, and return what it prints."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.end_to_end
def test_small_inputs_need_neither_java_nor_pyspark(tmp_path):
    (tmp_path / "papers.csv").write_text("edge,vertex\np,ann\np,bo\np,cy\nq,cy\nq,di\nr,di\nr,eve\nr,fay\n")
    (tmp_path / "seeds.csv").write_text("seed_set,vertex\nleft,ann\n")
    printed = run_script(WITHOUT_JAVA, tmp_path, JAVA_HOME=str(tmp_path / "no-java"))
    assert printed.count("Runner:   local, as the data is on this machine") == 4
    found = json.loads(printed.splitlines()[-1])
    assert found["imported"] == []
    for refusal, cause in zip(found["refusals"], ["Result.clusters", "merge"], strict=True):
        assert cause in refusal and "needs Java" in refusal


OWN_SESSION = """
import os, sys
from pyspark.sql import SparkSession
import hyperacl_spark as hacl

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
frame = spark.sql("VALUES ('p', 'ann'), ('p', 'bo') AS papers(edge, vertex)")
os.environ["PYSPARK_PYTHON"] = "python3"
try:
    hacl.prepare(frame, "walk")
except hacl.HyperACLError as error:
    print(error)
del os.environ["PYSPARK_PYTHON"]
print(hacl.prepare(frame, "walk"))
"""


@pytest.mark.classic
def test_a_users_session_whose_workers_run_another_python(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "other"], check=True)
    path = f"{tmp_path / 'other' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    root = str(Path(hacl.__file__).parents[1])
    refusal, walk = run_script(
        OWN_SESSION, tmp_path, PATH=path, PYTHONPATH=root, SPARK_LOCAL_IP="127.0.0.1"
    ).splitlines()
    assert "lacks the package" in refusal and f"PYSPARK_PYTHON={sys.executable}" in refusal
    assert walk.startswith("Walk(2 vertices")
