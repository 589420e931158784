"""The ids and rows of a few vertices, read from only the blocks that hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .blocks import Entries, owners
from .ids import Ids
from .stored import StoredWalk

NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Excerpt:
    """Holds one block at a time, and verifies each before its first use."""

    def __init__(self, stored: StoredWalk) -> None:
        self.stored, self.layout = stored, stored.layout
        self._verified: set[int] = set()

    def _checked(self, index: int) -> int:
        if index not in self._verified:
            self.stored.verify(index)
            self._verified.add(index)
        return index

    def _vertices(self, index: int) -> dict[str, Any]:
        return self.stored.blocks.read("vertices", self._checked(index))

    def numbers(self, ids: Sequence[Any]) -> np.ndarray:
        """The numbers of ids that the walk has."""
        homes = np.array([self.layout.block_of(value)[0] for value in ids], np.int64)
        found = np.zeros(len(ids), np.int64)
        for index in np.unique(homes).tolist():
            at = np.flatnonzero(homes == index)
            found[at] = Ids(self._vertices(index)["ids"]).find([ids[i] for i in at.tolist()])
            found[at] += self.layout.vertex_cuts[index]
        return found

    def describe(self, vertices: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """The ids and φ of some vertices."""
        homes = owners(np.array(self.layout.vertex_cuts), vertices)
        ids, phi = np.zeros(len(vertices), object), np.zeros(len(vertices))
        for index in np.unique(homes).tolist():
            held, at = self._vertices(index), np.flatnonzero(homes == index)
            places = vertices[at] - self.layout.vertex_cuts[index]
            ids[at], phi[at] = Ids(held["ids"]).listed(places), held["phi"][places]
        return ids.tolist(), phi

    def rows(self, factor: str, rows: np.ndarray, most: int | None = None) -> Entries:
        """Rows of `leave`, `arrive` or its transpose `enter`, without the teleport's jump.

        With `most`, a row keeps its so many largest entries, and a heavy row is sought only in the rows' own blocks.
        """
        if self.layout.direct and factor != "leave":
            return Entries(rows, rows, np.ones(len(rows)))
        shape, rows, found = self.layout.shape(factor), np.unique(rows), [NO_ENTRIES]
        everywhere = most is None and np.isin(rows, shape.heavy).any()
        for index in range(self.layout.blocks) if everywhere else np.unique(owners(shape.row_cuts, rows)).tolist():
            part = self.stored.blocks.factor(factor, self._checked(index)).entries(rows)
            if self.stored.manifest["options"]["teleport"]:
                part = part.where((part.row if factor == "arrive" else part.column) != self.layout.edge_cuts[-1] - 1)
            found = [*found, part] if most is None else [largest_of_rows(Entries.joined([*found, part]), most)]
        return Entries.joined(found)


def largest_of_rows(entries: Entries, most: int) -> Entries:
    """The `most` largest entries of each row."""
    ordered = entries.where(np.lexsort((entries.column, -entries.value, entries.row)))
    return ordered.where(np.arange(len(ordered.row)) - ordered.row.searchsorted(ordered.row) < most)
