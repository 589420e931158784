"""Presents the files in a zip archive and the sheets of a workbook, so that readers open them as any file."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ...errors import HyperACLError
from ...storage.locations import Location

LARGEST_UNPACKED = 2**28
"""An archive may unpack to so many bytes, as its files are held in memory."""
LARGEST_WORKBOOK = 2**27
"""A workbook may have fewer, as each of its cells becomes a Python object."""
EXACT_IN_SHEETS = 1e15
"""A sheet keeps 15 digits of a number."""
ARCHIVE_NAME = re.compile(r"(.*?\.(?:zip|xlsx|xlsm))/(.+)", re.IGNORECASE)
"""A path that goes on into an archive."""


@dataclass(frozen=True)
class Member(Location):
    """A file in a zip archive. Whoever opens it unpacks it in memory."""

    archive: Location
    inner: str
    size: int

    def open(self) -> pa.NativeFile:
        """Read this member of the zip archive into memory, and return a reader of its bytes."""
        with _opened_zip(self.archive) as archive, archive.open(self.inner) as file:
            return pa.BufferReader(file.read(self.size))


@dataclass(frozen=True)
class MemoryFile(Location):
    """A file in memory, which travels to the tasks that read it."""

    content: bytes = field(repr=False)

    @classmethod
    def copy_of(cls, at: Location) -> "MemoryFile":
        """Read a file into memory."""
        with at.open() as file:
            return cls(at.text, file.read())

    def open(self) -> pa.NativeFile:
        return pa.BufferReader(self.content)


class SheetAsText(MemoryFile):
    """A sheet as tab-separated text, whose lines are its rows."""


def is_zip(at: Location) -> bool:
    """Return whether a file starts as a zip archive or a workbook does."""
    with at.open() as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def members(at: Location) -> list[Member]:
    """Return the files in a zip archive."""
    with _opened_zip(at) as archive:
        infos = [info for info in archive.infolist() if not info.is_dir()]
    return [Member(f"{at}/{info.filename}", at, info.filename, info.file_size) for info in infos]


def is_workbook(found: list[Member]) -> bool:
    """Return whether the files of an archive are those of an Excel workbook."""
    return any(member.inner == "xl/workbook.xml" for member in found)


def check_unpacked(found: list[Member], source: str, workbook: bool = False) -> None:
    """Refuse by the sizes that the archive declares, beyond which nothing is ever unpacked."""
    size = sum(member.size for member in found)
    limit = LARGEST_WORKBOOK if workbook else LARGEST_UNPACKED
    if size > limit:
        cure = "Save the sheet as CSV, which has no limit" if workbook else "Unpack it, or use gzip"
        raise HyperACLError(f"{source} unpacks to {size >> 20:,} MiB, over the limit of {limit >> 20} MiB. {cure}.")


def sheets(at: Location, only: str | None = None, rows: int | None = None) -> Iterator[SheetAsText]:
    """Return the visible sheets that hold anything, or the one named, with at most so many rows of each."""
    from openpyxl.reader.excel import ExcelReader

    check_unpacked(members(at), str(at), workbook=True)
    with at.open() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on styles and extensions, which do not matter here
        try:
            reader = ExcelReader(io.BytesIO(file.read()), read_only=True, data_only=True)
            reader.read()
            book = reader.wb
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            if only:
                chosen = [sheet for sheet in book.worksheets if sheet.title == only]
            else:
                chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            contents = []
            for sheet in chosen:
                merged = _merged_cells(reader.archive.read(parts[sheet.title]))
                contents.append((sheet.title, _sheet_text(sheet, rows, merged)))
        except HyperACLError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise HyperACLError(f"{at} is a damaged workbook ({error!r:.200}). Save it again, or as CSV.") from None
    if only and not chosen:
        raise HyperACLError(f"{at} has no sheet {only!r}. Found: {', '.join(map(repr, book.sheetnames))}.")
    return (SheetAsText(f"{at}/{title}", content) for title, content in contents if content.strip())


def _merged_cells(sheet: bytes) -> dict[int, list[tuple[int, int]]]:
    """Return, by first row, the column and last row of merged cells, which openpyxl skips when it streams."""
    from openpyxl.utils import column_index_from_string

    found: dict[int, list[tuple[int, int]]] = {}
    for column, first, last in re.findall(rb"""mergeCell ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""", sheet):
        found.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
    return found


def _sheet_text(sheet: Any, rows: int | None, merged: dict[int, list[tuple[int, int]]]) -> bytes:
    """Write a sheet as tab-separated text. A cell merged over rows counts in each that holds anything else."""
    sheet.reset_dimensions()  # some programs declare too few rows, and others a million empty ones
    found = []
    width = 0
    characters = 0
    above: dict[int, tuple[str, int]] = {}  # by column, the text and last row of a merged cell that began above
    for number, row in enumerate(sheet.iter_rows(max_row=rows, values_only=True), 1):
        cells = list(map(_cell_text, row))
        above = {column: (text, last) for column, (text, last) in above.items() if number <= last}
        if any(cells):
            for column, (text, _) in above.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = text
        for column, last in merged.get(number, ()):
            if column < len(cells):
                above[column] = (cells[column], last)
        while cells and not cells[-1]:
            cells.pop()
        found.append(cells)
        width = max(width, len(cells))
        characters += sum(map(len, cells))
        if characters + width * len(found) > LARGEST_WORKBOOK:  # a text is stored once, and an empty cell not at all
            raise HyperACLError(f"The sheet {sheet.title!r} is over the limit of {LARGEST_WORKBOOK >> 20} MiB of text.")
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    for cells in found:
        padding = [""] * (width - len(cells)) if cells else []  # an empty row stays a blank line
        writer.writerow(cells + padding)
    return out.getvalue().encode()


def _cell_text(value: Any) -> str:
    """Write a cell as text. A whole number is an integer as far as a sheet keeps all its digits."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_IN_SHEETS:
        return str(int(value))
    return str(value)


@contextlib.contextmanager
def _opened_zip(at: Location) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive, and refuse it by name if it is damaged or locked."""
    try:
        with at.open() as file, zipfile.ZipFile(file) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, pa.ArrowException) as error:
        raise HyperACLError(
            f"{at} is a damaged or locked zip archive or workbook ({error}). Unpack it, or save the sheet as CSV."
        ) from None


def stored_at(at: Location) -> Location | None:
    """Return the file that must be seen to open a file, which may lie in an archive or in memory."""
    if isinstance(at, Member):
        return stored_at(at.archive)
    return None if isinstance(at, MemoryFile) else at
