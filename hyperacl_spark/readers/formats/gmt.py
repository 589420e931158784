"""Reads GSEA's format GMT: on each line a set's name, its description and its members, separated by tabs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...options import Options
from ...storage.arrays import to_arrow
from .. import arrays
from ..files.text import quoting
from ..files.text.dialect import SPACED_COMMENT
from ..files.text.fields import Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, field, fields_from, widths, with_cells
from ..records import HYPERGRAPH, Records
from ..tables.request import LABELS, SEEDS, TableRequest
from ..tables.table import Table, records
from ..tables.values import cause_where

SYNTAX = Syntax("\t", SPACED_COMMENT)
NAME_IS = {HYPERGRAPH: "edge", SEEDS: "seed_set", LABELS: "label"}
"""For each kind of table, the column that a set's name becomes."""


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read each set as a hyperedge, a seed set or a label, according to the table that is wanted."""
    wanted.refuse_mapping(source)
    kind = wanted.kinds[0]
    if kind not in NAME_IS:
        raise HyperACLError(f"{source} is a GMT file of sets, which cannot give {wanted.noun}.")
    syntax = quoting.with_quotes(SYNTAX, files[0], 0, options, ragged=True)
    lines_by_name = Counter(row[0] for _, row in syntax.sample(files[0].head))
    repeated = [name for name, count in lines_by_name.items() if count > 1]
    notes = [f"Several lines of {source} have one name, such as {name!r}, so are one set." for name in repeated[:1]]

    scan = Scan(files, syntax)
    table = Table.of_lines(scan.rows.map(_cells), [NAME_IS[kind], "description", "vertex"], source, scan.locate)
    table.notes = notes
    return records(table, wanted.standard(kind))


def _cells(lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's name, description and distinct members."""
    advice = "it is not a name, a description and members, separated by tabs: '"
    fault = cause_where(widths(lines) < 2, advice, lines[FIELDS], "'")
    members = fields_from(lines, 2)
    line = to_arrow(np.repeat(np.arange(len(lines)), arrays.sizes_of(members)))
    distinct = arrays.with_members(members, arrays.first_rows_of([line, members.flatten()]))
    return with_cells(lines, {0: field(lines, 0), 1: field(lines, 1), 2: distinct}, fault)
