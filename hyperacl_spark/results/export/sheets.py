"""Presents tables to the export writers in batches, with the vertices' names added, optionally for one seed set."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from ...errors import HyperACLError
from ..names import Names
from ..reader import StoredResult, matching

Columns = dict[str, list[Any]]


class Sheet(Protocol):
    """A sheet is a table to export. It gives its column names, its number of rows, and its rows in batches."""

    @property
    def title(self) -> str: ...
    def header(self) -> list[str]: ...
    def count(self) -> int: ...
    def batches(self) -> Iterator[Columns]: ...


def named(columns: Columns, names: Names) -> Columns:
    """Return the columns with `name` inserted after `vertex`. Without names or vertices, return them unchanged."""
    if not names or "vertex" not in columns:
        return columns
    listed = list(columns.items())
    listed.insert(list(columns).index("vertex") + 1, ("name", list(map(names.get, columns["vertex"]))))
    return dict(listed)


@dataclass(frozen=True)
class MemorySheet:
    """Presents columns that are in memory as a table to export."""

    title: str
    columns: Columns

    def header(self) -> list[str]:
        """Return the names of the columns."""
        return list(self.columns)

    def count(self) -> int:
        """Return the number of rows."""
        return len(next(iter(self.columns.values())))

    def batches(self) -> Iterator[Columns]:
        """Yield all rows as one batch."""
        yield self.columns


@dataclass(frozen=True)
class StoredSheet:
    """Presents the table `title` of a stored result, or one seed set's rows of it, as a table to export."""

    result: StoredResult
    title: str
    names: Names
    seed_set: Any = None

    def header(self) -> list[str]:
        """Return the names of the columns, with `name` if vertices have names."""
        return list(named({name: [] for name in self.result.schema(self.title).names}, self.names))

    def count(self) -> int:
        """Return the number of rows."""
        return (
            self.result.count(self.title)
            if self.seed_set is None
            else sum(map(len, self._record_batches(["seed_set"])))
        )

    def batches(self) -> Iterator[Columns]:
        """Yield the rows in batches of Python lists by column."""
        for batch in filter(len, self._record_batches()):
            yield named(batch.to_pydict(), self.names)

    def _record_batches(self, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Yield the stored Arrow batches, filtered to the seed set if one is chosen."""
        if self.seed_set is not None and "seed_set" not in self.header():
            raise HyperACLError(f"The table {self.title} is not by seed set. Leave out --seed-set.")
        for batch in self.result.batches(self.title, columns):
            yield batch if self.seed_set is None else matching(batch, self.seed_set)

    def to_pandas(self) -> Any:
        """Return all rows as a pandas DataFrame."""
        table = pa.Table.from_batches(self._record_batches(), self.result.schema(self.title))
        if self.names and "vertex" in table.column_names:
            column = pa.array(list(map(self.names.get, table["vertex"].to_pylist())), pa.string())
            table = table.add_column(table.column_names.index("vertex") + 1, "name", column)
        return table.to_pandas()


def rows(sheet: Sheet) -> Iterator[dict[str, Any]]:
    """Yield a sheet's rows as dicts."""
    for batch in sheet.batches():
        yield from (dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True))
