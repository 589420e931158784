"""Finds the hyperedges that are given as seeds, and their members.

A seed names a hyperedge if it is no vertex, and is written as `edge=ID`. If the input had several edge columns, the
hyperedge's own id will do, such as `device=d17`. A bare id never names one, as it may be a vertex that is missing.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .blocks import Entries
from .ids import Ids, as_id
from .stored import StoredWalk

EDGE_PREFIX = "edge="
MAX_EDGE_COLUMNS = 100
"""More beginnings such as 'device=' than this are part of the ids, and no names of columns."""


def may_name_an_edge(stored: StoredWalk, value: Any) -> bool:
    """Return whether a seed has the form that names a hyperedge, on a walk that has hyperedges."""
    return isinstance(value, str) and "=" in value and stored.manifest["kind"] != "graph"


def edges_in_block(stored: StoredWalk, index: int, names: Sequence[str]) -> np.ndarray:
    """Return the number of the hyperedge that each name stands for, or −1 where one block does not own it."""
    edge_ids = stored.block(index).edge_ids
    if edge_ids is None:
        return np.full(len(names), -1)
    places = np.array(Ids(edge_ids).find([name.removeprefix(EDGE_PREFIX) for name in names]), np.int64)
    return np.where(places < 0, -1, places + stored.layout.edge_cuts[index])


def members_in_block(stored: StoredWalk, index: int, edges: np.ndarray) -> Entries:
    """Return what one block holds of some hyperedges: an entry for each member, with its share of the edge's weight."""
    return stored.block(index).rows("arrive").entries(np.unique(edges[edges >= 0]))


def members_by_name(names: Iterable[str], edges: np.ndarray, parts: list[Entries]) -> dict[str, dict[int, float]]:
    """Return each member's share for each name whose hyperedge was found. `parts` are those of all blocks."""
    entries = Entries.joined(parts).merged()
    found = {}
    for name, edge in zip(names, edges.tolist(), strict=True):
        first, end = entries.row.searchsorted([edge, edge + 1])
        if first < end:
            found[name] = dict(zip(entries.column[first:end].tolist(), entries.value[first:end].tolist(), strict=True))
    return found


def seed_edges(stored: StoredWalk, unknown: Iterable[Any]) -> dict[str, dict[int, float]]:
    """Return the members of the hyperedges that some unknown seeds name, from all blocks in this process."""
    names = [value for value in unknown if may_name_an_edge(stored, value)]
    if not names:
        return {}
    blocks = range(stored.layout.blocks)
    edges = np.max([edges_in_block(stored, index, names) for index in blocks], axis=0)
    return members_by_name(names, edges, [members_in_block(stored, index, edges) for index in blocks])


def seeds_for_edges(stored: StoredWalk, blocks: Iterable[int], unknown: Sequence[Any]) -> dict[Any, str]:
    """Return the seed to write for each unknown one that is a hyperedge's bare id or cell, as some blocks know them."""
    found: dict[Any, str] = {}
    for index in blocks:
        edge_ids = None if stored.manifest["kind"] == "graph" else stored.block(index).edge_ids
        if edge_ids is None:
            continue
        ids = Ids(edge_ids)
        prefixes = _column_prefixes(ids)
        for value in unknown:
            text = as_id(value, text=True)
            if not text:
                continue
            seeds = [prefix + text for prefix in (EDGE_PREFIX, *prefixes)]
            known = np.flatnonzero(edges_in_block(stored, index, seeds) >= 0)
            if len(known):
                found.setdefault(value, seeds[known[0]])
    return found


def _column_prefixes(ids: Ids) -> list[str]:
    """Return the beginnings such as 'device=' that sorted ids have, by a binary search past each."""
    found: list[str] = []
    place = 0
    while ids.text and place < len(ids) and len(found) < MAX_EDGE_COLUMNS:
        (first,) = ids.listed(np.array([place]))
        column, sign, _ = first.partition("=")
        if not sign:
            break
        found.append(column + sign)
        place = ids.rank(column + chr(ord(sign) + 1))
    return found
