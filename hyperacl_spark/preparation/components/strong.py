"""Strongly connected components over the blocks, by colouring.

Nodes get random colours, and the least colour is carried along the arcs, forwards and backwards, until nothing
changes. A node with one colour from both sides is in the component of that colour's node. An arc whose ends differ in
either colour lies in no component and goes. The rest is coloured again, until it fits one task. There is no limit on
rounds, so no label is ever a guess.
"""

import numpy as np

from ...kernels.connectivity import carry_least
from ...progress import Step
from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from ...walk.blocks import owners
from ..build import Build
from ..sorting import distinct_numbers

LOCAL_PASSES = 8
PATIENT_ROUNDS = 64
"""A colour moves about one arc a round. After so many, what fits one task is finished there."""


def strong_labels(runner: Runner, build: Build, progress: Step) -> Exchange:
    """In the exchange returned, each block keeps the `label` of its nodes."""
    arcs = build.exchange()
    left = sum(runner.map(_list_arcs, build.blocks, build, arcs))
    found: list[Exchange] = []
    rounds = 0
    while left > (build.whole if rounds < PATIENT_ROUNDS else build.capacity):
        factor = int(np.random.default_rng(len(found)).integers(2**63)) | 1
        asked, colours, changed = build.exchange(), None, True
        while changed and (rounds < PATIENT_ROUNDS or left > build.capacity):
            carried, merged = build.exchange(), build.exchange()
            changed = any(runner.map(_carry_colours, build.blocks, build, arcs, asked, colours, factor, carried))
            runner.defer(_merge, build.blocks, build, asked, carried, merged)
            discard(carried, colours)
            colours, rounds = merged, rounds + 1
            progress.state = f"round {rounds}, {left:,} arcs undecided"
        if not changed:
            found.append(build.exchange())
            before, arcs = arcs, build.exchange()
            left = sum(
                runner.map(_prune, build.blocks, build, before, colours, factor, found[-1], arcs, spent=[before])
            )
        discard(asked, colours)
    found.append(Exchange.new(build.scratch, 1, build.blocks))
    rest = to_one_task(runner, build, arcs)
    runner.defer(_finish, 1, build, rest, found[-1])
    labels = settle_labels(runner, build, found)
    discard(arcs, rest, *found)
    return labels


def settle_labels(runner: Runner, build: Build, found: list[Exchange]) -> Exchange:
    """Labels by block, from exchanges of `node` and `label`. A node that none names is alone."""
    labels = build.exchange()
    runner.defer(_settle, build.blocks, build, found, labels)
    return labels


def to_one_task(runner: Runner, build: Build, kept: Exchange) -> Exchange:
    """What the blocks keep, sent to receiver 0."""
    sent = Exchange.new(build.scratch, build.blocks, 1)
    runner.defer(_forward, build.blocks, kept, sent)
    return sent


def _forward(index: int, kept: Exchange, sent: Exchange) -> None:
    """Send the arrays that block `index` kept in an earlier stage to the single receiver of `sent`."""
    sent.post(index, [kept.section(index)])


def block_arcs(index: int, build: Build) -> tuple[np.ndarray, np.ndarray]:
    """The arcs between nodes that a block holds."""
    parts = [build.arcs(name, build.linked.factor(name, index).entries()) for name in build.layout.factors]
    tails, heads = (np.concatenate(side) for side in zip(*parts, strict=True))
    return tails[tails != heads], heads[tails != heads]


def _compact(tails: np.ndarray, heads: np.ndarray) -> dict[str, np.ndarray]:
    """Arcs as places in the sorted list of the nodes that they touch."""
    nodes, ends = distinct_numbers(np.concatenate([tails, heads]))
    return dict(zip(("tail", "head"), np.split(ends, 2), strict=True)) | {"node": nodes}


def _list_arcs(index: int, build: Build, arcs: Exchange) -> int:
    """Keep a block's arcs, and return how many they are."""
    tails, heads = block_arcs(index, build)
    arcs.post(index, [_compact(tails, heads)])
    return len(tails)


def _carry_colours(
    index: int, build: Build, arcs: Exchange, asked: Exchange, colours: Exchange | None, factor: int, carried: Exchange
) -> bool:
    """Carry the least colours along a block's arcs, and send them to their owners. Returns whether any fell."""
    tail, head, node = arcs.section(index).values()
    if colours is None:
        asked.ask(index, build.node_cuts, node)
        colour = (node + 1).astype(np.uint64) * np.uint64(factor)  # an odd factor permutes the 64-bit numbers
        before = {"forward": colour, "backward": colour}
    else:
        before = colours.gather(index)
    forward, backward = before["forward"].copy(), before["backward"].copy()
    carry_least(forward, tail, head, LOCAL_PASSES)
    carry_least(backward, head, tail, LOCAL_PASSES)
    carried.post_runs(index, np.searchsorted(node, build.node_cuts), forward=forward, backward=backward)
    return bool((forward != before["forward"]).any() or (backward != before["backward"]).any())


def _merge(index: int, build: Build, asked: Exchange, carried: Exchange, merged: Exchange) -> None:
    """Reply to each block with the least colours that any block found for its nodes."""
    least = {side: np.full(np.diff(build.node_cuts)[index], 2**64 - 1, np.uint64) for side in ("forward", "backward")}
    for question, colours in zip(asked.collect(index), carried.collect(index), strict=True):
        for side, colour in least.items():
            colour[question["place"]] = np.minimum(colour[question["place"]], colours[side])
    merged.reply(index, asked, **least)


def _prune(
    index: int, build: Build, before: Exchange, colours: Exchange, factor: int, found: Exchange, arcs: Exchange
) -> int:
    """Label the nodes whose two colours agree, and keep the undecided arcs. Returns how many those are."""
    tail, head, node = before.section(index).values()
    forward, backward = colours.gather(index).values()
    done = forward == backward
    pivot = (forward[done] * np.uint64(pow(factor, -1, 2**64))).astype(np.int64) - 1
    found.post_rows(index, owners(build.node_cuts, node[done]), node=node[done], label=pivot)
    kept = (forward[tail] == forward[head]) & (backward[tail] == backward[head]) & ~done[tail]
    arcs.post(index, [_compact(node[tail[kept]], node[head[kept]])])
    return int(kept.sum())


def _finish(index: int, build: Build, arcs: Exchange, found: Exchange) -> None:
    """Find the components of the remaining arcs in one task."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    parts = arcs.collect(0)
    ends = (np.concatenate([part["node"][part[end]] for part in parts]) for end in ("tail", "head"))
    tail, head, node = (parts[0] if len(parts) == 1 else _compact(*ends)).values()
    label = node
    if len(node):
        graph = csr_matrix((np.ones(len(tail)), (tail, head)), (len(node), len(node)))
        component = connected_components(graph, connection="strong")[1]
        label = node[np.unique(component, return_index=True)[1]][component]
    found.post_runs(index, np.searchsorted(node, build.node_cuts), node=node, label=label)


def _settle(index: int, build: Build, found: list[Exchange], labels: Exchange) -> None:
    """Keep a component label for each node of a block: the last one in `found`, or else the node's own number."""
    first, end = build.node_cuts[index : index + 2]
    label = np.arange(first, end)
    for exchange in found:
        named = exchange.gather(index)
        label[named["node"] - first] = named["label"]
    labels.post(index, [{"label": label}])
