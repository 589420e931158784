"""The public functions. Spark is imported only by calls that need it, and only once their options are checked."""

from typing import TYPE_CHECKING, Any, Unpack

from ..options import DRAW, EVALUATE, GENERATE, PREPARE, RUN, checked
from ..walk.stored import StoredWalk
from .clusters import Cluster
from .keywords import DrawOptions, EvaluateOptions, GenerateOptions, PrepareOptions, RunOptions
from .public import Path, public
from .results import Result, warn_if_named_like_a_file
from .walks import Walk

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from ..evaluation.metrics import Evaluation


@public(*RUN)
def cluster(incidences: Any, seeds: Any = None, output: Path | None = None, **options: Unpack[RunOptions]) -> Result:
    """Prepare the walk of a hypergraph or graph, and find the cluster around each seed set.

    Small local files and Python values need neither Spark nor Java. The summary says which runner ran, and why.

    Args:
        incidences: Rows of `edge, vertex` or of `src, dst`, as a DataFrame, a path or a table's name; or a Python
            value, such as a list of hyperedges or a networkx graph.
        seeds: Rows of `seed_set, vertex` in the same forms, or a dict from each seed set's name to its ids. Leave it
            out with `every_vertex=True`.
        output: The folder for the result, which all executors must see. Without it the result lies in `work_dir`, or
            else in a temporary folder that is removed when Python ends.

    Returns:
        The clusters, their members and a summary of the run.

    Raises:
        HyperACLError: An option, a record or the output is wrong. The message says what to do.

    Example:
        >>> papers = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"]]
        >>> hacl.cluster(papers, {"left": ["ann"], "right": ["fay"]}, "out")
        Result(2 seed sets, 2 ok, mean size 3.0, mean conductance 0.0833)
    """
    settings = checked(options, RUN)
    warn_if_named_like_a_file(output)
    from .. import pipeline

    return Result(*pipeline.run(incidences, seeds, output, settings))


@public(*PREPARE)
def prepare(incidences: Any, output: Path, **options: Unpack[PrepareOptions]) -> Walk:
    """Store the random walk of a hypergraph or graph, so that many searches can use it.

    Args:
        incidences: The input, in any form that `cluster` takes.
        output: The folder for the walk, which all executors must see.

    Returns:
        The stored walk. `Walk.open(output)` gives it again later.

    Raises:
        HyperACLError: An option, a record or the output is wrong, or φ did not converge.

    Example:
        >>> papers = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"]]
        >>> hacl.prepare(papers, "walk")
        Walk(6 vertices, 5 hyperedges, 12 incidences, 1 component)
    """
    settings = checked(options, PREPARE)
    from .. import pipeline

    return Walk(StoredWalk.open(pipeline.prepare(incidences, output, settings)))


@public(*GENERATE)
def generate(output: Path, **options: Unpack[GenerateOptions]) -> None:
    """Write a random hypergraph with planted clusters, its labels, and seed sets drawn from them.

    Args:
        output: The folder for the three Parquet tables `incidences`, `labels` and `seeds`.

    Returns:
        Nothing.

    Raises:
        HyperACLError: An option or the output is wrong.

    Example:
        >>> hacl.generate("data", incidences=4000, seed_sets=5)
    """
    settings = checked(options, GENERATE)
    from ..evaluation.generator import write_planted

    write_planted(output, settings)


@public(*EVALUATE)
def evaluate(
    result: Result | Cluster | Path, labels: Any, output: Path | None = None, **options: Unpack[EvaluateOptions]
) -> "Evaluation":
    """Score a result's clusters against true classes, by precision, recall and F1.

    A seed set's true class is its label or, if it had none, the label that most of its seeds have. A result of
    `Walk.assign` is scored class by class on the vertices that were not labelled, and its means have `accuracy` too.
    Top lists are scored without the seeds, by `precision_at_n` and `average_precision`.

    Args:
        result: A result, its folder, or one cluster.
        labels: Rows of `vertex, label`, or a dict from ids to labels.
        output: A folder to store each seed set's scores in.

    Returns:
        The scores of each seed set, and their means.

    Raises:
        HyperACLError: The result cannot be opened, or the labels cannot be read.

    Example:
        >>> labels = {"ann": 1, "bo": 1, "cy": 1, "di": 2, "eve": 2, "fay": 2}
        >>> hacl.evaluate("out", labels).means["f1"]
        1.0
    """
    settings = checked(options, EVALUATE)
    from ..evaluation import accuracy, metrics

    if isinstance(result, Cluster):
        return metrics.evaluate(result._in_memory(), labels, output, settings)
    reader = (result if isinstance(result, Result) else Result.open(result))._reader()
    score = accuracy.evaluate if reader.is_assignment else metrics.evaluate
    return score(reader, labels, output, settings)


@public(*DRAW)
def draw_seeds(labels: Any, output: Path | None = None, **options: Unpack[DrawOptions]) -> "DataFrame":
    """Draw seed sets as the paper does: a label at random, then `seeds_per_set` of its vertices. This uses Spark.

    Args:
        labels: Rows of `vertex, label`, or a dict from ids to labels.
        output: A folder to store the seed sets in.

    Returns:
        Rows of `seed_set, vertex, label`, which `cluster` takes as its seeds.

    Raises:
        HyperACLError: The labels cannot be read, or none has enough vertices.

    Example:
        >>> hacl.draw_seeds({"ann": 1, "bo": 1, "di": 2, "eve": 2}, seed_sets=3, seeds_per_set=2).count()
        6
    """
    settings = checked(options, DRAW)
    from ..spark.session import session

    spark = session(settings.master, labels, reason="drawing seeds")
    from ..evaluation.drawing import draw_seeds

    return draw_seeds(spark, labels, output, settings)
