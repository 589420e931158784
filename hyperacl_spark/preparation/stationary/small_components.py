"""Sends each component that a task can hold whole to one task, and brings its flow back to the blocks."""

import numpy as np

from ...spark.exchange import Exchange, scattered
from ...walk.blocks import Entries
from ..build import Build
from ..work_files import WorkFiles
from .block_vectors import Flows
from .correction import Balance, Limits
from .guesses import Guesses, labels
from .imbalance import Imbalance
from .krylov import Residual
from .solution import Solution
from .within_task import Solved, TaskWalk, stationary_flow


def solve_small(flows: Flows, guesses: Guesses, limits: Limits) -> tuple[Exchange, Solution]:
    """Solve each small component whole in a task. Returns their flow for `take_small`, and the worst of each figure."""
    runner = flows.runner
    build = flows.build
    parts = {name: build.exchange() for name in ("edges", *flows.walk.layout.factors)}
    solved = build.exchange()
    runner.defer(_send_small, build.blocks, build, flows.walk, guesses, parts)
    results = runner.map(_solve_whole, build.blocks, build, parts, solved, limits, spent=parts.values())
    balance = Balance(
        Imbalance.largest(one.balance.imbalance for one in results),
        max(one.balance.cycles for one in results),
        any(one.balance.corrected for one in results),
    )
    rounds = max(one.rounds for one in results) + 2  # those over the blocks count too
    residual = max(one.residual.total for one in results)
    return solved, Solution("within tasks", "each component fits a task", rounds, residual, balance)


def _send_small(index: int, build: Build, walk: WorkFiles, guesses: Guesses, parts: dict[str, Exchange]) -> None:
    """Send all of each small component to one task."""
    of_vertex, of_edge = labels(index, build)
    kinds = guesses.kinds.section(index)
    # The task is −1 where the component is not small.
    task_of_vertex = np.where(kinds["small_vertex"], scattered(of_vertex, build.blocks), -1)
    task_of_edge = np.where(kinds["small_edge"], scattered(of_edge, build.blocks), -1)
    chosen = np.flatnonzero(kinds["small_edge"])
    edges = {
        "edges": chosen + walk.layout.edge_cuts[index],
        "label": of_edge[chosen],
        "start": guesses.start.section(index)["y"][chosen],
    }
    parts["edges"].post_rows(index, task_of_edge[chosen], **edges)
    for name in walk.layout.factors:
        block = walk.factor(name, index)
        task_of_row = task_of_vertex if name == "leave" else task_of_edge
        task_of_column = task_of_edge if name == "leave" else task_of_vertex
        # The block owns the rows of its own entries, and the columns of its shared ones.
        row_lengths = np.diff(block.own.start).astype(np.int64)
        task = np.concatenate([np.repeat(task_of_row, row_lengths), task_of_column[block.shared.column]])
        entries = block.entries().where(task >= 0)
        parts[name].post_rows(index, task[task >= 0], **entries._asdict())


def _solve_whole(index: int, build: Build, parts: dict[str, Exchange], solved: Exchange, limits: Limits) -> Solved:
    """Solve the small components that came to this task, and send their flow back to the blocks."""
    edges, label, y = parts["edges"].gather(index).values()
    outcome = Solved(0, Residual(0.0, 0.0), Balance(Imbalance()))
    if len(edges):
        leave = Entries(**parts["leave"].gather(index))
        arrive = Entries(**parts["arrive"].gather(index)) if "arrive" in parts else None
        y, outcome = stationary_flow(TaskWalk.of(leave, arrive, edges), label, y, limits)
    solved.post_runs(index, np.searchsorted(edges, build.layout.edge_cuts), edge=edges, y=y)
    return outcome


def take_small(index: int, build: Build, flow: Exchange, solved: Exchange, after: Exchange) -> None:
    """Replace a block's flow by the solved one on the edges of small components."""
    y = flow.section(index)["y"].copy()
    edge, found = solved.gather(index).values()
    y[edge - build.layout.edge_cuts[index]] = found
    after.post(index, [{"y": y}])
