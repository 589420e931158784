"""Runs the first stage of `prepare`: from a source to chunks of checked records."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from ..errors import HyperACLError
from ..options import Options
from ..progress import step, warn
from ..readers import GRAPH, Records, read_input, read_vertex_weights
from ..readers.checks import Findings, note_unreadable, reading
from ..spark import sizing
from ..spark.runner import Runner
from ..storage.locations import Location
from ..storage.outputs import Output
from ..walk.layout import ID_TYPES
from .build import Kind
from .chunks import Chunk, Reading, chunk_of, in_tables, recorded_options, spool
from .lookups import Part, looked_up, stored
from .weights import notes_on_weights, weighing

FEWEST_CHUNK_ROWS = 10_000
"""Smaller chunks would only add files and messages, whatever the memory."""


@dataclass(frozen=True)
class Spooled:
    """The checked input, in work files."""

    source: str
    kind: Kind
    id_type: str
    chunks: list[Chunk]
    warnings: list[str]

    @property
    def records(self) -> int:
        return sum(chunk.records for chunk in self.chunks)

    def key(self, options: Options) -> dict[str, Any]:
        """Return what a run must share with this one to resume it."""
        digest = sum(chunk.digest for chunk in self.chunks) % 2**64
        return {"input": [digest, self.records, self.id_type, vars(self.kind)], "walk options": walk_settings(options)}


def walk_settings(options: Options) -> dict[str, Any]:
    """Return the options that shape the walk, as the manifest records them."""
    walk = {name: value for name, value in options.of("walk").items() if name not in ("vertex_weights", "phi_rounds")}
    return walk | recorded_options(options)


class Input:
    """An input whose columns have been found. Nothing of it has been evaluated."""

    def __init__(self, runner: Runner, source: Any, options: Options) -> None:
        self._records = read_input(runner, source, options)
        self._vertex_weights = self._records.vertex_weights
        if options.vertex_weights is not None:
            self._vertex_weights = read_vertex_weights(runner, options.vertex_weights, options)
        self._options = options
        self._weighing = weighing(self._records, self._vertex_weights, with_drop_ids_as_read(options))

    def spool(self, runner: Runner, output: Output) -> Spooled:
        """Evaluate the input once, check its records, and write them as chunks."""
        records = self._records
        options = self._options
        if self._weighing.by_position:
            columns = [*records.rows.schema.names, "vertex_weight"]
        else:
            records = replace(records, rows=records.rows.without("position"))
            columns = records.rows.schema.names
        folder = (output.attempt / "records").make()
        how = Reading.of(records, with_drop_ids_as_read(options), folder, _chunk_rows(records, options))
        notes = [*records.notes, *self._weighing.notes]
        with step(f"Reading {records.source}"), reading(records.source):
            if self._weighing.lookups:
                chunks = self._after_lookups(runner, records, how, (output.attempt / "parts").make(), notes)
            else:
                chunks = runner.scan(records.rows, partial(spool, how))
        Findings.total(chunk.errors for chunk in chunks).refuse(records.source, records.locate, advise=True)
        dropped = Findings.total(chunk.dropped for chunk in chunks).sentences(records.source, records.locate)
        if not any(chunk.records for chunk in chunks):
            condition = " that meets --where" if options.where else ""
            raise HyperACLError(" ".join([f"{records.source} is empty: it has no usable record{condition}.", *dropped]))
        stored_as = records.rows.schema.field("src" if how.graph else "vertex").type
        id_type = next(name for name, kind in ID_TYPES.items() if kind == stored_as)
        kind = Kind.of(columns, how.undirected, options.teleport)
        written = [chunk for chunk in chunks if chunk.path]
        return Spooled(records.source, kind, id_type, written, warn(notes + dropped))

    def _after_lookups(
        self, runner: Runner, records: Records, how: Reading, folder: Location, notes: list[str]
    ) -> list[Chunk]:
        """Store the records in `folder`, give them what they need of each other, and write them as chunks."""
        weights = self._vertex_weights
        facts = _stored_weights(runner, weights, folder, how.chunk_rows) if weights else []
        parts = runner.scan(records.rows, partial(stored, folder, how.chunk_rows))
        if not parts:
            return []
        *earlier, last = self._weighing.lookups
        for lookup in earlier:
            parts, _ = looked_up(runner, lookup, parts, facts, how.chunk_rows, partial(Part.of, folder))
        chunks, reports = looked_up(runner, last, parts, facts, how.chunk_rows, partial(chunk_of, how))
        folder.remove()
        if weights:
            notes += notes_on_weights(reports, weights)
        return chunks


def with_drop_ids_as_read(options: Options) -> Options:
    """Return the options with `--drop-ids` in the letter case that the records' ids have."""
    return replace(options, drop_ids=tuple(map(str.lower, options.drop_ids))) if options.lower_ids else options


def _chunk_rows(records: Records, options: Options) -> int:
    """Return how many records a task can check at once. Each gives two entries, and a mirrored arc as many again."""
    entries_per_record = 4 if records.kind == GRAPH else 2
    return max(sizing.capacity(options) // entries_per_record, FEWEST_CHUNK_ROWS)


def _stored_weights(runner: Runner, weights: Records, folder: Location, max_rows: int) -> list[Part]:
    """Store a table of vertex weights as parts, unless any of its rows cannot be read."""
    with reading(weights.source):
        found = runner.scan(weights.rows, partial(_checked_parts, folder, max_rows))
    Findings.total(errors for _, errors in found).refuse(weights.source, weights.locate)
    return [part for part, _ in found]


def _checked_parts(
    folder: Location, max_rows: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[tuple[Part, Findings]]:
    """Store a partition of vertex weights as parts, and yield each with the rows that cannot be read."""
    for table in in_tables(batches, max_rows):
        errors = Findings()
        note_unreadable(table, errors)
        yield Part.of(folder, table), errors
