"""Parses lines of JSON under a schema: by Arrow, and line by line where Arrow refuses any, to tell which and why."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ... import arrays
from .document import DEEPEST_JSON, TOO_DEEP

INVALID = "it is not valid JSON, or a value's type is not that of the first lines: "
SHOWN_CHARACTERS = 80
"""A message quotes so many characters of a line, which is enough to find it."""


def parsed_lines(lines: pa.Array, schema: pa.Schema) -> tuple[list[pa.Array], pa.Array]:
    """Return the schema's columns, and for each line the cause where it is no object of that schema."""
    if len(lines) and (table := _by_arrow(lines, schema)) is not None:
        return [arrays.whole(table[name]) for name in schema.names], arrays.no_texts(len(lines))
    kind = pa.struct(list(schema))
    found = [_parsed(line, kind) for line in lines.to_pylist()]
    if not found:
        return arrays.empty_batch(schema).columns, arrays.no_texts(0)
    return pa.array([row for row, _ in found], kind).flatten(), pa.array([cause for _, cause in found], pa.string())


def _by_arrow(lines: pa.Array, schema: pa.Schema) -> pa.Table | None:
    """Parse all lines at once, or return None unless each is one object that fits."""
    in_braces = arrays.is_true(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}")))
    if not in_braces.all() or _may_be_deep(lines):
        return None
    as_one_list = arrays.lists_of(np.array([len(lines)]), lines)
    text = pc.binary_join(as_one_list, arrays.text("\n"))[0].as_buffer()
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=text.size + 1),
            pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)  # an escape may stand for half a character
    except pa.ArrowException:
        return None
    return table if len(table) == len(lines) else None


def _may_be_deep(lines: pa.Array) -> bool:
    """Return whether any line has enough brackets to be nested deeper than Python's parser goes."""
    long = arrays.kept(lines, arrays.filled(pc.binary_length(lines), 0) > 2 * DEEPEST_JSON)
    return bool((arrays.filled(pc.count_substring_regex(long, r"[\[{]"), 0) > DEEPEST_JSON).any())


def _parsed(line: str | None, kind: pa.DataType) -> tuple[Any, str | None]:
    """Return one line's object, or else the cause. A line that could not be read has neither."""
    if line is None:
        return None, None
    try:
        return _conformed(json.loads(line), kind), None
    except RecursionError:
        return None, TOO_DEEP
    except (ValueError, OverflowError) as error:
        if isinstance(error, json.JSONDecodeError) and error.msg == "Extra data" and line[error.pos] in "[{":
            return None, "it holds more than one record"
        return None, INVALID + line[:SHOWN_CHARACTERS]


def _conformed(value: Any, kind: pa.DataType) -> Any:
    """Return a value as a type holds it, or raise ValueError. Text holds any other value as its JSON."""
    if value is None:
        return None
    if pa.types.is_string(kind):
        return value.encode() if isinstance(value, str) else json.dumps(value, ensure_ascii=False).encode()
    if pa.types.is_struct(kind) and isinstance(value, dict):
        return {each.name: _conformed(value.get(each.name), each.type) for each in kind}
    if pa.types.is_list(kind) and isinstance(value, list):
        return [_conformed(member, kind.value_type) for member in value]
    if pa.types.is_floating(kind) and type(value) in (int, float):
        return float(value)
    if pa.types.is_integer(kind) and type(value) is int and -(2**63) <= value < 2**63:
        return value
    if pa.types.is_boolean(kind) and type(value) is bool:
        return value
    raise ValueError
