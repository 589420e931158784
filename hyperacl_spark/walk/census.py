"""Counts what method auto knows of a whole walk: its largest components, and its vertices of each degree.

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
USUAL_QUANTILE = 0.9
"""Degrees up to this quantile are usual. A few heavy vertices cannot move it."""
HEAVY_DOUBLINGS = 4
"""A heavy vertex's degree lies at least so many doublings above the usual ones."""
HEAVY_SHARE = 0.05
"""Its degree is also more than this share of the volume of all lighter vertices, which it would otherwise distort."""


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
        names = block.arrays["component_name"]
        sizes = block.arrays["component_size"]
        component = block.arrays["component"]  # for each vertex, a place in `names` and `sizes`
        degrees = loopless_phi_of(block)
        n = block.layout.vertices

        two_largest = np.argsort(sizes)[::-1][:2]
        is_largest = np.isin(np.arange(len(sizes)), two_largest[:1])
        is_joined = sizes > 1
        of_largest = histogram(degrees if is_largest.all() else degrees[is_largest[component]], n)
        of_joined = of_largest if np.array_equal(is_largest, is_joined) else histogram(degrees[is_joined[component]], n)
        shifted = 0.0 if degrees is block.phi else float(np.abs(degrees - block.phi).sum()) / 2
        largest = dict(zip(names[two_largest].tolist(), sizes[two_largest].tolist(), strict=True))
        return cls(n, largest, of_largest, of_joined, shifted)

    @classmethod
    def total(cls, parts: Iterable["Census"]) -> "Census":
        """Add up the blocks' counts. `of_largest` is whole if that component is dominant, and only then is it used."""
        parts = [part for part in parts if part.largest]
        sizes = {name: size for part in parts for name, size in part.largest.items()}
        falling = sorted(sizes, key=lambda name: -sizes[name])
        largest = {name: sizes[name] for name in falling[:2]}
        # A block's `of_largest` counts only if its own largest component is the largest of all.
        of_largest = [part.of_largest for part in parts if next(iter(part.largest)) == falling[0]]
        of_joined = np.sum([part.of_joined for part in parts], axis=0)
        shifted = sum(part.shifted for part in parts)
        return cls(parts[0].n, largest, np.sum(of_largest, axis=0), of_joined, shifted)

    @cached_property
    def joined(self) -> int:
        """The number of vertices that are not alone in their components."""
        vertices, _ = self.of_joined
        return int(vertices.sum())

    def universe(self, components: dict[int, int]) -> Universe:
        """Return the universe of seeds in some components, which are given with their sizes.

        It is the dominant component or, if there is none, all vertices that are not alone; and the seeds' own.
        """
        dominant, common = self._common
        n = self.n
        # The seeds' components add the vertices that the common part lacks. Each has 1/n of the volume on average.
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
        dominates = all(size > DOMINANT * other_size for _, other_size in others)
        vertices, volumes = self.of_largest if dominates else self.of_joined
        first_heavy = _first_heavy_class(vertices, volumes)
        common = Universe(int(vertices.sum()), float(volumes[:first_heavy].sum()), lowest_degree(first_heavy, self.n))
        return name if dominates else None, common


def _first_heavy_class(vertices: np.ndarray, volumes: np.ndarray) -> int:
    """Return the lowest degree class of a histogram whose vertices are heavy, or CLASSES if there is none."""
    usual = np.cumsum(vertices).searchsorted(USUAL_QUANTILE * vertices.sum())
    lighter_volume = np.cumsum(volumes) - volumes
    is_heavy = (volumes > HEAVY_SHARE * lighter_volume * vertices) & (vertices > 0)
    is_heavy[: usual + HEAVY_DOUBLINGS * CLASSES_A_DOUBLING] = False
    return int(is_heavy.argmax()) if is_heavy.any() else CLASSES


def histogram(degrees: np.ndarray, n: int) -> np.ndarray:
    """Return two rows by degree class, in a walk of n vertices: how many of the degrees are in it, and their sum."""
    classes = degree_classes(degrees, n)
    counts = np.bincount(classes, minlength=CLASSES)
    volumes = np.bincount(classes, degrees, CLASSES)
    return np.array([counts, volumes], np.float64)
