"""hMETIS: a header `edges vertices [mode]`, a line per hyperedge, then in modes 10 and 11 a line per vertex weight."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError, counted
from ...options import Options
from ..columns import TableRequest
from ..records import FAULT, HYPERGRAPH, NUMBER, PLACE, PROBLEM, Records
from ..tables import placed
from ..text.fields import SPACES, Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, check_declared, field, fields_from
from ..values import index_within, parsed
from . import metis

SYNTAX = Syntax(SPACES, "[%#]")


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read an hMETIS file. Hyperedges and vertices keep the file's numbers, from 1."""
    wanted.refuse_mapping(source)
    file, decimal = files[0], options.decimal
    line, header = next(iter(SYNTAX.sample(file.head)), (1, []))
    counts = [int(text) for text in header if text.isdecimal() and len(text) < 100]
    if len(header) not in (2, 3) or len(counts) != len(header) or [*counts, 0][2] not in (0, 1, 10, 11):
        raise HyperACLError(
            f"{file.name}, line {line}: an hMETIS file starts with the numbers of hyperedges and vertices, and "
            f"perhaps a mode of 1, 10 or 11; got {' '.join(header)[:60]!r}."
        )
    edges, vertices, mode = [*counts, 0][:3]
    expected = edges + (vertices if mode >= 10 else 0)
    check_declared(file, line, expected, vertices)
    scan = Scan(spark, [file], SYNTAX, [line])
    rows = scan.numbered((expected, "its header declares"))

    columns, causes, members = [], [], F.col(FIELDS)
    if mode % 10:
        weight, cause = parsed(field(0), "hyperedge weight", decimal)
        columns, causes = [weight.alias("edge_weight")], [cause]
        members = fields_from(1)
    table = rows.where(F.col(NUMBER) <= edges).select(
        PLACE, NUMBER, *columns, F.coalesce(FAULT, *causes).alias(FAULT), members.alias(FIELDS)
    )
    table = table.select(*table.columns[:-1], F.posexplode_outer(FIELDS).alias("position", "member"))
    vertex, cause = index_within(F.col("member"), "vertex", vertices)
    table = table.select(
        F.col(NUMBER).alias("edge"),
        vertex.alias("vertex"),
        *(["edge_weight"] if mode % 10 else []),
        F.col("position").cast("double"),
        placed(cause),
    )
    notes = [f"{file.name} declares {counted(vertices, 'vertex', 'vertices')}; any in no hyperedge is left out."]
    if metis.is_likely(file, named=False):
        notes.append(f"{file.name} looks like a METIS graph, with a line for each vertex. If so, give --format metis.")
    if mode >= 10 and file.shortened:
        notes.append(f"The vertex weights at the end of {file.name} will be used, but are not shown here.")
    elif mode >= 10:
        weight, cause = parsed(field(0), "vertex weight", decimal)
        crowded = F.when(F.size(FIELDS) > 1, f"after {edges:,} hyperedges, a line must hold one vertex weight")
        weights = rows.where(F.col(NUMBER) > edges).select(
            (F.col(NUMBER) - edges).alias("vertex"),
            weight.alias("vertex_weight"),
            placed(crowded, cause).alias("other"),
        )
        names = table.columns[:-2]
        table = table.join(weights, "vertex", "full").where(F.col("edge").isNotNull() | F.col("other").isNotNull())
        table = table.select(*names, "vertex_weight", "position", F.coalesce(PROBLEM, "other").alias(PROBLEM))
        notes.append(f"The vertex weights of {file.name} weigh each vertex within all its hyperedges.")
    return Records(table, HYPERGRAPH, file.name, implied_position=True, notes=notes, locate=scan.locate)
