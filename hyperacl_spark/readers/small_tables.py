"""A table of names or labels that fits this process, read without Spark or pandas."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..progress import warn
from ..storage.locations import Location
from . import listing
from .columns import LABELS, NAMES, TableRequest, choose, fits, plain
from .python.frames import columns_of, listed
from .text import dialect, document
from .text.lines import TextFile, readable

JSON_NAME = re.compile(r"\.(nd)?jsonl?(\.\w+)?$", re.IGNORECASE)
BY_LINE = re.compile(r"node-(names|labels)", re.IGNORECASE)
"""The files of Austin Benson's collection in which line n tells of vertex n."""


def read_names(source: Any, options: Options | None = None) -> dict[str, str]:
    """Each vertex's name, by `str(id)`. The source is a path, a table, a dict or a Series."""
    names: dict[str, str] = {}
    twice = []
    for vertex, name in _pairs(source, TableRequest((NAMES,), "the names"), options or Options()):
        if names.setdefault(vertex, name) != name:
            twice.append(repr(vertex))
    if twice:
        warn([f"Left out {counted(len(twice), 'name')} of a vertex that has one already, {for_example(twice)}."])
    return names


def read_label_pairs(source: Any, options: Options | None = None) -> list[tuple[str, str]]:
    """Pairs of `str(id)` and label, from the same kinds of source."""
    options = options or Options()
    return _pairs(
        source, TableRequest((LABELS,), "the labels", "--label-columns", options.label_columns or {}), options
    )


def _pairs(source: Any, wanted: TableRequest, options: Options) -> list[tuple[str, str]]:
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
    if isinstance(value, float):
        return "" if value != value else str(int(value) if value.is_integer() else value)
    return "" if value is None or type(value).__name__ == "NAType" else str(value)


def _of_columns(columns: list[tuple[str, Any]], wanted: TableRequest, source: str) -> Iterable[Any]:
    indices = _indices([name for name, _ in columns], wanted, source)
    return zip(*(listed(columns[index][1]) for index in indices), strict=True)


def _indices(names: list[str], wanted: TableRequest, source: str) -> list[int]:
    """The columns of the vertex and of its value. Two columns of unknown names can only be these."""
    if len(names) == 2 and not wanted.given and not fits(names, wanted):
        return [1, 0] if plain(names[0]) in ("name", "label") or plain(names[1]) in ("id", "vertex") else [0, 1]
    paths = choose(names, wanted, source).paths
    return [paths.pop("vertex")[0], paths.popitem()[1][0]]


def _of_path(at: Location, wanted: TableRequest, options: Options) -> Iterable[Any]:
    if not (found := listing.listed(at, wanted, options)):
        raise HyperACLError(f"There is no file or folder {at}, given as {wanted.noun}.")
    warn(found.notes)
    return [pair for file in found.files for pair in _of_file(file, wanted, options)]


def _of_file(at: Location, wanted: TableRequest, options: Options) -> Iterable[Any]:
    with at.open() as stream:
        if re.match(rb"PAR1[\x00-\x1f]", stream.read(5)):
            import pyarrow.parquet as pq

            try:
                return _of_columns(columns_of(pq.ParquetFile(stream).read()) or [], wanted, str(at))
            except (OSError, pa.ArrowException) as error:
                raise HyperACLError(f"{at} is damaged or cut short: {error}") from None
    file = TextFile.open(at, str(at), options.encoding)
    warn(list(file.notes))
    return _of_json(file, wanted) if JSON_NAME.search(at.name) else _of_text(file, wanted, options)


def _of_json(file: TextFile, wanted: TableRequest) -> Iterable[Any]:
    """A dict by id, a table's columns, or its rows: in one list, or one a line."""
    value = document.load(file, lines=True)
    if columns := document.columns_in(value, wanted.knows):
        return _of_columns(columns, wanted, file.name)
    if isinstance(value, dict) and not fits(list(value), wanted):
        return value.items()
    rows = [value] if isinstance(value, dict) else value
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise HyperACLError(f"{file.name} must hold an object with a value for each id, or objects that are rows.")
    keys = dict.fromkeys(key for row in rows for key in row)
    return _of_columns([(key, [row.get(key) for row in rows]) for key in keys], wanted, file.name)


def _of_text(file: TextFile, wanted: TableRequest, options: Options) -> Iterable[Any]:
    layout = dialect.with_header(file, wanted, options)
    with readable(file.name):
        if not layout and BY_LINE.match(file.whole.at.name):
            lines = (line.strip() for _, block in file.whole.blocks() for line in block[:-1].split("\n"))
            return list(enumerate(lines, 1))
        layout = layout or dialect.without_header(file, options)
        names = dialect.likely_header(layout)
        indices, pairs = _indices(names, wanted, file.name), []
        for line, row in layout.syntax.records(file.whole.blocks(), layout.skip):
            if any(row[len(names) :]):
                raise HyperACLError(
                    f"{file.name}, line {line}: it has {len(row)} fields, not {len(names)}; "
                    "a value that holds the delimiter needs quotes."
                )
            pairs.append([row[index] if index < len(row) else None for index in indices])
    return pairs
