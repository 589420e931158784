"""Joins the labels to a result with Spark, and holds the scores, at any size. Tasks score whole seed sets."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from ..errors import EXAMPLES
from ..readers import Rows
from ..readers.rows.by_spark import mapped
from ..results.reader import StoredResult
from ..spark.frames import read_frame, write_parts
from ..spark.runner import Runner
from ..spark.spark_runner import SparkRunner
from ..storage import manifest
from ..storage.locations import Location
from .scores import Scores, Totals, measures_among
from .scoring import READ, Labelled, schema_of, scores_of

SCORES_PER_FILE = 1_000_000
"""Such a file takes some tens of MB."""
ROWS_PER_TASK = 500_000
"""A task holds its rows whole. So many take some 50 MB, which leaves room for vertices that have several labels."""


def score(runner: Runner, result: StoredResult, labels: Rows) -> Scores:
    """Return each seed set's true class and scores, lazily."""
    spark = runner.session("scoring")
    truth = _as_text(labels.frame(spark)).distinct()
    sizes = truth.groupBy("label").agg(F.count("*").alias("label_size"))
    frames = {}
    for name in READ:
        if name in result.manifest["tables"]:
            manifest.check_table(result.folder, result.manifest, name)
            frame = _as_text(read_frame(spark, result.folder / name).select(*READ[name]))
            if "vertex" in frame.columns:
                frame = frame.join(truth, "vertex", "inner").drop("vertex")
            frames[name] = frame.join(sizes, "label", "left") if "label" in frame.columns else frame

    marked = [frame.withColumn("table", F.lit(name)) for name, frame in frames.items()]
    rows = reduce(lambda first, second: first.unionByName(second, allowMissingColumns=True), marked)
    by_seed_set = rows.repartition(result.listed_vertices // ROWS_PER_TASK + 1, "seed_set")
    columns = {name: frame.columns for name, frame in frames.items()}
    schema = schema_of(result.schema("clusters").field("seed_set").type, bool(result.top))
    table = mapped(by_seed_set, partial(_score_partition, columns, result.top, schema), schema)
    return SparkScores(table, result.manifest["seed_sets"])


def _as_text(frame: DataFrame) -> DataFrame:
    """Return the frame with any `vertex` and `label` as text."""
    for name in ("vertex", "label"):
        if name in frame.columns:
            frame = frame.withColumn(name, F.col(name).cast("string"))
    return frame


def _score_partition(
    columns: dict[str, list[str]], top: int | None, schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Score some whole seed sets. Each row names the `table` that it came from, which has some of the `columns`."""
    if held := list(batches):
        rows = pa.Table.from_batches(held)
        tables = {name: rows.filter(pc.equal(rows["table"], name)).select(own) for name, own in columns.items()}
        yield from scores_of(Labelled(**tables), top).cast(schema).to_batches()


@dataclass(frozen=True)
class SparkScores:
    """`Scores` of so many `seed_sets` in a DataFrame."""

    table: DataFrame
    seed_sets: int

    def totals(self) -> Totals:
        measures = measures_among(self.table.columns)
        averages = (F.avg(F.when(F.col("f1").isNotNull(), F.col(name))) for name in measures)
        counts = F.count("*"), F.count("f1"), F.count("label"), F.sum("hits")
        seed_sets, scored, labelled, hits, *means = self.table.agg(*counts, *averages).collect()[0]
        return Totals(seed_sets, scored, labelled, hits, dict(zip(measures, means, strict=True)))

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
