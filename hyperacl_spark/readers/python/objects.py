"""Hands a Python object to the reader of its type. No library is imported just to find that out."""

import contextlib
from collections.abc import Sized
from dataclasses import replace
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from ...errors import HyperACLError
from ...options import Options
from ...progress import step
from ..columns import AS_LIST, LABELS, SEEDS, WEIGHTS, TableRequest, find, is_weight_like
from ..records import GRAPH, Records
from ..tables import Table, records
from . import arrow, containers, matrix
from .frames import columns_of, is_spark_frame, library_of, listed
from .seed_values import holds_weights, is_series

LONG = 100_000
"""From this length on, converting a value is announced."""


def read(spark: SparkSession, given: Any, wanted: TableRequest, options: Options) -> Records:
    """Return the records of a table, a matrix, a GraphFrame, a Series, an array, a list or a dict."""
    source = f"the table given as {wanted.noun}"
    if is_spark_frame(given):
        table = Table.of(given, source)
        table.decimal = options.decimal
        return records(table, wanted)
    if wanted.is_input and hasattr(given, "tocoo"):
        return matrix.read(spark, given, wanted)
    if "torch" in library_of(given) and hasattr(given, "numpy"):
        given = given.detach().cpu().numpy()
    if wanted.is_input and isinstance(given, np.ndarray) and matrix.is_edge_index(given, wanted):
        return matrix.read_edge_index(spark, given, wanted)
    if (columns := columns_of(given)) is not None:
        if wanted.is_input and not wanted.given and _is_matrix(given):
            raise HyperACLError(f"The table given as the input looks like an adjacency matrix. {AS_LIST}")
        return arrow.read(spark, columns, wanted, source)
    if wanted.is_input and all(is_spark_frame(getattr(given, part, None)) for part in ("edges", "vertices")):
        return _graph_frame(given, wanted)

    notes: list[str] = []
    if is_series(given):
        weighs, notes = holds_weights(given) if wanted.kinds == (SEEDS,) else (False, [])
        if weighs:
            result = containers.weighted_seeds(spark, given.items(), wanted, f"the Series given as {wanted.noun}")
            result.notes += notes
            return result
        keyed = wanted.kinds[0] in (LABELS, WEIGHTS)
        grouped = len(given) and given.index.is_unique and containers.is_group(given.iloc[0])
        given = list(given.items()) if keyed else given.to_dict() if grouped else given.tolist()
    elif isinstance(given, np.ndarray) and wanted.is_input and given.ndim == 2 and not wanted.given:
        raise HyperACLError(
            "A two-dimensional array may be a matrix, arcs or hyperedges. Pass scipy.sparse.csr_array(array), "
            "or columns='src=1,dst=2', or array.tolist()."
        )
    elif library_of(given) & {"numpy", "pyarrow", "polars"} and containers.is_group(given):
        given = listed(given)
    source = f"the {type(given).__name__} given as {wanted.noun}"
    with step(f"Converting {source}") if isinstance(given, Sized) and len(given) >= LONG else contextlib.nullcontext():
        result = containers.read(spark, given, wanted, source)
    result.notes += notes
    return result


def _is_matrix(table: Any) -> bool:
    """Return whether a pandas table names its rows as it does its columns."""
    return "pandas" in library_of(table) and len(table) > 2 and bool(table.index.equals(table.columns))


def _graph_frame(graph: Any, wanted: TableRequest) -> Records:
    """Return a GraphFrame's arcs, with the weights of its vertices if it has any."""
    arcs = replace(wanted, kinds=(GRAPH,)) if GRAPH in wanted.possible else wanted
    result = records(Table.of(graph.edges, "the edges of the GraphFrame"), arcs)
    vertices = Table.of(graph.vertices, "the vertices of the GraphFrame")
    weighted = any(find(vertices.names, name, vertices.source) is not None for name in ("weight", "vertex_weight"))
    if weighted and result.kind == GRAPH:
        result.vertex_weights = records(
            vertices, TableRequest((WEIGHTS,), "the vertex weights", given={"vertex": "id"})
        )
    else:
        like = [name for name in vertices.names if is_weight_like(name)]
        result.notes += [f"The column {name!r} of {vertices.source} is not used as a weight." for name in like]
    return result
