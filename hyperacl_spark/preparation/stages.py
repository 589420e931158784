"""From records to a stored walk: the order of the stages, and what the manifest says of them."""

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
    walk, found_by, dropped = build.store("walk"), None, 0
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
        "options": walk_settings(options) | ({"undirected": not kind.directed} if kind.graph else {}),  # or as declared
        "warnings": spooled.warnings
        + warn(odd_ids + inaccuracy(solved["phi"]))
        + warn(doubted or _losses(kind, cut, dropped, solved["alone"], layout.vertices)),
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
