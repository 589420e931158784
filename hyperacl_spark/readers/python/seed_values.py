"""Reads one seed set, given as a Python value, as ids and weights. It loads neither Spark nor pandas."""

import itertools
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import HyperACLError, counted, for_example
from ...progress import warn
from ...walk.ids import as_id, may_be_rounded
from ..columns import EXCLUDE_NAMES, SEEDS, ColumnChoice, TableRequest, choose, is_weight_like, plain
from ..numerals import FALSE, TRUE
from .frames import columns_of, listed

PLAIN = {int, str}
WANTED = TableRequest((SEEDS,), "the seeds")
SOURCE = "the table given as the seeds"


def seed_set(given: Any, noun: str = "seed weight") -> tuple[list[Any], list[float] | None]:
    """Return the ids, and their weights or None, of an id, some ids, a dict or Series of weights, or a table.

    Ids of weight 0 are left out. `noun` is what a message calls a weight.
    """
    if type(given) in PLAIN:
        return [given], None
    if type(given) in (list, tuple):
        return _ids(given), None
    if isinstance(given, np.floating) or (isinstance(given, np.ndarray) and given.dtype == np.float32):
        _ids(np.ravel(given))  # as Python's floats they would no longer show how few digits they hold
    if isinstance(given, Mapping):
        return _weighted(given.items(), noun)
    if is_series(given):
        weighs, notes = holds_weights(given)
        warn(notes)
        return _weighted(given.items(), noun) if weighs else (_ids(given.tolist()), None)
    if (columns := columns_of(given)) is not None:
        return _of_table(columns, noun)
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0
    return _ids(listed(given) if many else [given.item() if hasattr(given, "item") else given]), None


def is_series(value: Any) -> bool:
    """Return whether a value is a pandas Series, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def holds_weights(series: Any) -> tuple[bool, list[str]]:
    """Return whether a Series maps ids to weights rather than lists ids, and a note where it could be either."""
    if series.dtype.kind not in "iuf" or not len(series):
        return False, []
    floats = series.dtype.kind == "f"
    named = series.name is not None
    if (floats and (series % 1 > 0).any()) or (named and is_weight_like(str(series.name))):
        return True, []
    if named and WANTED.knows(str(series.name)):
        return False, []
    by_vertex = series.index.name is not None and WANTED.knows(str(series.index.name))
    keyed = (
        by_vertex or series.index.dtype.kind not in "iu" or (not named and list(series.index) != [*range(len(series))])
    )
    if keyed and floats:
        return True, ["The Series of seeds is read as weights, with ids in its index. For ids, pass series.tolist()."]
    note = "The values of the Series of seeds are read as ids. If they weigh its index, pass series.astype(float)."
    return False, [note] if keyed else []


def _ids(values: Iterable[Any]) -> list[Any]:
    """Return values as ids. A tuple is an id of several columns; a float that may have been rounded is refused."""
    ids = list(values)
    if set(map(type, ids)) <= PLAIN:
        return ids
    if rounded := [value for value in ids if may_be_rounded(value)]:
        raise HyperACLError(f"The id {rounded[0]} is no exact whole number; store ids as integers or text.")
    found = [x if isinstance(x, str | numbers.Real) else as_id(x, text=True) for x in ids]
    if None in found:
        strange = ids[found.index(None)]
        raise HyperACLError(f"Ids are strings or integers; got {strange!r:.80}. For many seed sets use cluster_all.")
    return found


def _weighted(given: Iterable[tuple[Any, Any]], noun: str) -> tuple[list[Any], list[float]]:
    """Return the ids and weights of the pairs whose weight is above 0."""
    pairs = list(given)
    if bad := [pair for pair in pairs if not (isinstance(pair[1], numbers.Real) and 0 <= pair[1] < math.inf)]:  # type: ignore[operator]
        many = isinstance(bad[0][1], list | tuple | set | Mapping)
        advice = " For many seed sets use cluster_all." if many else ""
        raise HyperACLError(f"{counted(len(bad), noun)} not finite and at least 0, {for_example(bad)}.{advice}")
    used = [pair for pair in pairs if pair[1] > 0]
    return _ids(key for key, _ in used), [float(weight) for _, weight in used]


def excluded_in(given: Any) -> list[Any]:
    """Return the ids of the rows that the column `exclude` of a table of seeds marks. Any other value has none."""
    names = getattr(given, "column_names", getattr(given, "columns", None))
    if names is None or not any(plain(str(name)) in map(plain, EXCLUDE_NAMES) for name in names):
        return []
    parts = _parts(columns_of(given) or [])[1]
    return _ids(itertools.compress(parts["vertex"], parts["exclude"]))


def _parts(columns: list[tuple[str, Any]]) -> tuple[ColumnChoice, dict[str, list[Any]]]:
    """Return the choice among the columns of a table of seeds, and each part's values."""
    choice = choose([name for name, _ in columns], WANTED, SOURCE)
    parts = {pick.part: listed(columns[pick.column][1]) for pick in choice.picks}
    flags = list(map(_flag, parts.get("exclude", [False] * len(parts["vertex"]))))
    if None in flags:
        raise HyperACLError(f"{SOURCE}: the exclude {parts['exclude'][flags.index(None)]!r} is neither true nor false.")
    return choice, parts | {"exclude": flags}


def _flag(value: Any) -> bool | None:
    """Return a value as true or false, or None if it is neither. A missing value is false."""
    text = str(value).strip().lower()
    return True if text in TRUE else False if text in (*FALSE, "none", "nan", "<na>") else None


def _of_table(columns: list[tuple[str, Any]], noun: str) -> tuple[list[Any], list[float] | None]:
    """Return the ids and weights in a table. A column that may say which rows are seeds is refused."""
    if len(columns) == 1:
        return _ids(listed(columns[0][1])), None
    choice, parts = _parts(columns)
    if (sets := len(set(parts.get("seed_set", ())))) > 1:
        raise HyperACLError(f"There are {sets:,} seed sets in {SOURCE}. For many seed sets use cluster_all.")
    is_result = {"rank", "is_seed"} <= set(choice.names)  # the members of an earlier cluster
    for name, values in (column for index, column in enumerate(columns) if index not in choice.indices()):
        if "seed_set" not in parts and not is_result and set(map(_flag, listed(values))) == {True, False}:
            raise HyperACLError(
                f"The column {name!r} of {SOURCE} may say which rows are seeds. Pass only the rows that are, "
                "or leave that column out."
            )
        if "weight" not in parts and is_weight_like(name):
            warn([f"The column {name!r} of {SOURCE} is not used. To weigh the seeds, call it 'weight'."])
        elif "seed_set" not in parts and not is_result:
            warn([f"The column {name!r} of {SOURCE} is not used: all rows are the seeds of one set."])
    rows = [row for row, excluded in enumerate(parts["exclude"]) if not excluded]
    if "weight" in parts:
        return _weighted([(parts["vertex"][row], parts["weight"][row]) for row in rows], noun)
    return _ids(parts["vertex"][row] for row in rows), None
