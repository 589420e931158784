"""Turns blocks of raw weights into the walk's two row-stochastic factors, and the transpose that sweeps read.

`leave` has the chances from a vertex to its edges, `arrive` those from an edge to its vertices, and `enter` is the
transpose of `arrive`. An array of totals has two rows: each matrix row's sum, and its number of entries.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import HyperACLError
from ..kernels.sparse import Matrix
from ..spark.exchange import Exchange, discard
from ..spark.runner import Runner
from ..walk.blocks import Block, Entries
from .build import Build
from .numbering import Routed
from .sorting import block_of, distinct_numbers, gather_entries, post_entries
from .work_files import WorkFiles


class _Stochastic(NamedTuple):
    """Holds a block of chances, with what each of its own rows was before the division."""

    block: Block
    sums: np.ndarray
    lengths: np.ndarray


def write_factors(runner: Runner, build: Build, source: Routed | WorkFiles) -> list[dict[str, int]]:
    """Write the walk's factors and edge weights, and guesses at φ. Returns each block's raw entries, by factor."""
    walk = build.store("walk")
    names = ("leave",) if build.kind.graph else ("leave", "arrive")
    walk.folder.make()
    build.store("guess").folder.make()
    spread_totals = {name: np.zeros((2, len(build.layout.shape(name).spread_rows))) for name in names}
    if build.layout.hubs or build.layout.spread_edges:
        parts = runner.map(_spread_totals, build.blocks, source, names)
        spread_totals = {name: np.sum([part[name] for part in parts], axis=0) for name in names}
    turned = build.exchange()
    sizes = runner.defer(_normalise, build.blocks, build, source, spread_totals, walk, turned)
    if isinstance(source, Routed):
        discard(*source.exchanges.values())
    if not build.kind.direct:
        runner.defer(_write_enter, build.blocks, turned, walk)
    turned.remove()
    runner.finish()
    return sizes


def write_raw(runner: Runner, build: Build, routed: Routed) -> list[dict[str, int]]:
    """Store the raw weights of a walk whose factors must wait for its components. Return each block's entries by
    factor."""
    build.store("raw").folder.make()
    return runner.map(_keep_raw, build.blocks, routed, build.store("raw"), spent=routed.exchanges.values())


def write_factors_within_components(runner: Runner, build: Build) -> int:
    """Write the factors of the raw entries that join no two components. Return the number of the other entries."""
    asked = build.exchange()
    labels = build.exchange()
    kept = replace(build.store("raw"), folder=build.temporary())
    build.store("walk").folder.make()
    runner.defer(_ask_labels, build.blocks, build, asked)
    runner.defer(_tell_labels, build.blocks, build, asked, labels)
    dropped = runner.map(_drop, build.blocks, build, labels, kept, build.store("walk"), spent=[asked, labels])
    write_factors(runner, build, kept)
    kept.folder.remove()
    return sum(dropped)


def _keep_raw(index: int, routed: Routed, raw: WorkFiles) -> dict[str, int]:
    """Store a block's factors as they are. Returns their numbers of entries."""
    sizes = {}
    for name in routed.exchanges:
        block = routed.factor(name, index)
        raw.write_block(name, block)
        sizes[name] = _size(block)
    return sizes


def _size(block: Block) -> int:
    """Return the number of entries that a block holds, in its own rows and in shared rows."""
    return len(block.own.value) + len(block.shared.value)


def _ends(index: int, build: Build) -> tuple[dict[str, Entries], np.ndarray, list[np.ndarray]]:
    """Return a block's raw entries by factor, the distinct nodes at their ends, and each end's place among those.

    The places are a list of two arrays for each factor: its tails, then its heads.
    """
    entries = {name: build.store("raw").factor(name, index).entries() for name in build.layout.factors}
    ends: list[np.ndarray] = []
    for name, part in entries.items():
        ends += build.arcs(name, part)
    nodes, places = distinct_numbers(np.concatenate(ends))
    return entries, nodes, np.split(places, np.cumsum([len(end) for end in ends])[:-1])


def _ask_labels(index: int, build: Build, asked: Exchange) -> None:
    """Ask the owners for the components of the nodes at the ends of a block's entries."""
    asked.ask(index, build.node_cuts, _ends(index, build)[1])


def _tell_labels(index: int, build: Build, asked: Exchange, labels: Exchange) -> None:
    """Answer the requests for this block's component labels from its work file."""
    labels.reply(index, asked, **build.store("labels").read("labels", index))


def _drop(index: int, build: Build, labels: Exchange, kept: WorkFiles, walk: WorkFiles) -> int:
    """Drop the entries that join two components, and return their number. A graph's stay in the walk's folder."""
    entries, _, places = _ends(index, build)
    label = labels.gather(index)["label"]
    dropped = 0
    for (name, part), tail, head in zip(entries.items(), places[::2], places[1::2], strict=True):
        within = label[tail] == label[head]
        kept.write_factor(name, index, part.where(within))
        dropped += int((~within).sum())
        if build.kind.graph:
            walk.write_factor("dropped", index, part.where(~within))
    return dropped


def _row_totals(matrix: Matrix) -> np.ndarray:
    """Return the sum and the number of each row's entries, as two rows."""
    lengths = np.diff(matrix.start).astype(np.int64)
    row = np.repeat(np.arange(len(lengths)), lengths)
    return np.array([np.bincount(row, matrix.value, len(lengths)), lengths], np.float64)


def _spread_totals(index: int, source: Routed | WorkFiles, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Return this block's share of each spread row's sum and length, by factor."""
    shares = {}
    for name in names:
        block = source.factor(name, index)
        shares[name] = _row_totals(block.shared)
        places, rows = block.shape.own_spread_rows(index)
        shares[name][:, places] += _row_totals(block.own)[:, rows]
    return shares


def _stochastic(block: Block, spread_totals: np.ndarray, scale: float) -> _Stochastic:
    """Divide a block's rows so that each sums to `scale`, or refuse weights whose sums are out of range."""
    totals = _row_totals(block.own)
    places, rows = block.shape.own_spread_rows(block.index)
    totals[:, rows] = spread_totals[:, places]
    sums, lengths = totals
    if not np.isfinite(totals).all() or (sums[lengths > 0] == 0).any():
        raise HyperACLError("Some weights are so large or so small that their sum is out of range. Rescale them.")
    own = _chances(block.own, sums, scale)
    shared = _chances(block.shared, spread_totals[0], scale)
    return _Stochastic(replace(block, own=own, shared=shared), sums, lengths)


def _chances(matrix: Matrix, sums: np.ndarray, scale: float) -> Matrix:
    """Divide each row by its sum, and multiply it by `scale`. No chance underflows to 0, as components rest on all."""
    value = matrix.value / np.repeat(sums, np.diff(matrix.start).astype(np.int64)) * scale
    return matrix._replace(value=np.maximum(value, np.finfo(np.float64).smallest_subnormal, out=value))


def _write(block: Block, extra: Entries, walk: WorkFiles, name: str) -> Block:
    """Store a block with some further entries, and return it."""
    if len(extra.row):
        block = block_of(block.shape, block.index, Entries.joined([block.entries(), extra]))
    walk.write_block(name, block)
    return block


def _normalise(
    index: int, build: Build, source: Routed | WorkFiles, spread_totals: dict, walk: WorkFiles, turned: Exchange
) -> dict[str, int]:
    """Store a block's factors and guesses at φ, and send `arrive` transposed. Returns its raw entries, by factor.

    The guesses are flows through the edges: `closed` is exact if the walk is reversible, and `start` begins a solver.
    """
    kind = build.kind
    layout = build.layout
    teleport = kind.teleport or 0.0
    about = build.store("ids").read("vertex" if kind.graph else "edge", index)
    vertex = np.arange(*layout.vertex_cuts[index : index + 2])
    hyperedges = 0 if kind.graph else len(about["weight"])
    own_edge = layout.edge_cuts[index] + hyperedges + np.arange(len(vertex))  # it leads to its vertex alone
    jump = np.full(len(vertex), layout.edge_cuts[-1] - 1)  # the teleport's edge, which leads to all vertices

    # A vertex without edges always jumps or, without teleport, stays where it is.
    leave, degree, length = _stochastic(source.factor("leave", index), spread_totals["leave"], 1 - teleport)
    stuck = length == 0
    sizes = {"leave": _size(leave)}
    if teleport:
        extra_leave = Entries(vertex, jump, np.where(stuck, 1, teleport))
        extra_arrive = Entries(jump, vertex, np.full(len(vertex), 1 / layout.vertices))
    else:
        extra_leave = Entries(vertex, own_edge, np.ones(len(vertex))).where(stuck)
        extra_arrive = Entries(extra_leave.column, extra_leave.row, extra_leave.value)
    _write(leave, extra_leave, walk, "leave")
    del leave

    # The edges that were added above weigh 0. A guess at an edge's flow is its weight times a measure of its size.
    weight = np.pad(about["weight"].clip(0), (0, build.edges_in(index) - len(about["weight"])))
    reversible = not (kind.directed or teleport)
    if kind.graph:
        walk.write("edges", index, weight=weight)
        closed = np.ones(len(weight)) if teleport else weight * degree
        start = closed
        if not kind.direct:
            arrive = block_of(layout.shape("arrive"), index, Entries(own_edge, vertex, np.ones(len(vertex))))
    else:
        walk.write("edges", index, weight=weight, ids=about["ids"])
        arrive = source.factor("arrive", index)
        reversible = reversible and all((matrix.value == 1).all() for matrix in (arrive.own, arrive.shared))
        arrive, edge_total, edge_size = _stochastic(arrive, spread_totals["arrive"], 1.0)
        closed = weight * edge_total
        start = weight * edge_size
        sizes["arrive"] = _size(arrive)
    if not kind.direct:
        edge, head, chance = _write(arrive, extra_arrive, walk, "arrive").entries()
        post_entries(index, turned, layout.shape("enter"), Entries(head, edge, chance))
    build.store("guess").write("guess", index, closed=closed, start=start, length=length)
    build.store("guess").write("symmetry", index, reversible=np.array([reversible], np.int8))
    return sizes


def _write_enter(index: int, turned: Exchange, walk: WorkFiles) -> None:
    """Gather one block's entries of the transposed factor, and write them as its factor `enter`."""
    walk.write_factor("enter", index, gather_entries(index, turned))
