"""Draws seed sets from the true classes of vertices as the paper does, on Spark."""

from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from ..errors import HyperACLError, counted
from ..options import Options
from ..spark.frames import write_parts
from ..spark.spark_runner import SparkRunner
from ..storage.outputs import Output
from .labels import checked_labels

DRAW_OPTIONS = ("seed_sets", "seeds_per_set", "random_state")
SEED_SETS_PER_FILE = 200_000
"""A file holds so many seed sets, which is about a million rows."""


def draw_seeds(spark: SparkSession, source: Any, folder: Any, options: Options) -> DataFrame:
    """Return random seed sets as rows of `seed_set`, `vertex` and `label`. With a folder, also store them there."""
    if folder is None:
        return _draw(spark, source, options)
    with Output(folder, options.overwrite, inputs=[source]) as output:
        settings = options.of(*DRAW_OPTIONS)
        seeds = _draw(spark, source, options)
        output.bind(settings)
        part = F.floor(F.col("seed_set") / SEED_SETS_PER_FILE)
        runner = SparkRunner(spark, output.probes)
        files = write_parts(runner, seeds, output.staged / "seeds", part, "seed_set", "vertex")
        output.expect({"seeds": len(files)})
        output.publish("data", {"options": settings})
    return spark.read.parquet((output.folder / "seeds").for_spark)


def _draw(spark: SparkSession, source: Any, options: Options) -> DataFrame:
    """Draw for each seed set a label uniformly, and then distinct vertices of that label.

    Random numbers are hashes, and labels and vertices are sorted as text, so neither partitions nor id types matter.
    """
    labels = checked_labels(SparkRunner(spark), source, options)[0].frame(spark).distinct()
    wanted = options.seeds_per_set
    classes = labels.groupBy("label").agg(F.count("*").alias("members")).where(F.col("members") >= wanted)
    if not (count := classes.count()):
        raise HyperACLError(f"No label has {counted(wanted, 'vertex', 'vertices')}. Lower --seeds-per-set.")

    def random_below(bound: Column, *salt: Column) -> Column:
        """Return a number from 0 to bound − 1 that depends only on `random_state`, the seed set and the salt."""
        return F.pmod(F.xxhash64(F.lit(str(options.random_state)), F.col("seed_set"), *salt), bound)

    def floyd_step(chosen: Column, last: Column) -> Column:
        """Add one index to `chosen` by Floyd's sampling without replacement, whose cost is free of the class's size."""
        place = random_below(last + 1, last)
        return F.concat(chosen, F.array(F.when(F.array_contains(chosen, place), last).otherwise(place)))

    # The condition is always true. It makes one partition, without Spark's warning about a window that has none.
    all_classes = Window.partitionBy(F.col("members") > 0).orderBy(F.col("label").cast("string"))
    within_class = Window.partitionBy("label").orderBy(F.col("vertex").cast("string"))
    steps = F.sequence(F.col("members") - wanted, F.col("members") - 1)
    return (
        spark.range(options.seed_sets)
        .select(F.col("id").alias("seed_set"))
        .withColumn("number", random_below(F.lit(count)))
        .join(classes.withColumn("number", F.row_number().over(all_classes) - 1), "number", "inner")
        .withColumn("place", F.explode(F.aggregate(steps, F.array().cast("array<long>"), floyd_step)))
        .join(labels.withColumn("place", F.row_number().over(within_class) - 1), ["label", "place"], "inner")
        .select("seed_set", "vertex", "label")
    )
