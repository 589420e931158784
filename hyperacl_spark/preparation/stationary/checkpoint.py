"""Saves the flow as a solver last left it, so that an interrupted run can go on from there."""

import uuid
from dataclasses import dataclass, replace

import numpy as np

from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from ..build import Build
from ..work_files import part_path

SECONDS_BETWEEN = 60.0
"""A solver saves its flow at this interval, which is the most work that an interruption loses."""
STORE = "flow"


@dataclass(frozen=True)
class Checkpoint:
    """A solver writes under a name of its own, again and again. Blocks of different ages are as good a start."""

    build: Build
    name: str
    rounds: int = 0
    on_vertices: bool = False
    """Otherwise it is over the edges."""
    logarithms: bool = False
    """It holds ln φ over all nodes, as the check and the correction do, and −∞ where they have nothing to do."""

    @classmethod
    def new(cls, build: Build, on_vertices: bool = False, logarithms: bool = False) -> "Checkpoint":
        """Create the folder of checkpoints, and return an empty checkpoint with a unique name."""
        build.store(STORE).folder.make()
        return cls(build, uuid.uuid4().hex, 0, on_vertices, logarithms)

    @classmethod
    def latest(cls, build: Build) -> "Checkpoint | None":
        """Return the checkpoint that was committed last, by this run or an earlier one."""
        return cls(build, **_latest_path(build).read_json()) if _latest_path(build).exists() else None

    def read(self, index: int) -> np.ndarray:
        """Return block `index`'s part of the saved vector."""
        return read_arrays(self._path(index), None)["y"]  # type: ignore[no-any-return]

    def write(self, index: int, y: np.ndarray) -> None:
        """Save block `index`'s part of the vector."""
        write_arrays(self._path(index), {"y": y}, None)

    def remove(self) -> None:
        """Delete the blocks of a checkpoint that is not the latest."""
        for index in range(self.build.blocks):
            self._path(index).remove()

    def _path(self, index: int) -> Location:
        return part_path(self.build.store(STORE).folder, self.name, index)

    def commit(self, rounds: int) -> "Checkpoint":
        """Make this the latest checkpoint. All its blocks must have been written."""
        about = {"name": self.name, "rounds": rounds, "on_vertices": self.on_vertices, "logarithms": self.logarithms}
        _latest_path(self.build).write_json(about)
        return replace(self, rounds=rounds)


def _latest_path(build: Build) -> Location:
    """Return the file that names the latest checkpoint."""
    return build.store(STORE).folder / "latest.json"
