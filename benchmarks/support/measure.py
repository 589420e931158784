"""Timing, peak memory and tables, for all benchmarks."""

import json
import math
import os
import platform
import re
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

OUT = Path(os.environ.get("HYPERACL_BENCH_OUT") or Path(__file__).parents[1] / "out")


def timed(function, *arguments, **keywords):
    """Seconds, and the result."""
    began = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - began, result


def median_time(function, repeats=3):
    """What takes over a minute runs only once."""
    first = timed(function)[0]
    return statistics.median([first, *(timed(function)[0] for _ in range(repeats - 1 if first < 60 else 0))])


def members_of(walk, seeds, options):
    """Run one search as a user would, to the members in the user's ids."""
    return walk.cluster(seeds, **options).members


def require(holds, message):
    """A wrong answer ends the benchmark with a failure."""
    if not holds:
        raise SystemExit(f"Wrong answer: {message}")


def hyperacl(*arguments):
    """Run the installed command. Returns what it printed."""
    command = [Path(sys.executable).with_name("hyperacl"), *arguments]
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def planted(incidences, seed_sets=1000):
    """The folder of a generated hypergraph, made once."""
    folder = OUT / f"planted-{incidences}"
    if not (folder / "data.json").exists():
        hyperacl("generate", "--output", folder, "--incidences", incidences, "--seed-sets", seed_sets)
    return folder


def peak_mb(pid="self"):
    """The kernel's record of a process's largest resident size, mapped files included."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


class Peaks:
    """The largest resident size, in MB, of any process of each role below this one, and of a folder.

    One of Spark's workers that passes `worker_cap_mb` is killed, as serverless compute does.
    """

    def __init__(self, folder=None, worker_cap_mb=math.inf):
        self.mb = {}
        self._folder = folder
        self._worker_cap_mb = worker_cap_mb
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()

    def _note(self, role, mb):
        self.mb[role] = max(self.mb.get(role, 0), round(mb))

    def _watch(self):
        while True:
            over = self._over.wait(1)
            for process in psutil.Process().children(recursive=True):
                try:
                    role = "jvm" if process.name() == "java" else "driver"
                    if "pyspark.daemon" in process.cmdline():
                        role = "worker"
                    mb = peak_mb(process.pid)
                    self._note(role, mb)
                    if role == "worker" and mb > self._worker_cap_mb:
                        process.kill()
                except (psutil.Error, OSError, TypeError):  # it has just ended
                    continue
            if self._folder:
                used = subprocess.run(["du", "-sb", self._folder], capture_output=True, text=True, check=False).stdout
                self._note("disk", int(used.split()[0]) / 1e6 if used else 0)
            if over:
                return


def hardware():
    import numba
    import pyspark

    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = psutil.virtual_memory().total / 2**30
    versions = f"Python {platform.python_version()}, Spark {pyspark.__version__}, numba {numba.__version__}"
    return f"{os.cpu_count()} cores ({model[1] if model else platform.machine()}), {memory:.0f} GiB; {versions}"


def print_table(title, names, rows):
    """Rows of cells as a Markdown table."""
    print(f"## {title}\n")

    def cell(value):
        return (
            f"{value:,.0f}"
            if isinstance(value, float) and value >= 100
            else f"{value:.3g}"
            if isinstance(value, float)
            else str(value)
        )

    for cells in names, ["---"] * len(names), *([cell(value) for value in row] for row in rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def main(parts):
    """Run the parts named on the command line, or all, each in a process of its own. Returns all rows kept so far."""
    OUT.mkdir(parents=True, exist_ok=True)
    here = Path(__file__).resolve().parents[1]
    os.environ["PYTHONPATH"] = f"{here}{os.pathsep}{here.parent}"  # tasks import these modules, and this checkout
    wanted = sys.argv[1:]
    if wanted[:1] == ["--part"]:
        (OUT / f"{wanted[1]}.json").write_text(json.dumps(parts[wanted[1]]()))
        raise SystemExit
    if set(wanted) - set(parts):
        raise SystemExit(f"Name any of: {', '.join(parts)}")
    print(hardware(), end="\n\n", flush=True)
    for name in wanted or parts:
        subprocess.run([sys.executable, sys.argv[0], "--part", name], check=True)
        rows = json.loads((OUT / f"{name}.json").read_text())
        names = list(dict.fromkeys(column for row in rows for column in row))
        print_table(f"{name}: {parts[name].__doc__}", names, [[row.get(n, "") for n in names] for row in rows])
    return {name: json.loads(path.read_text()) for name in parts if (path := OUT / f"{name}.json").exists()}
