"""Reads graphs in which some arcs go both ways, as Gephi's column `Type` says of each."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..checks import reading
from ..records import GRAPH, PROBLEM, Records
from ..rows import Batches
from .columns import ColumnChoice, Peek
from .request import TableRequest, plain
from .values import word_of

ARC_TYPE = "arc_type"
BOTH_WAYS = ("undirected", "mutual")
KNOWN_TYPES = ("directed", *BOTH_WAYS)


def arc_types(choice: ColumnChoice, peek: Peek) -> int | None:
    """Return the index of a graph's column `Type`, if its first values are Gephi's."""
    for index, name in enumerate(choice.names):
        if choice.kind == GRAPH and plain(name) == "type" and set(map(word_of, peek(index))) & set(KNOWN_TYPES):
            return index
    return None


def mirrored(arcs: pa.RecordBatch, both_ways: np.ndarray, ends: Sequence[str] = ("src", "dst")) -> pa.RecordBatch:
    """Return the records, and after each that goes both ways its reverse."""
    one, other = (arcs[end] for end in ends)
    has_reverse = both_ways & arrays.is_true(pc.not_equal(one, other)) & arrays.is_null(arcs[PROBLEM])
    counts = np.where(has_reverse, 2, 1)
    row = np.repeat(np.arange(len(arcs)), counts)
    is_reverse = arrays.places_within(counts) == 1
    place = np.where(is_reverse, row + len(arcs), row)  # in both ends' columns, laid end to end
    columns = arrays.columns_in(arrays.taken(arcs, row))
    columns[ends[0]] = arrays.taken(pa.concat_arrays([one, other]), place)
    columns[ends[1]] = arrays.taken(pa.concat_arrays([other, one]), place)
    return arrays.batch_of(columns)


def apply_arc_types(result: Records, wanted: TableRequest) -> None:
    """Mirror the arcs that go both ways, or declare the graph undirected if all do. Finding out takes a pass."""
    with reading(result.source):
        found = set(wanted.scanner.scan(result.rows, _some_types))
    result.undirected = bool(found) and found <= set(BOTH_WAYS)
    if not result.undirected and not wanted.undirected:  # which mirrors every arc by itself
        result.rows = result.rows.map(_mirrored_by_type)
        if odd := found - set(KNOWN_TYPES):
            result.notes.append(
                f"The column Type of {result.source} has values such as {max(odd)[:40]!r}. "
                "Those rows are read as directed."
            )
    result.rows = result.rows.without(ARC_TYPE)


def _some_types(batches: Batches) -> Iterator[str]:
    """Yield for each batch the known types that it has, and the last of any others."""
    for batch in batches:
        types = set(batch[ARC_TYPE].unique().to_pylist())
        yield from types & set(KNOWN_TYPES)
        yield from sorted(types - set(KNOWN_TYPES))[-1:]


def _mirrored_by_type(arcs: pa.RecordBatch) -> pa.RecordBatch:
    """Return the arcs, and the reverses of those whose type goes both ways."""
    return mirrored(arcs, arrays.is_among(arcs[ARC_TYPE], BOTH_WAYS))
