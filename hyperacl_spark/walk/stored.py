"""Opens a stored walk and maps its blocks. docs/storage.md describes the formats."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import HyperACLError
from ..storage import arrays, manifest
from ..storage.downloads import on_this_host
from ..storage.locations import Location
from ..storage.retries import StorageError
from .blocks import Block
from .host_copies import host_copy
from .layout import Layout
from .mapped_files import MappedFile
from .packing import BLOCK, StoredBlock, block_path, packed

CONVERTED_IN_MEMORY = 100_000
"""A walk of format 1 with more incidences is converted once on each host, into files."""
PATIENCE_SECONDS = 3.0
"""How long `open` waits for a run that is replacing the walk. One that was killed meanwhile never ends."""
STREAM_PATIENCE_SECONDS = 600.0
"""A stream waits longer, as an object store replaces a large walk by copying it."""
POLL_SECONDS = 0.05
"""A waiting reader looks again after this pause, which is short beside any replacement."""
TRUSTED_SECONDS_A_FILE = 1e-4
"""Mapped files are looked at no more often. That is sooner than one can be copied, and costs searches little."""


@dataclass
class _Mapped:
    """What a process has mapped of a walk."""

    blocks: dict[int, StoredBlock] = field(default_factory=dict)
    files: list[MappedFile] = field(default_factory=list)
    trusted_until: float = -math.inf


@dataclass(frozen=True)
class StoredWalk:
    """Reads one version of a prepared walk from its folder, one block at a time.

    If the folder gets another version, the blocks that are mapped stay, and any other raises `ReplacedError`.
    """

    folder: Location
    manifest: dict[str, Any]
    _mapped: _Mapped = field(default_factory=_Mapped, compare=False, repr=False)

    @classmethod
    def open(cls, folder: Location, patience: float = PATIENCE_SECONDS) -> "StoredWalk":
        """Open a walk's folder, or the output of `hyperacl run`, which holds one. Wait while it is being replaced."""
        deadline = time.monotonic() + patience
        while True:
            try:
                return cls._open_now(folder)
            except StorageError:
                raise
            except HyperACLError:
                if time.monotonic() > deadline or not manifest.is_being_replaced(folder):
                    break
            time.sleep(POLL_SECONDS)
        return cls._open_now(folder)  # a replacement may have ended just now

    @classmethod
    def _open_now(cls, folder: Location) -> "StoredWalk":
        """Open the walk in a folder or in its subfolder `walk`, without waiting."""
        if (folder / manifest.NAMES["result"]).exists() and (folder / "walk").exists():
            folder = folder / "walk"
        return cls(folder, manifest.read("walk", folder))

    def newest(self) -> "StoredWalk":
        """Return the version that the folder holds now, for a stream, whose columns cannot change their type."""
        newest = StoredWalk.open(self.folder, STREAM_PATIENCE_SECONDS)
        if (newest.layout.id_type == "string") != (self.layout.id_type == "string"):
            raise HyperACLError(
                f"The walk in {self.folder} was replaced by one whose ids have the type {newest.layout.id_type}, not "
                f"{self.layout.id_type}. Open it again, and start a new stream."
            )
        return newest

    def require_current(self) -> None:
        """Raise ReplacedError if the folder no longer holds this version."""
        manifest.require_current(self.folder, self.manifest)

    def require_sound(self) -> None:
        """Refuse to go on if something has been written over a file that is mapped."""
        mapped = self._mapped
        now = time.monotonic()
        if now < mapped.trusted_until:
            return
        for file in mapped.files:
            if not file.is_sound():
                self.require_current()
                raise manifest.damaged("walk", self.folder, f"blocks/{file.path.name} was changed while it was open")
        mapped.trusted_until = now + TRUSTED_SECONDS_A_FILE * len(mapped.files)

    def is_in_place(self) -> bool:
        """Return whether all that is mapped is still the folder's own, and sound."""
        return all(file.is_in_place() and file.is_sound() for file in self._mapped.files)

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
        self.require_sound()
        blocks = self._mapped.blocks
        if index not in blocks:
            try:
                found = self._read_format_1(index) if self.manifest["format"] == 1 else self._read_format_2(index)
            except (HyperACLError, FileNotFoundError):
                self.require_current()
                raise
            blocks.setdefault(index, StoredBlock(self.layout, index, found))  # another thread may have been quicker
        return blocks[index]

    def block_apart(self, index: int) -> StoredBlock:
        """Return a block that stays mapped only while it is used, for a task that reads many in turn."""
        return StoredWalk(self.folder, self.manifest).block(index)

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

    def _verified_file(self, part: str, index: int) -> tuple[Location, MappedFile | None]:
        """Return the local path of a block's file, downloaded if need be, and its map if it lies in the walk itself."""
        path = block_path(self.folder / "blocks", part, index)
        expected = self.manifest["files"][part][index]
        if not path.store.maps:
            return on_this_host(path, expected), None
        try:
            file = MappedFile(path, expected)
        except FileNotFoundError:
            raise manifest.damaged("walk", self.folder, f"blocks/{path.name} is missing") from None
        if not file.is_sound():
            raise manifest.damaged("walk", self.folder, f"blocks/{path.name} does not match its checksum")
        self._mapped.files.append(file)
        return path, file

    def _read_format_2(self, index: int) -> dict[str, Any]:
        """Return a block's arrays, from the very bytes that were verified."""
        path, file = self._verified_file(BLOCK, index)
        return arrays.read(path) if file is None else arrays.from_bytes(file.content)

    def _read_format_1(self, index: int) -> dict[str, Any]:
        """Return a block of format 1 as the arrays of format 2. A large walk's are cached on the host."""
        files = {part: self._verified_file(part, index)[0] for part in self.manifest["files"]}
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
