"""CSV, TSV and edge lists: a record a line, with or without a header."""

import dataclasses
import re
from collections.abc import Sequence
from functools import cache, partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from ...errors import HyperACLError
from ...options import Options
from ..archives import SheetAsText
from ..checks.findings import SWALLOWED, THOUSANDS
from ..columns import (
    AS_LIST,
    IDS,
    LABELS,
    NUMBERS,
    PARTS,
    PREVIEW_ROWS,
    SEEDS,
    WEIGHTS,
    ColumnChoice,
    TableRequest,
    choose,
    missing,
    plain,
)
from ..listing import empty_parts
from ..numerals import GROUPED
from ..records import FAULT, GRAPH, HYPERGRAPH, NUMBER, PLACE, REMARK, Records
from ..tables import Table, records
from ..text import dialect as layouts
from ..text.dialect import TextLayout
from ..text.lines import TextFile
from ..text.scan import FIELDS, Scan, field
from ..values import says

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(?:\s+(\w*weighted|positive|\w*signed|dynamic)\b|\s+\w+\s*$|\s*$)")
AS_HYPEREDGES = "if each line lists the members of a hyperedge, give --format hyperedges"
SNAP_UNDIRECTED = re.compile(r'\s*"?#\s*Undirected graph\b', re.IGNORECASE)


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str, form: str
) -> Records:
    """Read a table of delimited text. With `form` 'edgelist', fields without a header are src, dst and weight."""
    first = next(filter(str.strip, files[0].head))
    declared = KONECT.match(first) if wanted.is_input else None
    layout = None if declared else layouts.with_header(files[0], wanted, options)
    if layout:
        parts = [layout, *(_layout_of_part(file, files[0], layout, wanted, options) for file in files[1:])]
        names = layout.header or []
    else:
        layout = layouts.without_header(files[0], options)
        if wanted.kinds == (SEEDS,) and not wanted.given:
            layout = layouts.as_list_of_names(files[0], layout)
        if declared and layout.rows:
            wanted = _konect_mapping(layout, wanted, source, *declared.groups())
        wanted, names = _numbered_fields(layout, wanted, source, form)
        parts = [layout, *(layouts.without_header(file, options) for file in files[1:])]
        layout.notes += [note for part in parts[1:] if part.skip for note in part.notes][:1]
    if len(files) > 1:
        layout.notes += empty_parts([file.name for file, part in zip(files, parts, strict=True) if not part.rows])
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
    scan = Scan(spark, files, layout.syntax, [part.skip for part in parts])

    def frame(numbered: bool) -> DataFrame:
        fault = F.coalesce(FAULT, *_faults(len(names), layout, choice)).alias(FAULT)
        remarks = [_remark(layout, choice, doubted)] if wanted.is_input and not typed else []
        cells = [field(index).alias(f"c{index}") for index in range(len(names))]
        rows = scan.numbered() if numbered else scan.frame()
        return rows.select(PLACE, *[NUMBER] * numbered, fault, *remarks, *cells)

    table = Table(partial(frame, False), names, source, partial(frame, True), decimal, layout.notes, scan.locate)
    table.head = cache(partial(_first_rows, scan, layout, choice))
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


def _remark(layout: TextLayout, choice: ColumnChoice, doubted: list[int]) -> Column:
    """Return the column that marks readable rows with a stray quote or an ambiguous number."""
    ids = map(field, choice.indices(*IDS))
    mark = layout.syntax.delimiter or ","
    doubts = [F.when(x.contains("\n") & x.contains(mark), says(SWALLOWED, F.translate(x, "\n", "⏎"), "'")) for x in ids]
    doubts += [F.when(x.contains(".") & x.rlike(GROUPED), says(THOUSANDS, x, "'")) for x in map(field, doubted)]
    return F.concat(F.col(PLACE).cast("string"), F.lit(" "), F.coalesce(*doubts)).alias(REMARK)


def _layout_of_part(
    file: TextFile, first: TextFile, layout: TextLayout, wanted: TableRequest, options: Options
) -> TextLayout:
    """Return the layout of a later part, which is refused unless it has the first part's header."""
    other = layouts.with_header(file, wanted, options)
    shapes = [(each.syntax, [plain(name) for name in each.header or []]) for each in (layout, other) if each]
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
    obvious = () if wanted.given else _likely_parts(layout, wanted, source, form)
    given = wanted.given or {part: str(n) for n, part in enumerate(obvious, 1) if part not in wanted.unused}
    used = dataclasses.replace(wanted, given=given).field_numbers or []
    width = max(width, min(max(used), max(map(len, layout.rows))))
    if not wanted.given and width > 1:
        advice = f" {wanted.flag} names them otherwise, by number." if wanted.flag else ""
        layout.notes.append(f"{source} has no known header, so its fields are read as {', '.join(given)}.{advice}")
    if not wanted.given and width == 1:
        layout.notes.append(f"Each line of {source} is read as one id, from {layout.rows[0][0][:60]!r} on.")
    elif not layout.header and not any(layouts.NUMERIC.fullmatch(text) for text in layout.rows[0]):
        layout.notes.append(f"The first line of {source} is read as data: {', '.join(layout.rows[0])[:60]!r}.")
    unused = [str(n) for n in range(1, width + 1) if n not in used and layout.is_numeric(n - 1)]
    if unused and wanted.kinds != (LABELS,):
        layout.notes.append(
            f"The numbers in field {' and '.join(unused)} of {source} are not used, as weights or otherwise."
        )
    return dataclasses.replace(wanted, given=given), [str(n) for n in range(1, width + 1)]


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


def _faults(width: int, layout: TextLayout, choice: ColumnChoice) -> list[Column]:
    """Return the causes for which a row is no record: too many fields, too few, or a repeat of the header."""
    size = F.size(FIELDS)
    surplus = F.when(size > width, F.concat_ws("", F.slice(FIELDS, F.lit(width + 1), size)) != "")
    too_many = says("it has ", size, f" fields, not {width}; a value that holds the delimiter needs quotes")
    too_few = says("it has ", size, f" of {width} fields: '", F.array_join(FIELDS, " "), "'")
    needed = max(pick.column for pick in choice.picks if pick.part not in ("label", "exclude")) + 1
    faults = [F.when(surplus, too_many), F.when(size < needed, too_few)]
    if layout.header:
        is_header = F.lit(True)
        for index in choice.indices():
            is_header &= field(index) == layout.header[min(index, len(layout.header) - 1)]
        faults.append(F.when(is_header, "it repeats the header; remove it, or keep the parts as files in a folder"))
    return faults


def _first_rows(scan: Scan, layout: TextLayout, choice: ColumnChoice) -> pa.Table:
    """Read the first rows in this process. `doubtful` marks each for which `_faults` or `_remark` may find a cause."""
    rows, width = scan.first_rows(PREVIEW_ROWS), len(choice.names)
    first, header = choice.indices()[0], layout.header or []

    def is_doubtful(row: list[str]) -> bool:
        misfit = len(row) < width or any(row[width:])
        return misfit or row[first] in header or any("\n" in row[index] for index in choice.indices())

    types = [index for index, name in enumerate(choice.names) if plain(name) == "type"]
    cells = {
        f"c{index}": pa.array([row[index] or None if index < len(row) else None for row in rows], pa.string())
        for index in {*choice.needed(choice.names), *types}
    }
    return pa.table(cells | {"doubtful": pa.array(map(is_doubtful, rows), pa.bool_())})
