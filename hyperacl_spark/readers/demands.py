"""What reading a source will take, as far as that can be told without opening it."""

import contextlib
import re
from collections.abc import Sized
from typing import Any, NamedTuple

from ..errors import HyperACLError
from ..options import Options
from ..storage.locations import Location
from ..storage.retries import FAULTS
from .files import lakes, listing
from .files.archives import ARCHIVE_NAME
from .formats import lake_tables
from .paths import is_table_name, paths_in
from .python.frames import is_graph_frame, is_spark_frame

BYTES_PER_RECORD = 16
"""Of two short ids as CSV."""
PACKING = 4
"""About how many times as large as a compressed or columnar file its records are as CSV."""
PLAIN_NAME = re.compile(r"\.(csv|tsv|tab|txt|jsonl?|ndjson|edges|edgelist|hgr|mtx|graph)$", re.IGNORECASE)
SAMPLED_ITEMS = 1000
"""So many items of a list or dict tell its size well enough to choose a runner."""


class Demand(NamedTuple):
    """How large a source is, and whether it needs Spark."""

    size: int
    """About the bytes of its records as CSV, or 0 if only Spark can tell."""
    spark: str | None = None
    """What only Spark can read, or reads best, as a noun phrase."""


def demand(source: Any, options: Options, are_seeds: bool = False) -> Demand:
    """Look at a source without starting Spark. One that cannot be read is left for its reader to refuse."""
    if is_spark_frame(source) or is_graph_frame(source):
        return Demand(0, "a DataFrame")
    found = []
    with contextlib.suppress(HyperACLError, *FAULTS, OSError):
        for path in paths_in(source, are_seeds):
            found.append(_of_path(path, options))
    if not found:
        return Demand(BYTES_PER_RECORD * _records_in(source))
    return Demand(sum(each.size for each in found), next((each.spark for each in found if each.spark), None))


def _of_path(path: Any, options: Options) -> Demand:
    """Look at a file, a folder, a pattern or the name of a table."""
    at = Location.of(path)
    if not at.is_local:
        return Demand(0, "remote storage")
    if inner := ARCHIVE_NAME.fullmatch(at.text):
        at = Location(inner[1]) if Location(inner[1]).info().is_file else at
    if not at.exists() and (options.format == "table" or is_table_name(path)):
        return Demand(0, f"the catalog table {path}")
    lake = lakes.table_at(at, at.is_folder()) if at.exists() else None
    if lake and (lack := lake_tables.lack_of_library(lake)):
        return Demand(0, f"{lake}, as {lack}")
    sizes = listing.file_sizes(lake.root if lake else at)
    return Demand(sum(size * (1 if PLAIN_NAME.search(name) else PACKING) for name, size in sizes))


def _records_in(value: Any) -> int:
    """Estimate the records of a Python value."""
    if isinstance(count := getattr(type(value), "nnz", None) and value.nnz, int):
        return count
    for method in ("number_of_edges", "ecount"):
        if hasattr(type(value), method):
            return int(getattr(value, method)())
    if isinstance(value, dict | list | tuple) and value:
        items = value.values() if isinstance(value, dict) else value
        sample = [item for item, _ in zip(items, range(SAMPLED_ITEMS), strict=False)]
        members = sum(len(item) if isinstance(item, list | tuple | set | frozenset | dict) else 1 for item in sample)
        return members * len(value) // len(sample)
    if isinstance(shape := getattr(value, "shape", None), tuple):
        return max(shape, default=0)
    return len(value) if isinstance(value, Sized) and not isinstance(value, str) else 0
