"""What the fields of delimited text mean where no header names them, or else the advice on how to say so."""

import dataclasses
import re

from ...errors import HyperACLError
from ..files.text import dialect as layouts
from ..files.text.dialect import TextLayout
from ..records import GRAPH, HYPERGRAPH
from ..tables.columns import choose, missing
from ..tables.request import (
    AS_LIST,
    LABELS,
    NAMES,
    NUMBERS,
    PARTS,
    SEEDS,
    WEIGHTS,
    TableRequest,
    pieces_of,
)

AS_HYPEREDGES = "if each line lists the members of a hyperedge, give --format hyperedges"


def numbered_fields(layout: TextLayout, wanted: TableRequest, source: str, form: str) -> tuple[TableRequest, list[str]]:
    """Return the mapping and the column names, '1', '2', …, for a file without a known header."""
    if not layout.rows:
        raise HyperACLError(f"{source} has no records.")
    width = len(layout.rows[0])
    if wanted.field_numbers is None:
        choose(layouts.likely_header(layout), wanted, source)
        raise missing(layouts.likely_header(layout), wanted, source)
    if wanted.for_display and not wanted.given and width == 2:
        picks = choose(layouts.likely_header(layout), wanted, source).picks if len(set(layout.rows[0])) == 2 else []
        guessed = {pick.part: str(pick.column + 1) for pick in picks}
        wanted = dataclasses.replace(wanted, given=guessed or dict(zip(PARTS[wanted.kinds[0]], "12", strict=True)))
    obvious = () if wanted.given else _likely_parts(layout, wanted, source, form)
    given = wanted.given or {part: str(n) for n, part in enumerate(obvious, 1) if part not in wanted.unused}
    used = dataclasses.replace(wanted, given=given).field_numbers or []
    width = max(width, min(max(used), max(map(len, layout.rows))))
    if not wanted.given and width > 1:
        advice = f" {wanted.flag} names them otherwise, by number." if wanted.flag else ""
        layout.notes.append(f"{source} has no known header, so its fields are read as {', '.join(given)}.{advice}")
    if not wanted.given and width == 1:
        layout.notes.append(f"Each line of {source} is read as one id, from {layout.rows[0][0][:60]!r} on.")
    elif (
        not layout.header
        and not wanted.for_display
        and not any(layouts.NUMERIC.fullmatch(text) for text in layout.rows[0])
    ):
        layout.notes.append(_note_on_first_line(layout.rows[0], wanted, source))
    unused = [str(n) for n in range(1, width + 1) if n not in used and layout.is_numeric(n - 1)]
    if unused and wanted.kinds[0] not in (LABELS, NAMES):
        layout.notes.append(
            f"The numbers in field {' and '.join(unused)} of {source} are not used, as weights or otherwise."
        )
    return dataclasses.replace(wanted, given=given), [str(n) for n in range(1, width + 1)]


def _note_on_first_line(row: list[str], wanted: TableRequest, source: str) -> str:
    """Return the note that a first row of words is read as data, with the mapping that would make it the header."""
    note = f"The first line of {source} is read as data: {', '.join(row)[:60]!r}."
    numbers = wanted.field_numbers or []
    if not wanted.flag or not numbers or max(numbers) > len(row) or any(re.search("[,=+]|^$", x) for x in row):
        return note
    by_name = {
        part: tuple("+".join(row[int(number) - 1] for number in pieces_of(text)) for text in wanted.given_for(part))
        for part in wanted.given
    }
    return f"{note} If it is a header, give {dataclasses.replace(wanted, given=by_name).flag_with()}."


def _likely_parts(layout: TextLayout, wanted: TableRequest, source: str, form: str) -> tuple[str, ...]:
    """Return the part that each field of a headerless file plays, or refuse if several readings are likely."""
    kind = wanted.kinds[-1]
    width = len(layout.rows[0])
    widths = [len(row) for row in layout.rows]
    regular = widths.count(width) >= 0.9 * len(widths)
    if wanted.is_input and form == "edgelist" and width > 1:
        return PARTS[GRAPH][:width]
    if kind == SEEDS and max(widths) == 1:
        return ("vertex",)
    if kind == WEIGHTS and width == 2 and layout.is_numeric(1):
        return PARTS[WEIGHTS]
    if wanted.is_input and _is_matrix(layout):
        raise HyperACLError(f"{source} looks like an adjacency matrix. {AS_LIST}")
    if layout.header or not layouts.NUMERIC.fullmatch(layout.rows[0][0]):
        sentences = [str(missing(layouts.likely_header(layout), wanted, source))]
        if wanted.flag:
            sentences.append(f"If it has no header, add one or give field numbers: {_example_mapping(wanted, layout)}.")
        if wanted.is_input and not layout.header:
            sentences.append(f"Or, {AS_HYPEREDGES}.")
        if kind == SEEDS:
            sentences.append("If each line is one id, put the line 'vertex' above them.")
        raise HyperACLError(" ".join(sentences))
    if kind == LABELS and width == 2:
        return PARTS[LABELS]
    weighted = width == 3 and layout.is_numeric(2) and not all(x.lstrip("+-").isdecimal() for x in layout.column(2))
    if wanted.is_input and regular and layout.is_numeric(0) and layout.is_numeric(1) and (width == 2 or weighted):
        return PARTS[GRAPH][:width]
    ways = "Add the header vertex,weight"
    if wanted.flag:
        ways = f"Add one, or give field numbers: {_example_mapping(wanted, layout)}"
    if wanted.is_input:
        ways = _format_advice(layout, regular, ways)
    elif kind == SEEDS:
        ways += "; or, if all are seeds of one set, write each on its own line"
    raise HyperACLError(
        f"{source} has no header, so the meaning of {', '.join(layout.rows[0])[:60]!r} is open. {ways}."
    )


def _is_matrix(layout: TextLayout) -> bool:
    """Return whether the rows are named as the columns are, as in an adjacency matrix."""
    header, *rows = [layout.header, *layout.rows] if layout.header else layout.rows
    return len(rows) > 2 and [row[0] for row in rows] == header[1 : len(rows) + 1]


def _format_advice(layout: TextLayout, regular: bool, by_columns: str) -> str:
    """Return advice on the formats that the first rows could have."""
    lists = AS_HYPEREDGES
    first = layout.rows[0]
    rest = layout.rows[1:]
    if len(first) in (2, 3) and all(text.isdecimal() and len(text) < 20 for text in first) and rest:
        edges, vertices, mode = [*map(int, first), 0][:3]
        lines = edges + (vertices if mode >= 10 else 0)
        members = (x for row in rest[:edges] for x in row[mode % 10 :])
        if (
            mode in (0, 1, 10, 11)
            and (lines == len(rest) or lines > len(rest) >= layouts.SAMPLE_LINES - 50)
            and not regular
            and all(x.isdecimal() and len(x) < 20 and 0 < int(x) <= vertices for x in members)
        ):
            return f"If that line counts the hyperedges and the vertices, give --format hmetis; {lists}"
    if not regular:
        return f"Its lines differ in length: {lists}; if a vertex and then its neighbours, --format adjlist"
    return f"{by_columns}; or, {lists}"


def _example_mapping(wanted: TableRequest, layout: TextLayout) -> str:
    """Return an example of the option that maps fields by number."""
    pairs = (",".join(f"{part}={n}" for n, part in enumerate(PARTS[kind][:2], 1)) for kind in wanted.kinds)
    third = wanted.is_input and layout.column(2) and layout.is_numeric(2)
    return " or ".join(f"{wanted.flag} {pair}" for pair in pairs) + (", with weight=3 if that is one" if third else "")


def konect_mapping(layout: TextLayout, wanted: TableRequest, source: str, shape: str, weights: str) -> TableRequest:
    """Map the fields as KONECT's first line declares. A third field is a weight or a count, a fourth a time."""
    layout.notes.clear()  # that line is no mere comment
    if weights == "dynamic" and not wanted.given:
        raise HyperACLError(
            f"{source} is a dynamic KONECT network, whose lines add and remove edges. Keep the edges of one moment."
        )
    kind = HYPERGRAPH if shape == "bip" else GRAPH
    if kind not in wanted.possible:
        if shape == "bip":
            layout.notes.append(
                f"{source} declares two kinds of node, each numbered from 1, so as arcs it merges nodes that share a "
                "number. Leave --columns out to read it as a hypergraph."
            )
        return wanted
    ends = {"vertex": "1", "edge": "2"} if shape == "bip" else {"src": "1", "dst": "2"}
    if shape == "bip" and not wanted.given:
        layout.notes.append(
            f"{source} is bipartite: field 1 is read as the vertex and field 2 as its hyperedge. For the reverse, give "
            "--columns edge=1,vertex=2."
        )
    weight = "vertex_weight" if shape == "bip" else "weight"
    weighted = (
        len(layout.rows[0]) > 2
        and not {*wanted.given, *wanted.unused} & set(NUMBERS)
        and 3 not in (wanted.field_numbers or [])
    )
    return dataclasses.replace(wanted, given={**ends, **({weight: "3"} if weighted else {}), **wanted.given})
