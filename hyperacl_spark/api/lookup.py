"""Loads the names of vertices, and suggests vertices for ids that a walk lacks."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import EXAMPLES
from ..options import Options
from ..progress import warn
from ..results.names import Names
from ..walk.ids import Ids

MOST_NAMESAKES = 1000


def load_names(source: Any, encoding: str | None = None) -> Names:
    """Read names from a dict, or a table of `vertex` and `name` or its path, without Spark. None gives no names."""
    if source is None or isinstance(source, Names):
        return Names({}) if source is None else source
    from ..readers.small_tables import read_names

    where = str(source) if isinstance(source, str | os.PathLike) else "the names"
    if not (by_id := read_names(source, Options(encoding=encoding))):
        warn([f"There is no id with a name in {where}."])
    return Names(by_id, where)


def near(ids: Ids, unknown: Sequence[Any], names: Names) -> dict[Any, list[Any]]:
    """For each of the first few unknown values, list the ids that look like it or whose names do."""
    found = {}
    for value in unknown[:EXAMPLES]:
        called = [] if str(value).isdecimal() else names.ids_called(str(value))[:MOST_NAMESAKES]
        places = np.array(ids.find(called), np.int64)
        found[value] = list(dict.fromkeys(ids.near(value) + ids.listed(places[places >= 0])))[:EXAMPLES]
    return found
