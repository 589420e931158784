"""Has GraphFrames propose labels for the components. They may be wrong: see `verify`."""

from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa

from ...readers import Rows
from ...spark.exchange import Exchange, discard
from ...spark.graphframes import graph_frame
from ...spark.runner import Runner
from ...storage.arrays import to_numpy
from ...storage.locations import Location
from ...storage.parquet_parts import write_table
from ...walk.blocks import owners
from ..build import Build
from .strong import block_arcs, settle_labels

MAX_ITERATIONS = 10
"""Each settles one layer of the graph of strongly connected components, at the cost of many Spark jobs."""
CHANGED_BY_GRAPHFRAMES = "spark.sql.adaptive.enabled"
"""GraphFrames changes this setting of the user's session, so it is put back afterwards."""


def proposed_labels(runner: Runner, build: Build) -> Exchange:
    """Run GraphFrames on the walk's arcs. Return an exchange in which each block keeps the `label` of its nodes."""
    spark = runner.session("GraphFrames")
    arcs = build.temporary()
    runner.map(_write_arcs, build.blocks, build, arcs)
    graph = graph_frame(spark.range(int(build.node_cuts[-1])), spark.read.parquet(arcs.for_spark))
    before = spark.conf.get(CHANGED_BY_GRAPHFRAMES, None)
    try:
        if build.kind.directed:
            table = graph.stronglyConnectedComponents(MAX_ITERATIONS)
        else:  # local checkpoints need no folder, which could be set only for the whole context, and never unset
            table = graph.connectedComponents(broadcastThreshold=-1, use_local_checkpoints=True)
        try:
            moved = table.where("id != component").select("id", "component")
            found = runner.scan(Rows.of_frame(moved), partial(_post_labels, build))
        finally:
            table.unpersist()
    finally:
        if before is None:
            spark.conf.unset(CHANGED_BY_GRAPHFRAMES)
        else:
            spark.conf.set(CHANGED_BY_GRAPHFRAMES, before)
        arcs.remove()
    labels = settle_labels(runner, build, found)
    runner.finish()
    discard(*found)
    return labels


def _write_arcs(index: int, build: Build, folder: Location) -> None:
    """Write a block's arcs between nodes as a table that GraphFrames can read."""
    tails, heads = block_arcs(index, build)
    needed = slice(None) if build.kind.directed else tails < heads  # an undirected walk holds each arc both ways
    write_table(folder, index, pa.table({"src": tails[needed], "dst": heads[needed]}))


def _post_labels(build: Build, batches: Iterable[pa.RecordBatch]) -> Iterator[Exchange]:
    """Send (node, label) rows to the nodes' blocks, and yield an exchange for about every `build.capacity` rows."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= build.capacity:
            yield _exchange(build, held)
            held = []
    if held:
        yield _exchange(build, held)


def _exchange(build: Build, batches: list[pa.RecordBatch]) -> Exchange:
    """Return a new exchange in which each (node, label) row has been sent to the block that owns the node."""
    node, label = (to_numpy(column.combine_chunks()) for column in pa.Table.from_batches(batches).columns)
    exchange = Exchange.new(build.scratch, 1, build.blocks)
    exchange.post_rows(0, owners(build.node_cuts, node), node=node, label=label)
    return exchange
