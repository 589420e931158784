"""Chooses the tables or the subgraph that an export holds, and passes them to the writer of its format."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...errors import HyperACLError, counted
from ...methods.answers import CHANCE
from ...progress import Step, step, warn
from ...storage.locations import Location
from ..names import Names
from ..reader import StoredResult
from ..subgraph import MEMBER_COLUMNS, Subgraph
from . import graphs
from .documents import clusters_with_members, write_document
from .files import GRAPH_FORMATS, MAKER, checked_target
from .sheets import MemorySheet, Sheet, StoredSheet, named, rows
from .spreadsheets import write_csv, write_workbook

ONLY_ON_REQUEST = ("curves", "vectors", "seed_labels")
"""These tables are exported only when `table` names them."""


def subgraph_of(result: StoredResult, seed_set: Any) -> Subgraph:
    """Return the subgraph of a seed set's cluster. It is empty if the seed set has no cluster."""
    found = result.rows_of("members", seed_set)
    if found is None:
        return Subgraph(result.walk(), {name: [] for name in MEMBER_COLUMNS})
    return Subgraph(result.walk(), found.drop(["seed_set"]).to_pydict())


def export_result(
    result: StoredResult, path: Any, overwrite: bool, names: Names, table: str | None, seed_set: Any
) -> Location:
    """Write a stored result, or one table or seed set of it, in the format that the file's name ends in."""
    own = [result.folder / name for name in (*result.manifest["contents"], "result.json")]
    target, file_format = checked_target(path, overwrite, own)
    row = None if seed_set is None else result.cluster_of(seed_set)
    if file_format in GRAPH_FORMATS:
        if table is not None:
            raise HyperACLError(f"A .{file_format} file holds a subgraph and no table. Leave out --table.")
        row = row or _only_cluster(result, file_format)
        _write_graph(target, file_format, subgraph_of(result, row["seed_set"]), names, row)
        return target
    titles = _default_tables(result, file_format, seed_set) if table is None else [result.require(table)]
    _write_tables(target, file_format, [StoredSheet(result, title, names, seed_set) for title in titles])
    if file_format == "csv" and table is None and not result.is_assignment:
        warn(_members_csv_warnings(result, row, target.name))
    return target


def _default_tables(result: StoredResult, file_format: str, seed_set: Any) -> list[str]:
    """Return the tables that a file holds when none is named. A CSV file has room for only one."""
    if file_format == "csv":
        return [result.main_table]
    if result.is_assignment:
        return ["assigned", "classes"]
    others = sorted(set(result.manifest["tables"]) - {"clusters", "members", *ONLY_ON_REQUEST})
    if seed_set is not None:
        others = [name for name in others if "seed_set" in result.schema(name).names]
    return ["clusters", "members", *others]


def _members_csv_warnings(result: StoredResult, row: dict[str, Any] | None, file: str) -> list[str]:
    """Return sentences on what a CSV file of members hides. `row` is the cluster exported, or None for all."""
    if row:
        empty = 0 if row["size"] else 1
        verdicts = {row.get("verdict"): 1}
    else:
        empty = sum(batch["size"].to_pylist().count(0) for batch in result.batches("clusters", ["size"]))
        verdicts = result.manifest.get("verdicts", {})
    warnings = []
    if empty:
        warnings.append(f"{file} lacks {counted(empty, 'seed set')} without members. --table clusters says why.")
    if count := verdicts.get(CHANCE):
        sets = counted(count, "seed set")
        warnings.append(f"{file} holds {sets} for which no cluster beats chance. --table clusters has the verdicts.")
    if "nearby" in result.manifest["tables"]:
        warnings.append(f"{file} holds only members. Export --table nearby for the nearest outsiders.")
    if "top" in result.manifest["tables"]:
        warnings.append(f"{file} holds only members. Export --table top for the top list.")
    return warnings


def export_cluster(
    cluster: Subgraph, row: dict[str, Any], path: Any, overwrite: bool, names: Names, others: Mapping[str, pa.Table]
) -> Location:
    """Write a cluster that was found in this process to a file, given its row of `clusters` and its other lists."""
    walk = cluster.walk.stored
    target, file_format = checked_target(path, overwrite, [walk.folder / name for name in walk.manifest["contents"]])
    if file_format in GRAPH_FORMATS:
        _write_graph(target, file_format, cluster, names, row)
    else:
        figures = MemorySheet("clusters", {name: [value] for name, value in row.items()})
        tables = {"members": dict(cluster.members)} | {title: table.to_pydict() for title, table in others.items()}
        sheets = [MemorySheet(title, named(own, names, not cluster.is_graph)) for title, own in tables.items()]
        _write_tables(target, file_format, sheets[:1] if file_format == "csv" else [figures, *sheets])
        if file_format == "csv" and others:
            warn([f"{target.name} holds only members. An .xlsx or .json file also has {' and '.join(others)}."])
    return target


def _only_cluster(result: StoredResult, file_format: str) -> dict[str, Any]:
    """Return the one row of `clusters`, or raise an error that asks for a seed set if there are several."""
    first = result.head("clusters", 1)[0]
    count = result.manifest["seed_sets"]
    if count > 1:
        raise HyperACLError(
            f"A .{file_format} file holds one cluster, and the result has {count:,}. Choose one with --seed-set, for "
            f"example {first['seed_set']!r}."
        )
    return first


def _write_graph(target: Location, file_format: str, cluster: Subgraph, names: Names, row: dict[str, Any]) -> None:
    """Write a cluster's subgraph as GraphML or HIF. A cluster without members is an error."""
    if not cluster.ids:
        raise HyperACLError(f"The cluster has no members, so there is no subgraph. Its status is: {row['status']}.")
    if file_format == "graphml":
        graphs.write_graphml(target, cluster, names)
    else:
        graphs.write_hif(target, cluster, names, row)


def _write_tables(target: Location, file_format: str, sheets: Sequence[Sheet]) -> None:
    """Write tables as CSV (the first alone), as a workbook or as JSON, and report the progress."""
    total = sum(sheet.count() for sheet in sheets)
    with step(f"Exporting {counted(total, 'row')}") as progress:
        progress.total = total
        progress.state = lambda: f"{progress.done:,} of {total:,} rows"
        sheets = [_SheetWithProgress(sheet, progress) for sheet in sheets]
        if file_format == "csv":
            write_csv(target, sheets[0])
        elif file_format == "xlsx":
            write_workbook(target, sheets)
        else:
            _write_json(target, sheets)


def _write_json(target: Location, sheets: Sequence[Sheet]) -> None:
    """Write each table as a list of rows. Where clusters come with their members, each cluster holds its own."""
    lists = {}
    if [sheet.title for sheet in sheets[:2]] == ["clusters", "members"]:
        clusters, members, *sheets = sheets
        lists["clusters"] = clusters_with_members(clusters, members)
    for sheet in sheets:
        lists[sheet.title] = rows(sheet)
    write_document(target, {"exported_by": MAKER}, lists)


class _SheetWithProgress:
    """Wraps a sheet, and adds the rows that are read from it to a step's progress."""

    def __init__(self, sheet: Sheet, progress: Step) -> None:
        self.title = sheet.title
        self.header = sheet.header
        self.count = sheet.count
        self._sheet = sheet
        self._progress = progress

    def batches(self) -> Iterator[dict[str, list[Any]]]:
        """Yield the sheet's batches, and count each after it has been written."""
        for batch in self._sheet.batches():
            yield batch
            self._progress.done += len(next(iter(batch.values())))  # type: ignore[operator]
