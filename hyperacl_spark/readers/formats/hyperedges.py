"""Reads text with one hyperedge a line, as in Austin Benson's collection."""

from collections.abc import Sequence

import pyarrow as pa

from ...options import Options
from ..files.text.dialect import without_header
from ..files.text.lines import TextFile
from ..files.text.scan import Scan, fields_from, with_cells
from ..records import Records
from ..rows import NUMBER
from ..tables.request import TableRequest
from ..tables.table import Table, records


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read each line as a hyperedge, numbered from 1 in the order of the lines."""
    wanted.refuse_mapping(source)
    layouts = [without_header(file, options, ragged=True) for file in files]
    widest = max(layouts, key=lambda layout: max(map(len, layout.rows), default=0))
    scan = Scan(files, widest.syntax, [layout.skip for layout in layouts])
    notes = [note for layout in layouts for note in layout.notes]
    widths = {len(row) for layout in layouts for row in layout.rows}
    if not options.format and len(widths) == 1:
        notes.append(f"By its name, {source} is read as one hyperedge a line. --format csv reads a record a line.")
    table = Table.of_lines(scan.numbered(wanted.scanner).map(_cells), ["edge", "vertex"], source, scan.locate)
    table.notes = notes
    return records(table, wanted)


def _cells(lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's number, which is its hyperedge, and the list of its fields."""
    return with_cells(lines, {0: lines[NUMBER], 1: fields_from(lines, 0)})
