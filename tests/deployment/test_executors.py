"""What differs on a cluster: executors that are yet to start, that cannot see a folder, or that have no RDDs."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import clusters_of

import hyperacl_spark as hacl
from hyperacl_spark import pipeline
from hyperacl_spark.plans import choice
from hyperacl_spark.spark import choosing, executors, frames, spark_runner
from hyperacl_spark.spark.session import session
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.outputs import Output

PAPERS = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"]]
DYNAMIC = {"dynamicAllocation.enabled": "true"}


def settings_of(master, settings):
    return {"spark.master": master} | {f"spark.{key}": str(value) for key, value in settings.items()}


@pytest.mark.parametrize(
    ("master", "settings", "cores"),
    [
        ("yarn", {"executor.instances": 50, "executor.cores": 4}, 200),
        ("k8s://host", DYNAMIC | {"dynamicAllocation.maxExecutors": 5, "executor.cores": 4}, 20),
        ("yarn", DYNAMIC, 64),
        ("spark://host", {"executor.instances": 16}, 0),
        ("spark://host", DYNAMIC | {"cores.max": 12}, 12),
    ],
)
def test_executors_that_are_yet_to_start_are_counted(master, settings, cores):
    assert executors.expected_cores(settings_of(master, settings)) == cores


@pytest.mark.parametrize(
    ("settings", "mib"),
    [
        ({}, 384),
        ({"executor.cores": 2, "task.cpus": 0.5}, 96),
        ({"executor.memory": "20g", "executor.cores": 4}, 512),
        (
            {"executor.memoryOverhead": 3072, "executor.pyspark.memory": "1GB", "executor.cores": 4, "task.cpus": 2},
            2048,
        ),
    ],
)
def test_a_yarn_containers_memory_is_divided_among_its_workers(settings, mib):
    assert executors.yarn_worker_memory(settings_of("yarn", settings)) == mib << 20
    assert executors.yarn_worker_memory(settings_of("spark://host", settings)) is None


@pytest.mark.end_to_end
def test_a_second_thread_gets_the_users_session_unchanged(spark):
    names = "spark.sql.shuffle.partitions", "spark.sql.ui.explainMode"
    before = [spark.conf.get(name) for name in names]
    assert ThreadPoolExecutor(1).submit(session).result() is spark
    assert [spark.conf.get(name) for name in names] == before


@pytest.mark.end_to_end
def test_the_driver_works_alone_on_a_small_input_if_the_executors_cannot_see_the_output(spark, tmp_path, monkeypatch):
    opened = Output.__enter__

    def with_a_probe_that_no_task_finds(output):
        opened(output).probes = (Location.of(tmp_path / "absent"),)
        return output

    monkeypatch.setattr(Output, "__enter__", with_a_probe_that_no_task_finds)
    monkeypatch.setattr(spark_runner, "is_on_this_host", lambda _: False)
    result = hacl.cluster(PAPERS, {"left": ["ann"], "right": ["fay"]}, tmp_path / "out")
    assert set(clusters_of(result.path)["left"]["members"]) == {"ann", "bo", "cy"}

    monkeypatch.setattr(frames, "is_on_this_host", lambda _: False)
    absent = (Location.of(tmp_path / "absent"),)
    monkeypatch.setattr(frames, "SparkRunner", lambda spark, _: spark_runner.SparkRunner(spark, absent))
    sent = frames.read_frame(spark, Location.of(result.path) / "clusters")
    assert not sent.inputFiles() and sorted(sent.collect()) == sorted(
        spark.read.parquet(f"{result.path}/clusters").collect()
    )

    monkeypatch.setattr(spark_runner, "MAX_DRIVER_ROWS", 5)
    with pytest.raises(
        hacl.HyperACLError, match=r"cannot see .* storage that all machines share.* no more than 5 rows"
    ):
        hacl.prepare(PAPERS, tmp_path / "walk")


@pytest.mark.classic
def test_no_rdd_is_used_on_a_volume(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(spark_runner, "VOLUMES", f"{tmp_path}/")
    walk = hacl.prepare(PAPERS, tmp_path / "walk", blocks=2)
    monkeypatch.setattr(type(spark.sparkContext), "parallelize", None)
    seeds = spark.sql("SELECT 'left' AS seed_set, 'ann' AS vertex")
    result = walk.cluster_all(seeds, tmp_path / "out", plan="partitioned", exchange="shuffle", alpha=0.3, epsilon=0.1)
    assert clusters_of(result.path)["left"]["members"] == walk.cluster(["ann"], alpha=0.3, epsilon=0.1).members


@pytest.mark.classic
def test_transform_runs_no_job_on_a_cluster_however_large_the_walk(spark, tmp_path, monkeypatch):
    walk = hacl.prepare(PAPERS, tmp_path / "walk")
    monkeypatch.setattr(spark_runner, "is_on_this_host", lambda _: False)
    monkeypatch.setattr(choice, "ALWAYS_FITS", 0)
    scheduler = spark.sparkContext._jsc.sc().dagScheduler()
    before = scheduler.numTotalJobs()
    answered = walk.transform(spark.sql("SELECT array('fay') AS seeds"))
    assert scheduler.numTotalJobs() == before
    assert answered.first().members == walk.cluster("fay").members
    assert scheduler.numTotalJobs() > before


def test_a_missing_file_is_refused_before_spark_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "running_session", lambda: None)
    monkeypatch.setattr(choosing, "session", lambda *_, reason: 1 / 0)
    monkeypatch.chdir(tmp_path)
    for source, seeds, role in [("absent.csv", ["a"], "input"), (PAPERS, tmp_path / "absent", "seeds")]:
        with pytest.raises(hacl.HyperACLError, match=f"no file or folder .*absent.*, given as the {role}"):
            hacl.cluster(source, seeds, "out", master="local")
    with pytest.raises(ZeroDivisionError):
        hacl.prepare("main.papers", "out")
