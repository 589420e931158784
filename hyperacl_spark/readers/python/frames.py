"""Opens the tables of pandas, Polars, Arrow and Spark as named columns, without importing those libraries."""

from typing import Any

import pyarrow as pa


def library_of(value: Any) -> set[str]:
    """Return the packages that a value's class and its bases come from."""
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def is_spark_frame(value: Any) -> bool:
    """Return whether a value is a Spark DataFrame, classic or Connect, without importing pyspark."""
    return hasattr(type(value), "sparkSession")


def is_graph_frame(value: Any) -> bool:
    """Return whether a value has DataFrames of edges and of vertices, as a GraphFrame does."""
    return not library_of(value) & {"pandas", "polars"} and all(
        is_spark_frame(getattr(value, part, None)) for part in ("edges", "vertices")
    )


def columns_of(table: Any) -> list[tuple[str, Any]] | None:
    """Return a table's names and values, or None for anything else. A Spark table is collected."""
    if is_spark_frame(table):
        rows = table.collect()
        return [(name, [row[index] for row in rows]) for index, name in enumerate(table.columns)]
    libraries = library_of(table)
    if "polars" in libraries and hasattr(type(table), "lazy"):
        table = table.lazy().collect().to_arrow()
    if isinstance(table, pa.Table | pa.RecordBatch):
        return list(zip(table.schema.names, table.columns, strict=True))
    if "pandas" in libraries and getattr(table, "ndim", 0) == 2:
        levels = [name for name in table.index.names if name is not None and name not in table.columns]
        columns = [*table.items(), *((name, table.index.get_level_values(name)) for name in levels)]
        return [(str(name), values) for name, values in columns]
    return None


def listed(values: Any) -> list[Any]:
    """Return a column, or any other iterable, as a list of Python's own values."""
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return list(values)
