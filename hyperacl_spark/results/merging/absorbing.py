"""Dissolves merged clusters that few of their own members found, in a run where each vertex is a seed set.

Such a cluster typically comes from a vertex between groups. It is dissolved only if each of its seeds is a member of a
firm merged cluster, to which that seed set then moves.
"""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

MIN_FIRM_SHARE = 0.25
"""A merged cluster is firm if the number of its seed sets is at least this share of its size."""


def reassigned_seed_sets(numbers: DataFrame, members: DataFrame) -> DataFrame:
    """Return the rows (`seed_set`, `merged`, `new_merged`) of the seed sets whose merged cluster is dissolved.

    `numbers` has each seed set's `merged`, and `members` the rows of `merged_members`. A seed set moves to the firm
    cluster in which its vertex has the highest share.
    """
    found = numbers.groupBy("merged").agg(F.count("*").alias("found"))
    sizes = members.groupBy("merged").agg(F.count("*").alias("size"))
    firm = found.join(sizes, "merged", "inner").where(F.col("found") >= MIN_FIRM_SHARE * F.col("size")).select("merged")
    targets = (  # structs compare field by field, so the least has the highest share, and then the lowest number
        members.join(firm, "merged", "left_semi")
        .groupBy(F.col("vertex").alias("seed_set"))
        .agg(F.min(F.struct((-F.col("share")).alias("minus_share"), "merged"))["merged"].alias("new_merged"))
    )
    not_firm = numbers.join(firm, "merged", "left_anti").join(targets, "seed_set", "left")
    dissolved = (
        not_firm.groupBy("merged").agg((F.count("new_merged") == F.count("*")).alias("all_move")).where("all_move")
    )
    return not_firm.join(dissolved, "merged", "left_semi").select("seed_set", "merged", "new_merged")
