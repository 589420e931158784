"""Reads a stored result without Spark, one batch of one Parquet part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import EXAMPLES, HyperACLError, for_example
from ..storage import manifest
from ..storage.locations import Location
from ..walk.ids import as_id
from ..walk.stored import StoredWalk
from .names import Names

MADE_BY = {"alternatives": "--alternatives", "nearby": "--nearby 20", "top": "--top 100", "vectors": "--vectors 100"}
MADE_BY |= dict.fromkeys(("merged", "merged_members", "merged_seed_sets"), "--merge 0.5")
"""For each optional table, this has the option that makes it."""
SAMPLED_MEMBERS = 1000
"""If none of so many members has a name, the names are taken to be for other ids."""


@dataclass(frozen=True)
class StoredResult:
    """A result's folder and manifest."""

    folder: Location
    manifest: dict[str, Any]

    @property
    def is_assignment(self) -> bool:
        """Whether `assign` made this result, which then has classes and no clusters."""
        return "assigned" in self.manifest["tables"]

    @property
    def is_hypergraph(self) -> bool:
        """Whether the walk was a hypergraph's, so that paths have hyperedges between their vertices."""
        return bool(self.manifest["walk"]["kind"] != "graph")

    @property
    def top(self) -> int | None:
        """The length that was asked of the top lists, if the result has them."""
        return self.manifest["options"].get("top")  # type: ignore[no-any-return]

    @property
    def listed_vertices(self) -> int:
        """About how many rows `members` and `top` have together."""
        members_per_set = self.manifest["mean_size"] or 1
        return int(self.manifest["seed_sets"] * (members_per_set + (self.top or 0)))

    @property
    def main_table(self) -> str:
        """The table of vertices, which is read and exported when none is named."""
        return "assigned" if self.is_assignment else "members"

    def _files(self, table: str) -> list[Location]:
        """Return a table's Parquet files, after checking that none is missing."""
        manifest.check_table(self.folder, self.manifest, self.require(table))
        return [part for part in (self.folder / table).children() if part.name.endswith(".parquet")]

    def _read(self, part: Location, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Yield the batches of one Parquet file."""
        try:
            with part.open() as file:
                yield from pq.ParquetFile(file).iter_batches(columns=columns)
        except (OSError, pa.ArrowException):
            raise manifest.damaged("result", self.folder, f"{part.parent.name}/{part.name} cannot be read") from None

    def batches(self, table: str, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Yield a table's rows, in the order of the run."""
        for part in self._files(table):
            yield from self._read(part, columns)

    def require(self, table: str) -> str:
        """Return the name of a table, or raise an error that says how to get it if the result lacks it."""
        if table in self.manifest["tables"]:
            return table
        option = None if self.is_assignment else MADE_BY.get(table)
        advice = f"Run again with {option}." if option else f"It has {', '.join(self.manifest['tables'])}."
        raise HyperACLError(f"The result in {self.folder} has no table {table}. {advice}")

    def _footers(self, table: str) -> Iterator[pq.FileMetaData]:
        """Yield the metadata of each of a table's files."""
        for part in self._files(table):
            try:
                with part.open() as file:
                    yield pq.read_metadata(file)
            except (OSError, pa.ArrowException):
                raise manifest.damaged("result", self.folder, f"{table}/{part.name} cannot be read") from None

    def schema(self, table: str) -> pa.Schema:
        """Return a table's schema, which is empty if the table has no file."""
        footer = next(self._footers(table), None)
        return pa.schema([]) if footer is None else footer.schema.to_arrow_schema().remove_metadata()

    def count(self, table: str) -> int:
        """Return the number of a table's rows, without reading them."""
        return sum(footer.num_rows for footer in self._footers(table))

    def head(self, table: str, count: int, where: Any = None) -> list[dict[str, Any]]:
        """Return a table's first rows, or the first of which where(batch) holds."""
        rows: list[dict[str, Any]] = []
        for batch in self.batches(table):
            chosen = batch.filter(where(batch)) if where else batch
            rows += chosen.slice(0, count - len(rows)).to_pylist()
            if len(rows) == count:
                break
        return rows

    def rows_of(self, table: str, seed_set: Any) -> pa.Table | None:
        """Return a seed set's rows, or None, of a table that keeps them in one part, as all but `vectors` do."""
        for part in self._files(table):  # only one column is read until the right part is found
            if any(len(matching(batch, seed_set)) for batch in self._read(part, ["seed_set"])):
                return pa.Table.from_batches([matching(batch, seed_set) for batch in self._read(part)])
        return None

    def cluster_of(self, seed_set: Any) -> dict[str, Any]:
        """Return a seed set's row of `clusters`."""
        if (rows := self.rows_of("clusters", seed_set)) is None:
            known = for_example(repr(row["seed_set"]) for row in self.head("clusters", EXAMPLES))
            raise HyperACLError(f"The result in {self.folder} has no seed set {seed_set!r}. It has {known}.")
        return dict(rows.to_pylist()[0])

    def checked(self, names: Names) -> Names:
        """Return the names, after a warning if they seem to be for other vertices than this result's."""
        if names:
            names.note_strangers([member["vertex"] for member in self.head(self.main_table, SAMPLED_MEMBERS)])
        return names

    def walk(self) -> StoredWalk:
        """Open the walk that the clusters were found on, and check that it is still the same."""
        about = self.manifest["walk"]
        folder = self.folder / "walk" if about["path"] == "walk" else Location(about["path"])
        walk = StoredWalk.open(folder)
        if walk.manifest["checksum"] != about["checksum"]:
            raise HyperACLError(f"The walk in {folder} is another one than these clusters were found on.")
        return walk


def matching(batch: pa.RecordBatch, seed_set: Any) -> pa.RecordBatch:
    """Return the rows of one seed set."""
    names = batch.column("seed_set")
    wanted = as_id(seed_set, text=not pa.types.is_integer(names.type))  # None if no seed set can have that name
    return batch.slice(0, 0) if wanted is None else batch.filter(pc.equal(names, wanted))
