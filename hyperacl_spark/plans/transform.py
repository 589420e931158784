"""Gives the cluster of each row's seeds, in a DataFrame, a stream or SQL. Each Python worker maps the whole walk."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ..errors import HyperACLError, for_example
from ..methods.in_process import LocalWalk
from ..methods.seeds import EXCLUDE
from ..options import Options
from ..progress import log
from ..readers import EXCLUDE_NAMES
from ..readers.python.seed_values import seed_set
from ..results import lists
from ..spark import workers
from ..spark.runner import Runner
from ..spark.session import session
from ..spark.spark_runner import SparkRunner
from ..storage import manifest
from ..walk.stored import StoredWalk
from .choice import choose_plan
from .replicated import UNKNOWN_SLOTS, is_open, open_walk

BAD_SEEDS = "bad seeds"
"""The status of a row whose seeds cannot be used. The cause follows it."""
ANSWER = "_hyperacl_answer"
ID_TYPES = (T.StringType, T.IntegralType, T.FractionalType, T.NullType)


def transform(walk: StoredWalk, frame: DataFrame, options: Options) -> DataFrame:
    """Return the frame with the columns of `_answer_type` added. No job runs on a cluster, as pipelines forbid that."""
    seeds = _list_column(frame, "seeds")
    answer_type = _answer_type(walk, options)
    if seeds is None:
        raise HyperACLError(
            f"transform needs a column 'seeds' that lists ids. The frame has: {', '.join(frame.columns)}."
        )
    if taken := [name for name in frame.columns if name.lower() in answer_type.names]:
        raise HyperACLError(f"transform adds a column {taken[0]!r}, which the frame has. Rename the frame's.")
    runner = SparkRunner(session(None, frame))
    _require_room(walk, options, runner)
    excluding = [name for name in (_list_column(frame, name) for name in EXCLUDE_NAMES) if name]
    if len(excluding) > 1:
        raise HyperACLError(f"The columns {' and '.join(map(repr, excluding))} both list ids to exclude. Keep one.")
    if not excluding:
        _warn_of_truth_values(frame)
    arguments = [F.col(name) for name in (seeds, *excluding)]
    # Only these lists go to Python, so the other columns keep their types and watermarks.
    search = _search_function(walk, options, frame.isStreaming)
    spread = frame.repartition(runner.slots() or UNKNOWN_SLOTS)
    return spread.select("*", search(*arguments).alias(ANSWER)).select("*", f"{ANSWER}.*").drop(ANSWER)


def register(walk: StoredWalk, name: str, options: Options) -> None:
    """Register the function behind `transform` in the session. It keeps to this version of the walk."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)):
        raise HyperACLError(f"A function's name has letters, digits and underscores, as 'cluster_of'; got {name!r}.")
    if options.alternatives:
        raise HyperACLError("The function gives one cluster for each row. For alternatives, use cluster_all.")
    spark = session(reason="Walk.register")
    _require_room(walk, options, SparkRunner(spark))
    spark.udf.register(name, _search_function(walk, options, is_stream=False))


def _search_function(walk: StoredWalk, options: Options, is_stream: bool) -> Any:
    """Return the search as a function of Spark's. A deterministic one would be called again for a filter on it."""
    search: Any = F.udf(_RowSearch(walk, options, is_stream), _answer_type(walk, options), useArrow=False)
    return search.asNondeterministic()


def _require_room(walk: StoredWalk, options: Options, runner: Runner | None = None) -> None:
    """Refuse a walk that a host cannot map, as far as that is known without a job. Each worker checks its own host."""
    plan, reason = choose_plan(walk, options, runner, runs_job=False)
    if plan != "replicated":
        raise HyperACLError(
            f"transform needs a walk that each host can map, but {reason}. Use cluster_all, which spreads the walk "
            "over the hosts; for a stream, call it in foreachBatch."
        )


def _warn_of_truth_values(frame: DataFrame) -> None:
    """Warn of each column that lists truth values, as it may be meant to mark some of the seeds as excluded."""
    for field in frame.schema:
        listed = getattr(field.dataType, "elementType", None) or getattr(field.dataType, "valueType", None)
        if isinstance(listed, T.BooleanType):
            log.warning(
                "transform does not use the column %r. To keep vertices out, list their ids in a column 'exclude'.",
                field.name,
            )


def _list_column(frame: DataFrame, name: str) -> str | None:
    """Return the frame's spelling of a column, or None if it is absent. Refuse one that lists no ids."""
    for field in frame.schema:
        if field.name.lower() == name:
            kind = field.dataType
            if not isinstance(getattr(kind, "elementType", None) or getattr(kind, "keyType", None), ID_TYPES):
                raise HyperACLError(
                    f"The column {field.name!r} must be an array of ids, or a map from ids to weights, but it is "
                    f"{kind.simpleString()}. For one id, use pyspark.sql.functions.array."
                )
            return field.name
    return None


def _answer_type(walk: StoredWalk, options: Options) -> T.StructType:
    """Return the columns that `transform` adds."""
    ids = T.ArrayType(T.StringType() if walk.layout.id_type == "string" else T.LongType())
    text = T.StringType()
    columns = {"members": ids, "conductance": T.DoubleType(), "status": text, "verdict": text}
    columns["missing_seeds"] = T.ArrayType(text)
    tables = lists.tables_of(options)
    columns |= dict.fromkeys(tables, ids)
    if options.paths:
        columns |= {lists.PATH_COLUMNS[table]: T.ArrayType(T.ArrayType(text)) for table in tables}
    return T.StructType([T.StructField(name, kind) for name, kind in columns.items()])


def _listed(ids: Any) -> Any:
    """Return a row's ids as a list, a dict of weights, or None. SQL may pass one id, and reads 0.5 as a decimal."""
    if isinstance(ids, dict):
        return {key: float(weight) if isinstance(weight, Decimal) else weight for key, weight in ids.items()}
    return ids if ids is None or isinstance(ids, list) else [ids]


@dataclass
class _RowSearch:
    """The function that Spark calls for each row. A task opens the walk at its first row."""

    walk: StoredWalk
    options: Options
    is_stream: bool
    """A stream's task takes the walk that the folder holds when it starts. A batch keeps to one version."""
    has_warned: bool = False

    @cached_property
    def _local(self) -> LocalWalk:
        """The walk as this Python worker searches it."""
        workers.shorten_next_task()
        try:
            walk = self.walk.newest() if self.is_stream else self.walk
            if not is_open(walk):
                _require_room(walk, self.options)
            local = open_walk(walk)
            local.stored.blocks()
        except manifest.ReplacedError:
            raise
        except (HyperACLError, OSError):  # the cause may be that this executor cannot see the walk
            workers.require([self.walk.folder / manifest.NAMES["walk"]])
            raise
        return local

    def __call__(self, seeds: Any, excluded: Any = None) -> dict[str, Any]:
        """Find one row's cluster. A stream moves on if the walk is replaced just as it is read."""
        while True:
            try:
                return self._search(_listed(seeds), _listed(excluded))
            except manifest.ReplacedError:
                if not self.is_stream:
                    raise
                vars(self).pop("_local", None)

    def _search(self, seeds: Any, excluded: Any) -> dict[str, Any]:
        """Return a row's new columns. A fault of the row becomes its status, while a fault of the walk is raised."""
        local = self._local
        has_null = None in (seeds or [])
        try:
            given = seed_set([seed for seed in seeds if seed is not None] if has_null else seeds or [])
            unwanted = seed_set([one for one in excluded if one is not None])[0] if excluded else []
        except HyperACLError as error:
            return {"members": [], "status": f"{BAD_SEEDS}: {error}", "missing_seeds": []}
        known = local.seeds(*given, [(value, EXCLUDE) for value in unwanted])
        if known.contradicted:
            return {"members": [], "status": f"{BAD_SEEDS}: a seed is also excluded", "missing_seeds": []}
        if known.missing_marked and not self.has_warned:
            self.has_warned = True
            examples = for_example(map(repr, known.missing_marked))
            log.warning("The walk lacks excluded ids, %s. The column missing_seeds has all.", examples)
        answer = local.answer(known, self.options)
        cut = answer.cuts[0] if answer.cuts else None
        row = {
            "conductance": float(cut.conductance) if cut else None,
            "status": answer.status,
            "verdict": answer.verdict,
            "missing_seeds": [*map(str, known.missing), *([None] if has_null else []), *map(str, known.missing_marked)],
        }
        for table in lists.tables_of(self.options):
            listed = answer.listed(table)
            row[table] = local.ids.listed(listed.vertices)
            if self.options.paths:
                row[lists.PATH_COLUMNS[table]] = lists.path_column([listed.paths], lists.IdSource.of(local)).to_pylist()
        return row
