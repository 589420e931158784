"""One seed set given as a Python value, as ids and weights. It loads neither Spark nor pandas."""

import math
import numbers
import sys
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import HyperACLError, counted, for_example
from ...progress import warn
from ..columns import SEEDS, TableRequest, choose, is_weight_like
from .frames import columns_of, listed

PLAIN = {int, str}
WANTED = TableRequest((SEEDS,), "the seeds")


def seed_set(given: Any, noun: str = "seed weight") -> tuple[list[Any], list[float] | None]:
    """The ids, and their weights or None, of an id, some ids, a dict or Series of weights, or a table.

    Ids of weight 0 are left out. `noun` is what a message calls a weight.
    """
    if type(given) in PLAIN:
        return [given], None
    if type(given) in (list, tuple):
        return _ids(given), None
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
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def holds_weights(series: Any) -> tuple[bool, list[str]]:
    """Whether a Series maps ids to weights, and is no column of ids; with a note where it could be either."""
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
    ids = list(values)
    if set(map(type, ids)) <= PLAIN:
        return ids
    if strange := [value for value in ids if not isinstance(value, str | numbers.Real | uuid.UUID)]:
        raise HyperACLError(f"Ids are strings or integers; got {strange[0]!r:.80}. For many seed sets use cluster_all.")
    return [str(value) if isinstance(value, uuid.UUID) else value for value in ids]


def _weighted(given: Iterable[tuple[Any, Any]], noun: str) -> tuple[list[Any], list[float]]:
    pairs = list(given)
    if bad := [pair for pair in pairs if not (isinstance(pair[1], numbers.Real) and 0 <= pair[1] < math.inf)]:  # type: ignore[operator]
        many = isinstance(bad[0][1], list | tuple | set | Mapping)
        advice = " For many seed sets use cluster_all." if many else ""
        raise HyperACLError(f"{counted(len(bad), noun)} not finite and at least 0, {for_example(bad)}.{advice}")
    used = [pair for pair in pairs if pair[1] > 0]
    return _ids(key for key, _ in used), [float(weight) for _, weight in used]


def _of_table(columns: list[tuple[str, Any]], noun: str) -> tuple[list[Any], list[float] | None]:
    if len(columns) == 1:
        return _ids(listed(columns[0][1])), None
    source = "the table given as the seeds"
    choice = choose([name for name, _ in columns], WANTED, source)
    parts = {part: listed(columns[index][1]) for part, (index, _) in choice.paths.items()}
    if (sets := len(set(parts.get("seed_set", ())))) > 1:
        raise HyperACLError(f"There are {sets:,} seed sets in {source}. For many seed sets use cluster_all.")
    if "weight" in parts:
        return _weighted(zip(parts["vertex"], parts["weight"], strict=True), noun)
    unused = [name for name, _ in columns if is_weight_like(name)]
    warn([f"The column {name!r} of {source} is not used. To weigh the seeds, call it 'weight'." for name in unused])
    return _ids(parts["vertex"]), None
