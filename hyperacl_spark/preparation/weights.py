"""Adds to the records what needs a join or a window: weights by position, vertex weights, and hyperedge sizes."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from ..errors import EXAMPLES, HyperACLError, counted, for_example
from ..options import Options
from ..readers.checks import ADVICE, NO_ID, NULL_ID, UNREADABLE, Findings, reading
from ..readers.records import GRAPH, PROBLEM, Records

POSITION_BASE = 2.0
POSITION_FLOOR = 1e-12


def weighted(records: Records, vertex_weights: Records | None, options: Options) -> tuple[DataFrame, list[str]]:
    """Return the records with their final weights, and warnings.

    A hypergraph may gain `vertex_weight`, and keeps `position` only if that is where it came from. A graph may gain
    `src_weight` and `dst_weight`. With `--max-edge-size`, `members` is the size of a hyperedge that is to be dropped.
    """
    if records.kind == GRAPH:
        if options.max_edge_size is not None:
            raise HyperACLError(f"--max-edge-size drops large hyperedges, but {records.source} is a graph.")
        if options.position_base is not None:
            raise HyperACLError(f"--position-base weighs the members of hyperedges, but {records.source} is a graph.")
        return _with_vertex_weights(records.table, vertex_weights) if vertex_weights else (records.table, [])
    if vertex_weights is not None:
        raise HyperACLError(
            f"--vertex-weights is for graphs, but {records.source} is a hypergraph. Give it a vertex_weight column."
        )
    table, base = records.table, options.position_base
    if options.max_edge_size is not None:
        table = _with_large_edges_marked(table, options.max_edge_size, options.drop_ids)
    has_positions, has_weights = "position" in table.columns, "vertex_weight" in table.columns
    if base is None and (has_weights or records.implied_position or not has_positions):
        return table.drop("position"), []
    if not has_positions:
        raise HyperACLError(f"--position-base needs positions, but {records.source} has no position column.")
    notes = [f"{records.source}: position weights replace the vertex_weight column."] if has_weights else []
    return _by_position(table, base or POSITION_BASE), notes


def _with_large_edges_marked(table: DataFrame, most: int, drop_ids: tuple[str, ...]) -> DataFrame:
    """Add the column `members`: the number of distinct members of a hyperedge that has more than `most`, else null."""
    members = table.where(~F.col("vertex").cast("string").isin("", *map(str, drop_ids)))
    if "vertex_weight" in table.columns:
        members = members.where(F.col("vertex_weight") > 0)
    sizes = members.groupBy("edge").agg(F.count_distinct("vertex").alias("members"))
    return table.join(sizes.where(F.col("members") > most), "edge", "left")


def _by_position(table: DataFrame, base: float) -> DataFrame:
    """Weigh member x of k, in the order of their positions, by base^floor(|x − (k−1)/2|) relative to the heaviest."""
    ordered = Window.partitionBy("edge").orderBy("position")
    whole = ordered.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    table = table.withColumn("place", F.dense_rank().over(ordered) - 1)
    middle = F.max("place").over(whole) / 2
    heaviest = F.floor(middle) if base >= 1 else F.lit(0)
    weight = F.pow(F.lit(base), F.floor(F.abs(F.col("place") - middle)) - heaviest)
    return table.withColumn("vertex_weight", F.greatest(weight, F.lit(POSITION_FLOOR))).drop("place")


def _with_vertex_weights(arcs: DataFrame, weights: Records) -> tuple[DataFrame, list[str]]:
    """Join the weights of both ends to each arc. A vertex without a weight gets 1, with a warning."""
    with reading(weights.source):
        _check_vertex_weights(weights)
    table = weights.table
    as_text = StringType() in (arcs.schema["src"].dataType, table.schema["vertex"].dataType)
    key = "string" if as_text else "long"
    table = table.select(F.col("vertex").cast(key).alias("vertex"), "weight").distinct()
    for end in ("src", "dst"):
        side = table.select(F.col("vertex").alias("key"), F.col("weight").alias(f"{end}_weight"))
        arcs = arcs.withColumn("key", F.col(end).cast(key)).join(side, "key", "left").drop("key")
    ends = arcs.select(F.explode(F.array("src", "dst")).alias("id")).select(F.col("id").cast(key).alias("vertex"))
    absent = ends.distinct().join(table, "vertex", "left_anti").where(F.col("vertex").isNotNull())
    count, notes = absent.count(), []
    if count:
        examples = for_example(repr(row.vertex) for row in absent.limit(EXAMPLES).collect())
        notes.append(f"{weights.source}: no weight for {counted(count, 'vertex', 'vertices')}, {examples}. They get 1.")
    return arcs.fillna(1.0, ["src_weight", "dst_weight"]), weights.notes + notes


def _check_vertex_weights(weights: Records) -> None:
    """Refuse vertex weights that are unreadable, negative, not finite or given twice with different values."""
    table, weight = weights.table, F.col("weight")
    if PROBLEM in table.columns and (
        rows := (bad := table.where(F.col(PROBLEM).isNotNull())).limit(EXAMPLES).collect()
    ):
        found = Findings({UNREADABLE: bad.count()}, {UNREADABLE: [row[PROBLEM] for row in rows]})
        found.refuse(weights.source, weights.locate)
    if weights.drop_missing and (count := table.where(F.col("vertex").isNull()).count()):
        weights.notes.append(f"{weights.source}: {counted(count, 'record')} {NO_ID}.")
        weights.table = table = table.where(F.col("vertex").isNotNull())
    usable = F.coalesce((weight >= 0) & (weight < float("inf")), F.lit(False))
    by_vertex = table.groupBy("vertex").agg(F.min(usable).alias("usable"), F.collect_set(weight).alias("weights"))
    bad = by_vertex.where(F.col("vertex").isNull() | ~F.col("usable") | (F.size("weights") > 1))
    if rows := bad.limit(EXAMPLES).collect():
        examples = for_example(f"vertex {row.vertex!r}, weights {sorted(row.weights)}" for row in rows)
        raise HyperACLError(
            f"{weights.source}: {counted(bad.count(), 'vertex', 'vertices')} with a null id, several weights, or a "
            f"null, NaN, infinite or negative weight, {examples}."
            + (f" {ADVICE[NULL_ID]}" if any(row.vertex is None for row in rows) else "")
        )
