"""Cytoscape's simple interaction format: on each line a node, a type of interaction, and the nodes that it joins."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..columns import TableRequest, fits
from ..records import FAULT, GRAPH, PLACE, Records
from ..tables import Table, records
from ..text.dialect import SPACED_COMMENT
from ..text.fields import SPACES, Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, field, fields_from
from ..values import says

AS_ARCS = {"src": "1", "dst": "3"}
"""The one mapping of columns that fits the format. It makes the edges arcs."""


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read SIF files as undirected edges, or as arcs if the columns are given as src=1,dst=3.

    As in Cytoscape, a repeated entry counts once. Fields are separated by tabs if the first lines of the first file
    have any, and otherwise by spaces.
    """
    if wanted.given not in ({}, AS_ARCS):
        raise HyperACLError(
            f"{source} is read as SIF, whose second field is the type of interaction. Leave out --columns, or give "
            "--columns src=1,dst=3 for arcs. If it is an ordinary table, give --format csv."
        )
    syntax = Syntax("\t" if any("\t" in line.strip() for line in files[0].head) else SPACES, SPACED_COMMENT)
    sample = [row for _, row in syntax.sample(files[0].head)]
    if not any(any(row[2:]) for row in sample):
        raise HyperACLError(
            f"The first lines of {source} hold no SIF edge, which is a node, a type and a node, separated by tabs or "
            "spaces. If it is an ordinary table, give --format csv."
        )
    if fits(sample[0], wanted.standard(GRAPH)) or sample[0][0] == "PARTICIPANT_A":
        raise HyperACLError(f"{source} has a header, which SIF has not. Give --format csv, and --columns if need be.")

    scan = Scan(spark, files, syntax)
    cause = says("it is not a node, a type and at least one node: '", F.array_join(FIELDS, " "), "'")
    targets = F.array_compact(fields_from(2))
    fault = F.coalesce(FAULT, F.when(field(1).isNull() | (F.size(targets) == 0), cause))
    rows = scan.frame().where(F.col(FAULT).isNotNull() | (F.size(F.array_compact(FIELDS)) > 1))
    cells = field(0).alias("c0"), field(1).alias("c1"), F.explode_outer(targets).alias("c2")
    entries = rows.select(PLACE, fault.alias(FAULT), *cells).groupBy(FAULT, "c0", "c1", "c2")
    types = list(dict.fromkeys(row[1] for row in sample if row[1:2] and row[1]))
    note = (
        f"{source} has several types of interaction, such as {types[0]!r} and {types[-1]!r}, and each gives an edge. "
        "To keep one, give --where \"interaction = 'TYPE'\"."
    )
    frame, notes = entries.agg(F.min(PLACE).alias(PLACE)), [note] * (len(types) > 1 and not options.where)
    table = Table(frame, ["src", "interaction", "dst"], source, notes=notes, locate=scan.locate)
    result = records(table, wanted.standard(GRAPH))
    result.undirected = not wanted.given
    return result
