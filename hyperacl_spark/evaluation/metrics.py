"""Scores each cluster against its true class by precision, recall and F1. Spark does the work in joins."""

from dataclasses import dataclass
from typing import Any, Protocol

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from ..errors import EXAMPLES, HyperACLError, counted, for_example
from ..options import Options
from ..progress import step, warn
from ..spark.frames import write_parts
from ..spark.runner import Runner
from ..spark.session import session
from ..storage.locations import Location
from ..storage.outputs import Output
from .labels import checked_labels

MEASURES = ("size", "conductance", "precision", "recall", "f1")
SCORES_PER_FILE = 1_000_000


class ScoredResult(Protocol):
    """Lists the attributes of a `Result` that scoring reads."""

    @property
    def path(self) -> str: ...
    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def clusters(self) -> DataFrame: ...
    @property
    def members(self) -> DataFrame: ...
    @property
    def seed_labels(self) -> DataFrame | None: ...


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The precision, recall and F1 of a result's clusters against true classes, as `evaluate` returns them.

    A seed set's true class is the `label` given with its seeds, or else the label that most of its seeds have.
    Precision is the share of the cluster that is in the class, recall is the share of the class that is in the cluster,
    and F1 is their harmonic mean. Seeds count as members. A seed set with a class but no cluster scores 0.
    """

    scores: DataFrame
    """A Spark DataFrame with a row for each seed set.

    Its columns are `seed_set`, `status`, `label` (the true class, as text), `label_size` (the vertices of that class),
    `hits` (the members in that class), `size`, `conductance`, `precision`, `recall` and `f1`. The scores are null for a
    seed set without a true class.
    """
    means: dict[str, float | None]
    """The means of `size`, `conductance`, `precision`, `recall` and `f1` over the seed sets that have a true class.

    The mean conductance leaves out seed sets without a cluster, and is None if no scored seed set has one.
    """
    seed_sets: int
    """The number of seed sets that have a true class, and so count in the means."""
    warnings: list[str]
    """Sentences on labels that were dropped and on seed sets that were left out of the means."""

    def __repr__(self) -> str:
        shown = [
            f"{name.replace('f1', 'F1')} {mean:.4f}" for name in MEASURES[1:] if (mean := self.means[name]) is not None
        ]
        return f"Evaluation({counted(self.seed_sets, 'seed set')}, mean {', '.join(shown)})"


def evaluate(result: ScoredResult, labels: Any, folder: Any, options: Options) -> Evaluation:
    """Score a result, and store the scores as folder/scores if a folder is given."""
    if folder is None:
        return _summarise(*_score_seed_sets(result, labels, options))
    with Output(folder, options.overwrite, inputs=[labels, Location.of(result.path) / "clusters"]) as output:
        scores, notes = _score_seed_sets(result, labels, options)
        output.bind({"evaluation of": result.path})
        spark, staged = scores.sparkSession, output.staged / "scores"
        part = F.pmod(F.xxhash64("seed_set"), F.lit(result.summary["seed_sets"] // SCORES_PER_FILE + 1))
        files = write_parts(Runner(spark, output.probes), scores, staged, part, "seed_set")
        output.expect({"scores": len(files)})
        found = _summarise(spark.read.parquet(staged.for_spark), notes)
        output.publish("data", {"means": found.means, "seed_sets": found.seed_sets, "warnings": found.warnings})
    stored = spark.read.parquet((output.folder / "scores").for_spark)
    return Evaluation(stored, found.means, found.seed_sets, found.warnings)


def _score_seed_sets(result: ScoredResult, source: Any, options: Options) -> tuple[DataFrame, list[str]]:
    """Return the DataFrame of each seed set's true class and scores, and the warnings from reading the labels.

    Ids and labels are compared as text, so that '7' matches 7 and '007' does not.
    """
    spark = session(options.master, source)
    vertex, label = (F.col(name).cast("string").alias(name) for name in ("vertex", "label"))
    labels, notes = checked_labels(spark, source, options)
    labels = labels.select(vertex, label)
    sizes = labels.groupBy("label").agg(F.count("*").alias("label_size"))
    members = result.members.select("seed_set", vertex, "is_seed")

    candidates = (
        members.join(labels, "vertex", "inner")
        .groupBy("seed_set", "label")
        .agg(F.count("*").alias("hits"), F.count(F.when(F.col("is_seed"), 1)).alias("seeds"))
    )
    if (given := result.seed_labels) is None:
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
    classes = (
        candidates.join(sizes, "label", "left")
        .withColumn("choice", F.row_number().over(preferred))
        .where(F.col("choice") == 1)
    )

    size, label_size = F.col("size"), F.col("label_size")
    hits = F.when(label_size.isNotNull(), F.col("hits"))
    return result.clusters.join(classes, "seed_set", "left").select(
        *("seed_set", "status", "label", "label_size"),
        hits.alias("hits"),
        *("size", "conductance"),
        (hits / F.greatest(size, F.lit(1))).alias("precision"),
        (hits / label_size).alias("recall"),
        (2 * hits / (size + label_size)).alias("f1"),
    ), notes


def _summarise(scores: DataFrame, notes: list[str]) -> Evaluation:
    """Average the scores, and warn of seed sets that have none. Raise an error if no seed set has one."""
    scored = F.col("f1").isNotNull()
    with step("Scoring the clusters"):
        means = (F.avg(F.when(scored, F.col(name))) for name in MEASURES)
        total, count, labelled, hits, *values = scores.agg(
            F.count("*"), F.count("f1"), F.count("label"), F.sum("hits"), *means
        ).collect()[0]
    causes = []
    if labelled > count:
        rows = scores.where(~scored & F.col("label").isNotNull()).select("label").distinct().limit(EXAMPLES).collect()
        examples = for_example(repr(row.label) for row in rows)
        causes.append(f"{counted(labelled - count, 'seed set')} with a label that no vertex has, {examples}")
    if total > labelled:
        causes.append(f"{counted(total - labelled, 'seed set')} with neither a label nor a labelled seed")
    if not count:
        raise HyperACLError(f"Nothing can be scored: {'; '.join(causes)}. Are these the labels of this input?")
    warnings = [f"Left out of the means: {cause}." for cause in causes]
    if not hits:
        warnings.append("No cluster holds a vertex of its class. Are the labels' ids spelt as the input's are?")
    return Evaluation(scores, dict(zip(MEASURES, values, strict=True)), count, notes + warn(warnings))
