"""One hyperedge a line, as in Austin Benson's collection."""

from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ...options import Options
from ..columns import TableRequest
from ..records import FAULT, NUMBER, PLACE, Records
from ..tables import Table, records
from ..text.dialect import without_header
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read each line as a hyperedge, numbered from 1 in the order of the lines."""
    wanted.refuse_mapping(source)
    layouts = [without_header(file, options, ragged=True) for file in files]
    widest = max(layouts, key=lambda layout: max(map(len, layout.rows), default=0))
    scan = Scan(spark, files, widest.syntax, [layout.skip for layout in layouts])
    frame = scan.numbered().select(PLACE, FAULT, F.col(NUMBER).alias("c0"), F.array_compact(FIELDS).alias("c1"))
    notes = [note for layout in layouts for note in layout.notes]
    widths = {len(row) for layout in layouts for row in layout.rows}
    if not options.format and len(widths) == 1:
        notes.append(f"By its name, {source} is read as one hyperedge a line. --format csv reads a record a line.")
    return records(Table(frame, ["edge", "vertex"], source, notes=notes, locate=scan.locate), wanted)
