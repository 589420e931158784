"""A seed set, once its ids have been looked up."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

NO_VERTICES = np.zeros(0, np.int64)


@dataclass(slots=True)
class Seeds:
    """One seed set in the walk's vertex numbers, with the ids that were `missing` from the walk."""

    vertices: np.ndarray
    """Distinct and sorted."""
    weights: np.ndarray | None
    missing: list[Any]
    excluded: np.ndarray = field(default_factory=lambda: NO_VERTICES)
    """The vertices that may not be members: distinct, sorted, and none of them a seed."""

    @classmethod
    def of(cls, ids: Sequence[Any], places: Sequence[int], weights: Sequence[float] | None) -> "Seeds":
        """Make a seed set from ids and their vertex numbers, −1 where unknown. A repeated seed's weights add up."""
        known: dict[int, float] = {}
        missing: dict[Any, None] = {}
        for i, place in enumerate(places):
            if place < 0:
                missing[ids[i]] = None
            else:
                known[place] = known.get(place, 0.0) + (weights[i] if weights is not None else 0.0)
        vertices = sorted(known)
        given = None if weights is None else np.array([known[vertex] for vertex in vertices])
        unknown = sorted(missing, key=lambda value: (str(type(value)), value)) if missing else []
        return cls(np.array(vertices, np.int64), given, unknown)

    def without(self, places: Sequence[int]) -> "Seeds":
        """Return these seeds with some vertices excluded. A place of −1, an id that the walk lacks, is left out."""
        if not len(places):
            return self
        return replace(self, excluded=np.setdiff1d(np.array(places, np.int64), np.append(self.vertices, -1)))

    def mass(self, phi: np.ndarray) -> np.ndarray:
        """Return the start distribution of PageRank on the seeds: by their weights, or else by their φ."""
        weights = phi if self.weights is None else self.weights / self.weights.max()
        return weights / weights.sum()
