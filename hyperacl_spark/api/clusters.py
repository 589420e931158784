"""The public class `Cluster`: one cluster, found in this process."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..errors import HyperACLError
from ..methods.answers import Answer
from ..methods.in_process import LocalWalk
from ..methods.sweeps import CURVE, NEVER, Vector, leading
from ..options import BASELINES, POSITIVE, Options, convert, unknown
from ..report import curves
from ..report.axes import axes_or_new, say_instead
from ..results import lists
from ..results.names import Names, SeedPath, Suggestions, did_you_mean
from ..results.reader import MADE_BY
from ..walk.excerpt import Excerpt
from .lookup import load_names, near
from .public import Path, public

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.axes import Axes

    from ..evaluation.metrics import ClusterInMemory
    from ..results.reasons import ClusterReasons, VertexReasons
    from ..results.subgraph import Subgraph

SHOWN_MEMBERS = 8
"""So many ids keep a cluster's repr to about one line."""
FIGURES = ("size", "conductance", "cut", "volume", "alpha", "residual", "stop_reason")
EVIDENCE = ("verdict", "held_out", "stray_seeds", "enrichment", "p_value", "doubt")
RANKING_EPSILON = 1e-6
"""The precision at which `why` ranks an outsider that the search itself did not reach."""


class Cluster:
    """The cluster around one seed set, as `Walk.cluster` and `Walk.sweep` return it.

    `len`, `in` and iteration go by its members, in the user's ids. It is always true, even if it is empty. Its figures
    are None if it is empty.

    Example:
        >>> one = walk.cluster("bo", nearby=1)
        >>> len(one), "ann" in one, list(one), one.nearby
        (3, True, ['bo', 'ann', 'cy'], ['di'])
    """

    def __init__(
        self,
        walk: LocalWalk,
        answer: Answer,
        rank: int = 0,
        names: Any = None,
        swept: Vector | None = None,
        options: Options | None = None,
    ) -> None:
        """Wrap cut number `rank` of an answer, which was found with `options` or from the user's `swept` scores."""
        self._walk = walk
        self._answer = answer
        self._rank = rank
        self._given_names = names
        self._swept = swept
        self._cut = answer.cuts[rank] if answer.cuts else None
        self._options = options
        self.status: str = answer.status
        """`ok`, or the reason why there is no proper cluster."""
        self.missing_seeds: list[Any] = answer.search.seeds.missing
        """The seeds that the walk does not have."""

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the members' ids too, so that they can be read where the walk is gone."""
        return vars(self) | {"members": self.members}

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        return iter(self.members)

    def __contains__(self, vertex: object) -> bool:
        return vertex in self._member_set

    @cached_property
    def _member_set(self) -> frozenset[Any]:
        return frozenset(self.members)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        """The figures by column name. Scores that the user gave have no restart and no residual."""
        return self._answer.summary(self._rank) | ({} if self._swept is None else {"alpha": None, "residual": None})

    @cached_property
    def size(self) -> int:
        """The number of members."""
        return self._figures["size"]

    @cached_property
    def conductance(self) -> float:
        """The flow that leaves the cluster, over its volume or that of the rest, whichever is smaller."""
        return self._figures["conductance"]

    @cached_property
    def cut(self) -> float:
        """The probability that a step of the stationary walk goes from a member to an outsider."""
        return self._figures["cut"]

    @cached_property
    def volume(self) -> float:
        """The members' share of the stationary distribution φ."""
        return self._figures["volume"]

    @cached_property
    def alpha(self) -> float | None:
        """The restart probability of the PageRank that ranked the members."""
        return self._figures["alpha"]

    @cached_property
    def residual(self) -> float | None:
        """The PageRank mass that was not passed on, which bounds the vector's L1 error."""
        return self._figures["residual"]

    @cached_property
    def stop_reason(self) -> str:
        """Why the ranking was swept no further. It does not say that the cluster was cut short."""
        return self._figures["stop_reason"]

    @cached_property
    def verdict(self) -> str | None:
        """How far to trust the cluster: `clear`, `weak`, `chance`, `component`, `divided` or `budget`."""
        return self._figures["verdict"]

    @cached_property
    def doubt(self) -> str | None:
        """What is in doubt if the verdict is `weak`: `size`, or `chance` if random seeds would often do as well."""
        return self._figures["doubt"]

    @cached_property
    def held_out(self) -> float | None:
        """The share of the seeds that the cluster would have held if each were left out."""
        return self._figures["held_out"]

    @cached_property
    def enrichment(self) -> float | None:
        """How many times more held-out seeds lie in the cluster than chance would put there, given their degrees."""
        return self._figures["enrichment"]

    @cached_property
    def p_value(self) -> float | None:
        """The probability that chance would put as many held-out seeds in the cluster."""
        return self._figures["p_value"]

    @cached_property
    def members(self) -> list[Any]:
        """The members' ids, in the order of the ranking."""
        return self._walk.ids.listed(self._cut.members) if self._cut else []

    @property
    def scores(self) -> list[float]:
        """Each member's PageRank over its φ. Method auto discounts what a single seed gives."""
        return self._cut.scores.tolist() if self._cut else []

    @property
    def seeds(self) -> list[Any]:
        """The seeds that the walk knows."""
        return self._walk.ids.listed(self._answer.search.seeds.vertices)

    @property
    def stray_seeds(self) -> list[Any]:
        """The seeds that do not seem to belong with the others."""
        return [] if self._rank else self._walk.ids.listed(self._answer.strays)

    @cached_property
    def question(self) -> Any:
        """The id of the vertex whose membership would tell most, or None if none would.

        Pass the answer to `Walk.cluster` in `answers`. Only method auto has questions. Without answers so far, reading
        this costs a second search, which ranks further.

        Example:
            >>> walk.cluster("bo").question in ("ann", "cy", "di")
            True
        """
        answer = self._answer
        if self._options is None or not self._options.takes_answers or self._cut is None:
            return None
        if not self._has_asked:
            no_lists = replace(self._options, nearby=None, top=None, paths=False)
            asking = replace(no_lists, questions=True, alternatives=False, refine=False)
            answer = self._walk.answer(answer.search.seeds, asking)
        return next(iter(self._walk.ids.listed(answer.question)), None)

    @property
    def _has_asked(self) -> bool:
        """Whether the search has already looked for the question."""
        return self._options is not None and self._options.questions

    @property
    def nearby(self) -> list[Any]:
        """The ids of the nearest outsiders in rank order, if `nearby=K` was given."""
        return self._walk.ids.listed(self._own_answer.listed("nearby").vertices)

    @property
    def nearby_scores(self) -> list[float]:
        """The score of each nearest outsider, on the scale of `scores`."""
        return self._own_answer.listed("nearby").scores.tolist()

    @property
    def nearby_ties(self) -> list[int]:
        """For each nearest outsider, the number of hyperedges or arcs that tie it to the members."""
        return self._own_answer.listed("nearby").ties.tolist()

    @property
    def ties(self) -> list[int]:
        """For each member, the number of hyperedges or arcs that tie it to the others, if `nearby=K` was given."""
        return self._own_answer.listed("members").ties.tolist()

    @property
    def top(self) -> list[Any]:
        """The ids of the best vertices that are no seeds in rank order, members or not, if `top=N` was given.

        Example:
            >>> walk.cluster("bo", top=3).top
            ['ann', 'cy', 'di']
        """
        return self._walk.ids.listed(self._own_answer.listed("top").vertices)

    @property
    def _own_answer(self) -> Answer:
        """The answer whose members and lists are this cluster's. An alternative has only members."""
        if self._rank and self._cut:
            return replace(self._answer, cuts=[self._cut], lists=None)
        return self._answer

    @property
    def _asked(self) -> Options:
        """The options that say which lists and columns this cluster has."""
        return self._options or Options()

    @property
    def near_seeds(self) -> dict[Any, list[Any]]:
        """For the first few missing seeds, the walk's ids that look like them or have them as their name."""
        return self._suggestions.vertices

    @cached_property
    def _suggestions(self) -> Suggestions:
        """What the missing seeds may have meant."""
        return near(self._walk, self.missing_seeds, self._names)

    @property
    def names(self) -> list[str | None]:
        """Each member's name, or None where `names` gave it none."""
        return list(map(self._names.get, self.members))

    @cached_property
    def _names(self) -> Names:
        """The user's names, which are read when they are first needed."""
        names = load_names(self._given_names)
        names.note_strangers(self.members)
        return names

    @property
    def curve(self) -> dict[str, np.ndarray]:
        """The `size`, `conductance`, `cut`, `volume` and PageRank `mass` of each prefix of the ranking."""
        return (
            self._cut.source.sweep.curve() if self._cut else {name: np.zeros(0, kind) for name, kind in CURVE.items()}
        )

    @property
    def alternatives(self) -> "list[Cluster]":
        """The clusters at other clear dips of the curve by rising size, if `alternatives=True` was given."""
        ranks = range(1, len(self._answer.cuts)) if self._rank == 0 else ()
        return [Cluster(self._walk, self._answer, rank, self._names) for rank in ranks]

    @public()
    def to_dict(self) -> dict[str, Any]:
        """Return the figures and members as plain values, as `hyperacl query --json` prints them."""
        row = self._row()
        later = {name: row.pop(name) for name in EVIDENCE}
        row |= {"members": self.members, "scores": self.scores}
        if self.alternatives:
            row["alternatives"] = [other.to_dict() for other in self.alternatives]
        if self._has_asked:
            later["question"] = self.question
        if self._asked.nearby and self._cut:
            later |= {name: getattr(self, name) for name in ("ties", "nearby", "nearby_scores", "nearby_ties")}
        if self._asked.top:
            later |= {"top": self.top, "top_scores": self._own_answer.listed("top").scores.tolist()}
        if self._asked.paths:
            later |= {lists.PATH_COLUMNS[title]: table["path"].to_pylist() for title, table in self._tables.items()}
        return row | later | ({"names": self.names} if self._names else {})

    @public()
    def to_pandas(self, table: str = "members") -> "pandas.DataFrame":
        """Return the members, the nearest outsiders or the top vertices, with the columns of a result's table.

        Args:
            table: `members`, `nearby` or `top`. The last two need the option of their name.

        Returns:
            A row for each vertex: `vertex`, `rank`, `score`, `is_seed` or `is_member`, and any `name`, `ties`, `path`
            and `path_names`.

        Raises:
            HyperACLError: The cluster was found without that list.

        Example:
            >>> walk.cluster("bo", top=3).to_pandas("top")["is_member"].tolist()
            [True, True, False]
        """
        import pandas

        from ..results.export.sheets import named

        if table not in lists.TABLES:
            raise unknown("table", str(table), lists.TABLES)
        if table not in self._tables:
            raise HyperACLError(f"The cluster has no table {table}. Search again with {MADE_BY[table]}.")
        return pandas.DataFrame(named(self._tables[table].to_pydict(), self._names, self._is_hypergraph))

    @public()
    def path(self, vertex: Any) -> "SeedPath | None":
        """Return the likeliest way of the walk from a seed to a vertex, within the rows that the search has read.

        Args:
            vertex: Any vertex, inside or out. `paths=True` is not needed. For a far one, further rows are read.

        Returns:
            The ids as a list of text, from the seed to the vertex, with a hypergraph's hyperedges between them. It
            prints with any names. None if no steps lead there, or only a jump.

        Raises:
            HyperACLError: The walk lacks the vertex.

        Example:
            >>> walk.cluster("bo").path("di")[::2]
            ['bo', 'cy', 'di']
        """
        return self._path_to(self._number_of(vertex))

    def _path_to(self, number: int) -> "SeedPath | None":
        """Return the path to a vertex that is given by its number."""
        if not len(self._answer.search.seeds.vertices):
            return None
        (ids,) = lists.path_column([self._walk.path(self._answer, number)], lists.IdSource.of(self._walk)).to_pylist()
        return ids and SeedPath(ids, self._names, self._is_hypergraph)

    def _number_of(self, vertex: Any) -> int:
        """Return the number of the vertex that has an id. Refuse an id that the walk lacks."""
        (number,) = self._walk.ids.match([vertex])
        if number < 0:
            hint = did_you_mean(near(self._walk, [vertex], self._names), self._names)
            raise HyperACLError(f"The walk has no vertex {vertex!r}.{hint}")
        return number

    @property
    def _is_hypergraph(self) -> bool:
        """Whether paths have hyperedges between their vertices."""
        return bool(self._walk.stored.manifest["kind"] != "graph")

    @public()
    def to_networkx(self) -> "networkx.Graph":
        """Return the members as a graph, whose weights are shares of the cluster's steps."""
        from ..results.export.graphs import to_networkx

        return to_networkx(self._subgraph, self._names)

    @public()
    def export(self, path: Path, overwrite: bool = False) -> str:
        """Write the members to .csv, .xlsx or .json, or the subgraph to .graphml or .hif.

        Args:
            path: The file, whose ending chooses the format.
            overwrite: Replace an earlier export.

        Returns:
            The file's full path.

        Raises:
            HyperACLError: The ending is unknown, or the file exists.

        Example:
            >>> walk.cluster("bo").export("bo.csv").endswith("bo.csv")
            True
        """
        from ..results.export.contents import export_cluster

        others = {title: table for title, table in self._tables.items() if title != "members"}
        return export_cluster(self._subgraph, self._row(), path, overwrite, self._names, others).text

    @public()
    def why(self, vertex: Any = None, top: int = 5) -> "ClusterReasons | VertexReasons":
        """Explain the cluster, or why one vertex is or is not a member.

        Args:
            vertex: Any vertex, inside or out. Without it, the whole cluster is explained.
            top: How many edges to list.

        Returns:
            The edges that hold the cluster together and that leak most; or the vertex's rank, its path and the edges
            that tie it to the cluster. It prints as text, and has its figures as attributes and by `to_dict()`.

        Raises:
            HyperACLError: The cluster is empty, or the walk lacks the vertex.

        Example:
            >>> walk.cluster("bo").why("di").is_member
            False
        """
        from ..results import reasons

        top = convert("top", int, top, POSITIVE)
        if self._cut is None:
            raise HyperACLError(f"There is no cluster to explain. The status is: {self.status}.")
        if vertex is None:
            return reasons.of_cluster(self._subgraph, top, self._names)
        number = self._number_of(vertex)
        rank = self._rank_of(number)
        # Without a rank, a vertex may lie so far away that finding its path would read much of the walk.
        path = None if rank is None else self._path_to(number)
        is_seed = bool(number in self._answer.search.seeds.vertices)
        return reasons.of_vertex(self._subgraph, number, reasons.Standing(is_seed, rank, path), top, self._names)

    def _rank_of(self, number: int) -> int | None:
        """Return a vertex's rank from 1: members, the rest of the sweep and of the lists, the rest by PageRank."""
        assert self._cut is not None
        order = self._cut.members
        listed = [self._own_answer.listed(title).vertices for title in ("nearby", "top")]
        for further in (self._cut.source.sweep.vertices, *listed):
            order = _followed_by(order, further)
        by_baseline = self._options is not None and self._options.method in BASELINES
        if number not in order and not by_baseline:
            asked = self._cut.source.asked
            asked = asked._replace(epsilon=min(asked.epsilon, RANKING_EPSILON))
            vector = self._swept or self._walk.pagerank(self._answer.search.seeds, asked)
            ranked = leading(vector, NEVER, False)
            order = _followed_by(order, ranked.vertices[ranked.scores > 0])
        places = np.flatnonzero(order == number)
        return int(places[0]) + 1 if len(places) else None

    def plot_sweep(self, ax: "Axes | None" = None) -> "Axes":
        """Plot conductance against size along the sweep, with a dot at this cluster, and return the axes."""
        return curves.plot_sweep(self.curve, self._row(), ax)

    def plot_lovasz_simonovits(self, ax: "Axes | None" = None) -> "Axes":
        """Plot PageRank mass against volume along the sweep, with a dot at this cluster, and return the axes."""
        return curves.plot_lovasz_simonovits(self.curve, self._row(), ax)

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the seeds, the leading members and the outsiders that most flow goes to, and return the axes."""
        from ..report.drawing import draw
        from ..report.sketch import sketch

        if not self.size:
            return say_instead(axes_or_new(ax), self.status)
        return draw(sketch(Excerpt(self._walk.stored), self._tables["members"]), ax, self._names)

    @public()
    def to_graphframe(self) -> Any:
        """Return a GraphFrame of the members and of the steps among them, each with its `probability`."""
        from ..spark.session import session

        spark = session(reason="to_graphframe")
        from ..results.to_graphframe import subgraph

        return subgraph(spark, self._walk.stored, self._tables["members"])

    def _row(self) -> dict[str, Any]:
        """Return the row that the table `clusters` would have."""
        return {name: getattr(self, name) for name in ("status", *FIGURES, "missing_seeds", *EVIDENCE)}

    @cached_property
    def _tables(self) -> dict[str, pa.Table]:
        """The rows that a result would have in `members`, and in `nearby` and `top` if those were asked for."""
        asked = self._asked
        return {title: lists.rows_of(title, self._own_answer, asked, self._walk) for title in lists.tables_of(asked)}

    def _in_memory(self) -> "ClusterInMemory":
        """Return the tables that `evaluate` scores, in which the seed set is called 0."""
        from ..evaluation.metrics import ClusterInMemory

        figures = {"status": [self.status], "size": [self.size], "conductance": pa.array([self.conductance], "float64")}
        tables = {"clusters": pa.table(figures)} | {name: own for name, own in self._tables.items() if name != "nearby"}
        named = {name: own.append_column("seed_set", [np.zeros(len(own), np.int64)]) for name, own in tables.items()}
        return ClusterInMemory(named, self._asked.top)

    @cached_property
    def _subgraph(self) -> "Subgraph":
        """The members with their edges, read from the walk."""
        from ..results.subgraph import Subgraph

        return Subgraph(self._walk.stored, self._tables["members"].to_pydict())

    def _repr_html_(self) -> str:
        """Show the cluster in a notebook."""
        from ..report.summaries import cluster_html

        return cluster_html(self._row(), self.curve, self._tables["members"], self._names, self._tables.get("nearby"))

    def __repr__(self) -> str:
        if self._cut is None:
            alike = {seed: ids for seed, ids in self.near_seeds.items() if ids}
            hyperedges = list(self._suggestions.hyperedges)
            hint = f", near_seeds={alike!r}" if alike else ""
            hint += f", hyperedges_given_as_seeds={hyperedges!r}" if hyperedges else ""
            return f"Cluster(status={self.status!r}, missing_seeds={self.missing_seeds!r}{hint})"
        shown = [*map(repr, self._walk.ids.listed(self._cut.members[:SHOWN_MEMBERS])), "…"][: self.size]
        status = "" if self.status == "ok" else f"status={self.status!r}, "
        return f"Cluster({status}size={self.size}, conductance={self.conductance:.4f}, members=[{', '.join(shown)}])"


def _followed_by(first: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return some vertices, followed by the rest of the others in their order."""
    return np.concatenate([first, others[~np.isin(others, first)]])
