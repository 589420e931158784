"""Exact PageRank of many seed sets at once, by Horner's rule.

K rounds on all vertices give p + c·r = Σ_{k≤K} c·(1−c)^k · s·P^k. From x = 0, the step x ← x·P + c·(1−c)^k·s for
k = K … 0 builds the same sum in one array. A lane that needs fewer rounds simply starts later.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .passes import Pass


@dataclass(frozen=True)
class Starts:
    """The seeds of some lanes: their row in x, their lane, and their share of the lane's start."""

    row: np.ndarray
    lane: np.ndarray
    mass: np.ndarray

    def add(self, x: np.ndarray, restart: np.ndarray, rounds: np.ndarray, k: int) -> None:
        """Add the term of power k, in the lanes that have one."""
        weight = np.where(rounds >= k, restart * (1 - restart) ** k, 0.0)
        x[self.row, self.lane] += weight[self.lane] * self.mass


def schedule(passes: Sequence[Pass]) -> tuple[np.ndarray, np.ndarray]:
    """Return each lane's restart and number of rounds."""
    return np.array([one.restart for one in passes]), np.array([one.exact_rounds for one in passes])


def residual(asked: Pass) -> float:
    """Return the mass that an exact pass leaves unsent."""
    return float((1 - asked.restart) ** asked.exact_rounds)
