"""The stationary flow y = y·Q of a walk Q, by preconditioned BiCGStab with damped Jacobi steps behind it.

The `Solver` holds only numbers. The vectors lie in parts, behind an `Iteration`, and the functions at the end of this
file are what each part does with its share. A round is one product with Q.

A cycle of BiCGStab corrects a flow whose residual was computed in double precision, so the cycle itself may work in
single precision. Only such a fresh residual counts as convergence. Inner products are weighted by 1/y, which makes Q
nearly symmetric. A cycle that does harm is undone, and Jacobi steps, which always converge, take over for a while.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

Vectors = dict[str, np.ndarray]
SMALLEST = 1e-250
SMALLEST_IN_SINGLE = 1e-18
"""The residuals of a smaller flow would underflow in single precision."""
SMALLEST_DIAGONAL = 1e-6
RELATIVE = 1e3
"""No single entry's relative residual may exceed so many times the tolerance."""
STALLED_ROUNDS = 80
"""If the blocks gain no digit in so many rounds, they hand over to the correction."""
MOST_DRIFT = 1e20
"""A flow begins with a sum of about 1. Any multiple is as stationary, so a cycle that diverges can seem to succeed."""
SINGLE_ROUNDOFF = 2.0**-24
MARGIN = 1.5
"""Between a predicted residual and the tolerance, so that the fresh residual passes."""
LEAST_GAIN = 100
"""After a cycle that divides the residual by less, the solver works in double precision."""
FIRST_PATIENCE = 24
"""The rounds in which a cycle must divide its residual by 3. They grow with each cycle that fails."""
ROUNDS_A_DIGIT = 4
ROUNDS_WORTH_COARSENING = 24
"""A walk gets a coarse correction if it needs more rounds for a digit than the first, and in all than the second."""
FIRST_JACOBI_STEPS = 4
JACOBI_DAMPING = 0.7
MOST_STEPS_BEFORE_COARSENING = 12
MOST_UNSETTLED = 0.01
"""Groups need a flow of the right shape: at most this share of the entries may be off by half or more."""
OUTDATED = 0.3
"""The coarse correction is built anew once the flow has moved so far in L1."""


class Residual(NamedTuple):
    """How far a flow is from stationary."""

    total: float
    """‖y·Q − y‖₁ / ‖y‖₁"""
    worst: float
    """The largest of any one entry, relative to its y."""

    @classmethod
    def of(cls, rows: np.ndarray) -> "Residual":
        """From one row of `norms` for each part."""
        return cls(float(rows[:, 0].sum() / max(rows[:, 1].sum(), SMALLEST)), float(rows[:, 2].max()))

    def within(self, tolerance: float) -> bool:
        """Whether the residual is small enough, in total and in every entry."""
        return self.total <= tolerance and self.worst <= min(tolerance * RELATIVE, 0.1)


@dataclass
class Pace:
    """Notes the round in which a solver last gained a digit: in total, or in the worst entry once the total is met."""

    tolerance: float
    gained_at: int
    _mark: float = math.inf

    def note(self, rounds: int, residual: Residual) -> None:
        """Take note of a round's residual."""
        distance = residual.total if residual.total > self.tolerance else self.tolerance * min(residual.worst, 1)
        if distance < self._mark / 10:
            self.gained_at = rounds
            self._mark = distance

    def is_stalled(self, rounds: int, patience: int = STALLED_ROUNDS) -> bool:
        """Return whether the last gain is `patience` rounds ago, or more."""
        return rounds - self.gained_at >= patience


class Move(NamedTuple):
    """The factors of half an iteration of BiCGStab."""

    length: float = 0.0
    """Of the step along the latest direction: α or ω."""
    beta: float = 0.0
    beta_omega: float = 0.0
    first_length: float = 0.0
    """In a second half, α: the correction takes both steps of an iteration at once."""


class Iteration(Protocol):
    """The vectors of a solver. Each method that returns rows gives one for each part."""

    def measure(self, relax: bool = False, move: Move | None = None) -> np.ndarray:
        """One round, for the `measures` of a candidate: the flow, a Jacobi step from it, or the cycle's last move."""

    def accept(self) -> None:
        """Make the candidate the flow."""

    def begin_cycle(self, precision: type) -> None:
        """Start to correct the flow."""

    def multiply(self, move: Move) -> np.ndarray:
        """One round, for the sums of `after_product`."""

    def coarsen(self) -> int:
        """Build a coarse correction for the flow. Returns the rounds that this took."""


class CycleEnd(Enum):
    """Why a cycle of BiCGStab ended."""

    CONVERGED = auto()
    ROUNDED = auto()
    """Single precision can give no more."""
    SLOW = auto()


@dataclass
class Solver:
    """Improves a flow until it is within the tolerance, the rounds are spent, or it stalls."""

    tolerance: float
    most_rounds: int
    rounds: int = 0
    report: Callable[["Solver"], None] = lambda _: None
    """Called after each round."""
    residual: Residual = Residual(math.inf, math.inf)  # noqa: RUF009
    """The latest known. After `solve`, that of the flow, freshly computed."""
    _may_use_single: bool = True
    _coarsened: bool = False
    _patience: int = FIRST_PATIENCE
    _moved: float = 0.0
    """How far the flow has moved since the coarse correction was built."""
    _smallest: float = 0.0
    _unsettled: float = 0.0

    def solve(self, iteration: Iteration) -> None:
        """Leave the best flow found in the iteration."""
        self._accept_below(iteration, iteration.measure())
        steps = FIRST_JACOBI_STEPS
        pace = Pace(self.tolerance, self.rounds)
        while not self.residual.within(self.tolerance) and self.rounds < self.most_rounds:
            before, single = self.residual, self._may_use_single and self._smallest > SMALLEST_IN_SINGLE
            with np.errstate(all="ignore"):
                move, end = self._cycle(iteration, single, pace)
            self.residual = before
            improved = self._accept_below(iteration, iteration.measure(move=move), max(before.total, self.tolerance))
            pace.note(self.rounds, self.residual)
            if self.residual.within(self.tolerance) or pace.is_stalled(self.rounds):
                return
            stuck = end is CycleEnd.SLOW and self._coarsened
            if stuck or (end is not CycleEnd.SLOW and self.residual.total > before.total / LEAST_GAIN):
                self._may_use_single, self._patience = False, self._patience * 3 // 2
            if not improved or self.residual.total <= self.tolerance:
                self._relax(iteration, steps, -1)  # this also mends tiny entries, which the cycles hardly see
                steps = min(2 * steps, STALLED_ROUNDS // 2)
            outdated = self._coarsened and self._moved > OUTDATED and self.residual.total > 1e4 * self.tolerance
            if end is CycleEnd.SLOW or outdated:
                self._relax(iteration, MOST_STEPS_BEFORE_COARSENING, MOST_UNSETTLED)
                if self.rounds < self.most_rounds:
                    self.rounds += iteration.coarsen()
                    self._coarsened, self._moved = True, 0.0

    def _accept_below(self, iteration: Iteration, rows: np.ndarray, bound: float | None = None) -> bool:
        """Accept the candidate that was measured, unless its residual reaches a bound."""
        self.rounds, residual = self.rounds + 1, Residual.of(rows)
        if accepted := bound is None or (residual.total < bound and not has_drifted(rows[:, 1].sum())):
            iteration.accept()
            _, size, _, distance, unsettled, nodes, _ = rows.sum(axis=0)
            self.residual, self._smallest, self._unsettled = residual, rows[:, -1].min(), unsettled / max(nodes, 1)
            self._moved += distance / max(size, SMALLEST)
        self.report(self)
        return accepted

    def _relax(self, iteration: Iteration, steps: int, most_unsettled: float) -> None:
        """Take Jacobi steps, while more than a share of the entries is far from what flows into them."""
        for _ in range(min(steps, self.most_rounds - self.rounds)):
            if self._unsettled > most_unsettled and not self.residual.within(self.tolerance):
                self._accept_below(iteration, iteration.measure(relax=True))

    def _cycle(self, iteration: Iteration, single: bool, pace: Pace) -> tuple[Move, CycleEnd]:
        """Run BiCGStab. Returns its last move, which is still to be made, and why it ended."""
        iteration.begin_cycle(np.float32 if single else np.float64)
        move, rho, rounding, least = Move(), 0.0, 0.0, [self.residual.total]
        while self.rounds + 1 < self.most_rounds:
            rows, self.rounds = iteration.multiply(move), self.rounds + 1
            _, size, _, direction, r_r, r_image, image_image, shadow_r, shadow_image = rows.sum(axis=0)
            if len(least) % 2:
                move, rho = Move(shadow_r / shadow_image), shadow_r
            else:
                omega = r_image / image_image
                beta_omega = (shadow_r - omega * shadow_image) / rho * move.length
                move = Move(omega, beta_omega / omega, beta_omega, move.length)
            if not all(map(math.isfinite, move)):
                return Move(), CycleEnd.SLOW
            shrinks = math.sqrt(max(1 - move.length * (2 * r_image - move.length * image_image) / r_r, 1e-8))
            self.residual = Residual(*(shrinks * norm for norm in Residual.of(rows)))  # as predicted after the move
            self.report(self)
            least.append(min(least[-1], self.residual.total))
            rounding += single * SINGLE_ROUNDOFF * abs(move.length) * direction / size
            if Residual(*(MARGIN * norm for norm in self.residual)).within(self.tolerance):
                return move, CycleEnd.CONVERGED
            if not self.residual.total > self.tolerance * 1e-4:  # only rounding is left, which a new cycle rescales
                return move, CycleEnd.CONVERGED
            if self.residual.total < rounding:
                return move, CycleEnd.ROUNDED
            pace.note(self.rounds, self.residual)
            if self._is_slow(least) or pace.is_stalled(self.rounds):
                break
        return move, CycleEnd.SLOW

    def _is_slow(self, least: list[float]) -> bool:
        """Whether to end a cycle, from its least residual after each round."""
        if not self._coarsened and len(least) > ROUNDS_A_DIGIT + 2:
            digits = math.log10(least[-1 - ROUNDS_A_DIGIT] / least[-1])
            if (
                digits < 1
                and ROUNDS_A_DIGIT * math.log10(least[-1] / self.tolerance) > ROUNDS_WORTH_COARSENING * digits
            ):
                return True
        patience = self._patience
        stalled = len(least) > patience and least[-1] > least[-1 - patience] / 3
        on_a_peak = self.residual.total > 10 * least[-1] and len(least) < 2 * patience
        return stalled and not on_a_peak


def has_drifted(size: float) -> bool:
    """Return whether the sum of a flow is so far from 1 that the check's products could leave a double's range."""
    return not 1 / MOST_DRIFT < size < MOST_DRIFT


def norms(y: np.ndarray, r: np.ndarray) -> list[float]:
    """What `Residual.of` needs of a part."""
    error = np.abs(r, dtype=np.float64)
    return [error.sum(), y.sum(), (error / np.maximum(y, SMALLEST)).max(initial=0)]


def first_flow(y: np.ndarray, diagonal: np.ndarray) -> Vectors:
    """From a `y` that is positive where there is flow and else 0, and the diagonal of Q."""
    return {"y": y, "inverse": (y > 0) / np.maximum(1 - diagonal, SMALLEST_DIAGONAL)}


def candidate(flow: Vectors, cycle: Vectors | None, relax: bool = False, move: Move | None = None) -> np.ndarray:
    """The y that `Iteration.measure` asks for. It is positive wherever there is flow."""
    if cycle is None or move is None:
        return flow["y"] + JACOBI_DAMPING * flow["inverse"] * flow["residual"] if relax else flow["y"]
    with np.errstate(all="ignore"):
        y = np.abs(flow["y"] + _correction(cycle, move))
    return np.where(np.isfinite(y) & (y > 0), np.maximum(y, SMALLEST), flow["y"]) * (flow["inverse"] > 0)


def measures(flow: Vectors, y: np.ndarray, product: np.ndarray) -> tuple[Vectors, list[float]]:
    """A candidate as a flow with its residual, and a row about it.

    The row has its `norms`, its distance from `flow`, how many entries are far off, how many there are, and the least.
    """
    residual = np.where(flow["inverse"] > 0, product - y, 0)
    unsettled = np.count_nonzero(np.abs(residual) * flow["inverse"] > y / 2)
    row: list[Any] = [
        *norms(y, residual),
        np.abs(y - flow["y"]).sum(),
        unsettled,
        np.count_nonzero(y),
        y.min(initial=1, where=y > 0),
    ]
    return {"y": y, "inverse": flow["inverse"], "residual": residual}, row


def first_cycle(flow: Vectors, precision: type) -> Vectors:
    """The vectors of a cycle before its first round. Those named `first_` are of an iteration's first half."""
    zeros: np.ndarray = np.zeros(len(flow["y"]), precision)
    others = "correction", "direction", "image", "first_direction", "first_image"
    return {"residual": flow["residual"].astype(precision)} | dict.fromkeys(others, zeros)


def ingredients(cycle: Vectors) -> list[np.ndarray]:
    """The vectors whose sum, weighted by `weights`, is preconditioned next."""
    return [cycle[name] for name in ("residual", "image", "first_image") if name in cycle]


def weights(move: Move, count: int) -> np.ndarray:
    """The factors of so many `ingredients` after a move."""
    return np.array([1, -move.length, -move.beta_omega][:count])


def next_direction(flow: Vectors, cycle: Vectors, move: Move, coarse: np.ndarray | float) -> np.ndarray:
    """The vector to multiply by Q. `coarse` is the coarse correction of the weighted `ingredients`."""
    parts = ingredients(cycle)
    with np.errstate(all="ignore"):
        wanted = sum(map(_times, weights(move, len(parts)), parts))
        direction = flow["inverse"] * wanted + coarse + _times(move.beta, cycle.get("first_direction", 0))
        return direction.astype(parts[0].dtype)  # type: ignore[no-any-return]


def after_product(
    flow: Vectors, cycle: Vectors, move: Move, direction: np.ndarray, product: np.ndarray
) -> tuple[Vectors, list[float]]:
    """The vectors that change with a move and the next direction's product, and the sums that decide the next move."""
    y, inverse, precision = flow["y"], flow["inverse"], direction.dtype
    with np.errstate(all="ignore"):
        r = (cycle["residual"] - _times(move.length, cycle["image"])).astype(precision)
        image = np.where(inverse > 0, direction - product, 0).astype(precision)
        weight = inverse / np.maximum(y, SMALLEST)
        weighted_r, shadow = weight * r, weight * flow["residual"]
        pairs = (weighted_r, r), (weighted_r, image), (weight * image, image), (shadow, r), (shadow, image)
        sums = [np.abs(direction).sum(dtype=np.float64), *(np.einsum("i,i", a, b) for a, b in pairs)]  # no BLAS threads
        after = {"residual": r, "direction": direction, "image": image}
        if "first_image" in cycle:  # a new iteration begins
            after["correction"] = _correction(cycle, move).astype(precision)
    return after, [*norms(y, r), *sums]


def whole_cycle(first_half: Vectors, second_half: Vectors | None = None) -> Vectors:
    """The vectors of a cycle, from what `after_product` gave in the halves of the current iteration."""
    if second_half is None:
        return first_half
    kept = {f"first_{name}": first_half[name] for name in ("direction", "image")}
    return {"correction": first_half["correction"]} | kept | second_half


def next_cycle(cycle: Vectors, changed: Vectors) -> Vectors:
    """The vectors of a cycle after a round, from those before it and what `after_product` gave."""
    return changed if "correction" in changed else whole_cycle(cycle, changed)


def _correction(cycle: Vectors, move: Move) -> np.ndarray:
    """All that a cycle adds to the flow, once a move is made."""
    first = _times(move.first_length, cycle.get("first_direction", 0))
    return cycle["correction"] + first + _times(move.length, cycle["direction"])  # type: ignore[no-any-return]


def _times(factor: float, vector: np.ndarray | float) -> np.ndarray:
    """In double precision, under the rules of any version of numpy."""
    return np.multiply(factor, vector, dtype=np.float64)
