"""The columns of the tables `members`, `nearby` and `top`, in the user's ids. Batches and queries share them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..methods.answers import Answer, Paths
from ..methods.in_process import LocalWalk
from ..options import Options
from ..storage.arrays import starts, to_arrow
from ..walk import edge_ids
from ..walk.layout import ID_TYPES

TABLES = ("members", "nearby", "top")
PATH_COLUMNS = {"members": "paths", "nearby": "nearby_paths", "top": "top_paths"}
"""Where a cluster is one row, the column that has the paths of each table's vertices, in their order."""


class IdSource(NamedTuple):
    """Where the ids of some answers come from."""

    id_type: str
    of_vertices: Callable[[np.ndarray], Any]
    of_edges: Callable[[np.ndarray], pa.Array] | None
    """Takes sorted hyperedges, and gives text. Only paths need it."""

    @classmethod
    def of(cls, walk: LocalWalk) -> "IdSource":
        """Return the ids of a walk that this process maps."""
        return cls(walk.stored.layout.id_type, walk.ids.take, partial(edge_ids.edge_ids, walk.stored))

    def column(self, vertices: Sequence[np.ndarray]) -> pa.Array:
        """Return the ids of some arrays of vertices, end to end."""
        return to_arrow(self.of_vertices(end_to_end(vertices, np.int64))).cast(ID_TYPES[self.id_type])


def end_to_end(parts: Sequence[Any], dtype: type) -> np.ndarray:
    """Return some arrays, or none, as one."""
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype, copy=False)


def tables_of(options: Options) -> list[str]:
    """Return those of TABLES that the options ask for."""
    return [table for table in TABLES if table == "members" or getattr(options, table)]


def list_rows(table: str, answers: Sequence[Answer], options: Options, ids: IdSource) -> tuple[np.ndarray, pa.Table]:
    """Return some answers' rows of one of TABLES: the place of each row's answer, and all columns but `seed_set`."""
    lists = [answer.listed(table) for answer in answers]
    counts = np.array([len(rows.vertices) for rows in lists], np.int64)
    owner = np.repeat(np.arange(len(answers)), counts)
    rank = np.arange(len(owner)) - starts(counts)[owner] + 1
    if table == "nearby":
        rank += np.array([answer.cuts[0].size if answer.cuts else 0 for answer in answers], np.int64)[owner]
    columns = {
        "vertex": ids.column([rows.vertices for rows in lists]),
        "rank": to_arrow(rank),
        "score": to_arrow(end_to_end([rows.scores for rows in lists], np.float64)),
    }
    pairs = [(answer, rows.vertices) for answer, rows in zip(answers, lists, strict=True) if len(rows.vertices)]
    if table == "members":
        columns["is_seed"] = _flags([_among(vertices, answer.search.seeds.vertices) for answer, vertices in pairs])
    if table == "top":
        columns["is_member"] = _flags([np.isin(own, answer.listed("members").vertices) for answer, own in pairs])
    elif options.nearby:
        columns["ties"] = to_arrow(end_to_end([rows.ties for rows in lists], np.int64))
    if options.paths:
        columns["path"] = path_column([rows.paths for rows in lists], ids)
    return owner, pa.table(columns)


def rows_of(table: str, answer: Answer, options: Options, walk: LocalWalk) -> pa.Table:
    """Return one answer's rows of one of TABLES, without `seed_set`."""
    return list_rows(table, [answer], options, IdSource.of(walk))[1]


def _among(vertices: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return which vertices are among some sorted seeds."""
    return seeds.take(seeds.searchsorted(vertices), mode="clip") == vertices  # type: ignore[no-any-return]


def _flags(parts: Sequence[np.ndarray]) -> pa.Array:
    """Return some arrays of truth values as one column."""
    return to_arrow(end_to_end(parts, np.uint8)).cast(pa.bool_())


def path_column(parts: Sequence[Paths], ids: IdSource) -> pa.Array:
    """Return paths as lists of text, with each hyperedge before the vertex that it leads to. No path is a null."""
    start = starts(end_to_end([paths.start[1:] - paths.start[:-1] for paths in parts], np.int64))
    texts = ids.column([paths.vertices for paths in parts]).cast(pa.string())
    edges = end_to_end([paths.edges for paths in parts], np.int64)
    has_edge = edges >= 0
    if has_edge.any():
        assert ids.of_edges is not None
        distinct, number = np.unique(edges[has_edge], return_inverse=True)
        edge_texts = ids.of_edges(distinct).cast(pa.string())
        edge_texts = pc.if_else(pc.equal(edge_texts, edge_ids.UNKNOWN), None, edge_texts)
        # Vertex i and its hyperedge fill the places from bounds[i] up to bounds[i + 1].
        bounds = starts(1 + has_edge)
        chosen = np.empty(bounds[-1], np.int64)
        chosen[bounds[1:] - 1] = np.arange(len(texts))
        chosen[bounds[:-1][has_edge]] = len(texts) + number
        texts = pa.concat_arrays([texts, edge_texts]).take(to_arrow(chosen))
        start = bounds[start]
    is_absent = _flags([start[1:] == start[:-1]])
    return pa.ListArray.from_arrays(to_arrow(start).cast(pa.int32()), texts, mask=is_absent)
