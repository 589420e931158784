"""Compares the classes at each vertex of a block, and writes the block's rows of the table `assigned`."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...kernels.sweep import TIE
from ...storage.arrays import to_arrow
from ...storage.locations import Location
from ...storage.parquet_parts import write_table
from ...walk.ids import Ids
from ...walk.layout import ID_TYPES
from .labelled import Labelled
from .scoring import Scores, Scoring

ROUNDING = 1e-12
"""If no more than this share of a score is left without a vertex's own start, that is an error of rounding."""


class BlockTally(NamedTuple):
    """What the driver learns of a block's rows."""

    files: int
    sizes: np.ndarray
    """By class, the number of vertices that it got."""
    shares: float
    """The sum of the column `share`."""
    labelled_components: np.ndarray
    """The components that hold a labelled vertex of this block."""
    unreached_components: np.ndarray
    unreached_counts: np.ndarray
    """For each of `unreached_components`, the number of its vertices in this block that no class reaches."""


class Comparison:
    """The scores of all classes at some consecutive vertices."""

    def __init__(self, scores: Scores, labelled: Labelled, places: np.ndarray) -> None:
        """`places` are those of the labelled vertices that are among these."""
        self._labelled = labelled
        self._scores = scores
        of_classes = scores.where(scores.lane < labelled.classes)
        # Sorted by vertex and then class, the scores are added in the same order however they were computed.
        self._entries = of_classes.where(np.argsort(self._keys(of_classes.vertex, of_classes.lane), kind="stable"))
        is_first = np.diff(self._entries.vertex, prepend=-1) > 0
        self._firsts = np.flatnonzero(is_first)
        self._row = np.cumsum(is_first) - 1
        """For each entry, the place of its vertex in `vertices`."""
        self._given = self._entries_of(places)
        self.vertices = self._entries.vertex[self._firsts]
        """The vertices that some class reaches."""
        self.is_seed = np.zeros(len(self.vertices), bool)
        self.is_seed[self._row[self._given]] = True

    def _keys(self, vertex: np.ndarray, of_class: np.ndarray) -> np.ndarray:
        """Return one number for each pair, which sorts by vertex and then by class."""
        return vertex * self._labelled.classes + of_class.astype(np.int64)

    def _entries_of(self, places: np.ndarray) -> np.ndarray:
        """Return the entries that some labelled vertices have for their own classes."""
        wanted = self._keys(self._labelled.vertex[places], self._labelled.class_at(places))
        return np.searchsorted(self._keys(self._entries.vertex, self._entries.lane), wanted)

    def winners(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each vertex's class and its share. Only its own labels compete for a labelled vertex."""
        value = self._entries.value
        competing = np.where(self.is_seed[self._row], 0.0, value)
        competing[self._given] = value[self._given]
        best = np.maximum.reduceat(competing, self._firsts)
        tied = np.flatnonzero(competing >= (1 - TIE) * best[self._row])
        winning = tied[np.searchsorted(tied, self._firsts)]
        return self._entries.lane[winning], value[winning] / np.add.reduceat(value, self._firsts)

    def features(self) -> np.ndarray:
        """Return a row of all classes' shares for each vertex, as they would be if that vertex had no label."""
        classes = self._labelled.classes
        alone = self._scores.where(self._scores.lane >= classes)
        places = alone.lane.astype(np.int64) - classes
        size = self._labelled.sizes[self._labelled.class_at(places)]
        own = self._entries_of(places)
        value = self._entries.value.copy()
        from_others = value[own] - alone.value / size
        is_left = (size > 1) & (from_others > ROUNDING * value[own])
        value[own] = np.where(is_left, from_others * size / np.maximum(size - 1, 1), 0.0)

        total = np.add.reduceat(value, self._firsts)
        shares = np.zeros((len(self.vertices), classes))
        shares[self._row, self._entries.lane] = value / np.where(total > 0, total, 1.0)[self._row]
        return shares


@dataclass(frozen=True)
class AssignedWriter:
    """Writes the table `assigned` to a folder, from the files of scores that each block has."""

    scoring: Scoring
    files: list[list[str]]
    labels: pa.Array
    with_features: bool
    folder: Location

    def write_block(self, index: int) -> BlockTally:
        """Write a block's rows, in as many parts as memory asks for."""
        block = self.scoring.walk.block(index)
        labelled = self.scoring.lanes.labelled()
        entries = self._entries_by_row(index)
        sizes = np.zeros(labelled.classes, np.int64)
        shares = 0.0
        parts = list(pairwise(block.first + self._cuts(entries)))
        for part, (first, end) in enumerate(parts):
            scores = Scores.joined([self._read(index, name, first, end) for name in self.files[index]])
            places = np.flatnonzero((labelled.vertex >= first) & (labelled.vertex < end))
            comparison = Comparison(scores, labelled, places)
            winner, share = comparison.winners()
            write_table(self.folder, f"{index:09}-rows-{part:06}", self._table(index, comparison, winner, share))
            sizes += np.bincount(winner, minlength=labelled.classes)
            shares += float(share.sum())

        component = block.about()["component"]
        rows = labelled.vertex - block.first
        with_labels = np.unique(component[rows[(rows >= 0) & (rows < len(entries))]])
        unreached, counts = np.unique(component[entries == 0], return_counts=True)
        return BlockTally(len(parts), sizes, shares, with_labels, unreached, counts)

    def _read(self, index: int, name: str, first: int, end: int) -> Scores:
        """Return a copy of some vertices' entries in one file, so that the file does not stay in memory."""
        return Scores(*map(np.array, self.scoring.read(index, name).between(first, end)))

    def _entries_by_row(self, index: int) -> np.ndarray:
        """Count the entries that each of a block's vertices has in the files."""
        first, end = self.scoring.walk.layout.vertex_cuts[index : index + 2]
        entries = np.zeros(end - first, np.int64)
        for name in self.files[index]:
            entries += np.bincount(self.scoring.read(index, name).vertex - first, minlength=len(entries))
        return entries

    def _cuts(self, entries: np.ndarray) -> np.ndarray:
        """Cut a block's rows into parts that fit in memory, each of which begins with a vertex that is reached."""
        reached = np.flatnonzero(entries)
        held = np.full(len(reached), len(self.labels)) if self.with_features else entries[reached]
        part = np.cumsum(held) // self.scoring.most_entries
        return np.append(reached[np.diff(part, prepend=-1) > 0], len(entries))

    def _table(self, index: int, comparison: Comparison, winner: np.ndarray, share: np.ndarray) -> pa.Table:
        """Return one part's rows."""
        walk = self.scoring.walk
        block = walk.block(index)
        ids = Ids(block.ids).take(comparison.vertices - block.first)
        columns = {
            "vertex": to_arrow(ids).cast(ID_TYPES[walk.layout.id_type]),
            "label": self.labels.take(to_arrow(winner)),
            "share": share,
            "is_seed": comparison.is_seed,
        }
        if self.with_features:
            offsets = np.arange(len(winner) + 1, dtype=np.int32) * len(self.labels)
            columns["features"] = pa.ListArray.from_arrays(to_arrow(offsets), to_arrow(comparison.features()))
        return pa.table(columns)
