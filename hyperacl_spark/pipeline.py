"""The three jobs: prepare, cluster, and both in one output."""

import atexit
import shutil
import tempfile
import time
import uuid
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from .compiling import Compiler
from .errors import HyperACLError
from .host import SERVERLESS_MIB, is_serverless
from .options import BASELINES, QUERY, Options
from .plans.every_vertex import require_seeds
from .plans.run import cluster_into
from .plans.seed_sets import SpooledSeeds, spool_seeds
from .preparation.stages import Input, Spooled, build_walk
from .progress import log
from .readers import check_files, read_seeds
from .results.catalog import check_tables
from .spark.executors import yarn_worker_memory
from .spark.runner import MOST_DRIVER_ROWS, Runner
from .spark.session import is_on_this_host, pass_on_credentials, running_session, session
from .storage import manifest
from .storage.locations import Location
from .storage.outputs import Output
from .walk.stored import StoredWalk


def prepare(source: Any, folder: Any, options: Options) -> Location:
    """Store the walk of an input in a folder."""
    options = _within_platform(options)
    _check_before_spark(options, source)
    with _output(Location.of(folder), options, source, options.vertex_weights) as output:
        spark = session(options.master, source)
        runner = _runner(spark, output, options)
        spooled = Input(spark, source, options).spool(runner, output)
        output.bind(spooled.key(options))
        content = build_walk(runner, spooled, output, output.staged, options)
        output.expect(_files_of_walk(content))
        output.publish("walk", content)
    return output.folder


def cluster(walk: StoredWalk, seeds: Any, folder: Any, options: Options) -> tuple[Location, SparkSession]:
    """Store the clusters of some seed sets in a folder."""
    require_seeds(seeds, options)
    _check_before_spark(options, seeds=seeds)
    began, options = time.monotonic(), _within_platform(options)
    about = walk.manifest
    _require_fit(options, about["kind"] == "graph", about["directed"], about["options"]["teleport"])
    with _output(folder, options, seeds, walk.folder) as output, Compiler(options) as compiler:
        spark = _session_for_clusters(compiler, options, seeds)
        runner = _runner(spark, output, options, walk.folder / manifest.NAMES["walk"])
        if runner.unshared and about["incidences"] > MOST_DRIVER_ROWS:
            raise HyperACLError(f"{runner.unshared} The walk is too large for the driver alone.")
        spooled = _spooled(spark, runner, seeds, output, options)
        output.bind({"walk": walk.manifest["checksum"]} | _key(spooled, options))
        compiler.wait()
        cluster_into(spark, runner, walk, walk.folder.text, spooled, output, options, began)
    return output.folder, spark


def run(source: Any, seeds: Any, folder: Any, options: Options) -> tuple[Location, SparkSession]:
    """Store the clusters of some seed sets in a folder, and the input's walk in its subfolder `walk`."""
    require_seeds(seeds, options)
    _check_before_spark(options, source, seeds)
    with _output(folder, options, source, seeds, options.vertex_weights) as output:
        return output.folder, run_into(output, source, seeds, options)


def run_into(output: Output, source: Any, seeds: Any, options: Options, keep: Location | None = None) -> SparkSession:
    """`run`, in an output that is open. The folder `keep` is moved into the result."""
    began, options = time.monotonic(), _within_platform(options)
    with Compiler(options) as compiler:
        spark = _session_for_clusters(compiler, options, source, seeds)
        runner = _runner(spark, output, options)
        given = Input(spark, source, options)
        spooled_seeds = _spooled(spark, runner, seeds, output, options)
        spooled = given.spool(runner, output)
        _require_fit(options, spooled.kind.graph, spooled.kind.directed, options.teleport)
        output.bind(spooled.key(options) | _key(spooled_seeds, options))
        if keep:
            output.once("kept", lambda: keep.move(output.staged / keep.name))
        walk = _staged_walk(runner, spooled, output, options)
        compiler.wait()
    cluster_into(spark, runner, walk, "walk", spooled_seeds, output, options, began)
    return spark


def _check_before_spark(options: Options, source: Any = None, seeds: Any = None) -> None:
    """Refuse a local file that is absent or lacks a column, if that spares the wait for Spark to start."""
    if not running_session():
        check_files(options, source, seeds)


def _session_for_clusters(compiler: Compiler, options: Options, *tables: Any) -> SparkSession:
    """Return the session, once its catalog is checked. The compiler goes on only if the tasks run on this host."""
    spark = session(options.master, *tables)
    if is_on_this_host(spark):
        compiler.announce()
    else:  # other hosts have caches of their own
        compiler.stop()
    check_tables(spark, options)
    return spark


def _staged_walk(runner: Runner, spooled: Spooled, output: Output, options: Options) -> StoredWalk:
    """Store the walk in the subfolder `walk` of a result to be."""
    home = (output.staged / "walk").make()
    content = build_walk(runner, spooled, output, home, options) | {"contents": ["blocks", "vertices"]}
    output.expect({f"walk/{name}": count for name, count in _files_of_walk(content).items()})
    walk = StoredWalk(home, manifest.sealed("walk", content))
    (home / manifest.NAMES["walk"]).write_json(walk.manifest)
    output.expect({"walk": len(walk.manifest["contents"]) + 1})
    return walk


def _require_fit(options: Options, graph: bool, directed: bool, teleport: float | None) -> None:
    """Refuse a baseline that is not for this kind of walk, before the long work."""
    if options.method in BASELINES:
        from .methods.baselines.answering import require_fit

        require_fit(options.method, graph, directed, teleport)


def _within_platform(options: Options) -> Options:
    """The options, within what the platform allows."""
    if is_serverless() and options.worker_memory > SERVERLESS_MIB:
        log.warning("Serverless compute stops a worker at %s MiB, so --worker-memory is set to that.", SERVERLESS_MIB)
        return replace(options, worker_memory=SERVERLESS_MIB)
    return options


def _runner(spark: SparkSession, output: Output, options: Options, *shared: Location) -> Runner:
    """Return a runner whose tasks see the output and the `shared` files: the executors', or else this process's."""
    runner = Runner(spark, (*output.probes, *shared), options.exchange).checked_on_executors()
    if runner.unshared and (options.merge or options.components == "graphframes"):
        raise HyperACLError(runner.unshared)
    if runner.unshared:
        log.warning("%s As it is, the driver does the work alone, if the input is small.", runner.unshared)
    if (each := yarn_worker_memory(runner.cluster_settings)) is not None and each >> 20 < options.worker_memory:
        log.warning(
            "YARN leaves a Python worker %s MiB and kills a container that takes more, but --worker-memory is %s. "
            "Raise spark.executor.memoryOverhead, or lower --worker-memory.",
            each >> 20,
            options.worker_memory,
        )
    output.spread = runner.map
    return runner


def _spooled(spark: SparkSession, runner: Runner, seeds: Any, output: Output, options: Options) -> SpooledSeeds | None:
    """Check the seeds and write them to work files. Without seeds, each vertex is a seed set."""
    return None if seeds is None else spool_seeds(runner, read_seeds(spark, seeds, options), output.attempt / "seeds")


def _files_of_walk(content: dict[str, Any]) -> dict[str, int]:
    """How many files were written to each of a walk's folders."""
    files = list(content["files"].values())
    return {"blocks": sum(map(len, files)), "vertices": len(files[0])}


def _output(folder: Any, options: Options, *inputs: Any) -> Output:
    """The output named; else a new one in the work folder; else a temporary one."""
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
