"""Where along a ranking membership ends, by the user's answers; and whom to ask about next. See docs/auto.md.

A hypothesis is an end and a steepness: the vertex of rank r belongs with a chance that falls from SURE to STRAY as
1 / (1 + (r / end)^steepness). Each answer weighs the hypotheses by Bayes' rule, so a wrong one can be outvoted.
Ranks count from 1. Nothing here knows of vertices or of the walk.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.local.belief import CUT_POWER, STEPS
from ...kernels.sweep import TIE

SURE = 0.95
"""The chance of a yes far before the end."""
STRAY = 0.02
"""The chance of a yes far behind the end."""
STEEPNESS = np.array([1.0, 2.0, 4.0, 8.0, 32.0])
"""From a class that fades out along the ranking to one that has a sharp edge."""
OWN_CUT_PRIOR = 0.2
"""The weight, before any answer, of a sharp edge at the search's own cut. Answers that agree then leave it alone."""
PRIOR_SPREAD = 1.5
"""Any other end loses a factor e of its weight for each so much of ln(size) between it and that cut."""
CUT_CHARGE = 6.0
"""It also loses exp(this · normalised cut^CUT_POWER), so ends at dips of the curve are likelier."""
LEAST_INFORMATION = 0.001
"""A question is asked only if its answer is expected to tell so many nats."""


class Ranking(NamedTuple):
    """The sizes at which a ranking may be cut, rising, and their normalised cuts."""

    sizes: np.ndarray
    normalised_cuts: np.ndarray
    own_size: int
    """Where the search would cut it without answers. It is one of `sizes`."""
    seeds: int
    """So many lead the ranking and are known to belong."""


class EndBelief:
    """A weight for each hypothesis, once the vertices at some ranks have been answered with yes and no."""

    def __init__(self, ranking: Ranking, yes: np.ndarray, no: np.ndarray) -> None:
        points = _lowest_of_steps(ranking)
        self._seeds = ranking.seeds
        self._sizes = ranking.sizes[points]
        self._widths = np.diff(self._sizes, prepend=ranking.seeds)
        self._middles = self._sizes - (self._widths - 1) / 2
        """The middle rank of the vertices that each size adds to the one before."""
        ends = np.append(np.tile(self._sizes, len(STEEPNESS)), ranking.own_size)
        self._ends = ends[:, None] + 0.5
        self._steepness = np.append(np.repeat(STEEPNESS, len(points)), STEEPNESS[-1])[:, None]
        log_weights = np.log(_prior(self._sizes, ranking.normalised_cuts[points], ranking.own_size))
        log_weights += np.log(self._chance_of_yes(yes)).sum(axis=1)
        log_weights += np.log1p(-self._chance_of_yes(no)).sum(axis=1)
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

    def _chance_of_yes(self, ranks: np.ndarray) -> np.ndarray:
        """Return the chance that the vertex at each rank belongs, with a row for each hypothesis."""
        before_end = (1 - np.tanh(self._steepness * np.log(ranks / self._ends) / 2)) / 2
        return STRAY + (SURE - STRAY) * before_end  # type: ignore[no-any-return]

    def best_cut(self) -> tuple[int, float]:
        """Return the size of the highest expected F1, and that F1."""
        chances = self._chance_of_yes(self._middles)
        class_sizes = self._seeds + (chances - STRAY) @ self._widths[:, None]
        hits = np.minimum(self._seeds + np.cumsum(chances * self._widths, axis=1), class_sizes)
        expected = self._weights @ (2 * hits / (self._sizes + class_sizes))
        best = _first_highest(expected)
        return int(self._sizes[best]), float(expected[best])

    def best_question(self, ranks: np.ndarray) -> int | None:
        """Return the place, among some rising ranks, of the one whose answer would tell most; None if none would."""
        if not len(ranks):
            return None
        places = np.unique(np.minimum(ranks.searchsorted(self._middles), len(ranks) - 1))
        chances = self._chance_of_yes(ranks[places])
        information = _entropy(self._weights @ chances) - self._weights @ _entropy(chances)
        best = _first_highest(information)
        return int(places[best]) if information[best] >= LEAST_INFORMATION else None


def _lowest_of_steps(ranking: Ranking) -> np.ndarray:
    """Return the curve's lowest point in each step of ln(size), and that of the search's own cut."""
    steps = np.floor(STEPS * np.log2(ranking.sizes) + TIE)
    by_height = np.lexsort((ranking.normalised_cuts.astype(np.float32), steps))  # rounding must not split a tie
    lowest = by_height[np.diff(steps, prepend=-1) > 0]
    return np.union1d(lowest, [ranking.sizes.searchsorted(ranking.own_size)])


def _prior(sizes: np.ndarray, normalised_cuts: np.ndarray, own_size: int) -> np.ndarray:
    """Return the hypotheses' weights before any answer: each size for each steepness, and then the own cut."""
    spacing = np.gradient(np.log(sizes)) if len(sizes) > 1 else 1.0
    cost = np.abs(np.log(sizes / own_size)) / PRIOR_SPREAD + CUT_CHARGE * np.minimum(normalised_cuts, 1) ** CUT_POWER
    weights = np.tile(spacing * np.exp(-cost), len(STEEPNESS))
    return np.append((1 - OWN_CUT_PRIOR) * weights / weights.sum(), OWN_CUT_PRIOR)


def _entropy(chance: np.ndarray) -> np.ndarray:
    """Return the entropy, in nats, of a yes or no."""
    return -chance * np.log(chance) - (1 - chance) * np.log1p(-chance)  # type: ignore[no-any-return]


def _first_highest(values: np.ndarray) -> int:
    """Return the place of the highest value, and the first of several that tie."""
    return int(np.argmax(values >= values.max() - TIE))
