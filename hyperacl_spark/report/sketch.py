"""Selects what a drawing of a cluster shows: some members, the outsiders that get most flow, and the main links.

The flow from u to v is φ(u)·P[u,v], whatever the kind of walk. All sizes are bounded, however large the cluster, its
hubs and its hyperedges are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ..walk.blocks import Entries
from ..walk.excerpt import Excerpt, largest_of_rows

MAX_MEMBERS = 150
"""At most this many members are drawn, as more cannot be told apart in a small picture."""
LAST_MEMBERS = 30
"""Of a larger cluster, so many of those drawn are the last in the sweep: they border on the outside."""
MAX_BOUNDARY = 36
"""At most this many outsiders are drawn, which fit on the ring side by side."""
MAX_EXITS = 1000
"""At most this many edges that leave the drawn members are followed, to at most this many vertices."""
MAX_EDGES_PER_MEMBER = 1000
"""Only this many edges of a member are read, which bounds the work for a hub."""
MAX_VERTICES_PER_EXIT = 100
"""Only this many vertices of a leaving edge are read, which bounds the work for a large hyperedge."""
LINKS_PER_MEMBER = 3
"""A member's strongest links show the shape of the cluster, and all of them would hide it."""
LINKS_PER_OUTSIDER = 2
"""An outsider gets fewer links than a member, as they cross the picture."""


@dataclass(frozen=True)
class Sketch:
    """Holds the vertices and links to draw: first the members in the order of rank, then the boundary."""

    ids: list[Any]
    phi: np.ndarray
    is_seed: np.ndarray
    """This and `ranks` have an entry for each drawn member."""
    ranks: np.ndarray
    size: int
    """This is the size of the whole cluster, of which some members may not be drawn."""
    links: Entries
    directed: bool

    @property
    def members(self) -> int:
        """Return the number of drawn members."""
        return len(self.is_seed)


def sketch(walk: Excerpt, members: pa.Table) -> Sketch:
    """Select the vertices and links to draw, given a cluster's rows of the table `members` in the order of rank."""
    is_seed = members["is_seed"].to_numpy()
    seeds_first = np.argsort(~is_seed, kind="stable")
    drawn = np.union1d(seeds_first[: MAX_MEMBERS - LAST_MEMBERS], seeds_first[-LAST_MEMBERS:])
    inner = walk.numbers(members["vertex"].take(drawn).to_pylist())
    ids, phi = walk.describe(inner)

    # `flow` goes from the drawn members to their edges. `enter` has an edge's chance to lead to each of them.
    leave = walk.rows("leave", inner, MAX_EDGES_PER_MEMBER)
    edges = np.unique(leave.column)
    flow = sparse.diags(phi) @ _submatrix(leave, inner, edges)
    enter = _submatrix(walk.rows("enter", inner, MAX_EDGES_PER_MEMBER), inner, edges)

    # Follow the edges that carry most flow away from the drawn members.
    escaping = _column_sums(flow) * (1 - _column_sums(enter))
    exits = _largest_positive(escaping, MAX_EXITS)
    arrive = walk.rows("arrive", edges[exits], MAX_VERTICES_PER_EXIT)
    reached = np.setdiff1d(arrive.column, inner)
    outflow = (flow[:, exits] @ _submatrix(arrive, edges[exits], reached)).tocsc()

    # The boundary is the vertices that get most of it, apart from members that are not drawn.
    near = _largest_positive(_column_sums(outflow), MAX_BOUNDARY if len(drawn) == len(members) else MAX_EXITS)
    near_ids, near_phi = walk.describe(reached[near])
    belongs = pc.is_in(pa.array(near_ids, members["vertex"].type), members["vertex"].combine_chunks())
    outside = np.flatnonzero(~belongs.to_numpy(zero_copy_only=False))[:MAX_BOUNDARY]

    head, tail, value = largest_of_rows(_entries(outflow[:, near[outside]].T), LINKS_PER_OUTSIDER)
    outer_links = Entries(tail, head + len(inner), value)
    inner_links = _main_links((flow @ enter.T).toarray())
    about = walk.stored.manifest
    return Sketch(
        ids=ids + [near_ids[i] for i in outside],
        phi=np.concatenate([phi, near_phi[outside]]),
        is_seed=is_seed[drawn],
        ranks=drawn + 1,
        size=len(members),
        links=Entries.joined([inner_links, outer_links]),
        directed=about["directed"] or (about["kind"] == "graph" and not about["options"]["undirected"]),
    )


def _main_links(flow: np.ndarray) -> Entries:
    """Return each member's largest flows from a dense matrix, and a spanning tree that keeps the members connected."""
    np.fill_diagonal(flow, 0)
    links = _entries(sparse.coo_matrix(flow))
    # A larger flow is a shorter link, and no length is 0, which would mean no link.
    lengths = sparse.csr_matrix((1 - np.log(links.value), (links.row, links.column)), flow.shape)
    tail, head, _ = _entries(minimum_spanning_tree(lengths))
    tree = Entries(tail, head, flow[tail, head])
    return Entries.joined([largest_of_rows(links, LINKS_PER_MEMBER), tree]).merged(np.maximum)


def _submatrix(entries: Entries, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_matrix:
    """Return the entries in some sorted columns as a matrix. `rows` lists all rows that occur, in the order wanted."""
    row, column, value = entries.where(np.isin(entries.column, columns))
    order = np.argsort(rows)
    row_index = order[rows[order].searchsorted(row)]
    column_index = columns.searchsorted(column)
    return sparse.csr_matrix((value, (row_index, column_index)), (len(rows), len(columns)))


def _entries(matrix: Any) -> Entries:
    """Convert a scipy sparse matrix to arrays of rows, columns and values."""
    listed = matrix.tocoo()
    return Entries(listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data)


def _column_sums(matrix: Any) -> np.ndarray:
    """Return the column sums of a sparse matrix as a flat array."""
    return np.asarray(matrix.T @ np.ones(matrix.shape[0]))


def _largest_positive(values: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the `count` largest values that are above 0, largest first."""
    order = np.argsort(-values, kind="stable")[:count]
    return order[values[order] > 0]
