"""The columns of some rows of a factor, as the walk stores them: no hyperedge is multiplied out.

Contract: the source holds the rows.
Cost: the entries of the rows.
"""

import numpy as np

from ..jit import kernel, narrow_at
from .source import Source, held_entries, part_count, part_span, spread_place


@kernel
def entries_of_rows(source: Source, factor: int, rows: np.ndarray) -> np.ndarray:
    """Return two rows: for each entry, the place of its row in `rows`, and its column."""
    count = 0
    for row in rows:
        count += held_entries(source, factor, row)
    entries = np.empty((2, count), np.int64)
    at = 0
    for i in range(len(rows)):
        # A row lies in one part, or in one for each block if it is spread. A part's columns are given by their address.
        place = spread_place(source, factor, rows[i])
        for piece in range(part_count(source, place)):
            columns, _, size = part_span(source, factor, rows[i], place, piece)
            for k in range(size):
                entries[0, at + k] = i
                entries[1, at + k] = narrow_at(columns, k)
            at += size
    return entries
