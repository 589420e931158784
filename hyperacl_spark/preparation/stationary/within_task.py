"""The stationary flow of components that one task holds whole: by LU where they are tiny, else by the solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...walk.blocks import Entries
from ..sorting import distinct_numbers
from . import krylov
from .krylov import Residual, Solver

TINY_NODES = 1000
"""Vertices and edges together."""
ROUNDS_BEFORE_FACTORISING = 1500
MOST_FACTORISED_ENTRIES = 500_000
LONG_ROW = 5000
"""Ordering by minimum degree takes time quadratic in a row's length. COLAMD sets long rows aside."""
MOST_REFINEMENTS, REFINED = 30, 1e-13
"""A solution by LU is refined at most so often, until a step moves it by less than this in L1."""


class _TaskIteration:
    """A `krylov.Iteration` over edges whose vectors are all in this process."""

    def __init__(self, out: sparse.csr_matrix, back: sparse.csr_matrix, y: np.ndarray) -> None:
        self._to_vertices, self._to_edges = back.T.tocsr(), out.T.tocsr()
        self.flow = krylov.first_flow(y, np.asarray(self._to_edges.multiply(back).sum(axis=1)).ravel())
        self._cycle: krylov.Vectors = {}

    def measure(self, relax: bool = False, move: krylov.Move | None = None) -> np.ndarray:
        y = krylov.candidate(self.flow, self._cycle, relax, move)
        self._candidate, row = krylov.measures(self.flow, y, self._to_edges @ (self._to_vertices @ y))
        return np.array([row])

    def accept(self) -> None:
        self.flow = self._candidate

    def begin_cycle(self, precision: type) -> None:
        self._cycle = krylov.first_cycle(self.flow, precision)

    def multiply(self, move: krylov.Move) -> np.ndarray:
        direction = krylov.next_direction(self.flow, self._cycle, move, 0.0)
        product = self._to_edges @ (self._to_vertices @ direction)
        new, row = krylov.after_product(self.flow, self._cycle, move, direction, product)
        self._cycle = krylov.next_cycle(self._cycle, new)
        return np.array([row])

    def coarsen(self) -> int:
        return 0


def iterate(
    out: sparse.csr_matrix, back: sparse.csr_matrix, y: np.ndarray, tolerance: float, most_rounds: int, spent: int = 0
) -> tuple[np.ndarray, int, Residual]:
    """Improve y towards y = y·back·out. Returns it, the rounds with those already `spent`, and the residual."""
    solver = Solver(tolerance, most_rounds, spent, may_coarsen=False, may_use_single=False)
    solver.solve(iteration := _TaskIteration(out, back, y))
    return iteration.flow["y"], solver.rounds, solver.residual


def stationary_flow(
    leave: Entries,
    arrive: Entries,
    edges: np.ndarray,
    label: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    most_rounds: int,
) -> tuple[np.ndarray, int, Residual, float]:
    """Return y over the sorted `edges`, whose components are `label`, the rounds taken, and the residual.

    The last value estimates the error in L1 of what was factorised, and is 0 if nothing was.
    """
    vertices, vertex = distinct_numbers(np.concatenate([leave.row, arrive.column]))
    edge = distinct_numbers(np.concatenate([edges, leave.column, arrive.row]))[1][len(edges) :]
    split, shape = len(leave.row), (len(vertices), len(edges))
    out = sparse.csr_matrix((leave.value, (vertex[:split], edge[:split])), shape)
    back = sparse.csr_matrix((arrive.value, (edge[split:], vertex[split:])), shape[::-1])
    component = distinct_numbers(label)[1]

    of_vertex = np.zeros(len(vertices), np.int64)
    of_vertex[vertex[:split]] = component[edge[:split]]
    tiny = np.bincount(np.concatenate([component, of_vertex]))[component] <= TINY_NODES
    y = np.where(tiny, start, start / np.bincount(component, start)[component])  # the others count alike
    error = _factorise(out, back, component, y, tiny)
    can_factorise = out.nnz <= MOST_FACTORISED_ENTRIES
    allowed = min(most_rounds, ROUNDS_BEFORE_FACTORISING) if can_factorise else most_rounds
    y, rounds, residual = iterate(out, back, y, tolerance, allowed)
    if residual.within(tolerance) or not can_factorise:
        return y, rounds, residual, error
    error = _factorise(out, back, component, y, np.ones(len(y), bool))  # what mixes this slowly factorises well
    return *iterate(out, back, y, tolerance, most_rounds, rounds), error


def _factorise(
    out: sparse.csr_matrix, back: sparse.csr_matrix, component: np.ndarray, y: np.ndarray, chosen: np.ndarray
) -> float:
    """Solve for the chosen edges in place, by sparse LU on vertices and edges together, so that P is never formed.

    Returns an estimate of the error in L1, in the component where that is largest.
    """
    edges = np.flatnonzero(chosen & (y > 0))
    if not len(edges):
        return 0.0
    back = back[edges]
    vertices = np.unique(back.indices)
    moves = sparse.bmat([[None, back[:, vertices]], [out[vertices][:, edges], None]], format="csr")
    order = np.argsort(-y[edges], kind="stable")
    pinned = np.zeros(moves.shape[0])
    pinned[order[np.unique(component[edges][order], return_index=True)[1]]] = 1
    system = sparse.identity(len(pinned)) - sparse.diags(1 - pinned) @ moves.T
    order_by = "COLAMD" if max(moves.getnnz(0).max(), moves.getnnz(1).max()) > LONG_ROW else "MMD_AT_PLUS_A"
    try:  # an M-matrix needs no pivoting
        factors = splu(system.tocsc(), order_by, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # singular to working precision: the iteration is left to try, and cannot tell either
        return 1.0
    own, arcs = component[edges], moves.tocoo()

    def shares(x: np.ndarray) -> np.ndarray:
        return np.abs(x[: len(edges)]) / np.bincount(own, np.abs(x[: len(edges)]))[own]  # type: ignore[no-any-return]

    # LU loses as many digits as the weakest link between two parts has zeros. Exact surpluses bring them back.
    x, error = factors.solve(pinned), np.inf
    with np.errstate(all="ignore"):
        for _ in range(MOST_REFINEMENTS):
            better = x + factors.solve((1 - pinned) * _surplus(arcs, x))
            error, before = np.bincount(own, np.abs(shares(better) - shares(x))).max(), error
            if not error < before:
                break
            x = better
            if error < REFINED:
                break
        flow = shares(x) * np.bincount(own, y[edges])[own]
    y[edges] = np.where(np.isfinite(flow), np.maximum(flow, krylov.SMALLEST), y[edges])
    return float(np.nan_to_num(error, nan=1.0))


def _surplus(moves: sparse.coo_matrix, x: np.ndarray) -> np.ndarray:
    """Return each node's inflow less its outflow, with no rounding but that of each flow and of the result.

    A flow is split into a part so coarse that its node's sum of such parts is exact, and a tiny rest.
    """
    flow = x[moves.row] * moves.data
    node, signed = np.concatenate([moves.col, moves.row]), np.concatenate([flow, -flow])
    scale = 2 * np.bincount(node, np.abs(signed))[node]
    coarse = (signed + scale) - scale
    return np.bincount(node, coarse, len(x)) + np.bincount(node, signed - coarse, len(x))
