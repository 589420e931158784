"""Merges a result's clusters, and writes the tables `merged`, `merged_members` and `merged_seed_sets`.

Distinct clusters are put in order: the one that most seed sets found first, then by rising conductance, size and
volume. Each joins the first centre that it overlaps enough, or else becomes a centre. So every cluster is near its own
centre, and a chain of overlaps joins nothing. A merged cluster holds the vertices that its seed sets agree on.

Seed sets whose status is not ok, or whose verdict is `chance`, take no part.

Ids decide only between clusters that tie in all four figures, such as mirror images. No rule can do without: of the
equal windows on a ring, it could only merge all or none.
"""

from pyspark.sql import Column, DataFrame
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
SEED_SETS_PER_FILE = 2_000_000
MAJORITY = 0.5
BATCHES_IN_MEMORY = 3
"""A task holds a batch, the centres of another, and the interpreter."""


def merge(
    runner: Runner, result: Location, work: Location, seed_sets: int, options: Options
) -> tuple[int, dict[str, int]]:
    """Write the merged tables into a result's folder. Return the number of merged clusters, and of files by table."""
    threshold, batch_bytes = options.merge, (options.worker_memory << 20) // BATCHES_IN_MEMORY
    assert threshold is not None
    spark = runner.session("--merge")

    def read(*paths: Location) -> DataFrame:
        """Read Parquet files or folders as one DataFrame."""
        return spark.read.parquet(*(path.for_spark for path in paths))

    with step(f"Merging clusters that overlap by {threshold:g} or more") as progress:
        clusters = read(result / "clusters")
        eligible = clusters.where((F.col("status") == OK) & ~F.col("verdict").eqNullSafe(CHANCE))
        write_frame(_distinct_in_order(eligible, read(result / "members")), work.make() / "ranked")
        count = assign_to_centres(runner, work / "ranked", work, threshold, batch_bytes, progress)
        joined = read(work / "ranked")
        joined = (
            joined.join(read(work / "joined"), "place", "inner")
            if count
            else joined.withColumn("merged", F.col("place"))
        )
        totals = joined.groupBy("merged").agg(
            F.sum("found").alias("seed_sets"),
            (F.sum(F.col("found") * F.col("conductance")) / F.sum("found")).alias("mean_conductance"),
        )
        _require_none_lost(eligible, joined, work)

        files, by_number = {}, F.floor((F.col("merged") - 1) / MERGED_PER_FILE)
        # Each cluster holds a share `threshold` of its centre, so some vertex reaches that share.
        members = _vertex_shares(joined, totals).where(F.col("share") >= min(MAJORITY, threshold) - 1e-9)
        numbers = joined.select(F.explode("seed_sets").alias("seed_set"), "merged")
        if options.every_vertex and count:
            write_frame(members, work / "members")
            write_frame(reassigned_seed_sets(numbers, read(work / "members")), work / "moves")
            moved = read(work / "moves")
            count -= moved.select("merged").distinct().count()
            members = read(work / "members").join(moved.select("merged"), "merged", "left_anti")
            numbers = numbers.join(moved.select("seed_set", "new_merged"), "seed_set", "left")
            numbers = numbers.select("seed_set", F.coalesce("new_merged", "merged").alias("merged"))
            counts = numbers.groupBy("merged").agg(F.count("*").alias("seed_sets"))
            totals = totals.drop("seed_sets").join(counts, "merged", "inner")
        order = "merged", F.desc("share"), "vertex"
        files["merged_members"] = write_parts(runner, members, result / "merged_members", by_number, *order)
        sizes = read(*files["merged_members"]).groupBy("merged").agg(F.count("*").alias("size"))
        merged = totals.join(sizes, "merged", "inner").select("merged", "seed_sets", "size", "mean_conductance")
        files["merged"] = write_parts(runner, merged, result / "merged", by_number, "merged")
        numbers = clusters.select("seed_set").join(numbers, "seed_set", "left")
        evenly = F.pmod(F.xxhash64("seed_set"), F.lit(seed_sets // SEED_SETS_PER_FILE + 1))
        files["merged_seed_sets"] = write_parts(runner, numbers, result / "merged_seed_sets", evenly, "seed_set")
    work.remove()
    return count, {table: len(paths) for table, paths in files.items()}


def _require_none_lost(clusters: DataFrame, joined: DataFrame, work: Location) -> None:
    """Raise an error if `joined` lacks clusters, as it would where a store's listing of the work files lags."""
    given = clusters.select(F.lit(1).alias("found"))
    if lost := given.union(joined.select(-F.col("found"))).agg(F.sum("found")).collect()[0][0]:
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
