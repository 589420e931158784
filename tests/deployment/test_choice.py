"""--plan auto goes by what the executors' hosts have."""

import resource
import shutil

import pytest

import hyperacl_spark as hacl
from hyperacl_spark import host, pipeline
from hyperacl_spark.options import Options
from hyperacl_spark.plans import choice
from hyperacl_spark.spark.executors import yarn_worker_memory
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.spark.spark_runner import SparkRunner
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.stored import StoredWalk

GIB = 1 << 30
EDGES = [["a", "b", "c"], ["c", "d"], ["d", "e", "f"]]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A host with 20 GiB free and 100 GiB of disk. The function returned adds to what its kernel shows."""

    def show(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    usage = shutil.disk_usage(tmp_path)._replace(free=100 * GIB)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    monkeypatch.setattr(host, "PROC", tmp_path / "proc")
    monkeypatch.setattr(host, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(tmp_path))
    show({"proc/meminfo": f"MemTotal: {24 << 20} kB\nMemAvailable: {20 << 20} kB\n"})
    return show


def walk_of(gib, folder="/walk", version=2, vertices=1000):
    """A walk of which there is only a manifest, which says that its files are so large."""
    cuts = {"vertex_cuts": [0, vertices], "edge_cuts": [0, 500], "splitters": [], "hubs": [], "giants": []}
    about = {"format": version, "incidences": int(gib * GIB) // 30}
    about |= {"layout": cuts | {"direct": False, "id_type": "long"}}
    return StoredWalk(Location(folder), about | {"files": {"block": [[int(gib * GIB), 0]]}})


@pytest.mark.parametrize(
    ("files", "gib"),
    [
        ({}, 20),
        ({"proc/self/cgroup": "0::/pod/c", "cgroup/pod/c/memory.max": "max\n"}, 20),
        (
            {
                "proc/self/cgroup": "0::/pod/c",
                "cgroup/pod/c/memory.max": "max\n",
                "cgroup/pod/memory.max": f"{8 * GIB}\n",
                "cgroup/pod/memory.stat": f"file {5 * GIB}\nanon_thp 7\nanon {3 * GIB}\n",
            },
            5,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/docker/c\n4:memory:/docker/c\n0::/",
                "cgroup/memory/memory.limit_in_bytes": 4 * GIB,
                "cgroup/memory/memory.stat": f"rss 1\ntotal_rss {GIB}\n",
            },
            3,
        ),
    ],
    ids=["no container", "no limit", "version 2, limited above", "version 1, seen as the root"],
)
def test_memory_is_that_of_the_container(machine, files, gib):
    machine(files)
    assert host.mappable_memory() == gib * GIB


def test_a_limit_on_addresses_counts_maps(machine, monkeypatch):
    machine({"proc/self/status": f"VmPeak: 9 kB\nVmSize:\t{1 << 20} kB\n"})
    monkeypatch.setattr(resource, "getrlimit", lambda _: (3 * GIB, 3 * GIB))
    assert host.mappable_memory() == 2 * GIB


def test_a_walk_is_replicated_whenever_a_host_can_map_it(machine):
    small_workers = Options(worker_memory=100)
    assert choice.choose_plan(walk_of(14), small_workers)[0] == "replicated"
    plan, reason = choice.choose_plan(walk_of(16), small_workers)
    assert plan == "partitioned" and "needs 16,384 MiB of memory, and a host has 15,360 MiB" in reason


def test_format_1_needs_as_much_again_and_kernels_count_in_32_bits(machine):
    plans = [choice.choose_plan(walk_of(gib, version=1), Options())[0] for gib in (7, 8)]
    assert plans == ["replicated", "partitioned"]
    assert choice.choose_plan(walk_of(1, version=1, vertices=2**32), Options())[0] == "partitioned"


def test_a_derived_copy_needs_temporary_disk(machine):
    machine({"proc/meminfo": f"MemAvailable: {400 << 20} kB\n"})
    assert choice.choose_plan(walk_of(90, version=1), Options())[0] == "replicated"
    assert "of temporary disk" in choice.choose_plan(walk_of(110, version=1), Options())[1]


def test_only_the_default_method_needs_no_copy(machine):
    plans = [choice.choose_plan(walk_of(gib), Options(method="paper"))[0] for gib in (4, 6)]
    assert plans == ["replicated", "partitioned"] and choice.choose_plan(walk_of(6), Options())[0] == "replicated"


def test_a_remote_walk_needs_local_disk_too(machine):
    machine({"proc/meminfo": f"MemAvailable: {200 << 20} kB\n"})
    assert choice.choose_plan(walk_of(60), Options())[0] == "replicated"
    assert choice.choose_plan(walk_of(40, "s3a://bucket/walk"), Options())[0] == "replicated"
    plan, reason = choice.choose_plan(walk_of(60, "s3a://bucket/walk"), Options())
    assert plan == "partitioned" and "of local disk" in reason


def test_serverless_caps_a_worker(machine, monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "client.2.5")
    assert [choice.choose_plan(walk_of(gib), Options())[0] for gib in (0.5, 1)] == ["replicated", "partitioned"]

    def stop(spark, source, options):
        raise KeyboardInterrupt(options.worker_memory)

    monkeypatch.setattr(pipeline, "spark_needed_for", lambda *_: None)
    monkeypatch.setattr(pipeline, "Input", stop)
    with pytest.raises(KeyboardInterrupt, match="768"):
        hacl.prepare(EDGES, tmp_path / "walk", worker_memory=8192)
    assert "--worker-memory is set to 768" in caplog.text


@pytest.mark.end_to_end
def test_the_executors_are_asked_and_not_the_driver(spark, machine, monkeypatch):
    machine({"proc/meminfo": "MemAvailable: 1 kB\n"})  # in this process alone
    runner = SparkRunner(spark)
    runner.on_this_host = False
    assert choice.choose_plan(walk_of(0.1), Options())[0] == "partitioned"
    assert choice.choose_plan(walk_of(0.1), Options(), runner)[0] == "replicated"
    assert choice.choose_plan(walk_of(1 << 20), Options(), runner)[0] == "partitioned"


def test_on_yarn_each_worker_of_a_container_pays_for_the_walk(machine):
    settings = {"spark.master": "yarn", "spark.executor.memoryOverhead": "8g"}
    runner = LocalRunner()
    runner.container_memory = lambda: yarn_worker_memory(settings)
    assert choice.choose_plan(walk_of(2), Options(), runner)[0] == "replicated"
    settings["spark.executor.cores"] = "4"
    assert choice.choose_plan(walk_of(2), Options(), runner)[0] == "partitioned"
