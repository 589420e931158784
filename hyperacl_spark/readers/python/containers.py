"""Reads Python's lists and dicts as hyperedges, seed sets, labels or weights."""

import itertools
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError, counted
from ...walk.ids import as_id
from ..records import HYPERGRAPH, Records
from ..tables.request import KEYED_BY_VERTEX, MAX_COLUMNS, PARTS, SEEDS, WEIGHTS, TableRequest
from . import arrow

SAMPLED = 1000
"""So many items are examined for signs that the container means something else."""
AS_ARCS = "For arcs, give columns='src=1,dst=2,weight=3'."
AS_GRAPH = "For a graph with attributes, pass the graph itself."


def read(given: Any, wanted: TableRequest, source: str) -> Records:
    """Return records from a dict, or from any other iterable as from a list.

    There may be millions of items, so they are told apart by their few types, not one by one.
    """
    is_dict = isinstance(given, Mapping) and not isinstance(given, Set)  # networkx's view of edges is both
    if not is_group(given):
        raise HyperACLError(f"Cannot read {source}. Give a path, a table, a list or a dict.")
    keys = list(given) if is_dict else []
    items = list(given.values() if is_dict else given)
    if not items:
        raise HyperACLError(f"There is nothing in {source}.")
    if wanted.kinds[0] in KEYED_BY_VERTEX:
        keys = _with_tuples_joined(keys)
    _check_keys(keys, items, wanted, source)
    if not is_dict and (rows := _rows(items, wanted)):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return arrow.read([(name, [row.get(name) for row in rows]) for name in names], wanted, source)
    if wanted.is_input and not is_dict and wanted.given:
        width = len(items[0]) if is_group(items[0]) else 0
        return arrow.read(enumerate(_columns(items, width, source), 1), wanted, source)
    wanted.refuse_mapping(source)

    kind = wanted.kinds[0]
    if kind in KEYED_BY_VERTEX:
        if not is_dict:
            keys, items = _columns(items, 2, source)
        return _values_by_vertex(keys, items, kind, source)
    if kind != SEEDS:
        result = _hyperedges(keys if is_dict else np.arange(len(items)), items, wanted, source)
        if is_dict and _is_adjacency(given):
            result.notes.append(
                f"Each key of {source} is read as a hyperedge, not as a vertex with its neighbours. "
                "For a graph, pass networkx.DiGraph(your_dict)."
            )
        return result
    if not is_dict:
        return _listed_seeds(items, source)
    if all(issubclass(each, Real) for each in _types(items)):
        return _numbers_by_key(given, wanted, source)
    return _seeds(keys, items, source)


def _check_keys(keys: list[Any], items: list[Any], wanted: TableRequest, source: str) -> None:
    """Refuse the keys of a dict if they cannot be ids, or look like the names of columns. A list has none."""
    if len(_types(keys)) > 1 and len(set(map(str, keys))) < len(keys):
        raise HyperACLError(f"Some keys of {source} differ only in type, as 1 and '1' do. Rename them.")
    if any(map(_holds_many, _types(keys))):
        arcs = f" If they are arcs, pass a list of (src, dst, weight). {AS_ARCS}" if wanted.is_input else ""
        raise HyperACLError(f"The keys of {source} must be text or integers; got {keys[0]!r:.60}.{arcs}")
    if 0 < len(keys) <= MAX_COLUMNS:
        columns = [key for key, item in zip(keys, items, strict=True) if wanted.knows(str(key)) and is_group(item)]
        if len(columns) > 1:
            raise HyperACLError(f"The keys of {source} look like column names. Pass pyarrow.table(your_dict) instead.")


def _with_tuples_joined(ids: list[Any]) -> list[Any]:
    """Return ids in which each tuple that can be an id of several columns is that id."""
    if tuple not in _types(ids):
        return ids
    return [(as_id(one, text=True) or one) if type(one) is tuple else one for one in ids]


def _values_by_vertex(vertices: list[Any], values: list[Any], kind: str, source: str) -> Records:
    """Return each vertex's weight, or its labels or names, of which it may have several."""
    if kind == WEIGHTS:
        return arrow.read_named({"vertex": vertices, "weight": values}, kind, source)
    pairs = [(vertex, value) for vertex, some in zip(vertices, values, strict=True) for value in _members(some)]
    columns = {"vertex": [vertex for vertex, _ in pairs], PARTS[kind][1]: [value for _, value in pairs]}
    return arrow.read_named(columns, kind, source)


def _listed_seeds(items: list[Any], source: str) -> Records:
    """Return a list of ids as one seed set, or a list of lists as several. They are numbered from 0."""
    sets = items if any(map(_holds_many, _types(items))) else [items]
    result = _seeds(list(range(len(sets))), sets, source)
    number = _trailing_number(sets, ids=1)
    if number is not None:
        result.notes.append(
            f"Each item of {source} is read as a seed set, so {number!r} is a seed, no weight. "
            "For the weights of one set, pass {'name': dict(your_pairs)}."
        )
    return result


def weighted_seeds(pairs: Iterable[tuple[Any, Any]], wanted: TableRequest, source: str) -> Records:
    """Return one seed set, called 0, from pairs of id and weight."""
    wanted.refuse_mapping(source)
    vertices, weights = map(list, zip(*pairs, strict=True))
    return arrow.read_named({"seed_set": [0] * len(vertices), "vertex": vertices, "weight": weights}, SEEDS, source)


def is_group(value: Any) -> bool:
    """Return whether a value holds several values, as a list does and text does not."""
    return _holds_many(type(value))


def _holds_many(kind: type) -> bool:
    """Return whether a type is iterable, and is neither text nor bytes."""
    return issubclass(kind, Iterable) and not issubclass(kind, str | bytes)


def _types(values: Iterable[Any]) -> set[type]:
    return set(map(type, values))


def _members(group: Any) -> list[Any]:
    """Return a group's members in order. A set has no order, so it is sorted to make runs agree."""
    if isinstance(group, set | frozenset):
        return sorted(group, key=str)
    return list(group) if is_group(group) else [group]


def _trailing_number(groups: list[Any], ids: int) -> Any:
    """Return a likely weight, if the first groups each begin with `ids` texts and go on with numbers."""
    some = groups[:SAMPLED]
    if not _types(some) <= {list, tuple} or not _types(x for group in some for x in group[:ids]) <= {str}:
        return None
    rest = [x for group in some for x in group[ids:]]
    return rest[0] if rest and all(isinstance(x, Real) for x in rest) else None


def _is_adjacency(given: Mapping[Any, Any]) -> bool:
    """Return whether a dict looks like a graph's neighbours: its members are keys too, and mutual if numbers."""
    pairs = [(key, x) for key in itertools.islice(given, SAMPLED) if is_group(given[key]) for x in given[key]]
    others = [(key, x) for key, x in pairs if x != key]
    named_after_a_member = len(pairs) - len(others)  # as hyperedges often are, and vertices seldom
    if len(others) < 3 or 2 * named_after_a_member > min(len(given), SAMPLED):
        return False
    return all(x in given and (not str(x).isdecimal() or key in given[x]) for key, x in others)


def _rows(items: list[Any], wanted: TableRequest) -> list[Mapping[Any, Any]]:
    """Return the items as rows, if they are dicts or named tuples with known column names."""
    if not all(issubclass(x, Mapping) or hasattr(x, "asDict") or hasattr(x, "_asdict") for x in _types(items)):
        return []
    rows = list(map(_as_dict, items))
    # A dict of numbers under unknown keys is no row, but members with their weights.
    is_row = any(isinstance(value, str | uuid.UUID) or wanted.knows(str(key)) for key, value in rows[0].items())
    return rows if wanted.given or is_row else []


def _as_dict(row: Any) -> Any:
    """Return a Spark row or a named tuple as a dict, and a mapping as it is."""
    if hasattr(row, "asDict"):
        return row.asDict()
    return row._asdict() if hasattr(row, "_asdict") else row


def _columns(rows: list[Any], width: int, source: str) -> list[list[Any]]:
    """Return rows that each have `width` values as columns."""
    for row in rows:
        if not is_group(row) or len(row) != width:
            raise HyperACLError(f"Each item of {source} must be a row of {width or 'several'} values; got {row!r:.60}.")
    return [list(column) for column in zip(*rows, strict=True)]


def _lists(keys: Any, groups: list[Any], name: str, weight: str, source: str) -> tuple[dict[str, Any], list[Any]]:
    """Return columns with a row for each group, and all members. A group that is a dict gives its members' weights."""
    kinds = _types(groups)
    lists = groups if kinds <= {list, tuple, dict} else list(map(_members, groups))
    members = list(itertools.chain.from_iterable(lists))
    if name == "seed_set":
        members = _with_tuples_joined(members)
    if any(map(_holds_many, _types(members))):
        key, member = next((key, x) for key, some in zip(keys, lists, strict=True) for x in some if is_group(x))
        advice = f" {AS_GRAPH}" if isinstance(member, Mapping) else ""
        key = key.item() if isinstance(key, np.generic) else key
        raise HyperACLError(f"The {name} {key!r} has the member {member!r:.60}. Ids must be text or integers.{advice}")
    sizes = np.fromiter(map(len, lists), np.int64, len(lists))
    starts = pa.array(np.concatenate([[0], np.cumsum(sizes)]))

    def grouped(values: list[Any], part: str) -> pa.Array:
        """Return a value for each member as a list for each group."""
        flat = arrow.array(values, f"{part!r} of {source}")
        if isinstance(flat, pa.ChunkedArray):
            flat = flat.combine_chunks()
        return pa.LargeListArray.from_arrays(starts, flat)

    columns = {name: arrow.array(keys, f"{name!r} of {source}"), "vertex": grouped(members, "vertex")}
    if any(issubclass(kind, Mapping) for kind in kinds):
        weights: list[Any] = []
        for group, own in zip(groups, lists, strict=True):
            weights += group.values() if isinstance(group, Mapping) else [1.0] * len(own)
        if any(map(_holds_many, _types(weights))):
            odd = next(filter(is_group, weights))
            raise HyperACLError(f"A weight in {source} is {odd!r:.60}, no number. {AS_GRAPH}")
        columns[weight] = grouped(weights, weight)
    return columns, members


def _seeds(keys: list[Any], groups: list[Any], source: str) -> Records:
    """Return a seed set for each group, named by its key."""
    columns, _ = _lists(keys, groups, "seed_set", "weight", source)
    return arrow.read_named(columns, SEEDS, source)


def _numbers_by_key(given: Mapping[Any, Any], wanted: TableRequest, source: str) -> Records:
    """Read a dict of numbers: floats and counts weigh the seeds of one set; integers are each the seed of a set."""
    if isinstance(given, Counter) or not all(issubclass(kind, Integral) for kind in _types(given.values())):
        result = weighted_seeds(given.items(), wanted, source)
        has_fractions = any(weight % 1 for weight in given.values())
        if not isinstance(given, Counter) and not has_fractions:
            result.notes.append(
                f"Read {source} as the ids and weights of one seed set. For a set of each item, pass {{name: [id]}}."
            )
        return result
    result = _seeds(list(given), list(given.values()), source)
    result.notes.append(
        f"Each key of {source} is read as the name of a seed set, and its value as the seed. "
        "If they are the ids and weights of one set, pass {'name': your_dict}."
    )
    return result


def _hyperedges(keys: Any, groups: list[Any], wanted: TableRequest, source: str) -> Records:
    """Return a hyperedge for each group, with a note if the groups look like arcs."""
    kinds = _types(groups)
    if wanted.split and kinds == {str}:
        return arrow.read([("edge", keys), ("vertex", groups)], wanted.standard(HYPERGRAPH), source)
    if not all(map(_holds_many, kinds)):
        edge, group = next((key, group) for key, group in zip(keys, groups, strict=True) if not is_group(group))
        edge = edge.item() if isinstance(edge, np.generic) else edge
        raise HyperACLError(f"The hyperedge {edge!r} of {source} is {group!r:.60}, not a list of vertices.")
    columns, members = _lists(keys, groups, "edge", "vertex_weight", source)
    has_floats = any(issubclass(kind, float) for kind in _types(members))
    if has_floats and any(isinstance(member, float) and member % 1 > 0 for member in members):
        raise HyperACLError(f"There are fractions among the ids of {source}. {AS_ARCS}")
    sizes = np.diff(columns["vertex"].offsets.to_numpy())
    if not sizes.all():
        columns = {part: values.filter(pa.array(sizes > 0)) for part, values in columns.items()}
    result = arrow.read_named(columns, HYPERGRAPH, source)
    if any(issubclass(kind, set | frozenset) for kind in kinds):
        result.rows = result.rows.without("position")
        result.implied_position = False
    if empty := int((sizes == 0).sum()):
        result.notes.append(f"Skipped {counted(empty, 'hyperedge')} without members in {source}.")
    # Triples that end in a number may be weighted arcs.
    number = _trailing_number(groups, ids=2)
    if kinds == {tuple} and (sizes == 3).all() and all(issubclass(kind, Real) for kind in _types(members[2::3])):
        number = members[2]
    if result.implied_position and (sizes == 2).all():
        result.notes.append(f"The pairs in {source} are read as hyperedges. For arcs, give columns='src=1,dst=2'.")
    elif number is not None:
        result.notes.append(
            f"The items of {source} are read as hyperedges, so {number!r} is a vertex, no weight. {AS_ARCS}"
        )
    return result
