"""How long a fresh executor waits for its kernels, and how fast they then are: python benchmarks/waiting.py

The executor is a JVM of its own, with an empty home and temporary folder. Its time runs from the start of its first
task until it has written the first seed set's cluster. It gets its kernels in one of three ways.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from support.measure import hardware, print_table, require, timed

import hyperacl_spark as hacl

PACKAGE = Path(hacl.__file__).parent
TARGET_SECONDS = 5
SEED_SETS = 300


def seed_sets(home):
    table = pq.read_table(home / "data" / "seeds").group_by("seed_set").aggregate([("vertex", "list")])
    return table.sort_by("seed_set")["vertex_list"].to_pylist()


def first_answer(home, fresh):
    """Return the seconds from the executor's first task to its first cluster, and the cluster's members."""
    from pyspark.sql import SparkSession

    variables = {"HOME": fresh, "TMPDIR": fresh, "NUMBA_CACHE_DIR": os.environ["EXECUTOR_KERNELS"]}
    settings = {f"spark.executorEnv.{name}": str(value) for name, value in variables.items()}
    settings |= {"spark.eventLog.enabled": "true", "spark.eventLog.dir": str(fresh), "spark.log.level": "ERROR"}
    settings |= {"spark.eventLog.compress": "false", "spark.eventLog.rolling.enabled": "false"}
    spark = SparkSession.builder.master("local-cluster[1,1,1024]").config(map=settings).getOrCreate()
    log = fresh / spark.sparkContext.applicationId
    hacl.Walk.open(home / "walk").cluster_all({"first": seed_sets(home)[0]}, fresh / "out")
    spark.stop()
    events = map(json.loads, log.read_text().splitlines())
    started = min(event["Task Info"]["Launch Time"] for event in events if "Task Info" in event) / 1000
    (part,) = (fresh / "out" / "members").glob("*.parquet")
    return part.stat().st_mtime - started, pq.read_table(part)["vertex"].to_pylist()


def searches(home, _fresh):
    """Return the milliseconds of a search by default and by method dip, each the best of some rounds; and all sizes."""
    walk = hacl.Walk.open(home / "walk")
    given = seed_sets(home)

    def sizes(method):
        return [walk.cluster(seeds, method=method).size for seeds in given]

    best = [min(timed(sizes, method)[0] for _ in range(4)) for method in ("auto", "dip")]
    return [1000 * seconds / len(given) for seconds in best], sizes("auto")


def in_new_process(function, home, root, kernels):
    """Return what a function gives with the package in `root`, and `kernels` as the cache of compiled code."""
    import pyspark

    fresh = tempfile.mkdtemp(dir=home)
    variables = {"PYTHONPATH": root, "PYSPARK_PYTHON": sys.executable, "SPARK_HOME": pyspark.__path__[0]}
    variables |= {"SPARK_LOCAL_IP": "127.0.0.1", "EXECUTOR_KERNELS": kernels}
    variables["NUMBA_CACHE_DIR"] = kernels if function is searches else home / "driver"
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, __file__, "--part", function.__name__, str(home), fresh]
    printed = subprocess.check_output(command, env=environment, cwd=fresh, text=True)
    return json.loads(printed.splitlines()[-1])


def compare(home, incidences, wanted):
    """Return a row for each way. The first leaves the cache that the second takes for a like driver's."""
    hacl.generate(home / "data", incidences=incidences, seed_sets=SEED_SETS)
    hacl.prepare(home / "data" / "incidences", home / "walk")
    shutil.copytree(PACKAGE, home / "bare" / PACKAGE.name, ignore=shutil.ignore_patterns("built"))
    ways = {
        "jit": ("compiled at first use", home / "bare", home / "native"),
        "sent": ("a driver's, in its cache beforehand", home / "bare", home / "native"),
        "built": ("built with the package", PACKAGE.parent, home / "empty"),
    }
    rows = []
    answers = []
    for name in wanted:
        title, root, kernels = ways[name]
        seconds, members = in_new_process(first_answer, home, root, kernels)
        milliseconds, sizes = in_new_process(searches, home, root, kernels)
        rows.append([title, seconds, *milliseconds])
        answers.append([members, sizes])
    require(all(answer == answers[0] for answer in answers), "the clusters depend on how the kernels were compiled")
    require(not (home / "empty").exists(), "a kernel was not among the built ones; run `make kernels`")
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidences", type=int, default=1_000_000)
    parser.add_argument("--only-built", action="store_true", help="leave out the two slower ways")
    parser.add_argument("--part", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.part:
        name, *folders = given.part
        return print(json.dumps(globals()[name](*map(Path, folders))))
    print(hardware(), end="\n\n", flush=True)
    with tempfile.TemporaryDirectory() as home:
        rows = compare(Path(home), given.incidences, ["built"] if given.only_built else ["jit", "sent", "built"])
    print_table("A fresh executor", ["its kernels", "first answer, s", "a default search, ms", "by dip, ms"], rows)
    if rows[-1][1] > TARGET_SECONDS:
        raise SystemExit(f"The first answer took {rows[-1][1]:.1f} s; the target is at most {TARGET_SECONDS}.")


if __name__ == "__main__":
    main()
