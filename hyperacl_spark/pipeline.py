"""Runs the jobs: prepare, cluster, both in one output, and assign."""

import atexit
import contextlib
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .options import BASELINES, QUERY, Options
from .plans.choice import stored_bytes
from .plans.classes.run import assign_into
from .plans.every_vertex import require_seeds
from .plans.run import cluster_into
from .plans.seed_sets import SpooledSeeds, spool_seeds
from .preparation.components.labelling import check_components
from .preparation.intake import Input, Spooled
from .preparation.stages import build_walk
from .progress import log
from .readers import check_files, read_seeds
from .results.catalog import check_tables
from .spark.choosing import Work, open_runner, spark_needed_for
from .spark.runner import Runner
from .spark.session import pass_on_credentials, running_session
from .spark.sizing import within_platform
from .storage import manifest
from .storage.locations import Location
from .storage.outputs import Output
from .walk.stored import StoredWalk


def prepare(source: Any, folder: Any, options: Options) -> Location:
    """Store the walk of an input in a folder."""
    options = within_platform(options)
    with (
        _output(Location.of(folder), options, source, options.vertex_weights) as output,
        _runner(output, options, source) as runner,
    ):
        spooled = Input(runner, source, options).spool(runner, output)
        output.bind(spooled.key(options))
        content = build_walk(runner, spooled, output, output.staged, options)
        output.expect(_files_of_walk(content))
        output.publish("walk", content)
    return output.folder


def cluster(walk: StoredWalk, seeds: Any, folder: Any, options: Options) -> tuple[Location, Runner]:
    """Store the clusters of some seed sets in a folder. Return it, and the runner that has the session, if any."""
    require_seeds(seeds, options)
    began = time.monotonic()
    options = within_platform(options)
    about = walk.manifest
    _require_fit(options, about["kind"] == "graph", about["directed"], about["options"]["teleport"])
    with (
        _output(folder, options, seeds, walk.folder) as output,
        _runner(output, options, seeds=seeds, walk=walk) as runner,
    ):
        spooled = _spooled(runner, seeds, output, options)
        output.bind({"walk": walk.manifest["checksum"]} | _key(spooled, options))
        cluster_into(runner, walk, walk.folder.text, spooled, output, options, began)
    return output.folder, runner


def run(source: Any, seeds: Any, folder: Any, options: Options) -> tuple[Location, Runner]:
    """As `cluster`, from an input, whose walk is stored in the subfolder `walk`."""
    require_seeds(seeds, options)
    with _output(folder, options, source, seeds, options.vertex_weights) as output:
        return output.folder, run_into(output, source, seeds, options)


def run_into(output: Output, source: Any, seeds: Any, options: Options, keep: Location | None = None) -> Runner:
    """Do as `run`, in an output that is open. The folder `keep` is moved into the result."""
    began = time.monotonic()
    options = within_platform(options)
    with _runner(output, options, source, seeds) as runner:
        given = Input(runner, source, options)
        spooled_seeds = _spooled(runner, seeds, output, options)
        spooled = given.spool(runner, output)
        _require_fit(options, spooled.kind.graph, spooled.kind.directed, options.teleport)
        output.bind(spooled.key(options) | _key(spooled_seeds, options))
        if keep:
            output.once("kept", lambda: keep.move(output.staged / keep.name))
        walk = _staged_walk(runner, spooled, output, options)
        cluster_into(runner, walk, "walk", spooled_seeds, output, options, began)
    return runner


def assign(walk: StoredWalk, labels: Any, folder: Any, options: Options) -> tuple[Location, Runner]:
    """As `cluster`, but store a class for every vertex, from some labelled ones."""
    options = within_platform(options)
    with (
        _output(folder, options, labels, walk.folder) as output,
        _runner(output, options, labels=labels, walk=walk) as runner,
    ):
        assign_into(runner, walk, labels, output, options)
    return output.folder, runner


@contextlib.contextmanager
def _runner(
    output: Output,
    options: Options,
    source: Any = None,
    seeds: Any = None,
    labels: Any = None,
    walk: StoredWalk | None = None,
) -> Iterator[Runner]:
    """Choose a runner whose tasks see the output and the walk, and refuse the options that it cannot meet."""
    work = Work(source, seeds, labels, folders=(output.folder, output.work))
    probes: tuple[Location, ...] = output.probes
    if walk is not None:
        work = replace(work, folders=(*work.folders, walk.folder), streamed_bytes=stored_bytes(walk))
        probes += (walk.folder / manifest.NAMES["walk"],)
    need = spark_needed_for(work, options)
    if need and not running_session():  # a file that is absent or lacks a column is refused without the wait for Spark
        check_files(options, source, seeds)
    with open_runner(work, options, need, probes) as runner:
        _warn_of_small_containers(runner, options)
        check_components(runner, options)
        check_tables(runner, options)
        output.spread = runner.map
        yield runner


def _warn_of_small_containers(runner: Runner, options: Options) -> None:
    """Warn if the cluster's manager will kill a worker that uses all of `--worker-memory`."""
    allowed = runner.container_memory()
    if allowed is None:
        return
    allowed_mib = allowed // 2**20
    if allowed_mib < options.worker_memory:
        log.warning(
            "YARN leaves a Python worker %s MiB and kills a container that takes more, but --worker-memory is %s. "
            "Raise spark.executor.memoryOverhead, or lower --worker-memory.",
            allowed_mib,
            options.worker_memory,
        )


def _staged_walk(runner: Runner, spooled: Spooled, output: Output, options: Options) -> StoredWalk:
    """Store the walk in the subfolder `walk` of a result to be."""
    home = (output.staged / "walk").make()
    content = build_walk(runner, spooled, output, home, options) | {"contents": ["blocks", "vertices"]}
    output.expect({f"walk/{name}": count for name, count in _files_of_walk(content).items()})
    walk = StoredWalk(home, manifest.sealed("walk", content))
    (home / manifest.NAMES["walk"]).write_json(walk.manifest)
    output.expect({"walk": len(walk.manifest["contents"]) + 1})  # its folders, and its manifest
    return walk


def _require_fit(options: Options, graph: bool, directed: bool, teleport: float | None) -> None:
    """Refuse a baseline that is not for this kind of walk, before the long work."""
    if options.method in BASELINES:
        from .methods.baselines.answering import require_fit

        require_fit(options.method, graph, directed, teleport)


def _spooled(runner: Runner, seeds: Any, output: Output, options: Options) -> SpooledSeeds | None:
    """Check the seeds and write them to work files. Without seeds, each vertex is a seed set."""
    return None if seeds is None else spool_seeds(runner, read_seeds(runner, seeds, options), output.attempt / "seeds")


def _files_of_walk(content: dict[str, Any]) -> dict[str, int]:
    """Return how many files were written to each of a walk's folders."""
    files = list(content["files"].values())
    return {"blocks": sum(map(len, files)), "vertices": len(files[0])}


def _output(folder: Any, options: Options, *inputs: Any) -> Output:
    """Return the output that is named, else a new one in the work folder, else a temporary one."""
    pass_on_credentials(running_session())
    if folder is None and options.work_dir:
        folder = Location.of(options.work_dir) / f"result-{uuid.uuid4().hex[:12]}"
    elif folder is None:
        folder = tempfile.mkdtemp(prefix="hyperacl-result-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Output(folder, options.overwrite, options.work_dir, inputs)


def _key(seeds: SpooledSeeds | None, options: Options) -> dict[str, Any]:
    """Return what a run's seeds and options must share with an unfinished run's to resume it."""
    return {
        "seeds": seeds.digest if seeds else "every vertex",
        "cluster options": options.of(*QUERY) | {"vectors": options.vectors, "plan": options.plan},
    }
