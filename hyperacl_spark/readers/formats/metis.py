"""METIS: a header `vertices edges [mode [weights]]`, then a line per vertex with its neighbours. It may be blank."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..checks import reading
from ..columns import TableRequest
from ..records import FAULT, GRAPH, NUMBER, PLACE, PROBLEM, Records
from ..tables import placed
from ..text.fields import SPACES, Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, check_declared, field, fields_from
from ..values import index_within, parsed

BLANK = "-"
SYNTAX = Syntax(SPACES, "[%#]", BLANK)
HEADER = re.compile(r"(\d{1,30}) (\d{1,30})(?: ([01]{1,3})(?: (\d{1,3}))?)?")


class MetisHeader(NamedTuple):
    """The number of a METIS file's first line, and what that line declares."""

    line: int
    vertices: int
    edges: int
    own: int
    """The fields that tell of the vertex itself."""
    step: int
    """The fields for each neighbour."""


def is_likely(file: TextFile, named: bool) -> bool:
    """Return whether the first lines list each edge at both ends. Lines of equal length may as well be arcs."""
    if not (header := _header(file)):
        return False
    rows = [line.split() for line in file.head[header.line :] if not re.match(r"\s*[%#]", line)]
    ragged = len({len(file.head[header.line - 1].split()), *map(len, filter(None, rows))}) > 1
    if named and ragged:
        return True
    if any(rows[header.vertices :]) or not all(x.isdecimal() and len(x) < 20 for row in rows for x in row):
        return False
    arcs = {(vertex, int(x)) for vertex, row in enumerate(rows, 1) for x in row[header.own :: header.step]}
    seen = {(a, b) for a, b in arcs if b <= len(rows)}
    sound = all(0 < b <= header.vertices and a != b for a, b in arcs) and all((b, a) in seen for a, b in seen)
    return bool(sound and seen and (named or ragged) and (not file.complete or len(arcs) == 2 * header.edges))


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read a METIS graph, with vertices numbered from 1. Checking that both ends list each edge takes a job."""
    wanted.refuse_mapping(source)
    file = files[0]
    if not (header := _header(file)):
        raise HyperACLError(
            f"{file.name}: a METIS file starts with the numbers of vertices and edges, and perhaps a mode such as 011."
        )
    check_declared(file, header.line, header.edges, header.vertices)
    scan = Scan(spark, [file], SYNTAX, [header.line])
    rows = scan.numbered().where(F.col(FAULT).isNotNull() | (field(0) != BLANK) | (F.size(FIELDS) > 1))
    count = F.size(FIELDS) - header.own
    misfit = F.when(F.col(NUMBER) > header.vertices, f"the header declares only {header.vertices:,} vertices").when(
        (count < 0) | (count % header.step != 0), "its fields do not fit the mode that the header declares"
    )
    rows = rows.select(PLACE, NUMBER, F.coalesce(FAULT, misfit).alias(FAULT), fields_from(header.own).alias(FIELDS))
    rows = rows.where(F.col(FAULT).isNotNull() | (F.size(FIELDS) > 0))
    places = F.sequence(F.lit(0), F.greatest(F.size(FIELDS) - 1, F.lit(0)), F.lit(header.step))
    pairs = F.transform(places, lambda at: F.struct(F.get(FIELDS, at).alias("to"), F.get(FIELDS, at + 1).alias("by")))
    rows = rows.select(PLACE, NUMBER, FAULT, F.inline(pairs))
    cells = {"dst": index_within(F.col("to"), "neighbour", header.vertices)}
    if header.step == 2:
        cells["weight"] = parsed(F.col("by"), "weight", options.decimal)
    table = rows.select(
        F.col(NUMBER).alias("src"),
        *(value.alias(part) for part, (value, _) in cells.items()),
        placed(*(cause for _, cause in cells.values())),
    )

    if not file.shortened:
        between = F.col("src") != F.col("dst")
        edge = F.xxhash64(F.least("src", "dst"), F.greatest("src", "dst"), *list(cells)[1:])
        totals = F.count(PROBLEM), F.count("*"), F.count(F.when(~between, 1)), F.bit_xor(F.when(between, edge))
        with reading(source):
            problems, ends, loops, unpaired = table.agg(*totals).collect()[0]
        if not problems and (unpaired or not ends - loops <= 2 * header.edges <= ends + loops):
            raise HyperACLError(
                f"{file.name} must list each of its {header.edges:,} edges at both ends, with one weight, but its "
                f"{ends:,} neighbours do not pair up so. It is cut short, or it is not METIS."
            )
    notes = [f"{file.name} declares {header.vertices:,} vertices; any without a neighbour is left out."]
    if header.own:
        notes.append(
            f"The vertex weights and sizes of {file.name} are not used. --vertex-weights takes a table of them."
        )
    table = table.where(F.col(PROBLEM).isNotNull() | (F.col("src") <= F.col("dst")))
    return Records(table, GRAPH, file.name, notes=notes, locate=scan.locate, undirected=True)


def _header(file: TextFile) -> MetisHeader | None:
    """Parse the first line that is no comment, or return None if it is no METIS header."""
    lines = ((number, " ".join(line.split())) for number, line in enumerate(file.head, 1))
    number, text = next(((number, text) for number, text in lines if text and text[0] not in "%#"), (0, ""))
    if not (found := HEADER.fullmatch(text)):
        return None
    sized, weighed, weighted = map(int, (found[3] or "").zfill(3))
    return MetisHeader(number, int(found[1]), int(found[2]), sized + weighed * int(found[4] or 1), 1 + weighted)
