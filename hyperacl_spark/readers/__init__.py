"""Reads files, tables and Python values as lazy tables in the standard columns. See docs/formats.md and tables.md.

Importing this loads no Spark, and `small_tables` and `python.seed_values` never do.
"""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace
from typing import Any

from ..errors import HyperACLError
from ..options import Options
from ..storage.locations import Location
from .checks import doubts
from .columns import EXCLUDE_NAMES, LABELS, NUMBERS, SEEDS, WEIGHTS, TableRequest
from .records import GRAPH, HYPERGRAPH, PROBLEM, NeedsSpark, Records
from .rows import InProcess, Rows, Scanner, collect
from .small_tables import read_label_pairs, read_names

__all__ = [
    "EXCLUDE_NAMES",
    "GRAPH",
    "HYPERGRAPH",
    "PROBLEM",
    "InProcess",
    "Records",
    "Rows",
    "Scanner",
    "check_files",
    "collect",
    "demand",
    "doubts",
    "read_input",
    "read_label_pairs",
    "read_labels",
    "read_names",
    "read_seeds",
    "read_vertex_weights",
]


def read_input(spark: Any, source: Any, options: Options, preview: bool = False) -> Records:
    """Return a hypergraph's incidences or a graph's arcs.

    A `preview` has only the first records, and is quick on any size. Without a session it is made in this process, or
    else `NeedsSpark` is raised.
    """
    given = dict(options.columns or {})
    unused = tuple(part for part in NUMBERS if given.get(part, "").lower() == "none")
    given = {part: name for part, name in given.items() if part not in unused}
    wanted = TableRequest(
        (HYPERGRAPH, GRAPH),
        "the input",
        "--columns",
        given,
        unused,
        undirected=options.undirected,
        preview=preview,
        where=options.where,
        drop_ids=tuple(map(str, options.drop_ids)),
    )
    records = _read(spark, source, wanted, options)
    if options.where and not records.filtered:
        from .conditions import records_where

        records.table = records_where(records.table, options.where, records.source)
    if unused and spark is not None:
        records.table = records.table.drop(*unused)
    return records


def read_seeds(spark: Any, source: Any, options: Options) -> Records:
    """Return rows of seed_set, vertex, [weight], [label], [exclude]. An empty seed set is a row with a null vertex."""
    return _read(
        spark, source, TableRequest((SEEDS,), "the seeds", "--seed-columns", options.seed_columns or {}), options
    )


def read_labels(spark: Any, source: Any, options: Options) -> Records:
    """Return rows of vertex and label."""
    wanted = TableRequest((LABELS,), "the labels", "--label-columns", options.label_columns or {})
    return _read(spark, source, wanted, options)


def read_vertex_weights(spark: Any, source: Any, options: Options) -> Records:
    """Return rows of vertex and weight."""
    return _read(spark, source, TableRequest((WEIGHTS,), "the vertex weights"), options)


def demand(source: Any, options: Options, are_seeds: bool = False) -> Any:
    """Return how large a source is, and whether it needs Spark."""
    from . import demands

    return demands.demand(source, options, are_seeds)


def check_files(options: Options, source: Any = None, seeds: Any = None) -> None:
    """Before Spark starts, refuse a local input or file of seeds that is absent or lacks a column."""
    for read, given in ((read_input, source), (read_seeds, seeds)):
        if isinstance(given, str | os.PathLike) and os.fspath(given).strip() and Location.of(given).is_local:
            with contextlib.suppress(NeedsSpark):
                read(None, given, options)


def _read(spark: Any, source: Any, wanted: TableRequest, options: Options) -> Records:
    """Hand a source to the reader of paths, of graph libraries or of other Python objects."""
    from . import paths  # these load Spark
    from .networks import libraries
    from .python import objects

    if hasattr(type(spark), "scan"):
        spark = spark.session("this input")
    wanted = replace(wanted, split=options.split, drop_missing=options.missing_ids == "drop")
    if spark is None:
        wanted = replace(wanted, preview=True, without_spark=True)
    if places := _paths(source, wanted):
        records = paths.read(spark, places, wanted, options)
    elif wanted.is_input and options.format not in (None, "table"):
        raise HyperACLError(f"--format {options.format} is for files, and the input is a {type(source).__name__}.")
    elif spark is None:
        raise NeedsSpark
    else:
        records = libraries.read(spark, source, wanted) or objects.read(spark, source, wanted, options)
    records.drop_missing = wanted.drop_missing
    return records


def _paths(source: Any, wanted: TableRequest) -> list[Any]:
    """Return the paths that a source consists of, if any. A list of texts given as seeds is a list of ids."""
    if isinstance(source, str | os.PathLike | Location):
        return [source]
    kinds = os.PathLike | Location if wanted.kinds == (SEEDS,) else str | os.PathLike | Location
    return list(source) if isinstance(source, list | tuple) and all(isinstance(x, kinds) for x in source) else []
