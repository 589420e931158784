"""Reads hMETIS: a header `edges vertices [mode]`, a line for each hyperedge, and perhaps one for each vertex's weight.

In modes 1 and 11 a hyperedge's line begins with its weight. In modes 10 and 11 the vertices have weights.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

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
MAX_DIGITS = 100
"""A longer count is not even converted, as Python refuses numbers of thousands of digits."""


class HmetisHeader(NamedTuple):
    """Holds what the first line of an hMETIS file declares."""

    edges: int
    vertices: int
    has_edge_weights: bool
    has_vertex_weights: bool

    @classmethod
    def of(cls, fields: list[str]) -> "HmetisHeader | None":
        """Parse the fields of a line, or return None if they are no such header."""
        if len(fields) not in (2, 3) or not all(text.isdecimal() and len(text) < MAX_DIGITS for text in fields):
            return None
        mode = int(fields[2]) if len(fields) == 3 else 0
        if mode not in (0, 1, 10, 11):
            return None
        return cls(int(fields[0]), int(fields[1]), has_edge_weights=mode in (1, 11), has_vertex_weights=mode >= 10)

    @property
    def lines(self) -> int:
        """The number of lines that must follow."""
        return self.edges + self.vertices if self.has_vertex_weights else self.edges

    @property
    def first_member(self) -> int:
        """The field of a hyperedge's line, from 0, at which its members begin."""
        return 1 if self.has_edge_weights else 0


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read an hMETIS file. Hyperedges and vertices keep the file's numbers, from 1."""
    wanted.refuse_mapping(source)
    file = files[0]
    line, fields = next(iter(SYNTAX.sample(file.head)), (1, []))
    header = HmetisHeader.of(fields)
    if header is None:
        raise HyperACLError(
            f"{file.name}, line {line}: an hMETIS file starts with the numbers of hyperedges and vertices, and "
            f"perhaps a mode of 1, 10 or 11; got {' '.join(fields)[:60]!r}."
        )
    check_declared(file, line, header.lines, header.vertices)
    scan = Scan([file], SYNTAX, [line])
    lines = scan.numbered(wanted.scanner, (header.lines, "its header declares"))
    weights = None
    if header.has_vertex_weights and not file.shortened:
        weight_lines = lines.map(partial(_weight_lines, header.edges, options.decimal))
        weights = _vertex_weights(weight_lines, scan, wanted, source)
    rows = lines.map(partial(_incidences, header, weights, options.decimal))
    notes = [f"{file.name} declares {counted(header.vertices, 'vertex', 'vertices')}; any in no hyperedge is left out."]
    if metis.is_likely(file, named=False):
        notes.append(f"{file.name} looks like a METIS graph, with a line for each vertex. If so, give --format metis.")
    if header.has_vertex_weights and file.shortened:
        notes.append(f"The vertex weights at the end of {file.name} will be used, but are not shown here.")
    elif header.has_vertex_weights:
        notes.append(f"The vertex weights of {file.name} weigh each vertex within all its hyperedges.")
    return Records(rows, HYPERGRAPH, file.name, implied_position=True, notes=notes, locate=scan.locate)


def _incidences(
    header: HmetisHeader, weights: np.ndarray | None, decimal: str | None, lines: pa.RecordBatch
) -> pa.RecordBatch:
    """Return the members of the hyperedges among some lines. `weights` has those of all vertices, if there are any."""
    lines = arrays.kept(lines, (arrays.filled(lines[NUMBER], 0) <= header.edges) | ~arrays.is_null(lines[FAULT]))
    cells = {0: fields_from(lines, header.first_member)}
    faults = []
    if header.has_edge_weights:
        cells[1], fault = parsed(field(lines, 0), "hyperedge weight", decimal)
        faults.append(fault)
    rows = unnested(["c0"], "position", with_cells(lines, cells, *faults))
    vertex, cause = index_within(rows["c0"], "vertex", header.vertices)
    columns = {"edge": rows[NUMBER], "vertex": vertex}
    if header.has_edge_weights:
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
