"""Reads the records of a columnar table. Only the columns in use are loaded, so the others may be anything."""

from typing import Any

import pyarrow as pa

from ...errors import HyperACLError, counted
from ..files.listing import Listing
from ..records import Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, nested_fields
from ..tables.request import IDS, PARTS, PREVIEW_ROWS, TableRequest, plain
from ..tables.table import Table, records
from .columnar import ColumnarTable


def read(stored: ColumnarTable, found: Listing, wanted: TableRequest, source: str) -> Records:
    """Read with Arrow. Under `--where`, plain Parquet goes to Spark's reader, which can skip what is not wanted."""
    notes = list(stored.notes)

    def load(choice: ColumnChoice) -> Rows:
        """Return the rows of the columns that a choice needs, and note those that some parts lack."""
        needed = {f"c{index}": stored.names[index] for index in choice.needed}
        schema = stored.schema(list(needed.values()))
        fills, on_absent = _for_absent_columns(stored, schema, choice, wanted)
        notes.extend(on_absent)
        rows = stored.rows(needed, fills)
        if wanted.preview:
            return Rows.of_table(rows.head(PREVIEW_ROWS))
        if wanted.where and PARTS[choice.kind][0] in choice.parts:  # otherwise the rows' order counts
            spark = wanted.scanner.session("--where")
            from . import parquet_by_spark

            frame = parquet_by_spark.frame_of(spark, stored, rows, schema, found)
            if frame is not None:
                return Rows.of_frame(frame.toDF(*needed))
        return rows

    def peek(index: int) -> list[Any]:
        """Return a column's first values, or none if they cannot be read: a column that is not used may be anything."""
        first = ColumnarTable(stored.format, stored.parts[:1])
        try:
            return list(first.rows({"values": stored.names[index]}).head(PREVIEW_ROWS)["values"].to_pylist())
        except (HyperACLError, pa.ArrowException, ValueError, OverflowError):
            return []

    nested = nested_fields(stored.parts[0].schema)
    result = records(Table(stored.names, source, load, peek, nested, notes=notes), wanted)
    result.format = stored.format
    return result


def _for_absent_columns(
    stored: ColumnarTable, schema: pa.Schema, choice: ColumnChoice, wanted: TableRequest
) -> tuple[dict[str, int], list[str]]:
    """Return values for the columns that some parts lack, and notes. A weight is 1 there, and all else null."""
    fills = {}
    notes = []
    roles = {choice.names[pick.column]: pick.part for pick in choice.picks}
    for each in schema:
        if not (lacking := stored.lacking(each.name)):
            continue
        role = roles.get(each.name, "weight" if plain(each.name) == "weight" else "")
        fact = f"The column {each.name!r} is absent from {counted(len(lacking), 'part')}, such as {lacking[0].at}"
        optional = role == "edge" and len(choice.spaces("edge")) > 1
        if role in IDS and not (optional or wanted.drop_missing):
            raise HyperACLError(f"{fact}. To leave out the records without an id, give --missing-ids drop.")
        if "weight" in role and not pa.types.is_nested(each.type):
            fills[each.name] = 1
        notes.append(f"{fact}, so it is read as {fills.get(each.name, 'null')} there.")
    return fills, notes
