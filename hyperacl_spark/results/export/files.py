"""Finds an export's format, checks what its file may replace, and writes that file whole or not at all."""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from ...errors import HyperACLError
from ...storage.locations import Location

TABLE_FORMATS = ("csv", "xlsx", "json")
GRAPH_FORMATS = ("graphml", "hif")
BESIDE = ".hyperacl"
"""This is added to the name of an exported file to name the folder of its result."""
MAKER = "hyperacl-spark"
"""Every format but CSV records this name, by which an earlier export is recognised."""
EXPORTED_CSV_HEADER = re.compile(
    rb"\xef\xbb\xbf((seed_set,|merged,)?vertex,(name,)?(rank,score|pagerank|share)|merged,seed_sets"
    rb"|seed_set,(status,size|alternative,size|size,conductance|merged\r))"
)
"""An exported CSV file is recognised by its byte-order mark and its first columns."""
SIGNATURE_BYTES = 200
"""An export shows what it is within so many bytes."""
BUFFER_BYTES = 2**20
"""Rows are gathered to this size before they are handed to the store."""


def format_of(path: Any) -> str | None:
    """Return the export format that a file's name ends in, or None if it is not one."""
    name = Location.of(path).name.lower()
    if name.endswith(".hif.json"):
        return "hif"
    ending = name.rpartition(".")[2] if "." in name else None
    return ending if ending in TABLE_FORMATS + GRAPH_FORMATS else None


def folder_behind(path: Any) -> Location:
    """Return the folder of a walk or result: `path` itself, or the one that `run --output x.csv` keeps beside x.csv."""
    given = Location.of(path)
    beside = Location(given.text + BESIDE)
    if format_of(given) in TABLE_FORMATS and not given.is_folder() and beside.is_folder():
        return beside
    return given


def checked_target(path: Any, overwrite: bool, protected: list[Location]) -> tuple[Location, str]:
    """Return an export's location and format, after checking that writing there would destroy nothing.

    The file must lie outside the `protected` folders, and may replace only an earlier export, with `overwrite`.
    """
    target = Location.of(path)
    file_format = format_of(path)
    if file_format is None:
        raise HyperACLError(
            f"The name {target.name!r} does not tell the format. End it with .csv, .xlsx or .json for tables, or with "
            ".graphml or .hif for one cluster's subgraph."
        )
    if target.is_folder():
        raise HyperACLError(f"The output {target} is a folder. Name a file.")
    for folder in protected:
        if target.lies_in(folder):
            raise HyperACLError(f"{target} would lie among hyperacl's own files in {folder}. Name another place.")
    if target.exists():
        if not _is_export(target, file_format):
            raise HyperACLError(f"{target} is not an export of hyperacl, which replaces no other file. Name another.")
        if not overwrite:
            raise HyperACLError(f"{target} holds an earlier export. Give --overwrite, or another file.")
    return target, file_format


def _is_export(path: Location, file_format: str) -> bool:
    """Return whether an existing file is an export of this package, by its header or its properties."""
    with path.open() as file:
        if file_format == "csv":
            return bool(EXPORTED_CSV_HEADER.match(file.read(SIGNATURE_BYTES)))
        if file_format != "xlsx":
            return bool(re.search(rf'("exported_by": "|<!-- ){MAKER}'.encode(), file.read(SIGNATURE_BYTES)))
        try:
            with zipfile.ZipFile(file).open("docProps/core.xml") as properties:
                return f">{MAKER}<".encode() in properties.read(10_000)
        except (zipfile.BadZipFile, KeyError, OSError):
            return False


class _UnclosedStream(io.RawIOBase):
    """Adapts an Arrow output stream to Python's buffered writers, which then cannot close it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return int(self._stream.write(data))


@contextlib.contextmanager
def binary_file(target: Location) -> Iterator[Any]:
    """Open a buffered file that appears only when it is complete. A failure to write becomes a HyperACLError."""
    try:
        target.parent.make()
        with target.create() as stream, io.BufferedWriter(_UnclosedStream(stream), BUFFER_BYTES) as file:
            yield file
    except OSError as error:
        raise HyperACLError(f"Cannot write {target}: {error}") from None


@contextlib.contextmanager
def text_file(target: Location, encoding: str = "utf-8") -> Iterator[io.TextIOWrapper]:
    """Open a text file that appears only when it is complete, without translating line ends."""
    with binary_file(target) as binary, io.TextIOWrapper(binary, encoding, newline="") as file:
        yield file
