"""The Spark session: the caller's own where there is one, otherwise an embedded one."""

import contextlib
import json
import logging
import os
import re
import shutil
import subprocess
import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import HyperACLError, root_cause
from ..host import host_folder, total_memory
from ..progress import log
from ..storage import credentials, stores

try:
    import pyspark
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession
except ImportError:
    raise HyperACLError("This needs Spark. Run it where Spark is provided, or: pip install 'pyspark>=3.5'") from None

OLDEST_JAVA = 17


def session(master: str | None = None, *tables: Any) -> SparkSession:
    """The session of the first DataFrame or GraphFrame among `tables`, or this process's, or a new one."""
    if spark := _given(tables):
        if master and not is_connect(spark) and master != spark.sparkContext.master:
            log.warning("--master %s has no effect: the session on %s is used.", master, spark.sparkContext.master)
    elif master and master.startswith("sc://"):
        spark = SparkSession.builder.remote(master).getOrCreate()
    else:
        spark = _embedded(master or "local[*]")
    pass_on_credentials(spark)
    return spark


def _given(tables: tuple) -> SparkSession | None:
    """Return the session of a table, or one that the user or the platform has set up, whose settings must stay."""
    for table in tables:
        for frame in (table, getattr(table, "_edges", None)):
            if hasattr(type(frame), "sparkSession"):
                return frame.sparkSession  # type: ignore[no-any-return, union-attr]
    if running := running_session():
        return running
    provided = any(
        name in os.environ for name in ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION")
    )
    if provided or getattr(getattr(pyspark, "SparkContext", None), "_active_spark_context", None):
        return SparkSession.builder.getOrCreate()
    return None


def running_session() -> SparkSession | None:
    """Return this thread's active session, or else the one that another thread of this process started."""
    with contextlib.suppress(PySparkException):
        spark = SparkSession.active()
        if is_connect(spark) or spark.sparkContext._jsc is not None:  # its context may have been stopped
            return spark
    return None


def pass_on_credentials(spark: SparkSession | None) -> None:
    """Give this process and the Python workers the session's Hadoop settings for stores, if they have changed."""
    if spark is None or is_connect(spark):
        return
    settings, variables = (
        json.dumps(credentials.settings_of_session(spark), sort_keys=True),
        spark.sparkContext.environment,
    )
    if settings != variables.get(credentials.WORKERS_VARIABLE, "{}"):
        variables[credentials.WORKERS_VARIABLE] = settings
        stores.file_system.cache_clear()


def is_connect(spark: SparkSession) -> bool:
    """Return whether the session is a Spark Connect session."""
    return ".connect." in type(spark).__module__


def is_on_this_host(spark: SparkSession) -> bool:
    """Whether all executors are known to run on the driver's machine."""
    return not is_connect(spark) and str(spark.sparkContext.master).startswith("local")


def _embedded(master: str) -> SparkSession:
    """Start a session, with settings for one machine if the master is local."""
    _require_java()
    log.info("Starting Spark")
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    on_this_host = master.startswith("local")
    builder = SparkSession.builder.appName("hyperacl").master(master)
    settings = {"spark.ui.showConsoleProgress": "false"}
    if on_this_host:
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        memory = total_memory() >> 20
        settings |= {
            "spark.driver.memory": f"{min(max(memory // 6, 1024), 16384)}m",  # the Python workers hold the data
            "spark.ui.enabled": "false",
            "spark.sql.warehouse.dir": str(host_folder() / f"warehouse-{os.getpid()}"),
            "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
            "spark.executorEnv.GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # far fewer page faults in the kernels
            "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1)),
            "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC",
            # Each of these shortens every job a little, and a run has hundreds.
            "spark.sql.ui.explainMode": "simple",
            "spark.python.sql.dataFrameDebugging.enabled": "false",
            "spark.sql.artifact.isolation.enabled": "false",
            "spark.python.unix.domain.socket.enabled": "true",
            "spark.python.unix.domain.socket.dir": "/tmp",  # a socket's path may have only about 100 characters
        }
    for key, value in settings.items():
        builder = builder.config(key, value)
    try:
        with _children_silenced():
            return builder.getOrCreate()
    except BaseException as error:
        _end_unfinished_launch(error)
        if not isinstance(error, Exception):
            raise
        raise HyperACLError(f"Spark did not start with master {master!r}: {root_cause(error)}") from error


def _end_unfinished_launch(error: BaseException) -> None:
    """Kill a JVM whose start was interrupted, as it would never end. Only the frame that launched it has it."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        for value in list(frame.f_locals.values()):
            if isinstance(value, subprocess.Popen) and getattr(value, "pid", None):
                value.kill()
                value.wait()


@contextlib.contextmanager
def _children_silenced() -> Iterator[None]:
    """Start the JVM without our output streams, unless debugging. Its failures reach the user as exceptions."""
    if log.isEnabledFor(logging.DEBUG):
        yield
        return
    ours = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with open(os.devnull, "w") as nowhere:
            for stream in ours:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        for stream, kept in ours.items():
            os.dup2(kept, stream)
            os.close(kept)


def _require_java() -> None:
    """Refuse to start Spark without a Java that is new enough."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    advice = f"Install Java {OLDEST_JAVA} or newer, or point JAVA_HOME at it."
    if java is None:
        raise HyperACLError(f"Spark needs Java, and none was found {f'in {home}' if home else 'on PATH'}. {advice}")
    printed = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', printed.stderr)
    if printed.returncode or (version and int(version[1]) < OLDEST_JAVA):
        raise HyperACLError(f"Spark cannot use {java}, which is too old or does not start. {advice}")
