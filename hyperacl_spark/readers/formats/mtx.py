"""Matrix Market coordinate files."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..arc_types import mirrored
from ..columns import TableRequest
from ..python.matrix import meaning
from ..records import GRAPH, Records
from ..tables import placed
from ..text.fields import SPACES, Syntax
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, check_declared, field
from ..values import index_within, parsed, says

SYNTAX = Syntax(SPACES, "[%#]")


def banner(file: TextFile) -> list[str] | None:
    """Return the words after %%MatrixMarket, if the file starts so."""
    lines = (line.lower().split() for line in file.head[:30])
    return next((words[1:] for words in lines if words and words[0].lstrip("%") == "matrixmarket"), None)


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read a matrix as arcs or incidences, whose ids are the row and column numbers, from 1."""
    file = files[0]
    words = banner(file) or []
    allowed = (("matrix",), ("coordinate",), ("real", "double", "integer", "pattern"), ("general", "symmetric"))
    if len(words) != 4 or any(word not in choices for word, choices in zip(words, allowed, strict=True)):
        raise HyperACLError(
            f"{file.name} must start with '%%MatrixMarket matrix coordinate', then real, integer or pattern, then "
            f"general or symmetric; it has {repr(' '.join(words)[:60]) if words else 'no such line'}."
        )
    weighted, symmetric = words[2] != "pattern", words[3] == "symmetric"
    line, header = next(iter(SYNTAX.sample(file.head)), (len(file.head), []))
    if len(header) != 3 or not all(text.isdecimal() and len(text) < 100 for text in header):
        raise HyperACLError(f"{file.name}, line {line}: expected the numbers of rows, columns and entries.")
    height, width, entries = map(int, header)
    check_declared(file, line, entries, height, width)
    if symmetric and height != width:
        raise HyperACLError(f"{file.name}, line {line}: a symmetric matrix must be square.")
    kind, parts, notes = meaning((height, width), wanted, file.name)

    scan = Scan(spark, [file], SYNTAX, [line])
    cells = [index_within(field(0), "row", height), index_within(field(1), "column", width)]
    cells += [parsed(field(2), "value", options.decimal)] if weighted else []
    misfit = F.when(F.size(FIELDS) != len(cells), says("it has ", F.size(FIELDS), f" fields, not {len(cells)}"))
    table = scan.numbered((entries, "its header declares")).select(
        *(value.alias(part) for (value, _), part in zip(cells, parts, strict=False)),
        placed(misfit, *(cause for _, cause in cells)),
    )
    if symmetric and not (options.undirected and kind == GRAPH):  # which mirrors every arc by itself
        table = mirrored(table, F.lit(True), parts[:2])
    notes.append(f"{file.name} declares {height:,} rows and {width:,} columns; any without an entry is left out.")
    return Records(table, kind, file.name, notes=notes, locate=scan.locate)
