"""Reads Parquet, ORC and Arrow files as one table under their merged schema, with Arrow and without Spark."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import HyperACLError
from ...storage.locations import Location
from .. import arrays
from ..arrow_types import cast, spark_type, with_leaves
from ..files.archives import stored_at
from ..rows import Read, Rows
from ..tables.request import spelt_in

ENDINGS = {"parquet": ("parquet", "pq"), "orc": ("orc",), "arrow": ("arrow", "arrows", "feather", "ipc")}
TITLES = {"parquet": "Parquet", "orc": "ORC", "arrow": "an Arrow or Feather file"}
STARTS = {"parquet": rb"PAR1[\x00-\x1f]", "orc": rb"ORC.*[\x00-\x08]", "arrow": rb"ARROW1\0|FEA1.*\0|\xff{4}.*\0"}
"""These patterns match the first bytes of each format."""
PIECE_BYTES = 2**23
"""A file is cut into pieces of about this size, which is the least that is worth a task."""
BATCH_ROWS = 2**16
"""A batch has at most so many rows, which bounds the memory of its conversion."""
REMOTE_THREADS = 32
"""So many footers are fetched at once from a remote store, as each request mostly waits."""
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
"""A partition's folder has this value where its column is null."""
BATCH_VALUES = 2**19
"""Rows that hold long lists are read so few at a time that a column has about so many values."""


class ColumnarPiece(Protocol):
    """Rows that one task reads."""

    @property
    def size(self) -> int:
        """The bytes that it takes in storage."""

    def batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Return the rows, with those of the named columns that the piece has."""


@dataclass(frozen=True)
class FilePiece:
    """One of `count` equal runs of a file's row groups, stripes or batches."""

    at: Location
    format: str
    size: int
    keys: Mapping[str, pa.Scalar] = field(default_factory=dict)
    """The values of the partition columns, which the file itself does not hold."""
    index: int = 0
    count: int = 1

    @classmethod
    def all_of(
        cls, at: Location, form: str, size: int, keys: Mapping[str, pa.Scalar], groups: int | None = None
    ) -> list[ColumnarPiece]:
        """Cut a file into pieces of about PIECE_BYTES, but no more than its `groups` of rows if those are known."""
        count = min(size // PIECE_BYTES + 1, max(groups or size, 1))
        return [cls(at, form, size // count, keys, index, count) for index in range(count)]

    def batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Yield the named columns of this piece's share of the file's row groups, with partition keys as columns."""
        with _opened(self.at, self.format) as file:
            own = {name: found for name in names if (found := spelt_in(file.schema.names, name))}
            run = range(file.groups * self.index // self.count, file.groups * (self.index + 1) // self.count)
            if not run:
                return
            stored = list(dict.fromkeys(own.values())) or file.schema.names[:1]  # one column tells the number of rows
            for batch in file.read(run, stored):
                columns = {name: pa.repeat(self.keys[name], len(batch)) for name in names if name in self.keys}
                columns |= {name: batch.column(found) for name, found in own.items()}
                yield pa.RecordBatch.from_pydict(columns) if columns else batch


@dataclass
class ColumnarPart:
    """Rows that share a schema: a file, or a whole table of a lake."""

    at: Location
    schema: pa.Schema
    pieces: list[ColumnarPiece]
    empty: bool = False
    past_int64: frozenset[str] = frozenset()
    """The columns that hold an unsigned integer of 2⁶³ or more."""

    def type_of(self, name: str) -> pa.DataType | None:
        """Return the stored type of a column, or None if the part lacks it."""
        found = spelt_in(self.schema.names, name)
        if found and self.schema.names.count(found) > 1:
            raise HyperACLError(f"{self.at} has several columns called {name!r}. Rename or drop all but one.")
        return self.schema.field(found).type if found else None


@dataclass
class ColumnarTable:
    """The parts of one table. An empty part counts only if all are empty, as writers give its columns any type."""

    format: str
    parts: list[ColumnarPart]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.parts = [part for part in self.parts if not part.empty] or self.parts[:1]

    @property
    def names(self) -> list[str]:
        """The columns of all parts. Names that differ only in case from part to part are one column."""
        names: list[str] = []
        for own in dict.fromkeys(tuple(part.schema.names) for part in self.parts):
            names += [name for name in own if not spelt_in(names, name)]
        return names

    def lacking(self, name: str) -> list[ColumnarPart]:
        """Return the parts that do not have a column."""
        return [part for part in self.parts if part.type_of(name) is None]

    def schema(self, names: Sequence[str]) -> pa.Schema:
        """Return for each column the narrowest type that Spark has and that holds the values of all parts."""
        return pa.schema([(name, self._merged_type(name)) for name in names])

    def rows(self, columns: Mapping[str, str], fills: Mapping[str, Any] | None = None) -> Rows:
        """Return some columns, each under its key. A part that lacks one has its value in `fills`, or else null."""
        schema = self.schema(list(columns.values()))
        reads = [
            Read(partial(_conformed_batches, piece, schema, fills, list(columns)), piece.size, stored_at(part.at))
            for part in self.parts
            for piece in part.pieces
        ]
        return Rows(pa.schema(zip(columns, schema.types, strict=True)), reads)

    def _merged_type(self, name: str) -> pa.DataType:
        """Widen a column's type over all parts, or refuse two parts whose types do not merge."""
        # Each distinct type is tried once, with the first part that has it.
        stored = {kind: part for part in reversed(self.parts) if (kind := part.type_of(name)) is not None}
        merged = pa.null()
        earlier = self.parts[0]
        for kind, part in reversed(stored.items()):
            schemas = [pa.schema([(name, each)]) for each in (merged, spark_type(kind, lambda _: False))]
            try:
                widened = pa.unify_schemas(schemas, promote_options="permissive").field(0).type
            except pa.ArrowException:
                raise HyperACLError(
                    f"{earlier.at} and {part.at} differ in the column {name!r}, which holds {earlier.type_of(name)} in "
                    f"the first and {kind} in the second. Write all parts with one type, or give only some."
                ) from None
            if widened != merged:
                earlier = part
            merged = widened
        as_text = any(spelt_in(list(part.past_int64), name) for part in self.parts)
        return spark_type(merged, lambda leaf: leaf == pa.null() or (as_text and leaf == pa.int64()))


def format_of(at: Location) -> str | None:
    """Return the columnar format that a file's first bytes show, or else its name."""
    with at.open() as file:
        start = file.read(512)
    shown = (form for form, mark in STARTS.items() if re.match(mark, start, re.DOTALL))
    named = (form for form, endings in ENDINGS.items() if at.name.lower().endswith(tuple(f".{x}" for x in endings)))
    return next(shown, None) or next(named, None)


def open_files(files: Sequence[Location], form: str, folder: Location | None) -> ColumnarTable:
    """Read the footer of every file. Folders named `key=value` below `folder` give a column of text."""
    with ThreadPoolExecutor(1 if files[0].on_local_disk else REMOTE_THREADS) as pool:
        return ColumnarTable(form, list(pool.map(partial(_open_part, form, folder), files)))


def _open_part(form: str, folder: Location | None, at: Location) -> ColumnarPart:
    """Read one file's footer, and add the columns that its folders name and that it does not hold itself."""
    with _opened(at, form) as file:
        keys = {key: value for key, value in _partition_of(at, folder).items() if not spelt_in(file.schema.names, key)}
        schema = pa.schema([*file.schema, *((key, pa.string()) for key in keys)])
        unsigned = (each.name for each in file.schema if "uint64" in str(each.type))
        past_int64 = frozenset(name for name in unsigned if not file.fits_int64(name))
        pieces = FilePiece.all_of(at, form, file.size, keys, file.groups)
        return ColumnarPart(at, schema, pieces, file.empty, past_int64)


def _partition_of(at: Location, folder: Location | None) -> dict[str, pa.Scalar]:
    """Return the keys and values of the folders named `key=value` between `folder` and a file."""
    if folder is None:
        return {}
    found = {}
    for key, value in re.findall(r"/([^/=]+)=([^/]*)(?=/)", at.text.removeprefix(folder.text)):
        found[unquote(key)] = arrays.no_texts(1)[0] if value == HIVE_NULL else arrays.text(unquote(value))
    return found


def _conformed_batches(
    piece: ColumnarPiece, schema: pa.Schema, fills: Mapping[str, Any] | None, names: list[str]
) -> Iterator[pa.RecordBatch]:
    """Yield a piece's batches under the merged schema, with these names for its columns."""
    for batch in piece.batches(schema.names):
        yield pa.RecordBatch.from_arrays(_conformed(batch, schema, fills), names)


def _conformed(batch: pa.RecordBatch, schema: pa.Schema, fills: Mapping[str, Any] | None) -> list[pa.Array]:
    """Return a batch's columns in their merged types. One that it lacks gets its value in `fills`, or else null."""
    columns = []
    for each in schema:
        if each.name in batch.schema.names:
            columns.append(cast(batch.column(each.name), each.type))
        elif fills and each.name in fills:
            columns.append(pa.repeat(fills[each.name], len(batch)).cast(each.type))
        else:
            columns.append(pa.nulls(len(batch), each.type))
    return columns


@dataclass
class _OpenFile:
    """What the three formats have in common: a schema, and groups of rows that can be read apart."""

    size: int
    schema: pa.Schema
    groups: int
    empty: bool
    read: Callable[[range, list[str]], Iterator[pa.RecordBatch]]
    """read(groups, names) yields the batches of some groups, with at least the named columns."""
    footer: Any = None
    """This is the metadata of a Parquet file."""

    def fits_int64(self, name: str) -> bool:
        """Return whether all unsigned integers of a column are below 2⁶³, by its statistics or by reading it."""
        if self.footer:
            known = []
            for leaf in _leaves_of(self.footer, name):
                if self.footer.schema.column(leaf).physical_type == "INT64":
                    known += [self.footer.row_group(group).column(leaf).statistics for group in range(self.groups)]
            if all(each and each.has_min_max and isinstance(each.max, int) for each in known):
                return all(each.max < 2**63 for each in known)
        try:
            for batch in self.read(range(self.groups), [name]):
                cast(batch.column(name), spark_type(batch.column(name).type))
        except pa.ArrowInvalid:
            return False
        return True


@contextlib.contextmanager
def _opened(at: Location, form: str) -> Iterator[_OpenFile]:
    """Open a file. An error of Arrow's, now or while the file is read, is reported with the file's name."""
    with at.open() as file:
        try:
            yield {"parquet": _open_parquet, "orc": _open_orc, "arrow": _open_arrow}[form](file)
        except (OSError, pa.ArrowException) as error:
            raise HyperACLError(f"{at} is not {TITLES[form]}, or is damaged or cut short: {error}") from None


def _open_parquet(file: pa.NativeFile) -> _OpenFile:
    """Open a Parquet file, whose groups are its row groups."""
    reader = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
    footer = reader.metadata
    fields = []
    for each in reader.schema_arrow:  # Arrow gives an ENUM as bytes, and Spark as the text that it is
        leaves = _leaves_of(footer, each.name) if "binary" in str(each.type) else []
        if any(footer.schema.column(n).logical_type.type == "ENUM" for n in leaves):
            each = each.with_type(with_leaves(each.type, lambda x: pa.string() if x == pa.binary() else x))
        fields.append(each)

    def read(groups: range, names: list[str]) -> Iterator[pa.RecordBatch]:
        leaves = [leaf for name in names for leaf in _leaves_of(footer, name)]
        for group in groups:
            about = footer.row_group(group)
            values = max([about.num_rows, 1, *(about.column(leaf).num_values for leaf in leaves)])
            rows_that_fit = BATCH_VALUES * about.num_rows // values
            rows = min(max(rows_that_fit, 1), BATCH_ROWS)
            yield from reader.iter_batches(rows, [group], names, use_threads=False)

    return _OpenFile(file.size(), pa.schema(fields), footer.num_row_groups, not footer.num_rows, read, footer)


def _leaves_of(footer: Any, name: str) -> list[int]:
    """Return the numbers of the stored Parquet columns that make up a column, which may be nested."""
    return [n for n in range(footer.num_columns) if f"{footer.schema.column(n).path}.".startswith(f"{name}.")]


def _open_orc(file: pa.NativeFile) -> _OpenFile:
    """Open an ORC file, whose groups are its stripes."""
    from pyarrow.orc import ORCFile

    reader = ORCFile(file)

    def read(stripes: range, names: list[str]) -> Iterator[pa.RecordBatch]:
        by_name = not any("." in name for name in names)  # Arrow would take such a name for a nested field
        for stripe in stripes:
            yield from _in_batches(reader.read_stripe(stripe, names if by_name else None))

    return _OpenFile(file.size(), reader.schema, reader.nstripes, not reader.nrows, read)


def _open_arrow(file: pa.NativeFile) -> _OpenFile:
    """Open an Arrow file (Feather 2), whose groups are its batches; or an Arrow stream or Feather 1, as one group."""
    start = file.read_at(4, 0)
    file.seek(0)
    if start == b"ARRO":
        reader = pa.ipc.open_file(file)
    elif start == b"FEA1":
        from pyarrow.feather import read_table

        reader = read_table(file)
    else:
        reader = pa.ipc.open_stream(file)
    groups = reader.num_record_batches if start == b"ARRO" else 1

    def read(numbers: range, names: list[str]) -> Iterator[pa.RecordBatch]:
        if start == b"ARRO":
            batches = map(reader.get_batch, numbers)
        elif start == b"FEA1":
            batches = reader.to_batches()
        else:
            file.seek(0)
            batches = pa.ipc.open_stream(file)
        for batch in batches:
            yield from _in_batches(batch)

    return _OpenFile(file.size(), reader.schema, groups, not groups, read)


def _in_batches(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Cut a batch into slices of at most BATCH_ROWS."""
    return (batch.slice(start, BATCH_ROWS) for start in range(0, len(batch), BATCH_ROWS))
