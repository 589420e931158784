"""Reads Cytoscape's format SIF: on each line a node, a type of interaction, and the nodes that it joins."""

from collections.abc import Sequence

import pyarrow as pa

from ...errors import HyperACLError
from ...options import Options
from .. import arrays
from ..files.text import quoting
from ..files.text.dialect import SPACED_COMMENT
from ..files.text.fields import SPACES, Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, field, fields_from, with_cells
from ..records import FAULT, GRAPH, Records
from ..tables.columns import fits
from ..tables.nesting import unnested
from ..tables.request import TableRequest
from ..tables.table import Table, records
from ..tables.values import cause_where

AS_ARCS = {"src": "1", "dst": "3"}
"""The one mapping of columns that fits the format. It makes the edges arcs."""


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read SIF files as undirected edges, or as arcs if the columns are given as src=1,dst=3.

    As in Cytoscape, a repeated entry counts once. Fields are separated by tabs if the first lines of the first file
    have any, and otherwise by spaces.
    """
    if wanted.given not in ({}, AS_ARCS):
        raise HyperACLError(
            f"{source} is read as SIF, whose second field is the type of interaction. Leave out --columns, or give "
            "--columns src=1,dst=3 for arcs. If it is an ordinary table, give --format csv."
        )
    has_tabs = any("\t" in line.strip() for line in files[0].head)
    syntax = Syntax("\t" if has_tabs else SPACES, SPACED_COMMENT)
    syntax = quoting.with_quotes(syntax, files[0], 0, options, ragged=True)
    sample = [row for _, row in syntax.sample(files[0].head)]
    if not any(any(row[2:]) for row in sample):
        raise HyperACLError(
            f"The first lines of {source} hold no SIF edge, which is a node, a type and a node, separated by tabs or "
            "spaces. If it is an ordinary table, give --format csv."
        )
    if fits(sample[0], wanted.standard(GRAPH)) or sample[0][0] == "PARTICIPANT_A":
        raise HyperACLError(f"{source} has a header, which SIF has not. Give --format csv, and --columns if need be.")

    scan = Scan(files, syntax)
    types = list(dict.fromkeys(row[1] for row in sample if row[1:2] and row[1]))
    note = (
        f"{source} has several types of interaction, such as {types[0]!r} and {types[-1]!r}, and each gives an edge. "
        "To keep one, give --where \"interaction = 'TYPE'\"."
    )
    rows = scan.rows.map(_entries).at_once(_without_repeats)
    table = Table.of_lines(rows, ["src", "interaction", "dst"], source, scan.locate)
    if len(types) > 1 and not options.where:
        table.notes.append(note)
    result = records(table, wanted.standard(GRAPH))
    result.undirected = not wanted.given
    return result


def _entries(lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return a row for each node that a line joins to its first. A node alone on its line gives none."""
    has_more = arrays.sizes_of(fields_from(lines, 0)) > 1
    lines = arrays.kept(lines, has_more | ~arrays.is_null(lines[FAULT]))
    cells = {0: field(lines, 0), 1: field(lines, 1), 2: fields_from(lines, 2)}
    misfit = arrays.is_null(cells[1]) | (arrays.sizes_of(cells[2]) == 0)
    fault = cause_where(misfit, "it is not a node, a type and at least one node: '", lines[FIELDS], "'")
    return unnested(["c2"], None, with_cells(lines, cells, fault))


def _without_repeats(entries: pa.RecordBatch) -> pa.RecordBatch:
    """Keep the first of the entries that have the same two nodes, type and fault."""
    return arrays.kept(entries, arrays.first_rows_of([entries[name] for name in (FAULT, "c0", "c1", "c2")]))
