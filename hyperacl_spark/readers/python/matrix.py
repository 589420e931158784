"""Reads a sparse matrix as a graph's adjacency or a hypergraph's incidence matrix, and a 2 × N array as pairs."""

from typing import Any

import numpy as np

from ...errors import HyperACLError
from ..records import GRAPH, HYPERGRAPH, Records
from ..tables.request import TableRequest
from . import arrow

AXES = {
    "row": "row",
    "rows": "row",
    "1": "row",
    "column": "column",
    "columns": "column",
    "col": "column",
    "2": "column",
}
"""These are the ways to name a matrix's two axes in `--columns`."""
AS_INCIDENCE = "--columns vertex=row,edge=column or --columns edge=row,vertex=column"


def meaning(shape: tuple[int, int], wanted: TableRequest, source: str) -> tuple[str, tuple[str, str, str], list[str]]:
    """Return the kind of input that a matrix is, the parts that its row, column and value play, and notes."""
    size = f"{shape[0]:,} × {shape[1]:,}"
    if not wanted.given:
        if shape[0] != shape[1]:
            raise HyperACLError(f"{source} is {size}, so it is no graph. Say what its rows are: {AS_INCIDENCE}.")
        note = f"Read {source} as arcs from row to column. For a hypergraph, give {AS_INCIDENCE}."
        return GRAPH, ("src", "dst", "weight"), [note]
    parts = {AXES.get(str(axis).lower()): part for part, axis in wanted.given.items()}
    if set(parts) == {"row", "column"} and len(wanted.given) == 2:
        if set(wanted.given) == {"edge", "vertex"}:
            return HYPERGRAPH, (parts["row"], parts["column"], "vertex_weight"), []
        if set(wanted.given) == {"src", "dst"}:
            if shape[0] != shape[1]:
                raise HyperACLError(f"{source} is {size}, and a graph's matrix is square. Give {AS_INCIDENCE}.")
            return GRAPH, (parts["row"], parts["column"], "weight"), []
    raise HyperACLError(f"{source} is a matrix. Give --columns src=row,dst=column, or {AS_INCIDENCE}.")


def read(matrix: Any, wanted: TableRequest) -> Records:
    """Return the records of a scipy matrix or array. Ids are the indices, from 0."""
    source = "the matrix given as the input"
    if len(matrix.shape) != 2 or matrix.dtype.kind == "c":
        raise HyperACLError(f"Cannot read {source}: it must have two dimensions and real entries.")
    kind, parts, notes = meaning(matrix.shape, wanted, source)
    entries = matrix.tocoo()
    arrays = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data.astype(np.float64)
    result = arrow.read_named(dict(zip(parts, arrays, strict=True)), kind, source)
    result.notes += notes
    vertex_axes = [axis for axis in (0, 1) if parts[axis] != "edge"]
    used = np.unique(np.concatenate([arrays[axis] for axis in vertex_axes]))
    if unused := matrix.shape[vertex_axes[0]] - len(used):
        result.notes.append(f"Left out of {source}: {unused:,} of its vertices, which have no entry.")
    return result


def is_edge_index(array: np.ndarray, wanted: TableRequest) -> bool:
    """Return whether an array is 2 × N with a pair of ids in each column, as PyTorch Geometric keeps its edges."""
    rows = wanted.field_numbers
    fits = array.ndim == 2 and array.shape[0] == 2 < array.shape[1] and array.dtype.kind in "iu"
    return fits and rows is not None and set(rows) <= {1, 2}


def read_edge_index(array: np.ndarray, wanted: TableRequest) -> Records:
    """Return the records of a 2 × N array. `--columns` counts its rows, which are src and dst unless it is given."""
    source = "the array given as the input"
    names = ("1", "2") if wanted.given else ("src", "dst")
    result = arrow.read(zip(names, array, strict=True), wanted, source)
    result.notes.append(
        f"Read {source} as an edge index: each of its {array.shape[1]:,} columns is a pair of ids. If each of its two "
        "rows is a record, pass array.tolist()."
    )
    return result
