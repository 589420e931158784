"""networkx's edge lists, `a b {'weight': 3}`, and its adjacency lists. Spark reads them, so they may have any size."""

import re
from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..columns import TableRequest, is_weight_like
from ..records import FAULT, GRAPH, PLACE, Records
from ..tables import Table, records
from ..text.dialect import SPACED_COMMENT, without_header
from ..text.fields import Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, field, fields_from
from ..values import says

START = r"""(?:#.*\n|\s)*+[^{\n]+[ \t,;|]\{(?:'[^'\n]+': .*)?\}[ \t]*(?:\n|$)"""
LINES = Syntax(None, SPACED_COMMENT)


def read_edges(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read lines of two ids and a dict. An edge without the weight attribute weighs 1, as in networkx."""
    wanted.refuse_mapping(source, but=("weight",))
    lines = [text for _, (text,) in LINES.sample(files[0].head)]
    mark = re.search(r"([,;|\t]) *\{", lines[0])
    inner, gap = (rf"[^{mark[1]}]+?", rf" *[{mark[1]}] *") if mark else (r"\S+", r"\s+")
    pattern, text = rf"^({inner}){gap}({inner}){gap}(\{{.*\}})$", field(0)
    keys = list(dict.fromkeys(key for line in lines for key in re.findall(r"[{,] ?'([^']+)': ", line)))
    name = wanted.given.get("weight", "weight")
    if wanted.given and name not in keys:
        raise HyperACLError(f"The first edges of {source} have no attribute {name!r}. Found: {', '.join(keys)}.")

    weighs = rf"(?:^\{{|, )'{re.escape(name)}': (?:np\.\w+\()?'?([^,')}}]+)"
    weight = F.regexp_extract(F.regexp_extract(text, pattern, 3), weighs, 1)
    cause = says("it is not two ids and a dict: '", text, "'; ids with spaces need another delimiter")
    scan = Scan(spark, files, LINES)
    frame = scan.frame().select(
        PLACE,
        F.coalesce(FAULT, F.when(~text.rlike(pattern), cause)).alias(FAULT),
        *(F.regexp_extract(text, pattern, end + 1).alias(f"c{end}") for end in (0, 1)),
        F.when(weight != "", weight).otherwise("1").alias("c2"),
    )
    notes = _direction_note(source, wanted) + [
        f"The attribute {key!r} of {source} is not used as a weight. To use it, give --columns weight={key}."
        for key in keys
        if key != name and is_weight_like(key)
    ]
    table = Table(frame, ["src", "dst", "weight"], source, notes=notes, locate=scan.locate)
    return records(table, wanted.standard(GRAPH))


def read_neighbours(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read lines that each hold a vertex and then the heads of its arcs."""
    wanted.refuse_mapping(source)
    scan = Scan(spark, files, Syntax(without_header(files[0], options, ragged=True).syntax.delimiter, "#"))
    attributes = F.when(F.exists(FIELDS, lambda x: x.startswith("{")), "it has attributes; write an edge list instead")
    rows = scan.frame().where(F.col(FAULT).isNotNull() | (F.size(F.array_compact(FIELDS)) > 1))
    heads = F.array_compact(fields_from(1))
    frame = rows.select(PLACE, F.coalesce(FAULT, attributes).alias(FAULT), field(0).alias("c0"), heads.alias("c1"))
    table = Table(frame, ["src", "dst"], source, notes=_direction_note(source, wanted), locate=scan.locate)
    return records(table, wanted.standard(GRAPH))


def _direction_note(source: str, wanted: TableRequest) -> list[str]:
    """Return the note that the file is read as directed, unless the user has said otherwise."""
    note = f"{source} does not say whether it is directed, and is read as arcs. For a Graph, give --undirected."
    return [] if wanted.undirected else [note]
