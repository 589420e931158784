"""CSV, TSV and edge lists: a record a line, with or without a header."""

import dataclasses
import re
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from ...options import Options
from .. import arrays
from ..checks.findings import CURES, JOINED, SWALLOWED, THOUSANDS
from ..files.archives import SheetAsText
from ..files.listing import empty_parts
from ..files.text import dialect as layouts
from ..files.text import quoting
from ..files.text.dialect import TextLayout
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, field, fields_from, widths, with_cells
from ..records import GRAPH, HYPERGRAPH, Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, choose, missing
from ..tables.conversion import OPTIONAL, with_place
from ..tables.numerals import GROUPED
from ..tables.request import (
    AS_LIST,
    IDS,
    LABELS,
    NAMES,
    NUMBERS,
    PARTS,
    PREVIEW_ROWS,
    SEEDS,
    WEIGHTS,
    TableRequest,
    pieces_of,
    plain,
)
from ..tables.table import Table, records
from ..tables.values import cause_where

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(?:\s+(\w*weighted|positive|\w*signed|dynamic)\b|\s+\w+\s*$|\s*$)")
AS_HYPEREDGES = "if each line lists the members of a hyperedge, give --format hyperedges"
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
            wanted = _konect_mapping(layout, wanted, source, *declared.groups())
        wanted, names = _numbered_fields(layout, wanted, source, form)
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
        return scan.rows.map(_Cutting(choice, layout.header, delimiter, doubted, wanted.is_input))

    def peek(index: int) -> list[str | None]:
        return [row[index] or None if index < len(row) else None for row in first_rows()]

    table = Table(names, source, load, peek, decimal=decimal, notes=layout.notes, locate=scan.locate, untyped=True)
    result = records(table, wanted, choice)
    if declared:
        result.format, result.undirected = "konect", declared[1] == "sym" and result.kind == GRAPH
    elif typed:
        result.format = "xlsx"
    elif result.kind == GRAPH and SNAP_UNDIRECTED.match(first):
        result.undirected = True
    return result


def _konect_mapping(layout: TextLayout, wanted: TableRequest, source: str, shape: str, weights: str) -> TableRequest:
    """Map the fields as KONECT's first line declares. A third field is a weight or a count, a fourth a time."""
    layout.notes.clear()  # that line is no mere comment
    if weights == "dynamic" and not wanted.given:
        raise HyperACLError(
            f"{source} is a dynamic KONECT network, whose lines add and remove edges. Keep the edges of one moment."
        )
    kind = HYPERGRAPH if shape == "bip" else GRAPH
    if kind not in wanted.possible:
        if shape == "bip":
            layout.notes.append(
                f"{source} declares two kinds of node, each numbered from 1, so as arcs it merges nodes that share a "
                "number. Leave --columns out to read it as a hypergraph."
            )
        return wanted
    ends = {"vertex": "1", "edge": "2"} if shape == "bip" else {"src": "1", "dst": "2"}
    if shape == "bip" and not wanted.given:
        layout.notes.append(
            f"{source} is bipartite: field 1 is read as the vertex and field 2 as its hyperedge. For the reverse, give "
            "--columns edge=1,vertex=2."
        )
    weight = "vertex_weight" if shape == "bip" else "weight"
    weighted = (
        len(layout.rows[0]) > 2
        and not {*wanted.given, *wanted.unused} & set(NUMBERS)
        and 3 not in (wanted.field_numbers or [])
    )
    return dataclasses.replace(wanted, given={**ends, **({weight: "3"} if weighted else {}), **wanted.given})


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
        ours, theirs = layout.header or [], layouts.likely_header(other or layouts.without_header(file, options))
        lacking = [f"it lacks the column {x!r}" for x in ours if plain(x) not in map(plain, theirs)]
        added = [f"it adds the column {x!r}" for x in theirs if plain(x) not in map(plain, ours)]
        cause = [*lacking, *added, "its delimiter or the order of its columns differs"][0]
        raise HyperACLError(
            f"{file.name} does not have the header of {first.name}: {cause}. Parts of text must share one header."
        )
    return other


def _numbered_fields(
    layout: TextLayout, wanted: TableRequest, source: str, form: str
) -> tuple[TableRequest, list[str]]:
    """Return the mapping and the column names, '1', '2', …, for a file without a known header."""
    if not layout.rows:
        raise HyperACLError(f"{source} has no records.")
    width = len(layout.rows[0])
    if wanted.field_numbers is None:
        choose(layouts.likely_header(layout), wanted, source)
        raise missing(layouts.likely_header(layout), wanted, source)
    if wanted.for_display and not wanted.given and width == 2:
        picks = choose(layouts.likely_header(layout), wanted, source).picks if len(set(layout.rows[0])) == 2 else []
        guessed = {pick.part: str(pick.column + 1) for pick in picks}
        wanted = dataclasses.replace(wanted, given=guessed or dict(zip(PARTS[wanted.kinds[0]], "12", strict=True)))
    obvious = () if wanted.given else _likely_parts(layout, wanted, source, form)
    given = wanted.given or {part: str(n) for n, part in enumerate(obvious, 1) if part not in wanted.unused}
    used = dataclasses.replace(wanted, given=given).field_numbers or []
    width = max(width, min(max(used), max(map(len, layout.rows))))
    if not wanted.given and width > 1:
        advice = f" {wanted.flag} names them otherwise, by number." if wanted.flag else ""
        layout.notes.append(f"{source} has no known header, so its fields are read as {', '.join(given)}.{advice}")
    if not wanted.given and width == 1:
        layout.notes.append(f"Each line of {source} is read as one id, from {layout.rows[0][0][:60]!r} on.")
    elif (
        not layout.header
        and not wanted.for_display
        and not any(layouts.NUMERIC.fullmatch(text) for text in layout.rows[0])
    ):
        layout.notes.append(_note_on_first_line(layout.rows[0], wanted, source))
    unused = [str(n) for n in range(1, width + 1) if n not in used and layout.is_numeric(n - 1)]
    if unused and wanted.kinds[0] not in (LABELS, NAMES):
        layout.notes.append(
            f"The numbers in field {' and '.join(unused)} of {source} are not used, as weights or otherwise."
        )
    return dataclasses.replace(wanted, given=given), [str(n) for n in range(1, width + 1)]


def _note_on_first_line(row: list[str], wanted: TableRequest, source: str) -> str:
    """Return the note that a first row of words is read as data, with the mapping that would make it the header."""
    note = f"The first line of {source} is read as data: {', '.join(row)[:60]!r}."
    numbers = wanted.field_numbers or []
    if not wanted.flag or not numbers or max(numbers) > len(row) or any(re.search("[,=+]|^$", x) for x in row):
        return note
    by_name = {
        part: tuple("+".join(row[int(number) - 1] for number in pieces_of(text)) for text in wanted.given_for(part))
        for part in wanted.given
    }
    return f"{note} If it is a header, give {dataclasses.replace(wanted, given=by_name).flag_with()}."


def _likely_parts(layout: TextLayout, wanted: TableRequest, source: str, form: str) -> tuple[str, ...]:
    """Return the part that each field of a headerless file plays, or refuse if several readings are likely."""
    kind, width = wanted.kinds[-1], len(layout.rows[0])
    widths = [len(row) for row in layout.rows]
    regular = widths.count(width) >= 0.9 * len(widths)
    if wanted.is_input and form == "edgelist" and width > 1:
        return PARTS[GRAPH][:width]
    if kind == SEEDS and max(widths) == 1:
        return ("vertex",)
    if kind == WEIGHTS and width == 2 and layout.is_numeric(1):
        return PARTS[WEIGHTS]
    if wanted.is_input and _is_matrix(layout):
        raise HyperACLError(f"{source} looks like an adjacency matrix. {AS_LIST}")
    one_id = " If each line is one id, put the line 'vertex' above them." * (kind == SEEDS)
    if layout.header or not layouts.NUMERIC.fullmatch(layout.rows[0][0]):
        names = layouts.likely_header(layout)
        numbers = f" If it has no header, add one or give field numbers: {_example_mapping(wanted, layout)}."
        lists = f" Or, {AS_HYPEREDGES}." * (wanted.is_input and not layout.header)
        raise HyperACLError(f"{missing(names, wanted, source)}{numbers * bool(wanted.flag)}{lists}{one_id}")
    if kind == LABELS and width == 2:
        return PARTS[LABELS]
    weighted = width == 3 and layout.is_numeric(2) and not all(x.lstrip("+-").isdecimal() for x in layout.column(2))
    if wanted.is_input and regular and layout.is_numeric(0) and layout.is_numeric(1) and (width == 2 or weighted):
        return PARTS[GRAPH][:width]
    ways = "Add the header vertex,weight"
    if wanted.flag:
        ways = f"Add one, or give field numbers: {_example_mapping(wanted, layout)}"
    if wanted.is_input:
        ways = _format_advice(layout, regular, ways)
    elif kind == SEEDS:
        ways += "; or, if all are seeds of one set, write each on its own line"
    raise HyperACLError(
        f"{source} has no header, so the meaning of {', '.join(layout.rows[0])[:60]!r} is open. {ways}."
    )


def _is_matrix(layout: TextLayout) -> bool:
    """Return whether the rows are named as the columns are, as in an adjacency matrix."""
    header, *rows = [layout.header, *layout.rows] if layout.header else layout.rows
    return len(rows) > 2 and [row[0] for row in rows] == header[1 : len(rows) + 1]


def _format_advice(layout: TextLayout, regular: bool, by_columns: str) -> str:
    """Return advice on the formats that the first rows could have."""
    lists = AS_HYPEREDGES
    first, rest = layout.rows[0], layout.rows[1:]
    if len(first) in (2, 3) and all(text.isdecimal() and len(text) < 20 for text in first) and rest:
        edges, vertices, mode = [*map(int, first), 0][:3]
        lines = edges + (vertices if mode >= 10 else 0)
        members = (x for row in rest[:edges] for x in row[mode % 10 :])
        if (
            mode in (0, 1, 10, 11)
            and (lines == len(rest) or lines > len(rest) >= layouts.SAMPLE_LINES - 50)
            and not regular
            and all(x.isdecimal() and len(x) < 20 and 0 < int(x) <= vertices for x in members)
        ):
            return f"If that line counts the hyperedges and the vertices, give --format hmetis; {lists}"
    if not regular:
        return f"Its lines differ in length: {lists}; if a vertex and then its neighbours, --format adjlist"
    return f"{by_columns}; or, {lists}"


def _example_mapping(wanted: TableRequest, layout: TextLayout) -> str:
    """Return an example of the option that maps fields by number."""
    pairs = (",".join(f"{part}={n}" for n, part in enumerate(PARTS[kind][:2], 1)) for kind in wanted.kinds)
    third = wanted.is_input and layout.column(2) and layout.is_numeric(2)
    return " or ".join(f"{wanted.flag} {pair}" for pair in pairs) + (", with weight=3 if that is one" if third else "")


@dataclasses.dataclass(frozen=True)
class _Cutting:
    """The step from rows of fields to the cells that a choice needs."""

    choice: ColumnChoice
    header: list[str] | None
    delimiter: str | None
    """Where it is given, rows that a stray quote may have joined are looked for."""
    doubted: list[int]
    """The columns of numbers whose decimal mark nothing has shown."""
    keeps_doubtful: bool
    """Whether a doubtful row is kept with a remark. Otherwise one that may be several rows is refused."""

    def __call__(self, lines: pa.RecordBatch) -> pa.RecordBatch:
        cells = {index: field(lines, index) for index in self.choice.needed}
        faults = self._faults(lines, cells)
        joined = self._joined(lines, cells)
        if not self.keeps_doubtful:
            return with_cells(lines, cells, *faults, arrays.concatenated(joined, f".{CURES[JOINED]}".rstrip(".")))
        doubts = [joined]
        for index in self.doubted:
            has_point = arrays.is_true(pc.match_substring(cells[index], "."))
            grouped = has_point & arrays.matches(cells[index], GROUPED) if has_point.any() else has_point
            doubts.append(cause_where(grouped, THOUSANDS, cells[index], "'"))
        return with_cells(lines, cells, *faults, remark=with_place(lines, arrays.first_of(*doubts)))

    def _faults(self, lines: pa.RecordBatch, cells: dict[int, pa.Array]) -> list[pa.Array]:
        """Return the causes for which a row is no record: too many fields, too few, or a header."""
        size = widths(lines)
        width = len(self.choice.names)
        needed = max(pick.column for pick in self.choice.picks if pick.part not in OPTIONAL) + 1
        surplus = size > width
        if surplus.any():
            surplus = arrays.sizes_of(fields_from(lines, width)) > 0
        advice = "a value that holds the delimiter needs quotes, and a first column of row names needs a name"
        faults = [
            cause_where(surplus, "it has ", size, f" fields, not {width}; {advice}"),
            cause_where(size < needed, "it has ", size, f" of {width} fields: '", lines[FIELDS], "'"),
        ]
        if self.header:
            is_header = np.ones(len(lines), bool)
            for index in self.choice.indices():
                if is_header.any():
                    is_header &= arrays.is_among(cells[index], [self.header[min(index, len(self.header) - 1)]])
            repeats = "it repeats the header; remove it, or keep the parts as files in a folder"
            faults.append(cause_where(is_header, repeats))
        if (size != width).any() or arrays.has_byte(lines[FIELDS].values, "#"):
            declares = arrays.matches(field(lines, 0), "(?i)^#fields(:|$)")
            faults.insert(0, cause_where(declares, "it declares other fields; cut the log in two there"))
        return faults

    def _joined(self, lines: pa.RecordBatch, cells: dict[int, pa.Array]) -> pa.Array:
        """Return for each row that spans lines and may be several rows a description of it."""
        values = lines[FIELDS].flatten()
        if self.delimiter is None or not arrays.has_byte(values, "\n"):
            return arrays.no_texts(len(lines))
        causes = []
        for index in self.choice.indices(*IDS):
            spans = arrays.is_true(pc.match_substring(cells[index], "\n"))
            spans &= arrays.is_true(pc.match_substring(cells[index], self.delimiter))
            causes.append(cause_where(spans, SWALLOWED, pc.replace_substring(cells[index], "\n", "⏎"), "'"))
        spanning = arrays.with_members(lines[FIELDS], arrays.is_true(pc.match_substring(values, "\n")))
        joins = arrays.sizes_of(spanning) > 0
        rows = ([cell or "" for cell in row] for row in arrays.kept(lines[FIELDS], joins).to_pylist())
        joins[joins.copy()] = [quoting.joins_rows(row, self.delimiter, len(self.choice.names)) for row in rows]
        shown = pc.replace_substring(pc.binary_join(spanning, arrays.text(" ")), "\n", "⏎")
        return arrays.first_of(*causes, cause_where(joins, SWALLOWED, shown, "'"))
