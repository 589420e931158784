"""CSV, TSV and edge lists: a record a line, with or without a header."""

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
from ..tables.request import (
    IDS,
    NUMBERS,
    PREVIEW_ROWS,
    SEEDS,
    TableRequest,
    plain,
)
from ..tables.table import Table, records
from .cutting import Cutting
from .unnamed_fields import konect_mapping, numbered_fields

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(?:\s+(\w*weighted|positive|\w*signed|dynamic)\b|\s+\w+\s*$|\s*$)")
SNAP_UNDIRECTED = re.compile(r'\s*"?#\s*Undirected graph\b', re.IGNORECASE)


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str, form: str) -> Records:
    """Read a table of delimited text. With `form` 'edgelist', fields without a header are src, dst and weight."""
    first = next(filter(str.strip, files[0].head))
    declared = KONECT.match(first) if wanted.is_input else None
    files, parts = _layouts(files, wanted, options, declared is None)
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
    typed = isinstance(files[0].whole.at, SheetAsText)  # its numbers were written here, with a point
    decimal = layout.decimal(numbers) if typed else options.decimal or layout.decimal(numbers)
    doubted = [] if decimal or typed else numbers
    if grouped := [x for index in doubted for x in layout.column(index) if re.match(GROUPED, x) and "." in x]:
        layout.notes.append(
            f"{source} has the number {grouped[0]}, which is read as {float(grouped[0]):g}. If its point separates "
            "thousands, give --decimal comma; --decimal point confirms this reading."
        )
        doubted = []
    scan = Scan(files, layout.syntax, [part.skip for part in parts])
    first_rows = cache(partial(scan.first_rows, PREVIEW_ROWS))
    is_sure = typed or options.quotes is not None

    def load(choice: ColumnChoice) -> Rows:
        delimiter = None if is_sure else layout.syntax.delimiter
        return scan.rows.map(Cutting(choice, layout.header, delimiter, doubted, wanted.is_input))

    def peek(index: int) -> list[str | None]:
        return [row[index] or None if index < len(row) else None for row in first_rows()]

    table = Table(names, source, load, peek, decimal=decimal, notes=layout.notes, locate=scan.locate, untyped=True)
    result = records(table, wanted, choice)
    if declared:
        result.format = "konect"
        result.undirected = declared[1] == "sym" and result.kind == GRAPH
    elif typed:
        result.format = "xlsx"
    elif result.kind == GRAPH and SNAP_UNDIRECTED.match(first):
        result.undirected = True
    return result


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
    lone = [file for file in files if sum(map(bool, map(str.strip, file.head))) == 1] if len(files) > 1 else []
    found = [(file, layout) for file in lone if (layout := layouts.of_header_file(file, wanted, options))]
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
    other = layouts.with_header(file, wanted, options)
    shapes = [(each.syntax.delimiter, [plain(name) for name in each.header or []]) for each in (layout, other) if each]
    if not other or shapes[0] != shapes[1]:
        ours = layout.header or []
        theirs = layouts.likely_header(other or layouts.without_header(file, options))
        lacking = [f"it lacks the column {x!r}" for x in ours if plain(x) not in map(plain, theirs)]
        added = [f"it adds the column {x!r}" for x in theirs if plain(x) not in map(plain, ours)]
        cause = [*lacking, *added, "its delimiter or the order of its columns differs"][0]
        raise HyperACLError(
            f"{file.name} does not have the header of {first.name}: {cause}. Parts of text must share one header."
        )
    return other
