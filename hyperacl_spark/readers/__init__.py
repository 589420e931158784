"""Whatever users have, as lazy tables in the standard columns. docs/formats.md is the manual."""

import os
import sys
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from ..errors import HyperACLError
from ..options import Options
from ..storage import Location
from . import arrow, plain
from .columns import LABELS, SEEDS, WEIGHTS, Wanted
from .records import GRAPH, HYPERGRAPH, PROBLEM, Records
from .tables import Table, records

__all__ = [
    "GRAPH",
    "HYPERGRAPH",
    "PROBLEM",
    "Records",
    "read_input",
    "read_labels",
    "read_seeds",
    "read_vertex_weights",
]


def read_input(spark: SparkSession, source: Any, options: Options) -> Records:
    """A hypergraph's incidences or a graph's arcs."""
    return _read(spark, source, Wanted((HYPERGRAPH, GRAPH), "the input", "--columns", options.columns or {}), options)


def read_seeds(spark: SparkSession, source: Any, options: Options) -> Records:
    """Rows of seed_set, vertex, [weight], [label]. An empty seed set is a row with a null vertex."""
    return _read(spark, source, Wanted((SEEDS,), "the seeds", "--seed-columns", options.seed_columns or {}), options)


def read_labels(spark: SparkSession, source: Any, options: Options) -> Records:
    """Rows of vertex and label."""
    wanted = Wanted((LABELS,), "the labels", "--label-columns", options.label_columns or {})
    return _read(spark, source, wanted, options)


def read_vertex_weights(spark: SparkSession, source: Any, options: Options) -> Records:
    """Rows of vertex and weight."""
    return _read(spark, source, Wanted((WEIGHTS,), "the vertex weights"), options)


def _read(spark: SparkSession, source: Any, wanted: Wanted, options: Options) -> Records:
    if isinstance(source, str | os.PathLike | Location):
        at = Location.of(source)
        if not at.exists():
            raise HyperACLError(f"There is no file or folder {at}.")
        frame = (
            spark.read.csv(at.for_spark, header=True) if at.name.endswith(".csv") else spark.read.parquet(at.for_spark)
        )
        return records(Table.of(frame, str(source)), wanted)
    name = f"the table given as {wanted.noun}"
    if hasattr(type(source), "sparkSession"):
        return records(Table.of(source, name), wanted)
    if isinstance(source, pa.Table | pa.RecordBatch):
        return arrow.read(spark, zip(source.schema.names, source.columns, strict=True), wanted, name)
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return arrow.read(spark, source.items(), wanted, name)
    if isinstance(source, Iterable):
        return plain.read(spark, source, wanted)
    raise HyperACLError(f"Cannot read a {type(source).__name__} as {wanted.noun}.")
