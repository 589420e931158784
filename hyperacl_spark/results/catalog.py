"""Saves a result's tables in Spark's catalog as well."""

from __future__ import annotations

import re
import uuid
from typing import TYPE_CHECKING

from ..errors import HyperACLError, root_cause
from ..options import Options
from ..progress import log
from ..spark.runner import Runner
from ..spark.session import is_connect, running_session, session
from ..storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

OPTION = "--output-table"
COLUMNS = {
    "clusters": "stop_reason",
    "members": "is_seed",
    "alternatives": "alternative",
    "vectors": "pagerank",
    "nearby": "ties",
    "top": "is_member",
}
"""Beside `seed_set`, the column by which a table is known to be ours."""
MERGED = ("merged", "merged_members", "merged_seed_sets")
"""These are known by their column `merged`."""
PART = r"`(?:[^`]|``)+`|[^.`]+"
"""This matches one part of a table's name, in backquotes or bare."""
OWN_CATALOG = "spark_catalog"


def _tables(options: Options) -> dict[str, set[str]]:
    """Return the tables that a run may save, each with the columns that show it to be ours."""
    if not options.output_table:
        return {}
    tables = {table: {"seed_set", column} for table, column in COLUMNS.items()}
    if options.merge:
        tables |= {table: {"merged"} for table in MERGED}
    return tables


def _parts(prefix: str) -> list[str]:
    """Split a table's name at its dots, and take off backquotes."""
    if not re.fullmatch(rf"({PART})(\.({PART}))*", prefix):
        raise HyperACLError(
            f"--output-table {prefix!r} is no table name. Give NAME, schema.NAME or catalog.schema.NAME."
        )
    return [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(PART, prefix)]


def _quoted(prefix: str, table: str) -> tuple[str, str]:
    """Return the namespace and the table's full name, as SQL."""
    parts = _parts(prefix)
    quoted = ["`" + part.replace("`", "``") + "`" for part in (*parts[:-1], f"{parts[-1]}_{table}")]
    return ".".join(quoted[:-1]), ".".join(quoted)


def _vanishes(spark: SparkSession, prefix: str) -> bool:
    """Return whether the table would go to the catalog that Spark keeps in this process's memory."""
    if is_connect(spark) or spark.conf.get("spark.sql.catalogImplementation", "in-memory") != "in-memory":
        return False
    parts = _parts(prefix)
    named = len(parts) > 1 and spark.conf.get(f"spark.sql.catalog.{parts[0]}", None)
    catalog = parts[0] if named else spark.catalog.currentCatalog()
    plug_in = spark.conf.get(f"spark.sql.catalog.{OWN_CATALOG}", None)  # Delta's leaves the names to Spark's own
    return catalog == OWN_CATALOG and (plug_in in (None, "builtin") or str(plug_in).endswith(".DeltaCatalog"))


def require_lasting_catalog(prefix: str, master: str | None = None) -> None:
    """For a command, whose own session ends with it: refuse tables that nobody could ever read."""
    _parts(prefix)
    if running_session() is None and _vanishes(session(master, reason=OPTION), prefix):
        raise HyperACLError(
            "--output-table: this Spark keeps its catalog in memory, so the tables would vanish when the command ends. "
            "Leave it out, as the output folder holds the same tables as Parquet, or use a Spark that has a lasting "
            "catalog, such as spark-submit --conf spark.sql.catalogImplementation=hive."
        )


def _spark_errors() -> tuple[type[Exception], ...]:
    """Return the errors that a catalog raises."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    return PySparkException, Py4JJavaError


def check_tables(runner: Runner, options: Options) -> None:
    """Refuse, before any work, tables that could not or must not be written."""
    if not (tables := _tables(options)):
        return
    spark = runner.session(OPTION)
    prefix = str(options.output_table)
    try:
        namespace, _ = _quoted(prefix, "")
        if namespace and not spark.catalog.databaseExists(namespace):
            raise HyperACLError(f"--output-table: the catalog has no schema {namespace}.")
        for table, columns in tables.items():
            _check_existing(spark, _quoted(prefix, table)[1], columns, options.overwrite)
        # Catalogs differ in the names that they take and in who may write, so ask this one, with as long a name.
        longest = max(map(len, tables))
        _, trial = _quoted(prefix, uuid.uuid4().hex[:longest])
        spark.range(0, 0, 1, 1).write.saveAsTable(trial)
        spark.sql(f"DROP TABLE {trial}")
    except _spark_errors() as error:
        raise HyperACLError(
            f"--output-table {prefix!r} cannot be saved in this catalog: {root_cause(error)}"
        ) from error
    if _vanishes(spark, prefix):
        log.warning("This Spark keeps its catalog in memory: the tables %s_… last only as long as its session.", prefix)


def _check_existing(spark: SparkSession, name: str, columns: set[str], overwrite: bool) -> None:
    """Refuse to replace a table that is not ours, or any table without `overwrite`."""
    if spark.catalog.tableExists(name):
        if not columns <= set(spark.table(name).columns):
            raise HyperACLError(f"The table {name} was not written by hyperacl. Give another --output-table.")
        if not overwrite:
            raise HyperACLError(f"The table {name} exists. Give --overwrite, or another --output-table.")


def save_tables(runner: Runner, folder: Location, options: Options) -> None:
    """Save the tables of a published result in the catalog, if `--output-table` was given."""
    if not options.output_table:
        return
    from ..spark.frames import read_frame

    spark = runner.session(OPTION)
    for table in _tables(options):
        name = _quoted(str(options.output_table), table)[1]
        if (folder / table).exists():
            try:
                writer = read_frame(spark, folder / table).write.option("overwriteSchema", "true")
                writer.saveAsTable(name, mode="overwrite" if options.overwrite else "error")
            except _spark_errors() as error:
                raise HyperACLError(
                    f"The result is whole in {folder}, but {name} was not saved: {root_cause(error)}"
                ) from error
