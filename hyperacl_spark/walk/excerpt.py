"""Reads the ids, φ and matrix rows of a few vertices from only the blocks that hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .blocks import Entries, owners
from .stored import StoredWalk
from .walk_ids import WalkIds

NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Excerpt:
    """Reads small parts of a stored walk. A block is memory-mapped when it is first needed."""

    def __init__(self, stored: StoredWalk) -> None:
        self.stored = stored
        self.layout = stored.layout

    def numbers(self, ids: Sequence[Any]) -> np.ndarray:
        """Return the vertex number of each id. The walk must have all of them."""
        return np.array(WalkIds(self.stored).find(ids), np.int64)

    def describe(self, vertices: np.ndarray) -> tuple[list[Any], np.ndarray]:
        """Return the ids and the stationary probabilities φ of vertices given by number."""
        block_indices = owners(np.array(self.layout.vertex_cuts), vertices)
        phi = np.zeros(len(vertices))
        for index in np.unique(block_indices).tolist():
            block = self.stored.block(index)
            phi[block_indices == index] = block.phi[vertices[block_indices == index] - block.first]
        return WalkIds(self.stored).listed(vertices), phi

    def rows(self, factor: str, rows: np.ndarray, most: int | None = None) -> Entries:
        """Return some rows of the matrix `leave`, `arrive` or `enter` (its transpose), without teleport entries.

        With `most`, a row keeps only that many of its largest entries. A row that is spread over all blocks, as a hub's
        is, is then read only from the blocks that own one of the given rows.
        """
        if self.layout.direct and factor != "leave":
            return Entries(rows, rows, np.ones(len(rows)))
        shape = self.layout.shape(factor)
        rows = np.unique(rows).astype(np.int64)
        found = [NO_ENTRIES]
        indices = np.unique(owners(shape.row_cuts, rows)).tolist()
        if most is None and np.isin(rows, shape.spread_rows).any():
            indices = list(range(self.layout.blocks))
        for index in indices:
            part = self.stored.block(index).rows(factor).entries(rows)
            edge = part.row if factor == "arrive" else part.column
            part = part.where(edge != self.stored.jump)
            if factor == "enter":
                part = part._replace(value=self._arrive_values(Entries(part.column, part.row, part.value)))
            found.append(part)
            if most is not None:
                found = [largest_of_rows(Entries.joined(found), most)]
        return Entries.joined(found)

    def _arrive_values(self, pairs: Entries) -> np.ndarray:
        """Look up the values of `arrive` for pairs of an edge (row) and a vertex (column)."""
        block_indices = self.layout.shape("arrive").home(pairs)
        values = np.empty(len(pairs.row))
        for index in np.unique(block_indices).tolist():
            here = block_indices == index
            values[here] = self.stored.block(index).rows("arrive").values(pairs.row[here], pairs.column[here])
        return values


def largest_of_rows(entries: Entries, most: int) -> Entries:
    """Return the `most` largest entries of each row. Of equal values, the lower column comes first."""
    ordered = entries.where(np.lexsort((entries.column, -entries.value, entries.row)))
    first_of_row = ordered.row.searchsorted(ordered.row)
    place_in_row = np.arange(len(ordered.row)) - first_of_row
    return ordered.where(place_in_row < most)
