"""From a vector's leading entries to a sweep curve. Both plans use this code."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import sweep as kernel
from ..kernels import whole_pass
from ..kernels.order import sweep_order
from ..kernels.radix import highest
from ..kernels.sweep import CONDUCTANCE, CUT, PHI, SCORE, VOLUME, Rows, Rule
from ..options import Options
from .spares import Spares

NEVER = 2**62
WHOLE_SET = Rule(NEVER, 0.0, 1, NEVER, 1.0)
CURVE = {"size": np.int64} | dict.fromkeys(("conductance", "cut", "volume", "mass"), np.float64)
WIDER = whole_pass.WIDER


class Vector(NamedTuple):
    """Entries of a PageRank vector or of other scores. The first `seeds` of them are the seeds."""

    vertices: np.ndarray
    values: np.ndarray
    scores: np.ndarray
    seeds: int
    residual: float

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


@dataclass(slots=True)
class Sweep:
    """The curve: candidate i is the first size[i] of `vertices`."""

    vertices: np.ndarray
    size: np.ndarray
    figures: np.ndarray
    """The rows that the properties below name. They may have more columns than are in use."""
    best: int
    """−1 if no candidate is large enough."""
    stop_reason: str

    @classmethod
    def of(
        cls,
        vertices: np.ndarray,
        scores: np.ndarray,
        phi: np.ndarray,
        size: np.ndarray,
        curve: np.ndarray,
        best: int,
        stop_reason: str,
    ) -> "Sweep":
        """Make a sweep whose cuts, volumes and conductances are the three rows of `curve`."""
        figures = np.zeros((5, len(vertices)))
        figures[:PHI, : len(size)], figures[PHI], figures[SCORE] = curve, phi, scores
        return cls(vertices, size, figures, best, stop_reason)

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
    patience, max_size = min(options.patience or NEVER, NEVER), min(options.max_size or NEVER, NEVER)
    return Rule(patience, 0.0, min(options.min_size, NEVER), max_size, options.max_volume)


def first_count(rule: Rule) -> int:
    """Return how many candidates a sweep tries first."""
    return min(max(2 * rule.patience + 400, 2 * rule.min_size, 512), rule.max_size + 64)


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
    vertices, scores = vector.vertices, vector.scores
    if forced + count < len(scores):
        chosen = np.concatenate([np.arange(forced), top(scores[forced:], count) + forced])
        vertices, scores, more = vertices[chosen], scores[chosen], True
    places, group = sweep_order(vertices.astype(np.int64), np.ascontiguousarray(scores), forced)
    return Candidates(vertices[places], scores[places], group, forced, more)


def as_one_set(vertices: np.ndarray) -> Candidates:
    """Return candidates whose sweep has one point: the set itself."""
    return Candidates(vertices, np.ones(len(vertices)), np.zeros(len(vertices), np.int64), len(vertices), False)


class Sweeper:
    """Sweeps over some rows. `places` gives the rows of vertices, unless a vertex's row has its own number."""

    def __init__(self, rows: Rows, edges: int, n: int, places: Callable[[np.ndarray], np.ndarray] = np.asarray) -> None:
        self.rows, self._n, self.places = rows, n, places
        self._edges = edges
        self._spares: Spares[tuple[np.ndarray, np.ndarray]] = Spares()

    def new_scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """Allocate the flows by edge and the ranks by vertex. A sweep needs one of them."""
        if len(self.rows.upward.vertex) > 0:  # an undirected graph
            return np.zeros((0, 2)), np.zeros(self._n, np.uint32)
        return np.zeros((self._edges, 2)), np.zeros(0, np.uint32)

    def sweep(self, candidates: Candidates, rule: Rule) -> Sweep | None:
        """Return the curve, or None if the candidates ran out before the rule ended it."""
        vertices, scores, group, forced, more = candidates
        order = self.places(vertices).astype(np.uint32)
        scratch = self._spares.take(self.new_scratch)
        size, figures, best, stop = kernel.sweep(self.rows, order, group, forced, more, self._n, rule, *scratch)
        self._spares.put_back(scratch)
        if stop == kernel.NEEDS_MORE:
            return None
        count = size[-1] if len(size) else 0
        figures[SCORE], figures[:PHI, len(size) :] = scores, 0
        return Sweep(vertices[:count], size, figures[:, :count].copy(), best, kernel.STOPS[stop])

    def measure(self, vertices: np.ndarray) -> Sweep:
        """Return the one-point curve of a set that is not empty."""
        found = self.sweep(as_one_set(vertices), WHOLE_SET)
        assert found is not None
        return found
