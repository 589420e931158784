"""How many hyperedges or arcs tie each member, and each of the nearest outsiders, to a cluster."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...kernels.local.incidences import entries_of_rows
from ...kernels.local.source import ARRIVE, LEAVE, Source
from .scope import Scope
from .workspace import Workspace


def count_ties(
    scope: Scope, space: Workspace, members: np.ndarray, outsiders: np.ndarray, manifest: Mapping[str, Any]
) -> np.ndarray:
    """Return the ties of the members, and then those of the outsiders.

    The scope must not be condensed. Raises RowsMissing for rows that it lacks.
    """
    listed = scope.inward(np.concatenate([members, outsiders]))
    space.retry_with_more_room(lambda _: space.begin(scope.source, listed, lazy=True))
    space.require_rows()
    if manifest["kind"] != "graph":
        return _hyperedge_ties(scope.source, listed, len(members))
    arcs_an_edge = 2 if manifest["options"]["undirected"] else 1
    return _arc_ties(scope.source, listed, len(members)) // arcs_an_edge


def _places(listed: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return where vertices stand in `listed`, or −1."""
    order = np.argsort(listed)
    at = order.take(listed[order].searchsorted(vertices), mode="clip")
    return np.where(listed[at] == vertices, at, -1)


def _edges_taken(source: Source, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of a listed vertex's place and an edge that it can take, but for the teleport."""
    tails, edges = entries_of_rows(source, LEAVE, listed)
    return tails[edges != source.jump], edges[edges != source.jump]


def _arc_ties(source: Source, listed: np.ndarray, members: int) -> np.ndarray:
    """Count each listed vertex's arcs to and from other members, which are the first so many of `listed`."""
    tails, heads = _edges_taken(source, listed)
    if not source.direct:  # under teleport, each arc goes by an edge that has one head
        heads = entries_of_rows(source, ARRIVE, heads)[1]
    heads = _places(listed, heads)
    joins_two = (heads >= 0) & (heads != tails)
    to_member = tails[joins_two & (heads < members)]
    from_member = heads[joins_two & (tails < members)]
    return np.bincount(np.concatenate([to_member, from_member]), minlength=len(listed))


def _hyperedge_ties(source: Source, listed: np.ndarray, members: int) -> np.ndarray:
    """Count the hyperedges that lead from each listed vertex to another member, or from another member to it.

    An incidence is one number here: its hyperedge's place times `width`, plus its vertex's place in `listed`.
    """
    width = len(listed)
    tails, taken = _edges_taken(source, listed)
    edges, taken = np.unique(taken, return_inverse=True)
    entered, heads = entries_of_rows(source, ARRIVE, edges)
    heads = _places(listed, heads)
    as_tail = taken * width + tails
    as_head = (entered * width + heads)[heads >= 0]
    tying = []
    for own, opposite in (as_tail, as_head), (as_head, as_tail):
        of_members = opposite[opposite % width < members]
        members_opposite = np.bincount(of_members // width, minlength=len(edges))[own // width]
        is_one_of_them = np.isin(own, of_members)
        tying.append(own[members_opposite > is_one_of_them])
    return np.bincount(np.union1d(*tying) % width, minlength=width)
