"""From a walk in blocks to a smaller one in blocks, whose nodes are groups that the first walk seldom leaves.

Groups come from label propagation: a node takes the label that its step most likely leads to. Where a step has two
factors, the nodes between them join groups in the same way, so a large hyperedge costs its size and not its square.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.sparse import Matrix
from ...spark.exchange import Exchange, discard, merged
from ...spark.product import Products
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...walk.blocks import Entries, Shape
from ...walk.layout import Layout
from ..build import Build
from ..sorting import block_of, distinct_numbers, gather_entries, post_entries
from ..work_files import WorkFiles
from . import labels
from .labels import NO_GROUP


@dataclass(frozen=True)
class WalkLevel:
    """A walk in blocks, with work files about its nodes.

    The part `nodes` has each node's `flow`, how much of it is `leaving` for other nodes, and its `mass`. Above the
    first level it also has `below`, the sum of `leaving` over the node's members. `coarser` adds the part `groups`.
    """

    products: Products
    factors: tuple[str, ...]
    """Of one step from the nodes back to them."""
    cuts: np.ndarray
    files: WorkFiles
    entries: int = 0


def coarser(runner: Runner, build: Build, level: WalkLevel, turns: int) -> WalkLevel:
    """The walk between the groups that some turns of label propagation find."""
    blocks, held, told = build.blocks, None, None
    for turn in range(turns + 1):
        before, held, told = (held, told), build.exchange(), build.exchange()
        runner.defer(_relabel, blocks, level, turn, turn == turns, *before, held, told)
        discard(*before)
        if len(level.factors) == 2 and turn < turns:
            runner.defer(_label_between, blocks, level, sent := told, told := build.exchange())
            sent.remove()
    assert held and told
    numbers, totals = build.exchange(), build.exchange()
    cuts = starts(runner.map(_number_groups, blocks, told, numbers, totals, spent=[told])).tolist()

    layout = Layout(cuts, cuts, [], [], [], True, "long")
    files = WorkFiles((level.files.folder / "coarser").make(), layout, level.files.attempt)
    target = _ArcTarget(layout.shape("leave"), max(build.capacity // (4 * blocks), 64))
    told, flow = build.exchange(), build.exchange() if len(level.factors) == 2 else None
    runner.defer(_tell_groups, blocks, level, cuts, held, numbers, told, flow)
    arcs = [build.exchange() for _ in level.factors]
    if flow:
        runner.defer(_arcs_from_between, blocks, level, target, flow, sent := told, told := build.exchange(), arcs[0])
        discard(flow, sent)
    runner.defer(_arcs_from_nodes, blocks, level, target, cuts, held, numbers, told, arcs[-1])
    discard(held, numbers, told)
    entries = runner.map(_write_level, blocks, files, arcs, totals, spent=[*arcs, totals])
    return WalkLevel(Products(files), ("leave",), np.array(cuts), files, sum(entries))


def _tell_labels(index: int, level: WalkLevel, side: int, label: np.ndarray, flow: np.ndarray, told: Exchange) -> None:
    """Tell the labels of the rows of factor `side` to the blocks that lead to them. Heavy rows go to all, with flow."""
    label = label.astype(np.int32 if level.cuts[-1] < 2**31 else np.int64)
    heavy = level.products.walk.factor(level.factors[side], index).shape.own_heavy(index)[1]
    column, cuts = level.products.columns(level.factors[side - 1], index)
    told.post_runs(index, cuts, {"label": label[heavy], "flow": flow[heavy]}, label=label[column], flow=flow[:0])


def _chances(m: Matrix, label: np.ndarray) -> Entries:
    """For each row of a matrix, the chance of each label, from the labels of its columns."""
    rows = len(m.start) - 1
    return labels.summed(np.repeat(np.arange(rows), np.diff(m.start).astype(np.int64)), label[m.column], m.value, rows)


def _own_chances(index: int, level: WalkLevel, side: int, told: Exchange) -> tuple[Entries, int]:
    """The `_chances` of the block's rows of factor `side`, and how many rows it has. A heavy row counts in part."""
    own = level.products.walk.factor(level.factors[side], index).own
    return _chances(own, told.gather(index)["label"]), len(own.start) - 1


def _relabel(
    index: int,
    level: WalkLevel,
    turn: int,
    last: bool,
    held: Exchange | None,
    told: Exchange | None,
    after: Exchange,
    sent: Exchange,
) -> None:
    """Update the nodes' labels and tell them. After the last turn, send the groups' totals to their owners instead."""
    nodes, label = level.files.read("nodes", index), np.arange(*level.cuts[index : index + 2])
    if held and told:
        chances = _own_chances(index, level, 0, told)[0]
        label = labels.adopted(held.section(index)["label"], chances, turn - 1 if len(level.factors) == 1 else None)
    after.post(index, [{"label": label}])
    if not last:
        return _tell_labels(index, level, 0, label, nodes["flow"], sent)
    live = nodes["flow"] > 0
    names, place = distinct_numbers(label[live])
    totals = {name: _sums(place, nodes[name][live], len(names)) for name in ("leaving", "mass")}
    sent.post_runs(index, np.searchsorted(names, level.cuts), label=names, **totals)


def _label_between(index: int, level: WalkLevel, told: Exchange, sent: Exchange) -> None:
    """Give each node between the two factors the label that it most likely leads to, and tell it."""
    chances, rows = _own_chances(index, level, 1, told)
    _tell_labels(index, level, 1, labels.adopted(np.zeros(rows, np.int64), chances, None), np.zeros(rows), sent)


def _sums(place: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return `count` sums, of which sum i adds the values whose `place` is i."""
    return np.bincount(place, values, count).astype(np.float64, copy=False)  # without values it gives integers


def _number_groups(index: int, asked: Exchange, numbers: Exchange, totals: Exchange) -> int:
    """Number the labels that this block owns and that are in use. Returns how many there are."""
    sections = asked.collect(index)
    label, leaving, mass = merged(sections).values()
    names, place = distinct_numbers(label)
    numbers.post_runs(index, starts([len(section["label"]) for section in sections]), place=place)
    totals.post(index, [{"below": _sums(place, leaving, len(names)), "mass": _sums(place, mass, len(names))}])
    return len(names)


def _groups(index: int, flow: np.ndarray, cuts: list[int], held: Exchange, numbers: Exchange) -> np.ndarray:
    """Each node's group, as a node of the coarser level."""
    number = [one["place"].astype(np.int64) + cut for one, cut in zip(numbers.collect(index), cuts, strict=False)]
    group = np.full(len(flow), NO_GROUP)
    group[flow > 0] = np.concatenate(number)[distinct_numbers(held.section(index)["label"][flow > 0])[1]]
    return group


def _tell_groups(
    index: int,
    level: WalkLevel,
    cuts: list[int],
    held: Exchange,
    numbers: Exchange,
    told: Exchange,
    sent: Exchange | None,
) -> None:
    """Store and tell the nodes' groups. Nodes between two factors also need the flow that reaches them."""
    flow = level.files.read("nodes", index)["flow"]
    level.files.write("groups", index, group=(group := _groups(index, flow, cuts, held, numbers)))
    _tell_labels(index, level, 0, group, flow, told)
    if sent:
        level.products.send(level.factors[0], index, flow[:, None], sent)


@dataclass(frozen=True)
class _ArcTarget:
    """How the coarser walk is cut, and the most arcs from one group that a block may send to the group's owner."""

    shape: Shape
    longest: int


def _arcs_from_between(
    index: int, level: WalkLevel, target: _ArcTarget, before: Exchange, told: Exchange, sent: Exchange, arcs: Exchange
) -> None:
    """Put the nodes between the two factors in groups, tell those, and send the flows that leave them."""
    flow = level.products.receive(level.factors[0], index, 1, before)[:, 0]
    chances, rows = _own_chances(index, level, 1, told)
    group = labels.adopted(np.zeros(rows, np.int64), chances, None)
    _tell_labels(index, level, 1, group, flow, sent)
    _post_arcs(index, target, [_flows(chances, group, flow), _heavy_flows(index, level, 0, group, told)], arcs)


def _arcs_from_nodes(
    index: int,
    level: WalkLevel,
    target: _ArcTarget,
    cuts: list[int],
    held: Exchange,
    numbers: Exchange,
    told: Exchange,
    arcs: Exchange,
) -> None:
    """Send the flows that leave the groups of the block's nodes."""
    flow = level.files.read("nodes", index)["flow"]
    group, chances = _groups(index, flow, cuts, held, numbers), _own_chances(index, level, 0, told)[0]
    _post_arcs(index, target, [_flows(chances, group, flow), _heavy_flows(index, level, -1, group, told)], arcs)


def _flows(chances: Entries, group: np.ndarray, flow: np.ndarray) -> Entries:
    """The flows from the groups of some rows to other groups."""
    row, head, chance = chances.where(group[chances.row] != chances.column)
    return Entries(group[row].astype(np.int64), head.astype(np.int64), flow[row] * chance)


def _heavy_flows(index: int, level: WalkLevel, side: int, group: np.ndarray, told: Exchange) -> Entries:
    """The flows from other blocks' heavy rows of factor `side` to this block's columns, which are in some groups."""
    shared = level.products.walk.factor(level.factors[side], index).shared
    return _flows(_chances(shared, group), *told.gather(told.senders).values())


def _post_arcs(index: int, target: _ArcTarget, parts: list[Entries], arcs: Exchange) -> None:
    """Send flows to the owners of their tails. A group with too many keeps a sample of them, and its whole outflow."""
    tail, head, flow = Entries.joined(parts)
    tails, tail = distinct_numbers(tail)
    tail, head, flow = labels.summed(tail, head, flow, len(tails))
    length = np.bincount(tail, minlength=len(tails))
    if length.max(initial=0) > target.longest:
        kept = (np.arange(len(tail)) - starts(length)[tail]) % -(-length // target.longest)[tail] == 0
        scale = np.bincount(tail, flow)[tail] / np.bincount(tail[kept], flow[kept])[tail]
        tail, head, flow = Entries(tail, head, flow * scale).where(kept)
    single = np.finfo(np.float32)
    precision = np.float32 if single.tiny < flow.min(initial=1) and flow.max(initial=1) < single.max else np.float64
    post_entries(index, arcs, target.shape, Entries(tails[tail], head, flow.astype(precision)))


def _write_level(index: int, files: WorkFiles, arcs: list[Exchange], totals: Exchange) -> int:
    """Store the block of the coarser walk. Returns its number of entries."""
    tail, head, flow = Entries.joined([gather_entries(index, exchange) for exchange in arcs])
    about, place = totals.section(index), tail - files.layout.vertex_cuts[index]
    out = _sums(place, flow, len(about["mass"]))
    block = block_of(files.layout.shape("leave"), index, Entries(tail, head, flow / out[place]))
    files.write_block("leave", block)
    files.write("nodes", index, flow=out, leaving=out, **about)
    return len(block.own.value)
