"""Time `cluster_all` under some plans in one warm Spark session: `python ask_plans.py MASTER OUT RUNS`.

RUNS is JSON: for each run the walk, the table of seeds, the plan, and whether holders may read blocks themselves.
Run i writes to OUT/i, and prints a line of JSON.
"""

import json
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq

import hyperacl_spark as hacl
from hyperacl_spark.plans.partitioned import own_server
from hyperacl_spark.spark.session import session

WARM_UP_ROWS = 200


def shuffled_bytes(spark):
    """Return what all executors have written to shuffles so far."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    executors = context.statusStore().executorList(True)
    return sum(executors.apply(i).totalShuffleWrite() for i in range(executors.size()))


def main(master, out, runs):
    spark, warmed = session(master), set()
    for number, (folder, seeds, plan, at_hand) in enumerate(json.loads(runs)):
        if not at_hand:
            own_server.MAX_MORE_BLOCKS = -1
        walk, options = hacl.Walk.open(folder), {"plan": plan, "exchange": "shuffle", "overwrite": True}
        if (folder, plan) not in warmed:
            walk.cluster_all(pq.read_table(seeds)[:WARM_UP_ROWS], f"{out}/{number}", **options)
            warmed.add((folder, plan))
        spark.sparkContext.setJobGroup(str(number), plan)
        before, began = shuffled_bytes(spark), time.perf_counter()
        walk.cluster_all(seeds, f"{out}/{number}", **options)
        row = {"seconds": time.perf_counter() - began, "shuffled MB": (shuffled_bytes(spark) - before) / 1e6}
        jobs = spark.sparkContext.statusTracker().getJobIdsForGroup(str(number))
        spark.sparkContext.setJobGroup("warm-up", "")
        about = json.loads(Path(out, str(number), "result.json").read_text())
        print(json.dumps(row | {"jobs": len(jobs), "batches": about.get("batches") or ""}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
