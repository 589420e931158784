"""Finds φ of the components that no task holds whole: a fast solver proposes it, and a check may correct it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...progress import Step, log
from ...spark.exchange import Exchange, LostError
from ...spark.product import Products
from . import gauss_seidel, krylov
from .block_vectors import Flows
from .checkpoint import Checkpoint
from .correction import Limits, Proposal, balanced
from .guesses import Guesses
from .imbalance import MAGNIFIED, Imbalance, floored, log_phi_of
from .krylov import Norms, Residual, Solver
from .large_correction import LargeCorrector
from .over_blocks import BlockIteration
from .solution import Solution

RECENT_ROUNDS = 16
"""The rounds left are estimated from the pace of so many."""


class _Proposed(NamedTuple):
    """A fast solver's flow over the edges, and what is known of it."""

    flow: Exchange
    rounds: int
    imbalance: Imbalance | None
    method: str
    reason: str


def solve_large(
    flows: Flows, guesses: Guesses, entries: int, limits: Limits, progress: Step
) -> tuple[Exchange, Solution]:
    """Return the flow over the edges of the large components, whose factors have at most so many entries."""
    saved = Checkpoint.latest(flows.build)
    if saved and saved.logarithms:
        method = None  # no fast solver runs
        reason = "the correction had begun in an earlier run"
        proposal = Proposal(saved.rounds, math.inf)
    else:
        flow, rounds, imbalance, method, reason = _propose(flows, guesses, saved, entries, limits, progress)
        saved, residual = logarithms(flows, flow, guesses, ("large_vertex",), rounds + 1)
        proposal = Proposal(saved.rounds, residual.total, imbalance)
    progress.total = 0
    progress.state = "checking the balance of groups"
    corrector = LargeCorrector(flows.runner, flows.walk, saved, entries, limits)
    balance = balanced(corrector, proposal, limits, progress)
    if not balance.corrected and method:
        return flow, Solution(method, reason, saved.rounds, proposal.residual, balance)
    if method:
        flow.remove()
    else:
        method = "in one task" if corrector.in_one_task else "distributed"
    flow = flows.made(_from_logarithms, corrector.saved)
    return flow, Solution(method, reason, corrector.saved.rounds, flows.residual(flow).total, balance)


def _propose(
    flows: Flows, guesses: Guesses, saved: Checkpoint | None, entries: int, limits: Limits, progress: Step
) -> _Proposed:
    """Run a fast solver until it converges or stalls."""
    runner = flows.runner
    build = flows.build
    reason = build.route_reason
    if saved and saved.on_vertices:  # only the solver over the blocks writes such a checkpoint
        if build.solo:
            reason = "the blocks had begun in an earlier run"
    elif gauss_seidel.fits(build):
        progress.state = "one task is sweeping the walk"
        first = saved or Checkpoint.new(build)
        if not saved:
            runner.map(_save_large, build.blocks, guesses, first)
        if swept := runner.map(gauss_seidel.improve, 1, build, flows.walk, first, entries, limits)[0]:
            saved, imbalance = swept
            return _Proposed(flows.restored(saved), saved.rounds, imbalance, "in one task", reason)
        reason = "a host has too little memory or disk for the walk"
    elif build.solo:
        reason = "a vector over the edges does not fit in --worker-memory"
    flow, rounds = _iterate_over_blocks(flows, guesses, limits, progress)
    return _Proposed(flow, rounds, None, "distributed", reason)


def _iterate_over_blocks(flows: Flows, guesses: Guesses, limits: Limits, progress: Step) -> tuple[Exchange, int]:
    """Return the flow over the edges that the solver over the blocks finds, and the rounds spent so far."""
    try:
        return _iterate(flows, guesses, limits, progress, vectors_stay=True)
    except LostError:
        log.warning(
            "An executor was lost with its part of the solver's vectors. φ goes on from its last checkpoint, and the "
            "vectors now travel with the messages, which is slower but outlasts further losses."
        )
    return _iterate(flows, guesses, limits, progress, vectors_stay=False)


def _iterate(
    flows: Flows, guesses: Guesses, limits: Limits, progress: Step, vectors_stay: bool
) -> tuple[Exchange, int]:
    """Run the solver over the blocks from the latest checkpoint, or else from the guess."""
    saved = Checkpoint.latest(flows.build)
    iteration = BlockIteration(flows, saved or flows.made(_keep_large, guesses), vectors_stay)
    history: list[tuple[int, float]] = []

    def report(solver: Solver) -> None:
        """Show the solver's progress, and save its flow now and then."""
        show(progress, solver, history)
        iteration.save(solver.rounds, only_if_due=True)

    rounds_so_far = saved.rounds if saved else 2  # other rounds count too, such as the trial of the closed form
    solver = Solver(limits.tolerance, limits.max_rounds, rounds_so_far, report)
    solver.solve(iteration)
    if not solver.residual.within(limits.tolerance):
        iteration.save(solver.rounds)
    return iteration.over_edges(), solver.rounds


def show(progress: Step, solver: Solver, history: list[tuple[int, float]]) -> None:
    """Report a round. The rounds left are judged by the latest ones in `history`, which gets the least residual."""
    if history and solver.rounds > history[-1][0] + 1:  # a coarse correction was built, which changes the pace
        history.clear()
    least = min(max(solver.residual.total, krylov.SMALLEST), history[-1][1] if history else 1)
    history.append((solver.rounds, least))
    earlier_round, earlier_least = history[-RECENT_ROUNDS:][0]
    words = f"round {solver.rounds}, residual {solver.residual.total:.1e}"
    if solver.tolerance < least < earlier_least:
        gained = math.log(earlier_least / least)
        to_gain = math.log(least / solver.tolerance)
        left = math.ceil((solver.rounds - earlier_round) * to_gain / gained)
        words += f", about {left:,} more"
        progress.done = solver.rounds
        progress.total = solver.rounds + left
    progress.state = words


class _Chosen(NamedTuple):
    """A flow over the edges, and the components whose ln φ is wanted."""

    products: Products
    flow: Exchange
    guesses: Guesses
    kinds: tuple[str, ...]
    """Names of the marks in `guesses.kinds`."""


def logarithms(
    flows: Flows, flow: Exchange, guesses: Guesses, kinds: tuple[str, ...], rounds: int
) -> tuple[Checkpoint, Residual]:
    """Write ln φ over the nodes of some kinds of components, from a flow over the edges. Also returns its residual."""
    build = flows.build
    saved = Checkpoint.new(build, logarithms=True)
    arrived = None if build.kind.direct else flows.made(_send_magnified, flows.products, flow)
    kept = build.exchange()
    left = flows.made(_leave_vertices, _Chosen(flows.products, flow, guesses, kinds), arrived, kept)
    spent = filter(None, (arrived, kept, left))
    norms = flows.runner.map(_write_logarithms, build.blocks, flows.products, flow, kept, left, saved, spent=spent)
    return replace(saved, rounds=rounds), Residual.of(norms)


def _send_magnified(index: int, products: Products, flow: Exchange, sent: Exchange) -> None:
    """Send a block's flow on to the vertices, at a multiple at which no product underflows."""
    products.send("arrive", index, flow.section(index)["y"][:, None] * MAGNIFIED, sent)


def _leave_vertices(index: int, chosen: _Chosen, arrived: Exchange | None, kept: Exchange, sent: Exchange) -> None:
    """Keep the vertices' magnified φ, which is positive just in the chosen components, and send it on to the edges."""
    products, flow, guesses, kinds = chosen
    x = products.receive("arrive", index, 1, arrived)[:, 0] if arrived else flow.section(index)["y"] * MAGNIFIED
    is_chosen = np.any([guesses.kinds.section(index)[kind] for kind in kinds], axis=0)
    x = np.where(is_chosen, floored(x), 0)
    kept.post(index, [{"x": x}])
    products.send("leave", index, x[:, None], sent)


def _write_logarithms(
    index: int, products: Products, flow: Exchange, kept: Exchange, left: Exchange, saved: Checkpoint
) -> Norms:
    """Write a block's ln φ. Returns the norms of its flow and of the flow's change in one step."""
    x = kept.section(index)["x"]
    after = products.receive("leave", index, 1, left)[:, 0]
    saved.write(index, log_phi_of(x if saved.build.kind.direct else np.concatenate([x, after])))
    y = flow.section(index)["y"]
    return krylov.norms(y, after / MAGNIFIED - y)


def _from_logarithms(index: int, saved: Checkpoint, flow: Exchange) -> None:
    """Keep a block's flow over the edges, from a checkpoint of logarithms."""
    _, of_edges = saved.build.split_nodes(index, saved.read(index))
    flow.post(index, [{"y": np.exp(of_edges)}])


def _large(index: int, guesses: Guesses) -> np.ndarray:
    """Return a block's first guess, without the components that a task holds whole."""
    return np.where(guesses.kinds.section(index)["small_edge"], 0, guesses.start.section(index)["y"])


def _keep_large(index: int, guesses: Guesses, flow: Exchange) -> None:
    """Keep a block's first guess on the large components as its flow."""
    flow.post(index, [{"y": _large(index, guesses)}])


def _save_large(index: int, guesses: Guesses, saved: Checkpoint) -> None:
    """Write a block's first guess on the large components to a checkpoint."""
    saved.write(index, _large(index, guesses))
