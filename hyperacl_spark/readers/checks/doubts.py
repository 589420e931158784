"""Finds signs that an input was misread. Each warning names the likely cause and the cure."""

import numpy as np

NEARLY_ALL = 0.9
TIMES = [(3e8 * unit, 2.6e9 * unit) for unit in (1, 1e3, 1e6, 1e9)]
"""From 1979 to 2052, in seconds since 1970 and their thousandths."""
DATES = [(1900, 2060), (19000101, 20601231), (19000101e6, 20601231e6)]


def like_times(weights: np.ndarray) -> bool:
    """Return whether weights that differ could all be moments, years or days such as 20240131."""
    if not len(weights) or not (low := weights.min()) < (high := weights.max()):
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
        each, joined = ("Each", "no two") if edges == incidences else ("Nearly each", "few")
        return [
            f"{each} of the {edges:,} hyperedges has one member, so {joined} vertices are joined. If a cell lists "
            "several members, give their separator, as with --split ';'. Otherwise the edge column may be a row "
            "number, or a line's delimiter was missed: see --columns and --delimiter."
        ]
    return []
