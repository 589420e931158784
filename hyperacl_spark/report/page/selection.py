"""What of a result the page holds. One pass over each table finds it, in memory that does not grow with the batch."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...methods.answers import OK
from ...results.reader import StoredResult
from ...results.writer import CURVES_KEPT

MOST_ROWS = 1000
"""A run of so many seed sets is listed whole."""
FIRST_ROWS = 200
NOT_OK_ROWS = 100
ROWS_OF_A_KIND = 25
MOST_MEMBERS = 30_000
"""Over all rows of a table."""
DOUBTFUL = {"weak": 3, "divided": 1, "budget": 1, "component": 1}
"""Verdicts, and how many clusters of each are drawn."""
SCORES = ("label", "precision", "recall", "f1")
Row = dict[str, Any]


class EvaluationScores(Protocol):
    """What `evaluate` gives."""

    @property
    def scores(self) -> Any: ...
    @property
    def means(self) -> Mapping[str, float | None]: ...
    @property
    def seed_sets(self) -> int: ...
    @property
    def warnings(self) -> list[str]: ...


class _Kind(NamedTuple):
    """Seed sets worth a look: those with the lowest keys that are not NaN."""

    reason: str
    listed: int
    drawn: int
    key: Callable[[pa.RecordBatch], np.ndarray]


@dataclass(frozen=True)
class Selection:
    rows: list[Row]
    """Of `clusters`, in the order of the run, each with its `place` there, and its scores and `merged` if any."""
    notable: dict[int, list[str]]
    """The places of the outliers and doubtful clusters to draw, with the reasons."""
    members: dict[Any, pa.Table]
    """By seed set: all members of a cluster that is drawn, and the first `most` of another."""
    most: int

    @property
    def first(self) -> list[Row]:
        """The other clusters to draw."""
        return [row for row in self.rows[:CURVES_KEPT] if row["size"] and row["place"] not in self.notable]


def select(result: StoredResult, evaluation: EvaluationScores | None) -> Selection:
    kinds = list(_kinds(_lowest_scores(evaluation) if evaluation else []))
    whole = result.manifest["seed_sets"] <= MOST_ROWS
    first = _Kind("", MOST_ROWS if whole else FIRST_ROWS, 0, lambda batch: np.zeros(len(batch)))
    leading, *found = _lowest(result, "clusters", [first, *kinds])
    rows = sorted({row["place"]: row for some in (leading, *found) for row in some}.values(), key=lambda x: x["place"])
    notable: dict[int, list[str]] = {}
    for kind, some in zip(kinds, found, strict=True):
        for row in [row for row in some if row["size"]][: kind.drawn if len(rows) > 1 else 0]:
            notable.setdefault(row["place"], []).append(kind.reason)

    by_name = {row["seed_set"]: row for row in rows}
    if evaluation:
        scores = evaluation.scores
        for scored in scores.where(scores["seed_set"].isin(list(by_name))).select("seed_set", *SCORES).collect():
            by_name[scored["seed_set"]].update(scored.asDict())
    if result.manifest.get("merged"):
        for name, table in rows_by(result, "merged_seed_sets", "seed_set", by_name).items():
            by_name[name]["merged"] = table["merged"][0].as_py()
    most = most_of_each([row["size"] for row in rows])
    drawn = [row["seed_set"] for row in rows if row["place"] in notable or row["place"] < CURVES_KEPT]
    return Selection(rows, notable, rows_by(result, "members", "seed_set", by_name, most, drawn), most)


def most_found(result: StoredResult, count: int) -> list[Row]:
    """The merged clusters with most seed sets."""
    return _lowest(result, "merged", [_Kind("", count, 0, lambda batch: -batch.column("seed_sets").to_numpy())])[0]


def most_of_each(sizes: Sequence[int]) -> int:
    """The most members to list of each cluster, so that together they are within bounds."""
    left = MOST_MEMBERS
    for done, size in enumerate(sorted(sizes)):
        if size * (len(sizes) - done) > left:
            return left // (len(sizes) - done)
        left -= size
    return MOST_MEMBERS


def rows_by(
    result: StoredResult,
    table: str,
    key: str,
    wanted: Collection[Any],
    most: int | None = None,
    in_full: Collection[Any] = (),
) -> dict[Any, pa.Table]:
    """The rows of some values of a column: the first `most` of each, but all of those `in_full`."""
    found: dict[Any, list[pa.RecordBatch]] = {}
    for batch in result.batches(table):
        column = batch.column(key)
        batch = batch.filter(pc.is_in(column, pa.array(list(wanted), column.type)))
        for value in batch.column(key).unique():
            held = found.setdefault(value.as_py(), [])
            room = None if most is None or value.as_py() in in_full else most - sum(map(len, held))
            if len(at := np.flatnonzero(_flags(pc.equal(batch.column(key), value)))[:room]):
                held.append(batch.take(at))
    return {value: pa.Table.from_batches(held) for value, held in found.items() if held}


def _lowest_scores(evaluation: EvaluationScores) -> list[Any]:
    scores = evaluation.scores
    return [row["seed_set"] for row in scores.where("f1 < 1").orderBy("f1", "seed_set").limit(ROWS_OF_A_KIND).collect()]


def _flags(array: pa.Array) -> np.ndarray:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False))


def _kinds(lowest_scores: list[Any]) -> Iterator[_Kind]:
    def by(figure: str, sign: int, column: str, value: str) -> Callable[[pa.RecordBatch], np.ndarray]:
        def key(batch: pa.RecordBatch) -> np.ndarray:
            chosen = column in batch.schema.names and _flags(pc.equal(batch.column(column), value))
            return np.where(chosen, sign * batch.column(figure).to_numpy(zero_copy_only=False), np.nan)

        return key

    def score(batch: pa.RecordBatch) -> np.ndarray:
        names = batch.column("seed_set")
        return np.asarray(pc.index_in(names, pa.array(lowest_scores, names.type)).to_numpy(zero_copy_only=False), float)

    for verdict, drawn in DOUBTFUL.items():
        yield _Kind(f"verdict {verdict}", ROWS_OF_A_KIND, drawn, by("conductance", -1, "verdict", verdict))
    yield _Kind("low F1", ROWS_OF_A_KIND, 2, score)
    yield _Kind(
        "not ok", NOT_OK_ROWS, 1, lambda batch: np.where(_flags(pc.equal(batch.column("status"), OK)), np.nan, 0)
    )
    yield _Kind("highest conductance", ROWS_OF_A_KIND, 1, by("conductance", -1, "status", OK))
    yield _Kind("lowest conductance", ROWS_OF_A_KIND, 1, by("conductance", 1, "status", OK))
    yield _Kind("largest", ROWS_OF_A_KIND, 1, by("size", -1, "status", OK))
    yield _Kind("smallest", ROWS_OF_A_KIND, 1, by("size", 1, "status", OK))


def _lowest(result: StoredResult, table: str, kinds: list[_Kind]) -> list[list[Row]]:
    """Each kind's rows by rising key. Of equal keys the earlier wins."""
    held: list[list[tuple[float, int, Row]]] = [[] for _ in kinds]
    before = 0
    for batch in result.batches(table):
        for kind, best in zip(kinds, held, strict=True):
            keys = kind.key(batch)
            at = np.flatnonzero(keys < (best[-1][0] if len(best) == kind.listed else np.inf))
            at = at[np.argsort(keys[at], kind="stable")[: kind.listed]]
            best += zip(keys[at].tolist(), (before + at).tolist(), batch.take(at).to_pylist(), strict=True)
            best[:] = sorted(best, key=lambda one: one[:2])[: kind.listed]
        before += len(batch)
    return [[row | {"place": place} for _, place, row in best] for best in held]
