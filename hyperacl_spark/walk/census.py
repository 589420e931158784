"""What method auto knows of a whole walk: its largest components, and how many vertices it has of each degree.

A degree here is a vertex's loopless φ (walk/loops.py), which in an undirected graph is in proportion to its weight.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.local.chance import CLASSES, CLASSES_A_DOUBLING, degree_classes, lowest_degree
from .loops import loopless_phi_of
from .packing import StoredBlock

DOMINANT = 2
"""A component dominates the walk if it has more than this times the vertices of any other."""
USUAL_QUANTILE, HEAVY_DOUBLINGS, HEAVY_SHARE = 0.9, 4, 0.05
"""A vertex is heavy if its degree is 2⁴ times that quantile of all, and that share of the lighter ones' volume."""


class Universe(NamedTuple):
    """The part of a walk that a cluster is measured against."""

    size: int
    volume: float
    """The sum of its vertices' degrees, without the heavy ones."""
    heavy: float
    """The lowest degree of a heavy vertex."""


@dataclass(frozen=True)
class Census:
    """Counts over one block or over all. A histogram has two rows by degree class: vertices, and their volume."""

    n: int
    """The number of vertices of the whole walk."""
    largest: dict[int, int]
    """The two largest components and their sizes, falling."""
    of_largest: np.ndarray
    """The histogram of the first of them."""
    of_joined: np.ndarray
    """The histogram of the vertices that are not alone in their components."""
    shifted: float = 0.0
    """How much of φ lies on other vertices than it would without loops."""

    @classmethod
    def of(cls, block: StoredBlock) -> "Census":
        """Count a block's vertices."""
        names, sizes, code = (block.arrays[name] for name in ("component_name", "component_size", "component"))
        two, degrees = np.argsort(sizes)[:-3:-1], loopless_phi_of(block)
        parts, n = (np.isin(np.arange(len(sizes)), two[:1]), sizes > 1), block.layout.vertices
        of_largest = histogram(degrees if parts[0].all() else degrees[parts[0][code]], n)
        of_joined = of_largest if np.array_equal(*parts) else histogram(degrees[parts[1][code]], n)
        shifted = 0.0 if degrees is block.phi else float(np.abs(degrees - block.phi).sum()) / 2
        largest = dict(zip(names[two].tolist(), sizes[two].tolist(), strict=True))
        return cls(n, largest, of_largest, of_joined, shifted)

    @classmethod
    def total(cls, parts: Iterable["Census"]) -> "Census":
        """Add up the blocks' counts. `of_largest` is whole if that component is dominant, and only then is it used."""
        parts = [part for part in parts if part.largest]
        sizes = {name: size for part in parts for name, size in part.largest.items()}
        largest = dict(sorted(sizes.items(), key=lambda pair: -pair[1])[:2])
        of_largest = [part.of_largest for part in parts if next(iter(part.largest)) == next(iter(largest))]
        of_joined, shifted = np.sum([part.of_joined for part in parts], axis=0), sum(part.shifted for part in parts)
        return cls(parts[0].n, largest, np.sum(of_largest, axis=0), of_joined, shifted)

    @cached_property
    def joined(self) -> int:
        """The number of vertices that are not alone in their components."""
        return int(self.of_joined[0].sum())

    def universe(self, components: dict[int, int]) -> Universe:
        """Return the universe of seeds in some components, which are given with their sizes.

        It is the dominant component or, if there is none, all vertices that are not alone; and the seeds' own.
        """
        (dominant, common), n = self._common, self.n
        if dominant is None:
            added = sum(size == 1 for size in components.values())
        else:
            added = sum(size for name, size in components.items() if name != dominant)
            if dominant not in components:  # φ is normalised by component, so weights there have no bearing here
                common = Universe(common.size, common.size / n, np.inf)
        return Universe(common.size + added, common.volume + added / n, common.heavy)

    @cached_property
    def _common(self) -> tuple[int | None, Universe]:
        """The dominant component if there is one, and the part that all universes share."""
        (name, size), *others = self.largest.items()
        dominates = not others or size > DOMINANT * others[0][1]
        vertices, volumes = self.of_largest if dominates else self.of_joined
        usual = np.cumsum(vertices).searchsorted(USUAL_QUANTILE * vertices.sum())
        lighter = np.cumsum(volumes) - volumes
        heavy = (volumes > HEAVY_SHARE * lighter * vertices) & (vertices > 0)
        heavy[: usual + HEAVY_DOUBLINGS * CLASSES_A_DOUBLING] = False
        first = int(heavy.argmax()) if heavy.any() else CLASSES
        common = Universe(int(vertices.sum()), float(volumes[:first].sum()), lowest_degree(first, self.n))
        return name if dominates else None, common


def histogram(degrees: np.ndarray, n: int) -> np.ndarray:
    """Return two rows by degree class, in a walk of n vertices: how many of the degrees are in it, and their sum."""
    classes = degree_classes(degrees, n)
    return np.array([np.bincount(classes, weights, CLASSES) for weights in (None, degrees)], np.float64)
