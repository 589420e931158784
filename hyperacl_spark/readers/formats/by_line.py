"""Reads a file in which line n holds the name or the label of vertex n, as in Austin Benson's collection."""

import re
from collections.abc import Sequence

import pyarrow as pa

from ...options import Options
from .. import arrays
from ..files.text.fields import Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import Scan, field, with_cells
from ..records import Records
from ..rows import NUMBER
from ..tables.request import PARTS, TableRequest
from ..tables.table import Table, records

NAME = re.compile(r"node-(names|labels)", re.IGNORECASE)
BLANK = "\x01"
"""Stands for a blank line, which has a number too."""


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read each line as the value of the vertex with its number, from 1."""
    wanted.refuse_mapping(source)
    scan = Scan(files, Syntax(None, blank=BLANK))
    rows = scan.numbered(wanted.scanner).map(_cells)
    return records(Table.of_lines(rows, list(PARTS[wanted.kinds[0]]), source, scan.locate), wanted)


def _cells(lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's number and its text, which is null for a blank line."""
    value = field(lines, 0)
    return with_cells(lines, {0: lines[NUMBER], 1: arrays.only(value, ~arrays.is_among(value, [BLANK]))})
