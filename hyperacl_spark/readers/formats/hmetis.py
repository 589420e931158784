"""hMETIS: a header `edges vertices [mode]`, a line per hyperedge, then in modes 10 and 11 a line per vertex weight."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError, counted
from ...options import Options
from ...storage.arrays import to_arrow
from .. import arrays
from ..checks import reading, refuse_unreadable
from ..files.text.fields import SPACES, Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import Scan, check_declared, field, fields_from, widths, with_cells
from ..records import FAULT, HYPERGRAPH, PROBLEM, Records
from ..rows import NUMBER, Rows, collect
from ..tables.conversion import problem
from ..tables.nesting import unnested
from ..tables.request import TableRequest
from ..tables.values import cause_where, index_within, parsed
from . import metis

SYNTAX = Syntax(SPACES, "[%#]")


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read an hMETIS file. Hyperedges and vertices keep the file's numbers, from 1."""
    wanted.refuse_mapping(source)
    file = files[0]
    line, header = next(iter(SYNTAX.sample(file.head)), (1, []))
    counts = [int(text) for text in header if text.isdecimal() and len(text) < 100]
    if len(header) not in (2, 3) or len(counts) != len(header) or [*counts, 0][2] not in (0, 1, 10, 11):
        raise HyperACLError(
            f"{file.name}, line {line}: an hMETIS file starts with the numbers of hyperedges and vertices, and "
            f"perhaps a mode of 1, 10 or 11; got {' '.join(header)[:60]!r}."
        )
    edges, vertices, mode = [*counts, 0][:3]
    expected = edges + (vertices if mode >= 10 else 0)
    check_declared(file, line, expected, vertices)
    scan = Scan([file], SYNTAX, [line])
    lines = scan.numbered(wanted.scanner, (expected, "its header declares"))
    weights = None
    if mode >= 10 and not file.shortened:
        weights = _vertex_weights(lines.map(partial(_weight_lines, edges, options.decimal)), scan, wanted, source)
    rows = lines.map(partial(_incidences, edges, vertices, mode % 10, weights, options.decimal))
    notes = [f"{file.name} declares {counted(vertices, 'vertex', 'vertices')}; any in no hyperedge is left out."]
    if metis.is_likely(file, named=False):
        notes.append(f"{file.name} looks like a METIS graph, with a line for each vertex. If so, give --format metis.")
    if mode >= 10 and file.shortened:
        notes.append(f"The vertex weights at the end of {file.name} will be used, but are not shown here.")
    elif mode >= 10:
        notes.append(f"The vertex weights of {file.name} weigh each vertex within all its hyperedges.")
    return Records(rows, HYPERGRAPH, file.name, implied_position=True, notes=notes, locate=scan.locate)


def _incidences(
    edges: int, vertices: int, own: int, weights: np.ndarray | None, decimal: str | None, lines: pa.RecordBatch
) -> pa.RecordBatch:
    """Return the members of the hyperedges among some lines. With `own` 1, a line begins with its weight."""
    lines = arrays.kept(lines, (arrays.filled(lines[NUMBER], 0) <= edges) | ~arrays.is_null(lines[FAULT]))
    cells = {0: fields_from(lines, own)}
    faults = []
    if own:
        cells[1], fault = parsed(field(lines, 0), "hyperedge weight", decimal)
        faults.append(fault)
    rows = unnested(["c0"], "position", with_cells(lines, cells, *faults))
    vertex, cause = index_within(rows["c0"], "vertex", vertices)
    columns = {"edge": rows[NUMBER], "vertex": vertex}
    if own:
        columns["edge_weight"] = rows["c1"]
    if weights is not None:
        columns["vertex_weight"] = to_arrow(weights.take(arrays.filled(vertex, 0) - 1, mode="clip"))
    columns["position"] = rows["position"].cast(pa.float64())
    return arrays.batch_of(columns | {PROBLEM: problem(rows, cause)})


def _weight_lines(edges: int, decimal: str | None, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return the vertex weights among some lines."""
    lines = arrays.kept(lines, (arrays.filled(lines[NUMBER], 0) > edges) | ~arrays.is_null(lines[FAULT]))
    weight, cause = parsed(field(lines, 0), "vertex weight", decimal)
    crowded = cause_where(widths(lines) > 1, f"after {edges:,} hyperedges, a line must hold one vertex weight")
    return arrays.batch_of({"weight": weight, PROBLEM: problem(lines, crowded, cause)})


def _vertex_weights(rows: Rows, scan: Scan, wanted: TableRequest, source: str) -> np.ndarray:
    """Return the weight of each vertex. They are at the file's end, so reading them takes a pass."""
    with reading(source):
        table = collect(wanted.scanner, rows)
    refuse_unreadable(table, source, scan.locate)
    return arrays.filled(table["weight"], np.nan) if len(table) else np.ones(1)
