"""Checks and corrects φ over the blocks, for a walk that no host can hold.

Both merge strongly linked nodes, level by level, until one task can hold what is left: the top. The check compares
inflow with outflow on each level. A cycle of the correction relaxes each level by Jacobi steps, has the task balance
the top, and multiplies each group by its factor on the way back. The driver holds only a few numbers.

A node's scale is the logarithm of the factor on all flows that leave it. On the first level that is ln φ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kernels.sparse import matrix
from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...walk.blocks import Entries
from ..sorting import distinct_numbers
from ..work_files import WorkFiles
from . import aggregation, anderson
from .aggregation import Aggregation, log_sums
from .allocator import ArrayAllocator
from .checkpoint import Checkpoint
from .correction import Limits
from .imbalance import LOG_MAGNIFIED, Imbalance, imbalance
from .levels import Level, as_arcs, heads_of, questions, read_groups
from .nodes import Steps

JACOBI_DAMPING = 0.7
"""A Jacobi step goes only this share of the way, as whole steps swing between vertices and edges for ever."""
JACOBI_STEPS = 2
"""So many steps run before a level is merged, and again after its groups have been balanced."""
MAX_TOP_CYCLES = 10
"""The top only has to be better balanced than the levels below it."""
BYTES_PER_TOP_ARC = 2 * aggregation.BYTES_PER_ARC
"""The top is also gathered and sorted."""


@dataclass(frozen=True)
class _State:
    """The scales of a level's nodes."""

    level: Level
    held: Exchange
    """Each owner keeps its nodes' `scale`, and their `log_mass` at a scale of 0."""
    told: Exchange
    """The scales of the ends of each block's arcs."""

    @classmethod
    def new(cls, level: Level) -> "_State":
        return cls(level, level.build.exchange(), level.build.exchange())

    def post(self, index: int, scale: np.ndarray, log_mass: np.ndarray) -> None:
        """As an owner, keep its nodes' scales and masses, and send the scales to the blocks whose arcs need them."""
        self.held.post(index, [{"scale": scale, "log_mass": log_mass}])
        self.level.tell(index, self.told, scale=scale)

    def read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """As an owner, return its nodes' `scale` and `log_mass`."""
        held = self.held.section(index)
        return held["scale"], held["log_mass"]

    def remove(self) -> None:
        discard(self.held, self.told)


class _Top(NamedTuple):
    """Holds the top level on its way to one task."""

    flows: Exchange
    """These are the arcs, as entries from `column` to `row` with the logarithm of their flow."""
    nodes: Exchange
    """These are the nodes' `log_mass` at their present scales."""


class OverBlocks:
    """Checks and improves checkpoints of logarithms."""

    def __init__(self, runner: Runner, walk: WorkFiles, saved: Checkpoint, limits: Limits) -> None:
        self._runner = runner
        self._build = saved.build
        self._limits = limits
        self._jacobi_steps = JACOBI_STEPS
        self._first = Level.of_walk(runner, saved.build, walk, saved)
        self._spent: list[WorkFiles] = []
        """Files that are needed until the cycle ends, as Spark may compute its messages again."""

    def check(self, saved: Checkpoint) -> Imbalance:
        """Measure the imbalance of a checkpoint."""
        state = self._made(self._first, _restore, saved)
        levels = []
        total = 0.0
        while not self._is_top(state.level):
            reports = state.level.tally(self._runner, state.told)
            gaps = self._runner.defer(_measure_gaps, self._build.blocks, state, reports)
            groups = state.level.groups(self._runner, reports)
            self._spent.append(groups)
            coarse = self._merged(state, groups)
            state.remove()
            state = coarse
            worst, weighted, mass = np.transpose(gaps)
            total = total or mass.sum()
            levels.append(Imbalance(float(worst.max()), float(weighted.sum() / total)))
        gathered = self._gathered(state)
        levels += self._runner.map(_check_top, 1, gathered, self._limits, spent=[*gathered, state.held, state.told])
        self._remove_spent()
        return Imbalance.largest(levels)

    def improve(self, saved: Checkpoint, better: Checkpoint, max_cycles: int) -> int:
        """Run cycles from one checkpoint, with Anderson acceleration, and write another. Returns their number."""
        build = self._build
        history: list[WorkFiles] = []  # the start, step and result of the latest cycles
        hierarchy: list[WorkFiles] = []  # the groups of each depth
        state = self._made(self._first, _restore, saved)
        cycles = 0
        while True:
            history.append(replace(self._first.files, folder=build.temporary()))
            self._runner.map(_note_start, build.blocks, state, history[-1])
            state = self._cycle(state, hierarchy, 0)
            cycles += 1
            steps = self._runner.map(_note_step, build.blocks, state, history, spent=[state.held, state.told])
            self._remove_spent()
            largest = max(step for step, _ in steps)
            if largest < self._limits.precision or cycles == max_cycles:
                break
            if largest <= anderson.LARGEST_LINEAR_STEP:
                weight = anderson.weights(np.sum([gram for _, gram in steps], axis=0))
                remembered = history[1 - anderson.DEPTH :]
            else:  # far from the solution, the step is taken as it is, and the groups are chosen anew
                weight = np.ones(1)
                remembered = []
                self._spent += hierarchy
                hierarchy = []
            state = self._made(self._first, _mix, weight, history[-len(weight) :])
            self._spent += history[: len(history) - len(remembered)]
            history = remembered
        self._runner.map(_save, build.blocks, self._first, history[-1], saved, better)
        self._spent += history + hierarchy
        self._remove_spent()
        if cycles < max_cycles:  # if the check fails even so, the groups' factors have undone the relaxations
            self._jacobi_steps += JACOBI_STEPS
        return cycles

    def _cycle(self, state: _State, hierarchy: list[WorkFiles], depth: int) -> _State:
        """Return the state after one V-cycle. The given one is removed.

        `hierarchy` keeps the groups of each depth for later cycles, as acceleration needs cycles that stay the same.
        """
        if self._is_top(state.level):
            return self._balanced_top(state)
        state = self._relaxed(state)
        if depth == len(hierarchy):
            hierarchy.append(state.level.groups(self._runner, state.level.tally(self._runner, state.told)))
        groups = hierarchy[depth]
        coarse = self._cycle(self._merged(state, groups), hierarchy, depth + 1)
        return self._relaxed(self._with_group_scales(state, groups, coarse))

    def _balanced_top(self, state: _State) -> _State:
        """Return the state of the top after one task has balanced it. The given one is removed."""
        gathered = self._gathered(state)
        solved = Exchange.new(self._build.scratch, 1, self._build.blocks)
        self._runner.defer(_solve_top, 1, state.level, gathered, self._limits, solved)
        after = self._made(state.level, _take_top, state, solved)
        discard(*gathered, solved)
        state.remove()
        return after

    def _with_group_scales(self, state: _State, groups: WorkFiles, coarse: _State) -> _State:
        """Return the state in which each node's scale has grown by its group's. The two given ones are removed."""
        asked = self._build.exchange()
        answers = self._build.exchange()
        self._runner.defer(_ask_about_groups, self._build.blocks, state.level, groups, asked)
        self._runner.defer(_tell_group_scales, self._build.blocks, coarse, asked, answers)
        after = self._made(state.level, _add_group_scales, state, groups, answers)
        discard(asked, answers)
        state.remove()
        coarse.remove()
        return after

    def _relaxed(self, state: _State) -> _State:
        """Return the state after some Jacobi steps. The given one is removed."""
        for _ in range(self._jacobi_steps):
            reports = state.level.tally(self._runner, state.told)
            before = state
            state = self._made(state.level, _relax, before, reports)
            reports.remove()
            before.remove()
        return state

    def _merged(self, state: _State, groups: WorkFiles) -> _State:
        """Return the first state of the level whose nodes are some groups."""
        level = state.level.between(self._runner, groups, state.told)
        self._spent.append(level.files)
        masses = self._build.exchange()
        self._runner.defer(_send_masses, self._build.blocks, state, groups, masses)
        coarse = self._made(level, _take_masses, masses)
        masses.remove()
        return coarse

    def _gathered(self, state: _State) -> _Top:
        """Send the arcs and the nodes of the top to one task."""
        flows = Exchange.new(self._build.scratch, self._build.blocks, 1)
        nodes = Exchange.new(self._build.scratch, self._build.blocks, 1)
        self._runner.defer(_send_top, self._build.blocks, state, flows, nodes)
        return _Top(flows, nodes)

    def _made(self, level: Level, task: Callable[..., None], *arguments: object) -> _State:
        """Return the state that task(index, *arguments, state) posts."""
        state = _State.new(level)
        self._runner.defer(task, self._build.blocks, *arguments, state)
        return state

    def _is_top(self, level: Level) -> bool:
        """Return whether one task can hold a level."""
        return level.entries * BYTES_PER_TOP_ARC <= self._limits.memory

    def _remove_spent(self) -> None:
        while self._spent:
            self._spent.pop().folder.remove()


def _restore(index: int, saved: Checkpoint, state: _State) -> None:
    """Take an owner's scales from a checkpoint."""
    scale = saved.read(index)[state.level.nodes(index) - saved.build.node_cuts[index]]
    state.post(index, scale, np.zeros(len(scale)))


def _save(index: int, level: Level, latest: WorkFiles, saved: Checkpoint, better: Checkpoint) -> None:
    """Write an owner's part of a new checkpoint: the latest result, and the old values of the nodes without arcs."""
    log_phi = saved.read(index).copy()
    log_phi[level.nodes(index) - saved.build.node_cuts[index]] = latest.read("step", index)["result"]
    better.write(index, log_phi)


def _note_start(index: int, state: _State, files: WorkFiles) -> None:
    """Store an owner's scales before a cycle."""
    files.write("start", index, scale=state.read(index)[0])


def _note_step(index: int, state: _State, history: list[WorkFiles]) -> tuple[float, np.ndarray]:
    """Store a cycle's result and step. Returns the step's largest entry, and the latest steps' inner products."""
    result = state.read(index)[0]
    step = result - history[-1].read("start", index)["scale"]
    history[-1].write("step", index, result=result, step=step)
    earlier = [files.read("step", index)["step"] for files in history[:-1]]
    return np.abs(step).max(initial=0), anderson.products([*earlier, step])


def _mix(index: int, weight: np.ndarray, history: list[WorkFiles], state: _State) -> None:
    """Take an owner's scales as the weighted mean of the latest cycles' results."""
    scale = anderson.mixed(weight, [files.read("step", index)["result"] for files in history])
    state.post(index, scale, np.zeros(len(scale)))


def _relax(index: int, before: _State, reports: Exchange, after: _State) -> None:
    """Take one damped Jacobi step, which moves each node's outflow towards its inflow."""
    scale, log_mass = before.read(index)
    log_inflow, log_outflow = before.level.flows(index, reports)
    after.post(index, scale + JACOBI_DAMPING * (log_inflow - log_outflow), log_mass)


def _measure_gaps(index: int, state: _State, reports: Exchange) -> tuple[float, float, float]:
    """Return the largest relative gap of an owner's nodes, the sum of their gaps times their masses, and their mass."""
    scale, log_mass = state.read(index)
    log_inflow, log_outflow = state.level.flows(index, reports)
    gap = -np.expm1(-np.abs(log_inflow - log_outflow))  # 1 − smaller flow / larger flow
    mass = np.exp(scale + log_mass)
    return gap.max(initial=0), (gap * mass).sum(), mass.sum()


def _send_masses(index: int, state: _State, groups: WorkFiles, masses: Exchange) -> None:
    """Send the owner of each group the mass of its members in this block."""
    scale, log_mass = state.read(index)
    group, place = distinct_numbers(read_groups(index, groups))
    state.level.ask(index, masses, group, log_mass=log_sums(place, scale + log_mass, len(group)))


def _take_masses(index: int, masses: Exchange, state: _State) -> None:
    """Give each group the mass of its members, and a scale of 0. A group without arcs is dropped."""
    heard = questions(index, masses)[0]
    count = len(state.level.nodes(index))
    log_mass = log_sums(state.level.places(index, heard["node"]), heard["log_mass"], count + 1)[:count]
    state.post(index, np.zeros(count), log_mass)


def _ask_about_groups(index: int, level: Level, groups: WorkFiles, asked: Exchange) -> None:
    """Ask the owners of this block's nodes' groups for their scales."""
    level.ask(index, asked, distinct_numbers(read_groups(index, groups))[0])


def _tell_group_scales(index: int, coarse: _State, asked: Exchange, answers: Exchange) -> None:
    """Answer with the scales of the groups that were asked about. One without arcs has the scale 0."""
    heard, runs = questions(index, asked)
    scale = np.append(coarse.read(index)[0], 0)
    answers.post_runs(index, runs, scale=scale[coarse.level.places(index, heard["node"])])


def _add_group_scales(index: int, before: _State, groups: WorkFiles, answers: Exchange, after: _State) -> None:
    """Add to each node's scale that of its group."""
    scale, log_mass = before.read(index)
    place = distinct_numbers(read_groups(index, groups))[1]
    after.post(index, scale + answers.gather(index)["scale"][place], log_mass)


def _send_top(index: int, state: _State, flows: Exchange, nodes: Exchange) -> None:
    """Send a block's scaled flows, and the masses of its nodes."""
    arcs, ends = state.level.arcs(index)
    log_flow = arcs.log_flow + state.told.gather(index)["scale"][arcs.tail]
    flows.post(index, [Entries(ends[heads_of(arcs)], ends[arcs.tail], log_flow)._asdict()])
    scale, log_mass = state.read(index)
    nodes.post(index, [{"log_mass": scale + log_mass}])


def _check_top(_: int, gathered: _Top, limits: Limits) -> Imbalance:
    """Check the top in this task."""
    arcs, ends = as_arcs(Entries(**gathered.flows.gather(0)))
    order = np.argsort(arcs.tail, kind="stable")
    start = starts(np.bincount(arcs.tail, minlength=len(ends)))
    flows = matrix(start, heads_of(arcs)[order], np.exp(arcs.log_flow[order] + LOG_MAGNIFIED))
    steps = [Steps(flows, np.arange(len(ends)), np.arange(len(ends)))] if len(ends) else []
    mass = np.exp(gathered.nodes.gather(0)["log_mass"])
    return imbalance(lambda: steps, np.ones(len(ends)), mass, ArrayAllocator(limits.memory))


def _solve_top(_: int, level: Level, gathered: _Top, limits: Limits, solved: Exchange) -> None:
    """Balance the top in this task, and send each owner the change in its nodes' scales."""
    arcs, ends = as_arcs(Entries(**gathered.flows.gather(0)))
    log_mass = gathered.nodes.gather(0)["log_mass"]
    solver = Aggregation(ArrayAllocator(limits.memory))
    change, _ = solver.solve(arcs, np.zeros(len(ends)), log_mass, limits.precision / 10, MAX_TOP_CYCLES)
    solved.post_runs(0, np.searchsorted(ends, level.build.node_cuts), change=change)


def _take_top(index: int, before: _State, solved: Exchange, after: _State) -> None:
    """Add to each node's scale the change that balancing the top found."""
    scale, log_mass = before.read(index)
    after.post(index, scale + solved.gather(index)["change"], log_mass)
