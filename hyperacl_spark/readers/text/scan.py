"""Text files as a Spark table of rows of fields, read in pieces by the executors.

Spark's own text sources know no line numbers and few encodings, and fail a whole job on a damaged file.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from .. import shipping
from ..archives import MemoryFile
from ..records import FAULT, NUMBER, PLACE
from .fields import Syntax
from .lines import FileRange, TextFile, Unreadable

PIECE_BYTES = 2**23
LARGEST_PIECE_BYTES = 2**26
LARGEST_COUNT = 10**12
LINE_BITS = 36
FIELDS = "fields"
SCHEMA = f"{PLACE} long, {NUMBER} long, {FIELDS} array<string>, {FAULT} string"


def field(index: int) -> Column:
    """Return a row's field, counted from 0, or null where the row is shorter."""
    return F.get(FIELDS, index)


def fields_from(index: int) -> Column:
    """Return a row's fields from one on, counted from 0."""
    return F.slice(FIELDS, F.lit(index + 1), F.size(FIELDS))


def check_declared(file: TextFile, line: int, rows: int, *counts: int) -> None:
    """Refuse a header that promises more rows than the file can hold, or counts beyond any real input."""
    if rows > file.most_lines:
        raise HyperACLError(
            f"{file.name}, line {line}: the header declares {rows:,} lines, which {file.size:,} bytes cannot hold. "
            "The header is wrong or the file is cut short."
        )
    if max(counts, default=0) > LARGEST_COUNT:
        raise HyperACLError(f"{file.name}, line {line}: the header declares {max(counts):,}; the limit is 10^12.")


@dataclass(frozen=True)
class TextPiece:
    """The lines of one file that one task reads, below the first `skip`."""

    piece: FileRange
    name: str
    skip: int


class Scan:
    """Reads the rows of some text files below their first `skips` lines."""

    def __init__(
        self, spark: SparkSession, files: Sequence[TextFile], syntax: Syntax, skips: Sequence[int] | None = None
    ) -> None:
        self.spark, self.files, self.syntax = spark, files, syntax
        self.size = sum(file.size * (4 if file.whole.compression else 1) for file in files)
        step = min(max(PIECE_BYTES, self.size // 256), LARGEST_PIECE_BYTES)
        self.shortened = any(file.shortened for file in files)
        self.parts = []
        for file, skip in zip(files, skips or [0] * len(files), strict=True):
            open_quote = syntax.delimiter and any(line.count('"') % 2 for line in file.head)  # a row may span lines
            if file.splittable and file.size > step and not open_quote:
                pieces = [replace(file.whole, span=(at, at + step)) for at in range(0, file.size, step)]
            else:
                pieces = [file.whole]
            self.parts += [TextPiece(piece, file.name, 0 if index else skip) for index, piece in enumerate(pieces)]

    def frame(self) -> DataFrame:
        """Return the columns place, fields and fault. No job runs yet."""
        return self._frame([0] * len(self.parts), None).drop(NUMBER)

    def numbered(self, expected: tuple[int, str] | None = None) -> DataFrame:
        """Return `frame` with each row's `number` from 1. Several pieces are first counted in a job.

        `expected` is the number of rows that there must be, and who says so.
        """
        counts: dict[int, int] = {}
        if len(self.parts) > 1:
            counts = dict(self.frame().groupBy(F.shiftright(PLACE, LINE_BITS)).count().collect())  # type: ignore[arg-type]
        before = [0, *itertools.accumulate(counts.get(index, 0) for index in range(len(self.parts) - 1))]
        return self._frame(before, None if self.shortened else expected)

    def first_rows(self, count: int) -> list[list[str]]:
        """Read up to `count` rows from the files' first lines, without Spark. An unreadable row gives an empty one."""
        rows: list[list[str]] = []
        skips = (part.skip for part in self.parts if not part.piece.span or not part.piece.span[0])
        for file, skip in zip(self.files, skips, strict=True):
            try:
                blocks = file.previewed().whole.blocks()
                for _, row in itertools.islice(self.syntax.records(blocks, skip), count - len(rows)):
                    rows.append(row)
            except Unreadable:
                rows.append([])
            if len(rows) >= count or not file.complete:
                break
        return rows

    def locate(self, problem: str) -> str:
        """Put file and line in front of a cause."""
        place, _, cause = problem.partition(" ")
        index, line = divmod(int(place), 2**LINE_BITS)
        name = self.parts[index].name
        if not line:
            return f"{name}: {cause}"
        for part in self.parts[:index]:
            if part.name == name:
                try:
                    line += sum(block.count("\n") for _, block in part.piece.blocks())
                except Unreadable:
                    return f"{name}: {cause}"
        return f"{name}, line {line}: {cause}"

    def _frame(self, before: list[int], expected: tuple[int, str] | None) -> DataFrame:
        """Return the lazy frame, given how many rows precede each piece."""
        parts, syntax = self._reachable_parts, self.syntax

        def read(index: int) -> Iterator[pa.RecordBatch]:
            return _read_piece(
                parts[index], index, syntax, before[index], expected if index == len(parts) - 1 else None
            )

        return read_in_tasks(self.spark, read, len(parts), self.size, SCHEMA)

    @cached_property
    def _reachable_parts(self) -> list[TextPiece]:
        """The parts, which carry their files' bytes if executors may lack those files."""
        sizes = {file.whole.at: file.size for file in self.files}
        if not shipping.must_ship(self.spark, list(sizes), sum(sizes.values()), self.files[0].name):
            return self.parts
        held = {at: MemoryFile.copy_of(at) for at in sizes}
        return [replace(part, piece=replace(part.piece, at=held[part.piece.at])) for part in self.parts]


def read_in_tasks(
    spark: SparkSession, read: Callable[[int], Iterable[pa.RecordBatch]], count: int, size: int, schema: Any
) -> DataFrame:
    """Return a lazy frame of the rows that `read` gives for each number below `count`, about `size` bytes in all."""
    # Spark estimates the result's size from the range's, and would broadcast a huge file that looked tiny.
    stride = size // (8 * max(count, 1)) + 1

    def read_all(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for start in batch[0].to_pylist():
                yield from read(start // stride)

    tasks = max(min(count, size // PIECE_BYTES + 1), 1)
    return spark.range(0, stride * count, 1, tasks).where(F.col("id") % stride == 0).mapInArrow(read_all, schema)


def _read_piece(
    part: TextPiece, index: int, syntax: Syntax, count: int, expected: tuple[int, str] | None
) -> Iterator[pa.RecordBatch]:
    """Yield a piece's rows, numbered on from `count`. An unreadable line gives a last row that has the cause."""
    names = [PLACE, NUMBER, FIELDS, FAULT]
    try:
        for lines, fields in syntax.rows(part.piece.blocks(), part.skip):
            numbers = np.arange(count + 1, count + 1 + len(lines))
            count += len(lines)
            if len(lines):
                yield pa.record_batch(
                    [lines + (index << LINE_BITS), numbers, fields, pa.nulls(len(lines), pa.string())], names
                )
        if expected and count != expected[0]:
            raise Unreadable(0, f"it has {count:,} lines of data, where {expected[1]} {expected[0]:,}")
    except Unreadable as error:
        place, no_fields = error.line + (index << LINE_BITS), pa.array([[]], pa.list_(pa.string()))
        yield pa.record_batch([pa.array([place]), pa.array([0]), no_fields, pa.array([error.cause])], names)
