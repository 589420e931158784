"""Reads each kind of table from any source."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..progress import warn
from ..storage.locations import Location
from . import paths
from .checks import reading, refuse_unreadable
from .networks import libraries
from .python import objects
from .records import GRAPH, HYPERGRAPH, Records
from .rows import InProcess, NeedsSpark, Scanner, collect
from .tables.conditions import records_where
from .tables.ids import in_lower_case
from .tables.request import LABELS, NAMES, NUMBERS, PARTS, SEEDS, WEIGHTS, TableRequest


def read_input(scanner: Scanner, source: Any, options: Options, preview: bool = False) -> Records:
    """Return a hypergraph's incidences or a graph's arcs. A `preview` has only the first, and is quick on any size."""
    given = dict(options.columns or {})
    unused = tuple(part for part in NUMBERS if given.get(part, "").lower() == "none")
    wanted = TableRequest(
        kinds=(HYPERGRAPH, GRAPH),
        noun="the input",
        flag="--columns",
        given={part: name for part, name in given.items() if part not in unused},
        unused=unused,
        undirected=options.undirected,
        preview=preview,
        where=options.where,
        drop_ids=tuple(map(str, options.drop_ids)),
    )
    records = _read(scanner, source, wanted, options)
    records.rows = records.rows.without(*unused)
    return records


def read_seeds(scanner: Scanner, source: Any, options: Options, preview: bool = False) -> Records:
    """Return the rows of some seed sets. An empty set is a row with a null vertex."""
    wanted = TableRequest((SEEDS,), "the seeds", "--seed-columns", options.seed_columns or {}, preview=preview)
    return _read(scanner, source, wanted, options)


def read_labels(scanner: Scanner, source: Any, options: Options) -> Records:
    """Return rows of vertex and label."""
    return _read(scanner, source, _labels(options), options)


def read_vertex_weights(scanner: Scanner, source: Any, options: Options) -> Records:
    """Return rows of vertex and weight."""
    return _read(scanner, source, TableRequest((WEIGHTS,), "the vertex weights"), options)


def read_names(source: Any, options: Options | None = None) -> dict[str, str]:
    """Return each vertex's name, by `str(id)`. They are read in this process."""
    options = options or Options()
    wanted = TableRequest((NAMES,), "the names", "--name-columns", options.name_columns or {})
    names: dict[str, str] = {}
    twice = []
    for vertex, name in _shown_pairs(source, wanted, options):
        if names.setdefault(vertex, name) != name:
            twice.append(repr(vertex))
    if twice:
        warn([f"Left out {counted(len(twice), 'name')} of a vertex that has one already, {for_example(twice)}."])
    return names


def read_label_pairs(source: Any, options: Options | None = None) -> list[tuple[str, str]]:
    """Return pairs of `str(id)` and label, for display. They are read in this process."""
    options = options or Options()
    return _shown_pairs(source, _labels(options), options)


def check_files(options: Options, source: Any = None, seeds: Any = None) -> None:
    """Before Spark starts, refuse a local input or file of seeds that is absent or lacks a column."""
    for read, given in ((read_input, source), (read_seeds, seeds)):
        is_path = isinstance(given, str | os.PathLike) and os.fspath(given).strip()
        if not is_path or not Location.of(given).is_local:
            continue
        if paths.is_document(given) and Location.of(given).exists():  # even a preview would parse all of it
            continue
        with contextlib.suppress(NeedsSpark):
            read(InProcess(), given, options, preview=True)


def _labels(options: Options) -> TableRequest:
    return TableRequest((LABELS,), "the labels", "--label-columns", options.label_columns or {})


def _read(scanner: Scanner, source: Any, wanted: TableRequest, options: Options) -> Records:
    """Hand a source to the reader of paths, of graph libraries or of other Python objects."""
    drop_missing = wanted.for_display or options.missing_ids == "drop"
    wanted = replace(wanted, split=options.split, drop_missing=drop_missing, scanner=scanner)
    if places := paths.paths_in(source, are_seeds=wanted.kinds == (SEEDS,)):
        records = paths.read(places, wanted, options)
    elif wanted.is_input and options.format not in (None, "table"):
        raise HyperACLError(f"--format {options.format} is for files, and the input is a {type(source).__name__}.")
    else:
        records = libraries.read(source, wanted) or objects.read(source, wanted, options)
    records.drop_missing = drop_missing
    if wanted.where and not records.filtered:
        records.rows = records_where(records, wanted)
    for table in (records, records.vertex_weights):
        if table and options.lower_ids:
            table.rows = table.rows.map(in_lower_case)
    return records


def _shown_pairs(source: Any, wanted: TableRequest, options: Options) -> list[tuple[str, str]]:
    """Return a source's pairs of id and value as text, without those that lack either."""
    if isinstance(source, Mapping) and not source:
        return []
    try:
        records = _read(InProcess(), source, replace(wanted, for_display=True), options)
    except NeedsSpark as need:
        raise need.__cause__ or HyperACLError(f"Only Spark can read {need}. Pass it as a DataFrame.") from None
    with reading(records.source):
        table = collect(InProcess(), records.rows)
    refuse_unreadable(table, records.source, records.locate)
    warn(records.notes)
    columns = (table[part].cast(pa.string()).to_pylist() for part in PARTS[records.kind])
    return [(vertex, value) for vertex, value in zip(*columns, strict=True) if vertex and value]
