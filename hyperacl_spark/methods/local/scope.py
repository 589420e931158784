"""What a search in a neighbourhood sees of a walk: all of it, or the rows that a task has gathered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.gathering import Places
from ...kernels.local.source import Source
from ...walk.census import Census


@dataclass(frozen=True)
class Scope:
    """The rows that a search may read, and the few facts about the whole walk that it needs."""

    source: Source
    arrays: Any
    """Keeps alive what the source points into."""
    n: int
    directed: bool
    census: Census
    components: Callable[[np.ndarray], tuple[list[int], list[int]]]
    """The components of some sorted vertices whose rows are held, and the sizes of those."""
    vertices: Places | None = None
    """The walk's numbers of the source's vertices. None if they are the same."""
    edges: Places | None = None
    """The same for its hyperedges."""

    def inward(self, vertices: np.ndarray) -> np.ndarray:
        """Return the source's numbers of some of the walk's vertices."""
        return (vertices if self.vertices is None else self.vertices.of(vertices)).astype(np.int64)

    def outward(self, names: np.ndarray) -> np.ndarray:
        """Return the walk's numbers of some of the source's vertices."""
        return names if self.vertices is None else self.vertices.numbers[names].astype(np.int64)
