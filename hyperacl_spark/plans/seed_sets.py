"""Groups the seeds by set and keeps them in work files. The driver learns only their number.

A work file has its rows sorted by seed set, and the column `number`, which counts its seed sets from 0.
"""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import HyperACLError
from ..methods.seeds import EXCLUDE, Marks
from ..progress import step, warn
from ..readers import Records, checks
from ..readers.checks import Findings
from ..readers.checks.letter_case import CaseTwins
from ..spark.local_runner import LocalRunner
from ..spark.runner import Runner
from ..storage.locations import Location

FILE_ROWS = 200_000
"""About the most rows of a work file. A task reads a whole file for its share of the seed sets."""
MAX_DRIVER_BYTES = 1 << 20
"""The driver sorts seeds of up to this size itself, which takes less time than to start a job."""
SHOWN = ("seed_set", "vertex", "weight")


class SeedSetRange(NamedTuple):
    """The seed sets of a work file from number `first` up to, but without, `end`."""

    path: str
    first: int
    end: int

    @property
    def size(self) -> int:
        """The number of seed sets in the range."""
        return self.end - self.first

    def part(self, first: int, end: int) -> "SeedSetRange":
        """Return the seed sets from place `first` up to `end` among these."""
        return SeedSetRange(self.path, self.first + first, min(self.first + end, self.end))


@dataclass(frozen=True)
class SeedSets:
    """Some seed sets in memory, with their ids as the user gave them."""

    names: pa.Array
    ids: list[list[Any]]
    weights: list[Any]
    """For each set its seeds' weights, or None."""
    id_type: pa.DataType
    labels: pa.Table | None
    marks: list[Marks]
    """For each set the ids that are no seeds, but are excluded or have an answer."""

    @classmethod
    def read(cls, pieces: Iterable[SeedSetRange]) -> "SeedSets":
        """Load the seed sets of some ranges. Seeds of weight 0 are left out."""
        tables = []
        for piece in pieces:
            with Location(piece.path).open() as file:
                table = pq.ParquetFile(file).read(use_threads=False)
            first, end = np.searchsorted(table["number"].to_numpy(), [piece.first, piece.end])
            tables.append(table.slice(first, end - first))
        table = pa.concat_tables(tables).combine_chunks()
        cuts = _set_starts(table)
        ids = table["vertex"].to_pylist()
        weights = checks.numbers(table, "weight").tolist()
        marks = _marks(table)
        seeds_by_set = []
        weights_by_set = []
        marks_by_set: list[Marks] = []
        has_weights = "weight" in table.column_names
        for first, end in pairwise(cuts):
            rows = [row for row in range(first, end) if ids[row] is not None]
            seeds = [row for row in rows if marks[row] is None and weights[row] > 0]
            seeds_by_set.append([ids[row] for row in seeds])
            weights_by_set.append([weights[row] for row in seeds] if has_weights else None)
            marks_by_set.append([(ids[row], marks[row]) for row in rows if marks[row] is not None])
        labels = None
        if "label" in table.column_names:
            labels = table.filter(pa.array(~checks.is_null(table, "label") & ~_is_marked(table)))
            labels = labels.group_by(["seed_set", "label"]).aggregate([])  # the distinct pairs
        names = table["seed_set"].take(cuts[:-1]).combine_chunks()
        return cls(names, seeds_by_set, weights_by_set, table["vertex"].type, labels, marks_by_set)

    def part(self, first: int, end: int) -> "SeedSets":
        """Return the seed sets from place `first` up to `end` among these."""
        names = self.names[first:end]
        labels = self.labels and self.labels.filter(pc.is_in(self.labels["seed_set"], names))
        return SeedSets(
            names, self.ids[first:end], self.weights[first:end], self.id_type, labels, self.marks[first:end]
        )


@dataclass
class SeedFile:
    """What the driver learns of one work file of seed sets."""

    path: str
    sets: int
    digest: int
    errors: Findings = field(default_factory=Findings)
    dropped: Findings = field(default_factory=Findings)
    cases: CaseTwins = field(default_factory=CaseTwins)


@dataclass(frozen=True)
class SpooledSeeds:
    """All seed sets of a run, checked and written to work files."""

    folder: Location
    files: list[SeedSetRange]
    digest: int
    labelled: bool
    answered: bool
    """Whether the seeds have a column `answer`."""
    warnings: list[str]


def spool_seeds(runner: Runner, records: Records, folder: Location) -> SpooledSeeds:
    """Check the `Records` of seeds and write them, set by set, to files in `folder`."""
    rows = records.rows
    if rows.origin is None and sum(read.size for read in rows.reads) <= MAX_DRIVER_BYTES:
        runner = LocalRunner()
    with step(f"Reading {records.source}"), checks.reading(records.source):
        files = runner.scan_grouped(rows, "seed_set", partial(_spool, folder.make(), records.drop_missing))
    Findings.total(file.errors for file in files).refuse(records.source, records.locate)
    if not any(file.sets for file in files):
        raise HyperACLError(f"{records.source} is empty: it has no seed.")
    warnings = warn(records.notes + Findings.total(file.dropped for file in files).sentences(records.source))
    warnings += warn(CaseTwins.total(file.cases for file in files).warnings("names of seed sets"))
    pieces = [SeedSetRange(file.path, 0, file.sets) for file in files if file.sets]
    digest = sum(file.digest for file in files) % 2**64
    columns = rows.schema.names
    return SpooledSeeds(folder, pieces, digest, "label" in columns, "answer" in columns, warnings)


def window(pieces: list[SeedSetRange], first: int, end: int) -> list[SeedSetRange]:
    """Return the ranges that hold seed sets `first` to `end`, counted through all the pieces."""
    found = []
    before = 0
    for piece in pieces:
        if before < end and first < before + piece.size:
            found.append(piece.part(max(first - before, 0), end - before))
        before += piece.size
    return found


def _is_excluded(table: pa.Table) -> np.ndarray:
    """Return which rows name a vertex that may not be a member."""
    return table["exclude"].to_numpy() if "exclude" in table.column_names else np.zeros(len(table), bool)


def _is_marked(table: pa.Table) -> np.ndarray:
    """Return which rows are no seeds, as they are excluded or have an answer."""
    answered = ~checks.is_null(table, "answer") if "answer" in table.column_names else False
    return _is_excluded(table) | answered


def _marks(table: pa.Table) -> list[Any]:
    """Return the mark of each row: `EXCLUDE`, its answer, or None for a seed."""
    answers = table["answer"].to_pylist() if "answer" in table.column_names else [None] * len(table)
    return [EXCLUDE if out else answer for out, answer in zip(_is_excluded(table).tolist(), answers, strict=True)]


def _set_starts(table: pa.Table) -> np.ndarray:
    """Return the row at which each seed set begins in a sorted table, and then its length."""
    names = table["seed_set"]
    changes = pc.not_equal(names[1:], names[:-1]).fill_null(True).to_numpy() if len(table) > 1 else []
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(table)]])


def _spool(folder: Location, drop: bool, batches: Iterable[pa.RecordBatch]) -> Iterator[SeedFile]:
    """In a task: write a partition's sorted seeds to files that each hold whole sets."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= FILE_ROWS:
            table = pa.Table.from_batches(held)
            if last := _set_starts(table)[-2]:  # the last set may go on in the next batch
                yield _write(folder, drop, table[:last])
                held = table[last:].to_batches()
    if sum(map(len, held)):
        yield _write(folder, drop, pa.Table.from_batches(held))


def _without_id(table: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows lack an id, and which stand for a set without seeds."""
    sizes = np.diff(_set_starts(table))
    empty = checks.is_null(table, "vertex") & np.repeat(sizes == 1, sizes)
    return checks.is_null(table, "seed_set") | (checks.is_null(table, "vertex") & ~empty), empty


def _write(folder: Location, drop: bool, table: pa.Table) -> SeedFile:
    """Check some whole seed sets and write them to a file. With `drop`, rows without an id are left out."""
    file = SeedFile(str(folder / uuid.uuid4().hex), 0, checks.digest_of(table))
    if drop:
        lacks_id, _ = _without_id(table)
        table = checks.without(table, lacks_id, file.dropped, SHOWN)
        if not len(table):
            return file
    sizes = np.diff(_set_starts(table))
    null, empty = _without_id(table)
    file.sets = len(sizes)
    file.cases = CaseTwins.among(table["seed_set"].unique().drop_null())
    describe = checks.describer(table, SHOWN)
    weight = np.where(_is_marked(table), 1, checks.numbers(table, "weight"))
    checks.note_unreadable(table, file.errors)
    file.errors.note(checks.NULL_ID, null, describe)
    is_negative = checks.note_weights([np.where(empty, 1, weight)], file.errors, describe)
    file.errors.note(checks.NEGATIVE, is_negative, describe)
    file.dropped.note("dropped for a weight of 0", weight == 0, describe)
    kept = table.select([name for name in (*SHOWN, "label", "exclude", "answer") if name in table.column_names])
    number = np.repeat(np.arange(len(sizes)), sizes)
    with Location(file.path).create() as stream:
        pq.write_table(kept.append_column("number", pa.array(number)), stream)
    return file
