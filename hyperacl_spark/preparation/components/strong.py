"""Finds strongly connected components over the blocks, by colouring.

Nodes get random colours, and the least colour is carried along the arcs, forwards and backwards, until nothing
changes. A node with one colour from both sides is in the component of that colour's node. An arc whose ends differ in
either colour lies in no component and goes. The rest is coloured again, until it fits one task. There is no limit on
rounds, so no label is ever a guess.

A block keeps its arcs as `node`, the sorted nodes that they touch, and `tail` and `head`, which are places in `node`.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.connectivity import carry_least
from ...progress import Step
from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from ...walk.blocks import owners
from ..build import Build
from ..sorting import distinct_numbers

LOCAL_PASSES = 8
"""A block carries colours along its own arcs so many times in a round, as a pass costs far less than a round."""
PATIENT_ROUNDS = 64
"""A colour moves about one arc a round. After so many, what fits one task is finished there."""


class _Colouring(NamedTuple):
    """Holds the colours of the nodes that each block's arcs touch."""

    multiplier: int
    """Node v starts with the colour (v + 1) · multiplier mod 2⁶⁴. It is odd, so a colour tells its node."""
    colours: Exchange | None
    """Each block gathers the least `forward` and `backward` colours so far. It is None before the first round."""


def strong_labels(runner: Runner, build: Build, progress: Step) -> Exchange:
    """Colour and prune until one task can finish. Return an exchange in which each block keeps its nodes' `label`."""
    arcs = build.exchange()
    undecided = sum(runner.map(_list_arcs, build.blocks, build, arcs))
    found: list[Exchange] = []
    rounds = 0
    while undecided > (build.whole if rounds < PATIENT_ROUNDS else build.capacity):
        multiplier = int(np.random.default_rng(len(found)).integers(2**63)) | 1
        colouring = _Colouring(multiplier, colours=None)
        asked = build.exchange()
        changed = True
        while changed and (rounds < PATIENT_ROUNDS or undecided > build.capacity):
            colouring, changed = _colour_once(runner, build, arcs, asked, colouring)
            rounds += 1
            progress.state = f"round {rounds}, {undecided:,} arcs undecided"
        if not changed:
            found.append(build.exchange())
            kept = build.exchange()
            undecided = sum(runner.map(_prune, build.blocks, build, arcs, colouring, found[-1], kept, spent=[arcs]))
            arcs = kept
        discard(asked, colouring.colours)
    found.append(Exchange.new(build.scratch, 1, build.blocks))
    rest = to_one_task(runner, build, arcs)
    runner.defer(_finish, 1, build, rest, found[-1])
    labels = settle_labels(runner, build, found)
    discard(arcs, rest, *found)
    return labels


def _colour_once(
    runner: Runner, build: Build, arcs: Exchange, asked: Exchange, before: _Colouring
) -> tuple[_Colouring, bool]:
    """Carry the colours within each block, and merge them at their owners. Also return whether any colour fell."""
    carried = build.exchange()
    merged = build.exchange()
    changed = any(runner.map(_carry_colours, build.blocks, build, arcs, asked, before, carried))
    runner.defer(_merge, build.blocks, build, asked, carried, merged)
    discard(carried, before.colours)
    return before._replace(colours=merged), changed


def settle_labels(runner: Runner, build: Build, found: list[Exchange]) -> Exchange:
    """Return an exchange of each block's labels, from exchanges of `node` and `label`. A node that none names is
    alone."""
    labels = build.exchange()
    runner.defer(_settle, build.blocks, build, found, labels)
    return labels


def to_one_task(runner: Runner, build: Build, kept: Exchange) -> Exchange:
    """Return an exchange that sends what the blocks keep to receiver 0."""
    sent = Exchange.new(build.scratch, build.blocks, 1)
    runner.defer(_forward, build.blocks, kept, sent)
    return sent


def _forward(index: int, kept: Exchange, sent: Exchange) -> None:
    """Send the arrays that block `index` kept in an earlier stage to the single receiver of `sent`."""
    sent.post(index, [kept.section(index)])


def block_arcs(index: int, build: Build) -> tuple[np.ndarray, np.ndarray]:
    """Return the tails and heads of the arcs between different nodes that a block holds."""
    parts = [build.arcs(name, build.linked.factor(name, index).entries()) for name in build.layout.factors]
    tails = np.concatenate([tails for tails, _ in parts])
    heads = np.concatenate([heads for _, heads in parts])
    is_no_loop = tails != heads
    return tails[is_no_loop], heads[is_no_loop]


def compact(tails: np.ndarray, heads: np.ndarray) -> dict[str, np.ndarray]:
    """Return arcs in the form in which a block keeps them: as places in the sorted list of the nodes they touch."""
    nodes, places = distinct_numbers(np.concatenate([tails, heads]))
    return {"tail": places[: len(tails)], "head": places[len(tails) :], "node": nodes}


def _list_arcs(index: int, build: Build, arcs: Exchange) -> int:
    """Keep a block's arcs, and return how many they are."""
    tails, heads = block_arcs(index, build)
    arcs.post(index, [compact(tails, heads)])
    return len(tails)


def _carry_colours(
    index: int, build: Build, arcs: Exchange, asked: Exchange, colouring: _Colouring, carried: Exchange
) -> bool:
    """Carry the least colours along a block's arcs, and send them to their owners. Returns whether any fell."""
    tail, head, node = arcs.section(index).values()
    if colouring.colours is None:
        asked.ask(index, build.node_cuts, node)
        colour = (node + 1).astype(np.uint64) * np.uint64(colouring.multiplier)
        before = {"forward": colour, "backward": colour}
    else:
        before = colouring.colours.gather(index)
    forward = before["forward"].copy()
    backward = before["backward"].copy()
    carry_least(forward, tail, head, LOCAL_PASSES)
    carry_least(backward, head, tail, LOCAL_PASSES)
    carried.post_runs(index, np.searchsorted(node, build.node_cuts), forward=forward, backward=backward)
    return bool((forward != before["forward"]).any() or (backward != before["backward"]).any())


def _merge(index: int, build: Build, asked: Exchange, carried: Exchange, merged: Exchange) -> None:
    """Reply to each block with the least colours that any block found for its nodes."""
    count = np.diff(build.node_cuts)[index]
    least = {side: np.full(count, np.iinfo(np.uint64).max, np.uint64) for side in ("forward", "backward")}
    for question, colours in zip(asked.collect(index), carried.collect(index), strict=True):
        for side, colour in least.items():
            colour[question["place"]] = np.minimum(colour[question["place"]], colours[side])
    merged.reply(index, asked, **least)


def _prune(index: int, build: Build, before: Exchange, colouring: _Colouring, found: Exchange, arcs: Exchange) -> int:
    """Label the nodes whose two colours agree, and keep the undecided arcs. Returns how many those are."""
    tail, head, node = before.section(index).values()
    assert colouring.colours is not None
    forward, backward = colouring.colours.gather(index).values()
    done = forward == backward
    inverse = np.uint64(pow(colouring.multiplier, -1, 2**64))
    pivot = (forward[done] * inverse).astype(np.int64) - 1  # the node that began with the colour
    found.post_rows(index, owners(build.node_cuts, node[done]), node=node[done], label=pivot)
    kept = (forward[tail] == forward[head]) & (backward[tail] == backward[head]) & ~done[tail]
    arcs.post(index, [compact(node[tail[kept]], node[head[kept]])])
    return int(kept.sum())


def _finish(index: int, build: Build, arcs: Exchange, found: Exchange) -> None:
    """Find the components of the remaining arcs in one task."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    parts = arcs.collect(0)
    whole = parts[0]
    if len(parts) > 1:
        whole = compact(
            np.concatenate([part["node"][part["tail"]] for part in parts]),
            np.concatenate([part["node"][part["head"]] for part in parts]),
        )
    tail, head, node = whole.values()
    label = node
    if len(node):
        graph = csr_matrix((np.ones(len(tail)), (tail, head)), (len(node), len(node)))
        component = connected_components(graph, connection="strong")[1]
        _, first_member = np.unique(component, return_index=True)
        label = node[first_member][component]
    found.post_runs(index, np.searchsorted(node, build.node_cuts), node=node, label=label)


def _settle(index: int, build: Build, found: list[Exchange], labels: Exchange) -> None:
    """Keep a component label for each node of a block: the last one in `found`, or else the node's own number."""
    first, end = build.node_cuts[index : index + 2]
    label = np.arange(first, end)
    for exchange in found:
        named = exchange.gather(index)
        label[named["node"] - first] = named["label"]
    labels.post(index, [{"label": label}])
