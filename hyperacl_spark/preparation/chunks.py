"""Makes the one pass over the input: checks its records, and writes them as chunks in which ids are small numbers.

For each record, a chunk holds `vertex` and `edge` (for an arc its tail and head), `leave` and `arrive` (the weights),
and `role`. For each side, "vertex" or "edge", it holds the sorted distinct ids as SIDE_keys, and for each id SIDE_count
(its records), SIDE_low and SIDE_high (the range of the weights given for it) and edge_heads (its number of heads).
"""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import Options
from ..readers import GRAPH, Records, arrays
from ..readers.checks import Findings, doubts
from ..readers.checks import findings as checks
from ..readers.checks.digests import digest_of_hashes, hashes
from ..storage.arrays import joined, to_arrow
from ..storage.locations import Location
from ..storage.work_arrays import read_arrays, write_arrays
from ..walk.ids import as_id
from .id_ranges import Sample, distinct, keys_of, sample_of

TAIL = 1
"""A record's `role` has this bit if the walk may enter the hyperedge from the vertex."""
HEAD = 2
"""It has this bit if the walk may leave the hyperedge to the vertex. An undirected record has both."""
IS_LARGE = "is_large"
"""The column that marks the records of hyperedges above `--max-edge-size`."""
SHOWN = ("edge", "vertex", "src", "dst", "weight", "edge_weight", "vertex_weight", "position", "direction")
"""A message quotes these columns of a faulty record."""


@dataclass(frozen=True)
class Reading:
    """Says how records are checked, and where their chunks are written."""

    folder: Location
    graph: bool
    undirected: bool
    drop_negative: bool
    chunk_rows: int
    drop_missing: bool = False
    drop_ids: tuple[str, ...] = ()

    @classmethod
    def of(cls, records: Records, options: Options, folder: Location, chunk_rows: int) -> "Reading":
        """Return how the options, and what a source declares, have its records read."""
        return cls(
            folder,
            graph=records.kind == GRAPH,
            undirected=options.undirected or records.undirected,
            drop_negative=options.negative_weights == "drop",
            chunk_rows=chunk_rows,
            drop_missing=records.drop_missing,
            drop_ids=options.drop_ids,
        )


@dataclass
class Chunk:
    """What the driver learns of a chunk: its size, its findings, and a sample of its ids."""

    rows: int
    digest: int = 0
    errors: Findings = field(default_factory=Findings)
    dropped: Findings = field(default_factory=Findings)
    """Also the records that are kept with a doubt."""
    path: Location | None = None
    records: int = 0
    samples: dict[str, Sample] = field(default_factory=dict)


class _Checked(NamedTuple):
    """Holds the records that were not dropped for their ids, with what the checks read from them."""

    table: pa.Table
    weights: list[np.ndarray]
    """An arc has its own weight and those of its two ends. An incidence has its hyperedge's and its vertex's."""
    role: np.ndarray
    kept: np.ndarray
    """This is false for the records that are dropped for their weights."""


def recorded_options(options: Options) -> dict[str, Any]:
    """Return those of the options that select the input's records which were given, for the walk's manifest."""
    given = {
        "where": options.where,
        "drop_ids": list(options.drop_ids),
        "max_edge_size": options.max_edge_size,
        "lower_ids": options.lower_ids,
    }
    return {name: value for name, value in given.items() if value}


def spool(reading: Reading, batches: Iterable[pa.RecordBatch]) -> Iterator[Chunk]:
    """Write one partition's records as chunks. Only those that a finished task reports are ever read."""
    for table in in_tables(batches, reading.chunk_rows):
        yield chunk_of(reading, table)


def in_tables(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Yield the batches as tables of at least so many rows, but for the last."""
    held: list[pa.RecordBatch] = []
    count = 0
    for batch in batches:
        held.append(batch)
        count += len(batch)
        if count >= rows:
            yield pa.Table.from_batches(held)
            held = []
            count = 0
    if count:
        yield pa.Table.from_batches(held)


def read_chunk(path: Location) -> dict[str, Any]:
    """Return the arrays of a chunk, by name."""
    return read_arrays(path, "")


def examined(reading: Reading, table: pa.Table) -> tuple[Chunk, pa.Table]:
    """Return the findings on some records, and the records that are not dropped for their ids. Nothing is written."""
    chunk = Chunk(len(table))
    return chunk, _check(reading, table, chunk).table


def _check(reading: Reading, table: pa.Table, chunk: Chunk) -> _Checked:
    """Check the ids, weights, positions and directions of some records, and note the findings in the chunk."""
    table = _check_ids(reading, table, chunk)
    weights, kept = _check_weights(reading, table, chunk)
    describe = checks.describer(table, SHOWN)
    if "position" in table.column_names:
        chunk.errors.note("without a position", ~np.isfinite(checks.numbers(table, "position")), describe)
    role = np.full(len(table), TAIL | HEAD, np.int8)
    if "direction" in table.column_names and not reading.undirected:
        place = pc.index_in(table["direction"], value_set=arrays.texts(["tail", "head"]))
        role = (arrays.filled(place, -1) + 1).astype(np.int8)  # TAIL, HEAD, or 0 for any other word
        chunk.errors.note("whose direction is neither 'head' nor 'tail'", role == 0, describe)
    return _Checked(table, weights, role, kept)


def _check_ids(reading: Reading, table: pa.Table, chunk: Chunk) -> pa.Table:
    """Note the records that are dropped or refused for their ids, and return those that are not dropped."""
    ids = ("src", "dst") if reading.graph else ("vertex", "edge")
    table = checks.without_empty_cells(table, chunk.dropped)
    table = without_named_ids(table, ids, reading.drop_ids, chunk.dropped)
    null = checks.is_null(table, ids[0]) | checks.is_null(table, ids[1])
    if reading.drop_missing:
        table = checks.without(table, null, chunk.dropped, SHOWN)
    else:
        chunk.errors.note(checks.NULL_ID, null, checks.describer(table, SHOWN))
    if IS_LARGE in table.column_names:
        table = checks.without(table, arrays.is_true(table[IS_LARGE]), chunk.dropped, ["edge"], checks.LARGE_EDGE)
    return table


def _check_weights(reading: Reading, table: pa.Table, chunk: Chunk) -> tuple[list[np.ndarray], np.ndarray]:
    """Note the faulty and doubtful weights. Return all weights, and which records have only positive ones."""
    describe = checks.describer(table, SHOWN)
    names = ("weight", "src_weight", "dst_weight") if reading.graph else ("edge_weight", "vertex_weight")
    weights = [checks.numbers(table, name) for name in names]
    checks.note_unreadable(table, chunk.errors)
    checks.note_remarks(table, chunk.dropped)
    for name, weight in zip(names, weights, strict=True):
        if name in checks.TIMES and name in table.column_names and doubts.like_times(weight):
            chunk.dropped.note(checks.TIMES[name], np.ones(len(table), bool), describe)
    negative = checks.note_weights(weights, chunk.errors, describe)
    if reading.drop_negative:
        chunk.dropped.note("dropped for a negative weight", negative, describe)
    else:
        chunk.errors.note(checks.NEGATIVE, negative, describe)
    zero = ~negative & np.logical_or.reduce([weight == 0 for weight in weights])
    chunk.dropped.note("dropped for a weight of 0", zero, describe)
    return weights, ~(negative | zero)


def without_named_ids(table: pa.Table, ends: Iterable[str], drop_ids: Iterable[str], dropped: Findings) -> pa.Table:
    """Drop and count the records with an empty id, and those with an id that `--drop-ids` names."""
    for end in ends:
        is_text = not pa.types.is_integer(table[end].type)
        if is_text:
            lengths = pc.binary_length(table[end])
            if pc.min(lengths).as_py() == 0:
                table = checks.without(table, arrays.filled(lengths, 1) == 0, dropped, SHOWN)
        converted = [as_id(given, is_text) for given in drop_ids]
        named = [one for one in converted if one is not None]
        if named:
            values = arrays.texts(named) if is_text else to_arrow(np.array(named, np.int64))
            found = arrays.is_true(pc.is_in(table[end].cast(values.type), values))
            table = checks.without(table, found, dropped, SHOWN, checks.NAMED_ID)
    return table


def chunk_of(reading: Reading, table: pa.Table) -> Chunk:
    """Check some records and, unless any is refused, write them as one chunk."""
    chunk = Chunk(len(table))
    checked = _check(reading, table, chunk)
    if chunk.errors.counts or not len(checked.table):
        return chunk
    content = _arcs(checked, mirror=reading.undirected) if reading.graph else _incidences(checked)
    chunk.records = len(content["vertex"])
    chunk.digest = _digest(content)
    chunk.path = reading.folder / uuid.uuid4().hex
    for side in ("vertex",) if reading.graph else ("vertex", "edge"):
        chunk.samples[side] = sample_of(content[f"{side}_keys"], content[f"{side}_count"], chunk.digest)
    write_arrays(chunk.path, content, "")
    return chunk


def _digest(content: dict[str, Any]) -> int:
    """Return the digest of a chunk's records. Each distinct id is hashed only once."""
    vertices = hashes(content["vertex_keys"])
    if "edge_keys" in content:
        edges = hashes(content["edge_keys"])
        values = [content["arrive"], content["role"]]
    else:
        edges = vertices
        values = [content["vertex_high"][content["vertex"]]]
    ends = [vertices[content["vertex"]], edges[content["edge"]]]
    return digest_of_hashes([*ends, *map(hashes, [content["leave"], *values])])


def _arcs(checked: _Checked, mirror: bool) -> dict[str, Any]:
    """Return the arrays of a chunk of arcs. With `mirror`, each arc also goes the other way."""
    table, weights, _, kept = checked
    keys, places = distinct(joined([keys_of(arrays.kept(table[end], kept)) for end in ("src", "dst")]))
    tail, head = np.split(places, 2)
    weight, tail_weight, head_weight = (array[kept] for array in weights)
    vertex_weight = np.ones(len(keys))
    vertex_weight[tail] = tail_weight
    vertex_weight[head] = head_weight
    if mirror:
        back = tail != head
        back_tail = head[back]
        back_head = tail[back]
        tail = np.concatenate([tail, back_tail])
        head = np.concatenate([head, back_head])
        weight = np.concatenate([weight, weight[back]])
    return {
        "vertex_keys": keys,
        "vertex_count": np.bincount(tail, minlength=len(keys)) + 1,  # a vertex without arcs of its own still takes room
        "vertex_low": vertex_weight,
        "vertex_high": vertex_weight,
        "vertex": tail,
        "edge": head,
        "leave": weight * vertex_weight[head],
    }


def _incidences(checked: _Checked) -> dict[str, Any]:
    """Return the arrays of a chunk of incidences."""
    table, (edge_weight, vertex_weight), role, kept = checked
    edge_keys, edge = distinct(keys_of(table["edge"]))  # dropped records too: their edge weight must agree
    low = np.full(len(edge_keys), np.inf)
    high = np.full(len(edge_keys), -np.inf)
    if "edge_weight" in table.column_names:
        np.minimum.at(low, edge, edge_weight)
        np.maximum.at(high, edge, edge_weight)
    else:
        low[:] = high[:] = 1
    vertex_keys, vertex = distinct(keys_of(arrays.kept(table["vertex"], kept)))
    edge = edge[kept]
    role = role[kept]
    return {
        "vertex_keys": vertex_keys,
        "vertex_count": np.bincount(vertex, minlength=len(vertex_keys)),
        "edge_keys": edge_keys,
        "edge_count": np.bincount(edge, minlength=len(edge_keys)),
        "edge_heads": np.bincount(edge[(role & HEAD) > 0], minlength=len(edge_keys)),
        "edge_low": low,
        "edge_high": high,
        "vertex": vertex,
        "edge": edge,
        "leave": edge_weight[kept],
        "arrive": vertex_weight[kept],
        "role": role,
    }
