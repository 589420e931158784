"""φ over the blocks: the closed form where it holds; else small components whole in tasks, and large ones together."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import HyperACLError
from ...options import Options
from ...progress import Step
from ...spark.exchange import Exchange, discard, scattered
from ...spark.product import Products
from ...spark.runner import Runner
from ...walk.blocks import VALUES, Entries
from .. import totals
from ..build import Build
from ..work_files import WorkFiles
from . import gauss_seidel, krylov
from .block_vectors import Flows
from .checkpoint import Checkpoint
from .krylov import Residual, Solver

CLOSED_FORM_RESIDUAL = 1e-12
"""The closed form holds if no edge is off by more, relatively: that is rounding."""
DOUBTFUL_ERROR = 1e5
"""Times the tolerance."""
RECENT_ROUNDS = 16
ROUNDOFF = 2.0**-53
"""Each term of a sum may add this relative error, so no residual need be less than this times the longest sum."""


class Solution(NamedTuple):
    """How the flow in some components was found."""

    method: str
    rounds: int
    residual: Residual
    reason: str
    error: float = 0.0
    """An estimate in L1, or 0 where the solver has none."""


def write_phi(runner: Runner, build: Build, walk: WorkFiles, options: Options, progress: Step) -> dict[str, Any]:
    """Write each block's `vertices`. Returns how φ was found, and counts of components."""
    build = replace(build, scratch=build.temporary())
    shares, sizes, closed, start, small = (build.exchange() for _ in range(5))
    flows, surveys = (
        Flows(runner, build, walk, Products(walk)),
        runner.defer(_survey, build.blocks, build, walk, shares),
    )
    totals.add_up(runner, shares, sizes)
    kinds = runner.defer(_guess, build.blocks, build, sizes, closed, start, small)
    flow, found = closed, [Solution("closed form", 1, flows.residual(closed), "the walk is reversible")]
    rounding = ROUNDOFF * max(longest for longest, _ in surveys)
    options = replace(options, phi_tolerance=max(options.phi_tolerance, rounding))
    if found[0].residual.worst > max(CLOSED_FORM_RESIDUAL, 2 * rounding):
        closed.remove()
        any_small, any_large = np.any(kinds, axis=0)
        found, solved = [], None
        if any_small:
            flow = flows.multiplied(start, flows.from_edges)
            solved, solution = _solve_small(runner, build, walk, flow, small, sizes, options)
            found = [solution]
        if any_large:
            if any_small:
                flow.remove()
            flow, solution = _solve_large(flows, start, small, sum(n for _, n in surveys), options, progress)
            found = [solution, *found]
        if solved:
            before, flow = flow, flows.made(_take_small, build, flow, solved)
            discard(before, solved)
    discard(start, small)

    arrived, unscaled, shares, masses = flows.sent(flow, flows.from_edges[0]), *(build.exchange() for _ in range(3))
    runner.defer(_share_masses, build.blocks, build, walk, arrived, unscaled, shares)
    totals.add_up(runner, shares, masses)
    counts = runner.defer(_write_vertices, build.blocks, build, walk, unscaled, masses, sizes)
    discard(flow, arrived, unscaled, masses, sizes)
    runner.finish()
    build.scratch.remove()
    method, worst = " and ".join(one.method for one in found), max(one.residual.total for one in found)
    about = {"method": method, "rounds": found[0].rounds, "residual": worst, "reason": found[0].reason}
    return {
        "phi": about | ({"estimated_error": error} if (error := max(one.error for one in found)) else {}),
        "components": sum(count for count, _, _ in counts),
        "alone": sum(alone for _, alone, _ in counts),
        "largest_component": max(largest for _, _, largest in counts),
    }


def _solve_large(
    flows: Flows, start: Exchange, small: Exchange, entries: int, options: Options, progress: Step
) -> tuple[Exchange, Solution]:
    """The flow over the edges of the components that no task holds whole."""
    runner, build, tolerance = flows.runner, flows.build, options.phi_tolerance
    saved, reason = Checkpoint.latest(build), build.route_reason
    if saved and saved.on_vertices:
        reason = "the blocks had begun in an earlier run" if build.solo else reason
    elif gauss_seidel.fits(build):
        progress.state = "one task is sweeping the walk"
        if not (first := saved):
            runner.map(_save_large, build.blocks, start, small, first := Checkpoint.new(build))
        arguments = build, flows.walk, first, entries, tolerance, options.phi_rounds
        if swept := runner.map(gauss_seidel.improve, 1, *arguments)[0]:
            saved, flow = swept, flows.restored(swept)
            if (residual := flows.residual(flow)).within(tolerance):
                return flow, Solution("in one task", swept.rounds + 1, residual, reason)
            flow.remove()
        reason = (
            "one task did not reach the tolerance" if swept else "a host has too little memory or disk for the walk"
        )
    elif build.solo:
        reason = "a vector over the edges does not fit in --worker-memory"
    from .over_blocks import BlockIteration  # it needs scipy, which the other routes need not load

    iteration, history = (
        BlockIteration(flows, saved or flows.made(_keep_large, start, small)),
        list[tuple[int, float]](),
    )

    def report(solver: Solver) -> None:
        _show(progress, solver, history)
        iteration.save(solver.rounds, only_if_due=True)

    solver = Solver(tolerance, options.phi_rounds, saved.rounds if saved else 2, report)
    solver.solve(iteration)
    if not solver.residual.within(tolerance):
        iteration.save(solver.rounds)
    _require(solver.residual, solver.rounds, options)
    error = float(solver.residual.total * solver.amplification)
    return iteration.over_edges(), Solution("distributed", solver.rounds, solver.residual, reason, error)


def _show(progress: Step, solver: Solver, history: list[tuple[int, float]]) -> None:
    """Report a round. The rounds left are judged by the latest ones in `history`, which gets the least residual."""
    least = min(max(solver.residual.total, krylov.SMALLEST), history[-1][1] if history else 1)
    history.append((solver.rounds, least))
    (then, before), words = history[-RECENT_ROUNDS:][0], f"round {solver.rounds}, residual {solver.residual.total:.1e}"
    if solver.tolerance < least < before:
        left = math.ceil((solver.rounds - then) * math.log(least / solver.tolerance) / math.log(before / least))
        words, progress.done, progress.total = f"{words}, about {left:,} more", solver.rounds, solver.rounds + left
    progress.state = words


def _large(index: int, start: Exchange, small: Exchange) -> np.ndarray:
    """A block's first guess, without the components that a task holds whole."""
    return np.where(small.section(index)["small"], 0, start.section(index)["y"])


def _keep_large(index: int, start: Exchange, small: Exchange, flow: Exchange) -> None:
    """Keep a block's first guess on the large components as its flow."""
    flow.post(index, [{"y": _large(index, start, small)}])


def _save_large(index: int, start: Exchange, small: Exchange, saved: Checkpoint) -> None:
    """Write a block's first guess on the large components to a checkpoint."""
    saved.write(index, _large(index, start, small))


def _require(residual: Residual, rounds: int, options: Options) -> None:
    """Refuse a residual that is not within the tolerance."""
    if not residual.within(options.phi_tolerance):
        raise HyperACLError(
            f"φ did not converge in {rounds:,} rounds: the residual is {residual.total:.1e} in L1 and at worst "
            f"{residual.worst:.1e} relatively, for --phi-tolerance {options.phi_tolerance:g}. Raise --phi-rounds, "
            "accept a larger --phi-tolerance, or let the walk mix faster with --teleport 0.01."
        )


def inaccuracy(about: dict[str, Any], options: Options) -> list[str]:
    """A warning, if the solver estimates that φ is far less accurate than its residual suggests."""
    if about.get("estimated_error", 0) <= DOUBTFUL_ERROR * max(options.phi_tolerance, about["residual"]):
        return []
    return [
        f"φ may be off by {about['estimated_error']:.0e} in L1, though its residual is {about['residual']:.0e}: "
        "parts of the walk are joined only by very small weights. --teleport 0.01 joins them more firmly."
    ]


def _labels(index: int, build: Build) -> tuple[np.ndarray, np.ndarray]:
    """The labels of the block's vertices and of its edges."""
    if build.kind.teleport:
        return np.zeros(build.vertices_in(index), np.int64), np.zeros(build.edges_in(index), np.int64)
    return build.split_nodes(index, build.store("labels").read("labels", index)["label"])


def _survey(index: int, build: Build, walk: WorkFiles, shares: Exchange) -> tuple[int, int]:
    """Returns the most entries in a row or column of the block, and its entries in all."""
    _share_sizes(index, build, shares)
    blocks = [walk.factor(name, index, VALUES) for name in walk.layout.factors]
    parts = [m for block in blocks for m in (block.own, block.shared)]
    longest = max(counts.max(initial=0) for m in parts for counts in (np.diff(m.start), np.bincount(m.column)))
    return int(longest), sum(len(m.column) for m in parts)


def _share_sizes(index: int, build: Build, shares: Exchange) -> None:
    """Send a block's share of each component's size and of the guesses' sums to be added up."""
    of_vertex, of_edge = _labels(index, build)
    guess = build.store("guess").read("guess", index)
    vertices, edges = len(of_vertex), len(of_edge)
    first = np.arange(vertices) + build.layout.vertex_cuts[index]
    totals.post_shares(
        index,
        shares,
        np.concatenate([of_vertex, of_edge]),
        first=np.pad(first, (0, edges), constant_values=build.layout.vertices),
        vertices=np.pad(np.ones(vertices), (0, edges)),
        entries=np.pad(guess["length"] + bool(build.kind.teleport), (0, edges)),
        **{name: np.pad(guess[name], (vertices, 0)) for name in ("closed", "start")},
    )


def _guess(
    index: int, build: Build, sizes: Exchange, closed: Exchange, start: Exchange, small: Exchange
) -> tuple[bool, bool]:
    """Scale the guesses by component. Returns whether there are small components, and large ones."""
    size = totals.read_totals(index, sizes, _labels(index, build)[1])
    guess = build.store("guess").read("guess", index)
    counts = size["vertices"] > 1  # a vertex alone needs no solving
    for name, flow in ("closed", closed), ("start", start):
        y = np.divide(guess[name], size[name], out=np.zeros(len(counts)), where=counts & (size[name] > 0))
        y *= size["vertices"] / build.layout.vertices
        if build.kind.teleport and index == build.blocks - 1:
            y[-1] = build.kind.teleport
        flow.post(index, [{"y": y}])
    is_small = counts & (size["entries"] <= build.whole)
    small.post(index, [{"small": is_small.astype(np.int8)}])
    return bool(is_small.any()), bool((counts & ~is_small).any())


def _solve_small(
    runner: Runner, build: Build, walk: WorkFiles, flow: Exchange, small: Exchange, sizes: Exchange, options: Options
) -> tuple[Exchange, Solution]:
    """Solve each small component whole in a task. Returns their flow, and the worst of each figure."""
    parts, solved = {name: build.exchange() for name in ("edges", *walk.layout.factors)}, build.exchange()
    runner.defer(_send_small, build.blocks, build, walk, flow, small, sizes, parts)
    solve = partial(_solve_whole, tolerance=options.phi_tolerance, most_rounds=options.phi_rounds)
    results = runner.map(solve, build.blocks, build, parts, solved, spent=parts.values())
    for rounds, residual, _ in results:
        _require(residual, rounds, options)
    all_rounds, residuals, errors = zip(*results, strict=True)
    worst = Residual(*np.max(residuals, axis=0))
    return solved, Solution("within tasks", max(all_rounds) + 2, worst, "each component fits a task", max(errors))


def _send_small(
    index: int,
    build: Build,
    walk: WorkFiles,
    flow: Exchange,
    small: Exchange,
    sizes: Exchange,
    parts: dict[str, Exchange],
) -> None:
    """Send all of each small component to one task."""
    of_vertex, of_edge = _labels(index, build)
    size, small_edge = totals.read_totals(index, sizes, of_vertex), small.section(index)["small"]
    small_vertex = (size["vertices"] > 1) & (size["entries"] <= build.whole)
    task_of_vertex = np.where(small_vertex, scattered(of_vertex, build.blocks), -1)
    task_of_edge = np.where(small_edge, scattered(of_edge, build.blocks), -1)
    chosen = np.flatnonzero(small_edge)
    edges = {
        "edges": chosen + walk.layout.edge_cuts[index],
        "label": of_edge[chosen],
        "start": flow.section(index)["y"][chosen],
    }
    parts["edges"].post_rows(index, task_of_edge[chosen], **edges)
    for name in walk.layout.factors:
        block = walk.factor(name, index)
        of_row, of_column = (task_of_vertex, task_of_edge) if name == "leave" else (task_of_edge, task_of_vertex)
        task = np.concatenate(
            [np.repeat(of_row, np.diff(block.own.start).astype(np.int64)), of_column[block.shared.column]]
        )
        entries = block.entries().where(task >= 0)
        parts[name].post_rows(index, task[task >= 0], **entries._asdict())


def _solve_whole(
    index: int, build: Build, parts: dict[str, Exchange], solved: Exchange, tolerance: float, most_rounds: int
) -> tuple[int, Residual, float]:
    """Solve the small components that came to this task, and send their flow back to the blocks."""
    from .within_task import stationary_flow

    edges, label, y = parts["edges"].gather(index).values()
    rounds, residual, error = 0, Residual(0.0, 0.0), 0.0
    if len(edges):
        leave = Entries(**parts["leave"].gather(index))
        identity = Entries(edges, edges, np.ones(len(edges)))
        arrive = Entries(**parts["arrive"].gather(index)) if "arrive" in parts else identity
        y, rounds, residual, error = stationary_flow(leave, arrive, edges, label, y, tolerance, most_rounds)
    solved.post_runs(index, np.searchsorted(edges, build.layout.edge_cuts), edge=edges, y=y)
    return rounds, residual, error


def _take_small(index: int, build: Build, flow: Exchange, solved: Exchange, after: Exchange) -> None:
    """Replace a block's flow by the solved one on the edges of small components."""
    y, (edge, found) = flow.section(index)["y"].copy(), solved.gather(index).values()
    y[edge - build.layout.edge_cuts[index]] = found
    after.post(index, [{"y": y}])


def _share_masses(
    index: int, build: Build, walk: WorkFiles, arrived: Exchange, unscaled: Exchange, shares: Exchange
) -> None:
    """Keep φ before its scaling, and send its sums by component. The last step gives twins the very same φ."""
    phi = np.maximum(Products(walk).receive(walk.layout.factors[-1], index, 1, arrived)[:, 0], krylov.SMALLEST)
    unscaled.post(index, [{"phi": phi}])
    totals.post_shares(index, shares, _labels(index, build)[0], mass=phi)


def _write_vertices(
    index: int, build: Build, walk: WorkFiles, unscaled: Exchange, masses: Exchange, sizes: Exchange
) -> tuple[int, int, int]:
    """Scale and store a block's φ. Returns its components, its vertices alone, and the largest component's size."""
    label = _labels(index, build)[0]
    about = totals.read_totals(index, sizes, label)
    size, first = about["vertices"].astype(np.int64), about["first"]
    phi = (
        unscaled.section(index)["phi"]
        / totals.read_totals(index, masses, label)["mass"]
        * (size / build.layout.vertices)
    )
    ids = build.store("ids").read("vertex", index)["ids"]
    walk.write("vertices", index, ids=ids, phi=phi, component=first, component_size=size)
    leaders = first == np.arange(len(first)) + build.layout.vertex_cuts[index]
    return int(leaders.sum()), int((size == 1).sum()), int(size.max(initial=0))
