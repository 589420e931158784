"""Decides what the fields of delimited text mean where no header names them, or advises how to say so."""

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
from .hmetis import HmetisHeader

AS_HYPEREDGES = "if each line lists the members of a hyperedge, give --format hyperedges"


def numbered_fields(layout: TextLayout, wanted: TableRequest, source: str, form: str) -> tuple[TableRequest, list[str]]:
    """Return the mapping and the column names, '1', '2', …, for a file without a known header."""
    if not layout.rows:
        raise HyperACLError(f"{source} has no records.")
    width = len(layout.rows[0])
    if wanted.field_numbers is None:  # the user named columns, and `choose` says best which one is missing
        choose(layouts.likely_header(layout), wanted, source)
        raise missing(layouts.likely_header(layout), wanted, source)
    if wanted.for_display and not wanted.given and width == 2:
        wanted = dataclasses.replace(wanted, given=_id_and_value(layout, wanted, source))
    mapped = wanted
    if not wanted.given:
        parts = _likely_parts(layout, wanted, source, form)
        given = {part: str(number) for number, part in enumerate(parts, 1) if part not in wanted.unused}
        mapped = dataclasses.replace(wanted, given=given)
    last_used = max(mapped.field_numbers or [])
    widest_row = max(map(len, layout.rows))
    width = max(width, min(last_used, widest_row))
    layout.notes += _notes_on_mapping(layout, wanted, mapped, width, source)
    return mapped, [str(number) for number in range(1, width + 1)]


def _id_and_value(layout: TextLayout, wanted: TableRequest, source: str) -> dict[str, str]:
    """Return the mapping of two fields that hold an id and its name or label. By default the id comes first."""
    if len(set(layout.rows[0])) == 2 and (picks := choose(layouts.likely_header(layout), wanted, source).picks):
        return {pick.part: str(pick.column + 1) for pick in picks}
    return dict(zip(PARTS[wanted.kinds[0]], ("1", "2"), strict=True))


def _notes_on_mapping(
    layout: TextLayout, wanted: TableRequest, mapped: TableRequest, width: int, source: str
) -> list[str]:
    """Return notes on what was assumed and left unused. `mapped` is the request with any guessed mapping."""
    notes = []
    first = layout.rows[0]
    if not wanted.given and width > 1:
        advice = f" {wanted.flag} names them otherwise, by number." if wanted.flag else ""
        notes.append(f"{source} has no known header, so its fields are read as {', '.join(mapped.given)}.{advice}")
    if not wanted.given and width == 1:
        notes.append(f"Each line of {source} is read as one id, from {first[0][:60]!r} on.")
    elif not layout.header and not wanted.for_display and not any(map(layouts.NUMERIC.fullmatch, first)):
        notes.append(_note_on_first_line(first, wanted, source))
    used = mapped.field_numbers or []
    unused = [str(number) for number in range(1, width + 1) if number not in used and layout.is_numeric(number - 1)]
    if unused and wanted.kinds[0] not in (LABELS, NAMES):
        notes.append(f"The numbers in field {' and '.join(unused)} of {source} are not used, as weights or otherwise.")
    return notes


def _note_on_first_line(row: list[str], wanted: TableRequest, source: str) -> str:
    """Return the note that a first row of words is read as data, with the mapping that would make it the header."""
    note = f"The first line of {source} is read as data: {', '.join(row)[:60]!r}."
    numbers = wanted.field_numbers or []
    if not wanted.flag or not numbers or max(numbers) > len(row) or any(re.search("[,=+]|^$", x) for x in row):
        return note

    def with_names(text: str) -> str:
        """Replace the field numbers in a text such as '1+2' by the row's words."""
        return "+".join(row[int(number) - 1] for number in pieces_of(text))

    by_name = {part: tuple(map(with_names, wanted.given_for(part))) for part in wanted.given}
    return f"{note} If it is a header, give {dataclasses.replace(wanted, given=by_name).flag_with()}."


def _likely_parts(layout: TextLayout, wanted: TableRequest, source: str, form: str) -> tuple[str, ...]:
    """Return the part that each field of a headerless file plays, or refuse if several readings are likely."""
    kind = wanted.kinds[-1]
    width = len(layout.rows[0])
    widths = [len(row) for row in layout.rows]
    regular = widths.count(width) >= layouts.NEARLY_ALL * len(widths)
    if wanted.is_input and form == "edgelist" and width > 1:
        return PARTS[GRAPH][:width]
    if kind == SEEDS and max(widths) == 1:
        return ("vertex",)
    if kind == WEIGHTS and width == 2 and layout.is_numeric(1):
        return PARTS[WEIGHTS]
    if wanted.is_input and _is_matrix(layout):
        raise HyperACLError(f"{source} looks like an adjacency matrix. {AS_LIST}")
    if layout.header or not layouts.NUMERIC.fullmatch(layout.rows[0][0]):
        raise _refusal_of_words(layout, wanted, source)
    if kind == LABELS and width == 2:
        return PARTS[LABELS]
    # A third field is surely a weight only if it has fractions. Whole numbers may be a time, or a third member.
    only_integers = all(text.lstrip("+-").isdecimal() for text in layout.column(2))
    weighted = width == 3 and layout.is_numeric(2) and not only_integers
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


def _refusal_of_words(layout: TextLayout, wanted: TableRequest, source: str) -> HyperACLError:
    """Return the error for a file that begins with words, which may be unknown column names or ids."""
    sentences = [str(missing(layouts.likely_header(layout), wanted, source))]
    if wanted.flag:
        sentences.append(f"If it has no header, add one or give field numbers: {_example_mapping(wanted, layout)}.")
    if wanted.is_input and not layout.header:
        sentences.append(f"Or, {AS_HYPEREDGES}.")
    if wanted.kinds[-1] == SEEDS:
        sentences.append("If each line is one id, put the line 'vertex' above them.")
    return HyperACLError(" ".join(sentences))


def _is_matrix(layout: TextLayout) -> bool:
    """Return whether the rows are named as the columns are, as in an adjacency matrix."""
    header, *rows = [layout.header, *layout.rows] if layout.header else layout.rows
    return len(rows) > 2 and [row[0] for row in rows] == header[1 : len(rows) + 1]


def _format_advice(layout: TextLayout, regular: bool, by_columns: str) -> str:
    """Return advice on the formats that the first rows could have."""
    if regular:
        return f"{by_columns}; or, {AS_HYPEREDGES}"
    if _may_be_hmetis(layout.rows):
        return f"If that line counts the hyperedges and the vertices, give --format hmetis; {AS_HYPEREDGES}"
    return f"Its lines differ in length: {AS_HYPEREDGES}; if a vertex and then its neighbours, --format adjlist"


def _may_be_hmetis(rows: list[list[str]]) -> bool:
    """Return whether a file's first row could be an hMETIS header for the rows that follow."""
    first, *rest = rows
    header = HmetisHeader.of(first)
    if header is None or not rest or any(len(text) >= 20 for text in first):
        return False
    is_cut_off = len(rest) >= layouts.SAMPLE_LINES - 50  # the sample is full, but for some comments
    if header.lines < len(rest) or (header.lines > len(rest) and not is_cut_off):
        return False
    members = (text for row in rest[: header.edges] for text in row[header.first_member :])
    return all(text.isdecimal() and len(text) < 20 and 0 < int(text) <= header.vertices for text in members)


def _example_mapping(wanted: TableRequest, layout: TextLayout) -> str:
    """Return an example of the option that maps fields by number."""
    examples = []
    for kind in wanted.kinds:
        first, second = PARTS[kind][:2]
        examples.append(f"{wanted.flag} {first}=1,{second}=2")
    advice = " or ".join(examples)
    if wanted.is_input and layout.column(2) and layout.is_numeric(2):
        advice += ", with weight=3 if that is one"
    return advice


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
    fields = {"vertex": "1", "edge": "2"} if shape == "bip" else {"src": "1", "dst": "2"}
    if shape == "bip" and not wanted.given:
        layout.notes.append(
            f"{source} is bipartite: field 1 is read as the vertex and field 2 as its hyperedge. For the reverse, give "
            "--columns edge=1,vertex=2."
        )
    user_maps_weights = {*wanted.given, *wanted.unused} & set(NUMBERS)
    third_is_free = len(layout.rows[0]) > 2 and 3 not in (wanted.field_numbers or [])
    if third_is_free and not user_maps_weights:
        fields["vertex_weight" if shape == "bip" else "weight"] = "3"
    return dataclasses.replace(wanted, given={**fields, **wanted.given})
