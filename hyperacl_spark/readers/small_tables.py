"""Reads a table of names or labels in this process, without Spark or pandas."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..progress import warn
from ..storage.locations import Location
from ..walk.ids import as_id, joined_id
from . import listing
from .columns import (
    LABELS,
    NAMES,
    PARTS,
    ColumnChoice,
    Pick,
    TableRequest,
    choose,
    fits,
    nested_fields,
    plain,
    unwrapped,
)
from .python.frames import columns_of, listed
from .text import dialect, document
from .text.lines import TextFile, readable

JSON_NAME = re.compile(r"\.(nd)?jsonl?(\.\w+)?$", re.IGNORECASE)
SAVED_AS_FLOAT = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d+")
BY_LINE = re.compile(r"node-(names|labels)", re.IGNORECASE)
"""The files of Austin Benson's collection in which line n tells of vertex n."""


def read_names(source: Any, options: Options | None = None) -> dict[str, str]:
    """Return each vertex's name, by `str(id)`. The source is a path, a table, a dict or a Series."""
    options = options or Options()
    wanted = TableRequest((NAMES,), "the names", "--name-columns", options.name_columns or {})
    names: dict[str, str] = {}
    twice = []
    for vertex, name in _pairs(source, wanted, options):
        if names.setdefault(vertex, name) != name:
            twice.append(repr(vertex))
    if twice:
        warn([f"Left out {counted(len(twice), 'name')} of a vertex that has one already, {for_example(twice)}."])
    if odd := next(filter(SAVED_AS_FLOAT.fullmatch, itertools.islice(names, 1000)), None):
        warn([f"The names have ids such as {odd!r}. Ids are text, so it matches no id spelt as an integer."])
    return names


def read_label_pairs(source: Any, options: Options | None = None) -> list[tuple[str, str]]:
    """Return pairs of `str(id)` and label, from the same kinds of source as names."""
    options = options or Options()
    return _pairs(
        source, TableRequest((LABELS,), "the labels", "--label-columns", options.label_columns or {}), options
    )


def _pairs(source: Any, wanted: TableRequest, options: Options) -> list[tuple[str, str]]:
    """Return a source's pairs of id and value as text, without those that lack either."""
    pairs: Iterable[Any]
    if (at := Location.if_path(source)) is not None:
        pairs = _of_path(at, wanted, options)
    elif (columns := columns_of(source)) is not None:
        pairs = _of_columns(columns, wanted, f"the table given as {wanted.noun}")
    elif isinstance(source, Mapping) or hasattr(source, "items"):
        pairs = source.items()
    else:
        raise HyperACLError(f"Cannot read a {type(source).__name__} as {wanted.noun}. Give a path, a table or a dict.")
    spread = ((vertex, x) for vertex, some in pairs for x in (some if isinstance(some, list | set) else [some]))
    return [pair for vertex, value in spread if all(pair := (_text(vertex), _text(value)))]


def _text(value: Any) -> str:
    """Return a cell as text, or '' if it is missing."""
    if type(value) is str:
        return value
    if value is None or type(value).__name__ == "NAType" or (isinstance(value, float) and value != value):
        return ""
    return str(as_id(value, text=True) or value)


def _of_columns(columns: list[tuple[str, Any]], wanted: TableRequest, source: str) -> Iterable[Any]:
    """Return the pairs of id and value in a table's columns."""
    nested = [path for name, values in columns for path in nested_fields([{name: x} for x in listed(values[:20])])]
    choice = _choice([name for name, _ in columns], nested, wanted, source)
    return _picked({index: listed(columns[index][1]) for index in choice.indices()}, choice, source)


def _choice(names: list[str], nested: list[str], wanted: TableRequest, source: str) -> ColumnChoice:
    """Choose the columns of the id and of its value, among the nested fields too if no column has their names."""
    kind = wanted.kinds[0]
    if not wanted.given:
        mappings = _nested_mappings(names, nested, wanted)
        flags = [f"{wanted.flag} {','.join(map('='.join, mapping.items()))}" for mapping in mappings]
        if fits(names, wanted):
            warn([f"{source} also has nested {kind}. To read those, give {flag}." for flag in flags[:1]])
        elif len(mappings) > 1:
            raise HyperACLError(f"{source} has {kind} in several fields. Choose with {' or '.join(flags[:3])}.")
        elif mappings:
            wanted = replace(wanted, given=mappings[0])
        elif len(names) == 2 and not nested:  # two columns of unknown names can only be these
            reverse = plain(names[0]) in ("name", "label") or plain(names[1]) in ("id", "vertex")
            return ColumnChoice(kind, names, [Pick("vertex", int(reverse)), Pick(PARTS[kind][1], int(not reverse))])
    return choose(names, wanted, source, nested)


def _nested_mappings(names: list[str], nested: list[str], wanted: TableRequest) -> list[dict[str, str]]:
    """Return a mapping for each struct that holds a value and its id, or a value for the id of its row."""
    structs: dict[str, list[str]] = {}
    for path in nested:
        structs.setdefault(path.rpartition(".")[0], []).append(path)
    found = []
    for paths in structs.values():
        last = [path.rpartition(".")[2] for path in paths]
        for own, full in ((last, paths), ([*last, *names], [*paths, *names])):
            if fits(own, wanted) and (own is last or not fits(names, wanted)):
                found.append({pick.part: full[pick.column] for pick in choose(own, wanted, wanted.noun).picks})
                break
    return found


def _picked(columns: Mapping[int, list[Any]], choice: ColumnChoice, source: str) -> Iterable[Any]:
    """Return the pairs of id and value from the chosen columns, with a pair for each member of a list of ids."""
    cells = {}
    for part in PARTS[choice.kind]:
        (picks,) = choice.spaces(part).values()
        pieces = [[_field(x, p.steps) for x in columns[p.column]] if p.steps else columns[p.column] for p in picks]
        if lacking := [p for p, some in zip(picks, pieces, strict=True) if p.steps and not any(map(_flat, some))]:
            raise HyperACLError(f"{source} has no value in the field {choice.name_of(lacking[0])!r}.")
        cells[part] = pieces[0] if len(pieces) == 1 else list(map(_joined, *pieces))
    for vertex, value in zip(*cells.values(), strict=True):
        if not isinstance(vertex, list):
            yield vertex, value
        else:
            yield from zip(vertex, value if isinstance(value, list) else [value] * len(vertex), strict=False)


def _field(value: Any, steps: tuple[str, ...]) -> Any:
    """Return the field of a cell at a path; through lists, one flat list with None where the field is absent."""
    value = unwrapped(value)
    if isinstance(value, list):
        found = [_field(each, steps) for each in value]
        return [x for each in found for x in (each if isinstance(each, list) else [each])]
    if not steps:
        return value
    fields = value if isinstance(value, Mapping) else {}
    key = steps[0] if steps[0] in fields else next((x for x in fields if plain(str(x)) == plain(steps[0])), None)
    return _field(fields.get(key), steps[1:])


def _flat(cell: Any) -> list[Any]:
    """Return the values that a cell holds, as a list without None."""
    return [x for x in (cell if isinstance(cell, list) else [cell]) if x is not None]


def _joined(*pieces: Any) -> Any:
    """Return the id that some cells make together, or a list of ids if all of them are lists."""
    if all(isinstance(piece, list) for piece in pieces):
        return list(map(_joined, *pieces))
    return joined_id(texts) if all(texts := list(map(_text, pieces))) else None


def _of_path(at: Location, wanted: TableRequest, options: Options) -> Iterable[Any]:
    """Return the pairs of id and value in a file, a folder or a lake's table."""
    from .formats.lake_tables import open_columnar

    if not (found := listing.listed(at, wanted, options)):
        raise HyperACLError(f"There is no file or folder {at}, given as {wanted.noun}.")
    warn(found.notes)
    if stored := open_columnar(found):
        warn(stored.notes)
        kinds = {name: stored.parts[0].type_of(name) for name in stored.names}
        choice = _choice(stored.names, nested_fields(kinds), wanted, str(at))
        table = stored.read([stored.names[index] for index in sorted(set(choice.indices()))])
        return _picked({index: table[stored.names[index]].to_pylist() for index in choice.indices()}, choice, str(at))
    return [pair for file in found.files for pair in _of_file(file, wanted, options)]


def _of_file(at: Location, wanted: TableRequest, options: Options) -> Iterable[Any]:
    """Return the pairs of id and value in a file of JSON or of delimited text."""
    file = TextFile.open(at, str(at), options.encoding)
    warn(list(file.notes))
    return _of_json(file, wanted) if JSON_NAME.search(at.name) else _of_text(file, wanted, options)


def _of_json(file: TextFile, wanted: TableRequest) -> Iterable[Any]:
    """Return the pairs in JSON: an object by id, a table's columns, or its rows, in one list or one a line."""
    value = document.load(file, lines=True)
    if columns := document.columns_in(value, wanted.knows):
        return _of_columns(columns, wanted, file.name)
    if isinstance(value, dict) and not fits(list(value), wanted) and not nested_fields(value):
        return value.items()
    rows = [value] if isinstance(value, dict) else value
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise HyperACLError(f"{file.name} must hold an object with a value for each id, or objects that are rows.")
    keys = dict.fromkeys(key for row in rows for key in row)
    return _of_columns([(key, [row.get(key) for row in rows]) for key in keys], wanted, file.name)


def _of_text(file: TextFile, wanted: TableRequest, options: Options) -> Iterable[Any]:
    """Return the pairs in delimited text, or in a file whose line n holds the value of vertex n."""
    layout = dialect.with_header(file, wanted, options)
    with readable(file.name):
        if not layout and BY_LINE.match(file.whole.at.name):
            lines = (line.strip() for _, block in file.whole.blocks() for line in block[:-1].split("\n"))
            return list(enumerate(lines, 1))
        layout = layout or dialect.without_header(file, options)
        names = dialect.likely_header(layout)
        choice = _choice(names, [], wanted, file.name)
        columns: dict[int, list[Any]] = {index: [] for index in choice.indices()}
        for line, row in layout.syntax.records(file.whole.blocks(), layout.skip):
            if any(row[len(names) :]):
                raise HyperACLError(
                    f"{file.name}, line {line}: it has {len(row)} fields, not {len(names)}; "
                    "a value that holds the delimiter needs quotes."
                )
            for index, column in columns.items():
                column.append(row[index] if index < len(row) else None)
    return _picked(columns, choice, file.name)
