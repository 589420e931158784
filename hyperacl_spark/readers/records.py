"""Defines the records that every reader returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

HYPERGRAPH = "hypergraph"
GRAPH = "graph"
PROBLEM = "problem"
REMARK = "remark"
PLACE = "place"
NUMBER = "number"
FAULT = "fault"


class NeedsSpark(Exception):
    """A preview was asked for without a Spark session, and this source cannot give one."""


@dataclass
class Records:
    """A lazy table in the standard column names.

    hypergraph  edge, vertex, [edge_weight], [vertex_weight], [position], [direction: 'head' or 'tail']
    graph       src, dst, [weight]
    seeds       seed_set, vertex, [weight], [label], [exclude: boolean]
    labels      vertex, label
    weights     vertex, weight

    Ids are strings or integers, src and dst of one type. Weights and positions are doubles. Values are checked by
    whoever evaluates the table, in the same pass: a row that could not be parsed stays in it, with the cause in an
    optional string column `problem` that is null elsewhere. An optional `remark` of the same form marks a row that is
    kept, but may have been misread.
    """

    table: "DataFrame"
    """In a preview without Spark, an Arrow table."""
    kind: str
    source: str
    """The input's name in messages."""
    implied_position: bool = False
    """Positions come from the order of members, so they weigh nothing unless a base is given."""
    vertex_weights: "Records | None" = None
    """Vertex weights that a graph brought along."""
    notes: list[str] = field(default_factory=list)
    """Whole sentences on what was skipped or assumed."""
    locate: Callable[[str], str] = lambda problem: problem
    """Turns a value of `problem` into a message with file and line. It may be slow: only errors call it."""
    undirected: bool = False
    """The source declares that its edges have no direction, which counts as the option `undirected` does."""
    drop_missing: bool = False
    """Records without an id are to be dropped and counted."""
    format: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """For each part, the user's column."""
    filtered: bool = False
    """`--where` has been applied."""

    @property
    def rows(self) -> "Any":
        """The table as `Rows`."""
        from importlib import import_module

        return import_module("hyperacl_spark.readers.rows").Rows.of_frame(self.table)
