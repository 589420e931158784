"""GSEA's gene matrix transposed: on each line a set's name, its description and its members, separated by tabs."""

from collections import Counter
from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..columns import LABELS, SEEDS, TableRequest
from ..records import FAULT, HYPERGRAPH, PLACE, Records
from ..tables import Table, records
from ..text.dialect import SPACED_COMMENT
from ..text.fields import Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, field, fields_from
from ..values import says

SYNTAX = Syntax("\t", SPACED_COMMENT)
NAME_IS = {HYPERGRAPH: "edge", SEEDS: "seed_set", LABELS: "label"}
"""For each kind of table, the column that a set's name becomes."""


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read each set as a hyperedge, a seed set or a label, according to the table that is wanted."""
    wanted.refuse_mapping(source)
    kind = wanted.kinds[0]
    if kind not in NAME_IS:
        raise HyperACLError(f"{source} is a GMT file of sets, which cannot give {wanted.noun}.")
    repeated = [name for name, n in Counter(row[0] for _, row in SYNTAX.sample(files[0].head)).items() if n > 1]
    notes = [f"Several lines of {source} have one name, such as {name!r}, so are one set." for name in repeated[:1]]

    scan = Scan(spark, files, SYNTAX)
    cause = says("it is not a name, a description and members, separated by tabs: '", F.array_join(FIELDS, " "), "'")
    fault = F.coalesce(FAULT, F.when(F.size(FIELDS) < 2, cause)).alias(FAULT)
    members = F.array_distinct(F.array_compact(fields_from(2)))
    frame = scan.frame().select(PLACE, fault, field(0).alias("c0"), field(1).alias("c1"), members.alias("c2"))
    table = Table(frame, [NAME_IS[kind], "description", "vertex"], source, notes=notes, locate=scan.locate)
    return records(table, wanted.standard(kind))
