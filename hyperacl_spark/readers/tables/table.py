"""Turns a table in the user's names and types into records.

A reader opens its source as a `Table`. `columns.choose` picks the columns, and `records` lays out what is then done to
each batch: filter the rows, pick the cells, unnest the lists, and convert the values.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...options import SPELT
from ...storage.arrays import to_arrow
from .. import arrays
from ..checks import reading
from ..records import FAULT, HYPERGRAPH, PLACE, REMARK, Records
from ..rows import NUMBER, Batches, Rows, numbered
from . import conditions, ids, nesting, unused, values
from .arc_types import ARC_TYPE, apply_arc_types, arc_types
from .columns import ColumnChoice, Peek, Pick, choose, find, missing
from .conversion import Conversion
from .request import IDS, PARTS, PLURALS, SEEDS, TableRequest, plain

LISTABLE = {"vertex", "dst", "label", "name"}
"""The parts of which a row may list several."""
SINGLE = {"src", "edge", "edge_weight", "seed_set"}
"""The parts that have one value a row even then."""
DIGITS_OF_64_BITS = 18
"""An integer of 64 bits holds every number of so many digits."""


def _no_values(index: int) -> list[object]:
    """Return no sample, for a source that cannot give one cheaply."""
    return []


@dataclass
class Table:
    """A source whose columns have names, but have not been read."""

    names: list[str]
    source: str
    load: Callable[[ColumnChoice], Rows]
    """Returns the columns that a choice needs, renamed c0, c1, … so that their names stay text.

    A text file adds `place`, which `locate` turns into a line, and `fault`, the cause where a row is unreadable.
    """
    peek: Peek = _no_values
    nested: Sequence[str] = ()
    """The paths of the fields within structs."""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    locate: Callable[[str], str] | None = None
    untyped: bool = False
    """Every cell is text, whatever it stands for."""
    first_number: int = 1
    """The id of the first row, where each row is a hyperedge or a seed set."""

    @classmethod
    def of_lines(cls, rows: Rows, names: list[str], source: str, locate: Callable[[str], str]) -> "Table":
        """Return the table of a text format whose columns are always the same."""
        return cls(names, source, lambda _: rows, locate=locate)


def records(table: Table, wanted: TableRequest, choice: ColumnChoice | None = None) -> Records:
    """Return a table's records, from the columns of `choice` or else those that `choose` picks."""
    source = table.source
    choice = choice or choose(table.names, wanted, source, table.nested)
    choice.arc_types = arc_types(choice, table.peek)
    rows = table.load(choice)
    splits = _splits(rows.schema, choice, wanted, source)
    lists = _lists(rows.schema, splits, choice, wanted, source)
    group = PARTS[choice.kind][0]
    by_row = group not in choice.parts and "vertex" in lists  # each row is a hyperedge or a seed set
    if group not in choice.parts and not by_row:
        if choice.kind != SEEDS:
            raise missing(table.names, wanted, source)
        choice.notes.append(unused.without_seed_set(choice, wanted, source))
        if "label" in lists:
            lists.append(group)

    if by_row and rows.origin is None:  # a row keeps its number whatever the condition
        rows = numbered(wanted.scanner, rows, table.first_number)
    if wanted.where:
        rows = conditions.rows_where(rows, choice, wanted, table)
    if by_row and NUMBER not in rows.schema.names:
        rows = rows.with_content_ids()
    rows = rows.map(partial(_picked, choice, splits, source))
    implied_position = choice.kind == HYPERGRAPH and bool(lists) and "position" not in choice.parts
    if lists:
        rows = rows.map(partial(nesting.unnested, lists, "position" if implied_position else None))
    conversion = Conversion(choice, source, table.decimal, wanted.drop_missing, wanted.drop_ids, wanted.is_input)
    rows = rows.map(replace(conversion, wide=_beyond_64_bits(rows, choice, wanted, source)))

    result = Records(
        rows, choice.kind, source, implied_position, locate=table.locate or partial("{}: {}".format, source)
    )
    result.notes = [*table.notes, *choice.notes, *unused.notes_on_unused(choice, wanted, source, table.peek)]
    result.columns = choice.described
    result.filtered = bool(wanted.where)
    if choice.arc_types is not None:
        apply_arc_types(result, wanted)
    return result


def _cells(batch: pa.RecordBatch, pick: Pick, choice: ColumnChoice, source: str) -> pa.Array:
    """Return the values of a pick, from its column or from the field nested in it."""
    return nesting.followed(batch[f"c{pick.column}"], pick, choice, source)


def _picked(choice: ColumnChoice, splits: dict[str, str], source: str, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return a column for each pick, under its alias, and the hyperedge or seed set of rows that do not name one."""
    columns = {name: batch[name] for name in (PLACE, FAULT, REMARK) if name in batch.schema.names}
    columns |= {pick.alias: _cells(batch, pick, choice, source) for pick in choice.picks}
    columns |= {alias: nesting.split_cells(columns[alias], separator) for alias, separator in splits.items()}
    if choice.arc_types is not None:
        columns[ARC_TYPE] = values.words_in(batch[f"c{choice.arc_types}"], "Type")
    group = PARTS[choice.kind][0]
    if group in columns:
        return arrays.batch_of(columns)
    if NUMBER in batch.schema.names:
        columns[group] = batch[NUMBER]
    else:
        columns[group] = columns.get("label", to_arrow(np.zeros(len(batch), np.int64)))
    return arrays.batch_of(columns)


def _splits(schema: pa.Schema, choice: ColumnChoice, wanted: TableRequest, source: str) -> dict[str, str]:
    """Return the separator, by alias, for cells that list the members of a hyperedge or a seed set, or arcs' heads."""
    if not wanted.split or not (wanted.is_input or "seed_set" in choice.parts):
        return {}
    part = "dst" if "dst" in choice.parts else "vertex"
    pick = [pick for pick in choice.picks if pick.part == part][-1]
    if pa.types.is_string(_cells(arrays.empty_batch(schema), pick, choice, source).type):
        return {pick.alias: SPELT.get(wanted.split.lower(), wanted.split)}
    if wanted.is_input:
        choice.notes.append(f"--split has no effect on {source}, whose {part} is no text.")
    return {}


def _lists(
    schema: pa.Schema, splits: dict[str, str], choice: ColumnChoice, wanted: TableRequest, source: str
) -> list[str]:
    """Return the aliases of the picks that hold lists, and refuse lists where one value is needed.

    Where a row is a hyperedge, a column `weight` can only be the row's, and is added to the choice.
    """
    picked = _picked(choice, splits, source, arrays.empty_batch(schema))
    picks = [pick for pick in choice.picks if pa.types.is_list(picked[pick.alias].type)]
    parts = {pick.part for pick in picks}
    # Where a row lists its members, other parts may have a list beside them. Otherwise none may.
    refused = parts & SINGLE if parts & LISTABLE else parts
    if odd := sorted(refused):
        raise HyperACLError(f"The {odd[0]} column of {source} holds lists. It must hold one value a row.")
    if not picks:
        _check_singular(choice, wanted, source)
    elif choice.kind == HYPERGRAPH and "edge_weight" not in (*choice.parts, *wanted.unused):
        index = find(choice.names, "weight", source)
        if index is not None and not pa.types.is_nested(schema.field(f"c{index}").type):
            choice.picks.append(Pick("edge_weight", index))
    return [pick.alias for pick in picks]


def _check_singular(choice: ColumnChoice, wanted: TableRequest, source: str) -> None:
    """Refuse single values under a plural name such as `members`, so that 'ann;bo' does not become one id."""
    for name in (choice.names[index] for index in choice.indices("vertex")):
        if plain(name) in PLURALS and wanted.flag and "vertex" not in wanted.given and not wanted.for_display:
            raise HyperACLError(
                f"The column {name!r} of {source} holds single values, not lists. If each is one id, give "
                f"{wanted.flag_with(vertex=name)}; if each lists several, give their separator, as with --split ';'."
            )


def _beyond_64_bits(rows: Rows, choice: ColumnChoice, wanted: TableRequest, source: str) -> frozenset[str]:
    """Return the parts whose ids are decimals too large for integers. If their type allows that, it takes a pass."""
    parts = []
    for each in rows.schema:
        is_decimal_id = each.name in IDS and pa.types.is_decimal(each.type) and not choice.is_joined(each.name)
        if is_decimal_id and each.type.precision - each.type.scale > DIGITS_OF_64_BITS:
            parts.append(each.name)
    if not parts:
        return frozenset()
    with reading(source):
        return frozenset(wanted.scanner.scan(rows, partial(_too_large, parts)))


def _too_large(parts: list[str], batches: Batches) -> Iterator[str]:
    """In a task: yield those of the parts that have a value beyond 64 bits."""
    yield from {part for batch in batches for part in parts if ids.exceeds_64_bits(batch[part])}
