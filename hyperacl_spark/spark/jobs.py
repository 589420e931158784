"""The three jobs: prepare, cluster, and both in one output."""

import atexit
import shutil
import tempfile
import time
import uuid
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from ..errors import counted
from ..options import BASELINES, QUERY, Options
from ..output import Output
from ..progress import log, step, warn
from ..readers import read_seeds
from ..storage import Location
from ..walk import manifest
from ..walk.answers import OK
from ..walk.stored import StoredWalk
from .catalog import check_tables, save_tables
from .partitioned import cluster_partitioned
from .plan import choose_plan
from .prepare import Input, build_walk
from .replicated import cluster_replicated
from .runner import Runner
from .seed_sets import Piece, SpooledSeeds, spool_seeds
from .session import session
from .tables import table_names

SAID_OF_WALK = ("kind", "directed", "vertices", "edges", "incidences", "components", "phi", "checksum")


def prepare(source: Any, folder: Any, options: Options) -> Location:
    """Store the walk of an input in a folder."""
    with Output(folder, options.overwrite, options.work_dir, [source, options.vertex_weights]) as output:
        spark = session(options.master, source)
        runner = Runner(spark, output.probes)
        spooled = Input(spark, source, options).spool(runner, output)
        output.bind(spooled.key(options))
        output.publish("walk", build_walk(runner, spooled, output, output.staged, options))
    return output.folder


def cluster(walk: StoredWalk, seeds: Any, folder: Any, options: Options) -> tuple[Location, SparkSession]:
    """Store the clusters of some seed sets in a folder."""
    began = time.monotonic()
    with _output(folder, options, seeds, walk.folder) as output:
        spark = session(options.master, seeds)
        check_tables(spark, options)
        runner = Runner(spark, (*output.probes, walk.folder / manifest.NAMES["walk"]))
        spooled = spool_seeds(runner, read_seeds(spark, seeds, options), output.attempt / "seeds")
        output.bind({"walk": walk.manifest["checksum"]} | _key(spooled, options))
        _cluster(spark, runner, walk, walk.folder.text, spooled, output, options, began)
    return output.folder, spark


def run(source: Any, seeds: Any, folder: Any, options: Options) -> tuple[Location, SparkSession]:
    """Store the clusters of some seed sets in a folder, and the input's walk in its subfolder `walk`."""
    with _output(folder, options, source, seeds, options.vertex_weights) as output:
        return output.folder, run_into(output, source, seeds, options)


def run_into(output: Output, source: Any, seeds: Any, options: Options, keep: Location | None = None) -> SparkSession:
    """`run`, in an output that is open. The folder `keep` is moved into the result."""
    began = time.monotonic()
    spark = session(options.master, source, seeds)
    check_tables(spark, options)
    runner = Runner(spark, output.probes)
    given = Input(spark, source, options)
    spooled_seeds = spool_seeds(runner, read_seeds(spark, seeds, options), output.attempt / "seeds")
    spooled = given.spool(runner, output)
    if options.method in BASELINES:  # before the long work
        from ..evaluation.baselines import require_fit

        require_fit(options.method, spooled.kind.graph, spooled.kind.directed, options.teleport)
    output.bind(spooled.key(options) | _key(spooled_seeds, options))
    if keep:
        output.once("kept", lambda: keep.move(output.staged / keep.name))
    home = (output.staged / "walk").make()
    content = build_walk(runner, spooled, output, home, options) | {"contents": ["blocks", "vertices"]}
    walk = StoredWalk(home, manifest.sealed("walk", content))
    (home / manifest.NAMES["walk"]).write_json(walk.manifest)
    _cluster(spark, runner, walk, "walk", spooled_seeds, output, options, began)
    return spark


def _output(folder: Any, options: Options, *inputs: Any) -> Output:
    """The output named; else a new one in the work folder; else a temporary one."""
    if folder is None and options.work_dir:
        folder = Location.of(options.work_dir) / f"result-{uuid.uuid4().hex[:12]}"
    elif folder is None:
        folder = tempfile.mkdtemp(prefix="hyperacl-result-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Output(folder, options.overwrite, options.work_dir, inputs)


def _key(seeds: SpooledSeeds, options: Options) -> dict[str, Any]:
    return {
        "seeds": seeds.digest,
        "cluster options": options.of(*QUERY) | {"vectors": options.vectors, "plan": options.plan},
    }


def _cluster(
    spark: SparkSession,
    runner: Runner,
    walk: StoredWalk,
    walk_path: str,
    seeds: SpooledSeeds,
    output: Output,
    options: Options,
    began: float,
) -> None:
    pieces = [Piece(*piece) for piece in output.once("seeds", lambda: _keep(seeds, output.work / "seeds"))]
    plan, reason = output.once("plan", lambda: choose_plan(walk, options))
    log.info("Plan: %s, %s", plan, reason)
    tables = table_names(options, seeds.labelled)
    for name in tables:
        (output.staged / name).make()
    total = sum(piece.size for piece in pieces)
    with step(f"Clustering {counted(total, 'seed set')}") as progress:
        run_plan = cluster_replicated if plan == "replicated" else cluster_partitioned
        tally = run_plan(runner, walk, pieces, output, replace(options, vertex_weights=None), progress)
    good = tally["statuses"].get(OK, 0)
    content = {
        "seed_sets": total,
        "statuses": tally["statuses"],
        "mean_size": tally["size"] / good if good else None,
        "mean_conductance": tally["conductance"] / good if good else None,
        "plan": plan,
        "plan_reason": reason,
        "batches": tally.get("batches"),
        "options": options.of(*QUERY),
        "tables": manifest.part_counts(output.staged, tables),
        "seconds": round(time.monotonic() - began, 2),
        "walk": {"path": walk_path} | {name: walk.manifest[name] for name in SAID_OF_WALK},
        "warnings": walk.manifest["warnings"] + seeds.warnings + warn(_warnings(tally)),
    }
    output.publish("result", content)
    save_tables(spark, output.folder, options)


def _keep(seeds: SpooledSeeds, folder: Location) -> list[Piece]:
    """Move the seed sets to where they outlive this attempt: a resumed run must find them in the same order."""
    folder.remove()
    seeds.folder.move(folder)
    return [piece._replace(path=str(folder / Location(piece.path).name)) for piece in seeds.files]


def _warnings(tally: dict[str, Any]) -> list[str]:
    warnings = [
        f"{counted(n, 'seed set')} with status: {status}." for status, n in tally["statuses"].items() if status != OK
    ]
    if tally["with_missing_seeds"]:
        warnings.append(f"{counted(tally['with_missing_seeds'], 'seed set')} with unknown seeds: see missing_seeds.")
    return warnings
