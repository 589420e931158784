"""Makes a table's first records in this process, so that `hyperacl inspect` need not start Spark.

It takes only cells whose reading is beyond doubt: text and integers as ids, and plain numbers. For anything else it
raises `NeedsSpark`, and `tables.records` decides.
"""

import re
from typing import Any

import pyarrow as pa

from ..walk.ids import column_prefix, joined_id
from .columns import IDS, NUMBERS, PARTS, ColumnChoice, Pick, TableRequest
from .numerals import GROUPED
from .records import NeedsSpark

PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def first_records(head: pa.Table, choice: ColumnChoice, wanted: TableRequest, decimal: str | None) -> pa.Table:
    """Return the records that the first rows of a table hold."""
    if not len(head) or ("doubtful" in head.column_names and any(head["doubtful"].to_pylist())):
        raise NeedsSpark
    cells = {pick: _cells(head[f"c{pick.column}"], pick, decimal) for pick in choice.picks}
    several = len(choice.spaces("edge")) > 1
    if any(None in some and not (several and pick.part == "edge") for pick, some in cells.items()):
        raise NeedsSpark
    columns = {}
    for part in (part for part in PARTS[choice.kind] if part in choice.parts):
        by_space = []
        for name, picks in choice.spaces(part).items():
            prefix = column_prefix(name) if several and part == "edge" else ""
            escaped = len(picks) > 1 or (not prefix and choice.is_joined(part))
            pieces = zip(*(cells[pick] for pick in picks), strict=True)
            by_space.append([_id(row, prefix, escaped, wanted) if prefix or escaped else row[0] for row in pieces])
        by_space *= len(choice.spaces("edge")) if several and part != "edge" else 1
        columns[part] = [value for row in zip(*by_space, strict=True) for value in row]
    if "src" in columns and type(columns["src"][0]) is not type(columns["dst"][0]):
        raise NeedsSpark
    return pa.table(columns)


def _cells(column: pa.ChunkedArray, pick: Pick, decimal: str | None) -> list[Any]:
    """Return a column's values as ids or as floats."""
    cells = column.to_pylist()
    kinds = set(map(type, cells)) - {type(None)}
    if not pick.steps and not pa.types.is_uint64(column.type):
        if pick.part in IDS and (kinds <= {str} or kinds == {int}):
            return cells  # type: ignore[no-any-return]
        if pick.part in NUMBERS and None not in cells and (kinds <= {int, float} or kinds == {str}):
            texts = cells if kinds == {str} else []
            fractions = [x for x in texts if "." in x and (decimal == "comma" or re.match(GROUPED, x))]
            if all(map(PLAIN_NUMBER.fullmatch, texts)) and (decimal == "point" or not fractions):
                return list(map(float, cells))
    raise NeedsSpark


def _id(pieces: tuple[Any, ...], prefix: str, escaped: bool, wanted: TableRequest) -> str:
    """Return the id that `values.joined` and `values.edge_of_column` make of some cells."""
    texts = [str(piece) for piece in pieces if piece is not None]
    if absent := [text for text in texts if not text or text in wanted.drop_ids]:
        return absent[0]
    return "" if len(texts) < len(pieces) else prefix + (joined_id(texts) if escaped else texts[0])
