"""Cuts lines into fields: by Arrow's kernels, and by the csv module once quotes hide a delimiter or a line end."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....storage.arrays import starts, to_numpy
from ... import arrays
from .lines import Unreadable

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""
PADDING = " \t\f\v\x1a\u00a0\u200b\u202f\u3000\ufeff"
"""These characters are trimmed from both ends of a field."""
QUOTED_ROWS = 50_000
"""The csv module's rows become Arrow in batches of so many, which bounds the Python objects held."""
LONGEST_CELL = 2**24
"""A quoted cell may have so many characters. The limit keeps an open quote from taking in a whole file."""
STAND_IN = "\x1f"
"""For a delimiter of several characters, which the csv module does not take."""

DOUBLED = "doubled"
BACKSLASH = "backslash"
NO_QUOTES = "none"
OPEN_QUOTE = (
    'a quoted field does not end at a delimiter; close its quote, and write a quote inside it as "". If the file '
    'writes that as \\", give --quotes backslash; if its quotes are only text, give --quotes none'
)

Lines = tuple[np.ndarray, pa.ListArray]
"""Line numbers, and each line's fields without padding. An empty field is null."""


@dataclass(frozen=True)
class Syntax:
    """Says how to cut a line into fields. Without a delimiter it is one field, quotes and all."""

    delimiter: str | None
    comment: str | None = None
    """A regular expression for the start of a line to skip."""
    blank: str | None = None
    """What to read in place of a blank line, where those count."""
    quotes: str = DOUBLED
    """How a quote is written within quotes, or that quotes are only text: a value of `--quotes`."""

    def rows(self, blocks: Iterator[tuple[int, str]], skip: int = 0) -> Iterator[Lines]:
        """Yield, as Arrow arrays, the rows below line `skip` that are neither blank nor comments."""
        for first, block in blocks:
            if self.blank:
                block = re.sub(rf"(?m)^[{PADDING}]*\n", self.blank + "\n", block)
            lines = pc.split_pattern(arrays.texts([block[:-1]]), "\n").values
            numbers = np.arange(first, first + len(lines))
            wanted = numbers > skip
            if self.comment:
                wanted &= ~arrays.matches(lines, rf"^\s*(?:{self.comment})")
            fields = self._split(arrays.kept(lines, wanted))
            values = pc.utf8_trim(fields.values, PADDING)
            if self.delimiter and self.quotes != NO_QUOTES and '"' in block:
                quoted = pc.starts_with(values, '"')
                # Arrow is enough while each quoted field is whole, and has no quote inside.
                simple = r'^"[^"\\]*"$' if self.quotes == BACKSLASH else '^"[^"]*"$'
                if not arrays.matches(values.filter(quoted), simple).all():
                    yield from self._quoted_rows(itertools.chain([(first, block)], blocks), skip)
                    return
                values = pc.if_else(quoted, pc.utf8_trim(values, PADDING + '"'), values)
            yield _without_empty(numbers[wanted], fields.offsets, values)

    def sample(self, lines: list[str], skip: int = 0) -> list[tuple[int, list[str]]]:
        """Return the numbered rows of a file's first lines, as far as they can be read. An empty field is ''."""
        found: list[tuple[int, list[str]]] = []
        with contextlib.suppress(Unreadable):  # the scan of the whole file reports it
            for record in self.records([(1, "\n".join(lines) + "\n")], skip):
                found.append(record)
        return found

    def records(self, blocks: Iterable[tuple[int, str]], skip: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Yield what `rows` does as lists of text. An empty field is ''."""
        for number, fields in self._records(blocks, skip):
            if any(row := [field.strip(PADDING) for field in fields]):
                yield number, row

    def _split(self, lines: pa.Array) -> pa.ListArray:
        """Cut lines at every delimiter, without regard to quotes."""
        if self.delimiter is None:
            return arrays.lists_of(np.ones(len(lines), np.int64), lines)
        if self.delimiter == SPACES:
            return pc.utf8_split_whitespace(pc.utf8_trim(lines, PADDING))
        return pc.split_pattern(lines, self.delimiter)

    def _quoted_rows(self, blocks: Iterable[tuple[int, str]], skip: int) -> Iterator[Lines]:
        """Yield batches of rows that the csv module has parsed. The rows before an unreadable line come first."""
        records: list[tuple[int, list[str]]] = []
        try:
            for record in self._records(blocks, skip):
                records.append(record)
                if len(records) == QUOTED_ROWS:
                    yield _as_arrow(records)
                    records = []
        except Unreadable:
            yield _as_arrow(records)
            raise
        yield _as_arrow(records)

    def _records(self, blocks: Iterable[tuple[int, str]], skip: int) -> Iterator[tuple[int, list[str]]]:
        """Parse the lines with the csv module, and yield each record with the number of its first line."""
        given = self.delimiter or ","
        delimiter = given if len(given) == 1 else STAND_IN
        mark = re.escape(delimiter)
        padded = re.compile(rf'((?:^|{mark}) *"(?:[^"]|"")*+") +(?={mark}|$)')  # spaces after a closing quote
        comment = re.compile(rf"\s*(?:{self.comment or '(?!)'})")
        start = 0  # the first line of the record being read, or 0 between records

        def normalised(line: str, is_continued: bool) -> str:
            """Rewrite a line as the csv module takes it."""
            if delimiter == SPACES:
                line = line.replace("\t", " ") if '"' in line else " ".join(line.split())
                line = line.strip(PADDING)
            line = line.replace(given, delimiter)
            if self.quotes == BACKSLASH and "\\" in line:
                line = _with_doubled_quotes(line, mark, is_continued)
            if self.delimiter and self.quotes != NO_QUOTES and '" ' in line:
                line = padded.sub(r"\1", line)
            return line + "\n"

        def lines() -> Iterator[str]:
            """Yield the lines of records. Within a record, a line that looks like a comment is none."""
            nonlocal start
            for first, block in blocks:
                for number, line in enumerate(block[:-1].split("\n"), first):
                    if start:
                        yield normalised(line, is_continued=True)
                    elif number > skip and not comment.match(line):
                        start = number
                        yield normalised(line, is_continued=False)

        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
        try:
            quoting: Any = csv.QUOTE_NONE if self.quotes == NO_QUOTES else csv.QUOTE_MINIMAL
            rows: Iterable[list[str]]
            if self.delimiter:
                rows = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True, quoting=quoting)
            else:
                rows = ([line[:-1]] for line in lines())
            for fields in rows:
                if given != delimiter:
                    fields = [field.replace(delimiter, given) for field in fields]
                yield start, fields
                start = 0
        except csv.Error as error:
            cause = OPEN_QUOTE
            if "field limit" in str(error):
                cause = (
                    f"a cell is over the limit of {csv.field_size_limit():,} characters; drop its column, use Parquet, "
                    "or, if a quote was left open here, close it"
                )
            raise Unreadable(start, cause) from None


def _with_doubled_quotes(line: str, mark: str, is_continued: bool) -> str:
    """Undo the backslashes within a line's quotes. The csv module would take those outside quotes for escapes too.

    `mark` is a pattern for the delimiter. A line that continues a record begins within quotes.
    """

    def rewritten(field: re.Match[str]) -> str:
        """Return a quoted field with its escaped quotes doubled, and its escaped backslashes single."""
        return re.sub(r'\\([\\"])', lambda escaped: '""' if escaped[1] == '"' else "\\", field[0])

    opening = '"' if is_continued else ""
    return re.sub(rf'(?:^|(?<={mark})) *"(?:[^"\\]|\\.|"")*+"?', rewritten, opening + line).removeprefix(opening)


def _as_arrow(records: list[tuple[int, list[str]]]) -> Lines:
    """Convert numbered records to Arrow rows."""
    sizes = np.array([len(fields) for _, fields in records], np.int64)
    fields = arrays.lists_of(sizes, arrays.texts(itertools.chain.from_iterable(fields for _, fields in records)))
    numbers = np.array([number for number, _ in records], dtype=np.int64)
    return _without_empty(numbers, fields.offsets, pc.utf8_trim(fields.values, PADDING))


def _without_empty(numbers: np.ndarray, offsets: pa.Array, values: pa.Array) -> Lines:
    """Make empty fields null, and drop the rows that have no other."""
    filled = to_numpy(pc.binary_length(values)) > 0
    filled_before = to_numpy(offsets) if filled.all() else starts(filled)[to_numpy(offsets)]
    keep = np.diff(filled_before) > 0
    rows = pa.ListArray.from_arrays(offsets, arrays.only(values, filled))
    return numbers[keep], arrays.kept(rows, keep)
