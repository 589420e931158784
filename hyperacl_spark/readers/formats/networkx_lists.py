"""Reads networkx's edge lists, `a b {'weight': 3}`, and its adjacency lists. Tasks read them, so any size will do."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from ...options import Options
from .. import arrays
from ..files.text.dialect import SPACED_COMMENT, without_header
from ..files.text.fields import Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, field, fields_from, with_cells
from ..records import FAULT, GRAPH, Records
from ..tables.request import TableRequest, is_weight_like
from ..tables.table import Table, records
from ..tables.values import cause_where

START = r"""(?:#.*\n|\s)*+[^{\n]+[ \t,;|]\{(?:'[^'\n]+': .*)?\}[ \t]*(?:\n|$)"""
"""This matches a file whose first line, after any comments, ends in a dict."""
LINES = Syntax(None, SPACED_COMMENT)


def read_edges(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read lines of two ids and a dict. An edge without the weight attribute weighs 1, as in networkx."""
    wanted.refuse_mapping(source, but=("weight",))
    lines = [text for _, (text,) in LINES.sample(files[0].head)]
    pattern = _line_pattern(lines[0])
    keys = list(dict.fromkeys(key for line in lines for key in re.findall(r"[{,] ?'([^']+)': ", line)))
    name = wanted.given.get("weight", "weight")
    if wanted.given and name not in keys:
        raise HyperACLError(f"The first edges of {source} have no attribute {name!r}. Found: {', '.join(keys)}.")

    # The value may be written as 3, '3' or np.float64(3).
    weight_pattern = rf"(?:^\{{|, )'{re.escape(name)}': (?:np\.\w+\()?'?(?P<weight>[^,')}}]+)"
    scan = Scan(files, LINES)
    notes = _direction_note(source, wanted) + [
        f"The attribute {key!r} of {source} is not used as a weight. To use it, give {wanted.flag_with(weight=key)}."
        for key in keys
        if key != name and is_weight_like(key)
    ]
    rows = scan.rows.map(partial(_edge_cells, pattern, weight_pattern))
    table = Table.of_lines(rows, ["src", "dst", "weight"], source, scan.locate)
    table.notes = notes
    return records(table, wanted.standard(GRAPH))


def _line_pattern(first_line: str) -> str:
    """Return a pattern for two ids and a dict, with the delimiter that stands before the first line's dict."""
    delimiter = re.search(r"([,;|\t]) *\{", first_line)
    an_id = rf"[^{delimiter[1]}]+?" if delimiter else r"\S+"
    gap = rf" *[{delimiter[1]}] *" if delimiter else r"\s+"
    return rf"^(?P<src>{an_id}){gap}(?P<dst>{an_id}){gap}(?P<attributes>\{{.*\}})$"


def _edge_cells(pattern: str, weight_pattern: str, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's two ids and weight, given the patterns of a line and of the weight within its dict."""
    text = field(lines, 0)
    src, dst, attributes = pc.extract_regex(text, pattern).flatten()
    (weight,) = pc.extract_regex(attributes, weight_pattern).flatten()
    advice = "'; ids with spaces need another delimiter"
    fault = cause_where(arrays.is_null(attributes), "it is not two ids and a dict: '", text, advice)
    return with_cells(lines, {0: src, 1: dst, 2: weight.fill_null(arrays.text("1"))}, fault)


def read_neighbours(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read lines that each hold a vertex and then the heads of its arcs."""
    wanted.refuse_mapping(source)
    scan = Scan(files, replace(without_header(files[0], options, ragged=True).syntax, comment="#"))
    table = Table.of_lines(scan.rows.map(_neighbour_cells), ["src", "dst"], source, scan.locate)
    table.notes = _direction_note(source, wanted)
    return records(table, wanted.standard(GRAPH))


def _neighbour_cells(lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's vertex and the heads of its arcs. A vertex without any gives no row."""
    has_heads = arrays.sizes_of(fields_from(lines, 0)) > 1
    lines = arrays.kept(lines, has_heads | ~arrays.is_null(lines[FAULT]))
    dicts = arrays.with_members(lines[FIELDS], arrays.is_true(pc.starts_with(lines[FIELDS].flatten(), "{")))
    fault = cause_where(arrays.sizes_of(dicts) > 0, "it has attributes; write an edge list instead")
    return with_cells(lines, {0: field(lines, 0), 1: fields_from(lines, 1)}, fault)


def _direction_note(source: str, wanted: TableRequest) -> list[str]:
    """Return the note that the file is read as directed, unless the user has said otherwise."""
    note = f"{source} does not say whether it is directed, and is read as arcs. For a Graph, give --undirected."
    return [] if wanted.undirected else [note]
