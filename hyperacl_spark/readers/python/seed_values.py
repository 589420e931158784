"""Reads one seed set, given as a Python value, as ids and weights. Only a table loads pandas, and none Spark."""

import itertools
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError, counted, for_example
from ...progress import warn
from ...walk.ids import as_id, may_be_rounded
from ..checks import refuse_unreadable
from ..tables.columns import ColumnChoice, choose
from ..tables.request import EXCLUDE_NAMES, SEEDS, TableRequest, is_weight_like, plain
from ..tables.unused import OF_RESULTS, are_truth_values
from ..tables.values import ANSWERS, TRUE, word_of
from . import arrow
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
    parts = _parts_with(given, EXCLUDE_NAMES)
    return _ids(itertools.compress(parts["vertex"], parts["exclude"])) if parts else []


def answers_in(given: Any) -> dict[Any, str]:
    """Return 'yes', 'no' or 'unsure' for each id that has an `answer` in a table of seeds. Any other value has none."""
    parts = _parts_with(given, ("answer",))
    rows = [row for row, answer in enumerate(parts.get("answer", ())) if answer]
    return dict(zip(_ids(parts["vertex"][row] for row in rows), (parts["answer"][row] for row in rows), strict=True))


def answer_of(value: Any) -> str | None:
    """Return a word, a number or a truth value as 'yes', 'no' or 'unsure', or None if it is none of them."""
    return ANSWERS.get(word_of(value))


def _parts_with(given: Any, wanted: Iterable[str]) -> dict[str, list[Any]]:
    """Return each part's values, if a value is a table that has one of some columns."""
    names = getattr(given, "column_names", getattr(given, "columns", None))
    if names is None or not {plain(str(name)) for name in names} & set(map(plain, wanted)):
        return {}
    return _parts(columns_of(given) or [])[1]


def _parts(columns: list[tuple[str, Any]]) -> tuple[ColumnChoice, dict[str, list[Any]]]:
    """Return the choice among the columns of a table of seeds, and each part's values as a batch would read them."""
    choice = choose([name for name, _ in columns], WANTED, SOURCE)
    picked = [(pick.part, columns[pick.column][1]) for pick in choice.picks]
    records = arrow.read(picked, replace(WANTED, given={"vertex": "vertex"}), SOURCE)
    table = pa.Table.from_batches(records.rows.batches(), records.rows.schema)
    refuse_unreadable(table, SOURCE)
    return choice, {part: table[part].to_pylist() for part in choice.parts}


def _of_table(columns: list[tuple[str, Any]], noun: str) -> tuple[list[Any], list[float] | None]:
    """Return the ids and weights in a table. A column that may say which rows are seeds is refused."""
    if len(columns) == 1:
        return _ids(listed(columns[0][1])), None
    choice, parts = _parts(columns)
    if (sets := len(set(parts.get("seed_set", ())))) > 1:
        raise HyperACLError(f"There are {sets:,} seed sets in {SOURCE}. For many seed sets use cluster_all.")
    for index, (name, values) in enumerate(columns):
        if index not in choice.indices():
            warn(_on_unused(name, listed(values), choice))
    marks = zip(parts["vertex"], *(parts[part] for part in ("exclude", "answer") if part in parts), strict=True)
    rows = [row for row, (_, *marked) in enumerate(marks) if not any(marked)]
    if "weight" in parts:
        return _weighted([(parts["vertex"][row], parts["weight"][row]) for row in rows], noun)
    return _ids(parts["vertex"][row] for row in rows), None


def _on_unused(name: str, values: list[Any], choice: ColumnChoice) -> list[str]:
    """Return a warning on a column of a table of seeds that plays no part, or refuse the table."""
    is_result = set(choice.names) >= OF_RESULTS
    is_whole_set = "seed_set" not in choice.parts and not is_result
    is_flag = are_truth_values(values) and not is_result
    if is_whole_set and is_flag and len({word_of(value) in TRUE for value in values}) == 2:
        raise HyperACLError(
            f"The column {name!r} of {SOURCE} may say which rows are seeds. Pass only the rows that are, "
            "or leave that column out."
        )
    unused = f"The column {name!r} of {SOURCE} is not used"
    if "weight" not in choice.parts and is_weight_like(name):
        return [f"{unused}. To weigh the seeds, call it 'weight'."]
    if is_whole_set:
        return [f"{unused}: all rows are the seeds of one set."]
    return [f"{unused}. If it marks the vertices that may not be members, call it 'exclude'."] if is_flag else []
