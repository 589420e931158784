"""Graphs in which some arcs go both ways, as Gephi's column `Type` says of each."""

from collections.abc import Callable, Iterable, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from .checks import reading
from .columns import ColumnChoice, plain
from .records import GRAPH, PROBLEM, Records

ARC_TYPE = "arc_type"
GOES_BOTH_WAYS = {"directed": False, "undirected": True, "mutual": True}
TYPES_SAMPLED = 500


def arc_types(names: Sequence[str], choice: ColumnChoice, sample: Callable[[int], Iterable[object]]) -> int | None:
    """Return the index of a graph's column `Type`, if its first values are Gephi's."""
    found = [index for index, name in enumerate(names) if plain(name) == "type"] if choice.kind == GRAPH else []
    return next((i for i in found if {str(text).strip().lower() for text in sample(i)} & set(GOES_BOTH_WAYS)), None)


def mirrored(arcs: DataFrame, both_ways: Column, ends: Sequence[str] = ("src", "dst")) -> DataFrame:
    """Return the rows, whose first two columns are their ends, and the reverse of those that go both ways."""
    one, other = map(F.col, ends)
    pairs = F.array(*(F.struct(a.alias(ends[0]), b.alias(ends[1])) for a, b in ((one, other), (other, one))))
    copies = F.when(both_ways & (one != other) & F.col(PROBLEM).isNull(), 2).otherwise(1)
    return arcs.select(F.inline(F.slice(pairs, F.lit(1), copies)), *arcs.columns[2:])


def apply_arc_types(result: Records, undirected: bool) -> None:
    """Mirror the arcs that go both ways, or declare the graph undirected if all do. Finding out takes a job."""
    given = F.coalesce(ARC_TYPE, F.lit(""))
    both_ways = given.isin([name for name, mutual in GOES_BOTH_WAYS.items() if mutual])
    with reading(result.source):
        found = F.min(both_ways), F.max(F.when(~given.isin(list(GOES_BOTH_WAYS)), given))
        all_both_ways, odd = result.table.agg(*found).collect()[0]
    result.undirected = bool(all_both_ways)
    if not result.undirected and not undirected:  # which mirrors every arc by itself
        result.table = mirrored(result.table, both_ways)
        if odd is not None:
            result.notes.append(
                f"The column Type of {result.source} has values such as {odd[:40]!r}. Those rows are read as directed."
            )
    result.table = result.table.drop(ARC_TYPE)
