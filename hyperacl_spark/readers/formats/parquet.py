"""Parquet files and folders. Arrow reads the footer, so Spark need run no job to learn the schema."""

import re

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from ...errors import HyperACLError
from ...storage.locations import Location
from ..archives import Member
from ..columns import TableRequest, choose, plain
from ..listing import Listing
from ..records import GRAPH, Records
from ..tables import Table, records

FOOTERS = 16
AS_SPARK_READS = {
    "uint8": T.ShortType(),
    "uint16": T.IntegerType(),
    "uint32": T.LongType(),
    "uint64": T.DecimalType(20, 0),
    "large_string": T.StringType(),
    "string_view": T.StringType(),
    "null": T.IntegerType(),
}


def is_parquet(at: Location) -> bool:
    with at.open() as file:
        return bool(re.match(rb"PAR1[\x00-\x1f]", file.read(5)))


def read(spark: SparkSession, found: Listing, wanted: TableRequest, source: str) -> Records:
    """Only the columns in use are loaded, so the others may have types that Spark lacks."""
    files, folder = found.files, found.folder
    if isinstance(files[0], Member):
        raise HyperACLError(f"{files[0]} is Parquet, which Spark cannot read within an archive. Unpack it.")
    for file in files[:1] if folder else files:
        if file.name.startswith(("_", ".")):
            raise HyperACLError(f"Spark skips files whose names start with {file.name[0]!r}. Rename {file}.")
        if file.is_local and ":" in file.name:
            raise HyperACLError(f"Spark cannot read a file whose name holds a colon. Rename {file}.")
    schema = _schema(files[0])
    keys = re.findall(r"/([^/=]+)=[^/]*(?=/)", files[0].text.removeprefix(folder.text)) if folder else []
    schema = pa.schema([*schema, *((key, pa.string()) for key in keys if key not in schema.names)])
    choice = choose(schema.names, wanted, source)
    types = [n for n, each in enumerate(schema) if plain(each.name) == "type" and _type(each.type) == T.StringType()]
    needed = sorted({*choice.needed(schema.names), *(types if choice.kind == GRAPH else [])})

    fields = []
    for each in (schema[index] for index in needed):
        if (kind := _type(each.type)) is None:
            raise HyperACLError(f"The column {each.name!r} of {source} holds {each.type}, not ids or numbers.")
        fields.append(T.StructField(each.name, kind))
    for file in files[1 :: len(files) // FOOTERS + 1]:
        kinds = {each.name: _type(each.type) for each in _schema(file)}
        if odd := [each.name for each in fields if each.name not in keys and kinds.get(each.name) != each.dataType]:
            raise HyperACLError(f"{file} and {files[0]} differ in the column {odd[0]!r}. A folder must hold one table.")

    reader = spark.read.schema(T.StructType(fields)).option("recursiveFileLookup", not keys)
    places = [folder] if folder and found.whole and not wanted.preview else files[: FOOTERS if wanted.preview else None]
    if folder and keys and places != [folder]:
        reader = reader.option("basePath", folder.for_spark)
    frame = reader.parquet(*(at.for_spark for at in places))
    renamed = {schema.names[index]: f"c{index}" for index in needed}
    frame = frame.toDF(*(renamed.get(name, f"unused{index}") for index, name in enumerate(frame.columns)))
    result = records(Table(frame, schema.names, source), wanted, choice)
    result.format = "parquet"
    return result


def _schema(at: Location) -> pa.Schema:
    try:
        with at.open() as file:
            return pq.read_schema(file)
    except (OSError, pa.ArrowException) as error:
        raise HyperACLError(f"{at} is not Parquet, or is damaged or cut short: {error}") from None


def _type(kind: pa.DataType) -> T.DataType | None:
    """The type that Spark reads a stored one as, or None where it cannot be an id or a number."""
    if pa.types.is_dictionary(kind):
        return _type(kind.value_type)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        inner = _type(kind.value_type)
        return None if inner is None else T.ArrayType(inner)
    if pa.types.is_struct(kind):
        fields = [T.StructField(each.name, inner) for each in kind if (inner := _type(each.type)) is not None]
        return T.StructType(fields) if fields else None
    if str(kind) in AS_SPARK_READS:
        return AS_SPARK_READS[str(kind)]
    try:
        return None if pa.types.is_temporal(kind) and kind != pa.date32() else from_arrow_type(kind)
    except TypeError:
        return None
