"""Reads JSON Lines. The first lines give keys and types, and only the keys in use are kept."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from ...errors import HyperACLError
from ...options import Options
from ...progress import step
from .. import arrays
from ..files.text.document import TOO_DEEP
from ..files.text.fields import Syntax
from ..files.text.json_lines import parsed_lines
from ..files.text.lines import TextFile, readable
from ..files.text.scan import Scan, field, with_cells
from ..records import Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, nested_fields
from ..tables.nesting import next_field
from ..tables.request import NUMBERS, PARTS, TableRequest, pieces_of, plain
from ..tables.table import Table, records
from ..tables.values import cause_where

SYNTAX = Syntax(None, "#|//")
LATER_LINES = 20
"""Of each part but the first, and of the lines that have a key which the first lack, so many are sampled."""
MAX_SEARCHED = 2**31
"""So many characters are searched for a key that `--columns` names. A misspelt one costs that long."""
DEEPEST_COLUMN = 20
"""A column in use may be nested so deep, which keeps the recursion over its type short."""
SAMPLED_FOR_FIELDS = 1000
"""So many lines are searched for the nested fields that messages may advise."""


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read files in which each line is an object, or each is a list of vertices."""
    sample = [_parsed_line(text, line, files[0].name) for line, (text,) in SYNTAX.sample(files[0].head)]
    for file in files[1:]:  # a later part may have more keys
        sample += [_parsed_line(text, line, file.name) for line, (text,) in SYNTAX.sample(file.head[:LATER_LINES])]
    if not sample:
        raise HyperACLError(f"{source} has no records.")
    are_lists = isinstance(sample[0], list)
    later = []
    if are_lists:
        sample = [{"vertex": row} for row in sample]
    else:
        sample = [row for row in sample if isinstance(row, dict)]
        later = _with_later_keys(sample, files, wanted, source)
    names = list(dict.fromkeys(key for row in sample + later for key in row))
    sample = later + sample
    scan = Scan(files, SYNTAX)

    def load(choice: ColumnChoice) -> Rows:
        """Return the rows with the keys that a choice needs, under the types that the sample shows."""
        kinds = {}
        for index in choice.needed:
            paths = [(pick.part, pick.steps) for pick in choice.picks if pick.column == index]
            is_filtered = index in choice.filtered
            if not paths:  # the column is only in the condition, or may turn out to be a row's weight
                paths = [("" if is_filtered else "weight", ())]
            kinds[names[index]] = _type(peek(index), paths, is_filtered)
        # Standard keys that the sample lacks are parsed too, so that a later line with one is not misread in silence.
        late = sorted({*PARTS[choice.kind], "weight"} - choice.parts - set(map(str.lower, names)))
        schema = pa.schema(kinds | dict.fromkeys(late, pa.string()))
        return scan.rows.map(partial(_cells, schema, choice.needed, are_lists))

    def peek(index: int) -> list[Any]:
        """Return a key's value in each sampled line."""
        return [row.get(names[index]) for row in sample]

    nested = list(dict.fromkeys(path for row in sample[:SAMPLED_FOR_FIELDS] for path in nested_fields(row)))
    return records(Table(names, source, load, peek, nested, options.decimal, locate=scan.locate), wanted)


def _parsed_line(text: str, line: int, name: str) -> Any:
    """Parse one line, or refuse it with its file and number."""
    try:
        return json.loads(text)
    except RecursionError:
        raise HyperACLError(f"{name}, line {line}: {TOO_DEEP}.") from None
    except ValueError as error:
        raise HyperACLError(
            f"{name}, line {line}: not valid JSON ({getattr(error, 'msg', error)}). Each line must be one whole record."
        ) from None


def _with_later_keys(sample: list[Any], files: Sequence[TextFile], wanted: TableRequest, source: str) -> list[Any]:
    """Return some later lines that have the keys which the mapping names and the sample lacks."""
    texts = [text for part in wanted.given for text in wanted.given_for(part) if not _is_in(sample, text)]
    found: list[Any] = []
    for path in (piece for text in texts for piece in pieces_of(text) if not piece.isdecimal()):
        if not _is_in(found + sample, path) and not (len(files) == 1 and files[0].complete):
            with step(f"Looking for {path} in {source}"):
                found += _first_with(path, files)
    return found


def _first_with(path: str, files: Sequence[TextFile]) -> list[Any]:
    """Return the first few lines that have a value at a path such as 'start.id'."""
    key = re.compile(rf'[".]{re.escape(path.partition(".")[0])}[".]', re.IGNORECASE)
    searched = 0
    for file in files:
        with readable(file.name):
            for first, block in (file.unshortened or file.whole).blocks():
                lines = SYNTAX.records([(first, block)]) if key.search(block) else ()
                rows = (_parsed_line(text, line, file.name) for line, (text,) in lines if key.search(text))
                if found := [row for row in rows if _is_in([row], path)]:
                    return found[:LATER_LINES]
                searched += len(block)
                if searched > MAX_SEARCHED:
                    raise HyperACLError(
                        f"No line in the first {MAX_SEARCHED >> 30} GiB of {file.name} has {path!r}. If it is spelt "
                        "right, put a line that has it first."
                    )
    return []


def _is_in(rows: list[Any], path: str) -> bool:
    """Return whether any row has a value at a path."""
    return any(value is not None for row in rows for value in _values_at(row, path))


def _values_at(value: Any, path: str) -> Iterator[Any]:
    """Yield the values at a path of keys, through lists. A key may itself hold a point."""
    if isinstance(value, list):
        for member in value:
            yield from _values_at(member, path)
    elif isinstance(value, dict):
        for key, below in value.items():
            if plain(key) == plain(path):
                yield below
            elif plain(path).startswith(f"{plain(key)}."):
                yield from _values_at(below, plain(path).removeprefix(f"{plain(key)}."))


def _type(values: list[Any], paths: list[tuple[str, tuple[str, ...]]], whole: bool, depth: int = 0) -> pa.DataType:
    """Return the type for sampled values, along each part's path into them. Text holds anything else.

    A path is a part, such as 'vertex', with the keys that are still to be followed to reach it. Only the fields on a
    path are kept. With `whole` all are, as a condition may name any.
    """
    values = [value for value in values if value is not None]
    if not values:
        return pa.string()
    if depth > DEEPEST_COLUMN:
        raise HyperACLError(f"A column in use is nested in over {DEEPEST_COLUMN} lists or objects. Flatten it.")
    if any(isinstance(value, list) for value in values):
        members = [x for value in values if isinstance(value, list) for x in value]
        return pa.list_(_type(members, paths, whole, depth + 1))
    if objects := [value for value in values if isinstance(value, dict)]:
        fields = {}
        for key in dict.fromkeys(key for each in objects for key in each):
            below = _paths_below(key, paths)
            if below or whole:
                fields[key] = _type([each.get(key) for each in objects], below, whole, depth + 1)
        if fields:
            return pa.struct(fields)
        return pa.string() if whole else pa.struct({"": pa.string()})  # a struct must have a field
    return _scalar_type(values, parts={part for part, _ in paths if part})


def _paths_below(key: str, paths: list[tuple[str, tuple[str, ...]]]) -> list[tuple[str, tuple[str, ...]]]:
    """Return the rest of each path whose next step is an object's key."""
    return [(part, steps[1:]) for part, steps in paths if part and plain(next_field(part, steps)) == plain(key)]


def _scalar_type(values: list[Any], parts: set[str]) -> pa.DataType:
    """Return the type for values that are neither lists nor objects. They play some parts or, in a condition, none."""
    if all(isinstance(value, bool) for value in values) and not parts:
        return pa.bool_()
    if any(type(value) not in (int, float) for value in values):
        return pa.string()
    # A condition on a long id must be exact, and a double would round it.
    must_be_exact = not parts and any(abs(value) > 2**53 for value in values)
    if (parts <= set(NUMBERS) and not must_be_exact) or any(isinstance(value, float) for value in values):
        return pa.float64()
    return pa.int64() if all(-(2**63) <= value < 2**63 for value in values) else pa.string()


def _cells(schema: pa.Schema, needed: list[int], are_lists: bool, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return the needed columns. The schema's further ones are standard keys that the first lines lack."""
    text = field(lines, 0)
    columns, fault = parsed_lines(arrays.concatenated('{"vertex":', text, "}") if are_lists else text, schema)
    late = []
    for key, column in zip(schema.names[len(needed) :], columns[len(needed) :], strict=True):
        has_key = ~arrays.is_null(column)
        late.append(cause_where(has_key, f"it has a {key}, which the first lines lack; give all or none"))
    return with_cells(lines, dict(zip(needed, columns, strict=False)), fault, *late)
