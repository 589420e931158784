"""`hyperacl inspect` prints how an input is understood, from its first records."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import HyperACLError, counted
from ..options import INSPECT, checked
from ..preparation.chunks import SHOWN, Reading, examined
from ..preparation.id_ranges import keys_of
from ..preparation.intake import with_drop_ids_as_read
from ..readers import PROBLEM, InProcess, Records, doubts, read_input
from ..readers.checks import reading
from ..readers.checks.odd_ids import OddIds, has_joined_ids
from ..readers.tables.request import PREVIEW_ROWS
from ..spark.session import session
from ..storage.locations import Location

SHOWN_RECORDS = 8
"""So many records are printed, which keeps the warnings below them on the screen."""
SHOWN_CHARACTERS = 40
"""A cell is cut to so many characters, so that a record stays on one line."""


def show(source: Any, given: dict[str, Any]) -> None:
    """Print the format, columns, first records and warnings. Records that a run would refuse are refused."""
    options = checked(given, INSPECT)
    scanner = InProcess(lambda reason: session(options.master, source, reason=reason))
    records = read_input(scanner, source, options, preview=True)
    with reading(records.source):
        table = records.rows.head(PREVIEW_ROWS)
    how = Reading.of(records, with_drop_ids_as_read(options), Location(""), len(table))
    graph = how.graph
    directed = not how.undirected and (graph or "direction" in table.column_names)
    found, kept = examined(how, table)

    parts = [name for name in table.column_names if name in SHOWN]
    if records.implied_position and "position" in parts:  # the user has no such column
        parts.remove("position")
    ids = "integer" if pa.types.is_integer(table["src" if graph else "vertex"].type) else "text"
    print(f"Format:   {records.format or 'Python value'}")
    print(f"Read as:  {'a directed' if directed else 'an undirected'} {records.kind}, with {ids} ids")
    print(f"Columns:  {', '.join(_origin(part, records) for part in parts)}")
    print(f"Checked:  the first {counted(len(table), 'record')}\n")
    usable = [row for row in kept.to_pylist() if not row.get(PROBLEM)]
    lines = [[_cell(row[part]) for part in parts] for row in usable[:SHOWN_RECORDS]]
    print(_aligned([parts, *lines]), end="\n\n")
    warnings = records.notes + found.dropped.sentences(records.source, records.locate)
    warnings += _of_ids(kept, graph, has_joined_ids(options.columns)) + _of_shape(usable, graph, directed)
    if options.where and not len(table):
        warnings.append("None of the first rows meets --where.")
    print("\n".join(f"Warning: {warning}" for warning in warnings) or "No warnings.", flush=True)
    found.errors.refuse(records.source, records.locate, advise=True)
    if not len(table) and not options.where:
        raise HyperACLError(f"{records.source} is empty: it has no usable record.")


def _of_ids(table: pa.Table, graph: bool, joined: bool) -> list[str]:
    """Return the warnings on placeholders and look-alike ids among some records."""
    warnings = []
    columns_by_side = {"vertex": ["src", "dst"]} if graph else {"vertex": ["vertex"], "edge": ["edge"]}
    for side, ends in columns_by_side.items():
        column = pa.chunked_array([chunk for end in ends for chunk in table[end].chunks], table[ends[0]].type)
        ids = pc.unique(column.drop_null())
        warnings += OddIds.among(keys_of(pa.chunked_array([ids.sort()])), joined).warnings(side)
    return warnings


def _origin(part: str, records: Records) -> str:
    """Return a part's name with the user's column that it is read from."""
    name = records.columns.get(part, part)
    if name == part:
        return part
    return f"{part} from field {name}" if name.isdecimal() else f"{part} from {name!r}"


def _cell(value: Any) -> str:
    """Return a value as a short text."""
    shown = "null" if value is None else repr(value)
    return shown if len(shown) <= SHOWN_CHARACTERS else shown[: SHOWN_CHARACTERS - 1] + "…"


def _aligned(rows: list[list[str]]) -> str:
    """Return rows of cells as lines in which the columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _of_shape(rows: list[dict[str, Any]], graph: bool, directed: bool) -> list[str]:
    """Return the warnings on the shape of the first records, which prove nothing of the whole."""
    if not graph:
        found = doubts.of_shape(graph=False, edges=len({row["edge"] for row in rows}), incidences=len(rows), dropped=0)
        return [f"Among these records: {warning[0].lower()}{warning[1:]}" for warning in found]
    arcs = {(row["src"], row["dst"]) for row in rows if row["src"] != row["dst"]}
    if directed and arcs and not any((dst, src) in arcs for src, dst in arcs):
        return ["Among these records, no arc has its reverse. If they are undirected edges, give --undirected."]
    return []
