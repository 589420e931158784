"""Reads CSV, TSV and edge lists: a record a line, with or without a header."""

import re
from collections.abc import Sequence
from functools import cache, partial

from ...errors import HyperACLError
from ...options import Options
from ..files.archives import SheetAsText
from ..files.listing import empty_parts
from ..files.text import dialect as layouts
from ..files.text import quoting
from ..files.text.dialect import TextLayout
from ..files.text.lines import TextFile
from ..files.text.scan import Scan
from ..records import GRAPH, Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, choose
from ..tables.numerals import GROUPED
from ..tables.request import IDS, NUMBERS, PREVIEW_ROWS, SEEDS, TableRequest, plain
from ..tables.table import Table, records
from .cutting import Cutting
from .unnamed_fields import konect_mapping, numbered_fields

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(?:\s+(\w*weighted|positive|\w*signed|dynamic)\b|\s+\w+\s*$|\s*$)")
"""This matches the first line of a KONECT file. Its groups are the kind of network and the kind of weights."""
SNAP_UNDIRECTED = re.compile(r'\s*"?#\s*Undirected graph\b', re.IGNORECASE)
"""This matches the first line of an undirected graph in SNAP's collection."""


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str, form: str) -> Records:
    """Read a table of delimited text. With `form` 'edgelist', fields without a header are src, dst and weight."""
    first = next(filter(str.strip, files[0].head))
    declared = KONECT.match(first) if wanted.is_input else None
    files, parts = _layouts(files, wanted, options, may_have_header=declared is None)
    layout = parts[0]
    names = layout.header or []
    if not layout.is_named:
        if wanted.kinds == (SEEDS,) and not wanted.given:
            layout = parts[0] = layouts.as_list_of_names(files[0], layout)
        if declared and layout.rows:
            wanted = konect_mapping(layout, wanted, source, *declared.groups())
        wanted, names = numbered_fields(layout, wanted, source, form)
        layout.notes += [note for part in parts[1:] if part.skip for note in part.notes][:1]
    if len(files) > 1:
        layout.notes += empty_parts([file.name for file, part in zip(files, parts, strict=True) if not part.rows])
    layout.syntax = quoting.common_quotes([part.syntax for part in parts])
    layout.notes += quoting.note_on_quotes(layout.syntax, source, options)
    choice = choose(names, wanted, source)
    if odd := layout.id_saved_as_float(choice.indices(*IDS)):
        layout.notes.append(f"{source} has ids such as {odd!r}. Ids are text, so it matches no id spelt as an integer.")

    numbers = choice.indices(*NUMBERS)
    is_sheet = isinstance(files[0].whole.at, SheetAsText)  # its numbers were written here, with a point
    decimal = layout.decimal(numbers) if is_sheet else options.decimal or layout.decimal(numbers)
    doubted = [] if decimal or is_sheet else numbers
    if note := _note_on_thousands(layout, doubted, source):
        layout.notes.append(note)
        doubted = []  # the tasks need not look for more
    scan = Scan(files, layout.syntax, [part.skip for part in parts])
    first_rows = cache(partial(scan.first_rows, PREVIEW_ROWS))
    quotes_are_known = is_sheet or options.quotes is not None

    def load(choice: ColumnChoice) -> Rows:
        """Return the rows with the cells that a choice needs."""
        delimiter = None if quotes_are_known else layout.syntax.delimiter
        return scan.rows.map(Cutting(choice, layout.header, delimiter, doubted, wanted.is_input))

    def peek(index: int) -> list[str | None]:
        """Return a column's first cells, with None for an empty one."""
        return [row[index] or None if index < len(row) else None for row in first_rows()]

    table = Table(names, source, load, peek, decimal=decimal, notes=layout.notes, locate=scan.locate, untyped=True)
    result = records(table, wanted, choice)
    if declared:
        result.format = "konect"
        result.undirected = declared[1] == "sym" and result.kind == GRAPH
    elif is_sheet:
        result.format = "xlsx"
    elif result.kind == GRAPH and SNAP_UNDIRECTED.match(first):
        result.undirected = True
    return result


def _note_on_thousands(layout: TextLayout, columns: list[int], source: str) -> str | None:
    """Return a note if some columns begin with a number such as 1.234, whose point may separate thousands."""
    for index in columns:
        for text in layout.column(index):
            if "." in text and re.match(GROUPED, text):
                return (
                    f"{source} has the number {text}, which is read as {float(text):g}. If its point separates "
                    "thousands, give --decimal comma; --decimal point confirms this reading."
                )
    return None


def _layouts(
    files: Sequence[TextFile], wanted: TableRequest, options: Options, may_have_header: bool
) -> tuple[Sequence[TextFile], list[TextLayout]]:
    """Return the files that hold the rows, and the layout of each."""
    if apart := _with_header_apart(files, wanted, options):
        return apart
    if may_have_header and (layout := layouts.with_header(files[0], wanted, options)):
        return files, [layout, *(_layout_of_part(file, files[0], layout, wanted, options) for file in files[1:])]
    layout = layouts.without_header(files[0], options)
    return files, [layout, *(layouts.without_header(file, options, header=layout.header) for file in files[1:])]


def _with_header_apart(
    files: Sequence[TextFile], wanted: TableRequest, options: Options
) -> tuple[list[TextFile], list[TextLayout]] | None:
    """Return the other files and their layouts, if one file holds only the header that they lack, as Neo4j's does."""
    if len(files) == 1:
        return None
    found = []
    for file in files:
        filled_lines = [line for line in file.head if line.strip()]
        if len(filled_lines) == 1 and (layout := layouts.of_header_file(file, wanted, options)):
            found.append((file, layout))
    if len(found) != 1:
        return None
    heading, header = found[0]
    others = [file for file in files if file is not heading]
    if layouts.with_header(others[0], wanted, options):
        return None
    parts = [layouts.below(header, file, options) for file in others]
    parts[0].notes.append(f"The columns are named by {heading.name}.")
    return others, parts


def _layout_of_part(
    file: TextFile, first: TextFile, layout: TextLayout, wanted: TableRequest, options: Options
) -> TextLayout:
    """Return the layout of a later part, which is refused unless it has the first part's header."""

    def shape(of: TextLayout) -> tuple[str | None, list[str]]:
        """Return what all parts must share: the delimiter and the names."""
        return of.syntax.delimiter, [plain(name) for name in of.header or []]

    other = layouts.with_header(file, wanted, options)
    if other and shape(other) == shape(layout):
        return other
    ours = layout.header or []
    theirs = layouts.likely_header(other or layouts.without_header(file, options))
    lacking = [f"it lacks the column {name!r}" for name in ours if plain(name) not in map(plain, theirs)]
    added = [f"it adds the column {name!r}" for name in theirs if plain(name) not in map(plain, ours)]
    cause = [*lacking, *added, "its delimiter or the order of its columns differs"][0]
    raise HyperACLError(
        f"{file.name} does not have the header of {first.name}: {cause}. Parts of text must share one header."
    )
