"""From a vector's leading entries to a sweep curve. Both plans use this code."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import ranked_sweep
from ..kernels import sweep as kernel
from ..kernels.order import in_sweep_order
from ..kernels.radix import highest
from ..kernels.sweep import Rows, Rule
from ..options import Options

NEVER = 2**62
WHOLE_SET = Rule(NEVER, 0.0, 1, NEVER, 1.0)
CURVE = {"size": np.int64} | dict.fromkeys(("conductance", "cut", "volume", "mass"), np.float64)
WIDER = ranked_sweep.WIDER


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


@dataclass(frozen=True)
class Sweep:
    """The curve: candidate i is the first size[i] of `vertices`."""

    vertices: np.ndarray
    scores: np.ndarray
    phi: np.ndarray
    size: np.ndarray
    cut: np.ndarray
    volume: np.ndarray
    conductance: np.ndarray
    best: int
    """−1 if no candidate is large enough."""
    stop_reason: str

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
    vertices, scores, group = in_sweep_order(vertices, scores, forced)
    return Candidates(vertices, scores, group, forced, more)


def as_one_set(vertices: np.ndarray) -> Candidates:
    """Return candidates whose sweep has one point: the set itself."""
    return Candidates(vertices, np.ones(len(vertices)), np.zeros(len(vertices), np.int64), len(vertices), False)


class Sweeper:
    """Sweeps over the rows of all vertices, or of the sorted `held` vertices alone."""

    def __init__(self, rows: Rows, edges: int, n: int, held: np.ndarray | None = None) -> None:
        self.rows, self._n, self._held = rows, n, held
        self._flows = np.zeros((0 if rows.reversible else edges, 2))
        self._inside = np.zeros(n if rows.reversible else 0, np.uint8)

    def places(self, vertices: np.ndarray) -> np.ndarray:
        """Return where vertices stand in `rows`."""
        return (vertices if self._held is None else np.searchsorted(self._held, vertices)).astype(np.uint32, copy=False)

    def sweep(self, candidates: Candidates, rule: Rule) -> Sweep | None:
        """Return the curve, or None if the candidates ran out before the rule ended it."""
        order = self.places(candidates.vertices)
        size, (cut, volume, conductance), phi, best, stop = kernel.sweep(
            self.rows,
            order,
            candidates.group,
            candidates.forced,
            candidates.more,
            self._n,
            rule,
            self._flows,
            self._inside,
        )
        if stop == kernel.NEEDS_MORE:
            return None
        vertices, scores = candidates.vertices[: len(phi)], candidates.scores[: len(phi)]
        return Sweep(vertices, scores, phi, size, cut, volume, conductance, best, kernel.STOPS[stop])

    def rank_and_sweep(self, vector: Vector, rule: Rule, keep_seeds: bool) -> Sweep:
        """Return the curve of a vector whose vertices are uint32. The sweeper must have the rows of all vertices."""
        forced, count = vector.seeds if keep_seeds else 0, first_count(rule)
        entries, scratch = (vector.vertices, vector.scores), (self._flows, self._inside)
        found = ranked_sweep.sweep_by_score(self.rows, *entries, forced, count, rule, *scratch)
        return Sweep(*found[:-1], kernel.STOPS[found[-1]])  # type: ignore[call-arg, arg-type]

    def measure(self, vertices: np.ndarray) -> Sweep:
        """Return the one-point curve of a set that is not empty."""
        found = self.sweep(as_one_set(vertices), WHOLE_SET)
        assert found is not None
        return found
