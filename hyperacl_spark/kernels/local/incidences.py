"""The columns of some rows of a factor, as the walk stores them: no hyperedge is multiplied out.

Contract: the source holds the rows.
Cost: the entries of the rows, twice.
"""

import numpy as np

from ..jit import kernel
from .source import SHARED, Source, heavy_place, narrow_at, own_span, span


@kernel
def entries_of_rows(source: Source, factor: int, rows: np.ndarray) -> np.ndarray:
    """Return two rows: for each entry, the place of its row in `rows`, and its column."""
    entries, count = np.empty((2, 0), np.int64), 0
    for filling in range(2):
        entries, count = np.empty((2, count), np.int64), 0
        for i in range(len(rows)):
            place = heavy_place(source, factor, rows[i])
            columns, _, size = own_span(source, factor, rows[i])
            for block in range(-1, len(source.phi) if place >= 0 else 0):
                if block >= 0:
                    columns, _, size = span(source, factor, block, SHARED, place)
                for k in range(size * filling):
                    entries[0, count + k], entries[1, count + k] = i, narrow_at(columns, k)
                count += size
    return entries
