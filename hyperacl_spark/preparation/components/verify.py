"""An exact check of labels that someone else proposed for the components.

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
from ..sorting import distinct_numbers
from .strong import block_arcs, to_one_task

MOST_ROUNDS = 64
"""Each round gets at least one arc further. Beyond this it is quicker to find the components anew."""
TOO_COARSE = "they join separate components"
TOO_FINE = "they split a component"
TOO_DEEP = f"{MOST_ROUNDS} rounds did not confirm them"


def fault_of(runner: Runner, build: Build, labels: Exchange) -> str | None:
    """What speaks against the labels; None if they are proven right."""
    build = replace(build, scratch=build.temporary())
    asked, told, inner, crossing = (build.exchange() for _ in range(4))
    runner.defer(_ask_labels, build.blocks, build, asked)
    runner.defer(_reply_labels, build.blocks, labels, asked, told)
    count = sum(runner.map(_split, build.blocks, build, told, inner, crossing))
    fault = TOO_FINE if count and not build.kind.directed else None
    fault = fault or _cycle(runner, build, crossing, count) or _unreached(runner, build, labels, asked, inner)
    build.scratch.remove()
    return fault


def _numbered(tails: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct nodes of some arcs, and the places of the tails and of the heads among them."""
    nodes, ends = distinct_numbers(np.concatenate([tails, heads]))
    return nodes, ends[: len(tails)], ends[len(tails) :]


def _ask_labels(index: int, build: Build, asked: Exchange) -> None:
    """Ask the owners for the labels of the nodes that a block's arcs touch."""
    asked.ask(index, build.node_cuts, _numbered(*block_arcs(index, build))[0])


def _reply_labels(index: int, labels: Exchange, asked: Exchange, told: Exchange) -> None:
    """Answer the requests for the component labels of this block's nodes."""
    told.reply(index, asked, **labels.section(index))


def _split(index: int, build: Build, told: Exchange, inner: Exchange, crossing: Exchange) -> int:
    """Keep the arcs within classes as they are, and the others as arcs between labels."""
    (node, tail, head), label = _numbered(*block_arcs(index, build)), told.gather(index)["label"]
    within = label[tail] == label[head]
    inner.post(
        index, [{"tail": tail[within], "head": head[within], "node": node, "root": (label == node).view(np.uint8)}]
    )
    crossing.post(index, [{"tail": label[tail[~within]], "head": label[head[~within]]}])
    return int((~within).sum())


def _cycle(runner: Runner, build: Build, arcs: Exchange, count: int) -> str | None:
    """Peel off the classes that no arc enters or none leaves, until one task can look at the rest."""
    for _ in range(MOST_ROUNDS):
        if count <= build.whole:
            return TOO_FINE if count and runner.map(_has_cycle, 1, to_one_task(runner, build, arcs))[0] else None
        shares, degrees, kept = build.exchange(), build.exchange(), build.exchange()
        runner.defer(_post_degrees, build.blocks, arcs, shares)
        totals.add_up(runner, shares, degrees)
        before, count = count, sum(runner.map(_peel, build.blocks, arcs, degrees, kept))
        discard(arcs, degrees)
        arcs = kept
        if count == before:
            return TOO_FINE
    return TOO_DEEP


def _has_cycle(index: int, arcs: Exchange) -> bool:
    """Return whether the arcs contain a directed cycle through two or more nodes."""
    node, tail, head = _numbered(*arcs.gather(0).values())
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
    live = (
        totals.read_totals(index, degrees, tail)["entering"] * totals.read_totals(index, degrees, head)["leaving"] > 0
    )
    kept.post(index, [{"tail": tail[live], "head": head[live]}])
    return int(live.sum())


def _unreached(runner: Runner, build: Build, labels: Exchange, asked: Exchange, inner: Exchange) -> str | None:
    """Search from each class's root, along its own arcs and against them."""
    known, before = None, None
    for _ in range(MOST_ROUNDS):
        spread, merged = build.exchange(), build.exchange()
        runner.defer(_spread, build.blocks, build, inner, known, spread)
        left = sum(runner.map(_merge, build.blocks, build, labels, asked, spread, merged))
        discard(spread, known)
        if left in (0, before):
            return TOO_COARSE if left else None
        known, before = merged, left
    return TOO_DEEP


def _spread(index: int, build: Build, inner: Exchange, known: Exchange | None, spread: Exchange) -> None:
    """Extend the reached nodes along a block's arcs and against them, and send them to their owners."""
    tail, head, node, root = inner.section(index).values()
    starts = known.gather(index) if known else {"forward": root, "backward": root}
    forward = _reached(tail, head, starts["forward"])
    backward = _reached(head, tail, starts["backward"]) if build.kind.directed else forward
    spread.post_runs(index, np.searchsorted(node, build.node_cuts), forward=forward, backward=backward)


def _reached(tail: np.ndarray, head: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A flag for each node that some arcs lead to from the nodes flagged in `start`."""
    source, first = len(start), np.flatnonzero(start)
    ends = np.concatenate([tail, np.full(len(first), source)]), np.concatenate([head, first])
    graph = csr_matrix((np.ones(len(ends[0])), ends), (source + 1, source + 1))
    reached = np.zeros(source + 1, np.uint8)
    reached[breadth_first_order(graph, source, return_predecessors=False)] = 1
    return reached[:source]


def _merge(index: int, build: Build, labels: Exchange, asked: Exchange, spread: Exchange, merged: Exchange) -> int:
    """Returns how many of the block's nodes are still to be reached, in both directions together."""
    is_root = labels.section(index)["label"] == np.arange(*build.node_cuts[index : index + 2])
    reached = {side: is_root.astype(np.uint8) for side in ("forward", "backward")}
    for question, found in zip(asked.collect(index), spread.collect(index), strict=True):
        for side, flags in reached.items():
            flags[question["place"]] |= found[side]
    merged.reply(index, asked, **reached)
    return sum(int((flags == 0).sum()) for flags in reached.values())
