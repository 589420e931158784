"""From blocks of raw weights to the two row-stochastic factors, and `enter`, the transpose that sweeps read."""

from dataclasses import replace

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


def write_factors(runner: Runner, build: Build, source: Routed | WorkFiles) -> list[dict[str, int]]:
    """Write the walk's factors and edge weights, and guesses at φ. Returns each block's raw entries, by factor."""
    walk, names = build.store("walk"), ("leave",) if build.kind.graph else ("leave", "arrive")
    walk.folder.make()
    build.store("guess").folder.make()
    heavy = {name: np.zeros((2, len(build.layout.shape(name).heavy))) for name in names}
    if build.layout.hubs or build.layout.giants:
        parts = runner.map(_heavy_totals, build.blocks, source, names)
        heavy = {name: np.sum([part[name] for part in parts], axis=0) for name in names}
    turned = build.exchange()
    sizes = runner.defer(_normalise, build.blocks, build, source, heavy, walk, turned)
    if isinstance(source, Routed):
        discard(*source.exchanges.values())
    if not build.kind.direct:
        runner.defer(_write_enter, build.blocks, turned, walk)
    turned.remove()
    runner.finish()
    return sizes


def write_raw(runner: Runner, build: Build, routed: Routed) -> list[dict[str, int]]:
    """For a walk whose factors must wait for its components. Returns each block's entries, by factor."""
    build.store("raw").folder.make()
    return runner.map(_keep_raw, build.blocks, routed, build.store("raw"), spent=routed.exchanges.values())


def write_factors_within_components(runner: Runner, build: Build) -> int:
    """`write_factors`, of the raw entries that join no two components. Returns the number of the others."""
    asked, labels, kept = build.exchange(), build.exchange(), replace(build.store("raw"), folder=build.temporary())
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
        raw.write_block(name, block := routed.factor(name, index))
        sizes[name] = _size(block)
    return sizes


def _size(block: Block) -> int:
    """Return the number of entries that a block holds, in its own rows and in shared rows."""
    return len(block.own.value) + len(block.shared.value)


def _ends(index: int, build: Build) -> tuple[dict[str, Entries], np.ndarray, list[np.ndarray]]:
    """The block's raw entries, the distinct nodes at their ends, and each end's place among those."""
    entries = {name: build.store("raw").factor(name, index).entries() for name in build.layout.factors}
    ends = [end for name, part in entries.items() for end in build.arcs(name, part)]
    nodes, places = distinct_numbers(np.concatenate(ends))
    return entries, nodes, np.split(places, np.cumsum([len(end) for end in ends])[:-1])


def _ask_labels(index: int, build: Build, asked: Exchange) -> None:
    """Ask the owners for the components of the nodes at the ends of a block's entries."""
    asked.ask(index, build.node_cuts, _ends(index, build)[1])


def _tell_labels(index: int, build: Build, asked: Exchange, labels: Exchange) -> None:
    """Answer the requests for this block's component labels from its work file."""
    labels.reply(index, asked, **build.store("labels").read("labels", index))


def _drop(index: int, build: Build, labels: Exchange, kept: WorkFiles, walk: WorkFiles) -> int:
    """Drop what joins two components. A graph's dropped arcs stay in the walk's folder."""
    entries, _, places = _ends(index, build)
    label, dropped = labels.gather(index)["label"], 0
    for (name, part), tail, head in zip(entries.items(), places[::2], places[1::2], strict=True):
        within = label[tail] == label[head]
        kept.write_factor(name, index, part.where(within))
        dropped += int((~within).sum())
        if build.kind.graph:
            walk.write_factor("dropped", index, part.where(~within))
    return dropped


def _row_totals(start: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The sum and the number of each row's entries, as two rows."""
    counts = np.diff(start).astype(np.int64)
    return np.array([np.bincount(np.repeat(np.arange(len(counts)), counts), value, len(counts)), counts], np.float64)


def _heavy_totals(index: int, source: Routed | WorkFiles, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """This block's share of each heavy row's sum and length."""
    shares = {}
    for name in names:
        block = source.factor(name, index)
        shares[name] = _row_totals(block.shared.start, block.shared.value)
        places, rows = block.shape.own_heavy(index)
        shares[name][:, places] += _row_totals(block.own.start, block.own.value)[:, rows]
    return shares


def _stochastic(block: Block, heavy: np.ndarray, scale: float) -> tuple[Block, np.ndarray, np.ndarray]:
    """The block with rows that sum to `scale`, and its own rows' sums and lengths before that."""
    totals = _row_totals(block.own.start, block.own.value)
    places, rows = block.shape.own_heavy(block.index)
    totals[:, rows] = heavy[:, places]
    if not np.isfinite(totals).all() or (totals[0][totals[1] > 0] == 0).any():
        raise HyperACLError("Some weights are so large or so small that their sum is out of range. Rescale them.")
    own = _chances(block.own, totals[0], scale)
    shared = _chances(block.shared, heavy[0], scale)
    return replace(block, own=own, shared=shared), totals[0], totals[1]


def _chances(m: Matrix, sums: np.ndarray, scale: float) -> Matrix:
    """Divide each row by its sum, and multiply it by `scale`. No chance underflows to 0, as components rest on all."""
    value = m.value / np.repeat(sums, np.diff(m.start).astype(np.int64)) * scale
    return m._replace(value=np.maximum(value, np.finfo(np.float64).smallest_subnormal, out=value))


def _write(block: Block, extra: list[Entries], walk: WorkFiles, name: str) -> Block:
    """Store a block with some further entries, and return it."""
    if any(len(part.row) for part in extra):
        block = block_of(block.shape, block.index, Entries.joined([block.entries(), *extra]))
    walk.write_block(name, block)
    return block


def _normalise(
    index: int, build: Build, source: Routed | WorkFiles, heavy: dict, walk: WorkFiles, turned: Exchange
) -> dict[str, int]:
    """Store a block's factors and guesses at φ, and send `arrive` transposed. Returns its raw entries, by factor."""
    kind, layout = build.kind, build.layout
    teleport = kind.teleport or 0.0
    about = build.store("ids").read("vertex" if kind.graph else "edge", index)
    weight = about["weight"]
    vertex = np.arange(*layout.vertex_cuts[index : index + 2])
    own_edge = layout.edge_cuts[index] + (0 if kind.graph else len(weight)) + np.arange(len(vertex))
    jump = np.full(len(vertex), layout.edge_cuts[-1] - 1)

    leave, degree, length = _stochastic(source.factor("leave", index), heavy["leave"], 1 - teleport)
    stuck, sizes = length == 0, {"leave": _size(leave)}
    staying = Entries(vertex, own_edge, np.ones(len(vertex))).where(stuck)
    _write(leave, [Entries(vertex, jump, np.where(stuck, 1, teleport)) if teleport else staying], walk, "leave")
    del leave

    weight = np.pad(weight.clip(0), (0, build.edges_in(index) - len(weight)))
    walk.write("edges", index, weight=weight, **({} if kind.graph else {"ids": about["ids"]}))
    if kind.graph:
        closed = start = np.ones(len(weight)) if teleport else weight * degree
    reversible = not (kind.directed or teleport)
    if not kind.direct:
        extra = [Entries(jump, vertex, np.full(len(vertex), 1 / layout.vertices))] if teleport else []
        if kind.graph:
            arrive = block_of(layout.shape("arrive"), index, Entries(own_edge, vertex, np.ones(len(vertex))))
        else:
            arrive = source.factor("arrive", index)
            reversible = reversible and all((m.value == 1).all() for m in (arrive.own, arrive.shared))
            arrive, total, size = _stochastic(arrive, heavy["arrive"], 1.0)
            closed, start, sizes["arrive"] = weight * total, weight * size, _size(arrive)
            extra = extra or [Entries(staying.column, staying.row, staying.value)]
        edge, head, share = _write(arrive, extra, walk, "arrive").entries()
        post_entries(index, turned, layout.shape("enter"), Entries(head, edge, share))
    build.store("guess").write("guess", index, closed=closed, start=start, length=length)
    build.store("guess").write("symmetry", index, reversible=np.array([reversible], np.int8))
    return sizes


def _write_enter(index: int, turned: Exchange, walk: WorkFiles) -> None:
    """Gather one block's entries of the transposed factor, and write them as its factor `enter`."""
    walk.write_factor("enter", index, gather_entries(index, turned))
