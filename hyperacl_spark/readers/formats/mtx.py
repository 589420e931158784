"""Reads Matrix Market coordinate files."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...options import Options
from .. import arrays
from ..files.text.fields import SPACES, Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import Scan, check_declared, field, widths
from ..python.matrix import meaning
from ..records import GRAPH, PROBLEM, Records
from ..tables.arc_types import mirrored
from ..tables.conversion import problem
from ..tables.request import TableRequest
from ..tables.values import cause_where, index_within, parsed

SYNTAX = Syntax(SPACES, "[%#]")


def banner(file: TextFile) -> list[str] | None:
    """Return the words after %%MatrixMarket, if the file starts so."""
    lines = (line.lower().split() for line in file.head[:30])
    return next((words[1:] for words in lines if words and words[0].lstrip("%") == "matrixmarket"), None)


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a matrix as arcs or incidences, whose ids are the row and column numbers, from 1."""
    file = files[0]
    words = banner(file) or []
    allowed = (("matrix",), ("coordinate",), ("real", "double", "integer", "pattern"), ("general", "symmetric"))
    if len(words) != 4 or any(word not in choices for word, choices in zip(words, allowed, strict=True)):
        raise HyperACLError(
            f"{file.name} must start with '%%MatrixMarket matrix coordinate', then real, integer or pattern, then "
            f"general or symmetric; it has {repr(' '.join(words)[:60]) if words else 'no such line'}."
        )
    weighted = words[2] != "pattern"
    symmetric = words[3] == "symmetric"
    line, header = next(iter(SYNTAX.sample(file.head)), (len(file.head), []))
    if len(header) != 3 or not all(text.isdecimal() and len(text) < 100 for text in header):
        raise HyperACLError(f"{file.name}, line {line}: expected the numbers of rows, columns and entries.")
    height, width, entries = map(int, header)
    check_declared(file, line, entries, height, width)
    if symmetric and height != width:
        raise HyperACLError(f"{file.name}, line {line}: a symmetric matrix must be square.")
    kind, parts, notes = meaning((height, width), wanted, file.name)

    scan = Scan([file], SYNTAX, [line])
    rows = scan.numbered(wanted.scanner, (entries, "its header declares"))
    rows = rows.map(partial(_entries, parts if weighted else parts[:2], height, width, options.decimal))
    if symmetric and not (options.undirected and kind == GRAPH):  # which mirrors every arc by itself
        rows = rows.map(partial(_with_mirror_image, parts[:2]))
    notes.append(f"{file.name} declares {height:,} rows and {width:,} columns; any without an entry is left out.")
    return Records(rows, kind, file.name, notes=notes, locate=scan.locate)


def _entries(
    parts: Sequence[str], height: int, width: int, decimal: str | None, lines: pa.RecordBatch
) -> pa.RecordBatch:
    """Return each line's row, column and perhaps value, as the parts that they play."""
    cells = [index_within(field(lines, 0), "row", height), index_within(field(lines, 1), "column", width)]
    if len(parts) > 2:
        cells.append(parsed(field(lines, 2), "value", decimal))
    misfit = cause_where(widths(lines) != len(parts), "it has ", widths(lines), f" fields, not {len(parts)}")
    columns = {part: cell.values for part, cell in zip(parts, cells, strict=True)}
    return arrays.batch_of(columns | {PROBLEM: problem(lines, misfit, *(cell.cause for cell in cells))})


def _with_mirror_image(ends: Sequence[str], entries: pa.RecordBatch) -> pa.RecordBatch:
    """Return the entries of a symmetric matrix together with those across its diagonal."""
    return mirrored(entries, np.ones(len(entries), bool), ends)
