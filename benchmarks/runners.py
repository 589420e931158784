"""Whole processes on the two runners: `python benchmarks/runners.py [PART…]`.

The parts `50k` and `1M` time `hyperacl run` on a CSV file beside the scripts of support/plain_scripts.py. `installed`
times the first run after `pip install`. `10M` and `10M-csv` take both runners, and the commit whose source
HYPERACL_BASELINE names, if it is set. `limit` takes both at the size up to which the local runner is chosen.
`serverless` watches the workers' memory, and kills one that passes 1 GB. HYPERACL_BENCH_SHRINK=10 divides the sizes
from 10M on by ten.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet as pq
from scale import ROOT, SHRINK, mean_f1, memory_peaks, warm_up
from support.measure import OUT, Peaks, main, planted, require, timed

REPEATS = 5
ON_SPARK = ("--master", "local[*]")
SERVERLESS_CAP_MB = 1000
SERVERLESS_PEAK_MIB = 850


def _as_csv(incidences, seed_sets):
    """Return the folder of a planted hypergraph, which also holds its incidences and first seed sets as CSV."""
    data = planted(incidences)
    if not (data / "incidences.csv").exists():
        pyarrow.csv.write_csv(pq.read_table(data / "incidences"), data / "unfinished.csv")
        (data / "unfinished.csv").rename(data / "incidences.csv")
    seeds = pq.read_table(data / "seeds", filters=[("seed_set", "<", seed_sets)])
    pyarrow.csv.write_csv(seeds, data / "seeds.csv")
    return data


def _seconds(command, **where):
    """Return how long a process takes."""
    return timed(subprocess.run, list(map(str, command)), check=True, capture_output=True, **where)[0]


def _run(incidences, seeds, out, *flags, python=sys.executable):
    """Return the command for one run."""
    paths = "--input", incidences, "--seeds", seeds, "--output", out
    return [python, "-m", "hyperacl_spark", "run", *paths, "--overwrite", *flags]


def _script(library, data):
    return [
        sys.executable,
        ROOT / "benchmarks/support/plain_scripts.py",
        library,
        data / "incidences.csv",
        data / "seeds.csv",
    ]


def _require_the_planted_cluster(data, out):
    """Check the answer for the first seed set."""
    (label,) = pyarrow.csv.read_csv(data / "seeds.csv")["label"].unique().to_pylist()
    wanted = set(pq.read_table(data / "labels", filters=[("label", "=", label)])["vertex"].to_pylist())
    found = set(map(int, pq.read_table(out / "members")["vertex"].to_pylist()))
    require(len(found & wanted) > 0.9 * len(found | wanted), "the planted cluster was missed")


def beside_scripts(incidences, repeats):
    """Return the part for one size of CSV file."""

    def part():
        data = _as_csv(incidences, 1)
        with tempfile.TemporaryDirectory(dir=OUT) as out:
            commands = {"hyperacl run": _run(data / "incidences.csv", data / "seeds.csv", out)}
            commands |= {f"pandas and {library}": _script(library, data) for library in ("networkx", "igraph")}
            _seconds(commands["hyperacl run"])  # a checkout compiles its kernels once
            turns = [[_seconds(command) for command in commands.values()] for _ in range(repeats)]
            _require_the_planted_cluster(data, Path(out))
        times = list(zip(*turns, strict=True))
        unit = statistics.median(times[1])
        return [
            {"program": name, "seconds": statistics.median(own), "least": min(own), "most": max(own)}
            | {"times networkx's": statistics.median(own) / unit}
            for name, own in zip(commands, times, strict=True)
        ]

    part.__doc__ = f"from {incidences:,} rows of CSV to one cluster, the median of {repeats} whole processes"
    return part


def after_install():
    """the first and second run on 50,000 rows after pip install, with an empty home folder and no Java"""
    data = _as_csv(50_000, 1)
    with tempfile.TemporaryDirectory(dir=OUT) as name:
        folder = Path(name)
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "out", "build", "tests"))
        _seconds([sys.executable, "-m", "venv", folder / "venv"], env=environment)
        _seconds([folder / "venv/bin/pip", "install", source], env=environment)
        (folder / "home").mkdir()
        bare = {"HOME": str(folder / "home"), "TMPDIR": str(folder / "home"), "PATH": str(folder / "venv/bin")}
        run = _run(data / "incidences.csv", data / "seeds.csv", folder / "out", python=folder / "venv/bin/python")
        ours = [_seconds(run, env=bare, cwd=folder) for _ in range(2)]
        _require_the_planted_cluster(data, folder / "out")
    unit = statistics.median(_seconds(_script("networkx", data)) for _ in range(REPEATS))
    runs = zip(("first", "second"), ours, strict=True)
    return [{"run": run, "seconds": seconds, "times networkx's": seconds / unit} for run, seconds in runs]


def _measured(version, source, data, ending, *flags):
    """Return the time and memory of a run with 1,000 seed sets, by the package in a source folder."""
    with tempfile.TemporaryDirectory(dir=OUT) as name:
        out = Path(name)
        command = _run(data / f"incidences{ending}", data / "seeds", out, *flags)
        with memory_peaks() as peaks:
            seconds = _seconds(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})
        runner = json.loads((out / "result.json").read_text()).get("runner", "Spark")
        f1 = mean_f1(data, out)
    require(f1 > 0.9, f"the planted clusters were missed: F1 is {f1:.2f}")
    memory = {"a Python process, MB": max(peaks["worker"], peaks["driver"]), "JVM, MB": peaks["JVM"]}
    return {"version": version, "runner": runner, "seconds": seconds, "F1": f1} | memory


def on_both_runners(incidences, ending, with_baseline):
    """Return the part for one size and format."""

    def part():
        data = _as_csv(incidences // SHRINK, 1) if ending else planted(incidences // SHRINK)
        warm_up(ROOT)
        rows = [_measured("this", ROOT, data, ending), _measured("this", ROOT, data, ending, *ON_SPARK)]
        if with_baseline and os.environ.get("HYPERACL_BASELINE"):
            baseline = Path(os.environ["HYPERACL_BASELINE"]).resolve()
            warm_up(baseline)
            rows.append(_measured("baseline", baseline, data, ending))
        return rows

    part.__doc__ = f"prepare and 1,000 seed sets, {incidences:,} incidences as {'CSV' if ending else 'Parquet'}"
    return part


ON_CONNECT = """
import os, sys
from pyspark.sql import SparkSession
import hyperacl_spark as hacl

data, out, step = sys.argv[1:]
spark = SparkSession.builder.remote("local[2]").config("spark.driver.memory", "4g").getOrCreate()
if step == "prepare":
    hacl.prepare(spark.read.parquet(f"{data}/incidences"), f"{out}/walk", exchange="shuffle")
else:
    hacl.Walk.open(f"{out}/walk").cluster_all(f"{data}/seeds", f"{out}/{step}", plan=step, exchange="shuffle")
spark.stop()
"""


def under_serverless_limits():
    """10,000,000 weighted incidences and 1,000 seed sets on Spark Connect, with the limits of serverless compute"""
    data = planted(10_000_000 // SHRINK)
    environment = os.environ | {"DATABRICKS_RUNTIME_VERSION": "client.2", "PYSPARK_PYTHON": sys.executable}
    environment["SPARK_LOCAL_IP"] = "127.0.0.1"
    rows = []
    with tempfile.TemporaryDirectory(dir=OUT) as out:
        for step in ("prepare", "replicated", "partitioned"):
            with Peaks(worker_cap_mb=SERVERLESS_CAP_MB) as peaks:
                seconds = _seconds([sys.executable, "-c", ON_CONNECT, data, out, step], env=environment)
            require(step == "prepare" or mean_f1(data, Path(out) / step) > 0.9, "the planted clusters were missed")
            rows.append({"step": step, "seconds": seconds, "a worker, MiB": peaks.mb["worker"] * 1e6 / 2**20})
            print(rows[-1], file=sys.stderr)
    require(all(row["a worker, MiB"] < SERVERLESS_PEAK_MIB for row in rows), f"a worker took too much memory: {rows}")
    return rows


if __name__ == "__main__":
    main(
        {
            "50k": beside_scripts(50_000, REPEATS),
            "1M": beside_scripts(1_000_000, 3),
            "installed": after_install,
            "10M": on_both_runners(10_000_000, "", True),
            "10M-csv": on_both_runners(10_000_000, ".csv", True),
            "limit": on_both_runners(50_000_000, ".csv", False),
            "serverless": under_serverless_limits,
        }
    )
