"""Accelerates an iteration x ← x + step(x) by Anderson's method: it mixes the latest iterates so that steps cancel.

The vectors may lie in parts. Each part gives its `products`, and `weights` takes their sum.
"""

from collections.abc import Callable, Sequence

import numpy as np

DEPTH = 6
"""So many iterates are mixed. Each costs two vectors of memory."""
LARGEST_LINEAR_STEP = 0.3
"""A larger step in a logarithm is far from linear in x, so it is taken as it is, and the history begins anew."""
LEAST_EIGENVALUE = 1e-14
"""Smaller eigenvalues of the normalised least-squares problem are rounding, and are raised to this."""


def products(steps: Sequence[np.ndarray]) -> np.ndarray:
    """Return the inner products of all pairs of steps."""
    return np.array([[np.einsum("i,i", one, other) for other in steps] for one in steps])  # no BLAS threads


def weights(gram: np.ndarray) -> np.ndarray:
    """Return the weights, of sum 1, whose mix of the steps is shortest. `gram` holds the steps' inner products."""
    # The weights are proportional to gram⁻¹·1. That is solved for steps of length 1, which keeps the digits.
    length = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(gram / np.outer(length, length))
    values = np.maximum(values, LEAST_EIGENVALUE)
    inverse_length = length.min() / length
    solution = vectors @ (vectors.T @ inverse_length / values)
    found = solution * inverse_length
    return found / found.sum()  # type: ignore[no-any-return]


def mixed(weight: np.ndarray, results: Sequence[np.ndarray]) -> np.ndarray:
    """Return the weighted mean of some results x + step(x). Only their differences are weighted, to keep the digits."""
    mean = results[-1].copy()
    for share, result in zip(weight[:-1], results[:-1], strict=True):
        mean += share * (result - results[-1])
    return mean


class History:
    """The latest iterates of a vector that one process holds."""

    def __init__(self, zeros: Callable[[int], np.ndarray]) -> None:
        self._zeros = zeros
        self._steps: list[np.ndarray] = []
        self._results: list[np.ndarray] = []

    def next(self, x: np.ndarray, step: np.ndarray, largest: float) -> np.ndarray:
        """Return the iterate that follows x, whose step is `step`, and at most `largest` in any entry."""
        if largest > LARGEST_LINEAR_STEP:
            self._steps.clear()
            self._results.clear()
            return x + step  # type: ignore[no-any-return]
        kept_step = self._zeros(len(x))
        kept_step[:] = step
        self._steps = [*self._steps[1 - DEPTH :], kept_step]
        result = np.add(x, step, out=self._zeros(len(x)))
        self._results = [*self._results[1 - DEPTH :], result]
        return mixed(weights(products(self._steps)), self._results)
