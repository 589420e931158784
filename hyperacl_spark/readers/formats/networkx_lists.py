"""networkx's edge lists, `a b {'weight': 3}`, and its adjacency lists. Tasks read them, so they may have any size."""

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
LINES = Syntax(None, SPACED_COMMENT)


def read_edges(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read lines of two ids and a dict. An edge without the weight attribute weighs 1, as in networkx."""
    wanted.refuse_mapping(source, but=("weight",))
    lines = [text for _, (text,) in LINES.sample(files[0].head)]
    mark = re.search(r"([,;|\t]) *\{", lines[0])
    inner = rf"[^{mark[1]}]+?" if mark else r"\S+"
    gap = rf" *[{mark[1]}] *" if mark else r"\s+"
    pattern = rf"^(?P<src>{inner}){gap}(?P<dst>{inner}){gap}(?P<attributes>\{{.*\}})$"
    keys = list(dict.fromkeys(key for line in lines for key in re.findall(r"[{,] ?'([^']+)': ", line)))
    name = wanted.given.get("weight", "weight")
    if wanted.given and name not in keys:
        raise HyperACLError(f"The first edges of {source} have no attribute {name!r}. Found: {', '.join(keys)}.")

    weighs = rf"(?:^\{{|, )'{re.escape(name)}': (?:np\.\w+\()?'?(?P<weight>[^,')}}]+)"
    scan = Scan(files, LINES)
    notes = _direction_note(source, wanted) + [
        f"The attribute {key!r} of {source} is not used as a weight. To use it, give {wanted.flag_with(weight=key)}."
        for key in keys
        if key != name and is_weight_like(key)
    ]
    rows = scan.rows.map(partial(_edge_cells, pattern, weighs))
    table = Table.of_lines(rows, ["src", "dst", "weight"], source, scan.locate)
    table.notes = notes
    return records(table, wanted.standard(GRAPH))


def _edge_cells(pattern: str, weighs: str, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return each line's two ids and weight, given the patterns of a line and of the weight within its dict."""
    text = field(lines, 0)
    src, dst, attributes = pc.extract_regex(text, pattern).flatten()
    (weight,) = pc.extract_regex(attributes, weighs).flatten()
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
    lines = arrays.kept(lines, ~arrays.is_null(lines[FAULT]) | (arrays.sizes_of(fields_from(lines, 0)) > 1))
    dicts = arrays.with_members(lines[FIELDS], arrays.is_true(pc.starts_with(lines[FIELDS].flatten(), "{")))
    fault = cause_where(arrays.sizes_of(dicts) > 0, "it has attributes; write an edge list instead")
    return with_cells(lines, {0: field(lines, 0), 1: fields_from(lines, 1)}, fault)


def _direction_note(source: str, wanted: TableRequest) -> list[str]:
    """Return the note that the file is read as directed, unless the user has said otherwise."""
    note = f"{source} does not say whether it is directed, and is read as arcs. For a Graph, give --undirected."
    return [] if wanted.undirected else [note]
