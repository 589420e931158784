"""What a search in a neighbourhood sees of a walk: all of it, or the rows that a task has gathered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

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
    vertices: np.ndarray | None = None
    """The walk's numbers of the source's vertices, rising. None if they are the same."""

    def inward(self, vertices: np.ndarray) -> np.ndarray:
        """Return the source's numbers of some of the walk's vertices."""
        return vertices.astype(np.int64) if self.vertices is None else self.vertices.searchsorted(vertices)

    def outward(self, names: np.ndarray) -> np.ndarray:
        """Return the walk's numbers of some of the source's vertices."""
        return names if self.vertices is None else self.vertices[names]
