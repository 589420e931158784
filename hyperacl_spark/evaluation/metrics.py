"""Scores each cluster against its true class by precision, recall and F1, and each top list by its precisions.

Each runner leaves the join with the labels to its own engine, in `by_arrow` or `by_spark`. Both then call `scoring`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..progress import step, warn
from ..readers import collect
from ..results.reader import StoredResult
from ..spark.choosing import Work, open_runner, spark_needed_for
from ..storage.outputs import Output
from . import by_arrow
from .labels import checked_labels
from .scores import Scores

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

BYTES_A_MEMBER = 16
"""A row of `members` counts as a row of labels of this many bytes."""
TITLES = {
    "conductance": "conductance",
    "precision": "precision",
    "recall": "recall",
    "f1": "F1",
    "precision_at_n": "precision at N",
    "average_precision": "average precision",
}
"""The means that an evaluation shows."""


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The precision, recall and F1 of a result's clusters against true classes, as `evaluate` returns them.

    A seed set's true class is the `label` given with its seeds, or else the label that most of its seeds have.
    Precision is the share of the cluster that is in the class, recall is the share of the class that is in the cluster,
    and F1 is their harmonic mean. Seeds count as members. A seed set with a class but no cluster scores 0.

    A top list is scored without the seeds. `precision_at_n` is its vertices of the class over N. `average_precision` is
    the sum of the precisions at their ranks, over N or the number of the class's other vertices, whichever is less.
    """

    _scores: Scores = field(compare=False)
    means: dict[str, float | None]
    """The means of `size`, `conductance`, `precision`, `recall` and `f1` over the seed sets that have a true class.

    With `top`, it also has `precision_at_n` and `average_precision`. The mean conductance leaves out seed sets without
    a cluster, and is None if no scored seed set has one.
    """
    seed_sets: int
    """The number of seed sets that have a true class, and so count in the means."""
    warnings: list[str]
    """Sentences on labels that were dropped and on seed sets that were left out of the means."""

    @cached_property
    def scores(self) -> "DataFrame":
        """A Spark DataFrame with a row for each seed set. Spark starts if it has not.

        Its columns are `seed_set`, `status`, `label` (the true class, as text), `label_size` (the vertices of that
        class), `hits` (the members in that class), `size`, `conductance`, `precision`, `recall` and `f1`; with `top`,
        also `precision_at_n` and `average_precision`. The scores are null for a seed set without a true class.
        """
        return self._scores.frame()

    def rows_of(self, seed_sets: Sequence[Any]) -> list[dict[str, Any]]:
        """Return the rows of `scores` for some seed sets, as dicts. This starts no Spark."""
        return self._scores.rows_of(seed_sets)

    def lowest(self, count: int) -> list[Any]:
        """Return up to `count` seed sets of lowest F1 below 1, the worst first. This starts no Spark."""
        return self._scores.lowest(count)

    def __repr__(self) -> str:
        shown = [f"{title} {mean:.4f}" for name, title in TITLES.items() if (mean := self.means.get(name)) is not None]
        return f"Evaluation({counted(self.seed_sets, 'seed set')}, mean {', '.join(shown)})"


class ClusterInMemory(NamedTuple):
    """A cluster that was found in this process, as the tables that a result of one seed set would have."""

    tables: Mapping[str, pa.Table]
    top: int | None
    """The length that was asked of its top list."""


def evaluate(result: StoredResult | ClusterInMemory, labels: Any, folder: Any, options: Options) -> Evaluation:
    """Score a result, and store the scores as folder/scores if a folder is given."""
    if folder is None:
        return _summarise(*_score(result, labels, options, None))
    stored = result.folder if isinstance(result, StoredResult) else None
    inputs = [labels, stored / "clusters"] if stored else [labels]
    with Output(folder, options.overwrite, inputs=inputs) as output:
        scores, notes = _score(result, labels, options, output)
        output.bind({"evaluation of": stored.text if stored else "a cluster"})
        staged = output.staged / "scores"
        output.expect({"scores": scores.write(staged, output.probes)})
        found = _summarise(scores.stored_in(staged), notes)
        output.publish("data", {"means": found.means, "seed_sets": found.seed_sets, "warnings": found.warnings})
    return Evaluation(scores.stored_in(output.folder / "scores"), found.means, found.seed_sets, found.warnings)


def _score(
    result: StoredResult | ClusterInMemory, source: Any, options: Options, output: Output | None
) -> tuple[Scores, list[str]]:
    """Return each seed set's true class and scores, and the warnings from reading the labels."""
    folders = (output.folder,) if output else ()
    work = Work(labels=source, folders=folders)
    if isinstance(result, StoredResult):
        work = replace(work, folders=(result.folder, *folders), held_bytes=result.listed_vertices * BYTES_A_MEMBER)
    need = spark_needed_for(work, options)
    with open_runner(work, options, need) as runner:
        labels, notes = checked_labels(runner, source, options)
        if isinstance(result, ClusterInMemory):
            return by_arrow.score_tables(result.tables, collect(runner, labels), result.top), notes
        if need is None:
            return by_arrow.score(runner, result, labels), notes
        from . import by_spark

        return by_spark.score(runner, result, labels), notes


def _summarise(scores: Scores, notes: list[str]) -> Evaluation:
    """Average the scores, and warn of seed sets that have none. Raise an error if no seed set has one."""
    with step("Scoring the clusters"):
        totals = scores.totals()
    causes = []
    if unknown := totals.labelled - totals.scored:
        examples = for_example(map(repr, scores.labels_without_vertices()))
        causes.append(f"{counted(unknown, 'seed set')} with a label that no vertex has, {examples}")
    if unlabelled := totals.seed_sets - totals.labelled:
        causes.append(f"{counted(unlabelled, 'seed set')} with neither a label nor a labelled seed")
    if not totals.scored:
        raise HyperACLError(f"Nothing can be scored: {'; '.join(causes)}. Are these the labels of this input?")
    warnings = [f"Left out of the means: {cause}." for cause in causes]
    if not totals.hits:
        warnings.append("No cluster holds a vertex of its class. Are the labels' ids spelt as the input's are?")
    return Evaluation(scores, totals.means, totals.scored, notes + warn(warnings))
