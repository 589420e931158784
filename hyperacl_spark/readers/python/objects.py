"""Hands a Python object to the reader of its type. No library is imported just to find that out."""

import contextlib
from collections.abc import Sized
from typing import Any

import numpy as np

from ...errors import HyperACLError
from ...options import Options
from ...progress import step
from ..records import Records
from ..tables.request import AS_LIST, KEYED_BY_VERTEX, SEEDS, TableRequest
from . import arrow, containers, matrix
from .frames import columns_of, is_graph_frame, is_spark_frame, library_of, listed
from .seed_values import holds_weights, is_series

LONG = 100_000
"""From this length on, converting a value is announced."""


def read(given: Any, wanted: TableRequest, options: Options) -> Records:
    """Return the records of a table, a matrix, a GraphFrame, a Series, an array, a list or a dict."""
    source = f"the table given as {wanted.noun}"
    if is_spark_frame(given):
        from .spark_frames import read_frame

        return read_frame(given, wanted, source, options.decimal)
    if wanted.is_input and hasattr(given, "tocoo"):
        return matrix.read(given, wanted)
    if "torch" in library_of(given) and hasattr(given, "numpy"):
        given = given.detach().cpu().numpy()
    if wanted.is_input and isinstance(given, np.ndarray) and matrix.is_edge_index(given, wanted):
        return matrix.read_edge_index(given, wanted)
    if (columns := columns_of(given)) is not None:
        if wanted.is_input and not wanted.given and _is_matrix(given):
            raise HyperACLError(f"The table given as the input looks like an adjacency matrix. {AS_LIST}")
        return arrow.read(columns, wanted, source)
    if wanted.is_input and is_graph_frame(given):
        from .spark_frames import read_graph_frame

        return read_graph_frame(given, wanted)

    notes: list[str] = []
    if is_series(given):
        are_weights = False
        if wanted.kinds == (SEEDS,):
            are_weights, notes = holds_weights(given)
        if are_weights:
            result = containers.weighted_seeds(given.items(), wanted, f"the Series given as {wanted.noun}")
            result.notes += notes
            return result
        given = _as_container(given, wanted)
    elif isinstance(given, np.ndarray) and wanted.is_input and given.ndim == 2 and not wanted.given:
        raise HyperACLError(
            "A two-dimensional array may be a matrix, arcs or hyperedges. Pass scipy.sparse.csr_array(array), "
            "or columns='src=1,dst=2', or array.tolist()."
        )
    elif library_of(given) & {"numpy", "pyarrow", "polars"} and containers.is_group(given):
        given = listed(given)
    source = f"the {type(given).__name__} given as {wanted.noun}"
    is_long = isinstance(given, Sized) and len(given) >= LONG
    with step(f"Converting {source}") if is_long else contextlib.nullcontext():
        result = containers.read(given, wanted, source)
    result.notes += notes
    return result


def _as_container(series: Any, wanted: TableRequest) -> Any:
    """Return a Series as pairs of vertex and value, as a dict of named groups, or else as a list of its values."""
    if wanted.kinds[0] in KEYED_BY_VERTEX:
        return list(series.items())
    if len(series) and series.index.is_unique and containers.is_group(series.iloc[0]):
        return series.to_dict()
    return series.tolist()


def _is_matrix(table: Any) -> bool:
    """Return whether a pandas table names its rows as it does its columns."""
    return "pandas" in library_of(table) and len(table) > 2 and bool(table.index.equals(table.columns))
