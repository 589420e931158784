"""From a walk in blocks to a smaller one in blocks, whose nodes are groups that the first walk seldom leaves.

Groups come from label propagation: a node takes the label that its step most likely leads to. Where a step has two
factors, the nodes between them join groups in the same way, so a large hyperedge costs its size and not its square.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels.sparse import Matrix
from ...spark.exchange import Exchange, discard
from ...spark.product import Products
from ...spark.runner import Runner
from ...storage.arrays import joined, starts
from ...walk.blocks import Entries, Shape
from ...walk.layout import Layout
from ..build import Build
from ..sorting import block_of, distinct_numbers, gather_entries, post_entries
from ..work_files import WorkFiles
from . import labels
from .labels import NO_GROUP

FEWEST_SENT_ARCS = 64
"""However many blocks there are, each may send so many arcs of a group, which is enough to show where it leads."""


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


class _Labels(NamedTuple):
    """The labels after a turn of propagation."""

    held: Exchange
    """Each block keeps those of its nodes."""
    told: Exchange
    """Brings each block those of the columns that its rows lead to; after the last turn, the totals of its labels."""


class _Groups(NamedTuple):
    """The labels that propagation left, numbered as the nodes of the coarser walk."""

    held: Exchange
    numbers: Exchange
    """Brings each block the places of its labels among those that their owners have."""
    cuts: list[int]

    def of_nodes(self, index: int, flow: np.ndarray) -> np.ndarray:
        """In a task: return each node's group."""
        places = self.numbers.runs(index)["place"]
        number = joined(places) + np.repeat(self.cuts[:-1], [len(own) for own in places])
        group = np.full(len(flow), NO_GROUP)
        group[flow > 0] = number[distinct_numbers(self.held.section(index)["label"][flow > 0])[1]]
        return group


class _Arcs(NamedTuple):
    """Takes flows between groups to the blocks of the coarser walk."""

    exchange: Exchange
    shape: Shape
    longest: int
    """The most arcs from one group that a block may send to the group's owner."""


def coarser(runner: Runner, build: Build, level: WalkLevel, turns: int) -> WalkLevel:
    """Return the walk between the groups that some turns of label propagation find."""
    blocks = build.blocks
    last = _propagate(runner, build, level, turns)
    numbers = build.exchange()
    totals = build.exchange()
    cuts = starts(runner.map(_number_groups, blocks, last.told, numbers, totals, spent=[last.told])).tolist()
    groups = _Groups(last.held, numbers, cuts)

    layout = Layout(cuts, cuts, [], [], [], True, "long")
    files = WorkFiles((level.files.folder / "coarser").make(), layout, level.files.attempt)
    longest = max(build.capacity // (4 * blocks), FEWEST_SENT_ARCS)  # so that a row fills at most a quarter of a task
    arcs = [_Arcs(build.exchange(), layout.shape("leave"), longest) for _ in level.factors]
    told = build.exchange()
    flow = build.exchange() if len(level.factors) == 2 else None
    runner.defer(_tell_groups, blocks, level, groups, told, flow)
    if flow:
        told_on = build.exchange()
        runner.defer(_arcs_from_between, blocks, level, flow, told, told_on, arcs[0])
        discard(flow, told)
        told = told_on
    runner.defer(_arcs_from_nodes, blocks, level, groups, told, arcs[-1])
    discard(groups.held, numbers, told)
    sent = [one.exchange for one in arcs]
    entries = runner.map(_write_level, blocks, files, sent, totals, spent=[*sent, totals])
    return WalkLevel(Products(files), ("leave",), np.array(cuts), files, sum(entries))


def _propagate(runner: Runner, build: Build, level: WalkLevel, turns: int) -> _Labels:
    """Defer the stages of label propagation. Turn 0 only tells each node's own number as its label."""
    after = None
    for turn in range(turns + 1):
        before = after
        after = _Labels(build.exchange(), build.exchange())
        runner.defer(_relabel, build.blocks, level, turn, turn == turns, before, after)
        discard(*before or ())
        if len(level.factors) == 2 and turn < turns:
            told_on = build.exchange()
            runner.defer(_label_between, build.blocks, level, after.told, told_on)
            after.told.remove()
            after = after._replace(told=told_on)
    assert after
    return after


def _tell_labels(index: int, level: WalkLevel, side: int, label: np.ndarray, flow: np.ndarray, told: Exchange) -> None:
    """Tell the labels of factor `side`'s rows to the blocks that lead to them. Spread rows go to all, with flow."""
    label = label.astype(np.int32 if level.cuts[-1] < 2**31 else np.int64)
    spread_rows = level.products.walk.factor(level.factors[side], index).shape.own_spread_rows(index)[1]
    column, cuts = level.products.columns(level.factors[side - 1], index)
    told.post_runs(
        index, cuts, {"label": label[spread_rows], "flow": flow[spread_rows]}, label=label[column], flow=flow[:0]
    )


def _chances(m: Matrix, label: np.ndarray) -> Entries:
    """For each row of a matrix, the chance of each label, from the labels of its columns."""
    rows = len(m.start) - 1
    return labels.summed(np.repeat(np.arange(rows), np.diff(m.start).astype(np.int64)), label[m.column], m.value, rows)


def _own_chances(index: int, level: WalkLevel, side: int, told: Exchange) -> tuple[Entries, int]:
    """The `_chances` of the block's rows of factor `side`, and how many rows it has. A spread row counts in part."""
    own = level.products.walk.factor(level.factors[side], index).own
    return _chances(own, told.gather(index)["label"]), len(own.start) - 1


def _relabel(index: int, level: WalkLevel, turn: int, last: bool, before: _Labels | None, after: _Labels) -> None:
    """Update the nodes' labels and tell them. After the last turn, send the groups' totals to their owners instead."""
    nodes = level.files.read("nodes", index)
    label = np.arange(*level.cuts[index : index + 2])
    if before:
        chances = _own_chances(index, level, 0, before.told)[0]
        alternation = turn - 1 if len(level.factors) == 1 else None
        label = labels.adopted(before.held.section(index)["label"], chances, alternation)
    after.held.post(index, [{"label": label}])
    if not last:
        return _tell_labels(index, level, 0, label, nodes["flow"], after.told)
    live = nodes["flow"] > 0
    names, place = distinct_numbers(label[live])
    totals = {name: _sums(place, nodes[name][live], len(names)) for name in ("leaving", "mass")}
    after.told.post_runs(index, np.searchsorted(names, level.cuts), label=names, **totals)


def _label_between(index: int, level: WalkLevel, told: Exchange, sent: Exchange) -> None:
    """Give each node between the two factors the label that it most likely leads to, and tell it."""
    chances, rows = _own_chances(index, level, 1, told)
    _tell_labels(index, level, 1, labels.adopted(np.zeros(rows, np.int64), chances, None), np.zeros(rows), sent)


def _sums(place: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return `count` sums, of which sum i adds the values whose `place` is i."""
    return np.bincount(place, values, count).astype(np.float64, copy=False)  # without values it gives integers


def _number_groups(index: int, asked: Exchange, numbers: Exchange, totals: Exchange) -> int:
    """Number the labels that this block owns and that are in use. Returns how many there are."""
    runs = asked.runs(index)
    label, leaving, mass = map(joined, runs.values())
    names, place = distinct_numbers(label)
    numbers.post_runs(index, starts([len(own) for own in runs["label"]]), place=place)
    totals.post(index, [{"below": _sums(place, leaving, len(names)), "mass": _sums(place, mass, len(names))}])
    return len(names)


def _tell_groups(index: int, level: WalkLevel, groups: _Groups, told: Exchange, sent: Exchange | None) -> None:
    """Store and tell the nodes' groups. Nodes between two factors also need the flow that reaches them."""
    flow = level.files.read("nodes", index)["flow"]
    group = groups.of_nodes(index, flow)
    level.files.write("groups", index, group=group)
    _tell_labels(index, level, 0, group, flow, told)
    if sent:
        level.products.send(level.factors[0], index, flow[:, None], sent)


def _arcs_from_between(
    index: int, level: WalkLevel, arrived: Exchange, told: Exchange, told_on: Exchange, arcs: _Arcs
) -> None:
    """Put the nodes between the two factors in groups, tell those, and send the flows that leave them."""
    flow = level.products.receive(level.factors[0], index, 1, arrived)[:, 0]
    chances, rows = _own_chances(index, level, 1, told)
    group = labels.adopted(np.zeros(rows, np.int64), chances, None)
    _tell_labels(index, level, 1, group, flow, told_on)
    _post_arcs(index, [_flows(chances, group, flow), _spread_flows(index, level, 0, group, told)], arcs)


def _arcs_from_nodes(index: int, level: WalkLevel, groups: _Groups, told: Exchange, arcs: _Arcs) -> None:
    """Send the flows that leave the groups of the block's nodes."""
    flow = level.files.read("nodes", index)["flow"]
    group = groups.of_nodes(index, flow)
    chances = _own_chances(index, level, 0, told)[0]
    _post_arcs(index, [_flows(chances, group, flow), _spread_flows(index, level, -1, group, told)], arcs)


def _flows(chances: Entries, group: np.ndarray, flow: np.ndarray) -> Entries:
    """The flows from the groups of some rows to other groups."""
    row, head, chance = chances.where(group[chances.row] != chances.column)
    return Entries(group[row].astype(np.int64), head.astype(np.int64), flow[row] * chance)


def _spread_flows(index: int, level: WalkLevel, side: int, group: np.ndarray, told: Exchange) -> Entries:
    """The flows from other blocks' spread rows of factor `side` to this block's columns, which are in some groups."""
    shared = level.products.walk.factor(level.factors[side], index).shared
    return _flows(_chances(shared, group), *told.gather(told.senders).values())


def _post_arcs(index: int, parts: list[Entries], arcs: _Arcs) -> None:
    """Send flows to the owners of their tails. A group with too many keeps a sample of them, and its whole outflow."""
    tail, head, flow = Entries.joined(parts)
    tails, tail = distinct_numbers(tail)
    tail, head, flow = labels.summed(tail, head, flow, len(tails))
    length = np.bincount(tail, minlength=len(tails))
    if length.max(initial=0) > arcs.longest:
        stride = -(-length // arcs.longest)
        place_in_row = np.arange(len(tail)) - starts(length)[tail]
        kept = place_in_row % stride[tail] == 0
        scale = np.bincount(tail, flow)[tail] / np.bincount(tail[kept], flow[kept])[tail]
        tail, head, flow = Entries(tail, head, flow * scale).where(kept)
    single = np.finfo(np.float32)
    precision = np.float32 if single.tiny < flow.min(initial=1) and flow.max(initial=1) < single.max else np.float64
    post_entries(index, arcs.exchange, arcs.shape, Entries(tails[tail], head, flow.astype(precision)))


def _write_level(index: int, files: WorkFiles, arcs: list[Exchange], totals: Exchange) -> int:
    """Store the block of the coarser walk. Returns its number of entries."""
    tail, head, flow = Entries.joined([gather_entries(index, exchange) for exchange in arcs])
    about = totals.section(index)
    place = tail - files.layout.vertex_cuts[index]
    out = _sums(place, flow, len(about["mass"]))
    block = block_of(files.layout.shape("leave"), index, Entries(tail, head, flow / out[place]))
    files.write_block("leave", block)
    files.write("nodes", index, flow=out, leaving=out, **about)
    return len(block.own.value)
