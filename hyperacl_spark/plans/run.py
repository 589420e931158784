"""Answers all seed sets of a run: chooses a plan, follows it, and publishes the result."""

import time
from dataclasses import replace

from ..errors import counted
from ..methods.answers import OK
from ..options import QUERY, Options
from ..progress import log, step, warn
from ..results.catalog import save_tables
from ..results.tally import warnings_of
from ..results.writer import table_names
from ..spark.runner import Runner
from ..storage.locations import Location
from ..storage.outputs import Output
from ..walk.stored import StoredWalk
from .choice import choose_plan
from .every_vertex import spool_vertices
from .near_matches import near_matches
from .partitioned.batches import cluster_partitioned
from .replicated import cluster_replicated
from .seed_sets import SeedSetRange, SpooledSeeds

SAID_OF_WALK = ("kind", "directed", "vertices", "edges", "incidences", "components", "dropped", "phi", "checksum")
"""A result's manifest repeats these fields of its walk's, so that it can be read without the walk."""


def cluster_into(
    runner: Runner,
    walk: StoredWalk,
    walk_path: str,
    seeds: SpooledSeeds | None,
    output: Output,
    options: Options,
    began: float,
) -> None:
    """Answer all seed sets and publish the result in `output`. Without `seeds`, each vertex is a seed set."""
    if seeds is not None and seeds.answered:
        options = options.with_answers()
    home = output.work / "seeds"
    kept = output.once("seeds", lambda: _keep(seeds, home) if seeds else spool_vertices(runner, walk, home))
    pieces = [SeedSetRange(*piece) for piece in kept]
    plan, reason = output.once("plan", lambda: choose_plan(walk, options, runner))
    log.info("Plan: %s, %s", plan, reason)
    tables = table_names(options, seeds is not None and seeds.labelled)
    for name in tables:
        (output.staged / name).make()
    total = sum(piece.size for piece in pieces)
    with step(f"Clustering {counted(total, 'seed set')}") as progress:
        run_plan = cluster_replicated if plan == "replicated" else cluster_partitioned
        tally = run_plan(runner, walk, pieces, output, replace(options, vertex_weights=None), progress)
    files = output.expect({name: tally["files"].get(name, 0) for name in tables})
    merged = None
    if options.merge:
        from ..results.merging import consensus

        count, more = consensus.merge(runner, output.staged, output.attempt / "merging", total, options)
        files |= output.expect(more)
        merged = {"clusters": count, "overlap": options.merge}
    near = near_matches(runner, walk, tally["missing"])
    good = tally["statuses"].get(OK, 0)
    warnings = list(walk.manifest["warnings"])
    if seeds:
        warnings += seeds.warnings
    warnings += warn(warnings_of(tally, near))
    content = {
        "seed_sets": total,
        "statuses": tally["statuses"],
        "verdicts": tally["verdicts"],
        "doubts": tally.get("doubts", {}),
        "mean_size": tally["size"] / good if good else None,
        "mean_conductance": tally["conductance"] / good if good else None,
        "example": next(iter(tally.get("examples", [])), None),
        "every_vertex": seeds is None,
        "merged": merged,
        **runner.describe(),
        "plan": plan,
        "plan_reason": reason,
        "batches": tally.get("batches"),
        "options": options.of(*QUERY),
        "tables": files,
        "seconds": round(time.monotonic() - began, 2),
        "walk": {"path": walk_path} | {name: walk.manifest[name] for name in SAID_OF_WALK},
        "warnings": warnings,
    }
    output.publish("result", content)
    save_tables(runner, output.folder, options)


def _keep(seeds: SpooledSeeds, folder: Location) -> list[SeedSetRange]:
    """Move the seed sets to where a resumed run will find them, in the same order."""
    folder.remove()
    folder.make()
    kept = [piece._replace(path=str(folder / Location(piece.path).name)) for piece in seeds.files]
    for old, new in zip(seeds.files, kept, strict=True):  # by name, as an object store's listing may lag
        Location(old.path).move(Location(new.path))
    return kept
