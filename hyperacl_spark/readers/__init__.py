"""Reads files, tables and Python values as lazy Arrow rows in the standard columns. See docs/formats.md and tables.md.

Every source takes the same steps, and each has its folder:

    files                        find the files, and cut text into lines and fields
    formats, networks, python    open the source as a table, in the user's names and types
    tables                       choose the columns, filter, unnest and convert
    checks                       count what is refused or dropped, in the consumer's pass

`rows` carries the batches to any runner. pyspark is imported only for a source that needs it.
"""

from .checks import doubts
from .demands import Demand, demand
from .records import GRAPH, HYPERGRAPH, PROBLEM, Records
from .rows import InProcess, Rows, Scanner, collect
from .sources import (
    check_files,
    read_input,
    read_label_pairs,
    read_labels,
    read_names,
    read_seeds,
    read_vertex_weights,
)
from .tables.request import EXCLUDE_NAMES

__all__ = [
    "EXCLUDE_NAMES",
    "GRAPH",
    "HYPERGRAPH",
    "PROBLEM",
    "Demand",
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
