"""A pair of files: NAME-nverts.txt holds each hyperedge's size, NAME-simplices.txt all members, one a line."""

import itertools
import re
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...storage.locations import Location
from .. import archives
from ..records import HYPERGRAPH, NUMBER, PROBLEM, Records
from ..tables import placed
from ..text.fields import SPACES, Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, field
from ..values import says, whole

NAME = re.compile(r"(.*?)(nverts|simplices)(\.txt)?(\.gz|\.bz2|\.zst)?", re.IGNORECASE)
SYNTAX = Syntax(SPACES, "[%#]")
BUCKET_BITS = 20


def pair(files: Sequence[Location]) -> tuple[Location, Location] | None:
    """Find the file of sizes and that of members, given either of them or the files of their folder."""
    own = NAME.fullmatch(files[0].name) if len(files) == 1 else None
    if own:
        siblings = (
            archives.members(files[0].archive) if isinstance(files[0], archives.Member) else files[0].parent.children()
        )
        files = [*(at for at in siblings if at.parent == files[0].parent), files[0]]
    found = [(match, at) for at in files if (match := NAME.fullmatch(at.name)) and (not own or match[1] == own[1])]
    by_role = {match[2].lower(): at for match, at in found}
    if len(by_role) < 2 or len({(match[1], at.parent) for match, at in found}) > 1:
        return None
    return by_role["nverts"], by_role["simplices"]


def read(spark: SparkSession, files: Sequence[Location], source: str, encoding: str | None, preview: bool) -> Records:
    """Read the pair of files, with hyperedges numbered from 1. Summing their sizes takes a job."""
    found = pair(files)
    if not found:
        raise HyperACLError(f"{source} is not one pair of files NAME-nverts.txt and NAME-simplices.txt, side by side.")
    archives.check_unpacked([at for at in found if isinstance(at, archives.Member)], source)
    opened = [TextFile.open(each, str(each), encoding or "utf-8") for each in found]
    sizes_file, members_file = (file.previewed() if preview else file for file in opened)
    sizes_scan, members_scan = Scan(spark, [sizes_file], SYNTAX), Scan(spark, [members_file], SYNTAX)

    sizes = _numbers(sizes_scan.numbered(), "size").withColumn("bucket", F.shiftright(NUMBER, BUCKET_BITS))
    totals = sizes.groupBy("bucket").agg(F.sum(F.col("size").cast("decimal(38,0)")), F.min(PROBLEM))
    buckets = sorted(totals.collect())
    for _, _, problem in buckets:
        if problem:
            raise HyperACLError(f"{sizes_scan.locate(problem)}.")
    before = [0, *itertools.accumulate(int(total) for _, total, _ in buckets)]
    if before[-1] > members_file.most_lines:
        raise HyperACLError(
            f"{sizes_file.name} declares {before[-1]:,} members, more than {members_file.name} can hold."
        )

    earlier = Window.partitionBy("bucket").orderBy(NUMBER).rowsBetween(Window.unboundedPreceding, Window.currentRow)
    end = F.get(F.array(*map(F.lit, before)), F.col("bucket").cast("int")) + F.sum("size").over(earlier)
    slots = sizes.select(F.col(NUMBER).alias("edge"), "size", end.alias("end")).where(F.col("size") > 0)
    lines = F.sequence(F.col("end") - F.col("size") + 1, F.col("end"))
    slots = slots.select("edge", F.posexplode(lines).alias("position", NUMBER))
    members = _numbers(members_scan.numbered((before[-1], f"{sizes_file.name} declares")), "vertex")
    kind = "inner" if sizes_file.shortened else "left"
    table = members.join(slots.hint("merge"), NUMBER, kind)  # Spark underestimates an explode, and would broadcast it
    table = table.select("edge", "vertex", F.col("position").cast("double"), PROBLEM)
    return Records(table, HYPERGRAPH, source, implied_position=True, locate=members_scan.locate, format="simplices")


def _numbers(rows: DataFrame, part: str) -> DataFrame:
    """Parse each line as one whole number, in a column called `part`."""
    value = F.when(F.size(FIELDS) == 1, whole(field(0)))
    cause = F.when(value.isNull(), says(f"the {part} '", F.array_join(FIELDS, " "), "' is not one whole number"))
    return rows.select(NUMBER, value.alias(part), placed(cause))
