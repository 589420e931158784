"""Times `Walk.transform` beside `Walk.cluster_all` on planted data, each from a Parquet table to a Parquet table."""

import statistics
import tempfile
import time
from pathlib import Path

from pyspark.sql import functions as F
from support.measure import print_table

import hyperacl_spark as hacl
from hyperacl_spark.spark.session import session

INCIDENCES, SEED_SETS, REPEATS = 1_000_000, (100, 5_000), 3


def main() -> None:
    spark, rows = session(), []
    with tempfile.TemporaryDirectory() as home:
        folder = Path(home)
        hacl.generate(folder / "data", incidences=INCIDENCES, seed_sets=max(SEED_SETS))
        walk = hacl.prepare(folder / "data/incidences", folder / "walk")
        grouped = (
            spark.read.parquet(f"{home}/data/seeds").groupBy("seed_set").agg(F.collect_list("vertex").alias("seeds"))
        )
        for count in SEED_SETS:
            grouped.orderBy("seed_set").limit(count).write.parquet(f"{home}/lists-{count}")
            lists = spark.read.parquet(f"{home}/lists-{count}")
            lists.select("seed_set", F.explode("seeds").alias("vertex")).write.parquet(f"{home}/seeds-{count}")
            batch, lazy = [], []
            for _ in range(REPEATS + 1):  # the first turn warms both up
                began = time.perf_counter()
                result = walk.cluster_all(f"{home}/seeds-{count}", folder / "out", overwrite=True, master="local[*]")
                between = time.perf_counter()
                walk.transform(lists).write.mode("overwrite").parquet(f"{home}/answers")
                batch.append(between - began)
                lazy.append(time.perf_counter() - between)
            members = spark.read.parquet(f"{home}/answers").select("seed_set", F.explode("members"))
            stored = result.members.select("seed_set", "vertex")
            if members.count() != stored.count() or members.exceptAll(stored).count():
                raise SystemExit("transform and cluster_all gave different members.")
            seconds = statistics.median(batch[1:]), statistics.median(lazy[1:])
            rows.append([count, *(f"{one:.2f}" for one in seconds), f"{seconds[1] / seconds[0]:.2f}"])
    print_table("Walk.transform", ["seed sets", "cluster_all, s", "transform, s", "ratio"], rows)


if __name__ == "__main__":
    main()
