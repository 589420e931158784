"""Reads text files as rows of fields, in pieces that tasks take.

Spark's own text sources know no line numbers and few encodings, and fail a whole job on a damaged file.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ....errors import HyperACLError
from ....storage.arrays import to_arrow, to_numpy
from ... import arrays
from ...records import FAULT, PLACE, REMARK
from ...rows import NUMBER, Batches, Read, Rows, Scanner, numbered, task_bytes
from ..archives import stored_at
from .fields import NO_QUOTES, Syntax
from .lines import FileRange, TextFile, Unreadable, has_odd_quotes

LARGEST_COUNT = 10**12
"""A header that declares more than this is taken for damaged."""
LINE_BITS = 36
"""A row's place has its line within the piece in so many low bits, and the piece's index above them."""
PACKING = 4
"""About how many times as large a compressed text is when unpacked."""
FIELDS = "fields"
SCHEMA = pa.schema([(PLACE, pa.int64()), (FIELDS, pa.list_(pa.string())), (FAULT, pa.string())])


def widths(lines: pa.RecordBatch) -> np.ndarray:
    """Return the number of each row's fields."""
    return arrays.sizes_of(lines[FIELDS])


def field(lines: pa.RecordBatch, index: int) -> pa.Array:
    """Return each row's field, counted from 0, or null where the row is shorter."""
    offsets = to_numpy(lines[FIELDS].offsets)
    places = offsets[:-1].astype(np.int64) + index
    return arrays.taken(lines[FIELDS].values, np.where(places < offsets[1:], places, -1))


def fields_from(lines: pa.RecordBatch, index: int) -> pa.Array:
    """Return each row's fields from one on, counted from 0, without the empty ones."""
    later = arrays.places_within(widths(lines)) >= index
    return arrays.with_members(lines[FIELDS], later & ~arrays.is_null(lines[FIELDS].flatten()))


def with_cells(
    lines: pa.RecordBatch, cells: dict[int, pa.Array], *faults: pa.Array, remark: pa.Array | None = None
) -> pa.RecordBatch:
    """Return the rows as a `Table` has them: with some cells, by column, in place of their fields."""
    columns = {PLACE: lines[PLACE], FAULT: arrays.first_of(lines[FAULT], *faults)}
    columns |= {f"c{index}": column for index, column in cells.items()}
    if remark is not None:
        columns[REMARK] = remark
    if NUMBER in lines.schema.names:
        columns[NUMBER] = lines[NUMBER]
    return arrays.batch_of(columns)


def check_declared(file: TextFile, line: int, rows: int, *counts: int) -> None:
    """Refuse a header that promises more rows than the file can hold, or counts beyond any real input."""
    if rows > file.max_lines:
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

    def __init__(self, files: Sequence[TextFile], syntax: Syntax, skips: Sequence[int] | None = None) -> None:
        self.files = files
        self.syntax = syntax
        self.skips = skips or [0] * len(files)
        self.parts: list[TextPiece] = []
        reads = []
        sizes = [file.size * (PACKING if file.whole.compression else 1) for file in files]
        step = task_bytes(sum(sizes))
        for file, skip, size in zip(files, self.skips, sizes, strict=True):
            ranges = self._ranges(file, step)
            for index, piece in enumerate(ranges):
                part = TextPiece(piece, file.name, 0 if index else skip)
                batches = partial(_read_piece, part, len(self.parts), syntax)
                reads.append(Read(batches, size // len(ranges), stored_at(piece.at)))
                self.parts.append(part)
        self.rows = Rows(SCHEMA, reads)
        """The columns place, fields and fault."""

    def _ranges(self, file: TextFile, step: int) -> list[FileRange]:
        """Cut a file into equal ranges of about `step` bytes, unless its first lines show that rows may span lines."""
        has_quotes = self.syntax.delimiter and self.syntax.quotes != NO_QUOTES
        if not file.splittable or file.size <= step or (has_quotes and any(map(has_odd_quotes, file.head))):
            return [file.whole]
        count = math.ceil(file.size / step)
        cuts = np.linspace(0, file.size, count + 1).astype(np.int64).tolist()
        return [replace(file.whole, span=span) for span in itertools.pairwise(cuts)]

    def numbered(self, scanner: Scanner, expected: tuple[int, str] | None = None) -> Rows:
        """Return `rows` with each one's `number`, from 1.

        `expected` is the number of rows that there must be, and who says so.
        """
        if expected is None or any(file.shortened for file in self.files):
            return numbered(scanner, self.rows)
        return numbered(scanner, self.rows, closing=partial(_unless_expected, len(self.parts) - 1, *expected))

    def first_rows(self, count: int) -> list[list[str]]:
        """Return up to `count` rows from the files' first lines."""
        rows: list[list[str]] = []
        for file, skip in zip(self.files, self.skips, strict=True):
            rows += [row for _, row in self.syntax.sample(file.head, skip)]
            if len(rows) >= count or not file.complete:
                break
        return rows[:count]

    def locate(self, problem: str) -> str:
        """Put file and line in front of a cause."""
        place, _, cause = problem.partition(" ")
        index, line = divmod(int(place), 2**LINE_BITS)
        name = self.parts[index].name
        if not line:
            return f"{name}: {cause}"
        for part in self.parts[:index]:  # a piece counts its own lines, so those of the earlier pieces are added
            if part.name == name:
                try:
                    line += sum(block.count("\n") for _, block in part.piece.blocks())
                except Unreadable:
                    return f"{name}: {cause}"
        return f"{name}, line {line}: {cause}"


def _read_piece(part: TextPiece, index: int, syntax: Syntax) -> Batches:
    """Yield a piece's rows. An unreadable line gives a last row that has the cause."""
    try:
        for lines, fields in syntax.rows(part.piece.blocks(), part.skip):
            places = to_arrow(lines + (index << LINE_BITS))
            yield arrays.batch_of({PLACE: places, FIELDS: fields, FAULT: arrays.no_texts(len(lines))})
    except Unreadable as error:
        yield _fault(index, error.line, error.cause)


def _unless_expected(index: int, expected: int, who: str, count: int) -> Batches:
    """Yield a row with a fault of the whole file, unless it has the expected number of rows."""
    if count != expected:
        yield _fault(index, 0, f"it has {count:,} lines of data, where {who} {expected:,}")


def _fault(index: int, line: int, cause: str) -> pa.RecordBatch:
    """Return one row that has a fault and no fields."""
    no_fields = arrays.lists_of(np.zeros(1, np.int64), arrays.no_texts(0))
    place = arrays.numbered(line + (index << LINE_BITS), 1)
    return arrays.batch_of({PLACE: place, FIELDS: no_fields, FAULT: arrays.texts([cause])})
