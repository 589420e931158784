"""`python timed_prepare.py FOLDER MASTER WARM_UP INPUT`: prepare by both routes in one session, and print the costs.

The session's event log must go to FOLDER/events. The input WARM_UP first starts the workers and loads the kernels.
"""

import json
import shutil
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

from timed_check import timed_check

import hyperacl_spark as hacl
from hyperacl_spark.spark.session import session

ROUTES = {"default": {}, "over blocks": {"plan": "partitioned", "exchange": "shuffle"}}
IDLE_TASK_BYTES = 10_000


def _bytes(task):
    """What a task wrote to the shuffle, and what it read from it."""
    read = task["Task Metrics"]["Shuffle Read Metrics"]
    written = task["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"]
    return written, read["Local Bytes Read"] + read["Remote Bytes Read"]


def _costs(tasks, seconds):
    """What the tasks of one run took. Serial time is that with no task running, and that of stages of one task."""
    spans = [(task["Task Info"]["Launch Time"] / 1000, task["Task Info"]["Finish Time"] / 1000) for task in tasks]
    lengths, widths, busy, until = [b - a for a, b in spans], Counter(task["Stage ID"] for task in tasks), 0, 0
    for begin, end in sorted(spans):
        busy, until = busy + max(end - max(begin, until), 0), max(until, end)
    idle = [length for task, length in zip(tasks, lengths, strict=True) if sum(_bytes(task)) < IDLE_TASK_BYTES]
    return {
        "seconds": seconds,
        "stages": len(widths),
        "tasks": len(tasks),
        "shuffled": sum(_bytes(task)[0] for task in tasks),
        "task s": sum(lengths),
        "one-task s": sum(length for task, length in zip(tasks, lengths, strict=True) if widths[task["Stage ID"]] == 1),
        "driver s": seconds - busy,
        "empty task s": statistics.median(idle),
    }


def main(folder, master, warm_up, records):
    spark, runs, output = session(master), [], Path(folder) / "walk"
    hacl.prepare(warm_up, output, overwrite=True, worker_memory=64, master=master)
    for route, options in ROUTES.items():
        shutil.rmtree(output)
        began = time.time()
        with timed_check() as checking:
            walk = hacl.prepare(records, output, master=master, **options)
        about = {"route": route, "incidences": walk.summary["incidences"], "blocks": walk.summary["blocks"]}
        phi = walk.summary["phi"]
        about |= {"φ": phi["method"], "rounds": phi["rounds"], "check": phi["check"], "check s": sum(checking)}
        runs.append((began, time.time(), about))
    slots, log = spark.sparkContext.defaultParallelism, Path(folder) / "events" / spark.sparkContext.applicationId
    spark.stop()
    tasks = [json.loads(line) for line in log.read_text().splitlines() if '"Event":"SparkListenerTaskEnd"' in line[:40]]
    for began, ended, about in runs:
        own = [task for task in tasks if began <= task["Task Info"]["Launch Time"] / 1000 <= ended]
        print(json.dumps(about | {"slots": slots} | _costs(own, ended - began)))


if __name__ == "__main__":
    main(*sys.argv[1:])
