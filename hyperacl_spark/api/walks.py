"""The public class `Walk`: a prepared walk, and the searches in it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..errors import HyperACLError, counted, for_example
from ..methods.answers import Answer
from ..methods.in_process import LocalWalk
from ..methods.passes import Finished, Pass, Search, pass_with
from ..methods.seeds import EXCLUDE, UNSURE, Marks, Seeds
from ..methods.sweeps import Vector, largest, rule_of
from ..options import ASSIGN, CLUSTER, ONE_QUERY, QUERY, Options, checked
from ..progress import warn
from ..readers.python.seed_values import answer_of, answers_in, excluded_in, seed_set
from ..results.export.files import folder_behind
from ..results.names import Names, did_you_mean
from ..walk.stored import StoredWalk
from .clusters import Cluster
from .keywords import AssignOptions, BatchOptions, PageRankOptions, QueryOptions, SearchOptions, SweepOptions
from .lookup import load_names, near
from .public import Path, public
from .results import Result, warn_if_named_like_a_file

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

SEARCH = (*QUERY, "questions")
"""The options of `Walk.cluster` that are not about single vertices."""


class Walk:
    """The stored random walk of a hypergraph or graph, which `prepare` makes and `Walk.open` opens.

    `transform`, `register` and `vertices` use Spark, and `cluster_all` and `assign` do for large or remote data. All
    else runs without Java.
    """

    def __init__(self, stored: StoredWalk) -> None:
        self._stored = stored

    @classmethod
    @public()
    def open(cls, path: Path) -> "Walk":
        """Open a stored walk.

        Args:
            path: The output of `prepare`, or of `cluster`, which holds its walk.

        Returns:
            The walk. Its blocks are read only when a search needs them.

        Raises:
            HyperACLError: The folder holds no finished walk.

        Example:
            >>> walk = hacl.Walk.open("walk")
            >>> walk.summary["vertices"]
            6
        """
        return cls(StoredWalk.open(folder_behind(path)))

    @property
    def path(self) -> str:
        """The folder that holds the walk."""
        return self._stored.folder.text

    @property
    def summary(self) -> dict[str, Any]:
        """The walk's kind and counts, how φ was found, and the options that it was prepared with."""
        names = ("kind", "directed", "vertices", "edges", "incidences", "components", "dropped", "phi", "options")
        about = {name: self._stored.manifest[name] for name in names} | {"blocks": self._stored.layout.blocks}
        return about | {name: self._stored.manifest.get(name) for name in ("runner", "runner_reason")}

    @property
    def warnings(self) -> list[str]:
        """What was dropped or assumed while preparing."""
        return list(self._stored.manifest["warnings"])

    @property
    def vertices(self) -> "DataFrame":
        """A Spark DataFrame of each `vertex`, its stationary probability `phi`, and its `component`."""
        from ..spark.session import session

        self._stored.require_current()
        spark = session(reason="Walk.vertices")
        from ..spark.frames import read_frame

        return read_frame(spark, self._stored.folder / "vertices")

    @cached_property
    def _local(self) -> LocalWalk:
        """The walk as this process searches it."""
        return LocalWalk.shared(self._stored)

    @public(*CLUSTER)
    def cluster_all(self, seeds: Any = None, output: Path | None = None, **options: Unpack[BatchOptions]) -> Result:
        """Find the cluster around each of many seed sets, and store them.

        Args:
            seeds: Rows of `seed_set, vertex`, as a DataFrame, a path or a table's name; or a dict from each seed set's
                name to its ids. `edge=ID` stands for that hyperedge's members, by their weights. Leave the seeds out
                with `every_vertex=True`.
            output: The folder for the result, as for `hyperacl_spark.cluster`.

        Returns:
            The clusters, their members and a summary of the run.

        Raises:
            HyperACLError: An option, a seed's record or the output is wrong. An unknown seed is only listed.

        Example:
            >>> walk.cluster_all({"left": ["ann"], "typo": ["anne"]})
            Result(2 seed sets, 1 ok, mean size 3.0, mean conductance 0.0833)
        """
        settings = checked(options, CLUSTER)
        warn_if_named_like_a_file(output)
        self._stored.require_current()
        from .. import pipeline

        return Result(*pipeline.cluster(self._stored, seeds, output, settings))

    @public(*ASSIGN)
    def assign(self, labels: Any, output: Path | None = None, **options: Unpack[AssignOptions]) -> Result:
        """Give each vertex the class whose PageRank is largest there, from some labelled vertices of every class.

        If only some classes have labels, use `cluster_all`, since here all vertices go to the classes given.

        Args:
            labels: Rows of `vertex, label`, as a DataFrame, a path or a table's name; or a dict from ids to labels.
            output: The folder for the result, as for `hyperacl_spark.cluster`.

        Returns:
            A result whose table `assigned` has `vertex`, `label`, `share` and `is_seed` for each vertex that a class
            reaches, and `features` if that option is given. The table `classes` has a row for each class.

        Raises:
            HyperACLError: An option, a label's record or the output is wrong, or the walk has no labelled vertex.

        Example:
            >>> walk.assign({"ann": "left", "fay": "right"}).to_pandas()["label"].tolist()
            ['left', 'left', 'left', 'right', 'right', 'right']
        """
        settings = checked(options, ASSIGN)
        warn_if_named_like_a_file(output)
        self._stored.require_current()
        from .. import pipeline

        return Result(*pipeline.assign(self._stored, labels, output, settings))

    @public(*QUERY)
    def register(self, name: str, **options: Unpack[SearchOptions]) -> None:
        """Make the search in this walk a function of Spark SQL, for as long as the session lasts.

        Args:
            name: The function's name. It takes the seeds and, optionally, the ids to exclude, as `transform` does.

        Returns:
            Nothing. The function returns a struct of the columns that `transform` adds.

        Raises:
            HyperACLError: An option or the name is wrong, or a host cannot map the walk.

        Example:
            >>> walk.register("cluster_of")
            >>> spark.sql("SELECT cluster_of(array('fay')).members").first()[0]
            ['fay', 'eve', 'di']
        """
        settings = checked(options, QUERY)
        from ..plans.transform import register

        register(self._stored, name, settings)

    @public(*QUERY)
    def transform(self, frame: "DataFrame", **options: Unpack[SearchOptions]) -> "DataFrame":
        """Add the cluster of each row's seeds to a Spark DataFrame, which may be a stream, lazily.

        Args:
            frame: Rows with a column `seeds`: an array of ids, or a map from ids to weights. An array column `exclude`,
                `excluded` or `is_excluded` lists vertices that are known not to belong.

        Returns:
            The same rows in any order, with `members`, `conductance`, `status`, `verdict` and `missing_seeds`, and
            `nearby` and `top` if those options are given. With `paths=True`, the columns `paths`, `nearby_paths` and
            `top_paths` have their vertices' paths in the same order. A row with bad seeds says so in its status.

        Raises:
            HyperACLError: The frame lacks `seeds` or has one of the added columns, or a host cannot map the walk.

        Example:
            >>> frame = spark.createDataFrame([(1, ["fay"])], "request int, seeds array<string>")
            >>> walk.transform(frame).select("request", "members", "status").collect()
            [Row(request=1, members=['fay', 'eve', 'di'], status='ok')]
        """
        settings = checked(options, QUERY)
        if settings.alternatives:
            raise HyperACLError("transform gives one cluster for each row. For alternatives, use cluster_all.")
        if not hasattr(type(frame), "isStreaming"):
            raise HyperACLError(f"transform takes a Spark DataFrame; got a {type(frame).__name__}. Use cluster_all.")
        from ..plans.transform import transform

        return transform(self._stored, frame, settings)

    @public(*ONE_QUERY)
    def cluster(self, seeds: Any, **options: Unpack[QueryOptions]) -> Cluster:
        """Find the cluster around one seed set, in this process.

        Args:
            seeds: An id, some ids, or a dict from ids to weights. `edge=ID` stands for that hyperedge's members, by
                their weights.

        Returns:
            The cluster. If the walk has none of the seeds it is empty, and its `status` says so.

        Raises:
            HyperACLError: An option or a weight is wrong, or a vertex is said both to belong and not to.

        Example:
            >>> walk.cluster(["bo"])
            Cluster(size=3, conductance=0.0833, members=['bo', 'ann', 'cy'])
            >>> "cy" in walk.cluster(["bo"], exclude=["cy"])
            False
            >>> "di" in walk.cluster(["bo"], answers={"di": True, "eve": False, "fay": None})  # None is "don't know"
            True
        """
        names = options.pop("names", None)
        if columns := options.pop("name_columns", None):
            names = load_names(names, columns=columns)
        marks = _marks(seeds, options.pop("exclude", None), options.pop("answers", None))
        try:
            settings = _query_options(**options)
        except TypeError:  # a value that cannot be a key
            settings = checked(options, SEARCH)
        local = self._local
        known = local.seeds(*seed_set(seeds), marks)
        if marks:
            self._check_marks(known, marks)
            if any(mark != EXCLUDE for _, mark in marks):
                settings = settings.with_answers()
        return Cluster(local, local.answer(known, settings), 0, names, options=settings)

    @public("epsilon", "exact")
    def pagerank(self, seeds: Any, alpha: float, **options: Unpack[PageRankOptions]) -> dict[Any, float]:
        """Compute the lazy personalised PageRank pr = α·s + (1−α)·pr·(I+P)/2, in this process.

        Args:
            seeds: The start s: an id, some ids, or a dict from ids to weights.
            alpha: The restart probability α.

        Returns:
            The PageRank of each vertex that was reached, largest first.

        Raises:
            HyperACLError: An option is wrong, or the walk has none of the seeds.

        Example:
            >>> list(walk.pagerank("bo", alpha=0.1))[:3]
            ['bo', 'cy', 'ann']
        """
        settings = checked({**options, "alpha": alpha}, ["pagerank"])
        known = self._look_up_seeds(seeds)
        if settings.alpha is None or not len(known.vertices):
            raise HyperACLError(
                "pagerank needs an alpha." if len(known.vertices) else self._unknown_ids_message(known.missing, "seed")
            )
        warn([self._unknown_ids_message(known.missing, "seed")] if known.missing else [])
        vector = self._local.pagerank(known, pass_with(settings.alpha, settings))
        vertices, values = largest(vector.vertices, vector.values, len(vector.values))
        return dict(zip(self._local.ids.listed(vertices), values.tolist(), strict=True))

    @public("sweep")
    def sweep(self, scores: Mapping[Any, float], seeds: Any = (), **options: Unpack[SweepOptions]) -> Cluster:
        """Rank vertices by falling score over φ, and return the prefix of least conductance.

        Args:
            scores: A score for each of some ids, such as the result of `pagerank`.
            seeds: Ids that come first in the ranking.

        Returns:
            The cluster, without a verdict.

        Raises:
            HyperACLError: The walk lacks an id, or no score is above 0.

        Example:
            >>> sorted(walk.sweep(walk.pagerank("bo", alpha=0.1), seeds="bo"))
            ['ann', 'bo', 'cy']
        """
        settings = checked(options, ["sweep"])
        local = self._local
        known = self._look_up_seeds(seeds)
        given = Seeds.of(*self._require_known(seed_set(dict(scores), "score")))
        others = np.setdiff1d(given.vertices, known.vertices)
        vertices = np.concatenate([known.vertices, others]).astype(np.uint32)
        if not len(vertices):
            raise HyperACLError("There is nothing to sweep: no score is above 0.")
        value_of = dict(zip(given.vertices.tolist(), [] if given.weights is None else given.weights, strict=True))
        values = np.array([value_of.get(vertex, 0.0) for vertex in vertices.tolist()])
        vector = Vector(vertices, values, values / local.joined.phi[vertices], len(known.vertices), 0.0)
        found = local.joined.sweep(vector, rule_of(settings), settings.keep_seeds)
        search = Search(known, found, done=[Finished(Pass(math.nan, 0.0, rule_of(settings)), found, math.nan)])
        return Cluster(local, Answer.of(search, replace(settings, method="paper")), swept=vector)

    @public()
    def conductance(self, vertices: Iterable[Any]) -> float:
        """Compute the conductance Φ(S) = cut(S) / min(vol(S), 1 − vol(S)) of a set of vertices.

        Args:
            vertices: The ids of the set S.

        Returns:
            The conductance, from 0 for a set that the walk never leaves to 1.

        Raises:
            HyperACLError: The set is empty, or the walk lacks an id.

        Example:
            >>> round(walk.conductance(["ann", "bo", "cy"]), 4)
            0.0833
        """
        members = Seeds.of(
            *self._require_known((seed_set(list(vertices) if isinstance(vertices, Mapping) else vertices)[0], None))
        ).vertices
        if not len(members):
            raise HyperACLError("The empty set has no conductance.")
        return float(self._local.joined.sweeper.measure(members).conductance[0])

    @public()
    def check(self) -> dict[str, Any]:
        """Check that φ balances the flows into and out of every group of vertices, without Spark.

        `prepare` does this itself. Use it on a walk whose `summary["phi"]` has no `check`.

        Returns:
            `sound` says whether φ can be trusted; if not, prepare the walk again. `imbalance` is the largest relative
            gap between a group's inflow and outflow. `too_light` counts the vertices whose φ is too small to check.

        Example:
            >>> walk.check()["sound"]
            True
        """
        from ..preparation.stationary.stored_check import check_stored

        return check_stored(self._stored)

    def _look_up_seeds(self, seeds: Any) -> Seeds:
        """Look up a seed set that the user gave as a Python value."""
        return self._local.seeds(*seed_set(seeds))

    def _check_marks(self, seeds: Seeds, marks: Marks) -> None:
        """Refuse exclusions and answers that contradict the seeds or each other, and warn of unknown ids."""
        excluded = {vertex for vertex, mark in marks if mark == EXCLUDE}
        answered = {vertex for vertex, mark in marks if mark != EXCLUDE}
        if both := [vertex for vertex in seeds.contradicted if vertex in answered]:
            raise HyperACLError(
                f"--answers contradicts a seed, an exclusion or itself for {counted(len(both), 'id')}, "
                f"{for_example(map(repr, both))}. To drop a seed, leave it out of the seeds."
            )
        if seeds.contradicted:
            examples = for_example(map(repr, seeds.contradicted))
            raise HyperACLError(f"--exclude lists {counted(len(seeds.contradicted), 'seed')}, {examples}.")
        for kind, ids in ("excluded", excluded), ("answered", answered):
            if unknown := [vertex for vertex in seeds.missing_marked if vertex in ids]:
                warn([self._unknown_ids_message(unknown, f"{kind} vertex", f"{kind} vertices")])

    def _require_known(
        self, given: tuple[list[Any], list[float] | None]
    ) -> tuple[list[Any], list[int], list[float] | None]:
        """Return ids, their vertex numbers and their weights. Refuse an id that the walk lacks."""
        ids, weights = given
        places = self._local.ids.match(ids)
        if unknown := [value for value, place in zip(ids, places, strict=True) if place < 0]:
            raise HyperACLError(self._unknown_ids_message(unknown, "vertex", "vertices"))
        return ids, places, weights

    def _unknown_ids_message(self, ids: list[Any], noun: str, plural: str | None = None) -> str:
        """Write the sentence that says that the walk lacks some ids, with suggestions."""
        if not ids:
            return f"No {noun} was given."
        hint = did_you_mean(near(self._local, ids, Names({})), Names({}))
        return f"The walk does not have {counted(len(ids), noun, plural)}, {for_example(map(repr, ids))}.{hint}"

    def _repr_html_(self) -> str:
        """Show the walk in a notebook."""
        from ..report.summaries import walk_html

        return walk_html(self._stored.manifest, self.path)

    def __repr__(self) -> str:
        about = self.summary
        sizes = [counted(about["vertices"], "vertex", "vertices")]
        sizes += [counted(about["edges"], "arc" if about["kind"] == "graph" else "hyperedge")]
        sizes += [counted(about["incidences"], "incidence")] if about["kind"] != "graph" else []
        return f"Walk({', '.join(sizes)}, {counted(about['components'], 'component')})"


@lru_cache(maxsize=256, typed=True)
def _query_options(**options: Any) -> Options:
    """Check the options of a query, once for each combination of values."""
    return checked(options, SEARCH)


def _marks(seeds: Any, exclude: Any, answers: Any) -> Marks:
    """Return the exclusions and answers of a query: those in a table of seeds, and those of its options."""
    if exclude is None and answers is None and type(seeds) in (int, str, list, tuple):
        return ()  # the usual query, which is too short to spend time on looking for columns
    marks = [(vertex, EXCLUDE) for vertex in excluded_in(seeds)]
    marks += answers_in(seeds).items()
    if exclude is not None:
        marks += [(vertex, EXCLUDE) for vertex in seed_set(exclude)[0]]
    if answers is None:
        return marks
    if not hasattr(answers, "items") or hasattr(answers, "columns"):
        raise HyperACLError(f"--answers must map ids to True, False or None; got {answers!r:.80}.")
    for vertex, value in answers.items():
        answer = UNSURE if value is None else answer_of(value)
        if answer is None:
            raise HyperACLError(f"The answer for {vertex!r} must be yes, no or unsure; got {value!r:.80}.")
        marks.append((seed_set([vertex])[0][0], answer))
    return marks
