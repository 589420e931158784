"""Merges a result's clusters, and writes the tables `merged`, `merged_members` and `merged_seed_sets`.

Distinct clusters are put in order: the one that most seed sets found first, then by rising conductance, size and
volume. Each joins the first centre that it overlaps enough, or else becomes a centre. So every cluster is near its own
centre, and a chain of overlaps joins nothing. A merged cluster holds the vertices that its seed sets agree on.

Seed sets whose status is not ok, or whose verdict is `chance`, take no part.

Ids decide only between clusters that tie in all four figures, such as mirror images. No rule can do without: of the
equal windows on a ring, it could only merge all or none.
"""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from ...methods.answers import CHANCE, OK
from ...options import Options
from ...progress import step
from ...spark.frames import write_frame, write_parts
from ...spark.runner import Runner
from ...storage.locations import Location
from .absorbing import reassigned_seed_sets
from .centres import assign_to_centres

MERGED_PER_FILE = 20_000
"""A file holds so many merged clusters, so that one task can sort their members."""
SEED_SETS_PER_FILE = 2_000_000
"""A file of `merged_seed_sets` has about so many rows, which are short."""
MAJORITY = 0.5
"""A vertex is a member of a merged cluster if this share of its seed sets hold it."""
ROUNDING = 1e-9
"""A share that misses its bound by less than this has met it."""
BATCHES_IN_MEMORY = 3
"""A task holds a batch, the centres of another, and the interpreter."""


class _Merged(NamedTuple):
    """Holds the merged clusters before they are written."""

    totals: DataFrame
    """This has each one's `seed_sets` and `mean_conductance`."""
    members: DataFrame
    numbers: DataFrame
    """This has the `merged` of each seed set that takes part."""


def merge(
    runner: Runner, result: Location, work: Location, seed_sets: int, options: Options
) -> tuple[int, dict[str, int]]:
    """Write the merged tables into a result's folder. Return the number of merged clusters, and of files by table."""
    threshold = options.merge
    batch_bytes = (options.worker_memory << 20) // BATCHES_IN_MEMORY
    assert threshold is not None
    spark = runner.session("--merge")
    with step(f"Merging clusters that overlap by {threshold:g} or more") as progress:
        clusters = _read(spark, result / "clusters")
        eligible = clusters.where((F.col("status") == OK) & ~F.col("verdict").eqNullSafe(CHANCE))
        write_frame(_distinct_in_order(eligible, _read(spark, result / "members")), work.make() / "ranked")
        count = assign_to_centres(runner, work / "ranked", work, threshold, batch_bytes, progress)
        ranked = _read(spark, work / "ranked")
        if count:
            joined = ranked.join(_read(spark, work / "joined"), "place", "inner")
        else:  # no table `joined` was written, and only the column is needed
            joined = ranked.withColumn("merged", F.col("place"))
        _require_none_lost(eligible, joined, work)

        merged = _consensus(joined, threshold)
        if options.every_vertex and count:
            merged, dissolved = _absorb(spark, merged, work)
            count -= dissolved
        files = _write_tables(runner, merged, clusters, result, seed_sets)
    work.remove()
    return count, files


def _read(spark: SparkSession, *paths: Location) -> DataFrame:
    """Read Parquet files or folders as one DataFrame."""
    return spark.read.parquet(*(path.for_spark for path in paths))


def _consensus(joined: DataFrame, threshold: float) -> _Merged:
    """Return the merged clusters, from the distinct clusters with the `merged` that each has joined."""
    totals = joined.groupBy("merged").agg(
        F.sum("found").alias("seed_sets"),
        (F.sum(F.col("found") * F.col("conductance")) / F.sum("found")).alias("mean_conductance"),
    )
    # Each cluster holds a share `threshold` of its centre, so some vertex reaches that share.
    members = _vertex_shares(joined, totals).where(F.col("share") >= min(MAJORITY, threshold) - ROUNDING)
    numbers = joined.select(F.explode("seed_sets").alias("seed_set"), "merged")
    return _Merged(totals, members, numbers)


def _absorb(spark: SparkSession, merged: _Merged, work: Location) -> tuple[_Merged, int]:
    """Dissolve the merged clusters that few of their own members found. Return the rest, and how many went."""
    write_frame(merged.members, work / "members")
    members = _read(spark, work / "members")
    write_frame(reassigned_seed_sets(merged.numbers, members), work / "moves")
    moved = _read(spark, work / "moves")
    dissolved = moved.select("merged").distinct().count()
    members = members.join(moved.select("merged"), "merged", "left_anti")
    numbers = merged.numbers.join(moved.select("seed_set", "new_merged"), "seed_set", "left")
    numbers = numbers.select("seed_set", F.coalesce("new_merged", "merged").alias("merged"))
    counts = numbers.groupBy("merged").agg(F.count("*").alias("seed_sets"))
    totals = merged.totals.drop("seed_sets").join(counts, "merged", "inner")
    return _Merged(totals, members, numbers), dissolved


def _write_tables(
    runner: Runner, merged: _Merged, clusters: DataFrame, result: Location, seed_sets: int
) -> dict[str, int]:
    """Write the three tables into a result's folder, and return the number of files of each."""
    files = {}
    by_number = F.floor((F.col("merged") - 1) / MERGED_PER_FILE)
    order = "merged", F.desc("share"), "vertex"
    files["merged_members"] = write_parts(runner, merged.members, result / "merged_members", by_number, *order)

    written = _read(clusters.sparkSession, *files["merged_members"])
    sizes = written.groupBy("merged").agg(F.count("*").alias("size"))
    rows = merged.totals.join(sizes, "merged", "inner").select("merged", "seed_sets", "size", "mean_conductance")
    files["merged"] = write_parts(runner, rows, result / "merged", by_number, "merged")

    numbers = clusters.select("seed_set").join(merged.numbers, "seed_set", "left")
    evenly = F.pmod(F.xxhash64("seed_set"), F.lit(seed_sets // SEED_SETS_PER_FILE + 1))
    files["merged_seed_sets"] = write_parts(runner, numbers, result / "merged_seed_sets", evenly, "seed_set")
    return {table: len(paths) for table, paths in files.items()}


def _require_none_lost(clusters: DataFrame, joined: DataFrame, work: Location) -> None:
    """Raise an error if `joined` lacks clusters, as it would where a store's listing of the work files lags."""
    # One job gives the difference: each cluster counts 1, and each distinct one takes off how often it was found.
    given = clusters.select(F.lit(1).alias("found"))
    accounted_for = joined.select(-F.col("found"))
    if lost := given.union(accounted_for).agg(F.sum("found")).collect()[0][0]:
        raise OSError(f"{work} does not list all files that were written to it: {lost:,} clusters are missing.")


def _single_precision(name: str) -> Column:
    """Round a column to seven digits, since the later ones depend on the order in which a plan adds."""
    return F.col(name).cast("float")


def _distinct_in_order(clusters: DataFrame, members: DataFrame) -> DataFrame:
    """Return the distinct clusters with their seed sets, and a `place` that rises along the order of preference."""
    sets = members.groupBy("seed_set").agg(F.sort_array(F.collect_list("vertex")).alias("members"))
    return (
        clusters.join(sets, "seed_set", "inner")
        .groupBy("members")
        .agg(
            F.count("*").alias("found"),
            F.collect_list("seed_set").alias("seed_sets"),
            F.min("conductance").alias("conductance"),
            F.min("volume").alias("volume"),
        )
        .orderBy(
            F.desc("found"), _single_precision("conductance"), F.size("members"), _single_precision("volume"), "members"
        )
        .select(F.monotonically_increasing_id().alias("place"), "found", "conductance", "seed_sets", "members")
    )


def _vertex_shares(joined: DataFrame, totals: DataFrame) -> DataFrame:
    """Return, for each merged cluster and vertex, the share of its seed sets whose clusters hold that vertex."""
    return (
        joined.select("merged", "found", F.explode("members").alias("vertex"))
        .groupBy("merged", "vertex")
        .agg(F.sum("found").alias("votes"))
        .join(totals, "merged", "inner")
        .select("merged", "vertex", (F.col("votes") / F.col("seed_sets")).alias("share"))
    )
