"""Defines the records that every reader returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .rows import Rows

HYPERGRAPH = "hypergraph"
GRAPH = "graph"

PLACE = "place"
"""This column of a text file's rows has the line in its low 36 bits, and the number of the read above them."""
FAULT = "fault"
"""This column of a text file's rows says why a row cannot be read, or is null."""
PROBLEM = "problem"
"""This column of records says why one could not be read, after its place if it has one; or is null."""
REMARK = "remark"
"""This column has the place of a record that is kept, and why it may have been misread; or is null."""
EMPTY_IN = "empty_in"
"""Where there are several edge columns, this column names the one whose cell is empty, or is null."""


@dataclass
class Records:
    """A lazy table in the standard column names.

    hypergraph  edge, vertex, [edge_weight], [vertex_weight], [position], [direction: 'head' or 'tail']
    graph       src, dst, [weight]
    seeds       seed_set, vertex, [weight], [label], [exclude: boolean], [answer: 'yes', 'no' or 'unsure']
    labels      vertex, label
    weights     vertex, weight
    names       vertex, name

    Ids are strings or integers, src and dst of one type. Weights and positions are doubles. Whoever evaluates the rows
    counts their faults in the same pass, from the optional columns `problem`, `remark` and `empty_in`.
    """

    rows: Rows
    kind: str
    source: str
    """The input's name in messages."""
    implied_position: bool = False
    """Positions come from the order of members, so they weigh nothing unless a base is given."""
    vertex_weights: "Records | None" = None
    """Vertex weights that a graph brought along."""
    notes: list[str] = field(default_factory=list)
    """Whole sentences on what was skipped or assumed."""
    locate: Callable[[str], str] = str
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
