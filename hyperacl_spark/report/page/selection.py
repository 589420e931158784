"""Selects the rows and members that the report shows, in one pass over each table and in bounded memory."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...methods.answers import CHANCE, OK
from ...results.reader import StoredResult
from ...results.writer import CURVES_KEPT
from ..summaries import SHOWN_NEARBY

MAX_ROWS = 1000
"""A table of up to this many seed sets or merged clusters is listed whole."""
FIRST_ROWS = 200
"""Of a longer table, this many leading rows are listed, as a sample of the ordinary ones."""
LARGEST_MERGED = 100
"""This many of the largest merged clusters are listed too, as few seed sets may have found them."""
NOT_OK_ROWS = 100
"""This many seed sets with a status other than ok are listed, as the user must act on those."""
ROWS_PER_CRITERION = 25
"""Each extreme and each doubtful verdict lists this many rows, so that all stay within MAX_ROWS."""
MAX_MEMBERS = 30_000
"""The table of seed sets lists at most this many members over all its rows."""
MAX_MERGED_MEMBERS = 100_000
"""That of merged clusters lists more, as its members have no ties or paths to take up room."""
EXPLAINED_MEMBERS = 1000
"""The edges that hold a cluster together are sought among this many of its members, which bounds the work for a row."""
DRAWN_PER_VERDICT = {"weak": 2, "chance": 1, "divided": 1, "budget": 1, "component": 1}
"""This many clusters of each doubtful verdict are drawn."""
SCORES = ("label", "precision", "recall", "f1")
Row = dict[str, Any]


class EvaluationScores(Protocol):
    """Lists the parts of an `Evaluation` that the report reads."""

    def rows_of(self, seed_sets: Sequence[Any]) -> list[Row]: ...
    def lowest(self, count: int) -> list[Any]: ...
    @property
    def means(self) -> Mapping[str, float | None]: ...
    @property
    def seed_sets(self) -> int: ...
    @property
    def warnings(self) -> list[str]: ...


class _Criterion(NamedTuple):
    """Selects the `listed` rows of lowest `key`, other than NaN. The first `drawn` are drawn, tagged with `reason`."""

    reason: str
    listed: int
    drawn: int
    key: Callable[[pa.RecordBatch], np.ndarray]


class _Candidate(NamedTuple):
    """Holds a row that a criterion has selected so far, with its key."""

    key: float
    row: Row


@dataclass(frozen=True)
class Selection:
    """Holds the seed sets that the report lists, with their members, and says which of them are drawn."""

    rows: list[Row]
    """These are rows of `clusters` in the run's order, each with its index `place`, and any scores and `merged`."""
    notable: dict[int, list[str]]
    """This maps the index of each outlier or doubtful cluster to draw to the reasons for drawing it."""
    members: dict[Any, pa.Table]
    """By seed set, this has all members of a cluster that is drawn, and of another those to list and to explain."""
    max_listed: int
    nearby: dict[Any, pa.Table]
    """By seed set, this has the first rows of the table `nearby`, if the result has that table."""
    merged: list[Row]
    """These are the listed rows of the table `merged`, if the result has that table."""

    @property
    def first(self) -> list[Row]:
        """Return the rows of the first clusters of the run, which have curves, other than the notable ones."""
        return [row for row in self.rows[:CURVES_KEPT] if row["size"] and row["place"] not in self.notable]


def select(result: StoredResult, evaluation: EvaluationScores | None) -> Selection:
    """Choose the seed sets to list and to draw, and read their members, scores and merged clusters."""
    rows, notable = _listed_rows(result, evaluation)
    by_name = {row["seed_set"]: row for row in rows}
    if evaluation:
        for scored in evaluation.rows_of(list(by_name)):
            by_name[scored["seed_set"]].update({name: scored[name] for name in SCORES})
    if result.manifest.get("merged"):
        for name, table in rows_by(result, "merged_seed_sets", "seed_set", by_name).items():
            by_name[name]["merged"] = table["merged"][0].as_py()

    max_listed = members_per_row([row["size"] for row in rows], MAX_MEMBERS)
    drawn = [row["seed_set"] for row in rows if row["place"] in notable or row["place"] < CURVES_KEPT]
    nearby = {}
    if "nearby" in result.manifest["tables"]:
        nearby = rows_by(result, "nearby", "seed_set", by_name, SHOWN_NEARBY)
    members = rows_by(result, "members", "seed_set", by_name, max(max_listed, EXPLAINED_MEMBERS), in_full=drawn)
    return Selection(rows, notable, members, max_listed, nearby, _merged_rows(result))


def _listed_rows(result: StoredResult, evaluation: EvaluationScores | None) -> tuple[list[Row], dict[int, list[str]]]:
    """Return the rows of `clusters` to list, in the run's order, and by place the reasons to draw some of them."""
    criteria = list(_criteria(evaluation.lowest(ROWS_PER_CRITERION) if evaluation else []))
    count = MAX_ROWS if result.manifest["seed_sets"] <= MAX_ROWS else FIRST_ROWS
    first = _Criterion("", listed=count, drawn=0, key=lambda batch: np.zeros(len(batch)))
    leading, *found = _top_rows(result, "clusters", [first, *criteria])
    by_place = {row["place"]: row for row in chain(leading, *found)}
    rows = [by_place[place] for place in sorted(by_place)]

    notable: dict[int, list[str]] = {}
    if len(rows) > 1:  # a single cluster is no outlier
        for criterion, selected in zip(criteria, found, strict=True):
            with_members = [row for row in selected if row["size"]]
            for row in with_members[: criterion.drawn]:
                notable.setdefault(row["place"], []).append(criterion.reason)
    return rows, notable


def _merged_rows(result: StoredResult) -> list[Row]:
    """Return the rows of the table `merged` to list, by falling number of seed sets. The largest are among them."""
    if not result.manifest.get("merged") or not result.manifest["merged"]["clusters"]:
        return []
    count = MAX_ROWS if result.manifest["merged"]["clusters"] <= MAX_ROWS else FIRST_ROWS
    most_found = _Criterion("", count, 0, lambda batch: -batch.column("seed_sets").to_numpy())
    largest = _Criterion("", LARGEST_MERGED, 0, lambda batch: -batch.column("size").to_numpy())
    rows = {row["merged"]: row for row in chain(*_top_rows(result, "merged", [most_found, largest]))}
    return sorted(rows.values(), key=lambda row: (-row["seed_sets"], row["merged"]))


def members_per_row(sizes: Sequence[int], total: int) -> int:
    """Return how many members each cluster may list, so that clusters of these sizes list `total` at most."""
    left = total
    for done, size in enumerate(sorted(sizes)):
        if size * (len(sizes) - done) > left:
            return left // (len(sizes) - done)
        left -= size
    return total


def rows_by(
    result: StoredResult,
    table: str,
    key: str,
    wanted: Collection[Any],
    most: int | None = None,
    in_full: Collection[Any] = (),
) -> dict[Any, pa.Table]:
    """Return a table's rows for each `wanted` value of the column `key`: the first `most`, or all if `in_full`."""
    found: dict[Any, list[pa.RecordBatch]] = {}
    for batch in result.batches(table):
        column = batch.column(key)
        batch = batch.filter(pc.is_in(column, pa.array(list(wanted), column.type)))
        for value in batch.column(key).unique():
            held = found.setdefault(value.as_py(), [])
            room = None if most is None or value.as_py() in in_full else most - sum(map(len, held))
            has_value = _to_mask(pc.equal(batch.column(key), value))
            at = np.flatnonzero(has_value)[:room]
            if len(at):
                held.append(batch.take(at))
    return {value: pa.Table.from_batches(held) for value, held in found.items() if held}


def _to_mask(array: pa.Array) -> np.ndarray:
    """Convert an Arrow array of booleans to numpy, with null as false."""
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False))


def _criteria(lowest_scores: list[Any]) -> Iterator[_Criterion]:
    """Yield the criteria for notable seed sets: doubtful verdicts, low F1, a status not ok, and extreme figures."""

    def key_by(figure: str, sign: int, column: str, value: str) -> Callable[[pa.RecordBatch], np.ndarray]:
        """Return a key that is sign · `figure` in the rows where `column` has `value`, and NaN in the others."""

        def key(batch: pa.RecordBatch) -> np.ndarray:
            """Return the key of each row of a batch."""
            chosen = column in batch.schema.names and _to_mask(pc.equal(batch.column(column), value))
            return np.where(chosen, sign * batch.column(figure).to_numpy(zero_copy_only=False), np.nan)

        return key

    def f1_rank(batch: pa.RecordBatch) -> np.ndarray:
        """Return each row's index in `lowest_scores`, or NaN."""
        names = batch.column("seed_set")
        return np.asarray(pc.index_in(names, pa.array(lowest_scores, names.type)).to_numpy(zero_copy_only=False), float)

    def not_ok(batch: pa.RecordBatch) -> np.ndarray:
        """Return NaN for each row whose status is ok, and 0 for the others."""
        return np.where(_to_mask(pc.equal(batch.column("status"), OK)), np.nan, 0)

    for verdict, drawn in DRAWN_PER_VERDICT.items():
        yield _Criterion(f"verdict {verdict}", ROWS_PER_CRITERION, drawn, key_by("conductance", -1, "verdict", verdict))
    yield _Criterion("verdict weak", ROWS_PER_CRITERION, 1, key_by("conductance", -1, "doubt", CHANCE))
    yield _Criterion("low F1", ROWS_PER_CRITERION, 2, f1_rank)
    yield _Criterion("not ok", NOT_OK_ROWS, 1, not_ok)
    yield _Criterion("highest conductance", ROWS_PER_CRITERION, 1, key_by("conductance", -1, "status", OK))
    yield _Criterion("lowest conductance", ROWS_PER_CRITERION, 1, key_by("conductance", 1, "status", OK))
    yield _Criterion("largest", ROWS_PER_CRITERION, 1, key_by("size", -1, "status", OK))
    yield _Criterion("smallest", ROWS_PER_CRITERION, 1, key_by("size", 1, "status", OK))


def _top_rows(result: StoredResult, table: str, criteria: list[_Criterion]) -> list[list[Row]]:
    """Return the rows that each criterion selects from a table, by rising key. Of equal keys the earlier row wins."""
    best: list[list[_Candidate]] = [[] for _ in criteria]
    rows_before = 0
    for batch in result.batches(table):
        for criterion, held in zip(criteria, best, strict=True):
            keys = criterion.key(batch)
            key_to_beat = held[-1].key if len(held) == criterion.listed else np.inf
            at = np.flatnonzero(keys < key_to_beat)
            at = at[np.argsort(keys[at], kind="stable")[: criterion.listed]]
            for index, row in zip(at.tolist(), batch.take(at).to_pylist(), strict=True):
                held.append(_Candidate(float(keys[index]), row | {"place": rows_before + index}))
            held.sort(key=lambda candidate: (candidate.key, candidate.row["place"]))
            del held[criterion.listed :]
        rows_before += len(batch)
    return [[candidate.row for candidate in held] for held in best]
