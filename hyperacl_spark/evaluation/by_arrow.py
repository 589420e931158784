"""Joins the labels to a result with Arrow, and holds the scores, in the memory of this process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import EXAMPLES
from ..readers import Rows, collect
from ..results.reader import StoredResult
from ..spark.runner import Runner
from ..spark.session import session
from ..storage.locations import Location
from ..storage.parquet_parts import write_table
from .scores import Scores, Totals, measures_among
from .scoring import READ, Labelled, aggregated, scores_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def score(runner: Runner, result: StoredResult, labels: Rows) -> Scores:
    """Return each seed set's true class and scores, in the order of the run."""
    tables = {name: _read(result, name) for name in READ if name in result.manifest["tables"]}
    return score_tables(tables, collect(runner, labels), result.top)


def score_tables(tables: Mapping[str, pa.Table], labels: pa.Table, top: int | None) -> Scores:
    """Score tables in memory, which have the READ columns. `top` is the length that was asked of the top lists."""
    labels = _as_text(labels).group_by(["vertex", "label"]).aggregate([])
    sizes = aggregated(labels, ["label"], label_size=("vertex", "count"))
    labelled = {}
    for name, table in tables.items():
        table = _as_text(table.select(READ[name]))
        if "vertex" in table.column_names:
            table = table.join(labels, "vertex", join_type="inner").drop(["vertex"])
        labelled[name] = table.join(sizes, "label") if "label" in table.column_names else table
    return ArrowScores(scores_of(Labelled(**labelled), top))


def _read(result: StoredResult, table: str) -> pa.Table:
    """Return the READ columns of one of the result's tables."""
    columns = list(READ[table])
    schema = result.schema(table)
    batches = (batch.select(columns) for batch in result.batches(table, columns))
    return pa.Table.from_batches(batches, pa.schema([schema.field(name) for name in columns]))


def _as_text(table: pa.Table) -> pa.Table:
    """Return the table with any `vertex` and `label` as text."""
    fields = [field.with_type(pa.string()) if field.name in ("vertex", "label") else field for field in table.schema]
    return table.cast(pa.schema(fields))


@dataclass(frozen=True)
class ArrowScores:
    """`Scores` in an Arrow table."""

    table: pa.Table

    def totals(self) -> Totals:
        scored = self.table.filter(pc.is_valid(self.table["f1"]))
        labelled = pc.count(self.table["label"]).as_py()
        means = {name: pc.mean(scored[name]).as_py() for name in measures_among(scored.column_names)}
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
