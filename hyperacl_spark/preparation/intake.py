"""The first stage of `prepare`: from a source to chunks of checked records."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import HyperACLError
from ..options import Options
from ..progress import step, warn
from ..readers import GRAPH, Rows, read_input, read_vertex_weights
from ..readers.checks import Findings, reading
from ..spark import sizing
from ..storage.outputs import Output
from .build import Kind
from .chunks import Chunk, Reading, recorded_options, spool
from .weights import weighted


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
        """What a run must share with this one to resume it."""
        digest = sum(chunk.digest for chunk in self.chunks) % 2**64
        return {"input": [digest, self.records, self.id_type, vars(self.kind)], "walk options": walk_settings(options)}


def walk_settings(options: Options) -> dict[str, Any]:
    """The options that shape the walk, as the manifest records them."""
    walk = {name: value for name, value in options.of("walk").items() if name not in ("vertex_weights", "phi_rounds")}
    return walk | recorded_options(options)


class Input:
    """An input whose columns have been found. Nothing of it has been evaluated."""

    def __init__(self, runner: Any, source: Any, options: Options) -> None:
        self._records = records = read_input(runner, source, options)
        vertex_weights = records.vertex_weights
        if options.vertex_weights is not None:
            vertex_weights = read_vertex_weights(runner, options.vertex_weights, options)
        self._table, self._notes = weighted(records, vertex_weights, options)
        self._options = options

    def spool(self, runner: Any, output: Output) -> Spooled:
        """Evaluate the input once, check its records, and write them as chunks."""
        records, table, options = self._records, self._table, self._options
        graph, columns = records.kind == GRAPH, table.columns
        undirected = options.undirected or records.undirected
        kind = Kind.of(columns, undirected, options.teleport)
        rows = max(sizing.capacity(options) // (4 if graph else 2), 10_000)
        folder, drop_negative = (output.attempt / "records").make(), options.negative_weights == "drop"
        how = Reading(folder, graph, undirected, drop_negative, rows, options.missing_ids == "drop", options.drop_ids)
        with step(f"Reading {records.source}"), reading(records.source):
            chunks = runner.scan(Rows.of_frame(table), partial(spool, how))
        Findings.total(chunk.errors for chunk in chunks).refuse(records.source, records.locate, advise=True)
        dropped = Findings.total(chunk.dropped for chunk in chunks).sentences(records.source, records.locate)
        if not any(chunk.records for chunk in chunks):
            empty = f"{records.source} is empty: it has no usable record{' that meets --where' * bool(options.where)}."
            raise HyperACLError(" ".join([empty, *dropped]))
        id_type = table.schema["src" if graph else "vertex"].dataType.typeName()
        return Spooled(records.source, kind, id_type, chunks, warn(records.notes + self._notes + dropped))
