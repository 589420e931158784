"""From records to a stored walk: the order of the stages, and what the manifest says of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from ..errors import HyperACLError, counted
from ..options import Options
from ..progress import step, warn
from ..readers import doubts, read_input, read_vertex_weights
from ..readers.checks import Findings, reading
from ..readers.records import GRAPH
from ..spark import sizing
from ..spark.runner import Runner
from ..storage.arrays import to_arrow
from ..storage.locations import Location
from ..storage.outputs import Output
from ..storage.parquet_parts import write_table
from ..walk.blocks import VALUES
from ..walk.layout import ID_TYPES, Layout
from ..walk.packing import write_block
from . import loops
from .build import Build, Kind
from .chunks import Chunk, Reading, recorded_options, spool
from .components.labelling import check_components, write_labels
from .factors import write_factors, write_factors_within_components, write_raw
from .id_warnings import id_warnings
from .numbering import cut_blocks
from .stationary import checkpoint
from .stationary.phi import inaccuracy, write_phi
from .weights import weighted
from .work_files import WorkFiles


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
        return {"input": [digest, self.records, self.id_type, vars(self.kind)], "walk options": _settings(options)}


def _settings(options: Options) -> dict[str, Any]:
    """The options that shape the walk, as the manifest records them."""
    walk = {name: value for name, value in options.of("walk").items() if name not in ("vertex_weights", "phi_rounds")}
    return walk | recorded_options(options)


class Input:
    """An input whose columns have been found. Nothing of it has been evaluated."""

    def __init__(self, spark: SparkSession, source: Any, options: Options) -> None:
        check_components(spark, options)
        self._records = records = read_input(spark, source, options)
        vertex_weights = records.vertex_weights
        if options.vertex_weights is not None:
            vertex_weights = read_vertex_weights(spark, options.vertex_weights, options)
        self._table, self._notes = weighted(records, vertex_weights, options)
        self._options = options

    def spool(self, runner: Runner, output: Output) -> Spooled:
        """Evaluate the input once, check its records, and write them as chunks."""
        records, table, options = self._records, self._table, self._options
        graph, columns = records.kind == GRAPH, table.columns
        undirected = options.undirected or records.undirected
        kind = Kind.of(columns, undirected, options.teleport)
        rows = max(sizing.capacity(options) // (4 if graph else 2), 10_000)
        folder, drop_negative = (output.attempt / "records").make(), options.negative_weights == "drop"
        how = Reading(folder, graph, undirected, drop_negative, rows, options.missing_ids == "drop", options.drop_ids)
        with step(f"Reading {records.source}"), reading(records.source):
            chunks = runner.scan(table.withColumn("digest", F.xxhash64(*columns)), partial(spool, how))
        Findings.total(chunk.errors for chunk in chunks).refuse(records.source, records.locate, advise=True)
        dropped = Findings.total(chunk.dropped for chunk in chunks).sentences(records.source, records.locate)
        if not any(chunk.records for chunk in chunks):
            empty = f"{records.source} is empty: it has no usable record{' that meets --where' * bool(options.where)}."
            raise HyperACLError(" ".join([empty, *dropped]))
        id_type = table.schema["src" if graph else "vertex"].dataType.typeName()
        return Spooled(records.source, kind, id_type, chunks, warn(records.notes + self._notes + dropped))


def build_walk(runner: Runner, spooled: Spooled, output: Output, folder: Location, options: Options) -> dict[str, Any]:
    """Write a walk's files to `folder`, resuming where an earlier attempt stopped. Returns its manifest's content."""
    spark, kind, records = runner.spark, spooled.kind, spooled.records
    if sizing.prepares_in_process(records, options):
        runner = replace(runner, spark=None)
    with step(f"Cutting {counted(records, 'record')} into blocks"):
        cut = output.once("blocks", lambda: _cut(runner, spooled, output, options))
    (output.attempt / "records").remove()
    layout = Layout(**cut["layout"])
    build = _build(runner, layout, spooled, output, options)
    walk, found_by, dropped = build.store("walk"), None, 0
    if not kind.teleport:
        with step("Finding components") as progress:
            found_by = output.once("components", lambda: write_labels(spark, runner, build, options, progress))
    if kind.loses_arcs:
        with step("Normalising the factors"):
            dropped = output.once("factors", lambda: write_factors_within_components(runner, build))
        build.store("raw").folder.remove()
    with step("Solving for φ") as progress:
        solved = output.once("phi", lambda: write_phi(runner, build, walk, options, progress))
    for name in ("guess", "labels", "ids", checkpoint.STORE):
        build.store(name).folder.remove()
    factors = ["leave", *(() if layout.direct else ("arrive", "enter"))]
    factors += ["dropped"] if kind.graph and kind.loses_arcs else []
    homes = (folder / "blocks").make(), (folder / "vertices").make()
    odd_ids = output.once("ids", lambda: id_warnings(runner, walk, options))
    files = output.once("files", lambda: _store_blocks(runner, build, walk, factors, *homes))
    walk.folder.remove()
    doubted = doubts.of_shape(kind.graph, cut["edges"], cut["incidences"], dropped)
    return {
        "kind": "graph" if kind.graph else "hypergraph",
        "directed": kind.loses_arcs,
        "vertices": layout.vertices,
        "edges": cut["incidences"] if kind.graph else cut["edges"],
        "incidences": cut["incidences"],
        "components": solved["components"],
        "largest_component": solved["largest_component"],
        "components_by": found_by,
        "dropped": dropped + cut["headless"],
        "phi": solved["phi"],
        "options": _settings(options) | ({"undirected": not kind.directed} if kind.graph else {}),  # or as declared
        "warnings": spooled.warnings
        + warn(odd_ids + inaccuracy(solved["phi"], options))
        + warn(doubted or _losses(kind, cut, dropped, solved["alone"], layout.vertices)),
        "layout": cut["layout"],
        "files": {part: [block[part] for block in files] for part in files[0]},
    }


def _build(runner: Runner, layout: Layout, spooled: Spooled, output: Output, options: Options) -> Build:
    """Choose the sizes and the route that the stages of this input share."""
    size = spooled.records, runner.slots(), options
    whole, (solo, reason) = sizing.whole_entries(spooled.records, layout.blocks, options), sizing.solo_route(*size)
    folders, capacity = (output.work, output.attempt, output.attempt.name), max(sizing.capacity(options), whole)
    return Build(layout, spooled.kind, *folders, capacity, whole, solo, reason, sizing.compresses(*size))


def _cut(runner: Runner, spooled: Spooled, output: Output, options: Options) -> dict[str, Any]:
    """Write the blocks, normalised at once unless arcs may be lost. Returns their layout, and counts."""
    kind, blocks = spooled.kind, sizing.block_count(spooled.records, runner.slots(), options)
    compressed = sizing.compresses(spooled.records, runner.slots(), options)
    routed, edges, headless = cut_blocks(
        runner, spooled.chunks, kind, blocks, spooled.id_type, spooled.source, output.attempt, output.work, compressed
    )
    build = _build(runner, routed.layout, spooled, output, options)
    sizes = (write_raw if kind.loses_arcs else write_factors)(runner, build, routed)
    incidences = sum(sum(size.values()) if kind.directed else size["leave"] for size in sizes)
    return {"layout": vars(routed.layout), "edges": edges, "incidences": incidences, "headless": sum(headless)}


def _losses(kind: Kind, cut: dict[str, Any], dropped: int, alone: int, vertices: int) -> list[str]:
    """Warnings about the records that were dropped because they lead nowhere or join two components."""
    if cut["headless"]:
        return [f"Dropped {counted(cut['headless'], 'record')} in the tails of hyperedges that have no head."]
    if not dropped:
        return []
    total = counted(cut["incidences"], "arc" if kind.graph else "incidence")
    return [
        f"Dropped {dropped:,} of {total} ({dropped / cut['incidences']:.1%}) that join different strongly connected "
        f"components, which leaves {alone:,} of {counted(vertices, 'vertex', 'vertices')} alone. --teleport 0.01 or "
        "--undirected keeps them all."
    ]


def _store_blocks(runner: Runner, build: Build, walk: WorkFiles, factors: list[str], *homes: Location) -> list[dict]:
    """Write the stored blocks and the table of vertices to their two folders. Returns the blocks' fingerprints."""
    return runner.map(_finish, build.blocks, walk, factors, loops.write_loopless_phi(runner, build, walk), *homes)


def _finish(
    index: int, walk: WorkFiles, factors: list[str], has_loops: bool, folder: Location, table: Location
) -> dict[str, list[int]]:
    """Write one stored block and its part of the table of vertices. Returns the block's fingerprint."""
    vertices = walk.read("vertices", index)
    columns = {"vertex": to_arrow(vertices["ids"]).cast(ID_TYPES[walk.layout.id_type])}
    write_table(table, index, pa.table(columns | {name: to_arrow(vertices[name]) for name in ("phi", "component")}))
    held: dict[str, Any] = {name: walk.factor(name, index, VALUES if name == "enter" else ()) for name in factors}
    held["vertices"] = vertices | (walk.read(loops.PART, index) if has_loops else {})
    held["edges"] = walk.read("edges", index)
    return write_block(folder, index, held)
