"""Opens a stored walk and maps its blocks. docs/storage.md describes the formats."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..storage import arrays, manifest
from ..storage.downloads import on_this_host
from ..storage.locations import Location
from .blocks import Block
from .host_copies import checked_once, host_copy
from .layout import Layout
from .packing import BLOCK, StoredBlock, block_path, fingerprint, packed

CONVERTED_IN_MEMORY = 100_000
"""A walk of format 1 with more incidences is converted once on each host, into files."""


@dataclass(frozen=True)
class StoredWalk:
    """Reads a prepared walk from its folder, one block at a time."""

    folder: Location
    manifest: dict[str, Any]
    _blocks: dict[int, StoredBlock] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def open(cls, folder: Location) -> "StoredWalk":
        """Open a walk's folder, or the output of `hyperacl run`, which holds one."""
        if (folder / manifest.NAMES["result"]).exists() and (folder / "walk").exists():
            folder = folder / "walk"
        return cls(folder, manifest.read("walk", folder))

    def __reduce__(self) -> tuple:
        """Pickle the folder and manifest alone, so that a task maps the blocks itself."""
        return StoredWalk, (self.folder, self.manifest)

    @cached_property
    def layout(self) -> Layout:
        """Return the block boundaries that the manifest gives."""
        return Layout(**self.manifest["layout"])

    @property
    def reversible(self) -> bool:
        """Return whether this is the walk on an undirected graph without teleport."""
        return self.layout.direct and not self.manifest["directed"]

    @property
    def jump(self) -> int:
        """Return the number of the extra edge that carries the teleport, or −1 if there is no teleport."""
        return self.layout.edge_cuts[-1] - 1 if self.manifest["options"]["teleport"] else -1

    def block(self, index: int) -> StoredBlock:
        """Return a memory-mapped block. Its files are verified first, since the kernels check no bounds."""
        if index not in self._blocks:
            found = (
                self._read_format_1(index)
                if self.manifest["format"] == 1
                else arrays.read(self._verified_file(BLOCK, index))
            )
            self._blocks[index] = StoredBlock(self.layout, index, found)
        return self._blocks[index]

    def blocks(self) -> list[StoredBlock]:
        """Return all blocks, memory-mapped."""
        return [self.block(index) for index in range(self.layout.blocks)]

    def factor(self, name: str, index: int, without: Collection[str] = ()) -> Block:
        """Return a block's rows of a matrix in the form for distributed products. Each host converts them once."""
        shape = self.layout.shape(name)

        def write(folder: Path) -> None:
            """Convert the block's rows, and store them in a folder of the host's cache."""
            Block.of(shape, index, self.block(index).rows(name).entries()).write(Location(str(folder / BLOCK)))

        folder = host_copy(self.manifest["checksum"], f"slots-{name}-{index}", write)
        return Block.read(shape, index, Location(str(folder / BLOCK)), without)

    def _verified_file(self, part: str, index: int) -> Location:
        """Return the local path of a block's file, downloaded if need be, after checking it against its checksum."""
        path, expected = block_path(self.folder / "blocks", part, index), self.manifest["files"][part][index]

        def check() -> None:
            """Raise an error if the file's size or checksum is not the manifest's."""
            if fingerprint(path) != expected:
                raise manifest.damaged("walk", self.folder, f"blocks/{path.name} does not match its checksum")

        if not path.store.maps:
            return on_this_host(path, expected)
        if not path.exists():
            raise manifest.damaged("walk", self.folder, f"blocks/{path.name} is missing")
        checked_once(path.text, expected, check)
        return path

    def _read_format_1(self, index: int) -> dict[str, Any]:
        """Return a block of format 1 as the arrays of format 2. A large walk's are cached on the host."""
        files = {part: self._verified_file(part, index) for part in self.manifest["files"]}
        if self.manifest["incidences"] <= CONVERTED_IN_MEMORY:
            return self._pack_format_1(index, files)

        def write(folder: Path) -> None:
            """Convert the block, and store it in a folder of the host's cache."""
            arrays.write(Location(str(folder / BLOCK)), [self._pack_format_1(index, files)])

        folder = host_copy(self.manifest["checksum"], f"{BLOCK}-{index}", write)
        return arrays.read(Location(str(folder / BLOCK)))

    def _pack_format_1(self, index: int, files: dict[str, Location]) -> dict[str, Any]:
        """Read the files of a block of format 1, and pack them into the arrays of format 2."""
        return packed(
            {
                part: arrays.read(path)
                if part in ("vertices", "edges")
                else Block.read(self.layout.shape(part), index, path)
                for part, path in files.items()
            }
        )
