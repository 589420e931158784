"""Loads the names of vertices, and suggests vertices for ids that a walk lacks."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import EXAMPLES
from ..options import checked
from ..progress import warn
from ..results.names import Names, Suggestions
from ..walk.seed_edges import seeds_for_edges

if TYPE_CHECKING:
    from ..methods.in_process import LocalWalk

MAX_NAMESAKES = 1000
"""So many ids with a matching name are looked up in the walk, as a short text may match most names."""


def load_names(source: Any, encoding: str | None = None, columns: Any = None) -> Names:
    """Read names from a dict, or a table of `vertex` and `name` or its path, without Spark. None gives no names."""
    if source is None:
        return Names({})
    if isinstance(source, Names):
        return source
    from ..readers import read_names

    where = str(source) if isinstance(source, str | os.PathLike) else "the names"
    options = checked({"encoding": encoding, "name_columns": columns}, ["encoding", "names"])
    by_id = read_names(source, options)
    if not by_id:
        warn([f"There is no id with a name in {where}."])
    return Names(by_id, where)


def near(walk: "LocalWalk", unknown: Sequence[Any], names: Names) -> Suggestions:
    """For each of the first few unknown values, list the ids that look like it or whose names do."""
    ids = walk.ids
    found = {}
    for value in unknown[:EXAMPLES]:
        called = [] if str(value).isdecimal() else names.ids_called(str(value))[:MAX_NAMESAKES]
        places = np.array(ids.find(called), np.int64)
        alike = ids.near(value) + ids.listed(places[places >= 0])
        found[value] = list(dict.fromkeys(alike))[:EXAMPLES]
    return Suggestions(found, seeds_for_edges(walk.stored, range(walk.stored.layout.blocks), list(found)))
