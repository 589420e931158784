"""Reads METIS: a header `vertices edges [mode [weights]]`, then a line for each vertex with its neighbours.

The mode's three digits say whether vertices have sizes, whether they have weights, and whether edges have weights.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...options import Options
from .. import arrays
from ..checks import reading
from ..checks.digests import digest_of_hashes, hashes
from ..files.text.fields import SPACES, Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, check_declared, field, widths, with_cells
from ..records import FAULT, GRAPH, PROBLEM, Records
from ..rows import NUMBER, Batches
from ..tables.conversion import problem
from ..tables.nesting import unnested
from ..tables.request import TableRequest
from ..tables.values import cause_where, index_within, parsed

BLANK = "-"
"""This stands for a blank line, which is a vertex without neighbours."""
SYNTAX = Syntax(SPACES, "[%#]", BLANK)
HEADER = re.compile(r"(\d{1,30}) (\d{1,30})(?: ([01]{1,3})(?: (\d{1,3}))?)?")


class MetisHeader(NamedTuple):
    """The number of a METIS file's first line, and what that line declares."""

    line: int
    vertices: int
    edges: int
    own: int
    """The fields that tell of the vertex itself."""
    step: int
    """The fields for each neighbour."""


class _Totals(NamedTuple):
    """Holds the counts by which the arcs are checked against the header."""

    problems: int
    arcs: int
    loops: int
    unpaired: int
    """The digest of the arcs minus that of their reverses. Over all arcs it is 0 mod 2⁶⁴ if each has its reverse."""


def is_likely(file: TextFile, named: bool) -> bool:
    """Return whether the first lines list each edge at both ends. Lines of equal length may as well be arcs."""
    if not (header := _header(file)):
        return False
    rows = [line.split() for line in file.head[header.line :] if not re.match(r"\s*[%#]", line)]
    header_width = len(file.head[header.line - 1].split())
    ragged = any(len(row) != header_width for row in rows if row)
    if named and ragged:
        return True
    if any(rows[header.vertices :]) or not all(text.isdecimal() and len(text) < 20 for row in rows for text in row):
        return False
    arcs = {(vertex, int(text)) for vertex, row in enumerate(rows, 1) for text in row[header.own :: header.step]}
    if not all(0 < head <= header.vertices and tail != head for tail, head in arcs):
        return False
    if file.complete and len(arcs) != 2 * header.edges:
        return False
    seen = {(tail, head) for tail, head in arcs if head <= len(rows)}  # the lines of both ends are in the head
    are_paired = all((head, tail) in seen for tail, head in seen)
    return bool(seen) and are_paired and (named or ragged)


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a METIS graph, with vertices numbered from 1. Checking that both ends list each edge takes a pass."""
    wanted.refuse_mapping(source)
    file = files[0]
    if not (header := _header(file)):
        raise HyperACLError(
            f"{file.name}: a METIS file starts with the numbers of vertices and edges, and perhaps a mode such as 011."
        )
    check_declared(file, header.line, header.edges, header.vertices)
    scan = Scan([file], SYNTAX, [header.line])
    rows = scan.numbered(wanted.scanner).map(partial(_arcs, header, options.decimal))
    if not file.shortened:
        with reading(source):
            totals = wanted.scanner.scan(rows, _totals)
        _require_pairs(totals, header, file.name)
    notes = [f"{file.name} declares {header.vertices:,} vertices; any without a neighbour is left out."]
    if header.own:
        notes.append(
            f"The vertex weights and sizes of {file.name} are not used. --vertex-weights takes a table of them."
        )
    return Records(rows.map(_one_way), GRAPH, file.name, notes=notes, locate=scan.locate, undirected=True)


def _require_pairs(totals: list[_Totals], header: MetisHeader, name: str) -> None:
    """Refuse a file whose arcs are not two for each declared edge. Unreadable lines are left to their own error."""
    if any(batch.problems for batch in totals):
        return
    arcs = sum(batch.arcs for batch in totals)
    loops = sum(batch.loops for batch in totals)
    are_paired = sum(batch.unpaired for batch in totals) % 2**64 == 0
    count_fits = arcs - loops <= 2 * header.edges <= arcs + loops  # writers differ in how they count a loop
    if not (are_paired and count_fits):
        raise HyperACLError(
            f"{name} must list each of its {header.edges:,} edges at both ends, with one weight, but its "
            f"{arcs:,} neighbours do not pair up so. It is cut short, or it is not METIS."
        )


def _arcs(header: MetisHeader, decimal: str | None, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return an arc from each line's vertex to each of its neighbours."""
    is_blank = arrays.is_among(field(lines, 0), [BLANK]) & (widths(lines) == 1)
    lines = arrays.kept(lines, ~is_blank)
    count = widths(lines) - header.own
    beyond = arrays.filled(lines[NUMBER], 0) > header.vertices
    misfit = (count < 0) | (count % header.step != 0)
    place = arrays.places_within(widths(lines)) - header.own
    lists = {  # the neighbours and, if edges have weights, those
        index: arrays.with_members(lines[FIELDS], (place >= 0) & (place % header.step == index))
        for index in range(header.step)
    }
    rows = with_cells(
        lines,
        lists,
        cause_where(beyond, f"the header declares only {header.vertices:,} vertices"),
        cause_where(misfit, "its fields do not fit the mode that the header declares"),
    )
    rows = arrays.kept(rows, ~arrays.is_null(rows[FAULT]) | (count > 0))
    rows = unnested([f"c{index}" for index in lists], None, rows)
    cells = {"dst": index_within(rows["c0"], "neighbour", header.vertices)}
    if header.step == 2:
        cells["weight"] = parsed(rows["c1"], "weight", decimal)
    columns = {"src": rows[NUMBER]} | {part: cell.values for part, cell in cells.items()}
    return arrays.batch_of(columns | {PROBLEM: problem(rows, *(cell.cause for cell in cells.values()))})


def _totals(batches: Batches) -> Iterator[_Totals]:
    """Yield the counts of each batch of arcs."""
    for arcs in batches:
        src, dst, *weight = (hashes(column) for column in arcs.columns[:-1])
        yield _Totals(
            problems=len(arcs) - arcs[PROBLEM].null_count,
            arcs=len(arcs),
            loops=int(np.sum(src == dst)),
            unpaired=digest_of_hashes([src, dst, *weight]) - digest_of_hashes([dst, src, *weight]),
        )


def _one_way(arcs: pa.RecordBatch) -> pa.RecordBatch:
    """Keep one of the two arcs that stand for an edge."""
    is_upward = arrays.filled(arcs["src"], 0) <= arrays.filled(arcs["dst"], 0)
    return arrays.kept(arcs, is_upward | ~arrays.is_null(arcs[PROBLEM]))


def _header(file: TextFile) -> MetisHeader | None:
    """Parse the first line that is no comment, or return None if it is no METIS header."""
    lines = ((number, " ".join(line.split())) for number, line in enumerate(file.head, 1))
    number, text = next(((number, text) for number, text in lines if text and text[0] not in "%#"), (0, ""))
    if not (found := HEADER.fullmatch(text)):
        return None
    vertices, edges, mode, weights_per_vertex = found.groups("")
    has_sizes, has_vertex_weights, has_edge_weights = (digit == "1" for digit in mode.zfill(3))
    own = 1 if has_sizes else 0
    if has_vertex_weights:
        own += int(weights_per_vertex or 1)
    return MetisHeader(number, int(vertices), int(edges), own, step=2 if has_edge_weights else 1)
