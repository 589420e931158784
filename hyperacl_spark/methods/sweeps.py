"""From a vector's leading entries to a sweep curve. Both plans use this code."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import sweep as kernel
from ..kernels import whole_pass
from ..kernels.order import sweep_order
from ..kernels.radix import highest
from ..kernels.sweep import CONDUCTANCE, CUT, FIGURES, PHI, SCORE, VOLUME, Ranking, Rows, Rule
from ..options import Options
from .spares import Spares

NEVER = 2**62
"""This stands for no bound on a count, and still fits an int64."""
WHOLE_SET = Rule(patience=NEVER, growth=0.0, min_size=1, max_size=NEVER, max_volume=1.0)
"""This rule ends a sweep only where its candidates end."""
CURVE = {"size": np.int64} | dict.fromkeys(("conductance", "cut", "volume", "mass"), np.float64)
WIDER = whole_pass.WIDER
first_count = kernel.first_count


class Vector(NamedTuple):
    """Entries of a PageRank vector or of other scores. The first `seeds` of them are the seeds."""

    vertices: np.ndarray
    values: np.ndarray
    scores: np.ndarray
    seeds: int
    residual: float
    """The mass that PageRank has left unplaced."""

    def without(self, excluded: np.ndarray) -> "Vector":
        """Return the entries of all vertices but some, none of which is a seed."""
        if not len(excluded):
            return self
        kept = ~np.isin(self.vertices, excluded)
        return self._replace(vertices=self.vertices[kept], values=self.values[kept], scores=self.scores[kept])


class Candidates(NamedTuple):
    """Vertices in the order of a sweep. The first `forced` enter first; neighbours of equal `group` enter together."""

    vertices: np.ndarray
    scores: np.ndarray
    group: np.ndarray
    forced: int
    more: bool
    """Whether the vector has further vertices, which rank behind these."""


class Swept(NamedTuple):
    """The vertices that a sweep has added, in their order."""

    vertices: np.ndarray
    scores: np.ndarray
    phi: np.ndarray


@dataclass(slots=True)
class Sweep:
    """The curve: candidate i is the first size[i] of `vertices`."""

    vertices: np.ndarray
    size: np.ndarray
    figures: np.ndarray
    """The rows that the properties below name. They may have more columns than are in use."""
    best: int
    """The candidate of least conductance, or −1 if none is large enough."""
    stop_reason: str

    @classmethod
    def of(cls, swept: Swept, size: np.ndarray, curve: np.ndarray, best: int, stop_reason: str) -> "Sweep":
        """Make a sweep whose cuts, volumes and conductances are the three rows of `curve`."""
        figures = np.zeros((FIGURES, len(swept.vertices)))
        figures[:PHI, : len(size)] = curve
        figures[PHI] = swept.phi
        figures[SCORE] = swept.scores
        return cls(swept.vertices, size, figures, best, stop_reason)

    @property
    def scores(self) -> np.ndarray:
        """Each vertex's score."""
        return self.figures[SCORE, : len(self.vertices)]

    @property
    def phi(self) -> np.ndarray:
        """Each vertex's φ."""
        return self.figures[PHI, : len(self.vertices)]

    @property
    def cut(self) -> np.ndarray:
        """Each candidate's cut."""
        return self.figures[CUT, : len(self.size)]

    @property
    def volume(self) -> np.ndarray:
        """Each candidate's volume."""
        return self.figures[VOLUME, : len(self.size)]

    @property
    def conductance(self) -> np.ndarray:
        """Each candidate's conductance."""
        return self.figures[CONDUCTANCE, : len(self.size)]

    def up_to(self, point: int) -> "Sweep":
        """Return a copy that ends at one of its candidates."""
        count = self.size[point]
        figures = self.figures[:, :count].copy()
        return Sweep(self.vertices[:count].copy(), self.size[: point + 1].copy(), figures, -1, self.stop_reason)

    def curve(self) -> dict[str, np.ndarray]:
        """Return the columns of CURVE. `mass`, the vector's sum, and `volume` make the Lovász-Simonovits curve."""
        mass = np.cumsum(self.scores * self.phi)[self.size - 1]
        return {
            "size": self.size,
            "conductance": self.conductance,
            "cut": self.cut,
            "volume": self.volume,
            "mass": mass,
        }


def rule_of(options: Options) -> Rule:
    """Return the options' rule for ending a sweep."""
    patience = min(options.patience or NEVER, NEVER)
    max_size = min(options.max_size or NEVER, NEVER)
    return Rule(patience, 0.0, min(options.min_size, NEVER), max_size, options.max_volume)


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the `count` highest scores, in no order."""
    return np.arange(len(scores)) if count >= len(scores) else highest(scores.view(np.int64), count)


def largest(vertices: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` largest entries of a vector, falling. Ties are in the order of ids."""
    order = leading(Vector(vertices, values, values, 0, 0.0), len(values), False)
    return order.vertices[:count], order.scores[:count]


def leading(vector: Vector, count: int, keep_seeds: bool, more: bool = False) -> Candidates:
    """Return the seeds, if they are kept, and the `count` best others. Ties are in the order of ids."""
    forced = vector.seeds if keep_seeds else 0
    vertices = vector.vertices
    scores = vector.scores
    if forced + count < len(scores):
        chosen = np.concatenate([np.arange(forced), top(scores[forced:], count) + forced])
        vertices = vertices[chosen]
        scores = scores[chosen]
        more = True
    places, group = sweep_order(vertices.astype(np.int64), np.ascontiguousarray(scores), forced)
    return Candidates(vertices[places], scores[places], group, forced, more)


def as_one_set(vertices: np.ndarray) -> Candidates:
    """Return candidates whose sweep has one point: the set itself."""
    return Candidates(vertices, np.ones(len(vertices)), np.zeros(len(vertices), np.int64), len(vertices), False)


class Sweeper:
    """Sweeps over some rows. `places` gives the rows of vertices, unless a vertex's row has its own number."""

    def __init__(self, rows: Rows, edges: int, n: int, places: Callable[[np.ndarray], np.ndarray] = np.asarray) -> None:
        self.rows = rows
        self._n = n
        self.places = places
        self._edges = edges
        self._spares: Spares[np.ndarray] = Spares()

    def new_scratch(self) -> np.ndarray:
        """Allocate the two flows of each edge."""
        return np.zeros((self._edges, 2))

    def sweep(self, candidates: Candidates, rule: Rule) -> Sweep | None:
        """Return the curve, or None if the candidates ran out before the rule ended it."""
        vertices, scores, group, forced, more = candidates
        ranking = Ranking(self.places(vertices).astype(np.uint32), group, forced, more)
        scratch = self._spares.take(self.new_scratch)
        size, figures, best, stop = kernel.sweep(self.rows, ranking, self._n, rule, scratch)
        self._spares.put_back(scratch)
        if stop == kernel.NEEDS_MORE:
            return None
        count = size[-1] if len(size) else 0
        figures[SCORE] = scores
        figures[:PHI, len(size) :] = 0
        return Sweep(vertices[:count], size, figures[:, :count].copy(), best, kernel.STOPS[stop])

    def measure(self, vertices: np.ndarray) -> Sweep:
        """Return the one-point curve of a set that is not empty."""
        found = self.sweep(as_one_set(vertices), WHOLE_SET)
        assert found is not None
        return found
