"""Reads and checks the true classes of vertices, and draws seed sets from them as the paper does."""

from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from ..errors import EXAMPLES, HyperACLError, counted, for_example
from ..options import Options
from ..progress import warn
from ..readers import PROBLEM, read_labels
from ..readers.checks import ADVICE, NO_ID, NULL_ID, UNREADABLE, Findings, reading
from ..spark.frames import write_parts
from ..spark.runner import Runner
from ..spark.session import session
from ..storage.outputs import Output

DRAW_OPTIONS = ("seed_sets", "seeds_per_set", "random_state")
SEED_SETS_PER_FILE = 200_000


def checked_labels(spark: SparkSession, source: Any, options: Options) -> tuple[DataFrame, list[str]]:
    """Read and check labels. Return the distinct pairs of `vertex` and `label` that are not null, and warnings."""
    records = read_labels(spark, source, options)
    table = records.table
    problem = F.col(PROBLEM) if PROBLEM in table.columns else F.lit(None).cast("string")
    labelled = F.col("label").isNotNull()
    with reading(records.source):
        counts = F.count(problem), F.count(F.when(labelled & F.col("vertex").isNull(), 1)), F.count("label")
        unreadable, without_id, usable = table.agg(*counts).collect()[0]
        if unreadable:
            rows = table.where(problem.isNotNull()).select(PROBLEM).limit(EXAMPLES).collect()
            Findings({UNREADABLE: unreadable}, {UNREADABLE: [row[0] for row in rows]}).refuse(
                records.source, records.locate
            )
        if without_id:
            rows = table.where(labelled & F.col("vertex").isNull()).limit(EXAMPLES).collect()
            examples = for_example(f"label {row.label!r}" for row in rows)
            found = f"{records.source}: {counted(without_id, 'record')}"
            if not records.drop_missing:
                raise HyperACLError(f"{found} with a null vertex, {examples}. {ADVICE[NULL_ID]}")
            records.notes.append(f"{found} {NO_ID}, {examples}.")
    if usable == without_id:
        raise HyperACLError(f"{records.source} is empty: it has no labelled vertex.")
    return table.where(labelled & F.col("vertex").isNotNull()).select("vertex", "label").distinct(), warn(records.notes)


def draw_seeds(source: Any, folder: Any, options: Options) -> DataFrame:
    """Return random seed sets as rows of `seed_set`, `vertex` and `label`. With a folder, also store them there."""
    if folder is None:
        return _draw(session(options.master, source), source, options)
    with Output(folder, options.overwrite, inputs=[source]) as output:
        spark, settings = session(options.master, source), options.of(*DRAW_OPTIONS)
        seeds = _draw(spark, source, options)
        output.bind(settings)
        part = F.floor(F.col("seed_set") / SEED_SETS_PER_FILE)
        files = write_parts(Runner(spark, output.probes), seeds, output.staged / "seeds", part, "seed_set", "vertex")
        output.expect({"seeds": len(files)})
        output.publish("data", {"options": settings})
    return spark.read.parquet((output.folder / "seeds").for_spark)


def _draw(spark: SparkSession, source: Any, options: Options) -> DataFrame:
    """Draw for each seed set a label uniformly, and then distinct vertices of that label.

    Random numbers are hashes, and labels and vertices are sorted as text, so neither partitions nor id types matter.
    """
    labels, _ = checked_labels(spark, source, options)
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
