"""The public class `Result`: the stored clusters of many seed sets."""

from typing import TYPE_CHECKING, Any, Unpack

from ..errors import HyperACLError, counted
from ..options import REPORT_LABELS, checked, flag
from ..progress import warn
from ..results.export.files import folder_behind, format_of
from ..storage import manifest
from ..storage.locations import Location
from .keywords import ReportOptions
from .lookup import load_names
from .public import Path, public

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.axes import Axes
    from pyspark.sql import DataFrame, SparkSession

    from ..results.reader import StoredResult
    from ..spark.runner import Runner

OTHER_FILES = (".tsv", ".txt", ".xls", ".jsonl", ".html", ".gexf", ".gml")
SAID_OF_CLASSES = ["classes", "seeds", "assigned", "unassigned", "mean_share", "plan", "plan_reason", "options"]
SAID_OF_CLASSES += ["seconds", "walk", "runner", "runner_reason"]


class Result:
    """The clusters of many seed sets, or the classes that `Walk.assign` gave, stored as Parquet tables in `path`.

    Each table is an attribute that gives a Spark DataFrame, and starts Spark if need be. `to_pandas`, `export` and
    `report` need no Spark.
    """

    def __init__(self, folder: Location, runner: "Runner | None" = None) -> None:
        self._folder = folder
        self._runner = runner
        self._manifest = manifest.read("result", folder)

    @classmethod
    @public()
    def open(cls, path: Path) -> "Result":
        """Open a stored result. Spark starts only when a table is asked for.

        Args:
            path: The output of `cluster`, `Walk.cluster_all` or `Walk.assign`.

        Returns:
            The result.

        Raises:
            HyperACLError: The folder holds no finished result.

        Example:
            >>> result = hacl.Result.open("out")
            >>> result.summary["statuses"]
            {'ok': 2}
        """
        return cls(folder_behind(path))

    @property
    def path(self) -> str:
        """The folder that holds the result."""
        return self._folder.text

    @property
    def summary(self) -> dict[str, Any]:
        """The run's counts and means, its runner and plan and why, its options and time, and its walk."""
        if self._reader().is_assignment:
            return {name: self._manifest[name] for name in SAID_OF_CLASSES}
        names = ("seed_sets", "statuses", "mean_size", "mean_conductance", "plan", "plan_reason", "options", "seconds")
        # Results of earlier releases lack these.
        later = {name: self._manifest.get(name, {}) for name in ("verdicts", "doubts")}
        later |= {name: self._manifest.get(name) for name in ("merged", "runner", "runner_reason")}
        return {name: self._manifest[name] for name in (*names, "walk")} | later

    @property
    def warnings(self) -> list[str]:
        """What was dropped, assumed or not found, from reading the input on."""
        return list(self._manifest["warnings"])

    @property
    def clusters(self) -> "DataFrame":
        """One row for each seed set."""
        return self._table("clusters")

    @property
    def members(self) -> "DataFrame":
        """One row for each member of each cluster."""
        return self._table("members")

    @property
    def alternatives(self) -> "DataFrame":
        """One row for each other clear dip, if `alternatives=True` was given."""
        return self._table("alternatives")

    @property
    def nearby(self) -> "DataFrame":
        """One row for each nearest outsider of each cluster, if `nearby` was given."""
        return self._table("nearby")

    @property
    def top(self) -> "DataFrame":
        """One row for each of the best vertices that are no seeds, if `top` was given."""
        return self._table("top")

    @property
    def vectors(self) -> "DataFrame":
        """Entries of the PageRank vectors, if `vectors` was given."""
        return self._table("vectors")

    @property
    def seed_labels(self) -> "DataFrame | None":
        """`seed_set` and `label`, if the seeds had labels."""
        return self._table("seed_labels") if "seed_labels" in self._manifest["contents"] else None

    @property
    def merged(self) -> "DataFrame":
        """One row for each merged cluster, if `merge` was given."""
        return self._table("merged")

    @property
    def merged_members(self) -> "DataFrame":
        """One row for each member of each merged cluster."""
        return self._table("merged_members")

    @property
    def merged_seed_sets(self) -> "DataFrame":
        """The merged cluster of each seed set."""
        return self._table("merged_seed_sets")

    @property
    def assigned(self) -> "DataFrame":
        """One row for each vertex that `Walk.assign` gave a class."""
        return self._table("assigned")

    @property
    def classes(self) -> "DataFrame":
        """One row for each class of `Walk.assign`."""
        return self._table("classes")

    @public()
    def to_pandas(self, table: str | None = None, seed_set: Any = None, names: Any = None) -> "pandas.DataFrame":
        """Read a table into pandas, without Spark.

        Args:
            table: The table's name, such as `clusters`. Without it, `members`, or `assigned` after `Walk.assign`.
            seed_set: Read only this seed set's rows.
            names: A dict or table of ids and names, which adds a column `name`.

        Returns:
            The table's rows.

        Raises:
            HyperACLError: The result lacks the table or the seed set.

        Example:
            >>> result.to_pandas(seed_set="left")["vertex"].tolist()
            ['ann', 'bo', 'cy']
        """
        from ..results.export.sheets import StoredSheet

        reader = self._reader()
        if seed_set is not None:
            reader.cluster_of(seed_set)
        title = reader.require(table or reader.main_table)
        return StoredSheet(reader, title, reader.checked(load_names(names)), seed_set).to_pandas()

    @public()
    def to_networkx(self, seed_set: Any, names: Any = None) -> "networkx.Graph":
        """Return one seed set's cluster as `Cluster.to_networkx` does, without Spark."""
        from ..results.export.contents import subgraph_of
        from ..results.export.graphs import to_networkx

        reader = self._reader()
        cluster = subgraph_of(reader, reader.cluster_of(seed_set)["seed_set"])
        return to_networkx(cluster, reader.checked(load_names(names)))

    @public()
    def export(
        self,
        path: Path,
        overwrite: bool = False,
        table: str | None = None,
        seed_set: Any = None,
        names: Any = None,
    ) -> str:
        """Write tables to .csv, .xlsx or .json, or one seed set's subgraph to .graphml or .hif, without Spark.

        Args:
            path: The file, whose ending chooses the format.
            overwrite: Replace an earlier export.
            table: Write only this table. Without it a CSV file has the members, and the others the clusters too.
            seed_set: Write only this seed set. A subgraph needs one.
            names: A dict or table of ids and names, to show beside the ids.

        Returns:
            The file's full path.

        Raises:
            HyperACLError: The ending is unknown, the file exists, or the result lacks the table or the seed set.

        Example:
            >>> result.export("clusters.xlsx").endswith("clusters.xlsx")
            True
        """
        from ..results.export.contents import export_result

        reader = self._reader()
        return export_result(reader, path, overwrite, reader.checked(load_names(names)), table, seed_set).text

    def plot_sizes(self, ax: "Axes | None" = None) -> "Axes":
        """Plot size against conductance of all clusters, without Spark, and return the axes."""
        from ..report.sizes import plot_sizes

        return plot_sizes(self._reader(), ax)

    @public(*REPORT_LABELS)
    def report(
        self,
        path: Path,
        overwrite: bool = False,
        names: Any = None,
        labels: Any = None,
        **options: Unpack[ReportOptions],
    ) -> str:
        """Write the result as one HTML page to explore.

        Args:
            path: The .html file.
            overwrite: Replace an earlier report.
            names: A dict or table of ids and names, to show in place of the ids.
            labels: True classes, as for `evaluate`. The keyword options are for reading them.

        Returns:
            The file's full path.

        Raises:
            HyperACLError: The file exists, or the names or labels cannot be read.

        Example:
            >>> result.report("report.html").endswith("report.html")
            True
        """
        from ..report.page import write_report

        reader = self._reader()
        settings = checked(options, REPORT_LABELS)
        evaluation = None
        reader.require("clusters")
        if labels is None and options:
            raise HyperACLError(f"{flag(next(iter(options)))} is for reading --labels, and none were given.")
        known = reader.checked(load_names(names))
        if labels is not None:
            from ..evaluation.metrics import evaluate

            evaluation = evaluate(reader, labels, None, settings)
        return write_report(reader, path, overwrite, known, evaluation).text

    @public()
    def to_graphframe(self, seed_set: Any) -> Any:
        """Return one seed set's cluster as `Cluster.to_graphframe` does."""
        reader = self._reader()
        reader.cluster_of(seed_set)
        spark = self._session("to_graphframe")
        from ..results.to_graphframe import subgraph

        return subgraph(spark, reader.walk(), reader.rows_of("members", seed_set))

    def _session(self, reason: str) -> "SparkSession":
        """Return the session that the run used, or else this process's, which starts if need be."""
        from ..spark.session import session

        return self._runner.session(reason) if self._runner else session(reason=reason)

    def _reader(self) -> "StoredResult":
        """Return the reader of the result's files, which needs no Spark."""
        from ..results.reader import StoredResult

        return StoredResult(self._folder, self._manifest)

    def _repr_html_(self) -> str:
        """Show the result in a notebook."""
        from ..report.summaries import result_html

        return result_html(self._reader())

    @public()
    def _table(self, name: str) -> "DataFrame":
        """Return a table as a Spark DataFrame, after checking that all its files are there."""
        manifest.check_table(self._folder, self._manifest, self._reader().require(name))
        spark = self._session(f"the DataFrame Result.{name}, but not for to_pandas({name!r})")
        from ..spark.frames import read_frame

        return read_frame(spark, self._folder / name)

    def __repr__(self) -> str:
        about = self._manifest
        if self._reader().is_assignment:
            vertices = f"{about['assigned']:,} of {counted(about['walk']['vertices'], 'vertex', 'vertices')}"
            classes = counted(about["classes"], "class", "classes")
            return f"Result({vertices} in {classes}, mean share {about['mean_share']:.2f})"
        text = f"{counted(about['seed_sets'], 'seed set')}, {about['statuses'].get('ok', 0):,} ok"
        if about["mean_size"] is not None:
            text += f", mean size {about['mean_size']:,.1f}, mean conductance {about['mean_conductance']:.4f}"
        return f"Result({text})"


def warn_if_named_like_a_file(output: Any) -> None:
    """Warn of an output that is named like a file, since it will be a folder."""
    at = Location.if_path(output)
    if at is not None and (format_of(at) or at.name.lower().endswith(OTHER_FILES)):
        warn([f"The output {at.name} is a folder of Parquet tables. 'hyperacl export' or Result.export makes a file."])
