"""Runs the stages from records to a stored walk in their order, and says in the manifest what they found."""

from typing import Any

import pyarrow as pa

from ..errors import counted
from ..options import Options
from ..progress import step, warn
from ..readers import doubts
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
from .components.labelling import write_labels
from .factors import write_factors, write_factors_within_components, write_raw
from .id_warnings import id_warnings
from .intake import Spooled, walk_settings
from .numbering import cut_blocks
from .stationary import checkpoint
from .stationary.phi import write_phi
from .stationary.solution import inaccuracy
from .work_files import WorkFiles


def build_walk(runner: Runner, spooled: Spooled, output: Output, folder: Location, options: Options) -> dict[str, Any]:
    """Write a walk's files to `folder`, resuming where an earlier attempt stopped. Returns its manifest's content."""
    kind = spooled.kind
    records = spooled.records
    chosen = runner.describe()
    if sizing.prepares_in_process(records, options):
        runner = runner.in_driver()
    with step(f"Cutting {counted(records, 'record')} into blocks"):
        cut = output.once("blocks", lambda: _cut(runner, spooled, output, options))
    (output.attempt / "records").remove()
    layout = Layout(**cut["layout"])
    build = _build(runner, layout, spooled, output, options)
    walk = build.store("walk")
    found_by = None
    dropped = 0
    if not kind.teleport:
        with step("Finding components") as progress:
            found_by = output.once("components", lambda: write_labels(runner, build, options, progress))
    if kind.loses_arcs:
        with step("Normalising the factors"):
            dropped = output.once("factors", lambda: write_factors_within_components(runner, build))
        build.store("raw").folder.remove()
    with step("Solving for φ") as progress:
        solved = output.once("phi", lambda: write_phi(runner, build, walk, options, progress))
    for name in ("guess", "labels", "ids", checkpoint.STORE):
        build.store(name).folder.remove()
    (folder / "blocks").make()
    (folder / "vertices").make()
    odd_ids = output.once("ids", lambda: id_warnings(runner, walk, options))
    files = output.once("files", lambda: _store_blocks(runner, build, walk, folder))
    walk.folder.remove()

    doubted = doubts.of_shape(kind.graph, cut["edges"], cut["incidences"], dropped)
    warnings = odd_ids + inaccuracy(solved["phi"])
    warnings += doubted or _losses(kind, cut, dropped, solved["alone"], layout.vertices)
    settings = walk_settings(options)
    if kind.graph:  # a file may declare it, whatever the option says
        settings["undirected"] = not kind.directed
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
        "options": settings,
        "warnings": spooled.warnings + warn(warnings),
        **chosen,
        "layout": cut["layout"],
        "files": {part: [block[part] for block in files] for part in files[0]},
    }


def _build(runner: Runner, layout: Layout, spooled: Spooled, output: Output, options: Options) -> Build:
    """Choose the sizes and the route that the stages of this input share."""
    whole = sizing.whole_entries(spooled.records, layout.blocks, options)
    solo, reason = sizing.solo_route(spooled.records, runner.slots(), options)
    return Build(
        layout,
        spooled.kind,
        work=output.work,
        scratch=output.attempt,
        attempt=output.attempt.name,
        capacity=max(sizing.capacity(options), whole),
        whole=whole,
        solo=solo,
        route_reason=reason,
        compressed=sizing.compresses(spooled.records, runner.slots(), options),
        room_under_cap=sizing.room_under_cap(runner),
    )


def _cut(runner: Runner, spooled: Spooled, output: Output, options: Options) -> dict[str, Any]:
    """Write the blocks, normalised at once unless arcs may be lost. Returns their layout, and counts."""
    kind = spooled.kind
    blocks = sizing.block_count(spooled.records, runner.slots(), options)
    compressed = sizing.compresses(spooled.records, runner.slots(), options)
    routed, edges, headless = cut_blocks(runner, spooled, blocks, output.attempt, output.work, compressed)
    build = _build(runner, routed.layout, spooled, output, options)
    write = write_raw if kind.loses_arcs else write_factors
    sizes = write(runner, build, routed)
    # A directed record is an entry of one factor, and an undirected one of both.
    incidences = sum(sum(size.values()) if kind.directed else size["leave"] for size in sizes)
    return {"layout": vars(routed.layout), "edges": edges, "incidences": incidences, "headless": sum(headless)}


def _losses(kind: Kind, cut: dict[str, Any], dropped: int, alone: int, vertices: int) -> list[str]:
    """Return warnings about the records that were dropped because they lead nowhere or join two components."""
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


def _store_blocks(runner: Runner, build: Build, walk: WorkFiles, folder: Location) -> list[dict]:
    """Write the stored blocks and the table of vertices below the walk's `folder`. Returns the blocks' fingerprints."""
    factors = ["leave"]
    if not build.layout.direct:
        factors += ["arrive", "enter"]
    if build.kind.graph and build.kind.loses_arcs:
        factors.append("dropped")
    has_loops = loops.write_loopless_phi(runner, build, walk)
    return runner.map(_finish, build.blocks, walk, factors, has_loops, folder)


def _finish(index: int, walk: WorkFiles, factors: list[str], has_loops: bool, folder: Location) -> dict[str, list[int]]:
    """Write one stored block and its part of the table of vertices. Returns the block's fingerprint."""
    vertices = walk.read("vertices", index)
    columns = {
        "vertex": to_arrow(vertices["ids"]).cast(ID_TYPES[walk.layout.id_type]),
        "phi": to_arrow(vertices["phi"]),
        "component": to_arrow(vertices["component"]),
    }
    write_table(folder / "vertices", index, pa.table(columns))
    parts: dict[str, Any] = {}
    for name in factors:  # the values of `enter` are those of `arrive`, and are not stored twice
        parts[name] = walk.factor(name, index, without=VALUES if name == "enter" else ())
    parts["vertices"] = vertices | (walk.read(loops.PART, index) if has_loops else {})
    parts["edges"] = walk.read("edges", index)
    return write_block(folder / "blocks", index, parts)
