"""Two executors, and storage that is remote: `python benchmarks/remote.py [PART…]`.

Spark runs as `local-cluster`, and the store is an S3-compatible server on loopback that delays each request by 20 ms.
Jobs, stages and shuffled bytes come from Spark's event log. It needs moto, and Maven to fetch Hadoop's S3 client.
The latest job's output and requests are kept in remote.log and requests.log. HYPERACL_BENCH_SHRINK=10 divides all sizes
by ten. Only the part 10M is about time.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scale import ROOT, SHRINK, warm_up
from support.jvm import QUICK_COMPILER
from support.measure import OUT, hyperacl, main, planted, require
from support.s3_server import BUCKET, S3Server

JARS = Path(os.environ.get("HYPERACL_JARS") or ROOT / ".jars").resolve() / "s3"
STORE = f"s3a://{BUCKET}"
PARTITIONED = "--plan", "partitioned"
CREDENTIALS = "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider"
KILLED_AT_STAGE = 45
"""In the midst of φ, when both executors hold messages that exist nowhere else."""


def _settings(server, folder, timed):
    settings = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": f"file:{folder}/events",
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
        "spark.local.dir": f"{folder}/local",  # so each run downloads its blocks anew
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "WARN",
        "spark.executor.memory": "2g",
        "spark.default.parallelism": 2,  # also before the executors have started
        "spark.sql.shuffle.partitions": 4,
        "spark.locality.wait": 0,
        "spark.shuffle.io.maxRetries": 1,  # a killed executor is not waited for
        "spark.executorEnv.OPENBLAS_NUM_THREADS": 1,
        "spark.executorEnv.GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
        "spark.python.unix.domain.socket.enabled": "true",
        "spark.python.unix.domain.socket.dir": "/tmp",
    }
    if not timed:  # Java's optimising compiler would take nearly half of a short run
        settings |= {f"spark.{role}.extraJavaOptions": QUICK_COMPILER for role in ("driver", "executor")}
    if not any(JARS.glob("hadoop-aws*.jar")):
        fetch = ["mvn", "-q", "-B", "-f", ROOT / "tests" / "deployment" / "jars.xml", "-P", "s3"]
        subprocess.run([*fetch, "dependency:copy-dependencies", f"-DoutputDirectory={JARS}"], check=True)
    settings |= {f"spark.{role}.extraClassPath": f"{JARS}/*" for role in ("driver", "executor")}  # the same cluster
    if server is None:
        return settings
    return settings | {
        "spark.hadoop.fs.s3a.endpoint": server.endpoint,
        "spark.hadoop.fs.s3a.endpoint.region": "us-east-1",
        "spark.hadoop.fs.s3a.path.style.access": "true",
        "spark.hadoop.fs.s3a.aws.credentials.provider": CREDENTIALS,
    }


def _events(folder):
    return "".join(path.read_text(errors="replace") for path in (folder / "events").glob("app-*"))


def _kill_an_executor(process, folder):
    while _events(folder).count('"SparkListenerStageCompleted"') < KILLED_AT_STAGE:
        require(process.poll() is None, "the run ended before an executor was killed")
        time.sleep(0.5)
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "CoarseGrainedExecutorBackend" in " ".join(child.cmdline()):
                return child.kill()


def submit(server, job, *flags, kill=False, timed=False):
    """Run a job to its end. Returns what it took."""
    binaries = Path(sys.executable).parent
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    environment |= {"PATH": f"{binaries}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    environment |= server.environment if server else {}
    with tempfile.TemporaryDirectory(dir=OUT) as name, open(OUT / "remote.log", "w") as log:
        folder = Path(name)
        (folder / "events").mkdir()
        command = [binaries / "spark-submit", "--master", "local-cluster[2,1,2048]"]
        for name, value in _settings(server, folder, timed).items():
            command += ["--conf", f"{name}={value}"]
        before, began = server and server.counts.copy(), time.perf_counter()
        command = list(map(str, [*command, ROOT / "jobs" / f"{job}.py", *flags]))
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process:
            if kill:
                _kill_an_executor(process, folder)
        seconds = time.perf_counter() - began
        require(process.returncode == 0, f"{job} failed: see {log.name}")
        events = [json.loads(line) for line in _events(folder).splitlines()]
    kinds = [event["Event"] for event in events]
    written = [event["Task Metrics"]["Shuffle Write Metrics"] for event in events if "Task Metrics" in event]
    row = {
        "jobs": kinds.count("SparkListenerJobStart"),
        "stages": kinds.count("SparkListenerStageCompleted"),
        "shuffled MB": sum(metrics["Shuffle Bytes Written"] for metrics in written) / 1e6,
    }
    if kill:
        require("SparkListenerExecutorRemoved" in kinds, "no executor was lost")
        stages = [event["Stage Info"] for event in events if event["Event"] == "SparkListenerStageSubmitted"]
        row["stages run again"] = sum(stage["Stage Attempt ID"] > 0 for stage in stages)
    if server:
        counts = {name: count - before[name] for name, count in server.counts.items()}
        (OUT / "requests.log").write_text("\n".join(server.log[before["requests"] :]))
        row |= {"requests": counts["requests"]} | ({"failed": counts["failed"]} if server.failing else {})
        row |= {f"{name} MB": counts[name] / 1e6 for name in ("uploaded", "downloaded")}
    return row | ({"seconds": seconds} if timed else {})


def _data(incidences, seed_sets):
    """The folders of a planted hypergraph and of its first seed sets."""
    data = planted(incidences // SHRINK)
    seeds, table = OUT / f"seeds-{incidences // SHRINK}-{seed_sets}", pq.read_table(data / "seeds")
    seeds.mkdir(exist_ok=True)
    pq.write_table(table.filter(pc.less(table["seed_set"], seed_sets)), seeds / "seeds.parquet")
    return data / "incidences", seeds


def _members(folder):
    table = pq.read_table(folder).select(["seed_set", "vertex"])
    return table.sort_by([("seed_set", "ascending"), ("vertex", "ascending")]).to_pydict()


def _stored_members(server, name):
    with tempfile.TemporaryDirectory(dir=OUT) as folder:
        return _members(server.download(f"{name}/members", Path(folder)))


def _prepare(blocks, *flags):
    with S3Server() as server:
        paths = "--input", server.upload(_data(1_000_000, 32)[0], "input"), "--output", f"{STORE}/walk"
        row = submit(server, "prepare", *paths, "--blocks", blocks, *PARTITIONED, *flags)
        phi = json.loads(server.read("walk/walk.json"))["phi"]
    return [{"blocks": blocks, "φ": phi["method"], "φ rounds": phi["rounds"]} | row]


def prepare_4():
    """prepare of 1M incidences in 4 blocks, partitioned, with everything on the store"""
    return _prepare(4)


def prepare_16():
    """the same in 16 blocks"""
    return _prepare(16)


def searches():
    """32 seed sets on 1M incidences, partitioned, with everything on the store"""
    (records, seeds), rows, found = _data(1_000_000, 32), [], []
    with S3Server() as server:
        for blocks in 4, 16:
            walk = OUT / "remote-walk"
            hyperacl("prepare", "--input", records, "--output", walk, "--blocks", blocks, "--overwrite")
            paths = "--walk", server.upload(walk, f"walk-{blocks}"), "--seeds", server.upload(seeds, "seeds")
            row = submit(server, "cluster", *paths, "--output", f"{STORE}/out-{blocks}", *PARTITIONED)
            rows.append({"blocks": blocks} | row)
            found.append(_stored_members(server, f"out-{blocks}"))
    require(found[0] == found[1], "the clusters differ with the blocks")
    return rows


def _local_run(records, seeds, exchange, *flags, timed=False):
    with tempfile.TemporaryDirectory(dir=OUT) as folder:
        paths = "--input", records, "--seeds", seeds, "--output", folder
        row = submit(None, "run", *paths, "--exchange", exchange, *flags, timed=timed)
        return {"case": f"local folder, {exchange}"} | row, _members(Path(folder) / "members")


def ten_million():
    """prepare and 1,000 seed sets on 10M incidences with default options, by where the data and the messages are"""
    records, seeds = _data(10_000_000, 1000)
    warm_up()
    rows, found = zip(*(_local_run(records, seeds, way, timed=True) for way in ("files", "shuffle")), strict=True)
    with S3Server() as server:
        paths = "--input", server.upload(records, "input"), "--seeds", server.upload(seeds, "seeds")
        rows += ({"case": "store, shuffle"} | submit(server, "run", *paths, "--output", f"{STORE}/out", timed=True),)
        require(found[0] == found[1] == _stored_members(server, "out"), "the clusters differ with the route")
    return [row | {"to the local shuffle": row["seconds"] / rows[1]["seconds"]} for row in rows]


def faults():
    """prepare and 32 seed sets on 1M incidences, partitioned, with φ to 1e-4: the same clusters despite faults"""
    records, seeds = _data(1_000_000, 32)
    flags = *PARTITIONED, "--blocks", 4, "--phi-tolerance", 1e-4
    row, expected = _local_run(records, seeds, "files", *flags)
    with S3Server() as server:
        paths = "--input", server.upload(records, "input"), "--seeds", server.upload(seeds, "seeds")
        server.failing = 0.01
        disturbed = submit(server, "run", *paths, "--output", f"{STORE}/out", *flags, kill=True)
        server.failing = 0.0
        require(disturbed["failed"] and disturbed["stages run again"], "the faults did not strike")
        require(_stored_members(server, "out") == expected, "the faults changed the clusters")
    return [row, {"case": "store, shuffle; an executor killed, 1 request in 100 failing"} | disturbed]


if __name__ == "__main__":
    main({"prepare": prepare_4, "searches": searches, "10M": ten_million, "faults": faults, "prepare-16": prepare_16})
