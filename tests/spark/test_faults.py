"""Real processes, really killed."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pyarrow.parquet as pq
import pytest
from samples import assert_same_clusters, case, clusters_of, seed_sets, table
from support.jvm import QUICK_COMPILER

import hyperacl_spark as hacl
from hyperacl_spark.storage.outputs import Output

pytestmark = pytest.mark.classic
OPTIONS = {"alpha": 0.3, "epsilon": 1e-3, "batch_size": 3}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, (rows, _, dense) = tmp_path_factory.mktemp("faults"), case("hypergraph", 6)
    pq.write_table(table(rows), folder / "in.parquet")
    seeds = [{"seed_set": name, "vertex": seed} for name, members in seed_sets(dense, 6).items() for seed in members]
    pq.write_table(table(seeds), folder / "seeds.parquet")
    hacl.cluster(folder / "in.parquet", folder / "seeds.parquet", folder / "undisturbed", **OPTIONS)
    return folder


def start(inputs, output, *flags):
    command = [sys.executable, "-m", "hyperacl_spark", "run", "--output", output, *flags]
    command += [
        "--input",
        inputs / "in.parquet",
        "--seeds",
        inputs / "seeds.parquet",
        "--plan",
        "partitioned",
        "--blocks",
        2,
    ]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    environment["JAVA_TOOL_OPTIONS"] = QUICK_COMPILER
    return subprocess.Popen(
        list(map(str, command)),
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    )


def has_done(output, stage):
    state = output / "_hyperacl" / "state.json"
    return state.exists() and stage in json.loads(state.read_text())["done"]


def wait_for(process, output, stage):
    while not has_done(output, stage):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)


def test_a_killed_executor_and_then_a_killed_driver(inputs, tmp_path):
    with start(inputs, tmp_path, "--master", "local-cluster[2,1,1024]", "--exchange", "shuffle") as process:
        wait_for(process, tmp_path, "files")
        ours = psutil.Process(process.pid).children(recursive=True)
        children = (one for one in psutil.process_iter(["cmdline"]) if one in ours)  # it skips those that have ended
        next(one for one in children if "CoarseGrainedExecutorBackend" in " ".join(one.info["cmdline"] or ())).kill()
        assert not has_done(tmp_path, "batch 0")
        wait_for(process, tmp_path, "batch 0")
        driver = psutil.Process(process.pid)
        for victim in [driver, *driver.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.kill()
    first_batch = next((tmp_path / "_hyperacl" / "staged" / "clusters").glob("part-*0.parquet"))
    written = first_batch.stat().st_mtime_ns

    def again(source=inputs / "in.parquet", seeds=inputs / "seeds.parquet", **changes):
        return hacl.cluster(source, seeds, tmp_path, plan="partitioned", blocks=2, **OPTIONS | changes)

    for changes, cause in [
        ({"alpha": 0.2}, "cluster options"),
        ({"teleport": 0.1}, "walk options"),
        ({"seeds": {"s": ["v0"]}}, "seeds"),
        ({"source": pq.read_table(inputs / "in.parquet")[1:]}, "input"),
    ]:
        with pytest.raises(hacl.HyperACLError, match=f"unfinished run that differs in: .*{cause}.*overwrite=True"):
            again(**changes)
    again(batch_size=5)
    assert (tmp_path / "clusters" / first_batch.name).stat().st_mtime_ns == written
    assert_same_clusters(clusters_of(tmp_path), clusters_of(inputs / "undisturbed"))
    assert not (tmp_path / "_hyperacl").exists()


def test_resuming_after_each_stage(tmp_path, monkeypatch):
    """Of a directed hypergraph, which has the most stages."""
    once, computed, (rows, _, dense) = Output.once, [], case("directed hypergraph", 6)
    arguments = table(rows), seed_sets(dense, 6)
    expected = clusters_of(hacl.cluster(*arguments, tmp_path / "undisturbed", **OPTIONS).path)

    def interrupted(output, name, compute):
        before = len(computed)
        result = once(output, name, lambda: (compute(), computed.append(name))[0])
        if len(computed) > before:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(Output, "once", interrupted)
    while not (tmp_path / "out" / "result.json").exists():
        with contextlib.suppress(KeyboardInterrupt):
            hacl.cluster(*arguments, tmp_path / "out", blocks=2, **OPTIONS)
        assert len(computed) == len(set(computed))
    assert {"blocks", "components", "factors", "phi", "files", "seeds", "share"} <= set(computed)
    assert_same_clusters(clusters_of(tmp_path / "out"), expected)


def test_ctrl_c_while_spark_starts_leaves_no_jvm(inputs, tmp_path):
    with start(inputs, tmp_path / "out", "--master", "local[2]") as process:
        driver, jvms = psutil.Process(process.pid), []
        while not jvms:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
            with contextlib.suppress(psutil.NoSuchProcess):
                jvms = [one for one in driver.children() if "org.apache.spark.deploy.SparkSubmit" in one.cmdline()]
        process.send_signal(signal.SIGINT)
        try:
            _, errors = process.communicate(timeout=120)
            assert not jvms[0].is_running()
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                jvms[0].kill()
    assert "Interrupted" in errors and not (tmp_path / "out").exists()
