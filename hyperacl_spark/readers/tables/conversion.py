"""Converts the picked cells of a batch to the standard columns and types, with the cause where a row is no record."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...walk.ids import column_prefix
from .. import arrays
from ..records import EMPTY_IN, FAULT, GRAPH, PLACE, PROBLEM, REMARK
from . import ids, values
from .arc_types import ARC_TYPE
from .columns import ColumnChoice
from .request import IDS, NUMBERS, PARTS, SEEDS
from .values import Checked, cause_where

OPTIONAL = ("label", "name", "direction", "exclude", "answer")
"""The parts whose cells may be empty in every kind of table."""


def problem(batch: pa.RecordBatch, *causes: pa.Array) -> pa.Array:
    """Return the column `problem`: the row's own fault or else its first cause, after its place if it has one."""
    columns = arrays.columns_in(batch)
    cause = arrays.first_of(columns.get(FAULT, arrays.no_texts(len(batch))), *causes)
    return with_place(batch, cause) if PLACE in columns else cause


def with_place(batch: pa.RecordBatch, cause: pa.Array) -> pa.Array:
    """Put each row's place in front of its cause, if it has one."""
    return cause if cause.null_count == len(cause) else arrays.concatenated(batch[PLACE].cast(pa.string()), " ", cause)


@dataclass(frozen=True)
class Conversion:
    """A step from a batch with a column of single values for each pick, named by its alias, to records."""

    choice: ColumnChoice
    source: str
    decimal: str | None
    drop_missing: bool
    drop_ids: tuple[str, ...]
    is_input: bool
    wide: frozenset[str] = frozenset()
    """The columns of decimals that hold an id too large for 64 bits."""

    def __call__(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        given = arrays.columns_in(batch)
        parts = self._parts_by_alias(batch.schema.names)
        checked = {alias: self._checked(given[alias], part) for alias, part in parts.items()}
        causes = []
        for alias, part in parts.items():
            causes.append(checked[alias].cause)
            if PLACE in given and not self._is_optional(part):  # a typed source's nulls are counted as such later
                missing = arrays.is_null(given[alias]) & ~self._dropped(given, parts)
                causes.append(cause_where(missing, f"the {part} is missing"))

        cells = {alias: found.values for alias, found in checked.items()}
        columns = {part: self._column(part, cells) for part in PARTS[self.choice.kind] if part in cells}
        if self.choice.kind == GRAPH and columns["src"].type != columns["dst"].type:
            are_integers = all(pa.types.is_integer(columns[end].type) for end in ("src", "dst"))
            common_type = pa.int64() if are_integers else pa.string()
            columns["src"] = columns["src"].cast(common_type)
            columns["dst"] = columns["dst"].cast(common_type)
        columns[PROBLEM] = problem(batch, *causes)
        columns |= {name: given[name] for name in (REMARK, ARC_TYPE) if name in given}
        return self._row_per_edge(columns, cells) if self._has_several_edges else arrays.batch_of(columns)

    @property
    def _has_several_edges(self) -> bool:
        return len(self.choice.spaces("edge")) > 1

    def _parts_by_alias(self, names: list[str]) -> dict[str, str]:
        """Return the part that each of a batch's columns plays, in the order of the parts."""
        parts = PARTS[self.choice.kind]
        found = {name: name for name in names if name in parts} | {pick.alias: pick.part for pick in self.choice.picks}
        return dict(sorted(found.items(), key=lambda pair: parts.index(pair[1])))

    def _is_optional(self, part: str) -> bool:
        """Return whether a row is still a record if its cell for this part is empty."""
        if part == "edge":
            return self._has_several_edges
        return part in OPTIONAL or (self.choice.kind == SEEDS and part != "seed_set")

    def _dropped(self, given: dict[str, pa.Array], parts: dict[str, str]) -> np.ndarray:
        """Return which rows `--missing-ids drop` will leave out, so that nothing else needs to be in them."""
        dropped = np.zeros(len(given[PLACE]), bool)
        for alias, part in parts.items():
            if self.drop_missing and part in IDS and not self._is_optional(part):
                dropped |= arrays.is_null(given[alias])
        return dropped

    def _checked(self, column: pa.Array, part: str) -> Checked:
        """Convert one column to the type of its part."""
        if part in NUMBERS:
            return values.number(column, part, self.source, self.decimal)
        if part == "exclude":
            return values.flag(column, part)
        if part == "answer":
            return values.answer(column)
        if self.drop_missing and not self.is_input and pa.types.is_string(column.type):
            column = arrays.only(column, ~arrays.is_among(column, [""]))
        is_joined = self.choice.is_joined(part) or (part == "edge" and self._has_several_edges)
        return ids.identifier(column, part, self.source, as_text=is_joined or part in self.wide)

    def _column(self, part: str, cells: dict[str, pa.Array]) -> pa.Array:
        """Return a part's column. For several edge columns it is that of the first, which is replaced later."""
        if part == "direction":
            return pc.utf8_lower(cells[part].cast(pa.string()))
        if not self.choice.is_joined(part) or (part == "edge" and self._has_several_edges):
            return cells[part]
        (picks,) = self.choice.spaces(part).values()
        return ids.joined([cells[pick.alias] for pick in picks], self.drop_ids)

    def _row_per_edge(self, columns: dict[str, pa.Array], cells: dict[str, pa.Array]) -> pa.RecordBatch:
        """Return a record for each row and edge column, with an id such as 'device=d1'. An unread row stays one."""
        spaces = self.choice.spaces("edge")
        edges = [
            ids.joined([cells[pick.alias] for pick in picks], self.drop_ids, column_prefix(name), len(picks) > 1)
            for name, picks in spaces.items()
        ]
        counts = np.where(arrays.is_null(columns[PROBLEM]), len(spaces), 1)
        row = np.repeat(np.arange(len(counts)), counts)
        space = arrays.places_within(counts)
        columns = {name: arrays.taken(column, row) for name, column in columns.items()}
        place = space * len(counts) + row  # in all edge columns, laid end to end
        columns["edge"] = arrays.taken(pa.concat_arrays(edges), place).fill_null(arrays.text(""))
        empty = arrays.is_among(columns["edge"], [""])
        columns[EMPTY_IN] = arrays.taken(arrays.texts(spaces), np.where(empty, space, -1))
        return arrays.batch_of(columns)
