"""Finds the sizes of the components, and makes the first guesses at their flow.

The flow `y` has for each edge the share of all steps that go through it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...spark.exchange import Exchange
from ...spark.runner import Runner
from ...walk.blocks import VALUES
from .. import totals
from ..build import Build
from ..work_files import WorkFiles


class Survey(NamedTuple):
    """What the driver must know of a block's factors."""

    longest: int
    """The most entries in a row or column."""
    entries: int
    reversible: bool
    """Whether the walk is reversible by construction, as far as this block goes."""


@dataclass(frozen=True)
class Guesses:
    """The exchanges that the solvers start from."""

    sizes: Exchange
    """The totals of each component: its `first` vertex, its `vertices` and its `entries`."""
    closed: Exchange
    """The flow over the edges, if the walk is reversible."""
    start: Exchange
    """The flow from which the solvers start."""
    kinds: Exchange
    """Marks each `small_edge` and `small_vertex`, whose component a task holds whole, and each `large_vertex`."""


def guess(runner: Runner, build: Build, walk: WorkFiles) -> tuple[Guesses, list[Survey], list[tuple[bool, bool]]]:
    """Defer the stages that make the guesses.

    Once those have run, the lists hold each block's survey, and whether it has small components and large ones.
    """
    shares = build.exchange()
    guesses = Guesses(sizes=build.exchange(), closed=build.exchange(), start=build.exchange(), kinds=build.exchange())
    surveys = runner.defer(_survey, build.blocks, build, walk, shares)
    totals.add_up(runner, shares, guesses.sizes)
    return guesses, surveys, runner.defer(_guess, build.blocks, build, guesses)


def labels(index: int, build: Build) -> tuple[np.ndarray, np.ndarray]:
    """Return the component labels of a block's vertices and of its edges. Teleport makes one component."""
    if build.kind.teleport:
        return np.zeros(build.vertices_in(index), np.int64), np.zeros(build.edges_in(index), np.int64)
    return build.split_nodes(index, build.store("labels").read("labels", index)["label"])


def _survey(index: int, build: Build, walk: WorkFiles, shares: Exchange) -> Survey:
    """Survey a block, and send its share of each component's size."""
    _share_sizes(index, build, shares)
    blocks = [walk.factor(name, index, VALUES) for name in walk.layout.factors]
    matrices = [matrix for block in blocks for matrix in (block.own, block.shared)]
    longest_row = max(int(np.diff(matrix.start).max(initial=0)) for matrix in matrices)
    longest_column = max(int(np.bincount(matrix.column).max(initial=0)) for matrix in matrices)
    entries = sum(len(matrix.column) for matrix in matrices)
    reversible = build.store("guess").read("symmetry", index)["reversible"][0]
    return Survey(max(longest_row, longest_column), entries, bool(reversible))


def _share_sizes(index: int, build: Build, shares: Exchange) -> None:
    """Send a block's share of each component's size and of the guesses' sums to be added up."""
    of_vertex, of_edge = labels(index, build)
    guess = build.store("guess").read("guess", index)
    vertices = len(of_vertex)
    edges = len(of_edge)
    first = np.arange(vertices) + build.layout.vertex_cuts[index]
    entries = guess["length"] + 1 if build.kind.teleport else guess["length"]  # each vertex has a jump too
    # Each column runs over the vertices and then the edges, and is padded where it has nothing to say.
    totals.post_shares(
        index,
        shares,
        np.concatenate([of_vertex, of_edge]),
        first=np.pad(first, (0, edges), constant_values=build.layout.vertices),
        vertices=np.pad(np.ones(vertices), (0, edges)),
        entries=np.pad(entries, (0, edges)),
        closed=np.pad(guess["closed"], (vertices, 0)),
        start=np.pad(guess["start"], (vertices, 0)),
    )


def _guess(index: int, build: Build, guesses: Guesses) -> tuple[bool, bool]:
    """Scale the guesses by component. Returns whether there are small components, and large ones."""
    of_vertex, of_edge = labels(index, build)
    size = totals.read_totals(index, guesses.sizes, of_edge)
    guess = build.store("guess").read("guess", index)
    needs_solving = size["vertices"] > 1  # a vertex alone needs no solving
    for name, flow in ("closed", guesses.closed), ("start", guesses.start):
        y = np.divide(guess[name], size[name], out=np.zeros(len(needs_solving)), where=needs_solving & (size[name] > 0))
        y *= size["vertices"] / build.layout.vertices
        if build.kind.teleport and index == build.blocks - 1:
            y[-1] = build.kind.teleport  # the last edge of all is the jump
        flow.post(index, [{"y": y}])
    small_edge, _ = _small_and_large(size, build)
    small_vertex, large_vertex = _small_and_large(totals.read_totals(index, guesses.sizes, of_vertex), build)
    guesses.kinds.post(index, [{"small_edge": small_edge, "small_vertex": small_vertex, "large_vertex": large_vertex}])
    return bool(small_vertex.any()), bool(large_vertex.any())


def _small_and_large(size: dict[str, np.ndarray], build: Build) -> tuple[np.ndarray, np.ndarray]:
    """Mark the nodes of the components that a task holds whole, and of the larger ones. A vertex alone is neither."""
    needs_solving = size["vertices"] > 1
    fits = size["entries"] <= build.whole
    return (needs_solving & fits).astype(np.int8), (needs_solving & ~fits).astype(np.int8)
