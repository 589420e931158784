"""Reads the live rows of Delta and Iceberg tables, as the libraries deltalake and pyiceberg find them."""

import importlib.metadata
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...errors import HyperACLError
from ...storage import credentials
from ...storage.locations import Location
from ..files.lakes import LakeTable, iceberg_metadata
from .columnar import ColumnarPart, ColumnarPiece, ColumnarTable, FilePiece

LIBRARIES = {"delta": "deltalake", "iceberg": "pyiceberg"}
OLDEST = {"deltalake": (1, 7), "pyiceberg": (0, 12)}
"""The first versions that are trusted. An older deltalake reads a dropped column's values after a rename."""
LONGEST_SCAN_BYTES = 2**28
"""Above this size, a table that one task must read alone gets a note."""
DELTA_S3_OPTIONS = {
    "access_key": "aws_access_key_id",
    "secret_key": "aws_secret_access_key",
    "session_token": "aws_session_token",
    "region": "aws_region",
}
"""deltalake's name for each of pyarrow's settings."""


def lack_of_library(table: LakeTable) -> str | None:
    """Return why no library here can read the table, or None if one can."""
    if (library := LIBRARIES.get(table.format)) is None:
        return f"no package reads {table.format.title()}"
    try:
        version = importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return f"the package {library} is not installed"
    major_and_minor = tuple(map(int, re.findall(r"\d+", version)[:2]))
    if major_and_minor < OLDEST[library]:
        return f"{library} {version} is older than {'.'.join(map(str, OLDEST[library]))} and may misread it"
    return None


def open_table(table: LakeTable) -> ColumnarTable:
    """Read the table's log, and no data yet."""
    library = LIBRARIES.get(table.format)
    by_spark = f"start Spark with the connector for {table.format.title()}, or pass the table as a DataFrame"
    if lack := lack_of_library(table):
        cure = f"pip install 'hyperacl-spark[{table.format}]'; or {by_spark}" if library else by_spark
        raise HyperACLError(
            f"The files of {table} also hold updated and deleted rows, and {lack}. To read its live rows, {cure}."
        )
    try:
        return _delta(table) if table.format == "delta" else _iceberg(table)
    except HyperACLError:
        raise
    except Exception as error:  # the libraries let through whatever their parsers and stores raise
        cause = " ".join(str(error).split())[:300]
        raise HyperACLError(f"{library} cannot read {table}: {cause}. If the table is sound, {by_spark}.") from None


@dataclass(frozen=True)
class _DeltaScan:
    """A whole table with deletion vectors or renamed columns, which only deltalake's own engine can read."""

    root: Location
    version: int
    size: int

    def batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Yield the named columns of this version of the Delta table as Arrow batches."""
        yield from pa.RecordBatchReader.from_stream(_delta_log(self.root, self.version).scan(list(names)))


def _delta_log(root: Location, version: int | None = None) -> Any:
    """Open a Delta table with the same address and keys of S3, or key of Azure, as all other files."""
    from deltalake import DeltaTable

    scheme, _, rest = root.text.partition("://")
    authority = rest.partition("/")[0]
    options = {}
    if scheme.startswith("s3"):
        settings = credentials.s3_settings(authority)
        options = {theirs: settings[name] for name, theirs in DELTA_S3_OPTIONS.items() if name in settings}
        if "endpoint_override" in settings:
            options |= {
                "aws_endpoint_url": f"{settings['scheme']}://{settings['endpoint_override']}",
                "allow_http": "true",
            }
    elif scheme.startswith("abfs"):
        settings = credentials.azure_settings(authority.rpartition("@")[2])
        options = {name: settings[name] for name in ("account_name", "account_key") if name in settings}
    return DeltaTable(root.text, version, options or None)


def _delta(table: LakeTable) -> ColumnarTable:
    """List the live files of a Delta table, with their partition values."""
    import pyarrow.dataset as ds
    from deltalake.exceptions import DeltaProtocolError

    log = _delta_log(table.root)
    if any(feature.startswith("typeWidening") for feature in log.protocol().reader_features or ()):
        raise ValueError("it has the feature typeWidening, so its files may hold narrower types than it declares")
    schema = pa.schema(log.schema().to_arrow())
    notes = []
    actions = pa.table(log.get_add_actions())
    size = sum(actions["size_bytes"].to_pylist())
    pieces: list[ColumnarPiece] = []
    try:
        fragments = sorted(log.to_pyarrow_dataset().get_fragments(), key=lambda fragment: fragment.path)
    except DeltaProtocolError:
        pieces = [_DeltaScan(table.root, log.version(), size)]
        if size > LONGEST_SCAN_BYTES:
            notes.append(f"One task reads all of {table}. Spark's connector for Delta would read it in parallel.")
    else:
        partitioned_by = log.metadata().partition_columns
        for fragment in fragments:
            values = ds.get_partition_keys(fragment.partition_expression)
            keys = {name: pa.scalar(values.get(name), schema.field(name).type) for name in partitioned_by}
            at = Location.of(fragment.path) if ":/" in fragment.path else table.root / fragment.path
            pieces += FilePiece.all_of(at, "parquet", size // len(fragments), keys)
    return ColumnarTable("delta", [ColumnarPart(table.root, schema, pieces)], notes)


class _IcebergFiles:
    """Lets pyiceberg open files with the endpoint and the credentials that all other files are read with."""

    def new_input(self, location: str) -> Any:
        """Return a pyiceberg input file that is read through this package's file system for the location."""
        from pyiceberg.io.pyarrow import PyArrowFile

        system, path = Location.of(location).arrow()
        return PyArrowFile(location, path, system)


@dataclass(frozen=True)
class _IcebergFile:
    """A data file of an Iceberg table, without the rows that its delete files name."""

    metadata: Any
    task: Any
    size: int

    def batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """Yield the named columns of one Iceberg scan task as Arrow batches."""
        from pyiceberg.expressions import AlwaysTrue
        from pyiceberg.io.pyarrow import ArrowScan

        files: Any = _IcebergFiles()
        scan = ArrowScan(self.metadata, files, self.metadata.schema().select(*names), AlwaysTrue())
        yield from scan.to_record_batches([self.task])


def _iceberg(table: LakeTable) -> ColumnarTable:
    """List the live data files of an Iceberg table, each with its delete files."""
    from pyiceberg.serializers import FromInputFile
    from pyiceberg.table import DataScan

    at, notes = iceberg_metadata(table)
    files: Any = _IcebergFiles()
    metadata = FromInputFile.table_metadata(files.new_input(at.text))
    tasks = DataScan(metadata, files).plan_files()
    pieces: list[ColumnarPiece] = [_IcebergFile(metadata, task, task.file.file_size_in_bytes) for task in tasks]
    return ColumnarTable("iceberg", [ColumnarPart(table.root, metadata.schema().as_arrow(), pieces)], notes)
