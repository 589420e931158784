"""Scores clusters with Spark's joins, at any size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from ..errors import EXAMPLES
from ..readers import Rows
from ..results.reader import StoredResult
from ..spark.frames import read_frame, write_parts
from ..spark.runner import Runner
from ..spark.spark_runner import SparkRunner
from ..storage import manifest
from ..storage.locations import Location
from .scores import MEASURES, Scores, Totals

SCORES_PER_FILE = 1_000_000


def score(runner: Runner, result: StoredResult, labels: Rows) -> Scores:
    """Return each seed set's true class and scores, lazily."""
    spark = runner.session("scoring")

    def read(table: str) -> DataFrame:
        """Return one of the result's tables."""
        manifest.check_table(result.folder, result.manifest, table)
        return read_frame(spark, result.folder / table)

    given = read("seed_labels") if "seed_labels" in result.manifest["tables"] else None
    classes = _true_classes(read("members"), given, labels.frame(spark))
    size = F.col("size")
    label_size = F.col("label_size")
    hits = F.when(label_size.isNotNull(), F.col("hits"))
    joined = read("clusters").join(classes, "seed_set", "left")
    table = joined.select(
        *("seed_set", "status", "label", "label_size"),
        hits.alias("hits"),
        *("size", "conductance"),
        (hits / F.greatest(size, F.lit(1))).alias("precision"),
        (hits / label_size).alias("recall"),
        (2 * hits / (size + label_size)).alias("f1"),
    )
    return SparkScores(table, result.manifest["seed_sets"])


def _true_classes(members: DataFrame, given: DataFrame | None, labels: DataFrame) -> DataFrame:
    """Return `label`, `label_size` and `hits` of each `seed_set` with a true class. `given` has the seeds' labels."""
    vertex, label = (F.col(name).cast("string").alias(name) for name in ("vertex", "label"))
    labels = labels.select(vertex, label).distinct()
    sizes = labels.groupBy("label").agg(F.count("*").alias("label_size"))
    members = members.select("seed_set", vertex, "is_seed")

    candidates = (
        members.join(labels, "vertex", "inner")
        .groupBy("seed_set", "label")
        .agg(F.count("*").alias("hits"), F.count(F.when(F.col("is_seed"), 1)).alias("seeds"))
    )
    if given is None:
        candidates = candidates.where(F.col("seeds") > 0)
    else:
        given = given.select("seed_set", label, F.lit(True).alias("given"))
        candidates = (
            candidates.join(given, ["seed_set", "label"], "full")
            .withColumn("any_given", F.max("given").over(Window.partitionBy("seed_set")))
            .where(F.col("given") | (F.col("any_given").isNull() & (F.col("seeds") > 0)))
            .fillna(0, ["hits", "seeds"])
        )
    preferred = Window.partitionBy("seed_set").orderBy(F.desc("seeds"), F.asc_nulls_last("label_size"), "label")
    return (
        candidates.join(sizes, "label", "left")
        .withColumn("choice", F.row_number().over(preferred))
        .where(F.col("choice") == 1)
    )


@dataclass(frozen=True)
class SparkScores:
    """`Scores` of so many `seed_sets` in a DataFrame."""

    table: DataFrame
    seed_sets: int

    def totals(self) -> Totals:
        averages = (F.avg(F.when(F.col("f1").isNotNull(), F.col(name))) for name in MEASURES)
        counts = F.count("*"), F.count("f1"), F.count("label"), F.sum("hits")
        seed_sets, scored, labelled, hits, *means = self.table.agg(*counts, *averages).collect()[0]
        return Totals(seed_sets, scored, labelled, hits, dict(zip(MEASURES, means, strict=True)))

    def labels_without_vertices(self) -> list[str]:
        labels = self.table.where(F.col("f1").isNull() & F.col("label").isNotNull()).select("label").distinct()
        return [row.label for row in labels.orderBy("label").limit(EXAMPLES).collect()]

    def rows_of(self, seed_sets: Sequence[Any]) -> list[dict[str, Any]]:
        return [row.asDict() for row in self.table.where(F.col("seed_set").isin(list(seed_sets))).collect()]

    def lowest(self, count: int) -> list[Any]:
        return [row.seed_set for row in self.table.where("f1 < 1").orderBy("f1", "seed_set").limit(count).collect()]

    def write(self, folder: Location, probes: tuple[Location, ...]) -> int:
        part = F.pmod(F.xxhash64("seed_set"), F.lit(self.seed_sets // SCORES_PER_FILE + 1))
        return len(write_parts(SparkRunner(self.table.sparkSession, probes), self.table, folder, part, "seed_set"))

    def stored_in(self, folder: Location) -> Scores:
        return replace(self, table=self.table.sparkSession.read.parquet(folder.for_spark))

    def frame(self) -> DataFrame:
        return self.table
