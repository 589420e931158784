"""Writes the Parquet tables of a result. Each task writes files of its own name."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from ..methods.answers import OK, Answer
from ..methods.seeds import NO, UNSURE, YES
from ..methods.sweeps import CURVE
from ..options import Options
from ..storage.arrays import to_arrow
from ..storage.locations import Location
from ..storage.parquet_parts import write_table
from . import lists
from .lists import IdSource, end_to_end
from .tally import tally_of

FIGURES = {"size": pa.int64()} | dict.fromkeys(("conductance", "cut", "volume", "alpha", "residual"), pa.float64())
"""These columns describe a cluster, both in `clusters` and in `alternatives`."""
TABLES = ("clusters", "members", "curves", "alternatives", "nearby", "top", "vectors", "seed_labels")
VECTOR_ROWS = 1_000_000
"""A part of `vectors` is written once it has so many rows, which bounds a task's memory."""
MAX_SEEDS_TYPED = 10
"""The example query after a run has at most so many ids, so that it can be read and pasted."""
CURVES_KEPT = 12
"""For so many seed sets of a run the sweep curve is stored, to be drawn."""


def table_names(options: Options, labelled: bool) -> list[str]:
    """Return the tables that a run writes. `labelled` says that its seed sets have labels."""
    optional = {name: getattr(options, name) for name in ("alternatives", "nearby", "top", "vectors")}
    optional["seed_labels"] = labelled
    return [name for name in TABLES if optional.get(name, True)]


class SeedSetColumns(Protocol):
    """What the tables say of seed sets."""

    @property
    def names(self) -> pa.Array: ...
    @property
    def id_type(self) -> pa.DataType: ...
    @property
    def labels(self) -> pa.Table | None: ...


@dataclass(frozen=True)
class Writer:
    """Writes the answers for some seed sets, the first of which is number `first` of the run."""

    folder: Location
    first: int
    sets: SeedSetColumns
    id_type: str
    ids_of: Callable[[np.ndarray], Any]
    edge_ids_of: Callable[[np.ndarray], pa.Array] | None = None
    """Only paths need it."""
    files: Counter[str] = field(default_factory=Counter)
    """How many it has written, by table."""

    @property
    def ids(self) -> IdSource:
        """Where the ids of the answers come from."""
        return IdSource(self.id_type, self.ids_of, self.edge_ids_of)

    def _lists(self, vertices: Sequence[np.ndarray]) -> pa.Array:
        """Return a column with a list of ids for each array of vertices."""
        offsets = pa.array(np.cumsum([0, *map(len, vertices)]), pa.int32())
        return pa.ListArray.from_arrays(offsets, self.ids.column(vertices))

    def _write(self, name: str, sets: Any, part: object = None, **columns: Any) -> None:
        """Write a part of a table, whose rows belong to the seed sets at the places `sets`."""
        names = self.sets.names.take(to_arrow(np.asarray(sets, np.int64)))
        self._store(name, self.first if part is None else part, pa.table({"seed_set": names} | columns))

    def _store(self, name: str, part: object, table: pa.Table) -> None:
        """Write one part of a table, and count it."""
        write_table(self.folder / name, part, table)
        self.files[name] += 1

    def answers(self, answers: Sequence[Answer], options: Options) -> dict[str, Any]:
        """Write all tables but `vectors`. Returns counts and sums for the run's summary."""
        self._write_clusters(answers, with_questions=options.questions)
        for table in lists.tables_of(options):
            sets, rows = lists.list_rows(table, answers, options, self.ids)
            self._write(table, sets, **dict(zip(rows.column_names, rows.columns, strict=True)))
        if options.alternatives:
            self._write_alternatives(answers)
        if self.first < CURVES_KEPT:
            self._write_curves(answers[: CURVES_KEPT - self.first])
        if self.sets.labels is not None:
            self._store("seed_labels", self.first, self.sets.labels.select(["seed_set", "label"]))
        return tally_of(answers, options.top or 0) | {"examples": self._example(answers), "files": dict(self.files)}

    def _example(self, answers: Sequence[Answer]) -> list[dict[str, Any]]:
        """Return the first seed set that has a cluster and is short enough to type, as a list of at most one."""
        for i, answer in enumerate(answers):
            seeds = answer.search.seeds
            typed = seeds.vertices, seeds.excluded, *seeds.answers
            if answer.status == OK and sum(map(len, typed)) <= MAX_SEEDS_TYPED:
                ids, excluded, *answered = (self.ids.column([vertices]).to_pylist() for vertices in typed)
                example: dict[str, Any] = {"number": self.first + i, "seeds": ids, "excluded": excluded}
                example["weights"] = [] if seeds.weights is None else seeds.weights.tolist()
                example["answers"] = []
                for word, vertices in zip((YES, NO, UNSURE), answered, strict=True):
                    example["answers"] += [[vertex, word] for vertex in vertices]
                return [example]
        return []

    def _write_clusters(self, answers: Sequence[Answer], with_questions: bool) -> None:
        """Write the table `clusters`: one row for each seed set, with its status and its cluster's measures."""
        rows = [answer.summary() for answer in answers]

        def column(name: str, kind: pa.DataType) -> pa.Array:
            """Return one field of all answers' summaries."""
            return pa.array([row[name] for row in rows], kind)

        missing_seeds = [answer.search.seeds.missing for answer in answers]
        columns = {
            "status": pa.array([answer.status for answer in answers], pa.string()),
            **{name: column(name, kind) for name, kind in FIGURES.items()},
            "stop_reason": column("stop_reason", pa.string()),
            "missing_seeds": pa.array(missing_seeds, pa.list_(self.sets.id_type)),
            "verdict": column("verdict", pa.string()),
            "held_out": column("held_out", pa.float64()),
            "stray_seeds": self._lists([answer.strays for answer in answers]),
            "enrichment": column("enrichment", pa.float64()),
            "p_value": column("p_value", pa.float64()),
            "doubt": column("doubt", pa.string()),
        }
        if with_questions:
            columns["question"] = self._questions(answers)
        self._write("clusters", range(len(answers)), **columns)

    def _questions(self, answers: Sequence[Answer]) -> pa.Array:
        """Return the id of each answer's question, or null where it has none."""
        questions = [answer.question for answer in answers]
        counts = np.array([len(question) for question in questions], np.int64)
        place_or_null = pa.array(np.cumsum(counts) - 1, mask=counts == 0)  # an answer has one question or none
        return self.ids.column(questions).take(place_or_null)

    def _write_alternatives(self, answers: Sequence[Answer]) -> None:
        """Write the table `alternatives`: one row for each cluster of a seed set other than the chosen one."""
        found = [(i, rank) for i, answer in enumerate(answers) for rank in range(1, len(answer.cuts))]
        rows = [answers[i].summary(rank) for i, rank in found]
        self._write(
            "alternatives",
            [i for i, _ in found],
            alternative=pa.array([rank for _, rank in found], pa.int64()),
            **{name: pa.array([row[name] for row in rows], kind) for name, kind in FIGURES.items()},
            members=self._lists([answers[i].cuts[rank].members for i, rank in found]),
        )

    def _write_curves(self, answers: Sequence[Answer]) -> None:
        """Write the sweep curves of some answers."""
        curves = {i: answer.cuts[0].source.sweep.curve() for i, answer in enumerate(answers) if answer.cuts}
        columns = {name: end_to_end([curve[name] for curve in curves.values()], kind) for name, kind in CURVE.items()}
        sets = end_to_end([np.full(len(curve["size"]), i) for i, curve in curves.items()], np.int64)
        self._write("curves", sets, **columns)

    def vectors(self, name: str, vectors: Iterable[tuple[int, tuple[np.ndarray, np.ndarray]]]) -> None:
        """Write entries (vertices, values) of some seed sets' PageRank vectors, a bounded number at a time."""
        held: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        rows = files = 0
        for i, entries in vectors:
            held[i] = entries
            rows += len(entries[0])
            if rows >= VECTOR_ROWS:
                self._write_vectors(f"{name}-{files}", held)
                held = {}
                rows = 0
                files += 1
        self._write_vectors(f"{name}-{files}", held)

    def _write_vectors(self, name: str, held: dict[int, tuple[np.ndarray, np.ndarray]]) -> None:
        """Write one part of `vectors`."""
        self._write(
            "vectors",
            end_to_end([np.full(len(vertices), i) for i, (vertices, _) in held.items()], np.int64),
            f"{self.first:09}-{name}",
            vertex=self.ids.column([vertices for vertices, _ in held.values()]),
            pagerank=end_to_end([values for _, values in held.values()], np.float64),
        )
