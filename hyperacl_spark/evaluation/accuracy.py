"""Scores an assignment against true classes, on the vertices whose labels it was not given.

Ids and labels are compared as text. A vertex with several true classes is right if it got one of them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import HyperACLError, counted, for_example
from ..methods.answers import OK
from ..options import Options
from ..progress import step, warn
from ..readers import Rows, collect
from ..results.reader import StoredResult
from ..spark.choosing import Work, open_runner, spark_needed_for
from ..spark.runner import Runner
from ..storage import manifest
from ..storage.outputs import Output
from .by_arrow import ArrowScores
from .labels import checked_labels
from .metrics import BYTES_A_MEMBER, Evaluation
from .scoring import schema_of

SCORES = schema_of(pa.string(), has_top=False)
"""The columns of `Evaluation.scores`. Each class stands in the place of a seed set."""


class Counts(NamedTuple):
    """Counts of the scored vertices: those that have a true class and were not labelled."""

    true: dict[str, int]
    """By true class."""
    assigned: dict[str | None, int]
    """By the class that they got, which is None if no class reached them."""
    hits: dict[str | None, int]
    """The same, of those that got a true class of theirs."""


@dataclass(frozen=True, repr=False)
class ClassEvaluation(Evaluation):
    """The scores of an assignment, in which `means` also has `accuracy` and `coverage`."""

    def __repr__(self) -> str:
        shown = (f"{name} {self.means[name]:.4f}" for name in ("accuracy", "coverage"))
        classes = counted(self.seed_sets, "class", "classes")
        return f"Evaluation({classes}, {', '.join(shown)}, mean F1 {self.means['f1']:.4f})"


def evaluate(result: StoredResult, labels: Any, folder: Any, options: Options) -> Evaluation:
    """Score an assignment, and store each class's scores as folder/scores if a folder is given."""
    if folder is None:
        return _evaluate(result, labels, options)
    with Output(folder, options.overwrite, inputs=[labels, result.folder / "assigned"]) as output:
        found = _evaluate(result, labels, options)
        output.bind({"evaluation of": result.folder.text})
        output.expect({"scores": found._scores.write(output.staged / "scores", ())})
        output.publish("data", {"means": found.means, "seed_sets": found.seed_sets, "warnings": found.warnings})
    return found


def _evaluate(result: StoredResult, source: Any, options: Options) -> Evaluation:
    """Read the true classes, count with the runner's own joins, and work out the scores."""
    work = Work(labels=source, folders=(result.folder,), held_bytes=result.manifest["assigned"] * BYTES_A_MEMBER)
    need = spark_needed_for(work, options)
    with open_runner(work, options, need) as runner, step("Scoring the classes"):
        truth, notes = checked_labels(runner, source, options)
        counts = (_count_by_arrow if need is None else _count_by_spark)(runner, result, truth)
    scored = sum(counts.assigned.values())
    if not scored:
        raise HyperACLError(
            "Nothing can be scored: assign was given the labels of all these vertices. Hold some labels back from "
            "assign, and give those here."
        )
    scores = ArrowScores(pa.Table.from_pylist([_scores_of(label, counts) for label in sorted(counts.true)], SCORES))
    means = scores.totals().means
    means["accuracy"] = sum(counts.hits.values()) / scored
    means["coverage"] = 1 - counts.assigned.get(None, 0) / scored
    return ClassEvaluation(scores, means, len(counts.true), notes + warn(_warnings(result, counts)))


def _scores_of(label: str, counts: Counts) -> dict[str, Any]:
    """Return a true class's row of scores."""
    label_size = counts.true[label]
    size = counts.assigned.get(label, 0)
    hits = counts.hits.get(label, 0)
    row = {"seed_set": label, "status": OK, "label": label, "label_size": label_size, "hits": hits, "size": size}
    return row | {"precision": hits / max(size, 1), "recall": hits / label_size, "f1": 2 * hits / (size + label_size)}


def _warnings(result: StoredResult, counts: Counts) -> list[str]:
    """Return sentences on what no assignment from those labels could have got right."""
    warnings = []
    if set(counts.assigned) == {None}:
        warnings.append("None of these vertices got a class. Are their ids spelt as the input's are?")
    known = {label for batch in result.batches("classes") for label in batch["label"].cast(pa.string()).to_pylist()}
    if unknown := sorted(set(counts.true) - known):
        warnings.append(
            f"assign had no labelled vertex of {counted(len(unknown), 'true class', 'true classes')}, "
            f"{for_example(map(repr, unknown))}. Their vertices count as wrong."
        )
    return warnings


def _count_by_arrow(runner: Runner, result: StoredResult, labels: Rows) -> Counts:
    """Count in the memory of this process."""
    texts = pa.schema({"vertex": pa.string(), "label": pa.string()})
    truth = collect(runner, labels).cast(texts).group_by(texts.names).aggregate([]).select(texts.names)
    rows = pa.Table.from_batches(result.batches("assigned", [*texts.names, "is_seed"]))
    given = (
        rows.select(texts.names).cast(texts).rename_columns(["vertex", "got"]).append_column("seed", rows["is_seed"])
    )
    pairs = truth.join(given, "vertex", join_type="left outer")
    pairs = pairs.filter(pc.invert(pairs["seed"].fill_null(False)))
    pairs = pairs.append_column("hit", pc.equal(pairs["label"], pairs["got"]).fill_null(False))
    true = pairs.group_by("label").aggregate([("vertex", "count")]).to_pylist()
    got = pairs.group_by("got").aggregate([("vertex", "count_distinct"), ("hit", "sum")]).to_pylist()
    return Counts(
        {row["label"]: row["vertex_count"] for row in true},
        {row["got"]: row["vertex_count_distinct"] for row in got},
        {row["got"]: row["hit_sum"] for row in got},
    )


def _count_by_spark(runner: Runner, result: StoredResult, labels: Rows) -> Counts:
    """Count with Spark's joins, at any size."""
    from pyspark.sql import functions as F

    from ..spark.frames import read_frame

    spark = runner.session("scoring")
    manifest.check_table(result.folder, result.manifest, "assigned")
    vertex, label = (F.col(name).cast("string").alias(name) for name in ("vertex", "label"))
    truth = labels.frame(spark).select(vertex, label).distinct()
    given = read_frame(spark, result.folder / "assigned").select(vertex, label.alias("got"), "is_seed")
    pairs = truth.join(given, "vertex", "left").where(~F.col("is_seed").eqNullSafe(True))
    true = pairs.groupBy("label").count().collect()
    hits = F.count(F.when(F.col("label") == F.col("got"), 1))
    got = pairs.groupBy("got").agg(F.count_distinct("vertex").alias("size"), hits.alias("hits")).collect()
    return Counts(
        {row["label"]: row["count"] for row in true},
        {row["got"]: row["size"] for row in got},
        {row["got"]: row["hits"] for row in got},
    )
