"""Scores clusters with Arrow's joins, in the memory of this process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import EXAMPLES
from ..readers import Rows, collect
from ..results.reader import StoredResult
from ..spark.runner import Runner
from ..spark.session import session
from ..storage.locations import Location
from ..storage.parquet_parts import write_table
from .scores import MEASURES, Scores, Totals

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def score(runner: Runner, result: StoredResult, labels: Rows) -> Scores:
    """Return each seed set's true class and scores, in the order of the run."""
    clusters = _read(result, "clusters", "seed_set", "status", "size", "conductance")
    classes = _true_classes(result, _as_text(collect(runner, labels), "vertex", "label"))
    classes = classes.take(pc.index_in(clusters["seed_set"], classes["seed_set"]))
    size = clusters["size"]
    label_size = classes["label_size"]
    hits = pc.if_else(pc.is_valid(label_size), classes["hits"], None)
    real_hits = hits.cast(pa.float64())
    columns = {
        "seed_set": clusters["seed_set"],
        "status": clusters["status"],
        "label": classes["label"],
        "label_size": label_size,
        "hits": hits,
        "size": size,
        "conductance": clusters["conductance"],
        "precision": pc.divide(real_hits, pc.max_element_wise(size, 1)),
        "recall": pc.divide(real_hits, label_size),
        "f1": pc.divide(pc.multiply(real_hits, 2), pc.add(size, label_size)),
    }
    return ArrowScores(pa.table(columns))


def _true_classes(result: StoredResult, labels: pa.Table) -> pa.Table:
    """Return `label`, `label_size` and `hits` of each `seed_set` that has a true class."""
    labels = labels.group_by(["vertex", "label"]).aggregate([])
    sizes = _aggregated(labels, ["label"], label_size=("vertex", "count"))
    members = _as_text(_read(result, "members", "seed_set", "vertex", "is_seed"), "vertex")
    labelled = members.join(labels, "vertex", join_type="inner")
    met = _aggregated(labelled, ["seed_set", "label"], hits=("vertex", "count"), seeds=("is_seed", "sum"))
    candidates = met.filter(pc.greater(met["seeds"], 0))
    if "seed_labels" in result.manifest["tables"]:
        given = _as_text(_read(result, "seed_labels", "seed_set", "label"), "label")
        others = candidates.join(given, "seed_set", join_type="left anti")
        candidates = pa.concat_tables([others, given.join(met, ["seed_set", "label"]).cast(others.schema)])
    candidates = candidates.join(sizes, "label")
    for name in ("hits", "seeds"):
        candidates = _with_column(candidates, name, candidates[name].fill_null(0))
    ranked = candidates.sort_by([("seeds", "descending"), ("label_size", "ascending"), ("label", "ascending")])
    ranked = ranked.append_column("place", [np.arange(len(ranked))])
    return ranked.take(_aggregated(ranked, ["seed_set"], first=("place", "min"))["first"])


def _read(result: StoredResult, table: str, *columns: str) -> pa.Table:
    """Return some columns of one of the result's tables."""
    schema = result.schema(table)
    batches = (batch.select(list(columns)) for batch in result.batches(table, list(columns)))
    return pa.Table.from_batches(batches, pa.schema([schema.field(name) for name in columns]))


def _with_column(table: pa.Table, name: str, column: pa.ChunkedArray) -> pa.Table:
    """Return the table with one column replaced."""
    return table.set_column(table.column_names.index(name), name, column)


def _as_text(table: pa.Table, *names: str) -> pa.Table:
    """Return the table with some columns cast to text."""
    for name in names:
        table = _with_column(table, name, table[name].cast(pa.string()))
    return table


def _aggregated(table: pa.Table, keys: list[str], **wanted: tuple[str, str]) -> pa.Table:
    """Return the keys of each group, and under each keyword an aggregate, which is given as (column, function)."""
    groups = table.group_by(keys).aggregate(list(wanted.values()))
    aggregates = {name: groups["_".join(aggregate)].cast(pa.int64()) for name, aggregate in wanted.items()}
    return pa.table({key: groups[key] for key in keys} | aggregates)


@dataclass(frozen=True)
class ArrowScores:
    """`Scores` in an Arrow table."""

    table: pa.Table

    def totals(self) -> Totals:
        scored = self.table.filter(pc.is_valid(self.table["f1"]))
        labelled = pc.count(self.table["label"]).as_py()
        means = {name: pc.mean(scored[name]).as_py() for name in MEASURES}
        return Totals(len(self.table), len(scored), labelled, pc.sum(scored["hits"]).as_py(), means)

    def labels_without_vertices(self) -> list[str]:
        labels = self.table["label"].filter(pc.is_null(self.table["f1"])).drop_null()
        return sorted(labels.unique().to_pylist())[:EXAMPLES]

    def rows_of(self, seed_sets: Sequence[Any]) -> list[dict[str, Any]]:
        names = self.table["seed_set"]
        return list(self.table.filter(pc.is_in(names, pa.array(seed_sets, names.type))).to_pylist())

    def lowest(self, count: int) -> list[Any]:
        imperfect = self.table.filter(pc.less(self.table["f1"], 1))
        return list(imperfect.sort_by([("f1", "ascending"), ("seed_set", "ascending")])["seed_set"][:count].to_pylist())

    def write(self, folder: Location, probes: tuple[Location, ...]) -> int:
        write_table(folder.make(), 0, self.table.sort_by("seed_set"))
        return 1

    def stored_in(self, folder: Location) -> Scores:
        return self

    def frame(self) -> "DataFrame":
        spark = session(reason="Evaluation.scores")
        return Rows.of_table(self.table).frame(spark)
