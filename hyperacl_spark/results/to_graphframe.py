"""Converts a cluster to a GraphFrame of its members and the walk's transition probabilities among them."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from ..spark.graphframes import graph_frame
from ..walk.excerpt import Excerpt
from ..walk.stored import StoredWalk


def subgraph(spark: SparkSession, stored: StoredWalk, members: pa.Table | None) -> Any:
    """Return the GraphFrame of a cluster, given its rows of the table `members`.

    The driver reads the members' incidences, and Spark joins them on the edge to get pairs of members.
    """
    walk = Excerpt(stored)
    id_type = stored.layout.id_type
    rows = [] if members is None else members.select(["vertex", "rank", "score", "is_seed"]).to_pylist()
    ids = [row["vertex"] for row in rows]
    numbers = walk.numbers(ids)
    id_of = dict(zip(numbers.tolist(), ids, strict=True))
    leave = walk.rows("leave", numbers)
    enter = walk.rows("enter", numbers)
    shared = np.intersect1d(leave.column, enter.column)

    def incidence_frame(entries: Any, end: str, share: str) -> DataFrame:
        """Return the entries on shared edges as a DataFrame with the columns `end`, "edge" and `share`."""
        vertex, edge, value = (array.tolist() for array in entries.where(np.isin(entries.column, shared)))
        listed = list(zip(map(id_of.get, vertex), edge, value, strict=True))
        return spark.createDataFrame(listed, f"{end} {id_type}, edge long, {share} double")

    vertices = spark.createDataFrame(
        [tuple(row.values()) for row in rows], f"id {id_type}, rank long, score double, is_seed boolean"
    )
    edges = (
        incidence_frame(leave, "src", "leave")
        .join(incidence_frame(enter, "dst", "arrive"), "edge", "inner")
        .groupBy("src", "dst")
        .agg(F.sum(F.col("leave") * F.col("arrive")).alias("probability"))
    )
    return graph_frame(vertices, edges)
