"""Takes values out of structs, cuts cells into lists, and makes a row of each member of a list."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from ...storage.arrays import starts, to_arrow
from .. import arrays
from ..records import FAULT
from .columns import ColumnChoice, Pick, find, listed_names
from .request import NUMBERS
from .values import cause_where

QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
PRINTED_TEXTS = re.compile(rf"[\[({{]\s*(?:(?:{QUOTED})[,\s]*)++[\])}}]", re.DOTALL)
"""A list, tuple or set of texts, as Python prints it."""
BRACKETED = re.compile(r"""\[\s*(['"\d].*)?\]|\{([^{}]*)\}|\(([\d,\s]*)\)""", re.DOTALL)
"""Any other printed list, tuple or set, or an array of PostgreSQL. One of the groups is what it holds."""


def followed(column: pa.Array, pick: Pick, choice: ColumnChoice, source: str, depth: int = 0) -> pa.Array:
    """Follow a pick's path into structs, from its step `depth` on. Lists on the way give one list of all their values.

    A struct where an id is wanted gives its field `id`, and one where a number is wanted the field named as the part.
    """
    if not _holds_structs(column.type) and depth >= len(pick.steps):
        return column
    if pa.types.is_list(column.type):
        sizes = arrays.sizes_of(column)
        members = followed(column.flatten(), pick, choice, source, depth)
        if pa.types.is_list(members.type):
            values_before = starts(arrays.sizes_of(members))
            sizes = np.diff(values_before[starts(sizes)])
            members = members.flatten()
        return arrays.lists_of(sizes, members)
    name = next_field(pick.part, pick.steps[depth:])
    fields = [each.name for each in column.type] if pa.types.is_struct(column.type) else []
    found = find(fields, name, source)
    if found is None:
        own = choice.names[pick.column]
        paths = [path for path in choice.nested if path.startswith(f"{own}.")]
        advice = f"It has {listed_names(paths)}: name one, as in {pick.part}={paths[0]}" if paths else "It has none"
        raise HyperACLError(f"The column {own!r} of {source} has no field {name!r}. {advice}.")
    return followed(column.flatten()[found], pick, choice, source, depth + 1)


def next_field(part: str, steps: tuple[str, ...]) -> str:
    """Return the field of a struct that a pick goes on to: the next of its steps, or else the default for its part."""
    if steps:
        return steps[0]
    return part if part in NUMBERS else "id"


def _holds_structs(kind: pa.DataType) -> bool:
    """Return whether a type is a struct, or a list of them at any depth."""
    return _holds_structs(kind.value_type) if pa.types.is_list(kind) else pa.types.is_struct(kind)


def split_cells(cells: pa.Array, separator: str) -> pa.Array:
    """Return the ids that each cell lists. The brackets and quotes of a printed list, tuple or set are no part."""
    bracketed = arrays.matches(cells, r"^[\[({]")
    printed = [_printed_ids(cell, separator) for cell in arrays.kept(cells, bracketed).to_pylist()]
    plain = ~bracketed
    plain[bracketed] = [ids is None for ids in printed]
    cells = arrays.only(cells, plain)
    lists = pc.ascii_split_whitespace(cells) if separator == " " else pc.split_pattern(cells, separator)
    if not plain.all():  # the printed lists are put after the others, and then each row takes its own
        sizes = np.array([len(ids) for ids in printed if ids is not None], np.int64)
        found = arrays.lists_of(sizes, arrays.texts(text for ids in printed for text in ids or ()))
        places = np.where(plain, np.arange(len(cells)), len(cells) + np.cumsum(~plain) - 1)
        lists = arrays.taken(pa.concat_arrays([lists, found]), places)
    sizes = arrays.sizes_of(lists)
    ids = lists.flatten()
    is_from_plain_cell = arrays.flags(np.repeat(plain, sizes))
    ids = pc.if_else(is_from_plain_cell, pc.utf8_trim_whitespace(ids), ids)
    return arrays.with_members(arrays.lists_of(sizes, ids), ~arrays.is_among(ids, [""]))


def _printed_ids(cell: str, separator: str) -> list[str] | None:
    """Return the ids in a printed collection, or None if the cell only begins with a bracket."""
    if PRINTED_TEXTS.fullmatch(cell):
        return [re.sub(r"""\\(['"\\])""", r"\1", text[1:-1]) for text in re.findall(QUOTED, cell)]
    if not (inner := BRACKETED.fullmatch(cell)):
        return None
    texts = "".join(inner.groups("")).split(None if separator == " " else separator)
    return [re.sub(r"""^(['"])(.*)\1$""", r"\2", text.strip()) for text in texts]


def unnested(lists: list[str], order: str | None, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return a row for each member of the lists in some columns, with its place in the column `order`.

    An empty list leaves a row with nulls. A row that has a fault stays one row, so that it counts once.
    """
    columns = arrays.columns_in(batch)
    sizes = {name: arrays.sizes_of(columns[name]) for name in lists}
    faults = [columns.get(FAULT, arrays.no_texts(len(batch)))]
    for name in lists[1:]:
        uneven = sizes[name] != sizes[lists[0]]
        faults.append(cause_where(uneven, f"the lists of {lists[0]} and {name} differ in length"))
    columns[FAULT] = arrays.first_of(*faults)
    counts = np.where(arrays.is_null(columns[FAULT]), np.maximum(sizes[lists[0]], 1), 1)
    row = np.repeat(np.arange(len(batch)), counts)
    place = arrays.places_within(counts)
    for name, column in columns.items():
        if name in lists:
            has_member = place < sizes[name][row]
            member = np.where(has_member, starts(sizes[name])[row] + place, -1)
            columns[name] = arrays.taken(column.flatten(), member)
        else:
            columns[name] = arrays.taken(column, row)
    if order:
        columns[order] = to_arrow(place)
    return arrays.batch_of(columns)
