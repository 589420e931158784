"""Checks exactly the labels that someone else proposed for the components. The nodes of one label are a class.

They are right if and only if
- none is too coarse: within its class, every node is reached from the node that its label names, and reaches it; and
- none is too fine: the arcs between classes form no cycle. An undirected walk has no such arc at all.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from .. import totals
from ..build import Build
from .strong import block_arcs, compact, to_one_task

MAX_ROUNDS = 64
"""Each round gets at least one arc further. Beyond this it is quicker to find the components anew."""
TOO_COARSE = "they join separate components"
TOO_FINE = "they split a component"
TOO_DEEP = f"{MAX_ROUNDS} rounds did not confirm them"


def fault_of(runner: Runner, build: Build, labels: Exchange) -> str | None:
    """Return what speaks against the labels, or None if they are proven right."""
    build = replace(build, scratch=build.temporary())
    asked = build.exchange()
    told = build.exchange()
    inner = build.exchange()
    crossing = build.exchange()
    runner.defer(_ask_labels, build.blocks, build, asked)
    runner.defer(_reply_labels, build.blocks, labels, asked, told)
    count = sum(runner.map(_split, build.blocks, build, told, inner, crossing))
    fault: str | None
    if count and not build.kind.directed:
        fault = TOO_FINE
    else:
        fault = _cycle(runner, build, crossing, count) or _unreached(runner, build, labels, asked, inner)
    build.scratch.remove()
    return fault


def _ask_labels(index: int, build: Build, asked: Exchange) -> None:
    """Ask the owners for the labels of the nodes that a block's arcs touch."""
    asked.ask(index, build.node_cuts, compact(*block_arcs(index, build))["node"])


def _reply_labels(index: int, labels: Exchange, asked: Exchange, told: Exchange) -> None:
    """Answer the requests for the component labels of this block's nodes."""
    told.reply(index, asked, **labels.section(index))


def _split(index: int, build: Build, told: Exchange, inner: Exchange, crossing: Exchange) -> int:
    """Keep the arcs within classes as they are, and the others as arcs between labels. Return the number of the
    latter."""
    tail, head, node = compact(*block_arcs(index, build)).values()
    label = told.gather(index)["label"]
    within = label[tail] == label[head]
    is_root = (label == node).view(np.uint8)
    inner.post(index, [{"tail": tail[within], "head": head[within], "node": node, "root": is_root}])
    crossing.post(index, [{"tail": label[tail[~within]], "head": label[head[~within]]}])
    return int((~within).sum())


def _cycle(runner: Runner, build: Build, arcs: Exchange, count: int) -> str | None:
    """Return a fault unless the `count` arcs between classes are proven to form no cycle.

    The classes that no arc enters or none leaves are peeled off, until one task can look at the rest.
    """
    for _ in range(MAX_ROUNDS):
        if count <= build.whole:
            has_cycle = count > 0 and runner.map(_has_cycle, 1, to_one_task(runner, build, arcs))[0]
            return TOO_FINE if has_cycle else None
        shares = build.exchange()
        degrees = build.exchange()
        kept = build.exchange()
        runner.defer(_post_degrees, build.blocks, arcs, shares)
        totals.add_up(runner, shares, degrees)
        before = count
        count = sum(runner.map(_peel, build.blocks, arcs, degrees, kept))
        discard(arcs, degrees)
        arcs = kept
        if count == before:
            return TOO_FINE
    return TOO_DEEP


def _has_cycle(index: int, arcs: Exchange) -> bool:
    """Return whether the arcs contain a directed cycle through two or more nodes."""
    tail, head, node = compact(*arcs.gather(0).values()).values()
    graph = csr_matrix((np.ones(len(tail)), (tail, head)), (len(node), len(node)))
    return bool(connected_components(graph, connection="strong")[0] < len(node))


def _post_degrees(index: int, arcs: Exchange, shares: Exchange) -> None:
    """Send each class's numbers of leaving and entering arcs to be added up."""
    tail, head = arcs.section(index).values()
    is_tail = np.repeat([1.0, 0.0], len(tail))
    totals.post_shares(index, shares, np.concatenate([tail, head]), leaving=is_tail, entering=1 - is_tail)


def _peel(index: int, arcs: Exchange, degrees: Exchange, kept: Exchange) -> int:
    """Keep the arcs whose tail is entered and whose head is left. Returns how many they are."""
    tail, head = arcs.section(index).values()
    tail_is_entered = totals.read_totals(index, degrees, tail)["entering"] > 0
    head_is_left = totals.read_totals(index, degrees, head)["leaving"] > 0
    live = tail_is_entered & head_is_left
    kept.post(index, [{"tail": tail[live], "head": head[live]}])
    return int(live.sum())


def _unreached(runner: Runner, build: Build, labels: Exchange, asked: Exchange, inner: Exchange) -> str | None:
    """Search from each class's root, along its own arcs and against them. Return a fault unless all nodes are
    reached."""
    known = None
    before = None
    for _ in range(MAX_ROUNDS):
        spread = build.exchange()
        merged = build.exchange()
        runner.defer(_spread, build.blocks, build, inner, known, spread)
        left = sum(runner.map(_merge, build.blocks, build, labels, asked, spread, merged))
        discard(spread, known)
        if left in (0, before):
            return TOO_COARSE if left else None
        known = merged
        before = left
    return TOO_DEEP


def _spread(index: int, build: Build, inner: Exchange, known: Exchange | None, spread: Exchange) -> None:
    """Extend the reached nodes along a block's arcs and against them, and send them to their owners."""
    tail, head, node, root = inner.section(index).values()
    starts = known.gather(index) if known else {"forward": root, "backward": root}
    forward = _reached(tail, head, starts["forward"])
    backward = _reached(head, tail, starts["backward"]) if build.kind.directed else forward
    spread.post_runs(index, np.searchsorted(node, build.node_cuts), forward=forward, backward=backward)


def _reached(tail: np.ndarray, head: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return a flag for each node that some arcs lead to from the nodes flagged in `start`."""
    source = len(start)  # one more node, with an arc to each flagged one
    flagged = np.flatnonzero(start)
    tail = np.concatenate([tail, np.full(len(flagged), source)])
    head = np.concatenate([head, flagged])
    graph = csr_matrix((np.ones(len(tail)), (tail, head)), (source + 1, source + 1))
    reached = np.zeros(source + 1, np.uint8)
    reached[breadth_first_order(graph, source, return_predecessors=False)] = 1
    return reached[:source]


def _merge(index: int, build: Build, labels: Exchange, asked: Exchange, spread: Exchange, merged: Exchange) -> int:
    """Reply with the nodes that any block has reached. Return how many of this block's are left, in both directions."""
    is_root = labels.section(index)["label"] == np.arange(*build.node_cuts[index : index + 2])
    reached = {side: is_root.astype(np.uint8) for side in ("forward", "backward")}
    for question, found in zip(asked.collect(index), spread.collect(index), strict=True):
        for side, flags in reached.items():
            flags[question["place"]] |= found[side]
    merged.reply(index, asked, **reached)
    return sum(int((flags == 0).sum()) for flags in reached.values())
