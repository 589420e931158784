"""An exchange as a folder, with one file for each sender.

A large file is in Arrow's format, of which a reader fetches and unpacks only its own section. A small one is the bytes
of `Sections`, which open sooner.
"""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

import pyarrow as pa

from ..storage import arrays
from ..storage.arrays import Section
from ..storage.locations import Location
from ..storage.sections import Sections, is_arrow

MAX_OPEN_FILES = 4096
"""Each is a mapping, of which Linux allows a process 65,530."""

_open: ContextVar[dict[tuple[str, int], Sections | pa.ipc.RecordBatchFileReader] | None] = ContextVar(
    "open files", default=None
)


def write_small(folder: Location, sender: int, sections: Sections) -> None:
    """Write a sender's file of at most `sections.MAX_SMALL_BYTES`."""
    with _new_path(folder, sender).create() as file:
        file.write(sections.to_bytes())


def write_large(folder: Location, sender: int, sections: Sequence[Section], compressed: bool) -> None:
    """Write a sender's file, without a copy of the sections in memory."""
    arrays.write(_new_path(folder, sender), sections, compressed)


def _new_path(folder: Location, sender: int) -> Location:
    """Return the path of a sender's file. On a local disk the driver has made the folder."""
    return (folder if folder.on_local_disk else folder.make()) / sender


@contextlib.contextmanager
def kept_open() -> Iterator[None]:
    """Within this block each file is opened once. It is for the indices of one stage, which read the same files."""
    token = _open.set({})
    try:
        yield
    finally:
        _open.reset(token)


def read(folder: Location, section: int, senders: Sequence[int]) -> list[tuple[Sections, int]]:
    """Return where the section lies that each of some senders wrote."""
    opened = _open.get() if len(senders) > 1 and folder.on_local_disk else None
    found = []
    for sender in senders:
        if opened is None or len(opened) >= MAX_OPEN_FILES:
            with (folder / sender).open() as file:
                found.append(_section_in(_reader_of(file), section))
            continue
        if (folder.text, sender) not in opened:
            with (folder / sender).open() as file:  # the mapping outlives the descriptor
                opened[folder.text, sender] = _reader_of(pa.BufferReader(file.read_buffer()))
        found.append(_section_in(opened[folder.text, sender], section))
    return found


def _reader_of(file: pa.NativeFile) -> Sections | pa.ipc.RecordBatchFileReader:
    """Open a file of either form."""
    return arrays.opened(file) if is_arrow(file) else Sections.from_bytes(file.read_buffer())


def _section_in(reader: Sections | pa.ipc.RecordBatchFileReader, section: int) -> tuple[Sections, int]:
    if isinstance(reader, Sections):
        return reader, section
    return Sections.around(arrays.section_of(reader, section)), 0
