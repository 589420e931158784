"""Scores each cluster against its true class by precision, recall and F1.

Scoring is made of joins, which each runner leaves to its own engine: see `by_arrow` and `by_spark`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..progress import step, warn
from ..results.reader import StoredResult
from ..spark.choosing import Work, open_runner, spark_needed_for
from ..storage.outputs import Output
from .labels import checked_labels
from .scores import MEASURES, Scores

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

BYTES_A_MEMBER = 16
"""A row of `members` counts as a row of labels of this many bytes."""


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The precision, recall and F1 of a result's clusters against true classes, as `evaluate` returns them.

    A seed set's true class is the `label` given with its seeds, or else the label that most of its seeds have.
    Precision is the share of the cluster that is in the class, recall is the share of the class that is in the cluster,
    and F1 is their harmonic mean. Seeds count as members. A seed set with a class but no cluster scores 0.
    """

    _scores: Scores = field(compare=False)
    means: dict[str, float | None]
    """The means of `size`, `conductance`, `precision`, `recall` and `f1` over the seed sets that have a true class.

    The mean conductance leaves out seed sets without a cluster, and is None if no scored seed set has one.
    """
    seed_sets: int
    """The number of seed sets that have a true class, and so count in the means."""
    warnings: list[str]
    """Sentences on labels that were dropped and on seed sets that were left out of the means."""

    @cached_property
    def scores(self) -> "DataFrame":
        """A Spark DataFrame with a row for each seed set. Spark starts if it has not.

        Its columns are `seed_set`, `status`, `label` (the true class, as text), `label_size` (the vertices of that
        class), `hits` (the members in that class), `size`, `conductance`, `precision`, `recall` and `f1`. The scores
        are null for a seed set without a true class.
        """
        return self._scores.frame()

    def rows_of(self, seed_sets: Sequence[Any]) -> list[dict[str, Any]]:
        """Return the rows of `scores` for some seed sets, as dicts. This starts no Spark."""
        return self._scores.rows_of(seed_sets)

    def lowest(self, count: int) -> list[Any]:
        """Return up to `count` seed sets of lowest F1 below 1, the worst first. This starts no Spark."""
        return self._scores.lowest(count)

    def __repr__(self) -> str:
        shown = [
            f"{name.replace('f1', 'F1')} {mean:.4f}" for name in MEASURES[1:] if (mean := self.means[name]) is not None
        ]
        return f"Evaluation({counted(self.seed_sets, 'seed set')}, mean {', '.join(shown)})"


def evaluate(result: StoredResult, labels: Any, folder: Any, options: Options) -> Evaluation:
    """Score a result, and store the scores as folder/scores if a folder is given."""
    if folder is None:
        return _summarise(*_score(result, labels, options, None))
    with Output(folder, options.overwrite, inputs=[labels, result.folder / "clusters"]) as output:
        scores, notes = _score(result, labels, options, output)
        output.bind({"evaluation of": result.folder.text})
        staged = output.staged / "scores"
        output.expect({"scores": scores.write(staged, output.probes)})
        found = _summarise(scores.stored_in(staged), notes)
        output.publish("data", {"means": found.means, "seed_sets": found.seed_sets, "warnings": found.warnings})
    return Evaluation(scores.stored_in(output.folder / "scores"), found.means, found.seed_sets, found.warnings)


def _score(result: StoredResult, source: Any, options: Options, output: Output | None) -> tuple[Scores, list[str]]:
    """Return each seed set's true class and scores, and the warnings from reading the labels."""
    about = result.manifest
    members = int(about["seed_sets"] * (about["mean_size"] or 1))
    folders = (result.folder, output.folder) if output else (result.folder,)
    work = Work(labels=source, folders=folders, held_bytes=members * BYTES_A_MEMBER)
    need = spark_needed_for(work, options)
    with open_runner(work, options, need) as runner:
        labels, notes = checked_labels(runner, source, options)
        if need is None:
            from .by_arrow import score
        else:
            from .by_spark import score
        return score(runner, result, labels), notes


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
