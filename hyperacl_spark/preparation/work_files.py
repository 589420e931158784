"""Keeps arrays and blocks as `prepare` works on them. A resumed run goes on from these files."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..storage.locations import Location
from ..storage.work_arrays import read_arrays, write_arrays
from ..walk.blocks import Block, Entries
from ..walk.layout import Layout
from .sorting import block_of


def part_path(folder: Location, part: str, index: int) -> Location:
    """Return the path of the Arrow file that holds `part` for block `index`."""
    return folder / f"{part}-{index:05}.arrow"


@dataclass(frozen=True)
class WorkFiles:
    """Reads and writes one folder of work files, with a file for each part and block."""

    folder: Location
    layout: Layout
    attempt: str
    """Within one attempt a file never changes."""
    compressed: bool = False

    def factor(self, name: str, index: int, without: Collection[str] = ()) -> Block:
        """Read block `index` of the factor `name`. The arrays named in `without` are left empty."""
        return Block.among(self.layout.shape(name), index, self.read(name, index, without))

    def write_block(self, name: str, block: Block) -> None:
        """Write one block of the factor `name`."""
        self.write(name, block.index, **block.arrays())

    def write_factor(self, name: str, index: int, entries: Entries) -> None:
        """Store entries that live in this block. Repeated ones add."""
        self.write_block(name, block_of(self.layout.shape(name), index, entries))

    def read(self, part: str, index: int, without: Collection[str] = ()) -> dict[str, Any]:
        """Return the named arrays that were written as `part` for block `index`."""
        return read_arrays(part_path(self.folder, part, index), self.attempt, without)

    def write(self, part: str, index: int, **named: Any) -> None:
        """Write named arrays as `part` for block `index`."""
        write_arrays(part_path(self.folder, part, index), named, self.attempt, self.compressed)
