"""Presents tables to the export writers in batches, with the vertices' names added, optionally for one seed set."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from ...errors import HyperACLError
from ..names import Names, SeedPath
from ..reader import StoredResult, matching

Columns = dict[str, list[Any]]
NAME_COLUMNS = {"vertex": "name", "question": "question_name", "path": "path_names"}
"""For each column of vertices, the column of their names."""


class Sheet(Protocol):
    """A sheet is a table to export. It gives its column names, its number of rows, and its rows in batches."""

    @property
    def title(self) -> str: ...
    def header(self) -> list[str]: ...
    def count(self) -> int: ...
    def batches(self) -> Iterator[Columns]: ...


def named(columns: Columns, names: Names, is_hypergraph: bool) -> Columns:
    """Return the columns, each of NAME_COLUMNS followed by the column of its names if there are names."""
    if not names:
        return columns
    with_names = {}
    for title, values in columns.items():
        with_names[title] = values
        if title in NAME_COLUMNS:
            with_names[NAME_COLUMNS[title]] = _names_of(title, values, names, is_hypergraph)
    return with_names


def _names_of(title: str, values: list[Any], names: Names, is_hypergraph: bool) -> list[Any]:
    """Return the names for a column. A vertex without a name has None, but within a path it keeps its id."""
    if title == "path":
        return [None if path is None else SeedPath(path, names, is_hypergraph).labels() for path in values]
    return [None if vertex is None else names.get(vertex) for vertex in values]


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
        no_rows: Columns = {name: [] for name in self.result.schema(self.title).names}
        return list(named(no_rows, self.names, self.result.is_hypergraph))

    def count(self) -> int:
        """Return the number of rows."""
        if self.seed_set is None:
            return self.result.count(self.title)
        return sum(map(len, self._record_batches(["seed_set"])))

    def batches(self) -> Iterator[Columns]:
        """Yield the rows in batches of Python lists by column."""
        for batch in filter(len, self._record_batches()):
            yield named(batch.to_pydict(), self.names, self.result.is_hypergraph)

    def _record_batches(self, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Yield the stored Arrow batches, filtered to the seed set if one is chosen."""
        if self.seed_set is not None and "seed_set" not in self.header():
            raise HyperACLError(f"The table {self.title} is not by seed set. Leave out --seed-set.")
        for batch in self.result.batches(self.title, columns):
            yield batch if self.seed_set is None else matching(batch, self.seed_set)

    def to_pandas(self) -> Any:
        """Return all rows as a pandas DataFrame."""
        table = pa.Table.from_batches(self._record_batches(), self.result.schema(self.title))
        for title, name_title in NAME_COLUMNS.items():
            if self.names and title in table.column_names:
                values = _names_of(title, table[title].to_pylist(), self.names, self.result.is_hypergraph)
                column = pa.array(values, pa.list_(pa.string()) if title == "path" else pa.string())
                table = table.add_column(table.column_names.index(title) + 1, name_title, column)
        return table.to_pandas(integer_object_nulls=True)  # as floats, long ids beside a null would be rounded


def rows(sheet: Sheet) -> Iterator[dict[str, Any]]:
    """Yield a sheet's rows as dicts."""
    for batch in sheet.batches():
        yield from (dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True))
