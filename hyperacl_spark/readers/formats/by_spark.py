"""Opens what only Spark reads: catalog tables, lakes by their connector, and paths that are closed to Python."""

import re
from collections.abc import Callable

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from ...errors import HyperACLError
from ...options import Options
from ...storage.locations import Location
from ..files import lakes
from ..files.lakes import LakeTable
from ..python.spark_frames import read_frame
from ..records import Records
from ..tables.request import TableRequest

SOURCES = {"parquet": "parquet", "orc": "orc", "csv": "csv", "json": "json", "jsonl": "json"}
"""Spark's name for each format that it reads itself."""
CSV_QUOTES = {"doubled": {"escape": '"'}, "backslash": {"escape": "\\"}, "none": {"quote": ""}}
"""These are the options of Spark's CSV reader for each value of `--quotes`."""
LIKELY_TABLE_DEPTH = 2
"""Where Spark finds no file in a folder, tables of a lake are looked for so many levels below it."""
NO_CONNECTOR = "it lacks the connector. Start Spark with that, or pass the table as a DataFrame."


class SparkReadError(HyperACLError):
    """Spark could not open a source."""


def read_table(spark: SparkSession, name: str, wanted: TableRequest, failure: str) -> Records:
    """Read a table or a view of the session's catalog. `failure` begins the error message."""
    return _records(_loaded(lambda: spark.table(name), failure), wanted, name, "table")


def read_lake(spark: SparkSession, table: LakeTable, wanted: TableRequest, source: str) -> Records:
    """Read a table of a lake through the session's connector, or raise SparkReadError."""
    reader = spark.read.format(table.format)
    at = table.metadata or table.root
    path = re.sub(r"\\(.)", r"\1", at.for_spark)  # a connector takes no pattern
    frame = _loaded(lambda: reader.load(path), f"This Spark cannot read {table}, whose files also hold replaced rows")
    return _records(frame, wanted, source, table.format)


def read_unreachable(
    spark: SparkSession, at: Location, form: str, wanted: TableRequest, options: Options, why: str
) -> Records:
    """Read a path for which only Spark has the credentials or the file system. Text must then be clean."""
    failure = f"Cannot read {at}. Python says: {why.splitlines()[0][:200]}"
    if form in lakes.MARKERS:
        return read_lake(spark, LakeTable(form, at), wanted, str(at))
    if form not in SOURCES:
        raise HyperACLError(f"{failure}. Read it with Spark and pass the DataFrame.")
    is_pattern = "*" in at.text
    may_be_lake = form in ("parquet", "orc")
    if may_be_lake and (table := _marked(spark, [at, *lakes.folders_above(at)])):
        if is_pattern or _depth(table.root.text) < _depth(at.text):
            raise table.refusal(at)
        return read_lake(spark, LakeTable(table.format, at), wanted, str(at))
    delimiter = options.delimiter or ("\t" if ".tsv" in at.name else ",")
    settings = {"mode": "FAILFAST", "mergeSchema": "true"}
    if form == "csv":
        settings |= {
            "header": "true",
            "enforceSchema": "false",
            "sep": delimiter,
            **CSV_QUOTES[options.quotes or "doubled"],
        }
    reader = spark.read.format(SOURCES[form]).options(**settings)
    try:
        frame = _loaded(lambda: reader.load(_pattern(at)), f"{failure}. Spark says")
        depth = max(map(_depth, frame.inputFiles()), default=0) - _depth(at.text)
    except SparkReadError:  # as for a folder of tables, where Spark finds no file that it would read
        if may_be_lake:
            _refuse_tables_below(spark, at, LIKELY_TABLE_DEPTH)
        raise
    if may_be_lake:
        _refuse_tables_below(spark, at, depth - 1)
    return _records(frame, wanted, str(at), "table")


def _refuse_tables_below(spark: SparkSession, at: Location, depth: int) -> None:
    """Refuse a folder that holds a lake's table within so many levels."""
    if table := _marked(spark, [Location(at.text + "/*" * steps) for steps in range(1, depth + 1)]):
        raise table.refusal(at)


def _marked(spark: SparkSession, folders: list[Location]) -> LakeTable | None:
    """Return the first table of a lake among these folders, as far as Spark can list its markers."""
    for folder in folders:
        try:
            paths = _loaded(spark.read.format("binaryFile").load, "", f"{_pattern(folder)}/{lakes.MARKER_GLOB}")
        except SparkReadError:  # no marker is there, or the folder is closed to us
            continue
        if table := lakes.table_among(paths.inputFiles()):
            return table
    return None


def _pattern(at: Location) -> str:
    """Return the path for Spark's readers, in which only `*` matches other names."""
    return at.for_spark.replace(r"\*", "*")


def _depth(path: str) -> int:
    """Return how many folders lie between the root of the store and the path's last step."""
    return re.sub(r"^\w+:(//[^/]*)?", "", path).count("/")


def _loaded(load: Callable[..., DataFrame], failure: str, *arguments: str) -> DataFrame:
    """Return the frame with its schema resolved, which Spark Connect would put off."""
    from py4j.protocol import Py4JJavaError

    try:
        frame = load(*arguments)
        _ = frame.columns
    except (PySparkException, Py4JJavaError) as error:
        cause = str(getattr(error, "java_exception", error)).strip().splitlines()[0]
        if re.search("DATA_SOURCE_NOT_FOUND|Failed to find (the )?data source", cause):
            cause = NO_CONNECTOR
        message = f"{failure}." if "TABLE_OR_VIEW_NOT_FOUND" in cause else f"{failure}: {cause[:300]}"
        raise SparkReadError(message) from None
    return frame


def _records(frame: DataFrame, wanted: TableRequest, source: str, form: str) -> Records:
    """Return a frame's records, with the name of the format that it came from."""
    result = read_frame(frame, wanted, source)
    result.format = form
    return result
