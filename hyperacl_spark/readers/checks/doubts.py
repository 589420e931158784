"""Finds signs that an input was misread. Each warning names the likely cause and the cure."""

import numpy as np

NEARLY_ALL = 0.9
"""From this share on, dropped arcs or hyperedges of one member are more likely a misreading than the data."""
TIMES = [(3e8 * unit, 2.6e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
"""These ranges are the years 1979 to 2052, in seconds, milliseconds, microseconds and nanoseconds since 1970."""
DATES = [(1900, 2060), (19000101, 20601231), (19000101e6, 20601231e6)]
"""These ranges are years, days written as 20240131, and times written as 20240131235959."""


def like_times(weights: np.ndarray) -> bool:
    """Return whether weights that differ could all be moments, years or days such as 20240131."""
    if not len(weights):
        return False
    low = weights.min()
    high = weights.max()
    if not low < high:  # equal, or NaN
        return False
    if any(first <= low and high <= last for first, last in TIMES):
        return True
    return any(first <= low and high <= last for first, last in DATES) and not (weights % 1).any()


def of_shape(graph: bool, edges: int, incidences: int, dropped: int) -> list[str]:
    """Warn if nearly all arcs were dropped for lack of a reverse, or nearly all hyperedges have one member."""
    if graph and dropped >= NEARLY_ALL * incidences:
        return [
            f"Dropped {dropped:,} of {incidences:,} arcs ({dropped / incidences:.1%}), which join different strongly "
            f"connected components: {'no' if dropped == incidences else 'hardly any'} arc has its reverse. That is "
            "how a list of undirected edges looks; if it is one, give --undirected."
        ]
    if not graph and edges >= max(NEARLY_ALL * incidences, 2):
        each = "Each" if edges == incidences else "Nearly each"
        joined = "no two" if edges == incidences else "few"
        return [
            f"{each} of the {edges:,} hyperedges has one member, so {joined} vertices are joined. If a cell lists "
            "several members, give their separator, as with --split ';'. Otherwise the edge column may be a row "
            "number, or a line's delimiter was missed: see --columns and --delimiter."
        ]
    return []
