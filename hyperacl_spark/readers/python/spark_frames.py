"""Opens a Spark DataFrame or a GraphFrame as a table. Spark only selects its columns; their cells come to Arrow."""

from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from ..checks import reading
from ..records import GRAPH, Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, Pick, find, nested_fields
from ..tables.request import PREVIEW_ROWS, SEEDS, WEIGHTS, TableRequest, is_weight_like
from ..tables.table import Table, records


def read_frame(frame: DataFrame, wanted: TableRequest, source: str, decimal: str | None = None) -> Records:
    """Return a DataFrame's records. Its columns are renamed c0, c1, …, so that no name of the user's is parsed as
    SQL."""
    names = frame.columns
    kinds = [each.dataType for each in frame.schema]
    frame = frame.toDF(*(f"c{index}" for index in range(len(names))))
    if wanted.preview:
        frame = frame.limit(PREVIEW_ROWS)

    def load(choice: ColumnChoice) -> Rows:
        """Select the columns that a choice needs, and note any collation that they lose."""
        for pick in choice.picks:
            choice.notes += _on_collation(kinds[pick.column], pick, choice, source)
        return Rows.of_frame(frame.select(*(f"c{index}" for index in choice.needed)))

    def peek(index: int) -> list[Any]:
        """Return a column's first values. That takes a job, so it is done only where the type leaves them open."""
        if isinstance(kinds[index], T.BooleanType):
            return [False, True]
        may_be_flags = wanted.kinds == (SEEDS,) and isinstance(kinds[index], T.IntegralType)
        if not (may_be_flags or isinstance(kinds[index], T.StringType)):
            return []
        with reading(source):
            return [row[0] for row in frame.select(f"c{index}").limit(PREVIEW_ROWS).collect()]

    nested = nested_fields(dict(zip(names, kinds, strict=True)))
    return records(Table(names, source, load, peek, nested, decimal), wanted)


def read_graph_frame(graph: Any, wanted: TableRequest) -> Records:
    """Return a GraphFrame's arcs, with the weights of its vertices if it has any."""
    arcs = replace(wanted, kinds=(GRAPH,)) if GRAPH in wanted.possible else wanted
    result = read_frame(graph.edges, arcs, "the edges of the GraphFrame")
    names = graph.vertices.columns
    source = "the vertices of the GraphFrame"
    if result.kind == GRAPH and any(find(names, name, source) is not None for name in ("weight", "vertex_weight")):
        weights = TableRequest((WEIGHTS,), "the vertex weights", given={"vertex": "id"}, scanner=wanted.scanner)
        result.vertex_weights = read_frame(graph.vertices, weights, source)
    else:
        like = filter(is_weight_like, names)
        result.notes += [f"The column {name!r} of {source} is not used as a weight." for name in like]
    return result


def _on_collation(kind: T.DataType, pick: Pick, choice: ColumnChoice, source: str) -> list[str]:
    """Return a note if a pick's text has a collation, of which Arrow knows nothing."""
    steps = list(pick.steps)
    while isinstance(kind, T.ArrayType | T.StructType):
        if isinstance(kind, T.ArrayType):
            kind = kind.elementType
            continue
        name = steps.pop(0) if steps else "id"
        index = find(kind.names, name, source)
        if index is None:
            return []
        kind = kind[index].dataType
    collation = getattr(kind, "collation", "UTF8_BINARY")
    if collation == "UTF8_BINARY":
        return []
    return [
        f"The collation {collation} of the column {choice.name_of(pick)!r} of {source} is ignored: ids are equal "
        "only if their text is. To merge ids that differ in case, give --lower-ids."
    ]
